"""The front of cost against resilience, from the least-cost design upward."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.linear.resilience import Index
from rehab.hydraulics.standards.loading import Load
from rehab.job import Job
from rehab.search.front import PARAMS as FRONT
from rehab.search.front import Point, trace_front, undominated
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.resilient.search import FrontWalk
from rehab.search.resilient.step import Stepper, first_state
from rehab.search.solve import as_it_is, solve
from rehab.search.tolerances import TINY
from rehab.studies.context.answer import Answer
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, solved_state
from rehab.studies.design import sizing
from rehab.studies.design.compute import Designed, designed, user_design


@dataclass(frozen=True)
class TradeoffParams:
    """How the time and solves are shared between the steps that trace the front."""

    least_cost_share: float = 0.2
    """The share for the search for the least cost."""
    walk_share: float = 0.6
    """The walks' share of what is then left. The rest goes to NSGA-II."""
    steps: int = 5000
    """With no stop given: the steps of the walks on a small network."""
    fewest_steps: int = 200
    """The same on the largest networks."""
    spare_pressure_shares: tuple[float, ...] = (0.2, 0.45, 0.7, 0.9)
    """A seed is sought at each of these shares of the strongest design's spare pressure."""
    solves_for_a_seed: int = 500
    """No more seeds are sought once fewer solves than this are left."""


PARAMS = TradeoffParams()


@dataclass(frozen=True, eq=False, kw_only=True)
class Front(Answer):
    """The answer of a trade-off study."""

    least_cost: Designed
    points: list[tuple[Point, State]]
    """Cheapest first; none if no design holds."""


def compute(setup: Setup) -> Front:
    """Return the least-cost design, and the designs that buy more resilience most cheaply."""
    notes: list[str] = []
    start = user_design(setup, setup.scenario.design.start, notes)
    label = "Searching for the least cost"
    sized = sizing.search(setup, "cost", start, label, share=PARAMS.least_cost_share)
    points = _front(setup, sized) if sized.outcome.feasible else []
    problem = sized.outcome.problem
    if points:
        cheapest, _ = points[0]
        if cheapest.cost < problem.cost(sized.outcome.best.design):
            sized = replace(sized, outcome=as_it_is(problem, cheapest.design, setup.job))
    least_cost = designed(setup, sized)
    reported = {}
    if len(points) > 1:
        reported["Most resilient"] = points[-1][1]
    return Front(
        setup=setup,
        terms=least_cost.terms,
        reported=reported | least_cost.reported,
        before_and_after=least_cost.before_and_after,
        notes=tuple(notes),
        least_cost=least_cost,
        points=points,
    )


def _front(setup: Setup, sized: sizing.Sized) -> list[tuple[Point, State]]:
    """Trace the front in the first case, and return its points that hold under every case."""
    settings = setup.scenario.tradeoff
    cheapest = sized.outcome.best.design
    job = setup.job
    first = Load(0)
    problem = replace(sized.outcome.problem, loads=sorted({first, *sized.outcome.problem.loads}))
    bounds = problem.standard.bounds_for(first)
    no_limit = np.zeros(setup.network.n_junctions)
    required = np.nan_to_num(bounds.get("min_pressure", bounds.get("fire_pressure", no_limit)))
    index = Index(required, settings.index == "prasad-park")

    def merit(trial: Trial) -> float:
        return index.of(first_state(trial))

    def checked(point: Point) -> tuple[Point, State]:
        pipes = problem.pipes(point.design)
        return point, solved_state(problem.standard, pipes, setup.growth, 0, job.executor)

    seeds = [cheapest, problem.strongest, *_with_more_pressure(setup, problem, first, cheapest)]
    walked = _walked(Stepper(problem, index), seeds, job)
    seeds += [point.design for point in _thinned(walked, FRONT.population)]
    evolved = trace_front(problem, merit, seeds, job)
    front = _thinned(undominated(walked + evolved), settings.points)
    job.say("Checking the front under every case")
    points = [(point, state) for point, state in map(checked, front) if state.held.feasible]
    if points and points[0][0].cost <= problem.cost(cheapest):
        return points
    least = Point(problem.cost(cheapest), merit(problem.evaluate(cheapest)), cheapest)
    more_resilient = [(point, state) for point, state in points if point.merit > least.merit]
    return [checked(least), *more_resilient]


def _walked(stepper: Stepper, seeds: list[Design], job: Job) -> list[Point]:
    """Return the front that walks guided by the index find, in their share of the time and solves."""
    walk = FrontWalk(stepper, job)
    began = job.seconds
    seconds = PARAMS.walk_share * job.seconds_left
    steps = PARAMS.walk_share * job.solves_left
    if not (job.settings.solves or job.settings.seconds):
        steps = max(PARAMS.fewest_steps, PARAMS.steps / stepper.problem.size)

    def goes_on() -> bool:
        fraction = max(walk.steps / max(steps, 1), (job.seconds - began) / max(seconds, TINY))
        job.say("Tracing the front", PARAMS.walk_share * min(fraction, 1))
        return fraction < 1 and not job.stop.is_set()

    for seed in seeds:
        walk.tried(seed)
    walk.sweep(goes_on)
    while len(walk.front) > 1 and goes_on():
        walk.walk(goes_on)
    return walk.front


def _with_more_pressure(setup: Setup, problem: Problem, load: Load, design: Design) -> list[Design]:
    """Return cheap designs with more and more spare pressure, which NSGA-II misses on a large network."""
    job = setup.job
    strongest = problem.evaluate(problem.strongest)
    standard = problem.standard
    bounds = standard.bounds_for(load)
    if not strongest.solved or "min_pressure" not in bounds:
        return []
    seeds = []
    for share in PARAMS.spare_pressure_shares:
        if job.stop.is_set() or job.solves_left < PARAMS.solves_for_a_seed:
            break
        spare = (strongest.states[0].solution.pressure - bounds["min_pressure"]).clip(0)
        raised = bounds | {"min_pressure": bounds["min_pressure"] + share * spare}
        higher = replace(standard, staged=standard.staged | {(load.case, 0): raised})
        label = f"Seeking {share:.0%} of the spare pressure"
        outcome = solve(replace(problem, standard=higher), job, [design], label, quick=True)
        design = outcome.best.design
        seeds.append(design)
    return seeds


def _thinned(front: list[Point], most: int) -> list[Point]:
    """Return at most so many points, evenly spaced along the front, with both its ends."""
    if len(front) <= most:
        return front
    places = np.array([(point.cost, point.merit) for point in front])
    steps = np.diff(places, axis=0) / np.ptp(places, axis=0)
    distance = np.r_[0, np.cumsum(np.hypot(*steps.T))]
    targets = np.linspace(0, distance[-1], most)
    return undominated([front[np.abs(distance - target).argmin()] for target in targets])
