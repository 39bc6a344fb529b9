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

MOST_PIPES = 2000


class Loops:
    def __init__(self, problem: Problem) -> None:
        network = problem.model.network
        standard = problem.standard
        loads = standard.loads()
        n = network.n_junctions
        m = network.n_pipes
        plain = (
            (network.kind == "PIPE").all()
            and not network.closed.any()
            and not network.solver_rows["EMITTERS"]
        )
        if (
            not plain
            or m > MOST_PIPES
            or len(problem.stages) > 1
            or len(loads) != 1
            or standard.loading.effort(loads) > 1
            or loads[0].fire >= 0
        ):
            raise InputError(
                f"search.simultaneous: needs a gravity network of at most {MOST_PIPES:,} open "
                "pipes, with no pumps, "
                "valves or emitters, under one case at time 0. Set it to false."
            )
        solution = standard.loading.calm(
            problem.pipes(problem.strongest), 0, problem.stages[0].growth
        )
        self.friction = friction_of(problem.model)
        self.bounds = {
            kind: bound
            for kind, bound in standard.bounds_for(loads[0]).items()
            if kind not in standard.soft
        }
        start, end = (
            np.minimum(network.start, n),
            np.minimum(network.end, n),
        )  # every source is node n
        pairs, pipe = np.unique(np.sort([start, end], axis=0), axis=1, return_index=True)
        tree = breadth_first_tree(
            csr_array((pipe + 1.0, tuple(pairs)), shape=(n + 1, n + 1)), n, directed=False
        )
        self.tree = tree.data.astype(int) - 1
        self.chords = np.setdiff1d(np.arange(m), self.tree)
        incidence = np.zeros((m, n + 1))
        incidence[np.arange(m), start] = 1
        incidence[np.arange(m), end] = -1
        self.incidence = incidence[:, :n]
        self.inverse = spsolve(csc_array(self.incidence[self.tree]), np.eye(n)).reshape(n, n)
        fixed = np.r_[np.zeros(n), solution.head[n:]]
        self.lift = fixed[network.start] - fixed[network.end]
        self.demand = solution.demand
        self.size = len(self.chords)
        self.most = float(np.abs(solution.demand).sum())

    def analyse(
        self, problem: Problem, design: Design, chord_flows: np.ndarray
    ) -> tuple[float, float]:
        """The norm of the loops' energy residuals as a share of the head available, and the shortfall."""
        network = problem.model.network
        pipes = problem.pipes(design)
        flow = np.zeros(network.n_pipes)
        flow[self.chords] = chord_flows
        flow[self.tree] = -(self.demand + chord_flows @ self.incidence[self.chords]) @ self.inverse
        loss, share = self.friction.pair(
            np.abs(flow) + 1e-12, network.length, pipes, network.minor_loss
        )
        drop = np.sign(flow) * loss - self.lift
        head = self.inverse @ drop[self.tree]
        residual = self.incidence[self.chords] @ head - drop[self.chords]
        pressure = head - network.elevation[: len(head)]
        velocity = np.abs(flow) * share / area(pipes.diameter)
        misses = [
            METRES[k] * np.fmax(SIGN[k] * ((pressure if k in AT_NODES else velocity) - b), 0).sum()
            for k, b in self.bounds.items()
        ]
        return float(np.linalg.norm(residual) / max(np.ptp(network.elevation), 1.0)), float(
            sum(misses)
        )
