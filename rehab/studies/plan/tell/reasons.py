"""Why each work is in a plan. Every reason was tested."""

from dataclasses import dataclass, field

import numpy as np

from rehab.errors import count
from rehab.hydraulics.standards.limits import TOLERANCE
from rehab.studies.findings import said
from rehab.studies.plan.explanation import Planned
from rehab.studies.plan.model.programme import Works
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell.purposes import for_service
from rehab.studies.plan.verify.gains import Gain, is_chief_benefit
from rehab.studies.reporting import sentences

REPAYS = "It repays its cost."
PROJECT_REPAYS = "Its project repays its cost."
WITH_THE_REST = "It repays its cost while the site is open."
EASES = "It eases a shortfall that remains. "
MAKES_GOOD = "It makes good what other works take from a place that is short already. "


@dataclass(frozen=True)
class HydraulicReasons:
    """The hydraulic reasons for a plan's works. Each field holds sentences, by decision."""

    needs: dict[int, str] = field(default_factory=dict)
    """Which required limit fails without its work."""
    gains: dict[int, str] = field(default_factory=dict)
    """Which shortfall its project lessens most, if that is the project's chief benefit."""
    lesser_gains: dict[int, str] = field(default_factory=dict)
    """The same, if the project saves more in breaks."""
    hints: dict[int, str] = field(default_factory=dict)
    """What its work does for a limit that would hold without it."""
    purposes: dict[int, str] = field(default_factory=dict)
    """The `needs` and `gains` again, in hydrants and customers, for the board."""


def hydraulic_reasons(planned: Planned) -> HydraulicReasons:
    """Return the reasons that come from solving the plan again with each work, or project, left out."""
    held = planned.terms.held
    set_aside = {concession.miss.subject for concession in planned.terms.set_aside}
    reasons = HydraulicReasons(purposes=for_service(planned))
    for decision, effect in planned.effects.items():
        year = planned.timeline.checks[effect.miss.load.stage].year
        if effect.fails:
            clause = sentences.describe(held, effect.miss, effect.available)
            lead = ""
            if effect.miss.of_floor:
                lead = EASES if effect.miss.subject in set_aside else MAKES_GOOD
            reasons.needs[decision] = f"{lead}Without it, by {year} {clause}."
        elif effect.estimated and effect.loss > TOLERANCE:
            who = sentences.element(held, effect.miss)
            reasons.hints[decision] = (
                f"By {year} it keeps {who} a little inside its limit at the worst hour of a run."
            )
    for gain in planned.proposal.gains:
        if gain.is_noticeable:
            is_chief = is_chief_benefit(planned.plan, gain)
            by_decision = reasons.gains if is_chief else reasons.lesser_gains
            by_decision.update(dict.fromkeys(gain.decisions.tolist(), gain_in_words(planned, gain)))
    return reasons


def gain_in_words(planned: Planned, gain: Gain) -> str:
    """Return what the hydrant or junction that a project helps most would have without it."""
    needs = planned.gate.baseline.wants.needs
    node = planned.setup.network.junction_ids[needs.junction[gain.need]]
    if needs.is_fire[gain.need]:
        fire_flow = planned.setup.stated.loading.cases[needs.case[gain.need]].fire_flow
        change = f"a fire at node {node} gets {_fire_flow_without(gain, fire_flow)}"
    else:
        without = sentences.pressure_words(gain.without)
        change = f"node {node} has {without} in place of {sentences.pressure_words(gain.with_it)}"
    text = f"Without its project, in {gain.year} {change}."
    if gain.others:
        text += f" It helps {count(gain.others, 'other place')} too."
    return text


def _fire_flow_without(gain: Gain, fire_flow: float) -> str:
    """Return what a fire gets without the project. The gain's levels are shares of `fire_flow`."""
    if gain.without >= 1:
        spare = round(100 * (gain.without - 1))
        return f"its flow with only {spare}% to spare" if spare else "its flow with none to spare"
    with_it = said("flow", min(gain.with_it, 1) * fire_flow)
    if gain.with_it >= 1:
        with_it = f"the full {with_it}"
    return f"{said('flow', gain.without * fire_flow)} in place of {with_it}"


def overriding(proposal: Proposal, works: Works, hydraulic: HydraulicReasons) -> list[str]:
    """Return the rule or the limit that calls for each work; empty where none does."""
    schedule = proposal.schedule
    decisions = schedule.options.decision[works.option]
    is_first = works.option == proposal.plan.programme.option[decisions]
    reasons = []
    for decision, first in zip(decisions.tolist(), is_first.tolist(), strict=True):
        if not first:
            reasons.append("")
        elif schedule.forced[decision]:
            no_choice = "Its decision does not allow keeping it as it is."
            reasons.append(schedule.rules.forced_why.get(decision, no_choice))
        else:
            reasons.append(hydraulic.needs.get(decision, ""))
    return reasons


def for_wear(proposal: Proposal, works: Works) -> list[str]:
    """Return how worn each work's main is, where best-use renews it for that; empty elsewhere."""
    reasons = ["" for _ in works.option]
    if proposal.schedule.settings.objective != "best-use":
        return reasons
    condition = proposal.plan.aim.condition
    renews = proposal.ledger.renews[works.option] > 0
    breaks_often = condition.breaks_often(works)
    rate = condition.breaks_per_100km(works)
    age = condition.age(works)
    for work in np.flatnonzero(renews & condition.is_worn(works)).tolist():
        if breaks_often[work]:
            reasons[work] = f"It is worn, with {said('break_rate', rate[work])} a year by then."
        else:
            reasons[work] = f"At {age[work]:.0f} years it has outlived its material."
    return reasons


def failing_all_else(proposal: Proposal, works: Works, hydraulic: HydraulicReasons) -> list[str]:
    """Return the reason that each work is given if nothing needs it and it does not repay its cost."""
    for_renewal = _reason_for_renewal(proposal)
    reasons = []
    for option in works.option.tolist():
        if for_renewal and proposal.ledger.renews[option] > 0:
            reasons.append(for_renewal)
        else:
            decision = int(proposal.schedule.options.decision[option])
            reasons.append(_last_resort(proposal, decision, hydraulic))
    return reasons


def _reason_for_renewal(proposal: Proposal) -> str:
    """Return why the plan's aim buys renewals that do not repay; empty if it does not."""
    aim = proposal.plan.aim
    if proposal.is_hers:
        return ""
    if aim.objective == "least-risk":
        return "It lowers the risk, but costs more than it saves."
    if proposal.schedule.settings.has_targets:
        return "It serves your target."
    if aim.has_targets:
        return "It keeps the breaks at today's number."
    return ""


def _last_resort(proposal: Proposal, decision: int, hydraulic: HydraulicReasons) -> str:
    """Return what can still be said of a work that no limit, saving or target explains."""
    schedule = proposal.schedule
    if decision in hydraulic.lesser_gains:
        return hydraulic.lesser_gains[decision]
    if not schedule.modelled[decision]:
        return "It does not repay its cost alone."
    if not proposal.is_hers and schedule.basis.scenario.uncertainty.confidence:
        return "It adds to the margin that you asked for."
    if schedule.basis.job.stop.is_set():
        return "The run was stopped before its reason was found."
    return hydraulic.hints.get(decision, "No limit was found that fails without it alone.")


def repaying(gain: np.ndarray, setup: np.ndarray, site: np.ndarray) -> list[str]:
    """Return in what sense each pipe's work repays its cost; empty where it does not.

    `gain` is what the work saves less what it costs, `setup` the cost of opening its site, and
    `site` the number of that site.
    """
    site_repays = np.bincount(site, gain)[site] >= setup
    is_opened_anyway = np.bincount(site, gain < 0)[site] > 0
    senses = [site_repays & (gain >= 0), site_repays, is_opened_anyway & (gain >= 0)]
    return list(np.select(senses, [REPAYS, PROJECT_REPAYS, WITH_THE_REST], "").tolist())
