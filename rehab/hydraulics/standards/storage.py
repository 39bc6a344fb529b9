"""Tanks as limits, and the run over which a model with tanks is verified.

A design that is right at the peak hour can starve a tank, which then fails days later. So a model
with tanks gets one more case: a run of its own duration, from a day to a week.
"""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.standards.limits import SIGN, TOLERANCE, Bounds, Standard, measured
from rehab.hydraulics.standards.loading import DAY, LoadingCase
from rehab.hydraulics.standards.misses import Survey
from rehab.network.model import Network

WEEK = 7 * DAY
EMPTY = 0.002
"""A tank is empty with less than this share of its depth."""
RESERVE = 0.01
"""The share that a tank keeps, if it may not empty."""
MAY_FALL = 0.1
"""The share of its depth that a tank may fall below its lowest level with no work."""
RUN_NAME = "run of the model"


def implied_run(cases: list[LoadingCase], duration: int) -> LoadingCase | None:
    """None if one of the cases is such a run already."""
    span = int(np.clip(duration, DAY, WEEK))
    if any(case.span >= span and case.draw == Draw() for case in cases):
        return None
    taken = any(case.name == RUN_NAME for case in cases)
    return LoadingCase(RUN_NAME + ", for the tanks" * taken, Draw(), span=span, implied=True)


def empties(network: Network, lowest: np.ndarray) -> np.ndarray:
    return np.asarray(lowest < network.tanks.empty + EMPTY * network.tanks.depth)


def tank_bounds(network: Network, rule: str, today: Run) -> Bounds:
    tanks = network.tanks
    lowest = today.level.min(axis=0)
    reserve = tanks.empty + RESERVE * tanks.depth
    if rule == "recover":
        starts_empty = empties(network, tanks.initial)
        return {
            "tank_empty": np.where(starts_empty, np.nan, np.minimum(reserve, tanks.initial)),
            "tank_recovery": tanks.initial,
        }
    low = np.minimum(reserve, (lowest + tanks.empty + EMPTY * tanks.depth) / 2)
    return {"tank_empty": np.where(empties(network, lowest), np.nan, low)}


def carried_through(peak: Bounds, today: Run) -> Bounds:
    """The limits of the peak hour, for each element that meets them all through today's run.

    Where pumps switch by themselves, the peak hour finds them on or off by chance. What holds there
    only by that chance does not hold.
    """
    bounds = {}
    for kind in peak.keys() & {"min_pressure", "max_pressure", "max_pressure_drop", "max_velocity"}:
        holds = (SIGN[kind] * (measured(kind, today) - peak[kind]) <= TOLERANCE).all(axis=0)
        bounds[kind] = np.where(holds, peak[kind], np.nan)
    return dict(sorted(bounds.items()))


def with_new_pipes(standard: Standard, new: np.ndarray) -> Standard:
    """A pipe that is laid anew has no today, and meets the peak's top velocity all through the run."""
    number = len(standard.loading.cases) - 1
    peak = standard.loading.cases[number].stands_for
    bounds = standard.bounds[number]
    if peak is None or "max_velocity" not in bounds:
        return standard
    limit = np.where(new, standard.bounds[peak]["max_velocity"], bounds["max_velocity"])
    return replace(standard, bounds=standard.bounds | {number: bounds | {"max_velocity": limit}})


def keeping_tanks(standard: Standard, no_work: Survey, stage: int) -> Standard:
    """At this stage no tank may fall far below where it would with no work."""
    tanks = standard.loading.model.network.tanks
    staged = dict(standard.staged)
    for number, found in no_work.cases.items():
        bounds = standard.bounds[number]
        if found.levels and "tank_empty" in bounds and "tank_recovery" not in bounds:
            floor = found.levels.level.min(axis=0) - MAY_FALL * tanks.depth
            own = {"tank_level": np.where(floor > tanks.empty, floor, np.nan)}
            staged[number, stage] = staged.get((number, stage), {}) | own
    return replace(standard, staged=staged)


def keeping_pressure(
    standard: Standard, no_work: Survey, stage: int, slack: float, chance: float = 0.0
) -> Standard:
    """Over the implied run, works may take no junction below its minimum pressure.

    One that falls below it with no work may fall no further, but for the slack. Below zero,
    the model says nothing. One that is less than `chance` above it may lose that much.
    """
    cases = standard.loading.cases
    network = standard.loading.model.network
    number = len(cases) - 1
    if not cases[number].implied or number not in no_work.cases:
        return standard
    nothing = np.full(network.n_junctions, np.nan)
    stated = [] if "min_pressure" in standard.soft else list(standard.bounds.values())
    limit = np.fmin.reduce([nothing, *(b["min_pressure"] for b in stated if "min_pressure" in b)])
    carried = standard.bounds[number].get("min_pressure", nothing)
    lowest = no_work.cases[number].lowest
    low = np.fmax(carried, np.where(lowest >= limit, limit, np.nan))
    floor = np.where(np.isnan(limit), 0.0, np.maximum(lowest - slack, 0))
    by_chance = (lowest >= low) & (lowest < low + chance)
    low = np.where(by_chance, np.nan, low)
    floor = np.where(by_chance, lowest - chance, floor)
    own = {"pressure_floor": np.where(np.isnan(low) & (lowest >= 0), floor, np.nan)}
    if stated:
        own["min_pressure"] = low
    own = standard.staged.get((number, stage), {}) | own
    return replace(standard, staged=standard.staged | {(number, stage): own})
