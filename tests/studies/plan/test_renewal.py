"""Plans for renewal: whole-life cost, targets and projects, against sums made here and EPANET 2.2."""

import threading
from itertools import product

import geopandas as gpd
import networkx as nx
import numpy as np
import pytest
import shapely
import wntr

import rehab
from rehab.scenario.files import build
from tests.assets.test_records import table
from tests.helpers import Epanet22
from tests.studies.plan.test_study import BORES, LENGTHS, TODAY

RENEW = {"actions": ["keep", "replace"], "catalogue": "sizes.csv"}
STEADY = {"growth": 0, "repair_cost": 3000, "rates": {"CI": 60, "AC": 25, "DI": 0, "PVC": 0}}
TWO_PERIODS = {"horizon": "2 years", "period": "1 year", "discount_rate": 0.1}


def street(bench, materials, length=100, names="High St"):
    """Mains in a row, of 125 mm, with no model."""
    lines = [
        shapely.LineString([(5e5 + length * n, 48e5), (5e5 + length * (n + 1), 48e5)])
        for n in range(len(materials))
    ]
    columns = {
        "id": [f"m{n}" for n in range(len(lines))],
        "material": materials,
        "dn": 125,
        "length_m": length,
    }
    gpd.GeoDataFrame(columns | {"street": names}, geometry=lines, crs=32617).to_file(
        bench.folder / "m.gpkg"
    )
    return {
        "network": None,
        "inventory": {"file": "m.gpkg"},
        "decisions": [RENEW],
        "breaks": STEADY,
    }


def works(result):
    return (
        result.tables["programme"]
        .sort_values(["year", "pipe"])[["year", "pipe", "action"]]
        .to_numpy()
        .tolist()
    )


@pytest.mark.parametrize(
    ("pressure", "target", "budget"),
    [(20, 17, 40_000), (34, 20, 70_000), (35, 12, 90_000), (33.5, 25, 33_000)],
)
def test_with_projects_targets_and_limits_it_is_the_plan_of_enumeration(
    bench, pressure, target, budget
):
    """P2, P3, P4 and P5 form a ring, so their sites can close one. Their years keep each a unit."""
    chosen = [1, 2, 3, 4]
    rates = np.array([0, 60, 25, 60, 25, 0, 0]) * 1e-5
    setup = 4000
    inventory = table(
        bench,
        "m.csv",
        id=[f"P{n + 1}" for n in range(7)],
        material=["PVC", "CI", "AC", "CI", "AC", "PVC", "PVC"],
        year=range(1900, 2030, 20),
    )
    result = bench.run(
        "plan",
        inventory=inventory,
        breaks=STEADY,
        limits={"min_pressure": f"{pressure} m"},
        decisions=[RENEW | {"pipes": [f"P{n + 1}" for n in chosen]}],
        ageing={"every": "1 year", "c_drop": 4},
        plan=TWO_PERIODS
        | {
            "budget": budget,
            "targets": {"breaks_per_100km": target},
            "projects": {"setup_cost": setup},
        },
    )
    model = wntr.network.WaterNetworkModel(bench.folder / "network.inp")
    reference = Epanet22(bench.folder / "network.inp")
    best = np.inf
    ends = [(pipe.start_node_name, pipe.end_node_name) for _, pipe in model.pipes()]
    offers = [
        [None, *product([size for size in (125, 200) if size >= BORES[at]], (0, 1))]
        for at in chosen
    ]
    for picks in product(*offers):
        done = {at: pick for at, pick in zip(chosen, picks, strict=True) if pick}
        spend = np.zeros(2)
        breaks = np.zeros(2)
        for year in (0, 1):
            now = [at for at, (_, when) in done.items() if when == year]
            sites = nx.number_connected_components(nx.Graph([ends[at] for at in now]))
            spend[year] = setup * sites + sum(
                LENGTHS[at] * {125: 35, 200: 60}[done[at][0]] for at in now
            )
            breaks[year] = sum(
                rates[at] * LENGTHS[at] for at in range(7) if at not in done or done[at][1] > year
            )
        total = (spend + 3000 * breaks) @ [1, 1 / 1.1]
        if total >= best or spend.max() > budget or breaks.max() > target * 1e-5 * LENGTHS.sum():
            continue
        for end in (1, 2):
            for at in range(7):
                size, when = done.get(at, (0, end))
                reference.set_link(at, 0, size if when < end else BORES[at])
                reference.set_link(
                    at, 2, 130 - 4 * (end - when) if when < end else TODAY[at] - 4 * end
                )
            if reference.pressures().min() < pressure:
                break
        else:
            best = total
    assert result.summary["feasible"] and result.summary["objective_value"] == pytest.approx(best)
    assert result.summary["lower_bound"] <= best + 1e-6
    assert result.tables["projects"]["cost"].sum() == pytest.approx(sum(result.summary["spend"]))


def test_whole_life_cost_is_the_sum_that_the_manual_gives(bench):
    losses = {"hours_out": "6 h", "supply_price": 50, "leakage": 1000, "water_price": 2}
    plan = {
        "objective": "whole-life",
        "horizon": "10 years",
        "period": "10 years",
        "price_rise": 0.01,
        "losses": losses,
    }
    summary = bench.run(
        "plan", **street(bench, ["CI"]), plan=plan | {"projects": {"setup_cost": 500}}
    ).summary
    assert summary["cost"] == pytest.approx(4000) and summary["repair_cost"] == 0
    assert summary["whole_life_cost"] == pytest.approx(
        4000 - 3500 * (80 / 90) * (1.01 / 1.04) ** 10
    )
    idle = bench.run(
        "plan",
        **street(bench, ["CI"]),
        plan=plan | {"budget": 0, "losses": losses | {"customers": 500}},
    ).summary
    years = ((1.01 / 1.04) ** np.arange(10)).sum()
    each = [idle[f"{name}_cost"] / years for name in ("repair", "supply", "leakage")]
    assert each == pytest.approx([0.06 * 3000, 0.06 * 20 * (125 / 150) ** 2 * 6 * 50, 2000])
    assert idle["minutes_lost"] == pytest.approx(0.06 * 20 * (125 / 150) ** 2 * 360 / 500)


def test_a_repair_is_not_free_in_a_whole_life_plan(bench):
    keys = street(bench, ["CI"]) | {"breaks": {}}
    assert (
        bench.run("plan", **keys, plan={"objective": "whole-life", "budget": 0}).summary[
            "repair_cost"
        ]
        > 0
    )


def test_no_project_is_too_short_and_neighbours_share_a_year_if_that_pays(bench):
    keys = street(bench, ["CI", "PVC", "CI", "AC", "AC", "AC", "PVC", "PVC", "PVC"], 40)
    plan = TWO_PERIODS | {
        "targets": {"breaks_per_100km": 1},
        "projects": {"setup_cost": 9000, "shortest": "100 m"},
    }
    projects = bench.run("plan", **keys, plan=plan).tables["projects"]
    assert projects[["project", "length_m", "cost"]].to_numpy().tolist() == [
        ["2030-1 High St", 240, 240 * 35 + 9000]
    ]
    assert projects["assets"][0].count("m") == 6 and projects["breaks_avoided"][0] == pytest.approx(
        2 * 40 * 195e-5
    )


def test_a_target_out_of_the_budget_s_reach_is_said_with_the_budget_that_meets_it(bench):
    keys = street(bench, ["CI"] * 4)
    plan = TWO_PERIODS | {"targets": {"breaks_per_100km": 31}}
    result = bench.run("plan", **keys, plan=plan | {"budget": 4000})
    assert (
        not result.summary["feasible"]
        and "a budget of 7,000 a period would meet it" in result.summary["finding"]
    )
    assert bench.run("plan", **keys, plan=plan | {"budget": 7000}).summary["feasible"]
    keys["decisions"] = [RENEW | {"pipes": ["m0"]}]
    assert "no budget was found" in bench.run("plan", **keys, plan=plan).summary["finding"]


def test_a_least_renewal_rate_and_the_least_risk(bench):
    keys = street(bench, ["AC", "CI", "PVC", "CI", "AC"])
    steady = bench.run("plan", **keys, plan=TWO_PERIODS | {"targets": {"renewal_rate": 0.2}})
    assert sorted(steady.tables["programme"]["pipe"]) == ["m1", "m3"] and steady.summary[
        "spend"
    ] == [3500, 3500]
    safest = bench.run(
        "plan", **keys, plan=TWO_PERIODS | {"objective": "least-risk", "budget": 8000}
    )
    assert [pipe for _, pipe, _ in works(safest)] == ["m1", "m3", "m0", "m4"]


def test_money_that_is_carried_over_buys_what_no_one_period_could(bench):
    keys = street(bench, ["CI"])
    plan = TWO_PERIODS | {"objective": "least-risk", "budget": 2000}
    assert works(bench.run("plan", **keys, plan=plan)) == []
    result = bench.run("plan", **keys, plan=plan | {"carry_over": True})
    assert works(result) == [[2031, "m0", "replace"]] and result.summary["feasible"]


def test_a_liner_cuts_breaks_and_the_pipe_is_replaced_when_money_allows(bench):
    keys = street(bench, ["CI"])
    keys["decisions"] = [RENEW | {"actions": ["keep", "reline", "replace"], "lining": "structural"}]
    soon = TWO_PERIODS | {"objective": "least-risk", "budget": [2000, 4000]}
    assert works(bench.run("plan", **keys, plan=soon)) == [[2030, "m0", "reline"]]
    plan = soon | {"horizon": "30 years", "period": "15 years", "discount_rate": 0}
    result = bench.run("plan", **keys, plan=plan)
    assert works(result) == [[2030, "m0", "reline"], [2045, "m0", "replace"]]
    result.tables["programme"].to_csv(bench.folder / "own.csv", index=False)
    again = bench.run("plan", **keys, plan=plan | {"evaluate": "own.csv"})
    assert works(again) == works(result) and again.summary["cost"] == result.summary["cost"]
    assert result.tables["programme"]["diameter_mm"].tolist() == pytest.approx([117.5, 125])
    assert result.tables["plan_by_year"]["breaks_per_100km"].tolist() == pytest.approx(
        [15] * 15 + [0] * 15
    )
    assert result.pipes.loc[0, ["action", "cost"]].tolist() == ["replace", 5100]
    keys["decisions"][0]["lining"] = "cement"
    assert works(bench.run("plan", **keys, plan=plan)) == [[2045, "m0", "replace"]]


def test_replacement_keeps_to_the_least_size(bench):
    result = bench.run(
        "plan",
        **street(bench, ["CI"]),
        plan={"objective": "least-risk", "budget": 9000, "smallest_size": "150 mm"},
    )
    assert result.tables["programme"]["diameter_mm"].tolist() == [200]


@pytest.mark.parametrize("form", ["table", "layer"])
def test_road_works_give_a_saving_in_their_year_and_bar_the_years_after(bench, form):
    keys = street(bench, ["CI", "PVC", "CI"])
    file = table(bench, "roads.csv", year=[2032, 2028], pipe=["m0", "m2"])["file"]
    if form == "layer":
        lines = [
            shapely.LineString([(5e5 + x, 48e5 + 4), (5e5 + x + 100, 48e5 + 4)]) for x in (0, 200)
        ]
        gpd.GeoDataFrame({"year": [2032, 2028]}, geometry=lines, crs=32617).to_file(
            bench.folder / (file := "roads.gpkg")
        )
    plan = {"objective": "least-risk", "budget": 9000, "projects": {"road_works": file}}
    programme = bench.run("plan", **keys, plan=plan).tables["programme"]
    assert programme[["year", "pipe", "cost"]].to_numpy().tolist() == [
        [2032, "m0", pytest.approx(2450)],
        [2035, "m2", 3500],
    ]


def test_the_first_period_is_spread_over_its_years_and_no_rival_is_better(bench):
    keys = street(bench, ["CI", "PVC"] * 10, names=[f"Street {n}" for n in range(20)])
    plan = {
        "objective": "whole-life",
        "budget": 40_000,
        "targets": {"breaks_per_100km": 1},
        "projects": {"setup_cost": 100},
    }
    result = bench.run("plan", **keys, plan=plan)
    assert result.tables["projects"].groupby("year").size().to_dict() == dict.fromkeys(
        range(2030, 2035), 2
    )
    rivals = result.tables["strategies"].query("meets_targets")
    assert (
        result.summary["whole_life_cost"]
        == rivals["whole_life_cost"].min()
        >= result.summary["lower_bound"]
    )
    line = result.tables["budgets"].query("strategy == 'Spent on the worst risks'")
    assert (
        line["budget"].tolist() == [0, 1e4, 2e4, 4e4, 8e4]
        and line["expected_breaks"].is_monotonic_decreasing
    )


def test_the_pieces_of_one_street_are_dug_in_one_year(bench):
    plan = {
        "objective": "whole-life",
        "targets": {"breaks_per_100km": 1},
        "projects": {"setup_cost": 100},
    }
    result = bench.run("plan", **street(bench, ["CI", "PVC"] * 10), plan=plan)
    assert result.tables["projects"]["year"].tolist() == [2030] * 10


def test_valve_segments_are_renewed_whole(bench):
    bench.write("valves.csv", "pipe,node\nP6,J3\nP7,J4")
    inventory = table(
        bench, "m.csv", id=[f"P{n + 1}" for n in range(7)], material=["PVC"] * 5 + ["CI", "PVC"]
    )
    plan = TWO_PERIODS | {"targets": {"breaks_per_100km": 1}, "projects": {"units": "segments"}}
    keys = {"inventory": inventory, "breaks": STEADY, "decisions": [RENEW], "plan": plan}
    assert bench.run("plan", **keys, risk={"valves": "valves.csv"}).tables["programme"][
        "pipe"
    ].sort_values().tolist() == ["P6", "P7"]
    assert "valve segments need" in bench.refusal("plan", **keys)


def test_the_plan_is_shown_before_its_rivals_and_a_stop_keeps_it(bench):
    plan = {"objective": "whole-life", "period": "15 years"}
    data = bench.data("plan", limits={"min_pressure": "33 m"}, decisions=[RENEW], plan=plan)
    early = []
    stop = threading.Event()
    result = rehab.run(
        build(data, bench.folder), early=lambda own: (early.append(own), stop.set()), stop=stop
    )
    assert (
        len(early[0].tables["strategies"]) == 1
        and early[0].summary["cost"] == result.summary["cost"] > 0
    )
    assert result.summary["feasible"] and "budgets" not in result.tables


def test_the_age_of_the_water_is_that_of_wntr_s_own_run(bench, monkeypatch):
    monkeypatch.chdir(bench.folder)
    decisions = [{"actions": ["keep", "parallel"], "catalogue": "sizes.csv"}]
    result = bench.run(
        "design", limits={"min_pressure": "40 m"}, decisions=decisions, water_age=True
    )
    expected = []
    for path in (bench.folder / "network.inp", bench.model(result)):
        model = wntr.network.WaterNetworkModel(path)
        model.options.quality.parameter = "AGE"
        model.options.time.duration = 86400
        model.options.time.quality_timestep = 60
        nodes = wntr.sim.EpanetSimulator(model).run_sim().node
        age, demand = (
            nodes[name].iloc[-1][model.junction_name_list] for name in ("quality", "demand")
        )
        expected.append(np.average(age, weights=demand) / 3600)
    assert (
        result.summary["water_age_hours"] == pytest.approx(expected, rel=0.03)
        and expected[1] > expected[0]
    )


@pytest.mark.slow
def test_kitchener_is_renewed_within_two_percent_of_its_bound(shared):
    result = rehab.run(rehab.load_scenario(shared / "real/kitchener/renewal.toml"))
    summary = result.summary
    projects = result.tables["projects"]
    assert summary["lower_bound"] <= summary["whole_life_cost"] <= 1.02 * summary["lower_bound"]
    assert (
        summary["feasible"]
        and summary["breaks_per_100km"] <= 8
        and projects["length_m"].min() >= 100
    )
