"""The highest head that any choice of pipes could give each junction.

Water loses head along its way, so no junction is above the highest source that can reach it. A pump
may lift it any amount, and a reducing valve to its setting. Along a branch the flow is the demand
beyond it, whatever is built, so the least loss there is known too. A limit above this ceiling is out
of reach for certain.
"""

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.linear.sensitivity import friction_of
from rehab.hydraulics.standards.loading import Solved
from rehab.network.model import Network, Pipes

_UNBOUNDED = 1e6


def branches(network: Network) -> np.ndarray:
    """For each link that is the only way to some junctions: 1 if they lie at its end node, else -1."""
    n = network.n_junctions
    start = np.minimum(network.start, n)
    end = np.minimum(network.end, n)
    graph = nx.MultiGraph(zip(start.tolist(), end.tolist(), strict=True))
    depth = nx.single_source_shortest_path_length(graph, n)
    only = {frozenset(ends) for ends in nx.bridges(graph)}
    return np.array(
        [
            np.sign(depth[b] - depth[a]) if frozenset((a, b)) in only else 0
            for a, b in zip(start.tolist(), end.tolist(), strict=True)
        ]
    )


def has_fixed_flows(model: Model, solved: Solved) -> bool:
    """Whether what a branch carries is known without knowing the pipes."""
    first = solved.first
    return (
        not isinstance(solved, Run) and not engine(model).emits and first.delivered is first.demand
    )


def pressure_ceiling(model: Model, solved: Solved, best: Pipes, branch: np.ndarray) -> np.ndarray:
    """`solved` is the load with any pipes, and `best` has each pipe at its least resistance."""
    network = model.network
    first = solved.first
    n = network.n_junctions
    m = network.n_pipes
    nodes = len(network.node_ids)
    if engine(model).demands.has_inflows or (first.demand < 0).any():
        return np.full(n, np.inf)
    loss = np.zeros(len(network.link_ids))
    if has_fixed_flows(model, solved):
        flow = np.abs(first.pair_flow) + 1e-12
        loss[:m] = friction_of(model).pair(flow, network.length, best, network.minor_loss)[0]
    given = np.full(nodes, -np.inf)
    given[n:] = np.atleast_2d(solved.head).max(axis=0)[n:]
    if isinstance(solved, Run) or first.time:
        given[network.tanks.node] = network.elevation[network.tanks.node] + network.tanks.full
    regulates = (network.kind == "PRV") & ~network.controlled
    regulates[m:] &= first.setting > 0
    outlet = network.end[regulates]
    set_to = first.setting[regulates[m:]] * engine(model).pressure_unit
    np.maximum.at(given, outlet, network.elevation[outlet] + set_to)
    lifted = network.end[np.isin(network.kind, ("PUMP", "PBV", "GPV"))]
    lifted = np.append(lifted, network.start[np.isin(network.kind, ("PBV", "GPV"))])
    given[lifted[lifted < n]] = _UNBOUNDED

    passes = ~regulates & (network.kind != "PUMP")
    forward = passes & (branch >= 0)
    backward = passes & (branch <= 0)
    fed = np.flatnonzero(np.isfinite(given))
    tail = np.r_[network.start[forward], network.end[backward]]
    tip = np.r_[network.end[forward], network.start[backward]]
    drop = (loss * (branch != 0))[np.r_[np.flatnonzero(forward), np.flatnonzero(backward)]]
    inner = tip < n
    edges = np.r_[tail[inner], np.full(len(fed), nodes)], np.r_[tip[inner], fed]
    lengths = np.r_[drop[inner], _UNBOUNDED - given[fed]] + 1e-12
    head = _UNBOUNDED - dijkstra(csr_array((lengths, edges), shape=(nodes + 1,) * 2), indices=nodes)
    return np.asarray(head[:n] - network.elevation[:n])
