"""The fire flow and pressure that are missing, today and over a plan's years."""

import numpy as np
import pandas as pd

from rehab.studies.findings import Chart, Findings, Table, said
from rehab.studies.plan.explanation import Planned
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.samples import Range
from rehab.studies.reporting.shortfalls import (
    NOTE,
    NOTICED,
    Figures,
    any_short,
    change_in_words,
    clearly_worse_in_words,
    worsening_in_words,
)


def is_measured(planned: Planned) -> bool:
    """Return whether this plan measures the size of shortfalls, and not only whether limits hold."""
    settings = planned.timeline.settings
    return settings.prices_shortfalls or settings.objective == "best-use"


def figures_of(planned: Planned, plan: Appraisal, stage: int) -> Figures:
    """Return a plan's shortfalls at a period's end."""
    return planned.gate.baseline.wants.figures(plan.levels[stage])


def _with_no_work(planned: Planned, stage: int) -> Figures:
    """Return the shortfalls at a period's end if nothing is done."""
    baseline = planned.gate.baseline
    return baseline.wants.figures(baseline.levels[stage])


def is_any_left(planned: Planned) -> bool:
    """Return whether the plan leaves a hydrant or a customer short at any period's end."""
    ends = range(len(planned.timeline.ends))
    return any(any_short(figures_of(planned, planned.plan, stage)) for stage in ends)


def change_at_horizon(planned: Planned) -> str:
    """Return in words what the plan makes better at the horizon than no work; empty if nothing."""
    last = planned.timeline.last
    return change_in_words(_with_no_work(planned, last), figures_of(planned, planned.plan, last))


def tell_shortfalls(planned: Planned, findings: Findings) -> None:
    """Add the shortfalls today and over the years. Adds nothing to a plan whose limits are all required."""
    if not is_measured(planned):
        return
    today = planned.gate.baseline.wants.figures(planned.gate.service.today)
    if not today:
        return
    stages = range(len(planned.timeline.ends))
    no_work = [_with_no_work(planned, stage) for stage in stages]
    with_plan = [figures_of(planned, planned.plan, stage) for stage in stages]
    findings.summary["shortfalls"] = {
        "today": today,
        "after_first_period": with_plan[0],
        "at_horizon": with_plan[-1],
        "at_horizon_with_no_work": no_work[-1],
        "at_horizon_in_futures": {name: span._asdict() for name, span in planned.ranges.items()},
    }
    findings.assumptions += _prices(planned)
    if not any(map(any_short, [today, *no_work])):
        return
    by_luck = _better_by_luck(planned, with_plan[-1])
    findings.mixed |= any_short(with_plan[-1]) or bool(by_luck)
    findings.sentences[:0] = [
        *by_luck,
        *_in_first_period(planned, today, with_plan[0]),
        *_in_samples(planned),
    ]
    courses = {"With no work": [today, *no_work], "With the plan": [today, *with_plan]}
    _tell_year_by_year(planned, courses, findings)


def _better_by_luck(planned: Planned, at_horizon: Figures) -> list[str]:
    """Return a caution if the horizon looks better than the check before it, with the same works.

    Mains only age in between, so unless demand falls, the figures at the horizon flatter the plan.
    """
    timeline = planned.timeline
    stage_before = timeline.in_order(planned.plan.levels)[-2]
    year = timeline.checks[stage_before].year
    has_less_demand = timeline.growth(timeline.horizon) < timeline.growth(year)
    if has_less_demand or not planned.setup.network.switches_itself:
        return []
    earlier = figures_of(planned, planned.plan, stage_before)
    worse = clearly_worse_in_words(earlier, at_horizon)
    if not worse:
        return []
    return [
        f"The figures for {timeline.horizon} flatter the plan: in {year}, with the same works, {worse}. "
        "Pumps switch by themselves, so your case can find them on in one year and off in another."
    ]


def _in_first_period(planned: Planned, today: Figures, after: Figures) -> list[str]:
    """Return what the first period's work changes, if later periods follow and anything gets better."""
    timeline = planned.timeline
    change = change_in_words(today, after)
    if not (timeline.last and change):
        return []
    return [
        f"From today to {timeline.ends[0]}, it takes {change}.{worsening_in_words(today, after)}"
    ]


def _tell_year_by_year(
    planned: Planned, courses: dict[str, list[Figures]], findings: Findings
) -> None:
    """Add the table and charts of shortfalls. Each course has figures for today and each period's end."""
    years = [planned.setup.scenario.today, *planned.timeline.ends.tolist()]
    frame = pd.DataFrame(
        {"course": name, "year": year, **figures}
        for name, course in courses.items()
        for year, figures in zip(years, course, strict=True)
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


def _in_samples(planned: Planned) -> list[str]:
    """Return a sentence on the shortfall at the horizon over the Monte Carlo samples, with its range."""
    parts = []
    fire = planned.ranges.get("missing_fire_flow")
    if fire and fire.high > NOTICED:
        parts.append(_expected(fire, 1, "hydrants' worth of fire flow missing"))
    short = planned.ranges.get("customers_short")
    if short and short.high >= 1:
        parts.append(_expected(short, 0, "customers short of pressure"))
    if not parts:
        return []
    return [
        f"Allowing for what is uncertain in the model, expect in {planned.timeline.horizon} "
        f"{', and '.join(parts)}. Eight Monte Carlo samples in ten lie in the range."
    ]


def _expected(span: Range, decimals: int, measure: str) -> str:
    """Return a figure's mean and range in words.

    A few bad samples can take the mean out of the range. Then the median leads, and the mean
    follows.
    """
    mean, low, high, median = (f"{figure:,.{decimals}f}" for figure in span)
    if span.low <= span.mean <= span.high:
        return f"{mean} {measure} on average ({low} to {high})"
    if low == high:
        return f"{median} {measure} (a few samples take the mean to {mean})"
    return f"{median} {measure} ({low} to {high}; a few samples take the mean to {mean})"


def _prices(planned: Planned) -> list[str]:
    """Return the assumptions on what missing fire flow and low pressure cost."""
    losses = planned.timeline.settings.losses
    needs = planned.gate.baseline.wants.needs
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
    if lines and planned.timeline.settings.objective == "best-use":
        lines.append(
            "Works are chosen for the shortfall to be expected where the model is uncertain, so a "
            "size with some margin is taken where it costs little more."
        )
    return lines
