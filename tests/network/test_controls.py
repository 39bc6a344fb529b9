"""What is read from a model's controls, rules and statuses."""

import pytest

from rehab.network.controls import impossible_speeds
from rehab.network.document import Document
from rehab.report.board.first_page import first_page

PUMPED = """[JUNCTIONS]
A 0 5
B 0 5
[RESERVOIRS]
R 10
[PIPES]
P A B 500 150 120
[PUMPS]
U R A HEAD C{on_the_row}
[CURVES]
C 10 40
[OPTIONS]
Units LPS
{more}
"""


def model(on_the_row="", more=""):
    return PUMPED.format(on_the_row=on_the_row, more=more)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (model(" speed 75"), 9),
        (model(more="[STATUS]\nU 75"), 15),
        (model(more="[CONTROLS]\nLINK U 75 AT TIME 3"), 15),
        (model(more="[CONTROLS]\nlink U 75 if node B below 5"), 15),
        (model(more="[RULES]\nRULE 9\nIF SYSTEM TIME > 3\nTHEN PUMP U SETTING IS 75"), 17),
    ],
)
def test_an_impossible_speed_is_found_wherever_it_is_set(text, line):
    assert impossible_speeds(Document("town.inp", text)) == [("U", 75, f"town.inp, line {line}")]


@pytest.mark.parametrize(
    "text",
    [
        model(" SPEED 1.5"),
        model(more="[CONTROLS]\nLINK U 0.75 AT TIME 30\nLINK U OPEN IF NODE B BELOW 75"),
        model(more="[VALVES]\nV A B 150 PRV 30\n[STATUS]\nV 75\n[CONTROLS]\nLINK V 75 AT TIME 3"),
        model(more="[RULES]\nRULE 9\nIF SYSTEM TIME > 30\nTHEN PUMP U STATUS IS OPEN\nPRIORITY 9"),
    ],
)
def test_usual_speeds_and_the_settings_of_valves_pass(text):
    assert not impossible_speeds(Document("town.inp", text))


def test_a_plan_on_such_a_model_is_not_green_and_names_the_line(bench):
    bench.write("network.inp", model(more="[CONTROLS]\nLINK U 75 AT TIME 3"))
    bench.write("sizes.csv", "diameter (mm),cost (per m),roughness\n150,200,130\n")
    result = bench.run(
        "plan",
        limits={"min_pressure": "20 m"},
        decisions=[{"pipes": "all", "actions": ["keep", "replace"], "catalogue": "sizes.csv"}],
        plan={"objective": "best-use", "budget": 1e5, "horizon": "5 years"},
        uncertainty={"samples": 0},
    )
    assert result.view.tone == "mixed"
    assert "Do not rely on this until the pump speeds" in result.summary["finding"]
    assert "network.inp, line 15: pump U is set to 75 times" in str(result.summary["warnings"])
    assert "impossible speed" in first_page({"plan": result}).cautions[0]
