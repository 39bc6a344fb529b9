"""Finding a column by what its cells hold, where its heading is not one of the usual ones."""

from collections import Counter
from collections.abc import Callable
from math import inf

from rehab.tables.cells import BLANKS
from rehab.tables.table import InputTable, split_heading

SAMPLE = 2000


def values_of(table: InputTable, at: int) -> Counter[str]:
    """The filled cells of an even sample of the rows."""
    rows = table.rows[:: 1 + len(table.rows) // SAMPLE]
    return Counter(row[at] for row in rows if at < len(row) and row[at].lower() not in BLANKS)


def share(values: Counter[str], test: Callable[[str], object]) -> float:
    return sum(number for value, number in values.items() if test(value)) / max(values.total(), 1)


def open_to(table: InputTable, *columns: str) -> list[int]:
    """The positions that no other column has taken."""
    taken = {at for name, at in table.found.items() if name not in columns}
    return [
        at
        for at, heading in enumerate(table.headings[:500])
        if at not in taken and heading != table.GEOMETRY
    ]


def find(
    table: InputTable, column: str, score: Callable[[str, Counter[str]], float], lead: float = inf
) -> None:
    """Gives the column the position whose heading and values score most, unless she has named it.

    One that was recognised by its heading is kept, unless another scores over `lead` times as
    much, or it scores nothing.
    """
    if column in table.named:
        return
    own = table.found.get(column)
    to_beat = 0 if own is None else score(table.headings[own], values_of(table, own))
    if (to_beat := to_beat and to_beat * lead) == inf:
        return
    scores = {at: score(table.headings[at], values_of(table, at)) for at in open_to(table)}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is not None and scores[best] > to_beat:
        table.found[column] = best
        if unit := split_heading(table.headings[best], table.columns[column].kind)[1]:
            table.units.setdefault(column, unit)
