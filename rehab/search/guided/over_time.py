"""Guided harmony search where limits must hold over runs of the model.

Each step proposes a design on the sketches of the last, and runs it. One that fails is mended on its
own sketches, with a margin for what it missed and a rising price on every further change. Some
limits are met or missed by the chance of which pumps run together, and no sketch foresees that. So
a miss has a finite price, a cheap design that nearly holds may be the base for the next, and the
moments at which designs have failed are kept as lessons.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.limits import AT_TANKS, TOLERANCE
from rehab.hydraulics.standards.loading import Load
from rehab.search.guided import search
from rehab.search.guided.improvise import Improviser
from rehab.search.guided.over_time_params import PARAMS
from rehab.search.guided.prediction import Watch
from rehab.search.guided.proposal import StepTerms, propose
from rehab.search.guided.sketching import lessons, sketches_of, with_sketches
from rehab.search.memory import HarmonyMemory
from rehab.search.method import Method
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.sketch import Sketch


class SketchedDesign(NamedTuple):
    """A design that has been run, and the sketches of its runs."""

    trial: Trial
    sketches: list[Sketch]


class SearchOverTime(Method):
    """Guided harmony search on sketches of runs. NI counts the improvisations after the first descent."""

    solves_between_reports = 200
    predicts = True

    def begin(self, problem: Problem) -> None:
        """Set up an empty memory. With no starting design, start from the strongest."""
        self.memory = HarmonyMemory(self.settings.hms or search.PARAMS.memory_size)
        self.starts = self.starts or [problem.strongest]
        self.cheapest = problem.cost(problem.options.least(problem.weight))
        self.improviser: Improviser | None = None
        self.best_sketched: SketchedDesign | None = None
        """The best design."""
        self.base: SketchedDesign | None = None
        """Where each descent begins."""
        self.current: SketchedDesign | None = None
        """Where the descent under way has got to."""
        self.proposed: Design | None = None
        """The design that waits to be run."""
        self.failures = 0
        """The runs in a row that have missed the limits."""
        self.descents = 0
        self.improvisations = 0
        self.margins: dict[Load, dict[str, np.ndarray]] = {}
        self.lessons: dict[tuple[Load, str, int], Sketch] = {}
        self.duals: dict[Watch, float] = {}
        self.tried: set[bytes] = set()
        self.narrowed: set[tuple[int, int]] = set()

    @property
    def warmed_up(self) -> bool:
        """Whether the first descent has ended, or the first few if no design holds."""
        return self.descents >= (1 if self._holds else PARAMS.first_attempts)

    @property
    def _holds(self) -> bool:
        """Whether any design is known that meets the limits."""
        return bool(self.memory.trials) and self.memory.trials[0].feasible

    def hear(self, trials: list[Trial]) -> None:
        """Offer the other searches' best designs to the memory."""
        for trial in trials:
            self.memory.offer(trial)

    def step(self, problem: Problem) -> None:
        """Do the next thing: start, run a proposal, make one, or begin another descent."""
        wanted = self.settings.ni
        if self.base is None:
            self._start(problem)
        elif self.proposed is not None:
            design = self.proposed
            self.proposed = None
            self._take_result(problem, self.base, self._run(problem, design))
        elif self.current:
            self._propose(problem, self.current, self.current.trial.design)
        elif self.warmed_up and wanted is not None and self.improvisations >= wanted:
            narrowed = problem.size < PARAMS.small and self._narrow(problem)
            self.finished = not narrowed
        else:
            self._begin_descent(problem, self.base)

    def _start(self, problem: Problem) -> None:
        """Begin from the start that is nearest to an answer. The others wait, in case it leads to none."""
        self.starts = list({design.tobytes(): design for design in self.starts}.values())
        trials = [self._run(problem, self.starts[0])]
        if trials[0].feasible or trials[0].worst > PARAMS.close:
            trials += [self._run(problem, design) for design in self.starts[1:]]
        price = max(self._metre_price(problem, trial) for trial in trials)
        nearest = int(np.argmin([trial.objective + price * trial.worst for trial in trials]))
        del self.starts[nearest]
        if self.improviser is None:
            self.improviser = Improviser(problem, trials[nearest], self.rng)
        self.base = self._sketch(problem, trials[nearest])
        self.current = self.base

    def _begin_descent(self, problem: Problem, base: SketchedDesign) -> None:
        """Begin the next descent. While no design holds, every second one seeks one that does."""
        self.failures = 0
        self.margins = {}
        draw = self.rng.random()
        least_miss = self.memory.trials[0].worst
        if self.descents % 2:
            if self.starts and least_miss > PARAMS.close:
                self._start(problem)
                return
            if 0 < least_miss < PARAMS.close:
                self.failures = 1
                self.current = self._sketch_best(problem)
                return
        may_narrow = problem.size < PARAMS.small or draw < PARAMS.narrow_below
        if may_narrow and self._narrow(problem):
            return
        self._explore(problem, base, draw)

    def _explore(self, problem: Problem, base: SketchedDesign, draw: float) -> None:
        """Begin a descent from the base, the best design or an improvisation, as the draw falls."""
        assert self.improviser is not None
        if self.warmed_up:
            self.improvisations += 1
        if draw >= PARAMS.best_below or self.descents % PARAMS.improvise_every == 0:
            harmonies = [trial.design for trial in self.memory.trials]
            design, pinned = self.improviser.improvise(problem, harmonies)
            self._propose(problem, self._sketch_best(problem), design, pinned)
        elif draw < PARAMS.base_below:
            self.current = base
        else:
            self.current = self._sketch_best(problem)

    def _run(self, problem: Problem, design: Design) -> Trial:
        """Solve a design in full, and offer it to the memory."""
        self.tried.add(design.tobytes())
        trial = self.judge(problem, design)
        self.memory.offer(trial)
        return trial

    def _sketch(self, problem: Problem, trial: Trial) -> SketchedDesign:
        """Return a trial with its sketches, and keep them if it is the best."""
        sketched = SketchedDesign(trial.light(), sketches_of(problem, trial))
        if (trial.design == self.memory.trials[0].design).all():
            self.best_sketched = sketched
        return sketched

    def _sketch_best(self, problem: Problem) -> SketchedDesign:
        """Return the best design with its sketches. If another search found it, it is run first."""
        best = self.memory.trials[0].design
        if self.best_sketched is None or (self.best_sketched.trial.design != best).any():
            self.best_sketched = self._sketch(problem, self._run(problem, best))
        return self.best_sketched

    def _metre_price(self, problem: Problem, trial: Trial) -> float:
        """Return what it weighs in the objective to miss a limit by a metre, near this design."""
        spend = problem.cost(trial.design) - self.cheapest
        return PARAMS.metre_share * max(spend, PARAMS.least_spend * problem.step)

    def _propose(
        self,
        problem: Problem,
        origin: SketchedDesign,
        design: Design,
        pinned: np.ndarray | None = None,
    ) -> None:
        """Descend from `design` on the origin's sketches, and propose the best result worth a run.

        If there is none, the descent ends.
        """
        mending = bool(self.failures) and not self._holds and origin.trial.worst < PARAMS.close
        sketches = self._cautious_sketches(problem, origin)
        weight = self._disturbed_weights(problem, design, mending)
        sketched = replace(
            with_sketches(problem, sketches), weight=weight, offset=problem.cost(design)
        )
        noise = np.exp(PARAMS.price_noise * self.rng.normal())
        price = (
            self._metre_price(problem, origin.trial) * noise * PARAMS.price_growth**self.failures
        )
        terms = self._step_terms(design, pinned, price, mending)
        self.current = None
        judge = partial(self._judge_on_sketches, sketched)
        for trial in propose(sketched, design, terms, self.duals, judge):
            if self._is_worth_a_run(problem, origin.trial, trial, price, mending):
                self.current = origin
                self.proposed = trial.design
                return
        self.descents += 1
        if self.solves + 1 >= self.cap:  # use up the solve that was kept for the run
            self.count_solve()

    def _cautious_sketches(self, problem: Problem, origin: SketchedDesign) -> list[Sketch]:
        """Return the origin's sketches with their margins, and most of the lessons."""
        is_first = self.descents == 0
        trust = 1.0 if is_first else self.rng.uniform(*PARAMS.fall_range)
        fall = PARAMS.most_fall * trust * problem.model.network.tanks.depth
        sketches = [
            sketch.trusted(fall, self.margins.get(sketch.load, {})) for sketch in origin.sketches
        ]
        for lesson in self.lessons.values():
            if is_first or self.rng.random() < PARAMS.lesson_chance:
                sketches.append(lesson)
        return sketches

    def _disturbed_weights(self, problem: Problem, design: Design, mending: bool) -> np.ndarray:
        """Return each option's weight against the design's, with noise and a price on every change."""
        options = problem.options
        spread = PARAMS.weight_noise if self.descents else 0.0
        noise = np.exp(spread * self.rng.normal(size=len(design)))[options.decision]
        is_change = options.level != design[options.decision]
        weight = problem.weight - problem.weight[options.first + design][options.decision]
        change_price = PARAMS.change_price[self.failures]
        if mending:
            # Every further saving would reshuffle the pumps, so none counts until something holds.
            weight = weight.clip(0)
            change_price = max(change_price, PARAMS.mending_change_price)
        return np.asarray(noise * weight + change_price * problem.step * is_change)

    def _step_terms(
        self, design: Design, pinned: np.ndarray | None, price: float, mending: bool
    ) -> StepTerms:
        """Return the price of a miss and a random radius for one proposal."""
        radius = max(1.0, np.count_nonzero(design) / PARAMS.works_per_radius)
        radius *= 2 ** self.rng.uniform(*PARAMS.radius_powers)
        if mending:
            radius = 2 ** self.rng.uniform(*PARAMS.mending_radius_powers)
        if not self.descents and not self.failures:
            radius = np.inf
        if not (self._holds or mending or self.descents % 2):
            price = np.inf
        if pinned is None:
            pinned = np.zeros(len(design), bool)
        return StepTerms(price, radius, pinned)

    def _judge_on_sketches(self, sketched: Problem, design: Design) -> Trial | None:
        """Solve a design on the sketches. Return None if the last solve must be kept for a run."""
        if self.solves + 1 >= self.cap and self.solves:
            return None
        self.count_solve()
        return sketched.evaluate(design)

    def _is_worth_a_run(
        self, problem: Problem, origin: Trial, trial: Trial, price: float, mending: bool
    ) -> bool:
        """Return whether a proposal is new, near enough to the limits, and could set a record."""
        if trial.design.tobytes() in self.tried or trial.worst > 2 * origin.worst + PARAMS.wild:
            return False
        cost = problem.cost(trial.design)
        if mending:
            too_costly = cost - origin.objective > price * (origin.worst + PARAMS.mending_allowance)
            if too_costly or trial.worst > origin.worst + PARAMS.mending_wild:
                return False
        record = np.inf
        if self._holds and not problem.running:
            record = problem.cost(self.memory.trials[0].design)
        return cost < record

    def _take_result(self, problem: Problem, base: SketchedDesign, trial: Trial) -> None:
        """Decide how the descent goes on, now that its proposal has been run."""
        before = self.current
        self.current = None
        if not trial.solved:
            self.descents += 1
            return
        sketched = self._sketch(problem, trial)
        costlier = max(trial, base.trial, key=lambda candidate: candidate.objective)
        price = self._metre_price(problem, costlier)
        cost_in_metres = (trial.objective - base.trial.objective) / price
        metres_worse = cost_in_metres + trial.shortfall - base.trial.shortfall
        if metres_worse < PARAMS.wander * self.rng.exponential():
            self.base = sketched
        if trial.feasible:
            self._after_success(before, sketched, price)
        else:
            self._learn(problem, trial, sketched)
            self._after_failure(problem, before, sketched, trial)

    def _after_success(
        self, before: SketchedDesign | None, sketched: SketchedDesign, price: float
    ) -> None:
        """Go on from a design that holds, unless it gained too little."""
        gain = np.inf
        if before and before.trial.feasible:
            gain = before.trial.objective - sketched.trial.objective
        self.failures = 0
        self.margins = {}
        if gain > PARAMS.small_gain * price:
            self.current = sketched
        else:
            self.descents += 1

    def _after_failure(
        self,
        problem: Problem,
        before: SketchedDesign | None,
        sketched: SketchedDesign,
        trial: Trial,
    ) -> None:
        """Mend a design that fails, go back to the one before it, or end the descent."""
        halved = before is not None and trial.shortfall < before.trial.shortfall / 2
        if not halved or not self.failures:
            self.failures += 1
        if self._gives_up(trial):
            self.descents += 1
            return
        self.current = sketched
        wider = _widened(problem, trial)
        if not self._holds and trial.worst < PARAMS.close and wider.tobytes() not in self.tried:
            self.proposed = wider
        elif self.failures > 1 and _is_much_worse(trial, before):
            self.current = before

    def _gives_up(self, trial: Trial) -> bool:
        """Return whether a failing design is not worth mending any further."""
        best = self.memory.trials[0]
        gains_little = best.objective - trial.objective < PARAMS.slight * abs(best.objective)
        is_quick = self.settings.ni == 0
        out_of_tries = self.failures >= len(PARAMS.change_price)
        return out_of_tries or (is_quick and self._holds and gains_little)

    def _learn(self, problem: Problem, trial: Trial, sketched: SketchedDesign) -> None:
        """Remember a failing design's worst moments. After repeated failures, widen the margins too."""
        if self.failures:
            for state in trial.states:
                _widen_margins(self.margins.setdefault(state.load, {}), state.excess)
        for key, lesson in lessons(problem, trial, sketched.sketches, len(self.tried)).items():
            self.lessons.pop(key, None)  # so that it counts as the newest
            self.lessons[key] = lesson
        self.lessons = dict(list(self.lessons.items())[-PARAMS.most_lessons :])

    def _narrow(self, problem: Problem) -> bool:
        """Run the best design with one decision's next cheaper option, unless its sketches rule it out.

        Return False if every such option has been tried.
        """
        best = self.memory.trials[0]
        if not best.feasible:
            return False
        taken = problem.options.first + best.design
        saving = np.where(best.design > 0, problem.weight[taken] - problem.weight[taken - 1], 0)
        largest_first = np.argsort(-saving, kind="stable")[: (saving > 0).sum()].tolist()
        untried = [
            decision
            for decision in largest_first
            if (decision, best.design[decision]) not in self.narrowed
        ]
        for decision in untried[: PARAMS.most_narrowings]:
            self.narrowed.add((decision, best.design[decision]))
            design = best.design.copy()
            design[decision] -= 1
            if problem.size >= PARAMS.small:
                sketched = with_sketches(problem, self._sketch_best(problem).sketches)
                self.count_solve()
                if sketched.evaluate(design).worst > PARAMS.nearly:
                    continue
            trial = self._run(problem, design)
            if trial.rank < best.rank:
                self.base = self._sketch(problem, trial)
            break
        return bool(untried)


def _is_much_worse(trial: Trial, before: SketchedDesign | None) -> bool:
    return before is not None and trial.shortfall > 2 * before.trial.shortfall + PARAMS.lost


def _widen_margins(margins: dict[str, np.ndarray], excesses: dict[str, np.ndarray]) -> None:
    """Double the margin of each limit that is missed, and add about half the miss."""
    for kind, excess in excesses.items():
        missed = excess > TOLERANCE
        if kind == "monotone" or not missed.any():
            continue
        most = PARAMS.most_tank_margin if kind in AT_TANKS else PARAMS.most_margin
        added = np.clip(excess / 2, PARAMS.least_margin, most) * missed
        margins[kind] = margins.get(kind, 0.0) * (1 + missed) + added


def _widened(problem: Problem, trial: Trial) -> Design:
    """Return the design with each too-fast pipe at its next option; unchanged if any other limit fails."""
    options = problem.options
    fast = np.zeros(problem.model.network.n_pipes, bool)
    for state in trial.states:
        for kind, excess in state.excess.items():
            if kind == "max_velocity":
                fast |= excess > TOLERANCE
            elif (excess > TOLERANCE).any():
                return trial.design
    return np.minimum(trial.design + fast[options.lead], problem.strongest)
