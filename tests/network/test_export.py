"""The rows that an export changes or adds, and that it leaves the others alone."""

import numpy as np
import pytest

from rehab.network.document import Document
from rehab.network.export import SecondSegment, patched, to_bytes
from rehab.network.reader import parse_network
from rehab.tables.text import Text

# P2 is drawn 100 units long, with bends 20 and 90 along it.
TEXT = """[JUNCTIONS]
A 10 1
B 30 1
[RESERVOIRS]
R 80
[PIPES]
P1 R A 500 200 100 ;Mühlweg
P2 A B 1000 100 90 2 Open
[PUMPS]
U R B POWER 5
[OPTIONS]
Units LPS
[COORDINATES]
A 0 0
B 30 70
[VERTICES]
P2 20 0
P2 20 70
"""


def read(text=TEXT, encoding="utf-8", newline="\n"):
    return parse_network(Text(text, encoding, False, newline), "town.inp")


def rows(text, section):
    return [" ".join(row.tokens) for row in Document("export.inp", text).rows(section)]


def test_an_unchanged_model_is_exported_as_it_was_written():
    network = read()
    assert patched(network, network.pipes) == TEXT


def test_only_the_row_of_a_changed_pipe_is_rewritten():
    network = read()
    pipes = network.pipes._replace(diameter=np.array([0.25, 0.1]), roughness=np.array([140, 90]))
    expected = TEXT.replace("P1 R A 500 200 100 ;", " P1  R  A  500  250  140  ;")
    assert patched(network, pipes) == expected


def test_a_model_in_us_units_gets_inches():
    network = read(TEXT.replace("LPS", "GPM"))
    pipes = network.pipes._replace(diameter=np.array([0.3048, network.diameter[1]]))
    assert rows(patched(network, pipes), "PIPES")[0] == "P1 R A 500 12 100"


def test_a_parallel_follows_its_pipe_and_takes_an_id_that_is_free():
    network = read(TEXT.replace("P1", "P2_par"))
    pipes = network.pipes._replace(
        twin_diameter=np.array([0, 0.15]), twin_roughness=np.array([0, 130])
    )
    text = patched(network, pipes)
    assert rows(text, "PIPES")[2:] == ["P2_par~2 A B 1000 150 130 0 Open"]
    assert "P2_par~2 20.0 70.0" in rows(text, "VERTICES")


def test_a_split_pipe_is_joined_at_its_share_of_the_length_and_the_rise():
    network = read()
    text = patched(network, network.pipes, splits={1: SecondSegment(250, 0.08, 130)})
    assert rows(text, "PIPES")[1:] == [
        "P2 A P2_j 750 100 90 2 Open",
        "P2_b P2_j B 250 80 130 0 Open",
    ]
    assert rows(text, "JUNCTIONS")[-1] == "P2_j 25 0"
    assert rows(text, "COORDINATES")[-1] == "P2_j 20 55"
    assert rows(text, "VERTICES") == ["P2 20 0", "P2_b 20 70"]


def test_a_joint_beside_a_reservoir_is_on_the_ground_and_not_at_the_water_level():
    network = read()
    text = patched(network, network.pipes, splits={0: SecondSegment(250, 0.15, 130)})
    assert rows(text, "JUNCTIONS")[-1] == "P1_j 10 0"


@pytest.mark.parametrize(("option", "expected"), [("", "1.5"), ("Demand Multiplier 2\n", "3")])
def test_growth_multiplies_the_demand_multiplier(option, expected):
    network = read(TEXT.replace("Units LPS\n", f"Units LPS\n{option}"))
    text = patched(network, network.pipes, growth=1.5)
    assert rows(text, "OPTIONS") == ["Units LPS", f"Demand Multiplier {expected}"]


def test_a_pump_gets_a_curve_through_its_duty_point():
    network = read()
    text = patched(network, network.pipes, pump_curve=("U", 0.02, 35))
    assert rows(text, "PUMPS") == ["U R B HEAD U_duty"]
    assert rows(text, "CURVES") == ["U_duty 20 35"]


@pytest.mark.parametrize(
    ("encoding", "expected"), [("cp1252", b"\xfc\r\n"), ("utf-16", b"\xc3\xbc\r\n")]
)
def test_bytes_keep_the_code_page_and_line_ends_but_unicode_becomes_utf_8(encoding, expected):
    assert to_bytes(read(TEXT, encoding, "\r\n"), "ü\n") == expected
