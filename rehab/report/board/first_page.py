"""The summary, in a director's words: customers, streets, kilometres and round sums."""

import math
from dataclasses import dataclass, field

from rehab.errors import some
from rehab.report.board import proposal, standing, verdict
from rehab.report.board.facts import Facts
from rehab.report.result import Result
from rehab.studies.findings import Chart
from rehab.studies.monte_carlo.samples import UNCHECKED
from rehab.studies.reporting.records import WELL_MATCHED

PROPOSAL = "What we propose"


@dataclass
class FirstPage:
    """The contents of the summary page. Its quantities are still marked, for `Display.text`."""

    headline: str
    tone: str
    figures: dict[str, str] = field(default_factory=dict)
    sections: dict[str, str] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)
    spending: Chart | None = None


def first_page(results: dict[str, Result]) -> FirstPage:
    """Return the summary page for these results, which are keyed by study.

    What an earlier release's result does not hold is left unsaid.
    """
    facts = Facts(results)
    page = FirstPage(
        "No plan has been made yet. This report says where the network stands.", "mixed"
    )
    sections = {
        "Where we stand today": standing.today_in_words(facts),
        "If nothing is done": standing.no_work_in_words(facts),
    }
    if facts.outlook:
        page.headline, page.tone = verdict.headline(facts)
        page.figures = proposal.key_figures(facts)
        page.spending = proposal.spending_chart(facts)
        sections |= {
            PROPOSAL: proposal.proposal_in_words(facts),
            "What it buys": proposal.gains_in_words(facts),
            "What it leaves": proposal.backlog_in_words(facts),
            "How sure we are": proposal.certainty_in_words(facts),
        }
    elif facts.plan:
        page.headline = facts.plan["finding"]
        page.tone = results["plan"].view.tone
    page.sections = {title: text for title, text in sections.items() if text}
    page.cautions = [*user_notes(results), *_model_cautions(facts), *_data_cautions(facts)]
    return page


def user_notes(results: dict[str, Result]) -> list[str]:
    """Return the notes of the results' scenarios, each once."""
    data = [result.inputs.data for result in results.values() if result.inputs]
    return list(dict.fromkeys(note for settings in data for note in settings.get("notes", [])))


def _model_cautions(facts: Facts) -> list[str]:
    """Return the cautions about the hydraulic model; none if there is no model."""
    today = facts.today
    if not today:
        return []
    lines = []
    if doubts := facts.doubts_on_the_model:
        lines.append(
            f"In the model as it stands, {some(doubts)}. If that does not happen in the streets, "
            "the model is wrong and so are these figures."
        )
    if today.hydrant_sites > 0 and today.hydrants == today.hydrant_sites:
        lines.append(
            "Every fire that was tried fails today, so check the model and the flow asked."
        )
    lines += _calibration_cautions(facts)
    if not today.service["customers_counted"]:
        lines.append("Numbers of customers are estimated from demand.")
    if not today.hydrant_sites:
        lines.append("No fire was tried.")
    return lines


def _calibration_cautions(facts: Facts) -> list[str]:
    """Return a caution unless the model is known to be calibrated."""
    results = facts.results.values()
    scenarios = [result.inputs.data for result in results if result.inputs]
    if not any(settings.get("uncertainty", {}).get("calibrated") for settings in scenarios):
        return ["The model has not been calibrated here against field tests."]
    if any(UNCHECKED in result.summary["warnings"] for result in results):
        return ["It is not known whether this is the model that was calibrated."]
    return []


def _data_cautions(facts: Facts) -> list[str]:
    """Return the cautions about the records, the prices, the break rates and a stopped run."""
    lines = []
    summaries = [result.summary for result in facts.results.values()]
    shares = [summary.get("records", {}).get("matched_percent") for summary in summaries]
    matched = min((share for share in shares if share is not None), default=100)
    if matched < WELL_MATCHED:
        lines.append(f"Only {matched:.0f}% of the model's length was matched to your records.")
    if facts.outlook:
        lines += _plan_cautions(facts)
    if any(summary["stopped"] for summary in summaries):
        lines.append("A study was stopped early, so a better plan may exist.")
    return lines


def _plan_cautions(facts: Facts) -> list[str]:
    """Return the cautions about the plan's prices and break rates."""
    outlook = facts.outlook
    lines = []
    is_in_notes = "prices are illustrative" in str(user_notes(facts.results))
    if outlook.get("illustrative_prices") and not is_in_notes:
        lines.append("The prices are illustrative, not the utility's own.")
    if not outlook["breaks_from_log"]:
        lines.append("Break rates are not fitted to a log of your own.")
    elif math.isclose(outlook["breaks_first_year"], outlook["breaks_last_year"][0]):
        lines.append(
            "Mains are taken to break no more often as they age. If they do, more renewal will pay."
        )
    return lines
