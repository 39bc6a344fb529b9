"""Harmony search, in the five steps of Geem (2006)."""

from dataclasses import dataclass

import numpy as np

from rehab.search.method import Method, approximate_cost
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial

# Geem advises a = 0.001 to 0.005 of the cost, and b = 5 to 50 a. With less than his upper ends,
# the memory can fill with cheap designs that miss one node by a metre or two.
A_SHARE = 0.005
B_TIMES = 50


@dataclass(frozen=True)
class HarmonyParams:
    """The defaults of harmony search, where the user sets none."""

    improvisations: int = 50_000
    """NI, if no stop is given."""
    memory_size: int = 30
    """HMS, unless the problem has fewer designs."""
    counted_decisions: int = 20
    """The decisions that are looked at to count the designs of a tiny problem."""
    downward_chance: float = 0.5
    """The chance that a pitch adjustment goes to the weaker neighbour."""


PARAMS = HarmonyParams()


def penalised(trial: Trial, penalty_rate: float) -> float:
    """Return the cost, plus a × shortfall² + b for each limit that is missed (equations 13 and 14).

    `penalty_rate` is the paper's a.
    """
    return trial.objective + penalty_rate * float((trial.misses**2 + B_TIMES).sum())


def improvise(
    memory: np.ndarray, count: np.ndarray, hmcr: float, par: float, rng: np.random.Generator
) -> Design:
    """Return a new harmony (step 3). Each variable is remembered, pitch-adjusted or drawn at random."""
    size, variables = memory.shape
    consider, adjust, way, harmony, anything = rng.random((5, variables))
    remembered = memory[(harmony * size).astype(int), np.arange(variables)]
    weaker = remembered - (remembered > 0)
    stronger = remembered + (remembered < count - 1)
    neighbour = np.where(way < PARAMS.downward_chance, weaker, stronger)
    from_memory = np.where(adjust < par, neighbour, remembered)
    return np.where(consider < hmcr, from_memory, (anything * count).astype(int))


class HarmonySearch(Method):
    """Plain harmony search, with Geem's penalty."""

    def begin(self, problem: Problem) -> None:
        """Set the parameters (step 1)."""
        self.set_cycles(PARAMS.improvisations)
        choices = problem.options.count[problem.options.count > 1]
        designs = choices[: PARAMS.counted_decisions].astype(float).prod()
        self.hms = int(min(self.settings.hms or PARAMS.memory_size, designs))
        self.a = self.settings.penalty or A_SHARE * approximate_cost(problem)
        self.memory = np.zeros((0, len(problem.options.count)), int)
        self.values = np.zeros(0)

    def total_cost(self, problem: Problem, design: Design) -> float:
        """Solve a design, and return its penalised cost."""
        return penalised(self.judge(problem, design), self.a)

    def step(self, problem: Problem) -> None:
        """Add one harmony to a memory that is not yet full, or else improvise one."""
        count = problem.options.count
        if len(self.values) < self.hms:
            # Step 2: fill the memory with random harmonies.
            design = self.starts.pop(0) if self.starts else self.rng.integers(count)
            if self._is_new(design):
                self.values = np.append(self.values, self.total_cost(problem, design))
                self.memory = np.vstack([self.memory, design])
            return
        design = improvise(self.memory, count, self.settings.hmcr, self.settings.par, self.rng)
        # Step 4: it replaces the worst harmony if it is better, and not in the memory already.
        value = self.total_cost(problem, design)
        worst = self.values.argmax()
        if value < self.values[worst] and self._is_new(design):
            self.memory[worst] = design
            self.values[worst] = value
        # Step 5: stop after NI improvisations.
        self.end_cycle()

    def _is_new(self, design: Design) -> bool:
        return not (self.memory == design).all(axis=1).any()
