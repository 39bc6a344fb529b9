"""The columns of a log that could hold each break's position."""

import re
from itertools import product
from unicodedata import normalize

import numpy as np

from rehab.tables.sensing import open_to, share, values_of
from rehab.tables.table import InputTable
from rehab.tables.words import mentions, plain

_PAIR = re.compile(
    r"(?:SRID=\d+;)?(?:POINT ?Z? ?)?\(? ?(-?\d+\.\d+)[,; ]+(-?\d+\.\d+)(?: [-\d.]+)? ?\)?", re.I
)
_STEMS = {
    "x": "x lon lng long longitud easting rechts lange laenge 경도 x좌표",
    "y": "y lat latitud northing hochw breite 위도 y좌표",
}
LEAST_NUMERIC = 0.5
"""More than this share of a column's cells must be numbers, for it to hold a coordinate."""
LEAST_POINTS = 0.8
"""More than this share must be pairs of numbers, for it to hold whole points."""


def coordinate_pairs(table: InputTable) -> list[tuple[int, int]]:
    """Return each pair of columns that could be x and y. The first is recorded in the table."""
    x_columns = _candidates(table, "x")
    y_columns = _candidates(table, "y")
    # The first x goes with the first y, and so on; if they are not as many, any may go together.
    possible = (
        zip(x_columns, y_columns, strict=True)
        if len(x_columns) == len(y_columns)
        else product(x_columns, y_columns)
    )
    pairs = [(x, y) for x, y in possible if x != y]
    if not table.named & {"x", "y"}:
        pairs += _split_points(table)
    table.found = {name: column for name, column in table.found.items() if name not in _STEMS}
    if pairs:
        table.found |= dict(zip(_STEMS, pairs[0], strict=True))
    return pairs


def _candidates(table: InputTable, axis: str) -> list[int]:
    """Return the columns whose heading and cells suit this axis, or the one that the user has named."""
    if axis in table.named:
        return [table.found[axis]] if axis in table else []
    columns = []
    for column in open_to(table, axis):
        heading = table.headings[column]
        run_together = plain(heading) in (f"{system}{axis}" for system in ("gps", "utm", "rd"))
        if column == table.found.get(axis) or run_together or mentions(heading, _STEMS[axis]):
            numeric = share(values_of(table, column), lambda cell: np.isfinite(coordinate(cell)))
            if numeric > LEAST_NUMERIC:
                columns.append(column)
    return columns


def _split_points(table: InputTable) -> list[tuple[int, int]]:
    """Split each column such as "POINT (x y)" or "(lat, lon)" into two new ones, and return those."""
    added = []
    for column in open_to(table):
        if share(values_of(table, column), _PAIR.fullmatch) <= LEAST_POINTS:
            continue
        matches = [_PAIR.fullmatch(cell) for cell in table.cells(column)]
        numbers = [match.groups() if match else ("", "") for match in matches]
        width = len(table.headings)
        heading = table.headings[column]
        table.rows = [
            [*(row + [""] * width)[:width], *pair]
            for row, pair in zip(table.rows, numbers, strict=True)
        ]
        table.headings = [*table.headings, f"{heading}, first number", f"{heading}, second number"]
        added.append((width, width + 1))
    return added


def coordinate(cell: str) -> float:
    """Return the coordinate in a cell, or NaN.

    The last point or comma is the decimal mark. West and south may be given by a letter.
    """
    text = re.sub(r"[\s°'’]", "", normalize("NFKC", cell)).replace("−", "-").upper()
    sign = -1 if text.endswith(("W", "S")) else 1
    whole, _, fraction = text.rstrip("NESW").replace(",", ".").rpartition(".")
    try:
        return sign * float(f"{whole.replace('.', '')}.{fraction}" if whole else fraction)
    except ValueError:
        return np.nan
