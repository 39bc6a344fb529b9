"""All that is known of the pipes before any hydraulics: the inventory, joined to the model if there is one."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gis import GisError
from gis.layout import is_drawn
from gis.plane import Plane, named_system, plane_around
from rehab.assets.joining.done import as_renewed, done_works
from rehab.assets.joining.id_choice import asset_key
from rehab.assets.joining.join import Join, join
from rehab.assets.joining.mains import BuriedMains, build_ground
from rehab.assets.joining.stock import Stock, build_stock
from rehab.assets.reading.inventory import MainsInventory, read_inventory
from rehab.assets.reading.keys import Key
from rehab.assets.reading.lengths import row_lengths
from rehab.errors import InputError
from rehab.network.geometry import coordinate_system, pipe_lines
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.scenario.schema import Scenario

if TYPE_CHECKING:
    from geopandas import GeoSeries
    from pyproj import CRS

WITH_OTHER_MAINS = ("risk", "plan")
"""The studies whose stock may include mains that the model lacks."""


@dataclass(frozen=True, eq=False)
class Records:
    """The model, the inventory and the join between them, from which every study starts."""

    scenario: Scenario
    network: Network | None
    plane: Plane
    crs: str | None
    """The coordinate system of the drawing, if it can be put in true position."""
    inventory: MainsInventory | None
    assets: Key | None
    """The inventory's column of the utility's own IDs."""
    join: Join | None
    ground: BuriedMains
    stock: Stock
    notes: tuple[str, ...]
    without_planned: "Records | None" = None
    """If the model has been given pipes that are only planned: the records before that."""

    @property
    def as_they_stand(self) -> "Records":
        """The records of the pipes that exist, without any that are only planned."""
        return self.without_planned or self

    @property
    def planned(self) -> np.ndarray:
        """The pipes of the stock that are only planned. They are the last of the model's."""
        return np.arange(self.as_they_stand.stock.n_modelled, self.stock.n_modelled)

    def with_planned(self, by_pipe: np.ndarray, fill: object) -> np.ndarray:
        """Return values of the existing pipes, along the last axis, with `fill` for each planned one."""
        first = self.as_they_stand.stock.n_modelled
        return np.insert(by_pipe, np.full(len(self.planned), first), np.array(fill), axis=-1)

    @property
    def us_units(self) -> bool:
        """Whether the user's own files are in US units."""
        if self.network:
            return self.network.us_units
        return bool(self.inventory and self.inventory.in_inches)

    @cached_property
    def main_lines(self) -> np.ndarray:
        """Each main as the inventory draws it, in the drawing's coordinates; else None."""
        inventory = self.inventory
        lines = np.full(len(self.ground.asset), None)
        if inventory and inventory.shapes is not None and (not self.join or self.join.lies_over):
            return gathered(self.plane.placed(inventory.shapes), self.ground.of_row, len(lines))
        return lines

    @cached_property
    def lines(self) -> np.ndarray:
        """The line of each pipe of the stock; None for a main that has no line."""
        stock = self.stock
        modelled = pipe_lines(self.network) if self.network else np.zeros(0, object)
        others = stock.main[stock.n_modelled :]
        return np.concatenate([modelled, self.main_lines[others]]) if len(others) else modelled

    def cells(self, column: int) -> np.ndarray:
        """Return a column of the inventory, with a cell for each pipe of the stock."""
        assert self.inventory
        cells = np.array([*map(str, self.inventory.table.cells(column)), ""], object)
        return np.asarray(cells[self.ground.first_row[self.stock.main]])


def gathered(lines: np.ndarray, owner: np.ndarray, size: int) -> np.ndarray:
    """Return the lines of each of `size` owners as one shape, joined where they meet; else None."""
    import shapely

    parts, line_of_part = shapely.get_parts(lines, return_index=True)
    usable = np.flatnonzero(shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING)
    usable = usable[np.argsort(owner[line_of_part[usable]], kind="stable")]
    parts = parts[usable]
    part_owner = owner[line_of_part[usable]]
    shapes = np.full(size, None)
    several = np.bincount(part_owner, minlength=size)[part_owner] > 1
    shapes[part_owner[~several]] = parts[~several]
    if several.any():
        owners, group = np.unique(part_owner[several], return_inverse=True)
        shapes[owners] = shapely.line_merge(shapely.multilinestrings(parts[several], indices=group))
    return np.where(shapely.is_empty(shapes), np.array(None), shapes)


def load_records(scenario: Scenario, network: Network | None) -> Records:
    """Read the scenario's inventory, if it has one, and join it to the model, if there is one."""
    settings = scenario.inventory
    inventory = _read_inventory(scenario, network)
    joined = None
    assets = None
    notes: list[str] = []
    length = np.zeros(0)
    try:
        plane, crs = _plane(scenario, network, inventory, notes)
        if inventory and settings:
            if network:
                joined = join(inventory, network, plane, settings)
            assets = asset_key(inventory, joined.key if joined else None, network is not None)
            drawn = _drawn(inventory, plane, joined)
            length = row_lengths(inventory, drawn, _modelled(inventory, network, joined), network)
            notes += inventory.table.notes
    except GisError as error:
        raise InputError(f"{(inventory or scenario).name}: {error}") from error
    if inventory and not network:
        _require_lengths(inventory, length)
        if not plane.is_measured:
            plane = _scaled(inventory, length)
    ground = build_ground(inventory, assets, length, network, joined)
    stock = _stock(scenario, network, inventory, ground)
    stock = as_renewed(stock, done_works(scenario), notes)
    return Records(
        scenario, network, plane, crs, inventory, assets, joined, ground, stock, tuple(notes)
    )


def _read_inventory(scenario: Scenario, network: Network | None) -> MainsInventory | None:
    """Read the scenario's inventory, with the model's real sizes as a guide to its unit."""
    settings = scenario.inventory
    if not settings:
        return None
    model_sizes = None
    if network and not network.placeholders.all():
        model_sizes = network.diameter[~network.placeholders]
    path = locate(scenario, settings.file)
    hints = scenario.hints(settings.file)
    return read_inventory(path, settings, hints, scenario.today, model_sizes)


def _stock(
    scenario: Scenario,
    network: Network | None,
    inventory: MainsInventory | None,
    ground: BuriedMains,
) -> Stock:
    """Return the model's pipes, and the other mains too if the study takes them."""
    settings = scenario.inventory
    wants_others = bool(settings and settings.other_mains and scenario.study in WITH_OTHER_MAINS)
    with_others = not network or wants_others
    sources = []
    if network:
        sources.append(network.name)
    if inventory and with_others:
        sources.append(inventory.name)
    return build_stock(" with ".join(sources), network, ground, with_others)


def _plane(
    scenario: Scenario, network: Network | None, inventory: MainsInventory | None, notes: list[str]
) -> tuple[Plane, str | None]:
    """Return the plane of the drawing, and the name of its coordinate system if that is known."""
    shapes = inventory.shapes if inventory else None
    layer_crs = None if shapes is None else named_system(shapes)
    if network:
        if crs := coordinate_system(scenario, network, notes):
            return plane_around(network.xy, crs), scenario.crs
        if not is_drawn(network.xy):
            return Plane(None), None
        return Plane(layer_crs, scale=_drawing_scale(network)), None
    if shapes is None or not (layer_crs or scenario.crs):
        return Plane(None), None
    return _plane_of_layer(shapes, layer_crs, scenario.crs, notes)


def _drawing_scale(network: Network) -> float:
    """Return the metres in a unit of the drawing, by the pipes' own lengths; the unbent if any."""
    pipes = np.arange(network.n_pipes)
    straight = np.hypot(*(network.xy[network.start[pipes]] - network.xy[network.end[pipes]]).T)
    usable = (straight > 0) & ~np.isin(pipes, list(network.vertices))
    if not usable.any():
        usable = straight > 0
    if not usable.any():
        return np.nan
    return float(np.median(network.length[usable] / straight[usable]))


def _plane_of_layer(
    shapes: "GeoSeries", layer_crs: "CRS | None", stated: str | None, notes: list[str]
) -> tuple[Plane, str]:
    """Return the plane and its system with no model: the one `stated`, or else the layer's."""
    import shapely

    from gis import crs as systems

    crs = systems.parse(stated) if stated else layer_crs
    assert crs is not None
    xy = shapely.get_coordinates(Plane(crs).placed(shapes))
    if not len(xy):
        raise GisError(f"its coordinates are nowhere on Earth in {crs.name}. Correct crs.")
    if warning := systems.misplacement(xy, crs):
        notes.append(warning)
    return plane_around(xy, crs), stated or crs.to_string()


def own_plane(inventory: MainsInventory) -> Plane:
    """Return the plane of the inventory's layer by itself, whatever the model's is."""
    import shapely

    if inventory.shapes is None:
        return Plane(None)
    crs = named_system(inventory.shapes)
    if crs is None:
        return Plane(None)
    try:
        return plane_around(shapely.get_coordinates(inventory.shapes.to_numpy()), crs)
    except GisError:
        return Plane(None)


def _drawn(inventory: MainsInventory, plane: Plane, joined: Join | None) -> np.ndarray:
    """Return the metres of each row's line; NaN where it cannot be measured."""
    if inventory.shapes is not None:
        import shapely

        if joined and not joined.lies_over:
            plane = own_plane(inventory)
        if plane.is_measured:
            return np.asarray(shapely.length(plane.in_metres(plane.placed(inventory.shapes))))
    return np.full(len(inventory), np.nan)


def _modelled(
    inventory: MainsInventory, network: Network | None, joined: Join | None
) -> np.ndarray:
    """Return, for each row, the metres of the pipes that lie on it alone."""
    if not (network and joined):
        return np.zeros(len(inventory))
    alone = np.bincount(joined.pipe)[joined.pipe] == 1
    return np.bincount(joined.row[alone], network.length[joined.pipe[alone]], len(inventory))


def _require_lengths(inventory: MainsInventory, length: np.ndarray) -> None:
    """Raise InputError if no main has a length."""
    if (length > 0).any():
        return
    name = inventory.name
    if inventory.shapes is not None:
        raise InputError(
            f"{name}: names no coordinate system and has no lengths, so its lines cannot be "
            f'measured. Set crs under [tables."{name}"].'
        )
    raise InputError(
        f"{name}: with no model and no lines, each main needs a length. Add a column such as "
        f'"length (m)"; if there is one, set columns = {{ length = "its heading" }} under '
        f'[tables."{name}"].'
    )


def _scaled(inventory: MainsInventory, length: np.ndarray) -> Plane:
    """Return the plane of a layer with no system, measured by its own column of lengths."""
    if inventory.shapes is None:
        return Plane(None)
    import shapely

    drawn = shapely.length(inventory.shapes.to_numpy())
    both = (drawn > 0) & (length > 0)
    if not both.any():
        return Plane(None)
    return Plane(None, scale=float(np.median(length[both] / drawn[both])))
