"""Layers in and out."""

import json
import shutil
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pytest
import shapely

from gis import crs as systems
from gis.layout import complete
from rehab.network.geometry import pipe_lines
from rehab.network.reader import read_network
from tests.helpers import EVERYTHING, FORMS, WNTR

KY4 = WNTR / "library/networks/ky4.inp"
PLACED = {"network": "wntr:ky4.inp", "crs": "EPSG:3089"}


@pytest.fixture(scope="module")
def ky4():
    network = read_network(KY4)
    return network, pipe_lines(network)


def as_surveyed(network, lines, seed):
    """ky4 as another department might have drawn it: new IDs, shifted, jittered, merged and thinned."""
    rng = np.random.default_rng(seed)
    asset = np.arange(network.n_pipes)
    for node in rng.permutation(network.n_junctions)[:500]:
        pipes = np.flatnonzero(
            (network.start[: len(asset)] == node) | (network.end[: len(asset)] == node)
        )[:2]
        if len(pipes) == 2 and np.ptp(network.diameter[pipes]) == 0:
            asset[asset == asset[pipes[1]]] = asset[pipes[0]]
    missing = rng.choice(np.unique(asset), 8, replace=False)
    kept = np.setdiff1d(asset, missing)
    shapes = [
        shapely.transform(
            shapely.line_merge(shapely.multilinestrings(lines[asset == one])),
            lambda xy: xy + np.array([9, -6]) + rng.normal(0, 1, xy.shape),
        )
        for one in kept
    ]
    layer = gpd.GeoDataFrame(
        {"COMPKEY": [f"W{one}" for one in kept], "MATERIAL": "DI", "YR_INST": 1970},
        geometry=shapes,
        crs="EPSG:3089",
    )
    return layer.to_crs("EPSG:26916"), np.where(
        np.isin(asset, missing), "", [f"W{one}" for one in asset]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "name"), [(1, "mains.gpkg"), (2, "mains.geojson"), (3, "mains.shp"), (4, "mains.zip")]
)
def test_lines_with_other_ids_are_matched_by_position(bench, ky4, seed, name):
    layer, truth = as_surveyed(*ky4, seed)
    if name.endswith("zip"):
        (bench.folder / "inside/deep").mkdir(parents=True)
        layer.to_file(bench.folder / "inside/deep/mains.shp")
        shutil.make_archive(bench.folder / "mains", "zip", bench.folder / "inside")
    else:
        (layer.to_crs(4326) if name.endswith("json") else layer).to_file(bench.folder / name)
    result = bench.run("check", inventory={"file": name}, **PLACED)
    asset = result.pipes["asset"].to_numpy()
    length = ky4[0].length
    assert length[(asset == truth) & (truth != "")].sum() >= 0.98 * length[truth != ""].sum()
    assert length[(asset != truth) & (asset != "")].sum() <= 0.002 * length.sum()
    assert len(result.tables["unmatched_pipes"]) == (asset == "").sum()


def test_twin_lines_are_left_unmatched_and_sizes_are_compared(bench, ky4):
    network, lines = ky4
    doubled = int(network.length.argmax())
    shapes = [
        *np.delete(lines, doubled),
        shapely.offset_curve(lines[doubled], 5),
        shapely.offset_curve(lines[doubled], -5),
    ]
    inches = (
        np.r_[np.delete(network.diameter, doubled), [network.diameter[doubled]] * 2]
        / 0.0254
        * np.where(np.arange(len(shapes)) == 0, 2, 1)
    )
    gpd.GeoDataFrame({"PIPE_DIAME": inches}, geometry=shapes, crs="EPSG:3089").to_file(
        bench.folder / "mains.gpkg"
    )
    match = (
        bench.run("check", inventory={"file": "mains.gpkg"}, **PLACED)
        .tables["unmatched_pipes"]
        .set_index("pipe")["match"]
    )
    assert (match[network.pipe_ids[doubled]], match[network.pipe_ids[0]]) == (
        "doubtful",
        "diameters differ",
    )


def test_ids_that_agree_by_chance_are_not_trusted(bench, ky4):
    network, lines = ky4
    gpd.GeoDataFrame(
        {"ID": np.roll(network.pipe_ids, 300), "YEAR": 1901 + np.arange(len(lines)) % 100},
        geometry=lines,
        crs="EPSG:3089",
    ).to_file(bench.folder / "m.gpkg")
    pipes = bench.run("check", inventory={"file": "m.gpkg"}, **PLACED).pipes
    assert (pipes["year_laid"] == 1901 + np.arange(len(lines)) % 100)[
        ~pipes["year_assumed"]
    ].mean() > 0.995


def test_a_layer_in_the_wrong_system_is_refused_and_can_be_corrected(bench, ky4):
    gpd.GeoDataFrame({"MATERIAL": ["CI"] * len(ky4[1])}, geometry=ky4[1], crs="EPSG:3857").to_file(
        bench.folder / "m.gpkg"
    )
    assert "check crs" in bench.refusal("check", inventory={"file": "m.gpkg"}, **PLACED)
    pipes = bench.run(
        "check", inventory={"file": "m.gpkg"}, tables={"m.gpkg": {"crs": "EPSG:3089"}}, **PLACED
    ).pipes
    assert (pipes["material"] == "cast iron").mean() > 0.97


def test_a_file_that_points_at_other_files_is_not_a_layer(bench):
    bench.write(
        "m.geojson",
        (
            "<OGRVRTDataSource><OGRVRTLayer "
            'name="a"><SrcDataSource>sizes.csv</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
        ),
    )
    assert "is not a GeoPackage" in bench.refusal("check", inventory={"file": "m.geojson"})


def test_results_open_as_layers_in_true_position(bench, ky4):
    folder = bench.run("check", **PLACED).save(bench.folder / "out", pdf=False)
    pipes = gpd.read_file(folder / "results.gpkg", layer="pipes")
    assert (
        pipes.crs.to_epsg() == 3089
        and shapely.equals_exact(pipes.geometry.to_numpy(), ky4[1], 1e-6).all()
    )
    first = json.loads((folder / "nodes.geojson").read_text())["features"][0]
    assert (first["properties"]["node"], first["geometry"]["coordinates"]) == (
        "J-1",
        pytest.approx([-85.57601, 38.04906], abs=2e-5),
    )
    with closing(sqlite3.connect(folder / "results.gpkg")) as package:
        style = ElementTree.fromstring(
            package.execute(
                "select styleQML from layer_styles where f_table_name = 'pipes'"
            ).fetchone()[0]
        )
    assert set(pipes["map_class"]) <= {category.get("value") for category in style.iter("category")}


def test_finding_and_checking_a_coordinate_system(bench):
    assert "EPSG:3089" in dict(systems.search("kentucky single ftUS"))
    assert systems.search("27700")[0][0] == "EPSG:27700"
    assert any(
        "outside the area" in line
        for line in bench.run("check", network="wntr:ky4.inp", crs="EPSG:27700").summary["warnings"]
    )
    assert "not a known coordinate system" in bench.refusal("check", crs="EPSG:99999999")


@pytest.mark.parametrize(
    "path", [FORMS / "same/no_coordinates.inp", FORMS / "same/partial_coordinates.inp", KY4]
)
def test_every_node_gets_a_place_of_its_own(path):
    network = read_network(path)
    xy = complete(network.xy * (np.nan if path == KY4 else 1), network.start, network.end)
    assert np.isfinite(xy).all() and len(np.unique(xy.round(3), axis=0)) == len(xy)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"material": ["CI"], "laid_before": 1960}, ["P2"]),
        ({"laid_from": 1975}, ["P3"]),
        ({"min_diameter": "150 mm", "max_diameter": "6 in"}, ["P2", "P3"]),
        ({"tag": ["CI_1952"]}, ["P2"]),
        ({"area": [[1400, 0], [1800, 0], [1800, 400], [1400, 400]]}, ["P6", "P7"]),
        ({"area": "zone.gpkg"}, ["P1"]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*crs.*was not provided")
def test_choosing_pipes(bench, where, expected):
    bench.write("mains.csv", "id,material,year\nP1,CI,1970\nP2,CI,1952\nP3,DI,1980")
    gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 600, 900)]).to_file(bench.folder / "zone.gpkg")
    keys = {
        "network": str(FORMS / "same/rich_roundtrip.inp"),
        "inventory": {"file": "mains.csv"},
        "search": {"solves": 4},
    }
    pipes = bench.run("design", decisions=[EVERYTHING | {"where": where}], **keys).pipes
    assert pipes["pipe"][pipes["action"] == "size"].tolist() == expected
