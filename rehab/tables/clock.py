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


class Times(NamedTuple):
    """For each cell."""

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
    """What a bare number means goes by the whole column. So does whether hours run past 24.

    With `numbers_are_hours`, as in a logger's file, 14.5 is so many hours from the start.
    """
    filled = {cell for cell in cells if cell.lower() not in BLANKS}
    numbers = {cell: float(cell.replace(",", ".")) for cell in filled if _is_number(cell)}
    read, elapsed = _bare_numbers(numbers, numbers_are_hours)
    read |= {cell: _written(cell) for cell in filled - numbers.keys()}
    each = [read.get(cell, _Cell(np.nan)) for cell in cells]
    seconds = np.array([cell.seconds for cell in each])
    return Times(
        seconds,
        [cell.day for cell in each],
        np.array([not cell.is_readable for cell in each], bool),
        elapsed or bool((seconds > DAY).any()),
    )


def _is_number(cell: str) -> bool:
    is_date = len(cell) == 8 and cell.startswith(("19", "20")) and cell.isdecimal()
    return bool(re.fullmatch(r"\d+([.,]\d*)?", cell)) and not is_date


def _bare_numbers(numbers: dict[str, float], are_hours: bool) -> tuple[dict[str, _Cell], bool]:
    """Each cell's reading, and whether they count from a start."""
    values = np.array(list(numbers.values()))
    if not len(values):
        return {}, False
    if values.min() > 1e9:  # seconds or milliseconds since 1970, whose time zone is not known
        return dict.fromkeys(numbers, _Cell(np.nan, is_readable=False)), False
    is_part_of_a_day = values.max() < 1 and values.max() > 0 and (not are_hours or len(values) > 4)
    if values.min() > FIRST_SERIAL or is_part_of_a_day:
        return {
            cell: _Cell(60 * round(value % 1 * DAY / 60), f"{value // 1:.0f}" if value >= 1 else "")
            for cell, value in numbers.items()
        }, False
    is_military = all(re.fullmatch(r"[012]?\d[0-5]\d|\d\d?", cell) for cell in numbers)
    is_military &= values.max() >= 600 and values.max() <= 2400
    if is_military:
        return {
            cell: _Cell(HOUR * (v // 100) + 60 * (v % 100)) for cell, v in numbers.items()
        }, False
    if are_hours:
        return {cell: _Cell(round(value * HOUR)) for cell, value in numbers.items()}, True
    # 14.30 is half past two; but a spreadsheet makes it 14.3, which could as well be 14:18.
    return {cell: _written(cell.replace(",", ".")) for cell in numbers}, False


def _written(cell: str) -> _Cell:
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
    """The seconds from midnight of a time with no date; None if it is none."""
    if text in _NAMED:
        return _NAMED[text] * HOUR
    text = _ZONE.sub("", text) if ":" in text else text
    half = re.search(f"^{_HALF}", text) or re.search(f"{_HALF}$", text)
    if half:
        text = f"{text[: half.start()]}{text[half.end() :]}".strip()
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hour = int(found["hour"])
    minute = int(found["minute"] or found["joined"] or 0)
    if minute > 59 or (half and hour > 23) or (half and half["before"] and hour > 12):
        return None
    if hour > 24 and ":" not in text:
        return None
    if half:
        hour = hour % 12 + (12 if half["after"] else 0)
    is_nearly_the_next = (
        found["second"] == "59"
    )  # as a spreadsheet's rounding leaves a whole minute
    return hour * HOUR + (minute + is_nearly_the_next) * 60
