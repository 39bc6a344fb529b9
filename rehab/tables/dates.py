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
_DAY_ZERO = date(1899, 12, 30)
"""From which spreadsheets count, and so what Access and ArcGIS write for an empty date."""
_EMPTY = {(1899, 12, 30), (1899, 30, 12), (1899, 12, 31), (1899, 31, 12)}
_NUMBER = re.compile(r"(?:/Date\()?(-?\d{1,15}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?)(?:[-+]\d{4})?(?:\)/)?")
_CLOCK = re.compile(r"T?\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?( ?(Z|UTC|GMT)?[-+]\d\d:?\d*)?", re.I)


class Dates(NamedTuple):
    year: np.ndarray
    """NaN where there is none. A two-digit year is taken as the latest that is not in the future."""
    elapsed: np.ndarray
    """How much of that year had gone; NaN where only the year is given."""
    two_digit: np.ndarray
    unreadable: np.ndarray


class _Fields(NamedTuple):
    year: int
    month: int = 0
    day: int = 0
    either_order: bool = False
    """Whether month and day may be the other way round."""
    two_digit: bool = False


def read_dates(cells: Sequence[str], today: int) -> Dates:
    """Whether day or month comes first, and what a bare number counts, go by the whole column."""
    distinct, which = np.unique(np.array(cells, object), return_inverse=True)
    numbers = [_number(cell) for cell in distinct]
    tick = _tick([number for number in numbers if number is not None])
    fields = [
        _counted(number, tick) if number is not None else _written(cell)
        for cell, number in zip(distinct, numbers, strict=True)
    ]
    unreadable = [
        own is None and cell.lower() not in BLANKS and any(map(str.isdigit, cell))
        for cell, own in zip(distinct, fields, strict=True)
    ]
    known = [own if own and own[:3] not in _EMPTY else _Fields(0) for own in fields]
    year, month, day, either, short = np.array(known, int).reshape(-1, 5).T
    either = either > 0
    short = short > 0
    if _year_first(year[short & either], month[short & either], today):
        year, month, day = np.where(short & either, [month, day, year], [year, month, day])
    elif _day_first(month[either], day[either], "." in "".join(distinct[either][:20])):
        month, day = np.where(either, [day, month], [month, day])
    year = np.where(short, today - (today - year) % 100, year)
    elapsed = (month - 1 + np.where(day > 0, (day - 0.5) / 31, 0.5)) / 12
    return Dates(
        np.where(year > 0, year, np.nan)[which],
        np.where((month >= 1) & (month <= 12) & (day <= 31), elapsed, np.nan)[which],
        short[which],
        np.array(unreadable, bool)[which],
    )


def is_plainly_a_date(cell: str) -> bool:
    """Whether it could not as well be an ID or a measurement."""
    if (number := _number(cell)) is not None:
        return 1e11 <= abs(number) < 4e12 and number % 1000 == 0
    found = _written(cell)
    return bool(found and 1 <= min(found.month, found.day or 12) <= 12 and found.year < 2400)


def _number(cell: str) -> float | None:
    if re.fullmatch(r"[12][,. ]\d{3}", cell):  # a year with a thousands mark
        return float(re.sub(r"\D", "", cell))
    found = _NUMBER.fullmatch(cell)
    if not found or re.fullmatch(r"\d{4}-\d{4}|\d\d?\.[12]\d{3}", cell):
        return None
    return float(found[1].replace(",", "."))


def _tick(numbers: list[float]) -> float | None:
    """In seconds, if these count time from 1970."""
    size = np.percentile(np.abs(numbers), 90) if numbers else 0
    return 1e-3 if 1e10 <= size < 1e13 else 1.0 if 1e8 <= size < 1e10 else None


def _counted(number: float, tick: float | None) -> _Fields | None:
    digits = f"{number:.0f}"
    if not number:
        return _Fields(0)
    if tick and 1e4 < abs(number) < 1e10 / tick:
        return _Fields(*(date(1970, 1, 1) + timedelta(number * tick // 86400)).timetuple()[:3])
    if 0 < number < 1e4:
        return _Fields(int(number), two_digit=number < 100)
    if 1e4 <= number < 6e4:
        return _Fields(*(_DAY_ZERO + timedelta(int(number))).timetuple()[:3])
    if compact := re.fullmatch(r"([12]\d{3})([01]\d)(?:([0-3]\d)(?:\d{6})?)?", digits):
        return _Fields(int(compact[1]), int(compact[2]), int(compact[3] or 0))
    return None


def _written(cell: str) -> _Fields | None:
    text = _CLOCK.sub(" ", cell[:80]).strip()
    text = re.sub(
        r"(?<=\d)(?:[년월年月] ?|\. )(?=\d)", "-", text
    )  # 2014년 1월 27일, or 2014. 1. 27.
    if first := re.match(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?(?!\d)|(\d\d)(\d\d)T)", text):
        year = first[1]
        month = first[2] or first[4]
        day = first[3] or first[5] or 0
        return _Fields(int(year), int(month), int(day))
    if last := re.match(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?!\d)", text):
        return _Fields(int(last[3]), int(last[1]), int(last[2]), True, len(last[3]) == 2)
    if monthly := re.fullmatch(r"(\d\d?)[-/.](\d{4})", text):
        return _Fields(int(monthly[2]), int(monthly[1]))
    numbers = re.findall(r"\d+", text)
    full = [n for n in numbers if len(n) == 4]
    small = [int(n) for n in numbers if len(n) <= 2]
    if month := _month(text):
        if full:
            return _Fields(int(full[0]), month, small[0] if small else 0)
        if small:
            return _Fields(small[-1], month, small[0] if len(small) > 1 else 0, two_digit=True)
    return _Fields(int(full[0])) if full else None


def _month(text: str) -> int:
    """Of the last word that names one, since a French or Spanish Tuesday begins like March."""
    found = [
        number
        for word in words_of(text)
        for number, starts in enumerate(_MONTHS, 1)
        if word.startswith(tuple(starts.split()))
    ]
    return found[-1] if found else 0


def _year_first(last: np.ndarray, first: np.ndarray, today: int) -> bool:
    """Of dates such as 14-01-27."""
    if not len(last) or last.max() > 31:
        return False
    return bool(first.max() > 31 or (last.max() > today % 100 >= first.max() and first.min() > 0))


def _day_first(first: np.ndarray, second: np.ndarray, dotted: bool) -> bool:
    """With no number above 12 to tell, the reading that spreads them over more months."""
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).sum() > (second > 12).sum())
    return dotted or len(set(second)) > len(set(first))
