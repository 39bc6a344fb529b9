"""Compiled stand-ins for the slow parts of `linear.sensitivity`. They give the same answers."""

import numpy as np

from rehab.hydraulics.compiled.availability import kernel
from rehab.hydraulics.compiled.graph import Topology, build_graph
from rehab.hydraulics.compiled.tables import LANES


class CompiledPattern:
    """The elimination order and fill of one graph: `inverse.Pattern`, done by the kernel."""

    def __init__(self, size: int, start: np.ndarray, end: np.ndarray) -> None:
        """Analyse a graph of `size` nodes, whose edges join `start` to `end`."""
        no_links = np.zeros(len(start), bool)
        topology = Topology(
            nodes=size,
            junctions=size,
            start=start,
            end=end,
            is_device=no_links,
            may_peel_link=no_links,
            may_peel_node=np.zeros(size, bool),
        )
        self._graph, self._numbering = build_graph(topology)
        self._edges = self._graph.cell[self._numbering.place_of].astype(np.intp)
        self._diagonal = self._graph.column_start[self._numbering.row_of].astype(np.intp)

    def factor(self, edges: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        """Return the factors of the matrix with these values at the edges and on the diagonal."""
        cells = np.bincount(self._edges, edges, len(self._graph.neighbour) + 1).astype(float)
        cells[self._diagonal] = diagonal
        kernel().factorise(self._graph, cells)
        return cells

    def solve(self, factor: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return x such that the factorised matrix times x is `right`, a vector or columns."""
        vectors = right.T.take(self._numbering.node_at, axis=-1)
        kernel().substitute(self._graph, factor, vectors.reshape(-1, len(right)))
        return vectors.take(self._numbering.row_of, axis=-1).T

    def inverse(self, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries of the inverse at each edge, and on the diagonal."""
        inverse = np.zeros(len(factor))
        kernel().invert(self._graph, factor, inverse)
        return inverse[self._edges], inverse[self._diagonal]


def shared_flows(
    loss: np.ndarray,
    option_loss: np.ndarray,
    bypass_loss: np.ndarray,
    power: np.ndarray,
    iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return what `sensitivity.shared_flows` does: each pipe's ratio of flows, and its new loss."""
    size = len(loss)
    groups = -(-size // LANES)  # rounded up
    table = np.ones((4, groups * LANES))
    for row, values in zip(table, (loss, option_loss, bypass_loss, power), strict=True):
        row[:size] = values
    kernel().share_flows(table.reshape(4, groups, LANES), iterations)
    return table[0, :size], table[1, :size]
