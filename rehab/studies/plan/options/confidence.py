"""A plan with the margin that her confidence asks for."""

from dataclasses import replace

import numpy as np

from rehab.studies.context.chance import Chance
from rehab.studies.context.setup import Setup
from rehab.studies.monte_carlo.chance import with_confidence
from rehab.studies.monte_carlo.sampling import draw_samples
from rehab.studies.plan.model.aim import Aim, user_aim
from rehab.studies.plan.options.budgets import LARGE
from rehab.studies.plan.solve.planner import ModelPlanner, Planner, PlanSolution
from rehab.studies.plan.solve.reachable import planner_within_reach
from rehab.studies.plan.verify.futures import plan_chance
from rehab.studies.plan.verify.gate import gate_for
from rehab.studies.plan.verify.other_rates import sampled_rates, shares_of_targets
from rehab.studies.plan.verify.timeline import Timeline

MOST_TIGHTENINGS = 4


def surely_on_target(planner: Planner, found: PlanSolution) -> tuple[PlanSolution, Aim]:
    """A plan that keeps to her targets in the share of futures that she asks for, and the aim that gave it.

    The ceilings are lowered by as much as the breaks of that share of futures pass them.
    """
    aim = tighter = found.plan.aim
    wanted = planner.schedule.basis.scenario.uncertainty.confidence
    if not (wanted and aim.ceilings):
        return found, aim
    factors = sampled_rates(aim.ledger)
    for _ in range(MOST_TIGHTENINGS):
        shares = shares_of_targets(aim, found.plan.account, factors)
        excess = float(np.quantile(shares, wanted, method="higher"))
        if excess <= 1 or found.plan.missed or planner.job.stop.is_set():
            break
        yearly = found.plan.account.yearly[:, planner.schedule.span - 1 :]
        reached = max(yearly[measure].max() / most for measure, most in aim.ceilings.items())
        lowered = {
            measure: most * reached / excess / 1.002 for measure, most in aim.ceilings.items()
        }
        tighter = replace(aim, ceilings=lowered)
        planner.job.say("Searching with a margin")
        surer = planner.solve(tighter, found)
        if not (surer.plan.within_budget and surer.plan.holds >= found.plan.holds):
            break
        found = replace(surer, plan=replace(surer.plan, aim=aim))
        if surer.plan.missed:
            break
    return found, tighter


def surely_holding(
    planner: ModelPlanner, found: PlanSolution, tighter: Aim
) -> tuple[PlanSolution, Chance | None]:
    """A plan that holds its limits in the share of futures that she asks for, and its chance."""
    gate = planner.gate
    setup = gate.setup
    if not setup.scenario.uncertainty.confidence:
        return found, None
    futures = draw_samples(setup)
    chance = plan_chance(gate, found.plan, futures)
    if chance is None:
        return found, None

    def with_margin(harder: Setup) -> tuple[PlanSolution, float, Chance | None]:
        setup.job.say("Searching with a margin")
        harder_gate = gate_for(Timeline(harder), gate.ledger.stakes)
        aim = replace(user_aim(harder_gate.ledger), ceilings=tighter.ceilings)
        quick = harder_gate.timeline.searchable.sum() >= LARGE
        surer = planner_within_reach(harder_gate, aim).solve(aim, quick=quick)
        plan = gate.verify(surer.plan.programme, found.plan.aim)
        return replace(surer, plan=plan), plan.works_cost, plan_chance(gate, plan, futures)

    return with_confidence(setup, (found, found.plan.works_cost, chance), with_margin)
