"""What each remedy of a plan does, found by solving the plan without it."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.ledger import LOSSES, Ledger
from rehab.studies.plan.model.stakes import BREAKS, DAMAGE, MEASURES, REPAIRS, eased
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gains import NOTICED, Gain, is_noticeable_rise
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.plan.verify.with_remedies import DrawnIn
from rehab.studies.remedies.nearby import levels_nearby


class RemedyEffect(NamedTuple):
    """What one remedy does, against the same plan without it. Savings are present values."""

    dated: DatedRemedy
    gain: Gain | None
    """None if it gives no hydrant or junction noticeably more."""
    is_needed: bool
    """Whether a least pressure or a fire's flow that is required fails without it."""
    breaks_avoided: float
    saved_on_breaks: float
    saved_repairs: float
    """The part of that which is repairs and damage."""

    def is_worth_its_cost(self, aim: Aim) -> bool:
        """Return whether it is needed, or saves more than it adds to the score. A valve must repay in full."""
        cost = aim.cost_of_remedies([self.dated])
        if self.dated.remedy.easing:
            costs = aim.ledger.remedy_costs([self.dated])
            cost = max(cost, costs.building + costs.running - costs.residual)
        saved_on_shortfalls = self.gain.worth if self.gain else 0.0
        return self.is_needed or saved_on_shortfalls + self.saved_on_breaks > cost


def effects_of(drawn_in: DrawnIn, gate: ModelGate, plan: Appraisal) -> list[RemedyEffect]:
    """Return the effect of each of the gate's remedies, at the ends of the periods from its year on."""
    timeline = gate.timeline
    stages = list(range(len(timeline.ends)))
    variants = [timeline.variant(plan.programme, stage) for stage in stages]
    with_all = gate.service.measured(variants, stages)
    required = np.array([gate.required(plan.aim.service, stage) for stage in stages])
    network = drawn_in.hers.setup.network
    effects = []
    for dated in timeline.remedies:
        others = [other for other in timeline.remedies if other is not dated]
        models = drawn_in.model_of_stage(timeline, others)
        standard = replace(gate.setup.stated, model_of_stage=models)
        wants = replace(gate.baseline.wants, standard=standard)
        solve = partial(wants.levels, variants, executor=gate.setup.job.executor, stages=stages)
        ends = dated.remedy.felt_around
        without = levels_nearby(network, wants.needs, gate.baseline.watched, with_all, ends, solve)
        fails = gate.service.below(without, required) > gate.service.below(with_all, required)
        stakes = eased(gate.ledger.without_remedies.stakes, [other.remedy for other in others])
        avoided = Ledger(timeline, stakes).account(plan.programme).yearly - plan.account.yearly
        saved = avoided @ gate.ledger.value
        effect = RemedyEffect(
            dated=dated,
            gain=_gain(gate, dated.year, with_all, without, fails),
            is_needed=bool(fails.any()),
            breaks_avoided=float(avoided[BREAKS].sum()),
            saved_on_breaks=float(LOSSES @ saved),
            saved_repairs=float(np.isin(MEASURES, (REPAIRS, DAMAGE)) @ saved),
        )
        effects.append(effect)
    return effects


def _gain(
    gate: ModelGate, year: int, with_it: np.ndarray, without: np.ndarray, fails: np.ndarray
) -> Gain | None:
    """Return the hydrant or junction that a remedy built in `year` helps most; None if it helps none.

    The arrays have the shape (periods, needs): the levels with the remedy and without it, and
    whether a required need fails without it. If any fails, the need that is named is a required
    one.
    """
    timeline = gate.timeline
    wants = gate.baseline.wants
    needs = wants.needs
    relief = wants.short(without) - wants.short(with_it)
    is_helped = is_noticeable_rise(with_it - without, needs.is_fire) & (relief > 0)
    benefit = wants.price * relief * is_helped
    if fails.any():
        benefit = (with_it - without) * fails
    has_benefit = benefit.max(initial=0) > 0
    if not has_benefit:
        return None
    is_noticed_in_period = (benefit > NOTICED * benefit.max()).any(axis=1)
    period = int(is_noticed_in_period.argmax())
    need = int(benefit[period].argmax())
    saved_a_year = [
        sum(wants.costs(wants.short(worse))) - sum(wants.costs(wants.short(better)))
        for worse, better in zip(without, with_it, strict=True)
    ]
    value_once_built = np.where(timeline.years >= year, gate.ledger.value, 0.0)
    discounted_years = timeline.by_period(value_once_built)
    saved = max(float(discounted_years @ saved_a_year), 0.0)
    junctions = np.unique(needs.junction[is_helped[period] & wants.is_everyday])
    return Gain(
        decisions=np.zeros(0, int),
        worth=saved,
        saved=saved,
        year=int(timeline.ends[period]),
        need=need,
        without=float(without[period, need]),
        with_it=float(with_it[period, need]),
        others=len(set(needs.junction[is_helped[period]]) - {needs.junction[need]}),
        hydrants=len(np.unique(needs.junction[is_helped[period] & needs.is_fire])),
        customers=float(wants.customers[junctions].sum()),
        is_noticeable=True,
        is_solved=True,
    )
