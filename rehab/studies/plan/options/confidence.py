"""A plan with the margin that the user's confidence asks for."""

from dataclasses import replace

import numpy as np

from rehab.studies.context.chance import Chance
from rehab.studies.context.setup import Setup
from rehab.studies.monte_carlo.chance import with_confidence
from rehab.studies.monte_carlo.sampling import draw_samples
from rehab.studies.plan.model.aim import Aim, user_aim
from rehab.studies.plan.model.ledger import Account
from rehab.studies.plan.options.budgets import LARGE
from rehab.studies.plan.solve.planner import ModelPlanner, Planner, PlanSolution
from rehab.studies.plan.solve.reachable import planner_within_reach
from rehab.studies.plan.verify.gate import gate_for
from rehab.studies.plan.verify.other_rates import sampled_rates, shares_of_targets
from rehab.studies.plan.verify.samples import plan_chance
from rehab.studies.plan.verify.timeline import Timeline

MOST_TIGHTENINGS = 4
"""How many times the ceilings are lowered."""
OVERSHOOT = 1.002
"""The ceilings are divided by this too, so that the next plan does not land just over them."""


def surely_on_target(planner: Planner, solution: PlanSolution) -> tuple[PlanSolution, Aim]:
    """Return a plan that meets the targets in the share of samples asked for, and the aim that gave it.

    The ceilings are lowered by as much as the breaks of that share of Monte Carlo samples pass them.
    """
    aim = solution.plan.aim
    tighter = aim
    wanted = planner.schedule.basis.scenario.uncertainty.confidence
    if not (wanted and aim.ceilings):
        return solution, aim
    factors = sampled_rates(aim.ledger)
    for _ in range(MOST_TIGHTENINGS):
        shares = shares_of_targets(aim, solution.plan.account, factors)
        excess = float(np.quantile(shares, wanted, method="higher"))
        if excess <= 1 or solution.plan.missed or planner.job.stop.is_set():
            break
        tighter = _tightened(aim, solution.plan.account, excess)
        planner.job.say("Searching with a margin")
        surer = planner.solve(tighter, solution)
        if not (surer.plan.within_budget and surer.plan.holds >= solution.plan.holds):
            break
        solution = replace(surer, plan=replace(surer.plan, aim=aim))
        if surer.plan.missed:
            break
    return solution, tighter


def _tightened(aim: Aim, account: Account, excess: float) -> Aim:
    """Return the aim with its ceilings lowered to what an account reaches, divided by `excess`."""
    yearly = account.yearly[:, aim.ledger.schedule.span - 1 :]
    reached = max(yearly[measure].max() / most for measure, most in aim.ceilings.items())
    lowered = {
        measure: most * reached / excess / OVERSHOOT for measure, most in aim.ceilings.items()
    }
    return replace(aim, ceilings=lowered)


def surely_holding(
    planner: ModelPlanner, solution: PlanSolution, tighter: Aim
) -> tuple[PlanSolution, Chance | None]:
    """Return a plan that holds its limits in the share of samples asked for, and its chance."""
    gate = planner.gate
    setup = gate.setup
    if not setup.scenario.uncertainty.confidence:
        return solution, None
    samples = draw_samples(setup)
    chance = plan_chance(gate, solution.plan, samples)
    if chance is None:
        return solution, None

    def with_margin(harder: Setup) -> tuple[PlanSolution, float, Chance | None]:
        setup.job.say("Searching with a margin")
        harder_gate = gate_for(Timeline(harder), gate.ledger.stakes)
        aim = replace(user_aim(harder_gate.ledger), ceilings=tighter.ceilings)
        quick = harder_gate.timeline.searchable.sum() >= LARGE
        surer = planner_within_reach(harder_gate, aim).solve(aim, quick=quick)
        plan = gate.verify(surer.plan.programme, solution.plan.aim)
        return replace(surer, plan=plan), plan.works_cost, plan_chance(gate, plan, samples)

    return with_confidence(setup, (solution, solution.plan.works_cost, chance), with_margin)
