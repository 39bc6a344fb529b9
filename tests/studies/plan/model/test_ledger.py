"""What a programme costs and buys, against sums worked by hand."""

import math

import pytest

from tests.studies.plan.by_hand import replacing, street_ledger

# The present value in 2030 of 1 a year, at 10%.
FROM_2030_TO_2035 = 4.790787
FROM_2032_TO_2035 = 2.881696


def test_with_no_work_the_only_cost_is_the_repairs(bench):
    account = street_ledger(bench).account(None)
    assert account.breaks == pytest.approx([0.085] * 6)
    assert account.works_cost == 0
    assert account.whole_life_cost == pytest.approx(0.085 * 3000 * FROM_2030_TO_2035)


def test_a_replacement_avoids_its_main_s_breaks_from_its_own_year(bench):
    ledger = street_ledger(bench)
    programme = replacing(ledger.schedule, {0: 2032})
    account = ledger.account(programme)
    saved = 0.06 * 3000 * FROM_2032_TO_2035
    assert account.breaks == pytest.approx([0.085, 0.085, 0.025, 0.025, 0.025, 0.025])
    assert ledger.avoided(ledger.schedule.works(programme)) == pytest.approx([saved])
    assert account.repair_cost == pytest.approx(0.085 * 3000 * FROM_2030_TO_2035 - saved)


def test_the_breaks_that_are_avoided_would_have_grown(bench):
    ledger = street_ledger(bench, growth=0.05)
    works = ledger.schedule.works(replacing(ledger.schedule, {0: 2034}))
    saved = 180 * (math.exp(0.2) / 1.1**4 + math.exp(0.25) / 1.1**5)
    assert ledger.avoided(works) == pytest.approx([saved])


def test_spending_is_in_the_money_of_the_day_and_its_cost_is_discounted(bench):
    ledger = street_ledger(bench, price_rise=0.05)
    account = ledger.account(replacing(ledger.schedule, {0: 2032}))
    assert account.spend == pytest.approx([0, 3858.75, 0])
    assert account.works_cost == pytest.approx(3858.75 / 1.21)
    # A third of the length in a period of two years.
    assert account.renewed == pytest.approx([0, 1 / 6, 0])


@pytest.mark.parametrize("price_rise", [0, 0.05])
def test_a_new_main_is_written_off_evenly_over_its_life(bench, price_rise):
    ledger = street_ledger(bench, price_rise=price_rise)
    programme = replacing(ledger.schedule, {0: 2032})
    # In 2036 it has 46 of its 50 years left.
    residual = 3500 * (1 + price_rise) ** 6 * 46 / 50 / 1.1**6
    present = 3500 * (1 + price_rise) ** 2 / 1.21
    account = ledger.account(programme)
    assert account.residual_value == pytest.approx(residual)
    assert ledger.net_cost(ledger.schedule.works(programme)) == pytest.approx([present - residual])
    assert account.whole_life_cost == pytest.approx(present + account.repair_cost - residual)


def test_a_main_past_its_life_is_worth_nothing_and_no_less(bench):
    ledger = street_ledger(bench, horizon="60 years", period="20 years")
    assert ledger.account(replacing(ledger.schedule, {0: 2030})).residual_value == 0


def test_a_break_on_a_main_under_150_mm_has_the_stated_price(bench):
    ledger = street_ledger(bench, losses={"supply_price": 0, "size_power": 1})
    assert ledger.account(None).repair_cost == pytest.approx(0.085 * 3000 * FROM_2030_TO_2035)
