"""True metres on a drawing."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from gis.crs import WGS84, parse
from gis.plane import Plane, named_system, plane_around


def test_a_drawing_with_no_system_is_measured_by_its_scale():
    lines = np.array([shapely.LineString([(0, 0), (3, 4)])])
    assert not Plane(None).is_measured
    assert shapely.length(Plane(None, scale=2.0).in_metres(lines)).tolist() == [10]


def test_degrees_are_measured_on_the_ground():
    # A degree along the equator is 2π × 6,378,137 m / 360.
    xy = np.array([(0, 0), (0.01, 0)])
    lines = plane_around(xy, parse(WGS84)).in_metres(shapely.linestrings([xy]))
    assert shapely.length(lines) == pytest.approx([1113.195])


def test_large_numbers_belie_a_claim_to_be_degrees():
    assert named_system(gpd.GeoSeries([shapely.Point(5, 50)], crs=WGS84)) is not None
    assert named_system(gpd.GeoSeries([shapely.Point(500_000, 50)], crs=WGS84)) is None
