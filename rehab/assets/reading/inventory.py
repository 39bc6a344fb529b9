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
    """The mains in service, one for each row or line. Sizes are in metres; unknown values are NaN."""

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
        """The name of its file."""
        return self.table.name

    @property
    def in_inches(self) -> bool:
        """Whether its sizes are written in inches."""
        return factor("diameter", self.table.units.get("diameter", "")) == INCH

    def key(self, column: str) -> Key | None:
        """Return the column that the user has named as "id" or "asset", if any."""
        if column not in self.table.named or column not in self.table:
            return None
        return next(key for key in self.keys if key.heading == self.table.heading(column))

    def position(self, heading: str, place: str) -> int:
        """Return the position of a column that the setting at `place` names, or raise InputError."""
        column = self.table.position(heading)
        if column is None:
            headings = [name for name in self.table.headings if name != InputTable.GEOMETRY]
            hint = nearest(heading, headings) or f" It has {some(headings, 20)}."
            raise InputError(f'{place}: {self.name} has no column "{heading}".{hint}')
        return column


def read_inventory(
    path: Path,
    settings: Settings,
    hints: TableHints,
    today: int,
    model_sizes: np.ndarray | None = None,
) -> MainsInventory:
    """Read an inventory, as a table or a layer, and keep the rows that are mains in service.

    `model_sizes`, in metres, settle the unit of its sizes if that is in doubt.
    """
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
    left_out = sorting.rows()
    retired = sorting.rows(OUT_OF_USE)
    kept = _rows_to_keep(table, shapes, left_out, retired)
    dead_ids = {key.heading: key for key in keys_of(table.keeping(left_out), "id", "asset")}
    table = table.keeping(kept)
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
        dead_ids,
        None if shapes is None else shapes.iloc[np.flatnonzero(retired)],
        sorting.kinds(),
    )


def _rows_to_keep(
    table: InputTable, shapes: "GeoSeries | None", left_out: np.ndarray, retired: np.ndarray
) -> np.ndarray:
    """Return which rows are neither left out, totals nor repeats. Raises InputError if none is."""
    if retired.all() and "status" in table:
        raise InputError(
            f'{table.name}: under "{table.heading("status")}" every row is out of use. If that is not '
            f'their status, set columns = {{ status = "" }} under [tables."{table.name}"].'
        )
    if left_out.all():
        raise InputError(f"No main is left. {' '.join(table.notes)}")
    spare = _totals_and_repeats(table, shapes) & ~left_out
    if spare.any():
        table.notes.append(
            f"{table.name}: left out {count(int(spare.sum()), 'row')} of totals, or given twice."
        )
    kept = ~left_out & ~spare
    if not kept.any():
        raise InputError(f"{table.name}: lists no mains. It needs a row for each.")
    return np.asarray(kept)


def _totals_and_repeats(table: InputTable, shapes: "GeoSeries | None") -> np.ndarray:
    """Return whether each row is a total, or repeats an earlier one.

    A row repeats another only if it has an ID or a line, and all its cells are the same.
    """
    lines = [None] * len(table.rows) if shapes is None else shapes.to_wkb().tolist()
    ids = zip(table.text("id"), table.text("asset"), strict=True)
    seen = set()
    is_spare = []
    for row, line, names in zip(table.rows, lines, ids, strict=True):
        is_total = line is None and any(
            plain(cell) in ("total", "sum", "summe", "totaal") for cell in (*names, row[0])
        )
        is_repeat = bool(line or any(names)) and (line, *row) in seen
        is_spare.append(is_total or is_repeat)
        seen.add((line, *row))
    return np.array(is_spare)


def _missing(table: InputTable, has_model: bool, left_out: bool) -> list[str]:
    """Return a note for each column that matters and was not found."""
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
