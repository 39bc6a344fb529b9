"""Renewing pipes like for like, down a list."""

import numpy as np

from rehab.studies.plan.schedule import Programme, Schedule
from rehab.studies.works.choices import LIKE_FOR_LIKE

DO_NOTHING, OLDEST_FIRST, RISKIEST_FIRST = "Do nothing", "Oldest first", "Highest risk first"


def renewals(schedule: Schedule) -> np.ndarray:
    """For each decision, the option that renews it; -1 if none does.

    A pipe is replaced like for like, and never by a narrower one. If the catalogue cannot do that it
    is relined. Where parallels are all that is allowed, it gets one of its size.
    """
    options, action = schedule.options, schedule.action
    own = schedule.stock.diameter[options.lead[options.decision]]
    bore = schedule.choices.new_diameter[schedule.lead] / own
    renewable = np.maximum.reduceat(np.isin(action, ("replace", "reline")), options.first)
    usable = np.select(
        [action == "replace", action == "reline", action == "parallel"],
        [bore >= LIKE_FOR_LIKE, True, ~renewable[options.decision]],
        False,
    )
    unlike = np.abs(np.log(bore)) + 1e3 * (action != "replace")
    unlike[~usable | ~schedule.allowed.any(axis=1)] = np.inf
    renewal = options.first + options.least(unlike)
    return np.where(np.isfinite(unlike[renewal]), renewal, -1)


def replacement_prices(schedule: Schedule) -> np.ndarray:
    """Of each pipe, like for like; NaN where that is not on offer."""
    options, renewal = schedule.options, renewals(schedule)
    entries = options.entries(renewal[(renewal >= 0) & (schedule.action[renewal] == "replace")])
    price = np.full(len(schedule.stock), np.nan)
    price[options.pipe[entries]] = schedule.choices.cost[entries]
    return price


def required_only(schedule: Schedule, plan: Programme) -> tuple[str, Programme]:
    """The work that is required, as the plan does it; and the name of doing no more."""
    forced = schedule.action[schedule.idle.option] != "keep"
    required = Programme(*np.where(forced, plan[:2], schedule.idle[:2]))
    return "Required work only" if forced.any() else DO_NOTHING, required


def down_the_list(
    schedule: Schedule, required: Programme, order: np.ndarray, budget: np.ndarray
) -> Programme:
    """Each period renews pipes in this order, passing over any that it cannot afford."""
    renewal, option, period = renewals(schedule), required.option.copy(), required.period.copy()
    left = budget - schedule.spend(required)
    waiting = np.argsort(np.argsort(order)[schedule.options.lead], kind="stable")
    waiting = waiting[(schedule.action[option[waiting]] == "keep") & (renewal[waiting] >= 0)]
    for now in range(len(budget)):
        for decision in waiting[schedule.allowed[renewal[waiting], now]].tolist():
            work = renewal[decision]
            if option[decision] != work and schedule.cost[work] <= left[now]:
                option[decision], period[decision] = work, now
                left[now] -= schedule.cost[work]
    return Programme(option, period)
