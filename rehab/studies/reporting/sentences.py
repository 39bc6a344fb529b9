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

ALIKE = 0.005
"""Figures that differ by less than this share may be rounded to the same digits."""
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
FAST = 3.0
"""m/s. Works that take a pipe above this velocity earn a warning."""
NOTICEABLY_FASTER = 1.05
"""A pipe that was fast already is named only if the works raise its velocity by more than this factor."""


def element_id(standard: Standard, miss: Miss) -> str:
    """Return the ID of the junction, pipe or tank that a miss is of."""
    return elements(standard.loading.model.network, miss.kind)[1][miss.element]


def element(standard: Standard, miss: Miss) -> str:
    """Return what a miss is of, such as "node 6" or "tank T1"."""
    noun, ids = elements(standard.loading.model.network, miss.kind)
    return f"{noun} {ids[miss.element]}"


def load_name(standard: Standard, miss: Miss) -> str:
    """Return the name of a miss's case, with its time and its fire site in brackets if it has them."""
    loading = standard.loading
    case = loading.cases[miss.load.case]
    details = []
    if case.span or case.time:
        details.append(loading.clock(miss.time))
    if miss.load.fire != NO_FIRE:
        details.append(f"fire at {loading.model.network.junction_ids[miss.load.fire]}")
    if not details:
        return case.name
    return f"{case.name} ({', '.join(details)})"


def pressure_words(pressure: float) -> str:
    """Return a pressure in metres for a sentence, or "no supply" if it is at or below a vacuum."""
    return said("pressure", pressure) if pressure > VACUUM else "no supply"


def value_of(standard: Standard, miss: Miss) -> tuple[float, float]:
    """Return the element's pressure, level or velocity, and its bound; both NaN if it has no bound."""
    measured_against = standard
    if standard.stated and not miss.of_floor:
        measured_against = standard.stated
    bounds = measured_against.bounds_for(miss.load).get(miss.kind)
    bound = np.nan if bounds is None else float(bounds[miss.element])
    return bound + SIGN.get(miss.kind, 1) * miss.excess, bound


def is_unsupplied(standard: Standard, miss: Miss) -> bool:
    """Return whether the miss is of a junction whose pressure is below a vacuum."""
    return miss.kind in LOW_PRESSURE and value_of(standard, miss)[0] < VACUUM


def describe(standard: Standard, miss: Miss, available: float = np.nan) -> str:
    """Return a clause such as: node 6 misses its minimum pressure by 2 m in the case "peak".

    `available` is the flow that the miss's fire can get, in m³/s, if that is known.
    """
    case = f' in the case "{load_name(standard, miss)}"'
    who = element(standard, miss)
    if miss.excess >= UNSOLVED:
        return f"EPANET finds no balanced solution{case}"
    if miss.kind in AT_TANKS:
        return _of_tank(standard, miss) + case
    is_missed = miss.excess > TOLERANCE
    is_failing_fire = miss.load.fire != NO_FIRE and is_missed and miss.kind in LOW_PRESSURE
    if is_failing_fire:
        return _of_fire(standard, miss, available, case)
    if is_unsupplied(standard, miss):
        return f"{who} cannot be supplied{case}"
    if miss.of_floor or miss.kind == "pressure_floor":
        return _of_floor(standard, miss) + case
    amount = said(_quantity(miss), abs(miss.excess))
    if is_missed:
        return f"{who} misses its {LIMITS[miss.kind]} by {amount}{case}"
    return f"{who} is {amount} inside its {LIMITS[miss.kind]}{case}"


def _quantity(miss: Miss) -> str:
    """Return the quantity in which a junction's or a pipe's miss is measured."""
    if miss.kind in AT_NODES:
        return "pressure"
    if miss.kind == "monotone":
        return "diameter"
    return "velocity"


def _of_floor(standard: Standard, miss: Miss) -> str:
    """Return a clause that sets an element's value against the floor that it must keep."""
    who = element(standard, miss)
    if miss.kind != "pressure_floor":
        who += f", which is let off its {LIMITS[miss.kind]},"
    side = "within"
    if miss.excess > TOLERANCE:
        side = "below" if SIGN[miss.kind] < 0 else "above"
    value, bound = value_of(standard, miss)
    quantity = _quantity(miss)
    floor = f"{side} the {said(quantity, bound)} that it must keep"
    would_read_alike = abs(value - bound) < ALIKE * abs(bound)
    if would_read_alike:
        return f"{who} is just {floor}"
    return f"{who} is at {said(quantity, value)}, {floor}"


def _of_fire(standard: Standard, miss: Miss, available: float, case: str) -> str:
    """Return a clause that sets the flow available at a failing fire against the flow needed."""
    loading = standard.loading
    site = loading.model.network.junction_ids[miss.load.fire]
    needed = loading.cases[miss.load.case].fire_flow
    asked = f"the {said('flow', needed)} needed"
    if miss.of_floor and miss.load in loading.lesser:
        asked = f"the {said('flow', loading.lesser[miss.load])} that it must keep"
    gets = "cannot get"
    if not np.isnan(available):
        gets = f"can get {said('flow', available)} of"
    clause = f"a fire at node {site} {gets} {asked}{case}"
    if is_unsupplied(standard, miss):
        return clause
    missed = f"misses its {LIMITS[miss.kind]} by {said('pressure', miss.excess)}"
    return f"{clause}; at that full flow {element(standard, miss)} {missed}"


def _of_tank(standard: Standard, miss: Miss) -> str:
    """Return a clause on how low a tank falls or ends, as a share of its depth."""
    network = standard.loading.model.network
    who = element(standard, miss)
    tanks = network.tanks
    tank = miss.element
    level, bound = value_of(standard, miss)
    if np.isnan(level):
        return f"{who} falls too low"
    share_full = (level - tanks.empty[tank]) / tanks.depth[tank]
    share_required = (bound - tanks.empty[tank]) / tanks.depth[tank]
    if miss.kind == "tank_recovery":
        against = "it must end" if miss.of_floor else "it began"
        return f"{who} ends {share_full:.1%} full, where {against} {share_required:.1%} full,"
    if empties(network, np.full(len(tanks.node), level))[tank]:
        return f"{who} empties"
    return f"{who} falls to {share_full:.1%} full, where it must stay {share_required:.1%} full,"


def worst(state: State, held: bool = False) -> str:
    """Return a clause on the worst miss or, if there is none, on the limit that is closest.

    It is of the stated limits, or with `held` of the limits with their floors in place.
    """
    miss = (state.held if held else state.stated).binding
    assert miss is not None
    return describe(state.standard, miss, state.available(miss.load))


def binding_sentence(state: State) -> list[str]:
    """Return a sentence on the closest of the limits that are not let off; empty if any fails."""
    if state.held.binding is None or not state.held.feasible:
        return []
    others = "Of the other limits, the closest" if state.standard.stated else "Closest to a limit"
    return [f"{others}: {worst(state, held=True)}."]


def soft_sentence(state: State) -> list[str]:
    """Return a sentence on how many soft limits are missed; empty if none is."""
    soft = state.stated.misses(soft=True)
    if not soft:
        return []
    return [f"Soft limits are missed in {count(len(soft), 'place')}."]


def binding_summary(standard: Standard, miss: Miss | None) -> dict[str, object] | None:
    """Return a miss's case, element and limit for the summary; None if there is none or no solution."""
    if miss is None or miss.excess >= UNSOLVED:
        return None
    noun = elements(standard.loading.model.network, miss.kind)[0]
    return {
        "case": load_name(standard, miss),
        noun: element_id(standard, miss),
        "limit": miss.kind,
    }


def name_misses(standard: Standard, misses: list[Miss]) -> str:
    """Return misses by limit, such as "the minimum pressure at nodes 3 and 7; the minimum velocity in pipe 9"."""
    network = standard.loading.model.network
    groups: dict[str, dict[str, None]] = {}
    for miss in misses:
        if miss.load.fire != NO_FIRE:
            lead = "the fire flow at node"
            name = network.junction_ids[miss.load.fire]
        else:
            noun = elements(network, miss.kind)[0]
            preposition = "in" if noun == "pipe" else "at"
            lead = f"the {LIMITS[miss.kind]} {preposition} {noun}"
            name = element_id(standard, miss)
        groups.setdefault(lead, {})[name] = None
    phrases = []
    for lead, names in groups.items():
        plural = "s" if len(names) > 1 else ""
        phrases.append(f"{lead}{plural} {some(names, 6)}")
    return "; ".join(phrases)


def failing_sentence(setup: Setup, state: State) -> str:
    """Return a clause on what fails against the stated limits, so counting what is let off too."""
    if state.stated.feasible:
        text = "every limit holds"
        if setup.failing_at_other_hours:
            text += " in your cases"
        if setup.scenario.limits.exempt:
            text += ", but for the junctions that you exempt"
        return text
    figures = measures.service(setup, state)
    if not figures["failing_nodes"]:
        return worst(state)
    return (
        f"service fails at {count(int(figures['failing_nodes']), 'junction')} carrying "
        f"{figures['demand_affected_percent']:.1f}% of the demand; at worst, {worst(state)}"
    )


def dips(setup: Setup, after: State) -> list[str]:
    """Return a warning of junctions that the works take under their minimum pressure outside the cases."""
    last_case = len(setup.stated.loading.cases) - 1
    run = after.stated.calm.get(last_case)
    today = setup.before.stated.calm.get(last_case)
    limits = [
        bounds["min_pressure"]
        for bounds in setup.stated.bounds.values()
        if "min_pressure" in bounds
    ]
    if not (run and today and limits and setup.stated.loading.cases[last_case].implied):
        return []
    limit = np.fmin.reduce(limits)
    under = np.flatnonzero((run.lowest < limit - TOLERANCE) & (today.lowest >= limit))
    if not len(under):
        return []
    lowest = under[(limit - run.lowest)[under].argmax()]
    return [
        f"At hours outside your cases, the works take {count(len(under), 'junction')} under the "
        f"minimum pressure: node {setup.network.junction_ids[lowest]} to "
        f"{said('pressure', run.lowest[lowest])}, from {said('pressure', today.lowest[lowest])} today. To "
        'prevent that, add a case for "all day".'
    ]


def fast_pipes(setup: Setup, pairs: list[tuple[State, State]]) -> list[str]:
    """Return a warning of the high velocities that works create, from states without and with them."""
    fastest = np.zeros(setup.network.n_pipes)
    for without_works, with_works in pairs:
        before = _velocity_with_no_fire(setup, without_works)
        after = _velocity_with_no_fire(setup, with_works)
        is_due_to_works = (
            (after > NOTICEABLY_FASTER * before) | (before <= FAST) | setup.network.placeholders
        )
        fastest = np.maximum(fastest, after * ((after > FAST) & is_due_to_works))
    pipes = np.argsort(-fastest)[: np.count_nonzero(fastest)]
    if not len(pipes):
        return []
    names = some((setup.network.pipe_ids[pipe] for pipe in pipes), 5)
    cure = "To prevent that, set a maximum velocity."
    if setup.network.impossible_speeds:
        cure = "Correct the speeds of the model's pumps first."
    return [
        f"With the works, water runs faster than {said('velocity', FAST)} in {count(len(pipes), 'pipe')} "
        f"({names}), at up to {said('velocity', fastest.max())}. {cure}"
    ]


def _velocity_with_no_fire(setup: Setup, state: State) -> np.ndarray:
    """Return each pipe's highest velocity in the cases without a fire, in m/s; zero if there are none."""
    cases = setup.stated.loading.cases
    velocities = [
        survey.velocity for number, survey in state.stated.calm.items() if not cases[number].fires
    ]
    return np.asarray(np.max([np.zeros(setup.network.n_pipes), *velocities], axis=0))
