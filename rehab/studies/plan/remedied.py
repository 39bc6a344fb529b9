"""A proposal that builds remedies beside its works on pipes, set beside the plans that build none."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rehab.studies.plan.model.aim import user_aim
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.options.budgets import for_the_limits
from rehab.studies.plan.options.remedies.attempts import Attempts, LargerBudget, PlanRemedies
from rehab.studies.plan.options.remedies.effects import effects_of
from rehab.studies.plan.options.remedies.listed import (
    as_she_dates_them,
    as_the_last_plan_had_them,
    kept_from_the_last_plan,
)
from rehab.studies.plan.options.remedies.offers import (
    RemedyOffer,
    proposed_remedies,
    remedies_on_offer,
)
from rehab.studies.plan.options.remedies.standing import WORST_STANDING, aim_on, standing
from rehab.studies.plan.proposal import Proposal, proposed
from rehab.studies.plan.solve.planner import ModelPlanner, PlanSolution
from rehab.studies.plan.solve.reachable import for_limits
from rehab.studies.plan.verify.appraisal import Rigour
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.plan.verify.with_remedies import DrawnIn

PIPES_ALONE = "Pipes alone"


def with_the_best_remedies(
    first_gate: ModelGate,
    offers: list[RemedyOffer],
    planner: ModelPlanner,
    solution: PlanSolution,
    proposal: Proposal,
) -> tuple[ModelPlanner, PlanSolution, Proposal]:
    """Return the planner, solution and proposal of the best plan, given those of pipes alone.

    `first_gate` has the terms before any limit was set aside.
    """
    pipes_alone = replace(solution, plan=proposal.plan)
    attempts = Attempts(first_gate, pipes_alone, offers, planner.gate.terms.set_aside)
    attempt = attempts.best(standing(planner.gate, proposal.plan))
    if attempt is None:
        solution, proposal = best_of_pipes_alone(planner, solution, proposal, attempts.needing_none)
        return planner, solution, replace(proposal, remedied=PlanRemedies(offers))

    # The plans that build nothing are checked again with the remedies idle, so that all have one network.
    unbuilt = attempt.drawn_in.unbuilt_gate
    unbuilt = unbuilt.on_terms(unbuilt.terms.conceding(planner.gate.terms.set_aside))
    aim = aim_on(unbuilt, proposal.plan.aim)
    rivals = {
        name: unbuilt.verify(plan.programme, aim, Rigour.COMPARISON)
        for name, plan in {**proposal.rivals, PIPES_ALONE: proposal.plan}.items()
    }
    if proposal.plan.holds:
        # It held in the user's own model. Idle devices can only move the hours at which pumps switch.
        rivals[PIPES_ALONE] = rivals[PIPES_ALONE].excused()
    without = ModelPlanner(unbuilt, aim), replace(solution, plan=rivals[PIPES_ALONE])
    planner, solution, ample = attempt.reached
    proposal = proposed(planner, solution, solution.plan.aim)
    if ample:
        proposal = replace(proposal, curve=for_the_limits(planner, solution, ample))
    remedied = PlanRemedies(offers, attempt.drawn_in, without)
    return planner, solution, replace(proposal, rivals=rivals, remedied=remedied)


def best_of_pipes_alone(
    planner: ModelPlanner, solution: PlanSolution, proposal: Proposal, others: list[PlanSolution]
) -> tuple[PlanSolution, Proposal]:
    """Return the best plan of pipes alone. The search beside a remedy can find better pipes by the way.

    A plan with a margin that the user asked for is kept, since the others have none.
    """
    if planner.gate.setup.scenario.uncertainty.confidence:
        return solution, proposal
    for other in others:
        if other.plan.rank >= proposal.plan.rank:
            continue
        aim = proposal.plan.aim
        unaided = planner.gate.verify(other.plan.programme, aim)
        if unaided.rank < proposal.plan.rank:
            solution = replace(other, plan=unaided)
            better = proposed(planner, solution, aim)
            proposal = replace(better, rivals=proposal.rivals, curve=proposal.curve)
    return solution, proposal


def with_a_larger_budget(
    first_gate: ModelGate, pipes_alone: PlanSolution, proposal: Proposal
) -> Proposal:
    """If the plan misses required limits on its budget, note any remedies that would meet them on a larger one."""
    remedied = proposal.remedied
    plan = proposal.plan
    assert remedied and isinstance(proposal.gate, ModelGate), "remedies were weighed"
    limits_left = _limits_set_aside(proposal.gate)
    misses_limits = limits_left or not plan.holds
    could_help = misses_limits and plan.aim.has_budget and remedied.offers
    if first_gate.setup.job.stop.is_set() or not could_help:
        return proposal
    unlimited = for_limits(pipes_alone.plan.aim).with_budget(np.inf)
    start = replace(pipes_alone, plan=replace(pipes_alone.plan, aim=unlimited))
    attempt = Attempts(first_gate, start, remedied.offers).best(WORST_STANDING)
    if attempt is None or not attempt.reached.solution.plan.holds:
        return proposal
    larger = LargerBudget(
        budget=proposal.schedule.even_budget(attempt.reached.solution.plan.spend),
        remedies=[dated.remedy for dated in attempt.remedies],
        limits_left=_limits_set_aside(attempt.reached.planner.gate),
    )
    if not _is_worth_reporting(larger, proposal, limits_left):
        return proposal
    return replace(proposal, remedied=replace(remedied, larger_budget=larger))


def _is_worth_reporting(larger: LargerBudget, proposal: Proposal, limits_left: int) -> bool:
    """Return whether remedies meet more limits than the plan, or as many for the least budget known."""
    if larger.limits_left != limits_left:
        return larger.limits_left < limits_left
    least_known = proposal.least_budget or np.inf
    return not proposal.plan.holds and larger.budget < least_known


def _limits_set_aside(gate: ModelGate) -> int:
    """Return how many limits a gate's terms set aside as not met."""
    return len({concession.miss.subject for concession in gate.terms.set_aside})


class UserGates(NamedTuple):
    """The gates for a programme that the user gives, or starts from."""

    gate: ModelGate
    """With the remedies that are now to be built."""
    remedied: PlanRemedies | None
    last_gate: ModelGate
    """With those of the plan that it starts from."""


def with_user_remedies(gate: ModelGate) -> UserGates:
    """Draw into a gate with no remedy those that the user's programme and rules ask for."""
    if not gate.setup.scenario.weighs_remedies:
        candidates = []
        offers = []
    else:
        candidates = proposed_remedies(gate)
        offers = remedies_on_offer(gate, candidates)
    if gate.schedule.settings.evaluate:
        dated = as_she_dates_them(gate.schedule, offers)
        last = dated
    else:
        dated = kept_from_the_last_plan(gate.schedule, offers)
        last = as_the_last_plan_had_them(gate.schedule, candidates)
    new_gate, remedied = _building(gate, dated, offers)
    if set(last) == set(dated):
        return UserGates(new_gate, remedied, new_gate)
    last_gate = gate
    if last:
        last_gate = DrawnIn(gate, [entry.remedy for entry in last]).gate(last)
    return UserGates(new_gate, remedied, last_gate)


def _building(
    gate: ModelGate, dated: list[DatedRemedy], offers: list[RemedyOffer]
) -> tuple[ModelGate, PlanRemedies | None]:
    """Return the gate that builds these remedies, and what is needed to compare with building none."""
    if not dated:
        return gate, None
    drawn_in = DrawnIn(gate, [entry.remedy for entry in dated])
    unbuilt = drawn_in.unbuilt_gate
    aim = user_aim(unbuilt.ledger)
    planner = ModelPlanner(unbuilt, aim)
    idle = planner.all_needed(unbuilt.verify(unbuilt.schedule.idle, aim, Rigour.COMPARISON))
    return drawn_in.gate(dated), PlanRemedies(offers, drawn_in, (planner, idle))


def with_effects_of_remedies(gate: ModelGate, proposal: Proposal) -> Proposal:
    """Return the proposal with what each of its remedies does, if it builds any."""
    remedied = proposal.remedied
    if not (remedied and remedied.drawn_in):
        return proposal
    effects = effects_of(remedied.drawn_in, gate, proposal.plan)
    return replace(proposal, remedied=replace(remedied, effects=tuple(effects)))
