"""A town whose lowest pressures come while its pump rests, and not at the peak hour."""

import pytest

from tests.helpers import ROOT, Epanet22

KEYS = {"limits": {"min_pressure": "25 m"}, "cases": [{"time": "peak"}]}
WORKS = {"actions": ["keep", "replace", "parallel"], "catalogue": "sizes.csv"}


@pytest.fixture
def town(bench):
    bench.write("network.inp", (ROOT / "tests/data/pump-hours.inp").read_text())
    return bench


def lowest(path):
    solver = Epanet22(path)
    pressures = solver.lowest(solver.hours())[0]
    return pressures[solver.nodes(1) > 0].min()


def test_the_pressure_on_show_and_the_chance_of_failing_are_those_of_every_hour(town):
    result = town.run("ageing", **KEYS)
    shown = result.view.display.text(result.view.findings.figures["Lowest pressure today"])
    assert shown == f"{lowest(town.folder / 'network.inp'):.1f} m"
    failed = result.tables["chance_by_year"]["failed_percent"]
    assert 15 < failed[0] < 50 and 35 < failed[result.summary["first_failure_year"]] < 80


def test_critical_says_that_service_fails_on_the_way_to_the_roughest(town):
    result = town.run("critical", **KEYS)
    assert lowest(town.model(result)) > 25 and "fails on the way" in result.summary["finding"]
    assert result.view.tone == "mixed"


def test_a_confidence_is_reached_where_more_loss_would_only_keep_the_pump_running(town):
    result = town.run("design", decisions=[WORKS], uncertainty={"confidence": 0.9}, **KEYS)
    assert result.summary["chance_holds"] >= 0.9 and lowest(town.model(result)) > 26


def test_a_design_that_leaves_out_other_hours_says_so_in_its_headline(town):
    result = town.run("design", decisions=[WORKS], **KEYS | {"limits": {"min_pressure": "28 m"}})
    assert "This leaves out 13 junctions" in result.summary["finding"]
    assert result.summary["service_today"]["places_short"] == 13


def test_risk_names_the_main_that_leaves_the_town_to_its_tank(town):
    findings = town.run("risk", cases=KEYS["cases"]).view.findings
    assert (
        "while the tanks last" in findings.headline
        and "pipe P1 leaves up to 100%" in findings.sentences[0]
    )
