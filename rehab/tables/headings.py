"""Which heading of a user's table stands for which column, and the unit that it names."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rehab.tables.cells import to_number
from rehab.tables.hints import Hints
from rehab.tables.words import plain, plain_words
from rehab.units import factor

MOST_COLUMNS = 500
"""Columns beyond this many are not looked at."""
_LONGEST_HEADING = 200
"""The characters of a heading in which a name and a unit are sought."""


@dataclass(frozen=True)
class Column:
    """A column that a reader looks for."""

    name: str
    aliases: str = ""
    """Other headings, best first, in lower case and without spaces or punctuation."""
    kind: str | None = None
    """What its unit measures."""
    required: bool = False


class HeadingMatch(NamedTuple):
    """What one row says, if it is taken as the headings. Both are by the column's name."""

    positions: dict[str, int]
    units: dict[str, str]


def match_headings(headings: list[str], columns: Sequence[Column], hints: Hints) -> HeadingMatch:
    """Return the position and the unit of each column that these headings name.

    The columns that the user has named choose first, and no heading serves two columns.
    """
    positions: dict[str, int] = {}
    units = {}
    for column in sorted(columns, key=lambda column: column.name not in hints.columns):
        chosen = hints.columns.get(column.name)
        if chosen is None:
            names = [plain(column.name), *plain_words(column.aliases)]
        else:
            names = [plain(chosen)]
        if best := _best_heading(headings, names, column.kind, set(positions.values())):
            position, unit = best
            positions[column.name] = position
            if unit:
                units[column.name] = unit
    return HeadingMatch(positions, units)


def _best_heading(
    headings: list[str], names: list[str], kind: str | None, taken: set[int]
) -> tuple[int, str] | None:
    """Return the position and the unit of the free heading that comes earliest in `names`."""
    ranked = []
    for position, heading in enumerate(headings[:MOST_COLUMNS]):
        stem, unit = split_heading(unicodedata.normalize("NFKC", heading[:_LONGEST_HEADING]), kind)
        ranks = [names.index(word) for word in (plain(heading), stem) if word and word in names]
        if ranks and position not in taken:
            ranked.append((min(ranks), position, unit))
    if not ranked:
        return None
    _, position, unit = min(ranked)
    return position, unit


def split_heading(heading: str, kind: str | None) -> tuple[str, str]:
    """Return the plain name and the unit of a heading such as "Diameter (in)" or "NOM_DIA_MM".

    The unit is empty if there is none. Outside brackets, only a known unit of this kind counts.
    """
    if bracket := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]\s*", heading, re.DOTALL):
        name, unit = bracket.groups()
        is_only_currency = kind == "price" and not re.search(r"/|per", unit.lower())
        if is_only_currency:
            return split_heading(name, kind)
        return plain(name), unit
    tail = re.fullmatch(r"(.*?)([ _]per[ _]|/)([^ _]+)|(.*)[ _,]+([^ _]+)", heading, re.IGNORECASE)
    if kind and tail:
        name = tail[1] or tail[4] or ""
        unit = tail[3] or tail[5]
        if factor(kind, unit):
            return plain(name), unit
    return plain(heading), ""


def units_in_row(
    row: list[str], positions: dict[str, int], columns: dict[str, Column]
) -> dict[str, str]:
    """Return the units that a row under the headings gives, by column; none if it has a number."""
    if any(to_number(cell.replace(",", "."), ".") is not None for cell in row):
        return {}
    units = {}
    for name, position in positions.items():
        if position < len(row):
            unit = row[position].strip("()[] ")
            if factor(columns[name].kind or "years", unit):
                units[name] = unit
    return units
