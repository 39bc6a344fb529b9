"""Break rates and consequences."""

import ctypes

import numpy as np
import pytest

from rehab.assets.break_fit import Mains, back_test, fit_rates
from rehab.assets.break_log import BreakLog, read_break_log
from rehab.assets.inventory import read_inventory
from rehab.scenario.works import Breaks, Inventory, TableHints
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


def test_the_fit_recovers_the_rates_of_a_synthetic_log():
    rng, n = np.random.default_rng(0), 3000
    material, year = (
        rng.choice(["cast iron", "PVC"], n).astype(object),
        rng.choice([1925.0, 1965.0], n),
    )
    mains = Mains(material, year, np.full(n, 0.15), np.full(n, 200.0))
    true = np.where(material == "PVC", 2, np.where(year > 1950, 40, 15)) * 1e-5
    main = np.repeat(np.arange(n), rng.poisson(true * 200 * 20 * rng.gamma(1, 1, n)))
    fit = fit_rates(
        mains, BreakLog(main, rng.integers(2000, 2020, len(main)), 2000, 2019, {}, []), 2019
    )
    assert fit.cohort_rate == pytest.approx(true, rel=0.3)
    assert (fit.rate > fit.cohort_rate)[fit.observed > 4].all() and (fit.rate < fit.cohort_rate)[
        fit.observed == 0
    ].all()


def test_on_kitchener_the_fit_beats_both_rules_of_thumb(shared):
    found = read_inventory(shared / "kitchener/mains.csv", Inventory(file="x"), TableHints(), 2026)
    log = read_break_log(
        shared / "kitchener/breaks.csv",
        Breaks(last_year=2023),
        TableHints(),
        found.ids,
        found.year_laid,
        2026,
    )
    assert (
        log.first_year == 1997
        and "service lines" in log.notes[0]
        and "before their main was laid" in log.notes[0]
    )
    table = back_test(
        Mains(found.material, found.year_laid, found.diameter, found.length), log, 2017, 2023
    ).set_index("ranking")
    assert (table.loc["Fitted rates"] > table.drop("Fitted rates").max()).all()
