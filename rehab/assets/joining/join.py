"""Which rows of the inventory each model pipe lies on: by ID, and else by position."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gis.plane import Plane
from rehab.assets.joining.id_choice import IdJoin, Places, join_by_id
from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.keys import Key
from rehab.errors import InputError, count, some
from rehab.network.geometry import pipe_lines
from rehab.network.model import Network
from rehab.scenario.works import Inventory as Settings

FAR = 10
"""In tolerances: a line this far from the pipe with its ID is another main."""
_TINY = 1e-9
"""Metres. Keeps a divisor above zero."""


@dataclass(frozen=True)
class JoinParams:
    """The thresholds by which a layer's lines are put on the model's pipes."""

    least_matched: float = 0.1
    """The share of the pipes, or of the lines if fewer, that must match for the two to overlie."""
    least_ids_near: float = 0.5
    """If a smaller share of the IDs lie near their pipes, none is trusted."""
    mostly: float = 0.5
    """The share of a line, or of a pipe, from which an overlap is more than an overshoot."""
    longest_overshoot: float = 3
    """In tolerances: a longer overlap always counts."""
    same_length: tuple[float, float] = (0.9, 1.1)
    """The ratios of a line's length to its pipe's between which they are as long."""


JOIN = JoinParams()


@dataclass(frozen=True, eq=False)
class Join:
    """The rows of the inventory that each model pipe lies on."""

    pipe: np.ndarray
    row: np.ndarray
    share: np.ndarray
    """Triples of a pipe, a row, and how much of the row is that pipe; NaN where only the ID says so."""
    matched_by: np.ndarray
    """For each pipe: ID, geometry, doubtful or unmatched."""
    key: Key | None
    """The column of the model's IDs."""
    lies_over: bool
    """Whether the layer and the model can be drawn together."""


class _Overlay(NamedTuple):
    """The pipes and the layer's lines in metres, with any shift of the whole layer taken out."""

    pipes: np.ndarray
    lines: np.ndarray
    line: np.ndarray
    """For each pipe, the line that matches it by position, or -1."""
    doubtful: np.ndarray


def join(inventory: MainsInventory, network: Network, plane: Plane, settings: Settings) -> Join:
    """Join the inventory to the model, by ID and else by position. Raises InputError if none match."""
    notes = inventory.table.notes
    overlay = _overlay(inventory, network, plane, settings)
    places = None
    if overlay and settings.match != "id":
        places = Places(overlay.pipes, overlay.lines, FAR * settings.tolerance)
    by_id = None
    if settings.match != "geometry":
        by_id = join_by_id(inventory, network, places)
    pipe, row = np.zeros((2, 0), int)
    if by_id:
        pipe, row = _trusted(by_id, inventory, network, places, notes)
    matched_by = np.full(network.n_pipes, "unmatched", "U9")
    matched_by[pipe] = "ID"
    pairs = pd.DataFrame({"pipe": pipe, "row": row, "share": np.nan})
    if overlay and places:
        pairs = _by_position(overlay, pairs, matched_by, settings.tolerance)
    if not len(pairs):
        raise _no_match(inventory, network, by_id)
    return Join(
        pairs["pipe"].to_numpy(int),
        pairs["row"].to_numpy(int),
        pairs["share"].to_numpy(float),
        matched_by,
        by_id.key if by_id and len(pipe) else None,
        overlay is not None,
    )


def _overlay(
    inventory: MainsInventory, network: Network, plane: Plane, settings: Settings
) -> _Overlay | None:
    """Lay the layer over the model; None if either has no lines, or they do not lie together."""
    if inventory.shapes is None or not plane.is_measured:
        return None
    import shapely

    from gis.matching import match_lines

    pipes = plane.in_metres(pipe_lines(network))
    lines = plane.in_metres(plane.placed(inventory.shapes))
    matches = match_lines(pipes, lines, settings.tolerance, network.diameter, inventory.diameter)
    if (matches.line >= 0).sum() < JOIN.least_matched * min(len(pipes), len(lines)):
        inventory.table.notes.append(
            f"{inventory.name} does not lie over the model. Check crs, and the system that the "
            "layer names."
        )
        return None
    if np.hypot(*matches.shift) > 1:
        inventory.table.notes.append(
            f"{inventory.name} lies {np.hypot(*matches.shift):.1f} m off the model as a whole; "
            "matching allowed for that."
        )
    shifted = shapely.transform(pipes, lambda xy: xy + matches.shift)
    return _Overlay(shifted, lines, matches.line, matches.doubtful)


def _trusted(
    by_id: IdJoin,
    inventory: MainsInventory,
    network: Network,
    places: Places | None,
    notes: list[str],
) -> np.ndarray:
    """Return the pipes and rows that are joined by ID, as an array of shape (2, pairs).

    Pairs that lie apart are left out, and so are rows that disagree with no length to weigh them by.
    """
    kept = np.ones(len(by_id.pipe), bool)
    if places:
        import shapely

        apart = shapely.distance(places.pipes[by_id.pipe], places.lines[by_id.row])
        kept = ~(apart > places.reach)
        if not kept.all():
            notes.append(
                f"{inventory.name}: {count(int((~kept).sum()), 'line')} with a model pipe's ID lie far "
                "from that pipe, so the ID was not trusted."
            )
            # Where most IDs point elsewhere they are another numbering, and the rest agree by chance.
            kept &= kept.mean() >= JOIN.least_ids_near
    if inventory.shapes is None and "length" not in inventory.table:
        rows = pd.DataFrame({"material": inventory.material, "year": inventory.year_laid})
        kinds = rows.iloc[by_id.row].groupby(by_id.pipe).transform("nunique").max(axis=1)
        clashing = kinds.to_numpy() > 1
        if clashing.any():
            names = some(network.pipe_ids[pipe] for pipe in np.unique(by_id.pipe[clashing]))
            notes.append(
                f"{inventory.name}: rows that disagree share the ID {names}, and were not joined "
                "by it. With a column of lengths, each would count for its own."
            )
            kept &= ~clashing
    return np.array([by_id.pipe[kept], by_id.row[kept]])


def _by_position(
    overlay: _Overlay, by_id: pd.DataFrame, matched_by: np.ndarray, tolerance: float
) -> pd.DataFrame:
    """Return all the pairs of a pipe and a row, with their shares, and fill in `matched_by`.

    To those by ID it adds the pipes that have no ID in the layer, and the other lines that any
    pipe runs over.
    """
    from gis.matching import lengths_along

    unmatched = matched_by == "unmatched"
    by_geometry = unmatched & (overlay.line >= 0)
    matched_by[unmatched & overlay.doubtful] = "doubtful"
    matched_by[by_geometry] = "geometry"
    by_line = pd.DataFrame({"pipe": np.flatnonzero(by_geometry), "row": overlay.line[by_geometry]})
    direct = pd.concat([by_id, by_line])[["pipe", "row"]]

    row, pipe, share = lengths_along(overlay.lines, overlay.pipes, overlay.lines, tolerance)
    along = pd.DataFrame({"pipe": pipe, "row": row, "share": share})
    counts = _is_more_than_overshoot(overlay, row, pipe, share, tolerance)
    counts &= np.isin(matched_by[pipe], ("ID", "geometry"))
    counts &= ~_is_taken_by_id(overlay, by_id, row, pipe)
    pairs = pd.concat([direct, along[counts][["pipe", "row"]]]).drop_duplicates()
    return pairs.merge(along, how="left", on=["pipe", "row"])


def _is_more_than_overshoot(
    overlay: _Overlay, row: np.ndarray, pipe: np.ndarray, share: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return, for each overlap, whether the line lies mostly on pipes, and well on this one.

    Lines overshoot their junctions a little, and so touch pipes that are not theirs.
    """
    import shapely

    metres = share * shapely.length(overlay.lines[row])
    overshoot = JOIN.longest_overshoot * tolerance
    share_on_pipes = np.bincount(row, share, len(overlay.lines))[row]
    is_on_pipes = (share_on_pipes >= JOIN.mostly) | (metres > overshoot)
    enough_metres = np.minimum(overshoot, JOIN.mostly * shapely.length(overlay.pipes[pipe]))
    is_on_this_pipe = (share >= JOIN.mostly) | (metres > enough_metres)
    return np.asarray(is_on_pipes & is_on_this_pipe)


def _is_taken_by_id(
    overlay: _Overlay, by_id: pd.DataFrame, row: np.ndarray, pipe: np.ndarray
) -> np.ndarray:
    """Return, for each overlap, whether an ID already accounts for all its line or all its pipe.

    A line with a pipe's ID, and of its length, is that pipe and no other.
    """
    import shapely

    line_length = shapely.length(overlay.lines[by_id["row"]])
    pipe_length = shapely.length(overlay.pipes[by_id["pipe"]])
    ratio = line_length / pipe_length.clip(_TINY)
    shortest, longest = JOIN.same_length
    is_line_taken = np.isin(row, by_id["row"][ratio < longest])
    is_pipe_taken = np.isin(pipe, by_id["pipe"][ratio > shortest])
    return np.asarray(is_line_taken | is_pipe_taken)


def _no_match(inventory: MainsInventory, network: Network, by_id: IdJoin | None) -> InputError:
    """Return the error for an inventory that matches no pipe, with examples of both sets of IDs."""
    keys = [by_id.key] if by_id else [key for key in inventory.keys if key.is_named_as_id]
    listed_ids = some(f'{key.examples} under "{key.heading}"' for key in keys[:3])
    cure = "Add a column with the model's IDs, or bring the mains as a layer to match by position"
    if inventory.shapes is not None:
        cure = "Add a column with the model's IDs; or, to match by position, check crs and the layer's own"
    if inventory.key("id"):
        cure = f"Leave id_column out, to have the column found. Or {cure[0].lower()}{cure[1:]}"
    return InputError(
        f"{inventory.name}: matches no pipe of {network.name}, whose IDs look like "
        f"{Key('', network.pipe_ids).examples}. It has {listed_ids or 'no column of IDs'}. {cure}."
    )
