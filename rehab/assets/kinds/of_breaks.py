"""Which rows of a log are breaks of a main that is still there."""

from collections import Counter

from rehab.assets.kinds import vocabulary as words
from rehab.assets.kinds.tally import Sorting, columns_holding, few_valued, how_to_change
from rehab.errors import some
from rehab.tables.sensing import share, values_of
from rehab.tables.table import Table
from rehab.tables.words import mentions

ELSEWHERE = "on service lines or fittings"
OTHER_JOBS = "of other jobs than a repair"
CANCELLED = "cancelled"
ON_DEAD_MAINS = "on mains out of use"
LISTED = "of a kind in leave_out"
_OF_SOMETHING_ELSE = (
    "street road address adres rue calle straat strasse by crew area zone district material "
    "comment remark note"
)


def sort_breaks(table: Table, leave_out: list[str], counted: dict[str, dict[str, bool]]) -> Sorting:
    """Finds the columns of types, statuses and causes, and asks about jobs that may be no breaks."""
    sorting = Sorting(table)
    types = columns_holding(table, "type", _holds_types)
    statuses = columns_holding(table, "status", _holds_statuses)
    for column in types:
        sorting.leave_out(column, words.says_no_main, ELSEWHERE)
        if _sorts_jobs(table, column):
            sorting.leave_out(column, words.says_other_job, OTHER_JOBS)
    for column in types + statuses:
        sorting.leave_out(column, lambda cell: mentions(cell, words.NO_BREAK), CANCELLED)
    for column in statuses:
        sorting.leave_out(column, lambda cell: mentions(cell, words.RETIRED), ON_DEAD_MAINS)
    for column, _ in few_valued(table):
        heading = table.headings[column]
        is_sorter = mentions(heading, f"{words.STATUS} {words.KIND} {words.JOB} {words.CAUSE}")
        is_about_the_main = mentions(heading, "id no nr number size diam year date")
        if is_sorter and not is_about_the_main and not mentions(heading, _OF_SOMETHING_ELSE):
            sorting.show(column)
    sorting.leave_out_words(leave_out, LISTED, "leave_out")
    sorting.overrule(counted)
    for column in types:
        if _sorts_jobs(table, column):
            _ask_about_strange_jobs(sorting, column)
    return sorting


def _holds_types(heading: str, values: Counter[str]) -> bool:
    def is_known(cell: str) -> bool:
        return words.says_no_main(cell) or mentions(cell, f"{words.MAIN} {words.PIPE}")

    if mentions(heading, f"{_OF_SOMETHING_ELSE} {words.CAUSE}"):
        return False
    known = share(values, is_known)
    if mentions(heading, f"{words.KIND} {words.JOB}"):
        return known > 0 or share(values, lambda cell: mentions(cell, words.BREAK)) > 0
    return known >= 0.6


def _holds_statuses(heading: str, values: Counter[str]) -> bool:
    void = share(values, lambda cell: mentions(cell, words.NO_BREAK))
    done = share(values, lambda cell: mentions(cell, words.DONE))
    retired = share(values, lambda cell: mentions(cell, words.RETIRED))
    live = share(values, lambda cell: mentions(cell, words.LIVE))
    if mentions(heading, words.STATUS):
        return void + done + retired + live > 0
    if mentions(heading, _OF_SOMETHING_ELSE):
        return False
    called_off = share(values, lambda cell: len(cell) <= 40 and mentions(cell, words.CALLED_OFF))
    return (
        called_off > 0
        or (void > 0 and void + done >= 0.6)
        or (retired > 0 and retired + live >= 0.8)
    )


def _sorts_jobs(table: Table, column: int) -> bool:
    """Whether the column tells breaks from other work, and not one kind of break from another."""
    heading = table.headings[column]
    if mentions(heading, words.JOB):
        return True
    names_breaks = share(values_of(table, column), lambda cell: mentions(cell, words.BREAK)) > 0
    return names_breaks and not mentions(heading, words.BREAK)


def _ask_about_strange_jobs(sorting: Sorting, column: int) -> None:
    table = sorting.table
    known = f"{words.BREAK} repair repar ripar circumf longitud"
    strange = [value for value in sorting.undecided(column) if not mentions(value, known)]
    if strange:
        heading = table.headings[column]
        cure = how_to_change(table, heading, strange[0], counts=False)
        table.notes.append(
            f'{table.name}: under "{heading}", rows of {some(strange, 8)} count as breaks. '
            f"If they are other work, the forecast is too high: {cure}"
        )
