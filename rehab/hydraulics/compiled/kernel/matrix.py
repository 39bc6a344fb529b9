"""The linear equations of one step: a network of conductances, with a flow to place at each node.

Junctions are eliminated one by one by the star-mesh transform. That is Cholesky's method, arranged
so that it only ever adds positive numbers. It therefore stays exact where a closed link, with a
conductance of 1e-9, meets still water with one of 1e6.

Indices are unsigned in the inner loops, which spares numba testing each for counting from the end.
"""

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.compiling import compiled
from rehab.hydraulics.compiled.kernel.lanes import add_to, get, put


@compiled
def solve_heads(graph: Graph, cells: np.ndarray, values: np.ndarray) -> None:
    """Turn the flows in `values` into the changes of head that carry them to the sources.

    `cells` holds the conductances, and is overwritten. Where no path leads to a source, the answer
    is not a number.
    """
    column_start = graph.column_start
    neighbour = graph.neighbour
    next_fill = np.uint64(0)
    for row in range(np.uint64(graph.branches), np.uint64(graph.junctions)):
        to_sources = column_start[row]
        first = to_sources + np.uint64(1)
        last = np.uint64(column_start[row + np.uint64(1)])
        grounding = get(cells, to_sources)
        total = grounding
        for cell in range(first, last):
            total += get(cells, cell)
        inverse = 1.0 / total
        surplus = get(values, row)
        put(values, row, surplus * inverse)
        for cell in range(first, last):
            share = get(cells, cell) * inverse
            put(cells, cell, share)
            add_to(values, neighbour[cell], share * surplus)
            add_to(cells, column_start[neighbour[cell]], share * grounding)
            for other in range(cell + np.uint64(1), last):
                add_to(cells, graph.fill[next_fill], share * get(cells, other))
                next_fill += np.uint64(1)

    # Back-substitution, from the last junction eliminated to the first.
    for solved_row in range(graph.junctions - 1, graph.branches - 1, -1):
        change = get(values, solved_row)
        for cell in range(
            column_start[solved_row] + np.uint64(1), np.uint64(column_start[solved_row + 1])
        ):
            change += get(cells, cell) * get(values, neighbour[cell])
        put(values, solved_row, change)
    for row in range(graph.junctions, len(values)):
        put(values, row, 0.0)
