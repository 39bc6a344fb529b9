"""Isolation valves, from a table of pipe and node or from a layer of points."""

import numpy as np

from rehab.assets.joining.records import Records
from rehab.assets.reading.sources import read_source
from rehab.errors import InputError, count
from rehab.network.geometry import pipe_lines
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.tables.table import Column, InputTable

COLUMNS = [Column("pipe", "link pipeid linkid"), Column("node", "nodeid junction")]
REACH = 10.0  # m: a point farther than this from every pipe is not on the model


def read_valves(records: Records, network: Network, file: str, notes: list[str]) -> np.ndarray:
    """For each link, whether a valve stands at its start and at its end."""
    scenario = records.scenario
    table, points = read_source(locate(scenario, file), COLUMNS, scenario.hints(file), "Point")
    valved = np.zeros((len(network.link_ids), 2), bool)
    if "pipe" in table and "node" in table:
        _listed(network, table, valved)
    elif points is None:
        raise InputError(
            f'{table.name}: needs the columns "pipe" and "node": the pipe that a valve is on, and '
            "the end it is at. Add them."
        )
    else:
        import shapely

        lines = pipe_lines(network)
        spots = shapely.centroid(records.plane.placed(points))
        metres = np.median(network.length / np.maximum(shapely.length(lines), 1e-12))
        spot, pipe = shapely.STRtree(lines).query_nearest(spots, REACH / metres, all_matches=False)
        valved[
            pipe,
            (shapely.line_locate_point(lines[pipe], spots[spot], normalized=True) > 0.5).astype(
                int
            ),
        ] = True
        notes += [
            f"{table.name}: {count(len(spots) - len(spot), 'valve')} lie on no model pipe and "
            "went unused."
        ] * (len(spot) < len(spots))
    if not valved.any():
        raise InputError(
            f"{table.name}: no valve lies on the model. Check the IDs, or crs and the layer's own "
            "system."
        )
    return valved


def _listed(network: Network, table: InputTable, valved: np.ndarray) -> None:
    links = {name: at for at, name in enumerate(network.link_ids)}
    for row, (name, node) in enumerate(zip(table.text("pipe"), table.text("node"), strict=True)):
        ends = (
            [network.node_ids[end[links[name]]] for end in (network.start, network.end)]
            if name in links
            else []
        )
        if node in ends:
            valved[links[name], ends.index(node)] = True
        else:
            table.complain(
                row,
                (
                    f'{network.name} has no pipe "{name}" that ends at "{node}". Correct or remove '
                    "the row."
                ),
            )
    table.finish()
