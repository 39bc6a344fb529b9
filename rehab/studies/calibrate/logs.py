"""Logged pressures and flows: a table, or one of EPANET's own calibration files."""

import re
from pathlib import Path

import numpy as np

from rehab import ceilings
from rehab.errors import refuse
from rehab.hydraulics.engine import Engine
from rehab.hydraulics.loading import HOUR
from rehab.hydraulics.toolkit import Time
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.studies.calibrate.field import FieldData, Occasion, Reading, model_time
from rehab.tables.table import Column, read_table
from rehab.tables.text import read_text

PRESSURE_COLUMNS = [
    Column("at", "node nodeid junction location logger id", required=True),
    Column("time", "datetime timestamp clock date", required=True),
    Column("value", "pressure druck pression presion", "pressure", True),
]
FLOW_COLUMNS = [
    Column("at", "link pipe linkid pipeid pump location meter id", required=True),
    PRESSURE_COLUMNS[1],
    Column("value", "flow debit durchfluss caudal", "flow", True),
]
MOST_TIMES = 24
"""A logger's readings are not independent, and more than these add solves and no knowledge."""

Entry = tuple[str, str, int | None, float]
"""Its place in the file, its node or link, its time, and its value in SI."""


def read_log(scenario: Scenario, live: Engine, file: str, is_flow: bool, data: FieldData) -> None:
    network, path, hints = live.network, locate(scenario, file), scenario.hints(file)
    if path.suffix.lower() in (".dat", ".txt", ".cal"):
        entries = _of_epanet(path, network.flow_factor if is_flow else live.pressure_unit)
    else:
        table = read_table(path, FLOW_COLUMNS if is_flow else PRESSURE_COLUMNS, hints)
        values, start = table.numbers("value"), live.project.time(Time.START_CLOCK)
        table.finish()
        times = [
            model_time(cell, start) if ":" in cell else _hours(cell) for cell in table.text("time")
        ]
        places = [f"{table.name}, line {line}" for line in table.lines]
        entries = [
            e
            for e in zip(places, table.text("at"), times, values.tolist(), strict=True)
            if np.isfinite(e[3])
        ]
    index = {
        name: at for at, name in enumerate(network.link_ids if is_flow else network.junction_ids)
    }
    problems = [] if entries else [f"{path.name}: holds no reading. Add some, or leave it out."]
    for place, name, time, value in entries:
        if name not in index:
            problems.append(
                f'{place}: {network.name} has no {"link" if is_flow else "junction"} "{name}". Check the ID.'
            )
        elif time is None or not 0 <= time <= ceilings.RUN_HOURS * HOUR or not np.isfinite(value):
            problems.append(
                f"{place}: needs a time, as 14:30 or as hours from the model's start, and a number. Correct it."
            )
    refuse(problems)
    # Readings of one step of the model, on whatever day, are one reading.
    step, grouped = max(live.step, 1), dict[tuple[int, str], list[float]]()
    for _, name, time, value in entries:
        grouped.setdefault(((time or 0) // step * step, name), []).append(value)
    every = sorted({time for time, _ in grouped})
    kept = set(every[:: -(-len(every) // MOST_TIMES)])
    data.readings += [
        Reading(
            f"the {'meter' if is_flow else 'logger'} at {name}",
            Occasion(time),
            index[name],
            float(np.mean(own)),
            is_flow,
        )
        for (time, name), own in grouped.items()
        if time in kept
    ]


def _hours(text: str) -> int | None:
    found = re.fullmatch(r"(\d+(?:\.\d*)?)(?::(\d\d?))?(?::\d\d?)?", text)
    return round(float(found[1]) * HOUR) + 60 * int(found[2] or 0) if found else None


def _of_epanet(path: Path, unit: float) -> list[Entry]:
    """Each line has a location, a time from the start and a value, or only the last two."""
    entries, name = [], ""
    for number, line in enumerate(read_text(path).content.split("\n"), 1):
        if words := line.partition(";")[0].split():
            name = words[0] if len(words) > 2 else name
            try:
                time, value = _hours(words[-2]), float(words[-1]) * unit
            except (IndexError, ValueError):
                time, value = None, np.nan
            entries.append((f"{path.name}, line {number}", name, time, value))
    return entries
