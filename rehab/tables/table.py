"""Users' tables: find the heading row, recognise the columns, and read values in SI."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from rehab.errors import InputError, refuse, some
from rehab.tables import cells
from rehab.tables.headings import Column, HeadingMatch, match_headings, split_heading, units_in_row
from rehab.tables.hints import Hints
from rehab.tables.sheets import CellGrid, Typed, read_grids
from rehab.tables.words import plain
from rehab.units import FACTORS, factor

__all__ = ["Column", "InputTable", "read_table", "recognise", "split_heading"]

_TITLE_ROWS = 30
"""The headings are sought in this many rows at the top."""
_DECIMAL_SAMPLE = 2000
"""The rows of other columns in which proof of the decimal mark is sought."""
_MILLIMETRE = 1e-3
_METRIC_UNITS = {"price": "per m", "length": "m", "roughness": "mm"}
"""What is assumed in a table whose diameters are in millimetres."""


@dataclass(frozen=True)
class DiameterUnitParams:
    """The bare numbers by which the unit of a column of diameters is told."""

    metres_below: float = 2
    """They are metres if all are below this."""
    least_median_mm: float = 75
    """They are millimetres if the median reaches this, and the largest `least_largest_mm`."""
    least_largest_mm: float = 100
    smallest_inches_below: float = 16
    """They are inches if the smallest is below this, and 95% are below `most_inches_below`."""
    most_inches_below: float = 100


PARAMS = DiameterUnitParams()


@dataclass
class InputTable:
    """A user's table as text, with the columns that were recognised in it.

    Reading values collects `problems`, so that `finish` can report them all together.
    """

    GEOMETRY: ClassVar[str] = "(geometry)"
    """The heading that stands for a layer's shapes."""

    name: str
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line of the file on which each row stands."""
    columns: dict[str, Column]
    """The columns that were looked for, by name."""
    found: dict[str, int]
    """The position of each column that the table has, by name."""
    units: dict[str, str]
    decimal: str | None
    separator: str
    title: str
    """Whatever stands above the headings."""
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    named: frozenset[str] = frozenset()
    """The columns that the user has named, or ruled out."""

    def __contains__(self, column: str) -> bool:
        return column in self.found

    def heading(self, column: str) -> str:
        """Return the file's own heading for a column that it has."""
        return self.headings[self.found[column]]

    def complain(self, row: int, text: str) -> None:
        """Record a problem with a row."""
        self.problems.append(f"{self.name}, line {self.lines[row]}: {text}")

    def ask(self, column: str, question: str, setting: str) -> None:
        """Record a question about a column, and the setting that would answer it."""
        self.problems.append(
            f'{self.name}, column "{self.heading(column)}": {question} '
            f'Or set {setting} under [tables."{self.name}"].'
        )

    def finish(self) -> None:
        """Raise InputError with all the problems recorded, if there are any."""
        refuse(self.problems)

    def text(self, column: str) -> list[str]:
        """Return a column's cell in each row; all are empty if the table lacks the column."""
        return self.cells(self.found.get(column))

    def cells(self, position: int | None) -> list[str]:
        """Return the cell at a position in each row; empty for None, or where a row is short."""
        if position is None:
            return [""] * len(self.rows)
        return [row[position] if position < len(row) else "" for row in self.rows]

    def position(self, heading: str) -> int | None:
        """Return the position of a heading: as it is spelt, else of one like it, else None."""
        if heading in self.headings:
            return self.headings.index(heading)
        for position, other in enumerate(self.headings):
            if plain(other) == plain(heading):
                return position
        return None

    def keeping(self, rows: np.ndarray) -> "InputTable":
        """Return the table with only the rows that are True. It shares its notes and problems."""
        kept = np.flatnonzero(rows).tolist()
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def as_written(self, position: int) -> np.ndarray:
        """Return the numbers at a position, in no unit; NaN where there is none."""
        columns = {"number": Column("number")}
        view = replace(self, columns=columns, found={"number": position}, problems=[])
        return view.numbers("number", lenient=True)

    def numbers(self, column: str, lenient: bool = False) -> np.ndarray:
        """Return a column in SI, with NaN where a cell is blank or unreadable.

        An unreadable cell is also a problem, unless `lenient`.
        """
        written = self.text(column)
        parts = _digits_and_units(written)
        values = np.full(len(self.rows), np.nan)
        if not parts:
            return values
        decimal = self._decimal(column, [digits for digits, _ in parts.values()])
        kind = self.columns[column].kind
        scales = np.full(len(values), np.nan)
        for row, (digits, unit) in parts.items():
            if quantity := _quantity(digits, unit, decimal, kind):
                values[row], scales[row] = quantity
            elif not lenient:
                heading = self.heading(column)
                self.complain(
                    row, f'"{written[row]}" under "{heading}" is not a number. Retype it.'
                )
        bare = np.isnan(scales) & ~np.isnan(values)
        if kind and bare.any():
            scales[bare] = self._scale(column, values[bare])
        else:
            scales[bare] = 1.0
        return values * scales

    def _decimal(self, column: str, texts: list[str]) -> str:
        """Return a column's decimal mark: the user's, else by its own numbers, else by the file's.

        If that leaves a doubt, record a question.
        """
        texts = [text for text in texts if not isinstance(text, Typed)]
        doubtful = next(filter(cells.is_ambiguous, texts), None)
        proven = {self.decimal} if self.decimal else cells.decimal_marks(texts)
        if doubtful and not proven:
            proven = self._marks_of_file(doubtful)
        if len(proven) == 1:
            return proven.pop()
        if doubtful:
            doubt = f'"{doubtful}" could be a decimal or thousands.'
        elif proven:
            doubt = "some numbers have a decimal point and others a comma."
        else:
            return "."
        question = f"{doubt} Write them one way, without thousands marks."
        self.ask(column, question, 'decimal = "." or ","')
        return "."

    def _marks_of_file(self, doubtful: str) -> set[str]:
        """Return the decimal marks that the file's cells prove, or else that its separator does."""
        sample = self.rows[:_DECIMAL_SAMPLE]
        texts = (cell for row in sample for cell in row if not isinstance(cell, Typed))
        proven = cells.decimal_marks(cells.split_unit(text)[0] for text in texts)
        if not proven and self.separator == "," and "." in doubtful:
            return {"."}
        return proven

    def _scale(self, column: str, values: np.ndarray) -> float:
        """Return the factor to SI for a column's bare numbers. Note a guess, or ask if in doubt."""
        kind = str(self.columns[column].kind)
        unit = self.units.get(column) or self.likely_unit(kind, values)
        scale = factor(kind, unit) if unit else None
        if scale is None:
            choices = list(FACTORS[kind])
            doubt = f'"{unit}" is not a known unit.' if unit else "its unit is unclear."
            self.ask(
                column,
                f'{doubt} Put one of {", ".join(choices)} in the heading, as in "{column} ({choices[0]})".',
                f'units = {{ {column} = "{choices[0]}" }}',
            )
            return 1.0
        if column not in self.units:
            self.units[column] = str(unit)
            self.notes.append(
                f'{self.name}: "{self.heading(column)}" names no unit; read as {unit}.'
            )
        return scale

    def likely_unit(self, kind: str, values: np.ndarray) -> str | None:
        """Return the unit that bare numbers of this kind must be in; None if it is unclear."""
        sizes = values[values > 0]
        if kind == "diameter" and len(sizes):
            return _diameter_unit(sizes)
        if factor("diameter", self.units.get("diameter", "")) == _MILLIMETRE:
            return _METRIC_UNITS.get(kind)
        return None


def _diameter_unit(sizes: np.ndarray) -> str | None:
    """Return the unit in which these are the sizes of water mains; None if it is unclear."""
    if sizes.max() < PARAMS.metres_below:
        return "m"
    if np.median(sizes) >= PARAMS.least_median_mm and sizes.max() >= PARAMS.least_largest_mm:
        return "mm"
    has_small = sizes.min() < PARAMS.smallest_inches_below
    if has_small and np.percentile(sizes, 95) < PARAMS.most_inches_below:
        return "in"
    return None


def _digits_and_units(written: list[str]) -> dict[int, tuple[str, str]]:
    """Return the digits and the unit of each cell that is not blank, by its row."""
    parts: dict[int, tuple[str, str]] = {}
    for row, cell in enumerate(written):
        if cell.lower() in cells.BLANKS:
            continue
        if isinstance(cell, Typed):
            parts[row] = (cell, "")
        else:
            parts[row] = cells.split_unit(cell)
    return parts


def _quantity(digits: str, unit: str, decimal: str, kind: str | None) -> tuple[float, float] | None:
    """Return a cell's number and its factor to SI (NaN if it has no unit); None if unreadable."""
    number = cells.to_number(digits, "." if isinstance(digits, Typed) else decimal)
    if number is None:
        return None
    if not unit:
        return number, np.nan
    if kind and (scale := factor(kind, unit)):
        return number, scale
    return None


def read_table(path: Path, columns: Sequence[Column], hints: Hints) -> InputTable:
    """Read a CSV file or a workbook, and return it with these columns recognised."""
    return recognise(read_grids(path, hints), path.name, columns, hints)


def recognise(
    grids: list[CellGrid],
    name: str,
    columns: Sequence[Column],
    hints: Hints,
    within: int = _TITLE_ROWS,
) -> InputTable:
    """Return the table under the row that names the most columns, in the top rows of any grid.

    `within` is the number of rows tried. Raise InputError if a required column is missing, a
    heading comes twice, or a row is too long.
    """
    known = {column.name: column for column in columns}
    if unknown := (hints.columns.keys() | hints.units.keys()) - known.keys():
        raise InputError(
            f"{name}: {some(sorted(unknown))} is not among {some(known, 20)}. Rename it."
        )
    top = _heading_row(grids, name, columns, hints, within)
    _require_columns(top, name, columns, hints)
    grid = top.grid
    units = top.match.units
    body = _body_rows(top)
    if body and (units_below := units_in_row(grid.rows[body[0]], top.match.positions, known)):
        units = units | units_below
        body = body[1:]
    table = InputTable(
        name=name,
        headings=top.headings,
        rows=[grid.rows[row] for row in body],
        lines=[grid.lines[row] for row in body],
        columns=known,
        found=top.match.positions,
        units=units | hints.units,
        decimal=hints.decimal,
        separator=grid.separator,
        title=" ".join(cell for row in grid.rows[: top.row] for cell in row),
        named=frozenset(hints.columns),
    )
    if grid.note:
        table.notes.append(grid.note)
    _check_shape(table)
    return table


class _HeadingRow(NamedTuple):
    """A row of a grid that may hold the headings."""

    grid: CellGrid
    row: int
    match: HeadingMatch

    @property
    def headings(self) -> list[str]:
        """The row's cells."""
        return self.grid.rows[self.row]

    def merit(self) -> tuple[int, int]:
        """Return the number of columns that it names, then of cells that begin with a letter."""
        return len(self.match.positions), sum(cell[:1].isalpha() for cell in self.headings)


def _heading_row(
    grids: list[CellGrid], name: str, columns: Sequence[Column], hints: Hints, within: int
) -> _HeadingRow:
    """Return the likeliest row of headings; the first, of equals."""
    candidates = [
        _HeadingRow(grid, row, match_headings(headings, columns, hints))
        for grid in grids
        for row, headings in enumerate(grid.rows[:within])
        if any(headings)
    ]
    if not candidates:
        raise InputError(f"{name}: is empty. It needs a heading row and a row for each item.")
    return max(candidates, key=_HeadingRow.merit)


def _require_columns(top: _HeadingRow, name: str, columns: Sequence[Column], hints: Hints) -> None:
    """Raise InputError if the headings lack a column that is required, or that the user named."""
    line = top.grid.lines[top.row]
    place = f"{name}, line {line}" if line else name
    problems = []
    for column in columns:
        chosen = hints.columns.get(column.name)
        if column.name not in top.match.positions and (column.required or chosen):
            headings = some([heading[:40] for heading in top.headings if heading], 12)
            problems.append(
                f'{place}: no column "{chosen or column.name}" among {headings}. Rename one, or '
                f'set columns = {{ {column.name} = "its heading" }} under [tables."{name}"].'
            )
    refuse(problems)


def _body_rows(top: _HeadingRow) -> list[int]:
    """Return the rows below the headings, without empty ones, comments and repeated headings."""
    headings = top.headings
    body = []
    for index in range(top.row + 1, len(top.grid.rows)):
        row = top.grid.rows[index]
        if row == headings or not any(row):
            continue
        is_comment = row[0].startswith("# ") and not any(row[1:])
        if not is_comment:
            body.append(index)
    return body


def _check_shape(table: InputTable) -> None:
    """Raise InputError if a recognised heading comes twice, or a CSV row has too many cells."""
    plain_headings = [plain(heading) for heading in table.headings]
    for column, position in table.found.items():
        if plain_headings.count(plain_headings[position]) > 1:
            table.problems.append(
                f'{table.name}: two columns are headed "{table.heading(column)}". Remove one.'
            )
    for index, row in enumerate(table.rows):
        if table.separator and any(row[len(table.headings) :]):
            table.complain(
                index, f'has more cells than headings. Quote cells that hold "{table.separator}".'
            )
    table.finish()
