"""Which mains are renewed in which year, on a street of three that is worked by hand.

Each costs 3,500 to replace. That avoids 0.06 breaks a year on main 0, 0.025 on main 1 and none on main 2.
"""

import numpy as np
import pytest

from rehab.studies.plan.model.aim import user_aim
from rehab.studies.plan.model.programme import Locks
from rehab.studies.plan.solve.renewal.choose import Chooser
from tests.studies.plan.by_hand import replacing, street_ledger


def chooser_for(bench, objective="least-risk", **plan):
    return Chooser(user_aim(street_ledger(bench, objective=objective, **plan)))


def years_of(chooser, locks=None):
    """Return the year of each main that the best renewal replaces, by its index."""
    schedule = chooser.aim.ledger.schedule
    programme = chooser.best(locks).programme
    return {
        main: int(programme.year[decision])
        for main, decision in enumerate(schedule.decision_of_pipe)
        if schedule.is_work[programme.option[decision]]
    }


@pytest.mark.parametrize(
    ("budget", "years"),
    [
        (3499, {}),
        (3500, {0: 2030, 1: 2032}),
        (6999, {0: 2030, 1: 2032}),
        (7000, {0: 2030, 1: 2030}),
        (50_000, {0: 2030, 1: 2030}),
    ],
)
def test_the_worst_main_goes_first_and_one_that_never_breaks_is_left(bench, budget, years):
    assert years_of(chooser_for(bench, budget=budget)) == years


@pytest.mark.parametrize(
    ("budget", "years"), [(1200, {0: 2034}), (2000, {0: 2032}), (2400, {0: 2032, 1: 2034})]
)
def test_money_that_is_carried_over_buys_a_main_once_it_reaches_the_price(bench, budget, years):
    assert years_of(chooser_for(bench, budget=budget, carry_over=True)) == years


def test_a_main_that_rising_prices_put_beyond_the_budget_is_not_renewed(bench):
    """In 2032 it would cost 3,858.75."""
    assert years_of(chooser_for(bench, budget=3800, price_rise=0.05)) == {0: 2030}


def test_two_neighbours_fit_a_budget_by_sharing_one_set_up(bench):
    projects = {"setup_cost": 1000}
    assert years_of(chooser_for(bench, budget=8000, projects=projects)) == {0: 2030, 1: 2030}
    assert years_of(chooser_for(bench, budget=7999, projects=projects)) == {0: 2030, 1: 2032}


def test_for_the_least_whole_life_cost_no_main_repays_its_renewal(bench):
    """Main 0 saves 862 in repairs. It costs 3,500, less 1,739 for what it is still worth in 2036."""
    assert years_of(chooser_for(bench, "whole-life", budget=50_000)) == {}


@pytest.mark.parametrize(("target", "mains"), [(30, []), (21, [0]), (9, [0]), (8, [0, 1])])
def test_a_target_for_breaks_is_met_in_the_first_period_by_the_fewest_mains(bench, target, mains):
    """The street has 28.3 breaks a year for each 100 km; 8.3 without main 0, and 20 without main 1."""
    chooser = chooser_for(bench, "whole-life", targets={"breaks_per_100km": target})
    years = years_of(chooser)
    assert list(years) == mains
    assert all(year < 2032 for year in years.values())


def test_a_locked_work_takes_its_period_s_money_and_the_rest_move_back(bench):
    chooser = chooser_for(bench, budget=3500)
    schedule = chooser.aim.ledger.schedule
    is_locked = np.arange(3) == schedule.decision_of_pipe[2]
    locks = Locks(replacing(schedule, {2: 2030}), is_locked)
    assert years_of(chooser, locks) == {0: 2032, 1: 2034, 2: 2030}


def test_a_barred_option_is_not_chosen(bench):
    chooser = chooser_for(bench, budget=3500)
    schedule = chooser.aim.ledger.schedule
    of_main_0 = np.flatnonzero(schedule.options.decision == schedule.decision_of_pipe[0])
    assert years_of(Chooser(chooser.aim, barred=tuple(of_main_0))) == {1: 2030}
