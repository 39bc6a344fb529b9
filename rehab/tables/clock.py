"""Times of day as field sheets and loggers write them, read a column at a time."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from rehab.tables.cells import BLANKS
from rehab.tables.dates import is_plainly_a_date

HOUR = 3600
DAY = 24 * HOUR
_AFTERNOON = r"p\.? ?m\.?|p\b|오후|下午|午後|nachm\w*\.?|μ\.?μ\.?"
_MORNING = r"a\.? ?m\.?|a\b|오전|上午|午前|vorm\w*\.?|π\.?μ\.?"
_HALF = f"(?:(?P<after>{_AFTERNOON})|(?P<before>{_MORNING}))"
_DATE = re.compile(
    r"\d{4}(?:[-/.년年] ?)\d\d?(?:[-/.월月] ?)\d\d?[.일日]?"
    r"|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)(?![\d:])"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- ](?:de )?[^\W\d]{3,}\.?[- ,]+(?:de )?(?:\d{4}|\d\d)(?![\d:])"
    r"|[^\W\d]{3,}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}"
    r"|^[12]\d{3}[01]\d[0-3]\d(?=$|[t ])"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ZONE = re.compile(r" ?(?:z|utc|gmt|[a-z]{1,3}[sd]t|cet|eet|wet)?(?: ?[-+]\d\d(?::?\d\d)?)?$")
_CLOCK = re.compile(
    r"(?P<hour>\d{1,4}?)"
    r"(?: ?[:.hu시時时] ?(?P<minute>\d\d)[분分m]?(?:in)?(?:[:.]?(?P<second>\d\d)(?:[.,]\d+)?s?)?"
    r"|(?P<joined>\d\d))?"
    r" ?(?P<word>h|hr?s?\.?|uhr|uur|u|horas?|heures?|o'clock|시|時|时)?"
)
_NAMED = {"noon": 12, "midday": 12, "12 noon": 12, "midi": 12, "midnight": 0, "minuit": 0}
FIRST_SERIAL = 20_000
"""A larger number is a spreadsheet's count of days."""
_FIRST_UNIX_TIME = 1e9
"""A larger number counts seconds or milliseconds from 1970, in a time zone that is not known."""
_FEW_READINGS = 4
"""So few of a logger's numbers, all below 1, are hours. More are parts of a day."""
_LATEST_MILITARY = (600, 2400)
"""The range of the largest number in a column of times such as 0930."""


class Times(NamedTuple):
    """A column of times. The arrays and the list have a value for each cell."""

    seconds: np.ndarray
    """From midnight; or from the start, if `elapsed`. NaN where the cell has no time."""
    day: list[str]
    """Its date, as a label that tells one day from another; or empty."""
    unreadable: np.ndarray
    elapsed: bool
    """Whether the column counts hours from a start, and is no clock."""


class _Cell(NamedTuple):
    seconds: float
    day: str = ""
    is_readable: bool = True


def read_times(cells: Sequence[str], numbers_are_hours: bool) -> Times:
    """Read a column of times.

    What a bare number means goes by the whole column, and so does whether hours run past 24. With
    `numbers_are_hours`, as in a logger's file, 14.5 is so many hours from the start.
    """
    by_cell, elapsed = _filled_cells(cells, numbers_are_hours)
    readings = [by_cell.get(cell, _Cell(np.nan)) for cell in cells]
    seconds = np.array([reading.seconds for reading in readings])
    return Times(
        seconds,
        day=[reading.day for reading in readings],
        unreadable=np.array([not reading.is_readable for reading in readings], bool),
        elapsed=elapsed or bool((seconds > DAY).any()),
    )


def _filled_cells(cells: Sequence[str], numbers_are_hours: bool) -> tuple[dict[str, _Cell], bool]:
    """Return the reading of each distinct filled cell, and whether they count from a start."""
    filled = {cell for cell in cells if cell.lower() not in BLANKS}
    numbers = {cell: float(cell.replace(",", ".")) for cell in filled if _is_number(cell)}
    readings, elapsed = _bare_numbers(numbers, numbers_are_hours)
    for cell in filled - numbers.keys():
        readings[cell] = _written(cell)
    return readings, elapsed


def _is_number(cell: str) -> bool:
    """Return whether a cell is a bare number, and not a date such as 20240131."""
    is_date = len(cell) == 8 and cell.startswith(("19", "20")) and cell.isdecimal()
    return bool(re.fullmatch(r"\d+([.,]\d*)?", cell)) and not is_date


def _bare_numbers(numbers: dict[str, float], are_hours: bool) -> tuple[dict[str, _Cell], bool]:
    """Return the reading of each cell that is a bare number, and whether they count from a start."""
    values = np.array(list(numbers.values()))
    if not len(values):
        return {}, False
    if values.min() > _FIRST_UNIX_TIME:
        return dict.fromkeys(numbers, _Cell(np.nan, is_readable=False)), False
    if _are_days(values, are_hours):
        return {cell: _from_days(value) for cell, value in numbers.items()}, False
    if _are_military(numbers):
        return {cell: _from_military(value) for cell, value in numbers.items()}, False
    if are_hours:
        return {cell: _Cell(round(value * HOUR)) for cell, value in numbers.items()}, True
    # 14.30 is half past two; but a spreadsheet makes it 14.3, which could as well be 14:18.
    return {cell: _written(cell.replace(",", ".")) for cell in numbers}, False


def _are_days(values: np.ndarray, are_hours: bool) -> bool:
    """Return whether the numbers count days, as a spreadsheet's dates and times do."""
    if values.min() > FIRST_SERIAL:
        return True
    could_be_hours = are_hours and len(values) <= _FEW_READINGS
    return bool(0 < values.max() < 1) and not could_be_hours


def _from_days(days: float) -> _Cell:
    """Read a count of days, to the nearest minute."""
    seconds = 60 * round(days % 1 * DAY / 60)
    day = f"{days // 1:.0f}" if days >= 1 else ""
    return _Cell(seconds, day)


def _are_military(numbers: dict[str, float]) -> bool:
    """Return whether the numbers are hours and minutes run together, as in 0930."""
    least, most = _LATEST_MILITARY
    have_the_form = all(re.fullmatch(r"[012]?\d[0-5]\d|\d\d?", cell) for cell in numbers)
    return have_the_form and least <= max(numbers.values()) <= most


def _from_military(number: float) -> _Cell:
    hours, minutes = divmod(number, 100)
    return _Cell(HOUR * hours + 60 * minutes)


def _written(cell: str) -> _Cell:
    """Read a time that is written with separators or words, and its date if it has one."""
    text = " ".join(normalize("NFKC", cell[:80]).casefold().split())
    text = _WEEKDAY.sub("", text)
    day = ""
    if date := _DATE.search(text):
        day = date[0]
        text = f"{text[: date.start()]} {text[date.end() :]}"
    text = re.sub(r"^(?:t|,|at|um|à|a las|às|-|@)\s*(?=[\d ])", "", text.strip()).strip(" ,")
    if not text:
        return _Cell(np.nan, day)
    seconds = _clock(text)
    if seconds is None and ":" not in cell and is_plainly_a_date(cell) and not day:
        return _Cell(np.nan, cell)
    if seconds is None or (day and seconds > DAY):
        return _Cell(np.nan, day, is_readable=False)
    return _Cell(seconds, day)


def _clock(text: str) -> int | None:
    """Return the seconds from midnight of a time with no date; None if it is no time."""
    if text in _NAMED:
        return _NAMED[text] * HOUR
    text, half = _without_zone_and_half(text)
    clock = _CLOCK.fullmatch(text)
    if not clock:
        return None
    hour = _hour_of_day(int(clock["hour"]), half, has_colon=":" in text)
    minute = int(clock["minute"] or clock["joined"] or 0)
    if hour is None or minute > 59:
        return None
    if clock["second"] == "59":  # as a spreadsheet's rounding leaves a whole minute
        minute += 1
    return hour * HOUR + minute * 60


def _without_zone_and_half(text: str) -> tuple[str, re.Match[str] | None]:
    """Return a time without its zone and its a.m. or p.m., and the match of the latter."""
    if ":" in text:
        text = _ZONE.sub("", text)
    half = re.search(f"^{_HALF}", text) or re.search(f"{_HALF}$", text)
    if half:
        text = f"{text[: half.start()]}{text[half.end() :]}".strip()
    return text, half


def _hour_of_day(hour: int, half: re.Match[str] | None, has_colon: bool) -> int | None:
    """Return an hour as counted from midnight; None if it cannot be one.

    Hours may run past 24 only if they are written with a colon, and no a.m. or p.m.
    """
    if not half:
        return hour if hour <= 24 or has_colon else None
    if half["before"]:
        return hour % 12 if hour <= 12 else None
    return hour % 12 + 12 if hour <= 23 else None
