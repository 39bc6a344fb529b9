"""Links, boosters, valves and schemes in a plan, on towns small enough to work by hand."""

import itertools

import numpy as np
import pytest

from rehab.report.board.contents import board_of
from rehab.report.board.first_page import first_page
from tests.helpers import Epanet22
from tests.studies.test_remedies import (
    FORK,
    FORK_PIPES,
    HILL,
    HILL_PIPES,
    MAINS,
    PRICE_OF,
    PRICES,
    town,
)

RATE = 0.04
YEARS = 2030 + np.arange(15)
DISCOUNT = (1 + RATE) ** (2030.0 - YEARS)
BOOSTER = {"kind": "booster", "price": 50_000, "running_cost": 1000, "energy_price": 0}


def planned(bench, model, remedies, plan=None, **keys):
    bench.write("network.inp", model)
    bench.write("sizes.csv", PRICES)
    keys.setdefault("limits", {"min_pressure": "20 m"})
    keys.setdefault("decisions", [MAINS])
    return bench.run(
        "plan",
        ageing={"law": "none"},
        uncertainty={"samples": 0},
        remedies=remedies,
        plan={"horizon": "15 years", "budget_curve": False} | (plan or {}),
        **keys,
    )


def pressures_in(bench, result, name, count=3):
    return Epanet22(bench.model(result, name)).pressures()[:count]


def test_a_booster_serves_a_hill_that_no_pipe_can_and_its_running_is_counted(bench):
    result = planned(bench, town(HILL, HILL_PIPES), [BOOSTER], {"objective": "whole-life"})
    assert result.summary["feasible"]
    assert result.summary["spend"] == [50_000, 0, 0]
    assert result.tables["programme"][["year", "action"]].values.tolist() == [[2030, "booster"]]
    costs = result.tables["whole_life"].set_index("item")["plan_cost"]
    assert costs["Running the remedies"] == pytest.approx(1000 * DISCOUNT.sum())
    assert costs["Less what the works are still worth"] == pytest.approx(
        50_000 * 10 / 25 / 1.04**15
    )
    assert pressures_in(bench, result, "networks/2045.inp").min() >= 20
    assert "it meets 1 more limit" in " ".join(result.view.findings.sentences)
    strategies = result.tables["strategies"].set_index("strategy")
    assert strategies["failing_nodes"][["Optimised", "Do nothing", "Pipes alone"]].tolist() == [
        0,
        1,
        1,
    ]
    assert strategies["works_cost"]["Do nothing"] == 0


def test_a_booster_that_wears_out_is_bought_again_within_the_budget(bench):
    booster = BOOSTER | {"life": "10 years"}
    result = planned(bench, town(HILL, HILL_PIPES), [booster])
    assert result.summary["spend"] == [50_000, 0, 50_000]
    poor = planned(bench, town(HILL, HILL_PIPES), [booster], {"budget": [60_000, 0, 0]})
    assert poor.summary["remedies"] == []


def growing_fork():
    """C has enough today. Its demand grows by a half in 2036, and then it needs a link or a new P3."""
    junctions = [*FORK[:2], ("C", 15, 8, 1200, -100)]
    return town(junctions, FORK_PIPES), {"factors": {2030: 1, 2036: 1, 2037: 1.4}}


def test_a_link_is_built_when_it_is_needed_and_not_before(bench):
    model, demand = growing_fork()
    result = planned(bench, model, [{"kind": "link"}], demand=demand)
    assert result.summary["feasible"]
    assert result.tables["programme"][["year", "action"]].values.tolist() == [[2035, "link"]]
    assert result.summary["cost"] == pytest.approx(1.3 * 200 * 100 / 1.04**5, rel=0.02)
    as_given = Epanet22(bench.write("given.inp", model)).pressures()
    assert pressures_in(bench, result, "networks/2035.inp") == pytest.approx(as_given, abs=1e-3)
    assert pressures_in(bench, result, "networks/2040.inp").min() >= 20


def test_a_link_that_is_too_dear_leaves_the_plan_of_pipes_alone(bench):
    model, demand = growing_fork()
    alone = planned(bench, model, [], demand=demand)
    result = planned(bench, model, [{"kind": "link", "price": 90_000}], demand=demand)
    assert result.tables["programme"].equals(alone.tables["programme"])
    assert "none was found to do better" in " ".join(result.view.findings.sentences)


def test_her_scheme_waits_for_the_money(bench):
    model = town(FORK, FORK_PIPES)
    bench.write("scheme.inp", town(FORK, [*FORK_PIPES, ("New", "R", "C", 1300, 150, 130)]))
    scheme = {"kind": "scheme", "name": "Ring", "network": "scheme.inp", "price": 40_000}
    plan = {"objective": "best-use", "budget": 25_000, "carry_over": True}
    plan["losses"] = {"pressure_price": 20}
    result = planned(bench, model, [scheme], plan)
    assert result.tables["programme"][["year", "pipe"]].values.tolist() == [[2035, "scheme Ring"]]
    short = result.tables["shortfalls"].query("course == 'With the plan'")["customers_short"]
    assert short.round().tolist() == [1100, 1100, 0, 0]


DEEP = [("A", 75, 1, 100, 0), ("B", 20, 2, 1000, 0), ("C", 20, 2, 3000, 0)]
DEEP_PIPES = [
    ("P1", "R", "A", 100, 300, 130),
    ("P2", "A", "B", 900, 300, 130),
    ("P3", "B", "C", 2000, 300, 130),
]


@pytest.mark.parametrize("exponent", [0.5, 1])
def test_breaks_behind_a_valve_go_as_the_pressure(bench, exponent):
    """B and C have 80 m and need 20. The valve leaves them 25."""
    valve = {"kind": "reducing-valve", "price": 5000, "break_exponent": exponent}
    breaks = {"rates": {"unknown": 50}, "growth": 0, "repair_cost": 10_000}
    model = town(DEEP, DEEP_PIPES, head=100)
    decisions = [MAINS | {"pipes": ["P1"]}]
    result = planned(bench, model, [valve], breaks=breaks, decisions=decisions)
    assert pressures_in(bench, result, "network.inp")[1:] == pytest.approx(25, abs=0.15)
    with_no_work, with_the_plan = result.summary["outlook"]["breaks_last_year"]
    assert with_no_work == pytest.approx(1.5)
    assert with_the_plan == pytest.approx(0.5 + (25 / 80) ** exponent, rel=0.01)


def test_a_valve_leaves_the_fires_behind_it_their_water(bench):
    valve = {"kind": "reducing-valve", "price": 5000}
    fire = {"flow": "130 L/s", "residual_pressure": "14 m", "nodes": ["C"]}
    result = planned(
        bench,
        town(DEEP, DEEP_PIPES, head=100),
        [valve],
        breaks={"rates": {"unknown": 50}, "repair_cost": 10_000},
        cases=[{"name": "day"}, {"name": "fire", "fire": fire}],
    )
    assert result.summary["remedies"] == ["reducing-valve"]
    model = Epanet22(bench.model(result))
    model.set_node(2, 1, 132)
    assert model.pressures()[2] >= 14


def started_from(bench, result, model, remedies, plan, **keys):
    result.save(bench.folder / "last", pdf=False)
    return planned(bench, model, remedies, plan, **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "works"),
    [
        (None, [[2035, "link"]]),
        ({"rule": "force", "year": 2032}, [[2032, "link"]]),
        ({"rule": "forbid"}, [[2035, "replace"]]),
    ],
)
def test_a_link_is_kept_moved_or_struck_out_when_the_plan_is_made_again(bench, rule, works):
    model, demand = growing_fork()
    links = [{"kind": "link"}]
    first = planned(bench, model, links, demand=demand)
    fixed = [rule | {"pipes": ["link from B to C"]}] if rule else []
    plan = {"start": "last/programme.csv", "fixed": fixed}
    again = started_from(bench, first, model, links, plan, demand=demand)
    assert again.summary["feasible"]
    assert again.tables["programme"][["year", "action"]].values.tolist() == works


@pytest.mark.parametrize(("year", "holds"), [(2036, True), (2038, False)])
def test_her_own_programme_is_checked_with_its_link_in_her_year(bench, year, holds):
    model, demand = growing_fork()
    bench.write("hers.csv", f"pipe,action,year\nlink from B to C,link,{year}\n")
    result = planned(bench, model, [{"kind": "link"}], {"evaluate": "hers.csv"}, demand=demand)
    assert result.summary["feasible"] == holds
    assert result.summary["fails_from"] == (None if holds else 2037)


def test_a_link_adds_nothing_to_the_records_or_to_the_breaks_with_no_work(bench):
    model, demand = growing_fork()
    rows = "id,material,year,length (m),diameter (mm)\nP1,CI,1950,500,200\nP2,CI,1950,700,150\n"
    bench.write("mains.csv", rows + "P3,CI,1950,700,100\nX,CI,1900,300,100\n")
    keys = {"demand": demand, "inventory": {"file": "mains.csv"}}
    plan = {"fixed": [{"pipes": ["X"], "rule": "force", "year": 2030}]}
    alone = planned(bench, model, [], plan, **keys)
    result = planned(bench, model, [{"kind": "link"}], plan, **keys)
    assert result.tables["programme"]["pipe"].tolist() == ["X", "link from B to C"]
    for key in ("length_m", "breaks_first_year"):
        assert result.summary["outlook"][key] == alone.summary["outlook"][key]
    assert result.summary["records"] == alone.summary["records"]
    result.save(bench.folder / "out", pdf=False)


def test_the_paper_has_the_remedy_on_its_first_page_and_on_a_sheet(bench):
    plan = {"objective": "best-use", "budget": 1e5, "losses": {"pressure_price": 20}}
    booster = BOOSTER | {"energy_price": 0.15}  # else one for the whole town would cost the same
    results = {"plan": planned(bench, town(HILL, HILL_PIPES), [booster], plan)}
    sections = first_page(results).sections
    assert "build 1 booster" in sections["What we propose"]
    assert "less than the best plan that was found with pipes alone" in sections["What it buys"]
    blocks = [
        block for chapter in board_of(list(results.values())).chapters for block in chapter.blocks
    ]
    (sheet,) = [block for block in blocks if hasattr(block, "facts")]
    assert sheet.facts["Work"].startswith("Build a booster in pipe P3")
    assert "low pressure of about 200 customers" in sheet.facts["Why"]
    assert sheet.map


MIXED = [*FORK, ("H", 44, 1, 700, 400), ("L", -25, 1, 700, -500)]
MIXED_PIPES = [*FORK_PIPES, ("P4", "A", "H", 400, 100, 130), ("P5", "A", "L", 500, 100, 130)]


def least_cost_by_enumeration(bench, link_price):
    """H needs a booster and L a valve whatever else is done, and neither changes any other flow."""
    options = [
        [(0, pipe)]
        + [
            (price * pipe[3], (*pipe[:4], bore, 130))
            for bore, price in PRICE_OF.items()
            if bore >= pipe[4]
        ]
        for pipe in MIXED_PIPES[:3]
    ]
    extras = [[(0, None), (link_price, ("New", "B", "C", 260, 100, 130))]]
    extras.append([(0, None), (45_000, ("Ring", "R", "C", 1300, 150, 130))])
    costs = []
    for chosen in itertools.product(*options, *extras):
        pipes = [pipe for _, pipe in chosen if pipe] + MIXED_PIPES[3:]
        if Epanet22(bench.write("trial.inp", town(MIXED, pipes))).pressures()[:3].min() >= 20:
            costs.append(sum(price for price, _ in chosen))
    return min(costs) + 50_000 + 5000


@pytest.mark.slow
@pytest.mark.parametrize("study", ["design", "plan"])
@pytest.mark.parametrize("extra_for_the_link", [0, 60_000])
def test_the_choice_among_all_four_kinds_and_pipes_matches_enumeration(
    bench, study, extra_for_the_link
):
    bench.write("links.csv", "from,to,length (m),diameter (mm)\nB,C,260,100\n")
    bench.write("scheme.inp", town(MIXED, [*MIXED_PIPES, ("Ring", "R", "C", 1300, 150, 130)]))
    remedies = [
        {"kind": "link", "file": "links.csv", "price": extra_for_the_link},
        BOOSTER | {"running_cost": 0, "pipes": ["P4"]},
        {"kind": "reducing-valve", "price": 5000, "running_cost": 0, "pipes": ["P5"], "most": 1},
        {"kind": "scheme", "network": "scheme.inp", "price": 45_000},
    ]
    limits = {"min_pressure": "20 m", "max_pressure": "70 m"}
    if study == "plan":
        result = planned(bench, town(MIXED, MIXED_PIPES), remedies, limits=limits)
    else:
        bench.write("network.inp", town(MIXED, MIXED_PIPES))
        bench.write("sizes.csv", PRICES)
        result = bench.run("design", limits=limits, remedies=remedies, decisions=[MAINS])
    assert result.summary["feasible"]
    assert result.summary["cost"] == least_cost_by_enumeration(bench, 26_000 + extra_for_the_link)
    pressures = pressures_in(bench, result, "network.inp", 5)
    assert 20 <= pressures.min() <= pressures.max() <= 70.001
