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
    """What the model's demands are multiplied by."""
    fixed: tuple[tuple[int, float], ...] = ()
    """Pairs of a junction and the fixed demand (m³/s) that replaces its own."""
    fire: tuple[int, float] | None = None
    """A junction, and the flow (m³/s) that is drawn there on top of its demand."""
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
    """The heads, flows and statuses of a network at one time, in SI."""

    network: Network
    pipes: Pipes
    time: int
    """Seconds from the start of the run."""
    converged: bool
    tight: bool
    """Whether it was solved to an accuracy of 1e-6."""
    head: np.ndarray
    """The head at every node, in metres."""
    demand: np.ndarray
    """What each junction asks for, in m³/s."""
    flow: np.ndarray
    """The flow in every link, from its start node to its end node; NaN if it was not asked for."""
    twin_flow: np.ndarray
    """The flow in each pipe's parallel; 0 where it has none."""
    state: np.ndarray
    """The `LinkState` of every link."""
    setting: np.ndarray
    """The setting of each pump and valve, in the model's units."""
    delivered: np.ndarray
    """What each junction gets. It is `demand` itself unless demands are pressure-driven."""
    emitted: np.ndarray | None
    """What each junction loses by emitters and leakage; None if the model has neither."""

    @property
    def first(self) -> "Solution":
        """The solution itself. A `Run` has a `first` too, so either gives a steady state."""
        return self

    @cached_property
    def moment(self) -> Moment:
        """What it takes to go on from this state."""
        return Moment(self.pipes, self.time, self.head, self.state, self.setting)

    @cached_property
    def pressure(self) -> np.ndarray:
        """Each junction's head minus its elevation (m), whatever the model's specific gravity."""
        n_junctions = self.network.n_junctions
        return self.head[:n_junctions] - self.network.elevation[:n_junctions]

    @cached_property
    def is_open(self) -> np.ndarray:
        """Whether water can pass each link."""
        return self.state > LinkState.CLOSED

    @cached_property
    def velocity(self) -> np.ndarray:
        """The speed in each pipe itself, in m/s."""
        return np.abs(self.flow[: self.network.n_pipes]) / area(self.pipes.diameter)

    @cached_property
    def twin_velocity(self) -> np.ndarray:
        """The speed in each pipe's parallel, in m/s; the pipe's own where it has none."""
        doubled = self.pipes.twin_diameter > 0
        if not doubled.any():
            return self.velocity
        bore = np.where(doubled, self.pipes.twin_diameter, 1.0)
        return np.where(doubled, np.abs(self.twin_flow) / area(bore), self.velocity)

    @cached_property
    def pair_flow(self) -> np.ndarray:
        """The flow in each pipe and its parallel together, in m³/s."""
        return self.flow[: self.network.n_pipes] + self.twin_flow

    @cached_property
    def inflow(self) -> np.ndarray:
        """The net flow into each node through its links, in m³/s."""
        network = self.network
        flow = np.append(self.pair_flow, self.flow[network.n_pipes :])
        size = len(self.head)
        return np.bincount(network.end, flow, size) - np.bincount(network.start, flow, size)

    @cached_property
    def cut_off(self) -> np.ndarray:
        """Whether closed links part each junction from every source. If so, its head means nothing."""
        if self.is_open.all():
            return np.zeros(self.network.n_junctions, bool)
        return self.network.cut_off(self.is_open)


def area(diameter: np.ndarray) -> np.ndarray:
    """Return the area of a circle of each diameter."""
    return np.pi / 4 * diameter**2
