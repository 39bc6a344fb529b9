"""Joining breaks to mains by position: the nearest that existed then, helped by size and material."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gis import GisError
from gis.plane import Plane, named_system
from rehab.assets.breaks.positions import coordinate
from rehab.assets.breaks.rows import LogRows
from rehab.assets.joining.id_choice import sizes_differ
from rehab.assets.joining.records import Records, gathered, own_plane
from rehab.assets.reading.materials import UNKNOWN
from rehab.errors import InputError

if TYPE_CHECKING:
    from geopandas import GeoSeries
    from pyproj import CRS
    from shapely import STRtree

LEAST_ERROR = 3.0
"""Metres. No position is taken as better than this."""
MISMATCH = 3.0
"""Another size or material counts against a main as much as lying 2.4 usual errors away."""
DOUBT = 0.7
"""A break is doubtful if another main is half as likely."""
CLEARLY = 3.0
"""A break was on a main that has gone, if that one's place makes it twenty times as likely."""
MEDIAN_OF_NORMAL = 0.6745
"""The median size of a normal error, in standard deviations."""


@dataclass(frozen=True, eq=False)
class ByPlace:
    """The main on which each break lies. Each array but `watched` has a value for each row of the log."""

    main: np.ndarray
    """-1 where none is in reach, or the row has no position."""
    distance: np.ndarray
    """To that main, or else to the nearest; NaN with no position."""
    rival: np.ndarray
    """The main that is nearly as likely, or was nearer but laid later; else -1."""
    too_new: np.ndarray
    """Whether it lies on a main that was laid after it, and so was on the pipe which that replaced."""
    on_dead_main: np.ndarray
    """Whether it lies on a line that the inventory has as out of use."""
    nearest: np.ndarray
    """The distance to the nearest main of any age, in use or not."""
    xy: np.ndarray
    """In the drawing's coordinates, if it can be drawn there."""
    watched: np.ndarray
    """For each main, whether it has a line for a break to be near."""


def join_by_place(rows: LogRows, records: Records) -> ByPlace | None:
    """Put each break on its likeliest main; None if the log has no positions.

    Raises InputError if the positions cannot be used.
    """
    table = rows.table
    if rows.points is None and not rows.coordinates:
        return None
    import shapely

    plane, lines, on_map = _lines(records, table.name)
    tree = shapely.STRtree(plane.in_metres(lines))
    points, nearest = _best_reading(rows, records, plane, tree)
    xy = np.full((len(points), 2), np.nan)
    if on_map:
        xy = shapely.bounds(points)[:, :2]
    in_metres = plane.in_metres(points)
    reach = float(records.scenario.breaks.reach)
    to_dead = _to_dead_mains(records, plane, in_metres)
    nearest = np.fmin(nearest, to_dead)
    error = max(float(np.median(nearest[nearest <= reach])) / MEDIAN_OF_NORMAL, LEAST_ERROR)
    main, distance, rival, to_newer = _likeliest(rows, records, tree, in_metres, error)

    def is_clearly_on(other: np.ndarray) -> np.ndarray:
        """Whether each break, being this far from a line, is on it and not on its likeliest main."""
        lead = (distance**2 - other**2) / (2 * error**2)
        return np.asarray((other <= reach) & ((main < 0) | (lead > CLEARLY)))

    too_new = is_clearly_on(to_newer)
    on_dead_main = is_clearly_on(to_dead)
    main = np.where(too_new | on_dead_main, -1, main)
    return ByPlace(
        main=main,
        distance=np.where(main >= 0, distance, nearest),
        rival=rival,
        too_new=too_new,
        on_dead_main=on_dead_main,
        nearest=nearest,
        xy=xy,
        watched=~shapely.is_missing(lines),
    )


def _best_reading(
    rows: LogRows, records: Records, plane: Plane, tree: "STRtree"
) -> tuple[np.ndarray, np.ndarray]:
    """Return each break's point and its metres from the mains, by the columns that fit them best."""
    import shapely

    table = rows.table
    reach = float(records.scenario.breaks.reach)
    swapped = [(y, x) for x, y in rows.coordinates]
    column_pairs: list[tuple[int, int] | None] = [*rows.coordinates, *swapped] or [None]
    try:
        readings = [plane.placed(_as_layer(rows, pair, records, plane)) for pair in column_pairs]
    except GisError as error:
        raise InputError(f"{table.name}: {error}") from error
    apart = [_apart(tree, plane.in_metres(points), reach) for points in readings]
    merits = [
        _merit(points, distance, reach) for points, distance in zip(readings, apart, strict=True)
    ]
    best = int(np.argmax(merits))
    if not (apart[best] <= reach).any():
        raise _none_in_reach(table.name, readings, plane, tree, reach)
    _record_columns(rows, column_pairs[best])
    points = readings[best].copy()
    # A log that changed its system has its older rows in one pair of columns and its newer in another.
    for other in np.argsort(merits)[::-1]:
        is_lacking = shapely.is_missing(points) & (apart[other] <= reach)
        points[is_lacking] = readings[other][is_lacking]
    return shapely.centroid(points), _apart(tree, plane.in_metres(points))


def _none_in_reach(
    file: str, readings: list[np.ndarray], plane: Plane, tree: "STRtree", reach: float
) -> InputError:
    """Return the error for a log with no break near a main, however its columns are read."""
    distance = np.concatenate([_apart(tree, plane.in_metres(points)) for points in readings])
    how_far = "none has a position"
    if np.isfinite(distance).any():
        how_far = f"the nearest is {np.nanmin(distance):,.0f} m off"
    ending = "." if plane.crs else ", and that of the mains with crs in the scenario."
    return InputError(
        f"{file}: no break lies within {reach:g} m of a main; {how_far}. Name the system of its "
        f'coordinates with crs under [tables."{file}"]{ending}'
    )


def _record_columns(rows: LogRows, columns: tuple[int, int] | None) -> None:
    """Record in the table which columns were read as x and y, with a note if they were swapped."""
    if columns is None:
        return
    table = rows.table
    table.found |= {"x": columns[0], "y": columns[1]}
    if columns not in rows.coordinates:
        table.notes.append(
            f"{table.name}: its two coordinates fit the mains only the other way round, and were read so."
        )


def _merit(points: np.ndarray, distance: np.ndarray, reach: float) -> float:
    """Return how well some positions fit the mains: the nearer the better, and a repeat counts once."""
    import shapely

    is_near = distance <= reach
    first = np.unique(shapely.bounds(points[is_near]), axis=0, return_index=True)[1]
    return float((1 / (1 + distance[is_near][first] / LEAST_ERROR)).sum())


def _to_dead_mains(records: Records, plane: Plane, points: np.ndarray) -> np.ndarray:
    """Return each point's metres from the nearest line that is out of use; NaN if there is none."""
    import shapely

    shapes = records.inventory.dead_shapes if records.inventory else None
    if shapes is None or not len(shapes):
        return np.full(len(points), np.nan)
    return _apart(shapely.STRtree(plane.in_metres(plane.placed(shapes))), points)


def _lines(records: Records, file: str) -> tuple[Plane, np.ndarray, bool]:
    """Return a plane, each main's line in it, and whether that plane is the map's.

    A main's line is the inventory's, or else the model's.
    """
    inventory = records.inventory
    ground = records.ground
    n_mains = len(ground.asset)
    if inventory and records.join and not records.join.lies_over:
        plane = own_plane(inventory)
        if plane.is_measured:
            return plane, gathered(plane.placed(inventory.shapes), ground.of_row, n_mains), False
    if not records.plane.is_measured:
        ending = ", or give the model coordinates." if records.network else "."
        raise InputError(
            f"{file}: gives its breaks by position, but the mains have none. "
            f"Bring them as a layer{ending}"
        )
    in_model = slice(records.stock.n_modelled)
    model_lines = gathered(records.lines[in_model], records.stock.main[in_model], n_mains)
    is_drawn = np.array([line is not None for line in records.main_lines])
    return records.plane, np.where(is_drawn, records.main_lines, model_lines), True


def _as_layer(
    rows: LogRows, columns: tuple[int, int] | None, records: Records, plane: Plane
) -> "GeoSeries":
    """Return the points in these two columns of a table, or with None those of a layer."""
    import geopandas as gpd

    if columns is None:
        return rows.points
    x, y = (np.array([coordinate(cell) for cell in rows.table.cells(column)]) for column in columns)
    known = np.isfinite(x * y) & (x * y != 0)
    in_degrees = known.any() and np.median(np.abs([x[known], y[known]]).max(axis=0)) <= 180
    crs = _system_of_log(records, plane, bool(in_degrees))
    return gpd.GeoSeries(np.where(known, gpd.points_from_xy(x, y), None), crs=crs)


def _system_of_log(records: Records, plane: Plane, in_degrees: bool) -> "CRS | None":
    """Return the coordinate system of a table of breaks; None if it is taken to be the drawing's."""
    from gis.crs import WGS84, parse

    if stated := records.scenario.hints(str(records.scenario.breaks.file)).crs:
        return parse(stated)
    if in_degrees:
        return parse(WGS84) if plane.crs else None
    if not records.inventory or records.inventory.shapes is None:
        return None
    # Projected numbers cannot be in a drawing's degrees, so they are in the inventory's system.
    layer_crs = named_system(records.inventory.shapes)
    is_drawn_in_degrees = plane.crs and plane.crs.is_geographic
    if is_drawn_in_degrees and layer_crs and layer_crs.is_projected:
        return layer_crs
    return None


def _apart(tree: "STRtree", points: np.ndarray, within: float | None = None) -> np.ndarray:
    """Return each point's metres from the nearest line; NaN with no position, or none `within`."""
    (in_reach, _), metres = tree.query_nearest(
        points, within, return_distance=True, all_matches=False
    )
    distance = np.full(len(points), np.nan)
    distance[in_reach] = metres
    return distance


def _likeliest(
    rows: LogRows, records: Records, tree: "STRtree", points: np.ndarray, error: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return four arrays, each with a value for each break.

    They are its likeliest main of those laid by then, the metres to it, a close rival, and the
    metres to the nearest main that was laid later. `error` is that of a position, in metres.
    """
    import shapely

    mains = records.ground.mains
    row, main = tree.query(points, "dwithin", distance=float(records.scenario.breaks.reach))
    apart = shapely.distance(points[row], tree.geometries[main])
    both_known = (rows.material[row] != UNKNOWN) & (mains.material[main] != UNKNOWN)
    other_material = both_known & (rows.material[row] != mains.material[main])
    other_size = sizes_differ(rows.diameter[row], mains.diameter[main])
    penalty = (apart / error) ** 2 / 2 + MISMATCH * (other_size.astype(int) + other_material)
    laid_later = mains.year_laid[main] > rows.dates.year[row]
    to_newer = np.full(len(points), np.inf)
    np.minimum.at(to_newer, row[laid_later], apart[laid_later])

    order = np.lexsort((penalty, laid_later, row))
    row, main, apart, penalty, laid_later = (
        values[order] for values in (row, main, apart, penalty, laid_later)
    )
    _, first, group = np.unique(row, return_index=True, return_inverse=True)
    best = first[group]
    close = penalty < penalty[best] + np.where(laid_later, -DOUBT, DOUBT)
    asset = records.ground.asset
    is_another_asset = (asset[main] != asset[main[best]]) | (asset[main] == "")
    close &= (main != main[best]) & is_another_asset
    rival = np.full(len(points), -1)
    rival[row[close][::-1]] = main[close][::-1]

    first = first[~laid_later[first]]
    chosen = np.full(len(points), -1)
    chosen[row[first]] = main[first]
    distance = np.full(len(points), np.nan)
    distance[row[first]] = apart[first]
    return chosen, distance, rival, to_newer
