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
    """Return the index of the junction that each name stands for; -1 if there is none."""
    known = Key("", network.junction_ids)
    spellings = [known.spelling(name) or "" for name in names]
    return np.array([network.junction_index.get(spelling, -1) for spelling in spellings], int)


def positions(table: InputTable, x: str, y: str) -> np.ndarray:
    """Return the coordinates in two columns of a table, shape (rows, 2); NaN where there is none."""
    return np.array([[coordinate(cell) for cell in table.text(axis)] for axis in (x, y)]).T


def nearest_junctions(
    records: Records, network: Network, xy: np.ndarray, file: str, reach: float
) -> np.ndarray:
    """Return the junction nearest to each of a file's positions; -1 if none is within `reach` m."""
    import geopandas as gpd
    import shapely

    crs = records.scenario.hints(file).crs or None
    in_degrees = records.plane.crs is not None and np.abs(xy).max() <= 180
    if in_degrees and not crs:
        crs = "EPSG:4326"
    points = records.plane.placed(gpd.GeoSeries(shapely.points(xy), crs=crs))
    return _nearest(records, network, points, reach)


def _nearest(records: Records, network: Network, points: np.ndarray, reach: float) -> np.ndarray:
    """Return the same for points that are already in the drawing's coordinates."""
    import shapely

    nodes = records.plane.in_metres(shapely.points(network.xy[: network.n_junctions]))
    point, node = shapely.STRtree(nodes).query_nearest(
        records.plane.in_metres(points), reach, all_matches=False
    )
    junction = np.full(len(points), -1)
    junction[point] = node
    return junction


def read_hydrants(records: Records, network: Network, file: str, notes: list[str]) -> list[int]:
    """Return the junctions at which a file's hydrants stand, in order: by ID, else by position."""
    scenario = records.scenario
    table, points = read_source(locate(scenario, file), COLUMNS, scenario.hints(file), "Point")
    junction = named(network, np.asarray(table.text("node")))
    unnamed = junction < 0
    xy = positions(table, "x", "y")
    if points is not None and unnamed.any():
        nearest = _nearest(records, network, records.plane.placed(points), ALONG_A_MAIN)
        junction = np.where(unnamed, nearest, junction)
    else:
        rows = np.flatnonzero(unnamed & np.isfinite(xy.sum(axis=1)))
        if len(rows):
            junction[rows] = nearest_junctions(records, network, xy[rows], file, ALONG_A_MAIN)
    if not (junction >= 0).any():
        raise InputError(
            f'{table.name}: no hydrant lies on the model. Give a column "node" of its junctions, or '
            "positions in its coordinate system."
        )
    if lost := int((junction < 0).sum()):
        notes.append(
            f"{table.name}: no junction of the model was found for {count(lost, 'hydrant')}, "
            "which went unused."
        )
    return sorted(set(junction[junction >= 0].tolist()))
