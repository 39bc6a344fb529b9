"""First settings for a model."""

import tomllib

import pytest

from rehab.network.reader import read_network
from rehab.scenario.files import build
from rehab.starter import (
    scenario_without_model,
    starter_catalogue,
    starter_fire,
    starter_plan,
    starter_scenario,
    uses_inches,
    with_fires,
)

MODEL = """\
[JUNCTIONS]
A 0 1
[RESERVOIRS]
R 50
[PIPES]
P1 R A 100 {diameter} {roughness}
[OPTIONS]
Units LPS
Headloss {headloss}
[END]
"""


def one_pipe(bench, diameter=200, headloss="H-W", roughness=120):
    text = MODEL.format(diameter=diameter, headloss=headloss, roughness=roughness)
    return read_network(bench.write("network.inp", text))


def test_a_main_of_one_metre_costs_the_two_prices_together():
    assert "\n1000,1620,810," in starter_catalogue(None, us=False)


def test_us_prices_are_by_the_foot():
    # (120 + 1500 × 0.3048 ^ 1.3) × 0.3048 = 134.1
    catalogue = starter_catalogue(None, us=True)
    assert "\ndiameter (in),cost (per ft)," in catalogue
    assert "\n12,134,67," in catalogue


@pytest.mark.parametrize(("diameter", "largest"), [(100, "400"), (550, "800")])
def test_the_sizes_go_a_little_above_the_models(bench, diameter, largest):
    rows = starter_catalogue(one_pipe(bench, diameter), us=False).splitlines()[2:]
    assert rows[0].startswith("80,")
    assert rows[-1].startswith(f"{largest},")


def test_fires_in_a_case_of_all_day_are_tried_at_the_peak():
    fire = starter_fire(us=False)
    case = with_fires({"name": "summer", "time": "all day", "demand_factor": 1.2}, fire)
    assert case == {"name": "fire, summer", "time": "peak", "demand_factor": 1.2, "fire": fire}


def test_only_shortfalls_that_a_case_can_show_are_priced():
    assert "losses" not in starter_plan(False)
    assert starter_plan(False, [{}])["losses"].keys() == {"pressure_price"}
    assert "fire_price" in starter_plan(False, [{"fire": {}}])["losses"]


@pytest.mark.parametrize(
    ("headloss", "roughness", "law"), [("H-W", 120, "linear"), ("D-W", 0.1, "roughness-growth")]
)
def test_the_scenario_is_valid_and_suits_the_head_loss_formula(bench, headloss, roughness, law):
    network = one_pipe(bench, headloss=headloss, roughness=roughness)
    data = tomllib.loads(starter_scenario(network, "network.inp", "sizes.csv"))
    assert build(data, bench.folder).ageing.law == law


def test_no_main_under_100_mm_is_relined(bench):
    data = tomllib.loads(starter_scenario(one_pipe(bench), "network.inp", "sizes.csv"))
    assert build(data, bench.folder).decisions[0].smallest_reline == pytest.approx(0.1)


def test_an_inventory_alone_starts_with_risk(bench):
    mains = bench.write("mains.csv", "assetid,diameter (in),length (ft)\nM1,8,300\n")
    data = tomllib.loads(scenario_without_model("mains.csv", "sizes.csv", uses_inches(mains)))
    assert build(data, bench.folder).study == "risk"
    assert data["plan"]["projects"]["shortest"] == "300 ft"
