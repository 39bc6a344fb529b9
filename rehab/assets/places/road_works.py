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


def road_works(records: Records, file: str, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a pipe and a year. A pipe may come several times."""
    scenario = records.scenario
    plane = records.plane
    table, shapes = read_source(locate(scenario, file), COLUMNS, scenario.hints(file), "")
    year = read_dates(table.text("year"), scenario.today + 50).year
    for at in np.flatnonzero(~(year >= 1900)).tolist():
        table.complain(at, f'"{table.text("year")[at]}" is no year. Correct it.')
    table.finish()
    if shapes is not None and plane.is_measured:
        import shapely

        roads = shapely.buffer(plane.in_metres(plane.placed(shapes)), BESIDE)
        lines = plane.in_metres(records.lines)
        row, pipe = shapely.STRtree(lines).query(roads, "intersects")
        under = shapely.length(shapely.intersection(lines[pipe], roads[row]))
        row, pipe = (own[under >= 0.5 * shapely.length(lines[pipe])] for own in (row, pipe))
    else:
        row, pipe = _by_name(records, table)
    if not len(row):
        raise InputError(
            f"{table.name}: none of its road works lies over a main. Give each a pipe's ID, a street "
            "of the inventory, or a line in the right coordinate system."
        )
    if lost := len(year) - len(np.unique(row)):
        notes.append(f"{table.name}: {count(lost, 'row')} of road works lie over no main.")
    return pipe, year[row].astype(int)


def _by_name(records: Records, table: InputTable) -> tuple[np.ndarray, np.ndarray]:
    stock = records.stock
    at = street_column(records)
    ids = Key("", stock.pipe_ids), Key("", records.ground.asset[stock.main].tolist())
    streets = Key("", [] if at is None else [plain(cell) for cell in records.cells(at)])
    pairs = []
    for row, (name, street) in enumerate(
        zip(table.text("pipe"), table.text("street"), strict=True)
    ):
        known = [key.rows[own] for key in ids if (own := key.spelling(name))]
        pairs += [
            (row, pipe) for pipe in (known[0] if known else streets.rows.get(plain(street), []))
        ]
    found = np.array(pairs, int).reshape(-1, 2)
    return found[:, 0], found[:, 1]
