"""Areas that could be a pressure zone of their own, and the pipes that cross their boundaries."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from rehab.hydraulics.epanet.solution import Solution
from rehab.network.model import Network

MOST_RINGS = 4
"""A zone is tried with its boundary at up to this many pipes' distance from what fails."""


class Crossing(NamedTuple):
    """A pipe on a zone's boundary."""

    pipe: int
    outside: int
    inside: int
    """Its two nodes."""


class Zone(NamedTuple):
    """Some junctions, with the pipe that feeds them and the other pipes on their boundary."""

    junctions: list[int]
    feed: Crossing
    """The crossing that brings most water."""
    others: tuple[Crossing, ...]

    @property
    def pipes(self) -> frozenset[int]:
        """All the pipes on its boundary."""
        return frozenset(crossing.pipe for crossing in (self.feed, *self.others))


def open_links(network: Network) -> nx.MultiGraph:
    """Return a graph of the nodes, and the links that are ever open. An edge's key is its link's number."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(len(network.node_ids)))
    for link in np.flatnonzero(network.is_ever_open).tolist():
        graph.add_edge(int(network.start[link]), int(network.end[link]), key=link)
    return graph


def zones_around(
    failing: np.ndarray, solution: Solution, most_others: int, feeds: set[int]
) -> list[Zone]:
    """Return the zones that hold a cluster of these junctions and no source, from the smallest.

    A zone takes in whatever is fed only through it. If `feeds` are named, it must be fed by one of them.
    """
    network = solution.network
    graph = open_links(network)
    zones: dict[frozenset[int], Zone] = {}
    for cluster in nx.connected_components(graph.subgraph(failing.tolist())):
        nodes = set(cluster)
        for _ in range(MOST_RINGS):
            nodes = with_what_it_feeds(network, nodes)
            if max(nodes) >= network.n_junctions:
                break
            zone = _zone(graph, solution, nodes, feeds)
            if zone and len(zone.others) <= most_others:
                zones.setdefault(zone.pipes, zone)
            nodes |= nx.node_boundary(graph, nodes)
    return list(zones.values())


def with_what_it_feeds(network: Network, nodes: set[int]) -> set[int]:
    """Return these nodes, and every junction that no source reaches except through them."""
    is_inside = np.zeros(len(network.node_ids), bool)
    is_inside[list(nodes)] = True
    touches_them = is_inside[network.start] | is_inside[network.end]
    cut_off = network.cut_off(network.is_ever_open & ~touches_them)
    return nodes.union(np.flatnonzero(cut_off).tolist())


def _inflow(solution: Solution, crossing: Crossing) -> float:
    """Return the flow into the zone through this pipe, in m³/s."""
    flow = float(solution.pair_flow[crossing.pipe])
    return flow if solution.network.end[crossing.pipe] == crossing.inside else -flow


def _zone(
    graph: nx.MultiGraph, solution: Solution, nodes: set[int], feeds: set[int]
) -> Zone | None:
    """Return the zone of these nodes; None if it has no allowed feed, or more than plain pipes cross its boundary."""
    network = solution.network
    crossings = []
    for inside, outside, link in nx.edge_boundary(graph, nodes, keys=True):
        if network.kind[link] != "PIPE" or network.controlled[link]:
            return None
        crossings.append(Crossing(link, outside, inside))

    allowed = [crossing for crossing in crossings if crossing.pipe in feeds or not feeds]
    if not allowed:
        return None
    feed = max(allowed, key=lambda crossing: _inflow(solution, crossing))
    others = tuple(crossing for crossing in crossings if crossing != feed)
    return Zone(sorted(nodes), feed, others)
