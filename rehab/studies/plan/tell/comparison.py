"""A plan beside other strategies, other budgets and the alternatives."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.studies.context.concessions import leaves_too_little
from rehab.studies.findings import Chart, Table
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.model.pace import length_due, pace_of
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.options.alternatives import RECOMMENDED
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell import shortfalls, targets
from rehab.studies.plan.verify.appraisal import Appraisal, better
from rehab.studies.reporting import measures
from rehab.studies.reporting.over_time import service_charts

Row = dict[str, object]
SPENT_IN_FULL = "Spent on the worst risks"
BEST_USE = "Best use of each budget"
AGAINST_BUDGET = {
    "missing_fire_flow": "Missing fire flow against budget",
    "expected_breaks": "Breaks against budget",
    "minutes_lost": "Lost supply against budget",
    "failing_fires": "Failing fires against budget",
    "whole_life_cost": "Whole-life cost against budget",
}


class Compared(NamedTuple):
    """The comparisons, ready to be placed in a report."""

    overall: Table
    tables: list[Table]
    charts: list[Chart]
    alternatives: pd.DataFrame


def totals(proposal: Proposal, plan: Appraisal) -> Row:
    """Of the money and the breaks."""
    ledger = proposal.ledger
    row: Row = {"works_cost": plan.works_cost}
    if ledger.stakes.repair_cost:
        row["repair_cost"] = plan.account.repair_cost
    if ledger.settings.objective != "present-cost":
        row["whole_life_cost"] = plan.account.whole_life_cost
    if ledger.stakes.customers:
        row |= targets.worst_rates(ledger, plan)
    if ledger.settings.has_targets:
        row["meets_targets"] = not proposal.plan.aim.missed(plan.account)
    return row | {"expected_breaks": float(plan.breaks.sum())}


def _service(found: Planned, plan: Appraisal) -> pd.DataFrame:
    """At the stages that were measured against the stated limits, by stage."""
    stages = found.timeline.demanding
    rows = [measures.service(found.setup, plan.states[stage]) for stage in stages]
    return pd.DataFrame(rows, index=stages)


def totals_with_service(found: Planned, plan: Appraisal) -> Row:
    """What is exempt counts as failing, but not against `holds_service`. What has a price counts for both."""
    setup = found.setup
    service = _service(found, plan)
    is_hollow = setup.exempts_today and leaves_too_little(setup.stated, setup.failing_today)
    is_short = found.timeline.settings.prices_shortfalls and service["failing_nodes"].any()
    is_partial = bool(found.terms.set_aside or is_hollow or is_short)
    row: Row = {"holds_service": plan.holds and not is_partial} | totals(found.proposal, plan)
    row["min_pressure_m"] = float(service["min_pressure_m"].min(skipna=False))
    if "min_run_pressure_m" in service:
        row["min_run_pressure_m"] = float(service["min_run_pressure_m"].min())
    row["demand_affected_percent"] = float(service["demand_affected_percent"].max())
    for name in ("failing_nodes", "failing_fires"):
        if name in service:
            row[name] = int(service[name].max())
    if is_partial:
        row["holds_the_rest"] = plan.holds
    if shortfalls.is_measured(found):
        at_horizon = shortfalls.figures_of(found, plan, found.timeline.last)
        row |= {key: at_horizon[key] for key in ("missing_fire_flow",) if key in at_horizon}
    return row


def _by_period(schedule: Schedule, name: str, plan: Appraisal) -> pd.DataFrame:
    breaks = plan.breaks.reshape(len(schedule.ends), -1).sum(axis=1)
    return pd.DataFrame(
        {"strategy": name, "year": schedule.ends, "spend": plan.spend, "expected_breaks": breaks}
    )


def _overall(proposal: Proposal, summed: Callable[[Appraisal], Row], note: str) -> Table:
    frame = pd.DataFrame(
        {"strategy": name} | summed(plan) for name, plan in proposal.strategies.items()
    )
    return Table(
        "strategies", "Against other strategies, on the same budget", frame, note, "answer"
    )


def _periods_table(periods: pd.DataFrame) -> Table:
    return Table("strategies_by_year", "Each strategy, to each period's end", periods)


def _spending_chart(periods: pd.DataFrame) -> Chart:
    title = "Spent in the period ending"
    return Chart(title, periods, "year", "spend", "strategy", "bar", part="answer")


def from_records(proposal: Proposal) -> Compared:
    """For a plan with no model."""
    summed = partial(totals, proposal)
    schedule = proposal.schedule
    periods = pd.concat(_by_period(schedule, *each) for each in proposal.strategies.items())
    budget_tables, budget_charts = _what_money_buys(proposal, summed)
    note = (
        "Costs are present values. Rates are those of the worst year after the first period's work."
    )
    return Compared(
        _overall(proposal, summed, note),
        [_periods_table(periods), *budget_tables],
        [_spending_chart(periods), *budget_charts],
        _alternatives(proposal, lambda _: {}),
    )


def with_a_model(found: Planned) -> Compared:
    """The same, with each plan's service."""
    proposal = found.proposal
    timeline = found.timeline
    summed = partial(totals_with_service, found)
    frames = [
        _by_period(timeline, name, plan).join(_service(found, plan))
        for name, plan in proposal.strategies.items()
    ]
    periods = pd.concat(frames, ignore_index=True)
    charts = [*service_charts(found.setup, periods, found.fire), _spending_chart(periods)]
    if timeline.weighs_renewal:
        budget_tables, budget_charts = _what_money_buys(proposal, summed)
    else:
        title = "Breaks expected in the period ending"
        charts.append(Chart(title, periods, "year", "expected_breaks", "strategy", part="answer"))
        budget_tables, budget_charts = _service_against_budget(proposal, summed)
    return Compared(
        _overall(proposal, summed, _note(found)),
        [_periods_table(periods), *budget_tables],
        (charts if proposal.rivals else []) + budget_charts,
        _alternatives(proposal, partial(_left_short, found)),
    )


def _note(found: Planned) -> str:
    setup = found.setup
    note = "Costs are present values. Pressure, demand and failures are the worst of any period."
    if shortfalls.is_measured(found) and any(case.fires for case in setup.stated.loading.cases):
        note += " Missing fire flow is that at the horizon."
    if (
        setup.exempts_today
        and setup.failing_today
        and not found.timeline.settings.prices_shortfalls
    ):
        note += " To hold service is to hold all but what fails today, which is counted among the failures."
    if any(map(found.timeline.is_expensive, range(len(setup.stated.loading.cases)))):
        note += " Only the plan is sure to have been checked over every run of the model."
    return note


def _left_short(found: Planned, plan: Appraisal) -> Row:
    figures = shortfalls.figures_of(found, plan, found.timeline.last)
    shown = ("hydrants_under_half", "hydrants_short", "missing_fire_flow", "customers_short")
    return {key: figures[key] for key in shown if key in figures}


def _alternatives(proposal: Proposal, left_short: Callable[[Appraisal], Row]) -> pd.DataFrame:
    schedule = proposal.schedule
    due = length_due(schedule) if proposal.alternatives else np.nan
    rows: list[Row] = []  # the first does only what is required, and so has no aim
    for name, plan in proposal.alternatives.items():
        pace = pace_of(plan.aim, plan.programme, plan.account, due)
        row = {
            "alternative": name,
            "budget": np.ceil(schedule.even_budget(plan.spend)),
            "spend": float(plan.spend.sum()),
            **left_short(plan),
            "breaks_per_year": float(plan.breaks[-1]),
            "expected_breaks": float(plan.breaks.sum()),
            "yearly_renewal_percent": 100 * pace.rate,
            "backlog_length_m": pace.backlog,
            "whole_life_cost": plan.account.whole_life_cost,
            "meets_its_aim": plan.is_sound if rows or name == RECOMMENDED else None,
        }
        rows.append(row)
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def _what_money_buys(
    proposal: Proposal, summed: Callable[[Appraisal], Row]
) -> tuple[list[Table], list[Chart]]:
    if not (proposal.curve and proposal.rivals):
        return [], []
    idle = next(iter(proposal.rivals.values()))
    line = SPENT_IN_FULL
    note = "The line spends each budget in full: first on the works that the limits need, then on the worst risks."
    if proposal.schedule.settings.objective == "best-use":
        line = BEST_USE
        note = "The line is the best use that a short search found for each budget."
    if proposal.builds_remedies:
        note += " It is for pipes alone."
    note += " Each strategy stands at what it spends in a mean period."
    points = [(line, budget, plan) for budget, plan in [(idle.spend.mean(), idle), *proposal.curve]]
    points += [(name, plan.spend.mean(), plan) for name, plan in proposal.strategies.items()]
    frame = pd.DataFrame(
        {"budget": float(budget), "strategy": name} | summed(plan) for name, budget, plan in points
    )
    frame = frame.sort_values("budget", kind="stable", ignore_index=True)
    charts = [
        Chart(title, frame, "budget", column, "strategy", "marked", part="answer")
        for column, title in AGAINST_BUDGET.items()
        if column in frame and frame[column].nunique() > 1
    ]
    for chart in charts[:1]:
        chart.note = note
    return [Table("budgets", "What the money buys", frame, note)], charts


def _service_against_budget(
    proposal: Proposal, summed: Callable[[Appraisal], Row]
) -> tuple[list[Table], list[Chart]]:
    """A budget can always buy the plan of a smaller one, so each row takes the best up to it."""
    if proposal.builds_remedies:
        return [], []
    schedule = proposal.schedule
    plan = proposal.plan
    given = schedule.even_budget(
        plan.spend if plan.holds else np.maximum(schedule.budget, plan.spend)
    )
    idle = next(iter(proposal.rivals.values()), plan)
    curve = [(schedule.even_budget(idle.spend), idle), (given, plan), *proposal.curve]
    at_any_budget = plan.aim.with_budget(np.inf)
    rows = []
    for budget in sorted({budget for budget, _ in curve if np.isfinite(budget)}):
        affordable = [
            replace(other, aim=at_any_budget) for needs, other in curve if needs <= budget
        ]
        rows.append({"budget": budget} | summed(better(*affordable)))
    if len(rows) < 2:
        return [], []
    frame = pd.DataFrame(rows)
    note = "The best plan that a short search found with that budget in every period."
    return [Table("budgets", "Service and breaks against budget", frame, note)], [
        Chart("Service against budget", frame, "budget", "demand_affected_percent", note=note),
        Chart("Breaks against budget", frame, "budget", "expected_breaks"),
    ]
