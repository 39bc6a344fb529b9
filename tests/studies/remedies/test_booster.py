"""Where boosters are proposed."""

import pytest

from rehab.job import Job
from rehab.scenario.files import build
from rehab.studies.context.setup import prepare
from rehab.studies.remedies.kinds.booster import usual_price
from rehab.studies.remedies.remedy import candidates
from tests.studies.test_remedies import HILL, HILL_PIPES, MAINS, PRICES, run, town

TANK_BEHIND_THE_HILL = "[TANKS]\nT 52 3 0 10 20 0\n[PIPES]\nP4 H T 300 100 120"


def proposed(bench, more="", **settings):
    bench.write("network.inp", town(HILL, HILL_PIPES, more=more))
    bench.write("sizes.csv", PRICES)
    remedies = [{"kind": "booster"} | settings]
    data = bench.data(
        "design", limits={"min_pressure": "20 m"}, decisions=[MAINS], remedies=remedies
    )
    scenario = build(data, bench.folder)
    return [remedy.name for remedy in candidates(prepare(scenario, Job(scenario.search)))]


@pytest.mark.parametrize(
    ("suction", "names"),
    [("14 m", ["booster in P3", "booster in P2"]), ("48.5 m", ["booster in P2"])],
)
def test_an_inlet_must_have_its_suction_already(bench, suction, names):
    """A has about 49.5 m and B 47 m."""
    assert proposed(bench, suction=suction, pipes=["P2", "P3"]) == names


def test_no_check_valve_keeps_a_tank_from_filling(bench):
    assert proposed(bench, pipes=["P3"]) == ["booster in P3"]
    assert proposed(bench, TANK_BEHIND_THE_HILL, pipes=["P3"]) == []


@pytest.mark.parametrize(
    ("flow", "head", "price"), [(0.002, 12, 250_000), (0.02, 33, 250_000), (0.2, 53, 1_319_000)]
)
def test_a_large_station_costs_more_than_a_small_one(flow, head, price):
    """200 L/s at 53 m draws 160 kW, and 16 to the power 0.6 is 5.278."""
    assert usual_price(flow, head) == price


def cautions(bench, valley_height, **limits):
    """Of a booster for the hill, behind which lies a valley."""
    junctions = [*HILL, ("V", valley_height, 0.1, 1400, 0)]
    model = town(junctions, [*HILL_PIPES, ("P4", "H", "V", 100, 100, 120)])
    booster = {"kind": "booster", "pipes": ["P3"]}
    result = run(bench, model, [booster], {"min_pressure": "20 m"} | limits)
    assert result.summary["remedies"] == ["booster"]
    return [warning for warning in result.summary["warnings"] if "At low flow" in warning]


def test_she_is_warned_of_a_valley_that_a_booster_may_overpress(bench):
    """The duty is 12 m, and so 16 m at no flow. V lies 50 m below the source, and loses 1.2 m."""
    (warning,) = cautions(bench, 10)
    assert "booster in P3 adds up to 16 m to junction V, which has 48.8 m already" in warning


def test_there_is_no_warning_where_the_pressure_stays_modest_or_has_a_limit(bench):
    assert not cautions(bench, 30)
    assert not cautions(bench, 10, max_pressure="70 m")
