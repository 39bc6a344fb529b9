"""The tables, map layers and sentences that several studies share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.hydraulics import fire
from rehab.hydraulics.limits import (
    AT_NODES,
    LOW_PRESSURE,
    TOLERANCE,
    UNSOLVED,
    VELOCITIES,
    elements,
)
from rehab.hydraulics.loading import NO_FIRE, Load
from rehab.hydraulics.survey import CaseSurvey, Miss, Survey
from rehab.network.model import Pipes
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Chart, Layer, Table, said

LIMITS = {
    "min_pressure": "minimum pressure",
    "max_pressure": "maximum pressure",
    "max_pressure_drop": "allowed pressure drop",
    "fire_pressure": "residual pressure",
    "min_velocity": "minimum velocity",
    "max_velocity": "maximum velocity",
    "pressure_floor": "lowest pressure with no work",
    "tank_empty": "lowest level",
    "tank_level": "lowest allowed level",
    "tank_recovery": "starting level",
    "monotone": "never-widen rule",
}
HOPELESS = 200.0
"""Metres. EPANET gives larger shortfalls where demand cannot be met at all; they mean nothing."""


def _amount(miss: Miss) -> str:
    kind = (
        "diameter"
        if miss.kind == "monotone"
        else "pressure"
        if miss.kind not in VELOCITIES
        else "velocity"
    )
    return said(kind, abs(miss.excess))


def element_id(setup: Setup, miss: Miss) -> str:
    return elements(setup.network, miss.kind)[1][miss.element]


def element(setup: Setup, miss: Miss) -> str:
    return f"{elements(setup.network, miss.kind)[0]} {element_id(setup, miss)}"


def load_name(setup: Setup, miss: Miss) -> str:
    loading, load = setup.standard.loading, miss.load
    case = loading.cases[load.case]
    parts = [loading.clock(miss.time)] if case.span or case.time else []
    parts += [f"fire at {setup.network.junction_ids[load.fire]}"] if load.fire != NO_FIRE else []
    return case.name + (f" ({', '.join(parts)})" if parts else "")


def describe(setup: Setup, miss: Miss) -> str:
    """A clause such as: node 6 misses its minimum pressure by 2 m in the case "peak"."""
    case = f' in the case "{load_name(setup, miss)}"'
    if miss.excess >= UNSOLVED:
        return f"EPANET finds no balanced solution{case}"
    if miss.excess > HOPELESS and miss.kind in LOW_PRESSURE:
        return f"{element(setup, miss)} cannot be supplied{case}"
    if miss.excess > TOLERANCE:
        return f"{element(setup, miss)} misses its {LIMITS[miss.kind]} by {_amount(miss)}{case}"
    return f"{element(setup, miss)} is {_amount(miss)} inside its {LIMITS[miss.kind]}{case}"


def binding_sentence(setup: Setup, found: Survey) -> list[str]:
    return (
        [f"Closest to a limit: {describe(setup, found.binding)}."]
        if found.binding and found.feasible
        else []
    )


def soft_sentence(found: Survey) -> list[str]:
    soft = found.misses(soft=True)
    return [f"Soft limits are missed in {count(len(soft), 'place')}."] if soft else []


def binding_summary(setup: Setup, miss: Miss | None) -> dict[str, object] | None:
    if miss is None or miss.excess >= UNSOLVED:
        return None
    where = "node" if miss.kind in AT_NODES else "pipe"
    return {"case": load_name(setup, miss), where: element_id(setup, miss), "limit": miss.kind}


def name_misses(setup: Setup, misses: list[Miss]) -> str:
    """Such as: the minimum pressure at node 3 and 7; the minimum velocity in pipe 9."""
    groups: dict[str, dict[str, None]] = {}
    for miss in misses:
        if miss.load.fire != NO_FIRE:
            groups.setdefault("the fire flow at node", {})[
                setup.network.junction_ids[miss.load.fire]
            ] = None
        else:
            lead = f"the {LIMITS[miss.kind]} {'at node' if miss.kind in AT_NODES else 'in pipe'}"
            groups.setdefault(lead, {})[element_id(setup, miss)] = None
    return "; ".join(
        f"{lead}{'s' * (len(names) > 1)} {some(names, 6)}" for lead, names in groups.items()
    )


def misses_table(
    setup: Setup,
    name: str,
    title: str,
    misses: list[Miss],
    note: str = "",
    part: str = "evidence",
    years: list[int] | None = None,
) -> list[Table]:
    """No table if there is nothing to list."""
    rows = []
    for miss in misses:
        column = (
            "too_wide_mm"
            if miss.kind == "monotone"
            else "missed_by_m"
            if miss.kind in AT_NODES
            else "missed_by_ms"
        )
        amount = (
            miss.excess * (1000 if miss.kind == "monotone" else 1)
            if miss.excess < HOPELESS or miss.kind not in LOW_PRESSURE
            else np.nan
        )
        rows.append(
            ({"year": years[miss.load.stage]} if years else {})
            | {
                "element": element(setup, miss),
                "limit": LIMITS[miss.kind],
                "case": load_name(setup, miss),
                column: amount,
            }
        )
    return [Table(name, title, pd.DataFrame(rows), note, part)] if rows else []


def everyday(setup: Setup, found: Survey) -> list[CaseSurvey]:
    """The cases without a fire, if there are any."""
    cases = setup.standard.loading.cases
    return [
        c
        for number, c in found.cases.items()
        if not cases[number].fires and not cases[number].implied
    ] or [c for number, c in found.cases.items() if not cases[number].implied]


def lowest_pressure(setup: Setup, found: Survey) -> np.ndarray:
    cases = everyday(setup, found)
    return (
        np.min([c.lowest for c in cases], axis=0)
        if cases
        else np.full(setup.network.n_junctions, np.nan)
    )


def highest_velocity(setup: Setup, found: Survey) -> np.ndarray:
    cases = everyday(setup, found)
    return (
        np.max([c.velocity for c in cases], axis=0)
        if cases
        else np.full(setup.network.n_pipes, np.nan)
    )


def served(setup: Setup) -> np.ndarray:
    """The junctions that pressure figures speak of: those that the limits cover."""
    covered = np.full(setup.network.n_junctions, setup.scenario.limits.applies_to == "all")
    for case in everyday(setup, setup.today):
        covered |= case.demand > 1e-12
    covered &= ~np.isin(setup.network.junction_ids, setup.scenario.limits.exempt)
    return covered if covered.any() else ~covered


def failing_nodes(setup: Setup, found: Survey) -> np.ndarray:
    """Junctions beyond a limit in an everyday case, and those whose own fire fails."""
    failing = np.zeros(setup.network.n_junctions, bool)
    for number in found.cases:
        if not setup.standard.loading.cases[number].fires:
            failing |= found.failing_nodes(number)
    failing[[load.fire for load in found.missing if load.fire != NO_FIRE]] = True
    return failing


def spread(name: str, values: np.ndarray, unit: str) -> dict[str, float]:
    known = values[~np.isnan(values)]
    ends = (known.min(), known.mean(), known.max()) if len(known) else (np.nan,) * 3
    return {
        f"{end}_{name}{unit}": float(value)
        for end, value in zip(("min", "mean", "max"), ends, strict=True)
    }


def service(setup: Setup, found: Survey) -> dict[str, float]:
    """One state of the network in a few figures."""
    failing, cases = failing_nodes(setup, found), everyday(setup, found)
    demand = np.max([c.demand for c in cases], axis=0).clip(0) if cases else np.zeros(len(failing))
    figures = {
        "min_pressure_m": spread("pressure", lowest_pressure(setup, found)[served(setup)], "_m")[
            "min_pressure_m"
        ],
        "failing_nodes": int(failing.sum()),
        "demand_affected_lps": 1000 * float(demand[failing].sum()),
        "demand_affected_percent": 100 * float(demand[failing].sum() / max(demand.sum(), 1e-12)),
    }
    if any(case.fires for case in setup.standard.loading.cases):
        figures["failing_fires"] = sum(load.fire != NO_FIRE for load in found.failing)
    return figures


def pipe_frame(setup: Setup, pipes: Pipes, found: Survey) -> pd.DataFrame:
    network, assets = setup.network, setup.assets
    frame = pd.DataFrame(
        {
            "pipe": network.pipe_ids,
            "action": "keep",
            "diameter_mm": 1000 * pipes.diameter,
            "roughness": pipes.roughness,
            "parallel_diameter_mm": np.where(
                pipes.twin_diameter > 0, 1000 * pipes.twin_diameter, np.nan
            ),
            "cost": 0.0,
            "velocity_ms": highest_velocity(setup, found),
            "length_m": network.length,
        }
    )
    if assets.inventory:
        frame["material"] = assets.material
        frame["year_laid"] = pd.array(assets.year_laid, dtype="Int64")
        frame["age_years"] = setup.scenario.today - frame["year_laid"]
        frame["year_assumed"] = assets.assumed
        frame["asset"] = assets.listed(assets.inventory.ids, "")
    return frame


def node_frame(setup: Setup, found: Survey) -> pd.DataFrame:
    """A case with several hours or fires gives each junction's lowest pressure."""
    frames, nothing = [], np.full(setup.network.n_junctions, np.nan)
    for number, case in enumerate(setup.standard.loading.cases):
        if case.implied:
            continue
        solved = found.cases.get(number)
        frames.append(
            pd.DataFrame(
                {
                    "node": setup.network.junction_ids,
                    "case": case.name,
                    "pressure_m": solved.lowest if solved else nothing,
                    "margin_m": found.margin(number) if solved else nothing,
                    "demand_lps": 1000 * solved.demand if solved else nothing,
                    "failing": found.failing_nodes(number) if solved else False,
                }
            )
        )
    return pd.concat(frames, ignore_index=True)


def states_table(setup: Setup, states: Mapping[str, tuple[Pipes, Survey]]) -> Table:
    """Lowest, mean and highest of each quantity, state beside state."""
    rows = []
    for state, (pipes, found) in states.items():
        rows.append(
            {"state": state}
            | spread("diameter", 1000 * pipes.diameter, "_mm")
            | spread("roughness", pipes.roughness, "")
            | spread("pressure", lowest_pressure(setup, found)[served(setup)], "_m")
            | spread("velocity", highest_velocity(setup, found), "_ms")
        )
    note = (
        "Pressures are each covered junction's lowest, and velocities each pipe's highest, "
        "without fires."
    )
    return Table("states", " and ".join(states).capitalize(), pd.DataFrame(rows), note, "states")


def cases_table(setup: Setup, found: Survey) -> list[Table]:
    worst: dict[int, Miss] = {}
    for miss in sorted(found.tightest.values(), key=lambda miss: miss.metres):
        worst[miss.load.case] = miss
    rows = [
        {"case": setup.standard.loading.cases[case].name, "binding": describe(setup, miss)}
        for case, miss in sorted(worst.items())
    ]
    return [Table("cases", "What binds in each case", pd.DataFrame(rows))] if rows else []


def state_layers(setup: Setup, states: Mapping[str, tuple[Pipes, Survey]]) -> dict[str, Layer]:
    failing = {
        name: np.flatnonzero(failing_nodes(setup, found)) for name, (_, found) in states.items()
    }
    pressure = {name: lowest_pressure(setup, found) for name, (_, found) in states.items()}
    velocity = {name: highest_velocity(setup, found) for name, (_, found) in states.items()}
    return {
        "pressure": Layer(
            "Pressure",
            "nodes",
            "pressure_m",
            pressure,
            failing=failing,
            limit=setup.scenario.limits.min_pressure,
        ),
        "velocity": Layer("Velocity", "pipes", "velocity_ms", velocity),
        "diameter": Layer(
            "Diameter",
            "pipes",
            "diameter_mm",
            {n: 1000 * p.diameter for n, (p, _) in states.items()},
        ),
        "roughness": Layer(
            "Roughness", "pipes", "roughness", {n: p.roughness for n, (p, _) in states.items()}
        ),
    }


def fire_flows(
    setup: Setup, states: Mapping[str, tuple[Pipes, float]]
) -> tuple[list[Layer], list[Table]]:
    """The flow available at each fire site, for each (pipes, growth)."""
    layers, frames = [], []
    for number, case in enumerate(setup.standard.loading.cases):
        if not case.fires or setup.job.stop.is_set():
            continue
        setup.job.say("Finding the fire flow available")
        pipes, growth = list(states.values())[-1]
        calm = setup.standard.loading.calm(pipes, number, growth)
        low = setup.standard.bounds_for(Load(number))["fire_pressure"]
        if short := [setup.network.junction_ids[at] for at in np.flatnonzero(calm.pressure < low)]:
            setup.warnings.append(
                f'Node {some(short)} is below the residual pressure of "{case.name}" even with no '
                "fire, so every fire fails there. The fire flows available leave it out."
            )
        flows = {
            name: 1000
            * fire.available_flow(setup.standard, pipes, number, growth, setup.job.executor)
            for name, (pipes, growth) in states.items()
        }
        layers.append(
            Layer(
                f"Fire flow available: {case.name}",
                "nodes",
                "available_lps",
                flows,
                limit=1000 * case.fire_flow,
            )
        )
        for name, flow in flows.items():
            columns = {
                "node": setup.network.junction_ids,
                "case": case.name,
                "state": name,
                "available_lps": flow,
            }
            frames.append(pd.DataFrame(columns | {"required_lps": 1000 * case.fire_flow}).dropna())
    note = (
        f"Weakest first. Flows are followed up to {fire.MOST:g} times the one required, to within "
        "about 1%."
    )
    table = pd.concat(frames).sort_values("available_lps", kind="stable") if frames else None
    return layers, [] if table is None else [Table("fire_flow", "Fire flow available", table, note)]


def convergence(
    trace: list[tuple[int, float]], solves: int, column: str, sign: float = 1.0
) -> list[Chart]:
    if not trace:
        return []
    at, value = np.array(trace).T
    best = np.minimum.accumulate(value)
    new = np.r_[True, np.diff(best) < 0]
    frame = pd.DataFrame(
        {"solves": np.r_[at[new], max(solves, at[-1])], column: sign * np.r_[best[new], best[-1]]}
    )
    return [
        Chart(
            "Convergence",
            frame,
            "solves",
            column,
            kind="step",
            note="The best design that meets the limits, as the search went on.",
        )
    ]


def failing_sentence(setup: Setup, found: Survey) -> str:
    figures = service(setup, found)
    if not found.binding or found.feasible:
        return "every limit holds"
    nodes = (
        f"{count(int(figures['failing_nodes']), 'junction')} carrying "
        f"{figures['demand_affected_percent']:.1f}% of the demand"
    )
    lead = f"service fails at {nodes}; at worst, " if figures["failing_nodes"] else ""
    return lead + describe(setup, found.binding)
