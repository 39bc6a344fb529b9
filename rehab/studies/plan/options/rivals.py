"""The usual rules of thumb, as programmes on the same budget and by the same rules."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.surveys.survey import survey
from rehab.search.solve import search, with_binding
from rehab.studies.context.basis import Basis
from rehab.studies.critical.ladder import critical_terms, lowest_rungs
from rehab.studies.plan.model.aim import LEAST_SPEND, Aim
from rehab.studies.plan.model.diary import Diary
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.solve.dates import Claims, Dating
from rehab.studies.plan.solve.menu import menu_of
from rehab.studies.plan.solve.planner import ModelPlanner, Planner
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour
from rehab.studies.plan.verify.gate import Gate, ModelGate
from rehab.studies.plan.verify.timeline import Timeline
from rehab.studies.risk.consequence import consequence
from rehab.studies.risk.ranking import harm_of_a_break

DO_NOTHING = "Do nothing"
REQUIRED_ONLY = "Required work only"
OLDEST_FIRST = "Oldest first"
RISKIEST_FIRST = "Highest risk first"
WORST_FIRST = "Most breaks first"
CRITICAL_FIRST = "Critical pipes first"
SHORT_SIGHTED = "Mend each failure"
SMALL = 300
"""Pipes. On a larger model, a plan for renewal is not compared with strategies that need a search."""


def required_only(planner: Planner, plan: Appraisal) -> tuple[str, Appraisal]:
    """Return the name of doing only what is required, and that work as the plan does it."""
    schedule = planner.schedule
    first_works = plan.programme._replace(then=schedule.idle.then)
    required = schedule.idle.where(schedule.forced, first_works)
    name = REQUIRED_ONLY if schedule.forced.any() else DO_NOTHING
    return name, planner.gate.verify(required, plan.aim, Rigour.COMPARISON)


def rules_of_thumb(planner: Planner, plan: Appraisal, spend: np.ndarray) -> dict[str, Appraisal]:
    """Return the programme of each rule of thumb by name, after that of the required work alone.

    All do the required work as the plan does it. With no budget, they get the largest of `spend`.
    """
    budget = np.where(np.isfinite(plan.aim.budget), plan.aim.budget, spend.max())
    name, idle = required_only(planner, plan)
    rivals = {name: idle}
    names = _rules_to_try(planner)
    if planner.job.stop.is_set():
        return rivals
    if not (budget > idle.spend).any():
        return rivals | dict.fromkeys(names, idle)
    planner.job.say("Comparing with the rules of thumb")
    orders = usual_orders(planner.schedule.basis, _harm(planner))
    for name in names:
        if planner.job.stop.is_set():
            break
        order = orders[name] if name in orders else _by_criticality(planner.gate)
        programme = down_the_list(planner, replace(plan.aim, budget=budget), idle.programme, order)
        rivals[name] = planner.gate.verify(programme, plan.aim, Rigour.COMPARISON)
    return rivals


def _rules_to_try(planner: Planner) -> list[str]:
    """Return the names of the rules of thumb that suit this plan, and that there is time for."""
    if planner.gate.is_slow:
        return [OLDEST_FIRST]
    schedule = planner.schedule
    names = [OLDEST_FIRST, RISKIEST_FIRST]
    if schedule.weighs_renewal:
        names.append(WORST_FIRST)
    network = schedule.stock.network
    if network and (not schedule.weighs_renewal or network.n_pipes <= SMALL):
        names.append(CRITICAL_FIRST)
    return names


def _harm(planner: Planner) -> np.ndarray:
    """Return the harm of one break on each pipe."""
    gate = planner.gate
    if gate.ledger.stakes.harm is not None:
        return gate.ledger.stakes.harm
    assert isinstance(gate, ModelGate), "with no model, lost supply is always reckoned"
    return harm_of_a_break(gate.setup, consequence(gate.setup))


def usual_orders(basis: Basis, harm: np.ndarray) -> dict[str, np.ndarray]:
    """Return the pipes in the order of each rule of thumb. Pipes that tie go by their names.

    `harm` is that of one break on each pipe.
    """
    stock = basis.stock
    rate = basis.breaks.today
    roughest = stock.pipes.roughness
    if stock.headloss == "H-W":  # a lower C is rougher
        roughest = -roughest
    name = np.array(stock.pipe_ids)
    return {
        OLDEST_FIRST: np.lexsort((name, -rate, -roughest, np.nan_to_num(stock.year_laid))),
        RISKIEST_FIRST: np.lexsort((name, -rate, -rate * harm)),
        WORST_FIRST: np.lexsort((name, -rate)),
    }


def down_the_list(planner: Planner, aim: Aim, required: Programme, order: np.ndarray) -> Programme:
    """Return a programme that renews pipes like for like in this order, skipping any it cannot afford.

    A unit of several pipes stands at their mean place.
    """
    schedule = planner.schedule
    diary = Diary(schedule, aim.budget, planner.places)
    for decision in np.flatnonzero(schedule.forced):
        diary.enter(required.option[[decision]], int(required.year[decision]))
    length = schedule.stock.length
    place = schedule.of_decisions(np.argsort(order) * length) / schedule.of_decisions(length)
    waiting = np.argsort(place, kind="stable")
    waiting = waiting[schedule.renewal[waiting] >= 0]
    for period in range(len(schedule.starts)):
        waiting = waiting[~diary.is_entered[waiting]]
        _renew_in_period(schedule, diary, schedule.renewal[waiting], period)
    claims = Claims.none(len(schedule.decisions))
    return Dating(aim.without_targets(), planner.places, diary.programme, claims).dated()


def _renew_in_period(schedule: Schedule, diary: Diary, options: np.ndarray, period: int) -> None:
    """Enter each of these options in turn in its first usual slot of a period, if the diary takes it."""
    usual = schedule.usual[options] & (schedule.period_of(schedule.slots) == period)
    has_slot = usual.any(axis=1)
    works = schedule.lasting(options[has_slot], schedule.slots[usual[has_slot].argmax(axis=1)])
    years_and_prices = zip(works.year.tolist(), schedule.prices(works).tolist(), strict=True)
    for index, (year, price) in enumerate(years_and_prices):
        if price <= diary.room(year) and diary.takes(works.option[[index]], year):
            diary.enter(works.option[[index]], year)


def _by_criticality(gate: Gate) -> np.ndarray:
    """Return the pipes from the most critical to the least, then the mains outside the model."""
    assert isinstance(gate, ModelGate), "only a model has critical pipes"
    setup = gate.setup
    network = setup.network
    velocities = [case.velocity for case in setup.today.stated.cases.values()]
    busiest = np.max([np.zeros(network.n_pipes), *velocities], axis=0)
    standard = critical_terms(setup).held
    runs = [load for load in standard.loading.loads() if standard.loading.cases[load.case].implied]
    left_out = [*gate.baseline.ample_fires, *runs, *standard.loading.lesser]
    ladder = lowest_rungs(setup, standard.skipping(left_out), quick=True)
    spare = np.abs(ladder.problem.pipes(ladder.best.design).roughness - network.roughness)
    order = np.lexsort((-busiest, spare, ladder.best.design == 0))
    return np.asarray(np.r_[order, np.flatnonzero(~setup.stock.modelled)])


def short_sighted(planner: ModelPlanner, aim: Aim) -> tuple[Appraisal, list[Load]]:
    """Return the plan in which each period does the cheapest work that holds through it, and no more.

    Also returns the loads that bound on the way.
    """
    timeline = planner.gate.timeline
    job = planner.job
    standard = planner.guided.standard
    programme = timeline.idle
    binding: list[Load] = []
    for period, year in enumerate(timeline.ends.tolist()):
        inside, of_period = _one_period(timeline, standard, period)
        surveys = [
            survey(of_period, *timeline.variant(programme, stage), stage, job.executor)
            for stage in inside
        ]
        if all(surveyed.feasible for surveyed in surveys) or job.stop.is_set():
            continue
        is_to_come = timeline.period_of(programme.year) >= period
        free = ~timeline.working(programme) | (timeline.forced & is_to_come)
        offered = planner.guided.offered & free[timeline.options.decision, None]
        offered &= timeline.period_of(timeline.slots) == period
        menu = menu_of(
            timeline, of_period, replace(aim, objective=LEAST_SPEND), offered, [programme]
        )
        label = f"Mending the failures of {year} alone"
        problem = with_binding(menu.problem, surveys)
        outcome = search(problem, job, [menu.design(programme)], label, quick=True)
        programme = menu.programme(outcome.best.design)
        binding += outcome.problem.loads
    return planner.gate.verify(programme, aim, Rigour.COMPARISON), binding


def _one_period(timeline: Timeline, standard: Standard, period: int) -> tuple[list[int], Standard]:
    """Return a period's stages, and the standard with the loads of all other stages skipped."""
    stages = range(len(timeline.checks))
    inside = [stage for stage in stages if timeline.period_of_stage(stage) == period]
    outside = [stage for stage in stages if stage not in inside]
    others = [load for stage in outside for load in standard.loads(stage)]
    return inside, standard.skipping([*standard.skipped, *others])
