"""Solve one state of the pipes under every load, and keep the worst of each case."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.engine import engine
from rehab.hydraulics.limits import (
    AT_NODES,
    AT_TANKS,
    LOW_PRESSURE,
    METRES,
    NO_HARM,
    TOLERANCE,
    UNSOLVED,
    Standard,
    worst_steps,
)
from rehab.hydraulics.loading import NO_FIRE, Load, Solved
from rehab.hydraulics.run import Run
from rehab.hydraulics.solution import Solution
from rehab.network.model import Pipes
from rehab.parallel import Executor

SWEEP_SHARE = 250
"""Solves in one task. Fixed, so that results do not depend on the number of workers."""


class Miss(NamedTuple):
    """How far one element is beyond a limit; below zero, how much it has in hand."""

    load: Load
    kind: str
    element: int
    excess: float
    time: int = 0
    """Seconds from the model's start."""

    @property
    def metres(self) -> float:
        return self.excess * METRES[self.kind]


class Levels(NamedTuple):
    """Of each tank, at each step of a run."""

    time: np.ndarray
    level: np.ndarray


@dataclass
class CaseSurvey:
    """The extremes over a case's steps or fires. A cut-off junction's pressure is NaN."""

    lowest: np.ndarray
    highest: np.ndarray
    velocity: np.ndarray
    flow: np.ndarray
    demand: np.ndarray
    excess: dict[str, np.ndarray]
    blame: dict[str, np.ndarray]
    """For each kind and element, the time and fire of its worst excess."""
    levels: Levels | None = None
    """If the case is a run."""

    def merge(self, other: "CaseSurvey") -> None:
        self.lowest = np.minimum(self.lowest, other.lowest)
        self.highest = np.fmax(self.highest, other.highest)
        self.flow = np.where(other.velocity > self.velocity, other.flow, self.flow)
        self.velocity = np.maximum(self.velocity, other.velocity)
        self.demand = np.maximum(self.demand, other.demand)
        for kind, excess in other.excess.items():
            if kind not in self.excess:
                self.excess[kind], self.blame[kind] = excess, other.blame[kind]
            worse = excess > self.excess[kind]
            self.excess[kind] = np.where(worse, excess, self.excess[kind])
            self.blame[kind] = np.where(worse, other.blame[kind], self.blame[kind])


@dataclass
class Survey:
    soft: frozenset[str]
    stage: int = 0
    cases: dict[int, CaseSurvey] = field(default_factory=dict)
    tightest: dict[Load, Miss] = field(default_factory=dict)
    """The hard limit that each load comes closest to, or misses most."""
    unsolved: list[Load] = field(default_factory=list)

    @property
    def failing(self) -> list[Load]:
        """Worst first."""
        beyond = [m for m in self.tightest.values() if m.excess > TOLERANCE]
        return [miss.load for miss in sorted(beyond, key=lambda miss: -miss.metres)]

    @property
    def missing(self) -> list[Load]:
        """Those that were solved and fail: of the unsolved, nothing is known."""
        return [load for load in self.failing if load not in self.unsolved]

    @property
    def feasible(self) -> bool:
        return not self.failing

    @property
    def binding(self) -> Miss | None:
        """The worst miss; if all limits hold, the pressure or velocity that is nearest to one."""
        telling = [m for m in self.tightest.values() if m.excess > TOLERANCE or _is_stated(m.kind)]
        return max(telling, key=lambda miss: miss.metres, default=None)

    def misses(self, soft: bool = False) -> list[Miss]:
        """Each element's worst miss of each limit in each case, worst first."""
        found = []
        for number, case in self.cases.items():
            for kind, excess in case.excess.items():
                for at in np.flatnonzero(excess > TOLERANCE) if (kind in self.soft) == soft else ():
                    time, fire = case.blame[kind][:, at].tolist()
                    load = Load(number, fire, self.stage)
                    found.append(Miss(load, kind, int(at), float(excess[at]), time))
        return sorted(found, key=lambda miss: -miss.metres)

    def failing_nodes(self, case: int) -> np.ndarray:
        found = self.cases[case]
        beyond = [
            e > TOLERANCE for k, e in found.excess.items() if k in AT_NODES and k not in self.soft
        ]
        return np.any(beyond, axis=0) if beyond else np.zeros(len(found.lowest), bool)

    def margin(self, case: int) -> np.ndarray:
        """The pressure that each junction has in hand; NaN where it has no lower limit."""
        found = self.cases[case]
        excess = [e for k, e in found.excess.items() if k in LOW_PRESSURE and k not in NO_HARM]
        worst = np.max(excess, axis=0) if excess else np.full(len(found.lowest), -np.inf)
        return np.where(np.isfinite(worst) & ~np.isnan(found.lowest), -worst, np.nan)

    def add(self, standard: Standard, load: Load, solved: Solved, growth: float) -> None:
        loading = standard.loading
        if not solved.converged:
            self.unsolved.append(load)
            time = solved.time[-1] if isinstance(solved, Run) else loading.cases[load.case].time
            self.tightest[load] = Miss(load, "min_pressure", 0, UNSOLVED, int(time))
            return
        excess = standard.excess(load, solved)
        if isinstance(solved, Run):
            draw, span = loading.draw(load.case, growth), loading.cases[load.case].span
            case = _of_run(solved, excess, engine(loading.model).demands.most(draw, span))
        else:
            case = _of_instant(standard, load, solved, excess, load.case not in self.cases)
        for kind, values in excess.items():
            if kind not in self.soft and len(values) and np.isfinite(values[at := values.argmax()]):
                time = case.blame[kind][0, at]
                self._tighten(Miss(load, kind, int(at), float(values[at]), int(time)))
        self._gather(load.case, case)

    def merge(self, other: "Survey") -> None:
        self.unsolved += other.unsolved
        for miss in other.tightest.values():
            self._tighten(miss)
        for number, case in other.cases.items():
            self._gather(number, case)

    def _gather(self, number: int, case: CaseSurvey) -> None:
        if self.cases.setdefault(number, case) is not case:
            self.cases[number].merge(case)

    def _tighten(self, miss: Miss) -> None:
        def rank(miss: Miss) -> tuple[bool, float]:
            return miss.excess > TOLERANCE or _is_stated(miss.kind), miss.metres

        if miss.load not in self.tightest or rank(miss) > rank(self.tightest[miss.load]):
            self.tightest[miss.load] = miss


def _is_stated(kind: str) -> bool:
    return kind not in NO_HARM and kind not in AT_TANKS


def _of_instant(
    standard: Standard, load: Load, solution: Solution, excess: dict[str, np.ndarray], first: bool
) -> CaseSurvey:
    pressure, demand = solution.pressure, solution.demand
    if load.fire == NO_FIRE or pressure.min() < -1e3 or first:
        pressure = np.where(solution.cut_off, np.nan, pressure)
    where = np.array([[standard.loading.cases[load.case].time], [load.fire]])
    blame = {kind: np.broadcast_to(where, (2, len(values))) for kind, values in excess.items()}
    if fire := standard.loading.cases[load.case].fire_at(load.fire):
        demand = demand.copy()
        demand[fire[0]] -= fire[1]
    return CaseSurvey(
        pressure, pressure, solution.velocity, solution.pair_flow, demand, excess, blame
    )


def _of_run(run: Run, excess: dict[str, np.ndarray], demand: np.ndarray) -> CaseSurvey:
    fastest = run.velocity.argmax(axis=0), np.arange(run.network.n_pipes)
    blame = {
        kind: np.array([run.time[worst_steps(kind, run)], np.full(len(values), NO_FIRE)])
        for kind, values in excess.items()
    }
    return CaseSurvey(
        np.where(run.cut_off, np.nan, run.pressure.min(axis=0)),
        run.pressure.max(axis=0),
        run.velocity[fastest],
        run.pair_flow[fastest],
        demand,
        excess,
        blame,
        Levels(run.time, run.level),
    )


def survey(
    standard: Standard,
    pipes: Pipes,
    growth: float = 1.0,
    stage: int = 0,
    executor: Executor | None = None,
    loads: list[Load] | None = None,
) -> Survey:
    """Fires are swept from warm, and the tightest of them solved again from cold."""
    loads = standard.loads(stage) if loads is None else loads
    fires = [load for load in loads if load.fire != NO_FIRE]
    whole = Survey(standard.soft, stage)
    cold = [load for load in loads if load.fire == NO_FIRE]
    if len(fires) > SWEEP_SHARE // 10:
        shares = [fires[at : at + SWEEP_SHARE] for at in range(0, len(fires), SWEEP_SHARE)]
        for part in (executor or Executor()).map(
            partial(_sweep, standard, pipes, growth, True), shares
        ):
            whole.merge(part)
        fires = sorted(whole.tightest, key=lambda load: abs(whole.tightest[load].metres))[:5]
    whole.merge(_sweep(standard, pipes, growth, False, cold + fires))
    whole.cases = dict(sorted(whole.cases.items()))
    return whole


def survey_stages(
    standard: Standard, stages: list[tuple[Pipes, float]], executor: Executor
) -> list[Survey]:
    """For each (pipes, growth) in turn. Stages go to the workers whole, unless they are quick to solve."""
    loads = standard.loads(standard.sole_stage or 0)
    solves = standard.loading.effort(loads)
    if len(stages) < executor.workers or solves * len(stages[0][0].diameter) < 10_000:
        return [
            survey(standard, pipes, growth, stage, executor)
            for stage, (pipes, growth) in enumerate(stages)
        ]
    return executor.map(partial(_stage, standard), list(enumerate(stages)))


def _stage(standard: Standard, task: tuple[int, tuple[Pipes, float]]) -> Survey:
    stage, (pipes, growth) = task
    return survey(standard, pipes, growth, stage)


def _sweep(
    standard: Standard, pipes: Pipes, growth: float, warm: bool, loads: list[Load]
) -> Survey:
    part = Survey(standard.soft)
    for load, solved in standard.loading.solve(pipes, loads, growth, warm):
        part.add(standard, load, solved, growth)
    return part
