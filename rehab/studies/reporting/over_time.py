"""Charts of service over the years: of fires if fires fail, and of pressure if that does."""

import pandas as pd

from rehab.studies.context.fire_course import FireCourse
from rehab.studies.context.setup import Setup
from rehab.studies.findings import Chart


def service_charts(setup: Setup, table: pd.DataFrame, fire: FireCourse | None) -> list[Chart]:
    """`table` has the figures of service for each strategy and year."""
    # Where pumps switch by themselves, one hour's pressure jumps from year to year.
    pressure = "min_run_pressure_m" if "min_run_pressure_m" in table else "min_pressure_m"
    titles = {pressure: "Lowest pressure", "demand_affected_percent": "Demand at failing junctions"}
    if fire:
        limit = setup.scenario.limits.min_pressure
        falls_short = limit is not None and (table[pressure] < limit).any()
        titles = {"failing_fires": "Fire sites that fall short"} | (titles if falls_short else {})
    charts = [
        Chart(title, table.dropna(subset=y), "year", y, "strategy", part="answer")
        for y, title in titles.items()
    ]
    if not fire:
        return charts
    needed = setup.stated.loading.cases[fire.load.case].fire_flow
    flows = fire.flows | {"Needed": dict.fromkeys(next(iter(fire.flows.values())), needed)}
    frame = pd.DataFrame(
        {"course": name, "year": year, "available_lps": 1000 * flow}
        for name, own in flows.items()
        for year, flow in own.items()
    )
    title = f"Fire flow at node {setup.network.junction_ids[fire.load.fire]}"
    note = "Of the fires that can be met today, the one that does worst with no work."
    return [
        Chart(title, frame, "year", "available_lps", "course", note=note, part="answer"),
        *charts,
    ]
