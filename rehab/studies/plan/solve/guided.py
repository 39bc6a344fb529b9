"""The guided search, on a plan. It sees to every kind of limit, but each load is expensive for it.

So it solves the loads that are likely to bind, and any that the gate has seen to fail. A run that is too
long to repeat is followed by a sketch.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.limits import AT_TANKS, TOLERANCE, Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.search.guided.sketching import failing_moments, sketches_of
from rehab.search.sketch import Sketch
from rehab.search.solve import search, with_binding
from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.solve.menu import Menu, Pricing, menu_of
from rehab.studies.plan.solve.shortlist import shortlist
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.plan.verify.timeline import Check

MOST_ADDED = 40
"""How many of the loads that one plan fails at the gate are added to those that bind."""
TANK_IN_HAND = 0.03
"""The margin kept in a tank that is held by a sketch, as a share of its depth."""


class GuidedResult(NamedTuple):
    """What one search found."""

    programme: Programme
    holds: bool
    """Whether it holds under the loads that the search solves."""
    trace: list[tuple[int, float]]


class GuidedPlanSearch:
    """Runs the guided search on a plan's works, and learns from one run to the next which loads bind."""

    def __init__(self, gate: ModelGate, aim: Aim, any_size: bool = False) -> None:
        """With `any_size`, a large plan is offered sizes far from a pipe's own."""
        self._gate = gate
        self._timeline = gate.timeline
        self._aim = aim
        self.any_size = any_size
        self._failed: list[Miss] = []
        self._offered: np.ndarray | None = None
        self._sketches: list[Sketch] = []
        self.binding: list[Load] = []
        """The loads that have bound in some search, or failed at the gate."""

    def apart(self) -> "GuidedPlanSearch":
        """Return a search that knows what this one does, and learns on its own from here."""
        other = copy(self)
        other._failed = list(self._failed)
        other._sketches = list(self._sketches)
        other.binding = list(self.binding)
        return other

    @property
    def offered(self) -> np.ndarray:
        """By option and slot, whether the work is on the search's shortlist."""
        if self._offered is None:
            gate = self._gate
            repaying = None if self._timeline.weighs_renewal else self._aim
            misses = gate.missed + self._failed
            self._offered = shortlist(
                self._timeline, gate.baseline.states, misses, self.any_size, repaying
            )
        return self._offered

    @property
    def bearing(self) -> np.ndarray:
        """For each decision, whether it is offered any work."""
        return np.bincount(self._timeline.options.decision, self.offered.sum(axis=1)) > 0

    @property
    def standard(self) -> Standard:
        """The held limits, under only the loads that the search solves."""
        timeline = self._timeline
        held = self._gate.terms.held
        likely = self._likely_loads()
        every = (
            load for stage in range(len(timeline.checks)) for load in held.loading.loads(stage)
        )
        return held.skipping(
            load for load in every if load not in likely or timeline.is_expensive_run(load)
        )

    def _likely_loads(self) -> set[Load]:
        """Return the loads that may bind: the watched ones at the worst stages, and any that has failed."""
        gate = self._gate
        timeline = self._timeline
        held = gate.terms.held
        eves = [timeline.stage_of[Check(year, False)] for year in timeline.slots[1:].tolist()]
        stages = {*timeline.demanding, *eves}
        if held.monotone:
            stages.add(timeline.stage_of[Check(timeline.first_year, True)])
        ample = set(gate.baseline.ample_fires)
        likely = {
            load._replace(stage=stage)
            for load in held.loading.loads()
            if load not in ample and not held.loading.cases[load.case].implied
            for stage in stages
        }
        if timeline.weighs_renewal:  # renewal seldom takes water from a fire that is let off
            likely -= held.loading.lesser.keys()
        return likely | {*self.binding, *(miss.load for miss in gate.missed + self._failed)}

    def menu(
        self,
        aim: Aim,
        programmes: list[Programme],
        pricing: Pricing | None = None,
        offered: np.ndarray | None = None,
    ) -> Menu:
        """Return the search problem of the shortlist, or of `offered`, and of these programmes' works.

        It has the loads that are known to bind, and the sketches of the expensive runs that fail.
        """
        if offered is None:
            offered = self.offered
        standard = self.standard
        with_idle = [*programmes, self._timeline.idle]
        menu = menu_of(self._timeline, standard, aim, offered, with_idle, pricing)
        loads = [load for load in self.binding if load not in standard.skipped]
        problem = replace(menu.problem, loads=loads)
        missed = set(self._gate.missed)
        surveys = []
        sketches = list(self._sketches)
        for state in self._gate.baseline.states:
            surveyed = _without_let_off(state.stated, missed)
            for load in filter(self._timeline.is_expensive_run, surveyed.missing):
                sketches.append(failing_moments(problem, surveyed, load))
            surveys.append(_with_solved_loads(surveyed, standard, missed))
        kept = tuple(sketch for sketch in sketches if sketch.held_moments)
        return replace(menu, problem=replace(with_binding(problem, surveys), sketches=kept))

    def improved(
        self, menu: Menu, starts: list[Programme], label: str, share: float | None = None
    ) -> GuidedResult:
        """Search a menu from some starts, for this share of the time. With none, only refine the starts."""
        designs = [menu.design(start) for start in starts]
        job = self._gate.setup.job
        outcome = search(menu.problem, job, designs, label, share or 1.0, quick=not share)
        self.binding = sorted({*self.binding, *outcome.problem.loads})
        sketched = replace(outcome.problem, loads=[]).evaluate(outcome.best.design)
        passes_sketches = all(
            excess.max(initial=0) <= TOLERANCE
            for state in sketched.states
            for kind, excess in state.excess.items()
            if kind not in AT_TANKS
        )
        holds = outcome.feasible and passes_sketches
        return GuidedResult(menu.programme(outcome.best.design), holds, outcome.trace)

    def learn_from(self, plan: Appraisal) -> None:
        """From now on, solve the loads that this plan fails, and offer the works that bear on them."""
        known = {miss.subject for miss in self._gate.missed + self._failed}
        if any(miss.subject not in known for miss in plan.misses):
            self._offered = None
        self._failed += plan.misses
        failing = {
            load: surveyed.tightest[load] for surveyed in plan.surveys for load in surveyed.failing
        }
        cheap = [load for load in failing if not self._timeline.is_expensive_run(load)]
        self.binding += sorted(cheap, key=lambda load: -failing[load].metres)[:MOST_ADDED]
        for load in sorted(filter(self._timeline.is_expensive_run, failing)):
            self._sketch(plan, plan.states[load.stage].held, load)

    def _sketch(self, plan: Appraisal, surveyed: Survey, load: Load) -> None:
        """Add a sketch of an expensive run that a plan fails, to stand for the run in later searches."""
        if load in surveyed.unsolved:
            return
        menu = self.menu(plan.aim, [plan.programme])
        problem = replace(menu.problem, loads=[load])
        if not any(miss.load == load and miss.kind in AT_TANKS for miss in surveyed.misses()):
            self._sketches.append(failing_moments(problem, surveyed, load))
            return
        trial = replace(problem, sketches=()).evaluate(menu.design(plan.programme))
        depth = problem.model.network.tanks.depth
        self._sketches = [old for old in self._sketches if old.load != load or not old.balance]
        self._sketches += [
            sketch.trusted(depth, {"tank_level": TANK_IN_HAND * depth})
            for sketch in sketches_of(problem, trial)
        ]


def _without_let_off(no_work: Survey, missed: set[Miss]) -> Survey:
    """Return a survey with no work, less its misses with no fire that are not among those to mend."""
    let_off = [
        miss for miss in no_work.misses() if miss.load.fire == NO_FIRE and miss not in missed
    ]
    return no_work.without(let_off)


def _with_solved_loads(no_work: Survey, standard: Standard, missed: set[Miss]) -> Survey:
    """Keep only the loads that the search solves, and whose tightest limit holds or is to be mended."""
    solved = set(standard.loads(no_work.stage))
    tightest = {
        load: miss
        for load, miss in no_work.tightest.items()
        if load in solved and (miss in missed or miss.excess <= TOLERANCE)
    }
    return replace(no_work, tightest=tightest)
