"""A file of assets, whether a table or a GIS layer."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gis import GUESSED_ENCODING, LAYER_FORMATS, GisError
from rehab import ceilings
from rehab.assets.reading.wkt import with_lines
from rehab.errors import InputError
from rehab.scenario.works import TableHints
from rehab.tables.sheets import CellGrid, cell_text
from rehab.tables.table import Column, InputTable, read_table, recognise
from rehab.tables.text import likely_encoding, open_archive

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries

LAYER_SUFFIXES = (*LAYER_FORMATS, ".zip")


def is_records(path: Path) -> bool:
    """Return whether the file is a layer or a table, and so no model."""
    return is_layer(path) or path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls")


def is_layer(path: Path) -> bool:
    """Return whether the file's name is that of a GIS layer."""
    return path.suffix.lower() in LAYER_SUFFIXES


def read_shapes(path: Path, shape: str, hints: TableHints) -> "GeoDataFrame":
    """Read the file's layer of this shape ("Line", "Point", "Polygon", or "" for any)."""
    from gis.layers import read_layer

    if path.stat().st_size > ceilings.FILE_BYTES:
        raise InputError(
            f"{path.name}: larger than the {ceilings.FILE_BYTES // 2**20} MB accepted. Clip it."
        )
    if path.suffix.lower() == ".zip":
        open_archive(path, path.name).close()
    try:
        return read_layer(path, shape, hints.sheet, hints.crs, hints.encoding, likely_encoding)
    except GisError as error:
        raise InputError(f"{path.name}: {error}") from error


def read_source(
    path: Path, columns: Sequence[Column], hints: TableHints, shape: str
) -> tuple[InputTable, "GeoSeries | None"]:
    """Return a file's attributes and, if it has any, each row's geometry.

    In messages, a feature's number stands for its line in the file.
    """
    if not is_layer(path):
        table = read_table(path, columns, hints)
        return with_lines(table, hints.crs) if shape == "Line" else (table, None)
    frame = read_shapes(path, shape, hints)
    fields = frame.drop(columns=frame.geometry.name)
    values = fields.astype(object).where(fields.notna(), None).to_numpy().tolist()
    rows = [[*map(cell_text, row), "shape"] for row in values]
    grid = CellGrid(
        [[*map(str, fields.columns), InputTable.GEOMETRY], *rows], list(range(len(rows) + 1))
    )
    if guessed := frame.attrs.get(GUESSED_ENCODING):
        note = (
            f"{path.name} does not name its code page, and was read as {guessed}. If letters look "
            f'wrong, set encoding under [tables."{path.name}"].'
        )
        grid = grid._replace(note=note)
    table = recognise([grid], path.name, columns, hints, within=1)
    return table, frame.geometry.iloc[np.array(table.lines, int) - 1]
