"""Why a choice is needed: the limit that suffers most without it."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.limits import METRES
from rehab.hydraulics.loading import Load
from rehab.hydraulics.survey import Miss
from rehab.job import Job
from rehab.search.guided.prediction import Prediction
from rehab.search.options import Design
from rehab.search.problem import Problem

Task = tuple[Load, np.ndarray]


class Harm(NamedTuple):
    miss: Miss
    loss: float
    """How much nearer to its limit the element comes."""


def harms(problem: Problem, design: Design, instead: Design, job: Job) -> dict[int, Harm]:
    """Each decision that differs takes its option in `instead`, alone, and EPANET solves the network.

    The sensitivities only choose which load to solve: the worst, of the first stage that would fail.
    Tank levels stay as they are.
    """
    differing = np.flatnonzero(design != instead)
    if not len(differing) or not problem.loads:
        return {}
    problem = replace(problem, loads=[a for a in problem.loads if not problem.is_run(a)])
    prediction = Prediction(
        problem, problem.evaluate(design), int(problem.options.count.max()), design == instead
    )
    moves = prediction.moves
    columns = np.flatnonzero(moves.level == instead[moves.decision])
    worst, chosen = np.full(len(columns), -np.inf), np.zeros(len(columns), int)
    for (load, _), outlook in prediction.outlooks.items():
        prediction.forget()
        prediction.watch(
            [
                watch
                for _, watch in outlook.worst(
                    {k: e + 1e3 for k, e in outlook.excess.items()}, set()
                )
            ]
        )
        hard = prediction.hard
        breach = (prediction.rows[:, columns][hard] - prediction.room[hard, None]).max(
            axis=0, initial=-np.inf
        )
        breach = np.where(
            breach > 0.01,
            np.minimum(breach, 1e3) + 1e4 * (len(problem.stages) - load.stage),
            breach,
        )
        chosen[breach > worst], worst = problem.loads.index(load), np.maximum(worst, breach)
    load_of = np.zeros(len(design), int)
    load_of[moves.decision[columns]] = chosen
    tasks = [(load, differing[load_of[differing] == at]) for at, load in enumerate(problem.loads)]
    tasks = [
        (load, part)
        for load, own in tasks
        if len(own)
        for part in np.array_split(own, -(-len(own) // 100))
    ]
    ways = min(len(tasks), 1 + len(differing) // 50, 2 * job.executor.workers)
    parts = job.executor.map(
        partial(_solve_each, problem, design, instead), [tasks[at::ways] for at in range(ways)]
    )
    return {decision: harm for part in parts for decision, harm in part.items()}


def _solve_each(
    problem: Problem, design: Design, instead: Design, tasks: list[Task]
) -> dict[int, Harm]:
    standard, found, index = problem.standard, {}, np.arange(len(design))
    for load, decisions in tasks:
        variants = (
            problem.pipes(np.where(index == at, instead, design), load.stage)
            for at in [-1, *decisions]
        )
        growth = problem.stages[load.stage].growth
        calm = standard.loading.calm(problem.pipes(design, load.stage), load.case, growth)
        solutions = standard.loading.held(calm.moment, load, growth, variants)
        before = standard.excess(load, next(solutions))
        for decision, solution in zip(decisions.tolist(), solutions, strict=True):
            excess = {
                k: e
                for k, e in standard.excess(load, solution).items()
                if k not in standard.soft and np.isfinite(e.max())
            }
            if solution.converged and excess:
                # Of the limits that are missed, or else of all, the one that this choice moves most.
                missed = any((e > 0).any() for e in excess.values())
                moved = {
                    k: METRES[k]
                    * np.where(
                        e > (0 if missed else -np.inf), e - missed * before[k].clip(0), -np.inf
                    )
                    for k, e in excess.items()
                }
                kind = max(moved, key=lambda k: moved[k].max())
                at = int(moved[kind].argmax())
                found[decision] = Harm(
                    Miss(load, kind, at, float(excess[kind][at])),
                    float(excess[kind][at] - before[kind][at]),
                )
    return found
