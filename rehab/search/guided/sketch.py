"""A run, sketched as a few held moments and a water balance for its tanks.

A run takes hundreds of solves, and what it gives jumps as pumps switch sooner or later. Its sketch
takes a few dozen, is smooth, and is exact for the design that it was drawn from. So refinement works
on sketches, and only its results are run.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics import screening
from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.engine import engine
from rehab.hydraulics.limits import (
    AT_NODES,
    AT_TANKS,
    METRES,
    SIGN,
    TOLERANCE,
    measured,
    worst_steps,
)
from rehab.hydraulics.loading import Load, Solved
from rehab.hydraulics.misses import Survey
from rehab.hydraulics.run import Run
from rehab.hydraulics.solution import Moment, Solution
from rehab.hydraulics.storage import MAY_FALL, empties
from rehab.network.model import Pipes
from rehab.search.guided.drift import level_drifts, rates
from rehab.search.problem import Drift, Judged, Problem, Trial

FEWEST_MOMENTS, MOST_MOMENTS = 6, 24
NEAR_END = 0.1
"""Of its depth. A tank that ends further above its limit is safe from a shift of its cycle."""
IN_HAND = 0.3
"""Metres, at a moment that stands for a whole run whose pumps may then switch at other times."""
MOST_KEPT = 6
MOMENT_PIPES = 12_000
"""Moments times pipes in one sketch, within those bounds."""


class Still(NamedTuple):
    """One moment, with its tanks and switches held."""

    step: int
    moment: Moment
    offset: dict[str, np.ndarray]
    """Added to its excess, where it stands for a step that is a little worse."""
    drift: Drift | None = None
    near: Solution | None = None
    """The moment as solved for the design sketched, from which others are solved sooner."""


class Balance(NamedTuple):
    """Tank levels at some checkpoints."""

    step: int
    inflow: np.ndarray
    """Of each tank at each still, for the design sketched."""
    drift: Drift
    tank: np.ndarray
    excess: np.ndarray
    """Over the limits, for the design sketched."""


@dataclass(frozen=True, eq=False)
class Sketch:
    load: Load
    stills: list[Still]
    balance: Balance | None = None

    def states(self, problem: Problem, pipes: Pipes, warm: bool = False) -> list[Judged | None]:
        """Its moments, solved and judged for these pipes."""
        return self.judged(problem, _solve(problem, self.held(problem, pipes, warm)))

    def held(self, problem: Problem, pipes: Pipes, warm: bool = False) -> list[HeldState]:
        """Its moments with these pipes. If `warm`, even the first may start from EPANET's last state."""
        draw = problem.standard.loading.draw_with_fire(
            self.load, problem.stages[self.load.stage].growth
        )
        return [
            HeldState(
                still.moment._replace(pipes=pipes), draw, still.near, follows=warm or place > 0
            )
            for place, still in enumerate(self.stills)
        ]

    def judged(self, problem: Problem, solutions: list[Solution]) -> list[Judged | None]:
        """Given the solution of each of its moments. None stands for one that did not balance."""
        if not all(solution.converged for solution in solutions):
            return [None]
        states: list[Judged | None] = []
        gained = np.zeros(0)
        if balance := self.balance:
            gained = _inflows(solutions) - balance.inflow
            excess = {"tank_level": balance.excess - balance.drift.level @ gained}
            states.append(Judged(self.load, solutions[0], excess, balance.step, balance.drift))
        for still, solution in zip(self.stills, solutions, strict=True):
            excess = problem.standard.excess(self.load, solution)
            for kind in excess.keys() & still.offset.keys():
                excess[kind] = excess[kind] + still.offset[kind]
            if still.drift and still.drift.head is not None:
                rise = still.drift.head @ (still.drift.level @ gained)
                excess |= {k: e + SIGN[k] * rise for k, e in excess.items() if k in AT_NODES}
            states.append(Judged(self.load, solution, excess, still.step, still.drift))
        return states

    def as_it_is(self) -> "Sketch":
        """Of failing moments: with nothing in hand."""
        stills = [
            still._replace(offset={kind: np.minimum(v, 0) for kind, v in still.offset.items()})
            for still in self.stills
        ]
        return self if self.balance else Sketch(self.load, stills)

    def trusted(self, fall: np.ndarray, in_hand: dict[str, np.ndarray]) -> "Sketch":
        """No tank may fall by more than this, and each limit must keep so much in hand."""
        stills = [
            still._replace(
                offset=still.offset | {k: still.offset.get(k, 0) + v for k, v in in_hand.items()}
            )
            for still in self.stills
        ]
        if balance := self.balance:
            extra = sum((in_hand[k][balance.tank] for k in AT_TANKS if k in in_hand), np.zeros(1))
            excess = np.maximum(balance.excess + extra, -fall[balance.tank])
            balance = balance._replace(
                excess=np.where(np.isfinite(balance.excess), excess, -np.inf)
            )
        return Sketch(self.load, stills, balance)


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
    case, first = found.calm[load.case], -MOST_KEPT * (2 + len(problem.sketches))
    in_hand = IN_HAND if problem.model.network.switches_itself else 0.1 * IN_HAND
    stills: list[Still] = []
    for moment in case.moments:
        missed = {
            k: (e > TOLERANCE) & (case.blame[k][0] == moment.time) for k, e in case.excess.items()
        }
        if any(own.any() for own in missed.values()):
            offset = {k: np.where(own, in_hand / METRES[k], -np.inf) for k, own in missed.items()}
            stills.append(Still(first + len(stills), moment, offset))
    return Sketch(load, stills[:MOST_KEPT])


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
                Sketch(state.load, [Still(1, state.solved.moment, {}, near=state.solved)])
            )
    return [sketch for sketch in sketches if sketch.stills]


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
        times = [still.moment.time for still in sketch.stills]
        for kind in sorted(state.excess.keys() & SIGN.keys() - set(AT_TANKS)):
            when, excess = state.solved.time[worst_steps(kind, state.solved)], state.excess[kind]
            worst = [at for at in np.argsort(-excess)[:10] if excess[at] > TOLERANCE]
            for time, at in list({when[at]: at for at in reversed(worst)}.items())[-2:]:
                if time in times:
                    still = sketch.stills[times.index(time)]
                    step = still.step + serial * (MOST_MOMENTS + 2)
                    kept = Sketch(sketch.load, [Still(step, still.moment, {}, near=still.near)])
                    found[sketch.load, kind, int(at)] = kept
    return found


def _solve(problem: Problem, states: list[HeldState]) -> list[Solution]:
    return list(screening.held_states(problem.standard.loading, states, heed_rules=False))


def _solve_steps(problem: Problem, load: Load, run: Run, steps: list[int]) -> list[Solution]:
    moments = Sketch(load, [Still(0, run.moment(step), {}) for step in steps])
    return _solve(problem, moments.held(problem, run.pipes))


def _inflows(solutions: list[Solution]) -> np.ndarray:
    return np.concatenate([s.inflow[s.network.tanks.node] for s in solutions])


def _of_run(problem: Problem, state: Judged, run: Run, most: int) -> Sketch:
    network, load = run.network, state.load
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
    stills = [
        Still(1 + at, run.moment(step), offset, near=solved[at])
        for at, (step, offset) in enumerate(zip(chosen, offsets, strict=True))
    ]
    if not len(network.tanks.node):
        return Sketch(load, stills)

    answers = [problem.sensitivity(solution).respond_to_levels() for solution in solved]
    like = _most_alike(rates(run)[:usable], features, chosen)
    pull = np.array([inflows for _, inflows in answers])
    points = level_drifts(run, steps, like, pull, engine(problem.model).tank_area, chosen)
    names = tuple(still.step for still in stills)
    stills = [
        still._replace(drift=Drift(names, level, heads.astype(np.float32)))
        for still, level, (heads, _) in zip(stills, points.at_held, answers, strict=True)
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
        load, stills, Balance(1 + MOST_MOMENTS, _inflows(solved), drift, points.tank, excess)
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
    weight[0], weight[len(weight) - run.level.shape[1] :] = np.sqrt(len(weight) / 4), 0.3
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
        worst, own = values.max(axis=0), np.array([excess[kind] for excess in held])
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
