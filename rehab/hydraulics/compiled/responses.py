"""Compiled stand-ins for the slow parts of `hydraulics.sensitivity`. They give the same answers."""

import numpy as np

from rehab.hydraulics.compiled.availability import kernel
from rehab.hydraulics.compiled.graph import Topology, build_graph
from rehab.hydraulics.compiled.tables import LANES


class CompiledPattern:
    """As `inverse.Pattern`."""

    def __init__(self, size: int, a: np.ndarray, b: np.ndarray) -> None:
        nothing = np.zeros(len(a), bool)
        topology = Topology(size, size, a, b, nothing, nothing, np.zeros(size, bool))
        self._graph, self._numbering = build_graph(topology)
        self._edges = self._graph.cell[self._numbering.place_of].astype(np.intp)
        self._diagonal = self._graph.column_start[self._numbering.row_of].astype(np.intp)

    def factor(self, edges: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        cells = np.bincount(self._edges, edges, len(self._graph.neighbour) + 1).astype(float)
        cells[self._diagonal] = diagonal
        kernel().factorise(self._graph, cells)
        return cells

    def solve(self, factor: np.ndarray, right: np.ndarray) -> np.ndarray:
        vectors = right.T.take(self._numbering.node_at, axis=-1)
        kernel().substitute(self._graph, factor, vectors.reshape(-1, len(right)))
        return vectors.take(self._numbering.row_of, axis=-1).T

    def inverse(self, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inverse = np.zeros(len(factor))
        kernel().invert(self._graph, factor, inverse)
        return inverse[self._edges], inverse[self._diagonal]


def shared_flows(
    loss: np.ndarray, fresh: np.ndarray, rest: np.ndarray, power: np.ndarray, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """As `sensitivity.shared_flows`."""
    size = len(loss)
    groups = -(-size // LANES)
    table = np.ones((4, groups * LANES))
    for row, values in zip(table, (loss, fresh, rest, power), strict=True):
        row[:size] = values
    kernel().share_flows(table.reshape(4, groups, LANES), iterations)
    return table[0, :size], table[1, :size]
