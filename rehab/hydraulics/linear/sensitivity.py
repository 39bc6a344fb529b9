"""How heads and flows answer a change in one pipe, from one EPANET solution.

With each link's slope g = dh/dq and the incidence matrix A, G = Aᵀ diag(1/g) A over the junctions.
An extra loss δ in pipe e moves the heads by G⁻¹ aₑ δ / gₑ, and its own flow by -yₑ δ, where
yₑ = (1 - aₑᵀ G⁻¹ aₑ / gₑ) / gₑ, which is zero on a branch.
"""

import ctypes
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rehab.hydraulics.compiled import responses
from rehab.hydraulics.compiled.inverse import Pattern
from rehab.hydraulics.compiled.responses import CompiledPattern
from rehab.hydraulics.epanet.engine import Engine, engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Solution, area
from rehab.hydraulics.epanet.toolkit import Link, LinkState, Option
from rehab.hydraulics.linear.headloss import WATER_VISCOSITY, Conduits, Friction
from rehab.network.model import Pipes

LEAST_SLOPE = 1e-3  # s/m²: a flatter link would cost G its precision
SHUT = 1e8  # the slope of a closed link
FIXED = 1e9  # the conductance that pins a head which a valve regulates
CREEP = 1e-4  # m/s: still water is linearised as if it moved this fast
NEWTON_STEPS = 4


class Change(NamedTuple):
    """What each of some options would do if it alone were taken."""

    loss: np.ndarray
    """The extra loss δ, along the flow."""
    flow: np.ndarray
    """The change in the pipe's own flow, along the flow."""
    carried: np.ndarray
    """The flow in the pipe and its parallel, after the change."""
    share: np.ndarray
    """Of that, in the pipe itself."""

    def speeds(self, options: Pipes) -> tuple[np.ndarray, np.ndarray]:
        """The velocity in the faster of each pipe and its parallel, and in the slower."""
        in_pipe = self.carried * self.share / area(options.diameter)
        doubled = options.twin_diameter > 0
        if not doubled.any():
            return in_pipe, in_pipe
        bore = np.where(doubled, options.twin_diameter, 1.0)
        in_twin = np.where(doubled, self.carried * (1 - self.share) / area(bore), in_pipe)
        return np.maximum(in_pipe, in_twin), np.minimum(in_pipe, in_twin)


class Structure:
    """What stays the same from one solution of a model to the next."""

    def __init__(self, epanet: Engine) -> None:
        network = epanet.network
        project = epanet.project
        n = network.n_junctions
        self.inner = (network.start < n) & (network.end < n)
        self._network = network
        self._patterns: dict[bool, Pattern | CompiledPattern] = {}
        self._conduits: Conduits | None = None
        self.start = np.minimum(network.start, n)
        self.end = np.minimum(network.end, n)
        """The ends of each link, with one number for all the sources."""
        self.regulators = np.flatnonzero(np.isin(network.kind, ("PRV", "PSV")))
        self._kinds = network.kind.tolist()
        self._is_plain = network.kind[network.n_pipes :] == "TCV"
        viscosity = WATER_VISCOSITY * project.option(Option.VISCOSITY)
        self.friction = Friction(network.headloss, epanet.model.c_scale, viscosity)
        self.emitter_exponent = project.option(Option.EMITTER_EXPONENT)
        self.no_flow_pressure = epanet.demand_model[1] * epanet.pressure_unit
        self.demand_exponent = epanet.demand_model[3]
        self.curves = {}
        self.fitted = set()
        for link in np.flatnonzero(np.isin(network.kind, ("PUMP", "GPV"))).tolist():
            is_pump = network.kind[link] == "PUMP"
            number = (
                int(project.link(link, Link.HEAD_CURVE)) if is_pump else project.valve_curve(link)
            )
            if number:
                self.curves[link] = project.curve(number) * [
                    network.flow_factor,
                    network.length_unit,
                ]
                if is_pump and project.read(ctypes.c_int, "getpumptype", link + 1) == 1:
                    self.fitted.add(link)

    @cached_property
    def tank_links(self) -> tuple[np.ndarray, np.ndarray]:
        """The links at tanks; and for each tank, whether each fills it (1) or drains it (-1) when
        its flow is positive."""
        network = self._network
        tanks = network.tanks.node
        links = np.flatnonzero(np.isin(network.start, tanks) | np.isin(network.end, tanks))
        fills = (network.end[links] == tanks[:, None]).astype(float)
        return links, fills - (network.start[links] == tanks[:, None])

    def pattern(self, compiled: bool) -> Any:
        if compiled not in self._patterns:
            kind = CompiledPattern if compiled else Pattern
            ends = self.start[self.inner], self.end[self.inner]
            self._patterns[compiled] = kind(self._network.n_junctions, *ends)
        return self._patterns[compiled]

    def conduits(self, pipes: Pipes) -> Conduits:
        """The last are kept, since the states of one design have the same."""
        if self._conduits is None or self._conduits.pipes is not pipes:
            network = self._network
            self._conduits = Conduits(self.friction, network.length, pipes, network.minor_loss)
        return self._conduits

    def device_slopes(self, solution: Solution) -> np.ndarray:
        """Of the pumps and valves. A plain valve loses head as its flow squared."""
        network = self._network
        devices = slice(network.n_pipes, None)
        flow = np.maximum(np.abs(solution.flow[devices]), 1e-7)
        drop = np.abs(solution.head[network.start[devices]] - solution.head[network.end[devices]])
        slopes = 2 * drop / flow
        for link in np.flatnonzero(solution.is_open[devices] & ~self._is_plain):
            slopes[link] = self._device_slope(network.n_pipes + int(link), solution)
        return np.asarray(slopes)

    def _device_slope(self, link: int, solution: Solution) -> float:
        network = solution.network
        kind = self._kinds[link]
        active = solution.state[link] == LinkState.ACTIVE
        flow = max(abs(solution.flow[link]), 1e-7)
        drop = abs(solution.head[network.start[link]] - solution.head[network.end[link]])
        speed = max(solution.setting[link - network.n_pipes], 1e-3) if kind == "PUMP" else 1.0
        if link in self.fitted:
            points = self.curves[link]
            if len(points) == 1:
                shutoff = 4 / 3 * points[0, 1]
                power = 2.0
            else:
                (_, shutoff), (q1, h1), (q2, h2) = points
                power = np.log((shutoff - h2) / (shutoff - h1)) / np.log(q2 / q1)
            return float(power * abs(shutoff * speed**2 - drop) / flow)
        if link in self.curves and len(self.curves[link]) > 1:
            x, y = self.curves[link].T
            at = np.clip(np.searchsorted(x, flow / speed), 1, len(x) - 1)
            return float(abs((y[at] - y[at - 1]) / (x[at] - x[at - 1])) * speed)
        if active and kind in ("PRV", "PSV", "FCV"):
            return SHUT
        if kind == "PBV" and active:
            return LEAST_SLOPE
        return float((1 if kind == "PUMP" else 2) * drop / flow)


_structures: WeakKeyDictionary[Engine, Structure] = WeakKeyDictionary()


def structure_of(model: Model) -> Structure:
    """That of this thread's EPANET project for the model."""
    epanet = engine(model)
    if epanet not in _structures:
        _structures[epanet] = Structure(epanet)
    return _structures[epanet]


def friction_of(model: Model) -> Friction:
    return structure_of(model).friction


class Sensitivity:
    """A pipe and its parallel count as one pipe."""

    def __init__(self, model: Model, solution: Solution, compiled: bool = False) -> None:
        """If `compiled`, the fast solver does the arithmetic."""
        self.network = network = model.network
        self._structure = structure = structure_of(model)
        self._pattern = structure.pattern(compiled)
        self._shared_flows = responses.shared_flows if compiled else shared_flows
        self._n = network.n_junctions
        m = network.n_pipes
        self._start = structure.start
        self._end = structure.end
        self.sign = np.where(solution.pair_flow < 0, -1.0, 1.0)
        self.is_open = solution.is_open[:m]
        self.flow = np.maximum(np.abs(solution.pair_flow), CREEP * area(solution.pipes.diameter))
        self._raised = self.flow**1.852
        conduits = structure.conduits(solution.pipes)
        self.loss = conduits.losses(self.flow, self._raised)[0]
        self._power = np.full(m, 1.852)
        if not conduits.is_power_law:
            nudged = conduits.losses(self.flow * 1.001, self._raised)[0]
            self._power = np.clip(np.log(nudged / self.loss) / np.log(1.001), 1, 3)
        slope = np.append(self._power * self.loss / self.flow, structure.device_slopes(solution))
        slope = np.where(solution.is_open, np.clip(slope, LEAST_SLOPE, SHUT), SHUT)
        self.slope = slope[:m]
        self._conductance = 1 / slope
        self._signed_conductance = self.sign / self.slope

        diagonal = self._gather(self._conductance, self._conductance) + self._outflow_slopes(
            solution
        )
        pinned, partner = self._regulated(solution)
        diagonal[pinned] += FIXED
        self._factor = self._pattern.factor(-1 / slope[structure.inner], diagonal)
        at_edges, on_diagonal = self._pattern.inverse(self._factor)
        own = np.append(on_diagonal, 0.0)
        resistance = own[self._start] + own[self._end]
        resistance[structure.inner] -= 2 * at_edges
        resistance = resistance[:m]

        # Whatever a valve passes to hold its head comes from its other side: Woodbury's identity.
        self._left = self._right = np.zeros((self._n + 1, 0))
        if len(pinned):
            self._right = FIXED * self._plain_solve(self._unit(pinned))
            coupling = np.eye(len(pinned)) - self._right[partner].T
            self._left = self._plain_solve(self._unit(partner)) @ np.linalg.pinv(coupling)
            resistance += (self._across(self._left) * self._across(self._right)).sum(axis=1)
        self.relief = np.clip(1 - resistance / self.slope, 0, 1) / self.slope
        """y: the flow that a pipe sheds for each metre of extra loss."""

    def _gather(self, at_start: np.ndarray, at_end: np.ndarray) -> np.ndarray:
        start = self._start[: len(at_start)]
        end = self._end[: len(at_end)]
        size = self._n + 1
        return (np.bincount(start, at_start, size) + np.bincount(end, at_end, size))[:-1]

    def _outflow_slopes(self, solution: Solution) -> np.ndarray:
        """Emitters, and demands that low pressure holds back, take more as the head rises."""
        structure = self._structure
        slopes = np.zeros(self._n)
        if solution.emitted is not None:
            slopes += (
                structure.emitter_exponent
                * np.abs(solution.emitted)
                / np.maximum(np.abs(solution.pressure), 1e-3)
            )
        if solution.delivered is not solution.demand:
            short = (solution.delivered > 1e-9) & (
                solution.delivered < solution.demand * (1 - 1e-4)
            )
            above = np.maximum(solution.pressure - structure.no_flow_pressure, 1e-3)
            slopes += short * structure.demand_exponent * solution.delivered / above
        return slopes

    def _regulated(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """The junctions whose head an active PRV or PSV holds, and each valve's other end."""
        regulators = self._structure.regulators
        valves = regulators[solution.state[regulators] == LinkState.ACTIVE]
        reduces = self.network.kind[valves] == "PRV"
        start = self._start[valves]
        end = self._end[valves]
        pinned = np.where(reduces, end, start)
        partner = np.where(reduces, start, end)
        return pinned[pinned < self._n], partner[pinned < self._n]

    def _unit(self, nodes: np.ndarray) -> np.ndarray:
        columns = np.zeros((self._n + 1, len(nodes)))
        columns[nodes, np.arange(len(nodes))] = 1
        return columns

    def _plain_solve(self, right: np.ndarray) -> np.ndarray:
        """Vectors here have one more row, which stands for every source and stays zero."""
        heads = np.zeros(right.shape)
        heads[:-1] = self._pattern.solve(self._factor, right[: self._n])
        return heads

    def _across(self, heads: np.ndarray) -> np.ndarray:
        m = self.network.n_pipes
        return np.asarray(heads[self._start[:m]] - heads[self._end[:m]])

    def _rows(self, right: np.ndarray) -> np.ndarray:
        adjoint = self._plain_solve(right) + self._right @ (self._left.T @ right)
        return self._across(adjoint).T * self._signed_conductance

    def head_rows(self, junctions: np.ndarray) -> np.ndarray:
        """For each of these junctions, its change in head for a metre of extra loss in each pipe."""
        return self._rows(self._unit(junctions))

    def weighted_row(self, weights: np.ndarray) -> np.ndarray:
        """The change in a weighted sum of the junctions' heads, for a metre of extra loss in each pipe."""
        return np.asarray(self._rows(np.append(weights, 0.0)[:, None])[0])

    def head_lost(self, junction: int) -> np.ndarray:
        """The head that each pipe's loss costs a junction."""
        return np.asarray(-self.head_rows(np.array([junction]))[0] * self.loss * self.is_open).clip(
            0
        )

    def flow_rows(self, pipes: np.ndarray) -> np.ndarray:
        """For each of these pipes, its gain in flow for a metre of extra loss in each other pipe."""
        rows = self._rows(self._unit(self._start[pipes]) - self._unit(self._end[pipes]))
        rows *= self._signed_conductance[pipes, None]
        rows[np.arange(len(pipes)), pipes] = 0
        return rows

    def link_flow_rows(self, links: np.ndarray) -> np.ndarray:
        """For each of these links, the gain in its flow from start to end for a metre of extra loss in each pipe."""
        ends = self._unit(self._start[links]) - self._unit(self._end[links])
        rows = self._rows(ends) * self._conductance[links, None]
        own = links < self.network.n_pipes
        rows[np.flatnonzero(own), links[own]] -= self._signed_conductance[links[own]]
        return rows

    def respond(self, loss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in each junction's head and each pipe's flow for these extra losses."""
        heads = self.head_response(loss)
        return heads, self.flow_response(loss, heads)

    def head_response(self, loss: np.ndarray) -> np.ndarray:
        """The change in each junction's head for these extra losses."""
        push = loss * self._signed_conductance
        right = self._gather(push, -push)
        heads: np.ndarray = self._pattern.solve(self._factor, right)
        if self._left.shape[1]:
            heads += self._left[:-1] @ (self._right[:-1].T @ right)
        return heads

    def flow_response(self, loss: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """The change in each pipe's flow, given the `head_response` to the same losses."""
        return np.asarray((self.sign * self._across(np.append(heads, 0.0)) - loss) / self.slope)

    @cached_property
    def _tank_links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`Structure.tank_links`, and the inflow that a metre of head at each junction gives each tank."""
        links, fills = self._structure.tank_links
        ends = self._unit(self._start[links]) - self._unit(self._end[links])
        pull = (ends * self._conductance[links]) @ fills.T
        pull[-1] = 0
        return links, fills, pull

    def inflow_rows(self) -> np.ndarray:
        """For each tank, its gain in inflow for a metre of extra loss in each pipe."""
        links, fills, pull = self._tank_links
        rows = self._rows(pull)
        own = links < self.network.n_pipes
        rows[:, links[own]] -= fills[:, own] * self._signed_conductance[links[own]]
        return rows

    def respond_to_levels(self) -> tuple[np.ndarray, np.ndarray]:
        """For a metre more in each tank, the change in each junction's head and each tank's inflow."""
        links, fills, pull = self._tank_links
        heads = self._plain_solve(pull) + self._left @ (self._right.T @ pull)
        return heads[:-1], pull.T @ heads - (fills * self._conductance[links]) @ fills.T

    def change(self, pipe: np.ndarray, options: Pipes) -> Change:
        """What would follow if each of these pipes alone became its option."""
        network = self.network
        friction = self._structure.friction
        conduits = Conduits(friction, network.length[pipe], options, network.minor_loss[pipe])
        return self.change_to(pipe, conduits, slice(None))

    def change_at_same_flow(self, pipe: np.ndarray, options: Pipes) -> Change:
        """What would follow if each of these pipes became its option, and no flow moved."""
        network = self.network
        conduits = Conduits(
            self._structure.friction, network.length[pipe], options, network.minor_loss[pipe]
        )
        flow = self.flow[pipe]
        fresh, share = conduits.losses(flow, self._raised[pipe])
        return Change(
            (fresh - self.loss[pipe]) * self.is_open[pipe], np.zeros(len(pipe)), flow, share
        )

    def change_to(self, pipe: np.ndarray, options: Conduits, which: np.ndarray | slice) -> Change:
        """The same, for some of a set of options that serves many solutions.

        It solves δ = h'(q - yδ) - h(q) + g y δ, which keeps the pipe's own non-linearity.
        """
        flow = self.flow[pipe]
        loss = self.loss[pipe]
        fresh, share = options.losses(flow, self._raised[pipe], which)
        ratio, new_loss = self._shared_flows(
            loss, fresh, self._rest[pipe], self._power[pipe], NEWTON_STEPS
        )
        shift = flow * (ratio - 1)
        extra = (new_loss - loss - self.slope[pipe] * shift) * self.is_open[pipe]
        return Change(extra, shift, flow * ratio, share)

    @cached_property
    def _rest(self) -> np.ndarray:
        """The head that the rest of the network would take to carry each pipe's flow round it."""
        resistance = 1 / np.maximum(self.relief, 1e-14) - self.slope
        return np.asarray(np.maximum(resistance, 1e-9) * self.flow)


def shared_flows(
    loss: np.ndarray, fresh: np.ndarray, rest: np.ndarray, power: np.ndarray, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """The ratio x of a changed pipe's flow to its old, and its new loss.

    `loss` is the old pipe's and `fresh` the new one's, both at the old flow. What the pipe sheds goes
    round it, so fresh x ** power = loss + rest (1 - x). Newton's method falls to that from above.
    """
    ratio = np.minimum(1 + loss / rest, ((loss + rest) / fresh) ** (1 / power))
    for _ in range(iterations):
        new_loss = fresh * ratio**power
        step = (new_loss - loss - rest * (1 - ratio)) / (power * new_loss / ratio + rest)
        ratio = np.maximum(ratio - step, 1e-12)
    return ratio, fresh * ratio**power
