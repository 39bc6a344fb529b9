"""What every plan says of its money and its breaks, with a model or without."""

import numpy as np

from rehab.assets.breaks.rates import USUAL_REPAIR
from rehab.assets.reading.catalogue import read_catalogue
from rehab.errors import count, some
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.studies.findings import Findings, said
from rehab.studies.plan.model.ledger import Ledger
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.model.stakes import SMALL_MAIN
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell.progress import tell_progress
from rehab.studies.plan.tell.unused_keys import unused_keys
from rehab.studies.reporting import forecast, records
from rehab.studies.reporting.long_view import tell_long_view
from rehab.studies.reporting.pipes import with_planned_pipes


def figures(proposal: Proposal) -> dict[str, str]:
    """Return the figures that stand beside the headline, by their labels."""
    plan = proposal.plan
    no_work = proposal.gate.no_work
    return {
        "Present cost of the works": said("money", plan.works_cost),
        "To spend in all": said("money", plan.spend.sum()),
        "In the first period": said("money", plan.spend[0]),
        "Breaks (with no work)": f"{plan.breaks.sum():,.0f} ({no_work.breaks.sum():,.0f})",
    }


def outlook(proposal: Proposal) -> dict[str, object]:
    """Return the plan in a few numbers, for a report across studies.

    A pair of values is first without the plan, and then with it.
    """
    schedule = proposal.schedule
    plan = proposal.plan
    accounts = [proposal.gate.no_work, plan.account]
    minutes = [account.minutes[-1] for account in accounts]
    return {
        "first_year": schedule.first_year,
        "period_years": schedule.span,
        "spend_by_year": schedule.by_year(plan.programme).tolist(),
        "budget": schedule.budget.tolist(),
        "within_budget": plan.within_budget,
        "no_work_fits_the_budget": proposal.is_starved,
        "length_m": proposal.ledger.length,
        "breaks_first_year": proposal.gate.no_work.breaks[0],
        "breaks_last_year": [account.breaks[-1] for account in accounts],
        "breaks": [account.breaks.sum() for account in accounts],
        "minutes_last_year": minutes if proposal.ledger.stakes.customers else None,
        "whole_life_cost": [account.whole_life_cost for account in accounts],
        "illustrative_prices": _has_illustrative_prices(schedule.basis.scenario),
        "breaks_from_log": schedule.basis.breaks.fit is not None,
    }


def _has_illustrative_prices(scenario: Scenario) -> bool:
    """Return whether any catalogue that the decisions use is marked as illustrative."""
    files = {decision.catalogue for decision in scenario.decisions if decision.catalogue}
    return any(
        read_catalogue(locate(scenario, file), scenario.hints(file), None, []).illustrative
        for file in files
    )


def assumptions(ledger: Ledger) -> list[str]:
    """Return the assumptions on the periods, the price of a break, the other strategies and the forecast."""
    schedule = ledger.schedule
    rivals = (
        "The strategies compared renew pipes like for like and never narrower, in their order, until "
        "each period's money is spent. What the catalogue cannot replace they reline, or pass over."
    )
    if np.isnan(schedule.stock.year_laid).all() and schedule.stock.network:
        rivals += " With no years laid, the roughest pipes stand for the oldest."
    renewal = (
        "Replacing renews a pipe's break rate. A cement lining does not, a structural liner cuts it "
        "to a quarter, and a parallel adds its own."
    )
    return [
        _periods(schedule),
        f"{_price_of_a_break(ledger)} {renewal}",
        rivals,
        *forecast.assumptions(schedule.basis),
    ]


def _periods(schedule: Schedule) -> str:
    """Return the assumption on the periods, the budget, the discount rate and the rise in prices."""
    settings = schedule.settings
    budget = "no budget limit"
    if settings.budget is not None:
        sums = [said("money", amount) for amount in dict.fromkeys(schedule.budget)]
        budget = f"a budget of {some(sums)} a period"
    carried = "carried" if settings.carry_over else "not carried"
    text = (
        f"Plan: {count(len(schedule.ends), 'period')} of {count(schedule.span, 'year')} from "
        f"{schedule.first_year}, with {budget}, discounted at {100 * settings.discount_rate:g}% a year. "
        f"Unspent money is {carried} over."
    )
    if settings.price_rise:
        text += f" Prices rise by {100 * settings.price_rise:g}% a year."
    if settings.smallest_size:
        text += f" No pipe is replaced by one under {said('diameter', settings.smallest_size)}."
    return text


def _price_of_a_break(ledger: Ledger) -> str:
    """Return the assumption on what a repair and its damage cost, and how that grows with size."""
    stakes = ledger.stakes
    if not stakes.repair_cost and not stakes.damage_cost:
        return "Repairs have no price, so breaks do not steer the plan."
    text = f"Each repair costs {said('money', stakes.repair_cost)}"
    if stakes.repair_cost == USUAL_REPAIR:
        text += " (illustrative)"
    if stakes.damage_cost:
        text += f", and its damage and disruption {said('money', stakes.damage_cost)}"
        if ledger.settings.losses.damage_cost is None:
            text += " (illustrative)"
    text += "."
    if stakes.size_power:
        text += (
            f" That is on a main of up to {said('diameter', SMALL_MAIN)}; on one twice as wide a "
            f"break costs {2**stakes.size_power:.2g} times as much."
        )
    return text


def add_records(schedule: Schedule, findings: Findings) -> None:
    """Add what is said of the break log, of progress and the long view, and of keys that had no effect."""
    basis = schedule.basis
    rates = basis.breaks
    existing = basis.records.as_they_stand
    findings.warnings[:0] = [*unused_keys(basis), *forecast.warnings(basis)]
    findings.summary |= records.summary(existing, rates.log)
    if rates.log and rates.history is not None:
        tables, layers = records.of_log(existing, rates.log, rates.history)
        findings.tables += tables
        findings.layers += with_planned_pipes(basis.records, layers)
    tell_progress(basis, findings)
    tell_long_view(basis.records, _replacement_prices(schedule), findings)


def _replacement_prices(schedule: Schedule) -> np.ndarray:
    """Return the price of replacing each pipe like for like; NaN where that is not on offer."""
    renewal = schedule.renewal
    is_replacement = (renewal >= 0) & (schedule.action[renewal] == "replace")
    entries = schedule.options.entries(renewal[is_replacement])
    price = np.full(len(schedule.stock), np.nan)
    price[schedule.options.pipe[entries]] = schedule.choices.cost[entries]
    return price
