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
"""Metres: the head that stands for any that a pump might give."""
_TINY = 1e-12
"""Keeps a flow above zero, and an edge of no length in a sparse graph."""


def branches(network: Network) -> np.ndarray:
    """Return, by link, the direction in which it is the only way to some junctions.

    That is 1 if they lie beyond its end node, -1 if beyond its start node, and 0 if it is in a loop.
    """
    source = network.n_junctions  # all the sources count as this one node
    starts = np.minimum(network.start, source).tolist()
    ends = np.minimum(network.end, source).tolist()
    links = list(zip(starts, ends, strict=True))
    graph = nx.MultiGraph(links)
    depth = nx.single_source_shortest_path_length(graph, source)
    bridges = {frozenset(nodes) for nodes in nx.bridges(graph)}
    return np.array(
        [
            np.sign(depth[end] - depth[start]) if frozenset((start, end)) in bridges else 0
            for start, end in links
        ]
    )


def has_fixed_flows(model: Model, solved: Solved) -> bool:
    """Return whether what a branch carries is known without knowing the pipes."""
    first = solved.first
    return (
        not isinstance(solved, Run) and not engine(model).emits and first.delivered is first.demand
    )


def pressure_ceiling(model: Model, solved: Solved, best: Pipes, branch: np.ndarray) -> np.ndarray:
    """Return the highest pressure that any pipes could give each junction, in metres.

    `solved` is the load with any pipes, `best` has each pipe at its least resistance, and `branch`
    is from `branches`. Where water also enters at junctions, the ceiling is infinite.
    """
    network = model.network
    first = solved.first
    if engine(model).demands.has_inflows or (first.demand < 0).any():
        return np.full(network.n_junctions, np.inf)
    loss = np.zeros(len(network.link_ids))
    if has_fixed_flows(model, solved):
        flow = np.abs(first.pair_flow) + _TINY
        pipe_loss, _ = friction_of(model).pair(flow, network.length, best, network.minor_loss)
        loss[: network.n_pipes] = pipe_loss
    regulates = (network.kind == "PRV") & ~network.controlled
    regulates[network.n_pipes :] &= first.setting > 0
    supplied = _supplied_heads(model, solved, regulates)
    passes = ~regulates & (network.kind != "PUMP")
    head = _highest_heads(network, supplied, passes, branch, loss * (branch != 0))
    return np.asarray(head - network.elevation[: network.n_junctions])


def _supplied_heads(model: Model, solved: Solved, regulates: np.ndarray) -> np.ndarray:
    """Return, by node, the highest head that a source, pump or valve gives it; else -inf."""
    network = model.network
    first = solved.first
    sources = slice(network.n_junctions, None)
    head = np.full(len(network.node_ids), -np.inf)
    head[sources] = np.atleast_2d(solved.head).max(axis=0)[sources]
    if isinstance(solved, Run) or first.time:
        head[network.tanks.node] = network.elevation[network.tanks.node] + network.tanks.full
    outlet = network.end[regulates]
    setting = first.setting[regulates[network.n_pipes :]] * engine(model).pressure_unit
    np.maximum.at(head, outlet, network.elevation[outlet] + setting)
    lifted = network.end[np.isin(network.kind, ("PUMP", "PBV", "GPV"))]
    lifted = np.append(lifted, network.start[np.isin(network.kind, ("PBV", "GPV"))])
    head[lifted[lifted < network.n_junctions]] = _UNBOUNDED
    return head


def _highest_heads(
    network: Network, supplied: np.ndarray, passes: np.ndarray, branch: np.ndarray, loss: np.ndarray
) -> np.ndarray:
    """Return, by junction, the most that is left of a supplied head along the links that pass it.

    It is a shortest path from one more node, which stands at the head `_UNBOUNDED`.
    """
    top = len(network.node_ids)
    forward = np.flatnonzero(passes & (branch >= 0))
    backward = np.flatnonzero(passes & (branch <= 0))
    upstream = np.r_[network.start[forward], network.end[backward]]
    downstream = np.r_[network.end[forward], network.start[backward]]
    drop = loss[np.r_[forward, backward]]
    to_junction = downstream < network.n_junctions
    fed = np.flatnonzero(np.isfinite(supplied))
    edge_starts = np.r_[upstream[to_junction], np.full(len(fed), top)]
    edge_ends = np.r_[downstream[to_junction], fed]
    lengths = np.r_[drop[to_junction], _UNBOUNDED - supplied[fed]] + _TINY
    graph = csr_array((lengths, (edge_starts, edge_ends)), shape=(top + 1, top + 1))
    head = _UNBOUNDED - dijkstra(graph, indices=top)
    return np.asarray(head[: network.n_junctions])
