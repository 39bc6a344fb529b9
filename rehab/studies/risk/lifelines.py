"""Pipes whose closure leaves customers to their tanks. A closure is solved at one moment, which hides that."""

import networkx as nx
import numpy as np

from rehab.network.model import Network

SOURCES = -1
"""The one node of the graph that stands for every reservoir."""


def lifelines(network: Network, demand: np.ndarray) -> dict[int, float]:
    """Return the pipes whose closure parts some demand and a tank from every reservoir.

    Each pipe's index maps to the share of `demand`, by junction, that it parts; the largest first.
    """
    tanks = set(network.tanks.node.tolist())
    graph = _graph(network, tanks)
    if not tanks or SOURCES not in graph:
        return {}
    bridges = {frozenset(ends) for ends in nx.bridges(graph)}
    parent_of = nx.dfs_predecessors(graph, SOURCES)
    demand_beyond = dict.fromkeys(graph, 0.0) | dict(
        enumerate(demand[: network.n_junctions].tolist())
    )
    has_tank_beyond = {node: node in tanks for node in graph}
    shares = {}
    # In the reverse of a depth-first order, all that lies beyond a node is summed before it.
    for node, parent in reversed(parent_of.items()):
        demand_beyond[parent] += demand_beyond[node]
        has_tank_beyond[parent] |= has_tank_beyond[node]
        link = next(iter(graph[node][parent]))
        is_only_pipe = link < network.n_pipes and frozenset((node, parent)) in bridges
        if is_only_pipe and demand_beyond[node] and has_tank_beyond[node]:
            shares[link] = float(demand_beyond[node] / demand.sum())
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def _graph(network: Network, tanks: set[int]) -> nx.MultiGraph:
    """Return the network with its reservoirs merged into `SOURCES`. An edge's key is its link's index."""

    def merged(node: int) -> int:
        is_reservoir = node >= network.n_junctions and node not in tanks
        return SOURCES if is_reservoir else node

    graph = nx.MultiGraph()
    for link, (start, end) in enumerate(
        zip(network.start.tolist(), network.end.tolist(), strict=True)
    ):
        graph.add_edge(merged(start), merged(end), link)
    return graph
