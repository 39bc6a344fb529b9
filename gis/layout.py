"""Positions for nodes that have no coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import dijkstra, laplacian
from scipy.sparse.linalg import spsolve


@dataclass(frozen=True)
class NodeLayoutParams:
    """How nodes with no coordinates are placed."""

    most_for_springs: int = 300
    """The most nodes that are laid out by springs."""
    pivots: int = 50
    """In a larger graph, the nodes from which distances are measured."""
    half_width: int = 1000
    """How far a whole layout reaches from its centre."""
    jitter: int = 2
    """The standard deviation of the noise that parts nodes at one place, in the same units."""
    pull_to_centre: float = 1e-9
    """A weak tie to the centre, which places nodes that are connected to none with coordinates."""
    nudges_across: int = 100
    """A placed node is nudged by the drawing's width over this, so that a dead end has a length."""
    nudge_turn: float = 2.4
    """Radians between the nudges of successive nodes. Near the golden angle, they seldom repeat."""


PARAMS = NodeLayoutParams()


def complete(xy: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return coordinates for every node, shape (nodes, 2), given the two nodes of each link.

    Nodes whose `xy` is NaN go among their neighbours. With too few known, all are laid out.
    """
    missing = np.isnan(xy).any(axis=1)
    graph = csr_array((np.ones(len(start)), (start, end)), shape=(len(xy), len(xy)))
    graph = ((graph + graph.T) > 0).astype(float)
    if not is_drawn(xy):
        return _laid_out(graph)
    if not missing.any():
        return xy
    return _among_neighbours(xy, missing, graph)


def is_drawn(xy: np.ndarray) -> bool:
    """Return whether `complete` keeps these coordinates: half are known, and not all the same."""
    known = xy[~np.isnan(xy).any(axis=1)]
    return 2 * len(known) >= len(xy) and bool(np.ptp(known, axis=0).max())


def _among_neighbours(xy: np.ndarray, missing: np.ndarray, graph: csr_array) -> np.ndarray:
    """Return the coordinates with each missing node near the mean of its neighbours."""
    known = xy[~missing]
    free = np.flatnonzero(missing)
    free_rows = csr_array(laplacian(graph))[free]
    matrix = free_rows[:, free] + diags_array(np.full(len(free), PARAMS.pull_to_centre))
    pull = PARAMS.pull_to_centre * known.mean(axis=0) - free_rows[:, ~missing] @ known
    placed = xy.copy()
    placed[free] = spsolve(matrix.tocsc(), pull)
    nudge = np.ptp(known, axis=0).max() / PARAMS.nudges_across
    angle = free * PARAMS.nudge_turn
    placed[free] += nudge * np.column_stack([np.cos(angle), np.sin(angle)])
    return placed


def _laid_out(graph: csr_array) -> np.ndarray:
    """Return coordinates from the links alone: by Kamada and Kawai's springs, if there are few."""
    size = graph.shape[0]
    if size > PARAMS.most_for_springs:
        return _by_pivots(graph)
    import networkx as nx

    places = nx.kamada_kawai_layout(nx.from_scipy_sparse_array(graph))
    return PARAMS.half_width * np.array([places[node] for node in range(size)])


def _by_pivots(graph: csr_array) -> np.ndarray:
    """Return coordinates by Brandes and Pich's pivot scaling."""
    from_pivots = [dijkstra(graph, indices=0)]
    while len(from_pivots) < PARAMS.pivots:
        farthest = int(np.min(from_pivots, axis=0).argmax())
        from_pivots.append(dijkstra(graph, indices=farthest))
    hops = np.array(from_pivots).T
    connected = np.isfinite(hops)
    squares = np.where(connected, hops, hops[connected].max() + 1) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    left, strength, _ = np.linalg.svd(centred, full_matrices=False)
    points = left[:, :2] * np.sqrt(strength[:2])
    jitter = np.random.default_rng(0).normal(0, PARAMS.jitter, points.shape)
    return PARAMS.half_width * points / np.abs(points).max() + jitter
