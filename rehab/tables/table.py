"""Users' tables: find the heading row, recognise the columns, and read values in SI."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from rehab.errors import InputError, refuse, some
from rehab.tables import cells
from rehab.tables.hints import Hints
from rehab.tables.sheets import CellGrid, Typed, read_grids
from rehab.tables.words import plain, plain_words
from rehab.units import FACTORS, factor

_TITLE_ROWS = 30


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""
    """Other headings, best first, in lower case and without spaces or punctuation."""
    kind: str | None = None
    """What its unit measures."""
    required: bool = False


@dataclass
class InputTable:
    GEOMETRY: ClassVar[str] = "(geometry)"
    """The heading that stands for a layer's shapes."""

    name: str
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    columns: dict[str, Column]
    found: dict[str, int]
    units: dict[str, str]
    decimal: str | None
    separator: str
    title: str
    """Whatever stands above the headings."""
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    named: frozenset[str] = frozenset()
    """The columns that the user has named, or ruled out, herself."""

    def __contains__(self, column: str) -> bool:
        return column in self.found

    def heading(self, column: str) -> str:
        return self.headings[self.found[column]]

    def complain(self, row: int, text: str) -> None:
        self.problems.append(f"{self.name}, line {self.lines[row]}: {text}")

    def ask(self, column: str, question: str, setting: str) -> None:
        self.problems.append(
            f'{self.name}, column "{self.heading(column)}": {question} '
            f'Or set {setting} under [tables."{self.name}"].'
        )

    def finish(self) -> None:
        refuse(self.problems)

    def text(self, column: str) -> list[str]:
        return self.cells(self.found.get(column))

    def cells(self, at: int | None) -> list[str]:
        return [row[at] if at is not None and at < len(row) else "" for row in self.rows]

    def position(self, heading: str) -> int | None:
        exact = [at for at, own in enumerate(self.headings) if own == heading]
        alike = [at for at, own in enumerate(self.headings) if plain(own) == plain(heading)]
        return next(iter(exact + alike), None)

    def keeping(self, rows: np.ndarray) -> "InputTable":
        kept = np.flatnonzero(rows).tolist()
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def as_written(self, at: int) -> np.ndarray:
        """The numbers at a position, in no unit. NaN where there is none."""
        column = Column("number")
        own = replace(self, columns={"number": column}, found={"number": at}, problems=[])
        return own.numbers("number", lenient=True)

    def numbers(self, column: str, lenient: bool = False) -> np.ndarray:
        """The column in SI, NaN where blank. If lenient, unreadable cells are NaN too."""
        values = np.full(len(self.rows), np.nan)
        given = {i: c for i, c in enumerate(self.text(column)) if c.lower() not in cells.BLANKS}
        if not given:
            return values
        parts = {
            i: (c, "") if isinstance(c, Typed) else cells.split_unit(c) for i, c in given.items()
        }
        decimal = self._decimal(column, [text for text, _ in parts.values()])
        kind = self.columns[column].kind
        scales = np.full(len(values), np.nan)
        for i, (text, unit) in parts.items():
            number = cells.to_number(text, "." if isinstance(text, Typed) else decimal)
            scale = factor(kind, unit) if kind and unit else None
            if number is not None and (scale or not unit):
                values[i] = number
                scales[i] = scale or np.nan
            elif not lenient:
                self.complain(
                    i, f'"{given[i]}" under "{self.heading(column)}" is not a number. Retype it.'
                )
        bare = np.isnan(scales) & ~np.isnan(values)
        scales[bare] = self._scale(column, values[bare]) if kind and bare.any() else 1.0
        return values * scales

    def _decimal(self, column: str, texts: list[str]) -> str:
        """By the column's own proof, else the file's, else the separator; else ask."""
        texts = [text for text in texts if not isinstance(text, Typed)]
        doubtful = next(filter(cells.is_ambiguous, texts), None)
        proven = {self.decimal} if self.decimal else cells.decimal_marks(texts)
        if doubtful and not proven:
            others = (c for row in self.rows[:2000] for c in row if not isinstance(c, Typed))
            proven = cells.decimal_marks(cells.split_unit(c)[0] for c in others)
            if not proven and self.separator == "," and "." in doubtful:
                proven = {"."}
        if len(proven) == 1:
            return proven.pop()
        if proven or doubtful:
            doubt = f'"{doubtful}" could be a decimal or thousands.' if doubtful else ""
            doubt = doubt or "some numbers have a decimal point and others a comma."
            self.ask(
                column,
                f"{doubt} Write them one way, without thousands marks.",
                'decimal = "." or ","',
            )
        return "."

    def _scale(self, column: str, values: np.ndarray) -> float:
        kind = str(self.columns[column].kind)
        unit = self.units.get(column) or self.likely_unit(kind, values)
        scale = factor(kind, unit) if unit else None
        if scale is None:
            choices = list(FACTORS[kind])
            self.ask(
                column,
                (f'"{unit}" is not a known unit.' if unit else "its unit is unclear.")
                + f' Put one of {", ".join(choices)} in the heading, as in "{column} ({choices[0]})".',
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
        sizes = values[values > 0]
        if kind == "diameter" and len(sizes):
            if sizes.max() < 2:
                return "m"
            if np.median(sizes) >= 75 and sizes.max() >= 100:
                return "mm"
            return "in" if sizes.min() < 16 and np.percentile(sizes, 95) < 100 else None
        metric = factor("diameter", self.units.get("diameter", "")) == 1e-3
        return {"price": "per m", "length": "m", "roughness": "mm"}.get(kind) if metric else None


def read_table(path: Path, columns: Sequence[Column], hints: Hints) -> InputTable:
    return recognise(read_grids(path, hints), path.name, columns, hints)


def recognise(
    grids: list[CellGrid],
    name: str,
    columns: Sequence[Column],
    hints: Hints,
    within: int = _TITLE_ROWS,
) -> InputTable:
    """Take as headings the row, among the first of any grid, that names the most columns."""
    known = {column.name: column for column in columns}
    if strangers := (hints.columns.keys() | hints.units.keys()) - known.keys():
        raise InputError(
            f"{name}: {some(sorted(strangers))} is not among {some(known, 20)}. Rename it."
        )
    tried = [
        (_match(row, columns, hints), grid, at)
        for grid in grids
        for at, row in enumerate(grid.rows[:within])
        if any(row)
    ]
    if not tried:
        raise InputError(f"{name}: is empty. It needs a heading row and a row for each item.")
    (found, units), grid, at = max(tried, key=lambda t: (len(t[0][0]), _worded(t[1].rows[t[2]])))
    headings = grid.rows[at]
    place = f"{name}, line {grid.lines[at]}" if grid.lines[at] else name
    refuse(
        [
            f'{place}: no column "{hints.columns.get(c.name) or c.name}" among '
            f"{some([h[:40] for h in headings if h], 12)}. Rename one, or set "
            f'columns = {{ {c.name} = "its heading" }} under [tables."{name}"].'
            for c in columns
            if c.name not in found and (c.required or hints.columns.get(c.name))
        ]
    )
    body = [
        i
        for i, row in enumerate(grid.rows)
        if i > at
        and row != headings
        and any(row)
        and not (row[0].startswith("# ") and not any(row[1:]))
    ]
    if body and (below := _units_row(grid.rows[body[0]], found, known)):
        units = units | below
        body = body[1:]
    table = InputTable(
        name,
        headings,
        [grid.rows[i] for i in body],
        [grid.lines[i] for i in body],
        known,
        found,
        units | hints.units,
        hints.decimal,
        grid.separator,
        " ".join(cell for row in grid.rows[:at] for cell in row),
        [grid.note] if grid.note else [],
        named=frozenset(hints.columns),
    )
    for column, position in found.items():
        if [plain(h) for h in headings].count(plain(headings[position])) > 1:
            table.problems.append(
                f'{name}: two columns are headed "{table.heading(column)}". Remove one.'
            )
    for i, row in enumerate(table.rows):
        if grid.separator and any(row[len(headings) :]):
            table.complain(
                i, f'has more cells than headings. Quote cells that hold "{grid.separator}".'
            )
    table.finish()
    return table


def _worded(row: list[str]) -> int:
    return sum(cell[:1].isalpha() for cell in row)


def _units_row(row: list[str], found: dict[str, int], known: dict[str, Column]) -> dict[str, str]:
    """The units, if this row under the headings holds nothing else."""
    if any(cells.to_number(cell.replace(",", "."), ".") is not None for cell in row):
        return {}
    given = {name: row[at].strip("()[] ") for name, at in found.items() if at < len(row)}
    return {name: unit for name, unit in given.items() if factor(known[name].kind or "years", unit)}


def _match(
    headings: list[str], columns: Sequence[Column], hints: Hints
) -> tuple[dict[str, int], dict[str, str]]:
    found: dict[str, int] = {}
    units = {}
    for column in sorted(columns, key=lambda c: c.name not in hints.columns):
        chosen = hints.columns.get(column.name)
        names = (
            [plain(column.name), *plain_words(column.aliases)]
            if chosen is None
            else [plain(chosen)]
        )
        ranked = []
        for at, heading in enumerate(headings[:500]):
            stem, unit = split_heading(unicodedata.normalize("NFKC", heading[:200]), column.kind)
            ranks = [names.index(word) for word in (plain(heading), stem) if word and word in names]
            if ranks and at not in found.values():
                ranked.append((min(ranks), at, unit))
        if ranked:
            _, found[column.name], unit = min(ranked)
            if unit:
                units[column.name] = unit
    return found, units


def split_heading(heading: str, kind: str | None) -> tuple[str, str]:
    """ "Diameter (in)", "NOM_DIA_MM" and "cost per ft" into their name and unit."""
    if bracket := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]\s*", heading, re.DOTALL):
        only_money = kind == "price" and not re.search(r"/|per", bracket[2].lower())
        return split_heading(bracket[1], kind) if only_money else (plain(bracket[1]), bracket[2])
    tail = re.fullmatch(r"(.*?)([ _]per[ _]|/)([^ _]+)|(.*)[ _,]+([^ _]+)", heading, re.IGNORECASE)
    if kind and tail and factor(kind, tail[3] or tail[5]):
        return plain(tail[1] or tail[4] or ""), tail[3] or tail[5]
    return plain(heading), ""
