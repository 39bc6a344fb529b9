"""The extremes of one case, over its fires or the steps of its run."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Moment, Solution
from rehab.hydraulics.standards.limits import AT_TANKS, TOLERANCE, Standard, worst_steps
from rehab.hydraulics.standards.loading import NO_FIRE, Load

MOST_MOMENTS = 30
"""The most moments of a run that are kept, of those at which limits are missed."""
CUT_OFF_PRESSURE = -1e3
"""In a fire, junctions that are cut off are looked for only if a pressure is below this, in metres."""


class TankLevels(NamedTuple):
    """The times of a run's steps (s), and the tanks' levels (m) with the shape (steps, tanks)."""

    time: np.ndarray
    level: np.ndarray


@dataclass(frozen=True, eq=False)
class CaseSurvey:
    """The extremes of one case, by junction or by pipe, in SI."""

    lowest: np.ndarray
    """The lowest pressure at each junction; NaN if it is cut off."""
    highest: np.ndarray
    velocity: np.ndarray
    """The highest velocity in each pipe or its parallel."""
    flow: np.ndarray
    demand: np.ndarray
    excess: dict[str, np.ndarray]
    blame: dict[str, np.ndarray]
    """For each kind, the time and the fire of each element's worst excess: shape (2, elements)."""
    floored: dict[str, np.ndarray]
    """For each kind, the elements that are held to a concession's floor."""
    levels: TankLevels | None = None
    """The tanks' levels, if the case is a run."""
    moments: tuple[Moment, ...] = ()
    """Of a run: those at which junctions and pipes miss their limits most."""

    def is_floored(self, kind: str, element: int) -> bool:
        """Return whether an element is held to a concession's floor for this kind of limit."""
        return kind in self.floored and bool(self.floored[kind][element])

    def only_misses(self) -> "CaseSurvey":
        """Return the extremes with only what fails, which is how the state before any fire counts."""
        excess = {
            kind: np.where(values > TOLERANCE, values, -np.inf)
            for kind, values in self.excess.items()
        }
        fails = excess["fire_pressure"] > 0
        lowest = np.where(fails | np.isnan(self.lowest), self.lowest, np.inf)
        return replace(self, lowest=lowest, excess=excess)

    def merged(self, other: "CaseSurvey") -> "CaseSurvey":
        """Return the worse of the two at each element."""
        excess = other.excess | self.excess
        blame = other.blame | self.blame
        for kind, other_excess in other.excess.items():
            worse = other_excess > excess[kind]
            if worse.any():
                excess[kind] = np.where(worse, other_excess, excess[kind])
                blame[kind] = np.where(worse, other.blame[kind], blame[kind])
        return CaseSurvey(
            np.minimum(self.lowest, other.lowest),
            np.fmax(self.highest, other.highest),
            np.fmax(self.velocity, other.velocity),
            np.where(other.velocity > self.velocity, other.flow, self.flow),
            np.maximum(self.demand, other.demand),
            excess,
            blame,
            self.floored,
            self.levels,
        )


def of_instant(
    standard: Standard, load: Load, solution: Solution, excess: dict[str, np.ndarray]
) -> CaseSurvey:
    """Return the extremes of a load that is one steady state. The demand leaves out any fire."""
    pressure = solution.pressure
    demand = solution.demand
    if load.fire == NO_FIRE or pressure.min() < CUT_OFF_PRESSURE:
        pressure = np.where(solution.cut_off, np.nan, pressure)
    time_and_fire = np.array([[standard.loading.cases[load.case].time], [load.fire]])
    blame = {
        kind: np.broadcast_to(time_and_fire, (2, len(values))) for kind, values in excess.items()
    }
    fire = standard.loading.fire_at(load)
    if fire:
        site, fire_flow = fire
        demand = demand.copy()
        demand[site] -= fire_flow
        velocity = np.full(len(solution.velocity), np.nan)  # the highest are told without fires
    else:
        velocity = np.maximum(solution.velocity, solution.twin_velocity)
    floored = standard.floored.get((load.case, load.stage), {})
    return CaseSurvey(
        pressure, pressure, velocity, solution.pair_flow, demand, excess, blame, floored
    )


def of_run(
    standard: Standard, load: Load, run: Run, excess: dict[str, np.ndarray], growth: float
) -> CaseSurvey:
    """Return the extremes of a load that is a run, over all its steps."""
    loading = standard.loading
    velocity = np.maximum(run.velocity, run.twin_velocity)
    fastest = velocity.argmax(axis=0), np.arange(run.network.n_pipes)
    blame = {
        kind: np.array([run.time[worst_steps(kind, run)], np.full(len(values), NO_FIRE)])
        for kind, values in excess.items()
    }
    missed = [
        (values[element], int(blame[kind][0, element]))
        for kind, values in excess.items()
        for element in np.flatnonzero(values > TOLERANCE)
        if kind not in (*AT_TANKS, *standard.soft)
    ]
    times = dict.fromkeys(time for _, time in sorted(missed, key=lambda miss: abs(miss[0])))
    steps = [np.searchsorted(run.time, time) for time in list(times)[:MOST_MOMENTS]]
    draw = loading.draw(load.case, growth)
    span = loading.cases[load.case].span
    return CaseSurvey(
        np.where(run.cut_off, np.nan, run.pressure.min(axis=0)),
        run.pressure.max(axis=0),
        velocity[fastest],
        run.pair_flow[fastest],
        engine(loading.model).demands.most(draw, span),
        excess,
        blame,
        standard.floored.get((load.case, load.stage), {}),
        TankLevels(run.time, run.level),
        tuple(run.moment(int(step)) for step in steps),
    )
