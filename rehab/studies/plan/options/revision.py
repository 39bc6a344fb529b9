"""A plan made again from the last one, under her latest rules and budget, with as few changes as it can.

1. Every work that the rules still allow keeps its place. One that she has moved takes her year.
2. Where a period is over its budget, the projects that lose least by it slip to the next.
3. Where the budget leaves the last plan much to spare, the best of its later projects come forward.
4. What is left is spent on new works, and the result goes through the gate.
"""

from dataclasses import replace

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Locks, Programme
from rehab.studies.plan.model.schedule import PENNY, Schedule
from rehab.studies.plan.solve.dates import Claims
from rehab.studies.plan.solve.planner import Planner, Solution
from rehab.studies.works.user_works import SAME_SIZE, read_works

MUCH_TO_SPARE = 0.15
"""Of a period's budget. With less, no project is brought forward."""


def last_programme(schedule: Schedule) -> Programme:
    """That of `plan.start`, in this plan's units. Each takes the option that fits most of its length.

    Work that has been done is left out, and work that is overdue falls in the first year.
    """
    stock = schedule.stock
    options = schedule.options
    works = read_works(schedule.basis, str(schedule.settings.start), schedule.notes)
    action = np.full(len(stock), "keep", object)
    diameter = np.full(len(stock), np.nan)
    year = np.zeros(len(stock), int)
    then = np.zeros(len(stock), int)
    for work in sorted(works, key=lambda work: work.year):
        if work.action == "keep" or not work.year < schedule.horizon:
            continue
        if year[work.pipe]:
            then[work.pipe] = work.year
            continue
        action[work.pipe] = work.action or "replace"
        diameter[work.pipe] = work.diameter
        year[work.pipe] = max(work.year, schedule.first_year)

    pipe = options.pipe
    is_that_action = schedule.choices.action == action[pipe]
    is_that_size = ~(np.abs(schedule.choices.new_diameter - diameter[pipe]) > SAME_SIZE)
    fit = options.total(stock.length[pipe] * is_that_action * (1 + is_that_size))
    option = options.first + options.least(1e-9 * schedule.cost - fit)
    is_work = schedule.is_work[option]
    first_years = _latest(schedule, year).clip(schedule.first_year)
    may_follow = (schedule.action[option] == "reline") & (schedule.renewal >= 0)
    return Programme(
        option,
        np.where(is_work, first_years, schedule.first_year),
        np.where(may_follow, _latest(schedule, then), 0),
    )


def _latest(schedule: Schedule, by_pipe: np.ndarray) -> np.ndarray:
    decision, pipe = schedule.members
    latest = np.zeros(len(schedule.decisions), int)
    np.maximum.at(latest, decision, by_pipe[pipe])
    return latest


def revised(planner: Planner, aim: Aim, last: Programme) -> Solution:
    """The plan for this aim that departs least from the last."""
    schedule = planner.schedule
    planner.job.say("Making the plan again")
    programme = _within_the_rules(schedule, last)
    claims = planner.claims_of(aim, programme)
    shifting = _Shifting(aim, programme, claims)
    # What she frees by striking work out goes to new works, so that the rest keeps its dates.
    has_more_money = (schedule.spend(last) < (1 - MUCH_TO_SPARE) * aim.budget)[:-1].any()
    for period in range(len(schedule.starts)):
        shifting.slip_from(period)
        if has_more_money:
            shifting.bring_forward_to(period)
    programme = shifting.programme
    is_settled = schedule.working(programme)
    # A work that she has added without naming it is left to the planner.
    is_settled &= ~schedule.forced | (programme.option == last.option)
    is_unmoved = is_settled & ~programme.differs(last)
    claims = replace(claims, urgent=claims.urgent | is_unmoved)
    return planner.around(aim, Locks(programme, is_settled), claims)


def _within_the_rules(schedule: Schedule, last: Programme) -> Programme:
    """Each work in the nearest year that the rules allow it. One that they forbid is left out."""
    permitted = schedule.rules.permitted[last.option]
    distance = np.where(permitted, np.abs(schedule.years - last.year[:, None] - 0.1), np.inf)
    year = schedule.years[distance.argmin(axis=1)]
    is_kept = schedule.working(last) & permitted.any(axis=1)
    then = np.where(last.then > year, last.then, 0)
    return schedule.idle.where(is_kept, Programme(last.option, year, then))


class _Shifting:
    """A programme whose projects move between periods, to fit a budget."""

    def __init__(self, aim: Aim, programme: Programme, claims: Claims) -> None:
        self.programme = programme
        self._aim = aim
        self._schedule = schedule = aim.ledger.schedule
        self._claims = claims
        self._projects = [
            project
            for project in schedule.projects(programme)
            if not schedule.forced[project].any()
        ]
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

    def slip_from(self, period: int) -> None:
        """Until the period is within its budget. A project that cannot slip is left out."""
        schedule = self._schedule
        projects = [
            one for one in self._in(range(period, period + 1)) if not self._claims.needed[one].any()
        ]
        over = -self._room(period)
        if over <= PENNY or not projects:
            return
        later = int(schedule.ends[period])
        lost = -self._scores(self.programme.year)
        if later < schedule.horizon:
            lost += self._scores(np.full(len(lost), later))
        loss = np.array([lost[project].sum() for project in projects]).clip(0)
        outlay = self._outlays(projects, self.programme.year)
        while over > PENNY and np.isfinite(loss).any():
            place = int((loss / np.minimum(outlay, over).clip(PENNY)).argmin())
            project = projects[place]
            if self._may_move(project, later):
                self._move(project, later)
            else:
                is_left_out = np.isin(schedule.decisions, project)
                self.programme = self.programme.where(is_left_out, schedule.idle)
            loss[place] = np.inf
            over -= outlay[place]
            if over <= PENNY:  # sites that were shared may have parted
                over = -self._room(period)

    def bring_forward_to(self, period: int) -> None:
        """The later projects that gain most for their money by it, as far as the budget goes."""
        schedule = self._schedule
        budget = self._aim.budget[period]
        projects = self._in(range(period + 1, len(schedule.starts)))
        room = self._room(period) if np.isfinite(budget) else 0.0
        if not projects or not room > MUCH_TO_SPARE * budget:
            return
        year = np.full(len(schedule.decisions), schedule.starts[period])
        gained = self._scores(self.programme.year) - self._scores(year)
        gain = np.array([gained[project].sum() for project in projects])
        outlay = self._outlays(projects, year)
        for place in np.argsort(-gain / outlay.clip(PENNY), kind="stable").tolist():
            project = projects[place]
            if gain[place] > 0 and outlay[place] <= room and self._may_move(project, year[0]):
                self._move(project, int(year[0]))
                room -= outlay[place]
