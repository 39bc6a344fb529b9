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
    """Return the run over which tanks are judged, or None if one of the cases is such a run."""
    span = int(np.clip(duration, DAY, WEEK))
    if any(case.span >= span and case.draw == Draw() for case in cases):
        return None
    name = RUN_NAME
    if any(case.name == RUN_NAME for case in cases):
        name += ", for the tanks"
    return LoadingCase(name, Draw(), span=span, implied=True)


def empties(network: Network, lowest: np.ndarray) -> np.ndarray:
    """Return, for each tank, whether its `lowest` level (m) counts as empty."""
    return np.asarray(lowest < network.tanks.empty + EMPTY * network.tanks.depth)


def tank_bounds(network: Network, rule: str, today: Run) -> Bounds:
    """Return the levels (m) that tanks must keep over a run.

    Under the rule "recover", each keeps its reserve and ends no lower than it began. Otherwise
    each keeps its reserve, or half of what it has left today if that is less. A tank that is
    empty already has no lower limit.
    """
    tanks = network.tanks
    lowest = today.level.min(axis=0)
    reserve = tanks.empty + RESERVE * tanks.depth
    if rule == "recover":
        starts_empty = empties(network, tanks.initial)
        return {
            "tank_empty": np.where(starts_empty, np.nan, np.minimum(reserve, tanks.initial)),
            "tank_recovery": tanks.initial,
        }
    halfway_to_empty = (lowest + tanks.empty + EMPTY * tanks.depth) / 2
    low = np.minimum(reserve, halfway_to_empty)
    return {"tank_empty": np.where(empties(network, lowest), np.nan, low)}


def carried_through(peak: Bounds, today: Run) -> Bounds:
    """Return the limits of the peak hour, for each element that meets them all through today's run.

    Where pumps switch by themselves, the peak hour finds them on or off by chance. What holds
    there only by that chance does not hold.
    """
    bounds = {}
    for kind in peak.keys() & {"min_pressure", "max_pressure", "max_pressure_drop", "max_velocity"}:
        excess_by_step = SIGN[kind] * (measured(kind, today) - peak[kind])
        holds = (excess_by_step <= TOLERANCE).all(axis=0)
        bounds[kind] = np.where(holds, peak[kind], np.nan)
    return dict(sorted(bounds.items()))


def with_new_pipes(standard: Standard, new: np.ndarray) -> Standard:
    """Return the standard with the peak's top velocity held all through the run in `new` pipes.

    They have no state today that could excuse them.
    """
    number = len(standard.loading.cases) - 1
    peak = standard.loading.cases[number].stands_for
    bounds = standard.bounds[number]
    if peak is None or "max_velocity" not in bounds:
        return standard
    limit = np.where(new, standard.bounds[peak]["max_velocity"], bounds["max_velocity"])
    return replace(standard, bounds=standard.bounds | {number: bounds | {"max_velocity": limit}})


def keeping_tanks(standard: Standard, no_work: Survey, stage: int) -> Standard:
    """Return the standard with no tank let fall far below its level with no work, at this stage."""
    tanks = standard.loading.model.network.tanks
    staged = dict(standard.staged)
    for number, case in no_work.cases.items():
        bounds = standard.bounds[number]
        if case.levels and "tank_empty" in bounds and "tank_recovery" not in bounds:
            floor = case.levels.level.min(axis=0) - MAY_FALL * tanks.depth
            floors = {"tank_level": np.where(floor > tanks.empty, floor, np.nan)}
            staged[number, stage] = staged.get((number, stage), {}) | floors
    return replace(standard, staged=staged)


def keeping_pressure(
    standard: Standard, no_work: Survey, stage: int, slack: float, chance: float = 0.0
) -> Standard:
    """Return the standard with no junction let fall below its minimum over the implied run.

    One that falls below it with no work may fall no further, but for the `slack`. Below zero,
    the model says nothing. One that is less than `chance` above it may lose that much. Both are
    in metres.
    """
    cases = standard.loading.cases
    network = standard.loading.model.network
    number = len(cases) - 1
    if not cases[number].implied or number not in no_work.cases:
        return standard
    no_limit = np.full(network.n_junctions, np.nan)
    hard_bounds = [] if "min_pressure" in standard.soft else list(standard.bounds.values())
    minimums = [bounds["min_pressure"] for bounds in hard_bounds if "min_pressure" in bounds]
    least_stated = np.fmin.reduce([no_limit, *minimums])
    carried = standard.bounds[number].get("min_pressure", no_limit)
    lowest = no_work.cases[number].lowest

    # A junction is held either to a minimum that it meets with no work, or else to a floor.
    minimum = np.fmax(carried, np.where(lowest >= least_stated, least_stated, np.nan))
    floor = np.where(np.isnan(least_stated), 0.0, np.maximum(lowest - slack, 0))
    holds_by_chance = (lowest >= minimum) & (lowest < minimum + chance)
    minimum = np.where(holds_by_chance, np.nan, minimum)
    floor = np.where(holds_by_chance, lowest - chance, floor)

    of_stage = dict(standard.staged.get((number, stage), {}))
    of_stage["pressure_floor"] = np.where(np.isnan(minimum) & (lowest >= 0), floor, np.nan)
    if hard_bounds:
        of_stage["min_pressure"] = minimum
    return replace(standard, staged=standard.staged | {(number, stage): of_stage})
