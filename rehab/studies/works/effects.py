"""Why a choice is needed: the limit that suffers most without it."""

from collections.abc import Iterator
from dataclasses import replace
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
CONFIRMING_WORK = 200_000
"""The same, for EPANET's sample of the reasons."""
DECISIONS_IN_A_TASK = 20
SHARES = 8

Task = tuple[Load, np.ndarray]
Excess = dict[str, tuple[np.ndarray, np.ndarray]]
"""For each kind of limit: each element's excess, and the time of it."""


class Effect(NamedTuple):
    miss: Miss
    loss: float
    """How much nearer to its limit the element comes."""
    available: float = np.nan
    """The flow that is left, if a fire fails."""
    estimated: bool = False

    @property
    def fails(self) -> bool:
        return self.miss.excess > TOLERANCE and self.loss > TOLERANCE

    @property
    def is_for_a_shortfall(self) -> bool:
        """Whether the choice keeps up a pressure or a fire flow."""
        is_low = self.miss.kind in LOW_PRESSURE and self.miss.kind != "pressure_floor"
        return is_low and (self.fails or self.estimated)


def effects_of_removal(
    problem: Problem, design: Design, instead: Design, job: Job, estimate: bool = False
) -> dict[int, Effect]:
    """Each decision that differs takes its option in `instead`, alone, and the network is solved.

    The sensitivities only choose which load to solve: the worst, of the first stage that would fail.
    EPANET confirms a sample of what the fast solver finds, and solves them all if that differs.
    After a stop, the predictions stand.
    """
    differing = np.flatnonzero(design != instead)
    by_load: dict[Load, list[Sketch]] = {}
    for sketch in problem.sketches:
        by_load.setdefault(sketch.load, []).append(sketch.as_it_is())
    loads = [*problem.loads, *by_load]
    if not len(differing) or not loads:
        return {}
    sketches = sketches_of(problem, problem.evaluate(design))
    load_of, _, predicted = _predicted(with_sketches(problem, sketches), loads, design, instead)
    tasks = [(load, differing[load_of[differing] == at]) for at, load in enumerate(loads)]
    work = sum(
        len(own) * problem.standard.loading.effort([load])
        for load, own in tasks
        if load not in by_load
    )
    estimate = estimate or work * problem.model.network.n_pipes > MOST_WORK
    tasks = [
        (load, decisions[first : first + DECISIONS_IN_A_TASK])
        for load, decisions in tasks
        for first in range(0, len(decisions), DECISIONS_IN_A_TASK)
    ]
    by_load |= {sketch.load: [sketch] for sketch in sketches if estimate}
    executor = job.executor.if_worth(len(differing) >= DECISIONS_IN_A_TASK)

    def solved(problem: Problem, tasks: list[Task]) -> dict[int, Effect] | None:
        """None if she stops it first."""
        shares = [tasks[first::SHARES] for first in range(min(SHARES, len(tasks)))]
        workers = executor.in_threads(all(problem.standard.loading.fast))
        solve_each = partial(_solve_each, problem, design, instead, by_load)
        parts = workers.map_until(job.stop, solve_each, shares)
        if parts is None:
            return None
        return {decision: effect for part in parts for decision, effect in part.items()}

    effects = solved(problem, tasks)
    if effects and any(problem.standard.loading.fast):
        exact = replace(problem, standard=using(problem.standard, Fast()))
        sample = _solve_each(exact, design, instead, by_load, _sample(problem, effects))
        effects = effects if _agree(effects, sample) else solved(exact, tasks)
    return predicted if effects is None else effects


def _sample(problem: Problem, effects: dict[int, Effect]) -> list[Task]:
    """Some of the failures, from the largest to the smallest, for EPANET to confirm."""
    failing = [one for one, effect in effects.items() if effect.fails and not effect.estimated]
    failing.sort(key=lambda decision: -effects[decision].loss)
    loading = problem.standard.loading
    states = max((loading.effort([effects[decision].miss.load]) for decision in failing), default=1)
    most = int(np.clip(CONFIRMING_WORK / (states * loading.model.network.n_pipes), 1, SAMPLED))
    return [
        (effects[one].miss.load, np.array([one])) for one in spread(np.array(failing, int), most)
    ]


def _agree(ours: dict[int, Effect], epanets: dict[int, Effect]) -> bool:
    def close(one: Miss, other: Miss) -> bool:
        return abs(one.metres - other.metres) <= AGREE_LOOSELY + 0.01 * abs(other.metres)

    return all(close(ours[decision].miss, effect.miss) for decision, effect in epanets.items())


def with_fire_flow(standard: Standard, pipes: Pipes, growth: float, effect: Effect) -> Effect:
    load = effect.miss.load
    if load.fire == NO_FIRE or not effect.fails:
        return effect
    stated = standard.stated or standard
    flows = available_flow(
        stated, pipes, load.case, growth, Executor(), [load.fire], Confirm.NOTHING
    )
    return effect._replace(available=float(flows[load.fire]))


def largest_effects(problem: Problem, design: Design, instead: Design) -> np.ndarray:
    """For each decision, the most that its option in `instead` is predicted to cost a tight limit."""
    smooth = with_sketches(problem, sketches_of(problem, problem.evaluate(design)))
    return _predicted(
        smooth, [*problem.loads, *(s.load for s in problem.sketches)], design, instead
    ).largest


class _Predicted(NamedTuple):
    load_of: np.ndarray
    """For each decision, the place among the loads of the one that would miss it most."""
    largest: np.ndarray
    """Its largest effect under any."""
    effects: dict[int, Effect]


def _predicted(problem: Problem, loads: list[Load], design: Design, instead: Design) -> _Predicted:
    """What the sensitivities say of each decision's taking its option in `instead`."""
    found = _Predicted(np.zeros(len(design), int), np.zeros(len(design)), {})
    reach = int(problem.options.count.max())
    prediction = Prediction(problem, problem.evaluate(design), reach, design == instead)
    moves = prediction.moves
    columns = np.flatnonzero(moves.level == instead[moves.decision])
    decisions = moves.decision[columns]
    worst = np.full(len(columns), -np.inf)
    for (load, _), outlook in prediction.outlooks.items():
        prediction.forget()
        tightest = outlook.worst({kind: e + 1e3 for kind, e in outlook.excess.items()}, {})
        prediction.watch([watch for _, watch in tightest])
        if not len(hard := np.flatnonzero(prediction.hard)):
            continue
        rows = prediction.rows[:, columns][hard]
        np.maximum.at(found.largest, decisions, rows.max(axis=0))
        breaches = rows - prediction.room[hard, None]
        breach = breaches.max(axis=0)
        sooner = 1e4 * (len(problem.stages) - load.stage)
        urgency = np.where(breach > 0.01, np.minimum(breach, 1e3) + sooner, breach)
        for column in np.flatnonzero(urgency > worst).tolist():
            row = int(breaches[:, column].argmax())
            _, _, kind, element = prediction.watched[hard[row]]
            excess = float(breach[column] / METRES[kind])
            miss = Miss(
                load,
                kind,
                element,
                excess,
                outlook.solution.time,
                _of_floor(problem.standard, load, kind, element),
            )
            loss = float(rows[row, column] / METRES[kind])
            found.effects[int(decisions[column])] = Effect(miss, loss, estimated=True)
        found.load_of[decisions[urgency > worst]] = loads.index(load)
        worst = np.maximum(worst, urgency)
    return found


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
    effects = {}
    for load, decisions in tasks:
        sketch = sketches.get(load, [])
        growth = problem.stages[load.stage].growth
        without = [np.where(np.arange(len(design)) == one, instead, design) for one in decisions]
        pipes = [problem.pipes(each, load.stage) for each in (design, *without)]
        excesses = _excesses(problem, load, sketch, pipes)
        before = next(excesses)
        for decision, changed, after in zip(decisions.tolist(), pipes[1:], excesses, strict=True):
            if before and (effect := _effect(problem.standard, load, before, after)):
                effect = effect._replace(estimated=bool(sketch))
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
    problem: Problem, load: Load, sketches: list[Sketch], each: list[Pipes]
) -> Iterator[Excess]:
    """For each set of pipes in turn; empty where no balance is found."""
    if sketches:
        for place, pipes in enumerate(each):
            yield _sketched_excess(problem, sketches, pipes, place > 0 and load.fire == NO_FIRE)
        return
    standard = problem.standard
    variants = [Variant(pipes, problem.stages[load.stage].growth) for pipes in each]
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
    found: Excess = {}
    states = [
        (own, state)
        for own in sketches
        for state in solve_sketch(problem, own, pipes, warm)
        if state
    ]
    for sketch, state in states:
        for kind, excess in state.excess.items():
            if kind == "tank_level" and sketch.balance:
                by_tank = np.full(len(problem.model.network.tanks.node), -np.inf)
                np.maximum.at(by_tank, sketch.balance.tank, excess)
                excess = by_tank
            worst, time = found.get(kind, (excess, np.full(len(excess), state.solution.time)))
            found[kind] = (
                np.maximum(worst, excess),
                np.where(excess > worst, state.solution.time, time),
            )
    return found
