"""Junctions named in a table, by ID or by position; and a list or layer of hydrants."""

import numpy as np

from rehab.assets.breaks.positions import coordinate
from rehab.assets.joining.records import Records
from rehab.assets.reading.keys import Key
from rehab.assets.reading.sources import read_source
from rehab.errors import InputError, count
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.tables.table import Column, InputTable

COLUMNS = [
    Column("node", "nodeid junction junctionid modelid modelnode"),
    Column("x", "easting longitude lon"),
    Column("y", "northing latitude lat"),
]
REACH = 60.0
"""Metres from a tested hydrant to its junction."""
ALONG_A_MAIN = 150.0
"""The same, for a hydrant that only says where to try a fire."""


def named(network: Network, names: np.ndarray) -> np.ndarray:
    """Each one's junction; -1 if there is none."""
    known = Key("", network.junction_ids)
    return np.array(
        [network.junction_index.get(known.spelling(name) or "", -1) for name in names], int
    )


def positions(table: InputTable, x: str, y: str) -> np.ndarray:
    return np.array([[coordinate(cell) for cell in table.text(axis)] for axis in (x, y)]).T


def nearest_junctions(
    records: Records, network: Network, xy: np.ndarray, file: str, reach: float
) -> np.ndarray:
    """-1 where none is within reach."""
    import geopandas as gpd
    import shapely

    degrees = records.plane.crs is not None and np.abs(xy).max() <= 180
    crs = records.scenario.hints(file).crs or ("EPSG:4326" if degrees else None)
    return _nearest(
        records, network, records.plane.placed(gpd.GeoSeries(shapely.points(xy), crs=crs)), reach
    )


def _nearest(records: Records, network: Network, spots: np.ndarray, reach: float) -> np.ndarray:
    import shapely

    nodes = records.plane.in_metres(shapely.points(network.xy[: network.n_junctions]))
    found = np.full(len(spots), -1)
    spot, node = shapely.STRtree(nodes).query_nearest(
        records.plane.in_metres(spots), reach, all_matches=False
    )
    found[spot] = node
    return found


def read_hydrants(records: Records, network: Network, file: str, notes: list[str]) -> list[int]:
    """The junctions at which they stand."""
    table, points = read_source(
        locate(records.scenario, file), COLUMNS, records.scenario.hints(file), "Point"
    )
    found = named(network, np.asarray(table.text("node")))
    xy = positions(table, "x", "y")
    if points is not None and (found < 0).any():
        placed = _nearest(records, network, records.plane.placed(points), ALONG_A_MAIN)
        found = np.where(found < 0, placed, found)
    elif len(rows := np.flatnonzero((found < 0) & np.isfinite(xy.sum(axis=1)))):
        found[rows] = nearest_junctions(records, network, xy[rows], file, ALONG_A_MAIN)
    if not (found >= 0).any():
        raise InputError(
            f'{table.name}: no hydrant lies on the model. Give a column "node" of its junctions, or '
            "positions in its coordinate system."
        )
    if lost := int((found < 0).sum()):
        notes.append(
            f"{table.name}: no junction of the model was found for {count(lost, 'hydrant')}, which went unused."
        )
    return sorted(set(found[found >= 0].tolist()))
