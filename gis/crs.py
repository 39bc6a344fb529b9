"""Coordinate systems: finding one, checking it against coordinates, and converting."""

from functools import cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError, ProjError

from gis import GisError

WGS84 = "EPSG:4326"
_AREA_MARGIN = 0.5
"""Degrees by which coordinates may lie outside a system's area of use with no warning."""


def parse(text: str) -> CRS:
    """Return the projected or geographic system that a code or a name stands for.

    Raise GisError, with the nearest names, if there is none.
    """
    try:
        crs = CRS.from_user_input(text.strip())
    except CRSError as error:
        close = [f"{code} ({name})" for code, name in search(text, 3)]
        hint = f"Perhaps {' or '.join(close)}?" if close else 'Write a code such as "EPSG:3089".'
        raise GisError(f'"{text}" is not a known coordinate system. {hint}') from error
    if not (crs.is_projected or crs.is_geographic):
        raise GisError(f'"{text}" is not a system for maps. Choose a projected or geographic one.')
    return crs


@cache
def _known() -> list[tuple[str, str, str]]:
    """Return the code, the name and the area of use of every system for maps."""
    kinds = [PJType.PROJECTED_CRS, PJType.GEOGRAPHIC_2D_CRS]
    return [
        (f"{system.auth_name}:{system.code}", system.name, getattr(system.area_of_use, "name", ""))
        for authority in ("EPSG", "ESRI")
        for system in query_crs_info(authority, kinds)
    ]


def search(words: str, most: int = 30) -> list[tuple[str, str]]:
    """Return the codes and names of the systems whose code, name or area holds every word.

    The exact code comes first, then those that match by code or name.
    """
    wanted = words.lower().split()

    def holds(text: str) -> bool:
        return all(word in text.lower() for word in wanted)

    hits = [
        (code, name) for code, name, area in _known() if wanted and holds(f"{code} {name} {area}")
    ]
    exact = words.strip().upper().removeprefix("EPSG:")
    hits.sort(key=lambda hit: (hit[0] != f"EPSG:{exact}", not holds(" ".join(hit))))
    return hits[:most]


def convert(xy: np.ndarray, source: CRS | str, target: CRS | str) -> np.ndarray:
    """Return points, shape (n, 2), in another system; infinite if they cannot be converted."""
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise GisError("the two coordinate systems cannot be converted. Check both.") from error
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def misplacement(xy: np.ndarray, crs: CRS) -> str | None:
    """Return a warning if the coordinates fall outside the area that the system is meant for."""
    lon, lat = convert(np.nanmedian(xy, axis=0)[None], crs, WGS84)[0]
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        return f"The coordinates are nowhere on Earth in {crs.name}. Choose another system."
    area = crs.area_of_use
    if area is None:
        return None
    width = (area.east - area.west) % 360 or 360
    within_latitudes = area.south - _AREA_MARGIN <= lat <= area.north + _AREA_MARGIN
    within_longitudes = (lon - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
    if within_latitudes and within_longitudes:
        return None
    return (
        f"In {crs.name} the coordinates lie at {position(lon, lat)}, outside the area it is meant "
        f"for ({area.name.split(';')[0].rstrip('.')[:80]}). Check the coordinate system."
    )


def position(lon: float, lat: float) -> str:
    """Return a position in degrees as text, such as "38.0406° N, 84.5037° W"."""
    north_or_south = "S" if lat < 0 else "N"
    east_or_west = "W" if lon < 0 else "E"
    return f"{abs(lat):.4f}° {north_or_south}, {abs(lon):.4f}° {east_or_west}"


def metric_near(xy: np.ndarray, crs: CRS) -> CRS:
    """Return a system in true metres around these coordinates: azimuthal equidistant."""
    lon, lat = convert(np.nanmedian(xy, axis=0)[None], crs, WGS84)[0]
    if not abs(lat) <= 90:
        raise GisError(f"the model's coordinates are nowhere on Earth in {crs.name}. Correct crs.")
    return CRS.from_dict({"proj": "aeqd", "lon_0": lon, "lat_0": lat, "datum": "WGS84"})
