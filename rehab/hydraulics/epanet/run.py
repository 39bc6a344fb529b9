"""A run of the model: every step that EPANET takes, with its tanks, controls and rules."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rehab.hydraulics.epanet.solution import Moment, Solution, area
from rehab.hydraulics.epanet.toolkit import LinkState
from rehab.network.model import Network, Pipes


@dataclass(frozen=True, eq=False)
class Run:
    """The steps of one run. Its arrays are those of `Solution`, with a row for each step.

    Where pumps switch on tank levels, the pressure at one instant jumps with the smallest change
    of a pipe. A run is therefore judged by each element's extreme over all its steps.
    """

    first: Solution
    """The state at the first step."""
    converged: bool
    """Whether every step balanced. If not, the run ends at the one that did not."""
    tight: bool
    """Whether every step was solved to an accuracy of 1e-6."""
    time: np.ndarray
    head: np.ndarray
    state: np.ndarray
    setting: np.ndarray
    device_flow: np.ndarray
    """The flows in the pumps and valves, in m³/s."""
    pipe_flow: np.ndarray | None
    """The flows in the pipes and then in their parallels, if they were asked for."""

    @property
    def network(self) -> Network:
        """The network that was solved."""
        return self.first.network

    @property
    def pipes(self) -> Pipes:
        """The state of the pipes that was solved."""
        return self.first.pipes

    def moment(self, step: int) -> Moment:
        """Return a copy of what it takes to go on from one step."""
        return Moment(
            pipes=self.pipes,
            time=int(self.time[step]),
            head=self.head[step].copy(),
            state=self.state[step].copy(),
            setting=self.setting[step].copy(),
        )

    @cached_property
    def pressure(self) -> np.ndarray:
        """The pressures in metres, of shape (steps, junctions)."""
        n_junctions = self.network.n_junctions
        return self.head[:, :n_junctions] - self.network.elevation[:n_junctions]

    @cached_property
    def level(self) -> np.ndarray:
        """The depths of water in metres, of shape (steps, tanks)."""
        node = self.network.tanks.node
        return self.head[:, node] - self.network.elevation[node]

    @property
    def is_open(self) -> np.ndarray:
        """Whether water can pass, of shape (steps, links)."""
        return self.state > LinkState.CLOSED

    @cached_property
    def _flows(self) -> tuple[np.ndarray, np.ndarray]:
        """The flows in the pipes, and those in the parallels that are laid."""
        assert self.pipe_flow is not None, "the run was solved without its flows"
        n_pipes = self.network.n_pipes
        return self.pipe_flow[:, :n_pipes], self.pipe_flow[:, n_pipes:]

    @cached_property
    def velocity(self) -> np.ndarray:
        """The speed in each pipe itself, in m/s, of shape (steps, pipes)."""
        return np.abs(self._flows[0]) / area(self.pipes.diameter)

    @cached_property
    def twin_velocity(self) -> np.ndarray:
        """The speed in each pipe's parallel, in m/s; the pipe's own where it has none."""
        doubled = self.pipes.twin_diameter > 0
        velocity = self.velocity.copy()
        velocity[:, doubled] = np.abs(self._flows[1]) / area(self.pipes.twin_diameter[doubled])
        return velocity

    @cached_property
    def pair_flow(self) -> np.ndarray:
        """The flow in each pipe and its parallel together, in m³/s, of shape (steps, pipes)."""
        flow = self._flows[0].copy()
        flow[:, self.pipes.twin_diameter > 0] += self._flows[1]
        return flow

    @cached_property
    def cut_off(self) -> np.ndarray:
        """Whether closed links part each junction from every source at some step."""
        layouts = {row.tobytes(): row for row in self.is_open}
        return np.any([self.network.cut_off_often(row) for row in layouts.values()], axis=0)

    @cached_property
    def lasts(self) -> np.ndarray:
        """The seconds for which each step holds."""
        return np.diff(self.time, append=self.time[-1])
