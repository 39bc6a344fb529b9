"""The improved harmony search of Yang, Sui and Hua (2012)."""

from dataclasses import dataclass

import numpy as np

from rehab.search.method import Method, approximate_cost
from rehab.search.options import Design
from rehab.search.problem import Problem
from rehab.search.published.harmony import improvise


@dataclass(frozen=True)
class ImprovedHarmonyParams:
    """The defaults of the method, where the user sets none."""

    cycles: int = 3000
    """The batches, if no stop is given."""
    memory_size: int = 50
    """M, the first size of the memory."""
    penalty_share: float = 0.05
    """P, as a share of a middling design's objective. The paper's 500,000 a metre is about this."""


PARAMS = ImprovedHarmonyParams()


class ImprovedHarmonySearch(Method):
    """Harmony search in batches, with a memory that shrinks.

    The paper gives ranges for HMCR and PAR but no schedule: here both rise evenly over the run.
    """

    def begin(self, problem: Problem) -> None:
        """Set the parameters, and an empty memory."""
        self.set_cycles(PARAMS.cycles)
        self.size = self.settings.hms or PARAMS.memory_size
        self.penalty = self.settings.penalty or PARAMS.penalty_share * approximate_cost(problem)
        self.memory = np.zeros((0, len(problem.options.count)), int)
        self.values = np.zeros(0)

    def cost(self, problem: Problem, design: Design) -> float:
        """Solve a design, and return its cost plus P times its largest shortfall."""
        trial = self.judge(problem, design)
        return trial.objective + self.penalty * trial.worst

    def step(self, problem: Problem) -> None:
        """Fill the memory, or else improvise one batch and keep the best."""
        settings = self.settings
        count = problem.options.count
        if not len(self.values):
            # Step 1: a random memory of size M.
            at_random = self.rng.integers(count, size=(self.size, len(count)))
            new = [*self.starts, *at_random][: self.size]
        else:
            # Steps 2.1 to 2.4: a batch of N new harmonies.
            progress = self.schedule_fraction(PARAMS.cycles, settings.batch)
            hmcr, par = (
                low + progress * (high - low)
                for low, high in (settings.hmcr_range, settings.par_range)
            )
            new = [
                improvise(self.memory, count, hmcr, par, self.rng) for _ in range(settings.batch)
            ]
            # Steps 2.8 and 2.9: the memory shrinks by one, down to Q.
            if self.size > settings.final_hms:
                self.size -= 1
            self.end_cycle()
        # Steps 2.5 to 2.7: of the M + N, the best M stay.
        values = np.append(self.values, [self.cost(problem, design) for design in new])
        memory, first = np.unique(np.vstack([self.memory, *new]), axis=0, return_index=True)
        best = np.argsort(values[first], kind="stable")[: self.size]
        self.memory = memory[best]
        self.values = values[first][best]
