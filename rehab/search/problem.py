"""Choose one option for each pipe. A study builds the problem; EPANET judges every design."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.limits import METRES, TOLERANCE, UNSOLVED, Standard
from rehab.hydraulics.loading import Load
from rehab.hydraulics.model import Model
from rehab.hydraulics.solution import Solution
from rehab.network.model import Pipes
from rehab.search.options import Design, Options, Stage


class Judged(NamedTuple):
    load: Load
    solution: Solution
    excess: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Trial:
    """A design and what EPANET made of it."""

    design: Design
    objective: float
    """Including the small price of missing soft limits."""
    misses: np.ndarray
    """Each miss of a hard limit, in metres."""
    states: list[Judged] = field(default_factory=list)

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

    def spent(self, options: np.ndarray) -> np.ndarray:
        return np.bincount(self.period[options], self.amount[options], len(self.limit))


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
    running: Callable[[Solution], float] | None = None
    """A further cost that depends on the first solution, such as pumping."""

    @property
    def model(self) -> Model:
        return self.standard.loading.model

    @property
    def strongest(self) -> Design:
        return self.options.count - 1

    @cached_property
    def step(self) -> float:
        """The usual difference in objective between two neighbouring options."""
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
        hours = max((load.time for load in self.loads), default=0) / 3600 * len(self.stages)
        return (1 + self.model.network.n_pipes / 200) * (0.6 + 0.4 * len(self.loads) + 0.05 * hours)

    @property
    def soft_price(self) -> float:
        """Of missing a soft limit by a metre: enough to settle close choices, and no more."""
        return 0.1 * self.step

    def pipes(self, design: Design, stage: int = 0) -> Pipes:
        return self.stages[stage].pipes(self.options, design)

    def cost(self, design: Design) -> float:
        return self.offset + float(self.weight[self.options.first + design].sum())

    def evaluate(self, design: Design) -> Trial:
        objective, states, misses = self.cost(design), [], [np.zeros(0)]
        for number, stage in enumerate(self.stages):
            if not (loads := [load for load in self.loads if load.stage == number]):
                continue
            pipes = self.pipes(design, number)
            for load, solution in self.standard.loading.solve(pipes, loads, stage.growth):
                if not solution.converged:
                    misses.append(np.array([UNSOLVED]))
                    continue
                states.append(Judged(load, solution, self.standard.excess(load, solution)))
                for kind, excess in states[-1].excess.items():
                    beyond = METRES[kind] * excess[excess > TOLERANCE]
                    if kind in self.standard.soft:
                        objective += self.soft_price * float(beyond.sum())
                    else:
                        misses.append(beyond)
        if self.running and states:
            objective += self.running(states[0].solution)
        if self.budget:
            over = self.budget.spent(self.options.first + design) - self.budget.limit
            misses.append(OVERSPENT + over[over > 1e-6])
        return Trial(design, objective, np.concatenate(misses), states)
