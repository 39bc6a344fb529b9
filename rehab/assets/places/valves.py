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
REACH = 10.0
"""Metres. A point farther than this from every pipe is not on the model."""
_MIDDLE = 0.5
"""A valve beyond this share of a pipe's length is at its end, and any other at its start."""
_LEAST_DRAWN_LENGTH = 1e-12
"""Stands for the drawn length of a pipe whose ends coincide, in a division."""


def read_valves(records: Records, network: Network, file: str, notes: list[str]) -> np.ndarray:
    """Return whether a valve stands at the start and at the end of each link, shape (links, 2)."""
    scenario = records.scenario
    table, points = read_source(locate(scenario, file), COLUMNS, scenario.hints(file), "Point")
    valved = np.zeros((len(network.link_ids), 2), bool)
    if "pipe" in table and "node" in table:
        _mark_listed(network, table, valved)
    elif points is None:
        raise InputError(
            f'{table.name}: needs the columns "pipe" and "node": the pipe that a valve is on, and '
            "the end it is at. Add them."
        )
    else:
        pipe, end = _nearest_ends(network, records.plane.placed(points))
        valved[pipe, end] = True
        if lost := len(points) - len(pipe):
            notes.append(f"{table.name}: {count(lost, 'valve')} on no model pipe went unused.")
    if not valved.any():
        raise InputError(
            f"{table.name}: no valve lies on the model. Check the IDs, or crs and the layer's own "
            "system."
        )
    return valved


def _nearest_ends(network: Network, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nearest pipe, and its nearer end (0 or 1), for each shape within reach of one."""
    import shapely

    lines = pipe_lines(network)
    points = shapely.centroid(shapes)
    drawn_length = np.maximum(shapely.length(lines), _LEAST_DRAWN_LENGTH)
    metres_per_unit = np.median(network.length / drawn_length)
    point, pipe = shapely.STRtree(lines).query_nearest(
        points, REACH / metres_per_unit, all_matches=False
    )
    along = shapely.line_locate_point(lines[pipe], points[point], normalized=True)
    return pipe, (along > _MIDDLE).astype(int)


def _mark_listed(network: Network, table: InputTable, valved: np.ndarray) -> None:
    """Mark in `valved` the end that each row names. Raise InputError for rows that name none."""
    link_index = {name: link for link, name in enumerate(network.link_ids)}
    for row, (name, node) in enumerate(zip(table.text("pipe"), table.text("node"), strict=True)):
        link = link_index.get(name)
        ends = []
        if link is not None:
            ends = [network.node_ids[network.start[link]], network.node_ids[network.end[link]]]
        if node in ends:
            valved[link, ends.index(node)] = True
        else:
            table.complain(
                row,
                f'{network.name} has no pipe "{name}" that ends at "{node}". Correct or remove '
                "the row.",
            )
    table.finish()
