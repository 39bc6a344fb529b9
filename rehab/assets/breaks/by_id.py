"""Joining breaks to mains by ID: which column of the log, and whose IDs it holds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rehab.assets.breaks.rows import OF_THE_EVENT, LogRows
from rehab.assets.joining.id_choice import CLEAR_LEAD, FEWEST_COMPARED, sizes_differ
from rehab.assets.joining.records import Records
from rehab.assets.reading.keys import Key, keys_of
from rehab.assets.reading.materials import UNKNOWN
from rehab.errors import InputError, count
from rehab.tables.words import mentions, plain

MODEL = "model"
_OF_THE_MAIN = (
    "asset pipe main facility leitung troncon conduite tramo tuberia leiding link "
    "condott conduta troco trecho 관로"
)


@dataclass(frozen=True, eq=False)
class Names:
    """IDs by which a log might know the mains."""

    key: Key
    metres: csr_array
    """Of each of the key's rows, on each main."""
    of_model: bool

    @property
    def label(self) -> str:
        return "the model's IDs" if self.of_model else f'the inventory\'s "{self.key.heading}"'


@dataclass(frozen=True, eq=False)
class ById:
    column: Key
    names: Names

    @cached_property
    def metres(self) -> csr_array:
        """For each row of the log, the length of each main that its ID names."""
        key = self.names.key
        spelled = {name: key.spelling(name) for name in self.column.rows}
        pairs = [
            (row, at)
            for name, rows in self.column.rows.items()
            for at in key.rows.get(spelled[name] or "", ())
            for row in rows
        ]
        row, at = np.array(pairs, int).reshape(-1, 2).T
        shape = len(self.column.cells), len(key.cells)
        return csr_array(csr_array((np.ones(len(row)), (row, at)), shape=shape) @ self.names.metres)

    @cached_property
    def main(self) -> np.ndarray:
        """The longest, or -1."""
        longest = np.asarray(self.metres.argmax(axis=1)).ravel()
        return np.where(self.metres.sum(axis=1) > 0, longest, -1)

    @property
    def counts_events(self) -> bool:
        """Whether the column may be the break's own number: in a real log some mains come twice."""
        column = self.column
        if column.is_row_number:
            return True
        once = len(column.rows) == sum(map(len, column.rows.values()))
        if mentions(column.heading, _OF_THE_MAIN) and not mentions(column.heading, OF_THE_EVENT):
            return False
        return column.is_numeric and once and (column.is_running or len(column.rows) >= 30)


class _JudgedIds(NamedTuple):
    join: ById
    worth: float
    suspect: bool


def join_by_id(rows: LogRows, records: Records, nearest: np.ndarray | None) -> ById | None:
    """`nearest` is the main that each row's position gives, if the log has positions."""
    table = rows.table
    named = "asset" in rows.table.named
    columns = keys_of(table, "asset", distinct=0.05)
    if named:
        columns = [c for c in columns if "asset" in table and c.heading == table.heading("asset")]
    names = _names(records)
    fixed = bool(records.scenario.breaks.ids_of)
    joins = [ById(column, own) for column in columns for own in names]
    judged = [
        _JudgedIds(
            join,
            (join.main >= 0).sum() * _agreement(join, rows, records, nearest),
            (not named and (join.counts_events or _by_chance(join)))
            or (
                not fixed
                and join.names.key.is_suspect
                and len(names) > 1
                and not join.names.of_model
            ),
        )
        for join in joins
        if (join.main >= 0).any()
    ]
    trusted = [own for own in judged if not own.suspect and own.worth > 0]
    if not trusted or max(own.worth for own in trusted) < 0.2 * max(own.worth for own in judged):
        if nearest is not None or not judged:
            return max(trusted, key=lambda own: own.worth).join if trusted else None
        best = max(judged, key=lambda own: own.worth).join
        if not named and (best.counts_events or _by_chance(best)):
            raise InputError(
                f'{table.name}: only "{best.column.heading}" matches {best.names.label}, and it may be '
                f"a number of the break's own. If it names the main, set columns = {{ asset = "
                f'"{best.column.heading}" }} under [tables."{table.name}"]. If not, add the '
                "main's ID or the break's position."
            )
        trusted = judged
    return _chosen(trusted, table.name)


def _by_chance(join: ById) -> bool:
    """Numbers under a heading that is not an ID's, such as a depth or a crew."""
    column = join.column
    return column.is_numeric and not (
        column.is_named_as_id or mentions(column.heading, _OF_THE_MAIN)
    )


def _chosen(judged: list[_JudgedIds], file: str) -> ById:
    most = max(own.worth for own in judged)
    credible = [own for own in judged if own.worth >= CLEAR_LEAD * most]
    alike = [
        own
        for own in credible
        if plain(own.join.column.heading) == plain(own.join.names.key.heading)
    ]
    credible = alike or credible
    best = max(credible, key=lambda own: own.worth).join
    for rival in (own.join for own in credible):
        both = (best.main >= 0) & (rival.main >= 0)
        shared = best.metres.multiply(rival.metres).sum(axis=1) > 0
        if (both & ~shared).sum() <= 0.05 * both.sum():
            continue
        if rival.column is best.column:
            raise InputError(
                f'{file}: "{best.column.heading}" could hold {best.names.label} or {rival.names.label}, '
                f'which are of different mains. Say which with ids_of under [breaks]: a heading, or "{MODEL}".'
            )
        raise InputError(
            f'{file}: both "{best.column.heading}" ({count(int((best.main >= 0).sum()), "row")}) and '
            f'"{rival.column.heading}" ({(rival.main >= 0).sum():,}) hold IDs of mains, and they disagree. '
            f'Set columns = {{ asset = "the right heading" }} under [tables."{file}"].'
        )
    return best


def _names(records: Records) -> list[Names]:
    ground = records.ground
    inventory = records.inventory
    wanted = records.scenario.breaks.ids_of
    found = []
    if inventory and wanted != MODEL:
        size = len(inventory), len(ground.asset)
        length = np.where(
            ground.row_length > 0, ground.row_length, ground.mains.length[ground.of_row]
        )
        metres = csr_array(
            (np.nan_to_num(length, nan=1e-6), (np.arange(size[0]), ground.of_row)), shape=size
        )
        keys = inventory.keys
        if wanted:
            at = inventory.position(wanted, f"{records.scenario.name}, breaks.ids_of")
            keys = [Key(inventory.table.headings[at], inventory.table.cells(at))]
        usable = (
            k for k in keys if wanted or k.is_named_as_id or k is records.assets or not k.is_numeric
        )
        found = [Names(key, metres, False) for key in usable]
    if records.network and (wanted in (None, MODEL) or not inventory):
        found.insert(0, Names(Key("", records.network.pipe_ids), ground.overlap, True))
    return found


def _agreement(join: ById, rows: LogRows, records: Records, nearest: np.ndarray | None) -> float:
    """How well the breaks' sizes, materials and places agree with the mains that they are joined to."""
    joined = join.main >= 0
    mains = records.ground.mains
    main = join.main[joined]
    sizes = rows.diameter[joined], mains.diameter[main]
    materials = rows.material[joined], mains.material[main]
    tests = [
        (np.isfinite(sizes[0] * sizes[1]), ~sizes_differ(*sizes)),
        ((materials[0] != UNKNOWN) & (materials[1] != UNKNOWN), materials[0] == materials[1]),
    ]
    found = [agree[known].mean() for known, agree in tests if known.sum() >= FEWEST_COMPARED]
    if nearest is not None and (placed := nearest[joined] >= 0).sum() >= FEWEST_COMPARED:
        same = (nearest[joined] == main)[placed].mean()
        if same < 0.2 and join.column.is_numeric:
            return 0.0
        found.append(same)
    return float(np.mean(found)) if found else 1.0
