"""Taking out the projects that turn out, when they are solved, to buy little or nothing.

The search works on predictions, which can credit a project with what it does not do. And a price for
each customer's metre can make a few centimetres for a whole town look worth a project, though no
customer would notice them and no model is so exact.
"""

from dataclasses import replace

import numpy as np

from rehab.studies.plan.model.aim import Service
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour
from rehab.studies.plan.verify.gains import Gain, LeavingOut, cost_to_justify, counted_worth
from rehab.studies.plan.verify.gate import ModelGate

MOST_RETRIED = 3
"""How many projects that were added for a required limit are tried again, to see if it still needs them."""


def without_pointless_projects(
    trial: LeavingOut, gains: list[Gain], is_needed: np.ndarray
) -> Appraisal:
    """Return the trial's plan, less the projects whose gain is too slight or is not worth their cost.

    `is_needed` marks the decisions that a required limit called for. The plan itself is returned if it
    has no such project, or would miss more of its limits or targets without them.
    """
    plan = trial.plan
    pointless = [gain for gain in gains if gain.is_solved and _is_pointless(plan, gain)]
    doubted = [gain for gain in pointless if not is_needed[gain.decisions].any()]
    if doubted:
        programme = _less_the_pointless(trial, sorted(doubted, key=lambda gain: gain.worth))
        if not programme.is_same(plan.programme):
            plan = _if_as_sound(trial.gate, plan, programme)
    once_needed = [
        gain.decisions
        for gain in pointless
        if is_needed[gain.decisions].any() and not gain.is_noticeable
    ]
    return less_what_is_no_longer_needed(trial.gate, plan, once_needed)


def less_what_is_no_longer_needed(
    gate: ModelGate, plan: Appraisal, projects: list[np.ndarray]
) -> Appraisal:
    """Return the plan without those of these projects that no limit needs. The dearest are tried.

    Mending adds works for a limit, and may later take out the work that had put the limit at risk.
    """
    timeline = gate.timeline

    def price(decisions: np.ndarray) -> float:
        return float(timeline.cost[plan.programme.option[decisions]].sum())

    for decisions in sorted(projects, key=price, reverse=True)[:MOST_RETRIED]:
        if gate.setup.job.stop.is_set() or not plan.holds:
            break
        programme = plan.programme.where(np.isin(timeline.decisions, decisions), timeline.idle)
        if gate.verify(programme, plan.aim, Rigour.SEARCH).faults <= plan.faults:
            plan = _if_as_sound(gate, plan, programme)
    return plan


def _if_as_sound(gate: ModelGate, plan: Appraisal, lighter: Programme) -> Appraisal:
    """Return the appraisal of a lighter programme if it has no more faults; otherwise the plan."""
    verified = gate.verify(lighter, plan.aim)
    return verified if verified.faults <= plan.faults else plan


def _less_the_pointless(trial: LeavingOut, doubted: list[Gain]) -> Programme:
    """Return the programme without each doubted project that is still pointless in its turn.

    Two projects can stand in for each other, so each is judged without those that have gone.
    """
    gate = trial.gate
    timeline = gate.timeline
    plan = trial.plan
    programme = plan.programme
    levels = trial.levels()
    for gain in doubted:
        lighter = programme.where(np.isin(timeline.decisions, gain.decisions), timeline.idle)
        if gate.setup.job.stop.is_set() or plan.aim.missed(gate.ledger.account(lighter)):
            continue
        so_far = replace(trial, plan=replace(plan, programme=programme))
        gain_now, levels_without = so_far.solved(gain.decisions, levels)
        if _is_pointless(plan, gain_now) and _keeps_the_service(trial, lighter):
            programme = lighter
            levels = levels_without
    return programme


def _is_pointless(plan: Appraisal, gain: Gain) -> bool:
    """Return whether a project's gain fails to justify its cost."""
    return counted_worth(plan, gain) < cost_to_justify(plan, gain.decisions)


def _keeps_the_service(trial: LeavingOut, programme: Programme) -> bool:
    """Return whether a programme gives the flows and pressures that the aim asks for beyond the limits."""
    aim = trial.plan.aim
    return aim.service is Service.AS_STATED or not trial.gate.priced(programme, aim).lacking
