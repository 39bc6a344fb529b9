"""A plan beside other strategies and other budgets."""

import numpy as np
import pandas as pd

from rehab.studies.context.concessions import leaves_too_little
from rehab.studies.findings import Chart, Table
from rehab.studies.plan import worth
from rehab.studies.plan.appraisal import Appraisal
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.tell_money import by_period, spending_chart
from rehab.studies.telling import measures
from rehab.studies.telling.over_time import service_charts


def _service(planned: Planned, found: Appraisal) -> pd.DataFrame:
    """At each check that was solved, by its stage."""
    solved = {
        at: s
        for at, s in enumerate(found.states)
        if s.stated.cases or at < len(planned.timeline.ends)
    }
    return pd.DataFrame(
        [measures.service(planned.setup, state) for state in solved.values()], index=list(solved)
    )


def totals(planned: Planned, found: Appraisal) -> dict[str, object]:
    """What is exempt counts as failing, but not against `holds_service`."""
    service, setup = _service(planned, found), planned.setup
    in_part = planned.terms.set_aside or (
        setup.exempts_today and leaves_too_little(setup.stated, setup.failing_today)
    )
    return {
        "holds_service": found.holds and not in_part,
        **worth.totals(planned.timeline.ledger, found),
        "min_pressure_m": float(service["min_pressure_m"].min(skipna=False)),
        **(
            {"min_run_pressure_m": float(service["min_run_pressure_m"].min())}
            if "min_run_pressure_m" in service
            else {}
        ),
        "demand_affected_percent": float(service["demand_affected_percent"].max()),
        "expected_breaks": float(found.breaks.sum()),
        **{
            name: int(service[name].max())
            for name in ("failing_nodes", "failing_fires")
            if name in service
        },
        **({"holds_the_rest": found.holds} if in_part else {}),
    }


def _strategies(planned: Planned) -> dict[str, Appraisal]:
    own = "Your programme" if planned.setup.scenario.plan.evaluate else "Optimised"
    return {own: planned.plan} | planned.rivals


def against_strategies(planned: Planned) -> tuple[list[Table], list[Chart]]:
    strategies, frames = _strategies(planned), []
    for name, found in strategies.items():
        frames.append(by_period(planned.timeline, name, found).join(_service(planned, found)))
    by_year = pd.concat(frames, ignore_index=True)
    overall = pd.DataFrame(
        [{"strategy": name} | totals(planned, found) for name, found in strategies.items()]
    )
    note = "Costs are present values. Pressure, demand and failures are the worst of any period."
    if planned.setup.exempts_today and planned.setup.failing_today:
        note += " To hold service is to hold all but what fails today, which is counted among the failures."
    if planned.setup.stated.loading.cases[-1].implied:
        note += " Only the plan, doing nothing and any strategy that seemed cheaper are checked over runs of the model."
    tables = [
        Table(
            "strategies", "Against other strategies, on the same budget", overall, note, "answer"
        ),
        Table("strategies_by_year", "Each strategy, to each period's end", by_year),
    ]
    charts = [*service_charts(planned.setup, by_year, planned.fire), spending_chart(by_year)]
    if not planned.worth:
        title = "Breaks expected in the period ending"
        charts.append(Chart(title, by_year, "year", "expected_breaks", "strategy", part="answer"))
    return tables, charts if planned.rivals else []


def against_budgets(planned: Planned) -> tuple[list[Table], list[Chart]]:
    """A budget can always buy the plan of a smaller one, so each row takes the best up to it."""
    if planned.worth:
        each = worth.budget_rows(_strategies(planned), planned.curve) if planned.curve else []
        return worth.money_buys(
            [(name, budget, totals(planned, own)) for name, budget, own in each], planned.curve
        )
    plan, idle = planned.plan, next(iter(planned.rivals.values()))
    given = float(
        (plan.spend if plan.holds else np.maximum(planned.timeline.budget, plan.spend)).max()
    )
    curve = [(float(idle.spend.max()), idle), (given, plan), *planned.curve]
    rows, anything = [], np.array(np.inf)
    for budget in sorted({budget for budget, _ in curve if np.isfinite(budget)}):
        affordable = [found for other, found in curve if other <= budget]
        rows.append(
            {"budget": budget}
            | totals(planned, min(affordable, key=lambda found: found.rank(anything)))
        )
    if len(rows) < 2:
        return [], []
    frame, note = (
        pd.DataFrame(rows),
        "The best plan that a short search found with that budget in every period.",
    )
    return [Table("budgets", "Service and breaks against budget", frame, note)], [
        Chart("Service against budget", frame, "budget", "demand_affected_percent", note=note),
        Chart("Breaks against budget", frame, "budget", "expected_breaks"),
    ]
