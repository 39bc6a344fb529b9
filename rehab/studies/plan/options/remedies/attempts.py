"""Whole plans that build some remedies. One is taken only if it is better than pipes alone."""

from dataclasses import dataclass
from typing import NamedTuple

from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.options.remedies.effects import RemedyEffect
from rehab.studies.plan.options.remedies.offers import RemedyOffer
from rehab.studies.plan.options.remedies.screening import Screening
from rehab.studies.plan.options.remedies.small_network import SmallNetworkSearch
from rehab.studies.plan.options.remedies.standing import (
    WORST_STANDING,
    Standing,
    aim_on,
    may_beat,
    standing,
)
from rehab.studies.plan.solve.planner import ModelPlanner, PlanSolution
from rehab.studies.plan.solve.reachable import Reached, planner_within_reach, reached
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.plan.verify.with_remedies import DrawnIn
from rehab.studies.remedies.choice import every_set
from rehab.studies.remedies.remedy import Remedy


class RemediedPlan(NamedTuple):
    """The best plan that was found beside some remedies."""

    drawn_in: DrawnIn
    reached: Reached

    @property
    def remedies(self) -> list[DatedRemedy]:
        return self.reached.planner.schedule.remedies

    @property
    def standing(self) -> Standing:
        return standing(self.reached.planner.gate, self.reached.solution.plan)


class LargerBudget(NamedTuple):
    """What remedies would do that the budget cannot pay for."""

    budget: float
    """For each period."""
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


class Attempts:
    """On a small network every set of remedies is tried. On a larger one, only the likeliest."""

    def __init__(
        self, gate: ModelGate, pipes_alone: PlanSolution, offers: list[RemedyOffer]
    ) -> None:
        """The gate's terms are those before any limit was set aside."""
        self._gate = gate
        self._aim = pipes_alone.plan.aim
        self._screening = Screening(gate, pipes_alone)
        # Sorted, so that the order of the user's rows changes nothing.
        in_order = sorted(offers, key=lambda offer: offer.remedy.name)
        self._offers = [offer for offer in in_order if self._screening.may_pay(offer)]

    def best(self, to_beat: Standing) -> RemediedPlan | None:
        """Return the best plan with remedies; None if none beats this standing and none is forced."""
        if any(offer.forced_why for offer in self._offers):
            to_beat = WORST_STANDING
        best = None
        for drawn_in, dated in self._finalists(to_beat):
            is_stopped = self._gate.setup.job.stop.is_set()
            is_worth_planning = may_beat(self._aim, dated, to_beat) and not is_stopped
            if to_beat == WORST_STANDING or is_worth_planning:
                attempt = self._planned(drawn_in, dated)
                if attempt.standing < to_beat:
                    best = attempt
                    to_beat = attempt.standing
        return best

    def _finalists(self, to_beat: Standing) -> list[tuple[DrawnIn, list[DatedRemedy]]]:
        """Return the sets of remedies that are worth a plan in full, each with its years."""
        offer_of = {offer.remedy: offer for offer in self._offers}
        sets = every_set(self._gate.setup, list(offer_of))
        if sets is None:
            dated = self._screening.likeliest(self._offers)
            remedies = [entry.remedy for entry in dated]
            return [(DrawnIn(self._gate, remedies), dated)] if dated else []
        forced = [offer.remedy for offer in self._offers if offer.forced_why]
        allowed = [remedies for remedies in sets if set(forced) <= set(remedies)] or [forced]
        sets_of_offers = [[offer_of[remedy] for remedy in remedies] for remedies in allowed]
        search = SmallNetworkSearch(self._screening, self._offers, to_beat)
        return [(quick.drawn_in, quick.dated) for quick in search.finalists(sets_of_offers)]

    def _planned(self, drawn_in: DrawnIn, dated: list[DatedRemedy]) -> RemediedPlan:
        self._gate.setup.job.say("Planning with the remedies")
        gate = drawn_in.gate(dated)
        aim = aim_on(gate, self._aim)
        return RemediedPlan(drawn_in, reached(planner_within_reach(gate, aim), aim))
