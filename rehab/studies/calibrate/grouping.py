"""Which rows of a sheet are one test, and what was drawn at each of its hydrants."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rehab.tables.table import InputTable
from rehab.tables.words import mentions

NONE = -1
"""In place of a junction."""
UNNAMED = "\0"
"""Begins the name that is made up for a test with none. No sheet has it."""
LONGEST_TEST = 30 * 60
"""Seconds. Rows with one name whose times are farther apart are different tests."""


class SheetRow(NamedTuple):
    """One line of the sheet. What it does not give is NaN, NONE or empty."""

    number: int
    name: str
    day: str
    clock: float
    hydrant: int
    outlet: str
    flow: float
    gauge: int
    static: float
    residual: float

    @property
    def has_residual(self) -> bool:
        """Whether it gives a residual pressure."""
        return bool(np.isfinite(self.residual))

    @property
    def is_whole_test(self) -> bool:
        """Whether it gives both a flow and a residual pressure."""
        return self.flow > 0 and self.has_residual


def filled_down(rows: list[SheetRow]) -> list[SheetRow]:
    """Return the rows with what they leave blank taken from the row above.

    A sheet gives a test's name and hydrant once, and its further outlets or gauges on bare lines below.
    """
    filled: list[SheetRow] = []
    for row in rows:
        above = filled[-1] if filled else None
        row = _with_name(row, above)
        if above and row.name == above.name:
            row = row._replace(day=row.day or above.day)
            if row.hydrant == NONE and row.flow > 0:
                row = row._replace(hydrant=above.hydrant)
        if row.gauge == NONE and row.has_residual:
            row = row._replace(gauge=row.hydrant)
        filled.append(row)
    return filled


def _with_name(row: SheetRow, above: SheetRow | None) -> SheetRow:
    """Give a row with no name that of the row above, unless it is a test by itself."""
    if row.name:
        return row
    stands_alone = row.is_whole_test and row.hydrant != NONE
    if above and not stands_alone:
        return row._replace(name=above.name)
    return row._replace(name=f"{UNNAMED}{row.number}")


def tests_of(table: InputTable, rows: list[SheetRow]) -> dict[str, list[SheetRow]]:
    """Return the rows of each test, by a unique name. Rows with one name are one test, if they can be."""
    by_name: dict[tuple[str, str], list[SheetRow]] = defaultdict(list)
    for row in rows:
        by_name[row.name, row.day].append(row)
    tests = [
        step
        for alike in by_name.values()
        for visit in _by_time(alike)
        for step in _by_step(table, visit)
    ]
    names = [test[0].name for test in tests]
    named = {}
    for test, name in zip(tests, names, strict=True):
        of_line = f"of line {table.lines[test[0].number]}"
        if name.startswith(UNNAMED):
            named[of_line] = test
        elif names.count(name) == 1:
            named[name] = test
        else:
            named[f"{name} {of_line}"] = test
    return named


def _by_time(rows: list[SheetRow]) -> list[list[SheetRow]]:
    """Split rows of one name into visits, by their times. A row with no time goes with the one above it."""
    visits: list[list[SheetRow]] = []
    current = 0
    for row in rows:
        if np.isfinite(row.clock) or not visits:
            near = [_is_same_visit(visit[0], row) for visit in visits]
            current = near.index(True) if any(near) else len(visits)
        if current == len(visits):
            visits.append([])
        visits[current].append(row)
    return visits


def _is_same_visit(first: SheetRow, row: SheetRow) -> bool:
    """Return whether two rows are near enough in time to be one test; true if either has no time.

    Two rows that are each a whole test, at other hydrants and other minutes, did not run together.
    """
    apart = abs(first.clock - row.clock)
    are_whole = first.is_whole_test and row.is_whole_test
    is_elsewhere = first.hydrant != row.hydrant and first.gauge != row.gauge
    longest = 0 if are_whole and is_elsewhere else LONGEST_TEST
    return not apart > longest


def _by_step(table: InputTable, rows: list[SheetRow]) -> list[list[SheetRow]]:
    """Split a visit into its tests: one gauge cannot show two pressures at once."""
    readings = {(row.gauge, row.residual) for row in rows if row.has_residual}
    if len(readings) == len({gauge for gauge, _ in readings}):
        _ask_if_numbers_restart(table, rows)
        return [rows]
    if not all(row.is_whole_test for row in rows):
        table.complain(
            rows[0].number,
            "its test has two residual pressures at one gauge. Give each test its own number.",
        )
        return [rows]
    return _steps(rows)


def _steps(rows: list[SheetRow]) -> list[list[SheetRow]]:
    """Group whole tests by their residual pressure if there is one gauge, or else by hydrant and flow."""
    has_one_gauge = len({row.gauge for row in rows}) == 1
    steps: dict[object, list[SheetRow]] = defaultdict(list)
    for row in rows:
        steps[row.residual if has_one_gauge else (row.hydrant, row.flow)].append(row)
    return list(steps.values())


def _ask_if_numbers_restart(table: InputTable, rows: list[SheetRow]) -> None:
    """Complain of whole tests that may only share a number: at different hydrants, far apart, with no times."""
    whole = [row for row in rows if row.is_whole_test]
    is_scattered = rows[-1].number - rows[0].number >= len(rows)
    is_timed = all(np.isfinite(row.clock) for row in whole)
    differ = len({row.hydrant for row in whole}) > 1 and len({row.gauge for row in whole}) > 1
    if is_scattered and differ and not is_timed:
        table.complain(
            whole[-1].number,
            f"has the same test number as line {table.lines[whole[0].number]}, at another hydrant. "
            "If they are two tests, number them apart or add their dates. If the hydrants ran "
            "together, put the rows next to each other.",
        )


def drawn_in(table: InputTable, rows: list[SheetRow]) -> dict[int, float]:
    """Return the flow drawn at each junction in one test, in m³/s, over all its outlets."""
    by_hydrant: dict[int, list[SheetRow]] = defaultdict(list)
    for row in rows:
        if row.flow > 0:
            by_hydrant[row.hydrant].append(row)
    return {hydrant: _hydrant_flow(table, outlets) for hydrant, outlets in by_hydrant.items()}


def _hydrant_flow(table: InputTable, rows: list[SheetRow]) -> float:
    """Return the flow of one hydrant from its rows. A flow that is repeated for each gauge counts once."""
    for row in rows:
        if mentions(row.outlet, "total sum summe all"):
            return row.flow
    is_total = "flow" in table and mentions(table.heading("flow"), "total")
    if is_total and len({row.flow for row in rows}) == 1:
        return rows[0].flow
    if all(row.outlet for row in rows):
        distinct = {(row.outlet, row.flow): row.flow for row in rows}
        return sum(distinct.values())
    return _of_unnamed_outlets(table, rows)


def _of_unnamed_outlets(table: InputTable, rows: list[SheetRow]) -> float:
    """Return a hydrant's flow from rows that do not name their outlets.

    Each gauge's rows list the outlets once, and a row with no gauge is one outlet more.
    """
    by_gauge: dict[int, list[float]] = defaultdict(list)
    for row in rows:
        by_gauge[row.gauge if row.has_residual else NONE].append(row.flow)
    without_gauge = sum(by_gauge.pop(NONE, []))
    flow_lists = {tuple(sorted(flows)) for flows in by_gauge.values()}
    is_repeated = any(len(set(flows)) < len(flows) for flows in flow_lists)
    if is_repeated or len(flow_lists) > 1:
        table.complain(
            rows[-1].number,
            f"is of the same test and hydrant as line {table.lines[rows[0].number]}. If these are "
            'two outlets, number them in a column "outlet". If not, remove one, or give both one flow.',
        )
    return without_gauge + sum(next(iter(flow_lists), ()))
