"""Which rows of a log are breaks of a main that is still there."""

from collections import Counter
from dataclasses import dataclass

from rehab.assets.kinds import vocabulary as words
from rehab.assets.kinds.flags import is_past_date, leave_out_flagged, show_dates
from rehab.assets.kinds.tally import Sorting, columns_holding, few_valued, how_to_change
from rehab.errors import some
from rehab.tables.sensing import open_to, share, values_of
from rehab.tables.table import InputTable
from rehab.tables.words import mentions, plain

ELSEWHERE = "on service lines or fittings"
OTHER_JOBS = "of other jobs than a repair"
CANCELLED = "cancelled"
ON_DEAD_MAINS = "on mains out of use"
LISTED = "of a kind in leave_out"
_OF_SOMETHING_ELSE = (
    "street road address adres rue calle straat strasse by crew area zone district material "
    "comment remark note"
)


_KNOWN_JOBS = f"{words.BREAK} repair repar ripar circumf longitud"
"""Jobs that count as breaks with no question to the user."""
_KNOWN_STATUSES = f"{words.DONE} {words.LIVE} {words.BREAK} progress"
"""Statuses that count as breaks with no question to the user."""


@dataclass(frozen=True)
class BreakKindParams:
    """What the cells of a column must say if its heading does not tell what it holds."""

    type_share: float = 0.6
    """The share of cells that name a main or another asset, in a column of types."""
    order_status_share: float = 0.6
    """The share that say done or cancelled, in a column of work orders' statuses."""
    main_status_share: float = 0.8
    """The share that say in service or retired, in a column of mains' statuses."""
    longest_status: int = 40
    """A cell with more characters is a remark, even if it says "cancelled"."""


PARAMS = BreakKindParams()


def sort_breaks(
    table: InputTable, leave_out: list[str], counted: dict[str, dict[str, bool]], today: int
) -> Sorting:
    """Return which rows of a log count as breaks, by its columns of types and statuses.

    `leave_out` and `counted` are the user's settings. The table gets a note for values that count
    but may mark no break.
    """
    sorting = Sorting(table)
    _by_flags_and_dates(sorting, today)
    types = columns_holding(table, "type", _holds_types)
    statuses = columns_holding(table, "status", _holds_statuses)
    jobs = [column for column in types if _sorts_jobs(table, column)]
    _by_known_words(sorting, types, jobs, statuses)
    _show_other_kinds(sorting)
    sorting.leave_out_words(leave_out, LISTED, "leave_out")
    sorting.overrule(counted)
    for column in jobs:
        _ask_about_strange_values(sorting, column, _KNOWN_JOBS)
    for column in statuses:
        _ask_about_strange_values(sorting, column, _KNOWN_STATUSES)
    return sorting


def _by_known_words(
    sorting: Sorting, types: list[int], jobs: list[int], statuses: list[int]
) -> None:
    """Leave out the values that mark no break. The first reason that applies to a value stands."""
    for column in types:
        sorting.leave_out(column, words.says_no_main, ELSEWHERE)
    for column in jobs:
        sorting.leave_out(column, words.says_other_job, OTHER_JOBS)
    for column in types + statuses:
        sorting.leave_out(column, lambda cell: mentions(cell, words.NO_BREAK), CANCELLED)
    for column in statuses:
        sorting.leave_out(column, lambda cell: mentions(cell, words.RETIRED), ON_DEAD_MAINS)


def _show_other_kinds(sorting: Sorting) -> None:
    """List the other columns by which the user may want to leave rows out."""
    for column, _ in few_valued(sorting.table):
        heading = sorting.table.headings[column]
        is_sorter = mentions(heading, f"{words.STATUS} {words.KIND} {words.CAUSE} {words.OUTCOME}")
        if is_sorter and not _is_no_kind(heading):
            sorting.show(column)


def _is_no_kind(heading: str) -> bool:
    """Return whether it heads an ID, a measure, or something that does not say what happened."""
    return (
        mentions(heading, "id no nr num number size diam year date")
        or plain(heading).endswith("num")
        or mentions(heading, _OF_SOMETHING_ELSE)
    )


def _by_flags_and_dates(sorting: Sorting, today: int) -> None:
    """Leave out rows by columns of yes and no, or of dates, under a heading such as Cancelled."""
    table = sorting.table
    for column in open_to(table):
        heading = table.headings[column]
        if mentions(heading, words.CALLED_OFF):
            is_flag = leave_out_flagged(sorting, column, words.YES, CANCELLED)
            if not is_flag and show_dates(sorting, column, today):
                sorting.leave_out(column, is_past_date, CANCELLED)
        elif mentions(heading, words.RETIRED):
            leave_out_flagged(sorting, column, words.YES, ON_DEAD_MAINS)


def _holds_types(heading: str, values: Counter[str]) -> bool:
    """Return whether a column says what was worked on, or what the job was."""

    def is_known(cell: str) -> bool:
        return words.says_no_main(cell) or mentions(cell, f"{words.MAIN} {words.PIPE}")

    if _is_no_kind(heading) or mentions(heading, f"{words.CAUSE} {words.STATUS}"):
        return False
    if mentions(heading, words.JOB) and mentions(heading, f"{words.KIND} descr code"):
        return True
    known = share(values, is_known)
    if mentions(heading, f"{words.KIND} {words.JOB}"):
        return known > 0 or share(values, lambda cell: mentions(cell, words.BREAK)) > 0
    return known >= PARAMS.type_share


def _holds_statuses(heading: str, values: Counter[str]) -> bool:
    """Return whether a column holds the status of the work order, or of the main."""
    void = share(values, lambda cell: mentions(cell, words.NO_BREAK))
    done = share(values, lambda cell: mentions(cell, words.DONE))
    retired = share(values, lambda cell: mentions(cell, words.RETIRED))
    live = share(values, lambda cell: mentions(cell, words.LIVE))
    if mentions(heading, f"{words.STATUS} {words.OUTCOME}"):
        return void + done + retired + live > 0
    if mentions(heading, _OF_SOMETHING_ELSE):
        return False
    is_of_orders = void > 0 and void + done >= PARAMS.order_status_share
    is_of_mains = retired > 0 and retired + live >= PARAMS.main_status_share
    return share(values, _says_called_off) > 0 or is_of_orders or is_of_mains


def _says_called_off(cell: str) -> bool:
    return len(cell) <= PARAMS.longest_status and mentions(cell, words.CALLED_OFF)


def _sorts_jobs(table: InputTable, column: int) -> bool:
    """Return whether a column tells breaks from other work, not one kind of break from another."""
    heading = table.headings[column]
    values = values_of(table, column)
    if mentions(heading, words.JOB) or any(map(words.says_other_job, values)):
        return not mentions(heading, words.BREAK)
    names_breaks = share(values, lambda cell: mentions(cell, words.BREAK)) > 0
    return names_breaks and not mentions(heading, words.BREAK)


def _ask_about_strange_values(sorting: Sorting, column: int, known: str) -> None:
    """Note the values that count as breaks although they hold none of the `known` stems."""
    table = sorting.table
    strange = [value for value in sorting.undecided(column) if not mentions(value, known)]
    if strange:
        heading = table.headings[column]
        cure = how_to_change(table, heading, strange[0], counts=False)
        table.notes.append(
            f'{table.name}: under "{heading}", rows of {some(strange, 8)} count as breaks. '
            f"If they are not, the forecast is too high: {cure}"
        )
