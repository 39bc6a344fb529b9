"""The best programme for a model within the budget, beside other strategies and budgets."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from rehab.studies.context.chance import Chance
from rehab.studies.context.setup import Setup
from rehab.studies.plan.explanation import Planned, explained, leaving_out
from rehab.studies.plan.model.aim import Aim, user_aim
from rehab.studies.plan.model.stakes import stakes_of
from rehab.studies.plan.options.budgets import for_the_limits
from rehab.studies.plan.options.confidence import surely_holding, surely_on_target
from rehab.studies.plan.options.remedies.attempts import PlanRemedies
from rehab.studies.plan.options.remedies.offers import (
    proposed_remedies,
    remedies_on_offer,
    years_named,
)
from rehab.studies.plan.options.remedies.standing import aim_on
from rehab.studies.plan.options.rivals import SHORT_SIGHTED, short_sighted
from rehab.studies.plan.options.user_programme import user_programme, user_programme_works
from rehab.studies.plan.proposal import (
    Proposal,
    best_of,
    compared,
    is_starved,
    made_again,
    proposed,
)
from rehab.studies.plan.remedied import (
    with_a_larger_budget,
    with_the_best_remedies,
    with_user_remedies,
)
from rehab.studies.plan.solve.planner import ModelPlanner, PlanSolution
from rehab.studies.plan.solve.pointless import without_pointless_projects
from rehab.studies.plan.solve.reachable import planner_within_reach, reached
from rehab.studies.plan.verify.gains import gains_of
from rehab.studies.plan.verify.gate import ModelGate, gate_for
from rehab.studies.plan.verify.timeline import Timeline
from rehab.studies.works.user_works import read_works


def compute(setup: Setup) -> Planned:
    """Return the best programme, or the user's own programme checked, or an earlier plan revised."""
    notes: list[str] = []
    user_works = user_programme_works(setup, notes)
    dated_works = user_works
    if start_file := setup.scenario.plan.start:
        dated_works = read_works(setup, start_file, [])
    user_years = [int(work.year) for work in dated_works if np.isfinite(work.year)]
    timeline = Timeline(setup, [*user_years, *years_named(setup.scenario)])
    timeline.notes[:0] = notes
    to_evaluate = None
    if timeline.settings.evaluate:
        to_evaluate = user_programme(timeline, user_works, timeline.notes)
    gate = gate_for(timeline, stakes_of(setup))
    aim = user_aim(gate.ledger)
    if to_evaluate is None and not timeline.settings.start:
        return _optimised(gate, aim)

    gate, remedied, last_gate = with_user_remedies(gate)
    aim = aim_on(gate, aim)
    if to_evaluate is None:
        return _revised(planner_within_reach(gate, aim), aim, remedied, last_gate)
    planner = ModelPlanner(gate, aim)
    solution = planner.all_needed(gate.verify(to_evaluate, aim))
    proposal = Proposal(gate, solution.plan, remedied=remedied)
    return explained(planner, solution, compared(planner, solution, proposal))


def _optimised(gate: ModelGate, aim: Aim) -> Planned:
    """Make a plan from nothing: solve, add any margin, try remedies, explain and compare."""
    weighs_remedies = gate.setup.scenario.weighs_remedies
    offers = []
    if weighs_remedies:  # first, so that a rule with a wrong name is refused before the search
        offers = remedies_on_offer(gate, proposed_remedies(gate))
    planner, without_margin, proposal = _solved(planner_within_reach(gate, aim), aim)

    solution, tighter_aim = surely_on_target(planner, without_margin)
    solution, chance = surely_holding(planner, solution, tighter_aim)
    has_margin = solution is not without_margin
    curve = [] if has_margin else proposal.curve
    proposal = replace(
        proposed(planner, solution, tighter_aim), rivals=proposal.rivals, curve=curve
    )
    if not has_margin:
        proposal = replace(proposal, plan=best_of(planner, proposal))
        proposal = _trimmed(planner, solution, proposal)

    if weighs_remedies:
        pipes_alone = solution
        planner, solution, proposal = with_the_best_remedies(
            gate, offers, planner, solution, proposal
        )
        if solution is not pipes_alone:
            proposal = _trimmed(planner, solution, proposal)
        proposal = with_a_larger_budget(gate, pipes_alone, proposal)
    return _explained_and_compared(planner, solution, proposal, chance, has_margin)


def _explained_and_compared(
    planner: ModelPlanner,
    solution: PlanSolution,
    proposal: Proposal,
    chance: Chance | None,
    has_margin: bool,
) -> Planned:
    """Explain a plan and show it at once. Make the comparisons meanwhile, or after.

    If a programme that it is compared with is better, that one is returned instead. A plan with a
    margin is never replaced or pruned, since the margin is what makes it look wasteful.
    """
    job = planner.job
    with ThreadPoolExecutor(1) as background:
        comparing = None
        if job.executor.threads > 1 and not job.settings.solves:
            comparing = background.submit(compared, planner.apart(), solution, proposal)
        comparing_planner = planner.apart()
        planned = explained(planner, solution, proposal, chance, prune=not has_margin)
        if planner.schedule.weighs_renewal:
            job.show(planned)
    # Explaining can prune the plan. With no budget, the comparisons were given what it spent before.
    is_unchanged = planned.plan.programme.is_same(proposal.plan.programme)
    if comparing and is_unchanged:
        comparisons = comparing.result()
    elif comparing and proposal.plan.aim.is_best_use:
        comparisons = comparing.result().with_plan(planned.plan)
    else:
        comparisons = compared(comparing_planner, solution, planned.proposal)
    proposal = replace(
        planned.proposal,
        rivals=comparisons.rivals,
        alternatives=comparisons.alternatives,
        curve=comparisons.curve,
    )

    best = proposal.plan if has_margin else best_of(planner, proposal)
    if best is not proposal.plan:
        challenger = _trimmed(planner, solution, replace(proposal, plan=best, gains=[]))
        if challenger.plan.rank < proposal.plan.rank:
            solution = planner.all_needed(challenger.plan)
            challenger = replace(challenger, rivals=planned.proposal.rivals)
            better = explained(planner, solution, challenger)
            return replace(better, proposal=compared(comparing_planner, solution, better.proposal))
    return replace(planned, proposal=proposal)


def _trimmed(planner: ModelPlanner, solution: PlanSolution, proposal: Proposal) -> Proposal:
    """Return the proposal without the projects that buy next to nothing. Only best-use has any."""
    if planner.schedule.settings.objective != "best-use":
        return proposal
    trial = leaving_out(planner, proposal.plan)
    gains = gains_of(trial)
    plan = without_pointless_projects(trial, gains, solution.claims.needed)
    if plan is proposal.plan:
        return replace(proposal, gains=gains)
    return replace(
        proposal,
        plan=plan,
        gains=[],  # they were those of the untrimmed plan
        is_starved=is_starved(planner, plan),
        has_slight_gains_left=any(gain.saved > 0 and not gain.is_noticeable for gain in gains),
    )


def _revised(
    planner: ModelPlanner, aim: Aim, remedied: PlanRemedies | None, last_gate: ModelGate
) -> Planned:
    """Make a plan from an earlier one. The user is waiting to see a change, so it is shown early."""
    solution, proposal = made_again(planner, aim)
    proposal = replace(proposal, remedied=remedied)
    if proposal.before and last_gate.timeline.remedies != planner.schedule.remedies:
        before = last_gate.priced(proposal.before.programme, aim_on(last_gate, aim))
        proposal = replace(proposal, before=before)
    planner.job.show(explained(planner, solution, proposal, briefly=True))
    job = planner.job
    if job.executor.threads == 1 or job.settings.solves:
        return explained(planner, solution, compared(planner, solution, proposal))
    with ThreadPoolExecutor(1) as background:
        comparing = background.submit(compared, planner.apart(), solution, proposal)
        planned = explained(planner, solution, proposal)
    comparisons = comparing.result()
    proposal = replace(
        planned.proposal, rivals=comparisons.rivals, alternatives=comparisons.alternatives
    )
    return replace(planned, proposal=proposal)


def _solved(planner: ModelPlanner, aim: Aim) -> tuple[ModelPlanner, PlanSolution, Proposal]:
    """Solve for the user's aim.

    Returns the last planner, whose gate may have set more limits aside; its solution; and a proposal
    with the plans that were tried on the way.
    """
    rivals = {}
    if not planner.schedule.weighs_renewal:
        period_by_period, binding_loads = short_sighted(planner, aim)
        rivals[SHORT_SIGHTED] = period_by_period
        if period_by_period.holds and period_by_period.spend.any():
            planner.starts = [period_by_period.programme]
            planner.guided.binding = binding_loads
    last_planner, solution, unlimited = reached(planner, aim)
    if rivals and last_planner is not planner:
        rivals[SHORT_SIGHTED] = short_sighted(last_planner, aim)[0]
    curve = for_the_limits(last_planner, solution, unlimited)
    return last_planner, solution, Proposal(last_planner.gate, solution.plan, rivals, curve=curve)
