"""Which of an inventory's columns holds the model's IDs, and which the utility's own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.keys import ASSET_IDS, Key
from rehab.errors import InputError, count
from rehab.network.model import Network
from rehab.tables.words import mentions, plain

SIZES_DIFFER = 0.25
"""The logarithm of a ratio of sizes: more than a nominal size and its bore differ by."""
FEWEST_COMPARED = 5
"""Agreement over fewer pairs than this tells nothing."""
CLEAR_LEAD = 0.8
"""A column is beaten if it joins, or agrees, less than this share as well as another."""


@dataclass(frozen=True)
class IdChoiceParams:
    """The thresholds by which an inventory's columns of IDs are chosen. Most are shares, 0 to 1."""

    least_trusted_reach: float = 0.2
    """A running number stays in the race if the best other column joins under this share of its pipes."""
    sure_agreement: float = 0.8
    """A running number that agrees better than this is accepted without a question."""
    nearly_all: float = 0.9
    """The share of pipes and of rows from which a join counts as complete."""
    least_near: float = 0.5
    """The share of pairs that must lie together, where both have lines."""
    least_size_weight: float = 0.1
    """Where places agree, sizes that differ lower the agreement by no more than this factor."""
    good_size_agreement: float = 0.7
    """Sizes that agree less than this must beat chance."""
    lead_over_chance: float = 0.1
    """By how much they must beat it."""
    informative_chance: tuple[float, float] = (0.1, 0.9)
    """Sizes are evidence only if random pairs would agree at a rate between these."""
    chance_sample: int = 300
    """The most pairs that are shuffled to measure that rate."""
    most_conflicts: float = 0.05
    """The share of pipes that two columns may put on different rows, and still agree."""
    least_distinct: float = 0.3
    """The share of rows with IDs of their own, below which a column is an unlikely asset ID."""


ID_CHOICE = IdChoiceParams()


class Places(NamedTuple):
    """The lines of a model and of a layer that lies over it, in metres."""

    pipes: np.ndarray
    lines: np.ndarray
    reach: float
    """How far apart a pipe and a line with its ID may lie."""


class IdJoin(NamedTuple):
    """One column of the inventory, read as the model's IDs."""

    key: Key
    pipe: np.ndarray
    row: np.ndarray
    """Pairs of a model pipe and a row with its ID."""

    @property
    def pipes(self) -> int:
        """The number of model pipes that it joins."""
        return len(np.unique(self.pipe))


def sizes_differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return whether each pair of diameters are of different sizes; False where either is unknown."""
    return np.asarray(np.abs(np.log(first / second)) > SIZES_DIFFER)


def join_by_id(inventory: MainsInventory, network: Network, places: Places | None) -> IdJoin | None:
    """Return the join by the column that most credibly holds the model's IDs, or None.

    Raises InputError if the choice is in doubt and there are no `places` to settle it.
    """
    model = Key("model", network.pipe_ids)
    if named := inventory.key("id"):
        return _joined(named, model)
    joins = [_joined(key, model) for key in inventory.keys]
    joins = [join for join in joins if join.pipes]
    agreement = {join.key: _agreement(join, inventory, network, places) for join in joins}
    return _choose(joins, agreement, inventory, network, has_places=places is not None)


def _choose(
    joins: list[IdJoin],
    agreement: dict[Key, float],
    inventory: MainsInventory,
    network: Network,
    has_places: bool,
) -> IdJoin | None:
    """Return the join with the best score, of those that agree better than chance."""
    credible = [join for join in joins if agreement[join.key] != 0]
    if not credible:
        if joins and not has_places:
            widest = max(joins, key=lambda join: join.pipes)
            raise _doubt(inventory, widest, "but their sizes do not")
        return None
    score = {
        join.key: join.pipes * float(np.nan_to_num(agreement[join.key], nan=1)) for join in credible
    }
    leaders = _leaders(_without_weak_suspects(credible, agreement, score), score)
    best = max(leaders, key=lambda join: score[join.key])
    if not has_places:
        _refuse_conflicts(best, leaders, inventory, network)
        _refuse_row_numbers(best, agreement[best.key], inventory, network)
    return best


def _without_weak_suspects(
    joins: list[IdJoin], agreement: dict[Key, float], score: dict[Key, float]
) -> list[IdJoin]:
    """Drop the running numbers that do not clearly beat the best other column.

    A running number joins everything by chance, so it must win on agreement and not on count.
    """
    trusted = [join for join in joins if not join.key.is_suspect]
    if not trusted:
        return joins
    best = max(trusted, key=lambda join: score[join.key])

    def beats_best(join: IdJoin) -> bool:
        agrees_better = CLEAR_LEAD * agreement[join.key] > agreement[best.key]
        return agrees_better or best.pipes < ID_CHOICE.least_trusted_reach * join.pipes

    return trusted + [join for join in joins if join.key.is_suspect and beats_best(join)]


def _leaders(joins: list[IdJoin], score: dict[Key, float]) -> list[IdJoin]:
    """Return the joins that are not clearly beaten; only those headed as IDs, if any is."""
    least_score = CLEAR_LEAD * max(score[join.key] for join in joins)
    leaders = [join for join in joins if score[join.key] >= least_score]
    return [join for join in leaders if join.key.is_named_as_id] or leaders


def _refuse_conflicts(
    best: IdJoin, rivals: list[IdJoin], inventory: MainsInventory, network: Network
) -> None:
    """Raise InputError if a rival column puts the pipes on other rows."""
    for rival in rivals:
        if _conflict(best, rival):
            raise InputError(
                f'{inventory.name}: both "{best.key.heading}" ({count(best.pipes, "pipe")}) and '
                f'"{rival.key.heading}" ({rival.pipes:,}) hold IDs of {network.name}, and they '
                "disagree. Name the right one with id_column under [inventory]."
            )


def _refuse_row_numbers(
    join: IdJoin, agreement: float, inventory: MainsInventory, network: Network
) -> None:
    """Raise InputError if the column may only number the rows, and too little speaks for it."""
    if not join.key.is_suspect or agreement > ID_CHOICE.sure_agreement:
        return
    is_complete = join.pipes >= ID_CHOICE.nearly_all * max(len(inventory), network.n_pipes)
    has_better_column = any(key.is_named_as_id and not key.is_suspect for key in inventory.keys)
    if join.key.is_row_number or (has_better_column and not is_complete):
        raise _doubt(inventory, join, "but it looks like the number of the row")


def _doubt(inventory: MainsInventory, join: IdJoin, why: str) -> InputError:
    """Return the error that asks whether a column of numbers really holds the model's IDs."""
    return InputError(
        f'{inventory.name}: the numbers under "{join.key.heading}" match {count(join.pipes, "model pipe")}, '
        f'{why}. If they are the model\'s IDs, set id_column = "{join.key.heading}" under '
        "[inventory]. If not, add a column that is, or bring the mains as a layer."
    )


def _joined(key: Key, model: Key) -> IdJoin:
    """Pair the pipes with the rows that have their IDs.

    An ID that is spelled differently counts only if each is the other's one reading.
    """
    pairs = []
    for pipe, name in enumerate(model.cells):
        listed_as = key.spelling(name)
        if listed_as and model.spelling(listed_as) == name:
            pairs += [(pipe, row) for row in key.rows[listed_as]]
    return IdJoin(key, *np.array(pairs, int).reshape(-1, 2).T)


def _agreement(
    join: IdJoin, inventory: MainsInventory, network: Network, places: Places | None
) -> float:
    """Return the share of pairs that agree in place, or else in size.

    It is NaN if that tells nothing, and 0 if it is no better than chance.
    """
    if places:
        near = _share_near(join, places)
        if near < ID_CHOICE.least_near:
            return 0.0
        alike, _ = _size_agreement(join, inventory, network)
        return near * max(alike, ID_CHOICE.least_size_weight)
    alike, chance = _size_agreement(join, inventory, network)
    least_chance, most_chance = ID_CHOICE.informative_chance
    is_poor = alike < ID_CHOICE.good_size_agreement and alike < chance + ID_CHOICE.lead_over_chance
    if is_poor and chance > least_chance and join.key.is_numeric:
        return 0.0
    return alike if least_chance < chance < most_chance else np.nan


def _share_near(join: IdJoin, places: Places) -> float:
    """Return the share of the drawn pairs that lie within reach of each other; 1 if none is drawn."""
    import shapely

    apart = shapely.distance(places.pipes[join.pipe], places.lines[join.row])
    apart = apart[np.isfinite(apart)]
    return float(np.mean(apart <= places.reach)) if len(apart) else 1.0


def _size_agreement(
    join: IdJoin, inventory: MainsInventory, network: Network
) -> tuple[float, float]:
    """Return the share of pairs of one size, and the share that random pairs would have."""
    known = np.isfinite(inventory.diameter[join.row]) & ~network.placeholders[join.pipe]
    if known.sum() < FEWEST_COMPARED:
        return 1.0, 1.0
    listed = inventory.diameter[join.row][known]
    modelled = network.diameter[join.pipe][known]
    alike = 1 - float(sizes_differ(listed, modelled).mean())
    sample_size = min(len(modelled), ID_CHOICE.chance_sample)
    sample = np.linspace(0, len(modelled) - 1, sample_size).astype(int)
    chance = 1 - float(sizes_differ(listed[sample, None], modelled[sample]).mean())
    return alike, chance


def _conflict(first: IdJoin, second: IdJoin) -> bool:
    """Return whether two joins put more than a few pipes on different rows."""
    first_rows = dict(zip(first.pipe.tolist(), first.row.tolist(), strict=True))
    second_rows = dict(zip(second.pipe.tolist(), second.row.tolist(), strict=True))
    both = first_rows.keys() & second_rows.keys()
    return sum(
        first_rows[pipe] != second_rows[pipe] for pipe in both
    ) > ID_CHOICE.most_conflicts * len(both)


def asset_key(inventory: MainsInventory, model_ids: Key | None, has_model: bool) -> Key | None:
    """Return the column of the utility's own IDs: the one that the user names, or the likeliest."""
    named = inventory.key("asset")
    if not named and not has_model:
        named = inventory.key("id")
    if named:
        return named
    candidates = [
        key for key in inventory.keys if key.rows and (key.is_named_as_id or key is model_ids)
    ]
    if candidates:
        return min(candidates, key=lambda key: _rank_as_asset_id(key, len(inventory), model_ids))
    return _first_unique_key(inventory)


def _first_unique_key(inventory: MainsInventory) -> Key | None:
    """Return the first column in which every row has a value of its own."""
    return next((key for key in inventory.keys if len(key.rows) == len(inventory)), None)


def _rank_as_asset_id(
    key: Key, n_rows: int, model_ids: Key | None
) -> tuple[bool, bool, int, bool, bool, float]:
    """Return what speaks against a column as the asset ID, the weightiest first. Least is best."""
    usual = ASSET_IDS.split()
    word = plain(key.heading)
    distinct = len(key.rows) / n_rows
    return (
        key.is_row_number or (distinct < ID_CHOICE.least_distinct and word not in usual),
        key.is_suspect,
        usual.index(word) if word in usual else len(usual),
        not mentions(key.heading, "asset facility main pipe leitung troncon tramo leiding"),
        word == "globalid" or key is model_ids,
        -distinct,
    )
