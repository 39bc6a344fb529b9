"""The user's targets: whether a plan meets them, and how surely."""

import numpy as np

from rehab.assets.breaks.rates import PER_100_KM
from rehab.errors import some
from rehab.studies.findings import Findings, said
from rehab.studies.plan.model.ledger import Ledger
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.other_rates import meets_targets, sampled_rates


def worst_rates(ledger: Ledger, plan: Appraisal) -> dict[str, float]:
    """Return the breaks and minutes of the worst year after the first period's work, by target's name."""
    first_judged = ledger.schedule.span - 1
    return {
        "breaks_per_100km": float(plan.breaks[first_judged:].max() / ledger.length / PER_100_KM),
        "minutes_lost": float(plan.account.minutes[first_judged:].max()),
    }


def _asked(proposal: Proposal, name: str) -> str:
    """Return in words what the target of this name asks for."""
    value = getattr(proposal.schedule.settings.targets, name)
    if value is None:
        return "no more breaks than today"
    if name == "breaks_per_100km":
        return f"{said('break_rate', value)} a year"
    if name == "minutes_lost":
        return f"{value:g} {'minute' if value == 1 else 'minutes'} of lost supply a customer"
    return f"renewing {100 * value:g}% a year"


def _reached(proposal: Proposal, name: str) -> str:
    """Return in words what the plan gives for the target of this name, in its worst year."""
    if name == "renewal_rate":
        return f"{proposal.plan.account.renewed.min():.2%}"
    value = worst_rates(proposal.ledger, proposal.plan)[name]
    if name == "breaks_per_100km":
        return said("break_rate", value)
    return f"{value:.3g} minutes"


def clause(proposal: Proposal) -> str:
    """Return a sentence on the targets, to follow the headline; empty if there is no target."""
    missed = proposal.plan.missed
    if not missed:
        stated = proposal.schedule.settings.targets.model_dump(exclude_none=True)
        if not stated:
            return ""
        return f" It meets your target of {some(_asked(proposal, name) for name in stated)}."
    text = some(
        f"{_asked(proposal, name)} (it gives {_reached(proposal, name)})" for name in missed
    )
    if proposal.is_hers:
        return f" It misses your target of {text}."
    if np.isnan(proposal.budget_for_targets):
        cure = "with the works on offer, no budget was found that meets it"
    else:
        enough = said("money", np.ceil(proposal.budget_for_targets))
        cure = f"a budget of {enough} a period would meet it"
    return f" It misses your target of {text}; {cure}."


def tell_chance(proposal: Proposal, findings: Findings) -> None:
    """Add the share of Monte Carlo samples in which the user's ceilings on breaks and minutes hold."""
    plan = proposal.plan
    scenario = proposal.schedule.basis.scenario
    stated = scenario.plan.targets
    confidence = None if proposal.is_hers else scenario.uncertainty.confidence
    has_ceiling = stated.breaks_per_100km or stated.minutes_lost
    is_sampling_off = scenario.uncertainty.samples == 0 and not confidence
    if not has_ceiling or plan.missed or is_sampling_off:
        return
    share = float(meets_targets(plan.aim, plan.account, sampled_rates(proposal.ledger)).mean())
    findings.summary["chance_meets_targets"] = share
    findings.sentences.insert(
        0,
        f"Break rates are themselves uncertain: it keeps to your target in {share:.0%} of Monte Carlo samples.",
    )
    if not confidence:
        return
    findings.headline += (
        f" It does so in {share:.0%} of Monte Carlo samples; you asked for {confidence:.0%}."
    )
    findings.feasible &= share >= confidence
    if share < confidence and np.isfinite(proposal.budget_for_targets):
        enough = said("money", np.ceil(proposal.budget_for_targets))
        findings.headline += f" That would take a budget of {enough} a period."
