"""Progress against the plan that the board adopted: spending, length, and breaks against its forecast."""

import numpy as np
import pandas as pd

from rehab.assets.joining.done import done_works, read_programme
from rehab.errors import count
from rehab.scenario.files import locate
from rehab.scenario.governance import Done
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Findings, Table, said
from rehab.tables.table import Column, read_table

FORECAST = [
    Column("year", required=True),
    Column("spend", required=True),
    Column("expected_breaks", required=True),
]
BY_PROJECT = "Project by project"
NOTE = "Breaks are given only for the years that the log covers in full."


def tell_progress(basis: Basis, findings: Findings) -> None:
    """Adds nothing until a year of the adopted plan has passed, or one of its projects is done."""
    scenario = basis.scenario
    if not scenario.progress.adopted:
        return
    adopted = read_programme(scenario, scenario.progress.adopted)
    forecast = _forecast(basis, adopted)
    current = [
        done
        for done in scenario.progress.done
        if done.programme in (None, scenario.progress.adopted)
    ]
    last = max([scenario.today - 1, *(done.year for done in current)])
    first = min([*forecast.index[:1], *(done.year for done in current)], default=last + 1)
    if first > last:
        return
    progress = scenario.progress.model_copy(update={"done": current})
    built = done_works(scenario.model_copy(update={"progress": progress}))
    paid = pd.Series([done.cost for done in current], [done.year for done in current], float)
    years = pd.RangeIndex(first, last + 1, name="year")
    frame = pd.DataFrame(index=years)
    frame["planned_spend"] = forecast["spend"]
    frame["spend"] = paid.groupby(level=0).sum()
    frame["planned_length_m"] = adopted.groupby("year")["length"].sum()
    frame["built_length_m"] = built.groupby("year")["length"].sum().astype(float)
    frame = frame.fillna(0.0)
    frame["forecast_breaks"] = forecast["expected_breaks"]
    frame["recorded_breaks"] = _recorded(basis)

    due = set(adopted["project"][adopted["year"] <= last])
    counted = frame.dropna()
    projects = _by_project(basis, adopted, current, last)
    summary = {
        "first_year": first,
        "last_year": last,
        "projects_due": len(due),
        "projects_done": len(current),
        "projects_late": len(due - set(built["project"])),
        "planned_cost_of_built": float(
            projects["planned_cost"][projects["status"] == "built"].sum()
        ),
        **frame.iloc[:, :4].sum().to_dict(),
        "forecast_breaks": counted["forecast_breaks"].sum() if len(counted) else None,
        "recorded_breaks": counted["recorded_breaks"].sum() if len(counted) else None,
    }
    findings.summary["progress"] = summary
    title = "Progress against the adopted plan"
    findings.tables.insert(0, Table("progress", title, frame.reset_index(), NOTE, "answer"))
    findings.tables.insert(1, Table("progress_projects", BY_PROJECT, projects, part="answer"))
    findings.sentences.insert(0, in_words(summary))


def _by_project(basis: Basis, adopted: pd.DataFrame, paid: list[Done], last: int) -> pd.DataFrame:
    """Each project that was due or is built, with its planned cost and its real one. Both include set-up."""
    plan = basis.scenario.plan
    projects = adopted.groupby("project", sort=False).agg(
        planned_year=("year", "min"), planned_cost=("cost", "sum")
    )
    since = projects["planned_year"] - projects["planned_year"].min()
    projects["planned_cost"] += plan.projects.setup_cost * (1 + plan.price_rise) ** since
    projects["built_year"] = np.nan
    projects["real_cost"] = np.nan
    for done in paid:
        is_it = (projects.index == done.project) | (
            projects.index.str.split().str[0] == done.project
        )
        projects.loc[is_it, ["built_year", "real_cost"]] = done.year, done.cost
    is_built = projects["built_year"].notna()
    projects["status"] = np.where(is_built, "built", "still to be built")
    projects = projects[is_built | (projects["planned_year"] <= last)]
    return projects.astype({"planned_year": "Int64", "built_year": "Int64"}).reset_index()


def in_words(progress: dict) -> str:
    """From the summary's `progress`."""
    first = progress["first_year"]
    last = progress["last_year"]
    when = f"In {first}" if first == last else f"From {first} to {last}"
    text = (
        f"{when} the adopted plan had {count(progress['projects_due'], 'project')} on "
        f"{said('length', progress['planned_length_m'])} of mains, for "
        f"{said('money', progress['planned_spend'])}. "
    )
    if progress["projects_done"]:
        text += (
            f"We built {count(progress['projects_done'], 'project')} on "
            f"{said('length', progress['built_length_m'])}, for {said('money', progress['spend'])}."
        )
        text += _against_the_estimate(progress["spend"], progress.get("planned_cost_of_built"))
    else:
        text += "None is recorded as built."
    if progress["projects_done"] and (late := progress["projects_late"]):
        text += (
            f" Of those that were due, {late:,} {'is' if late == 1 else 'are'} still to be built."
        )
    if progress["recorded_breaks"] is None:
        return f"{text} No year of it has both a forecast and a full record of breaks yet."
    recorded = count(round(progress["recorded_breaks"]), "break")
    return (
        f"{text} The log has {recorded}, against a forecast of {progress['forecast_breaks']:,.0f}."
    )


def _against_the_estimate(spent: float, planned: float | None) -> str:
    if not planned:
        return ""
    over = spent / planned - 1
    if abs(over) < 0.005:
        return " That is as planned."
    way = "over" if over > 0 else "under"
    return f" That is {abs(over):.0%} {way} the {said('money', planned)} planned for that work."


def _forecast(basis: Basis, adopted: pd.DataFrame) -> pd.DataFrame:
    """By year. With no file of it, the spending is that of the programme, without set-up."""
    scenario = basis.scenario
    file = scenario.progress.forecast
    if not file:
        spend = adopted.groupby(adopted["year"].astype(int))["cost"].sum()
        return pd.DataFrame({"spend": spend, "expected_breaks": np.nan})
    table = read_table(locate(scenario, file), FORECAST, scenario.hints(file))
    frame = pd.DataFrame({column.name: table.numbers(column.name) for column in FORECAST})
    table.finish()
    return frame.dropna(subset="year").astype({"year": int}).groupby("year").sum()


def _recorded(basis: Basis) -> pd.Series:
    """The breaks of each year that the log covers in full."""
    log = basis.breaks.log
    if log is None:
        return pd.Series(dtype=float)
    events = log.events
    by_year = pd.Series(events.weight).groupby(events.year.astype(int)).sum()
    return by_year.reindex(events.coverage.whole_years.astype(int), fill_value=0.0)
