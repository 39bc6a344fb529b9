"""The tables that several studies share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rehab.errors import some
from rehab.hydraulics.standards.limits import AT_NODES, AT_TANKS
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.standards.misses import Miss
from rehab.hydraulics.surveys import fire
from rehab.studies.context.concessions import UNSUPPLIED
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.findings import Table, TablePart
from rehab.studies.reporting import measures, sentences
from rehab.studies.reporting.pipes import listed_pipes


def miss_rows(state: State, misses: list[Miss] | None = None) -> list[dict[str, object]]:
    """Return a row for each of these misses; by default, for all that the state has of the stated limits."""
    standard = state.standard
    if misses is None:
        misses = state.stated.misses()
    rows = []
    for miss in misses:
        row: dict[str, object] = {
            "element": sentences.element(standard, miss),
            "limit": sentences.LIMITS[miss.kind],
            "case": sentences.load_name(standard, miss),
        }
        if miss.kind in AT_NODES:
            row["missed_by_m"] = miss.excess
            if sentences.is_unsupplied(standard, miss):
                row["missed_by_m"] = np.nan
        elif miss.kind in AT_TANKS:
            depth = standard.loading.model.network.tanks.depth[miss.element]
            row["missed_by_percent"] = 100 * miss.excess / depth
        elif miss.kind == "monotone":
            row["too_wide_mm"] = 1000 * miss.excess
        else:
            row["missed_by_ms"] = miss.excess
        if miss.load.fire != NO_FIRE:
            row["available_lps"] = 1000 * state.available(miss.load)
            row["required_lps"] = 1000 * standard.loading.cases[miss.load.case].fire_flow
        rows.append(row)
    return rows


def misses_table(
    name: str,
    title: str,
    rows: list[dict[str, object]],
    note: str = "",
    part: TablePart = "evidence",
) -> list[Table]:
    """Return the table of these rows of misses; no table if there is nothing to list."""
    if not rows:
        return []
    return [Table(name, title, pd.DataFrame(rows), note, part)]


def soft_misses_table(state: State) -> list[Table]:
    """Return the table of the soft limits that are missed, if any is."""
    rows = miss_rows(state, state.stated.misses(soft=True))
    return misses_table("soft_misses", "Soft limits not met", rows)


def pipe_frame(setup: Setup, state: State) -> pd.DataFrame:
    """Return a row for each pipe, with its diameter, roughness and highest velocity in this state."""
    frame = listed_pipes(setup.records)
    pipes = state.pipes
    modelled = setup.stock.modelled
    frame.loc[modelled, "diameter_mm"] = 1000 * pipes.diameter
    frame.loc[modelled, "roughness"] = pipes.roughness
    frame.loc[modelled, "parallel_diameter_mm"] = np.where(
        pipes.twin_diameter > 0, 1000 * pipes.twin_diameter, np.nan
    )
    frame.loc[modelled, "velocity_ms"] = measures.highest_velocity(state)
    return frame


def node_frame(setup: Setup, state: State) -> pd.DataFrame:
    """Return a row for each junction in each of the user's cases, with its lowest pressure there.

    An implied run has no rows of its own, but two columns in every row.
    """
    survey = state.stated
    cases = setup.stated.loading.cases
    run = survey.cases.get(len(cases) - 1) if cases[-1].implied else None
    unknown = np.full(setup.network.n_junctions, np.nan)
    frames = []
    for number, case in enumerate(cases):
        if case.implied:
            continue
        columns: dict[str, object] = {
            "node": setup.network.junction_ids,
            "case": case.name,
            "pressure_m": unknown,
            "margin_m": unknown,
            "demand_lps": unknown,
            "failing": False,
        }
        if solved := survey.cases.get(number):
            pressure = measures.meaningful(solved.lowest)
            margin = survey.margin(number)
            is_unsupplied = np.isnan(pressure) | (margin < UNSUPPLIED)
            columns["pressure_m"] = pressure
            columns["margin_m"] = np.where(is_unsupplied, np.nan, margin)
            columns["demand_lps"] = 1000 * solved.demand
            columns["failing"] = survey.failing_nodes(solved)
        if run:
            columns["run_pressure_m"] = measures.meaningful(run.lowest)
            columns["failing_in_run"] = survey.failing_nodes(run)
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def states_table(setup: Setup, states: Mapping[str, State]) -> Table:
    """Return the lowest, mean and highest of each quantity in each state. Planned pipes are left out."""
    existing = slice(setup.records.as_they_stand.stock.n_modelled)
    rows = [
        {"state": name}
        | measures.spread("diameter", 1000 * state.pipes.diameter[existing], "_mm")
        | measures.spread("roughness", state.pipes.roughness[existing], "")
        | measures.spread("pressure", measures.lowest_pressure(state)[measures.served(setup)], "_m")
        | measures.spread("velocity", measures.highest_velocity(state), "_ms")
        for name, state in states.items()
    ]
    note = (
        "Pressures are each covered junction's lowest, and velocities each pipe's highest, "
        "without fires."
    )
    return Table("states", " and ".join(states).capitalize(), pd.DataFrame(rows), note, "states")


def cases_table(state: State) -> list[Table]:
    """Return a table of the worst miss, or else the closest limit, in each case."""
    informative = (miss for miss in state.stated.tightest.values() if miss.is_informative)
    worst = {miss.load.case: miss for miss in sorted(informative, key=lambda miss: miss.metres)}
    rows = [
        {
            "case": state.standard.loading.cases[case].name,
            "binding": sentences.describe(state.standard, miss, state.available(miss.load)),
        }
        for case, miss in sorted(worst.items())
    ]
    if not rows:
        return []
    return [Table("cases", "What binds in each case", pd.DataFrame(rows))]


def fire_flow_table(states: Mapping[str, State]) -> list[Table]:
    """Return the flow available at each fire site in each state, the weakest first; no table with no fires."""
    frames = []
    for name, state in states.items():
        loading = state.standard.loading
        for number, flow in state.fire_flow.items():
            columns = {
                "node": loading.model.network.junction_ids,
                "case": loading.cases[number].name,
                "state": name,
                "available_lps": 1000 * flow,
                "required_lps": 1000 * loading.cases[number].fire_flow,
            }
            frames.append(pd.DataFrame(columns).dropna())
    if not frames:
        return []
    note = (
        f"Weakest first. Flows are followed up to {fire.MOST:g} times the one required, to within "
        "about 1%."
    )
    table = pd.concat(frames).sort_values("available_lps", kind="stable")
    return [Table("fire_flow", "Fire flow available", table, note)]


def short_before_any_fire(state: State) -> list[str]:
    """Return a warning for each fire case in which junctions miss their limits even with no fire."""
    loading = state.standard.loading
    lines = []
    for number, calm in state.stated.calm.items():
        short = np.flatnonzero(state.stated.failing_nodes(calm))
        if len(short) and loading.cases[number].fires:
            lines.append(
                f"Node {some(loading.model.network.junction_ids[junction] for junction in short)} misses the "
                f'limits of "{loading.cases[number].name}" even with no fire. That is counted once, '
                "and not against every fire."
            )
    return lines
