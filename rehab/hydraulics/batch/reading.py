"""A model, read out of EPANET 2.2 into the solver's tables.

Asking EPANET, and not the file, means that both solve the same network: with EPANET's defaults,
its fits of the pump curves and its own factors between units.
"""

import ctypes
from functools import cached_property

import numpy as np

from rehab.hydraulics.batch.reading_controls import ControlReader
from rehab.hydraulics.compiled import tables
from rehab.hydraulics.compiled.graph import Graph, Numbering, Topology, build_graph
from rehab.hydraulics.compiled.tables import Clock, Equipment, Physics
from rehab.hydraulics.epanet.engine import Engine
from rehab.hydraulics.epanet.model import KW_PER_HORSEPOWER
from rehab.hydraulics.epanet.toolkit import Link, Node, Option, Time
from rehab.units import FOOT

_UNITS_IN_ONE_CFS = {
    "cfs": 1.0, "gpm": 448.831, "mgd": 0.64632, "imgd": 0.5382, "afd": 1.9837,
    "L/s": 28.317, "L/min": 1699.0, "ML/d": 2.4466, "m3/h": 101.94, "m3/d": 2446.6,
}  # fmt: skip
"""EPANET's own rounded factors. Exact ones would move a head by half a millimetre in fifty metres."""
_VALVES = {
    "PRV": tables.REDUCING_VALVE,
    "PSV": tables.SUSTAINING_VALVE,
    "PBV": tables.BREAKER_VALVE,
    "FCV": tables.FLOW_VALVE,
    "TCV": tables.THROTTLE_VALVE,
    "GPV": tables.GENERAL_VALVE,
}
_PUMPS = (tables.POWER_PUMP, tables.FITTED_PUMP, tables.TABLE_PUMP)
_FORMULAS = {
    "H-W": tables.HAZEN_WILLIAMS,
    "D-W": tables.DARCY_WEISBACH,
    "C-M": tables.CHEZY_MANNING,
}
_MINOR_LOSS_FACTOR = 0.02517
"""8 / (g π²) in feet: a minor loss is this times K Q² / D⁴."""
_LIFT_PER_HORSEPOWER = 8.814
"""The feet by which one horsepower lifts one cubic foot a second."""
_CURVE_FROM_ONE_POINT = [[0, 1.33334], [1, 1], [2, 0]]
"""Multiples of a pump's one (flow, head): a third more head at no flow, and none at twice the flow."""


def epanet_cfs(flow_unit: str, flow_factor: float) -> float:
    """Return what EPANET takes a cubic foot a second to be, in m³/s."""
    return flow_factor * _UNITS_IN_ONE_CFS[flow_unit]


def minor_loss(coefficient: np.ndarray, diameter: np.ndarray, cfs: float) -> np.ndarray:
    """Return the head lost for each unit of flow squared, from the coefficient K of v² / 2g."""
    fourth_power = np.square(np.square(diameter / FOOT))
    return np.asarray(FOOT * _MINOR_LOSS_FACTOR / cfs**2 * coefficient / fourth_power)


class ModelReader:
    """Reads an open EPANET project into the solver's graph and tables.

    Its links are the model's, and then the parallels that wait in EPANET to be laid.
    """

    def __init__(self, epanet: Engine, peel: bool) -> None:
        """Read the layout. `peel` takes the dead ends out, which is wrong for pressure-driven demands."""
        self._epanet = epanet
        self._project = epanet.project
        network = epanet.network
        self._network = network
        self._curves: list[np.ndarray] = [np.zeros((0, 2))]
        self.cfs = epanet_cfs(network.flow_unit, network.flow_factor)
        twins = epanet.model.waiting_twins
        self._start = np.append(network.start, network.start[twins])
        self._end = np.append(network.end, network.end[twins])
        self._kind = np.append(network.kind, ["PIPE"] * len(twins))
        self._controls = ControlReader(epanet)

        self.is_throttle = self._kind == "TCV"
        """A throttle valve that nothing operates is a fixed loss, and is solved with the pipes."""
        self.is_throttle[self._controls.links] = False
        self._is_device = ~np.isin(self._kind, ("PIPE", "CV")) & ~self.is_throttle
        self._at_source = np.maximum(self._start, self._end) >= network.n_junctions
        self.graph, self.numbering = self._graph(peel)

    def _graph(self, peel: bool) -> tuple[Graph, Numbering]:
        """Return the graph. Only plain open pipes and junctions with fixed demands may be peeled."""
        network = self._network
        may_peel_link = ~(self._is_device | self._at_source | (self._kind == "CV"))
        may_peel_link[np.flatnonzero(network.closed)] = False
        may_peel_link[self._controls.links] = False
        may_peel_node = np.zeros(len(network.node_ids), bool)
        may_peel_node[: network.n_junctions] = peel
        may_peel_node[np.flatnonzero(self._emitter_coefficients)] = False
        may_peel_node[self._controls.nodes] = False
        return build_graph(
            Topology(
                nodes=len(network.node_ids),
                junctions=network.n_junctions,
                start=self._start,
                end=self._end,
                is_device=self._is_device,
                may_peel_link=may_peel_link,
                may_peel_node=may_peel_node,
            )
        )

    @cached_property
    def _emitter_coefficients(self) -> np.ndarray:
        """Each junction's emitter coefficient in the model's units; empty if there are no emitters."""
        if not self._epanet.emits:
            return np.zeros(0)
        junctions = np.arange(self._network.n_junctions)
        return self._project.reader(Node.EMITTER, junctions)()

    def of_valves(self, parameter: Link) -> np.ndarray:
        """Return one value for each pump and valve, in the model's order and units."""
        network = self._network
        return self._project.reader(parameter, np.arange(network.n_pipes, len(network.link_ids)))()

    def equipment(self) -> Equipment:
        """Return everything but the graph and the pipes, numbered as the graph is."""
        project = self._project
        demands = self._epanet.demands
        device_links = self.numbering.link_at[self.graph.pipes :].tolist()
        devices = np.array([self._device(link) for link in device_links], tables.DEVICE)
        source_nodes = range(self._network.n_junctions, len(self._network.node_ids))
        sources = np.array([self._source(node) for node in source_nodes], tables.SOURCE)
        return Equipment(
            physics=Physics(
                formula=_FORMULAS[self._network.headloss],
                emitter_exponent=project.option(Option.EMITTER_EXPONENT),
                check_every=int(project.option(Option.CHECK_EVERY)),
                check_until=int(project.option(Option.CHECK_UNTIL)),
            ),
            clock=Clock(
                hydraulic_step=self._epanet.step,
                pattern_step=demands.step,
                pattern_start=demands.start,
                report_step=project.time(Time.REPORT_STEP),
                rule_step=max(project.time(Time.RULE_STEP), 1),
                start_clock=project.time(Time.START_CLOCK),
            ),
            elevation=self._network.elevation[self.numbering.node_at],
            devices=devices,
            switches=self._switches(devices, sources),
            sources=sources,
            emitters=self._emitters(),
            curves=np.concatenate(self._curves),
            pattern_values=np.concatenate(demands.patterns),
            pattern_starts=np.cumsum([0, *map(len, demands.patterns)], dtype=np.int64),
            demands=self._demands(),
            **self._controls.tables(self.numbering),
        )

    def _add_curve(self, points: np.ndarray) -> tuple[int, int]:
        """Add a curve to the table of all curves, and return where it starts and ends there."""
        start = sum(map(len, self._curves))
        self._curves.append(points)
        return start, start + len(points)

    def _head_curve(self, number: int) -> np.ndarray:
        """Return the points (flow, head) of one of EPANET's curves, in SI."""
        units = [self._network.flow_factor, self._network.length_unit]
        return np.asarray(self._project.curve(number) * units)

    def _device(self, link: int) -> np.ndarray:
        """Return the `tables.DEVICE` row of a pump or valve."""
        network = self._network
        device = np.zeros((), tables.DEVICE)
        device["setting_unit"] = self._controls.setting_unit(link)
        if self._kind[link] == "PUMP":
            self._describe_pump(link, device)
            return device
        device["kind"] = _VALVES[self._kind[link]]
        diameter = np.array(self._project.link(link, Link.DIAMETER) * network.diameter_unit)
        device["throttling"] = minor_loss(np.ones(()), diameter, self.cfs)
        device["minor_loss"] = device["throttling"] * self._project.link(link, Link.MINOR_LOSS)
        regulated = network.start if self._kind[link] == "PSV" else network.end
        device["elevation"] = network.elevation[regulated[link]]
        if self._kind[link] == "GPV":
            curve = self._head_curve(self._project.valve_curve(link))
            device["curve_start"], device["curve_end"] = self._add_curve(curve)
        return device

    def _describe_pump(self, link: int, pump: np.ndarray) -> None:
        """Fill in a pump's row: its power, its table of points, or the curve that EPANET fits."""
        project = self._project
        pump["kind"] = _PUMPS[project.read(ctypes.c_int, "getpumptype", link + 1)]
        pump["pattern"] = project.link(link, Link.SPEED_PATTERN)
        if pump["kind"] == tables.POWER_PUMP:
            horsepower = project.link(link, Link.PUMP_POWER)
            if not self._network.us_units:
                horsepower /= KW_PER_HORSEPOWER
            pump["power"] = _LIFT_PER_HORSEPOWER * horsepower * FOOT * self.cfs
            pump["shutoff"] = np.inf
            pump["design_flow"] = self.cfs
            return
        points = self._head_curve(int(project.link(link, Link.HEAD_CURVE)))
        if pump["kind"] == tables.TABLE_PUMP:
            pump["curve_start"], pump["curve_end"] = self._add_curve(points)
            pump["shutoff"] = points[0, 1]
            pump["design_flow"] = (points[0, 0] + points[-1, 0]) / 2
            return
        if len(points) == 1:
            points = points * _CURVE_FROM_ONE_POINT
        flows = points[1:, 0]
        drops = points[0, 1] - points[1:, 1]
        pump["shutoff"] = points[0, 1]
        pump["exponent"] = np.log(drops[1] / drops[0]) / np.log(flows[1] / flows[0])
        pump["resistance"] = drops[0] / flows[0] ** pump["exponent"]
        pump["design_flow"] = flows[0]

    def _source(self, node: int) -> np.ndarray:
        """Return the `tables.SOURCE` row of a tank or reservoir."""
        project = self._project
        length = self._network.length_unit
        floor = self._network.elevation[node]
        source = np.zeros((), tables.SOURCE)
        source["first_head"] = floor + project.node(node, Node.TANK_LEVEL) * length
        diameter = project.node(node, Node.TANK_DIAMETER) * length
        if diameter == 0:
            source["pattern"] = project.node(node, Node.PATTERN)
            return source
        # Volumes are scaled as flows are, so that a tank fills in the time that EPANET gives it.
        scale = self.cfs / FOOT**3
        source["area"] = scale * np.pi / 4 * diameter**2
        source["overflows"] = project.node(node, Node.CAN_OVERFLOW)
        source["empty_head"] = floor + project.node(node, Node.MIN_LEVEL) * length
        source["full_head"] = floor + project.node(node, Node.MAX_LEVEL) * length
        source["empty_volume"] = scale * project.node(node, Node.MIN_VOLUME) * length**3
        source["full_volume"] = scale * project.node(node, Node.MAX_VOLUME) * length**3
        if number := int(project.node(node, Node.VOLUME_CURVE)):
            curve = project.curve(number) * [length, scale * length**3] + [floor, 0]
            source["curve_start"], source["curve_end"] = self._add_curve(curve)
        return source

    def _switches(self, devices: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Return the `tables.SWITCH` rows: check valves, pumps, flow valves and links at sources."""
        graph = self.graph
        link_at = self.numbering.link_at
        kind = np.where(self._kind[link_at] == "CV", tables.CHECK_VALVE, tables.PIPE)
        kind[graph.pipes :] = devices["kind"]
        answers_flows = np.isin(kind, (tables.CHECK_VALVE, *_PUMPS, tables.FLOW_VALVE))
        links = np.flatnonzero(answers_flows | self._at_source[link_at])
        # Of a link between two sources, EPANET looks only at the first.
        row = np.where(graph.start >= graph.junctions, graph.start, graph.end)[links].astype(int)
        source = row - graph.junctions
        is_tank = (source >= 0) & (sources["area"][source.clip(0)] > 0)
        switches = np.zeros(len(links), tables.SWITCH)
        switches["link"] = links
        switches["kind"] = kind[links]
        switches["source"] = np.where(is_tank, source, -1)
        return switches

    def _emitters(self) -> np.ndarray:
        """Return the `tables.EMITTER` rows, in SI."""
        nodes = np.flatnonzero(self._emitter_coefficients)
        exponent = self._project.option(Option.EMITTER_EXPONENT)
        unit = self._network.flow_factor / self._epanet.pressure_unit**exponent
        emitters = np.zeros(len(nodes), tables.EMITTER)
        emitters["row"] = self.numbering.row_of[nodes]
        emitters["coefficient"] = self._emitter_coefficients[nodes] * unit
        return emitters

    def _demands(self) -> np.ndarray:
        """Return the `tables.DEMAND` rows that are not zero, sorted by row."""
        by_pattern = self._epanet.demands.by_pattern.tocoo()
        demands = np.zeros(by_pattern.nnz, tables.DEMAND)
        demands["row"] = self.numbering.row_of[by_pattern.row]
        demands["pattern"] = by_pattern.col
        demands["base"] = by_pattern.data * self._epanet.demands.multiplier
        return np.sort(demands[demands["base"] != 0], order=["row", "pattern"])
