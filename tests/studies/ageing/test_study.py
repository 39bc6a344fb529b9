"""The critical and ageing studies, and the laws behind them."""

from itertools import product

import numpy as np
import pytest

from tests.helpers import CLEAN, Epanet22

TODAY = np.array([120, 110, 100, 90, 95, 105, 85])
LENGTHS = np.array([800, 400, 500, 450, 350, 600, 300])
INVENTORY = "id,material,year\nP1,CI,1990\nP2,PVC,2010\nP3,DI,\n"
DARCY = CLEAN.replace("H-W", "D-W").replace(
    CLEAN[CLEAN.index(" P1") : CLEAN.index("[TIMES]")],
    "".join(
        f"{' '.join(row.split()[:5])} 0.2\n" for row in CLEAN.splitlines() if row.startswith(" P")
    ),
)


def lowest(reference, roughness):
    for pipe, value in enumerate(roughness):
        reference.set_link(pipe, 2, value)
    return reference.pressures().min()


def test_the_lowest_c_is_that_of_enumeration_and_each_reason_is_true(bench):
    result = bench.run(
        "critical", limits={"min_pressure": "31 m"}, critical={"lowest_c": 70, "c_step": 20}
    )
    reference = Epanet22(bench.folder / "network.inp")
    pipes = result.pipes
    ladders = [[*range(c, 70, -20), 70] for c in TODAY]
    best = min(LENGTHS @ c for c in product(*ladders) if lowest(reference, c) >= 31)
    assert LENGTHS @ pipes["min_c"] == best
    assert pipes["critical"].tolist() == (pipes["min_c"] == TODAY).tolist()
    assert pipes["years_of_margin"].tolist() == (TODAY - pipes["min_c"]).tolist()
    assert sorted(pipes["rank"]) == list(range(1, 8))
    assert pipes.sort_values("rank")["critical"].is_monotonic_decreasing
    for at, row in pipes[pipes["min_c"] > 70].iterrows():
        loss = lowest(reference, pipes["min_c"]) - lowest(
            reference, np.where(np.arange(7) == at, 70, pipes["min_c"])
        )
        assert (row["suffering_node"], row["pressure_loss_m"]) == (
            "J4",
            pytest.approx(loss, abs=1e-3),
        )


def test_the_highest_roughness_of_a_darcy_weisbach_model(bench):
    bench.write("network.inp", DARCY)
    result = bench.run("critical", limits={"max_pressure_drop": "2 m"})
    drop = (
        Epanet22(bench.folder / "network.inp").pressures()
        - Epanet22(bench.model(result)).pressures()
    )
    assert drop.max() <= 2.001
    reference = Epanet22(bench.folder / "network.inp")
    highest = result.pipes["max_roughness_mm"].to_numpy()
    today = reference.pressures()
    assert 0 < (highest < 3).sum() < 7
    for pipe in np.flatnonzero(highest < 3):
        lowest(reference, np.minimum(highest + 0.5 * (np.arange(7) == pipe), 3))
        assert (today - reference.pressures()).max() > 2


def test_what_fails_today_is_exempt_and_listed_unless_it_must_be_fixed(bench):
    result = bench.run("critical", limits={"min_pressure": "36 m"})
    assert result.summary["feasible"]
    assert result.tables["failing_today"]["element"].tolist() == ["node J4"]
    assert not bench.run(
        "critical", limits={"min_pressure": "36 m", "already_failing": "fix"}
    ).summary["feasible"]


def test_each_decade_and_the_year_of_first_failure(bench):
    result = bench.run("ageing", limits={"min_pressure": "30 m"})
    reference = Epanet22(bench.folder / "network.inp")

    def first(pace, kept=False):
        return next(
            (
                y
                for y in range(31)
                if lowest(reference, np.where(kept, TODAY, np.maximum(TODAY - pace * y, 70))) < 30
            ),
            None,
        )

    years = result.tables["years"].query("strategy == 'Do nothing'")
    assert years["min_pressure_m"].tolist() == pytest.approx(
        [lowest(reference, np.maximum(TODAY - y, 70)) for y in (0, 10, 20, 30)], abs=1e-3
    )
    assert years["demand_affected_lps"].tolist()[:3] == pytest.approx([0, 0, 5])
    found = [
        result.summary[f"first_failure_year{variant}"]
        for variant in ("", "_slow", "_fast", "_protected")
    ]
    assert found == [first(1), first(0.5), first(1.5), first(1, result.pipes["critical"])]
    assert Epanet22(bench.model(result, "networks/20.inp")).pressures() == pytest.approx(
        result.nodes.query("year == 20")["pressure_m"].to_numpy(), abs=1e-3
    )


def aged(bench, **ageing):
    bench.write("mains.csv", INVENTORY)
    return (
        bench.run("ageing", inventory={"file": "mains.csv"}, ageing=ageing)
        .pipes["roughness_at_horizon"]
        .to_numpy()
    )


def test_laws_by_material_run_from_age_and_todays_roughness(bench):
    groups = [
        {"where": {"material": ["CI"]}, "law": "sharp-walski", "growth": "0.25 mm"},
        {"where": {"material": ["PVC"]}, "law": "none"},
    ]

    def sharp_walski(age):
        return 18 - 37.2 * np.log10((0.18 + 0.25 * age) / 200)

    assert aged(bench, groups=groups)[:3] == pytest.approx(
        [120 + sharp_walski(70) - sharp_walski(40), 110, 70]
    )


def test_a_table_gives_the_change_and_never_replaces_todays_c(bench):
    bench.write("c.csv", "material,age,C\nCI,0,130\nCI,100,80\n,0,150\n,50,140")
    assert aged(bench, law="table", table="c.csv")[:2] == pytest.approx([105, 104])


def test_roughness_grows_in_a_darcy_weisbach_model(bench):
    bench.write("network.inp", DARCY)
    assert aged(bench, growth="0.025 mm") == pytest.approx([0.2 + 0.75] * 7)


def test_demand_grows_by_year(bench):
    result = bench.run("ageing", ageing={"law": "none"}, demand={"factors": {"2050": 1.5}})
    assert result.nodes.groupby("year")["demand_lps"].sum().tolist() == pytest.approx(
        [30, 37.5, 45, 45]
    )


def test_exemptions_never_hide_a_network_that_fails_today_or_a_dry_junction(bench):
    result = bench.run("ageing", limits={"min_pressure": "60 m"})
    assert not result.summary["feasible"] and "already today" in result.summary["finding"]
    bench.write("network.inp", CLEAN.replace("J4 25 5", "J4 52 5"))
    assert bench.run("critical", limits={"min_pressure": "20 m"}).nodes["pressure_m"].min() >= 0


def test_a_critical_search_cut_short_says_so(bench):
    result = bench.run("critical", limits={"min_pressure": "31 m"}, search={"solves": 1})
    assert "ran out of time or solves" in result.summary["warnings"][0]
