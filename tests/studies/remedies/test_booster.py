"""Where boosters are proposed."""

import pytest

from rehab.job import Job
from rehab.scenario.files import build
from rehab.studies.context.setup import prepare
from rehab.studies.remedies.remedy import candidates
from tests.studies.test_remedies import HILL, HILL_PIPES, MAINS, PRICES, town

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
