"""Misses in words, on a network of three junctions, one pipe and one tank that is never solved."""

from types import SimpleNamespace

import numpy as np
import pytest

from rehab.hydraulics.standards.limits import UNSOLVED, Standard
from rehab.hydraulics.standards.loading import Load, Loading, LoadingCase
from rehab.hydraulics.standards.misses import Miss
from rehab.studies.findings import said
from rehab.studies.reporting import sentences, today

NETWORK = SimpleNamespace(junction_ids=["A", "B", "C"], pipe_ids=["P1"], tank_ids=["T1"])
PEAK = Load(0)
FIRE_AT_C = Load(1, 2)
EVENING = Load(2)
IN_PEAK = ' in the case "peak"'


@pytest.fixture
def standard():
    """20 m and 2 m/s at peak and in the evening, and 10 m in a fire of 30 L/s. The clock starts at 06:00."""
    cases = [
        LoadingCase("peak", None),
        LoadingCase("fire", None, fires=(2,), fire_flow=0.03),
        LoadingCase("evening", None, time=12 * 3600),
    ]
    loading = Loading(SimpleNamespace(network=NETWORK), cases, 6 * 3600)
    everyday = {"min_pressure": np.full(3, 20.0), "max_velocity": np.array([2.0])}
    bounds = {0: everyday, 1: {"fire_pressure": np.full(3, 10.0)}, 2: everyday}
    return Standard(loading, bounds, {1: 10.0})


@pytest.mark.parametrize(
    ("miss", "expected"),
    [
        (
            Miss(PEAK, "min_pressure", 1, 2.5),
            f"node B misses its minimum pressure by {said('pressure', 2.5)}",
        ),
        (
            Miss(PEAK, "min_pressure", 1, -4),
            f"node B is {said('pressure', 4)} inside its minimum pressure",
        ),
        (
            Miss(PEAK, "max_velocity", 0, 0.5),
            f"pipe P1 misses its maximum velocity by {said('velocity', 0.5)}",
        ),
        (
            Miss(PEAK, "monotone", 0, 0.05),
            f"pipe P1 misses its never-widen rule by {said('diameter', 0.05)}",
        ),
        (
            Miss(PEAK, "min_pressure", 0, 31),
            "node A cannot be supplied",
        ),  # 20 - 31 is below a vacuum
        (Miss(PEAK, "min_pressure", 0, UNSOLVED), "EPANET finds no balanced solution"),
    ],
)
def test_a_miss_is_described_in_its_own_quantity(standard, miss, expected):
    assert sentences.describe(standard, miss) == expected + IN_PEAK


@pytest.mark.parametrize(("excess", "pressure", "side"), [(3, 17, "below"), (-1, 21, "within")])
def test_a_junction_that_is_let_off_is_set_against_its_floor(standard, excess, pressure, side):
    miss = Miss(PEAK, "min_pressure", 0, excess, of_floor=True)
    assert sentences.describe(standard, miss) == (
        f"node A, which is let off its minimum pressure, is at {said('pressure', pressure)}, "
        f"{side} the {said('pressure', 20)} that it must keep{IN_PEAK}"
    )


def test_a_failing_fire_gives_its_flow_and_then_the_junction_that_limits_it(standard):
    miss = Miss(FIRE_AT_C, "fire_pressure", 1, 4)
    assert sentences.describe(standard, miss, available=0.02) == (
        f"a fire at node C can get {said('flow', 0.02)} of the {said('flow', 0.03)} needed "
        'in the case "fire (fire at C)"; at that full flow node B misses its residual pressure '
        f"by {said('pressure', 4)}"
    )
    assert sentences.describe(standard, miss).startswith("a fire at node C cannot get the")


def test_a_case_at_a_later_time_is_named_with_the_clock(standard):
    miss = Miss(EVENING, "min_pressure", 0, 1, time=12 * 3600)
    assert sentences.load_name(standard, miss) == "evening (18:00)"


def test_misses_are_grouped_by_limit_and_each_element_counts_once(standard):
    misses = [
        Miss(PEAK, "min_pressure", 0, 1),
        Miss(PEAK, "max_velocity", 0, 1),
        Miss(PEAK, "min_pressure", 1, 1),
        Miss(EVENING, "min_pressure", 0, 1),
        Miss(FIRE_AT_C, "fire_pressure", 0, 1),
        Miss(FIRE_AT_C, "fire_pressure", 1, 1),
    ]
    assert sentences.name_misses(standard, misses) == (
        "the minimum pressure at nodes A and B; the maximum velocity in pipe P1; the fire flow at node C"
    )
    assert today.counted(NETWORK, misses) == "2 junctions, 1 fire site and 1 pipe"


def test_a_pressure_at_a_vacuum_is_no_supply():
    assert sentences.pressure_words(-9.5) == said("pressure", -9.5)
    assert sentences.pressure_words(-10) == "no supply"
    assert sentences.pressure_words(np.nan) == "no supply"


def test_a_pressure_that_would_read_like_its_floor_is_just_below_it(standard):
    miss = Miss(PEAK, "min_pressure", 0, 0.02, of_floor=True)
    text = sentences.describe(standard, miss)
    assert f"is just below the {said('pressure', 20)} that it must keep" in text
