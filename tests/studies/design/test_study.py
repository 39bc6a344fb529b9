"""The design study, against enumeration and EPANET 2.2."""

import ctypes
from itertools import product

import numpy as np
import pytest

from rehab.network.reader import read_network
from tests.helpers import CLEAN, EVERYTHING, FORMS, WNTR, Epanet22

LENGTHS = np.array([800, 400, 500, 450, 350, 600, 300])
PRICES = {80: 20, 125: 35, 200: 60}
WORKS = {
    "pipes": "all",
    "actions": ["keep", "reline", "replace", "parallel"],
    "catalogue": "sizes.csv",
    "reline_roughness": 130,
}


def enumerated(path, holds, score):
    reference = Epanet22(path)
    best = np.inf
    for sizes in product(PRICES, repeat=7):
        if score(sizes) < best:
            for pipe, size in enumerate(sizes):
                reference.set_link(pipe, 0, size)
                reference.set_link(pipe, 2, 130)
            best = score(sizes) if holds(reference.pressures(), reference) else best
    return best


def cost(sizes):
    return LENGTHS @ [PRICES[size] for size in sizes]


@pytest.mark.parametrize("pressure", [10, 25, 33, 38, 40])
def test_least_cost_is_that_of_enumeration(bench, pressure):
    result = bench.run("design", limits={"min_pressure": f"{pressure} m"}, decisions=[EVERYTHING])
    assert result.summary["cost"] == enumerated(
        bench.folder / "network.inp", lambda p, _: p.min() >= pressure, cost
    )
    assert Epanet22(bench.model(result)).pressures() == pytest.approx(
        result.nodes["pressure_m"].to_numpy(), abs=1e-3
    )


def test_smallest_diameter_within_a_velocity_limit_is_that_of_enumeration(bench):
    def holds(pressures, reference):
        return (
            pressures.min() >= 25
            and max(reference.read(ctypes.c_double, "getlinkvalue", i + 1, 9) for i in range(7))
            <= 1.2
        )

    result = bench.run(
        "design",
        limits={"min_pressure": "25 m", "max_velocity": "1.2 m/s"},
        decisions=[EVERYTHING],
        design={"objective": "diameter"},
    )
    assert result.summary["mean_diameter_mm"] == pytest.approx(
        enumerated(bench.folder / "network.inp", holds, np.mean)
    )


def test_rehabilitation_is_that_of_enumeration(bench):
    chosen = {"P1": (200, 25), "P3": (150, 16), "P6": (100, 12)}
    best = np.inf
    for picks in product(["keep", "reline", *product(["replace", "parallel"], PRICES)], repeat=3):
        rows = {
            line.split()[0]: line.split() for line in CLEAN.splitlines() if line.startswith(" P")
        }
        spent = 0
        for (name, (_, reline)), pick in zip(chosen.items(), picks, strict=True):
            if pick == "reline":
                rows[name][5], spent = "130", spent + reline * int(rows[name][3])
            elif pick != "keep":
                new = name + "x" * (pick[0] == "parallel")
                rows[new], spent = (
                    [new, *rows[name][1:4], str(pick[1]), "130"],
                    spent + PRICES[pick[1]] * int(rows[name][3]),
                )
        text = (
            CLEAN[: CLEAN.index(" P1")]
            + "\n".join(map(" ".join, rows.values()))
            + "\n"
            + CLEAN[CLEAN.index("[TIMES]") :]
        )
        if spent < best and Epanet22(bench.write("try.inp", text)).pressures().min() >= 39:
            best = spent
    result = bench.run(
        "design", limits={"min_pressure": "39 m"}, decisions=[WORKS | {"pipes": list(chosen)}]
    )
    assert result.summary["cost"] == best == result.tables["bill_of_quantities"]["cost"].sum()
    assert Epanet22(bench.model(result)).pressures().min() >= 39


@pytest.mark.parametrize("algorithm", ["guided-hs", "hs", "ihs", "abc", "cbo"])
def test_the_same_seed_and_solves_give_the_same_result(bench, algorithm):
    keys = {
        "limits": {"min_pressure": "33 m"},
        "decisions": [WORKS],
        "cases": [{"demand_factor": 1.5}],
    }
    one, two = (
        bench.run("design", search={"algorithm": algorithm, "seed": 5, "solves": 250}, **keys)
        for _ in range(2)
    )
    assert one.pipes.equals(two.pipes)
    assert one.tables["alternatives"].equals(two.tables["alternatives"])
    assert one.summary["solves"] == 250


@pytest.mark.slow
def test_with_no_stop_it_stops_by_itself_and_offers_sound_alternatives(bench):
    result = bench.run(
        "design", limits={"min_pressure": "33 m"}, decisions=[EVERYTHING], search={"solves": None}
    )
    assert len({*result.models.values()}) == 5
    for row in result.tables["alternatives"].itertuples():
        assert row.cost >= result.summary["cost"]
        assert Epanet22(bench.model(result, row.file)).pressures().min() >= 33


def test_limits_that_no_size_can_meet_are_named_and_the_rest_is_optimised(bench):
    bench.write(
        "network.inp",
        CLEAN.replace("J5 15 7", "J5 15 7\n TOP 66 0.01").replace(
            "[TIMES]", " P8 J1 TOP 50 100 120\n[TIMES]"
        ),
    )
    result = bench.run(
        "design",
        limits={"min_pressure": "20 m", "min_velocity": "0.02 m/s"},
        decisions=[EVERYTHING],
    )
    assert not result.summary["feasible"]
    assert sorted(result.tables["out_of_reach"]["element"]) == ["node TOP", "pipe P8"]
    assert sorted(result.tables["misses"]["element"]) == ["node TOP", "pipe P8"]
    eased = bench.run(
        "design",
        limits={"min_pressure": "20 m", "nodes": {"TOP": {"min_pressure": "0 m"}}},
        decisions=[EVERYTHING],
    )
    assert result.summary["cost"] == eased.summary["cost"]


def test_an_infeasible_design_is_not_an_answer(bench):
    bench.write("sizes.csv", "diameter (mm),cost (per m),roughness\n50,5,130\n60,6,130")
    result = bench.run("design", limits={"min_pressure": "30 m"}, decisions=[EVERYTHING])
    assert (result.summary["feasible"], result.summary["cost"], list(result.models)) == (
        False,
        None,
        ["closest-attempt.inp"],
    )
    assert "bill_of_quantities" not in result.tables


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "pick"), [("largest-feeder", max), ("every-feeder", min)])
def test_monotone_follows_the_flow_and_not_the_drawing(bench, rule, pick):
    bench.write(
        "network.inp",
        CLEAN.replace("P1 R1 J1 800", "P1 J1 R1 8000")
        .replace("P3 J1 J3 500", "P3 J3 J1 5")
        .replace("R1 70", "R1 270"),
    )
    network = read_network(bench.folder / "network.inp")

    def holds(pressures, reference):
        flow, bore = (
            [reference.read(ctypes.c_double, "getlinkvalue", i + 1, code) for i in range(7)]
            for code in (8, 0)
        )
        ends = [
            (a, b) if q > 0 else (b, a)
            for a, b, q in zip(network.start, network.end, flow, strict=True)
        ]
        feeds = [
            [bore[j] for j in range(7) if ends[j][1] == ends[i][0]] or [np.inf] for i in range(7)
        ]
        return pressures.min() >= 190 and all(bore[i] <= pick(feeds[i]) + 0.1 for i in range(7))

    def price(sizes):
        return network.length @ [PRICES[size] for size in sizes]

    result = bench.run(
        "design",
        limits={"min_pressure": "190 m", "monotone": rule},
        decisions=[EVERYTHING],
        search={"solves": 400},
    )
    assert result.summary["cost"] == enumerated(bench.folder / "network.inp", holds, price)


def test_a_kept_widening_is_allowed_but_a_wide_parallel_is_not(bench):
    bench.write("network.inp", CLEAN.replace("600 100 105", "600 200 105"))
    keys = {"limits": {"min_pressure": "20 m", "monotone": "largest-feeder"}, "decisions": [WORKS]}
    assert bench.run("design", **keys).summary["cost"] == 0
    bench.write("own.csv", "pipe,action,diameter (mm)\nP2,parallel,125\nP5,parallel,200")
    assert bench.run("design", design={"evaluate": "own.csv"}, **keys).tables["misses"][
        "element"
    ].tolist() == ["pipe P5"]


def test_tied_pipes_share_a_size_and_groups_have_their_own_prices(bench):
    bench.write(
        "road.csv",
        (
            "nominal,bore (mm),cost (per m),roughness,material\nPE 250,204.6,500,140,HDPE\nPE "
            "110,90,300,140,HDPE"
        ),
    )
    groups = [
        EVERYTHING | {"pipes": ["P2", "P3", "P7"], "same_size": True},
        {"pipes": ["P1"], "actions": ["replace"], "catalogue": "road.csv"},
    ]
    pipes = bench.run("design", limits={"min_pressure": "34 m"}, decisions=groups).pipes.set_index(
        "pipe"
    )
    assert pipes.loc[["P2", "P3", "P7"], "diameter_mm"].tolist() == [200] * 3
    assert pipes.loc["P1", ["diameter_mm", "cost", "nominal", "new_material"]].tolist() == [
        204.6,
        400_000,
        "PE 250",
        "polyethylene",
    ]


def test_her_own_design_is_priced_checked_and_can_start_the_search(bench):
    keys = {"limits": {"min_pressure": "39 m"}, "decisions": [WORKS]}
    bench.write("own.csv", "pipe,action,diameter (mm)\nP1,parallel,125\nP4,reline,")
    own = bench.run("design", design={"evaluate": "own.csv"}, **keys)
    assert (own.summary["cost"], own.summary["feasible"], own.summary["solves"]) == (
        800 * 35 + 450 * 12,
        False,
        0,
    )
    best = bench.run("design", **keys)
    best.save(bench.folder / "best", pdf=False)
    assert (
        bench.run(
            "design", design={"start": "best/pipes.csv"}, search={"solves": 1}, **keys
        ).summary["cost"]
        == best.summary["cost"]
    )
    bench.write("own.csv", "pipe,action,diameter (mm)\nP1,replace,999\n")
    assert "own.csv, line 2" in bench.refusal("design", design={"evaluate": "own.csv"}, **keys)


def test_contradictory_decisions_are_all_listed(bench):
    bench.write("bare.csv", "diameter (mm),cost (per m)\n100,5")
    groups = [
        EVERYTHING | {"pipes": ["P1", "P99"]},
        WORKS | {"pipes": ["P1", "P2"], "catalogue": "bare.csv"},
    ]
    message = bench.refusal("design", decisions=groups)
    assert all(
        words in message
        for words in ("no pipe P99", "P1 is also in decisions[1]", "relining has no price")
    )


def test_every_fire_holds_although_few_were_searched(bench):
    net = WNTR / "library/networks/Net2.inp"
    bench.write(
        "sizes.csv", "diameter (in),cost (per ft),roughness\n8,20,130\n12,35,130\n16,60,130"
    )
    keys = {
        "cases": [{"fire": {"flow": "1500 gpm", "residual_pressure": "20 psi"}}],
        "decisions": [WORKS | {"actions": ["keep", "parallel"]}],
    }
    result = bench.run("design", network=str(net), search={"solves": 80}, **keys)
    assert result.summary["feasible"] and result.summary["cost"] > 0
    path = bench.model(result)
    lowest = []
    for junction in range(35):
        reference = Epanet22(path)
        reference.call("addpattern", b"flat")
        reference.call("adddemand", junction + 1, ctypes.c_double(1500), b"flat", b"")
        pressures = reference.pressures()
        lowest.append(pressures[reference.nodes(9) > 0].min())
    assert 0 <= min(lowest) - 20 * 0.70307 + 1e-3 < 2


def test_a_design_holds_through_the_whole_day_with_growth(bench):
    bench.write(
        "sizes.csv",
        "diameter (in),cost (per ft),roughness\n6,15,130\n8,20,130\n12,35,130\n18,60,130",
    )
    keys = {
        "limits": {"min_pressure": "95 psi"},
        "cases": [{"time": "all day"}],
        "demand": {"growth": 0.01, "year": 2050},
    }
    result = bench.run(
        "design",
        network=str(WNTR / "library/networks/Net1.inp"),
        decisions=[EVERYTHING],
        search={"solves": 80},
        **keys,
    )
    reference = Epanet22(bench.model(result))
    lowest = min(pressures[1:].min() for time, pressures in reference.steps(24) if time < 86400)
    assert result.summary["feasible"]
    assert lowest == pytest.approx(result.summary["min_pressure_m"], abs=0.01)
    assert lowest >= 95 * 0.70307 - 1e-3
    assert b"1.22019" in result.models["network.inp"]


@pytest.mark.slow
@pytest.mark.parametrize("shortest", [1, 150])
def test_split_pipes_are_cheaper_hold_and_narrow_downstream(bench, shortest):
    bench.write("network.inp", CLEAN.replace("P1 R1 J1", "P1 J1 R1"))
    keys = {"limits": {"min_pressure": "25 m"}, "decisions": [EVERYTHING]}
    split = bench.run(
        "design",
        design={"split_pipes": True, "shortest_segment": f"{shortest} m"},
        search={"solves": 400},
        **keys,
    )
    exported = read_network(path := bench.model(split))
    assert split.summary["cost"] < bench.run("design", **keys).summary["cost"]
    assert split.summary["cost"] == pytest.approx(
        exported.length @ [PRICES[round(1000 * d)] for d in exported.diameter]
    )
    assert exported.length.min() >= shortest - 1e-6
    heads = np.append((pressures := Epanet22(path).pressures()) + exported.elevation[:-1], 70)
    assert pressures[:5].min() >= 25 - 1e-3
    for joint in range(5, exported.n_junctions):
        pipes = np.flatnonzero((exported.start == joint) | (exported.end == joint))
        far_heads = heads[exported.start[pipes] + exported.end[pipes] - joint]
        assert far_heads.argmax() == exported.diameter[pipes].argmax()


def test_annual_cost_weighs_pump_head_against_pipe_size(bench):
    bench.write("network.inp", (FORMS / "same/power_pump_si.inp").read_text())
    chosen = []
    for price in (0.001, 1.0):
        annual = {
            "repayment": "20 years",
            "upkeep": 0.03,
            "energy_price": price,
            "efficiency": 0.7,
            "pump": "PU1",
            "pump_heads": ["10 m", "60 m"],
        }
        result = bench.run(
            "design",
            limits={"min_pressure": "28 m"},
            decisions=[EVERYTHING],
            design={"objective": "annual-cost", "annual_cost": annual},
        )
        summary = result.summary
        assert summary["annual_cost"] == pytest.approx(
            0.08 * summary["cost"] + 8760 * price * 9.81 * 0.03 * summary["pump_head_m"] / 0.7,
            rel=1e-3,
        )
        assert Epanet22(bench.model(result)).pressures()[:5].min() >= 28
        chosen.append(summary["pump_head_m"])
    assert chosen == [60, 10]


def test_simultaneous_cbo_is_judged_by_epanet(bench):
    keys = {
        "limits": {"min_pressure": "33 m"},
        "decisions": [EVERYTHING],
        "search": {"algorithm": "cbo", "simultaneous": True, "solves": None, "ni": 60},
    }
    result = bench.run("design", **keys)
    assert result.summary["solves"] == 60
    assert Epanet22(bench.model(result)).pressures().min() >= 33
    assert "gravity network" in bench.refusal(
        "design", network=str(FORMS / "same/power_pump_si.inp"), **keys
    )


def test_todinis_index_is_that_of_wntr_and_the_front_rises(bench, monkeypatch):
    import wntr

    monkeypatch.chdir(bench.folder)
    bench.write("network.inp", (FORMS / "same/power_pump_us.inp").read_text())
    result = bench.run(
        "tradeoff",
        limits={"min_pressure": "25 m"},
        decisions=[EVERYTHING],
        tradeoff={"index": "todini", "points": 6},
        search={"solves": 900},
    )
    front = result.tables["front"]
    assert (
        len(front) > 3
        and front["cost"].is_monotonic_increasing
        and front["resilience"].is_monotonic_increasing
    )
    for row in front.itertuples():
        model = wntr.network.WaterNetworkModel(str(bench.model(result, row.file)))
        found = wntr.sim.EpanetSimulator(model).run_sim()
        theirs = wntr.metrics.todini_index(
            *(found.node[k] for k in ("head", "pressure", "demand")),
            found.link["flowrate"],
            model,
            25,
        )
        assert row.resilience == pytest.approx(theirs.iloc[0], abs=1e-3)


def test_a_fire_out_of_reach_gets_no_less_than_today(bench):
    cases = [{}, {"fire": {"flow": "200 L/s", "nodes": ["J4"]}}]
    result = bench.run(
        "design", limits={"min_pressure": "20 m"}, cases=cases, decisions=[EVERYTHING]
    )
    flows = result.tables["fire_flow"].set_index("state")["available_lps"]
    assert not result.summary["feasible"] and flows["After"] >= 0.98 * flows["Before"] > 10
