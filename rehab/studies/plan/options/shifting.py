"""Moving a programme's projects between periods, to fit a budget."""

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import PENNY
from rehab.studies.plan.solve.dates import Claims

MUCH_TO_SPARE = 0.15
"""The share of a period's budget that must be unspent for any project to be brought forward."""


class Shifting:
    """A programme whose projects move between periods, to fit a budget."""

    def __init__(self, aim: Aim, programme: Programme, claims: Claims, last: Programme) -> None:
        self.programme = programme
        self._planned_for = last.year
        self._aim = aim
        self._schedule = schedule = aim.ledger.schedule
        self._claims = claims
        unforced = (project[~schedule.forced[project]] for project in schedule.projects(programme))
        self._projects = [project for project in unforced if len(project)]
        self._years_from = np.cumsum(aim.ledger.value[::-1])[::-1]
        """For each year, the discounted years from then to the horizon."""
        self._worth_a_year = claims.worth / self._years_from[programme.year - schedule.first_year]

    def _room(self, period: int) -> float:
        """Return the money left of a period's budget to date; negative if it is overspent."""
        spend = self._schedule.spend(self.programme)
        left = self._schedule.to_date(self._aim.budget - spend)
        return float(left[period])

    def _projects_in(self, periods: range) -> list[np.ndarray]:
        """Return the projects that now fall in these periods."""
        period = self._schedule.period_of(self.programme.year)
        is_working = self._schedule.working(self.programme)
        return [
            project
            for project in self._projects
            if is_working[project[0]] and period[project[0]] in periods
        ]

    def _scores(self, year: np.ndarray) -> np.ndarray:
        """Return, for each decision, what its work adds to the score if it is done in this year."""
        works = self._schedule.lasting(self.programme.option, year)
        saved = self._worth_a_year * self._years_from[year - self._schedule.first_year]
        return np.asarray(self._aim.cost(works) - saved)

    def _outlays(self, projects: list[np.ndarray], year: np.ndarray) -> np.ndarray:
        """Return each project's price with one set-up, given a year for each decision."""
        schedule = self._schedule
        price = schedule.prices(schedule.lasting(self.programme.option, year))
        setup = schedule.settings.projects.setup_cost * schedule.rise(year)
        return np.array([price[project].sum() + setup[project[0]] for project in projects])

    def _may_move(self, project: np.ndarray, year: int) -> bool:
        schedule = self._schedule
        if year >= schedule.horizon or self.programme.then[project].any():
            return False
        permitted = schedule.rules.permitted[self.programme.option[project]]
        return bool(permitted[:, year - schedule.first_year].all())

    def _move(self, project: np.ndarray, year: int) -> None:
        self.programme = self.programme.changed(project, self.programme.option[project], year)

    def slip_from(self, period: int) -> bool:
        """Put projects off until a period is within its budget. Return whether anything had to go.

        A project may slip whole or a decision at a time, and one that cannot slip is left out.
        """
        schedule = self._schedule
        over = -self._room(period)
        if over <= PENNY:
            return False
        whole, single = self._parts_that_may_slip(period)
        parts = whole + single
        if not parts:
            return False
        later = int(schedule.ends[period])
        loss = self._losses(parts, later)
        outlay = self._outlays(parts, self.programme.year)
        # To part a project costs a site more, and frees none.
        outlay[len(whole) :] -= schedule.settings.projects.setup_cost
        turn = self._turns(parts)

        is_gone = np.zeros(len(schedule.decisions), bool)
        is_open = np.ones(len(parts), bool)
        while over > PENNY and is_open.any():
            is_next = is_open & (turn == turn[is_open].max())
            loss_for_money = loss / np.minimum(outlay, over).clip(PENNY)
            index = int(np.where(is_next, loss_for_money, np.inf).argmin())
            is_open[index] = False
            part = parts[index][~is_gone[parts[index]]]
            if not len(part):
                continue
            is_gone[part] = True
            self._slip(part, later)
            over -= outlay[index]
            if over <= PENNY:  # sites that were shared may have parted
                over = -self._room(period)
        self._part(is_gone)
        return True

    def _parts_that_may_slip(self, period: int) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Return a period's projects that no limit needs, and the like single decisions of larger ones."""
        is_needed = self._claims.needed
        projects = self._projects_in(range(period, period + 1))
        whole = [project for project in projects if not is_needed[project].any()]
        single = [part for project in projects if len(project) > 1 for part in project[:, None]]
        return whole, [part for part in single if not is_needed[part].any()]

    def _losses(self, parts: list[np.ndarray], later: int) -> np.ndarray:
        """Return what the score loses if each part slips to a later year, or out of the plan."""
        lost = -self._scores(self.programme.year)
        if later < self._schedule.horizon:
            lost += self._scores(np.full(len(lost), later))
        return np.asarray(np.array([lost[part].sum() for part in parts]).clip(0))

    def _turns(self, parts: list[np.ndarray]) -> np.ndarray:
        """Return each part's turn to slip, highest first: its adopted year, or 0 if none was adopted."""
        if self._schedule.basis.scenario.progress.adopted:
            return np.array([self._planned_for[part].max() for part in parts])
        return np.zeros(len(parts), int)

    def _part(self, has_moved: np.ndarray) -> None:
        """Split in two each project of which only some decisions have moved."""
        moved = [project[has_moved[project]] for project in self._projects]
        stayed = [project[~has_moved[project]] for project in self._projects]
        self._projects = [piece for piece in moved + stayed if len(piece)]

    def _slip(self, part: np.ndarray, later: int) -> None:
        """Move some decisions to a later year, or leave them out if they cannot move."""
        schedule = self._schedule
        if self._may_move(part, later):
            self._move(part, later)
        else:
            is_left_out = np.isin(schedule.decisions, part)
            self.programme = self.programme.where(is_left_out, schedule.idle)

    def relieve_later_periods(self, period: int) -> None:
        """Bring projects from later periods that are over their budgets, as far as this one has room."""
        for later in range(period + 1, len(self._schedule.starts)):
            over = -self._room(later)
            if over > PENNY and not self._schedule.settings.carry_over:
                self._bring(range(later, later + 1), period, most=over)

    def bring_forward_to(self, period: int) -> None:
        """If a period has much to spare, bring in the later projects that gain most for their money."""
        if self._room(period) > MUCH_TO_SPARE * self._aim.budget[period]:
            self._bring(range(period + 1, len(self._schedule.starts)), period)

    def _bring(self, source: range, period: int, most: float = np.inf) -> None:
        """Move the best projects of some periods into this one, until it is full or `most` has moved."""
        schedule = self._schedule
        projects = self._projects_in(source)
        room = self._room(period)
        if not projects or not PENNY < room < np.inf:
            return
        year = np.full(len(schedule.decisions), schedule.starts[period])
        projects = self._in_affordable_parts(projects, year, room)
        gained = self._scores(self.programme.year) - self._scores(year)
        gain = np.array([gained[project].sum() for project in projects])
        outlay = self._outlays(projects, year)
        for place in np.argsort(-gain / outlay.clip(PENNY), kind="stable").tolist():
            project = projects[place]
            is_wanted = most > PENNY and (gain[place] > 0 or np.isfinite(most))
            if is_wanted and outlay[place] <= room + PENNY and self._may_move(project, year[0]):
                self._move(project, int(year[0]))
                room -= outlay[place]
                most -= outlay[place]
        self._part(self.programme.year == year)

    def _in_affordable_parts(
        self, projects: list[np.ndarray], year: np.ndarray, room: float
    ) -> list[np.ndarray]:
        """Return the projects, with each that is too expensive to come whole split into its decisions."""
        parts: list[np.ndarray] = []
        for project, outlay in zip(projects, self._outlays(projects, year), strict=True):
            if outlay > room + PENNY:
                parts.extend(project[:, None])
            else:
                parts.append(project)
        return parts
