"""A table of hydrant tests."""

import numpy as np

from rehab.assets import hydrants
from rehab.assets.records import Records
from rehab.errors import nearest
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.studies.calibrate.field import FieldData, Occasion, Reading, model_time
from rehab.tables.table import Column, Table, read_table, split_heading
from rehab.tables.words import plain

COLUMNS = [
    Column("test", "testid testno testnumber id essai versuch"),
    Column("flow_node", "hydrant flowhydrant hydrantnode flownodeid node"),
    Column("flow", "testflow hydrantflow flowrate q debit durchfluss caudal", "flow", True),
    Column("gauge_node", "gauge residualhydrant residualnode pressurenode gaugehydrant"),
    Column("static_pressure", "static ruhedruck pressionstatique", "pressure"),
    Column("residual_pressure", "residual fliessdruck pressionresiduelle", "pressure", True),
    Column("time", "datetime timestamp clock heure uhrzeit date"),
    Column("flow_x", "hydrantx x easting longitude lon"),
    Column("flow_y", "hydranty y northing latitude lat"),
    Column("gauge_x"),
    Column("gauge_y"),
]
_RUNS = dict.fromkeys(("on", "open", "1", "yes", "running"), True) | dict.fromkeys(
    ("off", "closed", "0", "no", "stopped"), False
)


def read_tests(
    records: Records, network: Network, file: str, start_clock: int, data: FieldData
) -> None:
    """Rows with one name under "test" are one test, with several hydrants or gauges."""
    scenario = records.scenario
    table = read_table(locate(scenario, file), COLUMNS, scenario.hints(file))
    flow, static, residual = map(table.numbers, ("flow", "static_pressure", "residual_pressure"))
    hydrant, gauge = (_junctions(records, network, table, file, part) for part in ("flow", "gauge"))
    times, settings = table.text("time"), _settings(network, table)
    tests: dict[str, list[int]] = {}
    for row, name in enumerate(table.text("test")):
        tests.setdefault(str(name) or f"of line {table.lines[row]}", []).append(row)
        if flow[row] <= 0 or (hydrant[row] == -1 and flow[row] > 0):
            table.complain(row, "needs a hydrant and a flow above zero. Complete it.")
        if residual[row] > static[row] + 3:
            table.complain(row, "the residual pressure is above the static one. Are they swapped?")
        if ":" in times[row] and model_time(times[row], start_clock) is None:
            table.complain(row, f'"{times[row]}" is no time of day. Write it as 14:30.')
    if not tests:
        table.problems.append(f"{table.name}: lists no test. Add a row for each, or leave it out.")
    for name, rows in tests.items():
        drawn = {int(hydrant[row]): float(flow[row]) for row in rows if flow[row] > 0}
        gauged = {
            int(gauge[row] if gauge[row] != -1 else hydrant[row]): row
            for row in rows
            if np.isfinite(residual[row])
        }
        if not gauged or -1 in gauged or not (drawn or (flow[rows] <= 0).any()):
            table.complain(
                rows[0], f"test {name} needs a flow, a gauge and a residual pressure. Complete it."
            )
        clocks = [time for row in rows if (time := model_time(times[row], start_clock)) is not None]
        levels, running = (
            {k: v for row in rows for k, v in settings[row][kind].items()} for kind in (0, 1)
        )
        when = Occasion(
            clocks[0] if clocks else 0,
            tuple(drawn.items()),
            tuple(levels.items()),
            tuple((k, bool(v)) for k, v in running.items()),
        )
        for node, row in gauged.items():
            before = len(data.readings) if np.isfinite(static[row]) else -1
            if before >= 0:
                data.readings.append(
                    Reading(f"test {name}", when.at_rest, node, float(static[row]))
                )
            data.readings.append(
                Reading(f"test {name}", when, node, float(residual[row]), static=before)
            )
    table.finish()
    data.notes += table.notes
    if not any(":" in time for time in times) and len(network.tanks.node):
        data.notes.append(
            f"{table.name} gives no time of day, so each test is taken at the model's start, with its "
            "demands, pumps and tanks."
        )


def _junctions(
    records: Records, network: Network, table: Table, file: str, part: str
) -> np.ndarray:
    """-1 where none is given, and -2 where it is wrong."""
    names, xy = (
        np.asarray(table.text(f"{part}_node")),
        hydrants.positions(table, f"{part}_x", f"{part}_y"),
    )
    found, placed = hydrants.named(network, names), (names == "") & np.isfinite(xy.sum(axis=1))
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


def _settings(network: Network, table: Table) -> list[tuple[dict[int, float], dict[int, float]]]:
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
            table.columns[heading], table.found[heading] = Column(heading, kind="length"), at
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
