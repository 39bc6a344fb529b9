"""From a scenario's limits and cases to loads, and a limit for each element."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rehab import InputError
from rehab.hydraulics.standards.loading import Load

FIRE = {"flow": "20 L/s", "residual_pressure": "14 m"}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [25, 0, 25]),
        ({"applies_to": "all"}, [25, 25, 25]),
        ({"exempt": ["C"]}, [25, 0, np.nan]),
        ({"nodes": {"B": {"min_pressure": "12 m"}}}, [25, 12, 25]),
    ],
)
def test_a_minimum_holds_where_water_is_drawn_and_zero_elsewhere(standard_of, keys, expected):
    bounds = standard_of(limits={"min_pressure": "25 m"} | keys).bounds[0]
    assert list(bounds) == ["min_pressure"]
    assert_allclose(bounds["min_pressure"], expected)


def test_a_case_overrides_the_general_limit(standard_of):
    cases = [{"name": "day"}, {"name": "peak", "min_pressure": "15 m", "demand_factor": 2}]
    standard = standard_of(limits={"min_pressure": "25 m"}, cases=cases)
    assert [standard.bounds[case]["min_pressure"][0] for case in (0, 1)] == [25, 15]
    assert [case.draw.factor for case in standard.loading.cases] == [1, 2]


def test_a_limit_on_the_drop_becomes_a_least_pressure(standard_of):
    bounds = standard_of(limits={"max_pressure_drop": "5 m"}).bounds[0]
    assert_allclose(bounds["max_pressure_drop"], [35, np.nan, 15], atol=0.01)


def test_a_fire_case_has_a_load_for_each_site_and_none_of_the_ordinary_limits(standard_of, notes):
    cases = [{"name": "fire", "fire": FIRE | {"nodes": ["C", "B"]}}]
    standard = standard_of(limits={"min_pressure": "25 m"}, cases=cases)
    assert standard.loads() == [Load(0), Load(0, fire=2), Load(0, fire=1)]
    assert standard.loading.cases[0].fire_flow == pytest.approx(0.02)
    assert list(standard.bounds[0]) == ["fire_pressure"]
    assert_allclose(standard.bounds[0]["fire_pressure"], [14, 0, 14])
    assert "ordinary limits were not judged" in notes[0]


def test_too_many_fire_sites_are_thinned_evenly(standard_of, notes):
    standard = standard_of(cases=[{"fire": FIRE | {"nodes": "all", "most_sites": 2}}])
    assert standard.loading.cases[0].fires == (0, 2)
    assert "tries 2 of its 3 fire sites" in notes[-1]


def test_all_the_problems_are_refused_together(standard_of):
    with pytest.raises(InputError) as caught:
        standard_of(limits={"exempt": ["Z"]}, cases=[{"name": "day"}, {"name": "day"}])
    assert 'no junction "Z"' in str(caught.value)
    assert "two are named day" in str(caught.value)


@pytest.mark.parametrize(("time", "hours"), [("08:30", 2.5), ("05:00", 23)])
def test_a_time_of_day_is_counted_from_the_model_s_start(standard_of, time, hours):
    starts_at_six = "[TIMES]\nDuration 24:00\nStart ClockTime 6 am\n"
    standard = standard_of(more=starts_at_six, cases=[{"time": time}])
    assert standard.loading.cases[0].time == hours * 3600
