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
    """Each pipe's two nodes: the model's own, then those at which the other mains' lines meet."""
    network = records.network
    stock = records.stock
    n = stock.n_modelled
    others = len(stock) - stock.n_modelled
    node = np.arange(2 * others)
    if others and records.plane.is_measured:
        import shapely
        from scipy.spatial import KDTree

        xy, line = shapely.get_coordinates(
            records.plane.in_metres(records.lines[n:]), return_index=True
        )
        drawn, first, points = np.unique(line, return_index=True, return_counts=True)
        which = np.r_[drawn, others + drawn]
        pairs = KDTree(xy[np.r_[first, first + points - 1]]).query_pairs(
            TOUCHING, output_type="ndarray"
        )
        node = _pieces(which[pairs[:, 0]], which[pairs[:, 1]], 2 * others)
    if not network:
        return node[:others], node[others:]
    node = node + len(network.node_ids)
    return np.r_[network.start[:n], node[:others]], np.r_[network.end[:n], node[others:]]


def site_ends(records: Records) -> np.ndarray:
    """The same as two rows, with each stray piece outside the model joined to what is next to it.

    Mains with no lines all meet at one point of their street. A planned device parts no site.
    """
    if records.without_planned:
        return records.with_planned(site_ends(records.without_planned), 0)
    ends = np.array(ends_of(records))
    stock = records.stock
    size = int(ends.max()) + 1
    others = np.flatnonzero(~stock.modelled)
    piece = _pieces(ends[0], ends[1], size)[ends[0]]
    short = np.bincount(piece, stock.length)[piece] < records.scenario.plan.projects.shortest
    pairs = np.zeros((2, 0), int)
    if len(others) and records.plane.is_measured and any(records.lines[others]):
        import shapely

        lines = records.plane.in_metres(records.lines)
        strays = others[short[others]]
        at, near = shapely.STRtree(lines).query(lines[strays], "dwithin", distance=NEXT_TO)
        pairs = np.array([strays[at], near])[:, piece[strays[at]] != piece[near]]
        pairs = pairs[:, np.argsort(shapely.distance(*lines[pairs]), kind="stable")]
        pairs = pairs[:, np.unique(piece[pairs[0]], return_index=True)[1]]
    elif len(others) and (at := street_column(records)) is not None:
        street = records.cells(at)
        named = others[street[others] != ""]
        _, first, number = np.unique(street[named], return_index=True, return_inverse=True)
        ends[0, named] = ends[0, named[first[number]]]
    return _pieces(ends[1, pairs[0]], ends[0, pairs[1]], size)[ends]


def streets_of(records: Records) -> np.ndarray:
    """For each pipe, a number for its street; -1 if it has none."""
    column = street_column(records)
    if column is None:
        return np.full(len(records.stock), -1)
    names = records.cells(column)
    return np.where(names == "", -1, np.unique(names, return_inverse=True)[1])


def _pieces(start: np.ndarray, end: np.ndarray, size: int) -> np.ndarray:
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1])


def touching(ends: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Numbers the sets of pipes that are of one group and hang together. `ends` has two rows."""
    if not len(group):
        return group
    nodes = np.unique(ends + group * (int(ends.max()) + 1), return_inverse=True)[1].reshape(2, -1)
    return np.unique(
        _pieces(nodes[0], nodes[1], int(nodes.max()) + 1)[nodes[0]], return_inverse=True
    )[1]


def place_names(records: Records) -> Callable[[np.ndarray], str]:
    """For some pipes that touch: the street that most of them lie in, else a node, else the longest."""
    network = records.as_they_stand.network
    stock = records.stock
    at = street_column(records)
    streets = None if at is None else records.cells(at)

    def name(pipes: np.ndarray) -> str:
        if streets is not None and len(named := pipes[streets[pipes] != ""]):
            return str(pd.Series(stock.length[named]).groupby(streets[named]).sum().idxmax())
        if network and len(own := pipes[stock.modelled[pipes]]):
            hub = np.bincount(np.r_[network.start[own], network.end[own]]).argmax()
            return f"at {network.node_ids[hub]}"
        return f"at {stock.pipe_ids[pipes[stock.length[pipes].argmax()]]}"

    return name
