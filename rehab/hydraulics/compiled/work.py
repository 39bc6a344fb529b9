"""The solver's working arrays. Each has a row for a node, link or cell, and a column for each lane."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.tables import DARCY_WEISBACH, LANES, Equipment

_CACHE_LINE = 64  # bytes
_FLOAT_BYTES = 8


class FrictionArrays(NamedTuple):
    """The coefficients of head loss, each of shape (pipes, LANES)."""

    resistance: np.ndarray
    minor_loss: np.ndarray
    """The minor loss for each unit of flow squared."""
    reynolds: np.ndarray
    """The Reynolds number for each unit of flow. Only Darcy-Weisbach uses this and the next."""
    relative_roughness: np.ndarray


class WorkArrays(NamedTuple):
    """All that the kernel reads and writes as it solves. Each thread has its own."""

    friction: FrictionArrays

    # The state of the network.
    head: np.ndarray
    flow: np.ndarray
    status: np.ndarray
    setting: np.ndarray
    """Each pump's speed or valve's setting."""
    demand: np.ndarray
    """What each junction asks for."""
    outflow: np.ndarray
    """What each junction takes, with the branches beyond it but without its emitter."""
    emitted: np.ndarray
    """The flow from each emitter."""
    branch_loss: np.ndarray
    """The head lost on the way to each branch junction, in its own pipe."""
    volume: np.ndarray
    """The volume in each source."""
    inflow: np.ndarray
    """The net flow into each source."""

    # One step of Newton's method.
    conductance: np.ndarray
    flow_step: np.ndarray
    """By link: how its flow would change if the heads stayed as they are."""
    outlet_conductance: np.ndarray
    outlet_step: np.ndarray
    """The same two for each junction's pressure-driven demand, and then for each emitter."""
    cells: np.ndarray
    head_step: np.ndarray
    """By row: first the flow that is out of balance there, and then the change of head."""

    # One value for each lane.
    outcome: np.ndarray
    """IDLE, SOLVING, SETTLED or HANDED_BACK."""
    time: np.ndarray
    tally: np.ndarray
    """For sums over the pumps and valves, which are made one lane at a time."""
    next_check: np.ndarray
    """The iteration at which pumps, check valves and tanks are next looked at."""

    winner: np.ndarray
    """By action of a rule: the priority of its rule if it is due, or else minus infinity."""


class RunRequest(NamedTuple):
    """What is asked of a group of runs."""

    until: int
    log_from: int
    """Steps before this time are not logged, except for the first."""
    tolerance: float
    demand_factor: np.ndarray
    """The multiple of the demands in each lane."""
    fixed_demands: np.ndarray
    """Demands that take the place of a junction's own, as `tables.DEMAND`."""
    pattern_factor: np.ndarray
    """Scratch space: each pattern's current factor, by lane."""
    is_running: np.ndarray
    """Scratch space: whether each lane takes the current step."""


class StepLog(NamedTuple):
    """The steps of runs, by lane and step, in the model's own order of nodes and links."""

    steps: np.ndarray
    """How many each lane has written."""
    time: np.ndarray
    head: np.ndarray
    flow: np.ndarray
    status: np.ndarray
    setting: np.ndarray
    emitted: np.ndarray
    delivered: np.ndarray
    """It has no columns unless demands are pressure-driven."""


class NoFireState(NamedTuple):
    """One lane of `WorkArrays`: the state with no fire, from which every fire starts."""

    head: np.ndarray
    flow: np.ndarray
    status: np.ndarray
    setting: np.ndarray
    emitted: np.ndarray


class FireLimits(NamedTuple):
    """The limits that every fire of a sweep must meet, in metres."""

    least_head: np.ndarray
    """By row; minus infinity where there is no limit."""
    residual: float
    """The pressure that must remain at the fire itself."""
    tolerance: float


class Extremes(NamedTuple):
    """The extreme heads over the fires of a sweep, by row and lane. With no rows, none are kept."""

    lowest: np.ndarray
    blame: np.ndarray
    """The number of the fire that gave the lowest head."""
    highest: np.ndarray
    counted_up_to: float
    """A fire with a greater excess is left out, as EPANET will solve it."""
    counted: np.ndarray


class FlowSearch(NamedTuple):
    """The search for the available flow. Its arrays are by lane."""

    most: float
    """The largest flow that is sought, in m³/s."""
    precision: float
    """The error allowed, as a share of the flow."""
    holds: np.ndarray
    """The largest flow known to hold."""
    fails: np.ndarray
    """The smallest flow known to fail."""
    drawn: np.ndarray
    """The flow that is drawn now."""
    trying: np.ndarray
    """The flow to draw next."""
    stride: np.ndarray
    """The last change of flow ** FLOW_POWER."""
    last_head: np.ndarray
    """The heads before that change, by row."""


class Bottlenecks(NamedTuple):
    """For each site, a row of the pipes whose losses its tightest junction feels most."""

    pipe: np.ndarray
    """The pipes, with -1 beyond the last."""
    share: np.ndarray
    """The head that the junction loses for each metre that the pipe does."""
    loss: np.ndarray
    """The head lost in the pipe, at the available flow."""


def by_lane(rows: int) -> np.ndarray:
    """Return zeros of shape (rows, LANES), placed so that each row lies in one cache line."""
    size = rows * LANES
    buffer = np.zeros(size + _CACHE_LINE // _FLOAT_BYTES)
    offset = -buffer.ctypes.data % _CACHE_LINE // _FLOAT_BYTES
    return buffer[offset : offset + size].reshape(rows, LANES)


def new_work(graph: Graph, equipment: Equipment) -> WorkArrays:
    """Return empty working arrays for one thread."""
    nodes = len(equipment.elevation)
    links = len(graph.start)
    outlets = graph.junctions + len(equipment.emitters)
    darcy_pipes = graph.pipes if equipment.physics.formula == DARCY_WEISBACH else 0
    return WorkArrays(
        friction=FrictionArrays(
            resistance=by_lane(graph.pipes),
            minor_loss=by_lane(graph.pipes),
            reynolds=by_lane(darcy_pipes),
            relative_roughness=by_lane(darcy_pipes),
        ),
        head=by_lane(nodes),
        flow=by_lane(links),
        status=by_lane(links),
        setting=by_lane(len(equipment.devices)),
        demand=by_lane(graph.junctions),
        outflow=by_lane(graph.junctions),
        emitted=by_lane(len(equipment.emitters)),
        branch_loss=by_lane(graph.branches),
        volume=by_lane(len(equipment.sources)),
        inflow=by_lane(len(equipment.sources)),
        conductance=by_lane(links),
        flow_step=by_lane(links),
        outlet_conductance=by_lane(outlets),
        outlet_step=by_lane(outlets),
        cells=by_lane(len(graph.neighbour) + 1),
        head_step=by_lane(nodes),
        outcome=np.zeros(LANES),
        time=np.zeros(LANES, np.int64),
        tally=np.zeros(LANES),
        next_check=np.zeros(LANES, np.int64),
        winner=np.zeros(len(equipment.actions)),
    )
