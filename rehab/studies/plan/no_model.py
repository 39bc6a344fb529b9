"""A plan from the utility's records alone, with no hydraulic model."""

from dataclasses import replace

import numpy as np

from rehab.studies.context.basis import Basis
from rehab.studies.findings import Findings
from rehab.studies.monte_carlo.sampling import MOST
from rehab.studies.plan.model.aim import user_aim
from rehab.studies.plan.model.ledger import Ledger
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.model.stakes import stakes_of
from rehab.studies.plan.options.confidence import surely_on_target
from rehab.studies.plan.options.user_programme import user_programme, user_programme_works
from rehab.studies.plan.proposal import (
    Proposal,
    best_of,
    compared,
    made_again,
    proposed,
    with_prospects,
)
from rehab.studies.plan.solve.dates import Claims
from rehab.studies.plan.solve.planner import Planner, PlanSolution
from rehab.studies.plan.tell.records_only import tell
from rehab.studies.plan.verify.gate import Gate
from rehab.studies.plan.verify.samples import needed


def study(basis: Basis) -> Findings:
    """Compute the plan, and return it in words and tables."""
    return tell(compute(basis))


def compute(basis: Basis) -> Proposal:
    """Return the best programme, or the user's own, or an earlier plan revised, beside its rivals."""
    schedule = Schedule(basis)
    planner = Planner(Gate(Ledger(schedule, stakes_of(basis))))
    aim = user_aim(planner.gate.ledger)
    if schedule.settings.evaluate:
        user_works = user_programme_works(basis, schedule.notes)
        programme = user_programme(schedule, user_works, schedule.notes)
        plan = planner.gate.verify(programme, aim)
        solution = PlanSolution(plan, Claims.none(len(schedule.decisions)))
        return _with_shares_needed(
            compared(planner, solution, Proposal(planner.gate, solution.plan))
        )
    if schedule.settings.start:
        solution, proposal = made_again(planner, aim)
        proposal = with_prospects(planner, proposal)
        basis.job.show((basis, tell(proposal)))
        return _with_shares_needed(compared(planner, solution, proposal))
    solution, tighter_aim = surely_on_target(planner, planner.solve(aim))
    proposal = compared(planner, solution, proposed(planner, solution, tighter_aim))
    if tighter_aim is aim:
        proposal = replace(proposal, plan=best_of(planner, proposal))
    return _with_shares_needed(with_prospects(planner, proposal))


def _with_shares_needed(proposal: Proposal) -> Proposal:
    """Add the share of Monte Carlo samples of break rates in which each early project is needed."""
    scenario = proposal.schedule.basis.scenario
    samples = scenario.uncertainty.samples
    if samples == 0 or scenario.plan.objective in ("best-use", "least-risk"):
        return proposal
    rng = np.random.default_rng([scenario.search.seed, 1])
    normal = rng.normal(size=(samples or MOST, 2))
    return replace(proposal, needed=needed(proposal.gate, proposal.plan, normal, {}))
