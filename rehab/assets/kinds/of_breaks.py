"""Which rows of a log are breaks of a main that is still there."""

from collections import Counter

from rehab.assets.kinds import vocabulary as words
from rehab.assets.kinds.flags import PAST_DATE, leave_out_flagged, show_dates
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


def sort_breaks(
    table: InputTable, leave_out: list[str], counted: dict[str, dict[str, bool]], today: int
) -> Sorting:
    """Finds the columns of types, statuses and causes, and asks about values that may mark no break."""
    sorting = Sorting(table)
    _by_flags_and_dates(sorting, today)
    types = columns_holding(table, "type", _holds_types)
    statuses = columns_holding(table, "status", _holds_statuses)
    jobs = [column for column in types if _sorts_jobs(table, column)]
    for column in types:
        sorting.leave_out(column, words.says_no_main, ELSEWHERE)
    for column in jobs:
        sorting.leave_out(column, words.says_other_job, OTHER_JOBS)
    for column in types + statuses:
        sorting.leave_out(column, lambda cell: mentions(cell, words.NO_BREAK), CANCELLED)
    for column in statuses:
        sorting.leave_out(column, lambda cell: mentions(cell, words.RETIRED), ON_DEAD_MAINS)
    for column, _ in few_valued(table):
        heading = table.headings[column]
        is_sorter = mentions(heading, f"{words.STATUS} {words.KIND} {words.CAUSE} {words.OUTCOME}")
        if is_sorter and not _is_no_kind(heading):
            sorting.show(column)
    sorting.leave_out_words(leave_out, LISTED, "leave_out")
    sorting.overrule(counted)
    for column in jobs:
        _ask_about_strange_values(
            sorting, column, f"{words.BREAK} repair repar ripar circumf longitud"
        )
    for column in statuses:
        _ask_about_strange_values(
            sorting, column, f"{words.DONE} {words.LIVE} {words.BREAK} progress"
        )
    return sorting


def _is_no_kind(heading: str) -> bool:
    """Whether it heads an ID, a measure, or something that says nothing of what happened."""
    is_a_number = mentions(heading, "id no nr num number size diam year date") or plain(
        heading
    ).endswith("num")
    return is_a_number or mentions(heading, _OF_SOMETHING_ELSE)


def _by_flags_and_dates(sorting: Sorting, today: int) -> None:
    """Columns of yes and no, or of dates, under a heading such as Cancelled."""
    table = sorting.table
    for column in open_to(table):
        heading = table.headings[column]
        if mentions(heading, words.CALLED_OFF):
            if not leave_out_flagged(sorting, column, words.YES, CANCELLED) and show_dates(
                sorting, column, today
            ):
                sorting.leave_out(column, PAST_DATE.__eq__, CANCELLED)
        elif mentions(heading, words.RETIRED):
            leave_out_flagged(sorting, column, words.YES, ON_DEAD_MAINS)


def _holds_types(heading: str, values: Counter[str]) -> bool:
    def is_known(cell: str) -> bool:
        return words.says_no_main(cell) or mentions(cell, f"{words.MAIN} {words.PIPE}")

    if _is_no_kind(heading) or mentions(heading, f"{words.CAUSE} {words.STATUS}"):
        return False
    if mentions(heading, words.JOB) and mentions(heading, f"{words.KIND} descr code"):
        return True
    known = share(values, is_known)
    if mentions(heading, f"{words.KIND} {words.JOB}"):
        return known > 0 or share(values, lambda cell: mentions(cell, words.BREAK)) > 0
    return known >= 0.6


def _holds_statuses(heading: str, values: Counter[str]) -> bool:
    void = share(values, lambda cell: mentions(cell, words.NO_BREAK))
    done = share(values, lambda cell: mentions(cell, words.DONE))
    retired = share(values, lambda cell: mentions(cell, words.RETIRED))
    live = share(values, lambda cell: mentions(cell, words.LIVE))
    if mentions(heading, f"{words.STATUS} {words.OUTCOME}"):
        return void + done + retired + live > 0
    if mentions(heading, _OF_SOMETHING_ELSE):
        return False
    called_off = share(values, lambda cell: len(cell) <= 40 and mentions(cell, words.CALLED_OFF))
    return (
        called_off > 0
        or (void > 0 and void + done >= 0.6)
        or (retired > 0 and retired + live >= 0.8)
    )


def _sorts_jobs(table: InputTable, column: int) -> bool:
    """Whether the column tells breaks from other work, and not one kind of break from another."""
    heading = table.headings[column]
    values = values_of(table, column)
    if mentions(heading, words.JOB) or any(map(words.says_other_job, values)):
        return not mentions(heading, words.BREAK)
    names_breaks = share(values, lambda cell: mentions(cell, words.BREAK)) > 0
    return names_breaks and not mentions(heading, words.BREAK)


def _ask_about_strange_values(sorting: Sorting, column: int, known: str) -> None:
    table = sorting.table
    strange = [value for value in sorting.undecided(column) if not mentions(value, known)]
    if strange:
        heading = table.headings[column]
        cure = how_to_change(table, heading, strange[0], counts=False)
        table.notes.append(
            f'{table.name}: under "{heading}", rows of {some(strange, 8)} count as breaks. '
            f"If they are not, the forecast is too high: {cure}"
        )
