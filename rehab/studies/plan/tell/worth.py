"""What a plan for renewal is worth: its breaks, its whole-life cost, and what that rests on."""

import numpy as np
import pandas as pd

from rehab.assets.breaks.rates import PER_100_KM
from rehab.hydraulics.standards.loading import HOUR
from rehab.studies.findings import Chart, Findings, Table, said
from rehab.studies.plan.model.ledger import LINING_LIFE, Ledger
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell import best_use, targets
from rehab.studies.plan.tell.pace import tell_pace

PARTS = {
    "Works and set-up": "works_cost",
    "Running the remedies": "running_cost",
    "Repairs": "repair_cost",
    "Damage and disruption": "damage_cost",
    "Lost supply": "supply_cost",
    "Leakage": "leakage_cost",
    "Missing fire flow": "fire_cost",
    "Low pressure": "pressure_cost",
    "Less what the works are still worth": "residual_value",
    "Whole-life cost": "whole_life_cost",
}
UNITS = {
    "runs": "runs of like pipes between junctions",
    "segments": "valve segments",
    "streets": "street blocks",
}


def tell_worth(
    proposal: Proposal, works: pd.DataFrame, alternatives: pd.DataFrame, findings: Findings
) -> None:
    """Add a plan's breaks, whole-life cost, targets and pace of renewal.

    Adds nothing to a plan that only holds the model's limits at the least cost.
    """
    schedule = proposal.schedule
    if not schedule.weighs_renewal:
        return
    account = proposal.plan.account
    findings.summary |= {
        "objective": schedule.settings.objective,
        "objective_value": _objective_value(proposal),
        "lower_bound": proposal.bound,
        "whole_life_cost": account.whole_life_cost,
        "supply_cost": account.supply_cost,
        "leakage_cost": account.leakage_cost,
        "damage_cost": account.damage_cost,
        "fire_cost": account.fire_cost,
        "pressure_cost": account.pressure_cost,
        "residual_value": account.residual_value,
        "targets_missed": list(proposal.plan.missed),
        "budget_for_targets": proposal.budget_for_targets,
    }
    findings.tables.append(_by_year(proposal))
    findings.charts.insert(0, _breaks_chart(proposal))
    findings.assumptions += _assumptions(proposal)
    if schedule.settings.objective != "present-cost":
        _tell_whole_life(proposal, findings)
    targets.tell_chance(proposal, findings)
    tell_pace(proposal, findings)
    if schedule.settings.objective == "best-use":
        best_use.tell_best_use(proposal, works, alternatives, findings)


def _objective_value(proposal: Proposal) -> float:
    """Return what the plan minimises: its losses for best use, and otherwise its score."""
    plan = proposal.plan
    return plan.account.losses if plan.aim.is_best_use else plan.score


def _by_year(proposal: Proposal) -> Table:
    """Return the table of spending, breaks and minutes of lost supply in each year."""
    ledger = proposal.ledger
    plan = proposal.plan
    frame = pd.DataFrame(
        {
            "year": ledger.years,
            "spend": proposal.schedule.by_year(plan.programme),
            "expected_breaks": plan.breaks,
            "breaks_per_100km": plan.breaks / ledger.length / PER_100_KM,
        }
    )
    if ledger.stakes.customers:
        frame["minutes_lost"] = plan.account.minutes
    return Table("plan_by_year", "The plan, year by year", frame, part="file")


def _breaks_chart(proposal: Proposal) -> Chart:
    """Return the chart of breaks per 100 km a year, with no work and with the plan, and any target."""
    ledger = proposal.ledger
    per_100km = 1 / ledger.length / PER_100_KM
    courses = {
        "With no work": proposal.gate.no_work.breaks * per_100km,
        "With the plan": proposal.plan.breaks * per_100km,
    }
    if target := ledger.settings.targets.breaks_per_100km:
        courses["Your target"] = np.full(len(ledger.years), target)
    frame = pd.concat(
        pd.DataFrame({"year": ledger.years, "breaks_per_100km": rates, "course": name})
        for name, rates in courses.items()
    )
    title = "Breaks, year by year"
    return Chart(title, frame, "year", "breaks_per_100km", "course", "curve", part="answer")


def _tell_whole_life(proposal: Proposal, findings: Findings) -> None:
    """Add the whole-life cost and its parts, with the plan and with no work."""
    account = proposal.plan.account
    no_work = proposal.gate.no_work
    findings.figures["Whole-life cost (with no work)"] = (
        f"{said('money', account.whole_life_cost)} ({said('money', no_work.whole_life_cost)})"
    )
    frame = pd.DataFrame(
        {"item": name, "plan_cost": getattr(account, key), "no_work_cost": getattr(no_work, key)}
        for name, key in PARTS.items()
        if getattr(account, key) or getattr(no_work, key)
    )
    note = f"Present values, to {proposal.schedule.horizon}."
    findings.tables.insert(0, Table("whole_life", "Whole-life cost", frame, note, "answer"))
    costs_more = account.whole_life_cost > no_work.whole_life_cost + 1
    if costs_more and proposal.plan.aim.objective == "whole-life" and not proposal.is_hers:
        findings.sentences.insert(
            0,
            "Doing nothing would cost less over the whole life: the difference is the price of what "
            "you require.",
        )


def _assumptions(proposal: Proposal) -> list[str]:
    """Return the assumptions on lost supply, leakage, writing off, projects and the lower bound."""
    ledger = proposal.ledger
    settings = ledger.settings
    lines = []
    if ledger.stakes.customers:
        lines.append(_of_supply(ledger))
    if settings.objective != "present-cost":
        lines.append(_of_leakage(ledger))
        lines.append(
            "A work is written off evenly over its life: that of its material for a new pipe, "
            f"{LINING_LIFE:g} years for a cement lining (illustrative)."
        )
    if settings.in_projects and not proposal.is_hers:
        projects = settings.projects
        lines.append(
            f"Projects are made of {UNITS[projects.units]}, none under "
            f"{said('length', projects.shortest)} unless you require it. Each site costs "
            f"{said('money', projects.setup_cost)} to open. The first period's are spread over its years."
        )
    if np.isfinite(proposal.bound) and proposal.bound > 0:
        even_if = ""
        if ledger.schedule.stock.network:
            even_if = " even if no limit on pressure had to hold"
        lines.append(
            f"No plan of these units could score under {said('money', proposal.bound)}{even_if}. "
            f"This one scores {said('money', proposal.plan.score)}."
        )
    return lines


def _of_supply(ledger: Ledger) -> str:
    """Return the assumption on whom a break cuts off, for how long, and at what price."""
    losses = ledger.settings.losses
    stakes = ledger.stakes
    text = (
        "Lost supply: a break takes water from those that the risk study finds for "
        f"{losses.hours_out / HOUR:g} hours"
    )
    if ledger.settings.objective != "present-cost":
        text += f", at {said('money', losses.supply_price)} for each customer's hour"
    are_given = {"hours_out", "supply_price"} <= losses.model_fields_set
    text += " (your own)." if are_given else " (illustrative)."
    if stakes.segment:
        text += (
            " With no valves given, a repair shuts off at least the customers along "
            f"{said('length', stakes.segment)} of main."
        )
    estimated = "" if losses.customers else ", by an estimate"
    return f"{text} There are {stakes.customers:,.0f} customers{estimated}."


def _of_leakage(ledger: Ledger) -> str:
    """Return the assumption on how leakage is shared among the mains, or why it is not counted."""
    losses = ledger.settings.losses
    if not (losses.leakage and losses.water_price):
        return "Leakage is not counted, for want of your yearly losses and the cost of water."
    return (
        f"Leakage of {losses.leakage:,.0f} m³ a year is shared among the mains as their breaks are, "
        "and grows with them."
    )
