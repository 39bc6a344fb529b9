"""A plan beside other strategies and other budgets."""

import numpy as np
import pandas as pd

from rehab.studies.context.setup import Setup
from rehab.studies.findings import Chart, Table
from rehab.studies.plan.planner import Appraisal
from rehab.studies.plan.timeline import Timeline
from rehab.studies.telling import evidence

Curve = list[tuple[float, Appraisal]]
"""Budgets for every period, and the plan found for each."""
_BY_YEAR = {
    "min_pressure_m": "Lowest pressure",
    "demand_affected_percent": "Demand at failing junctions",
    "spend": "Spent in the period ending",
    "expected_breaks": "Breaks expected in the period ending",
}


def totals(setup: Setup, found: Appraisal) -> dict[str, object]:
    service = pd.DataFrame([evidence.service(setup, survey) for survey in found.surveys])
    return {
        "holds_service": found.holds,
        "works_cost": found.works_cost,
        **({"repair_cost": found.repair_cost} if setup.scenario.breaks.repair_cost else {}),
        "min_pressure_m": float(service["min_pressure_m"].min()),
        "demand_affected_percent": float(service["demand_affected_percent"].max()),
        "expected_breaks": float(found.breaks.sum()),
    }


def against_strategies(
    timeline: Timeline, strategies: dict[str, Appraisal]
) -> tuple[list[Table], list[Chart]]:
    setup, frames = timeline.setup, []
    for name, found in strategies.items():
        breaks = found.breaks.reshape(len(timeline.ends), -1).sum(axis=1)
        own = {
            "strategy": name,
            "year": timeline.ends,
            "spend": found.spend,
            "expected_breaks": breaks,
        }
        frames.append(
            pd.DataFrame(own).join(
                pd.DataFrame([evidence.service(setup, s) for s in found.surveys])
            )
        )
    by_year = pd.concat(frames, ignore_index=True)
    overall = pd.DataFrame(
        [{"strategy": name} | totals(setup, found) for name, found in strategies.items()]
    )
    note = "Costs are present values. Pressure and demand are the worst of any period's end."
    tables = [
        Table(
            "strategies", "Against other strategies, on the same budget", overall, note, "answer"
        ),
        Table("strategies_by_year", "Each strategy, to each period's end", by_year),
    ]
    charts = [
        Chart(
            title, by_year, "year", y, "strategy", "bar" if y == "spend" else "line", part="answer"
        )
        for y, title in _BY_YEAR.items()
    ]
    return tables, charts


def against_budgets(setup: Setup, curve: Curve) -> tuple[list[Table], list[Chart]]:
    """A budget can always buy the plan of a smaller one, so each row takes the best up to it."""
    rows, anything = [], np.array(np.inf)
    for budget in sorted({budget for budget, _ in curve if np.isfinite(budget)}):
        affordable = [found for other, found in curve if other <= budget]
        rows.append(
            {"budget": budget}
            | totals(setup, min(affordable, key=lambda found: found.rank(anything)))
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
