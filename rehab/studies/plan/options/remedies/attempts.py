"""Whole plans that build some remedies. One is taken only if it is better than pipes alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rehab.studies.context.concessions import Concession
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.options.remedies.effects import RemedyEffect, effects_of
from rehab.studies.plan.options.remedies.offers import RemedyOffer
from rehab.studies.plan.options.remedies.screening import Screening
from rehab.studies.plan.options.remedies.small_network import SmallNetworkSearch
from rehab.studies.plan.options.remedies.standing import (
    WORST_STANDING,
    Standing,
    aim_on,
    faults,
    may_beat,
    standing,
)
from rehab.studies.plan.solve.planner import ModelPlanner, PlanSolution
from rehab.studies.plan.solve.reachable import Reached, planner_within_reach, reached
from rehab.studies.plan.verify.gains import is_noticeable_rise
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.plan.verify.with_remedies import DrawnIn
from rehab.studies.remedies.changed import LinksOnTrial
from rehab.studies.remedies.choice import every_set
from rehab.studies.remedies.kinds.link import NewLink
from rehab.studies.remedies.remedy import Remedy

LIKELY_SETS = 2
"""The most sets of remedies that a large network is planned with."""
FEW_LINKS = 5
"""With no more links on offer, each is screened in a model of its own."""


class RemediedPlan(NamedTuple):
    """The best plan that was found beside some remedies."""

    drawn_in: DrawnIn
    reached: Reached

    @property
    def remedies(self) -> list[DatedRemedy]:
        """The remedies that the plan builds, each with its year."""
        return self.reached.planner.schedule.remedies

    @property
    def standing(self) -> Standing:
        """The plan's faults and score, by which it is compared with others."""
        return standing(self.reached.planner.gate, self.reached.solution.plan)


class LargerBudget(NamedTuple):
    """What remedies would do that the budget cannot pay for."""

    budget: float
    """The budget that they need in each period."""
    remedies: list[Remedy]
    limits_left: int
    """How many limits would still be set aside."""


@dataclass(frozen=True, eq=False)
class PlanRemedies:
    """What came of weighing the remedies."""

    offers: list[RemedyOffer]
    drawn_in: DrawnIn | None = None
    """None if none is built."""
    without: tuple[ModelPlanner, PlanSolution] | None = None
    """If some are: a planner that builds none, and its plan."""
    effects: tuple[RemedyEffect, ...] = ()
    larger_budget: LargerBudget | None = None
    """If required limits are missed for want of the money for some remedies."""


def _links_on_trial(gate: ModelGate, offers: list[RemedyOffer]) -> LinksOnTrial | None:
    """Return one model with all the links on offer; None if they are few."""
    links = [offer.remedy for offer in offers if isinstance(offer.remedy, NewLink)]
    return LinksOnTrial(gate.setup.stated, links) if len(links) > FEW_LINKS else None


class Attempts:
    """Tries whole plans with remedies: every set on a small network, and the likeliest on a larger one."""

    def __init__(
        self,
        gate: ModelGate,
        pipes_alone: PlanSolution,
        offers: list[RemedyOffer],
        set_aside: Sequence[Concession] = (),
    ) -> None:
        """Keep the offers that may pay.

        The gate's terms are those before any limit was set aside. `set_aside` has the limits that
        pipes alone could not meet.
        """
        self._gate = gate
        self._set_aside = set_aside
        self._aim = pipes_alone.plan.aim
        # Sorted, so that the order of the user's rows changes nothing.
        in_order = sorted(offers, key=lambda offer: offer.remedy.name)
        self._screening = Screening(gate, pipes_alone, _links_on_trial(gate, in_order))
        self._offers = [offer for offer in in_order if self._screening.may_pay(offer)]
        self._forced = [offer.remedy for offer in self._offers if offer.forced_why]
        self.needing_none: list[PlanSolution] = []
        """Plans that were made beside some remedies, and turned out to need none of them."""

    def best(self, to_beat: Standing) -> RemediedPlan | None:
        """Return the best plan with remedies; None if none beats this standing and none is forced."""
        if self._forced:
            to_beat = WORST_STANDING
        sets = every_set(self._gate.setup, [offer.remedy for offer in self._offers])
        if sets is not None:
            return self._best_of(self._finalists(sets, to_beat), to_beat)
        # The likeliest remedy can shut out better ones, so if its set loses, the next is tried.
        offers = self._offers
        for _ in range(LIKELY_SETS):
            dated = self._screening.likeliest(offers)
            remedies = [entry.remedy for entry in dated]
            if not dated:
                break
            if best := self._best_of([(DrawnIn(self._gate, remedies), dated)], to_beat):
                return best
            offers = [offer for offer in offers if offer.remedy not in remedies]
        return None

    def _best_of(
        self, finalists: list[tuple[DrawnIn, list[DatedRemedy]]], to_beat: Standing
    ) -> RemediedPlan | None:
        """Plan in full with each set of remedies, and return the best plan if it beats this standing."""
        without_remedies = to_beat
        best = None
        for drawn_in, dated in finalists:
            is_stopped = self._gate.setup.job.stop.is_set()
            is_worth_planning = may_beat(self._aim, dated, to_beat) and not is_stopped
            if to_beat == WORST_STANDING or is_worth_planning:
                in_full = self._planned(drawn_in, dated, without_remedies)
                attempt = self._only_what_pays(in_full, without_remedies)
                if attempt and attempt.standing < to_beat:
                    best = attempt
                    to_beat = attempt.standing
        return best

    def _finalists(
        self, sets: list[list[Remedy]], to_beat: Standing
    ) -> list[tuple[DrawnIn, list[DatedRemedy]]]:
        """Return the sets that do best in quick plans, each with its years."""
        offer_of = {offer.remedy: offer for offer in self._offers}
        forced = self._forced
        allowed = [remedies for remedies in sets if set(forced) <= set(remedies)] or [forced]
        sets_of_offers = [[offer_of[remedy] for remedy in remedies] for remedies in allowed]
        search = SmallNetworkSearch(self._screening, self._offers, to_beat)
        return [(quick.drawn_in, quick.dated) for quick in search.finalists(sets_of_offers)]

    def _only_what_pays(
        self, attempt: RemediedPlan, without_remedies: Standing
    ) -> RemediedPlan | None:
        """Plan again without the remedies that the plan's own pipes have made not worth their cost.

        They stay if a limit fails without them. Returns None if no remedy is left.
        """
        job = attempt.reached.planner.gate.setup.job
        if not self._aim.counts_shortfalls or job.stop.is_set():
            return attempt
        kept = self._worth_keeping(attempt)
        if len(kept) == len(attempt.remedies):
            return attempt
        if not kept:
            mends_a_fault = faults(attempt.standing) < faults(without_remedies)
            if mends_a_fault:
                return attempt
            self.needing_none.append(attempt.reached.solution)
            return None
        drawn_in = DrawnIn(self._gate, [entry.remedy for entry in kept])
        lighter = self._planned(drawn_in, kept, without_remedies)
        if faults(attempt.standing) < faults(lighter.standing):
            return attempt
        return self._only_what_pays(lighter, without_remedies)

    def _worth_keeping(self, attempt: RemediedPlan) -> list[DatedRemedy]:
        """Return the plan's remedies that are forced, or are worth their cost in that plan."""
        gate = attempt.reached.planner.gate
        plan = attempt.reached.solution.plan
        return [
            effect.dated
            for effect in effects_of(attempt.drawn_in, gate, plan)
            if effect.dated.remedy in self._forced or effect.is_worth_its_cost(plan.aim)
        ]

    def _planned(
        self, drawn_in: DrawnIn, dated: list[DatedRemedy], to_beat: Standing
    ) -> RemediedPlan:
        """Return the plan that is made in full with these remedies in these years."""
        self._gate.setup.job.say("Planning with the remedies")
        gate = drawn_in.gate(dated)
        if unaided := self._still_set_aside(gate):
            gate = gate.on_terms(gate.terms.conceding(unaided))
        aim = aim_on(gate, self._aim)
        planner = planner_within_reach(gate, aim)
        if not any(faults(to_beat)) and not planner.is_small:
            # A plan that fails, or sets a limit aside, would lose to the one in hand.
            planner.gives_up_early = True
            return RemediedPlan(drawn_in, Reached(planner, planner.solve(aim), None))
        return RemediedPlan(drawn_in, reached(planner, aim))

    def _still_set_aside(self, gate: ModelGate) -> list[Concession]:
        """Return the pressures and fires that pipes alone could not meet, and this gate's remedies do not help.

        The search would only spend money on them, and fail again.
        """
        if not self._set_aside:
            return []
        timeline = gate.timeline
        wants = gate.baseline.wants
        no_work = timeline.variant(timeline.idle, timeline.last)
        (with_remedies,) = gate.service.measured([no_work], [timeline.last])
        rise = with_remedies - gate.baseline.levels[timeline.last]
        is_helped = is_noticeable_rise(rise, wants.needs.is_fire)
        unaided = []
        for concession in self._set_aside:
            need = wants.need_of(concession.miss)
            if need is not None and not is_helped[need]:
                unaided.append(concession)
        return unaided
