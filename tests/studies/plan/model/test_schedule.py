"""A plan's periods, prices and budgets, against sums worked by hand."""

import numpy as np
import pytest

from tests.studies.plan.by_hand import replacing, street_schedule


def test_periods_run_from_the_start_year_to_the_horizon(bench):
    schedule = street_schedule(bench, start_year=2031)
    assert schedule.starts.tolist() == [2031, 2033, 2035]
    assert schedule.ends.tolist() == [2033, 2035, 2037]
    assert schedule.horizon == 2037
    assert schedule.period_of(schedule.years).tolist() == [0, 0, 1, 1, 2, 2]
    assert schedule.slots.tolist() == [2031, 2033, 2035]
    assert np.isinf(schedule.budget).all()


def test_prices_rise_and_are_discounted_from_the_plan_s_first_year(bench):
    schedule = street_schedule(bench, start_year=2031, price_rise=0.05)
    years = np.array([2031, 2033])
    assert schedule.rise(years) == pytest.approx([1, 1.1025])
    assert schedule.discount(years) == pytest.approx([1, 1 / 1.21])


def test_a_work_is_paid_for_in_the_money_of_its_year(bench):
    schedule = street_schedule(bench, price_rise=0.05)
    programme = replacing(schedule, {0: 2030, 1: 2031, 2: 2032})
    assert schedule.by_year(programme) == pytest.approx([3500, 3675, 3858.75, 0, 0, 0])
    assert schedule.spend(programme) == pytest.approx([7175, 3858.75, 0])


@pytest.mark.parametrize(
    ("years", "setups", "projects"),
    [
        ({0: 2030, 1: 2030}, [1000, 0, 0, 0, 0, 0], 1),  # neighbours share a site
        ({0: 2030, 2: 2030}, [2000, 0, 0, 0, 0, 0], 2),  # the two ends do not touch
        ({0: 2030, 1: 2032}, [1000, 0, 1102.5, 0, 0, 0], 2),  # nor do different years
    ],
)
def test_each_site_costs_one_set_up(bench, years, setups, projects):
    schedule = street_schedule(bench, price_rise=0.05, projects={"setup_cost": 1000})
    programme = replacing(schedule, years)
    assert schedule.setups_by_year(programme) == pytest.approx(setups)
    assert len(schedule.projects(programme)) == projects


@pytest.mark.parametrize(
    ("carry_over", "spend", "overspent", "even_budget"),
    [
        (False, [0, 7000, 0], [False, True, False], 7000),
        (True, [0, 7000, 0], [False, False, False], 3500),
        (True, [7000, 0, 0], [True, False, False], 7000),  # money cannot be borrowed
        (True, [4000, 4000, 4001], [False, False, True], 12_001 / 3),
        (False, [4000, 4000, 4000], [False, False, False], 4000),
    ],
)
def test_the_budget_to_date(bench, carry_over, spend, overspent, even_budget):
    schedule = street_schedule(bench, budget=4000, carry_over=carry_over)
    spend = np.array(spend, float)
    assert schedule.overspent(spend, schedule.budget).tolist() == overspent
    assert schedule.even_budget(spend) == pytest.approx(even_budget)


@pytest.mark.parametrize(("carry_over", "counted"), [(False, [0, 1, 0]), (True, [0, 1, 1])])
def test_money_that_is_carried_over_counts_against_later_periods(bench, carry_over, counted):
    schedule = street_schedule(bench, budget=4000, carry_over=carry_over)
    assert schedule.counted(np.array([2033])).tolist() == [counted]


def test_road_works_make_a_work_cheaper_in_their_year_alone(bench):
    bench.write("roads.csv", "year,pipe\n2031,m0\n")
    schedule = street_schedule(bench, projects={"road_works": "roads.csv", "road_saving": 0.2})
    assert schedule.spend(replacing(schedule, {0: 2031}))[0] == pytest.approx(2800)
    assert schedule.spend(replacing(schedule, {0: 2030}))[0] == pytest.approx(3500)


@pytest.mark.parametrize(("year", "left"), [(2029, 4000), (2030, 1000)])
def test_work_finished_in_the_first_year_is_paid_from_the_first_budget(bench, year, left):
    heading = "project,pipe,action,year,diameter_mm,length_m,cost"
    bench.write("adopted.csv", f"{heading}\nA,m0,replace,2029,125,100,3500\n")
    progress = {"adopted": "adopted.csv", "done": [{"project": "A", "year": year, "cost": 3000}]}
    schedule = street_schedule(bench, budget=4000, sections={"progress": progress})
    assert schedule.budget.tolist() == [left, 4000, 4000]
