"""A model made ready for the compiled solver: how states go into its lanes, and come out again."""

import threading
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.batch.reading import ModelReader, minor_loss
from rehab.hydraulics.compiled import tables
from rehab.hydraulics.compiled.graph import roots
from rehab.hydraulics.compiled.tables import ACTIVE, CLOSED, NO_SETTING, OPEN, DemandLaw
from rehab.hydraulics.compiled.work import WorkArrays, new_work
from rehab.hydraulics.epanet.engine import Engine, added_c, engine
from rehab.hydraulics.epanet.model import DIAMETER_EXPONENT, FLOW_EXPONENT, Model
from rehab.hydraulics.epanet.solution import Draw, Moment, Solution, area
from rehab.hydraulics.epanet.toolkit import Link, Option
from rehab.hydraulics.linear.headloss import WATER_VISCOSITY
from rehab.network.model import Pipes
from rehab.units import FOOT

PRECISE = 1e-6
"""Metres: the error of head at which a state is settled, if a search is to rely on it."""
STALLED = 1e-6 * FOOT**3
"""m³/s. As in EPANET, a pump that had no more flow than this starts afresh."""
Lane = int | slice
"""One lane, or a slice of them."""
_PUMP_BEYOND_CURVE = 5
"""A status that EPANET reports for an open pump, and does not use itself."""
MAX_CACHED_MODELS = 4
"""How many prepared models a process keeps."""

# EPANET's constants of head loss, which are for feet and cubic feet a second.
_HAZEN_WILLIAMS_FACTOR = 4.727
_GRAVITY_IN_FEET = 32.2
_MANNING_FACTOR = 1.49
_MANNING_RADIUS_EXPONENT = 1.333

_cached_models: dict[tuple[str, bool], "PreparedModel"] = {}
_cache_lock = threading.Lock()


class RawState(NamedTuple):
    """A solved state in the model's order, with the waiting parallels after its links."""

    time: int
    head: np.ndarray
    flow: np.ndarray
    status: np.ndarray
    setting: np.ndarray
    """The setting of each device."""
    emitted: np.ndarray
    """The flow from each emitter."""
    delivered: np.ndarray
    """What each junction gets. Empty unless demands are pressure-driven."""


class _PipeValues(NamedTuple):
    """What the solver needs to know of one set of pipes, in its own order."""

    initial_flow: np.ndarray
    """The flow from which each link starts, in m³/s."""
    friction: list[np.ndarray]
    """The fields of `FrictionArrays` that the model's formula uses."""


class PreparedModel:
    """A model as the solver's tables, with methods that put states into lanes and read them out.

    It is never changed, so threads share it. Each thread has its own `work`.
    """

    def __init__(self, epanet: Engine, peel: bool) -> None:
        self.model = epanet.model
        self.network = epanet.network
        reader = ModelReader(epanet, peel)
        self.graph = reader.graph
        self.numbering = reader.numbering
        self.equipment = reader.equipment()
        self.root = roots(self.graph)
        self._cfs = reader.cfs
        self._viscosity = WATER_VISCOSITY * epanet.project.option(Option.VISCOSITY)
        self._threads = threading.local()
        self._twins = epanet.model.waiting_twins
        self._merged = np.setdiff1d(epanet.model.twins, self._twins)
        self._pipe_links = self.numbering.link_at[: self.graph.pipes]
        self._devices = self.numbering.link_at[self.graph.pipes :] - self.network.n_pipes
        """The place of each device among the model's pumps and valves."""
        self._read_devices(epanet, reader)

    def _read_devices(self, epanet: Engine, reader: ModelReader) -> None:
        """Keep the initial state of the pumps and valves, and the sizes of those solved as pipes."""
        network = self.network
        setting = reader.of_valves(Link.INITIAL_SETTING)
        self._given_setting = setting
        self._given_status = epanet.initial_states()
        is_valve = ~np.isin(network.kind, ("PUMP", "GPV"))
        is_fixed = (is_valve & (self._given_status != ACTIVE))[network.n_pipes :]
        self._is_fixed = is_fixed[self._devices]
        self._is_pump = network.kind[network.n_pipes :][self._devices] == "PUMP"
        self._is_controlled = network.controlled[network.n_pipes :][self._devices]

        # A fixed throttle valve is a pipe with no length. Other valves fill a place that is not used.
        self._valve_bore = reader.of_valves(Link.DIAMETER) * network.diameter_unit
        valve_loss = np.where(is_fixed, reader.of_valves(Link.MINOR_LOSS), setting)
        no_length = np.zeros(len(setting))
        self._length = self._in_solver_order(network.length, no_length, network.length[self._twins])
        self._minor = self._in_solver_order(
            network.minor_loss, valve_loss, np.zeros(len(self._twins))
        )

    def _in_solver_order(
        self, pipes: np.ndarray, valves: np.ndarray, twins: np.ndarray
    ) -> np.ndarray:
        """Return values for pipes, devices and waiting parallels as one for each of the solver's pipes."""
        return np.asarray(np.concatenate([pipes, valves, twins])[self._pipe_links])

    @property
    def work(self) -> WorkArrays:
        """This thread's working arrays."""
        if not hasattr(self._threads, "work"):
            self._threads.work = new_work(self.graph, self.equipment)
        work: WorkArrays = self._threads.work
        return work

    def _merged_roughness(self, pipes: Pipes) -> np.ndarray:
        """Return each pipe's roughness, with that of a merged parallel added.

        Under Hazen-Williams, a pipe and its parallel are one pipe with a higher C.
        """
        doubled = self._merged[pipes.twin_diameter[self._merged] > 0]
        if not len(doubled):
            return pipes.roughness
        roughness = pipes.roughness.copy()
        roughness[doubled] += added_c(pipes.take(doubled))
        return roughness

    def _bores(self, pipes: Pipes) -> np.ndarray:
        """Return the diameter (m) of each of the solver's pipes. An unlaid parallel has its pipe's."""
        twin_bore = pipes.twin_diameter[self._twins]
        twin_bore = np.where(twin_bore > 0, twin_bore, self.network.diameter[self._twins])
        return self._in_solver_order(pipes.diameter, self._valve_bore, twin_bore)

    def put_pipes(self, lane: Lane, pipes: Pipes) -> None:
        """Give a lane, or several, these pipes."""
        friction = self._pipe_values(pipes).friction
        for lanes, values in zip(self.work.friction, friction, strict=False):
            lanes.T[lane] = values

    def _pipe_values(self, pipes: Pipes) -> _PipeValues:
        """Return the solver's values for these pipes. Each thread keeps those of its last set."""
        cached = self._threads
        if getattr(cached, "pipes", None) is not pipes:
            cached.pipe_values = self._compute_pipe_values(pipes)
            cached.pipes = pipes
        values: _PipeValues = cached.pipe_values
        return values

    def _compute_pipe_values(self, pipes: Pipes) -> _PipeValues:
        """Work out the coefficients as EPANET does, in feet. Flows start at one foot a second."""
        bore = self._bores(pipes)
        feet = bore / FOOT
        any_roughness = np.ones(len(self._valve_bore))
        roughness = self._in_solver_order(
            self._merged_roughness(pipes), any_roughness, pipes.twin_roughness[self._twins]
        )
        darcy_values = []
        if self.network.headloss == "H-W":
            flow_for_unit_loss = roughness * (self.model.c_scale * self._cfs)
            flow_term = -FLOW_EXPONENT * np.log(flow_for_unit_loss)
            bore_term = DIAMETER_EXPONENT * np.log(feet)
            per_metre = _HAZEN_WILLIAMS_FACTOR * np.exp(flow_term - bore_term)
        elif self.network.headloss == "D-W":
            per_metre = 1 / (2 * _GRAVITY_IN_FEET * feet * (area(feet) * self._cfs) ** 2)
            reynolds = FOOT**2 * feet / (self._cfs * area(feet) * self._viscosity)
            relative_roughness = roughness / 1000 / bore  # roughness is in millimetres
            darcy_values = [reynolds, relative_roughness]
        else:
            hydraulic_radius = feet / 4
            flow_term = (roughness / (_MANNING_FACTOR * area(feet) * self._cfs)) ** 2
            per_metre = flow_term * hydraulic_radius**-_MANNING_RADIUS_EXPONENT
        valve_flow = FOOT * area(self._valve_bore[self._devices])
        device_flow = np.where(self._is_pump, self.equipment.devices["design_flow"], valve_flow)
        minor = minor_loss(self._minor, bore, self._cfs)
        return _PipeValues(
            initial_flow=np.append(FOOT * area(bore), device_flow),
            friction=[per_metre * self._length, minor, *darcy_values],
        )

    def put_beginning(self, lane: Lane, pipes: Pipes) -> None:
        """Put a lane at the start of the model's run."""
        work = self.work
        sources = self.equipment.sources
        setting = self._given_setting[self._devices] * self.equipment.devices["setting_unit"]
        work.setting.T[lane] = np.where(self._is_fixed, NO_SETTING, setting)
        work.head[self.graph.junctions :].T[lane] = sources["first_head"]
        work.volume.T[lane] = [self._first_volume(source) for source in sources]
        work.inflow.T[lane] = 0.0
        work.time[lane] = 0
        self._put_statuses(lane, pipes, self._given_status, None)

    def _first_volume(self, tank: np.void) -> float:
        """Return the volume (m³) in a tank at the start of a run."""
        heads, volumes = self.equipment.curves[tank["curve_start"] : tank["curve_end"]].T
        if len(heads):
            return float(np.interp(tank["first_head"], heads, volumes))
        depth = tank["first_head"] - tank["empty_head"]
        return float(tank["empty_volume"] + depth * tank["area"])

    def put_moment(self, lane: Lane, moment: Moment, near: Solution | None) -> None:
        """Put a lane at a moment of a run. It starts from the flows of a state `near` it, if given."""
        work = self.work
        status = np.where(moment.state == _PUMP_BEYOND_CURVE, OPEN, moment.state)
        device_status = status[self.network.n_pipes :][self._devices]
        setting = moment.setting[self._devices] * self.equipment.devices["setting_unit"]
        # EPANET reports no setting as 0. A pump must have that speed for a pressure to start it.
        has_lost_setting = (setting == 0) & (device_status != ACTIVE)
        is_fixed = np.where(self._is_controlled, has_lost_setting, self._is_fixed)
        speed = np.where(device_status == CLOSED, 0.0, setting)
        valve_setting = np.where(is_fixed, NO_SETTING, setting)
        work.setting.T[lane] = np.where(self._is_pump, speed, valve_setting)
        work.head[self.graph.junctions :].T[lane] = moment.head[self.graph.junctions :]
        work.time[lane] = moment.time
        self._put_statuses(lane, moment.pipes, status, near)

    def _put_statuses(
        self, lane: Lane, pipes: Pipes, status: np.ndarray, near: Solution | None
    ) -> None:
        """Give a lane the statuses of its links, and the flows and heads to start from."""
        work = self.work
        twin_status = np.where(pipes.twin_diameter[self._twins] > 0, OPEN, CLOSED)
        status = np.append(status, twin_status)[self.numbering.link_at]
        flow = self._pipe_values(pipes).initial_flow
        emitted = self.equipment.emitters["coefficient"]
        head = np.zeros(self.graph.junctions)
        if near is not None:
            flow = self._flows_near(near, flow)
            head = near.head[self.numbering.node_at[: self.graph.junctions]]
            if near.emitted is not None:
                emitted = near.emitted[self.numbering.node_at[self.equipment.emitters["row"]]]
        work.status.T[lane] = status
        work.flow.T[lane] = np.where(status > CLOSED, flow, 0.0)
        work.head[: self.graph.junctions].T[lane] = head
        work.emitted.T[lane] = emitted

    def _flows_near(self, near: Solution, default: np.ndarray) -> np.ndarray:
        """Return a solved state's flows in the solver's order, with `default` where it had none."""
        flow = np.append(near.flow, near.twin_flow[self._twins])
        flow[self._merged] += near.twin_flow[self._merged]
        flow = flow[self.numbering.link_at]
        is_usable = np.abs(flow) > 0
        devices = slice(self.graph.pipes, None)
        is_usable[devices] &= ~self._is_pump | (flow[devices] > STALLED)
        return np.where(is_usable, flow, default)

    def put_demand(self, lane: Lane, demand: np.ndarray) -> None:
        """Give a lane the demand (m³/s) of each junction, which is in the model's order."""
        self.work.demand.T[lane] = demand[self.numbering.node_at[: self.graph.junctions]]

    def isolate(self, lane: int, pipes: np.ndarray) -> None:
        """Shut these pipes, whatever check valve or control they have."""
        links = self.numbering.place_of[pipes]
        self.work.status[links, lane] = tables.ISOLATED
        self.work.flow[links, lane] = 0.0

    def raw(self, lane: int, law: DemandLaw) -> RawState:
        """Return a copy of the state that a lane holds, in the model's order."""
        work = self.work
        places = self.numbering.place_of
        status = work.status[places, lane].astype(np.int8)
        status[status == tables.ISOLATED] = CLOSED
        delivering = self.graph.junctions if law.pressure_driven else 0
        rows = self.numbering.row_of[:delivering]
        return RawState(
            time=int(work.time[lane]),
            head=work.head[self.numbering.row_of, lane],
            flow=np.where(status > CLOSED, work.flow[places, lane], 0.0),
            status=status,
            setting=work.setting[:, lane].copy(),
            emitted=work.emitted[:, lane].copy(),
            delivered=work.outflow[rows, lane],
        )

    def split_flows(self, pipes: Pipes, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the flows in the model's links, and in each pipe's parallel.

        `flow` is as in `RawState`, and may have steps as a first axis.
        """
        links = len(self.network.link_ids)
        in_links = flow[..., :links]
        in_twins = np.zeros((*flow.shape[:-1], self.network.n_pipes))
        in_twins[..., self._twins] = flow[..., links:]
        merged_roughness = self._merged_roughness(pipes)
        if merged_roughness is not pipes.roughness:
            in_links = in_links.copy()
            twin_share = 1 - pipes.roughness / merged_roughness
            in_merged = in_links[..., : self.network.n_pipes] * twin_share
            in_links[..., : self.network.n_pipes] -= in_merged
            in_twins += in_merged
        return in_links, in_twins

    def model_settings(self, setting: np.ndarray) -> np.ndarray:
        """Return every pump's and valve's setting as EPANET reports it. Steps may be a first axis."""
        reported = np.empty((*setting.shape[:-1], len(self._given_setting)))
        reported[:] = self._given_setting
        in_units = setting / self.equipment.devices["setting_unit"]
        reported[..., self._devices] = np.where(setting == NO_SETTING, 0.0, in_units)
        return reported

    def solution(self, pipes: Pipes, demand: np.ndarray, raw: RawState) -> Solution:
        """Return a settled state as the `Solution` that EPANET would give."""
        flow, twin_flow = self.split_flows(pipes, raw.flow)
        emitted = None
        if len(raw.emitted):
            emitted = np.zeros(self.graph.junctions)
            emitted[self.numbering.node_at[self.equipment.emitters["row"]]] = raw.emitted
        return Solution(
            network=self.network,
            pipes=pipes,
            time=raw.time,
            converged=True,
            tight=self.model.tight,
            head=raw.head,
            demand=demand,
            flow=flow,
            twin_flow=twin_flow,
            state=raw.status[: len(flow)],
            setting=self.model_settings(raw.setting),
            delivered=raw.delivered if len(raw.delivered) else demand,
            emitted=emitted,
        )


def demand_law(epanet: Engine, draw: Draw) -> DemandLaw:
    """Return how demands depend on the pressure under this draw."""
    pressure_driven, lowest, full, exponent = epanet.demand_model_for(draw)
    if not pressure_driven:
        return DemandLaw()
    return DemandLaw(True, lowest * epanet.pressure_unit, full * epanet.pressure_unit, exponent)


def prepare(model: Model, law: DemandLaw) -> PreparedModel:
    """Return this process's prepared copy of a model, in the form that suits the demand law."""
    peel = not law.pressure_driven
    key = model.key, peel
    with _cache_lock:
        prepared = _cached_models.pop(key, None)
        if prepared is None:
            prepared = PreparedModel(engine(model), peel)
        _cached_models[key] = prepared  # the most recently used comes last
        if len(_cached_models) > MAX_CACHED_MODELS:
            oldest = next(iter(_cached_models))
            del _cached_models[oldest]
    return prepared
