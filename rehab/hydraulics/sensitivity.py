"""How heads and flows answer a change in one pipe, from one EPANET solution.

With each link's slope g = dh/dq and the incidence matrix A, G = Aᵀ diag(1/g) A over the junctions.
An extra loss δ in pipe e moves the heads by G⁻¹ aₑ δ / gₑ, and its own flow by -yₑ δ, where
yₑ = (1 - aₑᵀ G⁻¹ aₑ / gₑ) / gₑ, which is zero on a branch.
"""

import ctypes
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rehab.hydraulics.engine import Engine, engine
from rehab.hydraulics.headloss import WATER_VISCOSITY, Friction
from rehab.hydraulics.inverse import Pattern
from rehab.hydraulics.model import Model
from rehab.hydraulics.solution import Solution, area
from rehab.hydraulics.toolkit import Link, Option, State
from rehab.network.model import Pipes

LEAST_SLOPE = 1e-3  # s/m²: a flatter link would cost G its precision
SHUT = 1e8  # the slope of a closed link
FIXED = 1e9  # the conductance that pins a head which a valve regulates
CREEP = 1e-4  # m/s: still water is linearised as if it moved this fast


class Change(NamedTuple):
    """What each of some options would do if it alone were taken."""

    loss: np.ndarray
    """The extra loss δ, along the flow."""
    flow: np.ndarray
    """The change in the pipe's own flow, along the flow."""
    fastest: np.ndarray
    slowest: np.ndarray


class _Structure:
    """What stays the same from one solution of a model to the next."""

    def __init__(self, live: Engine) -> None:
        network, project = live.network, live.project
        n = network.n_junctions
        self.inner = (network.start < n) & (network.end < n)
        self.pattern = Pattern(n, network.start[self.inner], network.end[self.inner])
        viscosity = WATER_VISCOSITY * project.option(Option.VISCOSITY)
        self.friction = Friction(network.headloss, live.model.c_scale, viscosity)
        self.emitter_exponent = project.option(Option.EMITTER_EXPONENT)
        self.no_flow_pressure, self.demand_exponent = (
            live.demand_model[1] * live.pressure_unit,
            live.demand_model[3],
        )
        self.curves, self.fitted = {}, set()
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

    def device_slope(self, link: int, solution: Solution) -> float:
        network = solution.network
        kind, active = network.kind[link], solution.state[link] == State.ACTIVE
        flow = max(abs(solution.flow[link]), 1e-7)
        drop = abs(solution.head[network.start[link]] - solution.head[network.end[link]])
        speed = max(solution.setting[link - network.n_pipes], 1e-3) if kind == "PUMP" else 1.0
        if link in self.fitted:
            points = self.curves[link]
            if len(points) == 1:
                shutoff, power = 4 / 3 * points[0, 1], 2.0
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


_structures: WeakKeyDictionary[Engine, _Structure] = WeakKeyDictionary()


def _structure(model: Model) -> _Structure:
    live = engine(model)
    if live not in _structures:
        _structures[live] = _Structure(live)
    return _structures[live]


def friction_of(model: Model) -> Friction:
    return _structure(model).friction


class Sensitivity:
    """A pipe and its parallel count as one pipe."""

    def __init__(self, model: Model, solution: Solution) -> None:
        self.network = network = model.network
        self._structure = structure = _structure(model)
        self._n, m = network.n_junctions, network.n_pipes
        self._start, self._end = (
            np.minimum(network.start, self._n),
            np.minimum(network.end, self._n),
        )
        self.sign = np.where(solution.pair_flow < 0, -1.0, 1.0)
        self.is_open = solution.is_open[:m]
        self.flow = np.maximum(np.abs(solution.pair_flow), CREEP * area(solution.pipes.diameter))
        given = network.length, solution.pipes, network.minor_loss
        self.loss = structure.friction.pair(self.flow, *given)[0]
        nudged = structure.friction.pair(self.flow * 1.001, *given)[0]
        self._power = np.clip(np.log(nudged / self.loss) / np.log(1.001), 1, 3)
        devices = [
            structure.device_slope(link, solution) for link in range(m, len(network.link_ids))
        ]
        slope = np.concatenate([self._power * self.loss / self.flow, devices])
        slope = np.where(solution.is_open, np.clip(slope, LEAST_SLOPE, SHUT), SHUT)
        self.slope, self._conductance = slope[:m], 1 / slope

        diagonal = self._gather(1 / slope, 1 / slope) + self._outflow_slopes(solution)
        pinned, partner = self._regulated(solution)
        diagonal[pinned] += FIXED
        self._factor = structure.pattern.factor(-1 / slope[structure.inner], diagonal)
        at_edges, on_diagonal = structure.pattern.inverse(self._factor)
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
        start, end, size = self._start[: len(at_start)], self._end[: len(at_end)], self._n + 1
        return (np.bincount(start, at_start, size) + np.bincount(end, at_end, size))[:-1]

    def _outflow_slopes(self, solution: Solution) -> np.ndarray:
        """Emitters, and demands that low pressure holds back, take more as the head rises."""
        structure, slopes = self._structure, np.zeros(self._n)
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
        active = np.flatnonzero(solution.state == State.ACTIVE)
        valves = (
            active[np.isin(self.network.kind[active], ("PRV", "PSV"))] if len(active) else active
        )
        reduces = self.network.kind[valves] == "PRV"
        start, end = self._start[valves], self._end[valves]
        pinned, partner = np.where(reduces, end, start), np.where(reduces, start, end)
        return pinned[pinned < self._n], partner[pinned < self._n]

    def _unit(self, nodes: np.ndarray) -> np.ndarray:
        columns = np.zeros((self._n + 1, len(nodes)))
        columns[nodes, np.arange(len(nodes))] = 1
        return columns

    def _plain_solve(self, right: np.ndarray) -> np.ndarray:
        """Vectors here have one more row, which stands for every source and stays zero."""
        heads = np.zeros(right.shape)
        heads[:-1] = self._structure.pattern.solve(self._factor, right[: self._n])
        return heads

    def _across(self, heads: np.ndarray) -> np.ndarray:
        m = self.network.n_pipes
        return np.asarray(heads[self._start[:m]] - heads[self._end[:m]])

    def _rows(self, right: np.ndarray) -> np.ndarray:
        adjoint = self._plain_solve(right) + self._right @ (self._left.T @ right)
        return self._across(adjoint).T * (self.sign / self.slope)

    def head_rows(self, junctions: np.ndarray) -> np.ndarray:
        """For each of these junctions, its change in head for a metre of extra loss in each pipe."""
        return self._rows(self._unit(junctions))

    def head_lost(self, junction: int) -> np.ndarray:
        """The head that each pipe's loss costs a junction."""
        return np.asarray(-self.head_rows(np.array([junction]))[0] * self.loss * self.is_open).clip(
            0
        )

    def flow_rows(self, pipes: np.ndarray) -> np.ndarray:
        """For each of these pipes, its gain in flow for a metre of extra loss in each other pipe."""
        rows = self._rows(self._unit(self._start[pipes]) - self._unit(self._end[pipes]))
        rows *= (self.sign / self.slope)[pipes, None]
        rows[np.arange(len(pipes)), pipes] = 0
        return rows

    def link_flow_rows(self, links: np.ndarray) -> np.ndarray:
        """For each of these links, the gain in its flow from start to end for a metre of extra loss in each pipe."""
        ends = self._unit(self._start[links]) - self._unit(self._end[links])
        rows, own = self._rows(ends) * self._conductance[links, None], links < self.network.n_pipes
        rows[np.flatnonzero(own), links[own]] -= (self.sign / self.slope)[links[own]]
        return rows

    def respond(self, loss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in each junction's head and each pipe's flow for these extra losses."""
        push = self.sign * loss / self.slope
        right = np.append(self._gather(push, -push), 0.0)
        heads = self._plain_solve(right) + self._left @ (self._right.T @ right)
        return heads[:-1], (self.sign * self._across(heads) - loss) / self.slope

    @cached_property
    def _tank_links(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The links at tanks; for each tank, whether each fills it (1) or drains it (-1) when its
        flow is positive; and the inflow that a metre of head at each junction gives each tank."""
        network, node = self.network, self.network.tanks.node
        links = np.flatnonzero(np.isin(network.start, node) | np.isin(network.end, node))
        fills = 1.0 * (network.end[links] == node[:, None]) - (
            network.start[links] == node[:, None]
        )
        ends = self._unit(self._start[links]) - self._unit(self._end[links])
        pull = (ends * self._conductance[links]) @ fills.T
        pull[-1] = 0
        return links, fills, pull

    def inflow_rows(self) -> np.ndarray:
        """For each tank, its gain in inflow for a metre of extra loss in each pipe."""
        links, fills, pull = self._tank_links
        rows, own = self._rows(pull), links < self.network.n_pipes
        rows[:, links[own]] -= fills[:, own] * (self.sign / self.slope)[links[own]]
        return rows

    def respond_to_levels(self) -> tuple[np.ndarray, np.ndarray]:
        """For a metre more in each tank, the change in each junction's head and each tank's inflow."""
        links, fills, pull = self._tank_links
        heads = self._plain_solve(pull) + self._left @ (self._right.T @ pull)
        return heads[:-1], pull.T @ heads - (fills * self._conductance[links]) @ fills.T

    def change(self, pipe: np.ndarray, options: Pipes) -> Change:
        """Solves δ = h'(q - yδ) - h(q) + g y δ, which keeps the pipe's own non-linearity.

        In the new flow p that reads h'(p) = h + R (q - p), with R = 1/y - g the resistance of the
        rest of the network. Newton's method falls to the root from an upper bound.
        """
        network = self.network
        q, h, g, power = self.flow[pipe], self.loss[pipe], self.slope[pipe], self._power[pipe]
        fresh, share = self._structure.friction.pair(
            q, network.length[pipe], options, network.minor_loss[pipe]
        )
        rest = np.maximum(1 / np.maximum(self.relief[pipe], 1e-14) - g, 1e-9) * q
        ratio = np.minimum(1 + h / rest, ((h + rest) / fresh) ** (1 / power))
        for _ in range(4):
            loss = fresh * ratio**power
            step = (loss - h - rest * (1 - ratio)) / (power * loss / ratio + rest)
            ratio = np.maximum(ratio - step, 1e-12)
        shift = q * (ratio - 1)
        extra = (fresh * ratio**power - h - g * shift) * self.is_open[pipe]
        own = twin = q * ratio * share / area(options.diameter)
        if (doubled := options.twin_diameter > 0).any():
            bore = np.where(doubled, options.twin_diameter, 1.0)
            twin = np.where(doubled, q * ratio * (1 - share) / area(bore), own)
        return Change(extra, shift, np.maximum(own, twin), np.minimum(own, twin))
