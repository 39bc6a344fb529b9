"""Times of day as sheets and loggers write them."""

import numpy as np
import pytest

from rehab.tables.clock import read_times


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "14:30",
            "14:30:00",
            "14.30",
            "14h30",
            "14 h 30",
            "1430",
            "1430 hrs",
            "14.30 Uhr",
            "14u30",
        ),
        *(
            "2:30 PM",
            "2:30pm",
            "2:30:00 p. m.",
            "2.30 P.M.",
            "2:30p",
            "2:30\u202fPM",
            "오후 2:30",
            "下午2:30",
        ),
        *("2024-05-06 14:30", "2024-05-06T14:30:00+02:00", "06.05.2024 14:30", "5/6/24 2:30:00 PM"),
        *(
            "Mon, 6 May 2024 14:30",
            "May 6, 2024 at 2:30 PM",
            "2024. 5. 6. 오후 2:30:00",
            "14시 30분",
        ),
        *("0.604166666666", "45418.604166666", "14:30 EST", "06-May-24 14:30:00.000"),
    ],
)
def test_half_past_two(cell):
    times = read_times([cell], numbers_are_hours=False)
    assert times.seconds.tolist() == [14.5 * 3600] and not times.elapsed


@pytest.mark.parametrize(
    ("cell", "hours"),
    [("2 pm", 14), ("14h", 14), ("12:00 AM", 0), ("12:00 PM", 12), ("noon", 12), ("9", 9)],
)
def test_whole_hours(cell, hours):
    assert read_times([cell], numbers_are_hours=False).seconds.tolist() == [hours * 3600]


@pytest.mark.parametrize(
    "cell", ["afternoon", "2:30 xm", "14:75", "14.3", "13:00 am", "2024-05-06 lunch"]
)
def test_what_cannot_be_read_is_never_midnight(cell):
    times = read_times([cell], numbers_are_hours=False)
    assert times.unreadable.all() and np.isnan(times.seconds).all()


def test_a_date_alone_has_no_time_and_tells_its_day():
    times = read_times(["2024-05-06", "6 May 2024", ""], numbers_are_hours=False)
    assert np.isnan(times.seconds).all() and not times.unreadable.any()
    assert [bool(day) for day in times.day] == [True, True, False]


@pytest.mark.parametrize("cells", [["23:00", "25:30"], ["23", "25.5"]])
def test_hours_past_24_count_from_the_start(cells):
    times = read_times(cells, numbers_are_hours=True)
    assert times.elapsed and times.seconds.tolist() == [23 * 3600, 25.5 * 3600]
