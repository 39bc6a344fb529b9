"""What the money buys: the least risk for budgets from nothing to well above hers."""

from collections.abc import Callable

import numpy as np

from rehab.studies.plan.appraisal import Appraisal
from rehab.studies.plan.budgets import Curve
from rehab.studies.plan.renewal.choose import Chooser, Locks
from rehab.studies.plan.schedule import Programme

MULTIPLES = (0.25, 0.5, 1.0, 2.0)


def what_money_buys(
    chooser: Chooser,
    plan: Appraisal,
    first: Locks | None,
    appraise: Callable[[list[Programme]], list[Appraisal]],
) -> Curve:
    """Each budget is spent in full, on the works that the limits need and then on the worst risks."""
    schedule = chooser.ledger.schedule
    job, given = schedule.basis.job, schedule.budget
    usual = float(given.mean() if np.isfinite(given).all() else plan.spend.max())
    if not (schedule.settings.budget_curve and usual) or job.stop.is_set():
        return []
    job.say("Trying other budgets")
    budgets = [float(f"{multiple * usual:.3g}") for multiple in MULTIPLES]
    programmes = [chooser.most_for(np.full(len(given), budget), first) for budget in budgets]
    return list(zip(budgets, appraise(programmes), strict=True))
