"""Why a pipe may age no further: the limit that suffers most if it does."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.limits import METRES
from rehab.hydraulics.loading import Load
from rehab.hydraulics.survey import SWEEP_SHARE, Miss
from rehab.network.model import Pipes
from rehab.search.job import Job
from rehab.search.prediction import Prediction
from rehab.search.problem import Problem
from rehab.studies.ladder import Bearable


class Harm(NamedTuple):
    miss: Miss
    loss: float
    """How much nearer to its limit the element comes."""


def harms(found: Bearable, job: Job) -> dict[int, Harm]:
    """Each pipe above the ladder's foot is let fall to it, alone, and EPANET solves the network.

    The sensitivities only choose which load to solve. Tank levels stay as they are.
    """
    problem, design = found.outcome.problem, found.outcome.best.design
    prediction = Prediction(problem, problem.evaluate(design), int(problem.options.count.max()), design == 0)
    falls = np.flatnonzero(prediction.moves.level == 0)
    worst, chosen = np.full(len(falls), -np.inf), np.zeros(len(falls), int)
    for (load, _), outlook in prediction.outlooks.items():
        raised = {kind: excess + 1e3 for kind, excess in outlook.excess.items()}
        prediction.forget()
        prediction.watch([watch for _, watch in outlook.worst(raised, set())])
        hard = prediction.hard
        breach = (prediction.rows[:, falls][hard] - prediction.room[hard, None]).max(axis=0, initial=-np.inf)
        chosen[breach > worst], worst = problem.loads.index(load), np.maximum(worst, breach)
    pipes = np.flatnonzero(design > 0)
    load_of = np.zeros(len(design), int)
    load_of[prediction.moves.decision[falls]] = chosen
    tasks = []
    for number, load in enumerate(problem.loads):
        own = pipes[load_of[pipes] == number]
        tasks += [(load, own[at : at + SWEEP_SHARE]) for at in range(0, len(own), SWEEP_SHARE)]
    batches = [tasks[at :: 2 * job.executor.workers] for at in range(2 * job.executor.workers)]
    parts = job.executor.map(partial(_let_fall, problem, problem.pipes(design), found.foot), [b for b in batches if b])
    return {pipe: harm for part in parts for pipe, harm in part.items()}


def _let_fall(problem: Problem, pipes: Pipes, foot: np.ndarray, tasks: list[tuple[Load, np.ndarray]]) -> dict[int, Harm]:
    standard, found, index = problem.standard, {}, np.arange(len(foot))
    for load, falling in tasks:
        variants = (pipes._replace(roughness=np.where(index == pipe, foot, pipes.roughness)) for pipe in [-1, *falling])
        solutions = standard.loading.vary(pipes, load, problem.stages[0].growth, variants)
        before = standard.excess(load, next(solutions))
        for pipe, solution in zip(falling.tolist(), solutions, strict=True):
            excess = {k: e for k, e in standard.excess(load, solution).items() if k not in standard.soft and np.isfinite(e.max())}
            if solution.converged and excess:
                kind = max(excess, key=lambda k: METRES[k] * excess[k].max())
                at = int(excess[kind].argmax())
                found[pipe] = Harm(Miss(load, kind, at, float(excess[kind][at])), float(excess[kind][at] - before[kind][at]))
    return found
