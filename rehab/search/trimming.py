"""Plain one-at-a-time narrowing, as a last pass over a design that holds."""

import numpy as np

from rehab.job import Job
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial

MOST_WORK = 8_000_000
"""Pipes times steady states, for the whole pass."""
AHEAD = 8
"""So many changes are made ready at once, in the hope that none before them is kept."""


def trimmed(problem: Problem, trial: Trial, job: Job) -> Trial:
    """Each decision in turn takes its cheapest option, or else its next cheaper, if the limits hold.

    Where pumps switch, a prediction can keep a work that the network turns out not to need. The
    largest savings go first, as far as the work allowed goes.
    """
    held_moments = sum(len(sketch.held_moments) for sketch in problem.sketches)
    states = problem.standard.loading.effort(problem.loads) + held_moments
    left = MOST_WORK // max(states * problem.model.network.n_pipes, 1)
    for step_down in (False, True):
        weaker = (
            np.maximum(trial.design - 1, 0) if step_down else problem.options.least(problem.weight)
        )
        first = problem.options.first
        saving = problem.weight[first + trial.design] - problem.weight[first + weaker]
        waiting = np.argsort(-saving, kind="stable")[: (saving > 0).sum()].tolist()
        while waiting:
            designs = [_with(trial.design, decision, weaker) for decision in waiting[:AHEAD]]
            for tried in problem.evaluate_each(designs, to_predict=False):
                if left < 1 or job.stop.is_set() or min(job.solves_left, job.seconds_left) < 1:
                    return trial
                left -= 1
                job.solves += 1
                waiting.pop(0)
                if tried.rank < trial.rank:
                    trial = tried.light()
                    break
    return trial


def _with(design: Design, decision: int, other: Design) -> Design:
    """The design, with one decision as the other has it."""
    changed = design.copy()
    changed[decision] = other[decision]
    return changed
