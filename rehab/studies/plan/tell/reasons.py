"""Why each work is in a plan. Every reason was tested."""

from dataclasses import dataclass, field

import numpy as np

from rehab.errors import count
from rehab.hydraulics.standards.limits import TOLERANCE
from rehab.studies.findings import said
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.model.programme import Works
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell.purposes import for_service
from rehab.studies.plan.verify.gains import Gain, is_chief_benefit
from rehab.studies.reporting import sentences

REPAYS = "It repays its cost."
PROJECT_REPAYS = "Its project repays its cost."
WITH_THE_REST = "It repays its cost while the site is open."


@dataclass(frozen=True)
class HydraulicReasons:
    """Sentences, by decision."""

    needs: dict[int, str] = field(default_factory=dict)
    """Which required limit fails without its work."""
    gains: dict[int, str] = field(default_factory=dict)
    """Which shortfall its project lessens most, if that is the project's chief benefit."""
    lesser_gains: dict[int, str] = field(default_factory=dict)
    """The same, if the project saves more in breaks."""
    hints: dict[int, str] = field(default_factory=dict)
    """What it does that nothing fails without."""
    purposes: dict[int, str] = field(default_factory=dict)
    """The first two again, in hydrants and customers."""


def hydraulic_reasons(found: Planned) -> HydraulicReasons:
    """From the plan solved again with each work, or each project, left out."""
    held = found.terms.held
    reasons = HydraulicReasons(purposes=for_service(found))
    for decision, effect in found.effects.items():
        year = found.timeline.checks[effect.miss.load.stage].year
        if effect.fails:
            clause = sentences.describe(held, effect.miss, effect.available)
            lead = "It eases a shortfall that remains. " if effect.miss.of_floor else ""
            reasons.needs[decision] = f"{lead}Without it, by {year} {clause}."
        elif effect.estimated and effect.loss > TOLERANCE:
            who = sentences.element(held, effect.miss)
            reasons.hints[decision] = (
                f"By {year} it keeps {who} a little inside its limit at the worst hour of a run."
            )
    for gain in found.proposal.gains:
        if gain.is_noticeable:
            is_chief = is_chief_benefit(found.plan, gain)
            by_decision = reasons.gains if is_chief else reasons.lesser_gains
            by_decision.update(dict.fromkeys(gain.decisions.tolist(), gain_in_words(found, gain)))
    return reasons


def gain_in_words(found: Planned, gain: Gain) -> str:
    """What the need that a project helps most would have without it."""
    needs = found.gate.baseline.wants.needs
    node = found.setup.network.junction_ids[needs.junction[gain.need]]
    if needs.is_fire[gain.need]:
        asked = found.setup.stated.loading.cases[needs.case[gain.need]].fire_flow
        with_it = said("flow", min(gain.with_it, 1) * asked)
        if gain.with_it >= 1:
            with_it = f"the full {with_it}"
        change = (
            f"a fire at node {node} gets {said('flow', gain.without * asked)} in place of {with_it}"
        )
        if gain.without >= 1:
            change = (
                f"a fire at node {node} gets its flow with only {gain.without - 1:.0%} to spare"
            )
    else:
        without = sentences.pressure_words(gain.without)
        change = f"node {node} has {without} in place of {sentences.pressure_words(gain.with_it)}"
    others = f" It helps {count(gain.others, 'other place')} too." if gain.others else ""
    return f"Without its project, in {gain.year} {change}.{others}"


def overriding(proposal: Proposal, works: Works, hydraulic: HydraulicReasons) -> list[str]:
    """For each work, the rule or the limit that calls for it; empty if none does."""
    schedule = proposal.schedule
    decisions = schedule.options.decision[works.option]
    is_first = works.option == proposal.plan.programme.option[decisions]
    reasons = []
    for decision, first in zip(decisions.tolist(), is_first.tolist(), strict=True):
        if first and schedule.forced[decision]:
            no_choice = "Its decision does not allow keeping it as it is."
            reasons.append(schedule.rules.forced_why.get(decision, no_choice))
        else:
            reasons.append(hydraulic.needs.get(decision, "") if first else "")
    return reasons


def for_wear(proposal: Proposal, works: Works) -> list[str]:
    """For each work that best-use does because its main is worn, how worn; else empty."""
    reasons = ["" for _ in works.option]
    if proposal.schedule.settings.objective != "best-use":
        return reasons
    condition = proposal.plan.aim.condition
    renews = proposal.ledger.renews[works.option] > 0
    often = condition.breaks_often(works)
    rate = condition.breaks_per_100km(works)
    age = condition.age(works)
    for place in np.flatnonzero(renews & condition.is_worn(works)).tolist():
        if often[place]:
            reasons[place] = f"It is worn, with {said('break_rate', rate[place])} a year by then."
        else:
            reasons[place] = f"At {age[place]:.0f} years it has outlived its material."
    return reasons


def failing_all_else(proposal: Proposal, works: Works, hydraulic: HydraulicReasons) -> list[str]:
    """For each work, what is said if nothing needs it and it does not repay its cost."""
    schedule = proposal.schedule
    aim = proposal.plan.aim
    is_chosen = not proposal.is_hers
    has_margin = is_chosen and schedule.basis.scenario.uncertainty.confidence
    reasons = []
    for option in works.option.tolist():
        decision = int(schedule.options.decision[option])
        is_renewal = is_chosen and proposal.ledger.renews[option] > 0
        if is_renewal and aim.objective == "least-risk":
            reasons.append("It lowers the risk, but costs more than it saves.")
        elif is_renewal and schedule.settings.has_targets:
            reasons.append("It serves your target.")
        elif is_renewal and aim.has_targets:
            reasons.append("It keeps the breaks at today's number.")
        elif decision in hydraulic.lesser_gains:
            reasons.append(hydraulic.lesser_gains[decision])
        elif not schedule.modelled[decision]:
            reasons.append("It does not repay its cost alone.")
        elif has_margin:
            reasons.append("It adds to the margin that you asked for.")
        elif schedule.basis.job.stop.is_set():
            reasons.append("The run was stopped before its reason was found.")
        else:
            unexplained = "No limit was found that fails without it alone."
            reasons.append(hydraulic.hints.get(decision, unexplained))
    return reasons


def repaying(gain: np.ndarray, setup: np.ndarray, site: np.ndarray) -> list[str]:
    """For each pipe's work, in what sense it repays its cost; empty if it does not.

    `gain` is what it saves less what it costs, and `setup` the cost of opening its site.
    """
    site_repays = np.bincount(site, gain)[site] >= setup
    is_opened_anyway = np.bincount(site, gain < 0)[site] > 0
    senses = [site_repays & (gain >= 0), site_repays, is_opened_anyway & (gain >= 0)]
    return list(np.select(senses, [REPAYS, PROJECT_REPAYS, WITH_THE_REST], "").tolist())
