"""The artificial bee colony, as Yilmaz and others (2019) apply it to pipe sizes."""

import numpy as np

from rehab.search.method import Method, approximate_cost
from rehab.search.problem import Problem


class BeeColony(Method):
    """A food source is a position among the options, rounded to a commercial one after every move."""

    def begin(self, problem: Problem) -> None:
        self.set_cycles(1000)
        self.top = problem.options.count - 1
        bees = self.settings.population or 34
        self.limit = self.settings.trial_limit or bees * len(self.top)
        self.penalty = self.settings.penalty or 0.01 * approximate_cost(problem)
        self.foods = np.zeros((bees // 2, len(self.top)), int)
        self.fitness = np.zeros(bees // 2)
        self.trials = np.zeros(bees // 2, int)

    def nectar(self, problem: Problem, food: np.ndarray) -> float:
        """Equation 7, of the cost plus a price for every metre of shortfall."""
        trial = self.judge(problem, food)
        z = trial.objective + self.penalty * trial.shortfall
        return 1 / (1 + z) if z >= 0 else 1 + abs(z)

    def scout(self, problem: Problem, i: int) -> None:
        """Equation 5: a random source."""
        food = (
            self.starts.pop(0)
            if self.starts
            else np.rint(self.rng.random(len(self.top)) * self.top).astype(int)
        )
        self.foods[i], self.fitness[i], self.trials[i] = food, self.nectar(problem, food), 0

    def visit(self, problem: Problem, i: int) -> None:
        """Equation 6: move one pipe by a random part of its difference from another source."""
        j = self.rng.integers(len(self.top))
        k = (i + self.rng.integers(1, len(self.foods))) % len(self.foods)
        food = self.foods[i].copy()
        food[j] = np.clip(
            np.rint(food[j] + self.rng.uniform(-1, 1) * (food[j] - self.foods[k, j])),
            0,
            self.top[j],
        )
        if (
            food[j] != self.foods[i, j]
            and (fitness := self.nectar(problem, food)) > self.fitness[i]
        ):
            self.foods[i] = food
            self.fitness[i] = fitness
            self.trials[i] = 0
        else:
            self.trials[i] += 1

    def step(self, problem: Problem) -> None:
        sources = len(self.foods)
        for i in np.flatnonzero(self.fitness == 0).tolist():
            self.scout(problem, i)
        for i in range(sources):  # employed bees
            self.visit(problem, i)
        for i in self.rng.choice(
            sources, sources, p=self.fitness / self.fitness.sum()
        ):  # onlookers: equation 8
            self.visit(problem, i)
        if self.trials.max() > self.limit:  # a scout leaves the exhausted source
            self.scout(problem, int(self.trials.argmax()))
        self.end_cycle()
