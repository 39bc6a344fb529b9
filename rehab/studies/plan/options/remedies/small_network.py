"""On a small network: quick plans with every set of remedies, and with each set in other years."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.options.remedies.offers import RemedyOffer
from rehab.studies.plan.options.remedies.screening import Screening
from rehab.studies.plan.options.remedies.standing import Standing, aim_on, may_beat, standing
from rehab.studies.plan.solve.reachable import planner_within_reach
from rehab.studies.plan.verify.with_remedies import DrawnIn


@dataclass(frozen=True)
class SmallNetworkParams:
    """How many quick plans are made on a small network, and how many go on to be planned in full."""

    most_changes_of_year: int = 40
    """Quick plans, over all the sets, after the first one for each set."""
    finalists: int = 2
    """How many of the best quick plans are handed on, to be planned in full."""


PARAMS = SmallNetworkParams()


class QuickPlan(NamedTuple):
    """How good a quickly made plan with some remedies is."""

    standing: Standing
    dated: list[DatedRemedy]
    drawn_in: DrawnIn


class SmallNetworkSearch:
    """Searches sets of remedies and their years, by quick plans.

    Each set starts in the years that the screening gives it. Its years are then changed while
    that gains.
    """

    def __init__(self, screening: Screening, offers: list[RemedyOffer], to_beat: Standing) -> None:
        """Start with the standing that a plan with remedies must beat."""
        self._screening = screening
        self._years = {offer.remedy: offer.years for offer in offers}
        self._to_beat = to_beat
        self._changes_left = PARAMS.most_changes_of_year

    def finalists(self, sets: list[list[RemedyOffer]]) -> list[QuickPlan]:
        """Return the best few of these sets, each in its best years, the best first."""
        tried = [self._start(offers) for offers in sets]
        starts = [start for start in tried if start]
        starts.sort(key=lambda start: start.standing)
        improved = [self._in_its_best_years(start) for start in starts]
        improved.sort(key=lambda plan: plan.standing)
        return improved[: PARAMS.finalists]

    def _start(self, offers: list[RemedyOffer]) -> QuickPlan | None:
        """Return a set's first quick plan; None if it cannot be paid for, or could not win even in its last years."""
        dated = self._screening.dated(offers) or self._screening.dated(offers[::-1])
        latest = [DatedRemedy(offer.remedy, offer.years[-1]) for offer in offers]
        is_all_forced = all(offer.forced_why for offer in offers)
        if not dated or not (is_all_forced or self._may_win(latest)):
            return None
        remedies = [entry.remedy for entry in dated]
        return self._planned(DrawnIn(self._screening.gate, remedies), dated)

    def _may_win(self, dated: list[DatedRemedy]) -> bool:
        """Return whether the run goes on, and these remedies cost little enough to beat the best plan so far."""
        is_stopped = self._screening.gate.setup.job.stop.is_set()
        aim = self._screening.pipes_alone.plan.aim
        return not is_stopped and may_beat(aim, dated, self._to_beat)

    def _planned(self, drawn_in: DrawnIn, dated: list[DatedRemedy]) -> QuickPlan:
        """Return a quick plan with these remedies, and make it the one to beat if it is the best so far."""
        gate = drawn_in.gate(dated)
        gate.setup.job.say("Weighing the remedies")
        aim = aim_on(gate, self._screening.pipes_alone.plan.aim)
        planner = planner_within_reach(gate, aim)
        plan = planner.solve(aim, quick=True).plan
        quick = QuickPlan(standing(planner.gate, plan), dated, drawn_in)
        self._to_beat = min(self._to_beat, quick.standing)
        return quick

    def _in_its_best_years(self, start: QuickPlan) -> QuickPlan:
        """Take any change of years that gives a better plan, until none does."""
        best = start
        tried = [start.dated]
        waiting = list(self._changes(start.dated))
        while waiting and self._changes_left:
            dated = waiting.pop(0)
            is_affordable = self._screening.fits_the_budget(dated)
            if dated in tried or not is_affordable or not self._may_win(dated):
                continue
            tried.append(dated)
            self._changes_left -= 1
            quick = self._planned(start.drawn_in, dated)
            if quick.standing < best.standing:
                best = quick
                waiting = list(self._changes(dated))
        return best

    def _changes(self, dated: list[DatedRemedy]) -> Iterator[list[DatedRemedy]]:
        """Yield the same remedies in other years that are on offer for each."""
        for new_years in self._moves(dated):
            changed = [
                DatedRemedy(remedy, new_years.get(index, year))
                for index, (remedy, year) in enumerate(dated)
            ]
            if all(year in self._years[remedy] for remedy, year in changed):
                yield changed

    def _moves(self, dated: list[DatedRemedy]) -> Iterator[dict[int, int]]:
        """Yield new years, by index: two swapped, or one moved to its previous, next or last year."""
        for first, second in combinations(range(len(dated)), 2):
            yield {first: dated[second].year, second: dated[first].year}
        for index, (remedy, year) in enumerate(dated):
            earlier = [other for other in self._years[remedy] if other < year]
            later = [other for other in self._years[remedy] if other > year]
            for other in [*earlier[-1:], *later[:1], *later[-1:]]:
                yield {index: other}
