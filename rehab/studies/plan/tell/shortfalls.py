"""The fire flow and pressure that are missing, today and over a plan's years."""

import numpy as np
import pandas as pd

from rehab.studies.findings import Chart, Findings, Table, said
from rehab.studies.plan.compute import Planned
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.futures import Range
from rehab.studies.reporting.shortfalls import (
    NOTE,
    NOTICED,
    Figures,
    any_short,
    change_in_words,
    worsening_in_words,
)


def is_measured(found: Planned) -> bool:
    """Whether shortfalls have a size in this plan."""
    settings = found.timeline.settings
    return settings.prices_shortfalls or settings.objective == "best-use"


def figures_of(found: Planned, plan: Appraisal, stage: int) -> Figures:
    """A plan's shortfalls at a period's end."""
    return found.gate.baseline.wants.figures(plan.levels[stage])


def _with_no_work(found: Planned, stage: int) -> Figures:
    baseline = found.gate.baseline
    return baseline.wants.figures(baseline.levels[stage])


def is_any_left(found: Planned) -> bool:
    """Whether the plan leaves a hydrant or a customer short at any period's end."""
    ends = range(len(found.timeline.ends))
    return any(any_short(figures_of(found, found.plan, stage)) for stage in ends)


def change_at_horizon(found: Planned) -> str:
    """From no work to the plan; empty if nothing gets better."""
    last = found.timeline.last
    return change_in_words(_with_no_work(found, last), figures_of(found, found.plan, last))


def tell_shortfalls(found: Planned, findings: Findings) -> None:
    """Adds nothing to a plan whose limits are all required."""
    if not is_measured(found):
        return
    timeline = found.timeline
    today = found.gate.baseline.wants.figures(found.gate.service.today)
    if not today:
        return
    ends = range(len(timeline.ends))
    courses = {
        "With no work": [_with_no_work(found, stage) for stage in ends],
        "With the plan": [figures_of(found, found.plan, stage) for stage in ends],
    }
    findings.summary["shortfalls"] = {
        "today": today,
        "after_first_period": courses["With the plan"][0],
        "at_horizon": courses["With the plan"][-1],
        "at_horizon_with_no_work": courses["With no work"][-1],
        "at_horizon_in_futures": {name: span._asdict() for name, span in found.ranges.items()},
    }
    findings.assumptions += _prices(found)
    if not any(map(any_short, [today, *courses["With no work"]])):
        return
    findings.mixed |= any_short(courses["With the plan"][-1])
    lines = _in_futures(found)
    if timeline.last and (soon := change_in_words(today, courses["With the plan"][0])):
        worse = worsening_in_words(today, courses["With the plan"][0])
        lines.insert(0, f"From today to {timeline.ends[0]}, it takes {soon}.{worse}")
    findings.sentences[:0] = lines

    years = [found.setup.scenario.today, *timeline.ends.tolist()]
    frame = pd.DataFrame(
        {"course": name, "year": year, **figures}
        for name, each in courses.items()
        for year, figures in zip(years, [today, *each], strict=True)
    )
    note = NOTE if "missing_fire_flow" in frame else ""
    findings.tables.append(Table("shortfalls", "What is short, year by year", frame, note))
    titles = {
        "missing_fire_flow": "Missing fire flow",
        "customers_short": "Customers short of pressure",
    }
    findings.charts[:0] = [
        Chart(title, frame, "year", column, "course", part="answer")
        for column, title in titles.items()
        if column in frame and frame[column].any()
    ]


def _in_futures(found: Planned) -> list[str]:
    """The expected shortfall at the horizon, and its range."""
    parts = []
    if (fire := found.ranges.get("missing_fire_flow")) and fire.high > NOTICED:
        parts.append(_expected(fire, 1, "hydrants' worth of fire flow missing"))
    if (short := found.ranges.get("customers_short")) and short.high >= 1:
        parts.append(_expected(short, 0, "customers short of pressure"))
    if not parts:
        return []
    return [
        f"Allowing for what is uncertain in the model, expect in {found.timeline.horizon} "
        f"{', and '.join(parts)}. Eight futures in ten lie in the range."
    ]


def _expected(span: Range, decimals: int, what: str) -> str:
    """A few bad futures can take the mean out of the range. Then the median leads, and the mean follows."""
    mean, low, high, median = (f"{figure:,.{decimals}f}" for figure in span)
    if span.low <= span.mean <= span.high:
        return f"{mean} {what} on average ({low} to {high})"
    return f"{median} {what} ({low} to {high}; a few futures take the mean to {mean})"


def _prices(found: Planned) -> list[str]:
    losses = found.timeline.settings.losses
    needs = found.gate.baseline.wants.needs
    lines = []
    if losses.fire_price is not None and np.any(needs.is_fire):
        lines.append(
            f"A hydrant site that gives nothing costs {said('money', losses.fire_price)} a year, and "
            "one that lacks a share of its flow costs that share."
        )
    if losses.pressure_price is not None:
        lines.append(
            f"Low pressure costs {said('money', losses.pressure_price)} a year for each customer, "
            f"for each {said('pressure', 1)} short."
        )
    if lines and found.timeline.settings.objective == "best-use":
        lines.append(
            "Works are chosen for the shortfall to be expected where the model is uncertain, so a "
            "size with some margin is taken where it costs little more."
        )
    return lines
