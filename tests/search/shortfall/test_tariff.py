"""The price of a shortfall, against sums worked by hand."""

import numpy as np
import pytest

from rehab.search.shortfall.tariff import Tariff, expected_shortfall


def fire_and_tap(required=(-np.inf, -np.inf)):
    """A fire whose whole flow is worth 10,000, and at a later check a tap that wants 20 m at 50 a metre."""
    return Tariff(
        check=np.array([0, 2]),
        case=np.array([1, 0]),
        junction=np.array([4, 7]),
        is_fire=np.array([True, False]),
        wanted=np.array([1.0, 20.0]),
        price=np.array([10_000.0, 50.0]),
        margin=np.zeros(2),
        required=np.array(required),
    )


def test_with_no_margin_the_expected_shortfall_is_the_modelled_one():
    assert expected_shortfall(np.array([-1.0, 0, 3]), np.zeros(3)).tolist() == [0, 0, 3]


def test_within_the_margin_it_is_the_mean_over_an_even_spread():
    """At the limit itself, half the spread of ±2 m is short, by 1 m on average."""
    short = np.array([-3.0, -2, -1, 0, 1, 2, 5])
    expected = [0, 0, 0.125, 0.5, 1.125, 2, 5]
    assert expected_shortfall(short, np.full(7, 2.0)) == pytest.approx(expected)


def test_a_shortfall_is_priced_in_proportion_and_a_surplus_earns_nothing():
    levels = np.array([[0.75, 14], [1.2, 25]])
    assert fire_and_tap().cost(levels) == pytest.approx(np.array([[2500, 300], [0, 0]]))


def test_a_metre_below_zero_counts_for_a_tenth():
    assert fire_and_tap().cost(np.array([-30.0]), np.array([1])) == pytest.approx([50 * 23])


def test_thirty_metres_short_of_a_requirement_weigh_as_much_as_a_dry_hydrant():
    tariff = fire_and_tap(required=(1.0, 30.0))
    assert tariff.requires_any
    assert tariff.missed(np.zeros(2)) == pytest.approx([1.01, 1.01], abs=1e-5)


def test_any_miss_counts_for_a_hundredth_unless_it_is_rounding():
    tariff = fire_and_tap(required=(1.0, 30.0))
    assert tariff.missed(np.array([0.99999, 29.999])) == pytest.approx([0.01, 0.01], abs=1e-4)
    assert tariff.missed(np.array([1.0, 29.99999])).tolist() == [0, 0]


def test_nothing_is_missed_where_nothing_is_required():
    assert not fire_and_tap().requires_any
    assert fire_and_tap().missed(np.array([0.0, -200])).tolist() == [0, 0]


def test_the_rows_are_found_by_their_check():
    tariff = fire_and_tap()
    assert tariff.checks == [0, 2]
    assert tariff.needs_at(2).junction.tolist() == [7]
    assert tariff.take(np.array([1])).checks == [2]
