"""Guided harmony search where limits must hold over runs of the model.

Each step proposes a design on the sketches of the last, and runs it. One that fails is mended on its
own sketches, with what it missed kept in hand and a rising price on every further change. Some
limits are met or missed by the chance of which pumps run together, and no sketch foresees that. So
a miss has a finite price, a cheap design that nearly holds may be the base for the next, and the
moments at which designs have failed are kept as lessons.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.limits import AT_TANKS, TOLERANCE
from rehab.hydraulics.standards.loading import Load
from rehab.search.guided.improvise import Improviser
from rehab.search.guided.prediction import Watch
from rehab.search.guided.proposal import StepTerms, propose
from rehab.search.guided.search import MEMORY_SIZE
from rehab.search.guided.sketching import lessons, sketches_of, with_sketches
from rehab.search.memory import HarmonyMemory
from rehab.search.method import Method
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.sketch import Sketch

CHANGE_PRICE = (0.0, 0.2, 0.5, 1.0, 2.0, 4.0)
"""In the usual step between options, after so many failures in a row."""
MOST_FALL = 0.3
"""Of its depth: how far a sketch is trusted to lower a tank."""
METRE = 0.5
"""What missing a limit by a metre weighs, as a share of what the design costs over the cheapest."""
WANDER = 0.2
"""Metres: by about this much the next base may be worse than the last."""
SMALL_GAIN = 0.004
"""Metres, at that weight. A descent ends with a step that gains less."""
SLIGHT = 1e-3
"""Of the objective. A quick search does not mend a design that would gain less."""
MOST_LESSONS = 8
NEARLY = 0.3
"""Metres. A single cheaper option that misses its sketches by less is worth a run."""
CLOSE = 3.0
"""Metres. A design that misses by less is mended, and no other start is tried."""
WILD = 20.0
"""Metres. A proposal that misses its own sketches by so much more than its start is not run."""
SMALL = 8
"""The size of problem up to which every single cheaper option is run."""
FIRST_ATTEMPTS = 3


class SketchedDesign(NamedTuple):
    trial: Trial
    sketches: list[Sketch]


class SearchOverTime(Method):
    """NI counts the improvisations after the first descent."""

    solves_between_reports = 200
    predicts = True

    def begin(self, problem: Problem) -> None:
        self.memory = HarmonyMemory(self.settings.hms or MEMORY_SIZE)
        self.starts = self.starts or [problem.strongest]
        self.cheapest = problem.cost(problem.options.least(problem.weight))
        self.improviser: Improviser | None = None
        self.home: SketchedDesign | None = None
        """The best design."""
        self.base: SketchedDesign | None = None
        """Where each descent begins."""
        self.current: SketchedDesign | None = None
        self.proposed: Design | None = None
        self.failures = self.descents = self.improvisations = 0
        self.in_hand: dict[Load, dict[str, np.ndarray]] = {}
        self.lessons: dict[tuple[Load, str, int], Sketch] = {}
        self.duals: dict[Watch, float] = {}
        self.tried: set[bytes] = set()
        self.narrowed: set[tuple[int, int]] = set()

    @property
    def warmed_up(self) -> bool:
        return self.descents >= (1 if self._holds else FIRST_ATTEMPTS)

    @property
    def _holds(self) -> bool:
        return bool(self.memory.trials) and self.memory.trials[0].feasible

    def hear(self, trials: list[Trial]) -> None:
        for trial in trials:
            self.memory.offer(trial)

    def step(self, problem: Problem) -> None:
        if self.base is None:
            self._start(problem)
        elif self.proposed is not None:
            design = self.proposed
            self.proposed = None
            self._arrive(problem, self.base, self._run(problem, design))
        elif self.current:
            self._propose(problem, self.current, self.current.trial.design)
        elif (
            self.warmed_up
            and self.settings.ni is not None
            and self.improvisations >= self.settings.ni
        ):
            self.finished = not (problem.size < SMALL and self._narrow(problem))
        else:
            self._set_out(problem, self.base)

    def _start(self, problem: Problem) -> None:
        """From the start that is nearest to an answer. Another waits in case that leads to none."""
        self.starts = list({design.tobytes(): design for design in self.starts}.values())
        trials = [self._run(problem, self.starts[0])]
        if trials[0].feasible or trials[0].worst > CLOSE:
            trials += [self._run(problem, design) for design in self.starts[1:]]
        metre = max(self._metre(problem, trial) for trial in trials)
        first = int(np.argmin([trial.objective + metre * trial.worst for trial in trials]))
        del self.starts[first]
        self.improviser = self.improviser or Improviser(problem, trials[first], self.rng)
        self.base = self.current = self._place(problem, trials[first])

    def _set_out(self, problem: Problem, base: SketchedDesign) -> None:
        """Begins the next descent: from the base, the best design, or an improvisation."""
        assert self.improviser is not None
        self.failures, self.in_hand, draw = 0, {}, self.rng.random()
        if self.starts and self.memory.trials[0].worst > CLOSE and self.descents % 2:
            self._start(problem)
        elif 0 < self.memory.trials[0].worst < CLOSE and self.descents % 2:
            self.failures, self.current = 1, self._at_home(problem)
        elif (problem.size < SMALL or draw < 0.25) and self._narrow(problem):
            pass
        elif draw < 0.8 and self.descents % 8:
            self.improvisations += self.warmed_up
            self.current = base if draw < 0.65 else self._at_home(problem)
        else:
            self.improvisations += self.warmed_up
            design, pinned = self.improviser.improvise(
                problem, [t.design for t in self.memory.trials]
            )
            self._propose(problem, self._at_home(problem), design, pinned)

    def _run(self, problem: Problem, design: Design) -> Trial:
        self.tried.add(design.tobytes())
        trial = self.judge(problem, design)
        self.memory.offer(trial)
        return trial

    def _place(self, problem: Problem, trial: Trial) -> SketchedDesign:
        place = SketchedDesign(trial.light(), sketches_of(problem, trial))
        if (trial.design == self.memory.trials[0].design).all():
            self.home = place
        return place

    def _at_home(self, problem: Problem) -> SketchedDesign:
        best = self.memory.trials[0].design
        if self.home is None or (self.home.trial.design != best).any():  # another search found it
            self.home = self._place(problem, self._run(problem, best))
        return self.home

    def _metre(self, problem: Problem, trial: Trial) -> float:
        return METRE * max(problem.cost(trial.design) - self.cheapest, 5 * problem.step)

    def _propose(
        self,
        problem: Problem,
        place: SketchedDesign,
        design: Design,
        pinned: np.ndarray | None = None,
    ) -> None:
        options = problem.options
        rng = self.rng
        first = self.descents == 0
        fall = (
            MOST_FALL * (1.0 if first else rng.uniform(0.2, 1)) * problem.model.network.tanks.depth
        )
        sketches = [s.trusted(fall, self.in_hand.get(s.load, {})) for s in place.sketches]
        sketches += [kept for kept in self.lessons.values() if first or rng.random() < 0.75]
        noise = np.exp((not first) * 0.2 * rng.normal(size=len(design)))[options.decision]
        changes = options.level != design[options.decision]
        weight = problem.weight - problem.weight[options.first + design][options.decision]
        change_price = CHANGE_PRICE[self.failures]
        mending = bool(self.failures) and not self._holds and place.trial.worst < CLOSE
        if mending:
            # Every further saving would reshuffle the pumps, so none counts until something holds.
            weight = weight.clip(0)
            change_price = max(change_price, 0.5)
        weight = noise * weight + change_price * problem.step * changes
        sketched = replace(
            with_sketches(problem, sketches), weight=weight, offset=problem.cost(design)
        )

        def judge(design: Design) -> Trial | None:
            if self.solves + 1 >= self.cap and self.solves:
                return None
            self.count_solve()
            return sketched.evaluate(design)

        price = self._metre(problem, place.trial) * np.exp(0.7 * rng.normal()) * 1.5**self.failures
        radius = max(1.0, np.count_nonzero(design) / 10) * 2 ** rng.uniform(-0.5, 3)
        radius = 2 ** rng.uniform(0, 4) if mending else radius
        terms = StepTerms(
            price if self._holds or mending or self.descents % 2 else np.inf,
            np.inf if first and not self.failures else radius,
            np.zeros(len(design), bool) if pinned is None else pinned,
        )
        record = problem.cost(self.memory.trials[0].design)
        record = record if self._holds and not problem.running else np.inf
        self.current = None
        for trial in propose(sketched, design, terms, self.duals, judge):
            wild = trial.worst > 2 * place.trial.worst + WILD
            dear = problem.cost(trial.design) - place.trial.objective > price * (
                place.trial.worst + 0.1
            )
            wild = wild or (mending and (dear or trial.worst > place.trial.worst + 0.5))
            new = trial.design.tobytes() not in self.tried
            if new and not wild and problem.cost(trial.design) < record:
                self.current = place
                self.proposed = trial.design
                return
        self.descents += 1
        if self.solves + 1 >= self.cap:
            self.count_solve()

    def _arrive(self, problem: Problem, base: SketchedDesign, trial: Trial) -> None:
        before = self.current
        self.current = None
        if not trial.solved:
            self.descents += 1
            return
        place = self._place(problem, trial)
        metre = self._metre(problem, max(trial, base.trial, key=lambda t: t.objective))
        worse = (
            (trial.objective - base.trial.objective) / metre
            + trial.shortfall
            - base.trial.shortfall
        )
        if worse < WANDER * self.rng.exponential():
            self.base = place
        if trial.feasible:
            gain = (
                before.trial.objective - trial.objective
                if before and before.trial.feasible
                else np.inf
            )
            self.failures = 0
            self.in_hand = {}
            if gain > SMALL_GAIN * metre:
                self.current = place
            else:
                self.descents += 1
            return
        self._learn(problem, trial, place)
        halved = before is not None and trial.shortfall < before.trial.shortfall / 2
        self.failures = max(self.failures + (not halved), 1)
        lost = (
            before is not None
            and self.failures > 1
            and trial.shortfall > 2 * before.trial.shortfall + 1
        )
        wider = _widened(problem, trial)
        best = self.memory.trials[0]
        slight = self._holds and best.objective - trial.objective < SLIGHT * abs(best.objective)
        if self.failures >= len(CHANGE_PRICE) or (slight and self.settings.ni == 0):
            self.descents += 1
        elif not self._holds and trial.worst < CLOSE and wider.tobytes() not in self.tried:
            self.current = place
            self.proposed = wider
        else:
            self.current = before if lost else place

    def _learn(self, problem: Problem, trial: Trial, place: SketchedDesign) -> None:
        for state in trial.states if self.failures else []:
            in_hand = self.in_hand.setdefault(state.load, {})
            for kind, excess in state.excess.items():
                if kind != "monotone" and (missed := excess > TOLERANCE).any():
                    most = 0.03 if kind in AT_TANKS else 0.1
                    more = np.clip(excess / 2, 0.005, most) * missed
                    in_hand[kind] = in_hand.get(kind, 0.0) * (1 + missed) + more
        for key, kept in lessons(problem, trial, place.sketches, len(self.tried)).items():
            self.lessons.pop(key, None)
            self.lessons[key] = kept
        self.lessons = dict(list(self.lessons.items())[-MOST_LESSONS:])

    def _narrow(self, problem: Problem) -> bool:
        """Runs the best design with the next cheaper option for one decision, unless its sketches
        rule that out. False if each has been tried."""
        best = self.memory.trials[0]
        options = problem.options
        taken = options.first + best.design
        saving = np.where(best.design > 0, problem.weight[taken] - problem.weight[taken - 1], 0)
        order = np.argsort(-saving, kind="stable")[: (saving > 0).sum() * best.feasible].tolist()
        untried = [at for at in order if (at, best.design[at]) not in self.narrowed]
        for at in untried[:20]:
            self.narrowed.add((at, best.design[at]))
            design = best.design - (np.arange(len(taken)) == at)
            if problem.size >= SMALL:
                sketched = with_sketches(problem, self._at_home(problem).sketches)
                self.count_solve()
                if sketched.evaluate(design).worst > NEARLY:
                    continue
            if (trial := self._run(problem, design)).rank < best.rank:
                self.base = self._place(problem, trial)
            break
        return bool(untried)


def _widened(problem: Problem, trial: Trial) -> Design:
    """If only velocities are too high, those pipes take their next option."""
    options = problem.options
    fast = np.zeros(problem.model.network.n_pipes, bool)
    for state in trial.states:
        for kind, excess in state.excess.items():
            if kind == "max_velocity":
                fast |= excess > TOLERANCE
            elif (excess > TOLERANCE).any():
                return trial.design
    return np.minimum(trial.design + fast[options.lead], problem.strongest)
