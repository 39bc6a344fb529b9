"""The planner: from an aim, and perhaps a start, to a programme that has passed the gate.

1. Works are chosen for fire flow and pressure, and locked.
2. Renewals are chosen around them.
3. Each project gets its year.
4. The gate checks the result, which is mended and checked again for as long as it fails.
"""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from rehab.studies.plan.model.aim import Aim, Service
from rehab.studies.plan.model.diary import Footprint, footprints
from rehab.studies.plan.model.programme import Locks, Programme
from rehab.studies.plan.solve.capacity import CapacitySearch, Chosen
from rehab.studies.plan.solve.dates import Claims, Dating
from rehab.studies.plan.solve.departing import departing
from rehab.studies.plan.solve.guided import GuidedPlanSearch, GuidedResult
from rehab.studies.plan.solve.renewal.choose import Chooser, Renewal
from rehab.studies.plan.solve.renewal.exact import is_tiny, outright
from rehab.studies.plan.solve.shortlist import ALL_UP_TO
from rehab.studies.plan.solve.withdrawal import culprits
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour, better
from rehab.studies.plan.verify.gate import Gate, ModelGate

SEARCH_SHARE = 0.45
"""Of the time and solves. The rest goes to the comparisons."""
MOST_MENDINGS = 4
WORTH_ANOTHER_TRY = 0.05
"""Of what a large plan gains: how much must be lost with its harmful works for it to be chosen again."""


@dataclass(frozen=True, eq=False)
class PlanSolution:
    """A plan, with what the planner knows of its works."""

    plan: Appraisal
    claims: Claims
    locks: Locks | None = None
    """The works that were chosen for the hydraulics."""
    trace: list[tuple[int, float]] = field(default_factory=list)


class Planner:
    """For a plan with no model, which has only renewals to choose."""

    def __init__(self, gate: Gate) -> None:
        self.gate = gate
        self.schedule = gate.schedule
        self.job = gate.schedule.basis.job
        self.harmful: tuple[int, ...] = ()
        """The options that a plan has been better without, since they do harm."""

    @cached_property
    def places(self) -> list[Footprint]:
        return footprints(self.schedule)

    def apart(self) -> Self:
        """One that knows what this does, and can work beside it."""
        return self

    def solve(
        self, aim: Aim, start: PlanSolution | None = None, quick: bool = False
    ) -> PlanSolution:
        """A quick one is for a comparison: it is searched less, and checked at that rigour."""
        chooser = Chooser(aim)
        if not quick:
            self.job.say("Choosing the renewals")
        claims = Claims.none(len(self.schedule.decisions))
        programme = self.dated(chooser, chooser.best(rough=self._is_rough(chooser, quick)), claims)
        return self._perfected(chooser, PlanSolution(self.gate.verify(programme, aim), claims))

    def claims_of(self, aim: Aim, programme: Programme) -> Claims:
        """What the hydraulics say of a programme's works: with no model, nothing."""
        return Claims.none(len(programme.option))

    def savings_around(self, aim: Aim, programme: Programme) -> np.ndarray:
        """By option and slot: the shortfalls that each work would save, if it were added to a programme."""
        return np.zeros(self.schedule.allowed.shape)

    def around(self, aim: Aim, locks: Locks, claims: Claims, budget: np.ndarray) -> PlanSolution:
        """The plan that keeps these works, and spends what they leave of this part of the budget."""
        chooser = Chooser(replace(aim, budget=budget))
        renewal = chooser.best(locks, rough=chooser.is_large and not aim.has_targets)
        programme = self.dated(chooser, renewal, claims)
        return PlanSolution(self.gate.verify(programme, aim), claims, locks)

    def _is_rough(self, chooser: Chooser, quick: bool) -> bool:
        """A rounded relaxation will do for a comparison, unless it has targets to meet."""
        return quick and not chooser.aim.has_targets and not is_tiny(self.gate)

    def dated(self, chooser: Chooser, renewal: Renewal, claims: Claims) -> Programme:
        """Rising prices can make later years too dear for a target, and then nothing is put off."""
        aim = chooser.aim
        dated = Dating(aim, self.places, renewal.programme, claims).dated(chooser.offered)
        if not self._misses_targets(aim, dated):
            return dated
        at_once = Dating(aim, self.places, renewal.programme, claims)
        in_slots = at_once.dated(chooser.offered, spreads=False)
        return dated if self._misses_targets(aim, in_slots) else in_slots

    def _misses_targets(self, aim: Aim, programme: Programme) -> bool:
        return aim.has_targets and bool(aim.missed(aim.ledger.account(programme)))

    def _perfected(self, chooser: Chooser, found: PlanSolution) -> PlanSolution:
        """A tiny plan is gone through outright."""
        aim = chooser.aim
        is_plain = aim.service is Service.AS_STATED or not isinstance(self.gate, ModelGate)
        is_plain &= not aim.ledger.settings.prices_shortfalls and not aim.is_best_use
        if not (is_plain and is_tiny(self.gate) and self.schedule.weighs_renewal):
            return found
        best = outright(chooser, self.gate, found.plan)
        if best is found.plan:
            return found
        claims = found.claims.needing(
            self.schedule.working(best.programme) & self.schedule.modelled
        )
        programme = Dating(aim, self.places, best.programme, claims).dated()
        dated = self.gate.verify(programme, aim)
        return replace(found, plan=better(found.plan, dated), claims=claims, locks=None)


class ModelPlanner(Planner):
    """For a plan with a model."""

    gate: ModelGate

    def __init__(self, gate: ModelGate, aim: Aim, any_size: bool = False) -> None:
        """The aim is hers. It says which works a large plan's guided search is offered."""
        super().__init__(gate)
        self.guided = GuidedPlanSearch(gate, aim, any_size)
        self.starts: list[Programme] = []
        """Further ones for the guided search."""

    @cached_property
    def capacity(self) -> CapacitySearch:
        return CapacitySearch(self.gate)

    def apart(self) -> Self:
        """One that knows what this does, and can work beside it."""
        other = copy(self)
        other.gate = self.gate.apart()
        other.guided = self.guided.apart()
        return other

    def solve(
        self, aim: Aim, start: PlanSolution | None = None, quick: bool = False
    ) -> PlanSolution:
        """A quick one is for a comparison: it is searched less, and checked at that rigour."""
        chooser = Chooser(aim, self.harmful if quick else ())
        chosen, found = self._tried(chooser, start, quick)
        if quick:
            return found
        return self._perfected(chooser, self._without_harm(chooser, chosen, found))

    def _tried(
        self, chooser: Chooser, start: PlanSolution | None, quick: bool
    ) -> tuple[PlanSolution, PlanSolution]:
        """A plan as it is chosen; and as it is once it has been mended and has passed the gate."""
        rigour = Rigour.COMPARISON if quick else Rigour.SEARCH
        if self.schedule.weighs_renewal:
            chosen, renewal = self._with_renewals(chooser, start, quick, rigour)
        else:
            chosen = self._for_limits_alone(chooser, start, quick, rigour)
            renewal = Renewal(chosen.plan.programme, None)
        found = self._mended(chooser, chosen, renewal, rigour)
        if quick:
            return chosen, found
        was_holding = found.plan.holds
        found = replace(found, plan=self.gate.verify(found.plan.programme, chooser.aim))
        if was_holding:
            found = self._mended(chooser, found, renewal, Rigour.FULL)
        return chosen, found

    def claims_of(self, aim: Aim, programme: Programme) -> Claims:
        """What the hydraulics say of a programme's works."""
        return self.capacity.claims_of(aim, programme)

    def savings_around(self, aim: Aim, programme: Programme) -> np.ndarray:
        """By option and slot: the shortfalls that each work would save, if it were added to a programme."""
        if not self.schedule.settings.prices_shortfalls:
            return super().savings_around(aim, programme)
        return CapacitySearch(self.gate, programme).savings(aim)

    def around(self, aim: Aim, locks: Locks, claims: Claims, budget: np.ndarray) -> PlanSolution:
        """The plan that keeps these works, and spends what they leave of this part of the budget."""
        chooser = Chooser(replace(aim, budget=budget))
        if more := CapacitySearch(self.gate, locks.programme).best(chooser, quick=True):
            is_new = more.locks.which & ~self.schedule.working(locks.programme)
            locks = Locks(more.locks.programme, locks.which | is_new)
            claims = claims.joined(more.claims)
        renewal = chooser.best(locks, rough=chooser.is_large and not aim.has_targets)
        plan = self.gate.verify(self.dated(chooser, renewal, claims), aim)
        return self._mended(Chooser(aim), PlanSolution(plan, claims, locks), renewal, Rigour.FULL)

    def _without_harm(
        self, chooser: Chooser, chosen: PlanSolution, mended: PlanSolution
    ) -> PlanSolution:
        """Where works were taken out for their harm, the money is spent again without them.

        A small plan may then try another size on the same main. A large one leaves the main alone.
        """
        schedule = self.schedule
        best = mended
        is_small = self.gate.timeline.searchable.sum() <= ALL_UP_TO
        for _ in range(MOST_MENDINGS if schedule.weighs_renewal else 0):
            tried = chosen.plan.programme
            taken_out = schedule.working(tried) & ~schedule.working(mended.plan.programme)
            taken_out &= mended.claims.needed
            gain = self.gate.priced(schedule.idle, chooser.aim).score - chosen.plan.score
            matters = best.plan.score - chosen.plan.score > WORTH_ANOTHER_TRY * abs(gain)
            if not (taken_out.any() and (is_small or matters)) or self.job.stop.is_set():
                break
            barred = tried.option[taken_out]
            if not is_small:
                barred = np.flatnonzero(taken_out[schedule.options.decision] & schedule.is_work)
            chooser = replace(chooser, barred=(*chooser.barred, *barred.tolist()))
            chosen, mended = self._tried(chooser, None, quick=False)
            if mended.plan.rank < best.plan.rank:
                best = mended
                self.harmful = chooser.barred
        return best

    def _for_capacity(
        self, chooser: Chooser, start: PlanSolution | None, quick: bool
    ) -> Chosen | None:
        first = start.locks.programme if start and start.locks else None
        return self.capacity.best(chooser, first, quick)

    def _with_renewals(
        self, chooser: Chooser, start: PlanSolution | None, quick: bool, rigour: Rigour
    ) -> tuple[PlanSolution, Renewal]:
        aim = chooser.aim
        chosen = self._for_capacity(chooser, start, quick)
        if not quick:
            self.job.say("Choosing the renewals")
        found, renewal = self._around(chooser, chosen, quick, rigour)
        others: list[Chosen | None] = []
        if chosen and not quick and self.capacity.is_small:
            others = [*self.capacity.best_alone(chooser, renewal.programme), None]
        for locked in others:
            other, its_renewal = self._around(chooser, locked, quick, rigour)
            if other.plan.rank < found.plan.rank:
                found = other
                renewal = its_renewal
        plan = found.plan
        claims = found.claims
        is_small = self.gate.timeline.searchable.sum() <= ALL_UP_TO
        is_plain = aim.service is Service.AS_STATED and not claims.worth[~claims.needed].any()
        if self.gate.missed and is_small and is_plain and not quick:
            polished, again = self._polished(chooser, renewal, claims, rigour)
            if polished.plan.rank < plan.rank:
                return polished, again
        return found, renewal

    def _around(
        self, chooser: Chooser, chosen: Chosen | None, quick: bool, rigour: Rigour
    ) -> tuple[PlanSolution, Renewal]:
        """The renewals chosen around some works, and the whole dated and checked."""
        locks, claims = chosen or (None, Claims.none(len(self.schedule.decisions)))
        renewal = chooser.best(locks, self._is_rough(chooser, quick))
        plan = self.gate.verify(self.dated(chooser, renewal, claims), chooser.aim, rigour)
        return PlanSolution(plan, claims, locks), renewal

    def _polished(
        self, chooser: Chooser, renewal: Renewal, claims: Claims, rigour: Rigour
    ) -> tuple[PlanSolution, Renewal]:
        """The guided search has its turn at the works that the limits need, and the renewals follow."""
        around = renewal.programme._replace(then=np.zeros_like(renewal.programme.then))
        label = "Searching for the best plan"
        attempt = self._departed(chooser.aim, around, claims, renewal, label, SEARCH_SHARE)
        working = self.schedule.working(attempt.programme)
        needed = (claims.needed | attempt.programme.differs(around)) & working
        claims = Claims(needed, needed, claims.worth)
        for which in (needed | (working & self.guided.bearing), needed):
            locks = Locks(attempt.programme, which)
            renewal = chooser.best(locks)
            if not self.schedule.overspent(
                self.schedule.spend(renewal.programme), chooser.aim.budget
            ).any():
                break
        plan = self.gate.verify(self.dated(chooser, renewal, claims), chooser.aim, rigour)
        return PlanSolution(plan, claims, locks, attempt.trace), renewal

    def _departed(
        self,
        aim: Aim,
        around: Programme,
        claims: Claims,
        renewal: Renewal,
        label: str,
        share: float | None = None,
    ) -> GuidedResult:
        pricing = departing(aim, around, claims, renewal.prices, self.guided.bearing)
        self.job.best = np.nan  # the search's own objective would mean nothing to her
        return self.guided.improved(
            self.guided.menu(aim, [around], pricing), [around], label, share
        )

    def _for_limits_alone(
        self, chooser: Chooser, start: PlanSolution | None, quick: bool, rigour: Rigour
    ) -> PlanSolution:
        """Where nothing but the model's limits and repairs count, the guided search has the last word."""
        aim = chooser.aim
        idle = self.schedule.idle
        repays = (chooser.offered.cost < 0).any()
        attempt = GuidedResult(idle, True, [])
        if self.gate.missed or self.guided.binding or repays or self.schedule.forced.any():
            starts = [start.plan.programme] if start else [*self.starts, idle]
            if not start and (chosen := self._for_capacity(chooser, None, quick=True)):
                starts.insert(len(self.starts), chosen.locks.programme)
            label = "Trying another budget" if quick else "Searching for the best plan"
            menu = self.guided.menu(aim, [idle, *starts])
            attempt = self.guided.improved(menu, starts, label, None if quick else SEARCH_SHARE)
        plan = self.gate.verify(attempt.programme, aim, rigour)
        return replace(self.all_needed(plan), trace=attempt.trace)

    def all_needed(self, plan: Appraisal) -> PlanSolution:
        """A plan that has no work but for the limits."""
        working = self.schedule.working(plan.programme)
        claims = Claims.none(len(working)).needing(working)
        return PlanSolution(plan, claims, Locks(plan.programme, working))

    def _mended(
        self, chooser: Chooser, found: PlanSolution, renewal: Renewal, rigour: Rigour
    ) -> PlanSolution:
        """The best of some attempts to make a plan hold. Each goes through the gate."""
        best = found
        for _ in range(MOST_MENDINGS):
            if found.plan.holds or self.job.stop.is_set():
                break
            self.guided.learn_from(found.plan)
            programme, claims, may_hold = self._mending(found, renewal)
            if programme.is_same(found.plan.programme):
                break
            if self._misses_targets(chooser.aim, programme) and not found.plan.missed:
                programme = self._made_up(chooser, programme, claims)
            plan = self.gate.verify(programme, chooser.aim, rigour)
            found = replace(found, plan=plan, claims=claims)
            best = min(best, found, key=lambda solution: solution.plan.rank)
            if not may_hold:
                break
        return best

    def _mending(self, found: PlanSolution, renewal: Renewal) -> tuple[Programme, Claims, bool]:
        """Another programme, its claims, and whether it holds as far as is known."""
        plan = found.plan
        idle = self.schedule.idle
        self.job.unfinished |= min(self.job.seconds_left, self.job.solves_left) <= 0
        if not self.schedule.weighs_renewal:
            menu = self.guided.menu(plan.aim, [idle, plan.programme])
            attempt = self.guided.improved(menu, [plan.programme], "Mending the plan")
            claims = found.claims.needing(self.schedule.working(attempt.programme))
            return attempt.programme, claims, attempt.holds
        harmful = None
        if np.any(found.claims.settled):  # new works are suspected before those of an earlier plan
            spared = replace(found.claims, needed=found.claims.needed | found.claims.settled)
            harmful = culprits(self.gate, plan, spared)
        if harmful is None:
            harmful = culprits(self.gate, plan, found.claims)
        if harmful is None:
            attempt = self._departed(
                plan.aim, plan.programme, found.claims, renewal, "Mending the plan"
            )
        else:
            lighter = plan.programme.where(np.isin(self.schedule.decisions, harmful), idle)
            attempt = GuidedResult(lighter, True, [])
        claims = found.claims.needing(attempt.programme.differs(plan.programme))
        affordable = Dating(plan.aim, self.places, attempt.programme, claims).dated(spreads=False)
        return affordable, claims, attempt.holds

    def _made_up(self, chooser: Chooser, programme: Programme, claims: Claims) -> Programme:
        """With the renewals chosen again around what the limits need, so that the targets are met."""
        renewal = chooser.best(Locks(programme, claims.needed))
        free = chooser.offered.taking(~claims.needed[chooser.offered.decision])
        return Dating(chooser.aim, self.places, renewal.programme, claims).dated(free)
