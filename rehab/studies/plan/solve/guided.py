"""The guided search, on a plan. It sees to every kind of limit, but each load costs it dearly.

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
TANK_IN_HAND = 0.03
"""Of its depth, for a tank that is held by a sketch."""


class GuidedResult(NamedTuple):
    """What one search found."""

    programme: Programme
    holds: bool
    """Under the loads that it solves."""
    trace: list[tuple[int, float]]


class GuidedPlanSearch:
    """It learns from one search to the next which loads bind."""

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
        """One that knows what this does, and learns on its own from here."""
        other = copy(self)
        other._failed = list(self._failed)
        other._sketches = list(self._sketches)
        other.binding = list(self.binding)
        return other

    @property
    def offered(self) -> np.ndarray:
        """By option and slot."""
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
        gate = self._gate
        timeline = self._timeline
        held = gate.terms.held
        eves = [timeline.stage_of[Check(year, False)] for year in timeline.slots[1:].tolist()]
        first = timeline.stage_of[Check(timeline.first_year, True)]
        stages = {*timeline.demanding, *eves, *([first] if held.monotone else [])}
        ample = set(gate.baseline.ample_fires)
        likely = {
            load._replace(stage=stage)
            for load in held.loading.loads()
            if load not in ample and not held.loading.cases[load.case].implied
            for stage in stages
        }
        if timeline.weighs_renewal:  # renewal seldom takes water from a fire that is let off
            likely -= held.loading.lesser.keys()
        likely |= {*self.binding, *(miss.load for miss in gate.missed + self._failed)}
        every = (
            load for stage in range(len(timeline.checks)) for load in held.loading.loads(stage)
        )
        return held.skipping(
            load for load in every if load not in likely or self._is_expensive(load)
        )

    def _is_expensive(self, load: Load) -> bool:
        return load.fire == NO_FIRE and self._timeline.is_expensive(load.case)

    def menu(
        self,
        aim: Aim,
        programmes: list[Programme],
        pricing: Pricing | None = None,
        offered: np.ndarray | None = None,
    ) -> Menu:
        """With the loads that are known to bind, and the sketches of the dear runs that fail."""
        offered = self.offered if offered is None else offered
        standard = self.standard
        every = [*programmes, self._timeline.idle]
        menu = menu_of(self._timeline, standard, aim, offered, every, pricing)
        loads = [load for load in self.binding if load not in standard.skipped]
        problem = replace(menu.problem, loads=loads)
        missed = set(self._gate.missed)
        surveys = []
        sketches = list(self._sketches)
        for state in self._gate.baseline.states:
            let_off = [
                m for m in state.stated.misses() if m.load.fire == NO_FIRE and m not in missed
            ]
            found = state.stated.without(let_off)
            sketches += [
                failing_moments(problem, found, load)
                for load in filter(self._is_expensive, found.missing)
            ]
            solved = set(standard.loads(found.stage))
            telling = {
                load: miss
                for load, miss in found.tightest.items()
                if load in solved and (miss in missed or miss.excess <= TOLERANCE)
            }
            surveys.append(replace(found, tightest=telling))
        kept = tuple(sketch for sketch in sketches if sketch.held_moments)
        return replace(menu, problem=replace(with_binding(problem, surveys), sketches=kept))

    def improved(
        self, menu: Menu, starts: list[Programme], label: str, share: float | None = None
    ) -> GuidedResult:
        """With no share of the time, it only refines its starts."""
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
        failing = {load: found.tightest[load] for found in plan.surveys for load in found.failing}
        cheap = [load for load in failing if not self._is_expensive(load)]
        self.binding += sorted(cheap, key=lambda load: -failing[load].metres)[:MOST_ADDED]
        for load in sorted(filter(self._is_expensive, failing)):
            self._sketch(plan, plan.states[load.stage].held, load)

    def _sketch(self, plan: Appraisal, found: Survey, load: Load) -> None:
        if load in found.unsolved:
            return
        menu = self.menu(plan.aim, [plan.programme])
        problem = replace(menu.problem, loads=[load])
        if not any(miss.load == load and miss.kind in AT_TANKS for miss in found.misses()):
            self._sketches.append(failing_moments(problem, found, load))
            return
        trial = replace(problem, sketches=()).evaluate(menu.design(plan.programme))
        depth = problem.model.network.tanks.depth
        self._sketches = [old for old in self._sketches if old.load != load or not old.balance]
        self._sketches += [
            sketch.trusted(depth, {"tank_level": TANK_IN_HAND * depth})
            for sketch in sketches_of(problem, trial)
        ]
