"""What each work of a plan is for. A work that is for nothing is taken out."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.misses import Miss, Survey
from rehab.hydraulics.survey import survey
from rehab.search.solve import with_binding
from rehab.studies.plan.appraisal import Appraisal
from rehab.studies.plan.planner import Planner
from rehab.studies.plan.schedule import Programme
from rehab.studies.plan.timeline import Timeline
from rehab.studies.works.effects import MOST_WORK, Effect, effects_of_removal, with_fire_flow


def without(timeline: Timeline, programme: Programme, decision: int) -> Programme:
    gone = np.arange(len(programme.option)) == decision
    return programme.where(gone, timeline.idle)


def find_reasons(
    planner: Planner, plan: Appraisal, prune: bool, among: np.ndarray | bool = True
) -> tuple[Appraisal, dict[int, Effect]]:
    """By decision, what fails without each work that is not required.

    Where the likeliest load shows nothing, every load is tried, but only `among` these decisions.
    """
    timeline, job = planner.timeline, planner.job
    job.say("Finding the reason for each work")
    effects = {} if planner.cut_short else _likeliest(planner, plan)
    work = 0.0
    for decision in _unexplained(timeline, plan.programme, effects, among):
        if job.stop.is_set() or work > 4 * MOST_WORK:
            break
        effect, effort = _sought(planner, plan, decision)
        work += effort
        if effect:
            effects[decision] = effect
        elif (
            prune
            and plan.holds
            and (lighter := planner.in_full(without(timeline, plan.programme, decision))).holds
            and lighter.rank(timeline.budget) <= plan.rank(timeline.budget)
        ):
            return find_reasons(planner, lighter, prune, among)
    return plan, effects


def _unexplained(
    timeline: Timeline, programme: Programme, effects: dict[int, Effect], among: np.ndarray | bool
) -> list[int]:
    """Dearest first."""
    free = (timeline.action[programme.option] != "keep") & ~timeline.forced & among
    found = np.flatnonzero(
        free & timeline.modelled & (timeline.ledger.net[programme.option, programme.period] > 0)
    )
    found = found[np.argsort(-timeline.cost[programme.option[found]], kind="stable")].tolist()
    return [
        decision for decision in found if decision not in effects or not effects[decision].fails
    ]


def _likeliest(planner: Planner, plan: Appraisal) -> dict[int, Effect]:
    """Under the loads that bound in the search."""
    timeline, programme = planner.timeline, plan.programme
    offered = np.zeros_like(timeline.allowed)
    offered[timeline.idle.option, timeline.idle.period] = True
    menu = timeline.menu(offered, planner.awake, timeline.budget, programme)
    awake = {load for at in range(len(timeline.checks)) for load in planner.awake.loads(at)}
    sketches = planner.menu(timeline.budget).problem.sketches if planner.dear else ()
    problem = replace(
        menu.problem, loads=[a for a in planner.held_loads if a in awake], sketches=sketches
    )
    surveys = [
        replace(s, tightest={a: m for a, m in s.tightest.items() if a in awake})
        for s in plan.surveys
    ]
    design, idle = menu.design(programme), menu.design(timeline.idle)
    found = effects_of_removal(with_binding(problem, surveys), design, idle, planner.job)
    return {int(menu.decisions[at]): effect for at, effect in found.items()}


def _sought(planner: Planner, plan: Appraisal, decision: int) -> tuple[Effect | None, float]:
    """Under every load that fails with no work, from the last check back; and the work that took."""
    timeline, standard, effort = planner.timeline, planner.terms.held, 0.0
    lighter, year = (
        without(timeline, plan.programme, decision),
        timeline.years(plan.programme)[decision],
    )
    for stage in sorted(
        range(len(timeline.checks)), key=lambda at: timeline.checks[at], reverse=True
    ):
        check, before = timeline.checks[stage], plan.surveys[stage]
        suspects = (
            {m.load for m in planner.missed}
            | set(standard.loading.lesser)
            | set(planner.held_loads)
        )
        loads = [
            load
            for load in standard.loads(stage)
            if load in suspects and load not in planner.asleep
        ]
        if not loads or check.year + check.after_work <= year:
            continue
        pipes, growth = timeline.pipes(lighter, check), timeline.growth(check.year)
        effort += standard.loading.effort(loads) * len(pipes.diameter)
        found = survey(standard, pipes, growth, stage, planner.job.executor, loads)
        effects = [Effect(miss, miss.excess - _excess(before, miss)) for miss in found.misses()]
        if failing := [effect for effect in effects if effect.fails]:
            return with_fire_flow(
                standard, pipes, growth, max(failing, key=lambda e: e.loss)
            ), effort
    return None, effort


def _excess(found: Survey, miss: Miss) -> float:
    """Of the same fire or element, if it fails in this survey too."""
    return max((own.excess for own in found.misses() if own.subject == miss.subject), default=0.0)
