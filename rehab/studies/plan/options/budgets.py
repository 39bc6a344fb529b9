"""Plans for other budgets: the least that holds service, and some that do not."""

import numpy as np

from rehab.studies.plan.appraisal import Appraisal, appraise
from rehab.studies.plan.planner import Planner

Curve = list[tuple[float, Appraisal]]
"""Budgets for every period, and the plan found for each."""

CLOSE_ENOUGH = 0.03
LARGE = 50
"""The size of problem from which fewer budgets are tried."""


def other_budgets(planner: Planner, plan: Appraisal, enough: Appraisal) -> Curve:
    """By bisection. `enough` is the plan if that holds, and otherwise one with no limit on the budget."""
    timeline, job = planner.timeline, planner.job
    tried = [] if enough is plan else [(float(enough.spend.max()), enough)]
    if not enough.holds or all(miss.load in planner.runs for miss in planner.missed):
        return tried
    if not plan.holds:
        low, attempts = float(timeline.budget.min()), 6
    elif timeline.setup.scenario.plan.budget_curve:
        low, attempts = 0.0, 3 if planner.menu(timeline.budget).problem.size < LARGE else 2
    else:
        return tried
    for number in range(1, attempts + 1):
        high, out_of_time = (
            float(enough.spend.max()),
            min(job.seconds_left - 3, job.solves_left) < 1,
        )
        if job.stop.is_set() or high - low <= CLOSE_ENOUGH * high or (plan.holds and out_of_time):
            break
        budget = float(f"{(low + high) / 2:.3g}")
        even = np.full(len(timeline.ends), budget)
        attempt = planner.search(
            [enough.programme], even, f"Trying another budget ({number})", with_runs=False
        )
        found = appraise(timeline, attempt.programme, planner.for_rivals)
        if found.within(even):
            tried.append((float(found.spend.max()) if found.holds else budget, found))
        enough, low = (found, low) if found.holds and found.within(even) else (enough, budget)
    return tried
