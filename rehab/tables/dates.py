"""Dates as utilities' systems write them, read a column at a time."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from rehab.tables.cells import BLANKS
from rehab.tables.words import words_of

_MONTHS = (
    "jan ene gen",
    "feb fev",
    "mar maa mrt mrz mae",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt out ott",
    "nov",
    "dec dez dic",
)
"""How each month's name begins, in the languages that we read."""
_DAY_ZERO = date(1899, 12, 30)
"""From which spreadsheets count, and so what Access and ArcGIS write for an empty date."""
_EMPTY = {(1899, 12, 30), (1899, 30, 12), (1899, 12, 31), (1899, 31, 12)}
"""The days that stand for an empty date, with month and day in either order."""
_NUMBER = re.compile(r"(?:/Date\()?(-?\d{1,15}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?)(?:[-+]\d{4})?(?:\)/)?")
_CLOCK = re.compile(r"T?\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?( ?(Z|UTC|GMT)?[-+]\d\d:?\d*)?", re.I)
EARLIEST_YEAR = 1800
"""No main was laid, and no break logged, before this year."""
_DAY_SECONDS = 86400
_MILLISECOND = 1e-3
_MIDDLE = 0.5
"""A date is taken at the middle of its day, or of its month if it has no day."""
_MOST_YEAR = 1e4
"""A smaller bare number is a year."""
_MOST_SERIAL = 6e4
"""A number between _MOST_YEAR and this is a spreadsheet's count of days."""
_UNIX_SECONDS = (1e8, 1e10)
"""The sizes of a column of numbers that count seconds from 1970."""
_UNIX_MILLISECONDS = (1e10, 1e13)
"""The same, for milliseconds."""
_PLAINLY_MILLISECONDS = (1e11, 4e12)
"""The sizes at which one number, in whole seconds, can be nothing but milliseconds from 1970."""


class Dates(NamedTuple):
    """A column of dates. Each array has a value for each cell."""

    year: np.ndarray
    """NaN where there is none. A two-digit year is taken as the latest that is not in the future."""
    elapsed: np.ndarray
    """How much of that year had gone; NaN where only the year is given."""
    two_digit: np.ndarray
    unreadable: np.ndarray


class _Fields(NamedTuple):
    """The parts of one date, as written; 0 for a part that is not given."""

    year: int
    month: int = 0
    day: int = 0
    either_order: bool = False
    """Whether month and day may be the other way round."""
    two_digit: bool = False


def read_dates(cells: Sequence[str], today: int) -> Dates:
    """Read a column of dates.

    Whether day or month comes first, and what a bare number counts, go by the whole column.
    """
    distinct, of_cell = np.unique(np.array(cells, object), return_inverse=True)
    fields, unreadable = _fields_of(distinct)
    year, month, day, either_order, two_digit = np.array(fields, int).reshape(-1, 5).T
    either_order = either_order > 0
    two_digit = two_digit > 0
    any_order = two_digit & either_order
    is_dotted = "." in "".join(distinct[either_order][:20])
    if _year_first(year[any_order], month[any_order], today):
        year, month, day = np.where(any_order, [month, day, year], [year, month, day])
    elif _day_first(month[either_order], day[either_order], is_dotted):
        month, day = np.where(either_order, [day, month], [month, day])
    year = np.where(two_digit, today - (today - year) % 100, year)
    of_month = np.where(day > 0, (day - _MIDDLE) / 31, _MIDDLE)
    elapsed = (month - 1 + of_month) / 12
    has_month = (month >= 1) & (month <= 12) & (day <= 31)
    return Dates(
        year=np.where(year > 0, year, np.nan)[of_cell],
        elapsed=np.where(has_month, elapsed, np.nan)[of_cell],
        two_digit=two_digit[of_cell],
        unreadable=np.array(unreadable, bool)[of_cell],
    )


def _fields_of(cells: np.ndarray) -> tuple[list[_Fields], list[bool]]:
    """Return each cell's parts, all 0 if it has no date, and whether it has digits but no date."""
    numbers = [_number(cell) for cell in cells]
    tick = _tick([number for number in numbers if number is not None])
    all_fields = []
    unreadable = []
    for cell, number in zip(cells, numbers, strict=True):
        fields = _written(cell) if number is None else _counted(number, tick)
        unreadable.append(
            fields is None and cell.lower() not in BLANKS and any(map(str.isdigit, cell))
        )
        if fields is None or fields[:3] in _EMPTY:
            fields = _Fields(0)
        all_fields.append(fields)
    return all_fields, unreadable


def is_plainly_a_date(cell: str) -> bool:
    """Return whether a cell is a date that could not as well be an ID or a measurement."""
    if (number := _number(cell)) is not None:
        least, most = _PLAINLY_MILLISECONDS
        return least <= abs(number) < most and number % 1000 == 0
    fields = _written(cell)
    return bool(fields and 1 <= min(fields.month, fields.day or 12) <= 12 and fields.year < 2400)


def _number(cell: str) -> float | None:
    """Return the bare number that a cell holds, or None if it is written as anything else."""
    if re.fullmatch(r"[12][,. ]\d{3}", cell):  # a year with a thousands mark
        return float(re.sub(r"\D", "", cell))
    match = _NUMBER.fullmatch(cell)
    if not match or re.fullmatch(r"\d{4}-\d{4}|\d\d?\.[12]\d{3}", cell):
        return None
    return float(match[1].replace(",", "."))


def _tick(numbers: list[float]) -> float | None:
    """Return the seconds in one unit of these numbers, if they count time from 1970."""
    if not numbers:
        return None
    size = np.percentile(np.abs(numbers), 90)
    if _UNIX_MILLISECONDS[0] <= size < _UNIX_MILLISECONDS[1]:
        return _MILLISECOND
    if _UNIX_SECONDS[0] <= size < _UNIX_SECONDS[1]:
        return 1.0
    return None


def _counted(number: float, tick: float | None) -> _Fields | None:
    """Read a bare number as time from 1970, a year, a spreadsheet's day, or YYYYMMDD."""
    if not number:
        return _Fields(0)
    if tick and _MOST_YEAR < abs(number) < _UNIX_SECONDS[1] / tick:
        day = date(1970, 1, 1) + timedelta(number * tick // _DAY_SECONDS)
        return _Fields(day.year, day.month, day.day)
    if 0 < number < _MOST_YEAR:
        return _Fields(int(number), two_digit=number < 100)
    if _MOST_YEAR <= number < _MOST_SERIAL:
        day = _DAY_ZERO + timedelta(int(number))
        return _Fields(day.year, day.month, day.day)
    if compact := re.fullmatch(r"([12]\d{3})([01]\d)(?:([0-3]\d)(?:\d{6})?)?", f"{number:.0f}"):
        return _Fields(int(compact[1]), int(compact[2]), int(compact[3] or 0))
    return None


def _written(cell: str) -> _Fields | None:
    """Read a date that is written with separators or words; None if there is none."""
    text = _CLOCK.sub(" ", cell[:80]).strip()
    # As in 2014년 1월 27일, or 2014. 1. 27.
    text = re.sub(r"(?<=\d)(?:[년월年月] ?|\. )(?=\d)", "-", text)
    if first := re.match(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?(?!\d)|(\d\d)(\d\d)T)", text):
        year = first[1]
        month = first[2] or first[4]
        day = first[3] or first[5] or 0
        return _Fields(int(year), int(month), int(day))
    if last := re.match(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)", text):
        return _Fields(int(last[3]), int(last[1]), int(last[2]), True, len(last[3]) == 2)
    if monthly := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return _Fields(int(monthly[2]), int(monthly[1]))
    return _worded(text)


def _worded(text: str) -> _Fields | None:
    """Read a date with its month in letters, or else any year of four digits in the text."""
    numbers = re.findall(r"\d+", text)
    years = [digits for digits in numbers if len(digits) == 4]
    short_numbers = [int(digits) for digits in numbers if len(digits) <= 2]
    month = _month(text)
    if not month:
        return _Fields(int(years[0])) if years else None
    if years:
        year = int(years[0])
    elif short_numbers:
        year = short_numbers.pop()
    else:
        return None
    day = short_numbers[0] if short_numbers else 0
    return _Fields(year, month, day, two_digit=not years)


def _month(text: str) -> int:
    """Return the month that the text names, from 1, or 0 if none.

    The last such word counts, since a French or Spanish Tuesday begins like March.
    """
    months = [
        number
        for word in words_of(text)
        for number, starts in enumerate(_MONTHS, 1)
        if word.startswith(tuple(starts.split()))
    ]
    return months[-1] if months else 0


def _year_first(last: np.ndarray, first: np.ndarray, today: int) -> bool:
    """Return whether dates such as 14-01-27 begin with the year, by their last and first numbers."""
    if not len(last) or last.max() > 31:
        return False
    return bool(first.max() > 31 or (last.max() > today % 100 >= first.max() and first.min() > 0))


def _day_first(first: np.ndarray, second: np.ndarray, dotted: bool) -> bool:
    """Return whether the day comes before the month.

    With no number above 12 to tell, it does if they are written with dots, or if that spreads them
    over more months.
    """
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).sum() > (second > 12).sum())
    return dotted or len(set(second)) > len(set(first))
