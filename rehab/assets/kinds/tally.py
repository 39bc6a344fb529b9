"""The columns that sort a file's rows into kinds, which kinds count, and the user's changes."""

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
    """The column's position and the value, for each value that the user has ticked or unticked."""

    def show(self, column: int, labels: Sequence[str] | None = None) -> None:
        """List a column. `labels` stand for its cells where those are too many, as dates are."""
        if column not in self.labels:
            cells = self.table.cells(column) if labels is None else labels
            self.labels[column] = [str(cell) or EMPTY for cell in cells]
            self.reasons[column] = {}

    def leave_out(self, column: int, test: Callable[[str], object], reason: str) -> None:
        """Leave out the values that pass the test, unless they already have a reason."""
        self.show(column)
        for value in set(self.labels[column]) - {EMPTY}:
            if test(value):
                self.reasons[column].setdefault(value, reason)

    def leave_out_words(self, words: list[str], reason: str, setting: str) -> None:
        """Leave out the words that the user lists in a setting, and note any that no row has."""
        if not words:
            return
        seen = self._leave_out_anywhere({plain(word) for word in words}, reason)
        if unseen := [word for word in words if plain(word) not in seen]:
            self.table.notes.append(
                f"{self.table.name}: no row has {some(unseen)}, which {setting} lists. "
                "Check the spelling."
            )

    def _leave_out_anywhere(self, wanted: set[str], reason: str) -> set[str]:
        """Leave out these plain words in any column of kinds, and return those that were seen.

        A number could be a size or an ID, so it is sought only in columns that are already listed.
        """
        seen = set()
        for column in open_to(self.table, "type", "status", "material"):
            held = wanted & {plain(cell) for cell in set(self.table.cells(column))}
            is_number = all(word.isdigit() for word in held)
            if held and (not is_number or column in self.labels):
                self.leave_out(column, lambda value: plain(value) in wanted, reason)
                seen |= held
        return seen

    def overrule(self, counted: dict[str, dict[str, bool]]) -> None:
        """Apply the user's ticks, which say by heading whether each value counts."""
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
        """Return, for each row, whether it is left out for this reason, or for any if None."""
        left_out = np.zeros(len(self.table.rows), bool)
        for column, labels in self.labels.items():
            values = {value for value, why in self.reasons[column].items() if reason in (why, None)}
            if values:
                left_out |= np.array([label in values for label in labels])
        return left_out

    def undecided(self, column: int) -> list[str]:
        """Return the values that count and that the user has not ticked, the commonest first."""
        return [
            value
            for value, _ in Counter(self.labels[column]).most_common()
            if value != EMPTY
            and value not in self.reasons[column]
            and (column, value) not in self.ticked
        ]

    def kinds(self) -> list[Kind]:
        """Return each column's values, the commonest first.

        Of free text, only the values that are left out or ticked are given.
        """
        kinds = []
        for column, labels in sorted(self.labels.items()):
            counts = Counter(labels)
            for value, rows in sorted(counts.items(), key=lambda item: (-item[1], item[0])):
                reason = self.reasons[column].get(value, "")
                if len(counts) <= MOST_KINDS or reason or (column, value) in self.ticked:
                    kinds.append(Kind(self.table.headings[column], value, rows, reason))
        return kinds


def columns_holding(
    table: InputTable, name: str, holds: Callable[[str, Counter[str]], bool]
) -> list[int]:
    """Return the position of every column that passes `holds`, or of the one that the user named.

    `holds` takes a heading and a sample of the cells. The first position is recorded in the table
    as the column of this name.
    """
    columns = []
    if name in table:
        columns.append(table.found[name])
    if name not in table.named:
        for column, values in few_valued(table):
            if holds(table.headings[column], values):
                columns.append(column)
    if columns:
        table.found[name] = columns[0]
    return columns


def few_valued(table: InputTable) -> list[tuple[int, Counter[str]]]:
    """Return each free column that has few enough values to sort the rows, with a sample of them."""
    samples = ((column, values_of(table, column)) for column in open_to(table))
    return [(column, values) for column, values in samples if 0 < len(values) <= MOST_KINDS]


def how_to_change(table: InputTable, heading: str, value: str, counts: bool) -> str:
    """Return the end of a warning: how the user can make a value count, or not count."""
    tick = f'counted."{heading}"."{value}" = {str(counts).lower()}'
    return f'change its tick in the app, or set {tick} under [tables."{table.name}"].'
