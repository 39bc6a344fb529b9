"""Which rows of an inventory are mains in service."""

from collections import Counter

from rehab.assets.kinds import vocabulary as words
from rehab.assets.kinds.flags import OTHER_DATE, is_past_date, leave_out_flagged, show_dates
from rehab.assets.kinds.tally import (
    UNTICKED,
    Sorting,
    columns_holding,
    few_valued,
    how_to_change,
)
from rehab.errors import count, some
from rehab.tables.sensing import open_to, share
from rehab.tables.table import InputTable
from rehab.tables.words import mentions

OUT_OF_USE = "out of use"
NO_MAINS = "other assets than mains"
_OF_SOMETHING_ELSE = (
    "lining lined condition conserv presion pressure pression clean inspect survey gis edit "
    "cathod project warrant"
)
_NO_ASSET_TYPE = "joint lining coat soil road street surface pave bedding zone owner"
_KNOWN_SHARE = 0.8
"""The share of a column's cells that must be known statuses or types, if its heading is no help."""
_LONGEST_CODE = 3
"""Statuses of no more characters than this are taken for codes."""


def sort_mains(
    table: InputTable, out_of_use: list[str], counted: dict[str, dict[str, bool]], today: int
) -> Sorting:
    """Return which rows of an inventory count, by its statuses, end dates and asset types.

    `out_of_use` and `counted` are the user's settings. The table gets notes on what is left out,
    and on values that count only because they are not known.
    """
    sorting = Sorting(table)
    statuses = columns_holding(table, "status", _holds_statuses)
    _by_flags_and_dates(sorting, statuses, today)
    for column in statuses:
        sorting.leave_out(column, words.says_dead, OUT_OF_USE)
    types = columns_holding(table, "type", _holds_asset_types)
    for column in types:
        sorting.leave_out(column, words.says_no_main, NO_MAINS)
        sorting.leave_out(column, lambda cell: mentions(cell, words.RETIRED), OUT_OF_USE)
    for column, _ in few_valued(table):
        heading = table.headings[column]
        is_sorter = mentions(heading, f"{words.STATUS} {words.KIND}")
        if is_sorter and not mentions(heading, f"{_OF_SOMETHING_ELSE} {_NO_ASSET_TYPE}"):
            sorting.show(column)
    sorting.leave_out_words(out_of_use, OUT_OF_USE, "out_of_use")
    sorting.overrule(counted)
    _note_what_is_left_out(sorting)
    _ask_about_strange_values(sorting, statuses, types)
    return sorting


def _holds_statuses(heading: str, values: Counter[str]) -> bool:
    """Return whether a column says if each main is in service."""
    if mentions(heading, _OF_SOMETHING_ELSE):
        return False
    live = share(values, lambda cell: mentions(cell, words.LIVE))
    known = share(values, lambda cell: words.says_dead(cell) or mentions(cell, words.LIVE))
    if mentions(heading, words.STATUS):
        # A status in codes cannot be read, but the user must hear of it.
        is_coded = len(values) > 1 and all(len(cell) <= _LONGEST_CODE for cell in values)
        return known > 0 or is_coded
    return known >= _KNOWN_SHARE and live > 0


def _holds_asset_types(heading: str, values: Counter[str]) -> bool:
    """Return whether a column tells mains from other assets."""

    def names_a_main(cell: str) -> bool:
        return mentions(cell, f"{words.MAIN} {words.PIPE}") and not words.says_no_main(cell)

    mains = share(values, names_a_main)
    others = share(values, words.says_no_main)
    is_named = mentions(heading, f"{words.KIND} function system network use layer")
    if mentions(heading, "street road address adres rue calle comment remark note"):
        return False
    return (mains > 0 and mains + others >= _KNOWN_SHARE) or (is_named and 0 < others < 1)


def _by_flags_and_dates(sorting: Sorting, statuses: list[int], today: int) -> None:
    """Leave out rows by columns of yes and no, or of dates, under a heading such as Abandoned."""
    table = sorting.table
    columns = statuses if "status" in table.named else open_to(table, "status")
    for column in columns:
        if _by_flag(sorting, column) or _by_end_date(sorting, column, statuses, today):
            table.found.setdefault("status", column)


def _says_gone(heading: str) -> bool:
    """Return whether a heading speaks of mains that are out of use, and not of plans."""
    return mentions(heading, words.DEAD) and not mentions(heading, "propos plann replac future")


def _by_flag(sorting: Sorting, column: int) -> bool:
    """Leave out a yes under Abandoned, or a no under Active. Return whether it is such a column."""
    heading = sorting.table.headings[column]
    if _says_gone(heading):
        return leave_out_flagged(sorting, column, words.YES, OUT_OF_USE)
    if mentions(heading, "activ actif aktiv attiv ativo inserv inuse"):
        return leave_out_flagged(sorting, column, words.NO, OUT_OF_USE)
    return False


def _by_end_date(sorting: Sorting, column: int, statuses: list[int], today: int) -> bool:
    """Leave out the mains whose service has ended. Return whether the column holds such dates."""
    heading = sorting.table.headings[column]
    says_gone = _says_gone(heading)
    is_of_something_else = mentions(heading, f"{_OF_SOMETHING_ELSE} constr")
    says_ended = mentions(heading, words.END_OF_SERVICE) and not is_of_something_else
    has_dates = (says_gone or says_ended) and show_dates(sorting, column, today)
    if has_dates and (says_gone or _is_end_of_service(sorting, column, statuses)):
        sorting.leave_out(column, is_past_date, OUT_OF_USE)
        return True
    return False


def _is_end_of_service(sorting: Sorting, column: int, statuses: list[int]) -> bool:
    """Return whether a column of end dates is about the mains' service.

    It is about something else, such as the works, if the date has passed for every main, or for
    one whose status is active.
    """
    has_passed = [is_past_date(label) for label in sorting.labels[column]]
    for status in statuses:
        cells = {
            cell for cell, past in zip(sorting.table.cells(status), has_passed, strict=True) if past
        }
        if any(mentions(cell, words.LIVE) and not words.says_dead(cell) for cell in cells):
            return False
    return not all(has_passed)


def _note_what_is_left_out(sorting: Sorting) -> None:
    """Add one note to the table for each column and reason that leaves rows out."""
    table = sorting.table
    grouped: dict[tuple[str, str], dict[str, int]] = {}
    for kind in sorting.kinds():
        if kind.left_out_as:
            grouped.setdefault((kind.heading, kind.left_out_as), {})[kind.value] = kind.rows
    for (heading, reason), values in grouped.items():
        rows = count(sum(values.values()), "row")
        where = f'for {some(values, 4)} under "{heading}"'
        if reason == UNTICKED:
            table.notes.append(f"{table.name}: left out {rows} as you asked, {where}.")
        else:
            cure = how_to_change(table, heading, next(iter(values)), counts=True)
            table.notes.append(
                f"{table.name}: left out {rows} as {reason}, {where}. If that is wrong, {cure}"
            )


def _ask_about_strange_values(sorting: Sorting, statuses: list[int], types: list[int]) -> None:
    """Note the statuses and types that count only because they are not known."""
    for column in statuses:
        _ask_about_column(sorting, column, words.LIVE, "in service")
    for column in types:
        if sorting.reasons[column]:
            _ask_about_column(sorting, column, f"{words.MAIN} {words.PIPE} water potable", "mains")


def _ask_about_column(sorting: Sorting, column: int, known: str, meaning: str) -> None:
    """Note the values that are taken to have this meaning, but hold none of the `known` stems."""
    table = sorting.table
    labels = sorting.labels[column]
    kept = {label for label, gone in zip(labels, sorting.rows(), strict=True) if not gone}
    strange = [
        value
        for value in sorting.undecided(column)
        if value in kept and value != OTHER_DATE and not mentions(value, known)
    ]
    is_settled_flag = words.is_flag(Counter(kept)) and len(kept) == 1
    if strange and not is_settled_flag:
        heading = table.headings[column]
        cure = how_to_change(table, heading, strange[-1], counts=False)
        table.notes.append(
            f'{table.name}: under "{heading}", rows of {some(strange, 5)} count as {meaning}. '
            f"If they are not, {cure}"
        )
