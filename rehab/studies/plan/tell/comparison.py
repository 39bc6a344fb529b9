"""A plan beside other strategies, other budgets and the alternatives."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.errors import some
from rehab.studies.context.concessions import leaves_too_little
from rehab.studies.findings import Chart, Table
from rehab.studies.plan.explanation import Planned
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
TARGET_WORDS = {
    "breaks_per_100km": "ceiling on breaks",
    "minutes_lost": "ceiling on lost supply",
    "renewal_rate": "rate of renewal",
}
ONE_PER_CENT = 0.01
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
    """Return a plan's costs and breaks, as a row of a comparison."""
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


def _service(planned: Planned, plan: Appraisal) -> pd.DataFrame:
    """Return a plan's figures of service, with a row for each stage that is judged by the stated limits."""
    stages = planned.timeline.demanding
    rows = [measures.service(planned.setup, plan.states[stage]) for stage in stages]
    return pd.DataFrame(rows, index=stages)


def totals_with_service(planned: Planned, plan: Appraisal) -> Row:
    """Return a plan's `totals`, with its worst figures of service in any period.

    What is exempt counts as failing, but not against `holds_service`. A shortfall that has a price
    counts for both.
    """
    service = _service(planned, plan)
    is_partial = _leaves_some_limits_unmet(planned, service)
    row: Row = {"holds_service": plan.holds and not is_partial}
    row |= totals(planned.proposal, plan)
    row |= _worst_service(service)
    if is_partial:
        row["holds_the_rest"] = plan.holds
    if shortfalls.is_measured(planned):
        at_horizon = shortfalls.figures_of(planned, plan, planned.timeline.last)
        if "missing_fire_flow" in at_horizon:
            row["missing_fire_flow"] = at_horizon["missing_fire_flow"]
    return row


def _leaves_some_limits_unmet(planned: Planned, service: pd.DataFrame) -> bool:
    """Return whether a plan that holds what is required still cannot be said to hold service."""
    setup = planned.setup
    is_mostly_exempt = setup.exempts_today and leaves_too_little(setup.stated, setup.failing_today)
    is_short = planned.timeline.settings.prices_shortfalls and service["failing_nodes"].any()
    return bool(planned.terms.set_aside or is_mostly_exempt or is_short)


def _worst_service(service: pd.DataFrame) -> Row:
    """Return the worst of each figure of service over the stages."""
    row: Row = {"min_pressure_m": float(service["min_pressure_m"].min(skipna=False))}
    if "min_run_pressure_m" in service:
        row["min_run_pressure_m"] = float(service["min_run_pressure_m"].min())
    row["demand_affected_percent"] = float(service["demand_affected_percent"].max())
    for name in ("failing_nodes", "failing_fires"):
        if name in service:
            row[name] = int(service[name].max())
    return row


def _by_period(schedule: Schedule, name: str, plan: Appraisal) -> pd.DataFrame:
    """Return a strategy's spending and expected breaks, with a row for each period."""
    breaks = plan.breaks.reshape(len(schedule.ends), -1).sum(axis=1)
    return pd.DataFrame(
        {"strategy": name, "year": schedule.ends, "spend": plan.spend, "expected_breaks": breaks}
    )


def _overall(proposal: Proposal, totals_of: Callable[[Appraisal], Row], note: str) -> Table:
    """Return the table that sets the plan beside the other strategies."""
    frame = pd.DataFrame(
        {"strategy": name} | totals_of(plan) for name, plan in proposal.strategies.items()
    )
    return Table(
        "strategies", "Against other strategies, on the same budget", frame, note, "answer"
    )


def _periods_table(periods: pd.DataFrame) -> Table:
    """Return the table of every strategy's figures in each period."""
    return Table("strategies_by_year", "Each strategy, to each period's end", periods)


def _spending_chart(periods: pd.DataFrame) -> Chart:
    """Return the chart of what every strategy spends in each period."""
    title = "Spent in the period ending"
    return Chart(title, periods, "year", "spend", "strategy", "bar", part="answer")


def from_records(proposal: Proposal) -> Compared:
    """Return the comparisons for a plan with no model."""
    totals_of = partial(totals, proposal)
    schedule = proposal.schedule
    periods = pd.concat(
        _by_period(schedule, name, plan) for name, plan in proposal.strategies.items()
    )
    budget_tables, budget_charts = _what_money_buys(proposal, totals_of)
    note = (
        "Costs are present values. Rates are those of the worst year after the first period's work."
    )
    return Compared(
        _overall(proposal, totals_of, note),
        [_periods_table(periods), *budget_tables],
        [_spending_chart(periods), *budget_charts],
        _alternatives(proposal, lambda _: {}),
    )


def with_a_model(planned: Planned) -> Compared:
    """Return the comparisons for a plan on a model, which include each strategy's service."""
    proposal = planned.proposal
    timeline = planned.timeline
    totals_of = partial(totals_with_service, planned)
    frames = [
        _by_period(timeline, name, plan).join(_service(planned, plan))
        for name, plan in proposal.strategies.items()
    ]
    periods = pd.concat(frames, ignore_index=True)
    charts = [*service_charts(planned.setup, periods, planned.fire), _spending_chart(periods)]
    if timeline.weighs_renewal:
        budget_tables, budget_charts = _what_money_buys(proposal, totals_of)
    else:
        title = "Breaks expected in the period ending"
        charts.append(Chart(title, periods, "year", "expected_breaks", "strategy", part="answer"))
        budget_tables, budget_charts = _service_against_budget(proposal, totals_of)
    if not proposal.rivals:
        charts = []
    return Compared(
        _overall(proposal, totals_of, _note(planned)),
        [_periods_table(periods), *budget_tables],
        charts + budget_charts,
        _alternatives(proposal, partial(_left_short, planned)),
    )


def _note(planned: Planned) -> str:
    """Return the note that says how to read the table of strategies."""
    setup = planned.setup
    note = "Costs are present values. Pressure, demand and failures are the worst of any period."
    if shortfalls.is_measured(planned) and any(case.fires for case in setup.stated.loading.cases):
        note += " Missing fire flow is that at the horizon."
    lets_some_off = setup.exempts_today and setup.failing_today
    if lets_some_off and not planned.timeline.settings.prices_shortfalls:
        note += " To hold service is to hold all but what fails today, which is counted among the failures."
    if any(map(planned.timeline.is_expensive, range(len(setup.stated.loading.cases)))):
        note += " Only the plan is sure to have been checked over every run of the model."
    return note


def _left_short(planned: Planned, plan: Appraisal) -> Row:
    """Return the hydrants and customers that a plan leaves short at the horizon."""
    figures = shortfalls.figures_of(planned, plan, planned.timeline.last)
    shown = ("hydrants_under_half", "hydrants_short", "missing_fire_flow", "customers_short")
    return {key: figures[key] for key in shown if key in figures}


def _alternatives(proposal: Proposal, left_short: Callable[[Appraisal], Row]) -> pd.DataFrame:
    """Return a row for each alternative, without the columns that are empty for all."""
    schedule = proposal.schedule
    due = length_due(schedule) if proposal.alternatives else np.nan
    rows: list[Row] = []
    for index, (name, plan) in enumerate(proposal.alternatives.items()):
        has_aim = index > 0 or name == RECOMMENDED  # the first does only what is required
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
            "meets_its_aim": plan.is_sound if has_aim else None,
            "aim_missed": _aim_missed(plan) if has_aim else None,
        }
        rows.append(row)
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def _aim_missed(plan: Appraisal) -> str | None:
    """Return a clause on what a plan lacks of its aim; None if it lacks nothing."""
    clauses = []
    if not plan.within_budget:
        clauses.append("is over its budget")
    if not plan.holds:
        clauses.append("misses a required limit")
    if plan.lacking:
        clauses.append("leaves a fire flow or a pressure under its aim in some year")
    for target, share in plan.missed.items():
        by = "under 1%" if share < ONE_PER_CENT else f"{share:.0%}"
        clauses.append(f"misses its {TARGET_WORDS[target]} by {by}")
    return some(clauses) if clauses else None


def _what_money_buys(
    proposal: Proposal, totals_of: Callable[[Appraisal], Row]
) -> tuple[list[Table], list[Chart]]:
    """Return the table and charts of results against budget, with each strategy as a point."""
    if not (proposal.curve and proposal.rivals):
        return [], []
    line, note = _budget_line(proposal)
    idle = next(iter(proposal.rivals.values()))
    points = [(line, idle.spend.mean(), idle)]
    points += [(line, budget, plan) for budget, plan in proposal.curve]
    points += [(name, plan.spend.mean(), plan) for name, plan in proposal.strategies.items()]
    frame = pd.DataFrame(
        {"budget": float(budget), "strategy": name} | totals_of(plan)
        for name, budget, plan in points
    )
    frame = frame.sort_values("budget", kind="stable", ignore_index=True)
    charts = [
        Chart(title, frame, "budget", column, "strategy", "marked", part="answer")
        for column, title in AGAINST_BUDGET.items()
        if column in frame and frame[column].nunique() > 1
    ]
    if charts:
        charts[0].note = note
    return [Table("budgets", "What the money buys", frame, note)], charts


def _budget_line(proposal: Proposal) -> tuple[str, str]:
    """Return the name of the line of results against budget, and the note that explains it."""
    line = SPENT_IN_FULL
    note = "The line spends each budget in full: first on the works that the limits need, then on the worst risks."
    if proposal.schedule.settings.objective == "best-use":
        line = BEST_USE
        note = "The line is the best use that a short search found for each budget."
    if proposal.builds_remedies:
        note += " It is for pipes alone."
    return line, f"{note} Each strategy stands at what it spends in a mean period."


def _service_against_budget(
    proposal: Proposal, totals_of: Callable[[Appraisal], Row]
) -> tuple[list[Table], list[Chart]]:
    """Return the table and charts of service and breaks against budget.

    A budget can always buy the plan of a smaller one, so each row takes the best up to it.
    """
    if proposal.builds_remedies:
        return [], []
    schedule = proposal.schedule
    plan = proposal.plan
    spend = plan.spend
    if not plan.holds:
        spend = np.maximum(schedule.budget, spend)
    budget_of_plan = schedule.even_budget(spend)
    idle = next(iter(proposal.rivals.values()), plan)
    curve = [(schedule.even_budget(idle.spend), idle), (budget_of_plan, plan), *proposal.curve]
    at_any_budget = plan.aim.with_budget(np.inf)
    rows = []
    for budget in sorted({budget for budget, _ in curve if np.isfinite(budget)}):
        affordable = [
            replace(other, aim=at_any_budget) for needed, other in curve if needed <= budget
        ]
        rows.append({"budget": budget} | totals_of(better(*affordable)))
    if len(rows) < 2:
        return [], []
    frame = pd.DataFrame(rows)
    note = "The best plan that a short search found with that budget in every period."
    return [Table("budgets", "Service and breaks against budget", frame, note)], [
        Chart("Service against budget", frame, "budget", "demand_affected_percent", note=note),
        Chart("Breaks against budget", frame, "budget", "expected_breaks"),
    ]
