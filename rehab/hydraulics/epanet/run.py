"""A run of the model: every step that EPANET takes, with its tanks, controls and rules."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rehab.hydraulics.epanet.solution import Moment, Solution, area
from rehab.hydraulics.epanet.toolkit import LinkState
from rehab.network.model import Network, Pipes


@dataclass(frozen=True, eq=False)
class Run:
    """Arrays have a row for each step.

    Where pumps switch on tank levels, the pressure at one instant jumps with the smallest change
    of a pipe. A run is therefore judged by each element's extreme over all its steps.
    """

    first: Solution
    converged: bool
    """Whether every step balanced. If not, the run ends at the one that did not."""
    tight: bool
    time: np.ndarray
    head: np.ndarray
    state: np.ndarray
    setting: np.ndarray
    device_flow: np.ndarray
    """In the pumps and valves."""
    pipe_flow: np.ndarray | None
    """In the pipes and then in their parallels, if it was asked for."""

    @property
    def network(self) -> Network:
        return self.first.network

    @property
    def pipes(self) -> Pipes:
        return self.first.pipes

    def moment(self, step: int) -> Moment:
        return Moment(
            self.pipes,
            int(self.time[step]),
            *(values[step].copy() for values in (self.head, self.state, self.setting)),
        )

    @cached_property
    def pressure(self) -> np.ndarray:
        n = self.network.n_junctions
        return self.head[:, :n] - self.network.elevation[:n]

    @cached_property
    def level(self) -> np.ndarray:
        node = self.network.tanks.node
        return self.head[:, node] - self.network.elevation[node]

    @property
    def is_open(self) -> np.ndarray:
        return self.state > LinkState.CLOSED

    @cached_property
    def _flows(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.pipe_flow is not None, "the run was solved without its flows"
        m = self.network.n_pipes
        return self.pipe_flow[:, :m], self.pipe_flow[:, m:]

    @cached_property
    def velocity(self) -> np.ndarray:
        return np.abs(self._flows[0]) / area(self.pipes.diameter)

    @cached_property
    def twin_velocity(self) -> np.ndarray:
        """In each pipe's parallel; the pipe's own where it has none."""
        doubled = self.pipes.twin_diameter > 0
        velocity = self.velocity.copy()
        velocity[:, doubled] = np.abs(self._flows[1]) / area(self.pipes.twin_diameter[doubled])
        return velocity

    @cached_property
    def pair_flow(self) -> np.ndarray:
        flow = self._flows[0].copy()
        flow[:, self.pipes.twin_diameter > 0] += self._flows[1]
        return flow

    @cached_property
    def cut_off(self) -> np.ndarray:
        """Junctions that closed links part from every source at some step."""
        layouts = {row.tobytes(): row for row in self.is_open}
        return np.any([self.network.cut_off_often(row) for row in layouts.values()], axis=0)

    @cached_property
    def lasts(self) -> np.ndarray:
        """The seconds for which each step holds."""
        return np.diff(self.time, append=self.time[-1])
