"""An inventory of mains as the utility keeps it: IDs, materials, years laid and sizes."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rehab.assets.kinds.of_mains import OUT_OF_USE, sort_mains
from rehab.assets.kinds.tally import Kind
from rehab.assets.reading import attributes, plausible
from rehab.assets.reading.keys import ASSET_IDS, PIPE_IDS, Key, keys_of
from rehab.assets.reading.sources import read_source
from rehab.errors import InputError, count, nearest, some
from rehab.scenario.works import Inventory as Settings
from rehab.scenario.works import TableHints
from rehab.tables.table import Column, InputTable
from rehab.tables.words import plain
from rehab.units import INCH, factor

if TYPE_CHECKING:
    from geopandas import GeoSeries

COLUMNS = [
    Column("id", f"{PIPE_IDS} objectid fid"),
    Column("asset", ASSET_IDS),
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
        "length",
        "pipelength len lange laenge longueur longitud lengte shapelength shapeleng shapelen",
        "length",
    ),
    Column("status", "lifecyclestatus lifecycle assetstatus"),
    Column("type"),
]


@dataclass(frozen=True, eq=False)
class MainsInventory:
    """One row for each line or row in service. Unknown years and sizes are NaN."""

    table: InputTable
    shapes: "GeoSeries | None"
    keys: list[Key]
    """The columns that could hold IDs."""
    material: np.ndarray
    year_laid: np.ndarray
    diameter: np.ndarray
    codes: list[tuple[str, str, int]]
    """Each material code, what it was taken for, and its rows."""
    dead: dict[str, Key]
    """By heading, the IDs of the rows that are out of use."""
    dead_shapes: "GeoSeries | None"
    """Their lines."""
    kinds: list[Kind]
    """The values of each column that sorts the rows, and whether each counts."""

    def __len__(self) -> int:
        return len(self.table.rows)

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def in_inches(self) -> bool:
        return factor("diameter", self.table.units.get("diameter", "")) == INCH

    def key(self, column: str) -> Key | None:
        """The one that she has named as "id" or "asset"."""
        if column not in self.table.named or column not in self.table:
            return None
        return next(key for key in self.keys if key.heading == self.table.heading(column))

    def position(self, heading: str, place: str) -> int:
        """Of a column that a setting names."""
        if (at := self.table.position(heading)) is None:
            headings = [own for own in self.table.headings if own != InputTable.GEOMETRY]
            hint = nearest(heading, headings) or f" It has {some(headings, 20)}."
            raise InputError(f'{place}: {self.name} has no column "{heading}".{hint}')
        return at


def read_inventory(
    path: Path,
    settings: Settings,
    hints: TableHints,
    today: int,
    model_sizes: np.ndarray | None = None,
) -> MainsInventory:
    if settings.id_column:
        hints = hints.model_copy(update={"columns": hints.columns | {"id": settings.id_column}})
    table, shapes = read_source(path, COLUMNS, hints, "Line")
    if not table.rows:
        raise InputError(f"{path.name}: lists no mains. It needs a row for each.")
    if "type" not in table.named:  # it goes by its values alone: a "type" may be the material
        table.found.pop("type", None)
    attributes.find_material(table)
    attributes.find_size(table)
    attributes.find_length(table)
    sorting = sort_mains(table, settings.out_of_use, hints.counted, today)
    attributes.find_year_laid(table, today)
    dead = sorting.rows()
    retired = sorting.rows(OUT_OF_USE)
    if retired.all() and "status" in table:
        raise InputError(
            f'{path.name}: under "{table.heading("status")}" every row is out of use. If that is not '
            f'their status, set columns = {{ status = "" }} under [tables."{path.name}"].'
        )
    if dead.all():
        raise InputError(f"No main is left. {' '.join(table.notes)}")
    if (spare := _totals_and_repeats(table, shapes) & ~dead).any():
        table.notes.append(
            f"{path.name}: left out {count(int(spare.sum()), 'row')} of totals, or given twice."
        )
    gone = {key.heading: key for key in keys_of(table.keeping(dead), "id", "asset")}
    table = table.keeping(kept := ~dead & ~spare)
    if not table.rows:
        raise InputError(f"{path.name}: lists no mains. It needs a row for each.")
    material, codes = attributes.materials(table, settings.materials)
    year_laid = attributes.years_laid(table, material, settings.placeholder_years, today)
    attributes.settle_unit_of_sizes(table, model_sizes)
    plausible.mend_unit_of_sizes(table, "diameter" in hints.units)
    diameter = plausible.possible_sizes(table, attributes.diameters(table))
    table.finish()
    plausible.ask_about_one_material(table, material)
    table.notes += _missing(table, model_sizes is not None, bool(retired.any()))
    return MainsInventory(
        table,
        None if shapes is None else shapes.iloc[np.flatnonzero(kept)],
        [key.without_placeholders() for key in keys_of(table, "id", "asset")],
        material,
        year_laid,
        diameter,
        codes,
        gone,
        None if shapes is None else shapes.iloc[np.flatnonzero(retired)],
        sorting.kinds(),
    )


def _totals_and_repeats(table: InputTable, shapes: "GeoSeries | None") -> np.ndarray:
    """A row repeats another only if it has an ID or a line, and all its cells are the same."""
    lines = [None] * len(table.rows) if shapes is None else shapes.to_wkb().tolist()
    ids = zip(table.text("id"), table.text("asset"), strict=True)
    seen = set()
    found = []
    for row, line, names in zip(table.rows, lines, ids, strict=True):
        total = line is None and any(
            plain(cell) in ("total", "sum", "summe", "totaal") for cell in (*names, row[0])
        )
        found.append(total or (bool(line or any(names)) and (line, *row) in seen))
        seen.add((line, *row))
    return np.array(found)


def _missing(table: InputTable, has_model: bool, left_out: bool) -> list[str]:
    notes = []
    if "status" not in table and "status" not in table.named and not left_out:
        notes.append(
            f"{table.name}: no column of status was found, so every row counts as a main in service."
        )
    wanted = {"material": "material", "year_laid": "year laid"}
    if not has_model:
        wanted["diameter"] = "size"
    for column, name in wanted.items():
        if column not in table and column not in table.named:
            notes.append(
                f"{table.name}: no column was recognised as the {name}. If there is one, name it with "
                f'columns = {{ {column} = "its heading" }} under [tables."{table.name}"].'
            )
    return notes
