"""The rule that a pipe does not widen downstream."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.solution import Solution
from rehab.network.model import Network, Pipes

STILL = 1e-6
"""A pipe with less flow than this, in m³/s, has no upstream end."""
SAME_BORE = 1e-4
"""Bores that differ by less than this, in metres, are the same."""


class Feeds(NamedTuple):
    """Which pipes feed which in one solution, by pipe. Sources, pumps and valves set no bound."""

    moving: np.ndarray
    upstream: np.ndarray
    downstream: np.ndarray
    bounded: np.ndarray
    """Whether the pipe is fed by other pipes, so that the rule applies to it."""
    allowance: np.ndarray
    """The width that each pipe counts for if it stays in the ground."""


class Monotone(NamedTuple):
    """A new pipe, or a parallel, may be no wider than its feed.

    A pipe that stays may keep a widening that it has today, but its feed may not be narrowed
    below it. Each pipe of a parallel pair counts as a feeder of its own.
    """

    network: Network
    every: bool
    """Whether every feeder must be as wide as the pipe, and not only the widest."""
    unbuilt: np.ndarray

    def feeds(self, solution: Solution) -> Feeds:
        """Return the directions of flow in a solution, and what each existing pipe counts for."""
        network = self.network
        flow = solution.pair_flow
        start = network.start[: network.n_pipes]
        end = network.end[: network.n_pipes]
        moving = np.abs(flow) > STILL
        upstream = np.where(flow > 0, start, end)
        downstream = np.where(flow > 0, end, start)
        fed = np.zeros(len(network.node_ids), bool)
        fed[downstream[moving]] = True
        fed[network.n_junctions :] = False
        feeds = Feeds(moving, upstream, downstream, moving & fed[upstream], network.diameter)
        today = self.bound(feeds, np.where(self.unbuilt, np.inf, network.diameter))
        allowance = np.where(self.unbuilt, network.diameter, np.minimum(network.diameter, today))
        return feeds._replace(allowance=allowance)

    def bound(self, feeds: Feeds, gives: np.ndarray) -> np.ndarray:
        """Return the widest bore (m) that each pipe may have, given what each `gives` as a feeder."""
        at_node = np.full(len(self.network.node_ids), np.inf if self.every else 0.0)
        pick = np.minimum if self.every else np.maximum
        pick.at(at_node, feeds.downstream[feeds.moving], gives[feeds.moving])
        return np.where(feeds.bounded, at_node[feeds.upstream], np.inf)

    def gives(self, pipes: Pipes) -> np.ndarray:
        """Return the bore (m) that each pipe, with any parallel, counts for as a feeder."""
        twin = np.where(pipes.twin_diameter > 0, pipes.twin_diameter, pipes.diameter)
        pick = np.minimum if self.every else np.maximum
        return pick(pipes.diameter, twin)

    def asks(self, feeds: Feeds, pipes: Pipes, index: np.ndarray | slice) -> np.ndarray:
        """Return the bore (m) that these pipes need of their feed. `index` places them in the model."""
        stays = np.abs(pipes.diameter - self.network.diameter[index]) < SAME_BORE
        return np.maximum(
            np.where(stays, feeds.allowance[index], pipes.diameter), pipes.twin_diameter
        )

    def excess(self, solution: Solution) -> np.ndarray:
        """Return the metres by which each pipe is wider than its feed allows; -inf if it is not."""
        feeds = self.feeds(solution)
        pipes = solution.pipes
        excess = self.asks(feeds, pipes, slice(None)) - self.bound(feeds, self.gives(pipes))
        return np.where(excess > SAME_BORE, excess, -np.inf)
