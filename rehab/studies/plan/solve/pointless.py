"""Taking out the projects that buy only centimetres of pressure.

A price for each customer's metre can make a few centimetres for a whole town look worth a project.
No customer would notice them, and no model is so exact.
"""

from dataclasses import replace

import numpy as np

from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gains import Gain
from rehab.studies.plan.verify.gate import ModelGate


def without_pointless_projects(
    gate: ModelGate, plan: Appraisal, gains: list[Gain], is_needed: np.ndarray
) -> Appraisal:
    """The plan, less the projects that nothing justifies but a gain too small to notice.

    `is_needed` marks the decisions that a required limit calls for. The plan itself is returned if it
    has no such project, or would miss a limit or a target without them.
    """
    timeline = gate.timeline
    programme = plan.programme
    works = timeline.lasting(programme.option, programme.year)
    is_justified = is_needed | timeline.forced | plan.aim.is_worth_doing(works)
    is_pointless = np.zeros(len(timeline.decisions), bool)
    for gain in gains:
        if not gain.is_noticeable and not is_justified[gain.decisions].any():
            is_pointless[gain.decisions] = True
    if not is_pointless.any():
        return plan
    lighter = programme.where(is_pointless, timeline.idle)
    if replace(plan, account=gate.ledger.account(lighter)).missed:
        return plan
    verified = gate.verify(lighter, plan.aim)
    return verified if verified.is_sound else plan
