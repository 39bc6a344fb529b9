"""What every plan says of its money and its breaks, with a model or without."""

import numpy as np

from rehab.errors import count, some
from rehab.studies.findings import Findings, said
from rehab.studies.plan.appraisal import Appraisal
from rehab.studies.plan.like_for_like import replacement_prices
from rehab.studies.plan.schedule import Schedule
from rehab.studies.telling import forecast, records
from rehab.studies.telling.long_view import tell_long_view


def figures(schedule: Schedule, plan: Appraisal) -> dict[str, str]:
    return {
        "Present cost of the works": said("money", plan.works_cost),
        "To spend in all": said("money", plan.spend.sum()),
        "In the first period": said("money", plan.spend[0]),
        "Breaks (with no work)": f"{plan.breaks.sum():,.0f} ({schedule.untouched_breaks.sum():,.0f})",
    }


def over_budget(schedule: Schedule, plan: Appraisal) -> str:
    over = some(schedule.starts[plan.spend > schedule.budget + 1e-6])
    what = (
        "Your programme" if schedule.basis.scenario.plan.evaluate else "The work that is required"
    )
    return f"{what} is over budget in {over}. Its present cost is {said('money', plan.works_cost)}."


def assumptions(schedule: Schedule) -> list[str]:
    scenario, budget = schedule.basis.scenario, "no budget limit"
    if scenario.plan.budget is not None:
        budget = (
            f"a budget of {some(said('money', b) for b in dict.fromkeys(schedule.budget))} a period"
        )
    repairs = "Repairs have no price, so breaks do not steer the plan"
    if scenario.breaks.repair_cost:
        repairs = f"Each repair costs {said('money', scenario.breaks.repair_cost)}"
    undated = np.isnan(schedule.stock.year_laid).all() and schedule.stock.network
    return [
        f"Plan: {count(len(schedule.ends), 'period')} of {count(schedule.span, 'year')} from "
        f"{schedule.first_year}, with {budget}, "
        f"discounted at {100 * scenario.plan.discount_rate:g}% a year. Unspent money is not "
        "carried over. A pipe gets one work at most.",
        f"{repairs}. Replacing renews a pipe's break rate; relining does not; a parallel adds its own.",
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
