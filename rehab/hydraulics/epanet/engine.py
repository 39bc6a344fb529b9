"""A model kept open in EPANET: set what changed, solve, and read the answer in SI."""

import ctypes
import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from rehab.errors import EngineError
from rehab.hydraulics.epanet.demands import Demands
from rehab.hydraulics.epanet.model import CONSTANT_PATTERN, Model
from rehab.hydraulics.epanet.solution import Draw, Solution
from rehab.hydraulics.epanet.toolkit import (
    EpanetProject,
    Link,
    LinkState,
    Node,
    Option,
    Time,
    Version,
)
from rehab.network.model import Pipes

TIGHT_ACCURACY = 1e-6
SETTLED_FLOW = 1e-4  # m³/s
TIGHT_TRIALS = 40
TRIALS = 200
EXTRA_TRIALS = 10  # with every status frozen, so that a run can go on past an unsettled step
_COLD = 10
_WARM = 0
_UNBALANCED = 1
_UNSTABLE = 2
_SINGULAR = 110
_ITERATIONS = 0
_RELATIVE_ERROR = 1
_PSI = 0.3048 / 0.4333  # metres of water, by EPANET's own factor
_METRES_OF_HEAD = {"PSI": _PSI, "KPA": _PSI / 6.895, "METERS": 1.0, "BAR": 10.2025, "FEET": 0.3048}
# The last attempt: the EPANET manual's advice for valves and pumps whose statuses will not settle.
_DAMPED = {Option.CHECK_EVERY: 10, Option.CHECK_UNTIL: 100, Option.DAMP_LIMIT: 0.01}
_KEPT_OPEN = 6
_open = threading.local()
_E = TypeVar("_E", bound="Engine")


class SolveAttempt(NamedTuple):
    accuracy: float
    trials: float
    damped: bool = False


class Step(NamedTuple):
    """One step of a run, while EPANET still holds its solution."""

    time: int
    sound: bool
    """Whether it and every step before it balanced."""
    stable: bool
    """Whether it balanced without freezing the statuses."""
    tight: bool


class Engine:
    """Runs the model from its start, with its controls and rules."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.network = model.network
        self.project = project = model.open()
        network = model.network
        self.own_accuracy = project.option(Option.ACCURACY)
        self.demands = Demands(project, network)
        self.demand_model = self._demand_model = project.demand_model()
        self.step = project.time(Time.HYDRAULIC_STEP)
        self.duration = project.time(Time.DURATION)
        self.pressure_unit = _pressure_unit(project, model)
        self.emits = bool(network.solver_rows["EMITTERS"] or network.solver_rows["LEAKAGE"])
        trials = min(max(TRIALS, project.option(Option.TRIALS)), 1000)
        self._loose = [
            SolveAttempt(self.own_accuracy, trials),
            SolveAttempt(self.own_accuracy, trials, True),
        ]
        self._attempts = self._run_attempts = self._loose
        if model.tight:
            self._attempts = [SolveAttempt(TIGHT_ACCURACY, TIGHT_TRIALS), *self._loose]
            self._run_attempts = [SolveAttempt(TIGHT_ACCURACY, TRIALS), *self._loose]
        self._flow_change = project.option(Option.FLOW_CHANGE)
        self._undamped = {option: project.option(option) for option in _DAMPED}
        project.set_option(Option.UNBALANCED, EXTRA_TRIALS)
        links = len(network.link_ids)
        m = network.n_pipes
        self._twin_links = links + np.arange(len(model.waiting_twins))
        self.pipes = network.pipes._replace(roughness=np.full(m, np.nan))
        self._twin_roughness = np.full(len(model.waiting_twins), np.nan)
        self._roughness = self.pipes.roughness
        self._merged = np.setdiff1d(model.twins, model.waiting_twins)
        self.draw = Draw()
        self._given_own_demand: set[int] = set()

        at_tank = network.is_tank[network.start] | network.is_tank[network.end]
        self._switching = np.flatnonzero((network.kind != "PIPE") | network.controlled | at_tank)
        self._resting_state = np.where(network.closed, LinkState.CLOSED, LinkState.OPEN).astype(
            np.int8
        )
        self._unread = np.full(links, np.nan)
        self._with_minor_loss = network.minor_loss > 0
        junctions = np.arange(network.n_junctions)
        self._heads = project.reader(Node.HEAD, np.arange(project.nodes))
        self._outflows = project.reader(Node.OUTFLOW, junctions)
        self._deficits = project.reader(Node.DEMAND_DEFICIT, junctions)
        self._states = project.reader(Link.STATE, self._switching)
        self._pipe_flows = project.reader(Link.FLOW, np.arange(m))
        self._device_flows = project.reader(Link.FLOW, np.arange(m, links))
        self.settings = project.reader(Link.SETTING, np.arange(m, links))

    def set_pipes(self, pipes: Pipes) -> None:
        project = self.project
        network = self.network
        old = self.pipes
        if pipes is old:
            return
        c_unit = network.roughness_unit / self.model.c_scale
        (at,) = (pipes.diameter != old.diameter).nonzero()
        project.set_links(at, Link.DIAMETER, pipes.diameter[at] / network.diameter_unit)
        at = at[self._with_minor_loss[at]]  # EPANET rescales these, and rounding would build up
        project.set_links(at, Link.MINOR_LOSS, network.minor_loss[at])
        roughness = pipes.roughness
        if len(self._merged):
            at = self._merged[pipes.twin_diameter[self._merged] > 0]
            roughness = roughness.copy()
            roughness[at] += added_c(pipes.take(at))
        (at,) = (roughness != self._roughness).nonzero()
        project.set_links(at, Link.ROUGHNESS, roughness[at] / c_unit)
        self._roughness = roughness
        if len(twins := self.model.waiting_twins):
            bore = pipes.twin_diameter[twins]
            was = old.twin_diameter[twins]
            links = self._twin_links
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
        self.pipes = pipes

    def set_draw(self, draw: Draw) -> None:
        old = self.draw
        if draw == old:
            return
        multiplier = self.demands.multiplier * max(draw.factor, 1e-9)
        self.project.set_option(Option.DEMAND_MULTIPLIER, multiplier)
        own = dict(draw.own)
        fire = dict([draw.fire] if draw.fire else [])
        touched = {*own, *fire, *dict(old.own), *(old.fire[:1] if old.fire else ())}
        for node in touched:
            extra = (own.get(node, 0.0) + fire.get(node, 0.0)) / self.network.flow_factor
            bases = self._own_bases(node)
            values = [*([0.0] * len(bases) if node in own else bases), extra / multiplier]
            for at, value in enumerate(values):
                self.project.call("setbasedemand", node + 1, at + 1, ctypes.c_double(value))
        wanted = self.demand_model_for(draw)
        if wanted != self._demand_model:
            self.project.set_demand_model(*wanted)
            self._demand_model = wanted
        self.draw = draw

    def demand_model_for(self, draw: Draw) -> tuple[int, float, float, float]:
        """A fire's flow is asked in full, even of a model whose demands give way to low pressure."""
        if draw.full_pressure:
            return 1, 0.0, max(draw.full_pressure / self.pressure_unit, 0.1), 0.5
        pressure_driven, *settings = self.demand_model
        return 0 if draw.fire else pressure_driven, settings[0], settings[1], settings[2]

    def _own_bases(self, node: int) -> list[float]:
        """The junction's own base demands. It gains one more, on a constant pattern."""
        if node not in self._given_own_demand:
            pattern = CONSTANT_PATTERN.encode()
            self.project.call("adddemand", node + 1, ctypes.c_double(0), pattern, b"")
            self._given_own_demand.add(node)
        return self.demands.bases[node]

    def solve(self, warm: bool = False, flows: bool = True) -> Solution:
        """The state at the model's start. Warm begins from the last flows: for sweeps only."""
        self._initialise(warm)
        step = self._settle(warm)
        if warm and not step.stable:
            return self.solve(flows=flows)
        return self.solution(step, flows)

    def _initialise(self, warm: bool) -> None:
        self.project.call("initH", _WARM if warm else _COLD)

    def _settle(self, warm: bool) -> Step:
        """EPANET's accuracy is relative to all flows together, and in a city one street hardly shows
        in that. So a warm solve at a model's own accuracy must also settle every single flow."""
        if not warm or self.model.tight:
            return self._balance(self._attempts)
        self.project.set_option(Option.FLOW_CHANGE, SETTLED_FLOW / self.network.flow_factor)
        step = self._balance([SolveAttempt(self.own_accuracy, TIGHT_TRIALS)])
        self.project.set_option(Option.FLOW_CHANGE, self._flow_change)
        return step

    def steps(self, until: int) -> Iterator[Step]:
        """Every step of a run of this duration. After a loose step none is tried tight."""
        self.project.set_time(Time.DURATION, until)
        self._initialise(warm=False)
        sound = tight = True
        while True:
            step = self._balance(self._run_attempts if tight else self._loose)
            sound = sound and step.sound
            tight = step.tight
            yield step if sound else step._replace(sound=False, stable=False)
            if not sound or not self.project.read(ctypes.c_long, "nextH"):
                return

    def _balance(self, attempts: Sequence[SolveAttempt]) -> Step:
        project = self.project
        clock = ctypes.c_long()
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
            if code != _SINGULAR and not self._statistic(_RELATIVE_ERROR) <= accuracy:
                code = _UNBALANCED
            elif _UNSTABLE < code < _SINGULAR:
                code = _UNSTABLE if self._statistic(_ITERATIONS) > trials else 0
            if not code:
                break
        return Step(clock.value, code in (0, _UNSTABLE), not code, accuracy <= TIGHT_ACCURACY)

    def _statistic(self, which: int) -> float:
        return float(self.project.read(ctypes.c_double, "getstatistic", which))

    @cached_property
    def tank_area(self) -> np.ndarray:
        """Each tank's mean area."""
        project = self.project
        tanks = self.network.tanks
        volume = [
            project.node(t, Node.MAX_VOLUME) - project.node(t, Node.MIN_VOLUME) for t in tanks.node
        ]
        return np.maximum(np.array(volume) * self.network.length_unit**3 / tanks.depth, 1e-3)

    def heads(self) -> np.ndarray:
        return self._heads() * self.network.length_unit

    def states(self) -> np.ndarray:
        state = self._resting_state.copy()
        if len(self._switching):
            state[self._switching] = self._states()
        return state

    def initial_states(self) -> np.ndarray:
        """Before anything is solved. A valve is ACTIVE unless it is fixed open or closed."""
        self._initialise(warm=False)
        state = self.states()
        state[self.network.kind == "PUMP"] = (
            LinkState.OPEN
        )  # EPANET reports a pump by its last flow
        state[self.network.closed] = LinkState.CLOSED
        return state

    def device_flows(self) -> np.ndarray:
        return self._device_flows() * self.network.flow_factor

    def pipe_flows(self) -> np.ndarray:
        """In the pipes, and then in the parallels that are laid."""
        flow = self._pipe_flows()
        pipes = self.pipes
        waiting = self.model.waiting_twins
        if len(self.model.twins) and (doubled := pipes.twin_diameter > 0).any():
            twin = flow * (1 - pipes.roughness / self._roughness) if len(self._merged) else 0 * flow
            flow -= twin
            for at in np.flatnonzero(doubled[waiting]).tolist():
                twin[waiting[at]] = self.project.link(self._twin_links[at], Link.FLOW)
            flow = np.append(flow, twin[doubled])
        return flow * self.network.flow_factor

    def solution(self, step: Step, flows: bool = True) -> Solution:
        """Reading the flows can take a third as long as the solve, so they may be left out."""
        network = self.network
        m = self.network.n_pipes
        head = self.heads()
        flow = self._unread
        twin_flow = self._unread[:m]
        if flows:
            in_pipes = self.pipe_flows()
            twin_flow = np.zeros(m)
            twin_flow[self.pipes.twin_diameter > 0] = in_pipes[m:]
            flow = np.append(in_pipes[:m], self.device_flows())
        demand = delivered = self.demands.at(self.draw, step.time)
        if self._demand_model[0]:
            delivered = demand - self._deficits() * network.flow_factor
        return Solution(
            network=network,
            pipes=self.pipes,
            time=step.time,
            converged=step.stable and bool(np.isfinite(head.sum())),
            tight=step.tight,
            head=head,
            demand=demand,
            flow=flow,
            twin_flow=twin_flow,
            state=self.states(),
            setting=self.settings(),
            delivered=delivered,
            emitted=self._outflows() * network.flow_factor - delivered if self.emits else None,
        )


def added_c(pairs: Pipes) -> np.ndarray:
    """What a parallel adds to the C of its pipe, which then carries the flow of both."""
    return np.asarray(
        pairs.twin_roughness * (pairs.twin_diameter / pairs.diameter) ** (4.871 / 1.852)
    )


def _pressure_unit(project: EpanetProject, model: Model) -> float:
    """The metres of head in one of the model's units of pressure."""
    gravity = project.option(Option.SPECIFIC_GRAVITY)
    if project.version is Version.V2_3:
        unit = list(_METRES_OF_HEAD)[int(project.option(Option.PRESSURE_UNITS))]
        return _METRES_OF_HEAD[unit] / (1 if unit in ("METERS", "FEET") else gravity)
    rows = [row.split() for row in model.network.solver_rows["OPTIONS"].upper().splitlines()]
    in_kpa = any(row[0].startswith("PRES") and row[1] == "KPA" for row in rows)
    unit = "PSI" if model.network.us_units else "KPA" if in_kpa else "METERS"
    return _METRES_OF_HEAD[unit] / gravity


def engine(model: Model) -> Engine:
    """This thread's open project for the model."""
    return kept(Engine, model)


def kept(kind: type[_E], model: Model) -> _E:
    engines = _open.__dict__.setdefault("engines", {})
    found: _E = engines.pop((kind, model.key), None) or kind(model)
    engines[kind, model.key] = found
    if len(engines) > _KEPT_OPEN:
        del engines[next(iter(engines))]
    return found
