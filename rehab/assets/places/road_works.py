"""Planned road works: the years in which the road over each pipe is dug up anyway."""

import numpy as np

from rehab.assets.joining.carried import street_column
from rehab.assets.joining.records import Records
from rehab.assets.reading.keys import ASSET_IDS, PIPE_IDS, Key
from rehab.assets.reading.sources import read_source
from rehab.errors import InputError, count
from rehab.scenario.files import locate
from rehab.tables.dates import read_dates
from rehab.tables.table import Column, InputTable
from rehab.tables.words import plain

COLUMNS = [
    Column("year", "date plannedyear startdate start jahr annee jaar ano", required=True),
    Column("pipe", f"{ASSET_IDS} {PIPE_IDS.replace(' label name', '')}"),
    Column("street", "streetname road roadname rue strasse calle straat"),
]
BESIDE = 15.0
"""Metres from a road's line within which a main lies under it."""
_SHARE_UNDER = 0.5
"""The share of its length that a pipe must have under the works. One that crosses has less."""
_EARLIEST_YEAR = 1900
_YEARS_AHEAD = 50
"""A year of two digits is taken to be at most this far in the future."""


def road_works(records: Records, file: str, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return two arrays of one length: pipes of the stock, and the years of road works over them.

    A pipe may come several times. Works are placed by their shapes if the file is a layer and the
    mains can be measured, else by ID or street.
    """
    scenario = records.scenario
    plane = records.plane
    table, shapes = read_source(locate(scenario, file), COLUMNS, scenario.hints(file), "")
    cells = table.text("year")
    year = read_dates(cells, scenario.today + _YEARS_AHEAD).year
    for bad_row in np.flatnonzero(~(year >= _EARLIEST_YEAR)).tolist():
        table.complain(bad_row, f'"{cells[bad_row]}" is no year. Correct it.')
    table.finish()
    if shapes is not None and plane.is_measured:
        row, pipe = _by_position(records, plane.placed(shapes))
    else:
        row, pipe = _by_name(records, table)
    if not len(row):
        raise InputError(
            f"{table.name}: none of its road works lies over a main. Give each a pipe's ID, a street "
            "of the inventory, or a line in the right coordinate system."
        )
    if lost := len(year) - len(np.unique(row)):
        notes.append(f"{table.name}: no main lies under {count(lost, 'row')} of road works.")
    return pipe, year[row].astype(int)


def _by_position(records: Records, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and the pipes under them, from each row's shape in the drawing."""
    import shapely

    roads = shapely.buffer(records.plane.in_metres(shapes), BESIDE)
    lines = records.plane.in_metres(records.lines)
    row, pipe = shapely.STRtree(lines).query(roads, "intersects")
    length_under = shapely.length(shapely.intersection(lines[pipe], roads[row]))
    is_under = length_under >= _SHARE_UNDER * shapely.length(lines[pipe])
    return row[is_under], pipe[is_under]


def _by_name(records: Records, table: InputTable) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and the pipes that they name: by pipe ID, else asset ID, else street."""
    stock = records.stock
    pipe_ids = Key("", stock.pipe_ids)
    asset_ids = Key("", records.ground.asset[stock.main].tolist())
    street_names = []
    if (column := street_column(records)) is not None:
        street_names = [plain(cell) for cell in records.cells(column)]
    streets = Key("", street_names)
    rows: list[int] = []
    pipes: list[int] = []
    names = zip(table.text("pipe"), table.text("street"), strict=True)
    for row, (name, street) in enumerate(names):
        if spelling := pipe_ids.spelling(name):
            named = pipe_ids.rows[spelling]
        elif spelling := asset_ids.spelling(name):
            named = asset_ids.rows[spelling]
        else:
            named = streets.rows.get(plain(street), [])
        rows += [row] * len(named)
        pipes += named
    return np.array(rows, int), np.array(pipes, int)
