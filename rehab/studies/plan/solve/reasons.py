"""Which required limit fails without each work of a plan. A work that is for nothing is taken out."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.surveys.survey import survey
from rehab.search.solve import with_binding
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.solve.planner import ModelPlanner
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour
from rehab.studies.works.effects import MOST_WORK, Effect, effects_of_removal, with_fire_flow


def find_reasons(
    planner: ModelPlanner, plan: Appraisal, prune: bool, among: np.ndarray
) -> tuple[Appraisal, dict[int, Effect]]:
    """By decision, what fails without each work that is not forced.

    Where the likeliest load shows nothing, every load is tried, but only `among` these decisions.
    """
    gate = planner.gate
    job = planner.job
    if plan.rigour is not Rigour.FULL or not (gate.missed or planner.guided.binding or among.any()):
        return plan, {}
    job.say("Finding the reason for each work")
    effects = _likeliest(planner, plan)
    work = 0.0
    for decision in _unexplained(plan, effects, among & gate.timeline.modelled):
        if job.stop.is_set() or work > 4 * MOST_WORK:
            break
        lighter = plan.programme.where(gate.timeline.decisions == decision, gate.timeline.idle)
        effect, effort = _sought(planner, plan, lighter, int(plan.programme.year[decision]))
        work += effort
        if effect:
            effects[decision] = effect
        elif prune and plan.holds and gate.priced(lighter, plan.aim).rank <= plan.rank:
            without = gate.verify(lighter, plan.aim)
            if without.holds and without.rank <= plan.rank:
                return find_reasons(planner, without, prune, among)
    return plan, effects


def _unexplained(plan: Appraisal, effects: dict[int, Effect], among: np.ndarray) -> list[int]:
    """The works that cost more than they save, and that nothing is known to fail without. Dearest first."""
    schedule = plan.aim.ledger.schedule
    programme = plan.programme
    cost = plan.aim.cost_alone(schedule.lasting(programme.option, programme.year))
    found = np.flatnonzero(schedule.working(programme) & ~schedule.forced & among & (cost > 0))
    found = found[np.argsort(-schedule.cost[programme.option[found]], kind="stable")]
    return [one for one in found.tolist() if one not in effects or not effects[one].fails]


def _likeliest(planner: ModelPlanner, plan: Appraisal) -> dict[int, Effect]:
    """Under the loads that bound in the search, and those that are tightest in the plan."""
    timeline = planner.gate.timeline
    first_works = plan.programme._replace(then=timeline.idle.then)
    menu = planner.guided.menu(plan.aim, [first_works], offered=np.zeros_like(timeline.allowed))
    skipped = menu.problem.standard.skipped
    surveys = [
        replace(found, tightest={a: m for a, m in found.tightest.items() if a not in skipped})
        for found in plan.surveys
    ]
    problem = with_binding(menu.problem, surveys)
    found = effects_of_removal(
        problem, menu.design(first_works), menu.design(timeline.idle), planner.job
    )
    return {int(menu.decisions[place]): effect for place, effect in found.items()}


def _sought(
    planner: ModelPlanner, plan: Appraisal, lighter: Programme, year: int
) -> tuple[Effect | None, float]:
    """Under every load that is known to fail or bind, from the last check back; and the work that took."""
    gate = planner.gate
    timeline = gate.timeline
    standard = gate.terms.held
    suspects = {miss.load for miss in gate.missed} | set(planner.guided.binding)
    if not timeline.settings.prices_shortfalls:
        suspects |= set(standard.loading.lesser)
    effort = 0.0
    for stage in reversed(timeline.in_order(plan.states)):
        check = timeline.checks[stage]
        loads = [
            load
            for load in standard.loads(stage)
            if load in suspects and not timeline.is_expensive(load.case)
        ]
        is_worst = stage in timeline.demanding or not check.after_work
        if not (loads and is_worst) or check.year + check.after_work <= year:
            continue
        variant = timeline.variant(lighter, stage)
        effort += standard.loading.effort(loads) * gate.setup.network.n_pipes
        found = survey(standard, *variant, stage, planner.job.executor, loads)
        before = plan.states[stage].held
        effects = [Effect(miss, miss.excess - _excess(before, miss)) for miss in found.misses()]
        if failing := [effect for effect in effects if effect.fails]:
            worst = max(failing, key=lambda effect: effect.loss)
            return with_fire_flow(standard, *variant, worst), effort
    return None, effort


def _excess(found: Survey, miss: Miss) -> float:
    """Of the same fire or element, if it fails in this survey too."""
    return max(
        (same.excess for same in found.misses() if same.subject == miss.subject), default=0.0
    )
