"""What the model says at each reading, and how that changes with each pipe's roughness."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.solution import Draw, Moment, Solution
from rehab.hydraulics.epanet.toolkit import LinkState
from rehab.hydraulics.linear.sensitivity import Sensitivity, friction_of
from rehab.network.model import Pipes
from rehab.studies.calibrate.conditions import DEMAND, BoundaryCondition, Offsets, offset_by
from rehab.studies.calibrate.field import Occasion, Reading

NUDGE = 0.01
"""The step in log roughness by which the slope of a pipe's head loss is measured."""
SMOOTH_WITHIN = 0.5
"""Share of the larger of two one-sided slopes. If they differ by more, the reading has jumped."""
CUT_OFF = 1e3
"""Metres. A gauge with a pressure of this size has lost its supply, and its slopes mean nothing."""


@dataclass(frozen=True, eq=False)
class Observer:
    """Solves the model at each occasion on which the network was read.

    Tanks and pumps stand as a run of the model had them at each time, unless a test says otherwise.
    """

    model: Model
    moments: dict[int, Moment]
    offsets: Offsets = ()
    """How the heads, settings and demand differ from the model's."""

    def solve(self, pipes: Pipes, occasion: Occasion, flows: bool = True) -> Solution:
        """Return the steady state on this occasion. Links' flows are read only if `flows` is true."""
        held = held_engine(self.model)
        moment = self.moments[occasion.time]
        held.hold(self._as_observed(moment, pipes, occasion))
        factor = float(np.exp(dict(self.offsets).get(DEMAND, 0.0)))
        usual = held.demands.at(Draw(factor), moment.time)
        first_hydrant = occasion.hydrants[0] if occasion.hydrants else None
        others = tuple((node, float(usual[node]) + flow) for node, flow in occasion.hydrants[1:])
        held.set_draw(Draw(factor, others, first_hydrant))
        with offset_by(held, moment, self.offsets):
            return held.disturb(flows=flows)

    def _as_observed(self, moment: Moment, pipes: Pipes, occasion: Occasion) -> Moment:
        """Return the moment with these pipes, and the tank levels and pump states that were noted."""
        network = self.model.network
        head = moment.head.copy()
        state = moment.state.copy()
        setting = moment.setting.copy()
        for node, level in occasion.levels:
            head[node] = network.elevation[node] + level
        for link, runs in occasion.running:
            state[link] = LinkState.OPEN if runs else LinkState.CLOSED
            setting[link - network.n_pipes] = setting[link - network.n_pipes] or 1.0
        return Moment(pipes, moment.time, head, state, setting)

    def effect_of(
        self, condition: BoundaryCondition, pipes: Pipes, readings: list[Reading]
    ) -> np.ndarray:
        """Return the derivative of each reading by one condition.

        It is nudged both ways. A reading that jumps on one side, as when a pump switches, goes by the other.
        """
        nudge = condition.spreads.nudge
        offsets = dict(self.offsets)
        values = []
        for step in (-nudge, 0.0, nudge):
            nudged = offsets | {condition: offsets.get(condition, 0.0) + step}
            values.append(replace(self, offsets=tuple(nudged.items())).read(pipes, readings)[0])
        down, up = np.nan_to_num(np.diff(values, axis=0) / nudge)
        is_smooth = np.abs(up - down) <= SMOOTH_WITHIN * np.maximum(np.abs(up), np.abs(down))
        gentler = np.where(np.abs(down) < np.abs(up), down, up)
        effect = np.where(is_smooth, (down + up) / 2, gentler)
        return np.where(np.abs(values[1]) < CUT_OFF, effect, 0)

    def read(
        self, pipes: Pipes, readings: list[Reading], slopes: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each modelled reading, NaN if unsolved, and its slopes by log roughness.

        The slopes are (readings, pipes), and have no rows unless they are asked for.
        """
        values = np.full(len(readings), np.nan)
        rows = np.zeros((len(readings) if slopes else 0, len(pipes.diameter)))
        for occasion, indices in _by_occasion(readings).items():
            together = [readings[index] for index in indices]
            needs_flows = slopes or any(reading.is_flow for reading in together)
            solution = self.solve(pipes, occasion, needs_flows)
            if not solution.converged:
                continue
            values[indices] = [_modelled(solution, reading) for reading in together]
            if slopes:
                rows[indices] = self.slopes(solution, together)
        if slopes:
            rows[~(np.abs(values) < CUT_OFF)] = 0
        return values, rows

    def slopes(self, solution: Solution, readings: list[Reading]) -> np.ndarray:
        """Return the derivative of each reading by each pipe's log roughness: (readings, pipes)."""
        network = self.model.network
        pipes = solution.pipes
        sensitivity = Sensitivity(self.model, solution)
        nudged = pipes._replace(roughness=pipes.roughness * np.exp(NUDGE))
        friction = friction_of(self.model)
        loss = friction.pair(sensitivity.flow, network.length, nudged, network.minor_loss)[0]
        element = np.array([reading.element for reading in readings])
        is_flow = np.array([reading.is_flow for reading in readings])
        by_loss = np.zeros((len(element), network.n_pipes))
        if not is_flow.all():
            by_loss[~is_flow] = sensitivity.head_rows(element[~is_flow])
        if is_flow.any():
            by_loss[is_flow] = sensitivity.link_flow_rows(element[is_flow])
        log_change = np.log(loss / sensitivity.loss)
        return np.asarray(by_loss * log_change / NUDGE * sensitivity.loss * sensitivity.is_open)


def _by_occasion(readings: list[Reading]) -> dict[Occasion, list[int]]:
    indices: dict[Occasion, list[int]] = {}
    for index, reading in enumerate(readings):
        indices.setdefault(reading.occasion, []).append(index)
    return indices


def _modelled(solution: Solution, reading: Reading) -> float:
    values = solution.flow if reading.is_flow else solution.pressure
    return float(values[reading.element])


def observer(model: Model, pipes: Pipes, times: Iterable[int]) -> Observer:
    """Return an observer of the model at these times, in seconds, from one run with these pipes."""
    live = engine(model)
    live.set_pipes(pipes)
    live.set_draw(Draw())
    instants = record(live, {0, *times}, set())[0]
    return Observer(model, {time: solution.moment for time, solution in instants.items()})
