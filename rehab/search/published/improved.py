"""The improved harmony search of Yang, Sui and Hua (2012)."""

import numpy as np

from rehab.search.method import Method, approximate_cost
from rehab.search.options import Design
from rehab.search.problem import Problem
from rehab.search.published.harmony import improvise

CYCLES = 3000


class ImprovedHarmonySearch(Method):
    """The paper gives ranges for HMCR and PAR but no schedule: here both rise evenly over the run."""

    def begin(self, problem: Problem) -> None:
        self.set_cycles(CYCLES)
        self.size = self.settings.hms or 50
        # The paper's P, 500,000 a metre, is about a twentieth of the cost of its network.
        self.penalty = self.settings.penalty or 0.05 * approximate_cost(problem)
        self.memory = np.zeros((0, len(problem.options.count)), int)
        self.values = np.zeros(0)

    def cost(self, problem: Problem, design: Design) -> float:
        """The cost, plus P times the largest shortfall."""
        trial = self.judge(problem, design)
        return trial.objective + self.penalty * trial.worst

    def step(self, problem: Problem) -> None:
        settings = self.settings
        count = problem.options.count
        if not len(self.values):
            # Step 1: a random memory of size M.
            new = [*self.starts, *self.rng.integers(count, size=(self.size, len(count)))][
                : self.size
            ]
        else:
            # Steps 2.1 to 2.4: a batch of N new harmonies.
            late = self.lateness(CYCLES, settings.batch)
            hmcr, par = (
                low + late * (high - low) for low, high in (settings.hmcr_range, settings.par_range)
            )
            new = [
                improvise(self.memory, count, hmcr, par, self.rng) for _ in range(settings.batch)
            ]
            # Steps 2.8 and 2.9: the memory shrinks by one, down to Q.
            self.size -= self.size > settings.final_hms
            self.end_cycle()
        # Steps 2.5 to 2.7: of the M + N, the best M stay.
        values = np.append(self.values, [self.cost(problem, design) for design in new])
        memory, first = np.unique(np.vstack([self.memory, *new]), axis=0, return_index=True)
        best = np.argsort(values[first], kind="stable")[: self.size]
        self.memory = memory[best]
        self.values = values[first][best]
