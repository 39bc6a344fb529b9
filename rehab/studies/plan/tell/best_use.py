"""The best use of a budget: what is left of it, how much repays, and the alternatives."""

import numpy as np
import pandas as pd

from rehab.errors import count
from rehab.studies.findings import Findings, Table, said
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell import programme

NEARLY_ALL = 0.95
"""If a plan spends this share of the budget or more, what is left is not spoken of."""
ALTERNATIVES_NOTE = (
    "Each is a plan that was checked on its own dates. The budget is the least that pays for it, the "
    "same in every period. Shortfalls and breaks a year are those at the horizon. What is short "
    "where a course meets its aim is beyond any pipe on offer. Where it does not, no plan was found that does."
)


def tell_best_use(
    proposal: Proposal, works: pd.DataFrame, alternatives: pd.DataFrame, findings: Findings
) -> None:
    """Add what is left of the budget, how much repays, and the table of `alternatives`."""
    projects = programme.by_project(proposal.schedule, works)
    lines = [*_what_is_left(proposal), *_what_repays(proposal, projects, findings)]
    if not proposal.plan.aim.has_budget and not proposal.is_hers:
        lines.insert(
            0,
            "With no budget, this is the least whole-life cost that keeps today's service and breaks.",
        )
    findings.sentences[:0] = lines
    findings.assumptions.append(_what_is_worth_doing(proposal))
    if len(alternatives):
        table = Table("alternatives", "The alternatives", alternatives, ALTERNATIVES_NOTE, "answer")
        findings.tables.insert(0, table)
        findings.summary["alternatives"] = alternatives.to_dict("records")


def _what_is_left(proposal: Proposal) -> list[str]:
    """Return a sentence on the unspent budget, and why it is left; empty if little is."""
    plan = proposal.plan
    budget = float(plan.aim.budget.sum())
    left = budget - float(plan.spend.sum())
    spends_a_budget = np.isfinite(budget) and plan.spend.any()
    if not spends_a_budget or left <= (1 - NEARLY_ALL) * budget:
        return []
    text = f"{said('money', left)} of the budget is left"
    if proposal.is_hers:
        return [f"{text}."]
    if not plan.holds:
        return []
    schedule = proposal.schedule
    unspent = plan.aim.budget - plan.spend
    left_from_each_period = np.cumsum(unspent[::-1])[::-1]
    period = np.flatnonzero(left_from_each_period > left / 2)[-1]
    if period and not schedule.settings.carry_over:
        text += f", most of it from {schedule.starts[period]} on"
    return [f"{text}: {_why_it_is_left(proposal)}"]


def _why_it_is_left(proposal: Proposal) -> str:
    """Return why money is left, judged by what the best works on the other mains would cost and buy."""
    prospects = proposal.prospects
    not_found = "no other work was found that is worth doing and can be fitted in."
    if prospects is None:
        return not_found
    is_worth_doing = np.isfinite(prospects.entry_budget)
    if not is_worth_doing.any():
        return "no other work that it would pay for is worth doing, and sound mains are not dug up."
    schedule = proposal.schedule
    room = schedule.to_date(proposal.plan.aim.budget - proposal.plan.spend)
    if schedule.settings.carry_over:
        # Money that is spent in one period is missing from every later one too.
        room = np.minimum.accumulate(room[::-1])[::-1]
    most_room_from = np.maximum.accumulate(room[::-1])[::-1]
    price = prospects.price[is_worth_doing]
    period = schedule.period_of(prospects.works.year[is_worth_doing])
    if (price <= most_room_from[period]).any():
        return not_found
    return (
        f"no period has enough of it for the {count(len(price), 'other work')} worth doing. "
        f"The cheapest costs {said('money', price.min())}."
    )


def _what_repays(proposal: Proposal, projects: pd.DataFrame, findings: Findings) -> list[str]:
    """Return which projects repay their cost, and what the rest are for. Adds its figures to the summary.

    Each project is judged whole, with its set-up.
    """
    if not len(projects):
        return []
    repays = projects["benefit"] >= projects["present_cost"]
    rest = projects[~repays]
    required = rest[rest["is_required"]]
    chosen = rest[~rest["is_required"]]
    is_for_shortfalls = ~chosen["is_worn"] & (chosen["saved_shortfalls"] > 0)
    is_for_shortfalls |= chosen["saved_shortfalls"] > chosen["saved_repairs"]
    for_shortfalls = chosen[is_for_shortfalls]
    renewals = chosen[~is_for_shortfalls]
    repaying = float(projects["cost"][repays].sum())
    findings.summary["spend_that_repays"] = repaying
    if repays.all():
        return ["Every project repays its cost at your prices."]

    lines = ["No project repays its cost at your prices."]
    if repaying:
        lines = [f"Projects costing {said('money', repaying)} repay their cost at your prices."]
    if renewals["saved_repairs"].sum() > 0:
        price = _break_even_price(proposal, renewals)
        findings.summary["break_even_cost_of_a_break"] = price
        findings.summary["spend_on_other_renewals"] = float(renewals["cost"].sum())
        stakes = proposal.ledger.stakes
        lines.append(
            f"Renewals costing {said('money', renewals['cost'].sum())} would, taken together, if a "
            f"break cost {said('round_money', price)} in repair and damage, in place of "
            f"{said('money', stakes.repair_cost + stakes.damage_cost)}."
        )
    if len(for_shortfalls):
        returned = for_shortfalls["benefit"].sum() / for_shortfalls["present_cost"].sum()
        lines.append(
            f"Works for fire flow and pressure costing {said('money', for_shortfalls['cost'].sum())} "
            f"return {returned:.0%} of their cost, counting what they are still worth at the horizon."
        )
    if len(required):
        lines.append(
            f"{said('money', required['cost'].sum())} is for what you require, or to do no harm."
        )
    return [" ".join(lines)]


def _break_even_price(proposal: Proposal, projects: pd.DataFrame) -> float:
    """Return the cost of a break on a small main at which these projects together just repay their cost."""
    stakes = proposal.ledger.stakes
    lacking = projects["present_cost"].sum() - projects["benefit"].sum()
    factor = 1 + lacking / projects["saved_repairs"].sum()
    return float(factor * (stakes.repair_cost + stakes.damage_cost))


def _what_is_worth_doing(proposal: Proposal) -> str:
    """Return the assumption that says when best-use counts a work as worth doing."""
    settings = proposal.schedule.settings
    text = (
        "A renewal is worth doing if it repays its cost, or if its main is worn: it has "
        f"{said('break_rate', settings.worn_rate)} a year, or has outlived its material."
    )
    if settings.prices_shortfalls and proposal.schedule.stock.network:
        text += (
            " A work for fire flow or pressure is, if it returns at least "
            f"{settings.least_return:.0%} of its cost at your prices."
        )
    return text
