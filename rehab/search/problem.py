"""Choose one option for each pipe. A study builds the problem, and EPANET judges the answer."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.standards.limits import METRES, TOLERANCE, UNSOLVED, Standard
from rehab.hydraulics.standards.loading import Load, Solved
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.screening import Variant
from rehab.network.model import Pipes
from rehab.search.options import Design, Options, Stage
from rehab.search.sketch import JudgedState, Sketch

EXPENSIVE_RUN = 2_000_000
"""Pipes times steps, over all stages. A dearer run is not made for every design that is tried."""
USUAL_PERIODS = 6


@dataclass(frozen=True, eq=False)
class Trial:
    """A design, solved under the loads that the search holds."""

    design: Design
    objective: float
    """Including the small price of missing soft limits."""
    misses: np.ndarray
    """Each miss of a hard limit, in metres."""
    states: list[JudgedState] = field(default_factory=list)

    @cached_property
    def shortfall(self) -> float:
        return float(self.misses.sum())

    @property
    def worst(self) -> float:
        return float(self.misses.max(initial=0.0))

    @property
    def feasible(self) -> bool:
        return not len(self.misses)

    @property
    def overspends(self) -> bool:
        return bool(((self.misses >= OVERSPENT) & (self.misses < UNSOLVED)).any())

    @property
    def solved(self) -> bool:
        return self.worst < UNSOLVED

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. No infeasible design ranks above a feasible one."""
        return self.shortfall, self.objective

    def light(self) -> "Trial":
        """Without its solutions, to be kept or sent."""
        return replace(self, states=[])


class Budget(NamedTuple):
    """Each option spends an amount in one period, and each period has a limit."""

    amount: np.ndarray
    period: np.ndarray
    limit: np.ndarray
    to_date: bool = False
    """Whether each limit is on all that is spent up to its period."""

    def spent(self, options: np.ndarray) -> np.ndarray:
        each = np.bincount(self.period[options], self.amount[options], len(self.limit))
        return each.cumsum() if self.to_date else each

    def counted_in(self, period: int) -> np.ndarray:
        return np.asarray(
            self.amount * (self.period <= period if self.to_date else self.period == period)
        )


class RunningCost(NamedTuple):
    """A further cost that depends on how one load is served, such as pumping."""

    load: Load
    cost: Callable[[Solved], float]


OVERSPENT = 1e9
"""The shortfall of a design over budget: it is worse than any loss of pressure."""


@dataclass(frozen=True, eq=False)
class Problem:
    standard: Standard
    loads: list[Load]
    """The loads that the search holds to. The rest are verified afterwards."""
    options: Options
    stages: list[Stage]
    weight: np.ndarray
    """What each option adds to the objective."""
    offset: float = 0.0
    budget: Budget | None = None
    reach: int | None = None
    """How many options away refinement looks. Default: from one to three, at random."""
    running: RunningCost | None = None
    sketches: tuple[Sketch, ...] = ()
    """Stand in for runs that are not among the loads."""
    usual_step: float | None = None
    """If the weights have been disturbed, the step of the true ones."""

    @property
    def model(self) -> Model:
        return self.standard.loading.model

    @property
    def strongest(self) -> Design:
        return self.options.count - 1

    @cached_property
    def step(self) -> float:
        """The usual difference in objective between two neighbouring options."""
        if self.usual_step is not None:
            return self.usual_step
        steps = np.abs(np.diff(self.weight))[self.options.level[1:] > 0]
        return float(np.median(steps[steps > 0])) if steps.any() else 1.0

    @property
    def min_gain(self) -> float:
        """A gain not worth another solve. On a city it is many steps, and still a tiny share."""
        thousands = len(self.options.count) / 1000
        return self.step * (thousands**2 / 5 if thousands > 2 else 1e-6)

    @property
    def size(self) -> float:
        """Roughly the work of one solve, against that of a small network with one load."""
        steps = self.standard.loading.effort(self.loads) - len(self.loads)
        states = len(self.loads) + sum(len(sketch.held_moments) for sketch in self.sketches)
        return (1 + self.model.network.n_pipes / 200) * (0.6 + 0.4 * states + 0.03 * steps)

    def is_run(self, load: Load) -> bool:
        return self.standard.loading.cases[load.case].span > 0

    def is_expensive(self, load: Load) -> bool:
        work = self.standard.loading.effort([load]) * self.model.network.n_pipes
        stages_with_runs = min(max(1, len(self.stages) / 2), USUAL_PERIODS)
        return self.is_run(load) and work * stages_with_runs > EXPENSIVE_RUN

    def moves(self, load: Load) -> bool:
        """Whether the load depends on how the tanks have filled and drained."""
        case = self.standard.loading.cases[load.case]
        return bool(case.span or (case.time and len(self.model.network.tanks.node)))

    @property
    def follows_tanks(self) -> bool:
        return any(map(self.moves, self.loads))

    @property
    def has_runs(self) -> bool:
        return any(map(self.is_run, self.loads))

    @property
    def soft_price(self) -> float:
        """Of missing a soft limit by a metre: enough to settle close choices, and no more."""
        return 0.1 * self.step

    def pipes(self, design: Design, stage: int = 0) -> Pipes:
        return self.stages[stage].pipes(self.options, design)

    def sensitivity(self, solution: Solution) -> Sensitivity:
        return Sensitivity(self.model, solution, compiled=any(self.standard.loading.fast))

    def cost(self, design: Design) -> float:
        return self.offset + float(self.weight[self.options.first + design].sum())

    def evaluate(self, design: Design, to_predict: bool = True) -> Trial:
        """Only a trial made to predict from is sure to have the flows of its steady states."""
        return self._evaluated([design], to_predict)[0]

    def evaluate_each(self, designs: Iterable[Design], to_predict: bool = True) -> Iterator[Trial]:
        """As `evaluate`, but quicker. A few designs are solved ahead of their turn, and no more."""
        coming = iter(designs)
        while group := list(islice(coming, screening.side_by_side(self.standard.loading))):
            yield from self._evaluated(group, to_predict)

    def _evaluated(self, designs: list[Design], to_predict: bool) -> list[Trial]:
        standard = self.standard
        states: list[list[JudgedState | None]] = [[] for _ in designs]
        for stage, loads, flows, run_flows in self._by_stage:
            growth = self.stages[stage].growth
            variants = [Variant(self.pipes(design, stage), growth) for design in designs]
            each = screening.solve_each(
                standard.at(stage).loading, variants, loads, flows or to_predict, run_flows
            )
            for judged, by_load in zip(states, each, strict=True):
                judged += [
                    JudgedState(load, solved, standard.excess(load, solved))
                    if solved.converged
                    else None
                    for load, solved in by_load.items()
                ]
        for judged, design in zip(states, designs, strict=True):
            judged += self._sketched(design)
        return [self.trial(design, judged) for design, judged in zip(designs, states, strict=True)]

    def _sketched(self, design: Design) -> list[JudgedState | None]:
        """The moments of all the sketches, which are solved together."""
        stages = {sketch.load.stage for sketch in self.sketches}
        pipes = {stage: self.pipes(design, stage) for stage in stages}
        held = [
            state
            for sketch in self.sketches
            for state in sketch.held(
                self.standard, self.stages[sketch.load.stage].growth, pipes[sketch.load.stage]
            )
        ]
        solutions = screening.held_states(self.standard.loading, held, heed_rules=False)
        return [
            judged
            for sketch in self.sketches
            for judged in sketch.judged(
                self.standard, list(islice(solutions, len(sketch.held_moments)))
            )
        ]

    @cached_property
    def _by_stage(self) -> list[tuple[int, list[Load], bool, bool]]:
        """Each stage's loads, and whether judging them takes the flows of instants and of runs."""
        stages = []
        for number in sorted({load.stage for load in self.loads}):
            loads = [load for load in self.loads if load.stage == number]
            in_runs = {self.is_run(load) for load in loads if self.standard.limits_velocity(load)}
            at_instants = bool(False in in_runs or self.standard.monotone or self.running)
            stages.append((number, loads, at_instants, True in in_runs))
        return stages

    def trial(self, design: Design, states: list[JudgedState | None]) -> Trial:
        """None among the states stands for a load that could not be solved."""
        objective = self.cost(design)
        misses = []
        for state in states:
            if state is None:
                misses.append(np.array([UNSOLVED]))
                continue
            for kind, excess in state.excess.items():
                beyond = METRES[kind] * excess[excess > TOLERANCE]
                if kind in self.standard.soft:
                    objective += self.soft_price * float(beyond.sum())
                else:
                    misses.append(beyond)
            if self.running and state.load == self.running.load and state.load in self.loads:
                objective += self.running.cost(state.solved)
        if self.budget:
            over = self.budget.spent(self.options.first + design) - self.budget.limit
            misses.append(OVERSPENT + over[over > 1e-6])
        solved = [state for state in states if state]
        return Trial(design, objective, np.concatenate(misses or [np.zeros(0)]), solved)
