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
PIPE_IDS = "pipe pipeid linkid link modelid label name"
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
"""Besides any heading that ends in ID."""


def _without_decimals(name: str) -> str:
    return whole[1] if (whole := re.fullmatch(r"(\d+)[.,]0*", name)) else name


def _in_one_case(name: str) -> str:
    return _without_decimals(name).casefold().strip("{}")


def _without_zeros(name: str) -> str:
    return text.lstrip("0") or "0" if (text := _in_one_case(name)).isdigit() else text


_LOOSER: tuple[Callable[[str], str], ...] = (_without_decimals, _in_one_case, _without_zeros)


@dataclass(frozen=True, eq=False)
class Key:
    """A column of IDs."""

    heading: str
    cells: Sequence[str]

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for row, cell in enumerate(self.cells):
            if cell:
                found.setdefault(str(cell), []).append(row)
        return found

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
        """How this column writes an ID. 8.0, case and leading zeros count only where they tell two apart."""
        if name in self.rows or not name:
            return name or None
        for loosen, index in zip(_LOOSER, self._loosely, strict=True):
            if (form := loosen(name)) in index:
                return index[form]
        return None

    def without_placeholders(self) -> "Key":
        """A word such as UNKNOWN on several rows is nobody's ID."""
        empty = {n for n, rows in self.rows.items() if len(rows) > 1 and n.lower() in _PLACEHOLDERS}
        return Key(self.heading, ["" if c in empty else c for c in self.cells]) if empty else self

    @cached_property
    def is_numeric(self) -> bool:
        return all(_without_decimals(name).isdecimal() for name in self.rows)

    @property
    def is_named_as_id(self) -> bool:
        word = plain(self.heading)
        usual = word in f"{ASSET_IDS} {PIPE_IDS}".split()
        return usual or word.endswith(("id", "nr", "key")) or mentions(self.heading, _ID_WORDS)

    @property
    def is_row_number(self) -> bool:
        """By its heading, which GIS programs give to nothing else."""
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
        return ", ".join(f'"{name[:40]}"' for name in list(self.rows)[:3]) or "blanks"


def keys_of(table: InputTable, *columns: str, distinct: float = 0.5) -> list[Key]:
    """The columns that could hold IDs, among those free or taken for these."""
    found = []
    for at in open_to(table, *columns):
        key = Key(table.headings[at], table.cells(at))
        filled = Counter(cell for cell in key.cells if cell.lower() not in BLANKS)
        if at in table.found.values() or (
            filled
            and not mentions(key.heading, _OF_OTHER_THINGS)
            and (key.is_named_as_id or len(filled) >= distinct * filled.total())
        ):
            found.append(key)
    return found
