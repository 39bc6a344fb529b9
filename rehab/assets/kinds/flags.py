"""Columns whose heading says what a yes, or a date, in them means: "Abandoned", "Date cancelled"."""

from rehab.assets.kinds import vocabulary as words
from rehab.assets.kinds.tally import EMPTY, Sorting
from rehab.tables.dates import is_plainly_a_date, read_dates
from rehab.tables.sensing import share, values_of
from rehab.tables.words import plain

PAST_DATE = "(a date in the past)"
OTHER_DATE = "(another date)"


def leave_out_flagged(sorting: Sorting, column: int, answers: tuple[str, ...], reason: str) -> bool:
    """Leaves out the rows with one of these answers. False if it is no column of yes and no."""
    if not words.is_flag(values_of(sorting.table, column)):
        return False
    sorting.leave_out(column, lambda cell: plain(cell) in answers, reason)
    return True


def show_dates(sorting: Sorting, column: int, today: int) -> bool:
    """Lists the rows by whether their date has passed. False if it is no column of dates."""
    table = sorting.table

    def is_a_date(cell: str) -> bool:
        return is_plainly_a_date(cell) or cell.isdigit() or "9999" in cell or "2999" in cell

    if share(values_of(table, column), is_a_date) <= 0.8:
        return False
    cells = table.cells(column)
    year = read_dates(cells, today).year
    is_past = (year > 1901) & (year <= today)
    others = [OTHER_DATE if cell else EMPTY for cell in cells]
    sorting.show(
        column, [PAST_DATE if past else other for past, other in zip(is_past, others, strict=True)]
    )
    return True
