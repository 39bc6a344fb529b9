"""Ageing, told."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.network.export import patched
from rehab.studies.ageing.compute import NOTHING, PROTECTED, Aged, AgeingCourse, labelled
from rehab.studies.ageing.futures import Chances
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.critical.tell import STANDING, standing
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.reporting import assumptions, layers, measures, sentences, tables, today
from rehab.studies.reporting.chance import assumption
from rehab.studies.reporting.over_time import service_charts


def tell(aged: Aged) -> Findings:
    setup = aged.setup
    course = aged.unaided
    ends = aged.before_and_after
    settings = setup.scenario.ageing
    states = course.states
    first = course.first_failure
    horizon = int(settings.horizon)
    year_now = setup.scenario.today
    last = states[horizon]
    at_end = measures.service(setup, states[horizon])
    frame = tables.pipe_frame(setup, states[0])
    nodes = _by_year(setup, course)
    frame["roughness_at_horizon"] = last.pipes.roughness
    frame["velocity_at_horizon_ms"] = measures.highest_velocity(last)
    courses = {NOTHING: course}
    compared = []
    summary: dict[str, object] = {
        "first_failure_year": first,
        "first_failure_year_slow": aged.slow,
        "first_failure_year_fast": aged.fast,
    }
    if course.failure:
        summary["binding"] = sentences.binding_summary(aged.terms.held, course.failure.held.binding)
    if aged.critical and aged.protected:
        courses[PROTECTED] = aged.protected
        frame["critical"] = aged.critical.critical
        nodes["protected_pressure_m"] = _by_year(setup, aged.protected)["pressure_m"]
        summary["critical_pipes"] = int(aged.critical.critical.sum())
        summary["first_failure_year_protected"] = aged.protected.first_failure
        kept = layers.state_layers(setup, labelled(aged.protected.states))["pressure"]
        kept.name = "Pressure, critical pipes kept"
        compared = [
            kept,
            Layer("Critical pipes", "pipes", "standing", {"": standing(aged.critical)}, STANDING),
        ]
    table = pd.DataFrame(
        {"strategy": name, "year": year} | _figures(setup, state)
        for name, own in courses.items()
        for year, state in own.states.items()
    )
    own = layers.state_layers(setup, aged.reported)
    unsolved = [year for year, state in states.items() if state.held.unsolved]
    findings = Findings(
        headline=_headline(aged, measures.lowest_of(at_end), unsolved),
        feasible=first is None and not unsolved,
        of_the_rest=not _worsens_first(aged),
        sentences=_sentences(aged),
        figures={
            "First new failure" if aged.terms.concessions else "First failure": (
                f"not by {year_now + horizon}" if first is None else str(year_now + first)
            ),
            "Lowest pressure today": sentences.pressure_words(
                measures.lowest_of(table.iloc[0].to_dict())
            ),
            f"In {horizon} years": sentences.pressure_words(measures.lowest_of(at_end)),
            "Demand affected by then": f"{at_end['demand_affected_percent']:.1f}%",
        },
        if_nothing=f"In {horizon} years, {sentences.failing_sentence(setup, last)}.",
        summary=summary | at_end,
        pipes=frame,
        nodes=nodes,
        tables=[
            Table(
                "years",
                "Year by year",
                table,
                "Years count from today. Pressures and velocities are those without fires.",
                "answer",
            ),
            tables.states_table(setup, ends),
            *tables.misses_table(
                "misses", f"Limits not met in {horizon} years", tables.miss_rows(last)
            ),
            *tables.fire_flow_table(ends),
            *today.concessions_table(aged.terms),
        ],
        charts=service_charts(setup, table, aged.fire),
        layers=[
            own["pressure"],
            *compared,
            own["roughness"],
            own["velocity"],
            *layers.fire_layers(setup, ends),
            Layer("Diameter", "pipes", "diameter_mm", {"": frame["diameter_mm"].to_numpy()}),
        ],
        models={"network.inp": patched(setup.network, setup.reference)}
        | {
            f"networks/{year}.inp": patched(setup.network, state.pipes, state.growth)
            for year, state in states.items()
            if year
        },
        assumptions=[
            *assumptions.of_allowance(setup),
            *assumptions.of_ageing(setup),
            f"Slow and fast ageing run at {settings.slow:g} and {settings.fast:g} times that pace.",
        ],
        warnings=tables.short_before_any_fire(last)
        + (
            [f"EPANET finds no balanced solution in year {some(unsolved)}. Check the controls."]
            if unsolved
            else []
        ),
    )
    if aged.chances:
        _tell_chances(aged, aged.chances, findings)
    return findings


def _tell_chances(aged: Aged, sampled: Chances, findings: Findings) -> None:
    failed = sampled.failed
    years = aged.setup.scenario.today + np.arange(len(failed))
    frame = pd.DataFrame({"year": years, "failed_percent": 100 * failed})
    marks = dict.fromkeys([0, min(10, len(failed) - 1), len(failed) - 1])
    chances = some(f"{failed[at]:.0%} {f'by {years[at]}' if at else 'today'}" for at in marks)
    findings.sentences.append(
        f"Allowing for what is uncertain, the chance that a limit which holds in the model has failed is {chances}."
    )
    findings.summary["chance_failed_by_horizon"] = float(failed[-1])
    findings.tables.append(Table("chance_by_year", "Chance of having failed", frame, part="file"))
    if np.ptp(failed):
        findings.charts.append(
            Chart(
                "Chance that service has failed",
                frame,
                "year",
                "failed_percent",
                kind="curve",
                part="answer",
            )
        )
    findings.assumptions.append(assumption(aged.setup, sampled.futures))


def _headline(aged: Aged, lowest: float, unsolved: list[int]) -> str:
    scenario = aged.setup.scenario
    first = aged.unaided.first_failure
    horizon = int(scenario.ageing.horizon)
    if unsolved and (first is None or first > unsolved[0]):
        return (
            f"Service cannot be judged in year {some(unsolved)}: EPANET finds no balanced solution."
        )
    if first is None and aged.setup.today.stated.binding is None:
        return f"In {horizon} years the lowest pressure is {sentences.pressure_words(lowest)}. No limit is required."
    when = f", in {scenario.today + first}" if first else ""
    if first and _worsens_first(aged):
        return (
            "If nothing is done, what falls short today worsens beyond its allowance after "
            f"{count(first, 'year')}{when}."
        )
    return f"If nothing is done, service {_fate(first, horizon)}{when}."


def _worsens_first(aged: Aged) -> bool:
    """Whether the first failure is of a floor, under something that fails already."""
    failure = aged.unaided.failure
    return bool(failure and failure.held.binding and failure.held.binding.of_floor)


def _sentences(aged: Aged) -> list[str]:
    setup = aged.setup
    course = aged.unaided
    lines = []
    horizon = int(setup.scenario.ageing.horizon)

    def fate(year: int | None) -> str:
        if not aged.terms.concessions:
            return f"service {_fate(year, horizon)}"
        if year is None:
            return f"nothing fails anew in {horizon} years"
        return f"the first new failure comes after {count(year, 'year')}"

    if course.failure and course.failure.held.binding:
        lines.append(f"The first failure: {sentences.worst(course.failure, held=True)}.")
    if course.first_failure != 0 and aged.fast is not None:
        lines.append(f"With fast ageing {fate(aged.fast)}; with slow ageing {fate(aged.slow)}.")
    if aged.critical and aged.protected:
        kept = aged.critical.critical
        partly = int((aged.critical.held_back & ~aged.critical.critical).sum())
        if kept.any():
            pipes = f"{count(int(kept.sum()), 'critical pipe')} ({said('length', setup.network.length[kept].sum())})"
            lines.append(
                f"With the {pipes} kept at today's roughness, {fate(aged.protected.first_failure)}."
            )
        elif partly:
            lines.append(
                f"No pipe must keep today's roughness, but {count(partly, 'pipe')} may age only part "
                "of the way: the critical study names them."
            )
        else:
            growing = setup.scenario.demand.growth or setup.scenario.demand.factors
            beyond = "demand grows, or pipes grow" if growing else "pipes grow"
            why = (
                f" The failure comes as {beyond} rougher than that study goes."
                if course.first_failure
                else ""
            )
            if course.first_failure and setup.network.switches_itself:
                why = " The failure comes on the way there, or as demand grows: pumps then switch at other times."
            lines.append(f"The critical study finds no pipe limited.{why}")
    return lines


def _fate(year: int | None, horizon: int) -> str:
    if year is None:
        return f"holds for all {horizon} years"
    return f"first fails after {count(year, 'year')}" if year else "fails already today"


def _figures(setup: Setup, state: State) -> dict[str, float]:
    pressure = measures.spread(
        "pressure", measures.lowest_pressure(state)[measures.served(setup)], "_m"
    )
    velocity = measures.spread("velocity", measures.highest_velocity(state), "_ms")
    del pressure["max_pressure_m"], velocity["min_velocity_ms"]
    return pressure | velocity | measures.service(setup, state)


def _by_year(setup: Setup, course: AgeingCourse) -> pd.DataFrame:
    frames = [
        tables.node_frame(setup, state).assign(year=year) for year, state in course.states.items()
    ]
    return pd.concat(frames, ignore_index=True)
