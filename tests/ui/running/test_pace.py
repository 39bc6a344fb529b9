"""The estimates of a run's progress."""

import math

import pytest

from rehab.ui.running.pace import RunPace, time_left


def test_a_silent_stage_creeps_on_at_the_pace_so_far():
    pace = RunPace("plan")
    pace.hear("Searching", None, 20)  # from 0.2 to 0.3 of the run, so 10 s are expected
    assert pace.share(20) == pytest.approx(0.2)
    assert pace.share(30) == pytest.approx(0.2 + 0.1 * (1 - 1 / math.e))


def test_neither_an_earlier_stage_nor_a_lower_fraction_takes_the_bar_back():
    pace = RunPace("plan")
    pace.hear("Searching", 0.5, 20)
    pace.hear("Searching", 0.1, 20)
    pace.hear("Ageing", 0.9, 20)
    assert pace.share(20) == pytest.approx(0.2 + 0.1 * 0.8 * 0.5)


@pytest.mark.parametrize(
    ("share", "seconds", "words"),
    [
        (0.01, 100, "working out the time left"),
        (0.5, 1, "working out the time left"),
        (0.25, 10, "about 30 s left"),
        (0.25, 41, "about 2:05 left"),
    ],
)
def test_the_time_left(share, seconds, words):
    assert time_left(share, seconds) == words
