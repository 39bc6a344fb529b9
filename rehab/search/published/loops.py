"""The equations of a gravity network, for a search that takes flows among its variables.

The variables are the flows in the pipes outside a spanning tree. Continuity then gives every other
flow exactly, and only the energy equation of each loop is left for the search to satisfy.
"""

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import breadth_first_tree
from scipy.sparse.linalg import spsolve

from rehab.errors import InputError
from rehab.hydraulics.epanet.solution import area
from rehab.hydraulics.linear.sensitivity import friction_of
from rehab.hydraulics.standards.limits import AT_NODES, METRES, SIGN
from rehab.search.options import Design
from rehab.search.problem import Problem
from rehab.search.tolerances import TINIER

MOST_PIPES = 2000
"""The largest network that the dense matrices here are built for."""


def _check_is_plain(problem: Problem) -> None:
    """Raise an `InputError` unless the problem is a small gravity network under one steady load."""
    network = problem.model.network
    loads = problem.standard.loads()
    only_open_pipes = (network.kind == "PIPE").all() and not network.closed.any()
    is_plain = only_open_pipes and not network.solver_rows["EMITTERS"]
    one_load = len(problem.stages) <= 1 and len(loads) == 1
    is_steady = one_load and problem.standard.loading.effort(loads) <= 1 and loads[0].fire < 0
    if not (is_plain and is_steady and network.n_pipes <= MOST_PIPES):
        raise InputError(
            f"search.simultaneous: needs a gravity network of at most {MOST_PIPES:,} open "
            "pipes, with no pumps, "
            "valves or emitters, under one case at time 0. Set it to false."
        )


class Loops:
    """A spanning tree of the network and its chords, the pipes that close its loops.

    `size` is the number of chords, and `most` the largest flow that one could carry, in m³/s.
    """

    def __init__(self, problem: Problem) -> None:
        _check_is_plain(problem)
        network = problem.model.network
        standard = problem.standard
        loads = standard.loads()
        n_junctions = network.n_junctions
        n_pipes = network.n_pipes
        solution = standard.loading.calm(
            problem.pipes(problem.strongest), 0, problem.stages[0].growth
        )
        self.friction = friction_of(problem.model)
        self.bounds = {
            kind: bound
            for kind, bound in standard.bounds_for(loads[0]).items()
            if kind not in standard.soft
        }
        # All the sources are merged into one node, after the junctions.
        start = np.minimum(network.start, n_junctions)
        end = np.minimum(network.end, n_junctions)
        pairs, pipe = np.unique(np.sort([start, end], axis=0), axis=1, return_index=True)
        tree = breadth_first_tree(
            csr_array((pipe + 1.0, tuple(pairs)), shape=(n_junctions + 1, n_junctions + 1)),
            n_junctions,
            directed=False,
        )
        self.tree = tree.data.astype(int) - 1
        self.chords = np.setdiff1d(np.arange(n_pipes), self.tree)
        incidence = np.zeros((n_pipes, n_junctions + 1))
        incidence[np.arange(n_pipes), start] = 1
        incidence[np.arange(n_pipes), end] = -1
        self.incidence = incidence[:, :n_junctions]
        self.inverse = spsolve(csc_array(self.incidence[self.tree]), np.eye(n_junctions)).reshape(
            n_junctions, n_junctions
        )
        fixed = np.r_[np.zeros(n_junctions), solution.head[n_junctions:]]
        self.lift = fixed[network.start] - fixed[network.end]
        self.demand = solution.demand
        self.size = len(self.chords)
        self.most = float(np.abs(solution.demand).sum())

    def analyse(
        self, problem: Problem, design: Design, chord_flows: np.ndarray
    ) -> tuple[float, float]:
        """Return how far a design with these chord flows (m³/s) is from balancing, and from its limits.

        The first is the norm of the loops' energy residuals, as a share of the head available. The
        second is the shortfall in metres.
        """
        network = problem.model.network
        pipes = problem.pipes(design)
        flow = np.zeros(network.n_pipes)
        flow[self.chords] = chord_flows
        flow[self.tree] = -(self.demand + chord_flows @ self.incidence[self.chords]) @ self.inverse
        loss, share = self.friction.pair(
            np.abs(flow) + TINIER, network.length, pipes, network.minor_loss
        )
        drop = np.sign(flow) * loss - self.lift
        head = self.inverse @ drop[self.tree]
        residual = self.incidence[self.chords] @ head - drop[self.chords]
        pressure = head - network.elevation[: len(head)]
        velocity = np.abs(flow) * share / area(pipes.diameter)
        shortfall = 0.0
        for kind, bound in self.bounds.items():
            value = pressure if kind in AT_NODES else velocity
            shortfall += METRES[kind] * np.fmax(SIGN[kind] * (value - bound), 0).sum()
        head_available = max(np.ptp(network.elevation), 1.0)
        return float(np.linalg.norm(residual) / head_available), float(shortfall)
