"""The next design worth a run, found on the sketches of the last."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rehab.search.guided.integer_solution import by_milp
from rehab.search.guided.linear_programme import LinearProgramme
from rehab.search.guided.prediction import Prediction, Watch
from rehab.search.guided.refine import worst_miss
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial

MOST_STEPS = 8
MOST_MENDS = 8
FEW_CHANGES = 40
"""Up to this many options in the linear programme's answer, a MILP makes it whole."""
MOST_COLUMNS = 8000
CLOSE = 0.02  # m


class StepTerms(NamedTuple):
    miss_price: float
    """The most that a metre at a limit is worth. What costs more is left to the next run."""
    radius: float
    pinned: np.ndarray


def propose(
    problem: Problem,
    start: Design,
    terms: StepTerms,
    duals: dict[Watch, float],
    judge: Callable[[Design], Trial | None],
) -> list[Trial]:
    """The designs on its way, best first. `judge` gives None when no more may be solved."""
    current = judge(start)
    radius = terms.radius
    pinned = terms.pinned
    found = []
    price = min(terms.miss_price, 1e9 * problem.step)
    reach = problem.reach or max(2, MOST_COLUMNS // (3 * len(start)))
    intended = 0.0
    for step in range(MOST_STEPS):
        if current is None or not current.solved:
            break
        prediction = Prediction(problem, current, reach, pinned)
        if not len(prediction.moves):
            break
        programme = LinearProgramme(prediction, radius, duals, miss_price=price)
        duals.clear()
        duals.update(programme.duals)
        gain = current.objective - programme.bound
        if step and np.count_nonzero(programme.share) > FEW_CHANGES and gain < 2 * problem.step:
            break  # what is left is the noise of rounding
        share = None
        if np.count_nonzero(programme.share) <= FEW_CHANGES:
            share = by_milp(programme, np.inf)
        share = programme.rounded() if share is None else share
        intended = programme.unmet
        if not share.any() or (trial := judge(programme.design(share))) is None:
            break
        surprise = worst_miss(problem, trial) - programme.predicted_miss(share)
        change = float(prediction.flow_change @ share)
        if trial.solved:
            current = trial
            found.append(trial)
        if surprise > CLOSE:
            radius = min(radius, change) / (2 if surprise < 1 or change < 8 else 1.3)
        elif not pinned.any() and gain < 5 * problem.step + 0.02 * abs(current.objective):
            break
        pinned = pinned & (step < 1)
    if current and current.solved and not current.feasible and not intended:
        found += _mended(problem, current, judge)
    return sorted(found, key=lambda trial: trial.objective + price * trial.shortfall)


def _mended(
    problem: Problem, current: Trial, judge: Callable[[Design], Trial | None]
) -> list[Trial]:
    found: list[Trial] = []
    for _ in range(MOST_MENDS):
        prediction = Prediction(problem, current, problem.reach or 3, current.design < 0)
        if not len(prediction.moves):
            break
        programme = LinearProgramme(prediction, np.inf, {}, mending=True)
        share = programme.rounded_up()
        if not share.any() or not (trial := judge(programme.design(share))) or not trial.solved:
            break
        found.append(current := trial)
        if trial.feasible or programme.unmet:
            break
    return found
