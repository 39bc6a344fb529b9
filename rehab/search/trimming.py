"""Plain one-at-a-time narrowing, as a last pass over a design that holds."""

from dataclasses import dataclass

import numpy as np

from rehab.job import Job
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial


@dataclass(frozen=True)
class TrimmingParams:
    """How much work the pass may do."""

    most_work: int = 8_000_000
    """Pipes times steady states, for the whole pass."""
    ahead: int = 8
    """The changes that are made ready at once, in the hope that none before them is kept."""


PARAMS = TrimmingParams()


def trimmed(problem: Problem, trial: Trial, job: Job) -> Trial:
    """Give each decision in turn its cheapest option, or else its next cheaper, if the limits hold.

    Where pumps switch, a prediction can keep a work that the network turns out not to need. The
    largest savings go first, as far as the work allowed goes.
    """
    held_moments = sum(len(sketch.held_moments) for sketch in problem.sketches)
    states = problem.standard.loading.effort(problem.loads) + held_moments
    solves_left = PARAMS.most_work // max(states * problem.model.network.n_pipes, 1)
    cheapest = problem.options.least(problem.weight)
    for step_down in (False, True):
        weaker = np.maximum(trial.design - 1, 0) if step_down else cheapest
        first = problem.options.first
        saving = problem.weight[first + trial.design] - problem.weight[first + weaker]
        waiting = np.argsort(-saving, kind="stable")[: (saving > 0).sum()].tolist()
        while waiting:
            designs = [
                _with_decision(trial.design, decision, weaker)
                for decision in waiting[: PARAMS.ahead]
            ]
            for tried in problem.evaluate_each(designs, to_predict=False):
                if solves_left < 1 or _must_stop(job):
                    return trial
                solves_left -= 1
                job.solves += 1
                waiting.pop(0)
                if tried.rank < trial.rank:
                    trial = tried.light()
                    break
    return trial


def _must_stop(job: Job) -> bool:
    """Return whether the job has been stopped, or has less than a solve or a second left."""
    return job.stop.is_set() or min(job.solves_left, job.seconds_left) < 1


def _with_decision(design: Design, decision: int, other: Design) -> Design:
    """Return a copy of the design, with one decision as `other` has it."""
    changed = design.copy()
    changed[decision] = other[decision]
    return changed
