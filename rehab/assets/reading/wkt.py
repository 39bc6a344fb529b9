"""Lines that a table gives as text, as open-data portals and databases export them."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gis import GisError
from rehab.errors import InputError, count
from rehab.tables.sensing import open_to, share, values_of
from rehab.tables.table import InputTable

if TYPE_CHECKING:
    from geopandas import GeoSeries

_LINE = re.compile(r"(?:SRID=(\d+);)?\s*((?:MULTI)?LINESTRING\b.*)", re.IGNORECASE | re.DOTALL)
WIDEST_IN_DEGREES = 10
"""Coordinates that could be degrees, and span less than this, are taken as degrees."""
LEAST_LINES = 0.5
"""More than this share of a column's filled cells must be lines."""


def with_lines(table: InputTable, crs: str | None) -> tuple[InputTable, "GeoSeries | None"]:
    """Return the table without its column of well-known text (WKT), and each row's line.

    A table with no such column is returned as it is, with None.
    """
    for column in open_to(table):
        if share(values_of(table, column), _LINE.match) > LEAST_LINES:
            lines = _read_lines(table, column, crs)
            headings = list(table.headings)
            headings[column] = InputTable.GEOMETRY
            return replace(table, headings=headings), lines
    return table, None


def _read_lines(table: InputTable, column: int, crs: str | None) -> "GeoSeries":
    """Return a column's lines: in `crs`, or the system that they state, or that they seem to be in."""
    import geopandas as gpd
    import shapely

    from gis.crs import parse

    matches = [_LINE.match(" ".join(cell.split())) for cell in table.cells(column)]
    texts = np.array([match[2] if match else None for match in matches], object)
    lines = shapely.from_wkt(texts, on_invalid="ignore")
    _note_unreadable(table, column, shapely.is_missing(lines))
    name = crs or _stated_system(matches) or _system_of(shapely.get_coordinates(lines))
    try:
        system = parse(name) if name else None
    except GisError as error:
        raise InputError(f"{table.name}: {error}") from error
    return gpd.GeoSeries(lines, crs=system)


def _stated_system(matches: list[re.Match[str] | None]) -> str | None:
    """Return the system that the first line with an SRID names."""
    return next((f"EPSG:{match[1]}" for match in matches if match and match[1]), None)


def _system_of(xy: np.ndarray) -> str | None:
    """Return WGS 84 if these coordinates look like degrees, and otherwise None."""
    if not len(xy) or (np.abs(xy) > [180, 90]).any():
        return None
    return "EPSG:4326" if np.ptp(xy, axis=0).max() < WIDEST_IN_DEGREES else None


def _note_unreadable(table: InputTable, column: int, missing: np.ndarray) -> None:
    """Add a note if any filled cell gave no line."""
    filled = np.array([bool(cell) for cell in table.cells(column)])
    broken = np.flatnonzero(missing & filled)
    if len(broken):
        table.notes.append(
            f'{table.name}, line {table.lines[broken[0]]}: the line under "{table.headings[column]}" '
            f"cannot be read, in {count(len(broken), 'row')} in all. A spreadsheet cuts long cells "
            "short: export the file again."
        )
