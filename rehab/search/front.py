"""The front of cost against a merit, by pymoo's NSGA-II from designs already known to be good."""

from collections.abc import Callable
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

POPULATION = 100
SOLVES = 12_000
"""On a small network, if no stop is given."""


class Point(NamedTuple):
    cost: float
    merit: float
    design: Design


class _Creep(Mutation):
    """A decision or two move to a neighbouring option."""

    def _do(
        self, problem: Any, designs: np.ndarray, *_: Any, random_state: Any = None, **__: Any
    ) -> np.ndarray:
        moved = random_state.random(designs.shape) < 1.5 / designs.shape[1]
        return np.asarray(
            np.clip(
                designs + moved * random_state.choice([-2, -1, -1, 1, 1, 2], designs.shape),
                0,
                problem.xu,
            ),
            int,
        )


def undominated(points: list[Point]) -> list[Point]:
    """Cheapest first."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: (point.cost, -point.merit)):
        if not front or point.merit > front[-1].merit + 1e-9:
            front.append(point)
    return front


def trace_front(
    problem: Problem, merit: Callable[[Trial], float], seeds: list[Design], job: Job
) -> list[Point]:
    count = problem.options.count
    settings = job.settings
    rng = np.random.default_rng(settings.seed)
    # The first population lies between neighbouring seeds.
    ordered = np.array(sorted(seeds, key=problem.cost))
    at = rng.integers(len(ordered), size=POPULATION)
    blend = rng.random((POPULATION, len(count))) < rng.random((POPULATION, 1))
    first = np.vstack(
        [ordered, np.where(blend, ordered[at], ordered[np.minimum(at + 1, len(ordered) - 1)])]
    )
    space = Space(n_var=len(count), n_obj=2, n_ieq_constr=1, xl=0 * count, xu=count - 1, vtype=int)
    algorithm = NSGA2(
        POPULATION,
        sampling=first,
        crossover=UniformCrossover(),
        mutation=_Creep(),
        eliminate_duplicates=False,
    )
    algorithm.setup(space, termination=NoTermination(), seed=settings.seed)
    allowed = (
        job.solves_left
        if settings.solves or settings.seconds
        else max(5 * POPULATION, SOLVES / problem.size)
    )
    began = job.seconds
    seconds = 0.9 * job.seconds_left
    used = 0
    front: list[Point] = []
    while True:
        population = algorithm.ask()
        trials = list(problem.evaluate_each(np.array(population.get("X"), int)))
        points = [
            Point(problem.cost(t.design), merit(t) if t.solved else 0.0, t.design) for t in trials
        ]
        scores = np.array([(p.cost, -p.merit) for p in points])
        shortfalls = np.array([[t.shortfall] for t in trials])
        Evaluator().eval(StaticProblem(space, F=scores, G=shortfalls), population)
        algorithm.tell(infills=population)
        front = undominated(
            front + [point for point, trial in zip(points, trials, strict=True) if trial.feasible]
        )
        used = used + len(trials)
        job.solves = job.solves + len(trials)
        fraction = max(
            (used + POPULATION) / max(allowed + 1, 1), (job.seconds - began) / max(seconds, 1e-9)
        )
        job.say("Tracing the front", min(fraction, 1.0))
        if fraction >= 1 or job.stop.is_set():
            return front
