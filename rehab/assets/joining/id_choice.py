"""Which of an inventory's columns holds the model's IDs, and which the utility's own."""

from typing import NamedTuple

import numpy as np

from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.keys import ASSET_IDS, Key
from rehab.errors import InputError, count
from rehab.network.model import Network
from rehab.tables.words import mentions, plain

SIZES_DIFFER = 0.25
"""More than a nominal size and its bore differ by."""
FEWEST_COMPARED = 5
CLEAR_LEAD = 0.8
"""A column is beaten if it joins, or agrees, less than this share as well as another."""


class IdJoin(NamedTuple):
    key: Key
    pipe: np.ndarray
    row: np.ndarray
    """Pairs of a model pipe and a row with its ID."""

    @property
    def pipes(self) -> int:
        return len(np.unique(self.pipe))


def sizes_differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """False where either is unknown."""
    return np.asarray(np.abs(np.log(first / second)) > SIZES_DIFFER)


def join_by_id(
    inventory: MainsInventory, network: Network, places: tuple[np.ndarray, np.ndarray, float] | None
) -> IdJoin | None:
    """`places` has the pipes' and the rows' lines and how far apart they may lie, if one lies over the other."""
    model = Key("model", network.pipe_ids)
    if named := inventory.key("id"):
        return _joined(named, model)
    joins = [found for key in inventory.keys if (found := _joined(key, model)).pipes]
    agreement = {found.key: _agreement(found, inventory, network, places) for found in joins}
    credible = [found for found in joins if agreement[found.key] != 0]
    if not credible:
        if joins and places is None:
            raise _doubt(
                inventory, max(joins, key=lambda found: found.pipes), "but their sizes do not"
            )
        return None

    def worth(found: IdJoin) -> float:
        return found.pipes * float(np.nan_to_num(agreement[found.key], nan=1))

    # A running number joins everything by chance, so it must win on agreement and not on count.
    if trusted := [found for found in credible if not found.key.is_suspect]:
        best = max(trusted, key=worth)
        credible = trusted + [
            found
            for found in credible
            if found.key.is_suspect
            and (
                CLEAR_LEAD * agreement[found.key] > agreement[best.key]
                or best.pipes < 0.2 * found.pipes
            )
        ]
    credible = [
        found for found in credible if worth(found) >= CLEAR_LEAD * max(map(worth, credible))
    ]
    credible = [found for found in credible if found.key.is_named_as_id] or credible
    best = max(credible, key=worth)
    for rival in credible:
        if _conflict(best, rival) and places is None:
            raise InputError(
                f'{inventory.name}: both "{best.key.heading}" ({count(best.pipes, "pipe")}) and '
                f'"{rival.key.heading}" ({rival.pipes:,}) hold IDs of {network.name}, and they '
                "disagree. Name the right one with id_column under [inventory]."
            )
    if best.key.is_suspect and places is None and not agreement[best.key] > 0.8:
        whole = best.pipes >= 0.9 * max(len(inventory), network.n_pipes)
        alone = not any(key.is_named_as_id and not key.is_suspect for key in inventory.keys)
        if best.key.is_row_number or not (whole or alone):
            raise _doubt(inventory, best, "but it looks like the number of the row")
    return best


def _doubt(inventory: MainsInventory, found: IdJoin, why: str) -> InputError:
    return InputError(
        f'{inventory.name}: the numbers under "{found.key.heading}" match {count(found.pipes, "model pipe")}, '
        f'{why}. If they are the model\'s IDs, set id_column = "{found.key.heading}" under '
        "[inventory]. If not, add a column that is, or bring the mains as a layer."
    )


def _joined(key: Key, model: Key) -> IdJoin:
    """An ID that is spelled differently counts only if each is the other's one reading."""
    pairs = [
        (pipe, row)
        for pipe, name in enumerate(model.cells)
        if (theirs := key.spelling(name)) and model.spelling(theirs) == name
        for row in key.rows[theirs]
    ]
    return IdJoin(key, *np.array(pairs, int).reshape(-1, 2).T)


def _agreement(
    found: IdJoin,
    inventory: MainsInventory,
    network: Network,
    places: tuple[np.ndarray, np.ndarray, float] | None,
) -> float:
    """The share of pairs that agree in place, or else in size. NaN if that tells nothing, and 0 if it
    is no better than chance."""
    if places:
        import shapely

        pipes, lines, reach = places
        apart = shapely.distance(pipes[found.pipe], lines[found.row])
        near = float(np.mean(apart[np.isfinite(apart)] <= reach)) if np.isfinite(apart).any() else 1
        if near < 0.5:
            return 0.0
    listed = inventory.diameter[found.row]
    own = network.diameter[found.pipe]
    known = np.isfinite(listed) & ~network.placeholders[found.pipe]
    alike = chance = 1.0
    if known.sum() >= FEWEST_COMPARED:
        listed = listed[known]
        own = own[known]
        alike = 1 - float(sizes_differ(listed, own).mean())
        some = np.linspace(0, len(own) - 1, min(len(own), 300)).astype(int)
        chance = 1 - float(sizes_differ(listed[some, None], own[some]).mean())
    if places:
        return near * max(alike, 0.1)
    if alike < 0.7 and alike < chance + 0.1 and chance > 0.1 and found.key.is_numeric:
        return 0.0
    return alike if 0.1 < chance < 0.9 else np.nan


def _conflict(first: IdJoin, second: IdJoin) -> bool:
    rows = dict(zip(first.pipe.tolist(), first.row.tolist(), strict=True))
    theirs = dict(zip(second.pipe.tolist(), second.row.tolist(), strict=True))
    both = rows.keys() & theirs.keys()
    return sum(rows[pipe] != theirs[pipe] for pipe in both) > 0.05 * len(both)


def asset_key(inventory: MainsInventory, model_ids: Key | None, has_model: bool) -> Key | None:
    """Her own IDs: the column that she names, or the one that most looks it."""
    if named := inventory.key("asset") or (None if has_model else inventory.key("id")):
        return named
    usual = ASSET_IDS.split()

    def rank(key: Key) -> tuple[bool, bool, int, bool, bool, float]:
        word = plain(key.heading)
        distinct = len(key.rows) / len(inventory)
        return (
            key.is_row_number or (distinct < 0.3 and word not in usual),
            key.is_suspect,
            usual.index(word) if word in usual else len(usual),
            not mentions(key.heading, "asset facility main pipe leitung troncon tramo leiding"),
            word == "globalid" or key is model_ids,
            -distinct,
        )

    named_so = [
        key for key in inventory.keys if key.rows and (key.is_named_as_id or key is model_ids)
    ]
    unique = [key for key in inventory.keys if len(key.rows) == len(inventory)]
    return min(named_so or unique[:1], key=rank, default=None)
