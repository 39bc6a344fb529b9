"""Whole plans that build some remedies. One is taken only if it is better than pipes alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.condition import MainsCondition
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.options.remedies.effects import RemedyEffect
from rehab.studies.plan.options.remedies.offers import RemedyOffer
from rehab.studies.plan.options.remedies.screening import Screening
from rehab.studies.plan.solve.planner import ModelPlanner, PlanSolution
from rehab.studies.plan.solve.reachable import Reached, planner_within_reach, reached
from rehab.studies.plan.verify.appraisal import Appraisal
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
    def standing(self) -> tuple[float, ...]:
        return standing(self.reached.planner.gate, self.reached.solution.plan)


@dataclass(frozen=True, eq=False)
class PlanRemedies:
    """What came of weighing the remedies."""

    offers: list[RemedyOffer]
    drawn_in: DrawnIn | None = None
    """None if none is built."""
    without: tuple[ModelPlanner, PlanSolution] | None = None
    """If some are: a planner that builds none, and its plan."""
    effects: tuple[RemedyEffect, ...] = ()


def standing(gate: ModelGate, plan: Appraisal) -> tuple[float, ...]:
    """As a plan's rank, but a limit that is set aside counts too. Lower is better."""
    period_of = gate.timeline.period_of_stage
    set_aside = {(one.miss.subject, period_of(one.miss.load.stage)) for one in gate.terms.set_aside}
    overspent, fails, harms_a_tank, *rest = plan.rank
    return overspent, fails, harms_a_tank, len(set_aside), *rest


def aim_on(gate: ModelGate, aim: Aim) -> Aim:
    """The same aim, for the programmes of another gate."""
    return replace(aim, ledger=gate.ledger, condition=MainsCondition(gate.ledger))


class Attempts:
    """On a small network every set of remedies is planned with. On a larger one, only the likeliest."""

    def __init__(
        self, gate: ModelGate, pipes_alone: PlanSolution, offers: list[RemedyOffer]
    ) -> None:
        """The gate's terms are those before any limit was set aside."""
        self._gate = gate
        self._pipes_alone = pipes_alone
        self._screening = Screening(gate, pipes_alone)
        self._offers = {offer.remedy: offer for offer in offers if self._screening.may_pay(offer)}

    def best(self, to_beat: tuple[float, ...]) -> RemediedPlan | None:
        """None if no plan with remedies has a better standing than this, and she requires none."""
        forced = [remedy for remedy, offer in self._offers.items() if offer.forced_why]
        sets = every_set(self._gate.setup, list(self._offers))
        best = None
        for dated in self._likeliest() if sets is None else self._each_dated(sets, forced):
            is_first_with_forced = bool(forced) and best is None
            if is_first_with_forced or self._may_beat(dated, to_beat):
                attempt = self._planned(DrawnIn(self._gate, [one.remedy for one in dated]), dated)
                if is_first_with_forced or attempt.standing < to_beat:
                    best = attempt
                    to_beat = attempt.standing
        return best if sets is None or best is None else self._in_other_years(best)

    def _likeliest(self) -> list[list[DatedRemedy]]:
        dated = self._screening.likeliest(list(self._offers.values()))
        return [dated] if dated else []

    def _each_dated(
        self, sets: list[list[Remedy]], forced: list[Remedy]
    ) -> list[list[DatedRemedy]]:
        with_the_forced = [some for some in sets if set(forced) <= set(some)] or [forced]
        each = (
            self._screening.dated([self._offers[remedy] for remedy in some])
            for some in with_the_forced
        )
        return [dated for dated in each if dated]

    def _may_beat(self, dated: list[DatedRemedy], to_beat: tuple[float, ...]) -> bool:
        """False after a stop, or if the remedies alone cost more than a plan that leaves nothing wrong."""
        *faults, score = to_beat
        cost = self._pipes_alone.plan.aim.cost_of_remedies(dated)
        return (any(faults) or cost < score) and not self._gate.setup.job.stop.is_set()

    def _planned(self, drawn_in: DrawnIn, dated: list[DatedRemedy]) -> RemediedPlan:
        self._gate.setup.job.say("Planning with the remedies")
        gate = drawn_in.gate(dated)
        aim = aim_on(gate, self._pipes_alone.plan.aim)
        return RemediedPlan(drawn_in, reached(planner_within_reach(gate, aim), aim))

    def _in_other_years(self, best: RemediedPlan) -> RemediedPlan:
        """Each remedy is moved earlier, and then later, for as long as that gives a better plan."""
        for place in range(len(best.remedies)):
            remedy, year = best.remedies[place]
            years = self._offers[remedy].years
            at = years.index(year)
            for other_years in (years[:at][::-1], years[at + 1 :]):
                for other_year in other_years:
                    dated = list(best.remedies)
                    dated[place] = DatedRemedy(remedy, other_year)
                    if not (
                        self._screening.fits_the_budget(dated)
                        and self._may_beat(dated, best.standing)
                    ):
                        continue
                    attempt = self._planned(best.drawn_in, dated)
                    if attempt.standing >= best.standing:
                        break
                    best = attempt
        return best
