"""Logged pressures and flows: a long table, one with a column for each gauge, or an EPANET calibration file."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rehab import ceilings
from rehab.errors import InputError, count, refuse, some
from rehab.hydraulics.epanet.engine import Engine
from rehab.hydraulics.epanet.toolkit import Time
from rehab.hydraulics.standards.loading import DAY, HOUR
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.studies.calibrate.dropouts import are_dropouts
from rehab.studies.calibrate.field import (
    FieldData,
    Occasion,
    Reading,
    is_of_time,
    model_times,
    time_cells,
)
from rehab.tables.cells import BLANKS
from rehab.tables.clock import Times, read_times
from rehab.tables.hints import Hints
from rehab.tables.sensing import find, open_to
from rehab.tables.table import Column, InputTable, read_table, split_heading
from rehab.tables.text import read_text
from rehab.tables.words import mentions, plain
from rehab.units import factor

_TIME = Column(
    "time",
    "datetime timestamp clock hour hours elapsedtime zeit uhrzeit heure hora fechahora date datum",
)
_OPTIONAL_COLUMNS = [
    Column("half_day", "ampm"),
    Column("unit", "units uom"),
    Column("quality", "flag status"),
]
PRESSURE_COLUMNS = [
    Column("at", "node nodeid junction junctionid location logger gauge tag id"),
    _TIME,
    Column("value", "pressure druck pression presion pressao pressione", "pressure"),
    *_OPTIONAL_COLUMNS,
]
FLOW_COLUMNS = [
    Column("at", "link pipe linkid pipeid pump location meter tag id"),
    _TIME,
    Column("value", "flow debit durchfluss caudal vazao portata", "flow"),
    *_OPTIONAL_COLUMNS,
]
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": HOUR, "d": DAY, "day": DAY}
_BAD_QUALITY_WORDS = "bad invalid fault error fail offline questionable uncertain"
HEADING_LINES = 40
"""The lines at the top of a text file in which a row of headings is sought."""
MOST_TIMES = 24
"""A logger's readings are not independent, and more than these add solves and no knowledge."""
_ABOUT_THE_GAUGE = re.compile(
    r"^(?:pressure|press|p|flow|q|node|link|pipe|pump|logger)[ _.:-]+|[ _.:-]+(?:pressure|press|p|flow|q|pv)$",
    re.IGNORECASE,
)


class Entry(NamedTuple):
    """One reading, as a line of the file gives it."""

    line: int
    name: str
    """Of its node or link."""
    time: float
    """Seconds from the model's start; NaN if it could not be read."""
    value: float
    """In SI; NaN if it could not be read."""


def read_log(scenario: Scenario, live: Engine, file: str, is_flow: bool, data: FieldData) -> None:
    """Add the file's readings to the data. Those of one step of the model, on whatever day, become one."""
    network = live.network
    path = locate(scenario, file)
    hints = scenario.hints(file)
    if is_flow:
        ids = network.link_ids
        element = "link"
        columns = FLOW_COLUMNS
        model_unit = network.flow_factor
    else:
        ids = network.junction_ids
        element = "junction"
        columns = PRESSURE_COLUMNS
        model_unit = live.pressure_unit
    index = {name: number for number, name in enumerate(ids)}
    if _is_epanet_file(path, hints):
        entries = _epanet_entries(path, model_unit)
    else:
        table = read_table(path, columns, hints)
        entries = _table_entries(table, index, live.project.time(Time.START_CLOCK))
        data.notes += table.notes
    _refuse_faults(entries, index, path.name, f"{network.name} has no {element}")
    entries = _without_dropouts(entries, is_flow, path.name, data.notes)
    instrument = "meter" if is_flow else "logger"
    for (time, name), value in _medians_by_step(entries, max(live.step, 1)).items():
        source = f"the {instrument} at {name}"
        data.readings.append(Reading(source, Occasion(time), index[name], value, is_flow))


def _medians_by_step(entries: list[Entry], step: int) -> dict[tuple[int, str], float]:
    """Return the median reading by time and gauge, at no more than MOST_TIMES evenly spread steps."""
    grouped: dict[tuple[int, str], list[float]] = defaultdict(list)
    for entry in entries:
        grouped[int(entry.time) // step * step, entry.name].append(entry.value)
    times = sorted({time for time, _ in grouped})
    stride = math.ceil(len(times) / MOST_TIMES)
    kept = set(times[::stride])
    return {
        (time, name): float(np.median(values))
        for (time, name), values in grouped.items()
        if time in kept
    }


def _refuse_faults(entries: list[Entry], index: dict[str, int], file: str, lacks: str) -> None:
    """Refuse an empty file, unknown IDs, and entries with no time or number."""
    problems = []
    if not entries:
        problems.append(f"{file}: holds no reading. Add some, or leave it out.")
    for entry in entries:
        place = f"{file}, line {entry.line}"
        if entry.name not in index:
            problems.append(f'{place}: {lacks} "{entry.name}". Check the ID.')
        elif not 0 <= entry.time <= ceilings.RUN_HOURS * HOUR or np.isnan(entry.value):
            problems.append(
                f"{place}: needs a time, as 14:30 or as hours from the model's start, and a number. Correct it."
            )
    refuse(list(dict.fromkeys(problems)))


def _without_dropouts(
    entries: list[Entry], is_flow: bool, file: str, notes: list[str]
) -> list[Entry]:
    by_gauge: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_gauge[entry.name].append(entry)
    kept = []
    for name, readings in by_gauge.items():
        is_dropout = are_dropouts(np.array([entry.value for entry in readings]), is_flow)
        kept += [entry for entry, dropped in zip(readings, is_dropout, strict=True) if not dropped]
        if is_dropout.any():
            notes.append(
                f"{file}, line {readings[int(is_dropout.argmax())].line}: left out "
                f"{count(int(is_dropout.sum()), 'reading')} at {name} as a dropout, being zero, frozen or "
                "far from all the others."
            )
    if not kept:
        raise InputError(f"{file}: none of its readings is a pressure above zero. Check its unit.")
    return kept


def _table_entries(table: InputTable, index: dict[str, int], start_clock: int) -> list[Entry]:
    """Return a table's readings. Cells with words for a number, such as "Bad", are left out with a note."""
    if "time" not in table:
        find(table, "time", lambda heading, _: is_of_time(heading))
    if "time" not in table:
        _refuse_missing_column(table, "time")
    table, units_below = _without_row_of_units(table)
    table = _without_bad_rows(table)
    times = _times(table)
    seconds = model_times(table, times, start_clock)
    entries = []
    for names, column in _series(table, index, units_below):
        values = column.numbers("value", lenient=True)
        is_filled = np.array([cell.lower() not in BLANKS for cell in column.text("value")], bool)
        worded = np.flatnonzero(is_filled & np.isnan(values))
        if len(worded) > is_filled.sum() / 2:
            column.numbers("value")  # read strictly, so that each such cell is refused
        elif len(worded):
            table.notes.append(
                f"{table.name}, line {table.lines[worded[0]]}: left out {count(len(worded), 'cell')} "
                f'under "{column.heading("value")}" with no number.'
            )
        rows = np.flatnonzero(np.isfinite(values)).tolist()
        entries += [Entry(table.lines[row], names[row], seconds[row], values[row]) for row in rows]
    table.finish()
    return entries


def _without_row_of_units(table: InputTable) -> tuple[InputTable, dict[int, str]]:
    """Return the table less a first row that only gives units, and those units by column position."""
    kind = str(table.columns["value"].kind)
    first = [cell.strip("()[] ") for cell in table.rows[0]] if table.rows else []
    units = {position: cell for position, cell in enumerate(first) if factor(kind, cell)}
    if not units or table.found.get("unit") in units:
        return table, {}
    return table.keeping(np.arange(len(table.rows)) > 0), units


def _without_bad_rows(table: InputTable) -> InputTable:
    is_bad = np.array([mentions(cell, _BAD_QUALITY_WORDS) for cell in table.text("quality")], bool)
    if is_bad.any():
        table.notes.append(
            f"{table.name}, line {table.lines[int(is_bad.argmax())]}: left out "
            f'{count(int(is_bad.sum()), "row")} marked as bad under "{table.heading("quality")}".'
        )
    return table.keeping(~is_bad)


def _times(table: InputTable) -> Times:
    """Return the table's times. Bare numbers are hours, unless the heading names another unit."""
    unit = split_heading(table.heading("time"), "duration")[1].lower()
    scale = _SECONDS.get(unit.removesuffix("s") or unit)
    counted = table.as_written(table.found["time"])
    if scale and np.isfinite(counted).any():
        return Times(scale * counted, [""] * len(counted), np.isnan(counted), elapsed=True)
    times = read_times(time_cells(table), numbers_are_hours=True)
    if np.isnan(times.seconds).all() and not times.unreadable.any() and table.rows:
        cure = 'columns = { time = "its heading" }'
        table.ask("time", "it gives no time of day. Add one to each date.", cure)
    return times


def _series(
    table: InputTable, index: dict[str, int], units_below: dict[int, str]
) -> list[tuple[list[str], InputTable]]:
    """Return each column of readings as a table's "value", with the node or link of each of its rows.

    `units_below` are those given in a row under the headings, by column position.
    """
    if "at" in table and "value" in table:
        return [(table.text("at"), _with_units_in_cells(table))]
    kind = str(table.columns["value"].kind)
    series = []
    unused = []
    for position in open_to(table, "at", "value"):
        heading = table.headings[position]
        name, unit = _gauge_of(heading, kind, index)
        if name:
            column = _as_value_column(table, position, unit or units_below.get(position, ""))
            series.append(([name] * len(table.rows), column))
        elif heading and plain(heading) not in ("date", "datum", "fecha"):
            unused.append(heading)
    if not series:
        _refuse_missing_column(table, "value" if "at" in table else "at")
    if unused:
        table.notes.append(
            f"{table.name}: {some(unused, 6)} is no ID of the model's, and was not used."
        )
    return series


def _as_value_column(table: InputTable, position: int, unit: str) -> InputTable:
    """Return the table with this column as its "value": in this unit, unless the table has one already."""
    units = dict(table.units)
    if unit:
        units.setdefault("value", unit)
    return replace(table, found={"value": position}, units=units)


def _with_units_in_cells(table: InputTable) -> InputTable:
    """Return the table with each reading followed by its row's unit, if units have a column of their own."""
    if "unit" not in table or "value" in table.units:
        return table
    position = table.found["value"]
    rows = [
        [*row[:position], f"{value} {unit}" if value else "", *row[position + 1 :]]
        for row, value, unit in zip(
            table.rows, table.text("value"), table.text("unit"), strict=True
        )
    ]
    return replace(table, rows=rows)


def _gauge_of(heading: str, kind: str, index: dict[str, int]) -> tuple[str, str]:
    """Return the ID in a heading such as "J3", "J3 (psi)" or "P_J3", and its unit; either may be empty."""
    if heading in index:
        return heading, ""
    unit = split_heading(heading, kind)[1]
    if not factor(kind, unit):
        unit = ""
    name = heading
    if unit:
        name = re.sub(rf"[\s_,(\[]*{re.escape(unit)}[)\]]?\s*$", "", heading)
    for candidate in (name, _ABOUT_THE_GAUGE.sub("", name)):
        if candidate in index:
            return candidate, unit
    return "", ""


def _refuse_missing_column(table: InputTable, column: str) -> None:
    headings = some([heading[:40] for heading in table.headings if heading], 12)
    by_gauge = ""
    if column != "time":
        by_gauge = " Or head each column of readings with its ID in the model."
    raise InputError(
        f'{table.name}: no column "{column}" among {headings}. Rename one, or set columns = '
        f'{{ {column} = "its heading" }} under [tables."{table.name}"].{by_gauge}'
    )


def _is_epanet_file(path: Path, hints: Hints) -> bool:
    """Return whether it is text with no row of headings. A table may be saved as .txt too."""
    if path.suffix.lower() not in (".dat", ".txt", ".cal"):
        return False
    lines = read_text(path, hints.encoding).content.split("\n", HEADING_LINES)[:HEADING_LINES]
    headings = {plain(name) for name in [_TIME.name, *_TIME.aliases.split()]}
    cells = (re.split(r"[\t,;|]", line) for line in lines if not line.lstrip().startswith(";"))
    return not any(
        len(row) > 1 and any(split_heading(cell, "duration")[0] in headings for cell in row)
        for row in cells
    )


def _seconds_of(text: str) -> float:
    """Return the seconds in a time such as "1.5" hours or "1:30"; NaN if it is neither."""
    match = re.fullmatch(r"(\d+(?:\.\d*)?)(?::(\d\d?))?(?::\d\d?)?", text)
    if not match:
        return np.nan
    hours, minutes = match.groups()
    return round(float(hours) * HOUR) + 60 * int(minutes or 0)


def _epanet_entries(path: Path, unit: float) -> list[Entry]:
    """Return the readings of an EPANET calibration file, whose values `unit` converts to SI.

    Each line has a location, a time from the start and a value, or only the last two.
    """
    entries = []
    name = ""
    for number, line in enumerate(read_text(path).content.split("\n"), 1):
        if words := line.partition(";")[0].split():
            if len(words) > 2:
                name = words[0]
            try:
                entries.append(Entry(number, name, _seconds_of(words[-2]), float(words[-1]) * unit))
            except (IndexError, ValueError):
                entries.append(Entry(number, name, np.nan, np.nan))
    return entries
