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


def with_lines(table: InputTable, crs: str | None) -> tuple[InputTable, "GeoSeries | None"]:
    """The table without its column of well-known text (WKT), and each row's line; or as it is."""
    columns = [
        column for column in open_to(table) if share(values_of(table, column), _LINE.match) > 0.5
    ]
    if not columns:
        return table, None
    import geopandas as gpd
    import shapely

    from gis.crs import parse

    column = columns[0]
    matches = [_LINE.match(" ".join(cell.split())) for cell in table.cells(column)]
    texts = np.array([match[2] if match else None for match in matches], object)
    lines = shapely.from_wkt(texts, on_invalid="ignore")
    _note_unreadable(table, column, shapely.is_missing(lines))
    stated = next((f"EPSG:{match[1]}" for match in matches if match and match[1]), None)
    name = crs or stated or _system_of(shapely.get_coordinates(lines))
    try:
        system = parse(name) if name else None
    except GisError as error:
        raise InputError(f"{table.name}: {error}") from error
    headings = list(table.headings)
    headings[column] = InputTable.GEOMETRY
    return replace(table, headings=headings), gpd.GeoSeries(lines, crs=system)


def _system_of(xy: np.ndarray) -> str | None:
    """WGS 84 if these look like degrees."""
    if not len(xy) or (np.abs(xy) > [180, 90]).any():
        return None
    return "EPSG:4326" if np.ptp(xy, axis=0).max() < WIDEST_IN_DEGREES else None


def _note_unreadable(table: InputTable, column: int, missing: np.ndarray) -> None:
    filled = np.array([bool(cell) for cell in table.cells(column)])
    broken = np.flatnonzero(missing & filled)
    if len(broken):
        table.notes.append(
            f'{table.name}, line {table.lines[broken[0]]}: the line under "{table.headings[column]}" '
            f"cannot be read, in {count(len(broken), 'row')} in all. A spreadsheet cuts long cells "
            "short: export the file again."
        )
