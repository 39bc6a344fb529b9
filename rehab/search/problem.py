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
from rehab.search.tolerances import MONEY_ROUNDING

EXPENSIVE_RUN = 2_000_000
"""Pipes times steps, over all stages. A more expensive run is not made for every design that is tried."""
USUAL_PERIODS = 6
"""The most stages that are counted in deciding whether a run is expensive."""


@dataclass(frozen=True)
class ProblemParams:
    """The scales by which a search measures a problem's gains and its work."""

    soft_price: float = 0.1
    """The price of missing a soft limit by a metre, in steps between options."""
    small_min_gain: float = 1e-6
    """The least gain worth a solve on a small network, in steps."""
    city_thousands: int = 2
    """Above so many thousand decisions, the least gain grows with their square."""
    city_gain_divisor: int = 5
    """That square, divided by this, is the least gain in steps."""
    pipes_per_size: int = 200
    """The pipes that add as much work to a solve as its overheads do."""
    fixed_work: float = 0.6
    """The share of a solve's work that does not depend on its loads."""
    state_work: float = 0.4
    """The work of each steady state, on the same scale."""
    run_step_work: float = 0.03
    """The work of each further step of a run, on the same scale."""


PARAMS = ProblemParams()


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
        """The sum of the misses, in metres."""
        return float(self.misses.sum())

    @property
    def worst(self) -> float:
        """The largest miss, in metres; 0 if there is none."""
        return float(self.misses.max(initial=0.0))

    @property
    def feasible(self) -> bool:
        """Whether every hard limit and the budget hold."""
        return not len(self.misses)

    @property
    def overspends(self) -> bool:
        """Whether the design is over its budget."""
        return bool(((self.misses >= OVERSPENT) & (self.misses < UNSOLVED)).any())

    @property
    def solved(self) -> bool:
        """Whether the solver converged under every load."""
        return self.worst < UNSOLVED

    @property
    def rank(self) -> tuple[float, float]:
        """The shortfall and then the objective. Lower is better, so feasible designs come first."""
        return self.shortfall, self.objective

    def light(self) -> "Trial":
        """Return a copy without the solutions, small enough to keep or to send to a worker."""
        return replace(self, states=[])


class Budget(NamedTuple):
    """Each option spends an amount in one period, and each period has a limit."""

    amount: np.ndarray
    period: np.ndarray
    limit: np.ndarray
    to_date: bool = False
    """Whether each limit is on all that is spent up to its period."""

    def spent(self, options: np.ndarray) -> np.ndarray:
        """Return what these options spend against each period's limit."""
        by_period = np.bincount(self.period[options], self.amount[options], len(self.limit))
        return by_period.cumsum() if self.to_date else by_period

    def counted_in(self, period: int) -> np.ndarray:
        """Return what each option would spend against this period's limit."""
        counts = self.period <= period if self.to_date else self.period == period
        return np.asarray(self.amount * counts)


class RunningCost(NamedTuple):
    """A further cost that depends on how one load is served, such as pumping."""

    load: Load
    cost: Callable[[Solved], float]


OVERSPENT = 1e9
"""The shortfall of a design over budget: it is worse than any loss of pressure."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What a search is given: the options, their weights in the objective, and the limits to hold."""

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
        """The hydraulic model."""
        return self.standard.loading.model

    @property
    def strongest(self) -> Design:
        """The design that takes every decision's strongest option."""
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
        """The least gain that is worth another solve. On a city it is many steps, and still a tiny share."""
        thousands = len(self.options.count) / 1000
        if thousands > PARAMS.city_thousands:
            return self.step * (thousands**2 / PARAMS.city_gain_divisor)
        return self.step * PARAMS.small_min_gain

    @property
    def size(self) -> float:
        """Roughly the work of one solve, against that of a small network with one load."""
        steps = self.standard.loading.effort(self.loads) - len(self.loads)
        states = len(self.loads) + sum(len(sketch.held_moments) for sketch in self.sketches)
        of_network = 1 + self.model.network.n_pipes / PARAMS.pipes_per_size
        of_loads = PARAMS.fixed_work + PARAMS.state_work * states + PARAMS.run_step_work * steps
        return of_network * of_loads

    def is_run(self, load: Load) -> bool:
        """Return whether a load is an extended-period run, and not one steady state."""
        return self.standard.loading.cases[load.case].span > 0

    def is_expensive(self, load: Load) -> bool:
        """Return whether a load is a run that takes too long to make for every design."""
        work = self.standard.loading.effort([load]) * self.model.network.n_pipes
        stages_with_runs = min(max(1, len(self.stages) / 2), USUAL_PERIODS)
        return self.is_run(load) and work * stages_with_runs > EXPENSIVE_RUN

    def moves(self, load: Load) -> bool:
        """Return whether the load depends on how the tanks have filled and drained."""
        case = self.standard.loading.cases[load.case]
        return bool(case.span or (case.time and len(self.model.network.tanks.node)))

    @property
    def follows_tanks(self) -> bool:
        """Whether any load that is held depends on how the tanks have filled and drained."""
        return any(map(self.moves, self.loads))

    @property
    def has_runs(self) -> bool:
        """Whether any load that is held is an extended-period run."""
        return any(map(self.is_run, self.loads))

    @property
    def soft_price(self) -> float:
        """The price of missing a soft limit by a metre: enough to settle close choices, and no more."""
        return PARAMS.soft_price * self.step

    def pipes(self, design: Design, stage: int = 0) -> Pipes:
        """Return every pipe at a stage, with the design's options taken."""
        return self.stages[stage].pipes(self.options, design)

    def sensitivity(self, solution: Solution) -> Sensitivity:
        """Return the network's equations, linearised about a solution."""
        return Sensitivity(self.model, solution, compiled=any(self.standard.loading.fast))

    def cost(self, design: Design) -> float:
        """Return a design's objective, without running costs or the price of soft limits."""
        return self.offset + float(self.weight[self.options.first + design].sum())

    def evaluate(self, design: Design, to_predict: bool = True) -> Trial:
        """Solve a design under the loads that are held, and return its trial.

        Only a trial made `to_predict` from is sure to have the flows of its steady states.
        """
        return self._evaluated([design], to_predict)[0]

    def evaluate_each(self, designs: Iterable[Design], to_predict: bool = True) -> Iterator[Trial]:
        """Yield each design's trial, quicker than `evaluate`. Only a few are solved ahead of their turn."""
        remaining = iter(designs)
        while group := list(islice(remaining, screening.side_by_side(self.standard.loading))):
            yield from self._evaluated(group, to_predict)

    def _evaluated(self, designs: list[Design], to_predict: bool) -> list[Trial]:
        """Solve a few designs side by side, and return their trials."""
        standard = self.standard
        states: list[list[JudgedState | None]] = [[] for _ in designs]
        for stage, loads, flows, run_flows in self._by_stage:
            growth = self.stages[stage].growth
            variants = [Variant(self.pipes(design, stage), growth) for design in designs]
            by_design = screening.solve_each(
                standard.at(stage).loading, variants, loads, flows or to_predict, run_flows
            )
            for judged, by_load in zip(states, by_design, strict=True):
                for load, solved in by_load.items():
                    state = None
                    if solved.converged:
                        state = JudgedState(load, solved, standard.excess(load, solved))
                    judged.append(state)
        for judged, design in zip(states, designs, strict=True):
            judged += self._sketched(design)
        return [self.trial(design, judged) for design, judged in zip(designs, states, strict=True)]

    def _sketched(self, design: Design) -> list[JudgedState | None]:
        """Solve the moments of all the sketches together, and return each judged against the limits."""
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
            with_velocity = [load for load in loads if self.standard.limits_velocity(load)]
            is_run = [self.is_run(load) for load in with_velocity]
            steady_flows = bool(not all(is_run) or self.standard.monotone or self.running)
            stages.append((number, loads, steady_flows, any(is_run)))
        return stages

    def trial(self, design: Design, states: list[JudgedState | None]) -> Trial:
        """Return a design's trial from its solved states. None stands for a load that could not be solved."""
        objective = self.cost(design)
        misses = [np.zeros(0)]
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
            if self.running and self._bears_running_cost(state.load):
                objective += self.running.cost(state.solved)
        if self.budget:
            over = self.budget.spent(self.options.first + design) - self.budget.limit
            misses.append(OVERSPENT + over[over > MONEY_ROUNDING])
        solved = [state for state in states if state]
        return Trial(design, objective, np.concatenate(misses), solved)

    def _bears_running_cost(self, load: Load) -> bool:
        """Return whether the running cost is that of this load, solved in full and not only sketched."""
        return self.running is not None and load == self.running.load and load in self.loads
