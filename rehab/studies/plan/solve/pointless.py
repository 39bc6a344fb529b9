"""Taking out the projects that turn out, when they are solved, to buy little or nothing.

The search works on predictions, which can credit a project with what it does not do. And a price for
each customer's metre can make a few centimetres for a whole town look worth a project, though no
customer would notice them and no model is so exact.
"""

import numpy as np

from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gains import Gain, cost_to_justify
from rehab.studies.plan.verify.gate import ModelGate


def without_pointless_projects(
    gate: ModelGate, plan: Appraisal, gains: list[Gain], is_needed: np.ndarray
) -> Appraisal:
    """Return the plan, less the projects whose gain is too small to notice or is not worth their cost.

    `is_needed` marks the decisions that a required limit calls for. The plan itself is returned if it
    has no such project, or would miss a limit or a target without them.
    """
    timeline = gate.timeline
    doubted = [gain for gain in gains if _is_doubted(plan, gain, is_needed)]
    best = plan
    # Two projects can stand in for each other, so each is judged without those that have gone.
    for gain in sorted(doubted, key=lambda gain: gain.worth):
        programme = best.programme.where(np.isin(timeline.decisions, gain.decisions), timeline.idle)
        if plan.aim.missed(gate.ledger.account(programme)) or gate.setup.job.stop.is_set():
            continue
        lighter = gate.priced(programme, plan.aim)
        worth = lighter.account.shortfall_cost - best.account.shortfall_cost
        to_justify = cost_to_justify(plan, gain.decisions)
        if not gain.is_noticeable:
            worth -= gain.worth
        if worth < to_justify and not lighter.lacking:
            best = lighter
    if best is plan:
        return plan
    verified = gate.verify(best.programme, plan.aim)
    return verified if verified.is_sound else plan


def _is_doubted(plan: Appraisal, gain: Gain, is_needed: np.ndarray) -> bool:
    """Return whether a project that no limit needs was solved, and did not justify its cost."""
    if not gain.is_solved or is_needed[gain.decisions].any():
        return False
    noticeable_worth = gain.worth if gain.is_noticeable else 0.0
    return cost_to_justify(plan, gain.decisions) > noticeable_worth
