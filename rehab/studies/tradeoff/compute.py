"""The front of cost against resilience, from the least-cost design upward."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.linear.resilience import Index
from rehab.hydraulics.standards.loading import Load
from rehab.job import Job
from rehab.search.front import PARAMS, Point, trace_front, undominated
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.resilient.search import FrontWalk
from rehab.search.resilient.step import Stepper, first_state
from rehab.search.solve import as_it_is, solve
from rehab.studies.context.answer import Answer
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, solved_state
from rehab.studies.design import sizing
from rehab.studies.design.compute import Designed, designed, user_design

LEAST_COST_SHARE = 0.2
"""Of the time and the solves."""
WALK_SHARE = 0.6
"""Of what is then left. The rest goes to NSGA-II."""
STEPS = 5000
FEWEST_STEPS = 200
"""Of the walks on a small network and on the largest, if no stop is given."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Front(Answer):
    least_cost: Designed
    points: list[tuple[Point, State]]
    """Cheapest first; none if no design holds."""


def compute(setup: Setup) -> Front:
    notes: list[str] = []
    start = user_design(setup, setup.scenario.design.start, notes)
    sized = sizing.search(
        setup, "cost", start, "Searching for the least cost", share=LEAST_COST_SHARE
    )
    points = _front(setup, sized) if sized.outcome.feasible else []
    problem = sized.outcome.problem
    if points and points[0][0].cost < problem.cost(sized.outcome.best.design):
        sized = replace(sized, outcome=as_it_is(problem, points[0][0].design, setup.job))
    least = designed(setup, sized)
    dearest = {"Most resilient": points[-1][1]} if len(points) > 1 else {}
    return Front(
        setup=setup,
        terms=least.terms,
        reported=dearest | least.reported,
        before_and_after=least.before_and_after,
        notes=tuple(notes),
        least_cost=least,
        points=points,
    )


def _front(setup: Setup, sized: sizing.Sized) -> list[tuple[Point, State]]:
    settings = setup.scenario.tradeoff
    cheapest = sized.outcome.best.design
    job = setup.job
    first = Load(0)
    problem = replace(sized.outcome.problem, loads=sorted({first, *sized.outcome.problem.loads}))
    bounds = problem.standard.bounds_for(first)
    nothing = np.zeros(setup.network.n_junctions)
    required = np.nan_to_num(bounds.get("min_pressure", bounds.get("fire_pressure", nothing)))

    index = Index(required, settings.index == "prasad-park")

    def merit(trial: Trial) -> float:
        return index.of(first_state(trial))

    def checked(point: Point) -> tuple[Point, State]:
        return point, solved_state(
            problem.standard, problem.pipes(point.design), setup.growth, 0, job.executor
        )

    seeds = [cheapest, problem.strongest, *_with_more_pressure(setup, problem, first, cheapest)]
    walked = _walked(Stepper(problem, index), seeds, job)
    seeds += [point.design for point in _thinned(walked, PARAMS.population)]
    front = _thinned(undominated(walked + trace_front(problem, merit, seeds, job)), settings.points)
    job.say("Checking the front under every case")
    points = [(point, state) for point, state in map(checked, front) if state.held.feasible]
    if points and points[0][0].cost <= problem.cost(cheapest):
        return points
    least = Point(problem.cost(cheapest), merit(problem.evaluate(cheapest)), cheapest)
    return [checked(least), *(pair for pair in points if pair[0].merit > least.merit)]


def _walked(stepper: Stepper, seeds: list[Design], job: Job) -> list[Point]:
    """The front that walks guided by the index find, in their share of the time and the solves."""
    walk = FrontWalk(stepper, job)
    began = job.seconds
    seconds = WALK_SHARE * job.seconds_left
    steps = WALK_SHARE * job.solves_left
    if not (job.settings.solves or job.settings.seconds):
        steps = max(FEWEST_STEPS, STEPS / stepper.problem.size)

    def goes_on() -> bool:
        fraction = max(walk.steps / max(steps, 1), (job.seconds - began) / max(seconds, 1e-9))
        job.say("Tracing the front", WALK_SHARE * min(fraction, 1))
        return fraction < 1 and not job.stop.is_set()

    for seed in seeds:
        walk.tried(seed)
    walk.sweep(goes_on)
    while len(walk.front) > 1 and goes_on():
        walk.walk(goes_on)
    return walk.front


def _with_more_pressure(setup: Setup, problem: Problem, load: Load, design: Design) -> list[Design]:
    """Cheap designs that keep more and more in hand, which on a large network NSGA-II would not find."""
    strongest = problem.evaluate(problem.strongest)
    standard = problem.standard
    bounds = standard.bounds_for(load)
    seeds = []
    for part in (0.2, 0.45, 0.7, 0.9) if strongest.solved and "min_pressure" in bounds else ():
        if setup.job.stop.is_set() or setup.job.solves_left < 500:
            break
        raised = bounds["min_pressure"] + part * (
            strongest.states[0].solution.pressure - bounds["min_pressure"]
        ).clip(0)
        higher = replace(
            standard,
            staged=standard.staged | {(load.case, 0): bounds | {"min_pressure": raised}},
        )
        design = solve(
            replace(problem, standard=higher),
            setup.job,
            [design],
            f"Seeking {part:.0%} of the spare pressure",
            quick=True,
        ).best.design
        seeds.append(design)
    return seeds


def _thinned(front: list[Point], most: int) -> list[Point]:
    """Evenly spaced along the front, with both its ends."""
    if len(front) <= most:
        return front
    places = np.array([point[:2] for point in front])
    along = np.r_[0, np.cumsum(np.hypot(*(np.diff(places, axis=0) / np.ptp(places, axis=0)).T))]
    return undominated(
        [front[np.abs(along - spot).argmin()] for spot in np.linspace(0, along[-1], most)]
    )
