"""A programme as tables: its works, grouped into projects, each with its reason."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.assets.topology import place_names
from rehab.errors import some
from rehab.studies.findings import Layer, Table, said
from rehab.studies.plan.ledger import BREAKS, Ledger
from rehab.studies.plan.schedule import Programme, Schedule, Works
from rehab.studies.works import bill

NEARLY_EVERY = 0.9
WITH_THE_REST = "It repays its cost while the site is open."
_BENEFIT, _AVOIDED, _NEEDED, _FUTURES = "~benefit", "~avoided", "~needed", "~futures"
"""Columns that only the table of projects uses."""


def programme_table(
    ledger: Ledger,
    programme: Programme,
    needs: dict[int, str],
    hints: dict[int, str],
    needed: np.ndarray | None = None,
) -> pd.DataFrame:
    """By decision, `needs` says what fails without its work, and `hints` what else it does, and
    `needed` in what share of futures it is."""
    schedule, works = ledger.schedule, ledger.schedule.works(programme)
    (entries, own), choices, stock = (
        schedule.entries_of(works.option),
        schedule.choices,
        schedule.stock,
    )
    pipe, years = schedule.options.pipe[entries], works.year[own]
    price, site = schedule.entry_prices(entries, years), schedule.sites(entries, years)
    length = stock.length[pipe]
    part = length / np.bincount(own, length)[own]
    benefit = ledger.benefit(works)[own] * part
    avoided = 0.0 - ledger.change(works, BREAKS, ledger.years).sum(axis=1)[own] * part
    pays = _repaying(schedule, benefit, price, years, site)
    whys = _reasons(ledger, programme, works, needs, hints)
    reasons = [
        (whys[at].need or pays[row] or whys[at].otherwise)
        + " It is done with the road works." * bool(schedule.road[pipe[row]] == years[row])
        + _avoids(ledger, benefit[row], avoided[row])
        for row, at in enumerate(own.tolist())
    ]
    table = pd.DataFrame(
        {
            "year": years,
            "pipe": pd.array([stock.pipe_ids[at] for at in pipe], dtype="str"),
            "action": choices.action[entries],
            "diameter_mm": 1000 * choices.new_diameter[entries],
            "cost": price,
            "length_m": length,
            "project": _projects(schedule, pipe, years, site, price),
            "reason": pd.array(reasons, dtype="str"),
            "diameter_before_mm": np.where(stock.placeholders, np.nan, 1000 * stock.diameter)[pipe],
            _BENEFIT: benefit,
            _AVOIDED: avoided,
            _NEEDED: np.isin(schedule.options.decision[works.option], list(needs))[own],
        }
    )
    table[_FUTURES] = (
        np.nan
        if needed is None
        else np.where(
            years < schedule.ends[0], needed[schedule.options.decision[works.option]][own], np.nan
        )
    )
    return table.sort_values(
        ["year", "project", "cost"], ascending=[True, True, False], ignore_index=True
    )


def first_projects_needed(programme: pd.DataFrame) -> list[int]:
    """Of the first period's, how many are in nearly every future; and of how many that is known."""
    shares = programme.groupby("project")[_FUTURES].max().dropna()
    return [int((shares >= NEARLY_EVERY).sum()), len(shares)]


def sure_projects(programme: pd.DataFrame) -> list[str]:
    shares = programme.groupby("project")[_FUTURES].max().dropna()
    sure = shares.index[shares >= NEARLY_EVERY]
    if len(shares) < 2:
        return []
    named = f": {some(sure, 4)}" if len(sure) else ""
    verb = "is" if len(sure) < 2 else "are"
    return [
        (
            f"Of the first period's {len(shares):,} projects, {len(sure) or 'none'} {verb} needed "
            f"in nearly every future{named}."
        )
    ]


def programme_tables(ledger: Ledger, programme: pd.DataFrame) -> list[Table]:
    schedule, records = ledger.schedule, ledger.schedule.basis.records
    assets = dict(
        zip(records.stock.pipe_ids, records.ground.asset[records.stock.main], strict=True)
    )
    by_need = programme.assign(follows=programme["reason"].str.startswith(WITH_THE_REST))
    by_need = by_need.sort_values([_NEEDED, "follows"], ascending=[False, True], kind="stable")
    projects = by_need.groupby(["year", "project"], as_index=False).agg(
        work=("action", lambda actions: some(dict.fromkeys(actions))),
        pipes=("pipe", lambda names: some(names, 4)),
        length_m=("length_m", "sum"),
        cost=("cost", "sum"),
        breaks_avoided=(_AVOIDED, "sum"),
        benefit_for_the_money=(_BENEFIT, "sum"),
        needed_percent=(_FUTURES, lambda shares: 100 * shares.max()),
        reason=("reason", lambda reasons: reasons.iloc[0].split(" It avoids ")[0]),
        assets=("pipe", lambda names: ", ".join(dict.fromkeys(filter(None, names.map(assets))))),
    )
    year = projects["year"].to_numpy(int)
    setup = schedule.settings.projects.setup_cost * schedule.rise(year)
    projects["cost"] += setup
    projects["benefit_for_the_money"] /= (projects["cost"] * schedule.discount(year)).clip(
        lower=1e-9
    )
    note = (
        "Benefit for the money is the present value of what a project saves, over that of its cost."
    )
    own = schedule.settings.evaluate or schedule.settings.in_projects
    paid = "Work is paid for " + ("in its own year." if own else "at its period's start.")
    if setup.any():
        projects.insert(6, "setup_cost", setup)
        note, paid = f"Costs include set-up. {note}", f"{paid} Set-up is listed by project."
    listed = programme.drop(columns=[_BENEFIT, _AVOIDED, _NEEDED, _FUTURES])
    return [
        Table("projects", "Projects", projects, note, "answer"),
        Table(
            "programme",
            "Programme",
            listed,
            paid,
            "evidence" if schedule.settings.in_projects else "answer",
        ),
        *bill.bill(listed),
    ]


def with_works(
    frame: pd.DataFrame, schedule: Schedule, programme: Programme, table: pd.DataFrame
) -> pd.DataFrame:
    """The table of all pipes, with what the programme does to each."""
    stock, choices, entries = schedule.stock, schedule.choices, schedule.entries(programme)[0]
    entries = entries[::-1][np.unique(schedule.options.pipe[entries[::-1]], return_index=True)[1]]
    bill.add_works(frame, choices, entries)
    pipe, state = schedule.options.pipe[entries], choices.state.take(entries)
    frame.loc[pipe, "diameter_mm"] = 1000 * state.diameter
    frame.loc[pipe, "parallel_diameter_mm"] = np.where(
        state.twin_diameter > 0, 1000 * state.twin_diameter, np.nan
    )
    frame["breaks_per_year"] = schedule.basis.breaks.today * stock.length
    listed = table.drop_duplicates("pipe", keep="last").set_index("pipe")
    frame["cost"] = frame["pipe"].map(table.groupby("pipe")["cost"].sum()).fillna(0.0)
    frame["work_year"] = frame["pipe"].map(listed["year"]).astype("Int64")
    frame = frame.join(listed[["project", "reason"]], on="pipe")
    return frame.assign(
        diameter_before_mm=np.where(stock.placeholders, np.nan, 1000 * stock.diameter)
    )


def work_layers(schedule: Schedule, frame: pd.DataFrame) -> list[Layer]:
    year = frame["work_year"].to_numpy(float, na_value=np.nan)
    starts = np.union1d(schedule.starts, year[~np.isnan(year)]).astype(int)
    done = {f"By {start}": np.where(year <= start, frame["action"], "keep") for start in starts}
    return [
        bill.action_layer(done, "Work done"),
        Layer("Year of work", "pipes", "work_year", {"": year}),
    ]


def _projects(
    schedule: Schedule, pipe: np.ndarray, years: np.ndarray, site: np.ndarray, price: np.ndarray
) -> list[str]:
    """Each site is a project. Those of one year are numbered from the dearest."""
    place_of, names = place_names(schedule.basis.records), {}
    members = pd.Series(site).groupby(site).indices
    for year in np.unique(years):
        sites = sorted(np.unique(site[years == year]), key=lambda own: -price[members[own]].sum())
        for number, own in enumerate(sites, 1):
            names[own] = f"{year}-{number:0{len(str(len(sites)))}} {place_of(pipe[members[own]])}"
    return [names[own] for own in site]


def _repaying(
    schedule: Schedule, benefit: np.ndarray, price: np.ndarray, years: np.ndarray, site: np.ndarray
) -> list[str]:
    """For each pipe's work, in what sense it repays its cost; empty if it does not."""
    gain = benefit - price * schedule.discount(years)
    setup = schedule.settings.projects.setup_cost * schedule.rise(years) * schedule.discount(years)
    whole = np.bincount(site, gain)[site] >= setup
    opened = np.bincount(site, gain < 0)[site] > 0
    words = ["It repays its cost.", "Its project repays its cost.", WITH_THE_REST]
    return list(np.select([whole & (gain >= 0), whole, opened & (gain >= 0)], words, "").tolist())


def _avoids(ledger: Ledger, benefit: float, breaks: float) -> str:
    if ledger.settings.objective == "present-cost":
        return f" It avoids repairs worth {said('money', benefit)} today." if benefit >= 1 else ""
    return (
        f" It avoids {breaks:,.1f} breaks by {ledger.schedule.ends[-1]}." if breaks >= 0.05 else ""
    )


class _Reason(NamedTuple):
    need: str
    otherwise: str
    """If there is no need, and it does not repay its cost."""


def _reasons(
    ledger: Ledger, programme: Programme, works: Works, needs: dict[int, str], hints: dict[int, str]
) -> list[_Reason]:
    """For each work."""
    schedule, settings, reasons = ledger.schedule, ledger.settings, []
    chosen, scenario = not settings.evaluate, schedule.basis.scenario
    for at, decision in enumerate(schedule.options.decision[works.option].tolist()):
        renews, modelled = ledger.renews[works.option[at]], schedule.modelled[decision]
        first, need = works.option[at] == programme.option[decision], ""
        if first and schedule.forced[decision]:
            need = schedule.rules.get(decision, "Its decision does not allow keeping it as it is.")
        elif first:
            need = needs.get(decision, "")
        if chosen and renews and settings.objective == "least-risk":
            why = "It lowers the risk, but costs more than it saves."
        elif chosen and renews and settings.has_targets:
            why = "It serves your target."
        elif chosen and modelled and scenario.uncertainty.confidence:
            why = "It adds to the margin that you asked for."
        elif modelled and schedule.basis.job.stop.is_set():
            why = "The run was stopped before its reason was found."
        elif modelled:
            why = hints.get(decision, "No limit was found that fails without it alone.")
        else:
            why = "It does not repay its cost alone."
        reasons.append(_Reason(need, why))
    return reasons
