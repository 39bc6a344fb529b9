"""How plans with different remedies are compared."""

from dataclasses import replace

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.condition import MainsCondition
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gate import ModelGate

Standing = tuple[float, ...]
"""A plan's faults, the gravest first, and last its score. Lower is better."""
WORST_STANDING: Standing = (np.inf, np.inf)


def standing(gate: ModelGate, plan: Appraisal) -> Standing:
    """Return the plan's rank, with the limits that are set aside counted as faults too."""
    period_of = gate.timeline.period_of_stage
    set_aside = {
        (concession.miss.subject, period_of(concession.miss.load.stage))
        for concession in gate.terms.set_aside
    }
    overspent, fails, harms_a_tank, *rest = plan.rank
    return overspent, fails, harms_a_tank, len(set_aside), *rest


def faults(of_a_plan: Standing) -> Standing:
    """Return a standing without its score."""
    return of_a_plan[:-1]


def may_beat(aim: Aim, remedies: list[DatedRemedy], to_beat: Standing) -> bool:
    """Return False if the remedies alone cost more than the score of a plan that has no fault."""
    return any(faults(to_beat)) or aim.cost_of_remedies(remedies) < to_beat[-1]


def aim_on(gate: ModelGate, aim: Aim) -> Aim:
    """Return the same aim, for the programmes of another gate."""
    return replace(aim, ledger=gate.ledger, condition=MainsCondition(gate.ledger))
