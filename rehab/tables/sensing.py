"""Finding a column by what its cells hold, where its heading is not one of the usual ones."""

from collections import Counter
from collections.abc import Callable
from math import inf

from rehab.tables.cells import BLANKS
from rehab.tables.headings import MOST_COLUMNS, split_heading
from rehab.tables.table import InputTable

SAMPLE = 2000
"""The most rows by which a column is judged."""


def values_of(table: InputTable, position: int) -> Counter[str]:
    """Return how often each filled cell comes at a position, in an even sample of the rows."""
    step = 1 + len(table.rows) // SAMPLE
    cells = (row[position] for row in table.rows[::step] if position < len(row))
    return Counter(cell for cell in cells if cell.lower() not in BLANKS)


def share(values: Counter[str], test: Callable[[str], object]) -> float:
    """Return the share of the counted cells that pass a test; 0 if there are none."""
    return sum(number for value, number in values.items() if test(value)) / max(values.total(), 1)


def open_to(table: InputTable, *columns: str) -> list[int]:
    """Return the positions that no column has taken, other than these."""
    taken = {position for name, position in table.found.items() if name not in columns}
    return [
        position
        for position, heading in enumerate(table.headings[:MOST_COLUMNS])
        if position not in taken and heading != table.GEOMETRY
    ]


def find(
    table: InputTable, column: str, score: Callable[[str, Counter[str]], float], lead: float = inf
) -> None:
    """Give a column the position whose heading and values score most, unless the user named it.

    One that was recognised by its heading is kept, unless another scores over `lead` times as
    much, or it scores nothing.
    """
    if column in table.named:
        return

    def score_of(position: int) -> float:
        return score(table.headings[position], values_of(table, position))

    to_beat = 0.0
    if column in table and (present_score := score_of(table.found[column])):
        to_beat = present_score * lead
    if to_beat == inf:
        return
    scores = {position: score_of(position) for position in open_to(table)}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is not None and scores[best] > to_beat:
        table.found[column] = best
        if unit := split_heading(table.headings[best], table.columns[column].kind)[1]:
            table.units.setdefault(column, unit)
