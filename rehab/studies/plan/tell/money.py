"""What every plan says of its money and its breaks, with a model or without."""

import numpy as np
import pandas as pd

from rehab.assets.breaks.rates import USUAL_REPAIR
from rehab.assets.catalogue import read_catalogue
from rehab.errors import count, some
from rehab.scenario.files import locate
from rehab.studies.findings import Chart, Findings, said
from rehab.studies.plan.appraisal import Appraisal
from rehab.studies.plan.ledger import BREAKS, MINUTES, Ledger
from rehab.studies.plan.like_for_like import replacement_prices
from rehab.studies.plan.schedule import Schedule
from rehab.studies.telling import forecast, records
from rehab.studies.telling.long_view import tell_long_view


def figures(ledger: Ledger, plan: Appraisal) -> dict[str, str]:
    return {
        "Present cost of the works": said("money", plan.works_cost),
        "To spend in all": said("money", plan.spend.sum()),
        "In the first period": said("money", plan.spend[0]),
        "Breaks (with no work)": f"{plan.breaks.sum():,.0f} ({ledger.untouched[0].sum():,.0f})",
    }


def outlook(ledger: Ledger, plan: Appraisal) -> dict[str, object]:
    """The plan in a few numbers, for a report across studies. Pairs are without the plan, and with it."""
    schedule, minutes = ledger.schedule, ledger.stakes.customers > 0
    scenario = schedule.basis.scenario
    files = {own.catalogue for own in scenario.decisions if own.catalogue}
    lists = [
        read_catalogue(locate(scenario, file), scenario.hints(file), None, []) for file in files
    ]
    return {
        "first_year": schedule.first_year,
        "period_years": schedule.span,
        "spend_by_year": schedule.by_year(plan.programme).tolist(),
        "budget": schedule.budget.tolist(),
        "within_budget": plan.within(schedule.budget),
        "length_m": ledger.length,
        "breaks_first_year": ledger.untouched[BREAKS, 0],
        "breaks_last_year": [ledger.untouched[BREAKS, -1], plan.breaks[-1]],
        "breaks": [ledger.untouched[BREAKS].sum(), plan.breaks.sum()],
        "minutes_last_year": [ledger.untouched[MINUTES, -1], plan.account.minutes[-1]]
        if minutes
        else None,
        "whole_life_cost": [ledger.base("whole-life"), plan.account.whole_life_cost],
        "illustrative_prices": any(own.illustrative for own in lists),
        "breaks_from_log": schedule.basis.breaks.fit is not None,
    }


def over_budget(schedule: Schedule, plan: Appraisal) -> str:
    over = some(schedule.starts[plan.overspent(schedule.budget)])
    what = (
        "Your programme" if schedule.basis.scenario.plan.evaluate else "The work that is required"
    )
    return f"{what} is over budget in {over}. Its present cost is {said('money', plan.works_cost)}."


def by_period(schedule: Schedule, name: str, found: Appraisal) -> pd.DataFrame:
    breaks = found.breaks.reshape(len(schedule.ends), -1).sum(axis=1)
    return pd.DataFrame(
        {"strategy": name, "year": schedule.ends, "spend": found.spend, "expected_breaks": breaks}
    )


def spending_chart(periods: pd.DataFrame) -> Chart:
    return Chart(
        "Spent in the period ending", periods, "year", "spend", "strategy", "bar", part="answer"
    )


def assumptions(ledger: Ledger) -> list[str]:
    schedule, plan = ledger.schedule, ledger.settings
    scenario, budget = schedule.basis.scenario, "no budget limit"
    if scenario.plan.budget is not None:
        budget = (
            f"a budget of {some(said('money', b) for b in dict.fromkeys(schedule.budget))} a period"
        )
    repairs = "Repairs have no price, so breaks do not steer the plan"
    if cost := ledger.stakes.repair_cost:
        repairs = f"Each repair costs {said('money', cost)}" + " (illustrative)" * (
            cost == USUAL_REPAIR
        )
    least = (
        f" No pipe is replaced by one under {said('diameter', plan.smallest_size)}."
        if plan.smallest_size
        else ""
    )
    rise = f" Prices rise by {100 * plan.price_rise:g}% a year." * bool(plan.price_rise)
    undated = np.isnan(schedule.stock.year_laid).all() and schedule.stock.network
    return [
        f"Plan: {count(len(schedule.ends), 'period')} of {count(schedule.span, 'year')} from "
        f"{schedule.first_year}, with {budget}, "
        f"discounted at {100 * scenario.plan.discount_rate:g}% a year. Unspent money is "
        f"{'' if plan.carry_over else 'not '}carried over.{rise}{least}",
        (
            f"{repairs}. Replacing renews a pipe's break rate. A cement lining does not, a "
            "structural liner cuts it to a quarter, and a parallel adds its own."
        ),
        "The strategies compared renew pipes like for like and never narrower, in their order, until "
        "each period's money is spent. What the catalogue cannot replace they reline, or pass over."
        + (" With no years laid, the roughest pipes stand for the oldest." if undated else ""),
        *forecast.assumptions(schedule.basis),
    ]


def add_records(schedule: Schedule, findings: Findings) -> None:
    basis, rates = schedule.basis, schedule.basis.breaks
    findings.warnings[:0] = forecast.warnings(basis)
    findings.summary |= records.summary(basis.records, rates.log)
    if rates.log and rates.history is not None:
        tables, layers = records.of_log(basis.records, rates.log, rates.history)
        findings.tables += tables
        findings.layers += layers
    tell_long_view(basis.records, replacement_prices(schedule), findings)
