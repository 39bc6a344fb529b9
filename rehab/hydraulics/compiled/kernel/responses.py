"""The inner loops of `linear.sensitivity`, which a search runs for every state of every design."""

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.compiling import entry_point
from rehab.hydraulics.compiled.kernel.lanes import get, larger, put, smaller
from rehab.hydraulics.compiled.kernel.powers import power
from rehab.hydraulics.compiled.tables import MIN_FLOW_RATIO


@entry_point
def factorise(graph: Graph, cells: np.ndarray) -> None:
    """Turn a symmetric matrix into L D Lᵀ, in place. A column's first cell is its diagonal."""
    next_fill = 0
    for row in range(graph.junctions):
        diagonal = graph.column_start[row]
        last = graph.column_start[row + 1]
        for cell in range(diagonal + 1, last):
            factor = cells[cell] / cells[diagonal]
            cells[graph.column_start[graph.neighbour[cell]]] -= factor * cells[cell]
            cells[cell] = factor
            for other in range(cell + 1, last):
                cells[graph.fill[next_fill]] -= factor * cells[other]
                next_fill += 1


@entry_point
def substitute(graph: Graph, factors: np.ndarray, vectors: np.ndarray) -> None:
    """Solve the factorised equations for each row of `vectors`, in place."""
    for number in range(len(vectors)):
        values = vectors[number]
        for row in range(graph.junctions):
            for cell in range(graph.column_start[row] + 1, graph.column_start[row + 1]):
                values[graph.neighbour[cell]] -= factors[cell] * values[row]
        for row in range(graph.junctions - 1, -1, -1):
            value = values[row] / factors[graph.column_start[row]]
            for cell in range(graph.column_start[row] + 1, graph.column_start[row + 1]):
                value -= factors[cell] * values[graph.neighbour[cell]]
            values[row] = value


@entry_point
def invert(graph: Graph, factors: np.ndarray, inverse: np.ndarray) -> None:
    """Fill `inverse`, which starts at zero, at every cell, by Takahashi's recurrence."""
    fills_before = len(graph.fill)
    for row in range(graph.junctions - 1, -1, -1):
        diagonal = graph.column_start[row]
        last = graph.column_start[row + 1]
        neighbours = int(last) - int(diagonal) - 1
        fills_before -= neighbours * (neighbours - 1) // 2
        next_fill = fills_before
        inverse[diagonal] = 1 / factors[diagonal]
        for cell in range(diagonal + 1, last):
            inverse[cell] -= factors[cell] * inverse[graph.column_start[graph.neighbour[cell]]]
            for other in range(cell + 1, last):
                between = inverse[graph.fill[next_fill]]
                inverse[cell] -= factors[other] * between
                inverse[other] -= factors[cell] * between
                next_fill += 1
            inverse[diagonal] -= factors[cell] * inverse[cell]


@entry_point
def share_flows(table: np.ndarray, iterations: int) -> None:
    """Do the work of `sensitivity.shared_flows`, in place.

    Its four arrays are the rows of `table`, padded to whole lanes: shape (4, groups, LANES). The
    two answers take the place of the first two rows.
    """
    losses = table[0]
    option_losses = table[1]
    for group in range(table.shape[1]):
        loss = get(losses, group)
        option_loss = get(option_losses, group)
        bypass_loss = get(table[2], group)
        exponent = get(table[3], group)
        ratio = smaller(
            1.0 + loss / bypass_loss, power((loss + bypass_loss) / option_loss, 1.0 / exponent)
        )
        for _ in range(iterations):
            new_loss = option_loss * power(ratio, exponent)
            residual = new_loss - loss - bypass_loss * (1.0 - ratio)
            step = residual / (exponent * new_loss / ratio + bypass_loss)
            ratio = larger(ratio - step, MIN_FLOW_RATIO)
        put(losses, group, ratio)
        put(option_losses, group, option_loss * power(ratio, exponent))
