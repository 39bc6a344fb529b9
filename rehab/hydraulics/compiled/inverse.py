"""The entries of a sparse symmetric matrix's inverse that lie on its own pattern.

Takahashi's recurrence gives them from the factor L D Lᵀ in about the time of the factorisation,
where one back-solve for each pipe would take time growing with the square of the network.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array, csc_array
from scipy.sparse.linalg import SuperLU, splu

_NO_PIVOTING = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


def elimination_order(size: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Each node's turn to be eliminated, by minimum degree. `a` and `b` are the ends of the edges."""
    nodes = np.arange(size)
    degree = np.bincount(np.r_[a, b], minlength=size)
    weights = np.r_[-np.ones(2 * len(a)), degree + 1.0]
    sample = coo_array((weights, (np.r_[a, b, nodes], np.r_[b, a, nodes])), shape=(size, size))
    return np.asarray(splu(sample.tocsc(), "MMD_AT_PLUS_A", **_NO_PIVOTING).perm_c, np.int64)


def filled_columns(size: int, a: np.ndarray, b: np.ndarray) -> list[list[int]]:
    """For nodes numbered in their order of elimination: each one's neighbours when its turn comes."""
    below: list[set[int]] = [set() for _ in range(size)]
    for i, j in zip(a.tolist(), b.tolist(), strict=True):
        below[min(i, j)].add(max(i, j))
    for column in below:
        if column:
            parent = min(column)
            below[parent] |= column - {parent}
    return [sorted(column) for column in below]


class Pattern:
    """The elimination order and fill of one graph, worked out once."""

    def __init__(self, size: int, a: np.ndarray, b: np.ndarray) -> None:
        """`a` and `b` are the ends of the edges."""
        self.size = size
        nodes = np.arange(size)
        rows = np.r_[a, b, nodes]
        columns = np.r_[b, a, nodes]
        self.place = elimination_order(size, a, b)
        self.order = np.argsort(self.place)
        cells, self._cell = np.unique(
            self.place[columns] * size + self.place[rows], return_inverse=True
        )
        self._rows = (cells % size).astype(np.int32)
        self._starts = np.searchsorted(cells // size, np.arange(size + 1)).astype(np.int32)

        below = filled_columns(size, self.place[a], self.place[b])
        depth = np.zeros(size, int)
        for j in reversed(range(size)):
            depth[j] = depth[below[j][0]] + 1 if below[j] else 0
        self._keys = np.array([j * size + i for j in range(size) for i in [j, *below[j]]])
        self._edges = self._find(self.place[a], self.place[b])
        self._diagonal = self._find(nodes, nodes)
        by_depth = np.argsort(depth, kind="stable")
        cuts = np.searchsorted(depth[by_depth], np.arange(1, depth.max() + 2))
        heights = np.array([len(column) for column in below])
        self._levels = [self._level(by_depth[i:j], heights) for i, j in pairwise(cuts)]

    def _find(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._keys, np.minimum(i, j) * self.size + np.maximum(i, j))

    def _level(self, columns: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, ...]:
        """Columns at one depth of the elimination tree need only those above, so go together."""
        height = heights[columns]
        cells = ranges(self._diagonal[columns] + 1, height)
        width = np.repeat(height, height)
        factors = ranges(np.repeat(self._diagonal[columns] + 1, height), width)
        known = self._find(
            np.repeat(self._keys[cells] % self.size, width), self._keys[factors] % self.size
        )
        return (
            cells,
            factors,
            known,
            np.cumsum(width) - width,
            self._diagonal[columns],
            np.cumsum(height) - height,
        )

    def factor(self, edges: np.ndarray, diagonal: np.ndarray) -> SuperLU:
        """Of the matrix with these values, in elimination order."""
        values = np.bincount(self._cell, np.concatenate([edges, edges, diagonal]))
        matrix = csc_array((values, self._rows, self._starts), shape=(self.size, self.size))
        return splu(matrix, "NATURAL", relax=1, panel_size=1, **_NO_PIVOTING)

    def solve(self, factor: SuperLU, right: np.ndarray) -> np.ndarray:
        return np.asarray(factor.solve(right[self.order])[self.place])

    def inverse(self, factor: SuperLU) -> tuple[np.ndarray, np.ndarray]:
        """The inverse at each edge, and on the diagonal."""
        lower = factor.L
        back = np.argsort(factor.perm_c)
        columns = np.repeat(np.arange(self.size), np.diff(lower.indptr))
        used = lower.data != 0
        values = np.zeros(len(self._keys))
        inverse = np.zeros(len(self._keys))
        values[self._find(back[lower.indices[used]], back[columns[used]])] = lower.data[used]
        inverse[self._diagonal[back]] = 1 / factor.U.diagonal()
        for cells, factors, known, cell_starts, diagonal, column_starts in self._levels:
            found = inverse[cells] = -np.add.reduceat(inverse[known] * values[factors], cell_starts)
            inverse[diagonal] -= np.add.reduceat(found * values[cells], column_starts)
        return inverse[self._edges], inverse[self._diagonal[self.place]]


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges of these starts and lengths, one after another."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
