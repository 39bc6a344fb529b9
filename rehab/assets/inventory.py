"""An inventory of mains as the utility keeps it: IDs, materials, years laid and sizes."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rehab.assets.materials import MATERIALS, UNKNOWN, recognise
from rehab.assets.sources import read_source
from rehab.errors import InputError, count, nearest, some
from rehab.scenario.works import Inventory as Settings
from rehab.scenario.works import TableHints
from rehab.tables.cells import BLANKS, to_year
from rehab.tables.table import Column, Table, plain

if TYPE_CHECKING:
    from geopandas import GeoSeries

ASSET_IDS = (
    "pipe pipeid watmainid mainid facilityid assetid compkey unitid linkid asset link label name "
    "leitungsid idtroncon"
)
COLUMNS = [
    Column("id", ASSET_IDS + " objectid fid"),
    Column(
        "material", "pipematerial pipemater mat matl pipemat werkstoff materiau matiere materiale"
    ),
    Column(
        "year_laid",
        "installationdate installdate installyear yrinst installed yearinstalled dateinstalled "
        "instyear instdate installati installdat datelaid laid yearbuilt built constructionyear "
        "baujahr einbaujahr anneepose anneedepose datepose year",
    ),
    Column(
        "diameter",
        "pipesize pipediameter pipediame nomdia nominaldiameter nominalsize dn dia diam size "
        "nennweite durchmesser diametre diametro",
        "diameter",
    ),
    Column(
        "length", "pipelength shapelength shapeleng shapelen len lange laenge longueur", "length"
    ),
    Column("status", "lifecyclestatus lifecycle assetstatus"),
]
_OUT_OF_USE = ("aban", "remov", "retir", "inactiv", "propos", "plann", "decomm", "outofserv")


@dataclass(frozen=True, eq=False)
class Inventory:
    """One row for each main in service. Unknown years, sizes and lengths are NaN."""

    name: str
    ids: list[str]
    material: np.ndarray
    year_laid: np.ndarray
    diameter: np.ndarray
    length: np.ndarray
    shapes: "GeoSeries | None"
    headings: list[str]
    columns: dict[str, str]
    """Our name = the heading that it was read from."""
    codes: list[tuple[str, str, int]]
    """Each material code, what it was taken for, and its rows."""
    notes: list[str]


def read_inventory(path: Path, settings: Settings, hints: TableHints, today: int) -> Inventory:
    if settings.id_column:
        hints = hints.model_copy(update={"columns": hints.columns | {"id": settings.id_column}})
    table, shapes = read_source(path, COLUMNS, hints, "Line")
    if "id" not in table and shapes is None:
        raise InputError(
            f"{path.name}: no column of IDs among {some(table.headings, 12)}. Name it with id_column."
        )
    in_use = [not plain(status).startswith(_OUT_OF_USE) for status in table.text("status")]
    if shapes is None:  # a line of totals is no main
        names = [plain(name) for name in table.text("id")]
        in_use = [
            used and name not in ("total", "sum") for used, name in zip(in_use, names, strict=True)
        ]
    if gone := in_use.count(False):
        table.notes.append(
            f"{path.name}: {count(gone, 'row')} of totals, or marked out of use, went unused."
        )
        kept = np.flatnonzero(in_use)
        table = replace(
            table, rows=[table.rows[i] for i in kept], lines=[table.lines[i] for i in kept]
        )
        shapes = None if shapes is None else shapes.iloc[kept]
    if not table.rows:
        raise InputError(f"{path.name}: lists no mains. It needs a row for each.")
    material, codes = _materials(table, settings.materials)
    year_laid = _years(table, settings.placeholder_years, today)
    diameter = table.numbers("diameter", lenient=True)
    table.finish()
    length = table.numbers("length", lenient=True)
    if table.problems:  # the model has its own lengths, so an unclear unit need not stop a study
        length = np.full(len(length), np.nan)
    for column in ("material", "year_laid"):
        if column not in table:
            table.notes.append(
                f'{path.name}: no column was recognised as "{column}". Name it with columns = '
                f'{{ {column} = "its heading" }} under [tables."{path.name}"].'
            )
    ids = [str(name) for name in table.text("id")]
    columns = {name: table.heading(name) for name in table.found}
    diameter, length = (np.where(values > 0, values, np.nan) for values in (diameter, length))
    return Inventory(
        path.name,
        ids,
        material,
        year_laid,
        diameter,
        length,
        shapes,
        table.headings,
        columns,
        codes,
        table.notes,
    )


def _materials(
    table: Table, chosen: dict[str, str]
) -> tuple[np.ndarray, list[tuple[str, str, int]]]:
    overrides = {}
    for code, name in chosen.items():
        if (known := recognise(name)) is None:
            hint = nearest(name, MATERIALS) or f" Use one of {some(MATERIALS, 20)}."
            table.problems.append(f'inventory.materials: "{name}" is not a known material.{hint}')
        overrides[plain(code)] = known
    heading = table.heading("material") if "material" in table else ""
    codes = table.text("material")
    meaning = {code: overrides.get(plain(code)) or recognise(code, heading) for code in set(codes)}
    if strangers := sorted(code for code, name in meaning.items() if name is None):
        table.notes.append(
            f"{table.name}: the material {some(strangers)} is not recognised or is ambiguous, and "
            "counts "
            "as unknown. Say what it is under [inventory.materials]."
        )
    listed = [
        (str(code), meaning[code] or UNKNOWN, rows) for code, rows in Counter(codes).most_common()
    ]
    return np.array([meaning[code] or UNKNOWN for code in codes], object), listed


def _years(table: Table, placeholders: list[int], today: int) -> np.ndarray:
    cells = table.text("year_laid")
    read = {cell: to_year(cell) for cell in set(cells)}
    unreadable = [
        i
        for i, c in enumerate(cells)
        if read[c] is None and c.lower() not in BLANKS and any(map(str.isdigit, c))
    ]
    if unreadable:
        row = unreadable[0]
        text = f'"{cells[row]}" and {len(unreadable) - 1:,} more hold no four-digit year'
        if len(unreadable) > len(cells) / 2:
            table.complain(row, f"{text}. Write the years in full.")
        table.notes.append(f"{table.name}, line {table.lines[row]}: {text}, and count as unknown.")
    years = np.array([read[cell] or np.nan for cell in cells], float)
    return np.where(
        (years >= 1800) & (years <= today) & ~np.isin(years, placeholders), years, np.nan
    )
