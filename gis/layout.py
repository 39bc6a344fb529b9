"""Positions for nodes that have no coordinates."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra, laplacian
from scipy.sparse.linalg import spsolve

PIVOTS = 50
SMALL = 300


def complete(xy: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Nodes without coordinates go among their neighbours; with too few known, all are laid out."""
    missing = np.isnan(xy).any(axis=1)
    graph = csr_array((np.ones(len(start)), (start, end)), shape=(len(xy), len(xy)))
    graph = ((graph + graph.T) > 0).astype(float)
    if not is_drawn(xy):
        return _laid_out(graph)
    if not missing.any():
        return xy
    # Each missing node is the mean of its neighbours, nudged so that a dead end has a length.
    matrix = csr_array(laplacian(graph))
    free = np.flatnonzero(missing)
    pull = 1e-9 * xy[~missing].mean(axis=0) - matrix[free][:, ~missing] @ xy[~missing]
    placed = xy.copy()
    placed[free] = spsolve(
        (matrix[free][:, free] + diags_array(np.full(len(free), 1e-9))).tocsc(), pull
    )
    placed[free] += (
        np.ptp(xy[~missing], axis=0).max()
        / 100
        * np.column_stack([np.cos(free * 2.4), np.sin(free * 2.4)])
    )
    return placed


def is_drawn(xy: np.ndarray) -> bool:
    """Whether `complete` keeps these coordinates."""
    known = xy[~np.isnan(xy).any(axis=1)]
    return 2 * len(known) >= len(xy) and bool(np.ptp(known, axis=0).max())


def _laid_out(graph: csr_array) -> np.ndarray:
    """Kamada and Kawai's springs for a small graph; Brandes and Pich's pivot scaling for a large."""
    size = graph.shape[0]
    if size <= SMALL:
        import networkx as nx

        places = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(graph))
        return 1000 * np.array([places[node] for node in range(size)])
    hops = [dijkstra(graph, indices=0)]
    while len(hops) < PIVOTS:
        hops.append(dijkstra(graph, indices=int(np.min(hops, axis=0).argmax())))
    table = np.array(hops).T
    table = np.where(np.isfinite(table), table, table[np.isfinite(table)].max() + 1) ** 2
    table = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean()
    left, strength, _ = np.linalg.svd(table, full_matrices=False)
    points = left[:, :2] * np.sqrt(strength[:2])
    return 1000 * points / np.abs(points).max() + np.random.default_rng(0).normal(
        0, 2, points.shape
    )
