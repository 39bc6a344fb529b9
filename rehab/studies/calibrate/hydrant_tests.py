"""A table of hydrant tests."""

import re

import numpy as np

from rehab.assets.joining.records import Records
from rehab.assets.places import hydrants
from rehab.errors import nearest
from rehab.hydraulics.epanet.engine import Engine
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.studies.calibrate.field import FieldData, Occasion, Reading, model_times, time_cells
from rehab.studies.calibrate.grouping import NONE, SheetRow, continued, drawn_in, tests_of
from rehab.studies.calibrate.outlets import flows_of
from rehab.studies.calibrate.sheet import read_sheet
from rehab.tables.clock import read_times
from rehab.tables.table import Column, InputTable, split_heading
from rehab.tables.words import plain

SWAPPED = 3.0
"""Metres. A residual pressure that is more than this above the static one is a slip."""
_RUNS = dict.fromkeys(("on", "open", "1", "yes", "running"), True) | dict.fromkeys(
    ("off", "closed", "0", "no", "stopped"), False
)


def read_tests(
    records: Records, live: Engine, file: str, start_clock: int, data: FieldData
) -> None:
    """Adds a static and a residual reading for each gauge of each test."""
    scenario = records.scenario
    network = live.network
    table = read_sheet(locate(scenario, file), scenario.hints(file))
    rows = continued(_rows(records, network, table, file, start_clock))
    settings = _settings(network, table)
    for row in rows:
        if row.flow <= 0 or (row.hydrant == NONE and row.flow > 0):
            table.complain(row.number, "needs a hydrant and a flow above zero. Complete it.")
        if row.residual > row.static + SWAPPED:
            table.complain(
                row.number, "the residual pressure is above the static one. Are they swapped?"
            )
    tests = tests_of(table, rows)
    if not tests:
        table.problems.append(f"{table.name}: lists no test. Add a row for each, or leave it out.")
    untimed = []
    for name, test in tests.items():
        clocks = [row.clock for row in test if np.isfinite(row.clock)]
        if not clocks:
            untimed.append(test[0].number)
        levels = {tank: level for row in test for tank, level in settings[row.number][0].items()}
        running = {pump: bool(on) for row in test for pump, on in settings[row.number][1].items()}
        when = Occasion(
            int(min(clocks, default=0)),
            tuple(drawn_in(table, test).items()),
            tuple(levels.items()),
            tuple(running.items()),
        )
        _add_readings(table, f"test {name}", test, when, data)
    if _changes_with_time(live):
        _ask_if_afternoon(table)
    if untimed and _changes_with_time(live):
        _of_missing_times(table, untimed, is_all=len(untimed) == len(tests))
    table.finish()
    data.notes += table.notes


def _rows(
    records: Records, network: Network, table: InputTable, file: str, start_clock: int
) -> list[SheetRow]:
    dates = read_times(table.text("date"), numbers_are_hours=False)
    if "time" in table:
        times = read_times(time_cells(table), numbers_are_hours=False)
    else:
        has_time = np.array([":" in cell for cell in table.text("date")], bool)
        times = dates._replace(unreadable=dates.unreadable & has_time)
    if any(times.day) and not np.nan_to_num(times.seconds).any():
        # A spreadsheet writes a date with no time as midnight.
        times = times._replace(seconds=np.full(len(table.rows), np.nan))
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


def _add_readings(
    table: InputTable, source: str, test: list[SheetRow], when: Occasion, data: FieldData
) -> None:
    residuals = {row.gauge: row.residual for row in test if np.isfinite(row.residual)}
    statics = {row.gauge: row.static for row in test if np.isfinite(row.static)}
    has_flow = any(np.isfinite(row.flow) for row in test)
    if not residuals or NONE in residuals or not has_flow:
        table.complain(
            test[0].number, f"{source} needs a flow, a gauge and a residual pressure. Complete it."
        )
    for gauge, residual in residuals.items():
        before = -1
        if gauge in statics:
            before = len(data.readings)
            data.readings.append(Reading(source, when.at_rest, gauge, statics[gauge]))
        data.readings.append(Reading(source, when, gauge, residual, static=before))


def _changes_with_time(live: Engine) -> bool:
    has_pattern = any(len(set(pattern)) > 1 for pattern in live.demands.patterns)
    return has_pattern or bool(len(live.network.tanks.node))


def _ask_if_afternoon(table: InputTable) -> None:
    """On a sheet that shows no sign of the 24-hour clock, 2:00 beside 11:00 may be after lunch."""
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


def _of_missing_times(table: InputTable, rows: list[int], is_all: bool) -> None:
    """A sheet with no times at all is taken at the model's start. One time that is lacking is a slip."""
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
    """-1 where none is given, and -2 where it is wrong."""
    names = np.asarray(table.text(f"{part}_node"))
    xy = hydrants.positions(table, f"{part}_x", f"{part}_y")
    found = hydrants.named(network, names)
    placed = (names == "") & np.isfinite(xy.sum(axis=1))
    if placed.any():
        found[placed] = hydrants.nearest_junctions(
            records, network, xy[placed], file, hydrants.REACH
        )
    for row in np.flatnonzero((found < 0) & (placed | (names != ""))).tolist():
        found[row] = -2
        if placed[row]:
            table.complain(
                row,
                f"no junction lies within {hydrants.REACH:g} m of this position. Check it, and crs.",
            )
        else:
            hint = nearest(names[row], network.junction_ids[:2000]) or " Check the ID."
            table.complain(row, f'{network.name} has no junction "{names[row]}".{hint}')
    return found


def _settings(
    network: Network, table: InputTable
) -> list[tuple[dict[int, float], dict[int, float]]]:
    """For each row, levels by tank and states by pump: from columns such as "T1 level (m)" and "PU2 state"."""
    found: list[tuple[dict[int, float], dict[int, float]]] = [({}, {}) for _ in table.rows]
    tanks = {plain(name): at for at, name in enumerate(network.tank_ids)}
    pumps = {
        plain(network.link_ids[at]): at for at in np.flatnonzero(network.kind == "PUMP").tolist()
    }
    for at, heading in enumerate(table.headings):
        if at in table.found.values() or not heading:
            continue
        stem, unit = split_heading(heading, "length")
        name = stem.removesuffix("level").removesuffix("state").removesuffix("status")
        tank, pump = (
            own.get(name, own.get(name.removeprefix(word)))
            for own, word in ((tanks, "tank"), (pumps, "pump"))
        )
        if tank is not None:
            table.columns[heading] = Column(heading, kind="length")
            table.found[heading] = at
            table.units[heading] = unit or ("ft" if network.us_units else "m")
            for row, level in enumerate(table.numbers(heading)):
                if (
                    level < network.tanks.empty[tank] - 0.05
                    or level > network.tanks.full[tank] + 0.05
                ):
                    table.complain(
                        row,
                        f'the level under "{heading}" is outside the tank. Give it above the tank\'s floor.',
                    )
                elif np.isfinite(level):
                    found[row][0][int(network.tanks.node[tank])] = float(level)
        elif pump is not None:
            for row, cell in enumerate(table.cells(at)):
                if plain(cell) in _RUNS:
                    found[row][1][pump] = _RUNS[plain(cell)]
                elif cell:
                    table.complain(
                        row, f'"{cell}" under "{heading}" is neither on nor off. Correct it.'
                    )
        else:
            table.notes.append(f'{table.name}: the column "{heading}" was not used.')
    return found
