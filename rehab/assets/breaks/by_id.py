"""Joining breaks to mains by ID: which column of the log, and whose IDs it holds."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rehab.assets.breaks.rows import OF_THE_EVENT, LogRows
from rehab.assets.joining.id_choice import CLEAR_LEAD, FEWEST_COMPARED, sizes_differ
from rehab.assets.joining.records import Records
from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.keys import Key, keys_of
from rehab.assets.reading.materials import UNKNOWN
from rehab.errors import InputError, count
from rehab.tables.words import mentions, plain

MODEL = "model"
"""The value of `breaks.ids_of` that says the log uses the model's pipe IDs."""
_OF_THE_MAIN = (
    "asset pipe main facility leitung troncon conduite tramo tuberia leiding link "
    "condott conduta troco trecho 관로"
)
"""Stems of headings that speak of a main."""
_TOKEN_LENGTH = 1e-6
"""Metres. Stands for an unknown length, so that the main can still be named."""


@dataclass(frozen=True)
class LogIdParams:
    """The thresholds by which a log's column of IDs is chosen."""

    least_distinct: float = 0.05
    """The share of a column's cells that must differ, if its heading is not an ID's."""
    fewest_unrepeated: int = 30
    """This many numbers with no repeat are taken to count the breaks, and not to name mains."""
    least_trusted_score: float = 0.2
    """The share of the best score that a column above suspicion needs, to be preferred."""
    most_conflicts: float = 0.05
    """The share of rows on which two joins may name different mains, and still agree."""
    least_same_place: float = 0.2
    """The share of breaks on which a column of numbers must agree with their positions."""


LOG_IDS = LogIdParams()


@dataclass(frozen=True, eq=False)
class MainIds:
    """IDs by which a log might know the mains."""

    key: Key
    metres: csr_array
    """The metres of each of the key's rows on each main; shape (rows, mains)."""
    of_model: bool

    @property
    def label(self) -> str:
        """The words by which a message refers to these IDs."""
        return "the model's IDs" if self.of_model else f'the inventory\'s "{self.key.heading}"'


@dataclass(frozen=True, eq=False)
class ById:
    """One column of the log, read as one set of the mains' IDs."""

    column: Key
    names: MainIds

    @cached_property
    def metres(self) -> csr_array:
        """The metres of each main that each row's ID names; shape (log rows, mains)."""
        key = self.names.key
        pairs = []
        for name, log_rows in self.column.rows.items():
            for key_row in key.rows.get(key.spelling(name) or "", ()):
                pairs += [(log_row, key_row) for log_row in log_rows]
        in_log, in_key = np.array(pairs, int).reshape(-1, 2).T
        shape = len(self.column.cells), len(key.cells)
        same_id = csr_array((np.ones(len(in_log)), (in_log, in_key)), shape=shape)
        return csr_array(same_id @ self.names.metres)

    @cached_property
    def main(self) -> np.ndarray:
        """The longest main that each row of the log names, or -1."""
        longest = np.asarray(self.metres.argmax(axis=1)).ravel()
        return np.where(self.metres.sum(axis=1) > 0, longest, -1)

    @property
    def counts_events(self) -> bool:
        """Whether the column may be the break's own number: in a real log some mains come twice."""
        column = self.column
        if column.is_row_number:
            return True
        never_repeats = len(column.rows) == sum(map(len, column.rows.values()))
        if mentions(column.heading, _OF_THE_MAIN) and not mentions(column.heading, OF_THE_EVENT):
            return False
        if not (column.is_numeric and never_repeats):
            return False
        return column.is_running or len(column.rows) >= LOG_IDS.fewest_unrepeated


class _PossibleJoin(NamedTuple):
    """A possible join, with the evidence for it."""

    join: ById
    score: float
    """The rows that it joins, times how well they agree with their mains."""
    suspect: bool
    """Whether the IDs may match by chance."""


def join_by_id(rows: LogRows, records: Records, nearest: np.ndarray | None) -> ById | None:
    """Return the most credible join of a log's column to the mains' IDs, or None if there is none.

    `nearest` is the main that each row's position gives, if the log has positions.
    Raises InputError if the user must say which column is meant.
    """
    table = rows.table
    candidates = _candidates(rows, records, nearest)
    if not candidates:
        return None
    trusted = [
        candidate for candidate in candidates if not candidate.suspect and candidate.score > 0
    ]
    best = _best(candidates)
    if trusted and not _best(trusted).score < LOG_IDS.least_trusted_score * best.score:
        return _chosen(trusted, table.name)
    if nearest is not None:
        return _best(trusted).join if trusted else None
    if "asset" not in table.named and _may_be_other_numbers(best.join):
        heading = best.join.column.heading
        raise InputError(
            f'{table.name}: only "{heading}" matches {best.join.names.label}, and it may be '
            f"a number of the break's own. If it names the main, set columns = {{ asset = "
            f'"{heading}" }} under [tables."{table.name}"]. If not, add the '
            "main's ID or the break's position."
        )
    return _chosen(candidates, table.name)


def _best(candidates: list[_PossibleJoin]) -> _PossibleJoin:
    """Return the first candidate with the highest score."""
    return max(candidates, key=lambda candidate: candidate.score)


def _id_columns(rows: LogRows) -> list[Key]:
    """Return the log's columns that could hold IDs, or only the one that the user has named."""
    table = rows.table
    columns = keys_of(table, "asset", distinct=LOG_IDS.least_distinct)
    if "asset" not in table.named:
        return columns
    if "asset" not in table:
        return []
    return [column for column in columns if column.heading == table.heading("asset")]


def _candidates(rows: LogRows, records: Records, nearest: np.ndarray | None) -> list[_PossibleJoin]:
    """Score each pairing of a log's column with a set of the mains' IDs that joins any row."""
    columns = _id_columns(rows)
    id_sets = _main_ids(records)
    is_column_named = "asset" in rows.table.named
    has_choice_of_ids = not records.scenario.breaks.ids_of and len(id_sets) > 1
    candidates = []
    for column, ids in product(columns, id_sets):
        join = ById(column, ids)
        if not (join.main >= 0).any():
            continue
        score = (join.main >= 0).sum() * _agreement(join, rows, records, nearest)
        doubts_column = not is_column_named and _may_be_other_numbers(join)
        doubts_ids = has_choice_of_ids and not ids.of_model and ids.key.is_suspect
        candidates.append(_PossibleJoin(join, score, doubts_column or doubts_ids))
    return candidates


def _may_be_other_numbers(join: ById) -> bool:
    """Return whether the column may count the breaks, or hold numbers such as a depth or a crew."""
    if join.counts_events:
        return True
    column = join.column
    is_headed_as_id = column.is_named_as_id or mentions(column.heading, _OF_THE_MAIN)
    return column.is_numeric and not is_headed_as_id


def _chosen(candidates: list[_PossibleJoin], file: str) -> ById:
    """Return the best join, preferring one whose two headings are the same."""
    least_score = CLEAR_LEAD * _best(candidates).score
    credible = [candidate for candidate in candidates if candidate.score >= least_score]
    same_heading = [
        candidate
        for candidate in credible
        if plain(candidate.join.column.heading) == plain(candidate.join.names.key.heading)
    ]
    credible = same_heading or credible
    best = _best(credible).join
    for rival in credible:
        _refuse_conflict(best, rival.join, file)
    return best


def _refuse_conflict(best: ById, rival: ById, file: str) -> None:
    """Raise InputError if two credible joins put the same breaks on different mains."""
    both = (best.main >= 0) & (rival.main >= 0)
    shared = best.metres.multiply(rival.metres).sum(axis=1) > 0
    if (both & ~shared).sum() <= LOG_IDS.most_conflicts * both.sum():
        return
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


def _main_ids(records: Records) -> list[MainIds]:
    """Return each set of IDs by which the log might know the mains, the model's first."""
    inventory = records.inventory
    wanted = records.scenario.breaks.ids_of
    id_sets = []
    if records.network and (wanted in (None, MODEL) or not inventory):
        model_ids = Key("", records.network.pipe_ids)
        id_sets.append(MainIds(model_ids, records.ground.overlap, of_model=True))
    if inventory and wanted != MODEL:
        id_sets += _inventory_ids(records, inventory)
    return id_sets


def _inventory_ids(records: Records, inventory: MainsInventory) -> list[MainIds]:
    """Return the inventory's column that `ids_of` names, or else each that could hold IDs."""
    ground = records.ground
    length = np.where(ground.row_length > 0, ground.row_length, ground.mains.length[ground.of_row])
    metres = csr_array(
        (np.nan_to_num(length, nan=_TOKEN_LENGTH), (np.arange(len(inventory)), ground.of_row)),
        shape=(len(inventory), len(ground.asset)),
    )
    if wanted := records.scenario.breaks.ids_of:
        column = inventory.position(wanted, f"{records.scenario.name}, breaks.ids_of")
        keys = [Key(inventory.table.headings[column], inventory.table.cells(column))]
    else:
        keys = [
            key
            for key in inventory.keys
            if key.is_named_as_id or key is records.assets or not key.is_numeric
        ]
    return [MainIds(key, metres, of_model=False) for key in keys]


def _agreement(join: ById, rows: LogRows, records: Records, nearest: np.ndarray | None) -> float:
    """Return how well, from 0 to 1, the breaks' sizes, materials and places agree with their mains'."""
    joined = join.main >= 0
    mains = records.ground.mains
    main = join.main[joined]
    sizes = rows.diameter[joined], mains.diameter[main]
    materials = rows.material[joined], mains.material[main]
    tests = [
        (np.isfinite(sizes[0] * sizes[1]), ~sizes_differ(*sizes)),
        ((materials[0] != UNKNOWN) & (materials[1] != UNKNOWN), materials[0] == materials[1]),
    ]
    agreements = [agree[known].mean() for known, agree in tests if known.sum() >= FEWEST_COMPARED]
    if nearest is not None and (nearest[joined] >= 0).sum() >= FEWEST_COMPARED:
        placed = nearest[joined] >= 0
        same = (nearest[joined] == main)[placed].mean()
        if same < LOG_IDS.least_same_place and join.column.is_numeric:
            return 0.0
        agreements.append(same)
    return float(np.mean(agreements)) if agreements else 1.0
