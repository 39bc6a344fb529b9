"""Joining breaks to mains by position: the nearest that existed then, helped by size and material."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gis import GisError
from gis.plane import Plane, named_system
from rehab.assets.breaks.rows import Rows, coordinate
from rehab.assets.id_choice import sizes_differ
from rehab.assets.materials import UNKNOWN
from rehab.assets.records import Records, gathered, own_plane
from rehab.errors import InputError

if TYPE_CHECKING:
    from geopandas import GeoSeries
    from shapely import STRtree

LEAST_ERROR = 3.0
"""Metres. No position is taken as better than this."""
MISMATCH = 3.0
"""Another size or material counts against a main as much as lying 2.4 usual errors away."""
DOUBT = 0.7
"""A break is doubtful if another main is half as likely."""


@dataclass(frozen=True, eq=False)
class ByPlace:
    """One value for each row of the log."""

    main: np.ndarray
    """-1 where none is in reach, or the row has no position."""
    distance: np.ndarray
    """To that main, or else to the nearest; NaN with no position."""
    rival: np.ndarray
    """The main that is nearly as likely, or was nearer but laid later; else -1."""
    too_new: np.ndarray
    """Whether the only mains in reach were laid after it."""
    xy: np.ndarray
    """In the drawing's coordinates, if it can be drawn there."""
    watched: np.ndarray
    """For each main, whether it has a line for a break to be near."""


def join_by_place(rows: Rows, records: Records) -> ByPlace | None:
    """None if the log has no positions. Raises InputError if they cannot be used."""
    table = rows.table
    if rows.points is None and "x" not in table:
        return None
    import shapely

    plane, lines, on_map = _lines(records, table.name)
    tree = shapely.STRtree(plane.in_metres(lines))
    try:
        readings = [plane.placed(points) for points in _readings(rows, records, plane)]
    except GisError as error:
        raise InputError(f"{table.name}: {error}") from error
    apart = [_apart(tree, plane.in_metres(points)) for points in readings]
    reach = float(records.scenario.breaks.reach)
    best = int(np.argmax([(distance <= reach).sum() for distance in apart]))
    distance, points = apart[best], shapely.centroid(readings[best])
    if not (distance <= reach).any():
        off = (
            f"the nearest is {np.nanmin(distance):,.0f} m off"
            if np.isfinite(distance).any()
            else "none has a position"
        )
        raise InputError(
            f"{table.name}: no break lies within {reach:g} m of a main; {off}. Name the system of its "
            f'coordinates with crs under [tables."{table.name}"]'
            + ("." if plane.crs else ", and that of the mains with crs in the scenario.")
        )
    if best:
        table.notes.append(
            f"{table.name}: its two coordinates fit the mains only the other way round, and were read so."
        )
    xy = shapely.bounds(points)[:, :2] if on_map else np.full((len(points), 2), np.nan)
    main, distance, rival, too_new = _likeliest(
        rows, records, tree, plane.in_metres(points), distance
    )
    return ByPlace(main, distance, rival, too_new, xy, ~shapely.is_missing(lines))


def _lines(records: Records, file: str) -> tuple[Plane, np.ndarray, bool]:
    """Each main's line, from the inventory or else from the model; and whether that is the map's plane."""
    inventory, ground, size = records.inventory, records.ground, len(records.ground.asset)
    plane = (
        own_plane(inventory) if inventory and records.join and not records.join.lies_over else None
    )
    if inventory and plane and plane.is_measured:
        return plane, gathered(plane.placed(inventory.shapes), ground.of_row, size), False
    if not records.plane.is_measured:
        raise InputError(
            f"{file}: gives its breaks by position, but the mains have none. Bring them as a layer"
            + (", or give the model coordinates." if records.network else ".")
        )
    n, stock = records.stock.n_modelled, records.stock
    modelled = gathered(records.lines[:n], stock.main[:n], size)
    drawn = np.array([line is not None for line in records.main_lines])
    return records.plane, np.where(drawn, records.main_lines, modelled), True


def _readings(rows: Rows, records: Records, plane: Plane) -> list["GeoSeries"]:
    """The positions as a layer. Those of a table may also be the other way round."""
    import geopandas as gpd

    from gis.crs import WGS84, parse

    table, file = rows.table, str(records.scenario.breaks.file)
    if rows.points is not None:
        return [rows.points]
    x, y = (np.array([coordinate(cell) for cell in table.text(name)]) for name in "xy")
    known = np.isfinite(x * y) & (x * y != 0)
    degrees = known.any() and np.median(np.abs([x[known], y[known]]).max(axis=0)) <= 180
    stated = records.scenario.hints(file).crs
    crs = parse(stated) if stated else WGS84 if degrees and plane.crs else None
    if crs is None and not degrees and records.inventory and records.inventory.shapes is not None:
        theirs = named_system(records.inventory.shapes)
        crs = (
            theirs
            if plane.crs and plane.crs.is_geographic and theirs and theirs.is_projected
            else None
        )
    return [
        gpd.GeoSeries(np.where(known, gpd.points_from_xy(a, b), None), crs=crs)
        for a, b in ((x, y), (y, x))
    ]


def _apart(tree: "STRtree", points: np.ndarray) -> np.ndarray:
    (at, _), metres = tree.query_nearest(points, return_distance=True, all_matches=False)
    distance = np.full(len(points), np.nan)
    distance[at] = metres
    return distance


def _likeliest(
    rows: Rows, records: Records, tree: "STRtree", points: np.ndarray, nearest: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    import shapely

    mains, reach = records.ground.mains, float(records.scenario.breaks.reach)
    row, main = tree.query(points, "dwithin", distance=reach)
    apart = shapely.distance(points[row], tree.geometries[main])
    error = max(float(np.median(nearest[nearest <= reach])) / 0.6745, LEAST_ERROR)
    told = (rows.material[row] != UNKNOWN) & (mains.material[main] != UNKNOWN)
    against = (apart / error) ** 2 / 2 + MISMATCH * (
        sizes_differ(rows.diameter[row], mains.diameter[main]).astype(int)
        + (told & (rows.material[row] != mains.material[main]))
    )
    later = mains.year_laid[main] > rows.dates.year[row]
    order = np.lexsort((against, later, row))
    row, main, apart, against, later = (v[order] for v in (row, main, apart, against, later))
    _, first, group = np.unique(row, return_index=True, return_inverse=True)
    close = np.where(
        later, against < against[first][group] - DOUBT, against < against[first][group] + DOUBT
    )
    asset = records.ground.asset
    close &= (main != main[first][group]) & (
        (asset[main] != asset[main[first]][group]) | (asset[main] == "")
    )
    chosen, rival, too_new = (
        np.full(len(points), -1),
        np.full(len(points), -1),
        np.zeros(len(points), bool),
    )
    rival[row[close][::-1]] = main[close][::-1]
    too_new[row[first]] = later[first]
    first = first[~later[first]]
    distance = nearest.copy()
    chosen[row[first]], distance[row[first]] = main[first], apart[first]
    return chosen, distance, rival, too_new
