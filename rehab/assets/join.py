"""What is known of each model pipe, from joining the inventory to the network."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from gis import GisError
from gis.layout import is_drawn
from rehab.assets.inventory import Inventory, read_inventory
from rehab.assets.materials import UNKNOWN
from rehab.assets.sources import in_model_system
from rehab.errors import InputError, count, some
from rehab.network.geometry import pipe_lines
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario
from rehab.scenario.works import Inventory as Settings

if TYPE_CHECKING:
    from pyproj import CRS

SIZES_DIFFER = 0.25
"""More than a nominal size and its bore differ by."""


@dataclass(frozen=True, eq=False)
class Assets:
    """One value for each model pipe."""

    material: np.ndarray
    year_laid: np.ndarray
    """NaN if no pipe's is known; otherwise filled in where `assumed`."""
    assumed: np.ndarray
    row: np.ndarray
    """In the inventory, or -1."""
    matched_by: np.ndarray
    """ID, geometry, doubtful or unmatched."""
    inventory: Inventory | None = None
    notes: list[str] = field(default_factory=list)

    def listed(self, values: np.ndarray | list[str], otherwise: object) -> np.ndarray:
        """A column of the inventory, by model pipe."""
        return np.where(self.row >= 0, np.asarray(values)[self.row], np.asarray(otherwise))

    def sizes_differ(self, network: Network) -> np.ndarray:
        listed = self.listed(self.inventory.diameter, np.nan) if self.inventory else np.nan
        return np.asarray(np.abs(np.log(listed / network.diameter)) > SIZES_DIFFER)


def load_assets(scenario: Scenario, network: Network, crs: "CRS | None") -> Assets:
    n, settings = network.n_pipes, scenario.inventory
    if settings is None:
        nothing = np.full(n, UNKNOWN, object), np.full(n, np.nan), np.zeros(n, bool), np.full(n, -1)
        return Assets(*nothing, np.full(n, "unmatched"))
    inventory = read_inventory(
        locate(scenario, settings.file), settings, scenario.hints(settings.file), scenario.today
    )
    notes = list(inventory.notes)
    row = np.full(n, -1) if settings.match == "geometry" else _by_id(inventory, network, notes)
    matched_by = np.where(row >= 0, "ID", "unmatched").astype("U9")
    if inventory.shapes is not None and settings.match != "id" and is_drawn(network.xy):
        try:
            _by_geometry(inventory, network, crs, settings, row, matched_by, notes)
        except GisError as error:
            raise InputError(f"{inventory.name}: {error}") from error
    if (row < 0).all():
        cure = "Name the right column with id_column"
        cure += (
            ""
            if inventory.shapes is None
            else "; or, to match by position, check crs and the layer's own"
        )
        raise InputError(
            f"{inventory.name}: matches no pipe of {network.name}. Its IDs look like "
            f"{some(filter(None, inventory.ids[:3])) or 'blanks'}, the model's like "
            f"{some(network.pipe_ids[:3])}. {cure}."
        )
    material = np.where(row >= 0, inventory.material[row], UNKNOWN)
    year = np.where(row >= 0, inventory.year_laid[row], np.nan)
    filled = _filled(year, material)
    assets = Assets(
        material, filled, np.isnan(year) & ~np.isnan(filled), row, matched_by, inventory, notes
    )
    notes += _gaps(assets, inventory, network, np.isnan(year))
    return assets


def _by_id(inventory: Inventory, network: Network, notes: list[str]) -> np.ndarray:
    """As typed. Rows that share an ID and disagree join to nothing."""
    first: dict[str, int] = {}
    clashing = set()
    for at, name in enumerate(inventory.ids):
        other = first.setdefault(name, at)
        years = inventory.year_laid[[at, other]]
        if other != at and (
            inventory.material[at] != inventory.material[other] or len(np.unique(years)) > 1
        ):
            clashing.add(name)
    if clashing := clashing.intersection(network.pipe_ids):
        notes.append(
            f"{inventory.name}: rows that disagree share the ID {some(sorted(clashing))}, and "
            "were not joined by it."
        )
    return np.array([-1 if name in clashing else first.get(name, -1) for name in network.pipe_ids])


def _by_geometry(
    inventory: Inventory,
    network: Network,
    crs: "CRS | None",
    settings: Settings,
    row: np.ndarray,
    matched_by: np.ndarray,
    notes: list[str],
) -> None:
    """Fills in `row` and `matched_by`."""
    import shapely

    from gis import crs as systems
    from gis.matching import match_lines

    def usable(shapes: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(shapely.bounds(shapes)).all(axis=1), shapes, np.array(None))

    assert inventory.shapes is not None
    pipes, lines = pipe_lines(network), in_model_system(inventory.shapes, crs)
    lines = usable(lines)
    if crs is not None:
        metric = systems.metric_near(network.xy, crs)
        pipes, lines = (
            shapely.transform(g, lambda xy: systems.convert(xy, crs, metric))
            for g in (pipes, lines)
        )
    else:  # the pipes' own lengths tell how long a unit of the drawing is
        scale = np.median(network.length / np.maximum(shapely.length(pipes), 1e-9))
        pipes, lines = (shapely.transform(g, lambda xy: xy * scale) for g in (pipes, lines))
    lines = usable(lines)
    by_id = np.flatnonzero(row >= 0)
    apart = by_id[shapely.distance(pipes[by_id], lines[row[by_id]]) > 10 * settings.tolerance]
    found = match_lines(pipes, lines, settings.tolerance, network.diameter, inventory.diameter)
    if (found.line >= 0).mean() < 0.1:
        notes.append(
            f"{inventory.name} does not lie over the model. Check crs, and the system that the "
            "layer names."
        )
        return
    if len(apart):
        notes.append(
            f"{inventory.name}: {count(len(apart), 'line')} with a model pipe's ID lie far from "
            "that pipe, so the ID was not trusted."
        )
        # Where most IDs point elsewhere they are another numbering, and the rest agree by chance.
        wrong = by_id if len(apart) > len(by_id) / 2 else apart
        row[wrong], matched_by[wrong] = -1, "unmatched"
    if np.hypot(*found.shift) > 1:
        notes.append(
            f"{inventory.name} lies {np.hypot(*found.shift):.1f} m off the model as a whole; "
            "matching allowed for that."
        )
    matched_by[(row < 0) & found.doubtful] = "doubtful"
    matched_by[(row < 0) & (found.line >= 0)] = "geometry"
    row[row < 0] = found.line[row < 0]


def _filled(year: np.ndarray, material: np.ndarray) -> np.ndarray:
    """An unknown year is taken as the median of its material, or of all pipes."""
    known, filled = ~np.isnan(year), year.copy()
    for name in set(material[~known]) if known.any() else ():
        alike = known & (material == name)
        filled[~known & (material == name)] = np.round(
            np.median(year[alike if alike.any() else known])
        )
    return filled


def _gaps(assets: Assets, inventory: Inventory, network: Network, no_year: np.ndarray) -> list[str]:
    def share(which: np.ndarray) -> str:
        return (
            f"{count(int(which.sum()), 'pipe')} "
            f"({network.length[which].sum() / network.length.sum():.1%} of the length)"
        )

    gaps = {
        f"No match in {inventory.name}": assets.row < 0,
        "Material unknown": assets.material == UNKNOWN,
        "Year laid unknown"
        + (", and assumed from similar pipes" if assets.assumed.any() else ""): no_year,
        f"Another diameter in {inventory.name} than in the model, whose own was used": assets.sizes_differ(
            network
        ),
    }
    notes = [f"{text}: {share(which)}." for text, which in gaps.items() if which.any()]
    if spare := len(inventory.ids) - len(np.unique(assets.row[assets.row >= 0])):
        notes.append(f"In {inventory.name} but not in the model: {count(spare, 'main')}.")
    return notes
