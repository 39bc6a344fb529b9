"""Where the pipes of a stock meet, and what their places are called."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.assets.carried import street_column
from rehab.assets.records import Records

TOUCHING = 0.5
"""Metres between the ends of two lines that are taken to meet."""


def ends_of(records: Records) -> tuple[np.ndarray, np.ndarray]:
    """Each pipe's two nodes: the model's own, then those at which the other mains' lines meet."""
    network, stock = records.network, records.stock
    n, others = stock.n_modelled, len(stock) - stock.n_modelled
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
        graph = coo_array((np.ones(len(pairs)), tuple(which[pairs].T)), shape=(2 * others,) * 2)
        node = connected_components(graph, directed=False)[1]
    if not network:
        return node[:others], node[others:]
    node = node + len(network.node_ids)
    return np.r_[network.start[:n], node[:others]], np.r_[network.end[:n], node[others:]]


def place_names(records: Records) -> Callable[[np.ndarray], str]:
    """For some pipes that touch: the street that most of them lie in, else a node, else the longest."""
    network, stock, at = records.network, records.stock, street_column(records)
    streets = None if at is None else records.cells(at)

    def name(pipes: np.ndarray) -> str:
        if streets is not None and len(named := pipes[streets[pipes] != ""]):
            return str(pd.Series(stock.length[named]).groupby(streets[named]).sum().idxmax())
        if network and len(own := pipes[stock.modelled[pipes]]):
            hub = np.bincount(np.r_[network.start[own], network.end[own]]).argmax()
            return f"at {network.node_ids[hub]}"
        return f"at {stock.pipe_ids[pipes[stock.length[pipes].argmax()]]}"

    return name
