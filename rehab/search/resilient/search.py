"""Improving a front by short walks: each starts from one of its designs, at the front's own price there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rehab.job import Job
from rehab.search.front import Point, undominated
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.resilient.step import Pulls, Stepper, Stride, first_state, tightened


@dataclass(frozen=True)
class ResilienceParams:
    """How the search walks."""

    sweep_prices: int = 24
    """Of the first walk, which runs from the strongest design to the cheapest."""
    sweep_range: tuple[float, float] = (0.1, 30.0)
    """That walk's first and last prices, as multiples of the front's mean slope."""
    steps_at_a_price: int = 5
    price_spread: float = 0.35
    """Of the logarithm of a later walk's price, about the front's slope."""
    neighbourhood: float = 0.04
    """Of the front's length: the stretch over which its slope is measured."""
    first_pull: float = 0.002
    """The resilience that a metre at the junctions beyond their limits is first taken to be worth."""


class FrontWalk:
    """It keeps every design that holds and that no other beats."""

    def __init__(self, stepper: Stepper, job: Job, params: ResilienceParams | None = None) -> None:
        self.front: list[Point] = []
        self.steps = 0
        self._stepper = stepper
        self._problem: Problem = stepper.problem
        self._job = job
        self._params = params or ResilienceParams()
        self._rng = np.random.default_rng(job.settings.seed)

    def tried(self, design: Design) -> Trial:
        """Solves a design, and adds it to the front if it belongs there."""
        trial = self._problem.evaluate(design)
        self.steps += 1
        self._job.solves += 1
        if trial.feasible:
            merit = self._stepper.index.of(first_state(trial))
            self.front = undominated(
                [*self.front, Point(self._problem.cost(design), merit, design)]
            )
        return trial

    def sweep(self, goes_on: Callable[[], bool]) -> None:
        """From the strongest design down, at ever higher prices."""
        params = self._params
        problem = self._problem
        trial = self.tried(problem.strongest)
        span = problem.cost(problem.strongest) - (self.front[0].cost if self.front else 0)
        if not trial.solved or span <= 0:
            return
        slope = max(self._stepper.index.of(first_state(trial)), 0.1) / span
        pulls: Pulls = {}
        for price in slope * np.geomspace(*params.sweep_range, params.sweep_prices):
            trial, pulls = self._walked(trial, float(price), pulls, 1.0, goes_on)

    def walk(self, goes_on: Callable[[], bool]) -> None:
        """One short walk from a place on the front that is drawn at random."""
        rng = self._rng
        places = np.array([point[:2] for point in self.front])
        steps = np.diff(places, axis=0) / np.ptp(places, axis=0)
        along = np.r_[0, np.cumsum(np.hypot(*steps.T))]
        spot = rng.uniform(0, along[-1])
        stretch = spot + self._params.neighbourhood * along[-1] * np.array([-1, 1])
        costs, merits = (np.interp(stretch, along, values) for values in places.T)
        price = float(np.ptp(merits) / np.ptp(costs) * rng.lognormal(0, self._params.price_spread))
        start = self.front[int(np.abs(along - spot).argmin())].design
        self._walked(self.tried(start), price, {}, rng.choice([1.0, 1.0, 0.5, 0.2]), goes_on)

    def _walked(
        self, trial: Trial, price: float, pulls: Pulls, share: float, goes_on: Callable[[], bool]
    ) -> tuple[Trial, Pulls]:
        """Some steps at one price, in each of which about this share of the decisions may move."""
        rng = self._rng
        for number in range(self._params.steps_at_a_price):
            if not (trial.solved and goes_on()):
                break
            is_free = rng.random(len(trial.design)) < share
            flows_move = number < 2 and rng.random() < 0.5
            stride = Stride(price, int(rng.integers(1, 4)), is_free, flows_move)
            design = self._stepper.step(trial, stride, pulls)
            if not np.array_equal(design, trial.design):
                trial = self.tried(design)
            elif trial.feasible and not flows_move and share == 1:
                break
            pulls = tightened(pulls, trial, self._problem, self._params.first_pull)
        return trial, pulls
