"""Drawing the sketch of a run: which moments to hold, and the water balance between them."""

from dataclasses import replace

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
from rehab.search.guided.drift import level_drifts, rates
from rehab.search.problem import Problem, Trial
from rehab.search.sketch import Balance, Drift, HeldMoment, JudgedState, Sketch, tank_inflows

FEWEST_MOMENTS = 6
MOST_MOMENTS = 24
NEAR_END = 0.1
"""Of its depth. A tank that ends further above its limit is safe from a shift of its cycle."""
IN_HAND = 0.3
"""Metres, at a moment that stands for a whole run whose pumps may then switch at other times."""
MOST_KEPT = 6
MOMENT_PIPES = 12_000
"""Moments times pipes in one sketch, within those bounds."""


def solve_sketch(
    problem: Problem, sketch: Sketch, pipes: Pipes, warm: bool = False
) -> list[JudgedState | None]:
    """Solve a sketch's moments with these pipes, and return each judged against the limits."""
    growth = problem.stages[sketch.load.stage].growth
    held = sketch.held(problem.standard, growth, pipes, warm)
    return sketch.judged(problem.standard, _solve(problem, held))


def with_sketches(problem: Problem, sketches: list[Sketch]) -> Problem:
    """These take the place of its runs, and of whatever depends on them."""
    return replace(
        problem,
        loads=[load for load in problem.loads if not problem.moves(load)],
        sketches=(*problem.sketches, *sketches),
        usual_step=problem.step,
    )


def failing_moments(problem: Problem, found: Survey, load: Load) -> Sketch:
    """The moments at which a run misses its limits, for the elements that do, with some in hand."""
    case = found.calm[load.case]
    first = -MOST_KEPT * (2 + len(problem.sketches))
    in_hand = IN_HAND if problem.model.network.switches_itself else 0.1 * IN_HAND
    held_moments: list[HeldMoment] = []
    for moment in case.moments:
        missed = {
            k: (e > TOLERANCE) & (case.blame[k][0] == moment.time) for k, e in case.excess.items()
        }
        if any(own.any() for own in missed.values()):
            offset = {k: np.where(own, in_hand / METRES[k], -np.inf) for k, own in missed.items()}
            held_moments.append(HeldMoment(first + len(held_moments), moment, offset))
    return Sketch(load, held_moments[:MOST_KEPT])


def sketches_of(problem: Problem, trial: Trial) -> list[Sketch]:
    runs = sum(isinstance(state.solved, Run) for state in trial.states)
    share = MOMENT_PIPES / problem.model.network.n_pipes / np.sqrt(max(runs, 1))
    most = int(np.clip(share, FEWEST_MOMENTS, MOST_MOMENTS))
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
    """A steady state itself; of a run, the steps at which its elements are nearest their limits."""
    if not isinstance(solved, Run):
        return [solved]
    beyond = _beyond(problem, load, solved)
    steps = _telling_steps(beyond, _features(problem, load, solved), most, with_first=False)
    solutions = _solve_steps(problem, load, solved, steps)
    return [solution for solution in solutions if solution.converged]


def lessons(
    problem: Problem, trial: Trial, sketches: list[Sketch], serial: int
) -> dict[tuple[Load, str, int], Sketch]:
    """For the elements that a design fails worst, the moment at which it does.

    `serial` keeps their steps apart from those of every other sketch.
    """
    found = {}
    for sketch in sketches:
        state = next(
            state for state in trial.states if state.load == sketch.load and not state.step
        )
        if not isinstance(state.solved, Run):
            continue
        times = [still.moment.time for still in sketch.held_moments]
        for kind in sorted(state.excess.keys() & SIGN.keys() - set(AT_TANKS)):
            when = state.solved.time[worst_steps(kind, state.solved)]
            excess = state.excess[kind]
            worst = [at for at in np.argsort(-excess)[:10] if excess[at] > TOLERANCE]
            for time, at in list({when[at]: at for at in reversed(worst)}.items())[-2:]:
                if time in times:
                    still = sketch.held_moments[times.index(time)]
                    step = still.step + serial * (MOST_MOMENTS + 2)
                    kept = Sketch(
                        sketch.load, [HeldMoment(step, still.moment, {}, near=still.near)]
                    )
                    found[sketch.load, kind, int(at)] = kept
    return found


def _solve(problem: Problem, states: list[HeldState]) -> list[Solution]:
    return list(screening.held_states(problem.standard.loading, states, heed_rules=False))


def _solve_steps(problem: Problem, load: Load, run: Run, steps: list[int]) -> list[Solution]:
    moments = Sketch(load, [HeldMoment(0, run.moment(step), {}) for step in steps])
    return _solve(
        problem,
        moments.held(problem.standard, problem.stages[moments.load.stage].growth, run.pipes),
    )


def _of_run(problem: Problem, state: JudgedState, run: Run, most: int) -> Sketch:
    network = run.network
    load = state.load
    bounds = problem.standard.bounds_for(load)
    floor = np.fmax.reduce(
        [
            bounds.get(k, np.full(len(network.tanks.node), np.nan))
            for k in ("tank_empty", "tank_level")
        ]
    )
    # Once a tank has emptied, the rest of the run says nothing of what would keep it from that.
    dry = (empties(network, run.level) & ~np.isnan(floor)).any(axis=1)
    dry[0] = False
    steps = int(dry.argmax()) + 1 if dry.any() else len(run.time)
    usable = max(steps - int(dry.any()), 1)
    beyond = {kind: values[:usable] for kind, values in _beyond(problem, load, run).items()}
    features = _features(problem, load, run)[:usable]
    chosen = _telling_steps(
        beyond, features, min(most, 4 + usable // 6), "monotone" in state.excess
    )
    solved = _solve_steps(problem, load, run, chosen)
    chosen = [step for step, solution in zip(chosen, solved, strict=True) if solution.converged]
    solved = [solution for solution in solved if solution.converged]
    if not solved:
        return Sketch(load, [])
    offsets = _offsets(beyond, [problem.standard.excess(load, solution) for solution in solved])
    held_moments = [
        HeldMoment(1 + at, run.moment(step), offset, near=solved[at])
        for at, (step, offset) in enumerate(zip(chosen, offsets, strict=True))
    ]
    if not len(network.tanks.node):
        return Sketch(load, held_moments)

    answers = [problem.sensitivity(solution).respond_to_levels() for solution in solved]
    like = _most_alike(rates(run)[:usable], features, chosen)
    pull = np.array([inflows for _, inflows in answers])
    points = level_drifts(run, steps, like, pull, engine(problem.model).tank_area, chosen)
    names = tuple(still.step for still in held_moments)
    held_moments = [
        still._replace(drift=Drift(names, level, heads.astype(np.float32)))
        for still, level, (heads, _) in zip(held_moments, points.at_held, answers, strict=True)
    ]
    low = floor[points.tank]
    if "tank_recovery" in bounds and steps == len(run.time):
        low[-len(floor) :] = np.fmax(floor, bounds["tank_recovery"])
        near = run.level[-1] < bounds["tank_recovery"] + NEAR_END * network.tanks.depth
        near &= bounds["tank_recovery"] < points.top
        points.at_checkpoints[-len(floor) :][near] = points.shifted[near]
    excess = np.fmax(low - run.level[points.step, points.tank], -np.inf)
    if dry.any():  # it would have gone on falling
        excess[-len(floor) :] += (
            MAY_FALL * network.tanks.depth * empties(network, run.level[steps - 1])
        )
    drift = Drift(names, points.at_checkpoints)
    return Sketch(
        load,
        held_moments,
        Balance(1 + MOST_MOMENTS, tank_inflows(solved), drift, points.tank, excess),
    )


def _beyond(problem: Problem, load: Load, run: Run) -> dict[str, np.ndarray]:
    """The excess of each junction and pipe at each step."""
    return {
        kind: np.fmax(SIGN[kind] * (measured(kind, run) - bound), -np.inf)
        for kind, bound in problem.standard.bounds_for(load).items()
        if kind not in AT_TANKS
    }


def _features(problem: Problem, load: Load, run: Run) -> np.ndarray:
    """What tells one step from another: its demand, its pumps and valves, and its tanks."""
    demands = engine(problem.model).demands
    draw = problem.standard.loading.draw(load.case, problem.stages[load.stage].growth)
    total = np.array([demands.at(draw, time).sum() for time in run.time.tolist()])
    columns = np.column_stack([total, run.device_flow, rates(run), run.level])
    weight = np.ones(columns.shape[1])
    weight[0] = np.sqrt(len(weight) / 4)
    weight[len(weight) - run.level.shape[1] :] = 0.3
    return np.asarray(weight * columns / np.maximum(np.ptp(columns, axis=0), 1e-6))


def _telling_steps(
    beyond: dict[str, np.ndarray], features: np.ndarray, most: int, with_first: bool
) -> list[int]:
    """The worst steps of the elements nearest their limits, then those least like any so far."""
    chosen = [0] if with_first else []
    if beyond:
        excess = np.hstack([METRES[kind] * values for kind, values in beyond.items()])
        excess = excess[:, np.isfinite(excess.max(axis=0))]
        worst = excess.max(axis=0)
        close = worst - 0.02 - 0.05 * np.abs(worst)
        while len(chosen) < 0.6 * most:
            open_ = excess[chosen].max(axis=0, initial=-np.inf) < close
            if not open_.any():
                break
            chosen.append(int(excess[:, np.where(open_, worst, -np.inf).argmax()].argmax()))
    chosen = chosen or [int(features[:, 0].argmax())]
    away = np.min([((features - features[step]) ** 2).sum(axis=1) for step in chosen], axis=0)
    while len(chosen) < most and away.max() > 1e-3:
        chosen.append(int(away.argmax()))
        away = np.minimum(away, ((features - features[chosen[-1]]) ** 2).sum(axis=1))
    return sorted(chosen)


def _offsets(
    beyond: dict[str, np.ndarray], held: list[dict[str, np.ndarray]]
) -> list[dict[str, np.ndarray]]:
    """No still is worse than the run, and each element's worst still is as bad."""
    offsets: list[dict[str, np.ndarray]] = [{} for _ in held]
    for kind, values in beyond.items():
        worst = values.max(axis=0)
        own = np.array([excess[kind] for excess in held])
        known = np.isfinite(own) & np.isfinite(worst)
        gap = np.subtract(worst, own, out=np.zeros(own.shape), where=known)
        gap = np.where(np.arange(len(held))[:, None] == own.argmax(axis=0), gap, gap.clip(max=0))
        for offset, row in zip(offsets, gap, strict=True):
            offset[kind] = row
    return offsets


def _most_alike(rate: np.ndarray, features: np.ndarray, chosen: list[int]) -> np.ndarray:
    """For each step and tank, the still in which above all that tank does much the same."""
    apart = ((features[:, None] - features[chosen]) ** 2).mean(axis=2)
    rate = rate / np.maximum(np.ptp(rate, axis=0), 1e-12)
    return np.asarray((apart[:, :, None] + 3 * (rate[:, None] - rate[chosen]) ** 2).argmin(axis=1))
