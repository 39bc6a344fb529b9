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


class TankLevels(NamedTuple):
    """Of each tank, at each step of a run."""

    time: np.ndarray
    level: np.ndarray


@dataclass(frozen=True, eq=False)
class CaseSurvey:
    """A cut-off junction's pressure is NaN."""

    lowest: np.ndarray
    highest: np.ndarray
    velocity: np.ndarray
    """The highest, in a pipe or its parallel."""
    flow: np.ndarray
    demand: np.ndarray
    excess: dict[str, np.ndarray]
    blame: dict[str, np.ndarray]
    """For each kind and element, the time and fire of its worst excess."""
    floored: dict[str, np.ndarray]
    levels: TankLevels | None = None
    """If the case is a run."""
    moments: tuple[Moment, ...] = ()
    """Of a run: those at which junctions and pipes miss their limits most."""

    def is_floored(self, kind: str, element: int) -> bool:
        return kind in self.floored and bool(self.floored[kind][element])

    def only_misses(self) -> "CaseSurvey":
        """The state before a case's fires counts among its extremes only where it fails."""
        excess = {k: np.where(e > TOLERANCE, e, -np.inf) for k, e in self.excess.items()}
        fails = excess["fire_pressure"] > 0
        lowest = np.where(fails | np.isnan(self.lowest), self.lowest, np.inf)
        return replace(self, lowest=lowest, excess=excess)

    def merged(self, other: "CaseSurvey") -> "CaseSurvey":
        excess = other.excess | self.excess
        blame = other.blame | self.blame
        for kind, theirs in other.excess.items():
            if (worse := theirs > excess[kind]).any():
                excess[kind] = np.where(worse, theirs, excess[kind])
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
    pressure = solution.pressure
    demand = solution.demand
    if load.fire == NO_FIRE or pressure.min() < -1e3:
        pressure = np.where(solution.cut_off, np.nan, pressure)
    where = np.array([[standard.loading.cases[load.case].time], [load.fire]])
    blame = {kind: np.broadcast_to(where, (2, len(values))) for kind, values in excess.items()}
    if fire := standard.loading.fire_at(load):
        demand = demand.copy()
        demand[fire[0]] -= fire[1]
    velocity = np.maximum(solution.velocity, solution.twin_velocity)
    if fire:  # the highest velocities are told without fires
        velocity = np.full(len(velocity), np.nan)
    floored = standard.floored.get((load.case, load.stage), {})
    return CaseSurvey(
        pressure, pressure, velocity, solution.pair_flow, demand, excess, blame, floored
    )


def of_run(
    standard: Standard, load: Load, run: Run, excess: dict[str, np.ndarray], growth: float
) -> CaseSurvey:
    loading = standard.loading
    velocity = np.maximum(run.velocity, run.twin_velocity)
    fastest = velocity.argmax(axis=0), np.arange(run.network.n_pipes)
    blame = {
        kind: np.array([run.time[worst_steps(kind, run)], np.full(len(values), NO_FIRE)])
        for kind, values in excess.items()
    }
    missed = [
        (values[at], int(blame[kind][0, at]))
        for kind, values in excess.items()
        for at in np.flatnonzero(values > TOLERANCE)
        if kind not in (*AT_TANKS, *standard.soft)
    ]
    times = dict.fromkeys(time for _, time in sorted(missed, key=lambda miss: abs(miss[0])))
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
        tuple(
            run.moment(int(np.searchsorted(run.time, time))) for time in list(times)[:MOST_MOMENTS]
        ),
    )
