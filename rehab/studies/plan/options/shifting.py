"""Moving a programme's projects between periods, to fit a budget."""

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import PENNY
from rehab.studies.plan.solve.dates import Claims

MUCH_TO_SPARE = 0.15
"""Of a period's budget. With less, no project is brought forward."""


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
        spend = self._schedule.spend(self.programme)
        left = self._schedule.to_date(self._aim.budget - spend)
        return float(left[period])

    def _in(self, periods: range) -> list[np.ndarray]:
        """The projects that now fall in these periods."""
        period = self._schedule.period_of(self.programme.year)
        is_working = self._schedule.working(self.programme)
        return [one for one in self._projects if is_working[one[0]] and period[one[0]] in periods]

    def _scores(self, year: np.ndarray) -> np.ndarray:
        """For each decision, what its work adds to the score if it is done in this year."""
        works = self._schedule.lasting(self.programme.option, year)
        saved = self._worth_a_year * self._years_from[year - self._schedule.first_year]
        return np.asarray(self._aim.cost(works) - saved)

    def _outlays(self, projects: list[np.ndarray], year: np.ndarray) -> np.ndarray:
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
        """Until the period is within its budget. Returns whether anything had to go.

        A project may slip whole or a unit at a time, and one that cannot slip is left out.
        """
        schedule = self._schedule
        over = -self._room(period)
        if over <= PENNY:
            return False
        projects = self._in(range(period, period + 1))
        units = [unit for project in projects if len(project) > 1 for unit in project[:, None]]
        projects = [project for project in projects if not self._claims.needed[project].any()]
        parts = projects + [unit for unit in units if not self._claims.needed[unit].any()]
        if not parts:
            return False
        later = int(schedule.ends[period])
        lost = -self._scores(self.programme.year)
        if later < schedule.horizon:
            lost += self._scores(np.full(len(lost), later))
        loss = np.array([lost[part].sum() for part in parts]).clip(0)
        outlay = self._outlays(parts, self.programme.year)
        # To part a project costs a site more, and frees none.
        is_unit = np.arange(len(parts)) >= len(projects)
        outlay -= is_unit * schedule.settings.projects.setup_cost
        # Once the board has adopted their dates, works slip in that order, the latest first.
        turn = np.zeros(len(parts), int)
        if schedule.basis.scenario.progress.adopted:
            turn = np.array([self._planned_for[part].max() for part in parts])

        is_gone = np.zeros(len(schedule.decisions), bool)
        is_open = np.ones(len(parts), bool)
        while over > PENNY and is_open.any():
            is_next = is_open & (turn == turn[is_open].max())
            loss_for_money = loss / np.minimum(outlay, over).clip(PENNY)
            place = int(np.where(is_next, loss_for_money, np.inf).argmin())
            is_open[place] = False
            part = parts[place][~is_gone[parts[place]]]
            if not len(part):
                continue
            is_gone[part] = True
            self._slip(part, later)
            over -= outlay[place]
            if over <= PENNY:  # sites that were shared may have parted
                over = -self._room(period)
        self._part(is_gone)
        return True

    def _part(self, has_moved: np.ndarray) -> None:
        """Each project of which only some decisions have moved becomes two."""
        moved = [project[has_moved[project]] for project in self._projects]
        stayed = [project[~has_moved[project]] for project in self._projects]
        self._projects = [piece for piece in moved + stayed if len(piece)]

    def _slip(self, part: np.ndarray, later: int) -> None:
        schedule = self._schedule
        if self._may_move(part, later):
            self._move(part, later)
        else:
            is_left_out = np.isin(schedule.decisions, part)
            self.programme = self.programme.where(is_left_out, schedule.idle)

    def relieve_later_periods(self, period: int) -> None:
        """Brings projects from later periods that are over their budgets, as far as this one has room."""
        for later in range(period + 1, len(self._schedule.starts)):
            if (over := -self._room(later)) > PENNY and not self._schedule.settings.carry_over:
                self._bring(range(later, later + 1), period, most=over)

    def bring_forward_to(self, period: int) -> None:
        """The later projects that gain most for their money by it, if the budget has much to spare."""
        if self._room(period) > MUCH_TO_SPARE * self._aim.budget[period]:
            self._bring(range(period + 1, len(self._schedule.starts)), period)

    def _bring(self, source: range, period: int, most: float = np.inf) -> None:
        """Moves the best projects of some periods into this one, until it is full or `most` has moved."""
        schedule = self._schedule
        projects = self._in(source)
        room = self._room(period)
        if not projects or not PENNY < room < np.inf:
            return
        year = np.full(len(schedule.decisions), schedule.starts[period])
        # A project that is too dear to come whole may come a unit at a time.
        is_too_expensive = self._outlays(projects, year) > room + PENNY
        projects = [
            part
            for project, too_expensive in zip(projects, is_too_expensive, strict=True)
            for part in (project[:, None] if too_expensive else [project])
        ]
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
