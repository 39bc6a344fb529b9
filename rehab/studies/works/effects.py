"""Why a choice is needed: the limit that suffers most without it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.standards.limits import LOW_PRESSURE, METRES, TOLERANCE, Standard, worst_steps
from rehab.hydraulics.standards.loading import NO_FIRE, Fast, Load, Solved
from rehab.hydraulics.standards.misses import Miss
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.confirming import AGREE_LOOSELY, SAMPLED, Confirm, spread
from rehab.hydraulics.surveys.fire import available_flow
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.solver_choice import using
from rehab.job import Job
from rehab.network.model import Pipes
from rehab.parallel import Executor
from rehab.search.guided.prediction import Prediction
from rehab.search.guided.sketching import sketches_of, solve_sketch, with_sketches
from rehab.search.options import Design
from rehab.search.problem import Problem
from rehab.search.sketch import Sketch

MOST_WORK = 25_000_000
"""Pipes times steady states. Beyond this, tank levels are estimated and the model is not run anew."""


@dataclass(frozen=True)
class EffectParams:
    """How the load for each decision is chosen, and how the solves are shared out and confirmed."""

    confirming_work: int = 200_000
    """The most pipes times steady states in EPANET's sample of the effects."""
    agreeing_share: float = 0.01
    """The share of a miss by which the two solvers may differ, on top of `AGREE_LOOSELY`."""
    decisions_in_a_task: int = 20
    """The decisions that are solved together under one load."""
    batches: int = 8
    """The tasks are dealt into so many batches for the workers."""
    least_breach: float = 0.01
    """A predicted breach counts as a failure above this, in metres."""
    most_breach: float = 1e3
    """A failure's size counts up to this, in metres."""
    stage_weight: float = 1e4
    """What failing one stage sooner weighs, in metres: more than the size of any failure."""
    watch_shift: float = 1e3
    """Added to every excess, so that the tightest limits are watched though they hold."""


PARAMS = EffectParams()
Task = tuple[Load, np.ndarray]
"""A load, and the decisions to undo under it, one at a time."""
Excess = dict[str, tuple[np.ndarray, np.ndarray]]
"""For each kind of limit: each element's excess, and the time of it."""


class Effect(NamedTuple):
    """What follows if one decision alone is undone."""

    miss: Miss
    """The limit that suffers most. It may still hold."""
    loss: float
    """How much nearer to its limit the element comes, in the limit's unit."""
    available: float = np.nan
    """The flow that is left if a fire fails, in m³/s."""
    estimated: bool = False
    """Whether it comes from a prediction or a sketch, and not from a full solve."""

    @property
    def fails(self) -> bool:
        """Whether the limit is missed, and by more than before."""
        return self.miss.excess > TOLERANCE and self.loss > TOLERANCE

    @property
    def is_for_a_shortfall(self) -> bool:
        """Whether the choice keeps up a pressure or a fire flow."""
        is_low = self.miss.kind in LOW_PRESSURE and self.miss.kind != "pressure_floor"
        return is_low and (self.fails or self.estimated)


def effects_of_removal(
    problem: Problem, design: Design, instead: Design, job: Job, estimate: bool = False
) -> dict[int, Effect]:
    """Return, by decision, the effect of its taking its option in `instead`, alone.

    The sensitivities only choose which load to solve: the worst, of the first stage that would fail.
    With `estimate`, sketches stand for runs. After a stop, the predictions stand.
    """
    differing = np.flatnonzero(design != instead)
    sketches_by_load: dict[Load, list[Sketch]] = {}
    for sketch in problem.sketches:
        sketches_by_load.setdefault(sketch.load, []).append(sketch.as_it_is())
    loads = [*problem.loads, *sketches_by_load]
    if not len(differing) or not loads:
        return {}
    sketches = sketches_of(problem, problem.evaluate(design))
    predicted = _predicted(with_sketches(problem, sketches), loads, design, instead)
    load_of = predicted.load_of[differing]
    tasks = [(load, differing[load_of == index]) for index, load in enumerate(loads)]
    if estimate or _work(problem, tasks, sketches_by_load) > MOST_WORK:
        sketches_by_load |= {sketch.load: [sketch] for sketch in sketches}
    effects = _confirmed(problem, design, instead, sketches_by_load, _cut_up(tasks), job)
    if effects is None:
        return predicted.effects
    return effects


def _work(problem: Problem, tasks: list[Task], sketches: dict[Load, list[Sketch]]) -> float:
    """Return the pipes times steady states of the tasks whose loads have no sketch."""
    loading = problem.standard.loading
    states = sum(
        len(decisions) * loading.effort([load]) for load, decisions in tasks if load not in sketches
    )
    return states * problem.model.network.n_pipes


def _cut_up(tasks: list[Task]) -> list[Task]:
    """Return the same work, in tasks of a few decisions each."""
    size = PARAMS.decisions_in_a_task
    return [
        (load, decisions[first : first + size])
        for load, decisions in tasks
        for first in range(0, len(decisions), size)
    ]


def _confirmed(
    problem: Problem,
    design: Design,
    instead: Design,
    sketches: dict[Load, list[Sketch]],
    tasks: list[Task],
    job: Job,
) -> dict[int, Effect] | None:
    """Solve the tasks and return their effects, or None after a stop.

    EPANET confirms a sample of what the fast solver finds, and solves them all if that differs.
    """
    n_decisions = np.count_nonzero(design != instead)
    executor = job.executor.if_worth(bool(n_decisions >= PARAMS.decisions_in_a_task))
    n_batches = min(PARAMS.batches, len(tasks))
    batches = [tasks[first :: PARAMS.batches] for first in range(n_batches)]

    def solve_all(problem: Problem) -> dict[int, Effect] | None:
        workers = executor.in_threads(all(problem.standard.loading.fast))
        solve_batch = partial(_solve_each, problem, design, instead, sketches)
        parts = workers.map_until(job.stop, solve_batch, batches)
        if parts is None:
            return None
        return {decision: effect for part in parts for decision, effect in part.items()}

    effects = solve_all(problem)
    if not effects or not any(problem.standard.loading.fast):
        return effects
    in_epanet = replace(problem, standard=using(problem.standard, Fast()))
    sample = _solve_each(in_epanet, design, instead, sketches, _sample(problem, effects))
    if _agree(effects, sample):
        return effects
    return solve_all(in_epanet)


def _sample(problem: Problem, effects: dict[int, Effect]) -> list[Task]:
    """Return some of the failures, from the largest to the smallest, for EPANET to confirm."""
    failing = [
        decision for decision, effect in effects.items() if effect.fails and not effect.estimated
    ]
    failing.sort(key=lambda decision: -effects[decision].loss)
    loading = problem.standard.loading
    states = max((loading.effort([effects[decision].miss.load]) for decision in failing), default=1)
    affordable = PARAMS.confirming_work / (states * loading.model.network.n_pipes)
    sampled = spread(np.array(failing, int), int(np.clip(affordable, 1, SAMPLED)))
    return [(effects[decision].miss.load, np.array([decision])) for decision in sampled]


def _agree(fast: dict[int, Effect], epanet: dict[int, Effect]) -> bool:
    """Return whether the fast solver's miss is close to EPANET's, wherever EPANET has one."""

    def is_close(miss: Miss, exact: Miss) -> bool:
        allowed = AGREE_LOOSELY + PARAMS.agreeing_share * abs(exact.metres)
        return abs(miss.metres - exact.metres) <= allowed

    return all(is_close(fast[decision].miss, effect.miss) for decision, effect in epanet.items())


def with_fire_flow(standard: Standard, pipes: Pipes, growth: float, effect: Effect) -> Effect:
    """Return the effect with the fire flow that these pipes still give, if it is a fire that fails."""
    load = effect.miss.load
    if load.fire == NO_FIRE or not effect.fails:
        return effect
    stated = standard.stated or standard
    flows = available_flow(
        stated, pipes, load.case, growth, Executor(), [load.fire], Confirm.NOTHING
    )
    return effect._replace(available=float(flows[load.fire]))


def largest_effects(problem: Problem, design: Design, instead: Design) -> np.ndarray:
    """Return the most metres that each decision's option in `instead` is predicted to cost a limit."""
    sketched = with_sketches(problem, sketches_of(problem, problem.evaluate(design)))
    loads = [*problem.loads, *(sketch.load for sketch in problem.sketches)]
    return _predicted(sketched, loads, design, instead).largest


class _Predicted(NamedTuple):
    """What the sensitivities say of each decision."""

    load_of: np.ndarray
    """The index among the loads of the one that would miss it most."""
    largest: np.ndarray
    """Its largest effect under any load, in metres."""
    effects: dict[int, Effect]


def _predicted(problem: Problem, loads: list[Load], design: Design, instead: Design) -> _Predicted:
    """Return what the sensitivities say of each decision's taking its option in `instead`."""
    predicted = _Predicted(np.zeros(len(design), int), np.zeros(len(design)), {})
    reach = int(problem.options.count.max())
    prediction = Prediction(problem, problem.evaluate(design), reach, design == instead)
    moves = prediction.moves
    columns = np.flatnonzero(moves.level == instead[moves.decision])
    decisions = moves.decision[columns]
    most_urgent = np.full(len(columns), -np.inf)
    for (load, _), outlook in prediction.outlooks.items():
        prediction.forget()
        shifted = {kind: excess + PARAMS.watch_shift for kind, excess in outlook.excess.items()}
        prediction.watch([watch for _, watch in outlook.worst(shifted, {})])
        hard = np.flatnonzero(prediction.hard)
        if not len(hard):
            continue
        losses = prediction.rows[:, columns][hard]  # metres, by watched limit and decision
        np.maximum.at(predicted.largest, decisions, losses.max(axis=0))
        breaches = losses - prediction.room[hard, None]
        breach = breaches.max(axis=0)
        urgency = _urgency(breach, len(problem.stages) - load.stage)
        for column in np.flatnonzero(urgency > most_urgent).tolist():
            row = int(breaches[:, column].argmax())
            _, _, kind, element = prediction.watched[hard[row]]
            excess = float(breach[column] / METRES[kind])
            of_floor = _of_floor(problem.standard, load, kind, element)
            miss = Miss(load, kind, element, excess, outlook.solution.time, of_floor)
            loss = float(losses[row, column] / METRES[kind])
            predicted.effects[int(decisions[column])] = Effect(miss, loss, estimated=True)
        predicted.load_of[decisions[urgency > most_urgent]] = loads.index(load)
        most_urgent = np.maximum(most_urgent, urgency)
    return predicted


def _urgency(breach: np.ndarray, stages_left: int) -> np.ndarray:
    """Score breaches so that failures come first, the soonest and then the largest."""
    of_failure = np.minimum(breach, PARAMS.most_breach) + PARAMS.stage_weight * stages_left
    return np.where(breach > PARAMS.least_breach, of_failure, breach)


def _of_floor(standard: Standard, load: Load, kind: str, element: int) -> bool:
    floored = standard.floored.get((load.case, load.stage), {})
    if load in standard.loading.lesser:
        return True
    return kind in floored and element < len(floored[kind]) and bool(floored[kind][element])


def _solve_each(
    problem: Problem,
    design: Design,
    instead: Design,
    sketches: dict[Load, list[Sketch]],
    tasks: list[Task],
) -> dict[int, Effect]:
    """Return the effect of undoing each decision of these tasks, where one can be solved."""
    effects = {}
    every_decision = np.arange(len(design))
    for load, decisions in tasks:
        of_load = sketches.get(load, [])
        growth = problem.stages[load.stage].growth
        undone = [np.where(every_decision == decision, instead, design) for decision in decisions]
        pipes = [problem.pipes(variant, load.stage) for variant in (design, *undone)]
        excesses = _excesses(problem, load, of_load, pipes)
        before = next(excesses)
        for decision, changed, after in zip(decisions.tolist(), pipes[1:], excesses, strict=True):
            if before and (effect := _effect(problem.standard, load, before, after)):
                effect = effect._replace(estimated=bool(of_load))
                effects[decision] = with_fire_flow(problem.standard, changed, growth, effect)
    return effects


def _effect(standard: Standard, load: Load, before: Excess, after: Excess) -> Effect | None:
    """Of the limits that are missed after a change, the one that it moves most; else the tightest."""
    after = {
        kind: (excess, time)
        for kind, (excess, time) in after.items()
        if kind not in standard.soft and np.isfinite(excess.max())
    }
    if not after:
        return None
    any_missed = any((excess > TOLERANCE).any() for excess, _ in after.values())
    weight = {}
    for kind, (excess, _) in after.items():
        moved = np.where(excess > TOLERANCE, excess - before[kind][0].clip(0), -np.inf)
        weight[kind] = METRES[kind] * (moved if any_missed else excess)
    kind = max(weight, key=lambda kind: weight[kind].max())
    element = int(weight[kind].argmax())
    excess, time = after[kind]
    of_floor = _of_floor(standard, load, kind, element)
    miss = Miss(load, kind, element, float(excess[element]), int(time[element]), of_floor)
    return Effect(miss, float(excess[element] - before[kind][0][element]))


def _excesses(
    problem: Problem, load: Load, sketches: list[Sketch], pipe_states: list[Pipes]
) -> Iterator[Excess]:
    """Yield the excesses of each state of the pipes in turn; empty where no balance is found."""
    if sketches:
        for index, pipes in enumerate(pipe_states):
            warm = index > 0 and load.fire == NO_FIRE
            yield _sketched_excess(problem, sketches, pipes, warm)
        return
    standard = problem.standard
    variants = [Variant(pipes, problem.stages[load.stage].growth) for pipes in pipe_states]
    flows = standard.limits_velocity(load)
    for by_load in screening.solve_each(standard.loading, variants, [load], run_flows=flows):
        solved = by_load[load]
        excesses = standard.excess(load, solved) if solved.converged else {}
        yield {
            kind: (excess, _times(kind, solved, len(excess))) for kind, excess in excesses.items()
        }


def _times(kind: str, solved: Solved, elements: int) -> np.ndarray:
    """When each element is nearest to this kind of limit."""
    if isinstance(solved, Run):
        return np.asarray(solved.time[worst_steps(kind, solved)])
    return np.full(elements, solved.time)


def _sketched_excess(problem: Problem, sketches: list[Sketch], pipes: Pipes, warm: bool) -> Excess:
    """Return each element's worst excess over the moments of these sketches, and its time."""
    worst_by_kind: Excess = {}
    states = [
        (sketch, state)
        for sketch in sketches
        for state in solve_sketch(problem, sketch, pipes, warm)
        if state
    ]
    for sketch, state in states:
        now = state.solution.time
        for kind, excess in state.excess.items():
            if kind == "tank_level" and sketch.balance:
                by_tank = np.full(len(problem.model.network.tanks.node), -np.inf)
                np.maximum.at(by_tank, sketch.balance.tank, excess)
                excess = by_tank
            worst, time = worst_by_kind.get(kind, (excess, np.full(len(excess), now)))
            worst_by_kind[kind] = (np.maximum(worst, excess), np.where(excess > worst, now, time))
    return worst_by_kind
