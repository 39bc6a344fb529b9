"""IDs: when two are the same, and which columns could hold them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rehab.tables.cells import BLANKS
from rehab.tables.sensing import open_to
from rehab.tables.table import InputTable
from rehab.tables.words import mentions, plain

ASSET_IDS = "watmainid mainid facilityid assetid assetnum compkey unitid asset leitungsid idtroncon"
"""The usual headings of a utility's own IDs, best first."""
PIPE_IDS = "pipe pipeid linkid link modelid label name"
"""The usual headings of a model's IDs, best first."""
_ROW_NUMBERS = ("objectid", "fid", "oid", "gid", "ogcfid", "rowid", "unnamed", "lfdnr", "volgn")
_BARE = ("", "id", "no", "nr", "n", "num", "number", "row", "index", "record", "numero", "nummer")
_OF_OTHER_THINGS = (
    "node junction knoten noeud nodo knoop from to upstream downstream street road zone"
)
_PLACEHOLDERS = {
    *BLANKS,
    "0",
    "-1",
    "unk",
    "tbd",
    "xxx",
    "inconnu",
    "unbekannt",
    "onbekend",
    "desconocido",
}
_ID_WORDS = (
    "id key no nr num number nummer numero code codigo ref kennung ident tag idn codice 번호"
)
"""Words that mark the heading of an ID, besides an ending of ID."""
LEAST_DISTINCT = 0.5
"""The share of a column's filled cells that must differ, if its heading is not an ID's."""


def _without_decimals(name: str) -> str:
    """Return "8" for "8.0", as a spreadsheet may have saved it."""
    whole = re.fullmatch(r"(\d+)[.,]0*", name)
    return whole[1] if whole else name


def _in_one_case(name: str) -> str:
    """Return the ID without decimals, capitals, or a GUID's braces."""
    return _without_decimals(name).casefold().strip("{}")


def _without_zeros(name: str) -> str:
    """Return the ID in one case and, if it is a number, without leading zeros."""
    text = _in_one_case(name)
    if text.isdigit():
        return text.lstrip("0") or "0"
    return text


_LOOSER: tuple[Callable[[str], str], ...] = (_without_decimals, _in_one_case, _without_zeros)


@dataclass(frozen=True, eq=False)
class Key:
    """A column of IDs."""

    heading: str
    cells: Sequence[str]

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        """The rows that have each ID."""
        rows_by_id: dict[str, list[int]] = {}
        for row, cell in enumerate(self.cells):
            if cell:
                rows_by_id.setdefault(str(cell), []).append(row)
        return rows_by_id

    @cached_property
    def _loosely(self) -> list[dict[str, str | None]]:
        """For each way of overlooking a difference, the ID that each form means; None if several."""
        indexes = []
        for loosen in _LOOSER:
            index: dict[str, str | None] = {}
            for name in self.rows:
                form = loosen(name)
                index[form] = None if form in index else name
            indexes.append(index)
        return indexes

    def spelling(self, name: str) -> str | None:
        """Return how this column writes an ID, or None if it lacks it.

        Decimals as in 8.0, case and leading zeros count only where they tell two IDs apart.
        """
        if name in self.rows or not name:
            return name or None
        for loosen, index in zip(_LOOSER, self._loosely, strict=True):
            if (form := loosen(name)) in index:
                return index[form]
        return None

    def without_placeholders(self) -> "Key":
        """Return the column with blanks for words such as UNKNOWN that stand on several rows."""
        placeholders = {
            name
            for name, rows in self.rows.items()
            if len(rows) > 1 and name.lower() in _PLACEHOLDERS
        }
        if not placeholders:
            return self
        return Key(self.heading, ["" if cell in placeholders else cell for cell in self.cells])

    @cached_property
    def is_numeric(self) -> bool:
        """Whether every ID is a whole number."""
        return all(_without_decimals(name).isdecimal() for name in self.rows)

    @property
    def is_named_as_id(self) -> bool:
        """Whether its heading is that of an ID."""
        word = plain(self.heading)
        usual = word in f"{ASSET_IDS} {PIPE_IDS}".split()
        return usual or word.endswith(("id", "nr", "key")) or mentions(self.heading, _ID_WORDS)

    @property
    def is_row_number(self) -> bool:
        """Whether it holds numbers under a heading that GIS programs give only to row numbers."""
        return plain(self.heading).startswith(_ROW_NUMBERS) and self.is_numeric

    @cached_property
    def is_running(self) -> bool:
        """Whether its numbers only rise, or are each of a run once."""
        if not self.is_numeric or len(self.rows) < len(self.cells) or len(self.cells) < 2:
            return False
        numbers = np.array([float(_without_decimals(name)[:15]) for name in self.cells])
        return bool((np.diff(numbers) > 0).all() or np.ptp(numbers) == len(numbers) - 1)

    @property
    def is_suspect(self) -> bool:
        """Whether it may be no more than the number of the row."""
        bare = plain(self.heading) in _BARE or not self.is_named_as_id
        return self.is_row_number or (bare and self.is_running)

    @property
    def examples(self) -> str:
        """Its first three IDs, quoted for a message."""
        return ", ".join(f'"{name[:40]}"' for name in list(self.rows)[:3]) or "blanks"


def keys_of(table: InputTable, *columns: str, distinct: float = LEAST_DISTINCT) -> list[Key]:
    """Return the columns that could hold IDs, among those that are free or taken for these `columns`."""
    keys = []
    for position in open_to(table, *columns):
        key = Key(table.headings[position], table.cells(position))
        filled = Counter(cell for cell in key.cells if cell.lower() not in BLANKS)
        may_name_mains = filled and not mentions(key.heading, _OF_OTHER_THINGS)
        looks_like_ids = key.is_named_as_id or len(filled) >= distinct * filled.total()
        if position in table.found.values() or (may_name_mains and looks_like_ids):
            keys.append(key)
    return keys
