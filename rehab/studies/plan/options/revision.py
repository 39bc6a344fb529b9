"""A plan made again from the last one, under the latest rules and budget, with as few changes as it can.

1. Every work that the rules still allow keeps its place. One that the user has moved takes that year.
2. Where a change frees one period and overfills a later one, the best of that one's projects come forward.
   So do the best later ones, where the budget leaves the last plan much to spare.
3. Where a period is over its budget, its last projects slip to the next: first those that lose least by it.
4. What is left is spent on new works, but never ahead of one that had to slip. The result goes through the gate.
"""

from dataclasses import replace

import numpy as np

from rehab.assets.joining.done import read_programme
from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Locks, Programme
from rehab.studies.plan.model.schedule import PENNY, TINY_PRICE, Schedule
from rehab.studies.plan.options.shifting import MUCH_TO_SPARE, Shifting
from rehab.studies.plan.solve.planner import Planner, PlanSolution
from rehab.studies.works.user_works import SAME_SIZE, read_works

TIE_BREAK = 0.1
"""Years added to a work's date, so that of two years that are equally near it takes the later."""


def last_programme(schedule: Schedule) -> Programme:
    """Return the programme of `plan.start`. Each decision takes the option that fits most of its length.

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
        is_done = stock.done[work.pipe] and (work.action or "replace") == stock.done[work.pipe]
        if work.action == "keep" or is_done or not work.year < schedule.horizon:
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
    # The right action counts once, and twice if the size is right too.
    match = np.where(is_that_action, np.where(is_that_size, 2, 1), 0)
    fit = options.total(stock.length[pipe] * match)
    option = options.first + options.least(TINY_PRICE * schedule.cost - fit)
    is_work = schedule.is_work[option]
    first_years = _latest(schedule, year).clip(schedule.first_year)
    may_follow = (schedule.action[option] == "reline") & (schedule.renewal >= 0)
    return Programme(
        option,
        np.where(is_work, first_years, schedule.first_year),
        np.where(may_follow, _latest(schedule, then), 0),
    )


def _latest(schedule: Schedule, by_pipe: np.ndarray) -> np.ndarray:
    """Return, for each decision, the latest of its pipes' years."""
    decision, pipe = schedule.members
    latest = np.zeros(len(schedule.decisions), int)
    np.maximum.at(latest, decision, by_pipe[pipe])
    return latest


def revised(planner: Planner, aim: Aim, last: Programme) -> PlanSolution:
    """Return the plan for this aim that departs least from the last."""
    schedule = planner.schedule
    planner.job.say("Making the plan again")
    programme = _within_the_rules(schedule, last)
    claims = planner.claims_of(aim, programme)
    shifting = Shifting(aim, programme, claims, last)
    # Money freed by striking work out goes to new works, so that the rest keeps its dates.
    has_more_money = (schedule.spend(last) < (1 - MUCH_TO_SPARE) * aim.budget)[:-1].any()
    has_slipped = np.zeros(len(schedule.starts), bool)
    for period in range(len(schedule.starts)):
        has_slipped[period] = shifting.slip_from(period)
        if not has_slipped[period]:
            shifting.relieve_later_periods(period)
        if has_more_money and not has_slipped[period]:
            shifting.bring_forward_to(period)
    programme = shifting.programme
    is_locked = schedule.working(programme)
    # A work that the user has added without naming it is left to the planner.
    is_locked &= ~schedule.forced | (programme.option == last.option)
    # One that has moved into the first period is given its year there like any other.
    is_undated = programme.differs(last) & (programme.year == schedule.first_year)
    claims = replace(claims, settled=is_locked & ~is_undated)
    budget = _open_budget(aim, schedule.spend(programme), has_slipped)
    return planner.around(aim, Locks(programme, is_locked), claims, budget)


def _open_budget(aim: Aim, spend: np.ndarray, has_slipped: np.ndarray) -> np.ndarray:
    """Return the budget, less what a period has over only because a project had to slip from it.

    Nor does the first period's new work take money that finished work has used ahead of its time.
    Targets and a plan's limits may need all the money, so they get it.
    """
    schedule = aim.ledger.schedule
    if aim.has_targets or not aim.has_budget:
        return aim.budget
    budget = np.array(aim.budget)
    for period in range(len(budget)):
        left = float(schedule.to_date(budget - spend)[period])
        withheld = left if has_slipped[period] else 0.0
        if period == 0:
            withheld = max(withheld, min(left, spent_ahead(schedule)))
        if 0 < withheld < np.inf:
            withheld = max(withheld - PENNY, 0)
            budget[period] -= withheld
            if schedule.settings.carry_over and period + 1 < len(budget):
                budget[period + 1] += withheld
    return budget


def years_rolled(schedule: Schedule) -> int:
    """Return by how many years this plan's periods begin later than those of the adopted plan."""
    scenario = schedule.basis.scenario
    if not scenario.progress.adopted:
        return 0
    years = read_programme(scenario, scenario.progress.adopted)["year"]
    since = schedule.first_year - min([*years, schedule.first_year])
    return int(since % schedule.span)


def spent_ahead(schedule: Schedule) -> float:
    """Return what work has cost since the adopted plan's present period began, beyond those years' share."""
    scenario = schedule.basis.scenario
    elapsed = years_rolled(schedule)
    if not elapsed:
        return 0.0
    years = range(schedule.first_year - elapsed, schedule.first_year)
    paid = sum(done.cost for done in scenario.progress.done if done.year in years)
    return max(paid - float(schedule.budget[0]) * elapsed / schedule.span, 0.0)


def _within_the_rules(schedule: Schedule, last: Programme) -> Programme:
    """Return the programme with each work in the nearest permitted year, or left out if there is none."""
    permitted = schedule.rules.permitted[last.option]
    distance = np.where(permitted, np.abs(schedule.years - last.year[:, None] - TIE_BREAK), np.inf)
    year = schedule.years[distance.argmin(axis=1)]
    is_kept = schedule.working(last) & permitted.any(axis=1)
    then = np.where(last.then > year, last.then, 0)
    return schedule.idle.where(is_kept, Programme(last.option, year, then))
