"""The artificial bee colony, as Yilmaz and others (2019) apply it to pipe sizes."""

from dataclasses import dataclass

import numpy as np

from rehab.search.method import Method, approximate_cost
from rehab.search.problem import Problem


@dataclass(frozen=True)
class BeeColonyParams:
    """The defaults of the colony, where the user sets none."""

    cycles: int = 1000
    """The cycles, if no stop is given."""
    bees: int = 34
    """The size of the colony. Half are employed, each at one food source."""
    penalty_share: float = 0.01
    """The price of a metre of shortfall, as a share of a middling design's objective."""


PARAMS = BeeColonyParams()


class BeeColony(Method):
    """The bee colony. A food source is a position among the options, rounded to one after every move."""

    def begin(self, problem: Problem) -> None:
        """Set up the food sources, all still to be scouted."""
        self.set_cycles(PARAMS.cycles)
        self.top = problem.options.count - 1
        bees = self.settings.population or PARAMS.bees
        self.limit = self.settings.trial_limit or bees * len(self.top)
        self.penalty = self.settings.penalty or PARAMS.penalty_share * approximate_cost(problem)
        self.foods = np.zeros((bees // 2, len(self.top)), int)
        self.fitness = np.zeros(bees // 2)
        self.failed_visits = np.zeros(bees // 2, int)

    def nectar(self, problem: Problem, food: np.ndarray) -> float:
        """Return a source's fitness (equation 7), from its cost plus a price on its shortfall."""
        trial = self.judge(problem, food)
        cost = trial.objective + self.penalty * trial.shortfall
        return 1 / (1 + cost) if cost >= 0 else 1 + abs(cost)

    def scout(self, problem: Problem, source: int) -> None:
        """Replace a source with the next starting design, or else a random one (equation 5)."""
        if self.starts:
            food = self.starts.pop(0)
        else:
            food = np.rint(self.rng.random(len(self.top)) * self.top).astype(int)
        self.fitness[source] = self.nectar(problem, food)
        self.foods[source] = food
        self.failed_visits[source] = 0

    def visit(self, problem: Problem, source: int) -> None:
        """Move one pipe by a random part of its difference from another source (equation 6)."""
        decision = self.rng.integers(len(self.top))
        other = (source + self.rng.integers(1, len(self.foods))) % len(self.foods)
        food = self.foods[source].copy()
        move = self.rng.uniform(-1, 1) * (food[decision] - self.foods[other, decision])
        food[decision] = np.clip(np.rint(food[decision] + move), 0, self.top[decision])
        if food[decision] != self.foods[source, decision]:
            fitness = self.nectar(problem, food)
            if fitness > self.fitness[source]:
                self.foods[source] = food
                self.fitness[source] = fitness
                self.failed_visits[source] = 0
                return
        self.failed_visits[source] += 1

    def step(self, problem: Problem) -> None:
        """Run one cycle: the employed bees, the onlookers, and a scout."""
        sources = len(self.foods)
        for source in np.flatnonzero(self.fitness == 0).tolist():
            self.scout(problem, source)
        for source in range(sources):  # employed bees
            self.visit(problem, source)
        chance = self.fitness / self.fitness.sum()  # equation 8
        for source in self.rng.choice(sources, sources, p=chance):  # onlookers
            self.visit(problem, source)
        if self.failed_visits.max() > self.limit:  # a scout leaves the exhausted source
            self.scout(problem, int(self.failed_visits.argmax()))
        self.end_cycle()
