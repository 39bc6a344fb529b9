"""The consequences of breaks, and default rates."""

import ctypes

import numpy as np
import pytest

from rehab.hydraulics.surveys import isolation
from tests.helpers import CLEAN, FORMS, Epanet22


@pytest.mark.parametrize(
    "form", ["clean", "units_gpm", "pipe_cv", "pressure_kpa", "specific_gravity"]
)
def test_demand_lost_is_that_of_a_pressure_driven_run(bench, form):
    lost = bench.run(
        "risk", network=str(FORMS / f"same/{form}.inp"), limits={"min_pressure": "30 m"}
    ).pipes["demand_lost_lps"]
    expected = [30]
    for pipe in range(1, 7):
        reference = Epanet22(FORMS / "same/clean.inp")
        reference.call("setdemandmodel", 1, *map(ctypes.c_double, (0, 30, 0.5)))
        reference.set_link(pipe, 4, 0)
        reference.pressures()
        expected.append(30 - reference.nodes(9).sum())
    assert lost.tolist() == pytest.approx(expected, abs=0.02)
    assert 0 < lost[2] < 30


def test_segments_and_priority_customers(bench):
    bench.write("valves.csv", "pipe,node\nP6,J3\nP7,J4")
    result = bench.run("risk", risk={"valves": "valves.csv", "priority": {"J5": 10}})
    pipes = result.pipes.set_index("pipe")
    assert pipes["demand_lost_lps"][["P2", "P6", "P7"]].tolist() == pytest.approx(
        [30, 7, 7], abs=0.01
    )
    assert pipes["demand_lost_percent"]["P6"] == pytest.approx(100 * 70 / 93, abs=0.1)
    assert result.tables["risk_grid"]["pipes"].sum() == 7 and len(result.tables["risk_grid"]) == 25


def test_default_rates_go_by_material_and_age(bench):
    bench.write("network.inp", CLEAN)
    bench.write("mains.csv", "id,material,year\nP1,CI,1980\nP2,CI,1960\nP3,PVC,1980")
    rates = bench.run("risk", inventory={"file": "mains.csv"}, breaks={"rates": {"PVC": 1}}).pipes[
        "breaks_per_100km"
    ]
    assert rates[:3].tolist() == pytest.approx([17.8, 17.8 * np.exp(0.4), 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "pressure", "saves"), [("ky4", "35 psi", True), ("ky3", "50 psi", False)]
)
def test_closures_that_the_screen_passes_over_lose_next_to_nothing(
    bench, monkeypatch, model, pressure, saves
):
    keys = {"network": f"epyt:asce-tf-wdst/{model}.inp", "limits": {"min_pressure": pressure}}
    every = bench.run("risk", **keys).pipes["demand_lost_percent"]
    monkeypatch.setattr(isolation, "SCREENED_FROM", 0)
    solved = []
    sweep = isolation._sweep
    monkeypatch.setattr(
        isolation, "_sweep", lambda *given: solved.extend(given[-1]) or sweep(*given)
    )
    screened = bench.run("risk", **keys).pipes["demand_lost_percent"]
    assert screened.tolist() == pytest.approx(every.tolist(), abs=0.05)
    assert (len(solved) < 0.9 * len(every)) == saves
