"""What the sensitivities of a model need that does not change from one solution to the next."""

import ctypes
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from rehab.hydraulics.compiled.inverse import Pattern
from rehab.hydraulics.compiled.responses import CompiledPattern
from rehab.hydraulics.epanet.engine import Engine, engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.epanet.toolkit import Link, LinkState, Option
from rehab.hydraulics.linear.headloss import WATER_VISCOSITY, Conduits, Friction
from rehab.network.model import Pipes

LEAST_SLOPE = 1e-3
"""s/m². The smallest slope of head loss against flow: a flatter link would cost the matrix its precision."""
SHUT_SLOPE = 1e8
"""s/m². The slope of a closed link."""
MIN_DEVICE_FLOW = 1e-7
"""m³/s. A pump or valve is linearised at no less than this flow."""
MIN_PUMP_SPEED = 1e-3
"""A pump is linearised at no less than this share of its full speed."""

# EPANET's curve through a pump's one point: its shutoff head as a multiple, and its exponent.
_ONE_POINT_SHUTOFF = 4 / 3
_ONE_POINT_EXPONENT = 2.0
_FITTED_PUMP = 1
"""EPANET's type of a pump to whose points it fits a power function."""


class Structure:
    """The layout, formulas and curves of one model."""

    def __init__(self, epanet: Engine) -> None:
        network = epanet.network
        project = epanet.project
        n_junctions = network.n_junctions
        self.inner = (network.start < n_junctions) & (network.end < n_junctions)
        """Whether each link joins two junctions."""
        self.start = np.minimum(network.start, n_junctions)
        self.end = np.minimum(network.end, n_junctions)
        """The ends of each link, with one number for all the sources."""
        self.regulators = np.flatnonzero(np.isin(network.kind, ("PRV", "PSV")))
        """The valves that can hold a junction's head."""
        viscosity = WATER_VISCOSITY * project.option(Option.VISCOSITY)
        self.friction = Friction(network.headloss, epanet.model.c_scale, viscosity)
        self.emitter_exponent = project.option(Option.EMITTER_EXPONENT)
        _, no_flow_pressure, _, demand_exponent = epanet.demand_model
        self.no_flow_pressure = no_flow_pressure * epanet.pressure_unit
        self.demand_exponent = demand_exponent

        self._network = network
        self._patterns: dict[bool, Pattern | CompiledPattern] = {}
        self._conduits: Conduits | None = None
        self._kinds = network.kind.tolist()
        self._is_throttle = network.kind[network.n_pipes :] == "TCV"
        self._curves: dict[int, np.ndarray] = {}
        self._fitted_pumps: set[int] = set()
        self._read_curves(epanet)

    def _read_curves(self, epanet: Engine) -> None:
        """Keep the points (flow, head) of each pump and general-purpose valve, in SI."""
        network = self._network
        project = epanet.project
        units = [network.flow_factor, network.length_unit]
        for link in np.flatnonzero(np.isin(network.kind, ("PUMP", "GPV"))).tolist():
            is_pump = network.kind[link] == "PUMP"
            number = _curve_number(epanet, link)
            if not number:
                continue
            self._curves[link] = project.curve(number) * units
            if is_pump and project.read(ctypes.c_int, "getpumptype", link + 1) == _FITTED_PUMP:
                self._fitted_pumps.add(link)

    @cached_property
    def tank_links(self) -> tuple[np.ndarray, np.ndarray]:
        """The links at tanks, and their directions, of shape (tanks, those links).

        A direction is 1 if a positive flow fills the tank, -1 if it drains it, and otherwise 0.
        """
        network = self._network
        tanks = network.tanks.node
        links = np.flatnonzero(np.isin(network.start, tanks) | np.isin(network.end, tanks))
        fills = (network.end[links] == tanks[:, None]).astype(float)
        drains = network.start[links] == tanks[:, None]
        return links, fills - drains

    def pattern(self, compiled: bool) -> Any:
        """Return the `Pattern`, or the `CompiledPattern`, of the matrix over the junctions."""
        if compiled not in self._patterns:
            kind = CompiledPattern if compiled else Pattern
            ends = self.start[self.inner], self.end[self.inner]
            self._patterns[compiled] = kind(self._network.n_junctions, *ends)
        return self._patterns[compiled]

    def resistance_between_ends(self, at_edges: np.ndarray, on_diagonal: np.ndarray) -> np.ndarray:
        """Return the whole network's resistance between each link's ends, from `Pattern.inverse`."""
        to_sources = np.append(on_diagonal, 0.0)
        resistance = to_sources[self.start] + to_sources[self.end]
        resistance[self.inner] -= 2 * at_edges
        return np.asarray(resistance)

    def conduits(self, pipes: Pipes) -> Conduits:
        """Return these pipes as `Conduits`. The last are kept, since one design's states share them."""
        if self._conduits is None or self._conduits.pipes is not pipes:
            network = self._network
            self._conduits = Conduits(self.friction, network.length, pipes, network.minor_loss)
        return self._conduits

    def device_slopes(self, solution: Solution) -> np.ndarray:
        """Return the slope dh/dq (s/m²) of each pump and valve.

        A throttle valve loses head as its flow squared.
        """
        network = self._network
        devices = slice(network.n_pipes, None)
        flow = np.maximum(np.abs(solution.flow[devices]), MIN_DEVICE_FLOW)
        drop = np.abs(solution.head[network.start[devices]] - solution.head[network.end[devices]])
        slopes = 2 * drop / flow
        for device in np.flatnonzero(solution.is_open[devices] & ~self._is_throttle):
            slopes[device] = self._device_slope(network.n_pipes + int(device), solution)
        return np.asarray(slopes)

    def _device_slope(self, link: int, solution: Solution) -> float:
        """Return the slope of one open pump or valve."""
        network = solution.network
        kind = self._kinds[link]
        flow = max(abs(solution.flow[link]), MIN_DEVICE_FLOW)
        drop = abs(solution.head[network.start[link]] - solution.head[network.end[link]])
        speed = 1.0
        if kind == "PUMP":
            speed = max(solution.setting[link - network.n_pipes], MIN_PUMP_SPEED)
        if link in self._fitted_pumps:
            return _fitted_pump_slope(self._curves[link], speed, flow, drop)
        if link in self._curves and len(self._curves[link]) > 1:
            return _table_slope(self._curves[link], speed, flow)
        if solution.state[link] == LinkState.ACTIVE:
            if kind in ("PRV", "PSV", "FCV"):
                return SHUT_SLOPE
            if kind == "PBV":
                return LEAST_SLOPE
        if kind == "PUMP":  # of constant power, so its lift goes as 1 / flow
            return float(drop / flow)
        return float(2 * drop / flow)


def _curve_number(epanet: Engine, link: int) -> int:
    """Return EPANET's number for a pump's or general-purpose valve's curve; 0 if it has none."""
    if epanet.network.kind[link] == "PUMP":
        return int(epanet.project.link(link, Link.HEAD_CURVE))
    return epanet.project.valve_curve(link)


def _fitted_pump_slope(points: np.ndarray, speed: float, flow: float, lift: float) -> float:
    """Return the slope of a pump whose lift falls from its shutoff head as a power of its flow."""
    if len(points) == 1:
        shutoff = _ONE_POINT_SHUTOFF * points[0, 1]
        exponent = _ONE_POINT_EXPONENT
    else:
        (_, shutoff), (design_flow, design_head), (max_flow, last_head) = points
        drop_ratio = (shutoff - last_head) / (shutoff - design_head)
        exponent = np.log(drop_ratio) / np.log(max_flow / design_flow)
    return float(exponent * abs(shutoff * speed**2 - lift) / flow)


def _table_slope(points: np.ndarray, speed: float, flow: float) -> float:
    """Return the slope of the straight segment of a curve on which a device is working."""
    flows, heads = points.T
    point = np.clip(np.searchsorted(flows, flow / speed), 1, len(flows) - 1)
    slope = (heads[point] - heads[point - 1]) / (flows[point] - flows[point - 1])
    return float(abs(slope) * speed)


_structures: WeakKeyDictionary[Engine, Structure] = WeakKeyDictionary()


def structure_of(model: Model) -> Structure:
    """Return the model's structure, which lasts as long as this thread's engine for it."""
    epanet = engine(model)
    if epanet not in _structures:
        _structures[epanet] = Structure(epanet)
    return _structures[epanet]
