"""Where pipes meet, what their places are called, and the road works, valves and hydrants on them."""

import json

import numpy as np
import pytest

from rehab.assets.joining.records import load_records
from rehab.assets.places.hydrants import read_hydrants
from rehab.assets.places.road_works import road_works
from rehab.assets.places.topology import place_names, site_ends, streets_of, touching
from rehab.assets.places.valves import read_valves
from rehab.errors import InputError
from rehab.network.reader import read_network
from rehab.scenario.files import build

MODEL = """\
[JUNCTIONS]
A 0 1
B 0 1
C 0 1
[RESERVOIRS]
R 50
[PIPES]
P1 R A 100 200 120
P2 A B 200 200 120
P3 B C 300 200 120
[OPTIONS]
Units LPS
[COORDINATES]
R 1000 1000
A 1100 1000
B 1300 1000
C 1300 1300
[END]
"""
MAINS = """\
assetid,street,diameter (mm),length (m)
M1,High Street,150,100
M2,Mill Lane,150,150
M3,High Street,150,100
M4,,150,40
"""


@pytest.fixture
def modelled(bench):
    network = read_network(bench.write("network.inp", MODEL))
    return load_records(build(bench.data("risk"), bench.folder), network)


@pytest.fixture
def listed(bench):
    bench.write("mains.csv", MAINS)
    data = bench.data("risk", network=None, inventory={"file": "mains.csv"})
    return load_records(build(data, bench.folder), None)


def layer(kind, *shapes):
    """Return GeoJSON with a feature of 2032 for each set of coordinates."""
    geometries = [{"type": kind, "coordinates": coordinates} for coordinates in shapes]
    features = [
        {"type": "Feature", "properties": {"year": 2032}, "geometry": geometry}
        for geometry in geometries
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_pipes_do_not_touch_through_another_group():
    chain = np.array([[0, 1, 2, 3], [1, 2, 3, 4]])
    assert touching(chain, np.array([0, 0, 1, 0])).tolist() == [0, 0, 2, 1]


def test_mains_with_no_lines_meet_by_street(listed):
    assert touching(site_ends(listed), np.zeros(4, int)).tolist() == [0, 1, 0, 2]
    assert streets_of(listed).tolist() == [1, 2, 1, -1]


def test_a_place_is_named_by_street_else_node_else_pipe(listed, modelled):
    assert place_names(listed)(np.arange(4)) == "High Street"
    assert place_names(modelled)(np.array([1, 2])) == "at B"
    assert place_names(listed)(np.array([3])) == "at M4"


def test_road_works_go_by_id_before_street(bench, listed):
    rows = "2031,M2,High Street\n2035,,HIGH STREET\n2036,,Elm Road\n"
    bench.write("roads.csv", f"year,pipe,street\n{rows}")
    notes = []
    pipes, years = road_works(listed, "roads.csv", notes)
    assert pipes.tolist() == [1, 0, 2]
    assert years.tolist() == [2031, 2035, 2035]
    assert notes == ["roads.csv: no main lies under 1 row of road works."]


def test_road_works_take_the_pipe_along_them_and_not_those_they_meet(bench, modelled):
    bench.write("roads.geojson", layer("LineString", [[1100, 1005], [1300, 1005]]))
    pipes, years = road_works(modelled, "roads.geojson", [])
    assert pipes.tolist() == [1]
    assert years.tolist() == [2032]


def test_road_works_need_a_year(bench, listed):
    bench.write("roads.csv", "year,pipe\nsoon,M1\n")
    with pytest.raises(InputError, match='line 2: "soon" is no year'):
        road_works(listed, "roads.csv", [])


def test_a_valve_stands_at_the_nearer_end_of_its_pipe(bench, modelled):
    bench.write("valves.geojson", layer("Point", [1110, 1002], [1302, 1290], [1200, 1200]))
    notes = []
    valved = read_valves(modelled, modelled.network, "valves.geojson", notes)
    assert np.argwhere(valved).tolist() == [[1, 0], [2, 1]]
    assert "1 valve" in notes[0]


def test_hydrants_go_by_id_else_by_position(bench, modelled):
    bench.write("hydrants.csv", "node,x,y\nA,1300,1000\n,1310,1290\n,5000,5000\n")
    notes = []
    assert read_hydrants(modelled, modelled.network, "hydrants.csv", notes) == [0, 2]
    assert "1 hydrant" in notes[0]
