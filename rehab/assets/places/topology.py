"""Where the pipes of a stock meet, and what their places are called."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.assets.joining.carried import street_column
from rehab.assets.joining.records import Records

TOUCHING = 0.5
"""Metres between the ends of two lines that are taken to meet."""
NEXT_TO = 30.0
"""Metres within which a stray piece is of the same site as another main."""


def ends_of(records: Records) -> tuple[np.ndarray, np.ndarray]:
    """Return the start node and the end node of each pipe of the stock.

    The model's pipes have their own nodes. The other mains get further numbers, which they share
    where their lines meet.
    """
    network = records.network
    n_modelled = records.stock.n_modelled
    n_others = len(records.stock) - n_modelled
    node = np.arange(2 * n_others)
    if n_others and records.plane.is_measured:
        node = _nodes_of_lines(records.plane.in_metres(records.lines[n_modelled:]))
    if not network:
        return node[:n_others], node[n_others:]
    node = node + len(network.node_ids)
    start = np.r_[network.start[:n_modelled], node[:n_others]]
    end = np.r_[network.end[:n_modelled], node[n_others:]]
    return start, end


def _nodes_of_lines(lines: np.ndarray) -> np.ndarray:
    """Return a node for each line's start, then for each one's end. Ends that touch share one."""
    import shapely
    from scipy.spatial import KDTree

    xy, line = shapely.get_coordinates(lines, return_index=True)
    drawn, first_point, n_points = np.unique(line, return_index=True, return_counts=True)
    last_point = first_point + n_points - 1
    drawn_ends = np.r_[drawn, len(lines) + drawn]
    pairs = KDTree(xy[np.r_[first_point, last_point]]).query_pairs(TOUCHING, output_type="ndarray")
    return _pieces(drawn_ends[pairs[:, 0]], drawn_ends[pairs[:, 1]], 2 * len(lines))


def site_ends(records: Records) -> np.ndarray:
    """Return each pipe's two nodes, shape (2, pipes), for grouping works into sites.

    Each stray piece outside the model is joined to what is next to it. Mains with no lines all
    meet at one point of their street. A planned device does not divide a site.
    """
    if records.without_planned:
        return records.with_planned(site_ends(records.without_planned), 0)
    ends = np.array(ends_of(records))
    n_nodes = int(ends.max()) + 1
    others = np.flatnonzero(~records.stock.modelled)
    stray = np.zeros(0, int)
    neighbour = np.zeros(0, int)
    if len(others) and records.plane.is_measured and any(records.lines[others]):
        piece = _pieces(ends[0], ends[1], n_nodes)[ends[0]]
        stray, neighbour = _strays_and_neighbours(records, piece, others)
    elif len(others) and (column := street_column(records)) is not None:
        street = records.cells(column)
        named = others[street[others] != ""]
        _, first, street_number = np.unique(street[named], return_index=True, return_inverse=True)
        ends[0, named] = ends[0, named[first[street_number]]]
    merged_node = _pieces(ends[1, stray], ends[0, neighbour], n_nodes)
    return merged_node[ends]


def _strays_and_neighbours(
    records: Records, piece: np.ndarray, others: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return one main of each piece too short for a project, and the nearest pipe of another piece.

    `piece` numbers each pipe's connected set, and `others` are the mains outside the model.
    """
    import shapely

    piece_length = np.bincount(piece, records.stock.length)[piece]
    is_short = piece_length < records.scenario.plan.projects.shortest
    strays = others[is_short[others]]
    lines = records.plane.in_metres(records.lines)
    index, near = shapely.STRtree(lines).query(lines[strays], "dwithin", distance=NEXT_TO)
    pairs = np.array([strays[index], near])
    pairs = pairs[:, piece[pairs[0]] != piece[pairs[1]]]
    distance = shapely.distance(lines[pairs[0]], lines[pairs[1]])
    pairs = pairs[:, np.argsort(distance, kind="stable")]
    _, nearest = np.unique(piece[pairs[0]], return_index=True)
    return pairs[0, nearest], pairs[1, nearest]


def streets_of(records: Records) -> np.ndarray:
    """Return a number for each pipe's street; -1 if it has none."""
    column = street_column(records)
    if column is None:
        return np.full(len(records.stock), -1)
    names = records.cells(column)
    return np.where(names == "", -1, np.unique(names, return_inverse=True)[1])


def _pieces(start: np.ndarray, end: np.ndarray, size: int) -> np.ndarray:
    """Return the number of the connected component of each of `size` nodes, given the edges."""
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


def touching(ends: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return a number for each pipe, shared by the pipes of one group that are connected.

    `ends` holds the pipes' nodes, shape (2, pipes). The numbers run from 0 with no gaps.
    """
    if not len(group):
        return group
    # Each group gets its own copy of the nodes, so that no path leads through another group.
    copies = ends + group * (int(ends.max()) + 1)
    nodes = np.unique(copies, return_inverse=True)[1].reshape(2, -1)
    piece = _pieces(nodes[0], nodes[1], int(nodes.max()) + 1)[nodes[0]]
    return np.unique(piece, return_inverse=True)[1]


def place_names(records: Records) -> Callable[[np.ndarray], str]:
    """Return a function that names the place of some connected pipes.

    The name is the street with most of their length, else the node at which most of them meet,
    else the longest of them.
    """
    network = records.as_they_stand.network
    stock = records.stock
    column = street_column(records)
    streets = None if column is None else records.cells(column)

    def name(pipes: np.ndarray) -> str:
        if streets is not None and len(named := pipes[streets[pipes] != ""]):
            length_by_street = pd.Series(stock.length[named]).groupby(streets[named]).sum()
            return str(length_by_street.idxmax())
        if network and len(modelled := pipes[stock.modelled[pipes]]):
            hub = np.bincount(np.r_[network.start[modelled], network.end[modelled]]).argmax()
            return f"at {network.node_ids[hub]}"
        longest = pipes[stock.length[pipes].argmax()]
        return f"at {stock.pipe_ids[longest]}"

    return name
