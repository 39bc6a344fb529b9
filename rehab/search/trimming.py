"""Plain one-at-a-time narrowing, as a last pass over a design that holds."""

import numpy as np

from rehab.job import Job
from rehab.search.problem import Problem, Trial

MOST_WORK = 8_000_000
"""Pipes times steady states, for the whole pass."""


def trimmed(problem: Problem, trial: Trial, job: Job) -> Trial:
    """Each decision in turn takes its cheapest option, or else its next cheaper, if the limits hold.

    Where pumps switch, a prediction can keep a work that the network turns out not to need. The
    largest savings go first, as far as the work allowed goes.
    """
    options, stills = problem.options, sum(len(sketch.stills) for sketch in problem.sketches)
    each = (problem.standard.loading.effort(problem.loads) + stills) * problem.model.network.n_pipes
    cheapest, left = options.least(problem.weight), MOST_WORK // max(each, 1)

    def saving(design: np.ndarray) -> np.ndarray:
        return np.asarray(
            problem.weight[options.first + trial.design] - problem.weight[options.first + design]
        )

    for step_down in (False, True):
        order = saving(np.maximum(trial.design - 1, 0) if step_down else cheapest)
        for at in np.argsort(-order, kind="stable")[: (order > 0).sum()].tolist():
            if left < 1 or job.stop.is_set() or min(job.solves_left, job.seconds_left) < 1:
                return trial
            design = trial.design.copy()
            design[at] = design[at] - 1 if step_down else cheapest[at]
            left, job.solves = left - 1, job.solves + 1
            trial = min(
                trial, problem.evaluate(design, to_predict=False).light(), key=lambda t: t.rank
            )
    return trial
