"""The courses that a board could take in place of the recommended plan."""

from dataclasses import replace

import numpy as np

from rehab.studies.plan.model.aim import LEAST_SPEND, Aim, Service
from rehab.studies.plan.model.pace import length_due
from rehab.studies.plan.options.rivals import required_only
from rehab.studies.plan.solve.planner import Planner, PlanSolution
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour, better

KEEP_TODAY = "Keep today's service"
RECOMMENDED = "Recommended"
EVERYTHING = "Meet every limit and keep up with ageing"
KEEP_UP = "Keep up with ageing"
"""The same, with no model."""


def alternatives(
    planner: Planner, solution: PlanSolution, plain_planner: Planner, plain: PlanSolution
) -> dict[str, Appraisal]:
    """Return the alternatives by name, from the least ambitious to the most.

    Only the recommended is held to the user's budget and targets. Those before it build no remedy, and
    are made by the `plain_planner` from its own plan.
    """
    aim = plain.plan.aim
    name, idle = required_only(plain_planner, plain.plan)
    courses = {name: idle}
    if aim.has_budget and not planner.job.stop.is_set():
        planner.job.say("Planning the alternatives")
        keeping = aim.without_targets().keeping_today(LEAST_SPEND)
        courses[KEEP_TODAY] = plain_planner.solve(keeping, quick=True).plan
    courses[RECOMMENDED] = solution.plan
    if not planner.job.stop.is_set():
        planner.job.say("Planning the alternatives")
        name = EVERYTHING if planner.schedule.stock.network else KEEP_UP
        courses[name] = _keeping_up(planner, solution)
    if KEEP_TODAY in courses and not planner.schedule.remedies:
        others = [plan for name, plan in courses.items() if name != KEEP_TODAY]
        courses[KEEP_TODAY] = _least_that_keeps_today(plain_planner, courses[KEEP_TODAY], others)
    return courses


def _least_that_keeps_today(
    planner: Planner, plan: Appraisal, others: list[Appraisal]
) -> Appraisal:
    """Return the plan that keeps today's service, or another course if that does so for less.

    A dearer course stands in only if it keeps the service in full and the plan does not.
    """
    for other in others:
        if other.works_cost < plan.works_cost or not plan.is_sound:
            priced = planner.gate.priced(other.programme, plan.aim)
            if priced.rank < plan.rank:
                checked = planner.gate.verify(other.programme, plan.aim, Rigour.COMPARISON)
                if checked.is_sound or checked.works_cost < plan.works_cost:
                    plan = better(plan, checked)
    return plan


def _keeping_up(planner: Planner, solution: PlanSolution) -> Appraisal:
    """Return a plan that meets every limit and keeps up with ageing.

    That is the recommended plan if it already does, so that no larger budget is asked for.
    """
    aim = everything(solution.plan.aim)
    plan = solution.plan
    renewed = plan.account.renewed.mean()
    keeps_up = renewed >= (aim.renewal_rate or 0)
    without_rate = replace(aim, renewal_rate=None)
    if keeps_up and not without_rate.missed(plan.account):
        as_it_is = planner.gate.verify(plan.programme, without_rate, Rigour.COMPARISON)
        if as_it_is.is_sound:
            return as_it_is
    return planner.solve(aim, solution, quick=True).plan


def everything(aim: Aim) -> Aim:
    """Return the aim of every limit, no more breaks than today, and as much renewal as wears out."""
    schedule = aim.ledger.schedule
    rate = length_due(schedule) / aim.ledger.length / len(schedule.years)
    return replace(
        aim.without_targets().keeping_today("whole-life"),
        renewal_rate=rate if np.isfinite(rate) and rate > 0 else None,
        service=Service.EVERY_LIMIT,
    )
