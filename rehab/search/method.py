"""What every search method has in common."""

import numpy as np

from rehab.scenario.schema import Search
from rehab.search.memory import HarmonyMemory
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial

ALTERNATIVES = 8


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
        """`starts` are designs to begin from, and `cap` the most solves it may use."""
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
        raise NotImplementedError

    @property
    def warmed_up(self) -> bool:
        """Whether its starting designs have been dealt with."""
        return True

    @property
    def fraction(self) -> float:
        return self.cycle / self.cycles

    def hear(self, trials: list[Trial]) -> None:
        """The best designs of the searches beside it. The published methods work alone."""

    def count_solve(self) -> None:
        if self.solves >= self.cap:
            raise Spent
        self.solves += 1

    def judge(self, problem: Problem, design: Design) -> Trial:
        self.count_solve()
        trial = problem.evaluate(design, self.predicts)
        if trial.feasible and (not self.trace or trial.objective < self.trace[-1][1]):
            self.trace.append((self.solves, trial.objective))
        self.best.offer(trial)
        return trial

    def set_cycles(self, papers: int) -> None:
        """NI if it is set; without any other stop, the paper's; otherwise no limit."""
        stopped = self.settings.seconds or self.settings.solves
        self.cycles = self.settings.ni or (np.inf if stopped else papers)

    def lateness(self, papers: int, solves_a_cycle: int) -> float:
        """How far through its schedule a method is, from 0 to 1. Without a known end it begins again."""
        length = min(self.cycles, self.cap / solves_a_cycle)
        length = max(int(length), 1) if np.isfinite(length) else papers
        return self.cycle % length / length

    def end_cycle(self) -> None:
        self.cycle += 1
        self.finished = self.cycle >= self.cycles


def approximate_cost(problem: Problem) -> float:
    """The scale of a design's objective, for penalties: that of the middle options."""
    return max(abs(problem.cost(problem.options.count // 2)), problem.step)
