"""Why a main is not in the plan: its best work, what that would buy, and the budget at which it would enter."""

from typing import NamedTuple

import numpy as np

from rehab.studies.plan.model.programme import Works
from rehab.studies.plan.model.schedule import TINY_PRICE
from rehab.studies.plan.model.stakes import BREAKS
from rehab.studies.plan.solve.planner import Planner
from rehab.studies.plan.solve.renewal.choose import Chooser
from rehab.studies.plan.verify.appraisal import Appraisal


class Prospects(NamedTuple):
    """The best work of each decision that the plan leaves alone, and on which some work is allowed."""

    works: Works
    price: np.ndarray
    """The work's price, with a site of its own."""
    breaks_avoided: np.ndarray
    returned: np.ndarray
    """The present value of all that it saves, over that of its cost."""
    entry_budget: np.ndarray
    """The estimated budget for every period at which it would enter. NaN if it is not worth doing."""


def prospects_of(planner: Planner, plan: Appraisal) -> Prospects:
    """Return the prospects of the decisions that a plan leaves alone.

    A decision's best work is the best for its money that is worth doing, or else the one that loses least.
    """
    aim = plan.aim
    ledger = aim.ledger
    schedule = planner.schedule
    options = schedule.options
    for_shortfalls = planner.savings_around(aim, plan.programme)
    is_renewal = np.zeros_like(schedule.allowed)
    offered = Chooser(aim).offered
    is_renewal[offered.option, np.searchsorted(schedule.slots, offered.year)] = True
    is_like_for_like = np.isin(np.arange(len(schedule.cost)), schedule.renewal)
    is_open = Chooser(aim, planner.harmful).unbarred(schedule.allowed)
    is_open &= ~schedule.working(plan.programme)[options.decision, None]
    is_open &= is_renewal | (for_shortfalls > 0) | is_like_for_like[:, None]
    option, slot = np.nonzero(is_open)
    works = schedule.lasting(option, schedule.slots[slot])

    saved = for_shortfalls[option, slot]
    price = (schedule.prices(works) + schedule.setups(works)).clip(TINY_PRICE)
    gain = saved - aim.cost_alone(works)
    is_worth_doing = (gain > 0) & (is_renewal[option, slot] | (saved > 0))
    returned = (aim.benefit(works) + saved) / (price * schedule.discount(works.year))
    decision = options.decision[option]
    # Worth doing before not; then the earliest; then the best.
    merit = np.where(is_worth_doing, gain / price, gain)
    order = np.lexsort((-merit, slot, ~is_worth_doing, decision))
    best = order[np.unique(decision[order], return_index=True)[1]]

    works = works.take(best)
    value = np.where(is_worth_doing, gain / price, np.nan)[best]
    avoided = -ledger.change(works, BREAKS, ledger.years).sum(axis=1)
    entry = _entry_budgets(plan, price[best], schedule.period_of(works.year), value)
    return Prospects(works, price[best], avoided, returned[best], entry)


def _entry_budgets(
    plan: Appraisal, price: np.ndarray, period: np.ndarray, value: np.ndarray
) -> np.ndarray:
    """Return the budget for every period at which each work would enter the plan.

    Works enter in the order of their value, each in its period or a later one. So from every period
    on, there must be money for the plan's own works and for all that are ahead.
    """
    budget = plan.aim.budget
    if not np.isfinite(budget).all():
        return np.full(len(price), np.nan)
    order = np.argsort(-np.nan_to_num(value, nan=-np.inf), kind="stable")
    needed = np.full(len(price), float(budget.max()))
    for first in range(len(budget)):
        price_from_then = np.where(period[order] >= first, price[order], 0)
        ahead = np.cumsum(price_from_then)
        periods = len(budget) - first
        per_period = (plan.spend[first:].sum() + ahead) / periods
        if not plan.aim.ledger.settings.carry_over:  # a work must be paid for within one period
            per_period += price_from_then * (periods - 1) / periods
        needed[order] = np.maximum(needed[order], per_period)
    return np.where(np.isnan(value), np.nan, needed)
