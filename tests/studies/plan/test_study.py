"""The plan study."""

from itertools import product

import numpy as np
import pytest

from tests.helpers import Epanet22

TODAY = np.array([120.0, 110, 100, 90, 95, 105, 85])
BORES = np.array([200.0, 150, 150, 100, 100, 100, 80])
LENGTHS = np.array([800, 400, 500, 450, 350, 600, 300])
PRICES = {80: 20, 125: 35, 200: 60}
RELINING = {0: 25, 2: 16, 4: 12}
WORKS = {
    "pipes": ["P1", "P3", "P5"],
    "actions": ["keep", "reline", "replace"],
    "catalogue": "sizes.csv",
    "reline_roughness": 130,
}


def planned(bench, pressure=32, decisions=WORKS, more=None, **plan):
    settings = {
        "start_year": 2030,
        "horizon": "30 years",
        "period": "10 years",
        "discount_rate": 0.05,
    } | plan
    return bench.run(
        "plan",
        limits={"min_pressure": f"{pressure} m"},
        decisions=[decisions],
        plan=settings,
        search={"solves": 500},
        **more or {},
    )


def enumerated(bench, pressure, budget):
    """The least present cost of any programme that holds, by EPANET 2.2."""
    reference = Epanet22(bench.folder / "network.inp")
    best = np.inf
    for picks in product([None, *product(["reline", *PRICES], range(3))], repeat=3):
        works = {pipe: pick for pipe, pick in zip(RELINING, picks, strict=True) if pick}
        spend = np.zeros(3)
        for pipe, (what, period) in works.items():
            spend[period] += LENGTHS[pipe] * PRICES.get(what, RELINING[pipe])
        if (present := spend @ 1.05 ** -np.arange(0.0, 30, 10)) >= best or spend.max() > budget:
            continue
        for end in (3, 2, 1):
            bore = BORES.copy()
            c = TODAY - 10 * end
            for pipe, (what, period) in works.items():
                if period < end:
                    bore[pipe] = bore[pipe] if what == "reline" else what
                    c[pipe] = 130 - 10 * (end - period)
            for pipe in range(7):
                reference.set_link(pipe, 0, bore[pipe])
                reference.set_link(pipe, 2, max(c[pipe], 70))
            if reference.pressures().min() < pressure:
                break
        else:
            best = present
    return best


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pressure", "budget"), [(30, 100_000), (33, 100_000), (34, 30_000), (32, 21_000)]
)
def test_the_plan_is_that_of_enumeration_and_beats_every_baseline(bench, pressure, budget):
    result = planned(bench, pressure, budget=budget)
    assert result.summary["cost"] == pytest.approx(enumerated(bench, pressure, budget))
    strategies = result.tables["strategies"]
    assert len(strategies) == 6
    assert (
        result.summary["cost"] <= strategies[strategies["holds_service"]]["works_cost"].min() + 1e-6
    )
    assert result.tables["strategies_by_year"]["spend"].max() <= budget
    for year in (2040, 2050, 2060):
        reported = result.nodes[result.nodes["year"] == year]["pressure_m"].to_numpy()
        assert Epanet22(bench.model(result, f"networks/{year}.inp")).pressures() == pytest.approx(
            reported, abs=1e-3
        )
    assert result.tables["programme"]["reason"].str.startswith("Without it").all()


def test_too_small_a_budget_is_said_with_one_that_would_do(bench):
    result = planned(bench, 33, budget=5000)
    assert not result.summary["feasible"]
    assert "on this budget" in result.summary["finding"]
    assert max(result.summary["spend"]) <= 5000
    least = result.summary["smallest_budget"]
    assert np.isfinite(enumerated(bench, 33, least)) and np.isinf(
        enumerated(bench, 33, 0.9 * least)
    )
    worst = result.tables["strategies"].set_index("strategy")["min_pressure_m"]
    assert worst["Optimised"] > worst["Do nothing"]


def test_work_can_be_forced_forbidden_and_timed(bench):
    fixed = [
        {
            "pipes": ["P5"],
            "rule": "force",
            "year": 2041,
            "action": "replace",
            "diameter": "125 mm",
            "reason": "the road is resurfaced",
        },
        {"pipes": ["P3"], "rule": "forbid"},
        {"pipes": ["P1"], "rule": "time", "latest": 2035},
    ]
    programme = planned(bench, 33, fixed=fixed).tables["programme"]
    assert programme[["year", "pipe"]].to_numpy().tolist() == [[2030, "P1"], [2041, "P5"]]
    assert "the road is resurfaced" in programme["reason"][1]


def test_her_own_programme_is_priced_checked_and_grouped_into_projects(bench):
    bench.write(
        "own.csv",
        "year,pipe,action,diameter (mm)\n2030,P1,reline,\n2033,P3,replace,200\n2050,P5,reline,",
    )
    result = planned(bench, evaluate="own.csv", budget=45_000)
    assert result.summary["cost"] == pytest.approx(20_000 + 30_000 / 1.05**3 + 4200 / 1.05**20)
    assert not result.summary["feasible"] and "over budget in 2030" in result.summary["finding"]
    assert result.tables["projects"]["cost"].tolist() == [20_000, 30_000, 4200]


def test_a_pipe_that_breaks_often_is_replaced_for_its_repairs_alone(bench):
    bench.write("mains.csv", "id,material,year\nP5,CI,1980\nP3,PVC,1980\nP1,PVC,1980")
    more = {
        "inventory": {"file": "mains.csv"},
        "breaks": {"rates": {"CI": 100, "DI": 0}, "growth": 0, "repair_cost": 10_000},
    }
    result = planned(bench, 5, more=more)
    assert result.tables["programme"][["year", "pipe", "action"]].to_numpy().tolist() == [
        [2030, "P5", "replace"]
    ]
    repairs = result.tables["strategies"].set_index("strategy")["repair_cost"]
    assert repairs["Do nothing"] - repairs["Optimised"] == pytest.approx(
        0.35 * 10_000 * (1.05 ** -np.arange(30.0)).sum()
    )


def test_doing_nothing_does_not_include_the_work_that_is_required(bench):
    fixed = [{"pipes": ["P3"], "rule": "force", "year": 2030, "diameter": "200 mm"}]
    result = planned(bench, 30, fixed=fixed)
    assert "service fails" in result.view.findings.if_nothing
    assert "Required work only" in result.tables["strategies"]["strategy"].tolist()


def test_a_limit_out_of_reach_is_not_reported_as_held(bench):
    limits = {"min_pressure": "10 m", "nodes": {"J4": {"min_pressure": "50 m"}}}
    result = bench.run("plan", limits=limits, decisions=[WORKS], plan={"period": "15 years"})
    assert not result.summary["feasible"] and not result.summary["holds_service"]
    assert "J4" in result.view.findings.if_nothing
    assert not result.tables["strategies"]["holds_service"].any()


@pytest.mark.slow
def test_a_starved_plan_still_finds_the_budget_that_would_do(bench):
    everything = WORKS | {"pipes": "all", "actions": ["keep", "replace", "reline", "parallel"]}
    result = planned(bench, 38, everything, budget=0, horizon="20 years")
    assert result.summary["cost"] == 0 < result.summary["smallest_budget"]


def test_tied_pipes_in_her_own_programme_need_one_year(bench):
    bench.write("own.csv", "year,pipe,action\n2030,P1,reline\n2040,P3,reline\n2030,P5,reline")
    keys = {"decisions": [WORKS | {"same_size": True}], "plan": {"evaluate": "own.csv"}}
    assert "pipe P3" in bench.refusal("plan", **keys)
