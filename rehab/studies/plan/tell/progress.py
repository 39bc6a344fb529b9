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
AS_PLANNED = 0.005
"""A share of the estimate. A smaller difference in cost would be printed as 0%."""
_TOTALLED = ["planned_spend", "spend", "planned_length_m", "built_length_m"]
"""The yearly columns whose totals go in the summary."""


def tell_progress(basis: Basis, findings: Findings) -> None:
    """Add the progress against the adopted plan, once a year of it has passed or a project is done."""
    scenario = basis.scenario
    adopted_file = scenario.progress.adopted
    if not adopted_file:
        return
    adopted = read_programme(scenario, adopted_file)
    forecast = _forecast(basis, adopted)
    current = [done for done in scenario.progress.done if done.programme in (None, adopted_file)]
    years_done = [done.year for done in current]
    last = max([scenario.today - 1, *years_done])
    first = min([*forecast.index[:1], *years_done], default=last + 1)
    if first > last:
        return
    progress = scenario.progress.model_copy(update={"done": current})
    built = done_works(scenario.model_copy(update={"progress": progress}))
    frame = pd.DataFrame(index=pd.RangeIndex(first, last + 1, name="year"))
    frame["planned_spend"] = forecast["spend"]
    paid = pd.Series([done.cost for done in current], years_done, float)
    frame["spend"] = paid.groupby(level=0).sum()
    frame["planned_length_m"] = adopted.groupby("year")["length"].sum()
    frame["built_length_m"] = built.groupby("year")["length"].sum().astype(float)
    frame = frame.fillna(0.0)
    frame["forecast_breaks"] = forecast["expected_breaks"]
    frame["recorded_breaks"] = _recorded(basis)

    due = set(adopted["project"][adopted["year"] <= last])
    projects = _by_project(basis, adopted, current, last)
    summary = {
        "first_year": first,
        "last_year": last,
        "projects_due": len(due),
        "projects_done": len(current),
        "projects_late": len(due - set(built["project"])),
        **_totals(frame, projects),
    }
    findings.summary["progress"] = summary
    title = "Progress against the adopted plan"
    findings.tables.insert(0, Table("progress", title, frame.reset_index(), NOTE, "answer"))
    findings.tables.insert(1, Table("progress_projects", BY_PROJECT, projects, part="answer"))
    findings.sentences.insert(0, in_words(summary))


def _totals(by_year: pd.DataFrame, projects: pd.DataFrame) -> dict[str, float | None]:
    """Return the totals of money, length and breaks. Breaks count in years with a forecast and a record."""
    is_built = projects["status"] == "built"
    totals: dict[str, float | None] = {
        "planned_cost_of_built": float(projects["planned_cost"][is_built].sum())
    }
    totals |= by_year[_TOTALLED].sum().to_dict()
    comparable = by_year.dropna()
    for column in ("forecast_breaks", "recorded_breaks"):
        totals[column] = comparable[column].sum() if len(comparable) else None
    return totals


def _by_project(basis: Basis, adopted: pd.DataFrame, paid: list[Done], last: int) -> pd.DataFrame:
    """Return each project that was due or is built, with its planned and real costs, both with set-up."""
    plan = basis.scenario.plan
    projects = adopted.groupby("project", sort=False).agg(
        planned_year=("year", "min"), planned_cost=("cost", "sum")
    )
    years_from_start = projects["planned_year"] - projects["planned_year"].min()
    projects["planned_cost"] += plan.projects.setup_cost * (1 + plan.price_rise) ** years_from_start
    projects["built_year"] = np.nan
    projects["real_cost"] = np.nan
    for done in paid:
        # The user may give a project's whole name, or only the number that begins it.
        numbers = projects.index.str.split().str[0]
        is_named = (projects.index == done.project) | (numbers == done.project)
        projects.loc[is_named, ["built_year", "real_cost"]] = done.year, done.cost
    is_built = projects["built_year"].notna()
    projects["status"] = np.where(is_built, "built", "still to be built")
    projects = projects[is_built | (projects["planned_year"] <= last)]
    return projects.astype({"planned_year": "Int64", "built_year": "Int64"}).reset_index()


def in_words(progress: dict) -> str:
    """Return the sentences on what was planned, built and broken, from the summary's `progress`."""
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
        if late := progress["projects_late"]:
            verb = "is" if late == 1 else "are"
            text += f" Of those that were due, {late:,} {verb} still to be built."
    else:
        text += "None is recorded as built."
    if progress["recorded_breaks"] is None:
        return f"{text} No year of it has both a forecast and a full record of breaks yet."
    recorded = count(round(progress["recorded_breaks"]), "break")
    return (
        f"{text} The log has {recorded}, against a forecast of {progress['forecast_breaks']:,.0f}."
    )


def _against_the_estimate(spent: float, planned: float | None) -> str:
    """Return a sentence on how far the cost was over or under its estimate; empty with no estimate."""
    if not planned:
        return ""
    over = spent / planned - 1
    if abs(over) < AS_PLANNED:
        return " That is as planned."
    way = "over" if over > 0 else "under"
    return f" That is {abs(over):.0%} {way} the {said('money', planned)} planned for that work."


def _forecast(basis: Basis, adopted: pd.DataFrame) -> pd.DataFrame:
    """Return the adopted plan's spending and expected breaks, by year.

    With no file of the forecast, the spending is that of the programme, without set-up.
    """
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
    """Return the breaks of each year that the log covers in full."""
    log = basis.breaks.log
    if log is None:
        return pd.Series(dtype=float)
    events = log.events
    by_year = pd.Series(events.weight).groupby(events.year.astype(int)).sum()
    return by_year.reindex(events.coverage.whole_years.astype(int), fill_value=0.0)
