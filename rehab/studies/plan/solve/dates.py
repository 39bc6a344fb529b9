"""Giving each project its year.

The works were chosen in slots. Here the first period's are spread over its years, no street is left to
be dug in two years running, what the budget cannot pay for is dropped, and what is left of it is spent.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.diary import Diary, Footprint
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import TINY_PRICE
from rehab.studies.plan.solve.renewal.candidates import Candidates

MOST_OF_A_SHARE = 1.3
"""The most that a year may take to dig a street only once, in even shares of the first period's spending."""


@dataclass(frozen=True, eq=False)
class Claims:
    """What the hydraulics say of each decision's work."""

    needed: np.ndarray
    """Whether a required level depends on it, so that it is never dropped."""
    urgent: np.ndarray
    """Whether it cannot wait for a later year of its period either."""
    worth: np.ndarray
    """The present value of the shortfalls that it saves."""
    settled: np.ndarray | bool = False
    """Whether it comes from an earlier plan, and so has its year and its money before any new work."""

    @staticmethod
    def none(decisions: int) -> "Claims":
        """Return the claims of a plan that asks nothing of the hydraulics."""
        return Claims(np.zeros(decisions, bool), np.zeros(decisions, bool), np.zeros(decisions))

    def joined(self, other: "Claims") -> "Claims":
        """Return these claims together with those of other decisions."""
        return Claims(
            self.needed | other.needed,
            self.urgent | other.urgent,
            self.worth + other.worth,
            self.settled | other.settled,
        )

    def needing(self, is_needed: np.ndarray) -> "Claims":
        """Return these claims with the marked decisions needed and urgent too."""
        return replace(self, needed=self.needed | is_needed, urgent=self.urgent | is_needed)


class Dating:
    """Gives one programme's projects their years, by entering them in a diary one by one.

    A project is an array of decisions. An instance can be used only once.
    """

    def __init__(
        self, aim: Aim, places: list[Footprint], programme: Programme, claims: Claims
    ) -> None:
        self._aim = aim
        self._schedule = schedule = aim.ledger.schedule
        self._places = places
        self._programme = programme
        self._claims = claims
        self._diary = Diary(schedule, aim.budget_for_pipes, places)
        self._is_required = (schedule.forced | claims.needed) & schedule.working(programme)
        works = schedule.lasting(programme.option, programme.year)
        self._price = schedule.prices(works)
        self._worth = claims.worth + aim.ledger.avoided(works)
        self._spent = np.zeros(schedule.span)
        """The money entered so far in each year of the first period."""

    def dated(self, spare: Candidates | None = None, spreads: bool = True) -> Programme:
        """Return the programme on its real dates, within the budget unless required work exceeds it.

        `spare` are the works on which money that is left may be spent. Without `spreads`, the first
        period's projects are not spread over its years.
        """
        schedule = self._schedule
        projects = sorted(schedule.projects(self._programme), key=self._value, reverse=True)
        in_first_period = [
            project for project in projects if self._year(project) < schedule.ends[0]
        ]
        projects = self._after_the_settled(projects)
        # A handful of projects can be built at once, and to put them off would only lose their benefit.
        spreads = spreads and schedule.settings.in_projects and len(in_first_period) > schedule.span
        movable = []
        staying = []
        for project in projects:
            if spreads and self._may_move(project):
                movable.append(project)
            else:
                staying.append(project)
        self._enter_near_their_years(staying)
        yearly_share = sum(map(self._outlay, in_first_period)) / schedule.span
        self._spread(movable, yearly_share)
        self._second_works()
        if spare:
            self._top_up(spare, spreads)
        return self._diary.programme

    def _enter_near_their_years(self, projects: list[np.ndarray]) -> None:
        """Enter projects in or beside their own years: first those that must be done."""
        required = [project for project in projects if self._is_required[project].any()]
        for project in sorted(required, key=self._year):
            self._anchor(project)
        for project in projects:
            if not self._is_required[project].any():
                self._place(project, self._near(self._year(project)))

    def _spread(self, projects: list[np.ndarray], yearly_share: float) -> None:
        """Spread projects over the first period, street by street, from those that must be done."""
        projects = sorted(projects, key=lambda project: not self._is_required[project].any())
        for neighbours in self._by_street(projects):
            years = self._years_to_try(np.concatenate(neighbours), yearly_share)
            for project in neighbours:
                self._place(project, years)

    def _after_the_settled(self, projects: list[np.ndarray]) -> list[np.ndarray]:
        """Enter the works that keep their years, and return what is left of the projects.

        They give way only to work that a limit needs, and that they leave no money for.
        """
        is_settled = self._claims.settled & self._schedule.working(self._programme)
        if not is_settled.any():
            return projects
        is_first = is_settled | self._is_required
        parts = [project[is_first[project]] for project in projects if is_first[project].any()]
        for part in sorted(parts, key=lambda part: not self._is_required[part].any()):
            options = self._programme.option[part]
            if not self._diary.fits(options, self._year(part)):
                options = options[self._is_required[part]]
            if len(options):
                self._enter(options, self._year(part))
        return [project[~is_first[project]] for project in projects if not is_first[project].all()]

    def _by_street(self, projects: list[np.ndarray]) -> list[list[np.ndarray]]:
        """Group the projects that lie mostly in the same street, in the order of the first of each."""
        groups: dict[int, list[np.ndarray]] = defaultdict(list)
        for project in projects:
            streets = Counter(
                street for decision in project for street in sorted(self._places[decision].streets)
            )
            groups[streets.most_common(1)[0][0]].append(project)
        return list(groups.values())

    def _year(self, project: np.ndarray) -> int:
        return int(self._programme.year[project[0]])

    def _outlay(self, project: np.ndarray) -> float:
        return float(self._price[project].sum() + self._schedule.settings.projects.setup_cost)

    def _value(self, project: np.ndarray) -> float:
        """Return what a project saves for each unit of money that it costs."""
        return float(self._worth[project].sum()) / max(self._outlay(project), TINY_PRICE)

    def _may_move(self, project: np.ndarray) -> bool:
        """Return whether a project is in the first year, and nothing ties it to that year."""
        schedule = self._schedule
        stays = schedule.forced | self._claims.urgent | schedule.has_road_works[:, 0]
        return self._year(project) == schedule.first_year and not stays[project].any()

    def _enter(self, options: np.ndarray, year: int) -> None:
        if year < self._schedule.ends[0]:
            self._spent[year - self._schedule.first_year] += self._diary.price(options, year)
        self._diary.enter(options, year)

    def _anchor(self, project: np.ndarray) -> None:
        """Enter a project that must be done: in its year, or with work on its street the year before.

        If the budget cannot pay for all of it, only the works that must be done are entered.
        """
        year = self._year(project)
        options = self._programme.option[project]
        is_a_date = year - 1 in self._schedule.dates
        clashes = self._diary.clashes(options, year)
        if clashes and is_a_date and self._diary.takes(options, year - 1):
            year -= 1
        if not self._diary.fits(options, year):
            options = options[self._is_required[project]]
        self._enter(options, year)

    def _near(self, year: int) -> list[int]:
        """Return the year, and those just before and after it in which work can fall."""
        return [
            near for near in (year, year - 1, year + 1, year + 2) if near in self._schedule.dates
        ]

    def _years_to_try(self, project: np.ndarray, share: float) -> list[int]:
        """Return the first period's years in the order in which a project should try them.

        First come any in which its street is dug anyway, unless they would go far over their `share`
        of the money. Then come the earliest that have not had their share.
        """
        years = self._schedule.years[: self._schedule.span]
        options = self._programme.option[project]
        is_dug = np.array([self._diary.digs(options, year) for year in years.tolist()])
        is_dug &= self._spent + self._outlay(project) <= MOST_OF_A_SHARE * share
        to_date = np.cumsum(self._spent) + np.minimum(self._outlay(project) / 2, share / 2)
        is_full = (to_date > share * np.arange(1, len(years) + 1)) | (self._spent >= share)
        order = np.lexsort((np.where(is_full, self._spent, 0), is_full, ~is_dug))
        return [int(year) for year in years[order]]

    def _place(self, project: np.ndarray, years: list[int]) -> None:
        """Enter a project in the first of these years that will do.

        If none will, it is dropped; but one that a limit or a target may need is kept despite a clash.
        """
        options = self._programme.option[project]
        year = next((year for year in years if self._diary.takes(options, year)), None)
        if year is not None:
            self._enter(options, year)
        elif self._is_required[project].any():
            self._anchor(project)
        elif self._aim.has_targets and self._diary.fits(options, self._year(project)):
            self._enter(options, self._year(project))

    def _second_works(self) -> None:
        """Enter the replacements of the linings that were entered, where the budget pays for them."""
        for decision in np.flatnonzero((self._programme.then > 0) & self._diary.is_entered):
            year = int(self._programme.then[decision])
            if self._diary.fits(self._schedule.renewal[[decision]], year):
                self._diary.enter_second(int(decision), year)

    def _top_up(self, spare: Candidates, spreads: bool) -> None:
        """Add whatever lowers the score with a site of its own, the best for its money first."""
        schedule = self._schedule
        diary = self._diary
        is_open = (spare.then == 0) & ~diary.is_entered[spare.decision]
        spare = spare.taking(is_open & (spare.cost < 0))
        price = schedule.prices(spare.works[0])
        for index in np.argsort(spare.cost / price.clip(TINY_PRICE), kind="stable").tolist():
            year = int(spare.year[index])
            if diary.is_entered[spare.decision[index]] or price[index] > diary.room(year):
                continue
            options = spare.option[[index]]
            years = [year]
            if spreads and year == schedule.first_year:
                years = (year + np.argsort(self._spent, kind="stable")).tolist()
                years.sort(key=lambda year: not diary.digs(options, year))
            taken = next((year for year in years if diary.takes(options, year)), None)
            if taken is not None:
                self._enter(options, taken)
