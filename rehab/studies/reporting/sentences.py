"""Misses and margins in words. Each sentence could be checked in EPANET."""

import numpy as np

from rehab.errors import count, some
from rehab.hydraulics.standards.limits import (
    AT_NODES,
    AT_TANKS,
    LOW_PRESSURE,
    SIGN,
    TOLERANCE,
    UNSOLVED,
    VACUUM,
    Standard,
    elements,
)
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.standards.misses import Miss
from rehab.hydraulics.standards.storage import empties
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.findings import said
from rehab.studies.reporting import measures

LIMITS = {
    "min_pressure": "minimum pressure",
    "max_pressure": "maximum pressure",
    "max_pressure_drop": "allowed pressure drop",
    "fire_pressure": "residual pressure",
    "min_velocity": "minimum velocity",
    "max_velocity": "maximum velocity",
    "monotone": "never-widen rule",
    "pressure_floor": "pressure with no work",
    "tank_empty": "rule against emptying",
    "tank_level": "lowest allowed level",
    "tank_recovery": "rule to end as full",
}
FAST = 3.0  # m/s


def element_id(standard: Standard, miss: Miss) -> str:
    return elements(standard.loading.model.network, miss.kind)[1][miss.element]


def element(standard: Standard, miss: Miss) -> str:
    return f"{elements(standard.loading.model.network, miss.kind)[0]} {element_id(standard, miss)}"


def load_name(standard: Standard, miss: Miss) -> str:
    loading = standard.loading
    load = miss.load
    case = loading.cases[load.case]
    parts = [loading.clock(miss.time)] if case.span or case.time else []
    if load.fire != NO_FIRE:
        parts.append(f"fire at {loading.model.network.junction_ids[load.fire]}")
    return case.name + (f" ({', '.join(parts)})" if parts else "")


def pressure_words(pressure: float) -> str:
    return said("pressure", pressure) if pressure > VACUUM else "no supply"


def value_of(standard: Standard, miss: Miss) -> tuple[float, float]:
    """The pressure, level or velocity that the element has, and its bound."""
    own = standard if miss.of_floor else standard.stated or standard
    bounds = own.bounds_for(miss.load).get(miss.kind)
    bound = np.nan if bounds is None else float(bounds[miss.element])
    return bound + SIGN.get(miss.kind, 1) * miss.excess, bound


def is_unsupplied(standard: Standard, miss: Miss) -> bool:
    return miss.kind in LOW_PRESSURE and value_of(standard, miss)[0] < VACUUM


def describe(standard: Standard, miss: Miss, available: float = np.nan) -> str:
    """A clause such as: node 6 misses its minimum pressure by 2 m in the case "peak"."""
    case = f' in the case "{load_name(standard, miss)}"'
    who = element(standard, miss)
    if miss.excess >= UNSOLVED:
        return f"EPANET finds no balanced solution{case}"
    if miss.kind in AT_TANKS:
        return _of_tank(standard, miss) + case
    unit = (
        "pressure"
        if miss.kind in AT_NODES
        else "diameter"
        if miss.kind == "monotone"
        else "velocity"
    )
    amount = said(unit, abs(miss.excess))
    limit = LIMITS[miss.kind]
    value, bound = value_of(standard, miss)
    if miss.load.fire != NO_FIRE and miss.excess > TOLERANCE and miss.kind in LOW_PRESSURE:
        return _of_fire(standard, miss, available, case)
    if is_unsupplied(standard, miss):
        return f"{who} cannot be supplied{case}"
    if miss.of_floor or miss.kind == "pressure_floor":
        side = (
            ("below" if SIGN[miss.kind] < 0 else "above") if miss.excess > TOLERANCE else "within"
        )
        let_off = "" if miss.kind == "pressure_floor" else f", which is let off its {limit},"
        return f"{who}{let_off} is at {said(unit, value)}, {side} the {said(unit, bound)} that it must keep{case}"
    if miss.excess > TOLERANCE:
        return f"{who} misses its {limit} by {amount}{case}"
    return f"{who} is {amount} inside its {limit}{case}"


def _of_fire(standard: Standard, miss: Miss, available: float, case: str) -> str:
    """Told as the flow available against the flow needed."""
    loading = standard.loading
    site = loading.model.network.junction_ids[miss.load.fire]
    needed = loading.cases[miss.load.case].fire_flow
    asked = f"the {said('flow', needed)} needed"
    if miss.of_floor and miss.load in loading.lesser:
        asked = f"the {said('flow', loading.lesser[miss.load])} that it must keep"
    gets = "cannot get" if np.isnan(available) else f"can get {said('flow', available)} of"
    clause = f"a fire at node {site} {gets} {asked}{case}"
    if is_unsupplied(standard, miss):
        return clause
    missed = f"misses its {LIMITS[miss.kind]} by {said('pressure', miss.excess)}"
    return f"{clause}; at that full flow {element(standard, miss)} {missed}"


def _of_tank(standard: Standard, miss: Miss) -> str:
    network = standard.loading.model.network
    who = element(standard, miss)
    tanks = network.tanks
    at = miss.element
    (level, bound) = value_of(standard, miss)
    if np.isnan(level):
        return f"{who} falls too low"
    now, limit = ((height - tanks.empty[at]) / tanks.depth[at] for height in (level, bound))
    if miss.kind == "tank_recovery":
        against = "it must end" if miss.of_floor else "it began"
        return f"{who} ends {now:.1%} full, where {against} {limit:.1%} full,"
    if empties(network, np.full(len(tanks.node), level))[at]:
        return f"{who} empties"
    return f"{who} falls to {now:.1%} full, where it must stay {limit:.1%} full,"


def worst(state: State, held: bool = False) -> str:
    """The worst miss or, if there is none, the limit that is closest."""
    miss = (state.held if held else state.stated).binding
    assert miss is not None
    return describe(state.standard, miss, state.available(miss.load))


def binding_sentence(state: State) -> list[str]:
    """Of the limits that are not let off."""
    if state.held.binding is None or not state.held.feasible:
        return []
    others = "Of the other limits, the closest" if state.standard.stated else "Closest to a limit"
    return [f"{others}: {worst(state, held=True)}."]


def soft_sentence(state: State) -> list[str]:
    soft = state.stated.misses(soft=True)
    return [f"Soft limits are missed in {count(len(soft), 'place')}."] if soft else []


def binding_summary(standard: Standard, miss: Miss | None) -> dict[str, object] | None:
    if miss is None or miss.excess >= UNSOLVED:
        return None
    where = elements(standard.loading.model.network, miss.kind)[0]
    return {
        "case": load_name(standard, miss),
        where: element_id(standard, miss),
        "limit": miss.kind,
    }


def name_misses(standard: Standard, misses: list[Miss]) -> str:
    """Such as: the minimum pressure at node 3 and 7; the minimum velocity in pipe 9."""
    network = standard.loading.model.network
    groups: dict[str, dict[str, None]] = {}
    for miss in misses:
        if miss.load.fire != NO_FIRE:
            lead = "the fire flow at node"
            name = network.junction_ids[miss.load.fire]
        else:
            noun = elements(network, miss.kind)[0]
            lead = f"the {LIMITS[miss.kind]} {'in' if noun == 'pipe' else 'at'} {noun}"
            name = element_id(standard, miss)
        groups.setdefault(lead, {})[name] = None
    return "; ".join(
        f"{lead}{'s' if len(names) > 1 else ''} {some(names, 6)}" for lead, names in groups.items()
    )


def failing_sentence(setup: Setup, state: State) -> str:
    """Against the stated limits, so it counts what is let off too."""
    if state.stated.feasible:
        listed = setup.scenario.limits.exempt
        where = " in your cases" if setup.failing_at_other_hours else ""
        return f"every limit holds{where}" + (
            ", but for the junctions that you exempt" if listed else ""
        )
    figures = measures.service(setup, state)
    if not figures["failing_nodes"]:
        return worst(state)
    return (
        f"service fails at {count(int(figures['failing_nodes']), 'junction')} carrying "
        f"{figures['demand_affected_percent']:.1f}% of the demand; at worst, {worst(state)}"
    )


def dips(setup: Setup, after: State) -> list[str]:
    """Of the junctions that the works take under their minimum pressure outside the user's cases."""
    number = len(setup.stated.loading.cases) - 1
    run = after.stated.calm.get(number)
    today = setup.before.stated.calm.get(number)
    limits = [b["min_pressure"] for b in setup.stated.bounds.values() if "min_pressure" in b]
    if not (run and today and limits and setup.stated.loading.cases[number].implied):
        return []
    limit = np.fmin.reduce(limits)
    under = np.flatnonzero((run.lowest < limit - TOLERANCE) & (today.lowest >= limit))
    if not len(under):
        return []
    at = under[(limit - run.lowest)[under].argmax()]
    return [
        f"At hours outside your cases, the works take {count(len(under), 'junction')} under the "
        f"minimum pressure: node {setup.network.junction_ids[at]} to "
        f"{said('pressure', run.lowest[at])}, from {said('pressure', today.lowest[at])} today. To "
        'prevent that, add a case for "all day".'
    ]


def fast_pipes(setup: Setup, pairs: list[tuple[State, State]]) -> list[str]:
    """A warning of the high velocities that works create, from states without them and with them."""
    cases = setup.stated.loading.cases
    fastest = np.zeros(setup.network.n_pipes)
    for pair in pairs:
        before, after = (
            np.max(
                [
                    0 * fastest,
                    *(c.velocity for at, c in s.stated.calm.items() if not cases[at].fires),
                ],
                axis=0,
            )
            for s in pair
        )
        created = (after > FAST) & (
            (after > 1.05 * before) | (before <= FAST) | setup.network.placeholders
        )
        fastest = np.maximum(fastest, after * created)
    order = np.argsort(-fastest)[: np.count_nonzero(fastest)]
    if not len(order):
        return []
    return [
        f"With the works, water runs faster than {said('velocity', FAST)} in {count(len(order), 'pipe')} "
        f"({some((setup.network.pipe_ids[at] for at in order), 5)}), at up to "
        f"{said('velocity', fastest.max())}. To prevent that, set a maximum velocity."
    ]
