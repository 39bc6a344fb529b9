"""Links, boosters, reducing valves and her own schemes, on towns small enough to enumerate in EPANET."""

import itertools

import numpy as np
import pytest

from tests.helpers import Epanet22

PRICES = "diameter (mm),cost (per m),roughness\n100,100,130\n150,150,130\n200,200,130\n"
PRICE_OF = {100: 100, 150: 150, 200: 200}
MAINS = {"pipes": "all", "actions": ["keep", "replace"], "catalogue": "sizes.csv"}
FREE_TO_RUN = {"running_cost": 0}


def town(junctions, pipes, head=60, more=""):
    """A junction is (ID, height, demand, x, y) and a pipe (ID, from, to, length, bore, C)."""
    rows = ["[JUNCTIONS]", *(f"{name} {z} {demand}" for name, z, demand, *_ in junctions)]
    rows += ["[RESERVOIRS]", f"R {head}", "[PIPES]"]
    rows += [" ".join(map(str, pipe)) + " 0 Open" for pipe in pipes]
    rows += ["[COORDINATES]", "R 0 0", *(f"{name} {x} {y}" for name, _, _, x, y in junctions)]
    return "\n".join([*rows, more, "[OPTIONS]", "UNITS LPS", "HEADLOSS H-W", "[END]", ""])


def pressures(bench, text, count):
    """Of her own junctions, in EPANET 2.2."""
    return Epanet22(bench.write("trial.inp", text)).pressures()[:count]


def run(bench, model, remedies, limits=None, **keys):
    bench.write("network.inp", model)
    bench.write("sizes.csv", PRICES)
    keys.setdefault("decisions", [MAINS])
    return bench.run("design", limits=limits or {"min_pressure": "20 m"}, remedies=remedies, **keys)


FORK = [("A", 10, 2, 500, 0), ("B", 12, 2, 1200, 100), ("C", 15, 11, 1200, -100)]
FORK_PIPES = [
    ("P1", "R", "A", 500, 200, 100),
    ("P2", "A", "B", 700, 150, 100),
    ("P3", "A", "C", 700, 100, 80),
]
"""C is starved by its own main, and B has pressure to spare."""


def cheapest(bench, junctions, pipes, extras):
    """By enumeration. `extras` are pairs of a price and the pipes that it adds."""
    options = [
        [(0, pipe)]
        + [
            (price * pipe[3], (*pipe[:4], bore, 130))
            for bore, price in PRICE_OF.items()
            if bore >= pipe[4]
        ]
        for pipe in pipes
    ]
    costs = []
    for *chosen, (price, added) in itertools.product(*options, extras):
        model = town(junctions, [*(pipe for _, pipe in chosen), *added])
        if pressures(bench, model, len(junctions)).min() >= 20:
            costs.append(price + sum(cost for cost, _ in chosen))
    return min(costs)


@pytest.mark.parametrize(("length", "is_built"), [(200, True), (900, False)])
def test_a_link_is_built_only_if_enumeration_builds_it(bench, length, is_built):
    bench.write("links.csv", f"from,to,length (m),diameter (mm)\nB,C,{length},100\n")
    result = run(bench, town(FORK, FORK_PIPES), [{"kind": "link", "file": "links.csv"}])
    link = 100 * length, [("L", "B", "C", length, 100, 130)]
    assert result.summary["cost"] == cheapest(bench, FORK, FORK_PIPES, [(0, []), link])
    assert result.summary["remedies"] == (["link"] if is_built else [])
    assert pressures(bench, result.models["network.inp"], 3).min() >= 20
    assert not any("disagrees" in warning for warning in result.summary["warnings"])


def test_a_link_is_proposed_between_dead_ends_and_says_what_it_saves(bench):
    result = run(bench, town(FORK, FORK_PIPES), [{"kind": "link"}])
    words = " ".join(result.view.findings.sentences)
    assert result.summary["cost"] == pytest.approx(1.3 * 200 * 100, rel=0.02)
    assert result.summary["cost_with_pipes_alone"] == 70_000
    assert "not surveyed" in words
    assert "That saves" in words


HILL = [("A", 10, 5, 500, 0), ("B", 12, 3, 1000, 0), ("H", 48, 2, 1300, 0)]
HILL_PIPES = [
    ("P1", "R", "A", 500, 200, 120),
    ("P2", "A", "B", 500, 150, 120),
    ("P3", "B", "H", 300, 100, 120),
]
"""H lies 12 m below the source, so no pipe can give it 20 m."""


def test_a_booster_serves_a_hill_that_no_pipe_can(bench):
    result = run(bench, town(HILL, HILL_PIPES), [{"kind": "booster", "price": 90_000}])
    assert result.summary["feasible"]
    assert result.summary["cost"] == 90_000
    assert result.summary["finding"].endswith("The work includes 1 booster.")
    assert result.summary["mean_diameter_mm"] == pytest.approx(150)
    after = pressures(bench, result.models["network.inp"], 3)
    assert 20 <= after[2] <= 24
    assert after[:2] == pytest.approx(pressures(bench, town(HILL, HILL_PIPES), 2), abs=0.01)
    lift = after[2] - pressures(bench, town(HILL, HILL_PIPES), 3)[2]
    energy = 9.81 * 0.002 * lift / 0.65 * 8766 * 0.15
    running = result.tables["remedies"]["yearly_running_cost"].iloc[0]
    assert running == pytest.approx(0.02 * 90_000 + energy, rel=0.01)


def test_a_booster_is_not_built_where_its_suction_would_be_too_low(bench):
    booster = {"kind": "booster", "suction": "55 m", "pipes": ["P3"]}
    result = run(bench, town(HILL, HILL_PIPES), [booster])
    assert not result.summary["feasible"]
    assert not result.summary.get("remedies")


@pytest.mark.parametrize(("price", "cost"), [(60_000, 60_000), (80_000, 70_000)])
def test_a_booster_competes_with_a_new_main(bench, price, cost):
    booster = {"kind": "booster", "price": price, "energy_price": 0} | FREE_TO_RUN
    result = run(bench, town(FORK, FORK_PIPES), [booster])
    assert cheapest(bench, FORK, FORK_PIPES, [(0, [])]) == 70_000
    assert result.summary["cost"] == cost
    assert pressures(bench, result.models["network.inp"], 3).min() >= 20


def test_a_running_cost_can_tip_the_choice(bench):
    booster = {"kind": "booster", "price": 60_000, "running_cost": 2_000, "energy_price": 0}
    assert run(bench, town(FORK, FORK_PIPES), [booster]).summary["remedies"] == []


VALLEY = [("A", 30, 5, 500, 0), ("B", -20, 3, 1000, 0), ("C", -25, 2, 1300, 0)]
VALLEY_PIPES = [
    ("P1", "R", "A", 500, 200, 120),
    ("P2", "A", "B", 500, 150, 120),
    ("P3", "B", "C", 300, 150, 120),
]


def test_a_valve_takes_a_valley_under_its_maximum(bench):
    limits = {"min_pressure": "20 m", "max_pressure": "60 m"}
    result = run(bench, town(VALLEY, VALLEY_PIPES), [{"kind": "reducing-valve"}], limits)
    after = pressures(bench, result.models["network.inp"], 3)
    assert result.summary["feasible"]
    assert result.summary["cost"] == 60_000
    assert after.min() >= 20
    assert after.max() <= 60


LEAKS = "[EMITTERS]\nA 0.1\nB 0.3\nC 0.3"


def least_leakage(bench, **keys):
    model = town(VALLEY, VALLEY_PIPES, more=LEAKS)
    valves = [{"kind": "reducing-valve", "most": keys.pop("most", 1)}]
    return run(bench, model, valves, design={"objective": "leakage"}, decisions=[], **keys)


def test_the_least_leakage_is_what_a_hand_calculation_gives(bench):
    """The valve belongs at B, which it holds at 20 m. C lies 5 m lower, and A keeps nearly 30 m."""
    result = least_leakage(bench)
    after = pressures(bench, result.models["network.inp"], 3)
    assert after == pytest.approx([29.5, 20, 24.9], abs=0.2)
    assert result.summary["leakage_m3s"] == pytest.approx(
        np.sqrt(after) @ [0.1, 0.3, 0.3] / 1000, rel=1e-3
    )
    assert not any("disagrees" in warning for warning in result.summary["warnings"])


def test_no_boundary_valve_cuts_a_customer_off(bench):
    valves = [{"kind": "reducing-valve", "most": 1, "boundary_valves": 2}]
    model = town(VALLEY, VALLEY_PIPES, more=LEAKS)
    result = run(bench, model, valves, design={"objective": "leakage"})
    assert pressures(bench, result.models["network.inp"], 3).min() >= 20
    assert "shut" not in result.tables["remedies"]["what"].iloc[0]


def test_no_booster_is_proposed_for_an_area_that_has_an_inflow(bench):
    model = town([*HILL[:2], ("H", 48, -1, 1300, 0)], HILL_PIPES)
    limits = {"min_pressure": "20 m", "applies_to": "all"}
    assert not run(bench, model, [{"kind": "booster"}], limits).summary.get("remedies")


def test_a_fire_behind_a_valve_is_still_fed(bench):
    fire = {"flow": "30 L/s", "residual_pressure": "18 m", "nodes": ["C"]}
    result = least_leakage(bench, cases=[{"name": "usual"}, {"name": "fire", "fire": fire}])
    assert result.summary["remedies"] == ["reducing-valve"]
    model = Epanet22(bench.model(result))
    model.set_node(2, 1, 32)
    assert 18 <= model.pressures()[2] <= 20


@pytest.mark.parametrize(("price", "remedies"), [(50_000, ["scheme"]), (90_000, [])])
def test_her_scheme_is_built_if_it_pays(bench, price, remedies):
    second_source = "[RESERVOIRS]\nW 58\n[PIPES]\nPW W C 50 150 130 0 Open"
    bench.write("well.inp", town(FORK, FORK_PIPES, more=second_source))
    scheme = {"kind": "scheme", "name": "Well", "network": "well.inp", "price": price}
    result = run(bench, town(FORK, FORK_PIPES), [scheme])
    assert result.summary["remedies"] == remedies
    assert result.summary["cost"] == min(price, 70_000)
    assert pressures(bench, result.models["network.inp"], 3).min() >= 20


def test_a_scheme_that_has_lost_a_pipe_is_refused(bench):
    bench.write("network.inp", town(FORK, FORK_PIPES))
    bench.write("less.inp", town(FORK[:2], FORK_PIPES[:2]))
    scheme = {"kind": "scheme", "network": "less.inp", "price": 1}
    message = bench.refusal("design", limits={"min_pressure": "20 m"}, remedies=[scheme])
    assert "less.inp: lacks C and P3" in message


@pytest.mark.parametrize(("budget", "remedies"), [(30_000, ["link"]), (10_000, [])])
def test_a_remedy_is_paid_from_the_same_budget(bench, budget, remedies):
    bench.write("links.csv", "from,to,length (m),diameter (mm)\nB,C,200,100\n")
    design = {"objective": "shortfall", "budget": budget}
    links = [{"kind": "link", "file": "links.csv"}]
    result = run(bench, town(FORK, FORK_PIPES), links, design=design)
    assert result.summary["remedies"] == remedies
    assert result.summary["cost"] <= budget


def test_remedies_that_an_aim_cannot_weigh_are_named(bench):
    design = {"objective": "diameter", "works": "resize"}
    result = run(bench, town(FORK, FORK_PIPES), [{"kind": "link"}], design=design)
    assert any("remedies have no effect" in warning for warning in result.summary["warnings"])
