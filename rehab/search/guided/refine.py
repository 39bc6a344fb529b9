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

MOST_STEPS = 40
LARGE = 50
"""The size of problem from which a MILP's small gain is not worth its solves."""
ROUGH = 2.0
"""Metres. A rounded design that misses by more is too far out to be made whole by prediction."""
PATIENCE = {"round": 6, "fit": 5, "land": 4, "mend": 24, "exact": 1}
"""The failed steps that each phase puts up with."""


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
    predicted limits. Land: a first descent that keeps just missing them holds more and more in hand.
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
        return self.phase == "done"

    def step(self, problem: Problem, judge: Judge) -> None:
        """At most one solve."""
        self.prediction = self.prediction or Prediction(
            problem, self.current, self.reach, self.pinned
        )
        going = (self.current.states or self.current.solved) and len(self.prediction.moves)
        if going and self.steps < MOST_STEPS and self.failures <= PATIENCE[self.phase]:
            self.steps += 1
            if self.phase == "mend":
                go_on = self._mend(self.prediction, judge)
            else:
                programme = LinearProgramme(self.prediction, self.radius, self.duals)
                self.duals = programme.duals or self.duals
                take = self._round if self.phase == "round" else self._settle
                go_on = take(problem, programme, judge)
            if go_on:
                return
        self._next_phase(problem)

    def _stranded(self, problem: Problem) -> bool:
        """Just outside the limits, with nothing nearly as good known inside them."""
        known = self.best.objective if self.best.feasible else np.inf
        return (
            self.stakes.record == np.inf
            and self.bound < np.inf
            and 0 < worst_miss(problem, self.current) < 1
            and known > self.current.objective + 0.01 * abs(self.current.objective)
        )

    def _adrift(self) -> bool:
        """Outside the limits, and well below anything known inside them."""
        known = min(self.best.objective if self.best.feasible else np.inf, self.stakes.record)
        worth = self.current.objective + 0.02 * abs(self.current.objective)
        return not self.current.feasible and self.bound < np.inf and known > worth

    def _fine_grained(self, problem: Problem) -> bool:
        """Whether the design is so many steps from the cheapest that rounding up costs nothing to speak
        of, where making it whole with care would take long."""
        cheapest = problem.cost(problem.options.least(problem.weight))
        return problem.size > 4 * LARGE and self.current.objective - cheapest > 1000 * problem.step

    def _next_phase(self, problem: Problem) -> None:
        self.steps = self.failures = 0
        self.radius = max(self.radius, 2.0)
        if self.pinned.any():
            self.pinned = np.zeros_like(self.pinned)
            self.prediction = None
            self.estimate = self.radius = np.inf
        elif self.phase == "round" and self.bound <= self.stakes.promising:
            rough = problem.standard.monotone and worst_miss(problem, self.current) > ROUGH
            rough = (rough and self._adrift()) or self._fine_grained(problem)
            self.phase = "mend" if rough else "fit"
        elif self.phase == "fit" and self._stranded(problem):
            self.phase, self.margin = "land", 2 * worst_miss(problem, self.current)
        elif self.phase in ("fit", "land") and self._adrift():
            self.phase = "mend"
        elif (
            self.phase in ("fit", "land")
            and self.best.feasible
            and self.best.objective < self.stakes.record
            and problem.size < LARGE
        ):
            self.phase = "exact"
        else:
            self.phase = "done"

    def _move(self, trial: Trial) -> None:
        self.current = trial
        self.prediction = None

    def _judged(self, design: Design, judge: Judge) -> Trial | None:
        if design.tobytes() in self.seen:
            return None
        self.seen.add(design.tobytes())
        trial = judge(design)
        self.best = min(self.best, trial, key=lambda t: t.rank)
        return trial

    def _round(self, problem: Problem, programme: LinearProgramme, judge: Judge) -> bool:
        current = self.current
        share = programme.rounded()
        price = programme.price
        self.bound = np.inf if programme.unmet else programme.bound
        worst = worst_miss(problem, current)
        estimate = min(self.estimate, current.objective + price * worst)
        if (
            np.isfinite(self.estimate)
            and estimate - max(0.05 * problem.step, problem.min_gain) < self.bound < np.inf
        ):
            return False
        if (trial := self._judged(programme.design(share), judge)) is None:
            return False
        surprise = max(0.0, worst_miss(problem, trial) - programme.predicted_miss(share))
        promised = self.bound + price * surprise
        if programme.unmet:
            cheaper = trial.objective < current.objective - problem.step
            self.failures += 2 * (_shortfall(trial) > 0.95 * _shortfall(current))
            accepted = _shortfall(trial) < _shortfall(current) or (
                cheaper and surprise <= max(1.0, worst)
            )
        else:
            accepted = promised < estimate or max(0.25, worst_miss(problem, trial)) < worst / 2
        if accepted and trial.solved:
            if programme.unmet or promised - self.bound < 0.5 * (estimate - self.bound):
                self.radius *= 2
            self.estimate = promised
            self._move(trial)
        else:
            self.radius = min(self.radius, float(programme.prediction.flow_change @ share)) / 2
            self.failures += 1
        return self.radius >= 0.05

    def _mend(self, prediction: Prediction, judge: Judge) -> bool:
        if self.current.feasible:
            return False
        programme = LinearProgramme(prediction, np.inf, {}, mending=True)
        trial = self._judged(programme.design(programme.rounded_up()), judge)
        if trial is None or not trial.solved:
            return False
        self.failures += 1 if trial.shortfall < self.current.shortfall else 3
        self._move(trial)
        known = min(self.best.objective if self.best.feasible else np.inf, self.stakes.record)
        return not trial.feasible and trial.objective < known

    def _settle(self, problem: Problem, programme: LinearProgramme, judge: Judge) -> bool:
        best = self.best
        cutoff = min(
            best.objective - problem.min_gain if best.feasible else np.inf, self.stakes.kept
        )
        if programme.bound >= cutoff:
            return False
        exact = self.phase == "exact"
        share = (
            by_milp(programme, cutoff)
            if exact
            else by_tabu(programme, cutoff, self.margin, self.rng)
        )
        if share is None or self.current.objective + programme.prediction.cost @ share >= cutoff:
            return False
        if best.feasible and programme.predicted_miss(share):
            return False
        if (trial := self._judged(programme.design(share), judge)) is None:
            return False
        worst = worst_miss(problem, trial)
        self.failures += trial is not self.best
        if self.phase == "land":
            self.margin = 2 * max(self.margin, worst)
        else:
            self.margin = min(worst, 0.1) / 2 if self.failures > 1 else 0.0
        if not trial.feasible:
            self.radius = max(
                min(self.radius, float(programme.prediction.flow_change @ share)) / 2, 0.5
            )
        if trial.solved and (
            worst < max(1.0, worst_miss(problem, self.current)) or trial is self.best
        ):
            self._move(trial)
        return not (self.phase == "land" and trial.feasible)


def _shortfall(trial: Trial) -> float:
    return float(trial.misses[trial.misses < OVERSPENT].sum())


def worst_miss(problem: Problem, trial: Trial) -> float:
    """The largest miss in pressure or velocity. Widenings and overspending are mended exactly."""
    kinds = SIGN.keys() - problem.standard.soft
    misses = [
        METRES[k] * e.max() for state in trial.states for k, e in state.excess.items() if k in kinds
    ]
    return float(max([0.0, *misses]))
