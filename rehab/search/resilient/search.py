"""Improving a front by short walks: each starts from one of its designs, at the front's own price there.

A *price* is the resilience that a unit of money must buy, so it is a slope of the front.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rehab.job import Job
from rehab.search.front import Point, distances_along, undominated
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.resilient.step import Pulls, Stepper, Stride, first_state, tightened


@dataclass(frozen=True)
class ResilienceParams:
    """How the search walks."""

    sweep_prices: int = 24
    """The number of prices in the first walk, which runs from the strongest design to the cheapest."""
    sweep_range: tuple[float, float] = (0.1, 30.0)
    """That walk's first and last prices, as multiples of the front's mean slope."""
    least_resilience: float = 0.1
    """In guessing that slope, the strongest design is taken to have at least this index."""
    steps_at_a_price: int = 5
    """The most steps that are taken at one price."""
    price_spread: float = 0.35
    """The standard deviation of the logarithm of a later walk's price, about the front's slope."""
    neighbourhood: float = 0.04
    """The slope is measured over this share of the front's length, to either side."""
    free_shares: tuple[float, ...] = (1.0, 1.0, 0.5, 0.2)
    """A later walk draws from these the share of the decisions that each step may move."""
    most_reach: int = 3
    """A step's reach is drawn from one option to this many."""
    early_steps: int = 2
    """Only in so many first steps at a price may the prediction let the flows move."""
    moving_flows_chance: float = 0.5
    """The chance that it does, in each of them."""
    first_pull: float = 0.002
    """The resilience that a metre at the junctions beyond their limits is first taken to be worth."""


class FrontWalk:
    """The search along a front. `front` has every feasible design that no other beats, cheapest first."""

    def __init__(self, stepper: Stepper, job: Job, params: ResilienceParams | None = None) -> None:
        self.front: list[Point] = []
        self.steps = 0
        """How many designs have been solved."""
        self._stepper = stepper
        self._problem: Problem = stepper.problem
        self._job = job
        self._params = params or ResilienceParams()
        self._rng = np.random.default_rng(job.settings.seed)

    def tried(self, design: Design) -> Trial:
        """Solve a design, add it to the front if it belongs there, and return its trial."""
        trial = self._problem.evaluate(design)
        self.steps += 1
        self._job.solves += 1
        if trial.feasible:
            point = Point(self._problem.cost(design), self._resilience(trial), design)
            self.front = undominated([*self.front, point])
        return trial

    def _resilience(self, trial: Trial) -> float:
        return self._stepper.index.of(first_state(trial))

    def sweep(self, goes_on: Callable[[], bool]) -> None:
        """Walk down from the strongest design, at ever higher prices."""
        params = self._params
        problem = self._problem
        trial = self.tried(problem.strongest)
        least_cost = self.front[0].cost if self.front else 0
        cost_range = problem.cost(problem.strongest) - least_cost
        if not trial.solved or cost_range <= 0:
            return
        mean_slope = max(self._resilience(trial), params.least_resilience) / cost_range
        pulls: Pulls = {}
        for price in mean_slope * np.geomspace(*params.sweep_range, params.sweep_prices):
            trial, pulls = self._walk_at_price(trial, float(price), pulls, 1.0, goes_on)

    def walk(self, goes_on: Callable[[], bool]) -> None:
        """Make one short walk, from a place on the front that is drawn at random."""
        rng = self._rng
        distances = distances_along(self.front)
        place = rng.uniform(0, distances[-1])
        price = self._slope_near(place, distances) * rng.lognormal(0, self._params.price_spread)
        nearest = self.front[int(np.abs(distances - place).argmin())]
        start = self.tried(nearest.design)
        free_share = rng.choice(self._params.free_shares)
        self._walk_at_price(start, price, {}, free_share, goes_on)

    def _slope_near(self, place: float, distances: np.ndarray) -> float:
        """Return the resilience that a unit of money buys, around a distance along the front."""
        half_width = self._params.neighbourhood * distances[-1]
        stretch = np.array([place - half_width, place + half_width])
        costs = np.interp(stretch, distances, [point.cost for point in self.front])
        merits = np.interp(stretch, distances, [point.merit for point in self.front])
        return float(np.ptp(merits) / np.ptp(costs))

    def _walk_at_price(
        self,
        trial: Trial,
        price: float,
        pulls: Pulls,
        free_share: float,
        goes_on: Callable[[], bool],
    ) -> tuple[Trial, Pulls]:
        """Take a few steps, and return the last trial and the pulls after it.

        In each step, about `free_share` of the decisions may move.
        """
        for number in range(self._params.steps_at_a_price):
            if not (trial.solved and goes_on()):
                break
            stride = self._random_stride(number, price, free_share)
            design = self._stepper.step(trial, stride, pulls)
            if not np.array_equal(design, trial.design):
                trial = self.tried(design)
            elif trial.feasible and not stride.flows_move and free_share == 1:
                break
            pulls = tightened(pulls, trial, self._problem, self._params.first_pull)
        return trial, pulls

    def _random_stride(self, step_number: int, price: float, free_share: float) -> Stride:
        """Draw which decisions a step may move, whether its flows move, and its reach."""
        params = self._params
        rng = self._rng
        is_free = rng.random(len(self._problem.options.count)) < free_share
        is_early = step_number < params.early_steps
        flows_move = is_early and rng.random() < params.moving_flows_chance
        reach = int(rng.integers(1, params.most_reach + 1))
        return Stride(price, reach, is_free, flows_move)
