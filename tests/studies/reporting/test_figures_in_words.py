"""Shortfalls, round numbers and the forecast of breaks, in words."""

import numpy as np
import pandas as pd
import pytest

from rehab.studies.reporting.forecast import if_nothing
from rehab.studies.reporting.round_numbers import about, about_so_many
from rehab.studies.reporting.shortfalls import change_in_words, worsening_in_words


@pytest.mark.parametrize(
    ("value", "expected"),
    [(1234, "1,200"), (1_260_000, "1,300,000"), (99.6, "100"), (7.46, "7.5"), (0.26, "0.3")],
)
def test_an_estimate_keeps_two_figures_or_one_under_one(value, expected):
    assert about(value) == expected


def test_an_estimated_count_is_whole_and_never_none():
    assert about_so_many(123.4, "customer") == "about 120 customers"
    assert about_so_many(1.6, "break") == "about 2 breaks"
    assert about_so_many(0.2, "break") == "about 1 break"


def test_only_the_gravest_count_of_hydrants_that_falls_is_told():
    before = {"hydrants_under_half": 81, "hydrants_short": 120, "missing_fire_flow": 60.0}
    after = {"hydrants_under_half": 36, "hydrants_short": 100, "missing_fire_flow": 31.5}
    assert change_in_words(before, after) == (
        "the hydrant sites with under half their flow from 81 to 36 and "
        "the missing fire flow from 60.0 hydrants' worth to 31.5"
    )
    only_the_lesser = before | {"hydrants_short": 100}
    assert (
        change_in_words(before, only_the_lesser)
        == "the hydrant sites that are short of flow from 120 to 100"
    )


def test_the_pressure_that_customers_lack_is_told_only_if_they_are_no_fewer():
    before = {"customers_short": 1500.2, "customer_metres_short": 4000}
    fewer = {"customers_short": 200, "customer_metres_short": 1000}
    as_many = {"customers_short": 1499.8, "customer_metres_short": 1000}
    assert change_in_words(before, fewer) == "the customers short of pressure from 1,500 to 200"
    assert change_in_words(before, as_many) == "75% off the pressure that customers lack"


def test_a_change_too_small_to_notice_is_not_told():
    before = {"missing_fire_flow": 2.0, "customer_metres_short": 1000}
    after = {"missing_fire_flow": 1.96, "customer_metres_short": 995}
    assert change_in_words(before, after) == ""
    assert worsening_in_words(before, after) == ""


def test_what_gets_worse_follows_in_a_sentence_of_its_own():
    worse = worsening_in_words({"customers_short": 10}, {"customers_short": 14})
    assert worse == " Yet the customers short of pressure rise from 10 to 14."


def test_the_forecast_gives_a_decimal_only_to_few_breaks():
    ahead = pd.DataFrame({"expected_breaks": [10, 10 * np.e]})  # 5% a year for 20 years
    assert (
        if_nothing(ahead, 0.05)
        == "Breaks rise from 10.0 a year to 27 in 20 years, if rates grow by 5% a year."
    )
    level = pd.DataFrame({"expected_breaks": [42, 42], "lowest_likely": 30, "highest_likely": 55})
    assert (
        if_nothing(level, 0)
        == "Breaks stay at about 42 (30 to 55) a year, if rates go on not rising."
    )
