"""All that is known of the pipes before any hydraulics: the inventory, joined to the model if there is one."""

from dataclasses import dataclass
from functools import cached_property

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

WITH_OTHER_MAINS = ("risk", "plan")


@dataclass(frozen=True, eq=False)
class Records:
    scenario: Scenario
    network: Network | None
    plane: Plane
    crs: str | None
    """Of the drawing, if it can be put in true position."""
    inventory: MainsInventory | None
    assets: Key | None
    """The inventory's column of her own IDs."""
    join: Join | None
    ground: BuriedMains
    stock: Stock
    notes: tuple[str, ...]
    without_planned: "Records | None" = None
    """If the model has been given pipes that are only planned: the records before that."""

    @property
    def as_they_stand(self) -> "Records":
        """Of the pipes that exist."""
        return self.without_planned or self

    @property
    def planned(self) -> np.ndarray:
        """The pipes of the stock that are only planned. They are the last of the model's."""
        return np.arange(self.as_they_stand.stock.n_modelled, self.stock.n_modelled)

    def with_planned(self, by_pipe: np.ndarray, fill: object) -> np.ndarray:
        """Values of the pipes that exist, along the last axis, with this for each that is planned."""
        first = self.as_they_stand.stock.n_modelled
        return np.insert(by_pipe, np.full(len(self.planned), first), np.array(fill), axis=-1)

    @property
    def us_units(self) -> bool:
        """Whether her own files are in them."""
        return (
            self.network.us_units
            if self.network
            else bool(self.inventory and self.inventory.in_inches)
        )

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
        """Each pipe of the stock; None for a main that has no line."""
        stock = self.stock
        modelled = pipe_lines(self.network) if self.network else np.zeros(0, object)
        others = stock.main[stock.n_modelled :]
        return np.concatenate([modelled, self.main_lines[others]]) if len(others) else modelled

    def cells(self, at: int) -> np.ndarray:
        """A column of the inventory, for each pipe of the stock."""
        assert self.inventory
        cells = np.array([*map(str, self.inventory.table.cells(at)), ""], object)
        return np.asarray(cells[self.ground.first_row[self.stock.main]])


def gathered(lines: np.ndarray, owner: np.ndarray, size: int) -> np.ndarray:
    """The lines of each owner as one shape, joined up where they meet."""
    import shapely

    parts, of = shapely.get_parts(lines, return_index=True)
    usable = np.flatnonzero(shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING)
    usable = usable[np.argsort(owner[of[usable]], kind="stable")]
    parts = parts[usable]
    of = owner[of[usable]]
    whole = np.full(size, None)
    several = np.bincount(of, minlength=size)[of] > 1
    whole[of[~several]] = parts[~several]
    if several.any():
        owners, group = np.unique(of[several], return_inverse=True)
        whole[owners] = shapely.line_merge(shapely.multilinestrings(parts[several], indices=group))
    return np.where(shapely.is_empty(whole), np.array(None), whole)


def load_records(scenario: Scenario, network: Network | None) -> Records:
    settings = scenario.inventory
    inventory = None
    joined = None
    assets = None
    notes: list[str] = []
    if settings:
        real = network.diameter[~network.placeholders] if network else np.zeros(0)
        inventory = read_inventory(
            locate(scenario, settings.file),
            settings,
            scenario.hints(settings.file),
            scenario.today,
            real if len(real) else None,
        )
    length = np.zeros(0)
    try:
        plane, crs = _plane(scenario, network, inventory, notes)
        if inventory and settings:
            joined = join(inventory, network, plane, settings) if network else None
            assets = asset_key(inventory, joined.key if joined else None, network is not None)
            drawn = _drawn(inventory, plane, joined)
            length = row_lengths(inventory, drawn, _modelled(inventory, network, joined), network)
            notes += inventory.table.notes
    except GisError as error:
        raise InputError(f"{inventory.name if inventory else scenario.name}: {error}") from error
    if inventory and not network:
        _require_lengths(inventory, length)
        plane = plane if plane.is_measured else _scaled(inventory, length)
    ground = build_ground(inventory, assets, length, network, joined)
    others = not network or bool(
        settings and settings.other_mains and scenario.study in WITH_OTHER_MAINS
    )
    sources = [source.name for source in (network, inventory if others else None) if source]
    stock = build_stock(" with ".join(sources), network, ground, others)
    stock = as_renewed(stock, done_works(scenario), notes)
    return Records(
        scenario, network, plane, crs, inventory, assets, joined, ground, stock, tuple(notes)
    )


def _plane(
    scenario: Scenario, network: Network | None, inventory: MainsInventory | None, notes: list[str]
) -> tuple[Plane, str | None]:
    shapes = inventory.shapes if inventory else None
    theirs = None if shapes is None else named_system(shapes)
    if network:
        if crs := coordinate_system(scenario, network, notes):
            return plane_around(network.xy, crs), scenario.crs
        if not is_drawn(network.xy):
            return Plane(None), None
        # The pipes' own lengths tell how long a unit of the drawing is.
        n = network.n_pipes
        xy = network.xy
        straight = np.hypot(*(xy[network.start[:n]] - xy[network.end[:n]]).T)
        usable = (straight > 0) & ~np.isin(np.arange(n), list(network.vertices))
        usable = usable if usable.any() else straight > 0
        scale = np.median(network.length[usable] / straight[usable]) if usable.any() else np.nan
        return Plane(theirs, scale=float(scale)), None
    if shapes is None or not (theirs or scenario.crs):
        return Plane(None), None
    import shapely

    from gis import crs as systems

    crs = systems.parse(scenario.crs) if scenario.crs else theirs
    assert crs is not None
    xy = shapely.get_coordinates(Plane(crs).placed(shapes))
    if not len(xy):
        raise GisError(f"its coordinates are nowhere on Earth in {crs.name}. Correct crs.")
    if warning := systems.misplacement(xy, crs):
        notes.append(warning)
    return plane_around(xy, crs), scenario.crs or crs.to_string()


def own_plane(inventory: MainsInventory) -> Plane:
    """That of the layer by itself."""
    import shapely

    if inventory.shapes is None or (crs := named_system(inventory.shapes)) is None:
        return Plane(None)
    try:
        return plane_around(shapely.get_coordinates(inventory.shapes.to_numpy()), crs)
    except GisError:
        return Plane(None)


def _drawn(inventory: MainsInventory, plane: Plane, joined: Join | None) -> np.ndarray:
    if inventory.shapes is not None:
        import shapely

        plane = plane if not joined or joined.lies_over else own_plane(inventory)
        if plane.is_measured:
            return np.asarray(shapely.length(plane.in_metres(plane.placed(inventory.shapes))))
    return np.full(len(inventory), np.nan)


def _modelled(
    inventory: MainsInventory, network: Network | None, joined: Join | None
) -> np.ndarray:
    """For each row, the length of the pipes that lie on it alone."""
    if not (network and joined):
        return np.zeros(len(inventory))
    alone = np.bincount(joined.pipe)[joined.pipe] == 1
    return np.bincount(joined.row[alone], network.length[joined.pipe[alone]], len(inventory))


def _require_lengths(inventory: MainsInventory, length: np.ndarray) -> None:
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
    """A layer with no system, measured by its own column of lengths."""
    if inventory.shapes is None:
        return Plane(None)
    import shapely

    drawn = shapely.length(inventory.shapes.to_numpy())
    both = (drawn > 0) & (length > 0)
    return Plane(None, scale=float(np.median(length[both] / drawn[both])) if both.any() else np.nan)
