"""What is let off a limit. The stated limits never change: this is the one list of exceptions.

Each concession has a floor that holds in the limit's place, so that nothing let off is harmed, and
nothing is spent on it beyond that. The search sees the floors; the reader sees the stated limits.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.limits import (
    AT_TANKS,
    LOW_PRESSURE,
    SIGN,
    TOLERANCE,
    Standard,
    elements,
)
from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.standards.storage import MAY_FALL
from rehab.hydraulics.surveys.fire import available_flow
from rehab.hydraulics.surveys.supply import NO_SUPPLY
from rehab.hydraulics.surveys.survey import survey
from rehab.parallel import Executor
from rehab.studies.context.state import State

UNSUPPLIED = NO_SUPPLY
"""Metres. EPANET gives lower pressures where demand cannot be met at all; they mean nothing."""


class Why(StrEnum):
    LISTED = "you exempt it"
    TODAY = "it fails today"
    OTHER_HOURS = "it fails today at another hour"
    PRICED = "its shortfall has a price"
    OUT_OF_REACH = "no work on offer can meet it"
    NOT_FOUND = "no way to meet it was found"


SET_ASIDE = (Why.OUT_OF_REACH, Why.NOT_FOUND)


class Concession(NamedTuple):
    miss: Miss
    """The element, load and limit."""
    why: Why
    floor: float
    """What must hold instead, in the limit's own terms; for a fire, a flow. NaN if nothing."""


Concessions = Sequence[Concession]


class Slack(NamedTuple):
    """How much worse than its baseline an element that is let off may become."""

    pressure: float
    share: float
    """Of a fire's flow, or a pipe's velocity."""


SOLVER_NOISE = Slack(0.01, 0.02)
SWITCHING_NOISE = Slack(0.5, 0.02)
"""Where pumps switch by themselves, any work at all moves the lowest pressures of a run this much."""


def holding(stated: Standard, concessions: Concessions) -> Standard:
    """The standard that the search holds to."""
    if not concessions:
        return stated
    network = stated.loading.model.network
    staged = dict(stated.staged)
    lesser = {}
    floored: dict[tuple[int, int], dict[str, np.ndarray]] = defaultdict(dict)
    for miss, _, floor in concessions:
        load = miss.load
        kind = miss.kind
        if load.fire != NO_FIRE:
            lesser[load] = float(np.nan_to_num(floor))
            continue
        key = load.case, load.stage
        if kind not in floored[key]:
            nothing = np.full(len(elements(network, kind)[1]), np.nan)
            staged[key] = staged.get(key, {}) | {
                kind: stated.bounds_for(load).get(kind, nothing).copy()
            }
            floored[key][kind] = np.zeros(len(nothing), bool)
        staged[key][kind][miss.element] = floor
        floored[key][kind][miss.element] = True
    loading = replace(stated.loading, lesser=lesser)
    return replace(stated, loading=loading, staged=staged, floored=dict(floored), stated=stated)


def concede(
    misses: Iterable[Miss], why: Why, baseline: State, slack: Slack, executor: Executor
) -> list[Concession]:
    """These misses, at the baseline's stage, each with a floor just under what the baseline gives."""
    stated = baseline.standard.stated or baseline.standard
    stage = baseline.stated.stage
    misses = [m._replace(load=m.load._replace(stage=stage)) for m in misses if m.kind != "monotone"]
    found = [
        Concession(miss, why, _floor(stated, miss, baseline.stated, slack))
        for miss in misses
        if miss.load.fire == NO_FIRE
    ]
    fires = [miss for miss in misses if miss.load.fire != NO_FIRE]
    for case in sorted({miss.load.case for miss in fires}):
        own = [m for m in fires if m.load.case == case]
        needed = stated.loading.cases[case].fire_flow
        flows = baseline.fire_flow.get(case)
        sites = [miss.load.fire for miss in own]
        if flows is None or np.isnan(flows[sites]).any():
            flows = available_flow(stated, baseline.pipes, case, baseline.growth, executor, sites)
        floors = np.minimum((1 - slack.share) * flows, needed)
        lesser = [Concession(miss, why, floors[miss.load.fire] or np.nan) for miss in own]
        if stated.bounds[case].keys() != {"fire_pressure"}:  # flow alone may not be what fails
            held = holding(stated, [*found, *lesser])
            loads = [c.miss.load for c in lesser if c.floor > 0]
            failing = survey(held, baseline.pipes, baseline.growth, stage, executor, loads).failing
            lesser = [c._replace(floor=np.nan) if c.miss.load in failing else c for c in lesser]
        found += lesser
    return found


def _floor(stated: Standard, miss: Miss, baseline: Survey, slack: Slack) -> float:
    """Never stricter than the limit. Slow water has no floor, since every parallel slows some."""
    case = baseline.calm.get(miss.load.case)
    at = miss.element
    if case is None:
        return np.nan
    cases = stated.loading.cases
    network = stated.loading.model.network
    run = baseline.calm.get(len(cases) - 1) if cases[-1].stands_for == miss.load.case else None
    both = [case, run or case]
    if miss.kind in LOW_PRESSURE:
        lowest = float(np.min([found.lowest[at] for found in both]))
        if lowest < 0 <= case.lowest[at]:  # a run that loses its supply sets no floor for the peak
            lowest = float(case.lowest[at])
        if not lowest > UNSUPPLIED:
            return np.nan
        floor = max(lowest - slack.pressure, 0.0 if lowest > 1 else -np.inf)
    elif miss.kind == "max_pressure":
        floor = max(found.highest[at] for found in both) + slack.pressure
    elif miss.kind == "max_velocity":
        floor = max(found.velocity[at] for found in both) * (1 + slack.share)
    elif miss.kind == "tank_recovery" and case.levels:
        floor = (
            case.levels.level[:, at].min() if network.switches_itself else case.levels.level[-1, at]
        )
        floor -= min(slack.pressure, MAY_FALL * network.tanks.depth[at])
    else:
        return np.nan
    limit = stated.bounds_for(miss.load).get(miss.kind)
    sign = SIGN[miss.kind]
    limit = None if miss.kind == "pressure_floor" else limit
    return float(floor if limit is None else sign * np.fmax(sign * floor, sign * limit[at]))


def lower_of(one: Concession, other: Concession) -> Concession:
    """The less demanding of two floors for one limit."""
    sign = -1.0 if one.miss.load.fire != NO_FIRE else SIGN[one.miss.kind]
    return one._replace(floor=float(sign * np.maximum(sign * one.floor, sign * other.floor)))


def short_at_other_hours(stated: Standard, today: Survey) -> list[Miss]:
    """Junctions that meet the minimum pressure of a case, but not all through the model's run.

    Each is given by the run's lowest pressure.
    """
    cases = stated.loading.cases
    number = len(stated.loading.cases) - 1
    peak = cases[number].stands_for
    run = today.calm.get(number)
    if peak is None or run is None or peak not in today.calm or "min_pressure" in stated.soft:
        return []
    limit = stated.bounds[peak].get("min_pressure", np.nan)
    excess = limit - np.nan_to_num(run.lowest, nan=UNSUPPLIED)
    short = (excess > TOLERANCE) & (today.calm[peak].lowest >= limit - TOLERANCE)
    return [
        Miss(Load(peak), "min_pressure", int(at), float(excess[at]), cases[peak].time)
        for at in np.flatnonzero(short)
    ]


def through_the_run(stated: Standard, concessions: Concessions) -> list[Concession]:
    """A floor under the peak hour holds all through the run that stands for it."""
    number = len(stated.loading.cases) - 1
    peak = stated.loading.cases[number].stands_for
    return [
        c._replace(miss=c.miss._replace(load=c.miss.load._replace(case=number)))
        for c in concessions
        if c.miss.load.case == peak and c.miss.kind == "min_pressure" and c.floor >= 0
    ]


def leaves_too_little(stated: Standard, misses: list[Miss]) -> bool:
    """Whether to hold all but these is no answer."""
    return is_most(stated, misses) or is_every_fire(stated, misses)


def is_most(stated: Standard, misses: Iterable[Miss]) -> bool:
    """Whether over half of the junctions fall short."""
    subjects = {miss.subject for miss in misses if miss.kind not in AT_TANKS}
    short = {at for _, kind, at in subjects if kind in LOW_PRESSURE}
    bounds = [b[kind] for b in stated.bounds.values() for kind in LOW_PRESSURE if kind in b]
    covered = np.any([np.nan_to_num(bound) != 0 for bound in bounds], axis=0).sum()
    return bool(short) and len(short) > covered / 2


def is_every_fire(stated: Standard, misses: Iterable[Miss]) -> bool:
    fires = sum(len(case.fires) for case in stated.loading.cases)
    return 0 < fires == len({miss.subject for miss in misses if miss.load.fire != NO_FIRE})
