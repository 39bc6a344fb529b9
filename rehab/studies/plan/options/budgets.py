"""Plans for other budgets: the least that does what the user asks, and what less and more would buy."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.solve.dates import Claims, Dating
from rehab.studies.plan.solve.planner import ModelPlanner, Planner, PlanSolution
from rehab.studies.plan.solve.reachable import for_limits
from rehab.studies.plan.solve.renewal.choose import Chooser
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour

Curve = list[tuple[float, Appraisal]]
"""Budgets for every period, and the plan found for each."""

LARGE = 3000
"""Works on offer, from which fewer budgets are tried."""


@dataclass(frozen=True)
class BudgetParams:
    """Which other budgets are tried."""

    close_enough: float = 0.03
    """The share of a budget within which a bisection stops."""
    attempts_if_failing: int = 6
    """Budgets tried for the limits, if the plan does not hold."""
    attempts_if_small: int = 3
    """The same if it holds, and is small."""
    attempts_if_large: int = 2
    """The same if it holds, and is large."""
    seconds_in_hand: float = 3
    """The time that is kept back for what follows."""
    attempts_for_targets: int = 8
    """Steps of the bisection for the targets."""
    margins: tuple[float, ...] = (1.0, 1.03, 1.1, 1.3, 2.0, np.inf)
    """Multiples of the budget below which the targets are surely missed, tried in turn."""
    multiples: tuple[float, ...] = (0.25, 0.5, 1.0, 2.0)
    """Multiples of the user's budget, to show what money buys."""
    multiples_for_best_use: tuple[float, ...] = (0.5, 2.0)
    """The same under best-use, where each is a whole plan."""


PARAMS = BudgetParams()


def rounded(budget: float) -> float:
    """Return a budget to three significant figures."""
    return float(f"{budget:.3g}")


def for_the_limits(
    planner: ModelPlanner, solution: PlanSolution, ample: PlanSolution | None
) -> Curve:
    """Return the plans tried in a bisection towards the least budget that holds the limits.

    `ample` holds them with no limit on the budget, if the plan does not. A plan that holds is listed
    at the budget that it needs.
    """
    schedule = planner.schedule
    aim = for_limits(solution.plan.aim)
    tried: Curve = []
    if ample:
        tried.append((schedule.even_budget(ample.plan.spend), ample.plan))
        enough = ample
        low = float(aim.budget.min())
        attempts = PARAMS.attempts_if_failing
    elif solution.plan.holds and schedule.settings.budget_curve and not schedule.weighs_renewal:
        enough = solution
        low = 0.0
        is_small = planner.gate.timeline.searchable.sum() < LARGE
        attempts = PARAMS.attempts_if_small if is_small else PARAMS.attempts_if_large
    else:
        return tried
    cases = planner.gate.terms.stated.loading.cases
    if all(cases[miss.load.case].implied for miss in planner.gate.missed):
        return tried
    return tried + _bisected(planner, aim, enough, low, attempts, heeds_time=not ample)


def _bisected(
    planner: ModelPlanner,
    aim: Aim,
    enough: PlanSolution,
    low: float,
    attempts: int,
    heeds_time: bool,
) -> Curve:
    """Return quick plans for budgets between `low` and that of a plan which has `enough` to hold."""
    schedule = planner.schedule
    job = planner.job
    tried = []
    for number in range(1, attempts + 1):
        high = schedule.even_budget(enough.plan.spend)
        is_close = high - low <= PARAMS.close_enough * high
        is_out_of_time = min(job.seconds_left - PARAMS.seconds_in_hand, job.solves_left) < 1
        if job.stop.is_set() or is_close or (is_out_of_time and heeds_time):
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


def for_the_targets(planner: Planner, solution: PlanSolution, aim: Aim) -> float:
    """Return the least budget found that meets the targets, around the needed works; NaN if none."""
    schedule = planner.schedule
    locks = None
    if solution.locks:
        locks = solution.locks._replace(is_locked=solution.locks.is_locked & solution.claims.needed)

    def needed_by(budget: float) -> float:
        chooser = Chooser(aim.with_budget(budget))
        account = aim.ledger.account(planner.dated(chooser, chooser.best(locks), solution.claims))
        if aim.missed(account) or schedule.overspent(account.spend, chooser.aim.budget).any():
            return np.nan
        return schedule.even_budget(account.spend)

    planner.job.say("Finding the budget that your targets need")
    floor = Chooser(aim).least_budget(locks)
    if np.isnan(floor):
        return np.nan
    low = float(aim.budget.min())
    for margin in PARAMS.margins:
        budget = max(np.ceil(margin * floor), low)
        needed = needed_by(budget)
        if np.isfinite(needed):
            return _least_that_works(needed_by, low, budget, needed)
        low = budget
    return np.nan


def _least_that_works(
    needed_by: Callable[[float], float], fails: float, works: float, needed: float
) -> float:
    """Bisect between a budget that `fails` and one that `works`, and return the least that worked.

    `needed` is what the plan for `works` really spends. `needed_by` gives that for any budget, or NaN
    if it fails. Only a budget that was tried is returned, unless that was infinite.
    """
    for _ in range(PARAMS.attempts_for_targets):
        lighter = np.ceil(needed)
        if lighter < works:
            again = needed_by(lighter)
            if np.isfinite(again):
                works = lighter
                needed = again
        if works - fails <= PARAMS.close_enough * works or not np.isfinite(works):
            break
        middle = np.ceil((fails + works) / 2)
        again = needed_by(middle)
        if np.isfinite(again):
            works = middle
            needed = again
        else:
            fails = middle
            needed = works
    return float(works if np.isfinite(works) else needed)


def what_money_buys(planner: Planner, solution: PlanSolution) -> Curve:
    """Return plans for less and more than the user's budget, or than the plan's largest period."""
    aim = solution.plan.aim
    usual = float(aim.budget.mean() if aim.has_budget else solution.plan.spend.max())
    settings = planner.schedule.settings
    is_skipped = planner.gate.is_slow and "budget_curve" not in settings.model_fields_set
    if is_skipped or not (settings.budget_curve and usual) or planner.job.stop.is_set():
        return []
    planner.job.say("Trying other budgets")
    curve = []
    multiples = PARAMS.multiples
    if aim.is_best_use:
        curve.append((usual, solution.plan))
        multiples = PARAMS.multiples_for_best_use
    for multiple in multiples:
        if planner.job.stop.is_set():
            break
        budget = rounded(multiple * usual)
        curve.append((budget, _bought_with(planner, solution, budget)))
    return curve


def _bought_with(planner: Planner, solution: PlanSolution, budget: float) -> Appraisal:
    """Return a quick plan for another budget in every period."""
    aim = solution.plan.aim
    if aim.is_best_use:
        return planner.solve(aim.with_budget(budget), solution, quick=True).plan
    objective = "best-use" if planner.schedule.settings.objective == "best-use" else "least-risk"
    spending_aim = replace(aim.without_targets().with_budget(budget), objective=objective)
    return _spent_in_full(planner, solution, spending_aim)


def _spent_in_full(planner: Planner, solution: PlanSolution, aim: Aim) -> Appraisal:
    """Spend a budget on the plan's works for its hydraulics, as far as it goes, then on the worst risks."""
    schedule = planner.schedule
    comes_first = solution.claims.needed | (solution.claims.worth > 0) | schedule.forced
    programme = schedule.idle.where(
        comes_first, solution.plan.programme._replace(then=schedule.idle.then)
    )
    claims = replace(Claims.none(len(comes_first)), worth=solution.claims.worth)
    dating = Dating(aim, planner.places, programme, claims)
    filled = dating.dated(Chooser(aim).offered, spreads=False)
    dated = Dating(aim, planner.places, filled, claims).dated()
    user_aim = replace(solution.plan.aim, budget=aim.budget)
    return planner.gate.verify(dated, user_aim, Rigour.COMPARISON)
