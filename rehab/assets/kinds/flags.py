"""Columns whose heading says what a yes, or a date, in them means: "Abandoned", "Date cancelled"."""

from rehab.assets.kinds import vocabulary as words
from rehab.assets.kinds.tally import EMPTY, Sorting
from rehab.tables.dates import is_plainly_a_date, read_dates
from rehab.tables.sensing import share, values_of
from rehab.tables.words import plain

PAST_DATE = "(a date in the past)"
OTHER_DATE = "(another date)"
_SHARE_OF_DATES = 0.8
"""A column holds dates if more than this share of its filled cells look like one."""
_LAST_PLACEHOLDER_YEAR = 1901
"""A date in this year or before stands for an empty one."""


def leave_out_flagged(sorting: Sorting, column: int, answers: tuple[str, ...], reason: str) -> bool:
    """Leave out the rows with one of these answers. Return whether it is a column of yes and no."""
    if not words.is_flag(values_of(sorting.table, column)):
        return False
    sorting.leave_out(column, lambda cell: plain(cell) in answers, reason)
    return True


def show_dates(sorting: Sorting, column: int, today: int) -> bool:
    """List the rows by whether their date has passed. Return whether it is a column of dates."""
    table = sorting.table
    if share(values_of(table, column), _looks_like_a_date) <= _SHARE_OF_DATES:
        return False
    cells = table.cells(column)
    year = read_dates(cells, today).year
    is_past = (year > _LAST_PLACEHOLDER_YEAR) & (year <= today)
    labels = []
    for cell, has_passed in zip(cells, is_past, strict=True):
        if has_passed:
            labels.append(PAST_DATE)
        elif cell:
            labels.append(OTHER_DATE)
        else:
            labels.append(EMPTY)
    sorting.show(column, labels)
    return True


def is_past_date(label: str) -> bool:
    """Return whether a label from `show_dates` is that of a date that has passed."""
    return label == PAST_DATE


def _looks_like_a_date(cell: str) -> bool:
    """Return whether a cell is a date, a bare number, or a far year that stands for "never"."""
    return is_plainly_a_date(cell) or cell.isdigit() or "9999" in cell or "2999" in cell
