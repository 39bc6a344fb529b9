"""Which rows of the inventory each model pipe lies on: by ID, and else by position."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gis.plane import Plane
from rehab.assets.joining.id_choice import IdJoin, join_by_id
from rehab.assets.reading.inventory import MainsInventory
from rehab.assets.reading.keys import Key
from rehab.errors import InputError, count, some
from rehab.network.geometry import pipe_lines
from rehab.network.model import Network
from rehab.scenario.works import Inventory as Settings

FAR = 10
"""In tolerances: a line this far from the pipe with its ID is another main."""


@dataclass(frozen=True, eq=False)
class Join:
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
    """In metres, with any shift of the whole layer taken out."""

    pipes: np.ndarray
    lines: np.ndarray
    line: np.ndarray
    doubtful: np.ndarray


def join(inventory: MainsInventory, network: Network, plane: Plane, settings: Settings) -> Join:
    notes = inventory.table.notes
    overlay = _overlay(inventory, network, plane, settings)
    places = None
    if overlay and settings.match != "id":
        places = overlay.pipes, overlay.lines, FAR * settings.tolerance
    found = None if settings.match == "geometry" else join_by_id(inventory, network, places)
    pipe, row = (
        _trusted(found, inventory, network, places, notes) if found else np.zeros((2, 0), int)
    )
    matched_by = np.full(network.n_pipes, "unmatched", "U9")
    matched_by[pipe] = "ID"
    pairs = pd.DataFrame({"pipe": pipe, "row": row, "share": np.nan})
    if overlay and places:
        pairs = _by_position(overlay, pairs, matched_by, settings.tolerance)
    if not len(pairs):
        raise _no_match(inventory, network, found)
    return Join(
        pairs["pipe"].to_numpy(int),
        pairs["row"].to_numpy(int),
        pairs["share"].to_numpy(float),
        matched_by,
        found.key if found and len(pipe) else None,
        overlay is not None,
    )


def _overlay(
    inventory: MainsInventory, network: Network, plane: Plane, settings: Settings
) -> _Overlay | None:
    if inventory.shapes is None or not plane.is_measured:
        return None
    import shapely

    from gis.matching import match_lines

    pipes = plane.in_metres(pipe_lines(network))
    lines = plane.in_metres(plane.placed(inventory.shapes))
    found = match_lines(pipes, lines, settings.tolerance, network.diameter, inventory.diameter)
    if (found.line >= 0).sum() < 0.1 * min(len(pipes), len(lines)):
        inventory.table.notes.append(
            f"{inventory.name} does not lie over the model. Check crs, and the system that the "
            "layer names."
        )
        return None
    if np.hypot(*found.shift) > 1:
        inventory.table.notes.append(
            f"{inventory.name} lies {np.hypot(*found.shift):.1f} m off the model as a whole; "
            "matching allowed for that."
        )
    shifted = shapely.transform(pipes, lambda xy: xy + found.shift)
    return _Overlay(shifted, lines, found.line, found.doubtful)


def _trusted(
    found: IdJoin,
    inventory: MainsInventory,
    network: Network,
    places: tuple[np.ndarray, np.ndarray, float] | None,
    notes: list[str],
) -> np.ndarray:
    """The pairs, without those that lie apart, or that disagree with no length to weigh them by."""
    kept = np.ones(len(found.pipe), bool)
    if places:
        import shapely

        kept = ~(shapely.distance(places[0][found.pipe], places[1][found.row]) > places[2])
        if not kept.all():
            notes.append(
                f"{inventory.name}: {count(int((~kept).sum()), 'line')} with a model pipe's ID lie far "
                "from that pipe, so the ID was not trusted."
            )
            # Where most IDs point elsewhere they are another numbering, and the rest agree by chance.
            kept &= kept.mean() >= 0.5
    if inventory.shapes is None and "length" not in inventory.table:
        rows = pd.DataFrame({"material": inventory.material, "year": inventory.year_laid})
        kinds = rows.iloc[found.row].groupby(found.pipe).transform("nunique").max(axis=1)
        if (clashing := kinds.to_numpy() > 1).any():
            names = some(network.pipe_ids[at] for at in np.unique(found.pipe[clashing]))
            notes.append(
                f"{inventory.name}: rows that disagree share the ID {names}, and were not joined "
                "by it. With a column of lengths, each would count for its own."
            )
            kept &= ~clashing
    return np.array([found.pipe[kept], found.row[kept]])


def _by_position(
    overlay: _Overlay, by_id: pd.DataFrame, matched_by: np.ndarray, tolerance: float
) -> pd.DataFrame:
    """Adds the pipes that have no ID in the layer, and the other lines that any pipe runs over.
    Fills in `matched_by`."""
    import shapely

    from gis.matching import lengths_along

    left = matched_by == "unmatched"
    matched_by[left & overlay.doubtful] = "doubtful"
    matched_by[taken := left & (overlay.line >= 0)] = "geometry"
    own = pd.concat(
        [by_id, pd.DataFrame({"pipe": np.flatnonzero(taken), "row": overlay.line[taken]})]
    )[["pipe", "row"]]
    row, pipe, share = lengths_along(overlay.lines, overlay.pipes, overlay.lines, tolerance)
    along = pd.DataFrame({"pipe": pipe, "row": row, "share": share})
    # Lines overshoot their junctions a little, so a line must lie mostly on pipes, and well on this one.
    metres = share * shapely.length(overlay.lines[row])
    real = (np.bincount(row, share, len(overlay.lines))[row] >= 0.5) | (metres > 3 * tolerance)
    real &= (share >= 0.5) | (
        metres > np.minimum(3 * tolerance, 0.5 * shapely.length(overlay.pipes[pipe]))
    )
    real &= np.isin(matched_by[pipe], ("ID", "geometry"))
    # A line with a pipe's ID, and of its length, is that pipe and no other.
    drawn = shapely.length(overlay.lines[by_id["row"]]) / shapely.length(
        overlay.pipes[by_id["pipe"]]
    ).clip(1e-9)
    real &= ~np.isin(row, by_id["row"][drawn < 1.1]) & ~np.isin(pipe, by_id["pipe"][drawn > 0.9])
    pairs = pd.concat([own, along[real][["pipe", "row"]]]).drop_duplicates()
    return pairs.merge(along, how="left", on=["pipe", "row"])


def _no_match(inventory: MainsInventory, network: Network, found: IdJoin | None) -> InputError:
    keys = [found.key] if found else [key for key in inventory.keys if key.is_named_as_id]
    theirs = some(f'{key.examples} under "{key.heading}"' for key in keys[:3])
    cure = "Add a column with the model's IDs, or bring the mains as a layer to match by position"
    if inventory.shapes is not None:
        cure = "Add a column with the model's IDs; or, to match by position, check crs and the layer's own"
    if inventory.key("id"):
        cure = f"Leave id_column out, to have the column found. Or {cure[0].lower()}{cure[1:]}"
    return InputError(
        f"{inventory.name}: matches no pipe of {network.name}, whose IDs look like "
        f"{Key('', network.pipe_ids).examples}. It has {theirs or 'no column of IDs'}. {cure}."
    )
