"""A table of hydrant tests."""

import re
from typing import NamedTuple

import numpy as np

from rehab.assets.joining.records import Records
from rehab.assets.places import hydrants
from rehab.errors import nearest
from rehab.hydraulics.epanet.engine import Engine
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.studies.calibrate.field import FieldData, Occasion, Reading, model_times, time_cells
from rehab.studies.calibrate.grouping import NONE, SheetRow, drawn_in, filled_down, tests_of
from rehab.studies.calibrate.outlets import flows_of
from rehab.studies.calibrate.sheet import read_sheet
from rehab.tables.clock import Times, read_times
from rehab.tables.table import Column, InputTable, split_heading
from rehab.tables.words import plain

SWAPPED = 3.0
"""Metres. A residual pressure that is more than this above the static one is a slip."""
LEVEL_TOLERANCE = 0.05
"""Metres by which a noted level may lie outside its tank."""
UNKNOWN_JUNCTION = -2
"""In place of a junction that the sheet gives wrongly."""
MOST_IDS_FOR_A_HINT = 2000
"""Junction IDs that are searched for one like a mistyped ID."""
_IS_RUNNING = dict.fromkeys(("on", "open", "1", "yes", "running"), True) | dict.fromkeys(
    ("off", "closed", "0", "no", "stopped"), False
)


class _Operation(NamedTuple):
    """How the network stood, as one row of the sheet notes it."""

    levels: dict[int, float]
    """Metres, by each tank's node."""
    running: dict[int, bool]
    """By each pump's link."""


def read_tests(
    records: Records, live: Engine, file: str, start_clock: int, data: FieldData
) -> None:
    """Add to the data a static and a residual reading for each gauge of each test."""
    scenario = records.scenario
    table = read_sheet(locate(scenario, file), scenario.hints(file))
    rows = filled_down(_rows(records, live.network, table, file, start_clock))
    operations = _operations(live.network, table)
    _check_rows(table, rows)
    tests = tests_of(table, rows)
    if not tests:
        table.problems.append(f"{table.name}: lists no test. Add a row for each, or leave it out.")
    untimed = []
    for name, test in tests.items():
        if not any(np.isfinite(row.clock) for row in test):
            untimed.append(test[0].number)
        _add_readings(table, f"test {name}", test, _occasion(table, test, operations), data)
    if _changes_with_time(live):
        _ask_if_afternoon(table)
        if untimed:
            _report_missing_times(table, untimed, is_all=len(untimed) == len(tests))
    table.finish()
    data.notes += table.notes


def _check_rows(table: InputTable, rows: list[SheetRow]) -> None:
    for row in rows:
        if row.flow <= 0 or (row.hydrant == NONE and row.flow > 0):
            table.complain(row.number, "needs a hydrant and a flow above zero. Complete it.")
        if row.residual > row.static + SWAPPED:
            table.complain(
                row.number, "the residual pressure is above the static one. Are they swapped?"
            )


def _occasion(table: InputTable, test: list[SheetRow], operations: list[_Operation]) -> Occasion:
    """Return a test's occasion: at its earliest time, or with none at the model's start."""
    clocks = [row.clock for row in test if np.isfinite(row.clock)]
    levels: dict[int, float] = {}
    running: dict[int, bool] = {}
    for row in test:
        levels |= operations[row.number].levels
        running |= operations[row.number].running
    return Occasion(
        int(min(clocks, default=0)),
        tuple(drawn_in(table, test).items()),
        tuple(levels.items()),
        tuple(running.items()),
    )


def _rows(
    records: Records, network: Network, table: InputTable, file: str, start_clock: int
) -> list[SheetRow]:
    """Return each line of the sheet as it stands, in SI."""
    dates = read_times(table.text("date"), numbers_are_hours=False)
    times = _times_of_day(table, dates)
    days = zip(dates.day, times.day, table.text("date"), strict=True)
    columns = (
        [str(name) for name in table.text("test")],
        [of_date or of_time or str(cell) for of_date, of_time, cell in days],
        model_times(table, times, start_clock).tolist(),
        _junctions(records, network, table, file, "flow").tolist(),
        [str(outlet) for outlet in table.text("outlet")],
        flows_of(table).tolist(),
        _junctions(records, network, table, file, "gauge").tolist(),
        table.numbers("static_pressure").tolist(),
        table.numbers("residual_pressure").tolist(),
    )
    return [SheetRow(number, *cells) for number, cells in enumerate(zip(*columns, strict=True))]


def _times_of_day(table: InputTable, dates: Times) -> Times:
    """Return the times from their own column, or else from that of the dates."""
    if "time" in table:
        times = read_times(time_cells(table), numbers_are_hours=False)
    else:
        has_time = np.array([":" in cell for cell in table.text("date")], bool)
        times = dates._replace(unreadable=dates.unreadable & has_time)
    if any(times.day) and not np.nan_to_num(times.seconds).any():
        # A spreadsheet writes a date with no time as midnight.
        times = times._replace(seconds=np.full(len(table.rows), np.nan))
    return times


def _add_readings(
    table: InputTable, source: str, test: list[SheetRow], occasion: Occasion, data: FieldData
) -> None:
    """Add each gauge's static reading, if it has one, and then its residual reading."""
    residuals = {row.gauge: row.residual for row in test if row.has_residual}
    statics = {row.gauge: row.static for row in test if np.isfinite(row.static)}
    has_flow = np.isfinite([row.flow for row in test]).any()
    if not residuals or NONE in residuals or not has_flow:
        table.complain(
            test[0].number, f"{source} needs a flow, a gauge and a residual pressure. Complete it."
        )
    for gauge, residual in residuals.items():
        static_index = -1
        if gauge in statics:
            static_index = len(data.readings)
            data.readings.append(Reading(source, occasion.at_rest, gauge, statics[gauge]))
        data.readings.append(Reading(source, occasion, gauge, residual, static=static_index))


def _changes_with_time(live: Engine) -> bool:
    has_pattern = any(len(set(pattern)) > 1 for pattern in live.demands.patterns)
    return has_pattern or bool(len(live.network.tanks.node))


def _ask_if_afternoon(table: InputTable) -> None:
    """Query times such as 2:00, which may be after noon on a sheet with no sign of the 24-hour clock.

    Beside office hours such as 11:00 they are refused; otherwise they are taken as night, with a note.
    """
    cells = time_cells(table)
    if any(re.search(r"(?<![\d:])(0\d|1[3-9]|2[0-3])[:h]\d\d", cell) for cell in cells):
        return
    has_office_hours = any(
        re.search(r"(?<![\d:])(8|9|1[0-2]):\d\d|[ap]\.? ?m", cell, re.I) for cell in cells
    )
    early = [re.fullmatch(r"(?:.* )?([1-5])(?:[:.]\d\d){0,2}", cell) for cell in cells]
    for row, hour in enumerate(early):
        if hour:
            cure = f"Write 0{hour[1]}:00 or {int(hour[1]) + 12}:00."
            if not has_office_hours:
                table.notes.append(
                    f'{table.name}: times such as "{hour[0]}" were taken to be at night. {cure}'
                )
                return
            table.complain(row, f'"{hour[0]}" could be at night or after noon. {cure}')


def _report_missing_times(table: InputTable, rows: list[int], is_all: bool) -> None:
    """Note that a sheet with no times is taken at the model's start; refuse a single missing time."""
    if is_all:
        table.notes.append(
            f"{table.name} gives no time of day, so each test is taken at the model's start, with its "
            "demands, pumps and tanks. If the tests were at a busier hour, the pipes come out too rough."
        )
        return
    for row in rows:
        place = f"{table.name}, line {table.lines[row]}:"
        if not any(problem.startswith(place) for problem in table.problems):
            table.complain(row, "has no time of day, though other tests have. Write it as 14:30.")


def _junctions(
    records: Records, network: Network, table: InputTable, file: str, part: str
) -> np.ndarray:
    """Return each row's "flow" or "gauge" junction: NONE if it gives none, UNKNOWN_JUNCTION if it is wrong."""
    names = np.asarray(table.text(f"{part}_node"))
    xy = hydrants.positions(table, f"{part}_x", f"{part}_y")
    junctions = hydrants.named(network, names)
    has_position = (names == "") & np.isfinite(xy.sum(axis=1))
    if has_position.any():
        junctions[has_position] = hydrants.nearest_junctions(
            records, network, xy[has_position], file, hydrants.REACH
        )
    for row in np.flatnonzero((junctions < 0) & (has_position | (names != ""))).tolist():
        junctions[row] = UNKNOWN_JUNCTION
        if has_position[row]:
            table.complain(
                row,
                f"no junction lies within {hydrants.REACH:g} m of this position. Check it, and crs.",
            )
        else:
            hint = (
                nearest(names[row], network.junction_ids[:MOST_IDS_FOR_A_HINT]) or " Check the ID."
            )
            table.complain(row, f'{network.name} has no junction "{names[row]}".{hint}')
    return junctions


def _operations(network: Network, table: InputTable) -> list[_Operation]:
    """Return each row's tank levels and pump states, from columns such as "T1 level (m)" and "PU2 state"."""
    operations = [_Operation({}, {}) for _ in table.rows]
    tanks = {plain(name): tank for tank, name in enumerate(network.tank_ids)}
    pump_links = np.flatnonzero(network.kind == "PUMP").tolist()
    pumps = {plain(network.link_ids[link]): link for link in pump_links}
    for position, heading in enumerate(table.headings):
        if position in table.found.values() or not heading:
            continue
        stem, unit = split_heading(heading, "length")
        name = stem.removesuffix("level").removesuffix("state").removesuffix("status")
        tank = tanks.get(name, tanks.get(name.removeprefix("tank")))
        pump = pumps.get(name, pumps.get(name.removeprefix("pump")))
        if tank is not None:
            _read_levels(table, position, unit, network, tank, operations)
        elif pump is not None:
            _read_pump_states(table, position, pump, operations)
        else:
            table.notes.append(f'{table.name}: the column "{heading}" was not used.')
    return operations


def _read_levels(
    table: InputTable,
    position: int,
    unit: str,
    network: Network,
    tank: int,
    operations: list[_Operation],
) -> None:
    """Read one column as a tank's levels, in the model's unit if its heading gives none."""
    heading = table.headings[position]
    table.columns[heading] = Column(heading, kind="length")
    table.found[heading] = position
    table.units[heading] = unit or ("ft" if network.us_units else "m")
    lowest = network.tanks.empty[tank] - LEVEL_TOLERANCE
    highest = network.tanks.full[tank] + LEVEL_TOLERANCE
    for row, level in enumerate(table.numbers(heading)):
        if level < lowest or level > highest:
            table.complain(
                row,
                f'the level under "{heading}" is outside the tank. Give it above the tank\'s floor.',
            )
        elif np.isfinite(level):
            operations[row].levels[int(network.tanks.node[tank])] = float(level)


def _read_pump_states(
    table: InputTable, position: int, pump: int, operations: list[_Operation]
) -> None:
    heading = table.headings[position]
    for row, cell in enumerate(table.cells(position)):
        if plain(cell) in _IS_RUNNING:
            operations[row].running[pump] = _IS_RUNNING[plain(cell)]
        elif cell:
            table.complain(row, f'"{cell}" under "{heading}" is neither on nor off. Correct it.')
