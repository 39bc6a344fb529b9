"""Renewing pipes like for like, down a list."""

import numpy as np

from rehab.studies.context.basis import Basis
from rehab.studies.plan.schedule import Programme, Schedule

DO_NOTHING, OLDEST_FIRST, RISKIEST_FIRST = "Do nothing", "Oldest first", "Highest risk first"
WORST_FIRST = "Most breaks first"


def replacement_prices(schedule: Schedule) -> np.ndarray:
    """Of each pipe, like for like; NaN where that is not on offer."""
    options, renewal = schedule.options, schedule.renewal
    entries = options.entries(renewal[(renewal >= 0) & (schedule.action[renewal] == "replace")])
    price = np.full(len(schedule.stock), np.nan)
    price[options.pipe[entries]] = schedule.choices.cost[entries]
    return price


def usual_orders(basis: Basis, harm: np.ndarray) -> dict[str, np.ndarray]:
    """`harm` is that of one break on each pipe."""
    stock, rate = basis.stock, basis.breaks.today
    roughest = stock.pipes.roughness * (-1 if stock.headloss == "H-W" else 1)
    return {
        OLDEST_FIRST: np.lexsort((-rate, -roughest, np.nan_to_num(stock.year_laid))),
        RISKIEST_FIRST: np.lexsort((-rate, -rate * harm)),
        WORST_FIRST: np.argsort(-rate, kind="stable"),
    }


def required_only(schedule: Schedule, plan: Programme) -> tuple[str, Programme]:
    """The work that is required, as the plan does it; and the name of doing no more."""
    required = schedule.idle.where(schedule.forced, plan._replace(then=0))
    return "Required work only" if schedule.forced.any() else DO_NOTHING, required


def down_the_list(
    schedule: Schedule, required: Programme, order: np.ndarray, budget: np.ndarray
) -> Programme:
    """Each period renews pipes in this order, passing over any that it cannot afford.

    A unit of several pipes stands at their mean place.
    """
    renewal, option, period = schedule.renewal, required.option.copy(), required.period.copy()
    left, length = budget - schedule.spend(required), schedule.stock.length
    place = schedule.of_decisions(np.argsort(order) * length) / schedule.of_decisions(length)
    waiting = np.argsort(place, kind="stable")
    waiting = waiting[(schedule.action[option[waiting]] == "keep") & (renewal[waiting] >= 0)]
    for now in range(len(budget)):
        left[now] += left[now - 1] if now and schedule.settings.carry_over else 0
        for decision in waiting[schedule.allowed[renewal[waiting], now]].tolist():
            work = renewal[decision]
            if option[decision] != work and schedule.outlay[work, now] <= left[now]:
                option[decision], period[decision] = work, now
                left[now] -= schedule.outlay[work, now]
    return Programme(option, period)
