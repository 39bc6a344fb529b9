"""The coordinates in which a study's lines are drawn, and true metres on them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from geopandas import GeoSeries
    from pyproj import CRS


@dataclass(frozen=True)
class Plane:
    """A drawing's coordinates, and how to measure in them."""

    crs: "CRS | None"
    """Into which layers are converted. With none, they are taken to share the drawing's coordinates."""
    metric: "CRS | None" = None
    """A system in true metres around the drawing."""
    scale: float = np.nan
    """Metres in a unit of the drawing, where there is no metric system."""

    @property
    def is_measured(self) -> bool:
        """Whether distances in the drawing can be put in metres."""
        return self.metric is not None or bool(self.scale > 0)

    def placed(self, shapes: "GeoSeries") -> np.ndarray:
        """Return a layer in the drawing's coordinates; None for a shape that has no place there."""
        if self.crs is not None and named_system(shapes) is not None:
            shapes = shapes.to_crs(self.crs)
        return _finite(np.asarray(shapes.force_2d().to_numpy()))

    def in_metres(self, shapes: np.ndarray) -> np.ndarray:
        """Return shapes of the drawing with coordinates in metres; None where that cannot be done."""
        import shapely

        from gis.crs import convert

        if self.metric is None or self.crs is None:
            return _finite(shapely.transform(shapes, lambda xy: xy * self.scale))
        source = self.crs
        target = self.metric
        return _finite(shapely.transform(shapes, lambda xy: convert(xy, source, target)))


def plane_around(xy: np.ndarray, crs: "CRS") -> Plane:
    """Return the plane of a drawing with these coordinates, shape (n, 2), in a known system."""
    from gis.crs import metric_near

    return Plane(crs, metric_near(xy, crs))


def named_system(shapes: "GeoSeries") -> "CRS | None":
    """Return the system that a layer names; None if it names none that can be believed.

    GeoJSON that names no system claims to be in degrees, which its numbers may belie.
    """
    crs = shapes.crs
    if crs is None or not (crs.is_projected or crs.is_geographic):
        return None
    if crs.is_geographic and np.median(np.abs(shapes.bounds.dropna().to_numpy()).max(axis=1)) > 360:
        return None
    return crs  # type: ignore[no-any-return,unused-ignore]


def _finite(shapes: np.ndarray) -> np.ndarray:
    """Return the shapes, with None for each that is empty or has a bound that is not finite."""
    import shapely

    return np.where(np.isfinite(shapely.bounds(shapes)).all(axis=1), shapes, np.array(None))
