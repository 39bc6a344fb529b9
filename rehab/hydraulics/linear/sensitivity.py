"""How heads and flows answer a change in one pipe, from one EPANET solution.

With each link's slope g = dh/dq and the incidence matrix A, G = Aᵀ diag(1/g) A over the junctions.
An extra loss δ in pipe e moves the heads by G⁻¹ aₑ δ / gₑ, and its own flow by -yₑ δ, where
yₑ = (1 - aₑᵀ G⁻¹ aₑ / gₑ) / gₑ, which is zero on a branch.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.compiled import responses
from rehab.hydraulics.compiled.tables import MIN_FLOW_RATIO
from rehab.hydraulics.epanet.model import FLOW_EXPONENT, Model
from rehab.hydraulics.epanet.solution import Solution, area
from rehab.hydraulics.epanet.toolkit import LinkState
from rehab.hydraulics.linear.headloss import Conduits, Friction
from rehab.hydraulics.linear.structure import LEAST_SLOPE, SHUT_SLOPE, structure_of
from rehab.network.model import Pipes

PINNING = 1e9
"""m²/s. The conductance that pins a head which a valve regulates."""
CREEP = 1e-4
"""m/s. Still water is linearised as if it moved this fast."""
NEWTON_STEPS = 4
"""The iterations in which `shared_flows` finds a changed pipe's flow."""
NUDGE = 1.001
"""A flow is multiplied by this to measure the power of it that the loss goes as."""
MIN_PRESSURE = 1e-3
"""Metres. An outflow that depends on the pressure is linearised at no less than this."""
MIN_DELIVERED = 1e-9
"""m³/s. A junction that gets no more than this is dry, and does not answer a change of head."""
SHORTFALL_TOLERANCE = 1e-4
"""A junction within this share of its demand gets it in full."""
MIN_RELIEF = 1e-14
"""m²/s. The least y that is divided by: a branch has none."""
MIN_BYPASS_SLOPE = 1e-9
"""s/m². The least resistance that the way round a pipe is taken to have."""


class Change(NamedTuple):
    """What each of some options would do if it alone were taken."""

    loss: np.ndarray
    """The extra loss δ, along the flow."""
    flow: np.ndarray
    """The change in the pipe's own flow, along the flow."""
    carried: np.ndarray
    """The flow in the pipe and its parallel, after the change."""
    share: np.ndarray
    """The share of that flow which is in the pipe itself."""

    def speeds(self, options: Pipes) -> tuple[np.ndarray, np.ndarray]:
        """Return the velocity (m/s) in the faster of each pipe and its parallel, and in the slower."""
        in_pipe = self.carried * self.share / area(options.diameter)
        doubled = options.twin_diameter > 0
        if not doubled.any():
            return in_pipe, in_pipe
        bore = np.where(doubled, options.twin_diameter, 1.0)
        in_twin = np.where(doubled, self.carried * (1 - self.share) / area(bore), in_pipe)
        return np.maximum(in_pipe, in_twin), np.minimum(in_pipe, in_twin)


def friction_of(model: Model) -> Friction:
    """Return the model's head-loss formula, with its constants."""
    return structure_of(model).friction


class Sensitivity:
    """The first-order response of one solution to extra head loss in its pipes.

    A pipe and its parallel count as one pipe. Losses and flows are counted along the flow. The
    methods named `..._rows` return arrays with a column for each pipe.
    """

    def __init__(self, model: Model, solution: Solution, compiled: bool = False) -> None:
        """Linearise the network about a solution. If `compiled`, the kernel does the arithmetic."""
        network = model.network
        structure = structure_of(model)
        self.network = network
        self._structure = structure
        self._pattern = structure.pattern(compiled)
        self._shared_flows = responses.shared_flows if compiled else shared_flows
        self._n_junctions = network.n_junctions
        self._start = structure.start
        self._end = structure.end

        self.sign = np.where(solution.pair_flow < 0, -1.0, 1.0)
        """The direction of each pipe's flow: 1 from its start to its end, and -1 against."""
        self.is_open = solution.is_open[: network.n_pipes]
        self.flow = np.maximum(np.abs(solution.pair_flow), CREEP * area(solution.pipes.diameter))
        """The size of each pipe's flow in m³/s, and never zero."""
        self._raised = self.flow**FLOW_EXPONENT
        conduits = structure.conduits(solution.pipes)
        self.loss = conduits.losses(self.flow, self._raised)[0]
        """The head that each pipe loses at that flow, in metres."""
        self._power = self._loss_exponents(conduits)

        pipe_slope = self._power * self.loss / self.flow
        slope = np.append(pipe_slope, structure.device_slopes(solution))
        slope = np.where(solution.is_open, np.clip(slope, LEAST_SLOPE, SHUT_SLOPE), SHUT_SLOPE)
        self.slope = slope[: network.n_pipes]
        """g: the slope of each pipe's loss against its flow, in s/m²."""
        self._conductance = 1 / slope
        self._signed_conductance = self.sign / self.slope

        resistance = self._factorise(solution)
        self.relief = np.clip(1 - resistance / self.slope, 0, 1) / self.slope
        """y: the flow that a pipe sheds for each metre of extra loss."""

    def _loss_exponents(self, conduits: Conduits) -> np.ndarray:
        """Return the power of the flow that each pipe's loss goes as, near its present flow."""
        if conduits.is_power_law:
            return np.full(self.network.n_pipes, FLOW_EXPONENT)
        nudged = conduits.losses(self.flow * NUDGE, self._raised)[0]
        return np.asarray(np.clip(np.log(nudged / self.loss) / np.log(NUDGE), 1, 3))

    def _factorise(self, solution: Solution) -> np.ndarray:
        """Factorise G, and return aₑᵀ G⁻¹ aₑ: the network's resistance between each pipe's ends."""
        structure = self._structure
        conductance = self._conductance
        diagonal = self._sum_at_junctions(conductance, conductance) + self._outflow_slopes(solution)
        pinned, partner = self._regulated(solution)
        diagonal[pinned] += PINNING
        self._factor = self._pattern.factor(-conductance[structure.inner], diagonal)
        at_edges, on_diagonal = self._pattern.inverse(self._factor)
        resistance = structure.resistance_between_ends(at_edges, on_diagonal)[
            : self.network.n_pipes
        ]

        # Whatever a valve passes to hold its head comes from its other side. By Woodbury's
        # identity, that adds left @ right.T to the inverse.
        self._left = np.zeros((self._n_junctions + 1, 0))
        self._right = self._left
        if len(pinned):
            self._right = PINNING * self._plain_solve(self._unit_columns(pinned))
            coupling = np.eye(len(pinned)) - self._right[partner].T
            self._left = self._plain_solve(self._unit_columns(partner)) @ np.linalg.pinv(coupling)
            resistance += (self._across(self._left) * self._across(self._right)).sum(axis=1)
        return resistance

    def _sum_at_junctions(self, at_start: np.ndarray, at_end: np.ndarray) -> np.ndarray:
        """Return for each junction the sum of the values at the starts and ends of its links."""
        start = self._start[: len(at_start)]
        end = self._end[: len(at_end)]
        size = self._n_junctions + 1
        return (np.bincount(start, at_start, size) + np.bincount(end, at_end, size))[:-1]

    def _outflow_slopes(self, solution: Solution) -> np.ndarray:
        """Return how much more each junction takes for a metre more of head, in m²/s.

        Only emitters do so, and demands that low pressure holds back.
        """
        structure = self._structure
        slopes = np.zeros(self._n_junctions)
        if solution.emitted is not None:
            pressure = np.maximum(np.abs(solution.pressure), MIN_PRESSURE)
            slopes += structure.emitter_exponent * np.abs(solution.emitted) / pressure
        delivered = solution.delivered
        if delivered is not solution.demand:
            is_wet = delivered > MIN_DELIVERED
            is_short = delivered < solution.demand * (1 - SHORTFALL_TOLERANCE)
            above_dry = np.maximum(solution.pressure - structure.no_flow_pressure, MIN_PRESSURE)
            slopes += (is_wet & is_short) * structure.demand_exponent * delivered / above_dry
        return slopes

    def _regulated(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Return the junctions whose head an active PRV or PSV holds, and each valve's other end."""
        regulators = self._structure.regulators
        valves = regulators[solution.state[regulators] == LinkState.ACTIVE]
        reduces = self.network.kind[valves] == "PRV"
        start = self._start[valves]
        end = self._end[valves]
        pinned = np.where(reduces, end, start)
        partner = np.where(reduces, start, end)
        return pinned[pinned < self._n_junctions], partner[pinned < self._n_junctions]

    def _unit_columns(self, nodes: np.ndarray) -> np.ndarray:
        """Return a column for each of these nodes, which is 1 there and 0 elsewhere."""
        columns = np.zeros((self._n_junctions + 1, len(nodes)))
        columns[nodes, np.arange(len(nodes))] = 1
        return columns

    def _plain_solve(self, right: np.ndarray) -> np.ndarray:
        """Return G⁻¹ times `right`, without the correction for regulating valves.

        Vectors here have one more row, which stands for every source and stays zero.
        """
        heads = np.zeros(right.shape)
        heads[:-1] = self._pattern.solve(self._factor, right[: self._n_junctions])
        return heads

    def _across(self, heads: np.ndarray) -> np.ndarray:
        """Return the head at each pipe's start less that at its end."""
        n_pipes = self.network.n_pipes
        return np.asarray(heads[self._start[:n_pipes]] - heads[self._end[:n_pipes]])

    def _rows(self, right: np.ndarray) -> np.ndarray:
        """Return the change in sums of heads for a metre of extra loss in each pipe.

        Each column of `right` holds the weights of one sum, and gives one row.
        """
        adjoint = self._plain_solve(right) + self._right @ (self._left.T @ right)
        return self._across(adjoint).T * self._signed_conductance

    def head_rows(self, junctions: np.ndarray) -> np.ndarray:
        """Return each of these junctions' change in head for a metre of extra loss in each pipe."""
        return self._rows(self._unit_columns(junctions))

    def weighted_row(self, weights: np.ndarray) -> np.ndarray:
        """Return the change in a weighted sum of heads for a metre of extra loss in each pipe."""
        return np.asarray(self._rows(np.append(weights, 0.0)[:, None])[0])

    def head_lost(self, junction: int) -> np.ndarray:
        """Return the head (m) that each pipe's loss costs a junction."""
        per_metre = -self.head_rows(np.array([junction]))[0]
        return np.asarray(per_metre * self.loss * self.is_open).clip(0)

    def flow_rows(self, pipes: np.ndarray) -> np.ndarray:
        """Return each of these pipes' gain in flow for a metre of extra loss in each other pipe."""
        rows = self._rows(
            self._unit_columns(self._start[pipes]) - self._unit_columns(self._end[pipes])
        )
        rows *= self._signed_conductance[pipes, None]
        rows[np.arange(len(pipes)), pipes] = 0
        return rows

    def link_flow_rows(self, links: np.ndarray) -> np.ndarray:
        """Return each of these links' gain in flow for a metre of extra loss in each pipe.

        Here the flow is counted from the link's start to its end.
        """
        ends = self._unit_columns(self._start[links]) - self._unit_columns(self._end[links])
        rows = self._rows(ends) * self._conductance[links, None]
        is_pipe = links < self.network.n_pipes
        rows[np.flatnonzero(is_pipe), links[is_pipe]] -= self._signed_conductance[links[is_pipe]]
        return rows

    def respond(self, loss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the change in each junction's head and each pipe's flow for these extra losses."""
        heads = self.head_response(loss)
        return heads, self.flow_response(loss, heads)

    def head_response(self, loss: np.ndarray) -> np.ndarray:
        """Return the change in each junction's head for these extra losses."""
        push = loss * self._signed_conductance
        right = self._sum_at_junctions(push, -push)
        heads: np.ndarray = self._pattern.solve(self._factor, right)
        if self._left.shape[1]:
            heads += self._left[:-1] @ (self._right[:-1].T @ right)
        return heads

    def flow_response(self, loss: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """Return the change in each pipe's flow, given the `head_response` to the same losses."""
        extra_fall = self.sign * self._across(np.append(heads, 0.0))
        return np.asarray((extra_fall - loss) / self.slope)

    @cached_property
    def _tank_links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`Structure.tank_links`, and the inflow that a metre of head at each junction gives each tank."""
        links, fills = self._structure.tank_links
        ends = self._unit_columns(self._start[links]) - self._unit_columns(self._end[links])
        pull = (ends * self._conductance[links]) @ fills.T
        pull[-1] = 0
        return links, fills, pull

    def inflow_rows(self) -> np.ndarray:
        """Return each tank's gain in inflow for a metre of extra loss in each pipe."""
        links, fills, pull = self._tank_links
        rows = self._rows(pull)
        is_pipe = links < self.network.n_pipes
        rows[:, links[is_pipe]] -= fills[:, is_pipe] * self._signed_conductance[links[is_pipe]]
        return rows

    def respond_to_levels(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the changes in heads and in tanks' inflows for a metre more in each tank.

        Their shapes are (junctions, tanks) and (tanks, tanks).
        """
        links, fills, pull = self._tank_links
        heads = self._plain_solve(pull) + self._left @ (self._right.T @ pull)
        pushed_out = (fills * self._conductance[links]) @ fills.T
        return heads[:-1], pull.T @ heads - pushed_out

    def change(self, pipe: np.ndarray, options: Pipes) -> Change:
        """Return what would follow if each of these pipes alone became its option."""
        network = self.network
        friction = self._structure.friction
        conduits = Conduits(friction, network.length[pipe], options, network.minor_loss[pipe])
        return self.change_to(pipe, conduits, slice(None))

    def change_at_same_flow(self, pipe: np.ndarray, options: Pipes) -> Change:
        """Return what would follow if each of these pipes became its option, and no flow moved."""
        network = self.network
        conduits = Conduits(
            self._structure.friction, network.length[pipe], options, network.minor_loss[pipe]
        )
        flow = self.flow[pipe]
        option_loss, share = conduits.losses(flow, self._raised[pipe])
        extra = (option_loss - self.loss[pipe]) * self.is_open[pipe]
        return Change(loss=extra, flow=np.zeros(len(pipe)), carried=flow, share=share)

    def change_to(
        self, pipe: np.ndarray, options: Conduits, selected: np.ndarray | slice
    ) -> Change:
        """Return what `change` does, for the `selected` part of options that serve many solutions.

        It solves δ = h'(q - yδ) - h(q) + g y δ, which keeps the pipe's own non-linearity.
        """
        flow = self.flow[pipe]
        loss = self.loss[pipe]
        option_loss, share = options.losses(flow, self._raised[pipe], selected)
        ratio, new_loss = self._shared_flows(
            loss, option_loss, self._bypass_loss[pipe], self._power[pipe], NEWTON_STEPS
        )
        shift = flow * (ratio - 1)
        extra = (new_loss - loss - self.slope[pipe] * shift) * self.is_open[pipe]
        return Change(loss=extra, flow=shift, carried=flow * ratio, share=share)

    @cached_property
    def _bypass_loss(self) -> np.ndarray:
        """The head that the rest of the network would take to carry each pipe's flow round it."""
        resistance = 1 / np.maximum(self.relief, MIN_RELIEF) - self.slope
        return np.asarray(np.maximum(resistance, MIN_BYPASS_SLOPE) * self.flow)


def shared_flows(
    loss: np.ndarray,
    option_loss: np.ndarray,
    bypass_loss: np.ndarray,
    power: np.ndarray,
    iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ratio x of each changed pipe's flow to its old flow, and its new loss.

    `loss` is the old pipe's and `option_loss` the new one's, both at the old flow. What the pipe
    sheds goes round it, so option_loss x ** power = loss + bypass_loss (1 - x). Newton's method
    falls to that from above.
    """
    ratio = np.minimum(1 + loss / bypass_loss, ((loss + bypass_loss) / option_loss) ** (1 / power))
    for _ in range(iterations):
        new_loss = option_loss * ratio**power
        residual = new_loss - loss - bypass_loss * (1 - ratio)
        step = residual / (power * new_loss / ratio + bypass_loss)
        ratio = np.maximum(ratio - step, MIN_FLOW_RATIO)
    return ratio, option_loss * ratio**power
