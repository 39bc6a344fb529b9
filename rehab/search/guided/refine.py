"""Refinement: predict, choose, let EPANET judge, and repeat until nothing is gained."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.limits import METRES, SIGN
from rehab.search.guided.integer_solution import by_milp, by_tabu
from rehab.search.guided.linear_programme import LinearProgramme
from rehab.search.guided.prediction import Prediction, Watch
from rehab.search.options import Design
from rehab.search.problem import OVERSPENT, Problem, Trial

Judge = Callable[[Design], Trial]

LARGE = 50
"""The `Problem.size` from which a MILP's small gain is not worth its solves."""


@dataclass(frozen=True)
class RefinementParams:
    """When a descent accepts a step, and when it moves to its next phase."""

    most_steps: int = 40
    """The steps in one phase."""
    patience: tuple[tuple[str, int], ...] = (
        ("round", 6),
        ("fit", 5),
        ("land", 4),
        ("mend", 24),
        ("exact", 1),
    )
    """The failed steps that each phase puts up with."""
    rough_miss: float = 2.0
    """A rounded design that misses by more metres is too far out to be made whole by prediction."""
    near_miss: float = 1.0
    """A design that misses by fewer metres is near enough to the limits to go on from."""
    small_miss: float = 0.25
    """In judging whether a step has halved a miss, any miss counts as at least so many metres."""
    landing_gain: float = 0.01
    """The share of the objective that a near miss must save to be worth landing."""
    mending_gain: float = 0.02
    """The share of the objective that an infeasible design must save to be worth mending."""
    fine_grained_size: int = 200
    """The `Problem.size` above which a design may be rounded up, and not fitted."""
    fine_grained_steps: int = 1000
    """The steps above the cheapest design at which it is."""
    least_rounding_gain: float = 0.05
    """Rounding ends when the bound promises less than this, in steps between options."""
    slow_shortfall: float = 0.95
    """A step that leaves more than this share of an unavoidable shortfall is slow."""
    slow_step_failures: int = 2
    """The failures that a slow step counts as."""
    worse_mend_failures: int = 3
    """The failures that a mend counts as if it does not lower the shortfall."""
    good_step: float = 0.5
    """The radius doubles after a step that leaves less than this share of the gap to the bound."""
    phase_radius: float = 2.0
    """The least radius with which a phase begins, as a sum of `Prediction.flow_change`."""
    least_rounding_radius: float = 0.05
    """Rounding ends below this radius."""
    least_fitting_radius: float = 0.5
    """The later phases never shrink the radius below this."""
    most_margin_miss: float = 0.1
    """After repeated failures, fitting keeps a margin of half the last miss, up to half of this (m)."""


PARAMS = RefinementParams()
_PATIENCE = dict(PARAMS.patience)


class ObjectivesToBeat(NamedTuple):
    """The objectives that a design must beat."""

    promising: float = np.inf
    """With fractions of options, to be worth making whole."""
    kept: float = np.inf
    """To enter the memory."""
    record: float = np.inf


@dataclass
class Refinement:
    """One descent, taken a solve at a time so that it can be paused and sent to a worker.

    Round: while the gains are large, the linear programme is rounded, and small breaches are left
    for the next step to mend. Fit: if the design is promising, each step is made whole within the
    predicted limits. Land: a first descent that keeps just missing them keeps an ever larger margin.
    Mend: where the prediction is too poor for either, as with velocities in loops, the least change
    that meets the limits is rounded up until they hold. Exact: a new record gets a small MILP. The
    radius caps how far the flows in loops may be upset, and shrinks when a prediction was poor.
    """

    current: Trial
    reach: int
    pinned: np.ndarray
    duals: dict[Watch, float]
    stakes: ObjectivesToBeat
    rng: np.random.Generator
    phase: str = "round"
    radius: float = np.inf
    bound: float = np.inf
    estimate: float = np.inf
    """What the current design should come to once its breaches are mended."""
    margin: float = 0.0
    steps: int = 0
    failures: int = 0
    seen: set[bytes] = field(default_factory=set)
    prediction: Prediction | None = None

    def __post_init__(self) -> None:
        self.best = self.current
        self.seen.add(self.current.design.tobytes())

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"prediction": None}

    @property
    def done(self) -> bool:
        """Whether the descent has ended."""
        return self.phase == "done"

    def step(self, problem: Problem, judge: Judge) -> None:
        """Take one step of the current phase, with at most one solve, or move to the next phase."""
        if self.prediction is None:
            self.prediction = Prediction(problem, self.current, self.reach, self.pinned)
        can_move = (self.current.states or self.current.solved) and len(self.prediction.moves)
        if can_move and self.steps < PARAMS.most_steps and self.failures <= _PATIENCE[self.phase]:
            self.steps += 1
            if self._step_in_phase(problem, self.prediction, judge):
                return
        self._next_phase(problem)

    def _step_in_phase(self, problem: Problem, prediction: Prediction, judge: Judge) -> bool:
        """Take the current phase's kind of step, and return whether the phase should go on."""
        if self.phase == "mend":
            return self._mend(prediction, judge)
        programme = LinearProgramme(prediction, self.radius, self.duals)
        self.duals = programme.duals or self.duals
        if self.phase == "round":
            return self._round(problem, programme, judge)
        return self._settle(problem, programme, judge)

    @property
    def _best_feasible(self) -> float:
        """The objective of this descent's best feasible design; infinite if it has none."""
        return self.best.objective if self.best.feasible else np.inf

    def _worth_landing(self, problem: Problem) -> bool:
        """Return whether the design is just outside the limits, with nothing nearly as good inside."""
        objective = self.current.objective
        return (
            self.stakes.record == np.inf
            and self.bound < np.inf
            and 0 < worst_miss(problem, self.current) < PARAMS.near_miss
            and self._best_feasible > objective + PARAMS.landing_gain * abs(objective)
        )

    def _worth_mending(self) -> bool:
        """Return whether the design is outside the limits, and much cheaper than any known inside."""
        known = min(self._best_feasible, self.stakes.record)
        worth = self.current.objective + PARAMS.mending_gain * abs(self.current.objective)
        return not self.current.feasible and self.bound < np.inf and known > worth

    def _fine_grained(self, problem: Problem) -> bool:
        """Return whether rounding up costs next to nothing, where fitting would take long.

        That is so on a large network, for a design that is very many steps from the cheapest.
        """
        cheapest = problem.cost(problem.options.least(problem.weight))
        many_steps = self.current.objective - cheapest > PARAMS.fine_grained_steps * problem.step
        return problem.size > PARAMS.fine_grained_size and many_steps

    def _next_phase(self, problem: Problem) -> None:
        """Begin the next phase. If decisions were pinned, repeat this one with them free."""
        self.steps = 0
        self.failures = 0
        self.radius = max(self.radius, PARAMS.phase_radius)
        if self.pinned.any():
            self.pinned = np.zeros_like(self.pinned)
            self.prediction = None
            self.estimate = np.inf
            self.radius = np.inf
        elif self.phase == "round":
            self.phase = self._phase_after_rounding(problem)
        elif self.phase == "fit" and self._worth_landing(problem):
            self.phase = "land"
            self.margin = 2 * worst_miss(problem, self.current)
        elif self.phase in ("fit", "land"):
            self.phase = self._phase_after_fitting(problem)
        else:
            self.phase = "done"

    def _phase_after_rounding(self, problem: Problem) -> str:
        is_promising = self.bound <= self.stakes.promising
        if not is_promising:
            return "done"
        rough = problem.standard.monotone and worst_miss(problem, self.current) > PARAMS.rough_miss
        if (rough and self._worth_mending()) or self._fine_grained(problem):
            return "mend"
        return "fit"

    def _phase_after_fitting(self, problem: Problem) -> str:
        if self._worth_mending():
            return "mend"
        if self._best_feasible < self.stakes.record and problem.size < LARGE:
            return "exact"
        return "done"

    def _move(self, trial: Trial) -> None:
        self.current = trial
        self.prediction = None

    def _judged(self, design: Design, judge: Judge) -> Trial | None:
        """Solve a design and return its trial, or None if this descent has tried it before."""
        if design.tobytes() in self.seen:
            return None
        self.seen.add(design.tobytes())
        trial = judge(design)
        if trial.rank < self.best.rank:
            self.best = trial
        return trial

    def _halved_radius(self, programme: LinearProgramme, share: np.ndarray) -> float:
        """Return half the radius that a step used."""
        return min(self.radius, float(programme.prediction.flow_change @ share)) / 2

    def _round(self, problem: Problem, programme: LinearProgramme, judge: Judge) -> bool:
        """Try the rounded programme, and return whether rounding should go on."""
        share = programme.rounded()
        self.bound = np.inf if programme.unmet else programme.bound
        miss_before = worst_miss(problem, self.current)
        estimate = min(self.estimate, self.current.objective + programme.price * miss_before)
        least_gain = max(PARAMS.least_rounding_gain * problem.step, problem.min_gain)
        if np.isfinite(self.estimate) and estimate - least_gain < self.bound < np.inf:
            return False
        trial = self._judged(programme.design(share), judge)
        if trial is None:
            return False
        miss = worst_miss(problem, trial)
        surprise = max(0.0, miss - programme.predicted_miss(share))
        new_estimate = self.bound + programme.price * surprise
        if programme.unmet:
            as_predicted = surprise <= max(PARAMS.near_miss, miss_before)
            accepted = self._weigh_unmet_step(problem, trial, as_predicted)
        else:
            halves_miss = max(PARAMS.small_miss, miss) < miss_before / 2
            accepted = new_estimate < estimate or halves_miss
        if accepted and trial.solved:
            self._widen_after_good_step(programme, estimate, new_estimate)
            self.estimate = new_estimate
            self._move(trial)
        else:
            self.radius = self._halved_radius(programme, share)
            self.failures += 1
        return self.radius >= PARAMS.least_rounding_radius

    def _widen_after_good_step(
        self, programme: LinearProgramme, estimate: float, new_estimate: float
    ) -> None:
        """Double the radius if a step closed much of the gap to the bound, or could not meet the limits."""
        closes_gap = new_estimate - self.bound < PARAMS.good_step * (estimate - self.bound)
        if programme.unmet or closes_gap:
            self.radius *= 2

    def _weigh_unmet_step(self, problem: Problem, trial: Trial, as_predicted: bool) -> bool:
        """Return whether to accept a step that could not meet the limits, and count a slow one."""
        before = _shortfall(self.current)
        after = _shortfall(trial)
        if after > PARAMS.slow_shortfall * before:
            self.failures += PARAMS.slow_step_failures
        cheaper = trial.objective < self.current.objective - problem.step
        return after < before or (cheaper and as_predicted)

    def _mend(self, prediction: Prediction, judge: Judge) -> bool:
        """Try the least change that meets the limits, and return whether mending should go on."""
        if self.current.feasible:
            return False
        programme = LinearProgramme(prediction, np.inf, {}, mending=True)
        trial = self._judged(programme.design(programme.rounded_up()), judge)
        if trial is None or not trial.solved:
            return False
        is_nearer = trial.shortfall < self.current.shortfall
        self.failures += 1 if is_nearer else PARAMS.worse_mend_failures
        self._move(trial)
        return not trial.feasible and trial.objective < min(self._best_feasible, self.stakes.record)

    def _settle(self, problem: Problem, programme: LinearProgramme, judge: Judge) -> bool:
        """Try whole options within the predicted limits, and return whether the phase should go on."""
        share = self._whole_shares(problem, programme)
        if share is None:
            return False
        trial = self._judged(programme.design(share), judge)
        if trial is None:
            return False
        miss = worst_miss(problem, trial)
        if trial is not self.best:
            self.failures += 1
        self.margin = self._margin_after(miss)
        if not trial.feasible:
            self.radius = max(self._halved_radius(programme, share), PARAMS.least_fitting_radius)
        is_near = miss < max(PARAMS.near_miss, worst_miss(problem, self.current))
        if trial.solved and (is_near or trial is self.best):
            self._move(trial)
        return not (self.phase == "land" and trial.feasible)

    def _whole_shares(self, problem: Problem, programme: LinearProgramme) -> np.ndarray | None:
        """Return whole shares that are predicted to beat the best design, or None."""
        cutoff = min(self._best_feasible - problem.min_gain, self.stakes.kept)
        if programme.bound >= cutoff:
            return None
        if self.phase == "exact":
            share = by_milp(programme, cutoff)
        else:
            share = by_tabu(programme, cutoff, self.margin, self.rng)
        if share is None or self.current.objective + programme.prediction.cost @ share >= cutoff:
            return None
        if self.best.feasible and programme.predicted_miss(share):
            return None
        return share

    def _margin_after(self, miss: float) -> float:
        """Return the metres to keep clear of every limit, after a step that missed by `miss`."""
        if self.phase == "land":
            return 2 * max(self.margin, miss)
        if self.failures > 1:
            return min(miss, PARAMS.most_margin_miss) / 2
        return 0.0


def _shortfall(trial: Trial) -> float:
    """Return the sum of a trial's misses in metres, leaving out overspending and unsolved loads."""
    return float(trial.misses[trial.misses < OVERSPENT].sum())


def worst_miss(problem: Problem, trial: Trial) -> float:
    """Return the largest miss of a hard pressure or velocity limit, in metres.

    Widenings and overspending are left out, since they are mended exactly.
    """
    kinds = SIGN.keys() - problem.standard.soft
    misses = [
        METRES[kind] * excess.max()
        for state in trial.states
        for kind, excess in state.excess.items()
        if kind in kinds
    ]
    return float(max([0.0, *misses]))
