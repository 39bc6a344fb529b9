"""Which rows of a sheet are one test, and what was drawn at each of its hydrants."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rehab.tables.table import InputTable
from rehab.tables.words import mentions

NONE = -1
"""In place of a junction."""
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


def continued(rows: list[SheetRow]) -> list[SheetRow]:
    """A sheet gives a test's name and hydrant once, and its further outlets or gauges on bare lines below."""
    filled: list[SheetRow] = []
    for row in rows:
        above = filled[-1] if filled else None
        is_whole = row.flow > 0 and np.isfinite(row.residual) and row.hydrant != NONE
        if above and not row.name and not is_whole:
            row = row._replace(name=above.name)
        if not row.name:
            row = row._replace(name=f"\0{row.number}")
        if above and row.name == above.name:
            row = row._replace(day=row.day or above.day)
            if row.hydrant == NONE and row.flow > 0:
                row = row._replace(hydrant=above.hydrant)
        if row.gauge == NONE and np.isfinite(row.residual):
            row = row._replace(gauge=row.hydrant)
        filled.append(row)
    return filled


def tests_of(table: InputTable, rows: list[SheetRow]) -> dict[str, list[SheetRow]]:
    """By a name that tells each from the others. Rows with one name are one test, if they can be."""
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
        if name.startswith("\0"):
            named[of_line] = test
        else:
            named[name if names.count(name) == 1 else f"{name} {of_line}"] = test
    return named


def _by_time(rows: list[SheetRow]) -> list[list[SheetRow]]:
    """A row with no time goes with the one above it."""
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
    """Two rows that are each a whole test, at other hydrants and other minutes, did not run together."""
    apart = abs(first.clock - row.clock)
    are_whole = all(one.flow > 0 and np.isfinite(one.residual) for one in (first, row))
    is_elsewhere = first.hydrant != row.hydrant and first.gauge != row.gauge
    return not apart > (0 if are_whole and is_elsewhere else LONGEST_TEST)


def _by_step(table: InputTable, rows: list[SheetRow]) -> list[list[SheetRow]]:
    """One gauge cannot show two pressures at once, so rows in which it does are different tests."""
    gauged = [row for row in rows if np.isfinite(row.residual)]
    readings = {(row.gauge, row.residual) for row in gauged}
    if len(readings) == len({gauge for gauge, _ in readings}):
        _ask_if_numbers_restart(table, rows)
        return [rows]
    if not all(row.flow > 0 and np.isfinite(row.residual) for row in rows):
        table.complain(
            rows[0].number,
            "its test has two residual pressures at one gauge. Give each test its own number.",
        )
        return [rows]
    has_one_gauge = len({row.gauge for row in rows}) == 1
    steps: dict[object, list[SheetRow]] = defaultdict(list)
    for row in rows:
        steps[row.residual if has_one_gauge else (row.hydrant, row.flow)].append(row)
    return list(steps.values())


def _ask_if_numbers_restart(table: InputTable, rows: list[SheetRow]) -> None:
    """Whole tests at different hydrants, far apart in a sheet with no times, may only share a number."""
    whole = [row for row in rows if row.flow > 0 and np.isfinite(row.residual)]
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
    """By junction, the flow of all its outlets. A flow that is repeated for each gauge counts once."""
    is_total = "flow" in table and mentions(table.heading("flow"), "total")
    by_hydrant: dict[int, list[SheetRow]] = defaultdict(list)
    for row in rows:
        if row.flow > 0:
            by_hydrant[row.hydrant].append(row)
    drawn = {}
    for hydrant, outlets in by_hydrant.items():
        totals = [row.flow for row in outlets if mentions(row.outlet, "total sum summe all")]
        if totals:
            drawn[hydrant] = totals[0]
        elif is_total and len({row.flow for row in outlets}) == 1:
            drawn[hydrant] = outlets[0].flow
        elif all(row.outlet for row in outlets):
            drawn[hydrant] = sum({(row.outlet, row.flow): row.flow for row in outlets}.values())
        else:
            drawn[hydrant] = _of_unnamed_outlets(table, outlets)
    return drawn


def _of_unnamed_outlets(table: InputTable, rows: list[SheetRow]) -> float:
    """Each gauge's rows list the outlets once, and a row with no gauge is one outlet more."""
    by_gauge: dict[int, list[float]] = defaultdict(list)
    for row in rows:
        by_gauge[row.gauge if np.isfinite(row.residual) else NONE].append(row.flow)
    more = sum(by_gauge.pop(NONE, []))
    lists = {tuple(sorted(flows)) for flows in by_gauge.values()}
    is_repeated = any(len(set(flows)) < len(flows) for flows in lists)
    if is_repeated or len(lists) > 1:
        table.complain(
            rows[-1].number,
            f"is of the same test and hydrant as line {table.lines[rows[0].number]}. If these are "
            'two outlets, number them in a column "outlet". If not, remove one, or give both one flow.',
        )
    return more + sum(next(iter(lists), ()))
