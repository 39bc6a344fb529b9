"""The works that best repay their cost within a budget, where hydraulics have no say."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from rehab.studies.plan.schedule import Programme, Schedule

GAP = 1e-4
MOST_NODES = 200


def with_other_mains(schedule: Schedule, around: Programme, budget: np.ndarray) -> Programme:
    """The model's pipes keep their works. The other mains share what money is left."""
    free, options = ~schedule.modelled, schedule.options
    if not free.any():
        return around
    start = Programme(*np.where(free, schedule.idle[:2], around[:2]))
    net = schedule.cost[:, None] * schedule.discount - schedule.saving
    now = net[start.option, start.period][options.decision, None]
    forced = (schedule.action[start.option] != "keep")[options.decision, None]
    option, period = np.nonzero(
        schedule.allowed & free[options.decision, None] & ((net < now) | forced)
    )
    if not len(option):
        return start
    decision, column = options.decision[option], np.arange(len(option))
    decisions, row = np.unique(decision, return_inverse=True)
    spend = csr_array((schedule.cost[option], (period, column)), (len(budget), len(option)))
    moving = np.isin(np.arange(len(free)), decisions)
    left = budget - np.bincount(start.period, schedule.cost[start.option] * ~moving, len(budget))
    once = csr_array((np.ones(len(option)), (row, column)))
    required = forced[options.first[decisions], 0]
    found = milp(
        net[option, period],
        integrality=np.ones(len(option)),
        bounds=Bounds(0, 1),
        constraints=[LinearConstraint(once, required, 1), LinearConstraint(spend, ub=left.clip(0))],
        options={"mip_rel_gap": GAP, "node_limit": MOST_NODES},
    )
    if found.x is None:
        return start
    taken = found.x > 0.5
    start.option[decision[taken]], start.period[decision[taken]] = option[taken], period[taken]
    return start
