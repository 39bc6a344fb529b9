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
CLEAR_OF_ZERO = 1
"""A junction with more pressure than this, in metres, gets no floor below zero."""


class Why(StrEnum):
    """The reason for a concession, in the words that the reader sees."""

    LISTED = "you exempt it"
    TODAY = "it fails today"
    OTHER_HOURS = "it fails today at another hour"
    PRICED = "its shortfall has a price"
    OUT_OF_REACH = "no work on offer can meet it"
    NOT_FOUND = "no way to meet it was found"


SET_ASIDE = (Why.OUT_OF_REACH, Why.NOT_FOUND)


class Concession(NamedTuple):
    """One element that is let off one limit, and what it must keep instead."""

    miss: Miss
    """The element, load and limit."""
    why: Why
    floor: float
    """What must hold instead, in the limit's own terms; for a fire, a flow. NaN if nothing."""


Concessions = Sequence[Concession]


class Slack(NamedTuple):
    """How much worse than its baseline an element that is let off may become."""

    pressure: float
    """In metres."""
    share: float
    """The share of a fire's flow, or of a pipe's velocity."""


SOLVER_NOISE = Slack(0.01, 0.02)
SWITCHING_NOISE = Slack(0.5, 0.02)
"""Where pumps switch by themselves, any work at all moves the lowest pressures of a run this much."""


def holding(stated: Standard, concessions: Concessions) -> Standard:
    """Return the standard that the search holds to, with each floor in the place of its limit."""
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
            n_elements = len(elements(network, kind)[1])
            limit = stated.bounds_for(load).get(kind, np.full(n_elements, np.nan))
            staged[key] = staged.get(key, {}) | {kind: limit.copy()}
            floored[key][kind] = np.zeros(n_elements, bool)
        staged[key][kind][miss.element] = floor
        floored[key][kind][miss.element] = True
    loading = replace(stated.loading, lesser=lesser)
    return replace(stated, loading=loading, staged=staged, floored=dict(floored), stated=stated)


def concede(
    misses: Iterable[Miss], why: Why, baseline: State, slack: Slack, executor: Executor
) -> list[Concession]:
    """Return concessions for these misses at the baseline's stage, with floors just under what it gives."""
    stated = baseline.standard.stated or baseline.standard
    stage = baseline.stated.stage
    at_stage = [
        miss._replace(load=miss.load._replace(stage=stage))
        for miss in misses
        if miss.kind != "monotone"
    ]
    concessions = []
    fires_by_case = defaultdict(list)
    for miss in at_stage:
        if miss.load.fire == NO_FIRE:
            concessions.append(Concession(miss, why, _floor(stated, miss, baseline.stated, slack)))
        else:
            fires_by_case[miss.load.case].append(miss)
    for case in sorted(fires_by_case):
        fires = _fire_concessions(stated, fires_by_case[case], why, baseline, slack, executor)
        if stated.bounds[case].keys() != {"fire_pressure"}:  # flow alone may not be what fails
            held = holding(stated, [*concessions, *fires])
            fires = _without_failing_floors(held, fires, baseline, executor)
        concessions += fires
    return concessions


def _fire_concessions(
    stated: Standard,
    misses: list[Miss],
    why: Why,
    baseline: State,
    slack: Slack,
    executor: Executor,
) -> list[Concession]:
    """Return floors for fires of one case, just under the flows that the baseline gives them."""
    case = misses[0].load.case
    sites = [miss.load.fire for miss in misses]
    flows = baseline.fire_flow.get(case)
    if flows is None or np.isnan(flows[sites]).any():
        flows = available_flow(stated, baseline.pipes, case, baseline.growth, executor, sites)
    floors = np.minimum((1 - slack.share) * flows, stated.loading.cases[case].fire_flow)
    return [Concession(miss, why, floors[miss.load.fire] or np.nan) for miss in misses]


def _without_failing_floors(
    held: Standard, fires: list[Concession], baseline: State, executor: Executor
) -> list[Concession]:
    """Return the concessions, with no floor for a fire that the baseline fails even at its floor."""
    loads = [fire.miss.load for fire in fires if fire.floor > 0]
    stage = baseline.stated.stage
    failing = survey(held, baseline.pipes, baseline.growth, stage, executor, loads).failing
    return [fire._replace(floor=np.nan) if fire.miss.load in failing else fire for fire in fires]


def _floor(stated: Standard, miss: Miss, baseline: Survey, slack: Slack) -> float:
    """Return the floor for a miss with no fire, never stricter than its limit; NaN if it has none."""
    floor = _baseline_floor(stated, miss, baseline, slack)
    if floor is None:
        return np.nan
    limit = stated.bounds_for(miss.load).get(miss.kind)
    if limit is None or miss.kind == "pressure_floor":
        return float(floor)
    sign = SIGN[miss.kind]
    return float(sign * np.fmax(sign * floor, sign * limit[miss.element]))


def _baseline_floor(stated: Standard, miss: Miss, baseline: Survey, slack: Slack) -> float | None:
    """Return what the baseline gives an element, eased by the slack; None if that sets no floor.

    Slow water has no floor, since every parallel slows some.
    """
    case = baseline.calm.get(miss.load.case)
    if case is None:
        return None
    element = miss.element
    cases = stated.loading.cases
    run = case
    if cases[-1].stands_for == miss.load.case:
        run = baseline.calm.get(len(cases) - 1, case)
    if miss.kind in LOW_PRESSURE:
        return _pressure_floor(case.lowest[element], run.lowest[element], slack)
    if miss.kind == "max_pressure":
        return max(case.highest[element], run.highest[element]) + slack.pressure
    if miss.kind == "max_velocity":
        return max(case.velocity[element], run.velocity[element]) * (1 + slack.share)
    if miss.kind == "tank_recovery" and case.levels:
        network = stated.loading.model.network
        levels = case.levels.level[:, element]
        level = levels.min() if network.switches_itself else levels[-1]
        return level - min(slack.pressure, MAY_FALL * network.tanks.depth[element])
    return None


def _pressure_floor(in_case: float, in_run: float, slack: Slack) -> float | None:
    """Return the floor of a junction with these lowest pressures (m); None if it has no supply."""
    lowest = float(np.min([in_case, in_run]))
    if lowest < 0 <= in_case:  # a run that loses its supply sets no floor for the peak
        lowest = float(in_case)
    if np.isnan(lowest) or lowest <= UNSUPPLIED:
        return None
    if lowest > CLEAR_OF_ZERO:
        return max(lowest - slack.pressure, 0.0)
    return lowest - slack.pressure


def lower_of(first: Concession, second: Concession) -> Concession:
    """Return the first concession, with the less demanding of the two floors."""
    sign = -1.0 if first.miss.load.fire != NO_FIRE else SIGN[first.miss.kind]
    return first._replace(floor=float(sign * np.maximum(sign * first.floor, sign * second.floor)))


def short_at_other_hours(stated: Standard, today: Survey) -> list[Miss]:
    """Return the junctions that meet the minimum pressure of a case, but not all through the run.

    Each miss is measured by the run's lowest pressure.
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
        Miss(Load(peak), "min_pressure", int(junction), float(excess[junction]), cases[peak].time)
        for junction in np.flatnonzero(short)
    ]


def through_the_run(stated: Standard, concessions: Concessions) -> list[Concession]:
    """Return copies of the peak hour's pressure floors, for the run that stands for that hour."""
    number = len(stated.loading.cases) - 1
    peak = stated.loading.cases[number].stands_for
    copies = []
    for concession in concessions:
        miss = concession.miss
        if miss.load.case == peak and miss.kind == "min_pressure" and concession.floor >= 0:
            in_run = miss._replace(load=miss.load._replace(case=number))
            copies.append(concession._replace(miss=in_run))
    return copies


def leaves_too_little(stated: Standard, misses: list[Miss]) -> bool:
    """Return whether so much is missed that to hold all the rest would be no answer."""
    return is_most(stated, misses) or is_every_fire(stated, misses)


def is_most(stated: Standard, misses: Iterable[Miss]) -> bool:
    """Return whether over half of the junctions that have a lower limit fall short."""
    subjects = {miss.subject for miss in misses if miss.kind not in AT_TANKS}
    short = {junction for _, kind, junction in subjects if kind in LOW_PRESSURE}
    bounds = [
        of_case[kind]
        for of_case in stated.bounds.values()
        for kind in LOW_PRESSURE
        if kind in of_case
    ]
    covered = np.any([np.nan_to_num(bound) != 0 for bound in bounds], axis=0).sum()
    return bool(short) and len(short) > covered / 2


def is_every_fire(stated: Standard, misses: Iterable[Miss]) -> bool:
    """Return whether there are fires, and all of them are among the misses."""
    fires = sum(len(case.fires) for case in stated.loading.cases)
    return 0 < fires == len({miss.subject for miss in misses if miss.load.fire != NO_FIRE})
