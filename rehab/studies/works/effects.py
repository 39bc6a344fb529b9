"""Why a choice is needed: the limit that suffers most without it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.fire import available_flow
from rehab.hydraulics.limits import METRES, TOLERANCE, Standard, worst_steps
from rehab.hydraulics.loading import NO_FIRE, Load
from rehab.hydraulics.run import Run
from rehab.hydraulics.survey import Miss
from rehab.job import Job
from rehab.network.model import Pipes
from rehab.parallel import Executor
from rehab.search.guided.prediction import Prediction
from rehab.search.guided.sketch import Sketch, sketches_of, with_sketches
from rehab.search.options import Design
from rehab.search.problem import Problem

MOST_WORK = 25_000_000
"""Pipes times steady states. Beyond this, tank levels are estimated and the model is not run anew."""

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


def effects_of_removal(
    problem: Problem, design: Design, instead: Design, job: Job, estimate: bool = False
) -> dict[int, Effect]:
    """Each decision that differs takes its option in `instead`, alone, and EPANET solves the network.

    The sensitivities only choose which load to solve: the worst, of the first stage that would fail.
    """
    differing = np.flatnonzero(design != instead)
    by_load: dict[Load, list[Sketch]] = {}
    for sketch in problem.sketches:
        by_load.setdefault(sketch.load, []).append(sketch.as_it_is())
    loads = [*problem.loads, *by_load]
    if not len(differing) or not loads:
        return {}
    sketches = sketches_of(problem, problem.evaluate(design))
    load_of = _predicted(with_sketches(problem, sketches), loads, design, instead)[0]
    tasks = [(load, differing[load_of[differing] == at]) for at, load in enumerate(loads)]
    work = sum(
        len(own) * problem.standard.loading.effort([load])
        for load, own in tasks
        if load not in by_load
    )
    estimate = estimate or work * problem.model.network.n_pipes > MOST_WORK
    tasks = [(load, own[at : at + 20]) for load, own in tasks for at in range(0, len(own), 20)]
    ways = min(len(tasks), 1 + len(differing) // 20, 2 * job.executor.workers)
    by_load |= {sketch.load: [sketch] for sketch in sketches if estimate}
    parts = job.executor.map(
        partial(_solve_each, problem, design, instead, by_load),
        [tasks[at::ways] for at in range(ways)],
    )
    return {decision: effect for part in parts for decision, effect in part.items()}


def with_fire_flow(standard: Standard, pipes: Pipes, growth: float, effect: Effect) -> Effect:
    load = effect.miss.load
    if load.fire == NO_FIRE or not effect.fails:
        return effect
    stated = standard.stated or standard
    flows = available_flow(stated, pipes, load.case, growth, Executor(), [load.fire])
    return effect._replace(available=float(flows[load.fire]))


def largest_effects(problem: Problem, design: Design, instead: Design) -> np.ndarray:
    """For each decision, the most that its option in `instead` is predicted to cost a tight limit."""
    smooth = with_sketches(problem, sketches_of(problem, problem.evaluate(design)))
    return _predicted(
        smooth, [*problem.loads, *(s.load for s in problem.sketches)], design, instead
    )[1]


def _predicted(
    problem: Problem, loads: list[Load], design: Design, instead: Design
) -> tuple[np.ndarray, np.ndarray]:
    """For each decision: the place among these loads of the one that would miss it most, and its
    largest effect under any."""
    largest = np.zeros(len(design))
    reach = int(problem.options.count.max())
    prediction = Prediction(problem, problem.evaluate(design), reach, design == instead)
    moves = prediction.moves
    columns = np.flatnonzero(moves.level == instead[moves.decision])
    worst, chosen = np.full(len(columns), -np.inf), np.zeros(len(columns), int)
    for (load, _), outlook in prediction.outlooks.items():
        prediction.forget()
        tightest = outlook.worst({kind: e + 1e3 for kind, e in outlook.excess.items()}, set())
        prediction.watch([watch for _, watch in tightest])
        hard = prediction.hard
        rows = prediction.rows[:, columns][hard]
        np.maximum.at(largest, moves.decision[columns], rows.max(axis=0, initial=0))
        breach = (rows - prediction.room[hard, None]).max(axis=0, initial=-np.inf)
        sooner = 1e4 * (len(problem.stages) - load.stage)
        breach = np.where(breach > 0.01, np.minimum(breach, 1e3) + sooner, breach)
        chosen[breach > worst], worst = loads.index(load), np.maximum(worst, breach)
    load_of = np.zeros(len(design), int)
    load_of[moves.decision[columns]] = chosen
    return load_of, largest


def _solve_each(
    problem: Problem,
    design: Design,
    instead: Design,
    sketches: dict[Load, list[Sketch]],
    tasks: list[Task],
) -> dict[int, Effect]:
    standard, found, index = problem.standard, {}, np.arange(len(design))
    for load, decisions in tasks:
        sketch = sketches.get(load, [])
        before = _excess(problem, load, sketch, problem.pipes(design, load.stage), warm=False)
        for decision in decisions.tolist() if before else ():
            pipes = problem.pipes(np.where(index == decision, instead, design), load.stage)
            after = _excess(problem, load, sketch, pipes, warm=load.fire == NO_FIRE)
            after = {
                k: v for k, v in after.items() if k not in standard.soft and np.isfinite(v[0].max())
            }
            if not after:
                continue
            # Of the limits that are missed, the one that this choice moves most; else the tightest.
            missed = any((excess > TOLERANCE).any() for excess, _ in after.values())
            moved = {
                k: METRES[k] * np.where(e > TOLERANCE, e - before[k][0].clip(0), -np.inf)
                if missed
                else METRES[k] * e
                for k, (e, _) in after.items()
            }
            kind = max(moved, key=lambda k: moved[k].max())
            at, (excess, time) = int(moved[kind].argmax()), after[kind]
            floored = standard.floored.get((load.case, load.stage), {}).get(kind)
            of_floor = load in standard.loading.lesser or (
                floored is not None and bool(floored[at])
            )
            miss = Miss(load, kind, at, float(excess[at]), int(time[at]), of_floor)
            effect = Effect(miss, float(excess[at] - before[kind][0][at]), estimated=bool(sketch))
            found[decision] = with_fire_flow(
                standard, pipes, problem.stages[load.stage].growth, effect
            )
    return found


def _excess(
    problem: Problem, load: Load, sketches: list[Sketch], pipes: Pipes, warm: bool
) -> Excess:
    """Empty if EPANET finds no balance."""
    standard = problem.standard
    if not sketches:
        flows = standard.limits_velocity(load)
        solving = standard.loading.solve(
            pipes, [load], problem.stages[load.stage].growth, run_flows=flows
        )
        _, solved = next(solving)
        return {
            kind: (
                e,
                solved.time[worst_steps(kind, solved)]
                if isinstance(solved, Run)
                else np.full(len(e), solved.time),
            )
            for kind, e in (standard.excess(load, solved) if solved.converged else {}).items()
        }
    found: Excess = {}
    states = [
        (own, state) for own in sketches for state in own.states(problem, pipes, warm) if state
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
