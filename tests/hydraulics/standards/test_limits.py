"""By how much a solved state misses its limits: above zero if it does, and below if they hold."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rehab.hydraulics.standards.limits import measured
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.surveys.survey import survey

FIRE_AT_B = {"fire": {"flow": "1 L/s", "residual_pressure": "14 m", "nodes": ["B"]}}


def excess(standard, load):
    loading = standard.loading
    return standard.excess(load, loading.at(loading.model.network.pipes, load, time=0))


def test_pressures_are_measured_from_their_minimum_and_their_maximum(standard_of):
    standard = standard_of(limits={"min_pressure": "25 m", "max_pressure": "38 m"})
    by_kind = excess(standard, Load(0))
    assert_allclose(by_kind["min_pressure"], [-15, -30, 5], atol=0.01)
    assert_allclose(by_kind["max_pressure"], [2, -np.inf, -18], atol=0.01)


def test_velocities_are_measured_pipe_by_pipe(standard_of):
    """15 and 10 L/s in 200 mm are 0.477 and 0.318 m/s, and 10 L/s in 100 mm is 1.273 m/s."""
    standard = standard_of(limits={"min_velocity": "0.4 m/s", "max_velocity": "1 m/s"})
    by_kind = excess(standard, Load(0))
    assert_allclose(by_kind["min_velocity"], [-0.077, 0.082, -0.873], atol=1e-3)
    assert_allclose(by_kind["max_velocity"], [-0.523, -0.682, 0.273], atol=1e-3)


def test_a_site_that_draws_nothing_needs_the_residual_only_in_its_own_fire(standard_of):
    standard = standard_of(cases=[FIRE_AT_B])
    assert_allclose(excess(standard, Load(0, fire=1))["fire_pressure"], [-26, -16, -6], atol=0.01)
    assert_allclose(excess(standard, Load(0))["fire_pressure"], [-26, -30, -6], atol=0.01)


def test_a_junction_let_off_with_no_fire_has_no_limit_in_a_fire(standard_of):
    floored = {(0, 0): {"fire_pressure": np.array([False, False, True])}}
    standard = replace(standard_of(cases=[FIRE_AT_B]), floored=floored)
    assert excess(standard, Load(0, fire=1))["fire_pressure"][2] == -np.inf


def test_the_bounds_of_a_stage_hold_at_that_stage_only(standard_of):
    staged = {(0, 1): {"min_pressure": np.array([25.0, 0.0, 18.0])}}
    standard = replace(standard_of(limits={"min_pressure": "25 m"}), staged=staged)
    at_c = [excess(standard, Load(0, stage=stage))["min_pressure"][2] for stage in (0, 1)]
    assert_allclose(at_c, [5, -2], atol=0.01)


@pytest.mark.parametrize(("least", "holds"), [("19.997 m", True), ("20.003 m", False)])
def test_a_few_millimetres_short_is_a_miss(standard_of, least, holds):
    standard = standard_of(limits={"min_pressure": least})
    assert survey(standard, standard.loading.model.network.pipes, 1.0).feasible == holds


def test_of_a_parallel_pair_the_faster_pipe_is_held_to_the_maximum():
    pair = SimpleNamespace(velocity=np.array([0.5, 2.0]), twin_velocity=np.array([1.5, 1.0]))
    assert measured("max_velocity", pair).tolist() == [1.5, 2.0]
