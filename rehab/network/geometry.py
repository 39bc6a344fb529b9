"""Where a network's nodes and links are drawn."""

from typing import TYPE_CHECKING

import numpy as np

from gis import GisError
from gis.layout import complete, is_drawn
from rehab.errors import InputError
from rehab.network.model import Network
from rehab.scenario.schema import Scenario

if TYPE_CHECKING:
    from pyproj import CRS


def drawing(network: Network) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the nodes' positions, shape (nodes, 2), and each link's path, shape (points, 2).

    Nodes are laid out where the model gives no coordinates.
    """
    xy = complete(network.xy, network.start, network.end)
    bends = network.vertices if is_drawn(network.xy) else {}
    ends = enumerate(zip(xy[network.start].tolist(), xy[network.end].tolist(), strict=True))
    return xy, [np.array([start, *bends.get(link, []), end]) for link, (start, end) in ends]


def pipe_lines(network: Network) -> np.ndarray:
    """Return the pipes as shapely lines, in the model's coordinates."""
    import shapely

    paths = drawing(network)[1][: network.n_pipes]
    owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    return np.asarray(shapely.linestrings(np.concatenate(paths), indices=owner))


def coordinate_system(scenario: Scenario, network: Network, notes: list[str]) -> "CRS | None":
    """Return the scenario's coordinate system, or None if the model cannot be placed in it."""
    if not scenario.crs:
        return None
    from gis import crs as systems

    try:
        crs = systems.parse(scenario.crs)
        if not is_drawn(network.xy):
            notes.append(
                f"{network.name} has too few coordinates to be placed, so the map is a schematic."
            )
            return None
        warning = systems.misplacement(network.xy, crs)
        lon_lat = systems.convert(network.xy[~np.isnan(network.xy[:, 0])], crs, systems.WGS84)
    except GisError as error:
        raise InputError(f"{scenario.name}, crs: {error}") from error
    if (np.abs(lon_lat) <= [360, 90]).all():
        if warning:
            notes.append(warning)
        return crs
    notes.append(
        f"Some coordinates are nowhere on Earth in {crs.name}, so the map is a schematic. Check crs."
    )
    return None
