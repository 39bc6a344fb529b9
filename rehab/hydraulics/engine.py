"""A model kept open in EPANET: set what changed, solve, and read the answer in SI."""

import ctypes
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from rehab.errors import EngineError
from rehab.hydraulics.model import CONSTANT_PATTERN, Model
from rehab.hydraulics.solution import Draw, Solution
from rehab.hydraulics.toolkit import Link, Node, Option, Project, State, Time
from rehab.network.model import Pipes

TIGHT_ACCURACY = 1e-6
SETTLED_FLOW = 1e-4  # m³/s
TIGHT_TRIALS = 40
TRIALS = 200
EXTRA_TRIALS = 10  # with every status frozen, so that a run can go on past an unsettled step
_COLD, _WARM = 10, 0
_UNBALANCED, _UNSTABLE, _SINGULAR = 1, 2, 110
_METRES_OF_HEAD = (0.70344, 0.10202, 1.0, 10.2025, 0.3048)  # in EPANET's psi, kPa, m, bar and ft
# The last attempt: the EPANET manual's advice for valves and pumps whose statuses will not settle.
_DAMPED = {Option.CHECK_EVERY: 10, Option.CHECK_UNTIL: 100, Option.DAMP_LIMIT: 0.01}
_KEPT_OPEN = 4
_open = threading.local()
_E = TypeVar("_E", bound="Engine")


class Engine:
    """Runs the model from its start, with its controls and rules."""

    def __init__(self, model: Model, held: bool = False) -> None:
        self.model, self.network = model, model.network
        self.project = project = Project(model.text(held), model.network.name)
        self.own_accuracy = project.option(Option.ACCURACY)
        self.multiplier = project.option(Option.DEMAND_MULTIPLIER)
        self.demand_model = project.demand_model()
        self.step = project.time(Time.HYDRAULIC_STEP)
        self.emits = bool(self.network.solver_rows["EMITTERS"])
        own = self.own_accuracy, min(max(TRIALS, project.option(Option.TRIALS)), 1000)
        self._loose = [(*own, False), (*own, True)]
        self._attempts = [(TIGHT_ACCURACY, TIGHT_TRIALS, False)] * model.tight + self._loose
        self._flow_change = project.option(Option.FLOW_CHANGE)
        self._undamped = {option: project.option(option) for option in _DAMPED}
        project.set_option(Option.UNBALANCED, EXTRA_TRIALS)
        self._demand_model = self.demand_model
        unit = int(project.option(Option.PRESSURE_UNITS))
        self.pressure_unit = _METRES_OF_HEAD[unit] / (
            1 if unit in (2, 4) else project.option(Option.SPECIFIC_GRAVITY)
        )
        self._twin_links = len(self.network.link_ids) + np.arange(len(model.twins))
        self._pipes = self.network.pipes._replace(roughness=np.full(self.network.n_pipes, np.nan))
        self._twin_roughness = np.full(len(model.twins), np.nan)
        self._draw = Draw()
        self._bases: dict[int, list[float]] = {}

    def set_pipes(self, pipes: Pipes) -> None:
        project, network, old = self.project, self.network, self._pipes
        if pipes is old:
            return
        c_unit = network.roughness_unit / self.model.c_scale
        at = np.flatnonzero(pipes.diameter != old.diameter)
        project.set_links(at, Link.DIAMETER, pipes.diameter[at] / network.diameter_unit)
        at = at[network.minor_loss[at] > 0]  # EPANET rescales these, and rounding would build up
        project.set_links(at, Link.MINOR_LOSS, network.minor_loss[at])
        at = np.flatnonzero(pipes.roughness != old.roughness)
        project.set_links(at, Link.ROUGHNESS, pipes.roughness[at] / c_unit)
        if len(twins := self.model.twins):
            bore, was, links = (
                pipes.twin_diameter[twins],
                old.twin_diameter[twins],
                self._twin_links,
            )
            at = (bore > 0) != (was > 0)
            project.set_links(links[at], Link.INITIAL_STATUS, 1.0 * (bore[at] > 0))
            at = (bore > 0) & (bore != was)
            project.set_links(links[at], Link.DIAMETER, bore[at] / network.diameter_unit)
            at = (bore == 0) & (was > 0)  # so that a solution never depends on the one before
            project.set_links(
                links[at], Link.DIAMETER, network.diameter[twins[at]] / network.diameter_unit
            )
            roughness = pipes.twin_roughness[twins]
            at = (bore > 0) & (roughness != self._twin_roughness)
            project.set_links(links[at], Link.ROUGHNESS, roughness[at] / c_unit)
            self._twin_roughness[at] = roughness[at]
        self._pipes = pipes

    def set_draw(self, draw: Draw) -> None:
        old = self._draw
        if draw == old:
            return
        multiplier = self.multiplier * max(draw.factor, 1e-9)
        self.project.set_option(Option.DEMAND_MULTIPLIER, multiplier)
        own, fire = dict(draw.own), dict([draw.fire] if draw.fire else [])
        touched = {*own, *fire, *dict(old.own), *(old.fire[:1] if old.fire else ())}
        for node in touched:
            extra = (own.get(node, 0.0) + fire.get(node, 0.0)) / self.network.flow_factor
            bases = self._own_bases(node)
            values = [*([0.0] * len(bases) if node in own else bases), extra / multiplier]
            for at, value in enumerate(values):
                self.project.call("setbasedemand", node + 1, at + 1, ctypes.c_double(value))
        # A fire's flow is asked in full, even of a model whose demands give way to low pressure.
        wanted = (self.demand_model[0] * (not draw.fire), *self.demand_model[1:])
        if draw.full_pressure:
            wanted = (1, 0.0, max(draw.full_pressure / self.pressure_unit, 0.1), 0.5)
        if wanted != self._demand_model:
            self.project.set_demand_model(*wanted)
            self._demand_model = wanted
        self._draw = draw

    def _own_bases(self, node: int) -> list[float]:
        """The junction's own base demands. It gains one more, on a constant pattern."""
        if node not in self._bases:
            project = self.project
            held = project.read(ctypes.c_int, "getnumdemands", node + 1)
            self._bases[node] = [
                project.read(ctypes.c_double, "getbasedemand", node + 1, at + 1)
                for at in range(held)
            ]
            project.call("adddemand", node + 1, ctypes.c_double(0), CONSTANT_PATTERN.encode(), b"")
        return self._bases[node]

    def solve(self, warm: bool = False, same_statuses: bool = False) -> Solution:
        """The state at the model's start. Warm begins from the last flows: for sweeps only.

        EPANET's accuracy is relative to all flows together, and in a city one street hardly shows
        in that. So a warm solve at a model's own accuracy must also settle every single flow.
        """
        strict = warm and not self.model.tight
        if not (warm and same_statuses):
            self.project.call("initH", _WARM if warm else _COLD)
        if strict:
            self.project.set_option(Option.FLOW_CHANGE, SETTLED_FLOW / self.network.flow_factor)
        attempts = [(self.own_accuracy, TIGHT_TRIALS, False)] if strict else self._attempts
        time, code, tight = self._balance(attempts)
        if strict:
            self.project.set_option(Option.FLOW_CHANGE, self._flow_change)
        if code and warm:
            return self.solve()
        return self._read(time, not code, tight)

    def run(self, until: int, wanted: Callable[[int], bool]) -> Iterator[Solution]:
        """The wanted steps up to a time.

        After an unbalanced step none counts as converged, and after a loose one none is tried tight.
        """
        self.project.set_time(Time.DURATION, until)
        self.project.call("initH", _COLD)
        sound = exact = True
        while True:
            time, code, exact = self._balance(self._attempts if exact else self._loose)
            sound = sound and code in (0, _UNSTABLE)
            if time <= until and wanted(time):
                yield self._read(time, sound and not code, exact)
            if not self.project.read(ctypes.c_long, "nextH"):
                return

    def peak_time(self, duration: int) -> int:
        """When the junctions first ask for most. That follows from the patterns, so one trial will do."""
        project, totals = self.project, {}
        start, step = project.time(Time.PATTERN_START), project.time(Time.PATTERN_STEP)
        for time in [0, *range(step - start % step, duration, step)]:
            project.set_time(Time.PATTERN_START, start + time)
            project.set_option(Option.UNBALANCED, 0)
            project.call("initH", _COLD)
            self._balance([(self.own_accuracy, 1, False)])
            totals[time] = (
                project.node_values(Node.FULL_DEMAND)[: self.network.n_junctions].clip(0).sum()
            )
        project.set_time(Time.PATTERN_START, start)
        project.set_option(Option.UNBALANCED, EXTRA_TRIALS)
        return min(
            time for time, total in totals.items() if total >= max(totals.values()) * (1 - 1e-9)
        )

    def _balance(self, attempts: Sequence[tuple[float, float, bool]]) -> tuple[int, int, bool]:
        """The time, 0 if the solution converged, and whether it did so at tight accuracy."""
        project, clock = self.project, ctypes.c_long()
        for accuracy, trials, damped in attempts:
            project.set_option(Option.ACCURACY, accuracy)
            project.set_option(Option.TRIALS, trials)
            for option, value in _DAMPED.items() if damped else ():
                project.set_option(option, value)
            code = project.attempt("runH", ctypes.byref(clock))
            for option, value in self._undamped.items() if damped else ():
                project.set_option(option, value)
            if code > 100 and code != _SINGULAR:
                raise EngineError(f"EPANET failed with error {code} on {self.network.name}.")
            # Later warnings (negative pressure, a pump off its curve) can hide the first two.
            if (
                code != _SINGULAR
                and not project.read(ctypes.c_double, "getstatistic", 1) <= accuracy
            ):
                code = _UNBALANCED
            elif _UNSTABLE < code < _SINGULAR:
                code = _UNSTABLE if project.read(ctypes.c_double, "getstatistic", 0) > trials else 0
            if not code:
                break
        return clock.value, code, accuracy <= TIGHT_ACCURACY

    def _read(self, time: int, converged: bool, tight: bool) -> Solution:
        project, network = self.project, self.network
        junctions, links, unit = network.n_junctions, len(network.link_ids), network.flow_factor
        flow = project.link_values(Link.FLOW) * unit
        twin_flow = np.zeros(network.n_pipes)
        twin_flow[self.model.twins] = flow[links:]
        head = project.node_values(Node.HEAD) * network.length_unit
        demand = project.node_values(Node.FULL_DEMAND)[:junctions] * unit
        return Solution(
            network=network,
            pipes=self._pipes,
            time=time,
            converged=converged and bool(np.isfinite(head.sum())),
            tight=tight,
            head=head,
            demand=demand,
            flow=flow[:links],
            twin_flow=twin_flow,
            state=project.link_values(Link.STATE)[:links].astype(np.int8),
            setting=np.array(
                [project.link(i, Link.SETTING) for i in range(network.n_pipes, links)]
            ),
            delivered=project.node_values(Node.DEMAND_FLOW)[:junctions] * unit
            if self._demand_model[0]
            else demand,
            emitted=project.node_values(Node.EMITTER_FLOW)[:junctions] * unit
            if self.emits
            else None,
        )


class HeldEngine(Engine):
    """Holds one moment of a run (its tank levels, statuses and settings) for fires and closures."""

    def __init__(self, model: Model) -> None:
        super().__init__(model, held=True)
        self._pattern_start = self.project.time(Time.PATTERN_START)
        self._levels = [self.project.node_values(end) for end in (Node.MIN_LEVEL, Node.MAX_LEVEL)]
        for pump in np.flatnonzero(self.network.kind == "PUMP").tolist():
            self.project.set_link(pump, Link.PATTERN, 0)

    def hold(self, moment: Solution) -> None:
        project, network = self.project, self.network
        self.set_pipes(moment.pipes)
        project.set_time(Time.PATTERN_START, self._pattern_start + moment.time)
        for tank in np.flatnonzero(network.is_tank).tolist():
            self._fill(tank, (moment.head[tank] - network.elevation[tank]) / network.length_unit)
        for link in np.flatnonzero(
            (network.controlled & (network.kind != "CV")) | (network.kind == "PUMP")
        ).tolist():
            state = moment.state[link]
            setting = moment.setting[link - network.n_pipes] if link >= network.n_pipes else 0
            regulates = network.kind[link] not in ("PIPE", "PUMP", "GPV")
            if regulates and (setting > 0 or state == State.ACTIVE):
                project.set_link(link, Link.INITIAL_SETTING, setting)
                continue
            is_pump = network.kind[link] == "PUMP"
            # A constant-power pump can stall in a run, and stay open with no flow.
            stalled = is_pump and state >= State.OPEN and abs(moment.flow[link]) < 1e-6
            shut = state == State.CLOSED or stalled
            project.set_link(link, Link.INITIAL_STATUS, float(not shut))
            if is_pump and not shut:
                project.set_link(link, Link.INITIAL_SETTING, setting)

    @contextmanager
    def shutting(self, pipes: np.ndarray) -> Iterator[None]:
        """EPANET refuses to close a check valve, so one is choked to a pinhole instead."""
        project, checked = self.project, self.network.kind[pipes] == "CV"
        plain, before = pipes[~checked], self._pipes
        status = np.array([project.link(pipe, Link.INITIAL_STATUS) for pipe in plain])
        for which in (Link.INITIAL_STATUS, Link.STATUS):
            project.set_links(plain, which, 0 * status)
        if checked.any():
            choked = np.isin(np.arange(self.network.n_pipes), pipes[checked])
            self.set_pipes(before._replace(diameter=np.where(choked, 2e-4, before.diameter)))
        try:
            yield
        finally:
            for which in (Link.INITIAL_STATUS, Link.STATUS):
                project.set_links(plain, which, status)
            self.set_pipes(before)

    def _fill(self, tank: int, level: float) -> None:
        """A tank is full or empty only at exactly its limit, which rounding would miss.

        So the limit is moved onto the level, by far less than a micrometre.
        """
        low, high = self._levels[0][tank] + 1e-8, self._levels[1][tank] - 1e-8
        if low < high:
            self.project.set_node(tank, Node.TANK_LEVEL, (low + high) / 2)
            self.project.set_node(tank, Node.MIN_LEVEL, low)
            self.project.set_node(tank, Node.MAX_LEVEL, high)
            self.project.set_node(tank, Node.TANK_LEVEL, min(max(level, low), high))


def engine(model: Model) -> Engine:
    """This thread's open project for the model."""
    return _kept(Engine, model)


def held_engine(model: Model) -> HeldEngine:
    return _kept(HeldEngine, model)


def _kept(kind: type[_E], model: Model) -> _E:
    engines = _open.__dict__.setdefault("engines", {})
    found: _E = engines.pop((kind, model.key), None) or kind(model)
    engines[kind, model.key] = found
    if len(engines) > _KEPT_OPEN:
        del engines[next(iter(engines))]
    return found
