"""A programme as tables: its works, grouped into projects, each with its reason."""

import numpy as np
import pandas as pd

from rehab.assets.places.topology import place_names
from rehab.assets.reading.materials import UNKNOWN
from rehab.errors import count, some
from rehab.studies.findings import Layer, Table, TablePart, said
from rehab.studies.plan.model.programme import Programme, Works
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.model.stakes import BREAKS, DAMAGE, MEASURES, MINUTES, REPAIRS
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell import reasons
from rehab.studies.plan.tell.purposes import purposes_of, served_by
from rehab.studies.works import bill

NEARLY_EVERY = 0.9
MAIN_GAIN = 0.1
"""Of a project's cost. Shortfalls that it saves are its reason if they are worth more."""
NOTICED_BREAKS = 0.05
LISTED = [
    "year",
    "pipe",
    "action",
    "diameter_mm",
    "cost",
    "length_m",
    "project",
    "reason",
    "diameter_before_mm",
    "roughness",
    "new_material",
]
"""The columns of `works_table` that she sees. The others serve the table of projects."""


def works_table(proposal: Proposal, hydraulic: reasons.HydraulicReasons) -> pd.DataFrame:
    """A row for each work on each pipe. Benefits are present values."""
    schedule = proposal.schedule
    ledger = proposal.ledger
    stock = schedule.stock
    works = schedule.works(proposal.plan.programme)
    entries, work = schedule.entries_of(works.option)
    pipe = schedule.options.pipe[entries]
    years = works.year[work]
    price = schedule.entry_prices(entries, years)
    site = schedule.sites(entries, years)
    length = stock.length[pipe]
    part = length / np.bincount(work, length)[work]
    saved_shortfalls = _saved_shortfalls(proposal, works)
    priced_by_break = np.isin(MEASURES, (REPAIRS, DAMAGE)) * proposal.plan.aim.measures
    avoided = 0.0 - ledger.change(works, BREAKS, ledger.years).sum(axis=1)
    minutes = 0.0 - ledger.change(works, MINUTES, ledger.years).sum(axis=1)
    outages = minutes * ledger.stakes.customers / (schedule.settings.losses.hours_out / 60)
    laid = schedule.choices.state.take(entries)
    roughness = np.where(laid.twin_diameter > 0, laid.twin_roughness, laid.roughness)
    material = schedule.choices.material[entries]
    table = pd.DataFrame(
        {
            "year": years,
            "pipe": pd.array([stock.pipe_ids[at] for at in pipe], dtype="str"),
            "action": schedule.choices.action[entries],
            "diameter_mm": 1000 * schedule.choices.new_diameter[entries],
            "cost": price,
            "length_m": length,
            "project": _project_names(schedule, pipe, years, site, price),
            "diameter_before_mm": np.where(stock.placeholders, np.nan, 1000 * stock.diameter)[pipe],
            "benefit": (proposal.plan.aim.benefit(works) + saved_shortfalls)[work] * part,
            "saved_shortfalls": saved_shortfalls[work] * part,
            "saved_repairs": ledger.avoided(works, priced_by_break)[work] * part,
            "breaks_avoided": avoided[work] * part,
            "outages_avoided": outages[work] * part,
            "roughness": np.where(stock.modelled[pipe], roughness, np.nan),
            "new_material": pd.array(np.where(material == UNKNOWN, "", material), dtype="str"),
            "futures": _needed_in(proposal, works)[work],
            "work": work,
            "site": site,
            "with_road_works": schedule.road[pipe, years - schedule.first_year],
        }
    )
    _add_reasons(proposal, works, hydraulic, table)
    return table.sort_values(
        ["year", "project", "cost", "pipe"], ascending=[True, True, False, True], ignore_index=True
    )


def _saved_shortfalls(proposal: Proposal, works: Works) -> np.ndarray:
    """For each work, its share of what its project saves, by cost."""
    schedule = proposal.schedule
    option = proposal.plan.programme.option
    saved = np.zeros(len(schedule.decisions))
    for gain in proposal.gains:
        cost = schedule.cost[option[gain.decisions]].clip(1e-9)
        saved[gain.decisions] = gain.worth * cost / cost.sum()
    decisions = schedule.options.decision[works.option]
    return np.where(works.option == option[decisions], saved[decisions], 0)


def _needed_in(proposal: Proposal, works: Works) -> np.ndarray:
    """For each work of the first period, the share of futures in which it is needed."""
    schedule = proposal.schedule
    if proposal.needed is None:
        return np.full(len(works.option), np.nan)
    shares = proposal.needed[schedule.options.decision[works.option]]
    return np.where(works.year < schedule.ends[0], shares, np.nan)


def _add_reasons(
    proposal: Proposal, works: Works, hydraulic: reasons.HydraulicReasons, table: pd.DataFrame
) -> None:
    """The first that applies of: a need, a large gain, repaying, wear, a small gain, and the rest."""
    schedule = proposal.schedule
    work = table["work"].to_numpy(int)
    site = table["site"].to_numpy(int)
    years = table["year"].to_numpy(int)
    present = table["cost"].to_numpy(float) * schedule.discount(years)
    setup = schedule.settings.projects.setup_cost * schedule.rise(years) * schedule.discount(years)
    decisions = schedule.options.decision[works.option][work].tolist()
    saved = table["saved_shortfalls"].to_numpy(float)
    gain = np.array([hydraulic.gains.get(decision, "") for decision in decisions], object)
    gain[saved <= 0] = ""
    need = np.array(reasons.overriding(proposal, works, hydraulic), object)[work]
    candidates = [
        need,
        np.where(saved >= MAIN_GAIN * present, gain, ""),
        reasons.repaying(table["benefit"].to_numpy(float) - present, setup, site),
        np.array(reasons.for_wear(proposal, works), object)[work],
        gain,
        np.array(reasons.failing_all_else(proposal, works, hydraulic), object)[work],
    ]
    why = [next(filter(None, each)) for each in zip(*candidates, strict=True)]
    for row in np.flatnonzero(table["with_road_works"]).tolist():
        why[row] += " It is done with the road works."
    figures = zip(why, table["benefit"], table["breaks_avoided"], strict=True)
    in_full = [text + _avoids(schedule, benefit, breaks) for text, benefit, breaks in figures]
    table["why"] = pd.array(why, dtype="str")
    table["reason"] = pd.array(in_full, dtype="str")
    table["is_required"] = need != ""
    table["is_forced"] = schedule.forced[decisions]
    table["for_service"] = pd.array(list(map(hydraulic.purposes.get, decisions)), dtype="str")
    table["is_for_limits"] = np.isin(decisions, [*hydraulic.needs, *hydraulic.hints])


def _avoids(schedule: Schedule, benefit: float, breaks: float) -> str:
    settings = schedule.settings
    if settings.objective == "present-cost" and not settings.prices_shortfalls:
        return f" It avoids repairs worth {said('money', benefit)} today." if benefit >= 1 else ""
    if breaks < NOTICED_BREAKS:
        return ""
    return f" It avoids {breaks:,.1f} breaks by {schedule.horizon}."


def _project_names(
    schedule: Schedule, pipe: np.ndarray, years: np.ndarray, site: np.ndarray, price: np.ndarray
) -> list[str]:
    """Each site is a project. Those of one year are numbered from the dearest."""
    place_of = place_names(schedule.basis.records)
    members = pd.Series(site).groupby(site).indices
    names = {}
    for year in np.unique(years):
        ranked = sorted(
            (-round(price[members[one]].sum(), 2), place_of(pipe[members[one]]), one)
            for one in np.unique(site[years == year])
        )
        digits = len(str(len(ranked)))
        for number, (_, place, one) in enumerate(ranked, 1):
            names[one] = f"{year}-{number:0{digits}} {place}"
    return [names[one] for one in site]


def in_words(works: pd.DataFrame) -> list[str]:
    """A sentence, if there is any work."""
    if not len(works):
        return []
    return [f"The work: {bill.in_words(works)}, in {count(works['project'].nunique(), 'project')}."]


def first_projects_needed(works: pd.DataFrame) -> list[int]:
    """Of the first period's, how many are in nearly every future; and of how many that is known."""
    shares = works.groupby("project")["futures"].max().dropna()
    return [int((shares >= NEARLY_EVERY).sum()), len(shares)]


def sure_projects(works: pd.DataFrame) -> list[str]:
    """The same, as a sentence."""
    shares = works.groupby("project")["futures"].max().dropna()
    if len(shares) < 2:
        return []
    sure = shares.index[shares >= NEARLY_EVERY]
    named = f": {some(sure, 4)}" if len(sure) else ""
    verb = "is" if len(sure) < 2 else "are"
    return [
        f"Of the first period's {len(shares):,} projects, {len(sure) or 'none'} {verb} needed "
        f"in nearly every future{named}."
    ]


def by_project(schedule: Schedule, works: pd.DataFrame) -> pd.DataFrame:
    """The works summed. Costs include set-up, and a project's reason is that of its leading work."""
    records = schedule.basis.records
    asset_of = dict(
        zip(records.stock.pipe_ids, records.ground.asset[records.stock.main], strict=True)
    )
    ranked = works.assign(follows=works["why"].str.startswith(reasons.WITH_THE_REST))
    ranked = ranked.sort_values(["is_required", "follows"], ascending=[False, True], kind="stable")
    projects = ranked.groupby(["year", "project"], as_index=False).agg(
        work=("action", lambda actions: some(dict.fromkeys(actions))),
        pipes=("pipe", lambda names: some(names, 4)),
        length_m=("length_m", "sum"),
        cost=("cost", "sum"),
        breaks_avoided=("breaks_avoided", "sum"),
        benefit=("benefit", "sum"),
        saved_shortfalls=("saved_shortfalls", "sum"),
        saved_repairs=("saved_repairs", "sum"),
        is_required=("is_required", "any"),
        is_forced=("is_forced", "any"),
        is_for_limits=("is_for_limits", "any"),
        for_service=("for_service", "first"),
        outages_avoided=("outages_avoided", "sum"),
        futures=("futures", "max"),
        reason=("why", "first"),
        assets=(
            "pipe",
            lambda names: ", ".join(dict.fromkeys(filter(None, map(asset_of.get, names)))),
        ),
    )
    year = projects["year"].to_numpy(int)
    projects["setup_cost"] = schedule.settings.projects.setup_cost * schedule.rise(year)
    projects["cost"] += projects["setup_cost"]
    projects["present_cost"] = projects["cost"] * schedule.discount(year)
    return projects


def tables(proposal: Proposal, works: pd.DataFrame) -> list[Table]:
    """The projects, the programme and the bill."""
    settings = proposal.schedule.settings
    projects = by_project(proposal.schedule, works)
    projects["benefit_for_the_money"] = projects["benefit"] / projects["present_cost"].clip(
        lower=1e-9
    )
    projects["needed_percent"] = 100 * projects["futures"]
    projects["reason"] = projects["reason"].str.replace("Without its project", "Without it")
    projects["for_service"] = projects["for_service"].fillna("")
    purposes = projects[["project"]].assign(
        purpose=purposes_of(projects, proposal.schedule.horizon), serves=served_by(projects)
    )
    first = ["year", "project", "work", "pipes", "length_m", "cost"]
    last = ["breaks_avoided", "benefit_for_the_money", "needed_percent", "reason", "assets"]
    note = (
        "Benefit for the money is the present value of what a project saves, over that of its cost."
    )
    is_dated = settings.evaluate or settings.in_projects
    paid = f"Work is paid for {'in its own year' if is_dated else 'at the start of its period'}."
    if projects["setup_cost"].any():
        first.append("setup_cost")
        note = f"Costs include set-up. {note}"
        paid = f"{paid} Set-up is listed by project."
    part: TablePart = "evidence" if settings.in_projects else "answer"
    return [
        Table("projects", "Projects", projects[first + last], note, "answer"),
        Table("programme", "Programme", works[LISTED], paid, part),
        Table("purposes", "What each project is for", purposes, part="file"),
        *bill.bill(works[LISTED].drop(columns="new_material")),
    ]


def with_works(
    frame: pd.DataFrame, schedule: Schedule, programme: Programme, works: pd.DataFrame
) -> pd.DataFrame:
    """The table of all pipes, with the last work that the programme does on each."""
    stock = schedule.stock
    latest_first = schedule.entries(programme)[0][::-1]
    pipe, first = np.unique(schedule.options.pipe[latest_first], return_index=True)
    entries = latest_first[first]
    bill.add_works(frame, schedule.choices, entries)
    state = schedule.choices.state.take(entries)
    twin = np.where(state.twin_diameter > 0, state.twin_diameter, np.nan)
    frame.loc[pipe, "diameter_mm"] = 1000 * state.diameter
    frame.loc[pipe, "parallel_diameter_mm"] = 1000 * twin
    frame["breaks_per_year"] = schedule.basis.breaks.today * stock.length
    listed = works.drop_duplicates("pipe", keep="last").set_index("pipe")
    frame["cost"] = frame["pipe"].map(works.groupby("pipe")["cost"].sum()).fillna(0.0)
    frame["work_year"] = frame["pipe"].map(listed["year"]).astype("Int64")
    frame = frame.join(listed[["project", "reason"]], on="pipe")
    return frame.assign(
        diameter_before_mm=np.where(stock.placeholders, np.nan, 1000 * stock.diameter)
    )


def with_prospects(frame: pd.DataFrame, proposal: Proposal) -> pd.DataFrame:
    """The table of all pipes, with the best work on each that the plan leaves alone.

    Its figures are those of the whole unit, whose pipes share a number.
    """
    if (prospects := proposal.prospects) is None:
        return frame
    schedule = proposal.schedule
    entries, place = schedule.entries_of(prospects.works.option)
    columns = {
        "best_work": pd.array(schedule.choices.action[entries], dtype="str"),
        "best_diameter_mm": 1000 * schedule.choices.new_diameter[entries],
        "best_work_year": prospects.works.year[place],
        "best_work_cost": prospects.price[place].round(),
        "best_work_breaks": prospects.breaks_avoided[place].round(2),
        "best_work_return_percent": 100 * prospects.returned[place].round(3),
        "entry_budget": np.ceil(prospects.entry_budget[place]),
        "unit": 1 + schedule.options.decision[prospects.works.option][place],
    }
    best = pd.DataFrame(columns, schedule.options.pipe[entries])
    return frame.join(best.astype({"best_work_year": "Int64", "unit": "Int64"}))


def work_layers(schedule: Schedule, frame: pd.DataFrame) -> list[Layer]:
    """The work that is done by each year, and the year of each."""
    year = frame["work_year"].to_numpy(float, na_value=np.nan)
    starts = np.union1d(schedule.starts, year[~np.isnan(year)]).astype(int)
    done = {f"By {start}": np.where(year <= start, frame["action"], "keep") for start in starts}
    return [
        bill.action_layer(done, "Work done"),
        Layer("Year of work", "pipes", "work_year", {"": year}),
    ]
