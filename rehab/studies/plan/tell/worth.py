"""A plan for renewal, told: its targets, its whole-life cost, and what other budgets would buy."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rehab.assets.breaks.rates import PER_100_KM
from rehab.errors import some
from rehab.studies.findings import Chart, Findings, Table, said
from rehab.studies.plan.appraisal import Appraisal
from rehab.studies.plan.budgets import Curve
from rehab.studies.plan.futures import break_factors, meets_targets
from rehab.studies.plan.ledger import LINING_LIFE, Ledger

SPENT_IN_FULL = "Spent on the worst risks"


@dataclass(frozen=True, eq=False)
class Worth:
    ledger: Ledger
    plan: Appraisal
    idle: Appraisal
    bound: float = np.nan
    """On the objective, with no regard to hydraulics."""
    budget_needed: float = np.nan
    """For the targets, if the plan misses one."""


def totals(ledger: Ledger, found: Appraisal) -> dict[str, object]:
    account, settings, after = found.account, ledger.settings, ledger.schedule.span - 1
    row: dict[str, object] = {"works_cost": account.works_cost}
    row |= {"repair_cost": account.repair_cost} if ledger.stakes.repair_cost else {}
    if settings.objective != "present-cost":
        row["whole_life_cost"] = account.whole_life_cost
    if ledger.stakes.customers:
        row["breaks_per_100km"] = float(account.breaks[after:].max() / ledger.length / PER_100_KM)
        row["minutes_lost"] = float(account.minutes[after:].max())
    return row | ({"meets_targets": not account.missed} if settings.has_targets else {})


def _target(ledger: Ledger, name: str) -> str:
    value = getattr(ledger.settings.targets, name)
    return {
        "breaks_per_100km": f"{said('break_rate', value)} a year",
        "minutes_lost": f"{value:g} minute{'s' * (value != 1)} of lost supply a customer",
        "renewal_rate": f"renewing {100 * value:g}% a year",
    }[name]


def _reached(ledger: Ledger, found: Appraisal, name: str) -> str:
    if name == "renewal_rate":
        return f"{found.account.renewed.min():.2%}"
    value = float(totals(ledger, found)[name])  # type: ignore[arg-type]
    return said("break_rate", value) if name == "breaks_per_100km" else f"{value:.3g} minutes"


def targets_clause(worth: Worth) -> str:
    """A sentence to follow the headline."""
    ledger, missed = worth.ledger, worth.plan.account.missed
    every = [name for name, value in ledger.settings.targets.model_dump().items() if value]
    if not missed:
        return (
            f" It meets your target of {some(_target(ledger, name) for name in every)}."
            if every
            else ""
        )
    text = some(
        f"{_target(ledger, name)} (it gives {_reached(ledger, worth.plan, name)})"
        for name in missed
    )
    if ledger.settings.evaluate:
        return f" It misses your target of {text}."
    if np.isnan(worth.budget_needed):
        return f" It misses your target of {text}; with the works on offer, no budget was found that meets it."
    return (
        f" It misses your target of {text}; a budget of "
        f"{said('money', np.ceil(worth.budget_needed))} a period would meet it."
    )


def tell_worth(worth: Worth, findings: Findings) -> None:
    ledger, plan, idle, settings = (
        worth.ledger,
        worth.plan.account,
        worth.idle.account,
        worth.ledger.settings,
    )
    schedule, scale = ledger.schedule, 1 / ledger.length / PER_100_KM
    renewed = plan.renewed.sum() * schedule.span
    findings.sentences.insert(
        0,
        f"It renews {said('length', renewed * ledger.length)} in a network of {said('length', ledger.length)} "
        f"({plan.renewed.mean():.2%} a year). In {schedule.ends[-1] - 1} it leaves {plan.breaks[-1]:,.1f} "
        f"breaks a year, against {ledger.untouched[0, -1]:,.1f} with no work and "
        f"{ledger.untouched[0, 0]:,.1f} at the start.",
    )
    if ledger.ceilings and not plan.missed and schedule.basis.scenario.uncertainty.samples != 0:
        normal = np.random.default_rng([schedule.basis.scenario.search.seed, 2]).normal(
            size=(1000, 2)
        )
        share = float(
            meets_targets(ledger, worth.plan.programme, break_factors(ledger, normal)).mean()
        )
        findings.summary["chance_meets_targets"] = share
        findings.sentences.insert(
            1,
            f"Break rates are themselves uncertain: it keeps to your target in {share:.0%} of futures.",
        )
    findings.summary |= {
        "objective": settings.objective,
        "objective_value": plan.objective,
        "lower_bound": worth.bound,
        "whole_life_cost": plan.whole_life_cost,
        "supply_cost": plan.supply_cost,
        "leakage_cost": plan.leakage_cost,
        "residual_value": plan.residual_value,
        "renewed_m": renewed * ledger.length,
        "targets_missed": list(plan.missed),
        "budget_for_targets": worth.budget_needed,
    }
    years = pd.DataFrame(
        {
            "year": ledger.years,
            "spend": schedule.by_year(worth.plan.programme),
            "expected_breaks": plan.breaks,
            "breaks_per_100km": plan.breaks * scale,
        }
        | ({"minutes_lost": plan.minutes} if ledger.stakes.customers else {})
    )
    findings.tables.append(Table("plan_by_year", "The plan, year by year", years, part="file"))
    lines = {"With no work": ledger.untouched[0] * scale, "With the plan": plan.breaks * scale}
    if target := settings.targets.breaks_per_100km:
        lines["Your target"] = np.full(len(years), target)
    frame = pd.concat(
        pd.DataFrame({"year": ledger.years, "breaks_per_100km": own, "course": name})
        for name, own in lines.items()
    )
    findings.charts.insert(
        0,
        Chart(
            "Breaks, year by year",
            frame,
            "year",
            "breaks_per_100km",
            "course",
            "curve",
            part="answer",
        ),
    )
    if settings.objective != "present-cost":
        findings.figures["Whole-life cost (with no work)"] = (
            f"{said('money', plan.whole_life_cost)} ({said('money', idle.whole_life_cost)})"
        )
        parts = {
            "Works and set-up": "works_cost",
            "Repairs": "repair_cost",
            "Lost supply": "supply_cost",
            "Leakage": "leakage_cost",
            "Less what the works are still worth": "residual_value",
            "Whole-life cost": "whole_life_cost",
        }
        rows = [
            {"item": name, "plan_cost": getattr(plan, key), "no_work_cost": getattr(idle, key)}
            for name, key in parts.items()
            if getattr(plan, key) or getattr(idle, key)
        ]
        findings.tables.insert(
            0,
            Table(
                "whole_life",
                "Whole-life cost",
                pd.DataFrame(rows),
                f"Present values, to {schedule.ends[-1]}.",
                "answer",
            ),
        )
        if (
            plan.whole_life_cost > idle.whole_life_cost + 1
            and settings.objective == "whole-life"
            and not settings.evaluate
        ):
            findings.sentences.insert(
                1,
                "Doing nothing would cost less over the whole life: the difference is the price of what you require.",
            )
    findings.assumptions += _assumptions(worth)


def _assumptions(worth: Worth) -> list[str]:
    ledger, lines = worth.ledger, []
    settings, losses = ledger.settings, ledger.settings.losses
    if ledger.stakes.customers:
        own = (
            "your own"
            if {"hours_out", "supply_price"} <= losses.model_fields_set
            else "illustrative"
        )
        priced = f", at {said('money', losses.supply_price)} for each customer's hour" * (
            settings.objective != "present-cost"
        )
        lines.append(
            f"Lost supply: a break takes water from those that the risk study finds for "
            f"{losses.hours_out / 3600:g} hours{priced} ({own}). There are {ledger.stakes.customers:,.0f} "
            f"customers{'' if losses.customers else ', by an estimate'}."
        )
    if settings.objective != "present-cost":
        lines.append(
            f"Leakage of {losses.leakage:,.0f} m³ a year is shared among the mains as their "
            "breaks are, and grows with them."
            if losses.leakage * losses.water_price
            else "Leakage is not counted, for want of your yearly losses and the cost of water."
        )
        lines.append(
            "A work is written off evenly over its life: that of its material for a new pipe, "
            f"{LINING_LIFE:g} years for a cement lining (illustrative)."
        )
    if settings.in_projects and not settings.evaluate:
        projects = settings.projects
        lines.append(
            f"Projects are made of {_UNITS[projects.units]}, none under {said('length', projects.shortest)} unless you "
            f"require it. Each site costs {said('money', projects.setup_cost)} to open. The "
            "first period's are spread over its years."
        )
    if np.isfinite(worth.bound) and worth.bound > 0:
        hydraulics = " even if no limit on pressure had to hold" * bool(
            ledger.schedule.stock.network
        )
        lines.append(
            f"No plan of these units could score under "
            f"{said('money', worth.bound)}{hydraulics}. This one scores {said('money', worth.plan.account.objective)}."
        )
    return lines


_UNITS = {
    "runs": "runs of like pipes between junctions",
    "segments": "valve segments",
    "streets": "street blocks",
}


def money_buys(
    rows: list[tuple[str, float, dict[str, object]]], curve: Curve
) -> tuple[list[Table], list[Chart]]:
    """`rows` has each strategy's name, budget and totals."""
    if not curve:
        return [], []
    frame = pd.DataFrame({"budget": budget, "strategy": name} | own for name, budget, own in rows)
    frame = frame.sort_values("budget", kind="stable", ignore_index=True)
    note = (
        "The line spends each budget in full: first on the works that the limits need, then on the worst "
        "risks. Each strategy stands at what it spends in a mean period."
    )
    titles = {
        "expected_breaks": "Breaks against budget",
        "minutes_lost": "Lost supply against budget",
        "failing_fires": "Failing fires against budget",
        "whole_life_cost": "Whole-life cost against budget",
    }
    charts = [
        Chart(
            title,
            frame,
            "budget",
            column,
            "strategy",
            "marked",
            note * (column == "expected_breaks"),
            "answer",
        )
        for column, title in titles.items()
        if column in frame and frame[column].nunique() > 1
    ]
    return [Table("budgets", "What the money buys", frame, note)], charts


def budget_rows(
    strategies: dict[str, Appraisal], curve: Curve
) -> list[tuple[str, float, Appraisal]]:
    idle = list(strategies.values())[1]
    line = [
        (SPENT_IN_FULL, budget, own) for budget, own in [(float(idle.spend.mean()), idle), *curve]
    ]
    return line + [(name, float(own.spend.mean()), own) for name, own in strategies.items()]
