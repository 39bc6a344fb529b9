"""Pipes whose closure leaves customers to their tanks. A closure is solved at one moment, which hides that."""

import networkx as nx
import numpy as np

from rehab.network.model import Network

SOURCES = -1


def lifelines(network: Network, demand: np.ndarray) -> dict[int, float]:
    """For each such pipe, the share of this demand that it parts from every reservoir; largest first."""
    n = network.n_junctions
    tanks = set(network.tanks.node.tolist())
    place = [at if at < n or at in tanks else SOURCES for at in range(len(network.node_ids))]
    graph = nx.MultiGraph()
    for link, (a, b) in enumerate(zip(network.start.tolist(), network.end.tolist(), strict=True)):
        graph.add_edge(place[a], place[b], link)
    if not tanks or SOURCES not in graph:
        return {}
    bridges = {frozenset(own) for own in nx.bridges(graph)}
    parent = nx.dfs_predecessors(graph, SOURCES)
    beyond = {at: np.array([demand[at] if 0 <= at < n else 0, at in tanks], float) for at in graph}
    found = {}
    for node in reversed(parent):
        beyond[parent[node]] += beyond[node]
        link = next(iter(graph[node][parent[node]]))
        if (
            link < network.n_pipes
            and beyond[node].all()
            and frozenset((node, parent[node])) in bridges
        ):
            found[link] = float(beyond[node][0] / demand.sum())
    return dict(sorted(found.items(), key=lambda own: -own[1]))
