"""Risk and plans for mains that no model holds."""

import itertools
from math import gamma

import geopandas as gpd
import numpy as np
import pytest
import shapely

import rehab
from tests.assets.test_records import TOWN, table
from tests.helpers import cli

RENEW = {"actions": ["keep", "replace"], "catalogue": "sizes.csv"}


@pytest.fixture
def layer(bench):
    """Four like mains in a row. The last is drawn in two pieces that do not meet."""
    spans = [(0, 100), (100, 200), (200, 300), (300, 350), (400, 450)]
    columns = {
        "FACILITYID": ["a", "b", "=c", "d", "d"],
        "MATERIAL": "CI",
        "INSTALLED": 1950,
        "DN": 125,
        "Street": ["<b>High</b>", "<b>High</b>", "Low", "Low", "Low"],
        "cost": "hers",
        "depth_m": 1.5,
        "ROAD": ["main road", "lane", "lane", "lane", "lane"],
        "HOMES": [0, 50, 0, 0, 0],
    }
    lines = [shapely.LineString([(500000 + a, 4800000), (500000 + b, 4800000)]) for a, b in spans]
    gpd.GeoDataFrame(columns, geometry=lines, crs=32617).to_file(bench.folder / "m.gpkg")
    return {"file": "m.gpkg"}


def test_consequence_goes_by_size_columns_and_layers(bench, layer):
    spot = gpd.GeoSeries([shapely.Point(500250, 4800020)], crs=32617).to_crs(4326)
    spot.to_file(bench.folder / "hospital.geojson")
    weights = [
        {"column": "road", "values": {"Main Road": 3}},
        {"layer": "hospital.geojson", "within": "30 m", "weight": 10},
    ]
    result = bench.run(
        "risk", network=None, inventory=layer, risk={"customers": "HOMES", "weights": weights}
    )
    by_size = 20 * (125 / 150) ** 2
    assert result.pipes["consequence_score"].tolist() == pytest.approx(
        [3 * by_size, by_size + 50, 10 * by_size, by_size]
    )
    assert result.tables["ranking"]["pipe"].tolist() == ["=c", "b", "a", "d"]
    assert "Hydraulics were not checked" in result.summary["finding"]


def test_her_columns_go_into_every_table_and_layer_as_they_are(bench, layer):
    inventory = layer | {"carry": ["street", "cost", "depth_m"]}
    keys = {"breaks": {"repair_cost": 1e5}, "decisions": [RENEW], "units": "us"}
    result = bench.run("plan", network=None, inventory=inventory, **keys)
    folder = result.save(bench.folder / "out")
    saved = gpd.read_file(folder / "results.gpkg", layer="pipes")
    for frame in (result.pipes, result.tables["programme"], saved, rehab.load_result(folder).pipes):
        row = frame.set_index("pipe").loc["a"]
        assert row[["Street", "cost (yours)", "depth_m"]].tolist() == ["<b>High</b>", "hers", "1.5"]
    assert saved.crs.to_epsg() == 32617 and saved.length.tolist() == pytest.approx([100] * 4)
    assert "<b>High" not in (folder / "report.html").read_text("utf-8")
    assert result.tables["projects"]["project"].tolist() == ["2030-1 <b>High</b>"]


@pytest.mark.parametrize("study", ["check", "risk", "plan"])
def test_a_table_alone_gives_a_whole_result_with_no_map(bench, study):
    inventory = table(
        bench, "m.csv", Asset=["a", "b"], Material=["CI", "PVC"], Length_ft=[300, 400]
    )
    folder = bench.run(study, network=None, inventory=inventory, decisions=[RENEW]).save(
        bench.folder / "out"
    )
    again = rehab.run(rehab.load_scenario(folder / "scenario.toml"))
    assert again.pipes["length_m"].tolist() == pytest.approx([91.44, 121.92])
    assert (folder / "report.pdf").exists() and not (folder / "results.gpkg").exists()


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_is_the_best_by_enumeration(bench, seed):
    rng = np.random.default_rng(seed)
    budget = 9000
    length = rng.integers(50, 250, 6)
    laid = rng.integers(1930, 2000, 6)
    inventory = table(
        bench, "m.csv", id=list("abcdef"), material="CI", year=laid, dn=125, length_m=length
    )
    plan = {"budget": budget, "horizon": "20 years", "period": "10 years"}
    result = bench.run(
        "plan",
        network=None,
        inventory=inventory,
        decisions=[RENEW],
        plan=plan,
        breaks={"repair_cost": 20000},
    )
    t = np.arange(20)
    old = 17.8e-5 * np.exp(0.02 * (2030 - laid - 50))

    def total(starts):
        starts = np.array(starts)[:, None]
        rate = np.where(
            t < starts, old[:, None] * np.exp(0.02 * t), 3.2e-5 * np.exp(0.02 * (t - starts - 50))
        )
        works = 35 * length[:, None] * (t == starts)
        yearly = works.sum(axis=0) + 20000 * length @ rate
        return yearly @ 1.04**-t if works.sum(axis=0).max() <= budget else np.inf

    best = min(map(total, itertools.product([0, 10, 99], repeat=6)))
    assert (
        0
        < result.summary["cost"]
        < result.summary["cost"] + result.summary["repair_cost"]
        == pytest.approx(best, rel=2e-4)
    )


@pytest.mark.slow
def test_mains_outside_a_model_take_part_and_share_the_budget(bench):
    bench.write("network.inp", TOWN)
    inventory = table(
        bench,
        "m.csv",
        id=["P1", "P2", "X1", "X2"],
        material=["PVC", "PVC", "CI", "CI"],
        year=1940,
        dn=[300, 200, 125, 125],
        length_m=[300, 400, 100, 100],
    )
    keys = {
        "inventory": inventory,
        "breaks": {"repair_cost": 10000},
        "limits": {"min_pressure": "20 m"},
    }
    risk = bench.run("risk", **keys).pipes.set_index("pipe")
    assert (
        not risk["in_model"]["X1"]
        and risk["risk"]["X1"] > 0
        and np.isnan(risk["velocity_ms"]["X1"])
    )
    result = bench.run("plan", decisions=[RENEW], plan={"budget": 4000}, **keys)
    assert result.tables["programme"][["year", "pipe"]].to_numpy().tolist() in (
        [[2030, "X1"], [2035, "X2"]],
        [[2030, "X2"], [2035, "X1"]],
    )
    assert result.summary["feasible"] and "X1" not in result.models["network.inp"].decode()
    result.save(bench.folder / "out")
    only = bench.run("plan", decisions=[RENEW | {"pipes": ["X2"]}], **keys)
    assert only.tables["programme"]["pipe"].tolist() == ["X2"]
    keys["inventory"] |= {"other_mains": False}
    assert len(bench.run("risk", **keys).pipes) == 8


def test_the_long_view_is_that_of_lives_drawn_at_random(bench):
    inventory = table(
        bench,
        "m.csv",
        id=["a", "b"],
        material=["CI", "PVC"],
        year=[1930, 2010],
        length_m=[1000, 3000],
    )
    result = bench.run("risk", network=None, inventory=inventory | {"lives": {"PVC": 60}})
    rng = np.random.default_rng(0)
    due = np.zeros(10)
    for at, (age, life, km) in enumerate([(100, 100, 1), (20, 60, 3)]):
        left = life / gamma(1.25) * rng.weibull(4, 200_000) - age
        left = left[left > 0]
        assert result.pipes["remaining_life_years"][at] == pytest.approx(left.mean(), abs=0.7)
        renewals = left + np.r_[
            np.zeros((1, len(left))), 90 / gamma(1.25) * rng.weibull(4, (3, len(left)))
        ].cumsum(axis=0)
        due += km * np.histogram(renewals, np.arange(0, 101, 10))[0] / len(left)
    assert result.tables["renewal_need"]["length_km"].tolist() == pytest.approx(due, abs=0.015)
    assert result.tables["length_by_decade"].to_numpy().tolist() == [
        ["PVC", 2010, 3],
        ["cast iron", 1930, 1],
    ]


def test_other_studies_say_that_they_need_a_model(bench, layer):
    assert "needs a model" in bench.refusal("design", network=None, inventory=layer)
    assert "or an [inventory]" in bench.refusal("risk", network=None)


@pytest.mark.slow
def test_from_a_layer_to_a_report_at_the_command_line(bench, layer):
    assert "4 mains (400 m)" in cli("check", "m.gpkg", cwd=bench.folder).stdout
    assert cli("init", "m.gpkg", cwd=bench.folder).returncode == 0
    done = cli("run", "m.toml", "--out", "out", "--no-pdf", cwd=bench.folder)
    assert done.returncode == 0 and "half of the risk" in done.stdout
