"""Report an ageing study: when service first fails, and the network year by year."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.network.export import patched
from rehab.studies.ageing.compute import NOTHING, PROTECTED, Aged, AgeingCourse, labelled
from rehab.studies.ageing.samples import Chances
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.critical.ladder import Bearable
from rehab.studies.critical.tell import STANDING, standing
from rehab.studies.findings import Chart, Findings, Layer, Table, said
from rehab.studies.reporting import assumptions, layers, measures, sentences, tables, today
from rehab.studies.reporting.chance import assumption
from rehab.studies.reporting.over_time import service_charts

EARLY_YEAR = 10
"""Years from today. The chance of having failed is given then, as well as today and at the horizon."""


def tell(aged: Aged) -> Findings:
    """Return the findings of an ageing study."""
    setup = aged.setup
    course = aged.unaided
    settings = setup.scenario.ageing
    horizon = int(settings.horizon)
    last = course.states[horizon]
    at_end = measures.service(setup, last)
    pipes = _pipe_frame(aged, last)
    years = _years_frame(aged)
    unsolved = [year for year, state in course.states.items() if state.held.unsolved]
    findings = Findings(
        headline=_headline(aged, measures.lowest_of(at_end), unsolved),
        feasible=course.first_failure is None and not unsolved,
        of_the_rest=not _worsens_first(aged),
        sentences=_sentences(aged),
        figures=_key_figures(aged, years.iloc[0].to_dict(), at_end),
        if_nothing=f"In {horizon} years, {sentences.failing_sentence(setup, last)}.",
        summary=_summary(aged) | at_end,
        pipes=pipes,
        nodes=_node_frame(aged),
        tables=_tables(aged, years, horizon),
        charts=service_charts(setup, years, aged.fire),
        layers=_layers(aged, pipes),
        models=_models(aged),
        assumptions=[
            *assumptions.of_allowance(setup),
            *assumptions.of_ageing(setup),
            f"Slow and fast ageing run at {settings.slow:g} and {settings.fast:g} times that pace.",
        ],
        warnings=tables.short_before_any_fire(last),
    )
    if unsolved:
        findings.warnings.append(
            f"EPANET finds no balanced solution in year {some(unsolved)}. Check the controls."
        )
    if aged.chances:
        _tell_chances(aged, aged.chances, findings)
    return findings


def _pipe_frame(aged: Aged, at_horizon: State) -> pd.DataFrame:
    """Return the table of pipes today, with their roughness and velocity at the horizon."""
    frame = tables.pipe_frame(aged.setup, aged.unaided.states[0])
    frame["roughness_at_horizon"] = at_horizon.pipes.roughness
    frame["velocity_at_horizon_ms"] = measures.highest_velocity(at_horizon)
    if aged.critical and aged.protected:
        frame["critical"] = aged.critical.critical
    return frame


def _node_frame(aged: Aged) -> pd.DataFrame:
    """Return the table of junctions in each year, with their pressure if the critical pipes are kept."""
    frame = _by_year(aged.setup, aged.unaided)
    if aged.critical and aged.protected:
        frame["protected_pressure_m"] = _by_year(aged.setup, aged.protected)["pressure_m"]
    return frame


def _years_frame(aged: Aged) -> pd.DataFrame:
    """Return the figures of service for each strategy and year. The first row is today's."""
    courses = {NOTHING: aged.unaided}
    if aged.critical and aged.protected:
        courses[PROTECTED] = aged.protected
    return pd.DataFrame(
        {"strategy": name, "year": year} | _figures(aged.setup, state)
        for name, course in courses.items()
        for year, state in course.states.items()
    )


def _summary(aged: Aged) -> dict[str, object]:
    """Return the years to the first failure in each course, and the limit that fails first."""
    course = aged.unaided
    summary: dict[str, object] = {
        "first_failure_year": course.first_failure,
        "first_failure_year_slow": aged.slow,
        "first_failure_year_fast": aged.fast,
    }
    if course.failure:
        summary["binding"] = sentences.binding_summary(aged.terms.held, course.failure.held.binding)
    if aged.critical and aged.protected:
        summary["critical_pipes"] = int(aged.critical.critical.sum())
        summary["first_failure_year_protected"] = aged.protected.first_failure
    return summary


def _key_figures(
    aged: Aged, at_start: dict[str, float], at_end: dict[str, float]
) -> dict[str, str]:
    """Return the figures that stand beside the headline, from the service today and at the horizon."""
    scenario = aged.setup.scenario
    horizon = int(scenario.ageing.horizon)
    first = aged.unaided.first_failure
    label = "First new failure" if aged.terms.concessions else "First failure"
    when = f"not by {scenario.today + horizon}"
    if first is not None:
        when = str(scenario.today + first)
    return {
        label: when,
        "Lowest pressure today": sentences.pressure_words(measures.lowest_of(at_start)),
        f"In {horizon} years": sentences.pressure_words(measures.lowest_of(at_end)),
        "Demand affected by then": f"{at_end['demand_affected_percent']:.1f}%",
    }


def _tables(aged: Aged, years: pd.DataFrame, horizon: int) -> list[Table]:
    """Return the tables: year by year, today beside the horizon, the misses, fires and concessions."""
    note = "Years count from today. Pressures and velocities are those without fires."
    misses = tables.miss_rows(aged.unaided.states[horizon])
    return [
        Table("years", "Year by year", years, note, "answer"),
        tables.states_table(aged.setup, aged.before_and_after),
        *tables.misses_table("misses", f"Limits not met in {horizon} years", misses),
        *tables.fire_flow_table(aged.before_and_after),
        *today.concessions_table(aged.terms),
    ]


def _layers(aged: Aged, pipes: pd.DataFrame) -> list[Layer]:
    """Return the map's layers, with those of the critical pipes if they were compared."""
    setup = aged.setup
    no_work = layers.state_layers(setup, aged.reported)
    of_critical = []
    if aged.critical and aged.protected:
        pressure = layers.state_layers(setup, labelled(aged.protected.states))["pressure"]
        pressure.name = "Pressure, critical pipes kept"
        of_critical = [
            pressure,
            Layer("Critical pipes", "pipes", "standing", {"": standing(aged.critical)}, STANDING),
        ]
    return [
        no_work["pressure"],
        *of_critical,
        no_work["roughness"],
        no_work["velocity"],
        *layers.fire_layers(setup, aged.before_and_after),
        Layer("Diameter", "pipes", "diameter_mm", {"": pipes["diameter_mm"].to_numpy()}),
    ]


def _models(aged: Aged) -> dict[str, str]:
    """Return the model as it is today and in each later reported year, by path."""
    network = aged.setup.network
    models = {"network.inp": patched(network, aged.setup.reference)}
    for year, state in aged.unaided.states.items():
        if year:
            models[f"networks/{year}.inp"] = patched(network, state.pipes, state.growth)
    return models


def _tell_chances(aged: Aged, sampled: Chances, findings: Findings) -> None:
    """Add the chance of having failed by each year: a sentence, a table, and a chart if it changes."""
    failed = sampled.failed
    years = aged.setup.scenario.today + np.arange(len(failed))
    frame = pd.DataFrame({"year": years, "failed_percent": 100 * failed})
    horizon = len(failed) - 1
    phrases = []
    for year in sorted({0, min(EARLY_YEAR, horizon), horizon}):
        when = f"by {years[year]}" if year else "today"
        phrases.append(f"{failed[year]:.0%} {when}")
    chances = some(phrases)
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
    findings.assumptions.append(assumption(aged.setup, sampled.n_samples))


def _headline(aged: Aged, lowest: float, unsolved: list[int]) -> str:
    """Return when service first fails. `lowest` is the lowest pressure at the horizon, in metres."""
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
    """Return whether the first failure is of a floor, under something that fails already."""
    failure = aged.unaided.failure
    return bool(failure and failure.held.binding and failure.held.binding.of_floor)


def _sentences(aged: Aged) -> list[str]:
    """Return sentences on the first failure, on other paces of ageing, and on the critical pipes."""
    course = aged.unaided
    lines = []
    if course.failure and course.failure.held.binding:
        lines.append(f"The first failure: {sentences.worst(course.failure, held=True)}.")
    if course.first_failure != 0 and aged.fast is not None:
        lines.append(
            f"With fast ageing {_outcome(aged, aged.fast)}; with slow ageing {_outcome(aged, aged.slow)}."
        )
    if aged.critical and aged.protected:
        lines.append(_critical_sentence(aged, aged.critical, aged.protected))
    return lines


def _outcome(aged: Aged, first_failure: int | None) -> str:
    """Return a clause on when service first fails, or fails anew if some of it is let off."""
    horizon = int(aged.setup.scenario.ageing.horizon)
    if not aged.terms.concessions:
        return f"service {_fate(first_failure, horizon)}"
    if first_failure is None:
        return f"nothing fails anew in {horizon} years"
    return f"the first new failure comes after {count(first_failure, 'year')}"


def _critical_sentence(aged: Aged, limits: Bearable, protected: AgeingCourse) -> str:
    """Return what keeping the critical pipes would do, or that there are none."""
    if limits.critical.any():
        pipes = count(int(limits.critical.sum()), "critical pipe")
        length = said("length", aged.setup.network.length[limits.critical].sum())
        outcome = _outcome(aged, protected.first_failure)
        return f"With the {pipes} ({length}) kept at today's roughness, {outcome}."
    if partly_limited := int((limits.held_back & ~limits.critical).sum()):
        return (
            f"No pipe must keep today's roughness, but {count(partly_limited, 'pipe')} may age only part "
            "of the way: the critical study names them."
        )
    text = "The critical study finds no pipe limited."
    if aged.unaided.first_failure:
        text += f" {_why_it_fails_anyway(aged.setup)}"
    return text


def _why_it_fails_anyway(setup: Setup) -> str:
    """Return how service can fail although the critical study finds no pipe limited."""
    if setup.network.switches_itself:
        return "The failure comes on the way there, or as demand grows: pumps then switch at other times."
    demand = setup.scenario.demand
    cause = "demand grows, or pipes grow" if demand.growth or demand.factors else "pipes grow"
    return f"The failure comes as {cause} rougher than that study goes."


def _fate(year: int | None, horizon: int) -> str:
    """Return what service does, such as "first fails after 12 years", from the year of its first failure."""
    if year is None:
        return f"holds for all {horizon} years"
    if year == 0:
        return "fails already today"
    return f"first fails after {count(year, 'year')}"


def _figures(setup: Setup, state: State) -> dict[str, float]:
    """Return a state's row of the yearly table: its pressures, velocities and service."""
    pressure = measures.spread(
        "pressure", measures.lowest_pressure(state)[measures.served(setup)], "_m"
    )
    velocity = measures.spread("velocity", measures.highest_velocity(state), "_ms")
    del pressure["max_pressure_m"], velocity["min_velocity_ms"]
    return pressure | velocity | measures.service(setup, state)


def _by_year(setup: Setup, course: AgeingCourse) -> pd.DataFrame:
    """Return the table of junctions for every reported year of a course."""
    frames = [
        tables.node_frame(setup, state).assign(year=year) for year, state in course.states.items()
    ]
    return pd.concat(frames, ignore_index=True)
