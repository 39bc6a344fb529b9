"""Resilience: the share of the spare power put into a network that is left at its junctions."""

import numpy as np

from rehab.hydraulics.solution import Solution


def resilience(solution: Solution, required: np.ndarray, even_loops: bool) -> float:
    """Σ U q (H - H*) / (Σ Q H at sources + Σ Q ΔH at pumps - Σ q H*).

    With U = 1 this is Todini's index (2000). Prasad and Park (2004) weigh each junction by how alike
    its pipes are: U = Σ D / (n max D). `required` is the pressure that gives H*. A tank counts as a
    source while it drains and against the sources while it fills.
    """
    network, head = solution.network, solution.head
    n, m, size = network.n_junctions, network.n_pipes, len(network.node_ids)
    pumps = network.kind == "PUMP"
    power = -solution.inflow[n:] @ head[n:] + solution.flow[pumps] @ (
        head[network.end[pumps]] - head[network.start[pumps]]
    )
    needed = network.elevation[:n] + required
    surplus = solution.delivered * (head[:n] - needed)
    if even_loops:
        ends = np.tile(np.concatenate([network.start[:m], network.end[:m]]), 2)
        bores = np.concatenate(
            [np.tile(solution.pipes.diameter, 2), np.tile(solution.pipes.twin_diameter, 2)]
        )
        widest = np.zeros(size)
        np.maximum.at(widest, ends, bores)
        most = (np.bincount(ends, bores > 0, size) * widest)[:n]
        surplus = surplus * np.divide(
            np.bincount(ends, bores, size)[:n], most, out=np.ones(n), where=most > 0
        )
    spare = power - solution.delivered @ needed
    return float(surplus.sum() / spare) if spare > 0 else 0.0
