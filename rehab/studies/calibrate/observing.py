"""What the model says at each reading, and how that answers each pipe's roughness."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.engine import engine
from rehab.hydraulics.held import held_engine
from rehab.hydraulics.model import Model
from rehab.hydraulics.recording import record
from rehab.hydraulics.sensitivity import Sensitivity, friction_of
from rehab.hydraulics.solution import Draw, Moment, Solution
from rehab.hydraulics.toolkit import State
from rehab.network.model import Pipes
from rehab.studies.calibrate.field import Occasion, Reading

NUDGE = 0.01


@dataclass(frozen=True, eq=False)
class Observer:
    """Tanks and pumps stand as a run of the model had them at each time, unless a test says otherwise."""

    model: Model
    moments: dict[int, Moment]

    def solve(self, pipes: Pipes, occasion: Occasion, flows: bool = True) -> Solution:
        network, held, moment = (
            self.model.network,
            held_engine(self.model),
            self.moments[occasion.time],
        )
        head, state, setting = moment.head.copy(), moment.state.copy(), moment.setting.copy()
        for node, level in occasion.levels:
            head[node] = network.elevation[node] + level
        for link, runs in occasion.running:
            state[link] = State.OPEN if runs else State.CLOSED
            setting[link - network.n_pipes] = setting[link - network.n_pipes] or 1.0
        held.hold(Moment(pipes, moment.time, head, state, setting))
        usual = held.demands.at(Draw(), moment.time)
        more = tuple((node, float(usual[node]) + flow) for node, flow in occasion.hydrants[1:])
        held.set_draw(Draw(own=more, fire=occasion.hydrants[0] if occasion.hydrants else None))
        return held.disturb(flows=flows)

    def read(
        self, pipes: Pipes, readings: list[Reading], slopes: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each reading, NaN if unsolved; and if asked, its change with the log of each pipe's roughness."""
        values, rows = (
            np.full(len(readings), np.nan),
            np.zeros((len(readings) * slopes, len(pipes.diameter))),
        )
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
        return values, rows

    def slopes(self, solution: Solution, readings: list[Reading]) -> np.ndarray:
        network, pipes = self.model.network, solution.pipes
        sensitivity = Sensitivity(self.model, solution)
        nudged = pipes._replace(roughness=pipes.roughness * np.exp(NUDGE))
        loss = friction_of(self.model).pair(
            sensitivity.flow, network.length, nudged, network.minor_loss
        )[0]
        at, is_flow = (
            np.array([own.at for own in readings]),
            np.array([own.is_flow for own in readings]),
        )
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
