"""The usual rules of thumb, as programmes on the same budget."""

from dataclasses import replace

import numpy as np

from rehab.studies.critical.ladder import bearable
from rehab.studies.plan.planner import Appraisal, Planner
from rehab.studies.plan.timeline import Programme, Timeline
from rehab.studies.risk.consequence import consequence


def baselines(planner: Planner, plan: Appraisal) -> dict[str, Appraisal]:
    """All do the work that is required as the plan does it. With no budget, they get the plan's."""
    timeline, setup = planner.timeline, planner.timeline.setup
    budget = np.where(np.isfinite(timeline.budget), timeline.budget, plan.spend.max())
    forced = timeline.action[timeline.idle.option] != "keep"
    required = Programme(*np.where(forced, plan.programme, timeline.idle))
    found = {"Do nothing": planner.idle}
    if forced.any():
        found = {"Required work only": planner.appraise(required, planner.screened)}
    if setup.job.stop.is_set():
        return found
    network, assets = setup.network, setup.assets
    roughest = network.roughness * (-1 if setup.ageing.in_c else 1)
    busiest = (
        np.max([case.velocity for case in setup.today.cases.values()], axis=0)
        if setup.today.cases
        else 0 * roughest
    )
    ladder = bearable(replace(setup, standard=planner.screened), quick=True)
    spare = np.abs(ladder.roughness - network.roughness) + 1e6 * (ladder.outcome.best.design == 0)
    orders = {
        "Oldest first": np.lexsort((-roughest, np.nan_to_num(assets.year_laid))),
        "Highest risk first": np.lexsort(
            (-setup.breaks.today, -setup.breaks.today * consequence(setup).weighted)
        ),
        "Critical pipes first": np.lexsort((-busiest, spare)),
    }
    for name, order in orders.items():
        setup.job.say(f"Comparing with: {name.lower()}")
        found[name] = planner.appraise(
            down_the_list(timeline, required, order, budget), planner.screened
        )
    return found


def down_the_list(
    timeline: Timeline, required: Programme, order: np.ndarray, budget: np.ndarray
) -> Programme:
    """Each period renews pipes in this order, like for like, passing over any that it cannot afford."""
    options, network = timeline.options, timeline.setup.network
    bore = (
        timeline.choices.new_diameter[timeline.lead]
        / network.diameter[options.lead[options.decision]]
    )
    preference = np.select(
        [timeline.action == "replace", timeline.action == "reline"], [0, 1e3], 2e3
    )
    unlike = np.abs(np.log(bore)) + 10 * (bore < 0.93) + preference
    unlike[(timeline.action == "keep") | ~timeline.allowed.any(axis=1)] = np.inf
    renewal = options.first + options.least(unlike)
    option, period = (values.copy() for values in required)
    left = budget - timeline.spend(required)
    waiting = np.argsort(np.argsort(order)[options.lead], kind="stable")
    waiting = waiting[
        (timeline.action[option[waiting]] == "keep") & np.isfinite(unlike[renewal[waiting]])
    ].tolist()
    for now in range(len(budget)):
        for decision in waiting:
            work = renewal[decision]
            if (
                option[decision] != work
                and timeline.allowed[work, now]
                and timeline.cost[work] <= left[now]
            ):
                option[decision], period[decision] = work, now
                left[now] -= timeline.cost[work]
    return Programme(option, period)
