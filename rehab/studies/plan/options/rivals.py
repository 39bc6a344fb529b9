"""The usual rules of thumb, as programmes on the same budget."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.loading import Load
from rehab.hydraulics.survey import survey
from rehab.search.solve import solve, with_binding
from rehab.studies.critical.ladder import critical_terms, lowest_rungs
from rehab.studies.plan.appraisal import Appraisal, appraise
from rehab.studies.plan.estimate import estimated
from rehab.studies.plan.like_for_like import (
    OLDEST_FIRST,
    RISKIEST_FIRST,
    WORST_FIRST,
    down_the_list,
    required_only,
    usual_orders,
)
from rehab.studies.plan.planner import Planner
from rehab.studies.plan.renewal.by_year import spread
from rehab.studies.risk.consequence import consequence
from rehab.studies.risk.ranking import harm_of_a_break

CRITICAL_FIRST = "Critical pipes first"
SMALL = 300
"""Pipes. On a larger model, a plan for renewal is not compared with strategies that need a search."""


def rules_of_thumb(planner: Planner, plan: Appraisal) -> dict[str, Appraisal]:
    """All do the work that is required as the plan does it. With no budget, they get the plan's."""
    timeline, setup = planner.timeline, planner.timeline.setup
    budget = np.where(np.isfinite(timeline.budget), timeline.budget, plan.spend.max())
    least, required = required_only(timeline, plan.programme)
    (idle,) = estimated(planner.baseline, planner.for_rivals, [required])
    found = {least: idle}
    if setup.job.stop.is_set():
        return found
    renews = not planner.searches_for_all
    names = [OLDEST_FIRST, RISKIEST_FIRST, *[WORST_FIRST] * renews]
    names += [CRITICAL_FIRST] * (not renews or setup.network.n_pipes <= SMALL)
    if not (budget > idle.spend).any():
        return found | dict.fromkeys(names, idle)
    harm = timeline.ledger.stakes.harm
    orders = usual_orders(
        setup, harm_of_a_break(setup, consequence(setup)) if harm is None else harm
    )
    setup.job.say("Comparing with the rules of thumb")
    programmes = [
        spread(
            timeline.ledger,
            down_the_list(
                timeline,
                required,
                orders[name] if name in orders else _by_criticality(planner),
                budget,
            ),
        )
        for name in names
    ]
    return found | dict(
        zip(names, estimated(planner.baseline, planner.for_rivals, programmes), strict=True)
    )


def _by_criticality(planner: Planner) -> np.ndarray:
    setup, network = planner.timeline.setup, planner.timeline.setup.network
    busiest = np.max(
        [0 * network.length, *(case.velocity for case in setup.today.stated.cases.values())], axis=0
    )
    standard = critical_terms(setup).held
    asleep = {*planner.baseline.safe, *planner.runs, *standard.loading.lesser}
    ladder = lowest_rungs(setup, standard.skipping(asleep), quick=True)
    spare = np.abs(ladder.problem.pipes(ladder.best.design).roughness - network.roughness)
    order = np.lexsort((-busiest, spare, ladder.best.design == 0))
    return np.asarray(np.r_[order, np.flatnonzero(~setup.stock.modelled)])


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
        problem = replace(
            menu.problem, weight=timeline.outlay[menu.pairs.option, menu.pairs.period], offset=0.0
        )
        label = f"Mending the failures of {year} alone"
        outcome = solve(
            with_binding(problem, surveys), job, [menu.design(programme)], label, quick=True
        )
        programme = menu.programme(outcome.best.design)
        bound += outcome.problem.loads
    return appraise(timeline, programme, standard), bound
