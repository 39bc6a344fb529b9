"""Which required limit fails without each work of a plan. A work that is for nothing is taken out."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.surveys.survey import survey
from rehab.search.solve import with_binding
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.solve.planner import ModelPlanner
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.works.effects import MOST_WORK, Effect, effects_of_removal, with_fire_flow

MOST_EFFORT = 4 * MOST_WORK
"""Pipes times steady states, after which no more reasons are sought."""


def find_reasons(
    planner: ModelPlanner, plan: Appraisal, prune: bool, among: np.ndarray
) -> tuple[Appraisal, dict[int, Effect]]:
    """Return the plan, and by decision what fails without each work that is not forced.

    Where the likeliest load shows nothing, every load is tried, but only `among` these decisions.
    With `prune`, a work without which the plan is no worse is taken out of the plan that is returned.
    """
    gate = planner.gate
    job = planner.job
    if plan.rigour is not Rigour.FULL or not (gate.missed or planner.guided.binding or among.any()):
        return plan, {}
    job.say("Finding the reason for each work")
    effects = _likeliest(planner, plan)
    total_effort = 0.0
    for decision in _unexplained(plan, effects, among & gate.timeline.modelled):
        if job.stop.is_set() or total_effort > MOST_EFFORT:
            break
        lighter = plan.programme.where(gate.timeline.decisions == decision, gate.timeline.idle)
        effect, effort = _sought(planner, plan, lighter, int(plan.programme.year[decision]))
        total_effort += effort
        if effect:
            effects[decision] = effect
        elif prune:
            pruned = _if_no_worse(gate, plan, lighter)
            if pruned:
                return find_reasons(planner, pruned, prune, among)
    return plan, effects


def _if_no_worse(gate: ModelGate, plan: Appraisal, lighter: Programme) -> Appraisal | None:
    """Return the appraisal of a lighter programme, if it and the plan hold and it ranks no worse."""
    if not (plan.holds and gate.priced(lighter, plan.aim).rank <= plan.rank):
        return None
    verified = gate.verify(lighter, plan.aim)
    if verified.holds and verified.rank <= plan.rank:
        return verified
    return None


def _unexplained(plan: Appraisal, effects: dict[int, Effect], among: np.ndarray) -> list[int]:
    """Return the decisions whose works cost more than they save, with no known reason, by falling cost."""
    schedule = plan.aim.ledger.schedule
    programme = plan.programme
    cost = plan.aim.cost_alone(schedule.lasting(programme.option, programme.year))
    decisions = np.flatnonzero(schedule.working(programme) & ~schedule.forced & among & (cost > 0))
    decisions = decisions[np.argsort(-schedule.cost[programme.option[decisions]], kind="stable")]
    return [
        decision
        for decision in decisions.tolist()
        if decision not in effects or not effects[decision].fails
    ]


def _likeliest(planner: ModelPlanner, plan: Appraisal) -> dict[int, Effect]:
    """Return each work's effect under the loads that bound in the search, or are tightest in the plan."""
    timeline = planner.gate.timeline
    first_works = plan.programme._replace(then=timeline.idle.then)
    menu = planner.guided.menu(plan.aim, [first_works], offered=np.zeros_like(timeline.allowed))
    skipped = menu.problem.standard.skipped
    surveys = []
    for surveyed in plan.surveys:
        tightest = {load: miss for load, miss in surveyed.tightest.items() if load not in skipped}
        surveys.append(replace(surveyed, tightest=tightest))
    problem = with_binding(menu.problem, surveys)
    effects = effects_of_removal(
        problem, menu.design(first_works), menu.design(timeline.idle), planner.job
    )
    return {int(menu.decisions[index]): effect for index, effect in effects.items()}


def _suspect_loads(planner: ModelPlanner) -> set[Load]:
    """Return the loads that are known to fail or bind, less the expensive ones."""
    gate = planner.gate
    suspects = {miss.load for miss in gate.missed} | set(planner.guided.binding)
    if not gate.timeline.settings.prices_shortfalls:
        suspects |= set(gate.terms.held.loading.lesser)
    return {load for load in suspects if not gate.timeline.is_expensive(load.case)}


def _sought(
    planner: ModelPlanner, plan: Appraisal, lighter: Programme, year: int
) -> tuple[Effect | None, float]:
    """Seek what fails without a work of this year, under every suspect load, from the last check back.

    Returns the worst effect at the first check that shows one, or None; and the effort that it took.
    """
    gate = planner.gate
    timeline = gate.timeline
    standard = gate.terms.held
    suspects = _suspect_loads(planner)
    effort = 0.0
    for stage in reversed(timeline.in_order(plan.states)):
        check = timeline.checks[stage]
        loads = [load for load in standard.loads(stage) if load in suspects]
        is_worst = stage in timeline.demanding or not check.after_work
        if not (loads and is_worst) or check.done_before <= year:
            continue
        variant = timeline.variant(lighter, stage)
        effort += standard.loading.effort(loads) * gate.setup.network.n_pipes
        surveyed = survey(standard, *variant, stage, planner.job.executor, loads)
        worst = _worst_effect(plan.states[stage].held, surveyed)
        if worst:
            return with_fire_flow(standard, *variant, worst), effort
    return None, effort


def _worst_effect(with_work: Survey, without: Survey) -> Effect | None:
    """Return the limit that loses most of those that fail without a work; None if none does."""
    effects = [Effect(miss, miss.excess - _excess(with_work, miss)) for miss in without.misses()]
    failing = [effect for effect in effects if effect.fails]
    return max(failing, key=lambda effect: effect.loss, default=None)


def _excess(surveyed: Survey, miss: Miss) -> float:
    """Return by how much the same fire or element fails in this survey; 0 if it does not."""
    return max(
        (same.excess for same in surveyed.misses() if same.subject == miss.subject), default=0.0
    )
