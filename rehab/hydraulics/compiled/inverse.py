"""The entries of a sparse symmetric matrix's inverse that lie on its own pattern.

Takahashi's recurrence gives them from the factor L D Lᵀ in about the time of the factorisation,
where one back-solve for each pipe would take time growing with the square of the network.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array
from scipy.sparse.linalg import SuperLU, splu

_NO_PIVOTING = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


def elimination_order(size: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Return each node's turn to be eliminated, by minimum degree, given the ends of the edges."""
    nodes = np.arange(size)
    degree = np.bincount(np.r_[start, end], minlength=size)
    # SuperLU chooses the order as it factorises any matrix that has this pattern.
    weights = np.r_[-np.ones(2 * len(start)), degree + 1.0]
    rows = np.r_[start, end, nodes]
    columns = np.r_[end, start, nodes]
    sample = coo_array((weights, (rows, columns)), shape=(size, size))
    factor = splu(sample.tocsc(), "MMD_AT_PLUS_A", **_NO_PIVOTING)
    return np.asarray(factor.perm_c, np.int64)


def filled_columns(size: int, start: np.ndarray, end: np.ndarray) -> list[list[int]]:
    """Return each node's later neighbours at the time when it is eliminated.

    The nodes must be numbered in their order of elimination.
    """
    below: list[set[int]] = [set() for _ in range(size)]
    for i, j in zip(start.tolist(), end.tolist(), strict=True):
        below[min(i, j)].add(max(i, j))
    for column in below:
        if column:
            parent = min(column)
            below[parent] |= column - {parent}
    return [sorted(column) for column in below]


class _Level(NamedTuple):
    """The indices with which the columns at one depth of the elimination tree are inverted."""

    cells: np.ndarray
    """The cells below the diagonal in these columns."""
    factors: np.ndarray
    """For each term of each cell's sum, the cell of L."""
    known: np.ndarray
    """For each term, the cell of the inverse that is known already."""
    cell_starts: np.ndarray
    """Where the terms of each cell begin."""
    diagonal: np.ndarray
    """The diagonal cell of each column."""
    column_starts: np.ndarray
    """Where each column begins in `cells`."""


class Pattern:
    """The elimination order and fill of one graph, worked out once."""

    def __init__(self, size: int, start: np.ndarray, end: np.ndarray) -> None:
        """Analyse a graph of `size` nodes, whose edges join `start` to `end`."""
        self.size = size
        nodes = np.arange(size)
        rows = np.r_[start, end, nodes]
        columns = np.r_[end, start, nodes]
        self.place = elimination_order(size, start, end)
        self.order = np.argsort(self.place)
        cells, self._cell = np.unique(
            self.place[columns] * size + self.place[rows], return_inverse=True
        )
        self._rows = (cells % size).astype(np.int32)
        self._starts = np.searchsorted(cells // size, np.arange(size + 1)).astype(np.int32)

        below = filled_columns(size, self.place[start], self.place[end])
        depth = np.zeros(size, int)
        for j in reversed(range(size)):
            if below[j]:
                parent = below[j][0]
                depth[j] = depth[parent] + 1
        self._keys = np.array([j * size + i for j in range(size) for i in [j, *below[j]]])
        self._edges = self._cell_between(self.place[start], self.place[end])
        self._diagonal = self._cell_between(nodes, nodes)
        by_depth = np.argsort(depth, kind="stable")
        cuts = np.searchsorted(depth[by_depth], np.arange(1, depth.max() + 2))
        heights = np.array([len(column) for column in below])
        self._levels = [self._level(by_depth[i:j], heights) for i, j in pairwise(cuts)]

    def _cell_between(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the cell of the filled matrix at each row i and column j, in either order."""
        return np.searchsorted(self._keys, np.minimum(i, j) * self.size + np.maximum(i, j))

    def _level(self, columns: np.ndarray, heights: np.ndarray) -> _Level:
        """Return the indices for the columns at one depth of the elimination tree.

        They need only the columns above them in the tree, so they can be inverted together.
        """
        height = heights[columns]
        cells = ranges(self._diagonal[columns] + 1, height)
        width = np.repeat(height, height)
        factors = ranges(np.repeat(self._diagonal[columns] + 1, height), width)
        known = self._cell_between(
            np.repeat(self._keys[cells] % self.size, width), self._keys[factors] % self.size
        )
        return _Level(
            cells=cells,
            factors=factors,
            known=known,
            cell_starts=np.cumsum(width) - width,
            diagonal=self._diagonal[columns],
            column_starts=np.cumsum(height) - height,
        )

    def factor(self, edges: np.ndarray, diagonal: np.ndarray) -> SuperLU:
        """Return the factors of the matrix with these values at the edges and on the diagonal."""
        values = np.bincount(self._cell, np.concatenate([edges, edges, diagonal]))
        matrix = csc_array((values, self._rows, self._starts), shape=(self.size, self.size))
        return splu(matrix, "NATURAL", relax=1, panel_size=1, **_NO_PIVOTING)

    def solve(self, factor: SuperLU, right: np.ndarray) -> np.ndarray:
        """Return x such that the factorised matrix times x is `right`, a vector or columns."""
        return np.asarray(factor.solve(right[self.order])[self.place])

    def inverse(self, factor: SuperLU) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries of the inverse at each edge, and on the diagonal."""
        lower = factor.L
        unpermuted = np.argsort(factor.perm_c)
        columns = np.repeat(np.arange(self.size), np.diff(lower.indptr))
        is_nonzero = lower.data != 0
        values = np.zeros(len(self._keys))
        inverse = np.zeros(len(self._keys))
        values[
            self._cell_between(
                unpermuted[lower.indices[is_nonzero]], unpermuted[columns[is_nonzero]]
            )
        ] = lower.data[is_nonzero]
        inverse[self._diagonal[unpermuted]] = 1 / factor.U.diagonal()
        for cells, factors, known, cell_starts, diagonal, column_starts in self._levels:
            below_diagonal = -np.add.reduceat(inverse[known] * values[factors], cell_starts)
            inverse[cells] = below_diagonal
            inverse[diagonal] -= np.add.reduceat(below_diagonal * values[cells], column_starts)
        return inverse[self._edges], inverse[self._diagonal[self.place]]


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the ranges of these starts and lengths, one after another."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
