"""The usual rules of thumb, as programmes on the same budget."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.loading import Load
from rehab.hydraulics.survey import survey
from rehab.search.solve import solve, with_binding
from rehab.studies.critical.ladder import critical_terms, lowest_rungs
from rehab.studies.plan.appraisal import Appraisal, appraise
from rehab.studies.plan.planner import Planner
from rehab.studies.plan.timeline import Programme, Timeline
from rehab.studies.risk.consequence import consequence
from rehab.studies.works.choices import LIKE_FOR_LIKE


def rules_of_thumb(planner: Planner, plan: Appraisal) -> dict[str, Appraisal]:
    """All do the work that is required as the plan does it. With no budget, they get the plan's."""
    timeline, setup = planner.timeline, planner.timeline.setup
    budget = np.where(np.isfinite(timeline.budget), timeline.budget, plan.spend.max())
    forced = timeline.action[timeline.idle.option] != "keep"
    required = Programme(*np.where(forced, plan.programme[:2], timeline.idle[:2]))
    idle = appraise(timeline, required, planner.for_rivals)
    found = {"Required work only" if forced.any() else DO_NOTHING: idle}
    if setup.job.stop.is_set():
        return found
    if not (budget > idle.spend).any():
        return found | dict.fromkeys(_ORDERS, idle)
    for name, order in zip(_ORDERS, _orders(planner), strict=True):
        setup.job.say(f"Comparing with: {name.lower()}")
        found[name] = appraise(
            timeline, down_the_list(timeline, required, order, budget), planner.for_rivals
        )
    return found


DO_NOTHING = "Do nothing"
_ORDERS = ("Oldest first", "Highest risk first", "Critical pipes first")


def _orders(planner: Planner) -> list[np.ndarray]:
    setup = planner.timeline.setup
    network, rate = setup.network, setup.breaks.today
    roughest = network.roughness * (-1 if setup.ageing.in_c else 1)
    busiest = np.max(
        [0 * rate, *(case.velocity for case in setup.today.stated.cases.values())], axis=0
    )
    standard = critical_terms(setup).held
    asleep = {*planner.baseline.safe, *planner.runs, *standard.loading.lesser}
    ladder = lowest_rungs(setup, standard.skipping(asleep), quick=True)
    spare = np.abs(ladder.problem.pipes(ladder.best.design).roughness - network.roughness)
    return [
        np.lexsort((-roughest, np.nan_to_num(setup.assets.year_laid))),
        np.lexsort((-rate, -rate * consequence(setup).weighted)),
        np.lexsort((-busiest, spare, ladder.best.design == 0)),
    ]


def short_sighted(planner: Planner) -> tuple[Appraisal, list[Load]]:
    """Each period does the cheapest work that holds through it, and looks no further.

    Also gives the loads that bound on the way.
    """
    bound: list[Load] = []
    timeline, job, standard = planner.timeline, planner.job, planner.for_rivals
    programme, stages = timeline.idle, range(len(timeline.checks))
    every = [load for stage in stages for load in standard.loading.loads(stage)]
    forced = timeline.action[programme.option] != "keep"
    for period, year in enumerate(timeline.ends.tolist()):
        own = {
            at: timeline.checks[at]
            for at in stages
            if timeline.period_of(timeline.checks[at]) == period
        }
        now = standard.skipping(
            standard.skipped | {load for load in every if load.stage not in own}
        )
        surveys = [
            survey(
                now, timeline.pipes(programme, check), timeline.growth(check.year), at, job.executor
            )
            for at, check in own.items()
        ]
        if all(found.feasible for found in surveys) or job.stop.is_set():
            continue
        free = (timeline.action[programme.option] == "keep") | (
            forced & (programme.period >= period)
        )
        offered = planner.offered & free[timeline.options.decision, None] & (timeline.ends == year)
        menu = timeline.menu(offered, now, timeline.budget, programme)
        problem = replace(menu.problem, weight=timeline.cost[menu.pairs.option], offset=0.0)
        label = f"Mending the failures of {year} alone"
        outcome = solve(
            with_binding(problem, surveys), job, [menu.design(programme)], label, quick=True
        )
        programme = menu.programme(outcome.best.design)
        bound += outcome.problem.loads
    return appraise(timeline, programme, standard), bound


def down_the_list(
    timeline: Timeline, required: Programme, order: np.ndarray, budget: np.ndarray
) -> Programme:
    """Each period renews pipes in this order, passing over any that it cannot afford.

    A pipe is replaced like for like, and never by a narrower one. If the catalogue cannot do that it
    is relined, or else passed over. Where parallels are all that is allowed, it gets one of its size.
    """
    options, network, action = timeline.options, timeline.setup.network, timeline.action
    bore = (
        timeline.choices.new_diameter[timeline.lead]
        / network.diameter[options.lead[options.decision]]
    )
    renewable = np.maximum.reduceat(np.isin(action, ("replace", "reline")), options.first)
    usable = np.select(
        [action == "replace", action == "reline", action == "parallel"],
        [bore >= LIKE_FOR_LIKE, True, ~renewable[options.decision]],
        False,
    )
    unlike = np.abs(np.log(bore)) + 1e3 * (action != "replace")
    unlike[~usable | ~timeline.allowed.any(axis=1)] = np.inf
    renewal = options.first + options.least(unlike)
    option, period = required.option.copy(), required.period.copy()
    left = budget - timeline.spend(required)
    waiting = np.argsort(np.argsort(order)[options.lead], kind="stable")
    waiting = waiting[
        (action[option[waiting]] == "keep") & np.isfinite(unlike[renewal[waiting]])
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
