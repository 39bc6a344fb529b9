"""The front of cost against a merit, by pymoo's NSGA-II from designs already known to be good."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.evaluator import Evaluator
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem as Space
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.problems.static import StaticProblem

from rehab.job import Job
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.tolerances import TINY


@dataclass(frozen=True)
class FrontParams:
    """The tuning of NSGA-II."""

    population: int = 100
    """The designs in each generation."""
    solves: int = 12_000
    """The solves on a small network, if no stop is given."""
    fewest_generations: int = 5
    """The generations on the largest networks, if no stop is given."""
    time_share: float = 0.9
    """The share of the time left that it uses. The rest is for verifying the front."""
    mutated_decisions: float = 1.5
    """The mean number of decisions that a mutation moves."""
    mutation_steps: tuple[int, ...] = (-2, -1, -1, 1, 1, 2)
    """The moves that it draws from, in options."""


PARAMS = FrontParams()


class Point(NamedTuple):
    """A design with its cost and its merit, such as resilience."""

    cost: float
    merit: float
    design: Design


class _Creep(Mutation):
    """A mutation that moves a decision or two to a neighbouring option."""

    def _do(
        self, problem: Any, designs: np.ndarray, *_: Any, random_state: Any = None, **__: Any
    ) -> np.ndarray:
        moved = random_state.random(designs.shape) < PARAMS.mutated_decisions / designs.shape[1]
        steps = random_state.choice(PARAMS.mutation_steps, designs.shape)
        return np.asarray(np.clip(designs + moved * steps, 0, problem.xu), int)


def undominated(points: list[Point]) -> list[Point]:
    """Return the points that no other beats in both cost and merit, cheapest first."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: (point.cost, -point.merit)):
        if not front or point.merit > front[-1].merit + TINY:
            front.append(point)
    return front


def trace_front(
    problem: Problem, merit: Callable[[Trial], float], seeds: list[Design], job: Job
) -> list[Point]:
    """Run NSGA-II from the seeds, and return the feasible designs that none beats, cheapest first."""
    settings = job.settings
    count = problem.options.count
    space = Space(
        n_var=len(count), n_obj=2, n_ieq_constr=1, xl=np.zeros_like(count), xu=count - 1, vtype=int
    )
    algorithm = NSGA2(
        PARAMS.population,
        sampling=_first_population(problem, seeds, np.random.default_rng(settings.seed)),
        crossover=UniformCrossover(),
        mutation=_Creep(),
        eliminate_duplicates=False,
    )
    algorithm.setup(space, termination=NoTermination(), seed=settings.seed)
    allowed = _solves_allowed(problem, job)
    began = job.seconds
    seconds = PARAMS.time_share * job.seconds_left
    used = 0
    front: list[Point] = []
    while True:
        population = algorithm.ask()
        trials = list(problem.evaluate_each(np.array(population.get("X"), int)))
        points = [_point(problem, merit, trial) for trial in trials]
        scores = np.array([(point.cost, -point.merit) for point in points])
        shortfalls = np.array([[trial.shortfall] for trial in trials])
        Evaluator().eval(StaticProblem(space, F=scores, G=shortfalls), population)
        algorithm.tell(infills=population)
        feasible = [point for point, trial in zip(points, trials, strict=True) if trial.feasible]
        front = undominated(front + feasible)
        used += len(trials)
        job.solves += len(trials)
        share_of_solves = (used + PARAMS.population) / max(allowed + 1, 1)
        share_of_time = (job.seconds - began) / max(seconds, TINY)
        fraction = max(share_of_solves, share_of_time)
        job.say("Tracing the front", min(fraction, 1.0))
        if fraction >= 1 or job.stop.is_set():
            return front


def _solves_allowed(problem: Problem, job: Job) -> float:
    """Return the job's solves that are left or, if it has no stop, a number that suits the network."""
    if job.settings.solves or job.settings.seconds:
        return job.solves_left
    return max(PARAMS.fewest_generations * PARAMS.population, PARAMS.solves / problem.size)


def _first_population(
    problem: Problem, seeds: list[Design], rng: np.random.Generator
) -> np.ndarray:
    """Return the seeds, and random blends of seeds that are neighbours in cost, a design to a row."""
    ordered = np.array(sorted(seeds, key=problem.cost))
    cheaper = rng.integers(len(ordered), size=PARAMS.population)
    costlier = np.minimum(cheaper + 1, len(ordered) - 1)
    draws = rng.random((PARAMS.population, len(problem.options.count)))
    from_cheaper = draws < rng.random((PARAMS.population, 1))
    return np.vstack([ordered, np.where(from_cheaper, ordered[cheaper], ordered[costlier])])


def _point(problem: Problem, merit: Callable[[Trial], float], trial: Trial) -> Point:
    """Return a trial's cost and merit. One that could not be solved has no merit."""
    return Point(problem.cost(trial.design), merit(trial) if trial.solved else 0.0, trial.design)


def distances_along(front: list[Point]) -> np.ndarray:
    """Return each point's distance along a front, with cost and merit both scaled to a range of 1."""
    coordinates = np.array([(point.cost, point.merit) for point in front])
    steps = np.diff(coordinates, axis=0) / np.ptp(coordinates, axis=0)
    return np.asarray(np.r_[0, np.cumsum(np.hypot(*steps.T))])
