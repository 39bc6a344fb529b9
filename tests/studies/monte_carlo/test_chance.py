"""How sure an answer is, against samples drawn here and solved in EPANET 2.2."""

import ctypes

import numpy as np
import pytest

from tests.helpers import EVERYTHING, Epanet22

ONLY_ROUGHNESS = {"demand": 0, "demand_growth": 0, "ageing": 0, "roughness": 0.1}
WORKS = {"actions": ["keep", "replace", "parallel"], "catalogue": "sizes.csv"}


def share_holding(path, least, uncertain, samples=500):
    """Half of the variance of these pipes' log C is shared. The others, which are new, vary by 3%."""
    solver = Epanet22(path)
    rng = np.random.default_rng(9)
    held = 0
    links = range(solver.read(ctypes.c_int, "getcount", 2))
    given = np.array([solver.read(ctypes.c_double, "getlinkvalue", at + 1, 2) for at in links])
    old = np.isin(links, uncertain)
    for _ in range(samples):
        logs = np.where(
            old,
            0.1 * (rng.normal() + rng.normal(size=len(old))) / 2**0.5,
            rng.normal(0, 0.03, len(old)),
        )
        for at, value in enumerate(given * np.exp(logs)):
            solver.set_link(at, 2, value)
        held += solver.pressures().min() >= least
    return held / samples


def test_the_chance_of_having_failed_by_each_year(bench):
    result = bench.run(
        "ageing", limits={"min_pressure": "32 m"}, uncertainty=ONLY_ROUGHNESS | {"samples": 1000}
    )
    failed = result.tables["chance_by_year"].set_index("year")["failed_percent"] / 100
    assert failed.is_monotonic_increasing and failed.iloc[0] < 0.3 < 0.7 < failed.iloc[-1]
    for year, name in ((2030, "network.inp"), (2040, "networks/10.inp"), (2050, "networks/20.inp")):
        assert failed[year] == pytest.approx(
            1 - share_holding(bench.model(result, name), 32, range(7)), abs=0.06
        )


@pytest.mark.parametrize("study", ["design", "plan"])
def test_asked_for_nine_in_ten_it_holds_in_fresh_samples_and_says_the_price(bench, study):
    keys = {
        "limits": {"min_pressure": "34.5 m"},
        "decisions": [WORKS],
        "plan": {"horizon": "5 years"},
    }
    keys["ageing"] = {"law": "none"}
    plain = bench.run(study, uncertainty=ONLY_ROUGHNESS, **keys)
    sure = bench.run(study, uncertainty=ONLY_ROUGHNESS | {"confidence": 0.9}, **keys)
    assert plain.summary["chance_holds"] == pytest.approx(
        share_holding(bench.model(plain), 34.5, range(7)), abs=0.12
    )
    assert plain.tables["thinnest"]["element"].iloc[0] == "node J4"
    kept = np.flatnonzero(sure.pipes["action"] != "replace")
    assert (
        sure.summary["chance_holds"] >= 0.9 and share_holding(bench.model(sure), 34.5, kept) >= 0.85
    )
    assert sure.summary["cost"] > sure.summary["cost_without_margin"] == plain.summary["cost"]


def test_a_confidence_that_cannot_be_had_is_said(bench):
    result = bench.run(
        "design",
        limits={"min_pressure": "41 m"},
        decisions=[EVERYTHING],
        uncertainty={"confidence": 0.99, "demand": 0.6},
    )
    assert (
        not result.summary["feasible"]
        and "None was found that holds in 99%" in result.summary["finding"]
    )


@pytest.mark.slow
def test_samples_repeat_on_any_number_of_workers_and_can_be_left_out(bench):
    keys = {
        "limits": {"min_pressure": "32 m"},
        "uncertainty": {"samples": 2000},
        "ageing": {"step": "1 year"},
    }
    one, two = (
        bench.run("ageing", search={"workers": n}, **keys).tables["chance_by_year"] for n in (1, 2)
    )
    assert one.equals(two)
    assert (
        "chance_by_year" not in bench.run("ageing", **keys | {"uncertainty": {"samples": 0}}).tables
    )


def test_a_project_that_mends_a_large_miss_is_needed_in_every_future(bench):
    plan = bench.run(
        "plan", limits={"min_pressure": "40 m"}, decisions=[WORKS], plan={"horizon": "10 years"}
    )
    assert plan.tables["projects"]["needed_percent"].max() >= 95
