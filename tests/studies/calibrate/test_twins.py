"""Calibration on synthetic twins, whose field data come from EPANET 2.2 used directly."""

import ctypes
import subprocess
import sys

import numpy as np
import pytest

import rehab
from tests.assets.test_records import table
from tests.helpers import SHARED, Epanet22, run_file
from tests.towns import Town

SIDE = 5
NAMES = [f"J{at}" for at in range(SIDE**2)]
ENDS = [(at, at + 1) for at in range(SIDE**2) if (at + 1) % SIDE]
ENDS += [(at, at + SIDE) for at in range(SIDE**2 - SIDE)]
IRON = np.array([True, *(a % SIDE < 3 for a, _ in ENDS)])
YEARS = 1930 + np.arange(len(IRON)) * 37 % 60
TRUTH = np.where(IRON, 140 - 0.8 * (2030 - YEARS), 140)
HEADING = "test,hydrant,flow (L/s),static (m),residual (m)"


def grid(roughness, headloss="H-W", shut=None, raised=0):
    town = Town()
    town.add("JUNCTIONS", *(f"{name} {raised * (name == 'J12')} 0.4 day" for name in NAMES))
    town.add("RESERVOIRS", "R 70")
    ends = [("R", "J0"), *((NAMES[a], NAMES[b]) for a, b in ENDS)]
    for at, ((a, b), own) in enumerate(
        zip(ends, np.broadcast_to(roughness, len(ends)), strict=True)
    ):
        town.add(
            "PIPES",
            f"P{at} {a} {b} 300 {100 if at else 200} {own:g} 0 {'Closed' if at == shut else 'Open'} ; mine",
        )
    town.add("PATTERNS", "day 1 2 3 2.5")
    town.add(
        "COORDINATES",
        "R 499900 4800000",
        *(f"J{n} {5e5 + 300 * (n % SIDE)} {48e5 + 300 * (n // SIDE)}" for n in range(SIDE**2)),
    )
    town.add("OPTIONS", "Units LPS", f"Headloss {headloss}")
    town.add("PATTERNS", "flat 1")
    return town


def during(bench, town, draws):
    rows = [
        row for node, flow in draws.items() for row in (f"J{node} 0.4 day", f"J{node} {flow} flat")
    ]
    return Epanet22(bench.write("truth.inp", town.changed(DEMANDS=rows).text)).pressures()


def field_tests(bench, town, nodes=range(1, SIDE**2, 2), flow=12):
    rng = np.random.default_rng(1)
    calm = during(bench, town, {})
    rows = []
    for node in nodes:
        static, residual = rng.normal([calm[node], during(bench, town, {node: flow})[node]], 0.2)
        rows.append(f"{node},J{node},{flow},{static:.2f},{residual:.2f}")
    bench.write("tests.csv", "\n".join([HEADING, *rows]))
    return {"tests": "tests.csv"}


def unseen_error(bench, truth, fitted):
    drops = [
        [
            during(bench, town, {})[node] - during(bench, town, {node: 12})[node]
            for node in range(2, SIDE**2, 4)
        ]
        for town in (truth, fitted)
    ]
    return np.sqrt(np.mean(np.subtract(*drops) ** 2))


@pytest.fixture
def keys(bench):
    bench.write("network.inp", grid(130).text)
    ids = [f"P{at}" for at in range(len(IRON))]
    return {
        "inventory": table(bench, "m.csv", id=ids, material=np.where(IRON, "CI", "PVC"), year=YEARS)
    }


def test_the_fit_foretells_other_tests_and_patches_only_the_roughness(bench, keys):
    result = bench.run("calibrate", calibration=field_tests(bench, grid(TRUTH)), **keys)
    pipes = result.pipes
    assert (
        unseen_error(bench, grid(TRUTH), grid(pipes["roughness"]))
        < unseen_error(bench, grid(TRUTH), grid(130)) / 6
    )
    assert ((pipes["roughness_low"] <= TRUTH) & (pipes["roughness_high"] >= TRUTH)).mean() >= 0.8
    assert result.models["network.inp"].decode().split() == grid(pipes["roughness"]).text.split()
    assert result.summary["unexplained"] == []
    drop = (
        during(bench, grid(pipes["roughness"]), {})[1]
        - during(bench, grid(pipes["roughness"]), {1: 12})[1]
    )
    assert result.tables["drops"]["after_m"].iloc[0] == pytest.approx(drop, abs=0.02)
    iron = result.tables["ageing_laws"].set_index("material").loc["cast iron"]
    assert iron["at_least"] < 8 < iron["at_most"]


def test_a_test_left_out_is_predicted_as_by_a_fit_without_it(bench, keys):
    truth = grid(TRUTH * np.random.default_rng(2).normal(1, 0.08, len(TRUTH)))
    whole = bench.run("calibrate", calibration=field_tests(bench, truth), **keys)
    without = bench.run("calibrate", calibration=field_tests(bench, truth, range(1, 23, 2)), **keys)
    fitted = grid(without.pipes["roughness"])
    drop = during(bench, fitted, {})[23] - during(bench, fitted, {23: 12})[23]
    assert whole.tables["drops"]["left_out_m"].iloc[-1] == pytest.approx(drop, rel=0.04)


def test_darcy_weisbach_is_fitted_too(bench, keys):
    bench.write("network.inp", grid(0.1, "D-W").text)
    truth = grid(np.where(IRON, 3, 0.05), "D-W")
    result = bench.run("calibrate", calibration=field_tests(bench, truth), **keys)
    after = unseen_error(bench, truth, grid(result.pipes["roughness"], "D-W"))
    assert after < unseen_error(bench, truth, grid(0.1, "D-W")) / 6


@pytest.mark.parametrize(("ends", "nodes"), [((1, 2), range(1, 25, 2)), ((0, 5), range(1, 25))])
def test_a_shut_valve_is_named_and_not_absorbed(bench, keys, ends, nodes):
    shut = 1 + ENDS.index(ends)
    result = bench.run(
        "calibrate", calibration=field_tests(bench, grid(TRUTH, shut=shut), nodes), **keys
    )
    assert "no plausible roughness" in result.summary["finding"]
    assert ["a shut valve", f"pipe P{shut}"] in result.tables["suspects"][["cause", "place"]][
        :3
    ].to_numpy().tolist()
    assert result.pipes["roughness"][shut] > 0.8 * TRUTH[shut]


def test_a_slip_of_the_pen_is_left_out(bench, keys):
    tests = field_tests(bench, grid(TRUTH))
    path = bench.folder / "tests.csv"
    clean = bench.run("calibrate", calibration=tests, **keys)
    path.write_text(path.read_text().replace("13,J13,12,", "13,J13,21,"))
    result = bench.run("calibrate", calibration=tests, **keys)
    assert result.summary["unexplained"] == ["test 13"]
    assert result.pipes["roughness"].tolist() == pytest.approx(clean.pipes["roughness"], rel=0.05)


def test_a_wrong_elevation_is_named_and_its_drop_still_counts(bench, keys):
    result = bench.run(
        "calibrate", calibration=field_tests(bench, grid(TRUTH, raised=9), range(2, 25, 2)), **keys
    )
    assert result.tables["suspects"]["place"].tolist() == ["node J12"]
    assert result.tables["drops"]["used"].all()


def test_two_hydrants_two_gauges_positions_and_other_units(bench, keys):
    calm = during(bench, grid(130), {})
    drawn = during(bench, grid(130), {4: 10, 20: 6})
    rows = [
        f"A,{5e5 + x + 8},{48e5 + y},{flow * 15.8503},{gauge},{calm[gauge] / 10.1972},{drawn[gauge] / 10.1972}".replace(
            f",{gauge},", f",j{gauge},"
        )
        for x, y, flow, gauge in ((1200, 0, 10, 9), (0, 1200, 6, 21))
    ]
    bench.write(
        "t.csv", "\n".join(["Test,X,Y,Flow (gpm),Gauge,Static (bar),Residual (bar)", *rows])
    )
    drops = bench.run("calibrate", calibration={"tests": "t.csv"}, crs="EPSG:32617").tables["drops"]
    assert drops["at"].tolist() == ["J9", "J21"]
    assert drops["before_m"].tolist() == pytest.approx((calm - drawn)[[9, 21]], abs=0.02)
    assert drops["measured_m"].tolist() == pytest.approx(drops["before_m"], abs=0.03)


def test_a_test_has_its_own_hour_tank_level_and_pumps(bench):
    def town(level, pump, start):
        own = Town({"JUNCTIONS": [], "TANKS": [f"T 60 {level} 0 9 20 0"]} | grid(130).rows)
        own.add("RESERVOIRS", "S 40")
        own.add("PIPES", "PT T J24 100 150 130")
        own.add("PUMPS", "U S J20 HEAD c")
        own.add("CURVES", "c 15 35")
        return own.changed(STATUS=[f"U {pump}"], TIMES=[f"Pattern Start {start}:00"])

    bench.write("network.inp", town(8, "Open", 0).text)
    bench.write(
        "t.csv",
        "hydrant,flow (L/s),residual (m),time,T level (m),U state\nJ15,12,50,2024-05-02 02:10,2,off",
    )
    found = bench.run("calibrate", calibration={"tests": "t.csv"}).tables["pressures"]
    assert found["before_m"].tolist() == pytest.approx(
        [during(bench, town(2, "Closed", 2), {15: 12})[15]], abs=0.02
    )


@pytest.mark.parametrize("form", ["dat", "csv"])
def test_logged_pressures_and_flows(bench, keys, form):
    truth = Epanet22(bench.write("truth.inp", grid(TRUTH).text))
    pressures = []
    flows = []
    for time, at in truth.steps(3):
        pressures += [(f"J{node}", f"{time // 3600}:00", at[node]) for node in (4, 12, 20, 24)]
        flows.append(
            ("P1", f"{time // 3600}:00", truth.read(ctypes.c_double, "getlinkvalue", 2, 8))
        )
    for name, rows, heading in (
        ("p", pressures, "node,time,pressure (m)"),
        ("q", flows, "link,time,flow (L/s)"),
    ):
        lines = [(" " if form == "dat" else ",").join(map(str, row)) for row in sorted(rows)]
        bench.write(
            f"{name}.{form}",
            "\n".join([";Location Time Value" if form == "dat" else heading, *lines]),
        )
    result = bench.run(
        "calibrate", calibration={"pressures": f"p.{form}", "flows": f"q.{form}"}, **keys
    )
    assert result.summary["error_after_m"] < 0.3 < 3 < result.summary["error_before_m"]
    assert result.tables["flows"]["after_lps"].tolist() == pytest.approx(
        [row[2] for row in flows], rel=0.05
    )
    assert result.tables["acceptance"]["met"].all()


def test_bad_rows_are_refused_together(bench, keys):
    bench.write("t.csv", f"{HEADING}\n1,J99,10,60,50\n2,J3,0,60,50\n3,J4,10,40,60\n4,J5,ten,60,50")
    bench.write("p.dat", "J1 0 60\n noon 61")
    refusal = bench.refusal("calibrate", calibration={"tests": "t.csv", "pressures": "p.dat"})
    assert (
        all(f"t.csv, line {line}" in refusal for line in (2, 3, 4, 5))
        and "p.dat, line 2" in refusal
    )


def test_with_no_tests_it_says_where_to_begin(bench, keys):
    result = bench.run(
        "calibrate", limits={"min_pressure": "60 m"}, cases=[{"time": "peak"}], **keys
    )
    tests = result.tables["next_tests"]
    assert tests["node"].nunique() == 10 and (tests["doubt_left_percent"].diff().dropna() < 0).all()
    assert "critical pipe" in result.summary["finding"]
    node, flow, drop = tests.iloc[0][["node", "flow_lps", "expected_drop_m"]]
    at = NAMES.index(node)
    assert drop == pytest.approx(
        during(bench, grid(130), {})[at] - during(bench, grid(130), {at: flow})[at], abs=0.02
    )


def test_its_samples_narrow_the_futures_of_other_studies(bench, keys):
    folder = bench.run("calibrate", calibration=field_tests(bench, grid(TRUTH)), **keys).save(
        bench.folder / "fit"
    )
    peak = Epanet22(folder / "network.inp").lowest(3)[0].min()
    common = {
        "network": "fit/network.inp",
        "limits": {"min_pressure": f"{peak - 2.5} m"},
        "cases": [{"time": "peak"}],
    }
    failed = [
        bench.run("ageing", uncertainty={"demand": 0} | own, **common).tables["chance_by_year"][
            "failed_percent"
        ][0]
        for own in ({"roughness": 0.15}, {"calibrated": "fit/roughness_samples.csv"})
    ]
    assert failed[1] < 3 < 10 < failed[0]
    assert rehab.load_result(folder).tables["cohorts"].shape[0] > 1


@pytest.mark.slow
def test_c_town_is_calibrated_to_its_target(tmp_path):
    if not (folder := SHARED / "real/c-town").is_dir():
        pytest.skip("needs the shared networks")
    (tmp_path / "fitted.inp").write_bytes(run_file(folder / "calibrate.toml").models["network.inp"])
    words = [
        sys.executable,
        SHARED / "tools/hydrant_twin.py",
        "score",
        folder / "network.inp",
        tmp_path / "fitted.inp",
    ]
    assert float(subprocess.run(words, capture_output=True, text=True).stdout) <= 2.5
