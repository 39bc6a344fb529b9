"""Resilience: the share of the spare power put into a network that is left at its junctions."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.linear.sensitivity import Sensitivity


class Index(NamedTuple):
    """A resilience index: Σ U q (H - H*) / (Σ Q H at sources + Σ Q ΔH at pumps - Σ q H*).

    With U = 1 this is Todini's index (2000). Prasad and Park (2004) weigh each junction by how alike
    its pipes are: U = Σ D / (n max D). A tank counts as a source while it drains and against the
    sources while it fills.
    """

    required: np.ndarray
    """The pressure at each junction that gives H*."""
    even_loops: bool
    """Whether it is Prasad and Park's."""

    def of(self, solution: Solution) -> float:
        """Return the index of one steady state; 0 if its sources give no spare power."""
        return float(self.surplus(solution) @ self.uniformity(solution))

    def surplus(self, solution: Solution) -> np.ndarray:
        """Return what each junction would add to the index if its pipes were all alike."""
        return np.asarray(self._per_metre(solution) * (solution.pressure - self.required))

    def uniformity(self, solution: Solution) -> np.ndarray:
        """Return U at each junction. A parallel counts as a pipe."""
        network = solution.network
        junctions = network.n_junctions
        if not self.even_loops:
            return np.ones(junctions)
        nodes = len(network.node_ids)
        pipes = solution.pipes
        pipe_ends = np.r_[network.start[: network.n_pipes], network.end[: network.n_pipes]]
        ends = np.tile(pipe_ends, 2)  # of the pipes, and then of their parallels
        bores = np.r_[pipes.diameter, pipes.diameter, pipes.twin_diameter, pipes.twin_diameter]
        widest = np.zeros(nodes)
        np.maximum.at(widest, ends, bores)
        if_alike = (np.bincount(ends, bores > 0, nodes) * widest)[:junctions]
        total = np.bincount(ends, bores, nodes)[:junctions]
        return np.divide(total, if_alike, out=np.ones(junctions), where=if_alike > 0)

    def slopes(self, solution: Solution, sensitivity: Sensitivity) -> np.ndarray:
        """Return the change in the index for a metre of extra loss in each pipe.

        U and the pumps' power are taken as fixed.
        """
        spare = self._spare_power(solution)
        if spare <= 0:
            return np.zeros(solution.network.n_pipes)
        by_heads = sensitivity.weighted_row(self._per_metre(solution) * self.uniformity(solution))
        # Flow that moves from one source to another changes the power that is put in.
        network = solution.network
        is_source = np.arange(len(solution.head)) >= network.n_junctions
        source_head = np.where(is_source, solution.head, 0)
        links = np.flatnonzero(is_source[network.start] | is_source[network.end])
        head_given = source_head[network.start[links]] - source_head[network.end[links]]
        more_power = head_given @ sensitivity.link_flow_rows(links)
        return np.asarray(by_heads - self.of(solution) * more_power / spare)

    def _per_metre(self, solution: Solution) -> np.ndarray:
        """Return what a metre more of head at each junction adds to the index, with U = 1."""
        spare = self._spare_power(solution)
        if spare > 0:
            return solution.delivered / spare
        return np.zeros(len(solution.delivered))

    def _spare_power(self, solution: Solution) -> float:
        """Return the index's denominator, in m⁴/s: the power put in, less what the junctions need."""
        network = solution.network
        head = solution.head
        junctions = network.n_junctions
        pumps = network.kind == "PUMP"
        from_sources = -solution.inflow[junctions:] @ head[junctions:]
        from_pumps = solution.flow[pumps] @ (head[network.end[pumps]] - head[network.start[pumps]])
        needed = solution.delivered @ (network.elevation[:junctions] + self.required)
        return float(from_sources + from_pumps - needed)
