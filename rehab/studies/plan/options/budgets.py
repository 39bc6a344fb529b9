"""Plans for other budgets: the least that does what she asks, and what less and more would buy."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.solve.dates import Claims, Dating
from rehab.studies.plan.solve.planner import ModelPlanner, Planner, PlanSolution
from rehab.studies.plan.solve.reachable import for_limits
from rehab.studies.plan.solve.renewal.choose import Chooser
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour

Curve = list[tuple[float, Appraisal]]
"""Budgets for every period, and the plan found for each."""

CLOSE_ENOUGH = 0.03
LARGE = 3000
"""Works on offer, from which fewer budgets are tried."""
MULTIPLES = (0.25, 0.5, 1.0, 2.0)
MULTIPLES_FOR_BEST_USE = (0.5, 2.0)
MARGINS = (1.0, 1.03, 1.1, 1.3, 2.0, np.inf)
"""Times the budget below which the targets are surely missed."""


def rounded(budget: float) -> float:
    """To three figures."""
    return float(f"{budget:.3g}")


def for_the_limits(planner: ModelPlanner, found: PlanSolution, ample: PlanSolution | None) -> Curve:
    """By bisection, towards the least budget that holds the limits.

    `ample` holds them with no limit on the budget, if the plan does not. A plan that holds stands at what it needs.
    """
    schedule = planner.schedule
    job = planner.job
    aim = for_limits(found.plan.aim)
    tried = [(schedule.even_budget(ample.plan.spend), ample.plan)] if ample else []
    is_small = planner.gate.timeline.searchable.sum() < LARGE
    if ample:
        enough = ample
        low = float(aim.budget.min())
        attempts = 6
    elif found.plan.holds and schedule.settings.budget_curve and not schedule.weighs_renewal:
        enough = found
        low = 0.0
        attempts = 3 if is_small else 2
    else:
        return tried
    cases = planner.gate.terms.stated.loading.cases
    if all(cases[miss.load.case].implied for miss in planner.gate.missed):
        return tried
    for number in range(1, attempts + 1):
        high = schedule.even_budget(enough.plan.spend)
        is_out_of_time = min(job.seconds_left - 3, job.solves_left) < 1
        if job.stop.is_set() or high - low <= CLOSE_ENOUGH * high or (is_out_of_time and not ample):
            break
        budget = rounded((low + high) / 2)
        job.say(f"Trying another budget ({number})")
        other = planner.solve(aim.with_budget(budget), enough, quick=True)
        if other.plan.within_budget and other.plan.holds:
            enough = other
            tried.append((schedule.even_budget(other.plan.spend), other.plan))
            continue
        low = budget
        if other.plan.within_budget:
            tried.append((budget, other.plan))
    return tried


def for_the_targets(planner: Planner, found: PlanSolution, aim: Aim) -> float:
    """The least budget found with which the planner meets the targets around these locks; NaN if none."""
    schedule = planner.schedule
    locks = found.locks and found.locks._replace(which=found.locks.which & found.claims.needed)

    def needed_by(budget: float) -> float:
        chooser = Chooser(aim.with_budget(budget))
        account = aim.ledger.account(planner.dated(chooser, chooser.best(locks), found.claims))
        is_met = (
            not aim.missed(account)
            and not schedule.overspent(account.spend, chooser.aim.budget).any()
        )
        return schedule.even_budget(account.spend) if is_met else np.nan

    planner.job.say("Finding the budget that your targets need")
    floor = Chooser(aim).least_budget(locks)
    if np.isnan(floor):
        return np.nan
    low = float(aim.budget.min())
    for margin in MARGINS:
        budget = max(np.ceil(margin * floor), low)
        if np.isfinite(needed := needed_by(budget)):
            return _least_that_works(needed_by, low, budget, needed)
        low = budget
    return np.nan


def _least_that_works(
    needed_by: Callable[[float], float], fails: float, works: float, needed: float
) -> float:
    """The budget `works` gave a plan that has `needed` less. Only a budget that was tried is named."""
    for _ in range(8):
        lighter = np.ceil(needed)
        if lighter < works and np.isfinite(again := needed_by(lighter)):
            works = lighter
            needed = again
        if works - fails <= CLOSE_ENOUGH * works or not np.isfinite(works):
            break
        middle = np.ceil((fails + works) / 2)
        if np.isfinite(again := needed_by(middle)):
            works = middle
            needed = again
        else:
            fails = middle
            needed = works
    return float(works if np.isfinite(works) else needed)


def what_money_buys(planner: Planner, found: PlanSolution) -> Curve:
    """Plans for less and more than her budget, or than the plan's largest period."""
    plan = found.plan
    aim = plan.aim
    usual = float(aim.budget.mean() if aim.has_budget else plan.spend.max())
    settings = planner.schedule.settings
    is_spared = planner.gate.is_slow and "budget_curve" not in settings.model_fields_set
    if is_spared or not (settings.budget_curve and usual) or planner.job.stop.is_set():
        return []
    planner.job.say("Trying other budgets")
    is_best_use = planner.schedule.settings.objective == "best-use"
    multiples = MULTIPLES_FOR_BEST_USE if aim.is_best_use else MULTIPLES
    curve = [(usual, plan)] if aim.is_best_use else []
    for budget in (rounded(multiple * usual) for multiple in multiples):
        if planner.job.stop.is_set():
            break
        if aim.is_best_use:
            curve.append((budget, planner.solve(aim.with_budget(budget), found, quick=True).plan))
        else:
            objective = "best-use" if is_best_use else "least-risk"
            other = replace(aim.without_targets().with_budget(budget), objective=objective)
            curve.append((budget, _spent_in_full(planner, found, other)))
    return curve


def _spent_in_full(planner: Planner, found: PlanSolution, aim: Aim) -> Appraisal:
    """On the works that the plan has for its hydraulics, as far as the budget goes, and then on the worst risks."""
    schedule = planner.schedule
    first = found.claims.needed | (found.claims.worth > 0) | schedule.forced
    programme = schedule.idle.where(first, found.plan.programme._replace(then=schedule.idle.then))
    claims = replace(Claims.none(len(first)), worth=found.claims.worth)
    filled = Dating(aim, planner.places, programme, claims).dated(
        Chooser(aim).offered, spreads=False
    )
    dated = Dating(aim, planner.places, filled, claims).dated()
    user_aim = replace(found.plan.aim, budget=aim.budget)
    return planner.gate.verify(dated, user_aim, Rigour.COMPARISON)
