"""A programme as tables: its works, grouped into projects, each with its reason."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.assets.topology import ends_of, place_names
from rehab.errors import some
from rehab.studies.findings import Layer, Table, said
from rehab.studies.plan.schedule import Programme, Schedule
from rehab.studies.works import bill


def programme_table(
    schedule: Schedule, programme: Programme, needs: dict[int, str], hints: dict[int, str]
) -> pd.DataFrame:
    """By decision, `needs` says what fails without its work, and `hints` what else it does."""
    entries, years = schedule.entries(programme)
    options, choices, stock = schedule.options, schedule.choices, schedule.stock
    pipe, reasons = options.pipe[entries], _reasons(schedule, programme, needs, hints)
    table = pd.DataFrame(
        {
            "year": years,
            "pipe": pd.array([stock.pipe_ids[at] for at in pipe], dtype="str"),
            "action": choices.action[entries],
            "diameter_mm": 1000 * choices.new_diameter[entries],
            "cost": choices.cost[entries],
            "length_m": stock.length[pipe],
            "project": _projects(schedule, pipe, years, choices.cost[entries]),
            "reason": [reasons[at] for at in options.decision[options.option[entries]].tolist()],
            "diameter_before_mm": np.where(stock.placeholders, np.nan, 1000 * stock.diameter)[pipe],
        }
    )
    return table.sort_values(
        ["year", "project", "cost"], ascending=[True, True, False], ignore_index=True
    )


def programme_tables(schedule: Schedule, programme: pd.DataFrame) -> list[Table]:
    projects = programme.groupby(["year", "project"], as_index=False).agg(
        work=("action", lambda actions: some(dict.fromkeys(actions))),
        pipes=("pipe", lambda names: some(names, 4)),
        length_m=("length_m", "sum"),
        cost=("cost", "sum"),
    )
    own = schedule.basis.scenario.plan.evaluate
    paid = "Work is paid for " + ("in its own year." if own else "at its period's start.")
    return [
        Table("projects", "Projects of adjacent works", projects, part="answer"),
        Table("programme", "Programme", programme, paid, "answer"),
        *bill.bill(programme),
    ]


def with_works(
    frame: pd.DataFrame, schedule: Schedule, programme: Programme, table: pd.DataFrame
) -> pd.DataFrame:
    """The table of all pipes, with what the programme does to each."""
    stock, choices, entries = schedule.stock, schedule.choices, schedule.entries(programme)[0]
    bill.add_works(frame, choices, entries)
    pipe, state = schedule.options.pipe[entries], choices.state.take(entries)
    frame.loc[pipe, "diameter_mm"] = 1000 * state.diameter
    frame.loc[pipe, "parallel_diameter_mm"] = np.where(
        state.twin_diameter > 0, 1000 * state.twin_diameter, np.nan
    )
    frame["breaks_per_year"] = schedule.basis.breaks.today * stock.length
    listed = table.set_index("pipe")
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
    schedule: Schedule, pipe: np.ndarray, years: np.ndarray, cost: np.ndarray
) -> list[str]:
    """Works of one year that touch are one project, numbered from the dearest."""
    records = schedule.basis.records
    start, end = ends_of(records)
    nodes, (distinct, place) = (
        int(max(start.max(), end.max())) + 1,
        np.unique(years, return_inverse=True),
    )
    ends = [place * nodes + own[pipe] for own in (start, end)]
    size = max(len(distinct), 1) * nodes
    graph = coo_array((np.ones(len(pipe)), tuple(ends)), shape=(size, size))
    group, names = connected_components(graph, directed=False)[1][ends[0]], {}
    place_of = place_names(records)
    for year in distinct:
        groups = sorted(np.unique(group[years == year]), key=lambda g: -cost[group == g].sum())
        for number, own in enumerate(groups, 1):
            names[own] = f"{year}-{number:0{len(str(len(groups)))}} {place_of(pipe[group == own])}"
    return [names[own] for own in group]


def _reasons(
    schedule: Schedule, programme: Programme, needs: dict[int, str], hints: dict[int, str]
) -> dict[int, str]:
    pays, reasons = schedule.repays(programme), {}
    for decision in np.flatnonzero(schedule.action[programme.option] != "keep").tolist():
        saving, lines = schedule.saving[programme.option[decision], programme.period[decision]], []
        if schedule.action[schedule.idle.option[decision]] != "keep":
            lines.append(
                schedule.rules.get(decision, "Its decision does not allow keeping it as it is.")
            )
        elif decision in needs:
            lines.append(needs[decision])
        if pays[decision] or ((lines or not schedule.modelled[decision]) and saving >= 1):
            lines.append(f"It avoids repairs worth {said('money', saving)} today.")
        unneeded = "No limit was found that fails without it alone."
        last = unneeded if schedule.modelled[decision] else "It does not repay its cost in repairs."
        reasons[decision] = " ".join(lines) or hints.get(decision, last)
    return reasons
