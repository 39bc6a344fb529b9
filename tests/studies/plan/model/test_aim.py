"""Targets, in the plan of the street. It has 28.3 breaks a year in 100 km, and 8.3 without its first main."""

import pytest

from rehab.studies.plan.model.aim import user_aim
from tests.studies.plan.by_hand import replacing, street_ledger


@pytest.mark.parametrize(
    ("year", "missed"), [(2031, {}), (2032, {"breaks_per_100km": pytest.approx(85 / 30 - 1)})]
)
def test_a_target_holds_from_the_last_year_of_the_first_period(bench, year, missed):
    ledger = street_ledger(bench, targets={"breaks_per_100km": 10})
    account = ledger.account(replacing(ledger.schedule, {0: year}))
    assert user_aim(ledger).missed(account) == missed
