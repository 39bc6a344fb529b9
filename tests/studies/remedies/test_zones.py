"""Which junctions a zone takes in."""

import pytest

from rehab.network.reader import read_network
from rehab.studies.remedies.zones import with_what_it_feeds
from tests.studies.test_remedies import town

JUNCTIONS = [(name, 0, 1, 100 * place, 0) for place, name in enumerate("ABCDE", 1)]
LOOP_WITH_A_SPUR = [
    (start + end, start, end, 100, 150, 120) for start, end in ("RA", "AB", "BC", "CA", "CD", "DE")
]
TANK_AT_THE_END = "[TANKS]\nT 52 3 0 10 20 0\n[PIPES]\nET E T 100 150 120"


@pytest.mark.parametrize(
    ("given", "more", "taken_in"),
    [
        ("A", "", "ABCDE"),
        ("B", "", "B"),
        ("C", "", "CDE"),
        ("C", TANK_AT_THE_END, "C"),
        ("AD", TANK_AT_THE_END, "ABCD"),
        ("B", "[STATUS]\nCA Closed", "BCDE"),
        ("B", "[STATUS]\nCA Closed\n[CONTROLS]\nLINK CA OPEN AT TIME 2", "B"),
    ],
)
def test_a_zone_takes_in_what_is_fed_only_through_it(bench, given, more, taken_in):
    network = read_network(bench.write("network.inp", town(JUNCTIONS, LOOP_WITH_A_SPUR, more=more)))
    names = list(network.node_ids)
    nodes = with_what_it_feeds(network, {names.index(name) for name in given})
    assert {names[node] for node in nodes} == set(taken_in)
