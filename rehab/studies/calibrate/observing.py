"""What the model says at each reading, and how that answers each pipe's roughness."""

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
CUT_OFF = 1e3
"""Metres. A gauge with a pressure of this size has lost its supply, and its slopes mean nothing."""


@dataclass(frozen=True, eq=False)
class Observer:
    """Tanks and pumps stand as a run of the model had them at each time, unless a test says otherwise."""

    model: Model
    moments: dict[int, Moment]
    offsets: Offsets = ()
    """How the heads, settings and demand differ from the model's."""

    def solve(self, pipes: Pipes, occasion: Occasion, flows: bool = True) -> Solution:
        network = self.model.network
        held = held_engine(self.model)
        moment = self.moments[occasion.time]
        head = moment.head.copy()
        state = moment.state.copy()
        setting = moment.setting.copy()
        for node, level in occasion.levels:
            head[node] = network.elevation[node] + level
        for link, runs in occasion.running:
            state[link] = LinkState.OPEN if runs else LinkState.CLOSED
            setting[link - network.n_pipes] = setting[link - network.n_pipes] or 1.0
        held.hold(Moment(pipes, moment.time, head, state, setting))
        factor = float(np.exp(dict(self.offsets).get(DEMAND, 0.0)))
        usual = held.demands.at(Draw(factor), moment.time)
        more = tuple((node, float(usual[node]) + flow) for node, flow in occasion.hydrants[1:])
        held.set_draw(Draw(factor, more, occasion.hydrants[0] if occasion.hydrants else None))
        with offset_by(held, moment, self.offsets):
            return held.disturb(flows=flows)

    def effect_of(
        self, condition: BoundaryCondition, pipes: Pipes, readings: list[Reading]
    ) -> np.ndarray:
        """How each reading changes with one condition.

        It is nudged both ways. A reading that jumps on one side, as when a pump switches, goes by the other.
        """
        nudge = condition.spreads.nudge
        offsets = dict(self.offsets)
        values = []
        for step in (-nudge, 0.0, nudge):
            nudged = offsets | {condition: offsets.get(condition, 0.0) + step}
            values.append(replace(self, offsets=tuple(nudged.items())).read(pipes, readings)[0])
        down, up = np.nan_to_num(np.diff(values, axis=0) / nudge)
        is_smooth = np.abs(up - down) <= 0.5 * np.maximum(np.abs(up), np.abs(down))
        gentler = np.where(np.abs(down) < np.abs(up), down, up)
        effect = np.where(is_smooth, (down + up) / 2, gentler)
        return np.where(np.abs(values[1]) < CUT_OFF, effect, 0)

    def read(
        self, pipes: Pipes, readings: list[Reading], slopes: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each reading, NaN if unsolved; and if asked, its change with the log of each pipe's roughness."""
        values = np.full(len(readings), np.nan)
        rows = np.zeros((len(readings) * slopes, len(pipes.diameter)))
        by_occasion: dict[Occasion, list[int]] = {}
        for at, reading in enumerate(readings):
            by_occasion.setdefault(reading.occasion, []).append(at)
        for occasion, own in by_occasion.items():
            solution = self.solve(
                pipes, occasion, slopes or any(readings[at].is_flow for at in own)
            )
            if not solution.converged:
                continue
            values[own] = [
                (solution.flow if readings[at].is_flow else solution.pressure)[readings[at].at]
                for at in own
            ]
            if slopes:
                rows[own] = self.slopes(solution, [readings[at] for at in own])
        if slopes:
            rows[~(np.abs(values) < CUT_OFF)] = 0
        return values, rows

    def slopes(self, solution: Solution, readings: list[Reading]) -> np.ndarray:
        network = self.model.network
        pipes = solution.pipes
        sensitivity = Sensitivity(self.model, solution)
        nudged = pipes._replace(roughness=pipes.roughness * np.exp(NUDGE))
        loss = friction_of(self.model).pair(
            sensitivity.flow, network.length, nudged, network.minor_loss
        )[0]
        at = np.array([own.at for own in readings])
        is_flow = np.array([own.is_flow for own in readings])
        rows = np.zeros((len(at), network.n_pipes))
        rows[~is_flow] = sensitivity.head_rows(at[~is_flow]) if not is_flow.all() else 0
        rows[is_flow] = sensitivity.link_flow_rows(at[is_flow]) if is_flow.any() else 0
        return np.asarray(
            rows * np.log(loss / sensitivity.loss) / NUDGE * sensitivity.loss * sensitivity.is_open
        )


def observer(model: Model, pipes: Pipes, times: Iterable[int]) -> Observer:
    live = engine(model)
    live.set_pipes(pipes)
    live.set_draw(Draw())
    instants = record(live, {0, *times}, set())[0]
    return Observer(model, {time: solution.moment for time, solution in instants.items()})
