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
    """How much is tried."""

    most_changes_of_year: int = 40
    """Quick plans, over all the sets, after the first one for each set."""
    finalists: int = 2
    """How many of the best quick plans are handed on, to be planned in full."""


class QuickPlan(NamedTuple):
    """How good a quickly made plan with some remedies is."""

    standing: Standing
    dated: list[DatedRemedy]
    drawn_in: DrawnIn


class SmallNetworkSearch:
    """Each set starts in the years that the screening gives it. Its years are then changed while that gains."""

    def __init__(self, screening: Screening, offers: list[RemedyOffer], to_beat: Standing) -> None:
        self._screening = screening
        self._years = {offer.remedy: offer.years for offer in offers}
        self._to_beat = to_beat
        self._params = SmallNetworkParams()
        self._changes_left = self._params.most_changes_of_year

    def finalists(self, sets: list[list[RemedyOffer]]) -> list[QuickPlan]:
        """Return the best few of these sets, each in its best years, the best first."""
        starts = [start for offers in sets if (start := self._start(offers))]
        starts.sort(key=lambda start: start.standing)
        improved = [self._in_its_best_years(start) for start in starts]
        improved.sort(key=lambda plan: plan.standing)
        return improved[: self._params.finalists]

    def _start(self, offers: list[RemedyOffer]) -> QuickPlan | None:
        """Return None if the set cannot be paid for, or could not win even in its last years."""
        dated = self._screening.dated(offers) or self._screening.dated(offers[::-1])
        latest = [DatedRemedy(offer.remedy, offer.years[-1]) for offer in offers]
        is_all_forced = all(offer.forced_why for offer in offers)
        if not dated or not (is_all_forced or self._may_win(latest)):
            return None
        remedies = [entry.remedy for entry in dated]
        return self._planned(DrawnIn(self._screening.gate, remedies), dated)

    def _may_win(self, dated: list[DatedRemedy]) -> bool:
        is_stopped = self._screening.gate.setup.job.stop.is_set()
        aim = self._screening.pipes_alone.plan.aim
        return not is_stopped and may_beat(aim, dated, self._to_beat)

    def _planned(self, drawn_in: DrawnIn, dated: list[DatedRemedy]) -> QuickPlan:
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
        """Yield the same remedies with two years swapped, or with one moved to its next or last year."""
        years = [entry.year for entry in dated]
        changed_years = []
        for first, second in combinations(range(len(dated)), 2):
            changed_years.append({first: years[second], second: years[first]})
        for place, (remedy, year) in enumerate(dated):
            earlier = [other for other in self._years[remedy] if other < year]
            later = [other for other in self._years[remedy] if other > year]
            changed_years += [{place: other} for other in [*earlier[-1:], *later[:1], *later[-1:]]]
        for change in changed_years:
            changed = [
                DatedRemedy(remedy, change.get(place, year))
                for place, (remedy, year) in enumerate(dated)
            ]
            if all(year in self._years[remedy] for remedy, year in changed):
                yield changed
