"""The columns that sort a file's rows into kinds, which kinds count, and her changes to that."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rehab.errors import InputError, nearest, some
from rehab.tables.sensing import open_to, values_of
from rehab.tables.table import InputTable
from rehab.tables.words import plain

MOST_KINDS = 60
"""A column with more values than this is free text, and sorts nothing."""
EMPTY = "(empty)"
UNTICKED = "of a kind that you left out"


class Kind(NamedTuple):
    """One value of one column."""

    heading: str
    value: str
    rows: int
    left_out_as: str
    """Why its rows do not count; empty if they do."""


@dataclass
class Sorting:
    """The verdict on each value of each column that sorts the rows."""

    table: InputTable
    labels: dict[int, list[str]] = field(default_factory=dict)
    """By the column's position, each row's value."""
    reasons: dict[int, dict[str, str]] = field(default_factory=dict)
    """By the column's position, why each value is left out."""
    ticked: set[tuple[int, str]] = field(default_factory=set)
    """The values on which she has had her say."""

    def show(self, column: int, labels: Sequence[str] | None = None) -> None:
        """Has a column listed. `labels` stand for its cells, where those are too many: dates, say."""
        if column not in self.labels:
            cells = self.table.cells(column) if labels is None else labels
            self.labels[column] = [str(cell) or EMPTY for cell in cells]
            self.reasons[column] = {}

    def leave_out(self, column: int, test: Callable[[str], object], reason: str) -> None:
        """Leaves out the values that pass the test, unless they already have a reason."""
        self.show(column)
        for value in set(self.labels[column]) - {EMPTY}:
            if test(value):
                self.reasons[column].setdefault(value, reason)

    def leave_out_words(self, words: list[str], reason: str, setting: str) -> None:
        """Leaves out her own words, in whichever column of kinds they stand."""
        wanted = {plain(word) for word in words}
        seen = set()
        for column in open_to(self.table, "type", "status", "material") if wanted else ():
            held = wanted & {plain(cell) for cell in set(self.table.cells(column))}
            is_number = all(word.isdigit() for word in held)
            if held and (not is_number or column in self.labels):
                self.leave_out(column, lambda value: plain(value) in wanted, reason)
                seen |= held
        if unseen := [word for word in words if plain(word) not in seen]:
            self.table.notes.append(
                f"{self.table.name}: no row has {some(unseen)}, which {setting} lists. "
                "Check the spelling."
            )

    def overrule(self, counted: dict[str, dict[str, bool]]) -> None:
        """Applies her ticks: by heading, whether each value counts."""
        for heading, values in counted.items():
            column = self._position(heading)
            self.show(column)
            spellings = set(self.labels[column])
            for value, counts in values.items():
                alike = {other for other in spellings if plain(other) == plain(value)}
                for spelling in {value} if value in spellings else alike:
                    self.ticked.add((column, spelling))
                    if counts:
                        self.reasons[column].pop(spelling, None)
                    else:
                        self.reasons[column].setdefault(spelling, UNTICKED)
                if not alike:
                    self.table.notes.append(
                        f'{self.table.name}: no row has "{value}" under "{heading}", which is '
                        "listed under counted. Check the spelling."
                    )

    def _position(self, heading: str) -> int:
        table = self.table
        if (column := table.position(heading)) is None:
            hint = nearest(heading, table.headings) or f" It has {some(table.headings, 20)}."
            raise InputError(
                f'{table.name}: has no column "{heading}", which counted under '
                f'[tables."{table.name}"] names.{hint}'
            )
        return column

    def rows(self, reason: str | None = None) -> np.ndarray:
        """Which rows are left out for this reason, or for any."""
        found = np.zeros(len(self.table.rows), bool)
        for column, labels in self.labels.items():
            values = {value for value, why in self.reasons[column].items() if reason in (why, None)}
            if values:
                found |= np.array([label in values for label in labels])
        return found

    def undecided(self, column: int) -> list[str]:
        """The values that count, and on which she has not had her say; the commonest first."""
        return [
            value
            for value, _ in Counter(self.labels[column]).most_common()
            if value != EMPTY
            and value not in self.reasons[column]
            and (column, value) not in self.ticked
        ]

    def kinds(self) -> list[Kind]:
        """Each column's values, the commonest first. Of free text, only those that are left out."""
        found = []
        for column, labels in sorted(self.labels.items()):
            counts = Counter(labels)
            for value, rows in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
                why = self.reasons[column].get(value, "")
                if len(counts) <= MOST_KINDS or why or (column, value) in self.ticked:
                    found.append(Kind(self.table.headings[column], value, rows, why))
        return found


def columns_holding(
    table: InputTable, name: str, holds: Callable[[str, Counter[str]], bool]
) -> list[int]:
    """The position of every column that holds such values, or of the one that she has named.

    The first is recorded in the table as the column of this name.
    """
    found = [table.found[name]] if name in table else []
    if name not in table.named:
        found += [
            column for column, values in few_valued(table) if holds(table.headings[column], values)
        ]
    if found:
        table.found[name] = found[0]
    return found


def few_valued(table: InputTable) -> list[tuple[int, Counter[str]]]:
    """Each free column that has few enough values to sort the rows, with a sample of them."""
    samples = ((column, values_of(table, column)) for column in open_to(table))
    return [(column, values) for column, values in samples if 0 < len(values) <= MOST_KINDS]


def how_to_change(table: InputTable, heading: str, value: str, counts: bool) -> str:
    """The cure, for the end of a warning."""
    tick = f'counted."{heading}"."{value}" = {str(counts).lower()}'
    return f'change its tick in the app, or set {tick} under [tables."{table.name}"].'
