"""Charts of service over the years: of fires if fires fail, and of pressure if that does."""

import pandas as pd

from rehab.studies.context.fire_course import FireCourse
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Chart


def service_charts(setup: Setup, table: pd.DataFrame, fire: FireCourse | None) -> list[Chart]:
    """Return the charts of service, from a table of its figures for each strategy and year."""
    # Where pumps switch by themselves, one hour's pressure jumps from year to year.
    pressure = "min_run_pressure_m" if "min_run_pressure_m" in table else "min_pressure_m"
    charts = []
    titles = {}
    shows_pressure = True
    if fire:
        charts.append(_fire_flow_chart(setup, fire))
        titles["failing_fires"] = "Fire sites that fall short"
        limit = setup.scenario.limits.min_pressure
        shows_pressure = limit is not None and (table[pressure] < limit).any()
    if shows_pressure:
        titles[pressure] = "Lowest pressure"
        titles["demand_affected_percent"] = "Demand at failing junctions"
    for y, title in titles.items():
        charts.append(Chart(title, table.dropna(subset=y), "year", y, "strategy", part="answer"))
    return charts


def _fire_flow_chart(setup: Setup, fire: FireCourse) -> Chart:
    """Return the flow available at one fire site over the years, against the flow needed."""
    needed = setup.stated.loading.cases[fire.load.case].fire_flow
    years = next(iter(fire.flows.values()))
    flows = fire.flows | {"Needed": dict.fromkeys(years, needed)}
    frame = pd.DataFrame(
        {"course": name, "year": year, "available_lps": 1000 * flow}
        for name, by_year in flows.items()
        for year, flow in by_year.items()
    )
    title = f"Fire flow at node {setup.network.junction_ids[fire.load.fire]}"
    note = "Of the fires that can be met today, the one that does worst with no work."
    return Chart(title, frame, "year", "available_lps", "course", note=note, part="answer")
