"""Coordinate systems: finding one, checking it against coordinates, and converting."""

from functools import cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import CRSError, ProjError

from gis import GisError

WGS84 = "EPSG:4326"


def parse(text: str) -> CRS:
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
    kinds = [PJType.PROJECTED_CRS, PJType.GEOGRAPHIC_2D_CRS]
    return [
        (f"{c.auth_name}:{c.code}", c.name, getattr(c.area_of_use, "name", ""))
        for authority in ("EPSG", "ESRI")
        for c in query_crs_info(authority, kinds)
    ]


def search(words: str, most: int = 30) -> list[tuple[str, str]]:
    """Codes and names that hold every word; those that match by code or name come first."""
    wanted = words.lower().split()

    def holds(text: str) -> bool:
        return all(word in text.lower() for word in wanted)

    hits = [
        (code, name) for code, name, area in _known() if wanted and holds(f"{code} {name} {area}")
    ]
    exact = words.strip().upper().removeprefix("EPSG:")
    return sorted(hits, key=lambda hit: (hit[0] != f"EPSG:{exact}", not holds(" ".join(hit))))[
        :most
    ]


def convert(xy: np.ndarray, source: CRS | str, target: CRS | str) -> np.ndarray:
    """Points that cannot be converted come back infinite."""
    try:
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise GisError("the two coordinate systems cannot be converted. Check both.") from error
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def misplacement(xy: np.ndarray, crs: CRS) -> str | None:
    """A warning if the coordinates fall outside the area that the system is meant for."""
    lon, lat = convert(np.nanmedian(xy, axis=0)[None], crs, WGS84)[0]
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        return f"The coordinates are nowhere on Earth in {crs.name}. Choose another system."
    area = crs.area_of_use
    if area is None:
        return None
    width = (area.east - area.west) % 360 or 360
    if area.south - 0.5 <= lat <= area.north + 0.5 and (lon - area.west + 0.5) % 360 <= width + 1:
        return None
    return (
        f"In {crs.name} the coordinates lie at {position(lon, lat)}, outside the area it is meant "
        f"for ({area.name.split(';')[0].rstrip('.')[:80]}). Check the coordinate system."
    )


def position(lon: float, lat: float) -> str:
    return f"{abs(lat):.4f}° {'NS'[int(lat < 0)]}, {abs(lon):.4f}° {'EW'[int(lon < 0)]}"


def metric_near(xy: np.ndarray, crs: CRS) -> CRS:
    """A system in true metres around these coordinates."""
    lon, lat = convert(np.nanmedian(xy, axis=0)[None], crs, WGS84)[0]
    if not abs(lat) <= 90:
        raise GisError(f"the model's coordinates are nowhere on Earth in {crs.name}. Correct crs.")
    return CRS.from_dict({"proj": "aeqd", "lon_0": lon, "lat_0": lat, "datum": "WGS84"})
