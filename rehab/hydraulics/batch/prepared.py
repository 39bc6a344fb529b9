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
from rehab.hydraulics.epanet.model import Model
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
_PUMP_BEYOND_CURVE = 5
"""A status that EPANET reports for an open pump, and does not use itself."""
_KEPT = 4
_prepared: dict[tuple[str, bool], "PreparedModel"] = {}
_preparing = threading.Lock()


class RawState(NamedTuple):
    """A solved state in the model's order, with the waiting parallels after its links."""

    time: int
    head: np.ndarray
    flow: np.ndarray
    status: np.ndarray
    setting: np.ndarray
    """By device."""
    emitted: np.ndarray
    """By emitter."""
    delivered: np.ndarray
    """Empty unless demands are pressure-driven."""


class PreparedModel:
    """It is never changed, so threads share it. Each has its own `work`."""

    def __init__(self, epanet: Engine, peel: bool) -> None:
        self.model = epanet.model
        self.network = network = epanet.network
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
        self._devices = self.numbering.link_at[self.graph.pipes :] - network.n_pipes
        """The place of each device among the model's pumps and valves."""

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
        self._length = self._of_pipes(network.length, no_length, network.length[self._twins])
        self._minor = self._of_pipes(network.minor_loss, valve_loss, np.zeros(len(self._twins)))

    def _of_pipes(self, pipes: np.ndarray, valves: np.ndarray, twins: np.ndarray) -> np.ndarray:
        return np.asarray(np.concatenate([pipes, valves, twins])[self._pipe_links])

    @property
    def work(self) -> WorkArrays:
        """This thread's working arrays."""
        if not hasattr(self._threads, "work"):
            self._threads.work = new_work(self.graph, self.equipment)
        work: WorkArrays = self._threads.work
        return work

    def _merged_roughness(self, pipes: Pipes) -> np.ndarray:
        """Under Hazen-Williams, a pipe and its parallel are one pipe with a higher C."""
        doubled = self._merged[pipes.twin_diameter[self._merged] > 0]
        if not len(doubled):
            return pipes.roughness
        roughness = pipes.roughness.copy()
        roughness[doubled] += added_c(pipes.take(doubled))
        return roughness

    def _bores(self, pipes: Pipes) -> np.ndarray:
        twin_bore = pipes.twin_diameter[self._twins]
        twin_bore = np.where(twin_bore > 0, twin_bore, self.network.diameter[self._twins])
        return self._of_pipes(pipes.diameter, self._valve_bore, twin_bore)

    def put_pipes(self, lane: Lane, pipes: Pipes) -> None:
        """Give a lane, or several, these pipes."""
        for lanes, values in zip(self.work.friction, self._friction(pipes)[1:], strict=False):
            lanes.T[lane] = values

    def _friction(self, pipes: Pipes) -> tuple[np.ndarray, ...]:
        """The flows to start from, and then the fields of `Friction` that the formula uses."""
        last = getattr(self._threads, "friction", None)
        if last is None or last[0] is not pipes:
            last = self._threads.friction = pipes, self._worked_out(pipes)
        return tuple(last[1])

    def _worked_out(self, pipes: Pipes) -> list[np.ndarray]:
        """The constants are those of EPANET, which uses feet, and starts at one foot a second."""
        darcy = []
        bore = self._bores(pipes)
        feet = bore / FOOT
        any_roughness = np.ones(len(self._valve_bore))
        roughness = self._of_pipes(
            self._merged_roughness(pipes), any_roughness, pipes.twin_roughness[self._twins]
        )
        if self.network.headloss == "H-W":
            flow_for_unit_loss = roughness * (self.model.c_scale * self._cfs)
            per_metre = 4.727 * np.exp(-1.852 * np.log(flow_for_unit_loss) - 4.871 * np.log(feet))
        elif self.network.headloss == "D-W":
            per_metre = 1 / (2 * 32.2 * feet * (area(feet) * self._cfs) ** 2)
            reynolds = FOOT**2 * feet / (self._cfs * area(feet) * self._viscosity)
            darcy = [reynolds, roughness / 1000 / bore]
        else:
            per_metre = (roughness / (1.49 * area(feet) * self._cfs)) ** 2 * (feet / 4) ** -1.333
        valve_flow = FOOT * area(self._valve_bore[self._devices])
        device_flow = np.where(self._is_pump, self.equipment.devices["design_flow"], valve_flow)
        minor = minor_loss(self._minor, bore, self._cfs)
        return [np.append(FOOT * area(bore), device_flow), per_metre * self._length, minor, *darcy]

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
        heads, volumes = self.equipment.curves[tank["curve_start"] : tank["curve_end"]].T
        if len(heads):
            return float(np.interp(tank["first_head"], heads, volumes))
        return float(
            tank["empty_volume"] + (tank["first_head"] - tank["empty_head"]) * tank["area"]
        )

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
        work.setting.T[lane] = np.where(
            self._is_pump, speed, np.where(is_fixed, NO_SETTING, setting)
        )
        work.head[self.graph.junctions :].T[lane] = moment.head[self.graph.junctions :]
        work.time[lane] = moment.time
        self._put_statuses(lane, moment.pipes, status, near)

    def _put_statuses(
        self, lane: Lane, pipes: Pipes, status: np.ndarray, near: Solution | None
    ) -> None:
        """With the flows to start from."""
        work = self.work
        twin_status = np.where(pipes.twin_diameter[self._twins] > 0, OPEN, CLOSED)
        status = np.append(status, twin_status)[self.numbering.link_at]
        flow = self._friction(pipes)[0]
        emitted = self.equipment.emitters["coefficient"]
        head = np.zeros(self.graph.junctions)
        if near is not None:
            known = np.append(near.flow, near.twin_flow[self._twins])
            known[self._merged] += near.twin_flow[self._merged]
            known = known[self.numbering.link_at]
            is_known = np.abs(known) > 0
            is_known[self.graph.pipes :] &= ~self._is_pump | (known[self.graph.pipes :] > STALLED)
            flow = np.where(is_known, known, flow)
            head = near.head[self.numbering.node_at[: self.graph.junctions]]
        if near is not None and near.emitted is not None:
            emitted = near.emitted[self.numbering.node_at[self.equipment.emitters["row"]]]
        work.status.T[lane] = status
        work.flow.T[lane] = np.where(status > CLOSED, flow, 0.0)
        work.head[: self.graph.junctions].T[lane] = head
        work.emitted.T[lane] = emitted

    def put_demand(self, lane: Lane, demand: np.ndarray) -> None:
        self.work.demand.T[lane] = demand[self.numbering.node_at[: self.graph.junctions]]

    def isolate(self, lane: int, pipes: np.ndarray) -> None:
        """Shut these pipes, whatever check valve or control they have."""
        links = self.numbering.place_of[pipes]
        self.work.status[links, lane] = tables.ISOLATED
        self.work.flow[links, lane] = 0.0

    def raw(self, lane: int, law: DemandLaw) -> RawState:
        """What a lane holds."""
        work = self.work
        places = self.numbering.place_of
        status = work.status[places, lane].astype(np.int8)
        status[status == tables.ISOLATED] = CLOSED
        rows = self.numbering.row_of[: self.graph.junctions if law.pressure_driven else 0]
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
        """The flows in the model's links, and in each pipe's parallel. Steps may be a first axis."""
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
        """Every pump's and valve's setting as EPANET reports it. Steps may be a first axis."""
        reported = np.empty((*setting.shape[:-1], len(self._given_setting)))
        reported[:] = self._given_setting
        in_units = setting / self.equipment.devices["setting_unit"]
        reported[..., self._devices] = np.where(setting == NO_SETTING, 0.0, in_units)
        return reported

    def solution(self, pipes: Pipes, demand: np.ndarray, raw: RawState) -> Solution:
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
    """How demands answer the pressure under this draw."""
    pressure_driven, lowest, full, exponent = epanet.demand_model_for(draw)
    if not pressure_driven:
        return DemandLaw()
    return DemandLaw(True, lowest * epanet.pressure_unit, full * epanet.pressure_unit, exponent)


def prepared(model: Model, law: DemandLaw) -> PreparedModel:
    """This process's copy of a model, in the form that suits the law."""
    key = model.key, not law.pressure_driven
    with _preparing:
        found = _prepared.pop(key, None) or PreparedModel(
            engine(model), peel=not law.pressure_driven
        )
        _prepared[key] = found
        if len(_prepared) > _KEPT:
            del _prepared[next(iter(_prepared))]
    return found
