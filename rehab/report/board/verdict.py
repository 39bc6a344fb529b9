"""The paper's one verdict on the plan. No other part of it says whether the plan holds."""

from typing import NamedTuple

from rehab.errors import count
from rehab.report.board.facts import Facts, ServiceShortfall, money
from rehab.studies.findings import said
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS, about, about_so_many

SAFE_PROBABILITY = 0.8
"""A plan that holds in a smaller share of its Monte Carlo samples has little margin."""
WORTH_A_HEADLINE = 0.15
"""The share by which the plan must reduce a loss for the headline to mention it."""
KEPT_UP = 0.05
"""A backlog under this share of the length that wears out counts as none."""


class Verdict(NamedTuple):
    """A judgement of the plan in words, and its tone: good, mixed or bad."""

    text: str
    tone: str


def headline(facts: Facts) -> Verdict:
    """Return the paper's headline: the sum that is proposed, and the verdict on it."""
    text = "We propose no work."
    if facts.spend:
        text = f"We propose to spend {money(facts.spend)} over {count(len(facts.years), 'year')}."
    verdict = failure_verdict(facts) or _outcome(facts)
    text = f"{text} {verdict.text}"
    if checked := facts.checked_length:
        text += (
            f" Pressure and fire flow were checked on {said('length', checked)} of the "
            f"{said('length', facts.outlook['length_m'])}."
        )
    has_a_gap = checked or backlog(facts)
    if verdict.tone == "good" and has_a_gap:
        return Verdict(text, "mixed")
    return Verdict(text, verdict.tone)


def backlog(facts: Facts) -> float:
    """Return the length (m) that wears out and is not renewed; 0 if negligible or not known."""
    length = facts.plan.get("backlog_m") or 0.0
    return length if length > KEPT_UP * (facts.plan.get("due_m") or 0) else 0.0


def failure_verdict(facts: Facts) -> Verdict | None:
    """Return the verdict on a plan that misses a requirement, or None if it meets them all."""
    plan = facts.plan
    if not facts.outlook["within_budget"]:
        text = "That is more than the budget allows."
    elif not facts.outlook.get("holds", True):
        enough = plan.get("smallest_budget") or plan.get("smallest_budget_for_the_rest")
        text = f"That does not keep up service, which fails from {plan['fails_from']}."
        text += _it_would_take(facts, enough)
    elif plan.get("targets_missed"):
        has_no_budget = plan.get("objective") == "best-use" and facts.budget is None
        failing = "does not hold breaks to their aim" if has_no_budget else "misses your target"
        text = f"That {failing}.{_it_would_take(facts, plan.get('budget_for_targets'))}"
    elif plan.get("junctions_set_aside") or plan.get("fires_set_aside"):
        text = "Some places will fail even so, since no work was found that helps them."
    elif not plan["feasible"]:
        text = "No plan was found that keeps today's pressure and fire flow everywhere."
    else:
        return None
    return Verdict(text, "bad")


def _it_would_take(facts: Facts, budget: float | None) -> str:
    """Return a sentence on the budget needed, with a leading space; empty if none is known."""
    years = facts.outlook["period_years"]
    every = "every year" if years == 1 else f"every {years} years"
    return f" It would take about {money(budget)} {every}." if budget else ""


def _outcome(facts: Facts) -> Verdict:
    """Return the verdict on a plan that meets every requirement."""
    if not facts.with_the_plan:
        return Verdict(
            f"{_breaks_in_words(facts)} Pressure and fire flow were not checked.", "mixed"
        )
    if not facts.outlook.get("is_judged", True):
        return Verdict("No limit is stated, so service was not judged.", "mixed")
    if "shortfalls" in facts.plan and facts.with_no_work and facts.with_no_work.exists:
        is_mended = not (facts.with_the_plan.exists or _margin_warning(facts))
        text = _shortfalls_in_words(facts)
        if not text:
            text = _breaks_in_words(facts)
        elif facts.breaks_avoided >= max(WORTH_A_HEADLINE * facts.outlook["breaks"][0], 1):
            text += f" It avoids {about_so_many(facts.breaks_avoided, 'break')}."
        return Verdict(text + _margin_warning(facts), "good" if is_mended else "mixed")
    return _verdict_on_todays_service(facts)


def _breaks_in_words(facts: Facts) -> str:
    """Return a sentence on the breaks avoided, or on why no work is proposed."""
    end = facts.years.stop
    if facts.breaks_avoided >= NOTICED_BREAKS:
        return f"That avoids {about_so_many(facts.breaks_avoided, 'break')} by {end}."
    if facts.spend:
        return "That makes little difference to breaks."
    if facts.outlook.get("no_work_fits_the_budget"):
        return "None that is worth doing fits the budget."
    return f"None that is allowed was found to be worth its cost by {end}."


def _shortfalls_in_words(facts: Facts) -> str:
    """Return a sentence on the shortfalls that the plan reduces; empty if none falls by much."""
    before = facts.with_no_work
    after = facts.with_the_plan
    assert before and after
    gains = [_fire_flow_gain(before, after), _pressure_gain(before, after)]
    if not any(gains):
        return ""
    return f"By {facts.years.stop} that leaves {', and '.join(filter(None, gains))}."


def _fire_flow_gain(before: ServiceShortfall, after: ServiceShortfall) -> str:
    """Return a clause on the hydrant sites left short; empty if they do not fall by much."""
    if _falls_markedly(before.hydrants, after.hydrants):
        left = count(after.hydrants, "hydrant site") if after.hydrants else "no hydrant site"
        return f"{left} short of water for a fire, against {before.hydrants:,} with no work"
    under_half_before = before.hydrants_under_half or 0
    under_half_after = after.hydrants_under_half or 0
    if _falls_markedly(under_half_before, under_half_after):
        left = count(under_half_after, "hydrant site")
        return f"{left} with under half the flow for a fire, against {under_half_before:,} with no work"
    return ""


def _pressure_gain(before: ServiceShortfall, after: ServiceShortfall) -> str:
    """Return a clause on the customers left short; empty if they do not fall by much."""
    if not _falls_markedly(round(before.customers), round(after.customers)):
        return ""
    left = about_so_many(after.customers, "customer") if after.customers else "no customer"
    return f"{left} short of pressure, against {about(before.customers)} with no work"


def _falls_markedly(before: int, after: int) -> bool:
    return after < (1 - WORTH_A_HEADLINE) * before


def _margin_warning(facts: Facts) -> str:
    """Return a warning, with a leading space, if the plan fails in many Monte Carlo samples."""
    chance = facts.plan.get("chance_holds")
    if chance is None or chance >= SAFE_PROBABILITY:
        return ""
    return (
        f" There is little margin: what you require holds in {chance:.0%} of Monte Carlo samples."
    )


def _verdict_on_todays_service(facts: Facts) -> Verdict:
    """Return the verdict on whether today's service lasts until the horizon."""
    end = facts.years.stop
    if not facts.outlook.get("keeps_todays_service", True):
        return Verdict(f"Some places will be worse off than today by {end}.", "mixed")
    text = f"Today's service lasts until {end}"
    if facts.spend:
        text = f"That keeps up today's service until {end}"
    warning = _margin_warning(facts)
    if facts.today and facts.today.exists and facts.with_the_plan and facts.with_the_plan.exists:
        return Verdict(f"{text}, but not all that falls short today is mended.{warning}", "mixed")
    if facts.breaks_avoided >= NOTICED_BREAKS:
        text += f", and avoids {about_so_many(facts.breaks_avoided, 'break')}"
    return Verdict(f"{text}.{warning}", "mixed" if warning else "good")
