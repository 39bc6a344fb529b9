"""What must be true of any plan, on random utilities with fires, tanks and pumps."""

import random
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest

from tests.studies.plan.utility import (
    FIRE,
    HORIZON,
    LIMIT,
    SIZES,
    SPAN,
    TODAY,
    draws,
    fire_share,
    random_utility,
    solved,
)

pytestmark = pytest.mark.slow

PROJECTS = {"setup_cost": 5000}
PRICES = {"fire_price": 30_000, "pressure_price": 20}
BEST_USE = {"objective": "best-use", "projects": PROJECTS, "losses": PRICES}
REQUIRED = {"objective": "whole-life", "projects": PROJECTS}
KINDS = ("gravity", "tank", "pump")
MOMENTS = [*((year, True) for year in range(TODAY, HORIZON)), (HORIZON, False)]


class Work(NamedTuple):
    pipe: str
    year: int
    action: str
    diameter_mm: float


def works_of(result):
    rows = result.tables["programme"][list(Work._fields)].round(3)
    return sorted((Work(*row) for row in rows.to_numpy().tolist()), key=lambda work: work[:2])


@pytest.mark.parametrize(("seed", "kind"), list(product(range(2), KINDS)))
def test_a_plan_that_is_said_to_hold_does_so_in_every_year(bench, seed, kind):
    utility = random_utility(seed, kind)
    result = utility.planned(bench, **REQUIRED)
    assert result.summary["feasible"]
    for year, after_work in MOMENTS:
        town = utility.in_year(works_of(result), year, after_work)
        assert solved(bench, town).pressures()[draws(town)].min() >= LIMIT - 1e-3
        assert [fire_share(bench, town, site) for site in utility.sites] == [1, 1, 1]


@pytest.mark.parametrize(("seed", "kind"), list(product(range(2), KINDS)))
def test_best_use_does_no_harm_in_any_year_and_reports_what_epanet_finds(bench, seed, kind):
    utility = random_utility(seed, kind)
    result = utility.planned(bench, **BEST_USE, budget=200_000)
    assert max(result.summary["spend"]) <= 200_000 and result.summary["outlook"]["holds"]
    slack = 0.5 if kind == "pump" else 0.01
    for year, after_work in MOMENTS:
        towns = [utility.in_year(works, year, after_work) for works in (works_of(result), [])]
        (low, fill), (low_idle, fill_idle) = (
            solved(bench, town).lowest(0 if kind == "gravity" else 24) for town in towns
        )
        assert (low >= np.minimum(LIMIT, low_idle - slack) - 1e-3)[
            draws(towns[0]) & (low_idle > 0)
        ].all()
        assert (fill >= fill_idle - 0.101).all()
        shares, idle = ([fire_share(bench, town, s) for s in utility.sites] for town in towns)
        assert (np.array(shares) >= 0.97 * np.array(idle) - 0.002).all()
    reported = result.summary["shortfalls"]["at_horizon"]["missing_fire_flow"]
    assert reported == pytest.approx(3 - sum(shares), abs=0.015)


@pytest.mark.parametrize(("seed", "kind"), list(product(range(1), KINDS)))
@pytest.mark.parametrize("plan", [BEST_USE, BEST_USE | {"objective": "whole-life"}])
def test_more_budget_is_never_worse(bench, seed, kind, plan):
    utility = random_utility(seed, kind)
    budgets = (100_000, 200_000, 204_000, 400_000)
    scores = [utility.planned(bench, **plan, budget=b).summary["objective_value"] for b in budgets]
    assert (np.diff(scores) <= 1e-3 * scores[0]).all(), scores


@pytest.mark.parametrize(("seed", "kind"), list(product(range(1), KINDS)))
def test_the_order_of_rows_and_cases_changes_nothing(bench, seed, kind):
    utility = random_utility(seed, kind)
    plan = BEST_USE | {"budget": 200_000}
    as_given = utility.planned(bench, **plan)
    other = utility.shuffled(random.Random(seed))
    other.files(bench)
    settings = other.settings(**plan)
    settings["cases"].reverse()
    assert works_of(bench.run("plan", **settings)) == works_of(as_given)


@pytest.mark.parametrize("seed", range(2))
def test_units_change_nothing(bench, seed):
    utility = random_utility(seed, "gravity")
    metric = utility.planned(bench, **BEST_USE, budget=200_000)
    us = utility.in_us_units().planned(bench, **BEST_USE, budget=200_000)
    assert works_of(us) == works_of(metric)
    assert us.summary["whole_life_cost"] == pytest.approx(
        metric.summary["whole_life_cost"], rel=1e-3
    )


@pytest.mark.parametrize("seed", range(2))
def test_equal_real_rates_change_nothing(bench, seed):
    utility = random_utility(seed, "gravity")
    real = utility.planned(bench, **BEST_USE, discount_rate=0.02)
    nominal = utility.planned(bench, **BEST_USE, discount_rate=1.02 * 1.03 - 1, price_rise=0.03)
    assert works_of(nominal) == works_of(real)
    assert nominal.summary["whole_life_cost"] == pytest.approx(real.summary["whole_life_cost"])


@pytest.mark.parametrize(("seed", "kind"), [(0, "gravity"), (0, "tank"), (4, "tank")])
def test_no_street_is_dug_in_two_years_running_and_no_young_main_is_renewed_for_its_breaks(
    bench, seed, kind
):
    utility = random_utility(seed, kind)
    result = utility.planned(bench, **BEST_USE, budget=600_000)
    mains = {row.split(",")[0]: row.split(",") for row in utility.mains}
    dug = {(mains[work.pipe][3], work.year) for work in works_of(result)}
    assert dug and not dug & {(street, year + 1) for street, year in dug}
    for work in result.tables["programme"].itertuples():
        if work.year - int(mains[work.pipe][2]) < 25:
            assert work.reason.startswith("Without it"), work.reason


@pytest.mark.parametrize("seed", range(3))
def test_the_least_shortfall_for_a_budget_is_that_of_enumeration(bench, seed):
    utility = random_utility(seed, "gravity")
    utility.files(bench)
    rows = [row.split() for row in utility.town.rows["PIPES"][:4]]
    settings = utility.settings()
    settings["cases"][1]["fire"]["flow"] = f"{FIRE} L/s"
    offered = {
        "pipes": [row[0] for row in rows],
        "actions": ["keep", "parallel"],
        "catalogue": "sizes.csv",
    }
    budget = 250_000
    result = bench.run(
        "design",
        cases=settings["cases"][1:],
        decisions=[offered],
        design={"objective": "shortfall", "budget": budget},
    )

    def missing(works):
        town = utility.in_year(works, TODAY, after_work=True)
        return sum(1 - fire_share(bench, town, site) for site in utility.sites)

    designs = [
        [
            Work(row[0], TODAY, "parallel", size)
            for row, size in zip(rows, sizes, strict=True)
            if size
        ]
        for sizes in product([0, *SIZES], repeat=len(rows))
        if sum(SIZES.get(size, 0) * float(row[3]) for row, size in zip(rows, sizes, strict=True))
        <= budget
    ]
    doubled = result.pipes.query("action == 'parallel'")
    ours = [
        Work(row.pipe, TODAY, "parallel", row.parallel_diameter_mm) for row in doubled.itertuples()
    ]
    assert result.summary["cost"] <= budget
    assert missing(ours) <= min(map(missing, designs)) + 0.01


@pytest.mark.parametrize("seed", range(2))
def test_with_priced_shortfalls_a_tiny_plan_is_that_of_enumeration(bench, seed):
    """Every programme is priced here, from EPANET's fire flows in every year."""
    utility = random_utility(seed, "gravity")
    utility.files(bench)
    rows = [row.split() for row in utility.town.rows["PIPES"][:2]]
    price = 60_000
    budget = 220_000
    settings = utility.settings(
        objective="present-cost", budget=budget, losses={"fire_price": price}
    )
    settings |= {"limits": {}, "cases": settings["cases"][1:], "breaks": {"repair_cost": 0}}
    settings["decisions"] = [
        {
            "pipes": [row[0] for row in rows],
            "actions": ["keep", "parallel"],
            "catalogue": "sizes.csv",
        }
    ]
    result = bench.run("plan", **settings)
    length = {row[0]: float(row[3]) for row in rows}

    def present_cost(works):
        spend = np.zeros(HORIZON - TODAY)
        for work in works:
            spend[work.year - TODAY] += SIZES[round(work.diameter_mm)] * length[work.pipe]
        if spend.max() > budget:
            return np.inf
        for year in range(TODAY, HORIZON):
            town = utility.in_year(works, year, after_work=True)
            spend[year - TODAY] += price * sum(
                1 - fire_share(bench, town, s) for s in utility.sites
            )
        return spend @ 1.04 ** -np.arange(len(spend))

    choices = [None, *product(range(TODAY, HORIZON, SPAN), SIZES)]
    programmes = [
        [
            Work(pipe, pick[0], "parallel", pick[1])
            for pipe, pick in zip(length, picks, strict=True)
            if pick
        ]
        for picks in product(choices, repeat=len(length))
    ]
    ours = present_cost(works_of(result))
    assert ours <= 1.01 * min(map(present_cost, programmes)) + 1
    assert result.summary["objective_value"] == pytest.approx(ours, rel=0.03, abs=1)
