"""Drawing the sketch of a run: which moments to hold, and the water balance between them."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.standards.limits import (
    AT_TANKS,
    METRES,
    SIGN,
    TOLERANCE,
    measured,
    worst_steps,
)
from rehab.hydraulics.standards.loading import Load, Solved
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.standards.storage import MAY_FALL, empties
from rehab.hydraulics.surveys import screening
from rehab.network.model import Pipes
from rehab.search.guided.drift import Drifts, level_drifts, rates
from rehab.search.problem import Problem, Trial
from rehab.search.sketch import Balance, Drift, HeldMoment, JudgedState, Sketch, tank_inflows
from rehab.search.tolerances import TINIER


@dataclass(frozen=True)
class SketchParams:
    """How many moments of a run a sketch holds, and which."""

    fewest_moments: int = 6
    """The moments that a sketch may hold on the largest networks."""
    most_moments: int = 24
    """The moments that it may hold on the smallest."""
    moment_pipes: int = 12_000
    """Moments times pipes in one sketch, within those bounds."""
    short_run_moments: int = 4
    """A short run gets so many moments, and one more for each `steps_per_moment`."""
    steps_per_moment: int = 6
    """The steps of a run that earn it a further moment."""
    worst_share: float = 0.6
    """The share of the moments that may be chosen as some element's worst."""
    near_worst: float = 0.02
    """A moment stands for an element's worst if within so many metres of it, plus the share below."""
    near_worst_share: float = 0.05
    """That share of the element's worst excess."""
    alike: float = 1e-3
    """Steps whose features are nearer than this, as a squared distance, need only one moment."""
    least_feature_range: float = 1e-6
    """A feature that varies by less is not scaled up any further."""
    features_per_demand: int = 4
    """Among the features, the total demand weighs as one in so many of them all."""
    level_weight: float = 0.3
    """The weight of a tank's level among the features."""
    rate_weight: int = 3
    """The weight of a tank's own rate, against all the features, in matching a step to a moment."""
    near_end: float = 0.1
    """A tank that ends more than this share of its depth above its limit is safe from a shift of its cycle."""
    margin: float = 0.3
    """Metres kept at a failing moment that stands for a whole run, whose pumps may then switch at other times."""
    unswitched_margin_share: float = 0.1
    """The share of that margin that is kept where nothing switches."""
    most_failing_moments: int = 6
    """The failing moments that are held of one run."""
    lesson_elements: int = 10
    """The worst elements of each kind of limit from which lessons are drawn."""
    lesson_moments: int = 2
    """The moments that are kept of those."""


PARAMS = SketchParams()


def solve_sketch(
    problem: Problem, sketch: Sketch, pipes: Pipes, warm: bool = False
) -> list[JudgedState | None]:
    """Solve a sketch's moments with these pipes, and return each judged against the limits."""
    growth = problem.stages[sketch.load.stage].growth
    held = sketch.held(problem.standard, growth, pipes, warm)
    return sketch.judged(problem.standard, _solve(problem, held))


def with_sketches(problem: Problem, sketches: list[Sketch]) -> Problem:
    """Return the problem with these sketches in place of its runs, and of the loads that depend on them."""
    return replace(
        problem,
        loads=[load for load in problem.loads if not problem.moves(load)],
        sketches=(*problem.sketches, *sketches),
        usual_step=problem.step,
    )


def failing_moments(problem: Problem, survey: Survey, load: Load) -> Sketch:
    """Return a sketch of the moments at which a run misses its limits.

    Each moment holds only the elements that are at their worst then, with a safety margin.
    """
    case = survey.calm[load.case]
    # Negative steps keep these moments apart from those of every other sketch.
    first_step = -PARAMS.most_failing_moments * (2 + len(problem.sketches))
    margin = PARAMS.margin
    if not problem.model.network.switches_itself:
        margin = PARAMS.unswitched_margin_share * PARAMS.margin
    held_moments: list[HeldMoment] = []
    for moment in case.moments:
        offset = {}
        any_missed = False
        for kind, excess in case.excess.items():
            missed = (excess > TOLERANCE) & (case.blame[kind][0] == moment.time)
            any_missed = any_missed or missed.any()
            offset[kind] = np.where(missed, margin / METRES[kind], -np.inf)
        if any_missed:
            held_moments.append(HeldMoment(first_step + len(held_moments), moment, offset))
    return Sketch(load, held_moments[: PARAMS.most_failing_moments])


def sketches_of(problem: Problem, trial: Trial) -> list[Sketch]:
    """Return a sketch of each load of a trial that depends on how the tanks fill and drain."""
    runs = sum(isinstance(state.solved, Run) for state in trial.states)
    share = PARAMS.moment_pipes / problem.model.network.n_pipes / np.sqrt(max(runs, 1))
    most = int(np.clip(share, PARAMS.fewest_moments, PARAMS.most_moments))
    sketches = []
    for state in trial.states:
        if state.step:  # of a sketch that the problem has already
            continue
        if isinstance(state.solved, Run):
            sketches.append(_of_run(problem, state, state.solved, most))
        elif problem.moves(state.load):
            sketches.append(
                Sketch(state.load, [HeldMoment(1, state.solved.moment, {}, near=state.solved)])
            )
    return [sketch for sketch in sketches if sketch.held_moments]


def worst_states(problem: Problem, load: Load, solved: Solved, most: int = 4) -> list[Solution]:
    """Return a steady state itself; of a run, the steps at which its elements are nearest their limits."""
    if not isinstance(solved, Run):
        return [solved]
    beyond = _beyond(problem, load, solved)
    steps = _representative_steps(beyond, _features(problem, load, solved), most, with_first=False)
    solutions = _solve_steps(problem, load, solved, steps)
    return [solution for solution in solutions if solution.converged]


def lessons(
    problem: Problem, trial: Trial, sketches: list[Sketch], serial: int
) -> dict[tuple[Load, str, int], Sketch]:
    """Return the moments at which a design fails worst, as one-moment sketches by load, kind and element.

    `serial` keeps their steps apart from those of every other sketch.
    """
    learnt = {}
    for sketch in sketches:
        state = next(
            state for state in trial.states if state.load == sketch.load and not state.step
        )
        if not isinstance(state.solved, Run):
            continue
        by_time = {held.moment.time: held for held in reversed(sketch.held_moments)}
        for kind in sorted(state.excess.keys() & SIGN.keys() - set(AT_TANKS)):
            for time, element in _worst_failures(kind, state.solved, state.excess[kind]):
                if time not in by_time:
                    continue
                held = by_time[time]
                step = held.step + serial * (PARAMS.most_moments + 2)
                moment = HeldMoment(step, held.moment, {}, near=held.near)
                learnt[sketch.load, kind, int(element)] = Sketch(sketch.load, [moment])
    return learnt


def _worst_failures(kind: str, run: Run, excess: np.ndarray) -> list[tuple[int, int]]:
    """Return a few times at which the worst elements fail, each with the worst element then."""
    worst_time = run.time[worst_steps(kind, run)]
    worst_first = np.argsort(-excess)[: PARAMS.lesson_elements]
    failing = [element for element in worst_first if excess[element] > TOLERANCE]
    by_time = {worst_time[element]: element for element in reversed(failing)}
    return list(by_time.items())[-PARAMS.lesson_moments :]


def _solve(problem: Problem, states: list[HeldState]) -> list[Solution]:
    return list(screening.held_states(problem.standard.loading, states, heed_rules=False))


def _solve_steps(problem: Problem, load: Load, run: Run, steps: list[int]) -> list[Solution]:
    """Solve these steps of a run as steady states."""
    sketch = Sketch(load, [HeldMoment(0, run.moment(step), {}) for step in steps])
    growth = problem.stages[load.stage].growth
    return _solve(problem, sketch.held(problem.standard, growth, run.pipes))


def _of_run(problem: Problem, state: JudgedState, run: Run, most: int) -> Sketch:
    """Return the sketch of a run, with at most `most` moments; with none if none converges."""
    load = state.load
    # Once a tank has emptied, the rest of the run says nothing of what would keep it from that.
    dry_step = _first_dry_step(problem, load, run)
    usable = dry_step or len(run.time)
    beyond = {kind: values[:usable] for kind, values in _beyond(problem, load, run).items()}
    features = _features(problem, load, run)[:usable]
    most = min(most, PARAMS.short_run_moments + usable // PARAMS.steps_per_moment)
    steps = _representative_steps(beyond, features, most, with_first="monotone" in state.excess)
    steps, solutions = _converged_steps(problem, load, run, steps)
    if not solutions:
        return Sketch(load, [])
    offsets = _offsets(beyond, [problem.standard.excess(load, solution) for solution in solutions])
    held_moments = [
        HeldMoment(1 + index, run.moment(step), offsets[index], near=solutions[index])
        for index, step in enumerate(steps)
    ]
    if not len(run.network.tanks.node):
        return Sketch(load, held_moments)
    like = _most_alike(rates(run)[:usable], features, steps)
    return _with_water_balance(
        problem, Sketch(load, held_moments), run, steps, solutions, like, dry_step
    )


def _converged_steps(
    problem: Problem, load: Load, run: Run, steps: list[int]
) -> tuple[list[int], list[Solution]]:
    """Solve these steps of a run as steady states, and return those that converge with their solutions."""
    solutions = _solve_steps(problem, load, run, steps)
    converged = [index for index, solution in enumerate(solutions) if solution.converged]
    return [steps[index] for index in converged], [solutions[index] for index in converged]


def _with_water_balance(
    problem: Problem,
    sketch: Sketch,
    run: Run,
    steps: list[int],
    solutions: list[Solution],
    like: np.ndarray,
    dry_step: int | None,
) -> Sketch:
    """Return the sketch with the drift of its tanks' levels, and their limits.

    `steps` and `solutions` are by held moment. `like` has the moment that stands for each step of the run.
    """
    load = sketch.load
    held_moments = list(sketch.held_moments)
    responses = [problem.sensitivity(solution).respond_to_levels() for solution in solutions]
    pull = np.array([inflows for _, inflows in responses])
    followed = dry_step + 1 if dry_step else len(run.time)
    drifts = level_drifts(run, followed, like, pull, engine(problem.model).tank_area, steps)
    names = tuple(held.step for held in held_moments)
    for index, (heads, _) in enumerate(responses):
        drift = Drift(names, drifts.at_held[index], heads.astype(np.float32))
        held_moments[index] = held_moments[index]._replace(drift=drift)
    excess, level = _tank_checkpoints(problem, load, run, drifts, dry_step)
    inflow = tank_inflows(solutions)
    balance = Balance(1 + PARAMS.most_moments, inflow, Drift(names, level), drifts.tank, excess)
    return Sketch(load, held_moments, balance)


def _tank_floors(problem: Problem, load: Load) -> np.ndarray:
    """Return the lowest level that each tank may reach, in metres; NaN if it has no limit."""
    bounds = problem.standard.bounds_for(load)
    no_limit = np.full(len(problem.model.network.tanks.node), np.nan)
    return np.fmax(bounds.get("tank_empty", no_limit), bounds.get("tank_level", no_limit))


def _first_dry_step(problem: Problem, load: Load, run: Run) -> int | None:
    """Return the first step after the start at which a tank that has a limit is empty, or None."""
    has_limit = ~np.isnan(_tank_floors(problem, load))
    dry = (empties(run.network, run.level) & has_limit).any(axis=1)
    dry[0] = False
    return int(dry.argmax()) if dry.any() else None


def _tank_checkpoints(
    problem: Problem, load: Load, run: Run, drifts: Drifts, dry_step: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each checkpoint's excess over its tank's limits in metres, and its row of drifts."""
    depth = run.network.tanks.depth
    floor = _tank_floors(problem, load)
    at_end = slice(-len(floor), None)
    lowest = floor[drifts.tank]
    rows = drifts.at_checkpoints.copy()
    recovery = problem.standard.bounds_for(load).get("tank_recovery")
    reaches_end = dry_step in (None, len(run.time) - 1)
    if recovery is not None and reaches_end:
        lowest[at_end] = np.fmax(floor, recovery)
        ends_near_limit = run.level[-1] < recovery + PARAMS.near_end * depth
        shift_matters = ends_near_limit & (recovery < drifts.top)
        rows[at_end][shift_matters] = drifts.shifted[shift_matters]
    excess = np.fmax(lowest - run.level[drifts.step, drifts.tank], -np.inf)
    if dry_step:  # it would have gone on falling
        excess[at_end] += MAY_FALL * depth * empties(run.network, run.level[dry_step])
    return excess, rows


def _beyond(problem: Problem, load: Load, run: Run) -> dict[str, np.ndarray]:
    """Return the excess of each junction and pipe at each step, by kind of limit."""
    return {
        kind: np.fmax(SIGN[kind] * (measured(kind, run) - bound), -np.inf)
        for kind, bound in problem.standard.bounds_for(load).items()
        if kind not in AT_TANKS
    }


def _features(problem: Problem, load: Load, run: Run) -> np.ndarray:
    """Return what tells one step from another, a row to a step: its demand, pumps, valves and tanks."""
    demands = engine(problem.model).demands
    draw = problem.standard.loading.draw(load.case, problem.stages[load.stage].growth)
    total = np.array([demands.at(draw, time).sum() for time in run.time.tolist()])
    columns = np.column_stack([total, run.device_flow, rates(run), run.level])
    weight = np.ones(columns.shape[1])
    weight[0] = np.sqrt(len(weight) / PARAMS.features_per_demand)
    weight[len(weight) - run.level.shape[1] :] = PARAMS.level_weight
    return np.asarray(
        weight * columns / np.maximum(np.ptp(columns, axis=0), PARAMS.least_feature_range)
    )


def _representative_steps(
    beyond: dict[str, np.ndarray], features: np.ndarray, most: int, with_first: bool
) -> list[int]:
    """Return the worst steps of the elements nearest their limits, then those least like any so far."""
    chosen = [0] if with_first else []
    if beyond:
        excess = np.hstack([METRES[kind] * values for kind, values in beyond.items()])
        excess = excess[:, np.isfinite(excess.max(axis=0))]
        worst = excess.max(axis=0)
        close = worst - PARAMS.near_worst - PARAMS.near_worst_share * np.abs(worst)
        while len(chosen) < PARAMS.worst_share * most:
            uncovered = excess[chosen].max(axis=0, initial=-np.inf) < close
            if not uncovered.any():
                break
            element = np.where(uncovered, worst, -np.inf).argmax()
            chosen.append(int(excess[:, element].argmax()))
    chosen = chosen or [int(features[:, 0].argmax())]
    distance = np.min([((features - features[step]) ** 2).sum(axis=1) for step in chosen], axis=0)
    while len(chosen) < most and distance.max() > PARAMS.alike:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, ((features - features[chosen[-1]]) ** 2).sum(axis=1))
    return sorted(chosen)


def _offsets(
    beyond: dict[str, np.ndarray], held: list[dict[str, np.ndarray]]
) -> list[dict[str, np.ndarray]]:
    """Return what to add to each moment's excess, so that the moments agree with the run.

    No moment is then worse than the run, and each element's worst moment is as bad.
    """
    offsets: list[dict[str, np.ndarray]] = [{} for _ in held]
    for kind, values in beyond.items():
        worst = values.max(axis=0)
        at_moments = np.array([excess[kind] for excess in held])
        known = np.isfinite(at_moments) & np.isfinite(worst)
        gap = np.subtract(worst, at_moments, out=np.zeros(at_moments.shape), where=known)
        is_worst_moment = np.arange(len(held))[:, None] == at_moments.argmax(axis=0)
        gap = np.where(is_worst_moment, gap, gap.clip(max=0))
        for offset, row in zip(offsets, gap, strict=True):
            offset[kind] = row
    return offsets


def _most_alike(rate: np.ndarray, features: np.ndarray, chosen: list[int]) -> np.ndarray:
    """Return, for each step and tank, the held moment that is most alike, above all in that tank's rate."""
    apart = ((features[:, None] - features[chosen]) ** 2).mean(axis=2)
    rate = rate / np.maximum(np.ptp(rate, axis=0), TINIER)
    rates_apart = (rate[:, None] - rate[chosen]) ** 2
    return np.asarray((apart[:, :, None] + PARAMS.rate_weight * rates_apart).argmin(axis=1))
