"""The courses that a board could take in place of the recommended plan."""

from dataclasses import replace

import numpy as np

from rehab.studies.plan.model.aim import LEAST_SPEND, Aim, Service
from rehab.studies.plan.model.pace import length_due
from rehab.studies.plan.options.rivals import required_only
from rehab.studies.plan.solve.planner import Planner, PlanSolution
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour

KEEP_TODAY = "Keep today's service"
RECOMMENDED = "Recommended"
EVERYTHING = "Meet every limit and keep up with ageing"
KEEP_UP = "Keep up with ageing"
"""The same, with no model."""


def alternatives(
    planner: Planner, found: PlanSolution, plain_planner: Planner, plain: PlanSolution
) -> dict[str, Appraisal]:
    """From the least ambitious to the most. Only the recommended is held to her budget and her targets.

    Those before the recommended build no remedy, and are made by the `plain_planner` from its own plan.
    """
    aim = plain.plan.aim
    name, idle = required_only(plain_planner, plain.plan)
    courses = {name: idle}
    if aim.has_budget and not planner.job.stop.is_set():
        planner.job.say("Planning the alternatives")
        keeping = aim.without_targets().keeping_today(LEAST_SPEND)
        courses[KEEP_TODAY] = plain_planner.solve(keeping, quick=True).plan
    courses[RECOMMENDED] = found.plan
    if not planner.job.stop.is_set():
        planner.job.say("Planning the alternatives")
        name = EVERYTHING if planner.schedule.stock.network else KEEP_UP
        courses[name] = _keeping_up(planner, found)
    return courses


def _keeping_up(planner: Planner, found: PlanSolution) -> Appraisal:
    """The recommended plan, if it already does all that is needed. Then no larger budget is asked for."""
    aim = everything(found.plan.aim)
    plan = found.plan
    renewed = plan.account.renewed.mean()
    keeps_up = renewed >= (aim.renewal_rate or 0)
    in_all = replace(aim, renewal_rate=None)
    if keeps_up and not in_all.missed(plan.account):
        as_it_is = planner.gate.verify(plan.programme, in_all, Rigour.COMPARISON)
        if as_it_is.is_sound:
            return as_it_is
    return planner.solve(aim, found, quick=True).plan


def everything(aim: Aim) -> Aim:
    """Every limit, no more breaks than today, and as much renewal as the long view says wears out."""
    schedule = aim.ledger.schedule
    rate = length_due(schedule) / aim.ledger.length / len(schedule.years)
    return replace(
        aim.without_targets().keeping_today("whole-life"),
        renewal_rate=rate if np.isfinite(rate) and rate > 0 else None,
        service=Service.EVERY_LIMIT,
    )
