"""One steady state of a network, as EPANET solved it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.toolkit import LinkState
from rehab.network.model import Network, Pipes


class Draw(NamedTuple):
    """The demands: a multiple of the model's, with some junctions' replaced, and perhaps a fire."""

    factor: float = 1.0
    own: tuple[tuple[int, float], ...] = ()
    fire: tuple[int, float] | None = None
    full_pressure: float | None = None
    """If given, demands give way below this pressure, whatever the model's own demand model."""


class Moment(NamedTuple):
    """What it takes to go on from one step of a run: its tank levels, statuses and settings."""

    pipes: Pipes
    time: int
    head: np.ndarray
    state: np.ndarray
    setting: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    network: Network
    pipes: Pipes
    time: int
    converged: bool
    tight: bool
    head: np.ndarray
    """At every node."""
    demand: np.ndarray
    """What each junction asks for."""
    flow: np.ndarray
    """In every link, from its start node to its end node; NaN if it was not asked for."""
    twin_flow: np.ndarray
    state: np.ndarray
    setting: np.ndarray
    delivered: np.ndarray
    emitted: np.ndarray | None

    @property
    def first(self) -> "Solution":
        """As a run has one, so that either gives a steady state."""
        return self

    @cached_property
    def moment(self) -> Moment:
        return Moment(self.pipes, self.time, self.head, self.state, self.setting)

    @cached_property
    def pressure(self) -> np.ndarray:
        """Head minus elevation, whatever the model's pressure unit and specific gravity."""
        n = self.network.n_junctions
        return self.head[:n] - self.network.elevation[:n]

    @cached_property
    def is_open(self) -> np.ndarray:
        return self.state > LinkState.CLOSED

    @cached_property
    def velocity(self) -> np.ndarray:
        """In each pipe itself."""
        return np.abs(self.flow[: self.network.n_pipes]) / area(self.pipes.diameter)

    @cached_property
    def twin_velocity(self) -> np.ndarray:
        """In each pipe's parallel; the pipe's own where it has none."""
        doubled = self.pipes.twin_diameter > 0
        if not doubled.any():
            return self.velocity
        bore = np.where(doubled, self.pipes.twin_diameter, 1.0)
        return np.where(doubled, np.abs(self.twin_flow) / area(bore), self.velocity)

    @cached_property
    def pair_flow(self) -> np.ndarray:
        """In each pipe and its parallel together."""
        return self.flow[: self.network.n_pipes] + self.twin_flow

    @cached_property
    def inflow(self) -> np.ndarray:
        """Into each node, through its links."""
        network = self.network
        flow = np.append(self.pair_flow, self.flow[network.n_pipes :])
        size = len(self.head)
        return np.bincount(network.end, flow, size) - np.bincount(network.start, flow, size)

    @cached_property
    def cut_off(self) -> np.ndarray:
        """Junctions that closed links part from every source. Their heads mean nothing."""
        if self.is_open.all():
            return np.zeros(self.network.n_junctions, bool)
        return self.network.cut_off(self.is_open)


def area(diameter: np.ndarray) -> np.ndarray:
    return np.pi / 4 * diameter**2
