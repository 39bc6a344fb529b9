"""The planner: from an aim, and perhaps a start, to a programme that has been through the gate.

1. Works are chosen for fire flow and pressure, and locked (`capacity`).
2. Renewals are chosen around them (`renewal.choose`).
3. Each project gets its year (`dates`). If the renewals took from the service asked for, works are added.
4. The gate checks the result. While it fails, it is mended (`withdrawal`, `guided`) and checked again.
5. If mending took out harmful works, the plan is made again without them.
6. A tiny plan is then solved exactly (`renewal.exact`).

Where only the model's limits and the repairs count, the guided search replaces steps 1 to 3.
With no model, there are only steps 2, 3 and 6.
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


@dataclass(frozen=True)
class PlannerParams:
    """How long the planner goes on."""

    search_share: float = 0.45
    """The share of the time and solves for the guided search. The rest goes to the comparisons."""
    most_mendings: int = 4
    """How many times a plan is mended, and how many times it is made again without harmful works."""
    most_additions: int = 2
    """How many times works for capacity are added to a plan that lacks the service of its aim."""
    worth_making_good: float = 0.02
    """The share of the score that harmful works must be worth, for other works to be sought that make the harm good."""
    worth_another_try: float = 0.05
    """The share of a large plan's gain that must go with its harmful works for it to be made again."""


PARAMS = PlannerParams()


@dataclass(frozen=True, eq=False)
class PlanSolution:
    """A plan, with what the planner knows of its works."""

    plan: Appraisal
    claims: Claims
    locks: Locks | None = None
    """The works that were chosen for the hydraulics."""
    trace: list[tuple[int, float]] = field(default_factory=list)
    """The guided search's progress: solves so far, and the best objective."""


class Planner:
    """The planner for a study with no model, which has only renewals to choose."""

    def __init__(self, gate: Gate) -> None:
        self.gate = gate
        self.schedule = gate.schedule
        self.job = gate.schedule.basis.job
        self.harmful: tuple[int, ...] = ()
        """The options that a plan has been better without, since they do harm."""

    @cached_property
    def places(self) -> list[Footprint]:
        """The nodes and streets of each decision's pipes."""
        return footprints(self.schedule)

    def apart(self) -> Self:
        """Return a planner that knows what this one does, and can work in another thread."""
        return self

    def solve(
        self, aim: Aim, start: PlanSolution | None = None, quick: bool = False
    ) -> PlanSolution:
        """Return the best plan found for an aim. A `quick` one is for a comparison, and may be rough.

        With no model, `start` is not used.
        """
        chooser = Chooser(aim)
        if not quick:
            self.job.say("Choosing the renewals")
        claims = Claims.none(len(self.schedule.decisions))
        renewal = chooser.best(rough=self._is_rough(chooser, quick))
        plan = self.gate.verify(self.dated(chooser, renewal, claims), aim)
        return self._exact_if_tiny(chooser, PlanSolution(plan, claims))

    def claims_of(self, aim: Aim, programme: Programme) -> Claims:
        """Return what the hydraulics say of a programme's works: with no model, nothing."""
        return Claims.none(len(programme.option))

    def savings_around(self, aim: Aim, programme: Programme) -> np.ndarray:
        """Return the shortfall costs that each added work would save, by option and slot: here, none."""
        return np.zeros(self.schedule.allowed.shape)

    def around(self, aim: Aim, locks: Locks, claims: Claims, budget: np.ndarray) -> PlanSolution:
        """Return the plan that keeps the locked works, and spends what they leave of `budget`.

        `budget` is by period, and may be less than the aim's.
        """
        chooser = Chooser(replace(aim, budget=budget))
        renewal = chooser.best(locks, rough=chooser.is_large and not aim.has_targets)
        programme = self.dated(chooser, renewal, claims)
        return PlanSolution(self.gate.verify(programme, aim), claims, locks)

    def _is_rough(self, chooser: Chooser, quick: bool) -> bool:
        """Return whether a rounded relaxation will do: for a comparison with no targets, unless it is tiny."""
        return quick and not chooser.aim.has_targets and not is_tiny(self.gate)

    def dated(self, chooser: Chooser, renewal: Renewal, claims: Claims) -> Programme:
        """Return the chosen works with a year for each project.

        The first period's are spread over its years. But rising prices can make later years too
        expensive for a target, and then nothing is put off.
        """
        aim = chooser.aim
        spread = Dating(aim, self.places, renewal.programme, claims).dated(chooser.offered)
        if not self._misses_targets(aim, spread):
            return spread
        dating = Dating(aim, self.places, renewal.programme, claims)
        in_slots = dating.dated(chooser.offered, spreads=False)
        if self._misses_targets(aim, in_slots):
            return spread
        return in_slots

    def _misses_targets(self, aim: Aim, programme: Programme) -> bool:
        return aim.has_targets and bool(aim.missed(aim.ledger.account(programme)))

    def _exact_if_tiny(self, chooser: Chooser, solution: PlanSolution) -> PlanSolution:
        """Return the exact optimum if the plan is tiny and the linear programme holds its whole score."""
        aim = chooser.aim
        is_linear = aim.service is Service.AS_STATED or not isinstance(self.gate, ModelGate)
        is_linear &= not aim.ledger.settings.prices_shortfalls and not aim.is_best_use
        if not (is_linear and is_tiny(self.gate) and self.schedule.weighs_renewal):
            return solution
        best = outright(chooser, self.gate, solution.plan)
        if best is solution.plan:
            return solution
        claims = solution.claims.needing(
            self.schedule.working(best.programme) & self.schedule.modelled
        )
        programme = Dating(aim, self.places, best.programme, claims).dated()
        dated = self.gate.verify(programme, aim)
        return replace(solution, plan=better(solution.plan, dated), claims=claims, locks=None)


class ModelPlanner(Planner):
    """The planner for a study with a model."""

    gate: ModelGate

    def __init__(self, gate: ModelGate, aim: Aim, any_size: bool = False) -> None:
        """Start a planner. `aim` is the user's, and decides a large plan's shortlist of works.

        With `any_size`, that shortlist has sizes far above a pipe's own.
        """
        super().__init__(gate)
        self.guided = GuidedPlanSearch(gate, aim, any_size)
        self.starts: list[Programme] = []
        """Further programmes from which the guided search starts."""
        self.gives_up_early = False
        """Whether a plan that mending cannot make hold is left so, since a sound one is in hand."""

    @cached_property
    def capacity(self) -> CapacitySearch:
        """The search that chooses works for fire flow and pressure."""
        return CapacitySearch(self.gate)

    def apart(self) -> Self:
        """Return a planner that knows what this one does, and can work in another thread."""
        other = copy(self)
        other.gate = self.gate.apart()
        other.guided = self.guided.apart()
        return other

    def solve(
        self, aim: Aim, start: PlanSolution | None = None, quick: bool = False
    ) -> PlanSolution:
        """Return the best plan found for an aim, searching from `start` if there is one.

        A `quick` one is for a comparison: it is searched less, and checked at that rigour.
        """
        if quick:
            _, mended = self._chosen_and_mended(Chooser(aim, self.harmful), start, quick=True)
            return mended
        chooser = Chooser(aim)
        chosen, mended = self._chosen_and_mended(chooser, start, quick=False)
        harmless = self._without_harm(chooser, chosen, mended)
        return self._exact_if_tiny(chooser, harmless)

    def _chosen_and_mended(
        self, chooser: Chooser, start: PlanSolution | None, quick: bool
    ) -> tuple[PlanSolution, PlanSolution]:
        """Run steps 1 to 4. Return the plan as it was first chosen, and as it is after mending."""
        rigour = Rigour.COMPARISON if quick else Rigour.SEARCH
        if self.schedule.weighs_renewal:
            chosen, renewal = self._with_renewals(chooser, start, quick, rigour)
        else:
            chosen = self._for_limits_alone(chooser, start, quick, rigour)
            renewal = Renewal(chosen.plan.programme, None)
        chosen = self._with_its_service(chooser, chosen, quick, rigour)
        mended = self._mended(chooser, chosen, renewal, rigour)
        if quick:
            return chosen, mended
        was_holding = mended.plan.holds
        mended = replace(mended, plan=self.gate.verify(mended.plan.programme, chooser.aim))
        if was_holding:  # the full check may fail it under loads that the quicker one skipped
            mended = self._mended(chooser, mended, renewal, Rigour.FULL)
        return chosen, mended

    def _with_its_service(
        self, chooser: Chooser, solution: PlanSolution, quick: bool, rigour: Rigour
    ) -> PlanSolution:
        """Add works for capacity, where the renewals have taken from the levels that the aim asks for.

        A renewed main draws water from elsewhere, and moves the hours at which pumps switch.
        """
        if quick and self.gate.is_slow:
            return solution
        for _ in range(PARAMS.most_additions):
            if not solution.plan.lacking:
                break
            programme = solution.plan.programme
            stages = self.gate.service.stages_lacking(chooser.aim.service, solution.plan.levels)
            more = CapacitySearch(self.gate, programme, stages).best(chooser, quick=True)
            if not more or more.locks.programme.is_same(programme):
                break
            claims = solution.claims.joined(more.claims)
            settled = replace(claims, settled=self.schedule.working(programme))
            dating = Dating(chooser.aim, self.places, more.locks.programme, settled)
            plan = self.gate.verify(dating.dated(spreads=False), chooser.aim, rigour)
            if plan.lacking >= solution.plan.lacking:
                break
            solution = replace(solution, plan=plan, claims=claims)
        return solution

    def claims_of(self, aim: Aim, programme: Programme) -> Claims:
        """Return what the hydraulics say of a programme's works."""
        return self.capacity.claims_of(aim, programme)

    def savings_around(self, aim: Aim, programme: Programme) -> np.ndarray:
        """Return the shortfall costs that each work would save if it were added, by option and slot."""
        if not self.schedule.settings.prices_shortfalls:
            return super().savings_around(aim, programme)
        return CapacitySearch(self.gate, programme).savings(aim)

    def around(self, aim: Aim, locks: Locks, claims: Claims, budget: np.ndarray) -> PlanSolution:
        """Return the plan that keeps the locked works, and spends what they leave of `budget`.

        `budget` is by period, and may be less than the aim's. Works for capacity come before renewals.
        """
        chooser = Chooser(replace(aim, budget=budget))
        more = CapacitySearch(self.gate, locks.programme).best(chooser, quick=True)
        if more:
            is_new = more.locks.is_locked & ~self.schedule.working(locks.programme)
            locks = Locks(more.locks.programme, locks.is_locked | is_new)
            claims = claims.joined(more.claims)
        renewal = chooser.best(locks, rough=chooser.is_large and not aim.has_targets)
        plan = self.gate.verify(self.dated(chooser, renewal, claims), aim)
        return self._mended(Chooser(aim), PlanSolution(plan, claims, locks), renewal, Rigour.FULL)

    @property
    def is_small(self) -> bool:
        """Whether the guided search is offered every work, with no shortlist."""
        return bool(self.gate.timeline.searchable.sum() <= ALL_UP_TO)

    def _without_harm(
        self, chooser: Chooser, chosen: PlanSolution, mended: PlanSolution
    ) -> PlanSolution:
        """Where mending took out harmful works, spend the money again without them. Return the best.

        A small plan may then try another size on the same main. A large one leaves the main alone.
        """
        schedule = self.schedule
        if not schedule.weighs_renewal:
            return mended
        best = mended
        for _ in range(PARAMS.most_mendings):
            tried = chosen.plan.programme
            taken_out = schedule.working(tried) & ~schedule.working(mended.plan.programme)
            taken_out &= mended.claims.needed
            if not taken_out.any() or self.job.stop.is_set():
                break
            if self.gives_up_early and not best.plan.holds:
                break
            gain = self.gate.priced(schedule.idle, chooser.aim).score - chosen.plan.score
            lost = best.plan.score - chosen.plan.score
            is_worth_trying = self.is_small or lost > PARAMS.worth_another_try * abs(gain)
            if not is_worth_trying:
                break
            if self.is_small:
                barred = tried.option[taken_out]
            else:
                barred = np.flatnonzero(taken_out[schedule.options.decision] & schedule.is_work)
            chooser = replace(chooser, barred=(*chooser.barred, *barred.tolist()))
            chosen, mended = self._chosen_and_mended(chooser, None, quick=False)
            if mended.plan.rank < best.plan.rank:
                best = mended
                self.harmful = chooser.barred
        return best

    def _for_capacity(
        self, chooser: Chooser, start: PlanSolution | None, quick: bool
    ) -> Chosen | None:
        """Run step 1: choose works for fire flow and pressure, from those that `start` has locked."""
        locked = None
        if start and start.locks:
            locked = start.locks.programme
        return self.capacity.best(chooser, locked, quick)

    def _with_renewals(
        self, chooser: Chooser, start: PlanSolution | None, quick: bool, rigour: Rigour
    ) -> tuple[PlanSolution, Renewal]:
        """Run steps 1 to 3 and check the result. A small plan tries several sets of locks."""
        chosen = self._for_capacity(chooser, start, quick)
        if quick:
            return self._renewed_around(chooser, chosen, quick, rigour)
        self.job.say("Choosing the renewals")
        best, renewal = self._renewed_around(chooser, chosen, quick, rigour)
        if chosen and self.capacity.is_small:
            # None stands for no locks at all.
            for other_locks in [*self.capacity.best_alone(chooser, renewal.programme), None]:
                other, other_renewal = self._renewed_around(chooser, other_locks, quick, rigour)
                if other.plan.rank < best.plan.rank:
                    best = other
                    renewal = other_renewal
        if self._can_be_polished(chooser.aim, best.claims):
            polished, polished_renewal = self._polished(chooser, renewal, best.claims, rigour)
            if polished.plan.rank < best.plan.rank:
                return polished, polished_renewal
        return best, renewal

    def _can_be_polished(self, aim: Aim, claims: Claims) -> bool:
        """Return whether a plan is small, and its works for capacity are only for stated limits."""
        has_optional_gains = claims.worth[~claims.needed].any()
        is_only_for_limits = aim.service is Service.AS_STATED and not has_optional_gains
        return bool(self.gate.missed) and self.is_small and is_only_for_limits

    def _renewed_around(
        self, chooser: Chooser, chosen: Chosen | None, quick: bool, rigour: Rigour
    ) -> tuple[PlanSolution, Renewal]:
        """Choose the renewals around some works for capacity, then date and check the whole."""
        locks, claims = chosen or (None, Claims.none(len(self.schedule.decisions)))
        renewal = chooser.best(locks, self._is_rough(chooser, quick))
        plan = self.gate.verify(self.dated(chooser, renewal, claims), chooser.aim, rigour)
        if locks and plan.missed and self.is_small:
            sooner = self._early_enough_for_targets(chooser, locks)
            other_renewal = chooser.best(sooner)
            other = self.gate.verify(
                self.dated(chooser, other_renewal, claims), chooser.aim, rigour
            )
            if other.rank < plan.rank:
                return PlanSolution(other, claims, sooner), other_renewal
        return PlanSolution(plan, claims, locks), renewal

    def _early_enough_for_targets(self, chooser: Chooser, locks: Locks) -> Locks:
        """Return the locks, with each work brought forward to the year in which the targets would renew its main."""
        for_targets = chooser.best().programme
        option = locks.programme.option
        slot = np.searchsorted(self.schedule.slots, for_targets.year).clip(
            max=len(self.schedule.slots) - 1
        )
        is_sooner = self.schedule.working(for_targets) & (for_targets.year < locks.programme.year)
        moves = locks.is_locked & is_sooner & self.schedule.allowed[option, slot]
        year = np.where(moves, for_targets.year, locks.programme.year)
        return locks._replace(programme=locks.programme._replace(year=year))

    def _polished(
        self, chooser: Chooser, renewal: Renewal, claims: Claims, rigour: Rigour
    ) -> tuple[PlanSolution, Renewal]:
        """Let the guided search improve the works that the limits need, then choose renewals again."""
        around = renewal.programme._replace(then=np.zeros_like(renewal.programme.then))
        label = "Searching for the best plan"
        attempt = self._departed(chooser.aim, around, claims, renewal, label, PARAMS.search_share)
        working = self.schedule.working(attempt.programme)
        needed = (claims.needed | attempt.programme.differs(around)) & working
        claims = Claims(needed, needed, claims.worth)
        # Lock every work that bears on the limits; or, if that overspends, only those that are needed.
        for is_locked in (needed | (working & self.guided.bearing), needed):
            locks = Locks(attempt.programme, is_locked)
            renewal = chooser.best(locks)
            spend = self.schedule.spend(renewal.programme)
            if not self.schedule.overspent(spend, chooser.aim.budget).any():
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
        """Run the guided search from a programme, at a cost for each departure from it."""
        pricing = departing(aim, around, claims, renewal.prices, self.guided.bearing)
        self.job.best = np.nan  # the search's own objective would mean nothing to the user
        return self.guided.improved(
            self.guided.menu(aim, [around], pricing), [around], label, share
        )

    def _for_limits_alone(
        self, chooser: Chooser, start: PlanSolution | None, quick: bool, rigour: Rigour
    ) -> PlanSolution:
        """Plan by the guided search alone, where nothing but the model's limits and repairs count."""
        attempt = GuidedResult(self.schedule.idle, holds=True, trace=[])
        some_work_repays = (chooser.offered.cost < 0).any()
        if (
            self.gate.missed
            or self.guided.binding
            or some_work_repays
            or self.schedule.forced.any()
        ):
            starts = self._guided_starts(chooser, start)
            menu = self.guided.menu(chooser.aim, [self.schedule.idle, *starts])
            if quick:
                attempt = self.guided.improved(menu, starts, "Trying another budget")
            else:
                label = "Searching for the best plan"
                attempt = self.guided.improved(menu, starts, label, PARAMS.search_share)
        plan = self.gate.verify(attempt.programme, chooser.aim, rigour)
        return replace(self.all_needed(plan), trace=attempt.trace)

    def _guided_starts(self, chooser: Chooser, start: PlanSolution | None) -> list[Programme]:
        """Return the programmes from which the guided search starts."""
        if start:
            return [start.plan.programme]
        starts = list(self.starts)
        chosen = self._for_capacity(chooser, None, quick=True)
        if chosen:
            starts.append(chosen.locks.programme)
        return [*starts, self.schedule.idle]

    def all_needed(self, plan: Appraisal) -> PlanSolution:
        """Return a plan as a solution in which every work is locked, needed and urgent."""
        working = self.schedule.working(plan.programme)
        claims = Claims.none(len(working)).needing(working)
        return PlanSolution(plan, claims, Locks(plan.programme, working))

    def _mended(
        self, chooser: Chooser, latest: PlanSolution, renewal: Renewal, rigour: Rigour
    ) -> PlanSolution:
        """Run step 4: return the best of some attempts to make a plan hold. Each goes through the gate."""
        best = latest
        for _ in range(PARAMS.most_mendings):
            if latest.plan.holds or self.job.stop.is_set():
                break
            self.guided.learn_from(latest.plan)
            programme, claims, may_hold = self._mended_once(latest, renewal)
            if programme.is_same(latest.plan.programme):
                break
            if self._misses_targets(chooser.aim, programme) and not latest.plan.missed:
                programme = self._back_on_target(chooser, programme, claims)
            plan = self.gate.verify(programme, chooser.aim, rigour)
            latest = replace(latest, plan=plan, claims=claims)
            best = min(best, latest, key=lambda tried: tried.plan.rank)
            if not may_hold:
                break
        return best

    def _mended_once(
        self, solution: PlanSolution, renewal: Renewal
    ) -> tuple[Programme, Claims, bool]:
        """Mend a plan once. Return the programme, its claims, and whether it holds as far as is known.

        Works that do harm are taken out. If no such work explains the failure, the guided search runs.
        """
        plan = solution.plan
        idle = self.schedule.idle
        self.job.unfinished |= min(self.job.seconds_left, self.job.solves_left) <= 0
        if not self.schedule.weighs_renewal:
            menu = self.guided.menu(plan.aim, [idle, plan.programme])
            attempt = self.guided.improved(menu, [plan.programme], "Mending the plan")
            claims = solution.claims.needing(self.schedule.working(attempt.programme))
            return attempt.programme, claims, attempt.holds
        harmful = None
        if np.any(
            solution.claims.settled
        ):  # new works are suspected before those of an earlier plan
            spared = replace(
                solution.claims, needed=solution.claims.needed | solution.claims.settled
            )
            harmful = culprits(self.gate, plan, spared)
        if harmful is None:
            harmful = culprits(self.gate, plan, solution.claims)
        if harmful is None:
            attempt = self._departed(
                plan.aim, plan.programme, solution.claims, renewal, "Mending the plan"
            )
        else:
            lighter = plan.programme.where(np.isin(self.schedule.decisions, harmful), idle)
            attempt = self._lighter_or_made_good(solution, renewal, lighter)
        affordable, claims = self._within_budget(solution, attempt.programme)
        return affordable, claims, attempt.holds

    def _within_budget(self, solution: PlanSolution, mended: Programme) -> tuple[Programme, Claims]:
        """Return a mended programme less what its changes leave no money for, and its claims."""
        plan = solution.plan
        claims = solution.claims.needing(mended.differs(plan.programme))
        return Dating(plan.aim, self.places, mended, claims).dated(spreads=False), claims

    def _lighter_or_made_good(
        self, solution: PlanSolution, renewal: Renewal, lighter: Programme
    ) -> GuidedResult:
        """Return the programme without its harmful works; or, if they are worth much, with the harm made good."""
        plan = solution.plan
        withdrawn = GuidedResult(lighter, holds=True, trace=[])
        lost = solution.claims.worth[lighter.differs(plan.programme)].sum()
        if lost <= PARAMS.worth_making_good * abs(plan.score) or self.gate.is_slow:
            return withdrawn
        made_good = self._departed(
            plan.aim, plan.programme, solution.claims, renewal, "Mending the plan"
        )

        def rank(attempt: GuidedResult) -> tuple[float, ...]:
            affordable, _ = self._within_budget(solution, attempt.programme)
            return self.gate.priced(affordable, plan.aim).rank

        return min(withdrawn, made_good, key=rank) if made_good.holds else withdrawn

    def _back_on_target(self, chooser: Chooser, programme: Programme, claims: Claims) -> Programme:
        """Choose the renewals again around what the limits need, so that the targets are met."""
        renewal = chooser.best(Locks(programme, claims.needed))
        free = chooser.offered.taking(~claims.needed[chooser.offered.decision])
        return Dating(chooser.aim, self.places, renewal.programme, claims).dated(free)
