"""A model kept open in EPANET: set what changed, solve, and read the answer in SI."""

import ctypes
import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from rehab.errors import EngineError
from rehab.hydraulics.epanet.demands import MIN_DEMAND_FACTOR, Demands
from rehab.hydraulics.epanet.model import (
    CONSTANT_PATTERN,
    DIAMETER_EXPONENT,
    FLOW_EXPONENT,
    Model,
    pressure_unit,
)
from rehab.hydraulics.epanet.solution import Draw, Solution
from rehab.hydraulics.epanet.toolkit import (
    COLD_START,
    LAST_WARNING,
    WARM_START,
    Link,
    LinkState,
    Node,
    Option,
    Time,
)
from rehab.network.model import Pipes

TIGHT_ACCURACY = 1e-6
"""EPANET's ACCURACY in a tight solve."""
SETTLED_FLOW = 1e-4
"""m³/s. A warm solve goes on until no flow changes by more than this."""
TIGHT_TRIALS = 40
"""The iterations allowed to a tight or warm solve of one state, before it is tried another way."""
TRIALS = 200
"""The iterations allowed to any other solve, unless the model allows more."""
EXTRA_TRIALS = 10
"""Further iterations with every status frozen, so that a run can go on past an unsettled step."""
MAX_TRIALS = 1000
"""A model's own limit on iterations is followed up to this."""
MIN_FULL_PRESSURE = 0.1
"""In the model's units: the least that EPANET accepts as the pressure for a full demand."""
DEMAND_EXPONENT = 0.5
"""Below the full pressure, a junction gets its demand times this power of its share of it."""
MIN_TANK_AREA = 1e-3
"""m². A smaller tank is taken as this large, so that its area can be divided by."""

# The codes that EPANET returns from a solve.
_UNBALANCED = 1
_UNSTABLE = 2
_SINGULAR = 110
# Its statistics of a solve.
_ITERATIONS = 0
_RELATIVE_ERROR = 1
# The last attempt: the EPANET manual's advice for valves and pumps whose statuses will not settle.
_DAMPED = {Option.CHECK_EVERY: 10, Option.CHECK_UNTIL: 100, Option.DAMP_LIMIT: 0.01}
MAX_OPEN_PROJECTS = 6
"""How many EPANET projects a thread keeps open."""
_open = threading.local()
_E = TypeVar("_E", bound="Engine")


class SolveAttempt(NamedTuple):
    """One way to solve a step: to an accuracy, within so many iterations, and perhaps damped."""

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
    """Whether it was solved to TIGHT_ACCURACY."""


class Engine:
    """Runs the model from its start, with its controls and rules."""

    def __init__(self, model: Model) -> None:
        network = model.network
        project = model.open()
        self.model = model
        self.network = network
        self.project = project
        self.own_accuracy = project.option(Option.ACCURACY)
        """The accuracy that the model's own options ask for."""
        self.demands = Demands(project, network)
        self.demand_model = project.demand_model()
        """The model's own, whatever the present draw has set."""
        self.step = project.time(Time.HYDRAULIC_STEP)
        self.duration = project.time(Time.DURATION)
        self.pressure_unit = pressure_unit(project, model)
        self.emits = bool(network.solver_rows["EMITTERS"] or network.solver_rows["LEAKAGE"])
        """Whether any water leaves by emitters or leakage."""
        self._plan_attempts()

        self._twin_links = len(network.link_ids) + np.arange(len(model.waiting_twins))
        self._merged = np.setdiff1d(model.twins, model.waiting_twins)
        self._with_minor_loss = network.minor_loss > 0

        # What EPANET holds now. A roughness of NaN differs from any, so the first is always set.
        self.pipes = network.pipes._replace(roughness=np.full(network.n_pipes, np.nan))
        self._roughness = self.pipes.roughness
        self._twin_roughness = np.full(len(model.waiting_twins), np.nan)
        self.draw = Draw()
        self._demand_model = self.demand_model
        self._has_extra_demand: set[int] = set()
        self._make_readers()

    def _plan_attempts(self) -> None:
        """List the ways in which a solve is tried, and note the options that they change."""
        project = self.project
        trials = min(max(TRIALS, project.option(Option.TRIALS)), MAX_TRIALS)
        self._loose = [
            SolveAttempt(self.own_accuracy, trials),
            SolveAttempt(self.own_accuracy, trials, damped=True),
        ]
        self._attempts = self._loose
        self._run_attempts = self._loose
        if self.model.tight:
            self._attempts = [SolveAttempt(TIGHT_ACCURACY, TIGHT_TRIALS), *self._loose]
            self._run_attempts = [SolveAttempt(TIGHT_ACCURACY, TRIALS), *self._loose]
        self._flow_change = project.option(Option.FLOW_CHANGE)
        self._undamped = {option: project.option(option) for option in _DAMPED}
        project.set_option(Option.UNBALANCED, EXTRA_TRIALS)

    def _make_readers(self) -> None:
        """Make the functions that read results. Only links that can switch have their state read."""
        project = self.project
        network = self.network
        links = len(network.link_ids)
        at_tank = network.is_tank[network.start] | network.is_tank[network.end]
        self._switching = np.flatnonzero((network.kind != "PIPE") | network.controlled | at_tank)
        resting_state = np.where(network.closed, LinkState.CLOSED, LinkState.OPEN)
        self._resting_state = resting_state.astype(np.int8)
        self._unread = np.full(links, np.nan)
        junctions = np.arange(network.n_junctions)
        devices = np.arange(network.n_pipes, links)
        self._heads = project.reader(Node.HEAD, np.arange(project.nodes))
        self._outflows = project.reader(Node.OUTFLOW, junctions)
        self._deficits = project.reader(Node.DEMAND_DEFICIT, junctions)
        self._states = project.reader(Link.STATE, self._switching)
        self._pipe_flows = project.reader(Link.FLOW, np.arange(network.n_pipes))
        self._device_flows = project.reader(Link.FLOW, devices)
        self.settings = project.reader(Link.SETTING, devices)
        """Returns the setting of each pump and valve, in the model's units."""

    def set_pipes(self, pipes: Pipes) -> None:
        """Give EPANET these pipes, by setting only what differs from the last."""
        if pipes is self.pipes:
            return
        roughness_unit = self.network.roughness_unit / self.model.c_scale
        self._set_diameters(pipes)
        self._set_roughness(pipes, roughness_unit)
        if len(self.model.waiting_twins):
            self._set_twins(pipes, roughness_unit)
        self.pipes = pipes

    def _set_diameters(self, pipes: Pipes) -> None:
        """Set the diameters that have changed."""
        project = self.project
        network = self.network
        (resized,) = (pipes.diameter != self.pipes.diameter).nonzero()
        project.set_links(resized, Link.DIAMETER, pipes.diameter[resized] / network.diameter_unit)
        # EPANET rescales a minor loss with the diameter, and rounding would build up.
        rescaled = resized[self._with_minor_loss[resized]]
        project.set_links(rescaled, Link.MINOR_LOSS, network.minor_loss[rescaled])

    def _set_roughness(self, pipes: Pipes, unit: float) -> None:
        """Set the roughnesses that have changed. A merged parallel adds to the C of its pipe."""
        roughness = pipes.roughness
        if len(self._merged):
            doubled = self._merged[pipes.twin_diameter[self._merged] > 0]
            roughness = roughness.copy()
            roughness[doubled] += added_c(pipes.take(doubled))
        (changed,) = (roughness != self._roughness).nonzero()
        self.project.set_links(changed, Link.ROUGHNESS, roughness[changed] / unit)
        self._roughness = roughness

    def _set_twins(self, pipes: Pipes, roughness_unit: float) -> None:
        """Open, close and size the parallels that are links of their own."""
        project = self.project
        network = self.network
        twins = self.model.waiting_twins
        links = self._twin_links
        bore = pipes.twin_diameter[twins]
        old_bore = self.pipes.twin_diameter[twins]
        is_laid = bore > 0
        was_laid = old_bore > 0

        switched = is_laid != was_laid
        project.set_links(links[switched], Link.INITIAL_STATUS, is_laid[switched].astype(float))
        resized = is_laid & (bore != old_bore)
        project.set_links(links[resized], Link.DIAMETER, bore[resized] / network.diameter_unit)
        # One that is taken out gets its first diameter back, so no solution depends on the last.
        removed = (bore == 0) & was_laid
        first_bore = network.diameter[twins[removed]]
        project.set_links(links[removed], Link.DIAMETER, first_bore / network.diameter_unit)

        roughness = pipes.twin_roughness[twins]
        changed = is_laid & (roughness != self._twin_roughness)
        project.set_links(links[changed], Link.ROUGHNESS, roughness[changed] / roughness_unit)
        self._twin_roughness[changed] = roughness[changed]

    def set_draw(self, draw: Draw) -> None:
        """Give EPANET these demands, and undo those of the last draw."""
        if draw == self.draw:
            return
        multiplier = self.demands.multiplier * max(draw.factor, MIN_DEMAND_FACTOR)
        self.project.set_option(Option.DEMAND_MULTIPLIER, multiplier)
        self._set_base_demands(draw, multiplier)
        wanted = self.demand_model_for(draw)
        if wanted != self._demand_model:
            self.project.set_demand_model(*wanted)
            self._demand_model = wanted
        self.draw = draw

    def _set_base_demands(self, draw: Draw, multiplier: float) -> None:
        """Set the junctions at which this draw, or the last, has a fixed demand or a fire."""
        old = self.draw
        fixed = dict(draw.fixed)
        fire = dict([draw.fire]) if draw.fire else {}
        touched = {*fixed, *fire, *dict(old.fixed)}
        if old.fire:
            touched.add(old.fire[0])
        for node in touched:
            extra = (fixed.get(node, 0.0) + fire.get(node, 0.0)) / self.network.flow_factor
            bases = self._base_demands(node)
            if node in fixed:
                bases = [0.0] * len(bases)
            for category, value in enumerate([*bases, extra / multiplier], 1):
                self.project.call("setbasedemand", node + 1, category, ctypes.c_double(value))

    def demand_model_for(self, draw: Draw) -> tuple[int, float, float, float]:
        """Return the demand model for a draw, in the form of `EpanetProject.demand_model`.

        A fire's flow is asked in full, even of a model whose demands give way to low pressure.
        """
        if draw.full_pressure:
            full_pressure = max(draw.full_pressure / self.pressure_unit, MIN_FULL_PRESSURE)
            return 1, 0.0, full_pressure, DEMAND_EXPONENT
        pressure_driven, lowest, full_pressure, exponent = self.demand_model
        if draw.fire:
            pressure_driven = 0
        return pressure_driven, lowest, full_pressure, exponent

    def _base_demands(self, node: int) -> list[float]:
        """Return a junction's base demands in the model.

        On the first call it gains one more, on a constant pattern, for fires and fixed demands.
        """
        if node not in self._has_extra_demand:
            pattern = CONSTANT_PATTERN.encode()
            self.project.call("adddemand", node + 1, ctypes.c_double(0), pattern, b"")
            self._has_extra_demand.add(node)
        return self.demands.bases[node]

    def solve(self, warm: bool = False, flows: bool = True) -> Solution:
        """Return the state at the model's start.

        `warm` begins from the last flows, and is for sweeps only. Without `flows`, they are NaN.
        """
        self._initialise(warm)
        step = self._settle(warm)
        if warm and not step.stable:
            return self.solve(flows=flows)
        return self.solution(step, flows)

    def _initialise(self, warm: bool) -> None:
        """Put EPANET back at the start of the run, keeping the last flows if `warm`."""
        self.project.call("initH", WARM_START if warm else COLD_START)

    def _settle(self, warm: bool) -> Step:
        """Solve the present step.

        EPANET's accuracy is relative to all flows together, and in a city one street hardly shows
        in that. So a warm solve at a model's own accuracy must also settle every single flow.
        """
        if not warm or self.model.tight:
            return self._balance(self._attempts)
        self.project.set_option(Option.FLOW_CHANGE, SETTLED_FLOW / self.network.flow_factor)
        step = self._balance([SolveAttempt(self.own_accuracy, TIGHT_TRIALS)])
        self.project.set_option(Option.FLOW_CHANGE, self._flow_change)
        return step

    def steps(self, until: int) -> Iterator[Step]:
        """Yield every step of a run of `until` seconds, or up to the first that does not balance.

        After a step that could not be solved tightly, none is tried tight.
        """
        self.project.set_time(Time.DURATION, until)
        self._initialise(warm=False)
        tight = True
        while True:
            step = self._balance(self._run_attempts if tight else self._loose)
            if not step.sound:
                yield step._replace(stable=False)
                return
            tight = step.tight
            yield step
            if not self.project.read(ctypes.c_long, "nextH"):
                return

    def _balance(self, attempts: Sequence[SolveAttempt]) -> Step:
        """Solve the present step in each of these ways, until one succeeds."""
        clock = ctypes.c_long()
        for attempt in attempts:
            code = self._try_solve(attempt, clock)
            if not code:
                break
        return Step(
            time=clock.value,
            sound=code in (0, _UNSTABLE),
            stable=not code,
            tight=attempt.accuracy <= TIGHT_ACCURACY,
        )

    def _try_solve(self, attempt: SolveAttempt, clock: ctypes.c_long) -> int:
        """Solve once, and put the time in `clock`. Returns 0, _UNBALANCED, _UNSTABLE or _SINGULAR."""
        project = self.project
        project.set_option(Option.ACCURACY, attempt.accuracy)
        project.set_option(Option.TRIALS, attempt.trials)
        if attempt.damped:
            for option, value in _DAMPED.items():
                project.set_option(option, value)
        code = project.attempt("runH", ctypes.byref(clock))
        if attempt.damped:
            for option, value in self._undamped.items():
                project.set_option(option, value)
        if code == _SINGULAR:
            return code
        if code > LAST_WARNING:
            raise EngineError(f"EPANET failed with error {code} on {self.network.name}.")
        # Later warnings (negative pressure, a pump off its curve) can hide the first two.
        is_balanced = self._statistic(_RELATIVE_ERROR) <= attempt.accuracy
        if not is_balanced:
            return _UNBALANCED
        if code > _UNSTABLE:
            return _UNSTABLE if self._statistic(_ITERATIONS) > attempt.trials else 0
        return code

    def _statistic(self, statistic: int) -> float:
        return float(self.project.read(ctypes.c_double, "getstatistic", statistic))

    @cached_property
    def tank_area(self) -> np.ndarray:
        """Each tank's mean area, in m²."""
        project = self.project
        tanks = self.network.tanks
        volumes = [
            project.node(tank, Node.MAX_VOLUME) - project.node(tank, Node.MIN_VOLUME)
            for tank in tanks.node
        ]
        cubic_metres = np.array(volumes) * self.network.length_unit**3
        return np.maximum(cubic_metres / tanks.depth, MIN_TANK_AREA)

    def heads(self) -> np.ndarray:
        """Return the head at every node, in metres."""
        return self._heads() * self.network.length_unit

    def states(self) -> np.ndarray:
        """Return the `LinkState` of every link."""
        state = self._resting_state.copy()
        if len(self._switching):
            state[self._switching] = self._states()
        return state

    def initial_states(self) -> np.ndarray:
        """Return the links' states before any solve. A valve is ACTIVE unless fixed open or closed."""
        self._initialise(warm=False)
        state = self.states()
        # EPANET reports a pump by its last flow.
        state[self.network.kind == "PUMP"] = LinkState.OPEN
        state[self.network.closed] = LinkState.CLOSED
        return state

    def device_flows(self) -> np.ndarray:
        """Return the flow in each pump and valve, in m³/s."""
        return self._device_flows() * self.network.flow_factor

    def pipe_flows(self) -> np.ndarray:
        """Return the flows (m³/s) in the pipes, and then in the parallels that are laid."""
        flow = self._pipe_flows()
        if len(self.model.twins):
            doubled = self.pipes.twin_diameter > 0
            if doubled.any():
                flow = self._with_twin_flows(flow, doubled)
        return flow * self.network.flow_factor

    def _with_twin_flows(self, flow: np.ndarray, doubled: np.ndarray) -> np.ndarray:
        """Return the pipes' own flows and then their parallels', from those that EPANET reports."""
        # A merged parallel carries the share of the flow that it adds to its pipe's C.
        twin_share = 1 - self.pipes.roughness / self._roughness if len(self._merged) else 0.0
        twin_flow = flow * twin_share
        pipe_flow = flow - twin_flow
        waiting = self.model.waiting_twins
        for index in np.flatnonzero(doubled[waiting]).tolist():
            twin_flow[waiting[index]] = self.project.link(self._twin_links[index], Link.FLOW)
        return np.append(pipe_flow, twin_flow[doubled])

    def solution(self, step: Step, flows: bool = True) -> Solution:
        """Return the state that EPANET holds.

        Reading the flows can take a third as long as the solve, so they may be left out.
        """
        network = self.network
        n_pipes = self.network.n_pipes
        head = self.heads()
        flow = self._unread
        twin_flow = self._unread[:n_pipes]
        if flows:
            in_pipes = self.pipe_flows()
            twin_flow = np.zeros(n_pipes)
            twin_flow[self.pipes.twin_diameter > 0] = in_pipes[n_pipes:]
            flow = np.append(in_pipes[:n_pipes], self.device_flows())
        demand = self.demands.at(self.draw, step.time)
        delivered = demand
        is_pressure_driven = self._demand_model[0]
        if is_pressure_driven:
            delivered = demand - self._deficits() * network.flow_factor
        emitted = None
        if self.emits:
            emitted = self._outflows() * network.flow_factor - delivered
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
            emitted=emitted,
        )


def added_c(pairs: Pipes) -> np.ndarray:
    """Return what each parallel adds to the C of its pipe, which then carries the flow of both."""
    bore_ratio = pairs.twin_diameter / pairs.diameter
    return np.asarray(pairs.twin_roughness * bore_ratio ** (DIAMETER_EXPONENT / FLOW_EXPONENT))


def engine(model: Model) -> Engine:
    """Return this thread's open engine for the model."""
    return cached_engine(Engine, model)


def cached_engine(kind: type[_E], model: Model) -> _E:
    """Return this thread's engine of a kind for the model. The least recently used are dropped."""
    engines = _open.__dict__.setdefault("engines", {})
    key = kind, model.key
    epanet: _E = engines.pop(key, None) or kind(model)
    engines[key] = epanet
    if len(engines) > MAX_OPEN_PROJECTS:
        oldest = next(iter(engines))
        del engines[oldest]
    return epanet
