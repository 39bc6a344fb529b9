"""The paper's one verdict on the plan. No other part of it says whether the plan holds."""

from typing import NamedTuple

from rehab.errors import count
from rehab.report.board.facts import Facts, money
from rehab.studies.findings import said
from rehab.studies.reporting.round_numbers import NOTICED_BREAKS, about, about_so_many

SURE = 0.8
"""A plan that holds in a smaller share of its futures has little margin."""
WORTH_A_HEADLINE = 0.15
"""Of a loss. If the plan takes less off it, that is told only further down."""
KEPT_UP = 0.05
"""Of what wears out. A smaller backlog is none."""


class Verdict(NamedTuple):
    """What follows the sum that is proposed. The tone is good, mixed or bad."""

    text: str
    tone: str


def headline(facts: Facts) -> Verdict:
    """The sum, and the verdict."""
    text = "We propose no work."
    if facts.spend:
        text = f"We propose to spend {money(facts.spend)} over {count(len(facts.years), 'year')}."
    verdict = fault_of(facts) or _outcome(facts)
    text = f"{text} {verdict.text}"
    if checked := facts.checked_length:
        text += (
            f" Pressure and fire flow were checked on {said('length', checked)} of the "
            f"{said('length', facts.outlook['length_m'])}."
        )
    has_a_gap = checked or backlog(facts)
    return Verdict(text, "mixed" if verdict.tone == "good" and has_a_gap else verdict.tone)


def backlog(facts: Facts) -> float:
    """The metres that wear out and are not renewed; 0 if the plan keeps up, or that is not known."""
    length = facts.plan.get("backlog_m") or 0.0
    return length if length > KEPT_UP * (facts.plan.get("due_m") or 0) else 0.0


def fault_of(facts: Facts) -> Verdict | None:
    """None if the plan does all that she requires."""
    plan = facts.plan
    if not facts.outlook["within_budget"]:
        text = "That is more than the budget allows."
    elif not facts.outlook.get("holds", True):
        enough = plan.get("smallest_budget") or plan.get("smallest_budget_for_the_rest")
        text = f"That does not keep up service, which fails from {plan['fails_from']}."
        text += _it_would_take(facts, enough)
    elif plan.get("targets_missed"):
        has_no_budget = plan.get("objective") == "best-use" and facts.budget is None
        what = "does not hold breaks to their aim" if has_no_budget else "misses your target"
        text = f"That {what}.{_it_would_take(facts, plan.get('budget_for_targets'))}"
    elif plan.get("junctions_set_aside") or plan.get("fires_set_aside"):
        text = "Some places will fail even so, since no work was found that helps them."
    elif not plan["feasible"]:
        text = "No plan was found that keeps today's pressure and fire flow everywhere."
    else:
        return None
    return Verdict(text, "bad")


def _it_would_take(facts: Facts, budget: float | None) -> str:
    years = facts.outlook["period_years"]
    every = "every year" if years == 1 else f"every {years} years"
    return f" It would take about {money(budget)} {every}." if budget else ""


def _outcome(facts: Facts) -> Verdict:
    if not facts.with_the_plan:
        return Verdict(f"{_for_breaks(facts)} Pressure and fire flow were not checked.", "mixed")
    if not facts.outlook.get("is_judged", True):
        return Verdict("No limit is stated, so service was not judged.", "mixed")
    if "shortfalls" in facts.plan and facts.with_no_work and facts.with_no_work.is_any:
        is_mended = not (facts.with_the_plan.is_any or _doubt(facts))
        text = _for_shortfalls(facts)
        if not text:
            text = _for_breaks(facts)
        elif facts.breaks_avoided >= max(WORTH_A_HEADLINE * facts.outlook["breaks"][0], 1):
            text += f" It avoids {about_so_many(facts.breaks_avoided, 'break')}."
        return Verdict(text + _doubt(facts), "good" if is_mended else "mixed")
    return _for_todays_service(facts)


def _for_breaks(facts: Facts) -> str:
    end = facts.years.stop
    if facts.breaks_avoided >= NOTICED_BREAKS:
        return f"That avoids {about_so_many(facts.breaks_avoided, 'break')} by {end}."
    if facts.spend:
        return "That makes little difference to breaks."
    if facts.outlook.get("no_work_fits_the_budget"):
        return "None that is worth doing fits the budget."
    return f"None that is allowed was found to be worth its cost by {end}."


def _for_shortfalls(facts: Facts) -> str:
    """Empty if neither count falls by much."""
    before = facts.with_no_work
    after = facts.with_the_plan
    assert before and after
    parts = []
    if _falls(before.hydrants, after.hydrants):
        left = count(after.hydrants, "hydrant site") if after.hydrants else "no hydrant site"
        parts.append(f"{left} short of water for a fire, in place of {before.hydrants:,}")
    elif _falls(before.hydrants_under_half or 0, after.hydrants_under_half or 0):
        left = count(after.hydrants_under_half or 0, "hydrant site")
        parts.append(
            f"{left} with under half the flow for a fire, in place of {before.hydrants_under_half:,}"
        )
    if _falls(round(before.customers), round(after.customers)):
        left = about_so_many(after.customers, "customer") if after.customers else "no customer"
        parts.append(f"{left} short of pressure, in place of {about(before.customers)}")
    return f"By {facts.years.stop} that leaves {', and '.join(parts)}." if parts else ""


def _falls(before: int, after: int) -> bool:
    return after < (1 - WORTH_A_HEADLINE) * before


def _doubt(facts: Facts) -> str:
    chance = facts.plan.get("chance_holds")
    if chance is None or chance >= SURE:
        return ""
    return f" There is little margin: what you require holds in {chance:.0%} of the futures tried."


def _for_todays_service(facts: Facts) -> Verdict:
    end = facts.years.stop
    if not facts.outlook.get("keeps_todays_service", True):
        return Verdict(f"Some places will be worse off than today by {end}.", "mixed")
    text = f"Today's service lasts until {end}"
    if facts.spend:
        text = f"That keeps up today's service until {end}"
    doubt = _doubt(facts)
    if facts.today and facts.today.is_any and facts.with_the_plan and facts.with_the_plan.is_any:
        return Verdict(f"{text}, but not all that falls short today is mended.{doubt}", "mixed")
    if facts.breaks_avoided >= NOTICED_BREAKS:
        text += f", and avoids {about_so_many(facts.breaks_avoided, 'break')}"
    return Verdict(f"{text}.{doubt}", "mixed" if doubt else "good")
