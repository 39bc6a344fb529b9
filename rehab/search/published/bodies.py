"""Colliding bodies optimisation, as Kaveh and others (2014) apply it to water networks."""

from dataclasses import dataclass

import numpy as np

from rehab.search.method import Method, approximate_cost
from rehab.search.problem import Problem
from rehab.search.published.loops import Loops
from rehab.search.tolerances import TINIER

EDGE = 0.49
"""A position this far below an option still rounds to it."""
BELOW_COUNT = 0.51
"""A position this far below the number of options rounds to the last of them."""


@dataclass(frozen=True)
class CollidingBodiesParams:
    """The defaults of the method, where the user sets none."""

    cycles: int = 250
    """The cycles, if no stop is given."""
    bodies: int = 100
    """The number of bodies."""
    penalty_share: float = 0.01
    """The price of a metre of shortfall, as a share of a middling design's objective."""


PARAMS = CollidingBodiesParams()


class CollidingBodies(Method):
    """Colliding bodies. A body is a position among the options and, in simultaneous analysis, loop flows."""

    def begin(self, problem: Problem) -> None:
        """Set the bounds of every variable."""
        self.set_cycles(PARAMS.cycles)
        self.count = problem.options.count
        self.penalty = self.settings.penalty or PARAMS.penalty_share * approximate_cost(problem)
        self.loops = Loops(problem) if self.settings.simultaneous else None
        flows = np.full(self.loops.size, self.loops.most) if self.loops else np.zeros(0)
        self.low = np.r_[np.full(len(self.count), -EDGE), -flows]
        self.high = np.r_[self.count - BELOW_COUNT, flows]
        pairs = (self.settings.population or PARAMS.bodies) // 2
        self.bodies = np.zeros((2 * pairs, len(self.low)))

    def design(self, body: np.ndarray) -> np.ndarray:
        """Return the design that a body's position rounds to."""
        return np.rint(body[: len(self.count)]).astype(int)

    def fit(self, problem: Problem, body: np.ndarray) -> float:
        """Return a body's penalised cost. Lower is better."""
        if self.loops is None:
            trial = self.judge(problem, self.design(body))
            return trial.objective + self.penalty * trial.shortfall
        # Equation 26: the cost times one plus the norm of the energy residuals, plus the penalty.
        residual, shortfall = self.loops.analyse(
            problem, self.design(body), body[len(self.count) :]
        )
        cost = problem.cost(self.design(body))
        return cost + abs(cost) * residual + self.penalty * shortfall

    def step(self, problem: Problem) -> None:
        """Run one cycle, in which each body of the worse half collides with one of the better."""
        progress = self.schedule_fraction(PARAMS.cycles, len(self.bodies))
        half = len(self.bodies) // 2
        if progress == 0:  # Step 1: random positions.
            self.bodies = self.rng.uniform(self.low, self.high, self.bodies.shape)
            for body in self.bodies[: len(self.starts)]:
                body[: len(self.count)] = self.starts.pop(0)
        # Steps 2 and 3: masses, and the better half stands still.
        fit = np.array([self.fit(problem, body) for body in self.bodies])
        order = np.argsort(fit, kind="stable")
        mass = 1 / (fit[order] - min(0, 2 * fit.min()) + TINIER)[:, None]
        standing, moving = np.split(self.bodies[order], 2)
        if self.loops:  # EPANET has not seen this design yet, and has the last word
            self.judge(problem, self.design(standing[0]))
        # Step 4: equations 20 to 25, with a restitution that falls from one to zero.
        restitution = 1 - progress
        velocity = moving - standing
        both = mass[:half] + mass[half:]
        pushed = (1 + restitution) * mass[half:] * velocity / both
        rebound = (mass[half:] - restitution * mass[:half]) * velocity / both
        after = np.vstack([pushed, rebound]) * self.rng.uniform(-1, 1, self.bodies.shape)
        self.bodies = np.clip(np.vstack([standing, standing]) + after, self.low, self.high)
        self.end_cycle()  # Step 5.
