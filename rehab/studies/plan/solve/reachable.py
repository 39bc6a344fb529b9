"""The plan for the user's aim. Limits that cannot be met are named and set aside, and the rest is planned for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.limits import AT_TANKS
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.standards.misses import Miss
from rehab.studies.context.concessions import SWITCHING_NOISE, Concession, Why, is_most
from rehab.studies.context.reach import Reach, reach
from rehab.studies.plan.model.aim import LEAST_SPEND, Aim
from rehab.studies.plan.solve.guided import GuidedPlanSearch
from rehab.studies.plan.solve.planner import ModelPlanner, PlanSolution
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour
from rehab.studies.plan.verify.gate import ModelGate

MOST_ATTEMPTS = 3
"""How many times more limits are set aside and the plan is made again."""


class Reached(NamedTuple):
    """A plan, and the planner whose gate has the terms on which it was made."""

    planner: ModelPlanner
    solution: PlanSolution
    ample: PlanSolution | None
    """If the plan does not hold: one that does, with no limit on the budget."""


def planner_within_reach(gate: ModelGate, aim: Aim) -> ModelPlanner:
    """Return a planner on terms that leave out the limits which no work meets at any price."""
    if not gate.missed:
        return ModelPlanner(gate, aim)
    guided = GuidedPlanSearch(gate, aim)
    verdict = _reach(gate, guided, aim, gate.missed)
    any_size = False
    if verdict.hopeless and guided.offered.sum() < gate.timeline.searchable.sum():
        wider = _reach(gate, GuidedPlanSearch(gate, aim, any_size=True), aim, verdict.hopeless)
        any_size = len(wider.hopeless) < len(verdict.hopeless)
        verdict = verdict._replace(hopeless=wider.hopeless)
    unmet = [*verdict.out_of_reach, *verdict.hopeless, *verdict.doubtful]
    if unmet and not is_most(gate.terms.stated, unmet):
        baseline = gate.baseline
        terms = baseline.setting_aside(
            gate.terms, verdict.hopeless + verdict.doubtful, Why.NOT_FOUND
        )
        gate = gate.on_terms(baseline.setting_aside(terms, verdict.out_of_reach, Why.OUT_OF_REACH))
    return ModelPlanner(gate, aim, any_size)


def _reach(gate: ModelGate, guided: GuidedPlanSearch, aim: Aim, missed: list[Miss]) -> Reach:
    """Sort the misses with no work by whether the strongest works on offer can mend them."""
    timeline = gate.timeline
    stages = {miss.load.stage for miss in missed}
    best = [
        timeline.best_pipes(check) if stage in stages else timeline.base(check.year)
        for stage, check in enumerate(timeline.checks)
    ]
    idle = [state.stated for state in gate.baseline.states]
    return reach(guided.menu(aim, [timeline.idle]).problem, missed, idle, best, gate.setup.job)


def reached(planner: ModelPlanner, aim: Aim) -> Reached:
    """Solve for an aim. What fails with no work, and still fails with no limit on the budget, is set aside."""
    solution = planner.solve(aim)
    ample = None
    for _ in range(MOST_ATTEMPTS):
        if solution.plan.holds or planner.job.stop.is_set():
            break
        if eased := _without_chance_misses(planner, solution):
            return Reached(*eased, None)
        closest = _unlimited(planner, solution)
        if closest.plan.holds:
            ample = closest
            break
        gate = _setting_aside_unmet(planner.gate, closest.plan)
        if not gate:
            break
        planner = ModelPlanner(gate, aim, planner.guided.any_size)
        solution = planner.solve(aim)
    if ample and not planner.schedule.overspent(ample.plan.spend, aim.budget).any():
        again = planner.solve(aim, ample)
        as_it_is = replace(ample, plan=planner.gate.verify(ample.plan.programme, aim))
        solution = min(solution, again, as_it_is, key=lambda candidate: candidate.plan.rank)
    if solution.plan.holds:
        ample = None
    return Reached(planner, solution, ample)


def for_limits(aim: Aim) -> Aim:
    """Return an aim that only holds the limits, for as little as it can."""
    if not aim.ledger.schedule.weighs_renewal:
        return aim
    return replace(aim.without_targets(), objective=LEAST_SPEND)


def _unlimited(planner: ModelPlanner, closest: PlanSolution) -> PlanSolution:
    """Return the plan that comes closest to holding with no limit on the budget.

    The search starts from the closest plan so far, and failing that from the strongest works.
    """
    aim = for_limits(closest.plan.aim).with_budget(np.inf)
    gate = planner.gate
    planner.job.say("Trying with no limit on the budget")
    if closest.plan.aim.has_budget:
        closest = planner.solve(aim, closest, quick=True)
    if closest.plan.holds or planner.job.stop.is_set():
        return closest
    menu = planner.guided.menu(aim, [planner.schedule.idle])
    strongest = menu.programme(menu.problem.strongest)
    attempt = planner.guided.improved(menu, [strongest], "Trying with no limit on the budget")
    tried = planner.all_needed(gate.verify(attempt.programme, aim, Rigour.COMPARISON))
    # This part of the rank is about the limits alone.
    return min(closest, tried, key=lambda candidate: candidate.plan.rank[1:4])


def _setting_aside_unmet(gate: ModelGate, closest: Appraisal) -> ModelGate | None:
    """Return a gate that sets aside what fails both in this plan and with no work.

    Returns None if there is nothing to set aside, or too much.
    """
    with_no_work = {
        (miss.subject, miss.load.stage): miss
        for stage in closest.states
        for miss in gate.terms.unconceded(gate.baseline.states[stage].stated.misses())
    }
    keys = [(miss.subject, miss.load.stage) for miss in closest.misses]
    unmet = [with_no_work[key] for key in keys if key in with_no_work]
    already = [concession.miss for concession in gate.terms.set_aside]
    if not unmet or is_most(gate.terms.stated, unmet + already):
        return None
    return gate.on_terms(gate.baseline.setting_aside(gate.terms, unmet, Why.NOT_FOUND))


def _without_chance_misses(
    planner: ModelPlanner, solution: PlanSolution
) -> tuple[ModelPlanner, PlanSolution] | None:
    """Set aside the misses that are down to chance, and return the new planner and solution.

    Where pumps switch by themselves, any work moves the hours at which they do. Returns None unless
    every miss is no more than that can account for, or is of a fire that is let off already.
    """
    gate = planner.gate
    network = gate.setup.network
    plan = solution.plan
    by_chance = _misses_only_by_chance(gate, plan)
    if not (plan.misses and by_chance and network.switches_itself and len(network.tanks.node)):
        return None
    concessions = [Concession(miss, Why.NOT_FOUND, np.nan) for miss in plan.misses]
    eased = ModelPlanner(gate.on_terms(gate.terms.conceding(concessions)), plan.aim)
    eased.guided.binding = planner.guided.binding
    return eased, replace(solution, plan=plan.excused())


def _misses_only_by_chance(gate: ModelGate, plan: Appraisal) -> bool:
    """Return whether each miss is within the noise of switching, or is of a fire that is let off."""
    required = {miss.subject for miss in gate.missed}
    unaided = {miss.subject for state in gate.baseline.states for miss in state.stated.misses()}

    def is_by_chance(miss: Miss) -> bool:
        may_want_money = plan.aim.has_budget and miss.subject in required
        if miss.kind in (*AT_TANKS, "monotone") or may_want_money:
            return False
        is_let_off = miss.load.fire != NO_FIRE and miss.subject in unaided - required
        return is_let_off or miss.metres <= SWITCHING_NOISE.pressure

    return all(map(is_by_chance, plan.misses))
