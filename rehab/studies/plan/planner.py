"""Finding programmes.

The search and the comparisons leave some loads asleep: fires that are far from failing, the starts
of periods, and the runs of the model. A plan that is to be reported is solved under all of them, and
whatever fails then is woken. A run that is too dear to repeat wakes only as a sketch.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.limits import AT_TANKS, TOLERANCE, Standard
from rehab.hydraulics.loading import NO_FIRE, Load
from rehab.hydraulics.misses import Miss, Survey
from rehab.search.guided.sketch import Sketch, failing_moments, sketches_of
from rehab.search.solve import Outcome, solve, with_binding
from rehab.studies.context.concessions import SWITCHING_NOISE, Concession, Why, is_most
from rehab.studies.context.reach import reach
from rehab.studies.context.terms import Terms
from rehab.studies.plan.appraisal import Appraisal, appraise
from rehab.studies.plan.baseline import Baseline
from rehab.studies.plan.estimate import estimated
from rehab.studies.plan.schedule import Programme
from rehab.studies.plan.shortlist import shortlist
from rehab.studies.plan.timeline import Menu

MOST_WAKINGS, MOST_DEAR_WAKINGS = 3, 1
TOWN = 1500
"""Pipes. On a larger model, a plan that fails a dear run is mended fewer times."""
MOST_WOKEN = 40
QUICK_WORK = 1_000_000
"""Pipes times steady states. More than this is not solved once she has asked to stop."""
TANK_IN_HAND = 0.03
"""Of its depth, for a tank that is held by a sketch."""


class Attempt(NamedTuple):
    programme: Programme
    outcome: Outcome | None
    """None if there was nothing to search for."""
    misses: list[Miss]
    """Under the loads that are awake."""

    @property
    def holds(self) -> bool:
        return not self.misses and (self.outcome is None or self.outcome.feasible)


class Planner:
    searches_for_all = True
    """Whether the search also chooses the works that only repay their cost, and so has the last word."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline, self.timeline = baseline, baseline.timeline
        timeline, self.job = baseline.timeline, baseline.timeline.setup.job
        terms, checks = baseline.terms(), timeline.checks
        loading = terms.stated.loading
        every = [load for stage in range(len(checks)) for load in loading.loads(stage)]
        self._dozing = [
            stage
            for stage, check in enumerate(checks)
            if check.after_work
            and timeline.growth(check.year)
            <= timeline.growth(timeline.ends[timeline.period_of(check)])
        ]
        """The starts of periods whose ends will ask more."""
        self.runs = {load for load in every if loading.cases[load.case].implied}
        probe = timeline.menu(
            np.zeros_like(timeline.allowed), terms.stated, timeline.budget
        ).problem
        self.dear = set(filter(probe.is_dear, every))
        self._spared = {load for load in self.runs | self.dear if load.stage in self._dozing[1:]}
        self._spared |= {
            load for load in every if load.stage in self._dozing and load.fire != NO_FIRE
        }
        """At those starts a fire has more water than at the period's end, and a later run lies between
        two that are made."""
        self.asleep = (
            set(baseline.safe)
            | self.runs
            | self.dear
            | {a for a in every if a.stage in self._dozing}
        )
        self.held_loads: list[Load] = []
        """Those that have bound in some search."""
        self.sketches: list[Sketch] = []
        """Of the dear runs that plans have failed."""
        self._floors: set[Load] = set()
        self.cut_short = False
        """Whether a plan was not checked in full."""
        self._adopt(terms)

    @property
    def awake(self) -> Standard:
        return self.terms.held.skipping(self.asleep)

    @property
    def for_rivals(self) -> Standard:
        """Quick to solve. Fires that are let off are counted at their full flow, and not at their floor."""
        held = self.terms.held
        loading = replace(held.loading, lesser=dict.fromkeys(held.loading.lesser, 0.0))
        own = {load for load in self.dear - self.runs if load.stage not in self._dozing}
        return replace(held, loading=loading).skipping(
            (self.asleep | self.runs) - own - self._floors
        )

    def _adopt(self, terms: Terms, any_size: bool = False) -> None:
        """Wakes the runs that fail with no work, and offers the works that bear on what fails."""
        self.terms, self._any_size = terms, any_size
        self.missed = [
            miss
            for state in self.baseline.states
            for miss in terms.unconceded(state.stated.misses())
            if miss.load.stage not in self._dozing
        ]
        self.asleep |= self.runs
        if not self.searches_for_all:  # renewal seldom takes water from a fire that is let off
            self._floors = (
                terms.held.loading.lesser.keys() - self.asleep - set(self.held_loads) | self._floors
            )
            self.asleep |= self._floors
        self.asleep -= (self.runs - self.dear) & {miss.load for miss in self.missed}
        self.offered = shortlist(
            self.timeline, self.baseline.states, self.missed, any_size, self.searches_for_all
        )

    def standard(self, with_runs: bool) -> Standard:
        return self.awake if with_runs else self.awake.skipping(self.asleep | self.runs)

    def menu(self, budget: np.ndarray, with_runs: bool = True) -> Menu:
        return self.watching(
            self.timeline.menu(self.offered, self.standard(with_runs), budget), with_runs
        )

    def watching(self, menu: Menu, with_runs: bool) -> Menu:
        """With the loads that are known to bind."""
        standard, missed = menu.problem.standard, set(self.missed)
        solved = {load for at in range(len(self.timeline.checks)) for load in standard.loads(at)}
        problem = replace(menu.problem, loads=[load for load in self.held_loads if load in solved])
        surveys, sketches = [], list(self.sketches)
        for found in (state.stated for state in self.baseline.states):
            found = found.without(
                [m for m in found.misses() if m.load.fire == NO_FIRE and m not in missed]
            )
            sketches += [
                failing_moments(problem, found, a) for a in found.missing if a in self.dear
            ]
            telling = {
                a: m
                for a, m in found.tightest.items()
                if a in solved and (m in missed or m.excess <= TOLERANCE)
            }
            surveys.append(replace(found, tightest=telling))
        kept = tuple(sketch for sketch in sketches if sketch.stills and with_runs)
        return replace(menu, problem=replace(with_binding(problem, surveys), sketches=kept))

    def set_aside_unreachable(self) -> None:
        """Limits that no work meets at any price are named, and left out of the search."""
        timeline, terms, wider = self.timeline, self.terms, False
        stages, idle = (
            {miss.load.stage for miss in self.missed},
            [s.stated for s in self.baseline.states],
        )
        best = [
            timeline.best_pipes(c) if at in stages else timeline.base(c.year)
            for at, c in enumerate(timeline.checks)
        ]
        found = reach(self.menu(timeline.budget).problem, self.missed, idle, best, self.job)
        if found.hopeless and self.offered.sum() < timeline.searchable.sum():
            self._adopt(terms, any_size=True)
            again = reach(self.menu(timeline.budget).problem, found.hopeless, idle, best, self.job)
            wider, found = (
                len(again.hopeless) < len(found.hopeless),
                found._replace(hopeless=again.hopeless),
            )
        if not is_most(terms.stated, [*found.out_of_reach, *found.hopeless, *found.doubtful]):
            terms = self.baseline.setting_aside(
                terms, found.hopeless + found.doubtful, Why.NOT_FOUND
            )
            terms = self.baseline.setting_aside(terms, found.out_of_reach, Why.OUT_OF_REACH)
        self._adopt(terms, wider)

    def set_aside_unmet(self, closest: Attempt) -> bool:
        """What fails with no work, and even with no limit on the budget. False if there is nothing
        to set aside, or too much."""
        idle = {(miss.subject, miss.load.stage): miss for miss in self.missed}
        unmet = [idle[key] for m in closest.misses if (key := (m.subject, m.load.stage)) in idle]
        if not unmet or is_most(self.terms.stated, unmet + [c.miss for c in self.terms.set_aside]):
            return False
        self._adopt(self.baseline.setting_aside(self.terms, unmet, Why.NOT_FOUND), self._any_size)
        return True

    def search(
        self,
        starts: list[Programme],
        budget: np.ndarray,
        label: str,
        share: float | None = None,
        with_runs: bool = True,
    ) -> Attempt:
        """With no share of the time, a quick search. None is made if there is nothing to gain."""
        timeline = self.timeline
        repays = (timeline.ledger.net < 0) & timeline.searchable
        if not (
            self.missed or self.held_loads or repays.any() or timeline.spend(timeline.idle).any()
        ):
            return Attempt(timeline.idle, None, [])
        return self.solved(self.menu(budget, with_runs), starts, label, share)

    def solved(
        self, menu: Menu, starts: list[Programme], label: str, share: float | None
    ) -> Attempt:
        outcome = solve(
            menu.problem,
            self.job,
            [menu.design(start) for start in starts],
            label,
            share or 1.0,
            not share,
        )
        self.held_loads = sorted({*self.held_loads, *outcome.problem.loads})
        misses = [miss for found in outcome.surveys for miss in found.misses()]
        for state in replace(outcome.problem, loads=[]).evaluate(outcome.best.design).states:
            misses += [
                Miss(state.load, kind, int(at), float(excess[at]))
                for kind, excess in state.excess.items()
                for at in np.flatnonzero(excess > TOLERANCE)
                if kind not in AT_TANKS
            ]
        return Attempt(menu.programme(outcome.best.design), outcome, misses)

    def unlimited(self, closest: Attempt) -> Attempt:
        """The plan with no limit on the budget."""
        anything = np.full(len(self.timeline.ends), np.inf)
        menu = self.menu(anything)
        starts = [closest.programme] if np.isfinite(self.timeline.budget).any() else []
        for number, start in enumerate([*starts, menu.programme(menu.problem.strongest)], 1):
            if not closest.holds and not self.job.stop.is_set():
                tried = self.search(
                    [start], anything, f"Trying with no limit on the budget ({number})"
                )
                closest = min(
                    closest, tried, key=lambda a: (not a.holds, sum(m.metres for m in a.misses))
                )
        return closest

    def in_full(
        self, programme: Programme, outcome: Outcome | None = None, but: Iterable[Load] = ()
    ) -> Appraisal:
        loading = self.terms.stated.loading
        work = (
            loading.effort(loading.loads())
            * len(self.timeline.ends)
            * loading.model.network.n_pipes
        )
        if self.job.stop.is_set() and work > QUICK_WORK:
            self.cut_short = True
            return estimated(self.baseline, self.for_rivals, [programme])[0]
        self.job.say("Checking the plan under every load")
        surveys = outcome.surveys if outcome and not self.asleep and self.searches_for_all else None
        return appraise(
            self.timeline, programme, self.terms.held.skipping({*self._spared, *but}), surveys
        )

    def passes_sketches(self, programme: Programme) -> bool:
        """Whether the dear runs are worth making for a programme."""
        sketches = self.menu(self.timeline.budget).problem.sketches if self.dear else ()
        menu = self.timeline.menu(
            np.zeros_like(self.offered), self.awake, self.timeline.budget, programme
        )
        return replace(menu.problem, sketches=sketches).evaluate(menu.design(programme)).feasible

    def confirmed(self, attempt: Attempt) -> Appraisal:
        """Solved under every load, and mended for any that it then fails. Dear runs come last."""
        if self.dear and attempt.holds:
            plan = self._mended(attempt, self.dear, MOST_WAKINGS)
            city = self.timeline.setup.network.n_pipes > TOWN
            times = MOST_DEAR_WAKINGS if city else MOST_WAKINGS
            return self._mended(attempt._replace(programme=plan.programme), (), times)
        return self._mended(attempt, (), MOST_WAKINGS)

    def _mended(self, attempt: Attempt, but: Iterable[Load], times: int) -> Appraisal:
        budget = self.timeline.budget
        best = found = self.in_full(attempt.programme, attempt.outcome, but)
        for _ in range(times):
            if found.holds or not attempt.holds or self.job.stop.is_set():
                break
            self._wake(found)
            self.job.unfinished |= min(self.job.seconds_left, self.job.solves_left) <= 0
            again = self.search([found.programme], budget, "Mending the plan")
            if np.array_equal(again.programme[:2], found.programme[:2]):
                break
            found = self.in_full(again.programme, again.outcome, but)
            best = min(best, found, key=lambda own: own.rank(budget))
        return best

    def _wake(self, plan: Appraisal) -> None:
        failing = {
            a: found.tightest[a]
            for found in plan.surveys
            for a in found.failing
            if a in self.asleep
        }
        self.asleep -= failing.keys() - self.dear
        self.held_loads += sorted(failing.keys() - self.dear, key=lambda a: -failing[a].metres)[
            :MOST_WOKEN
        ]
        menu = self.menu(self.timeline.budget)
        for load in sorted(failing.keys() & self.dear):
            self.sketches += self._sketched(menu, plan.programme, plan.surveys[load.stage], load)

    def _sketched(
        self, menu: Menu, programme: Programme, found: Survey, load: Load
    ) -> list[Sketch]:
        problem = replace(
            menu.problem, loads=[load], sketches=(*menu.problem.sketches, *self.sketches)
        )
        if load in found.unsolved:
            return []
        if not any(miss.load == load and miss.kind in AT_TANKS for miss in found.misses()):
            return [failing_moments(problem, found, load)]
        self.sketches = [
            sketch for sketch in self.sketches if sketch.load != load or not sketch.balance
        ]
        trial = replace(problem, sketches=()).evaluate(menu.design(programme))
        depth = problem.model.network.tanks.depth
        return [
            s.trusted(depth, {"tank_level": TANK_IN_HAND * depth})
            for s in sketches_of(problem, trial)
        ]

    def set_aside_chance(self, plan: Appraisal) -> Appraisal:
        """Where pumps switch by themselves, any work moves the hours at which they do. If a plan still
        misses limits by no more than that can account for, or fires that fail with no work too, they
        are named and set aside."""
        misses, network = plan.misses, self.timeline.setup.network
        unaided = {miss.subject for state in self.baseline.states for miss in state.stated.misses()}
        by_chance = all(
            m.kind not in (*AT_TANKS, "monotone")
            and (
                m.metres <= SWITCHING_NOISE.pressure
                or (m.load.fire != NO_FIRE and m.subject in unaided)
            )
            for m in misses
        )
        switches = network.switches_itself and len(network.tanks.node)
        if not (misses and by_chance and switches):
            return plan
        self.terms = self.terms.conceding(
            [Concession(miss, Why.NOT_FOUND, np.nan) for miss in misses]
        )
        self.missed = self.terms.unconceded(self.missed)
        states = [
            replace(state, held=state.held.without([m for m in misses if m.load.stage == stage]))
            for stage, state in enumerate(plan.states)
        ]
        return replace(plan, states=states)
