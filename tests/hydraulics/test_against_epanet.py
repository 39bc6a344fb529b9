"""Sensitivities, times of day, fires and closures, against EPANET itself."""

import ctypes
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rehab.hydraulics.compiled.inverse import Pattern
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.surveys.isolation import segments
from rehab.network.reader import read_network
from tests.helpers import CLEAN, EPYT, FORMS, WNTR, Bench, Epanet22

NET3 = WNTR / "library/networks/Net3.inp"
KY4 = WNTR / "library/networks/ky4.inp"
VALVED = CLEAN.replace("P3 J1 J3", "P3 J6 J3").replace("J5 15 7", "J5 15 7\n J6 20 0")
EXTRAS = {
    "PRV with a bypass": "[VALVES]\nV J1 J6 150 PRV 40",
    "PSV": (
        "[VALVES]\nV J1 J6 150 PSV 30\n[JUNCTIONS]\nJ7 20 0\n[RESERVOIRS]\nR2 30\n[PIPES]\nP8 "
        "J3 J7 9 80 99\nP9 J7 R2 100 150 99"
    ),
    "FCV": "[VALVES]\nV J1 J6 150 FCV 12",
    "TCV": "[VALVES]\nV J1 J6 100 TCV 30",
    "pump and emitter": "[PUMPS]\nU J1 J6 HEAD C\n[CURVES]\nC 0 12\nC 20 8\nC 40 1\n[EMITTERS]\nJ4 1.5",
    "pressure-driven": "[PIPES]\nP8 J1 J6 1 150 120\n[OPTIONS]\nDemand Model PDA\nRequired Pressure 60",
}
REAL = [
    NET3,
    KY4,
    WNTR / "library/networks/Net6.inp",
    EPYT / "networks/L-TOWN.inp",
    *(EPYT / f"networks/asce-tf-wdst/{n}.inp" for n in ("Balerma", "exnet-3")),
]


@pytest.mark.parametrize(
    "source", [*EXTRAS, *REAL], ids=lambda source: getattr(source, "stem", source)
)
def test_sensitivities_agree_with_finite_differences(source, bench):
    network = read_network(
        bench.write("x.inp", VALVED.replace("[END]", EXTRAS[source]))
        if source in EXTRAS
        else source
    )
    live = engine(model := Model(network))
    live.set_pipes(network.pipes)
    base = live.solve()
    sensitivity = Sensitivity(model, base)
    for pipe in np.argsort(-sensitivity.loss * sensitivity.is_open)[:30][
        :: 1 + network.n_pipes // 30
    ][:6]:
        narrower = network.pipes._replace(
            diameter=network.diameter * np.where(np.arange(network.n_pipes) == pipe, 0.995, 1)
        )
        live.set_pipes(narrower)
        moved = live.solve()
        change = sensitivity.change(np.array([pipe]), narrower.take(np.array([pipe])))
        heads, flows = sensitivity.respond(np.bincount([pipe], change.loss, network.n_pipes))
        true_heads = (moved.pressure - base.pressure)[~base.cut_off]
        true_flows = sensitivity.sign * (moved.pair_flow - base.pair_flow)
        assert heads[~base.cut_off] == pytest.approx(
            true_heads, abs=0.03 * np.abs(true_heads).max() + 1e-5
        )
        assert change.flow[0] == pytest.approx(true_flows[pipe], rel=0.03, abs=1e-6)
        node = np.abs(heads).argmax()
        other = np.abs(np.where(np.arange(len(flows)) == pipe, 0, flows)).argmax()
        assert sensitivity.head_rows(np.array([node]))[0, pipe] * change.loss[0] == pytest.approx(
            heads[node], rel=1e-4, abs=1e-8
        )
        if other != pipe:
            assert sensitivity.flow_rows(np.array([other]))[0, pipe] * change.loss[
                0
            ] == pytest.approx(flows[other], rel=1e-3, abs=1e-8)


@given(st.integers(0, 1000), st.integers(1, 40))
def test_the_selected_inverse_is_the_inverse(seed, size):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(size, size=(2, 2 * size))
    a, b = a[a != b], b[a != b]
    weights = rng.uniform(0.1, 5, len(a))
    matrix = np.diag(rng.uniform(0.1, 1, size))
    for i, j, weight in zip(a, b, weights, strict=True):
        matrix[[i, j], [i, j]] += weight
        matrix[[i, j], [j, i]] -= weight
    pattern = Pattern(size, a, b)
    edges, diagonal = pattern.inverse(pattern.factor(-weights, np.diag(matrix)))
    assert edges == pytest.approx(np.linalg.inv(matrix)[a, b])
    assert diagonal == pytest.approx(np.diag(np.linalg.inv(matrix)))


@pytest.mark.parametrize(
    "path",
    [NET3, KY4, EPYT / "networks/asce-tf-wdst/BWSN_Network_1.inp"],
    ids=lambda path: path.stem,
)
def test_a_held_moment_is_that_of_the_run_with_full_tanks_and_rules_too(path):
    network = read_network(path)
    live = engine(model := Model(network))
    held = held_engine(model)
    live.set_pipes(network.pipes)
    for moment in [live.solution(step) for step in live.steps(86400)]:
        held.hold(moment.moment)
        assert held.solve().pressure[moment.demand > 0] == pytest.approx(
            moment.pressure[moment.demand > 0], abs=0.02
        )


def test_times_of_day_are_those_of_a_full_run(bench):
    cases = [{"name": name, "time": name} for name in ("07:00", "peak", "all day")]
    nodes = bench.run("check", network=str(NET3), cases=cases).nodes
    reference = Epanet22(NET3)
    steps = {time: (pressures, reference.nodes(9).sum()) for time, pressures in reference.steps(24)}
    expected = [
        steps[7 * 3600][0],
        max(steps.values(), key=lambda step: step[1])[0],
        np.min([step[0] for step in steps.values()], axis=0),
    ]
    assert nodes["pressure_m"].to_numpy().reshape(3, -1) == pytest.approx(
        np.array(expected), abs=0.01
    )


def test_the_fire_flow_available_leaves_just_the_residual(bench):
    result = bench.run("check", cases=[{"fire": {"flow": "20 L/s", "residual_pressure": "14 m"}}])
    flows = result.tables["fire_flow"].set_index("node")["available_lps"]
    assert not result.summary["feasible"]
    assert "fire at J5" in result.summary["binding"]["case"]
    for at, (node, own) in enumerate({"J1": 4, "J2": 6, "J3": 8, "J4": 5, "J5": 7}.items()):
        lowest = []
        for part in (1, 1.03):
            reference = Epanet22(bench.folder / "network.inp")
            reference.call("setnodevalue", at + 1, 1, ctypes.c_double(own + part * flows[node]))
            lowest.append(reference.pressures().min())
        assert lowest[0] >= 14 - 1e-3
        assert lowest[1] < 14 or flows[node] == pytest.approx(60)


def test_a_cases_demand_replaces_every_category_and_takes_no_pattern(bench):
    bench.write(
        "network.inp",
        (FORMS / "same/demands_override.inp").read_text().replace("[END]", "[PATTERNS]\n1 2"),
    )
    ours = bench.run(
        "check",
        cases=[
            {"demand_factor": 0.5, "nodes": {"J2": {"demand": "11 L/s"}}},
            {"demand_factor": 0.5},
        ],
    ).nodes
    expected = [
        *Epanet22(bench.write("x.inp", CLEAN.replace("J2 22 6", "J2 22 11"))).pressures(),
        *Epanet22(FORMS / "same/clean.inp").pressures(),
    ]
    assert ours["pressure_m"].tolist() == pytest.approx(expected, abs=1e-3)


def test_a_solve_that_does_not_converge_is_not_feasible(bench, monkeypatch):
    monkeypatch.setattr("rehab.hydraulics.epanet.engine.TIGHT_TRIALS", 1)
    monkeypatch.setattr("rehab.hydraulics.epanet.engine.TRIALS", 1)
    bench.write("network.inp", CLEAN.replace("Accuracy", "Trials 1\n Accuracy"))
    monkeypatch.setattr("rehab.hydraulics.epanet.engine.EXTRA_TRIALS", 0)
    for study in ("check", "design"):
        result = bench.run(
            study,
            limits={"min_pressure": "1 m"},
            decisions=[{"actions": ["size"], "catalogue": "sizes.csv"}],
            search={"solves": 20},
        )
        assert not result.summary["feasible"]
        assert result.summary["cost"] is None
        assert any("no balanced solution" in line for line in result.summary["warnings"])


def test_the_health_report_names_each_ailment(bench):
    text = (
        CLEAN.replace("J4 25 5", "J4 95 5")
        .replace("400 150 110", "400 150 0.1")
        .replace("P7 J4 J5 300 80", "P7 J4 J5 300 0.0001")
    )
    bench.write("network.inp", text)
    health = (
        bench.run("check", limits={"min_pressure": "20 m"})
        .tables["health"]
        .set_index("check")["finding"]
    )
    assert (
        "J4" in health["Negative pressure"]
        and "P7" in health["Diameters"]
        and "P2" in health["Roughness"]
        and "J4" in health["Limits"]
    )
    bench.write(
        "network.inp",
        CLEAN.replace("[END]", "[CONTROLS]\nLINK P6 CLOSED AT TIME 0\nLINK P7 CLOSED AT TIME 0"),
    )
    result = bench.run("check")
    assert "J5" in result.tables["health"].set_index("check")["finding"]["Supply"]
    assert result.nodes["pressure_m"].isna().tolist() == [False] * 4 + [True]


def test_valve_segments_are_those_of_wntr():
    import wntr

    model = wntr.network.WaterNetworkModel(str(NET3))
    network = read_network(NET3)
    layer = wntr.network.generate_valve_layer(model, "random", 60, seed=3)
    valved = np.zeros((len(network.link_ids), 2), bool)
    for link, node in layer[["link", "node"]].itertuples(index=False):
        at = network.link_ids.index(link)
        valved[at, int(network.node_ids[network.end[at]] == node)] = True
    theirs = wntr.metrics.valve_segments(model.to_graph(), layer)[1][network.link_ids].tolist()
    ours = segments(network, valved)[0].tolist()
    assert len(set(zip(ours, theirs, strict=True))) == len(set(ours)) == len(set(theirs)) > 10


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_renaming_reordering_and_redrawing_change_nothing(tmp_path_factory, seed):
    rng = random.Random(seed)
    bench = Bench(tmp_path_factory.mktemp("same"))
    lines = CLEAN.splitlines()
    keys = {
        "limits": {"min_pressure": "31 m", "max_velocity": "1 m/s"},
        "ageing": {"compare_critical": False},
    }
    before = bench.run("ageing", **keys)
    at = lines.index("[PIPES]") + 1
    rows = [line.split() for line in lines[at : at + 7]]
    rows = [
        [f"main{rng.random()}", *rng.sample(row[1:3], 2), *row[3:]] for row in rng.sample(rows, 7)
    ]
    bench.write(
        "network.inp",
        "\n".join([*lines[:at], *map(" ".join, rows), *lines[at + 7 :]]).replace(
            "800 500", f"{seed} 7"
        ),
    )
    after = bench.run("ageing", **keys)
    assert after.nodes["pressure_m"].tolist() == pytest.approx(
        before.nodes["pressure_m"].tolist(), abs=1e-4
    )
    assert after.summary["first_failure_year"] == before.summary["first_failure_year"] is not None


def test_limits_hold_in_the_hours_when_a_junction_draws_nothing(bench):
    night = "[PATTERNS]\nN 0 1\n[TIMES]\nPattern Timestep 12:00"
    bench.write("network.inp", CLEAN.replace("J5 15 7", "J5 15 7 N").replace("[END]", night))
    result = bench.run("check", limits={"max_pressure": "48 m"}, cases=[{"time": "all day"}])
    assert "node J5" in result.tables["misses"]["element"].tolist()
