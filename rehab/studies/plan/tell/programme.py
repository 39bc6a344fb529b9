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
"""A project that is needed in this share of the Monte Carlo samples, or more, is called sure."""
MAIN_GAIN = 0.1
"""A share of a work's cost. The shortfalls that it saves are its reason if they are worth more."""
LEAST_BREAKS_IN_A_REASON = 0.05
"""A work that avoids fewer breaks does not say so, since they would be printed as 0.0."""
TINY_COST = 1e-9
"""It stands for a cost of zero in a ratio, to keep that finite."""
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
"""The columns of `works_table` that the user sees. The others serve the table of projects."""


def works_table(proposal: Proposal, hydraulic: reasons.HydraulicReasons) -> pd.DataFrame:
    """Return a row for each work on each pipe, by year and project. Benefits are present values."""
    schedule = proposal.schedule
    stock = schedule.stock
    works = schedule.works(proposal.plan.programme)
    # A work may cover several pipes. From here on, arrays have one value for each row.
    entries, work = schedule.entries_of(works.option)
    pipe = schedule.options.pipe[entries]
    years = works.year[work]
    price = schedule.entry_prices(entries, years)
    site = schedule.sites(entries, years)
    length = stock.length[pipe]
    share_of_work = length / np.bincount(work, length)[work]
    benefits = {
        name: by_work[work] * share_of_work for name, by_work in _benefits(proposal, works).items()
    }
    laid = schedule.choices.state.take(entries)
    roughness = np.where(laid.twin_diameter > 0, laid.twin_roughness, laid.roughness)
    material = schedule.choices.material[entries]
    table = pd.DataFrame(
        {
            "year": years,
            "pipe": pd.array([stock.pipe_ids[index] for index in pipe], dtype="str"),
            "action": schedule.choices.action[entries],
            "diameter_mm": 1000 * schedule.choices.new_diameter[entries],
            "cost": price,
            "length_m": length,
            "project": _project_names(schedule, pipe, years, site, price),
            "diameter_before_mm": np.where(stock.placeholders, np.nan, 1000 * stock.diameter)[pipe],
            **benefits,
            "roughness": np.where(stock.modelled[pipe], roughness, np.nan),
            "new_material": pd.array(np.where(material == UNKNOWN, "", material), dtype="str"),
            "share_of_samples": _needed_in(proposal, works)[work],
            "is_worn": proposal.plan.aim.condition.is_worn(works)[work],
            "work": work,
            "site": site,
            "with_road_works": schedule.road[pipe, years - schedule.first_year],
        }
    )
    _add_reasons(proposal, works, hydraulic, table)
    return table.sort_values(
        ["year", "project", "cost", "pipe"], ascending=[True, True, False, True], ignore_index=True
    )


def _benefits(proposal: Proposal, works: Works) -> dict[str, np.ndarray]:
    """Return what each work saves and avoids, by the column of `works_table` that holds it."""
    ledger = proposal.ledger
    aim = proposal.plan.aim
    saved_shortfalls = _saved_shortfalls(proposal, works)
    repairs_and_damage = np.isin(MEASURES, (REPAIRS, DAMAGE)) * aim.measures
    # Subtracting from zero, unlike negating, never gives -0.0.
    breaks_avoided = 0.0 - ledger.change(works, BREAKS, ledger.years).sum(axis=1)
    minutes_avoided = 0.0 - ledger.change(works, MINUTES, ledger.years).sum(axis=1)
    minutes_of_an_outage = proposal.schedule.settings.losses.hours_out / 60  # held in seconds
    return {
        "benefit": aim.benefit(works) + saved_shortfalls,
        "saved_shortfalls": saved_shortfalls,
        "saved_repairs": ledger.avoided(works, repairs_and_damage),
        "breaks_avoided": breaks_avoided,
        "outages_avoided": minutes_avoided * ledger.stakes.customers / minutes_of_an_outage,
    }


def _saved_shortfalls(proposal: Proposal, works: Works) -> np.ndarray:
    """Return each work's share, by cost, of the shortfalls that its project saves."""
    schedule = proposal.schedule
    option = proposal.plan.programme.option
    saved = np.zeros(len(schedule.decisions))
    for gain in proposal.gains:
        cost = schedule.cost[option[gain.decisions]].clip(TINY_COST)
        saved[gain.decisions] = gain.saved * cost / cost.sum()
    saved *= _share_that_adds_up(proposal)
    decisions = schedule.options.decision[works.option]
    return np.where(works.option == option[decisions], saved[decisions], 0)


def _share_that_adds_up(proposal: Proposal) -> float:
    """Return the share of each project's gain that is credited to it, so that none is counted twice.

    Of two projects in series, each is needed for the whole gain. So where the gains add up to more
    than the plan saves, all are cut in proportion.
    """
    gains = list(proposal.gains)
    if proposal.remedied:
        gains += [effect.gain for effect in proposal.remedied.effects if effect.gain]
    one_by_one = sum(gain.saved for gain in gains)
    together = proposal.gate.no_work.shortfall_cost - proposal.plan.account.shortfall_cost
    return min(max(together, 0.0) / one_by_one, 1.0) if one_by_one else 1.0


def _needed_in(proposal: Proposal, works: Works) -> np.ndarray:
    """Return the share of Monte Carlo samples in which each work is needed; NaN after the first period."""
    schedule = proposal.schedule
    if proposal.needed is None:
        return np.full(len(works.option), np.nan)
    shares = proposal.needed[schedule.options.decision[works.option]]
    return np.where(works.year < schedule.ends[0], shares, np.nan)


def _add_reasons(
    proposal: Proposal, works: Works, hydraulic: reasons.HydraulicReasons, table: pd.DataFrame
) -> None:
    """Add each row's reason to the table of works, and whether the work is required.

    The reason is the first that applies of: a need, a large gain, repaying, wear, a small gain,
    and the rest.
    """
    schedule = proposal.schedule
    work = table["work"].to_numpy(int)
    site = table["site"].to_numpy(int)
    years = table["year"].to_numpy(int)
    present_cost = table["cost"].to_numpy(float) * schedule.discount(years)
    setup_cost = (
        schedule.settings.projects.setup_cost * schedule.rise(years) * schedule.discount(years)
    )
    decisions = schedule.options.decision[works.option][work].tolist()
    saved = table["saved_shortfalls"].to_numpy(float)
    gain = np.array([hydraulic.gains.get(decision, "") for decision in decisions], object)
    is_second_work = works.option[work] != proposal.plan.programme.option[decisions]
    gain[is_second_work] = ""
    need = np.array(reasons.overriding(proposal, works, hydraulic), object)[work]
    candidates = [
        need,
        np.where(saved >= MAIN_GAIN * present_cost, gain, ""),
        reasons.repaying(table["benefit"].to_numpy(float) - present_cost, setup_cost, site),
        np.array(reasons.for_wear(proposal, works), object)[work],
        gain,
        np.array(reasons.failing_all_else(proposal, works, hydraulic), object)[work],
    ]
    why = [next(filter(None, of_row)) for of_row in zip(*candidates, strict=True)]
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
    """Return a sentence on the repairs or breaks that a work avoids; empty if they are negligible."""
    settings = schedule.settings
    if settings.objective == "present-cost" and not settings.prices_shortfalls:
        if benefit >= 1:
            return f" It avoids repairs worth {said('money', benefit)} today."
        return ""
    if breaks < LEAST_BREAKS_IN_A_REASON:
        return ""
    return f" It avoids {breaks:,.1f} breaks by {schedule.horizon}."


def _project_names(
    schedule: Schedule, pipe: np.ndarray, years: np.ndarray, site: np.ndarray, price: np.ndarray
) -> list[str]:
    """Return each row's project, named by its year, its number and its place.

    Each site is a project. Those of one year are numbered from the most expensive.
    """
    place_of = place_names(schedule.basis.records)
    rows_of_site = pd.Series(site).groupby(site).indices
    names = {}
    for year in np.unique(years):
        ranked = []
        for project in np.unique(site[years == year]):
            rows = rows_of_site[project]
            cost = round(price[rows].sum(), 2)
            ranked.append((-cost, place_of(pipe[rows]), project))
        ranked.sort()
        digits = len(str(len(ranked)))
        for number, (_, place, project) in enumerate(ranked, 1):
            names[project] = f"{year}-{number:0{digits}} {place}"
    return [names[project] for project in site]


def in_words(works: pd.DataFrame) -> list[str]:
    """Return a sentence that sums up the work; empty if there is none."""
    if not len(works):
        return []
    return [f"The work: {bill.in_words(works)}, in {count(works['project'].nunique(), 'project')}."]


def first_projects_needed(works: pd.DataFrame) -> list[int]:
    """Return how many of the first period's projects are needed in nearly every sample, and of how many."""
    shares = works.groupby("project")["share_of_samples"].max().dropna()
    return [int((shares >= NEARLY_EVERY).sum()), len(shares)]


def sure_projects(works: pd.DataFrame) -> list[str]:
    """Return a sentence that names the first period's projects that are needed in nearly every sample."""
    shares = works.groupby("project")["share_of_samples"].max().dropna()
    if len(shares) < 2:
        return []
    sure = shares.index[shares >= NEARLY_EVERY]
    named = f": {some(sure, 4)}" if len(sure) else ""
    verb = "is" if len(sure) < 2 else "are"
    return [
        f"Of the first period's {len(shares):,} projects, {len(sure) or 'none'} {verb} needed "
        f"in nearly every Monte Carlo sample{named}."
    ]


def by_project(schedule: Schedule, works: pd.DataFrame) -> pd.DataFrame:
    """Return the works summed by project.

    Costs include set-up, and a project's reason is that of its leading work.
    """
    records = schedule.basis.records
    asset_of = dict(
        zip(records.stock.pipe_ids, records.ground.asset[records.stock.main], strict=True)
    )

    def assets_of(pipes: pd.Series) -> str:
        assets = filter(None, map(asset_of.get, pipes))
        return ", ".join(dict.fromkeys(assets))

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
        is_worn=("is_worn", "any"),
        is_for_limits=("is_for_limits", "any"),
        for_service=("for_service", "first"),
        outages_avoided=("outages_avoided", "sum"),
        share_of_samples=("share_of_samples", "max"),
        reason=("why", "first"),
        assets=("pipe", assets_of),
    )
    year = projects["year"].to_numpy(int)
    projects["setup_cost"] = schedule.settings.projects.setup_cost * schedule.rise(year)
    projects["cost"] += projects["setup_cost"]
    projects["present_cost"] = projects["cost"] * schedule.discount(year)
    return projects


def tables(proposal: Proposal, works: pd.DataFrame) -> list[Table]:
    """Return the tables of the projects, the programme, the projects' purposes and the bill."""
    settings = proposal.schedule.settings
    projects = by_project(proposal.schedule, works)
    projects["benefit_for_the_money"] = projects["benefit"] / projects["present_cost"].clip(
        lower=TINY_COST
    )
    projects["needed_percent"] = 100 * projects["share_of_samples"]
    projects["reason"] = projects["reason"].str.replace("Without its project", "Without it")
    projects["for_service"] = projects["for_service"].fillna("")
    purposes = projects[["project"]].assign(
        purpose=purposes_of(projects, proposal.schedule.horizon), serves=served_by(projects)
    )
    first_columns = ["year", "project", "work", "pipes", "length_m", "cost"]
    last_columns = ["breaks_avoided", "benefit_for_the_money", "needed_percent", "reason", "assets"]
    note = (
        "Benefit for the money is the present value of what a project saves with the others built, "
        "and is still worth at the horizon, over that of its cost."
    )
    is_dated = settings.evaluate or settings.in_projects
    paid = "Work is paid for at the start of its period."
    if is_dated:
        paid = "Work is paid for in its own year."
    if projects["setup_cost"].any():
        first_columns.append("setup_cost")
        note = f"Costs include set-up. {note}"
        paid = f"{paid} Set-up is listed by project."
    part: TablePart = "evidence" if settings.in_projects else "answer"
    return [
        Table("projects", "Projects", projects[first_columns + last_columns], note, "answer"),
        Table("programme", "Programme", works[LISTED], paid, part),
        Table("purposes", "What each project is for", purposes, part="file"),
        *bill.bill(works[LISTED].drop(columns="new_material")),
    ]


def with_works(
    frame: pd.DataFrame, schedule: Schedule, programme: Programme, works: pd.DataFrame
) -> pd.DataFrame:
    """Return the table of all pipes, with the last work that the programme does on each."""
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
    """Return the table of all pipes, with the best work on each that the plan leaves alone.

    Its figures are those of the whole unit, whose pipes share a number.
    """
    prospects = proposal.prospects
    if prospects is None:
        return frame
    schedule = proposal.schedule
    entries, work = schedule.entries_of(prospects.works.option)
    columns = {
        "best_work": pd.array(schedule.choices.action[entries], dtype="str"),
        "best_diameter_mm": 1000 * schedule.choices.new_diameter[entries],
        "best_work_year": prospects.works.year[work],
        "best_work_cost": prospects.price[work].round(),
        "best_work_breaks": prospects.breaks_avoided[work].round(2),
        "best_work_return_percent": 100 * prospects.returned[work].round(3),
        "entry_budget": np.ceil(prospects.entry_budget[work]),
        "unit": 1 + schedule.options.decision[prospects.works.option][work],
    }
    best = pd.DataFrame(columns, schedule.options.pipe[entries])
    return frame.join(best.astype({"best_work_year": "Int64", "unit": "Int64"}))


def work_layers(schedule: Schedule, frame: pd.DataFrame) -> list[Layer]:
    """Return two layers: the work that is done by each year, and the year of each pipe's work."""
    year = frame["work_year"].to_numpy(float, na_value=np.nan)
    starts = np.union1d(schedule.starts, year[~np.isnan(year)]).astype(int)
    done = {f"By {start}": np.where(year <= start, frame["action"], "keep") for start in starts}
    return [
        bill.action_layer(done, "Work done"),
        Layer("Year of work", "pipes", "work_year", {"": year}),
    ]
