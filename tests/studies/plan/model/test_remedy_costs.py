"""What a remedy costs in the plan of the street, against sums worked by hand."""

from types import SimpleNamespace

import pytest

from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.remedies.remedy import Costs
from tests.studies.plan.by_hand import street_ledger


def device(year, life=25):
    """It costs 10,000 to build and 100 a year to run."""
    return DatedRemedy(SimpleNamespace(costs=Costs(10_000, 100, life)), year)


def test_a_remedy_has_a_set_up_of_its_own(bench):
    schedule = street_ledger(bench, projects={"setup_cost": 500}).schedule
    assert schedule.paid_for([device(2032)]).tolist() == [0, 0, 10_500, 0, 0, 0]


def test_it_is_run_from_the_year_in_which_it_is_built(bench):
    costs = street_ledger(bench).remedy_costs([device(2034)])
    assert costs.building == pytest.approx(10_000 / 1.1**4)
    assert costs.running == pytest.approx(100 / 1.1**4 + 100 / 1.1**5)


def test_what_is_left_at_the_horizon_is_of_the_last_one_bought(bench):
    costs = street_ledger(bench).remedy_costs([device(2030, life=4)])
    assert costs.building == pytest.approx(10_000 + 10_000 / 1.1**4)
    assert costs.residual == pytest.approx(10_000 * 2 / 4 / 1.1**6)


def test_building_and_running_count_in_the_whole_life_cost(bench):
    ledger = street_ledger(bench)
    ledger.schedule.remedies = [device(2035, life=1)]
    added = ledger.account(ledger.schedule.idle).whole_life_cost - ledger.account(None).losses
    assert added == pytest.approx(10_100 / 1.1**5)
