"""What every search method has in common."""

import numpy as np

from rehab.scenario.schema import Search
from rehab.search.memory import HarmonyMemory
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial

ALTERNATIVES = 8
"""How many of its best designs a search keeps."""


class Spent(Exception):
    """The search has used all its solves."""


class Method:
    """One search, advanced a step at a time. Between steps it may be sent to another worker."""

    solves_between_reports = 1000
    """On a small network. Fewer are taken on a large one."""
    predicts = False
    """Whether it predicts from the designs that it has solved, and so needs their flows."""

    def __init__(
        self, problem: Problem, settings: Search, number: int, starts: list[Design], cap: float
    ) -> None:
        """Set up search `number`, to begin from `starts` and use at most `cap` solves."""
        self.settings = settings
        self.number = number
        self.starts = list(starts)
        self.cap = cap
        self.rng = np.random.default_rng([settings.seed, number])
        self.best = HarmonyMemory(ALTERNATIVES)
        """By true cost and shortfall, whatever penalty the method itself uses."""
        self.solves = 0
        self.trace: list[tuple[int, float]] = []
        """The solves used and the objective, at each new best feasible design."""
        self.finished = False
        self.cycle = 0
        self.cycles = np.inf
        self.begin(problem)

    def begin(self, problem: Problem) -> None:
        """Set the method up, without solving anything."""
        raise NotImplementedError

    def step(self, problem: Problem) -> None:
        """Take one step, solving designs through `judge`. Set `finished` after the last."""
        raise NotImplementedError

    @property
    def warmed_up(self) -> bool:
        """Whether its starting designs have been dealt with."""
        return True

    @property
    def fraction(self) -> float:
        """The share of its cycles that it has run; 0 if they have no limit."""
        return self.cycle / self.cycles

    def hear(self, trials: list[Trial]) -> None:
        """Receive the best designs of the searches beside it. The published methods ignore them."""

    def count_solve(self) -> None:
        """Count one solve, or raise `Spent` if none is left."""
        if self.solves >= self.cap:
            raise Spent
        self.solves += 1

    def judge(self, problem: Problem, design: Design) -> Trial:
        """Solve a design, record it in `best` and `trace`, and return its trial."""
        self.count_solve()
        trial = problem.evaluate(design, self.predicts)
        if trial.feasible and (not self.trace or trial.objective < self.trace[-1][1]):
            self.trace.append((self.solves, trial.objective))
        self.best.offer(trial)
        return trial

    def set_cycles(self, published_cycles: int) -> None:
        """Set how many cycles to run: NI if it is set, else the paper's if there is no other stop."""
        if self.settings.ni:
            self.cycles = self.settings.ni
        elif self.settings.seconds or self.settings.solves:
            self.cycles = np.inf
        else:
            self.cycles = published_cycles

    def schedule_fraction(self, published_cycles: int, solves_per_cycle: int) -> float:
        """Return how far through its schedule the method is, from 0 to 1.

        With no known end, the schedule begins again after every `published_cycles`.
        """
        cycles = min(self.cycles, self.cap / solves_per_cycle)
        length = max(int(cycles), 1) if np.isfinite(cycles) else published_cycles
        return self.cycle % length / length

    def end_cycle(self) -> None:
        """Count one cycle, and finish if it was the last."""
        self.cycle += 1
        self.finished = self.cycle >= self.cycles


def approximate_cost(problem: Problem) -> float:
    """Return the objective of the middle options, as a scale for penalties."""
    return max(abs(problem.cost(problem.options.count // 2)), problem.step)
