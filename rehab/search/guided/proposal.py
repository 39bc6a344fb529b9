"""The next design worth a run, found on the sketches of the last."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.search.guided.integer_solution import by_milp
from rehab.search.guided.linear_programme import LinearProgramme
from rehab.search.guided.prediction import Prediction, Watch
from rehab.search.guided.refine import worst_miss
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial


@dataclass(frozen=True)
class ProposalParams:
    """The tuning of a descent on sketches."""

    most_steps: int = 8
    """The steps of one descent."""
    most_mends: int = 8
    """The further steps that mend its last design."""
    mending_reach: int = 3
    """How many options away a mend looks."""
    few_changes: int = 40
    """Up to this many options in the linear programme's answer, a MILP makes it whole."""
    most_columns: int = 8000
    """The reach is set to give about so many columns."""
    columns_per_reach: int = 3
    """The columns that each decision is taken to add for each option of reach."""
    least_reach: int = 2
    """The least reach, in options."""
    highest_price: float = 1e9
    """The most that a metre at a limit may be worth, in steps between options."""
    rounding_noise: int = 2
    """A step with many changes that gains fewer steps than this is the noise of rounding."""
    small_gain_steps: int = 5
    """A well-predicted step ends the descent if it gains less than so many steps, plus the share below."""
    small_gain_share: float = 0.02
    """That share of the objective."""
    surprise: float = 0.02
    """The radius shrinks after a step that misses by so many metres more than predicted."""
    large_surprise: int = 1
    """A surprise of at least so many metres is large."""
    large_change: int = 8
    """A step with at least this sum of `Prediction.flow_change` is large."""
    gentle_shrink: float = 1.3
    """The radius is divided by this when both are large, and otherwise halved."""


PARAMS = ProposalParams()


SketchJudge = Callable[[Design], Trial | None]
"""Solves a design on the sketches, or returns None when no more may be solved."""


class StepTerms(NamedTuple):
    """The terms on which one descent is made."""

    miss_price: float
    """The most that a metre at a limit is worth. What costs more is left to the next run."""
    radius: float
    """The first cap on how far the flows in loops may be upset."""
    pinned: np.ndarray
    """For each decision, whether the first two steps must leave it alone."""


def propose(
    problem: Problem,
    start: Design,
    terms: StepTerms,
    duals: dict[Watch, float],
    judge: SketchJudge,
) -> list[Trial]:
    """Descend from `start`, and return the designs on the way, best first. `duals` is updated."""
    price = min(terms.miss_price, PARAMS.highest_price * problem.step)
    first = judge(start)
    if first is None or not first.solved:
        return []
    trials, unmet = _descend(problem, first, terms._replace(miss_price=price), duals, judge)
    last = trials[-1] if trials else first
    if not last.feasible and not unmet:
        trials += _mended(problem, last, judge)
    return sorted(trials, key=lambda trial: trial.objective + price * trial.shortfall)


def _descend(
    problem: Problem,
    current: Trial,
    terms: StepTerms,
    duals: dict[Watch, float],
    judge: SketchJudge,
) -> tuple[list[Trial], float]:
    """Return the trials of a descent, and the miss in metres that its last step chose to leave."""
    radius = terms.radius
    pinned = terms.pinned
    reach = _reach(problem)
    trials = []
    unmet = 0.0
    for step in range(PARAMS.most_steps):
        prediction = Prediction(problem, current, reach, pinned)
        if not len(prediction.moves):
            break
        programme = LinearProgramme(prediction, radius, duals, miss_price=terms.miss_price)
        duals.clear()
        duals.update(programme.duals)
        gain = current.objective - programme.bound
        if step and _is_rounding_noise(problem, programme, gain):
            break
        share = _whole_shares(programme)
        unmet = programme.unmet
        trial = _judged(programme, share, judge)
        if trial is None:
            break
        surprise = worst_miss(problem, trial) - programme.predicted_miss(share)
        change = float(prediction.flow_change @ share)
        if trial.solved:
            current = trial
            trials.append(trial)
        if surprise > PARAMS.surprise:
            radius = _shrunk(radius, change, surprise)
        elif _has_converged(problem, current, gain, pinned):
            break
        if step:
            pinned = np.zeros_like(pinned)
    return trials, unmet


def _reach(problem: Problem) -> int:
    columns_per_reach = PARAMS.columns_per_reach * len(problem.options.count)
    return problem.reach or max(PARAMS.least_reach, PARAMS.most_columns // columns_per_reach)


def _has_few_changes(programme: LinearProgramme) -> bool:
    return bool(np.count_nonzero(programme.share) <= PARAMS.few_changes)


def _is_rounding_noise(problem: Problem, programme: LinearProgramme, gain: float) -> bool:
    """Return whether a step changes many options for so little gain that rounding explains it."""
    return not _has_few_changes(programme) and gain < PARAMS.rounding_noise * problem.step


def _judged(programme: LinearProgramme, share: np.ndarray, judge: SketchJudge) -> Trial | None:
    """Return the trial of these whole shares; None if they change nothing, or no more may be solved."""
    if not share.any():
        return None
    return judge(programme.design(share))


def _whole_shares(programme: LinearProgramme) -> np.ndarray:
    """Return whole shares: from a MILP if there are few changes, and otherwise by rounding."""
    share = by_milp(programme, np.inf) if _has_few_changes(programme) else None
    return programme.rounded() if share is None else share


def _shrunk(radius: float, change: float, surprise: float) -> float:
    """Return the radius after a step that was poorly predicted."""
    if surprise < PARAMS.large_surprise or change < PARAMS.large_change:
        return min(radius, change) / 2
    return min(radius, change) / PARAMS.gentle_shrink


def _has_converged(problem: Problem, current: Trial, gain: float, pinned: np.ndarray) -> bool:
    """Return whether a step that was free to change every decision gained too little to go on."""
    in_steps = PARAMS.small_gain_steps * problem.step
    small_gain = in_steps + PARAMS.small_gain_share * abs(current.objective)
    return not pinned.any() and gain < small_gain


def _mended(problem: Problem, current: Trial, judge: SketchJudge) -> list[Trial]:
    """Round up the least change that meets the limits until they hold, and return each trial."""
    trials: list[Trial] = []
    none_pinned = np.zeros(len(current.design), bool)
    for _ in range(PARAMS.most_mends):
        prediction = Prediction(
            problem, current, problem.reach or PARAMS.mending_reach, none_pinned
        )
        if not len(prediction.moves):
            break
        programme = LinearProgramme(prediction, np.inf, {}, mending=True)
        share = programme.rounded_up()
        trial = _judged(programme, share, judge)
        if trial is None or not trial.solved:
            break
        current = trial
        trials.append(trial)
        if trial.feasible or programme.unmet:
            break
    return trials
