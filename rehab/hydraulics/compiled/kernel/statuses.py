"""Which links are open. The tests are EPANET's, so that both solvers come to the same statuses.

Each function looks at one lane, and returns whether it changed anything.
"""

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.compiling import compiled, inlined
from rehab.hydraulics.compiled.kernel.devices import TableRow, is_pump
from rehab.hydraulics.compiled.tables import (
    ACTIVE,
    BELOW,
    CHECK_VALVE,
    CLOSED,
    FLOW_NOT_REACHED,
    FLOW_TOLERANCE,
    FLOW_VALVE,
    FORCED_OPEN,
    HEAD_TOLERANCE,
    ISOLATED,
    NO_SETTING,
    OPEN,
    PUMP_STALLED,
    REDUCING_VALVE,
    SUSTAINING_VALVE,
    TANK_CLOSED,
    Equipment,
)
from rehab.hydraulics.compiled.work import WorkArrays


@compiled
def regulate_valves(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int) -> bool:
    """Let each reducing and sustaining valve regulate, open fully or shut."""
    changed = False
    for number in range(len(equipment.devices)):
        valve = equipment.devices[number]
        setting = work.setting[number, lane]
        if not REDUCING_VALVE <= valve.kind <= SUSTAINING_VALVE or setting == NO_SETTING:
            continue
        link = graph.pipes + number
        target = valve.elevation + setting
        upstream = work.head[graph.start[link], lane] - target
        downstream = work.head[graph.end[link], lane] - target
        before = work.status[link, lane]
        flow = work.flow[link, lane]
        # A sustaining valve is a reducing valve with its ends swapped and its heads upside down.
        if valve.kind == REDUCING_VALVE:
            after = _reducing_valve_status(valve, before, flow, upstream, downstream)
        else:
            after = _reducing_valve_status(valve, before, flow, -downstream, -upstream)
        work.status[link, lane] = after
        changed |= after != before
    return changed


@inlined
def _reducing_valve_status(
    valve: TableRow, status: float, flow: float, inlet: float, outlet: float
) -> float:
    """Return a reducing valve's next status. Both heads are measured from its target head."""
    if status == CLOSED:
        if inlet >= HEAD_TOLERANCE and outlet < -HEAD_TOLERANCE:
            return ACTIVE
        if inlet < -HEAD_TOLERANCE and inlet > outlet + HEAD_TOLERANCE:
            return OPEN
        return CLOSED
    if flow < -FLOW_TOLERANCE:
        return CLOSED
    if status == FORCED_OPEN:
        return FORCED_OPEN
    if status == ACTIVE:
        outlet_if_open = inlet - valve.minor_loss * flow * flow
        return OPEN if outlet_if_open < -HEAD_TOLERANCE else ACTIVE
    return ACTIVE if outlet >= HEAD_TOLERANCE else OPEN


@compiled
def check_switches(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int) -> bool:
    """Open or shut check valves, pumps, flow valves, and the links of full and empty tanks."""
    changed = False
    for number in range(len(equipment.switches)):
        switch = equipment.switches[number]
        link = switch.link
        before = work.status[link, lane]
        if before == ISOLATED:
            continue
        flow = work.flow[link, lane]
        fall = work.head[graph.start[link], lane] - work.head[graph.end[link], lane]
        status = OPEN if before < CLOSED else before
        if switch.kind == CHECK_VALVE:
            status = _check_valve_status(status, fall, flow)
        elif link >= graph.pipes:
            device = equipment.devices[link - graph.pipes]
            setting = work.setting[link - graph.pipes, lane]
            status = _device_status(device, status, setting, fall, flow)
        if switch.source >= 0 and status > CLOSED:
            row = graph.junctions + switch.source
            outwards = 1.0 if graph.start[link] == row else -1.0
            tank = equipment.sources[switch.source]
            if _tank_refuses(tank, work.head[row, lane], switch.kind, outwards, fall, flow):
                status = TANK_CLOSED
        work.status[link, lane] = status
        changed |= status != before
    return changed


@inlined
def _check_valve_status(status: float, fall: float, flow: float) -> float:
    """Return a check valve's next status. `fall` is the head at its start less that at its end."""
    if fall < -HEAD_TOLERANCE or flow < -FLOW_TOLERANCE:
        return CLOSED
    return OPEN if fall > HEAD_TOLERANCE else status


@inlined
def _device_status(
    device: TableRow, status: float, setting: float, fall: float, flow: float
) -> float:
    """Return the next status of a pump or flow valve. Any other device keeps its status."""
    if is_pump(device.kind) and status >= OPEN and setting > 0:
        most_lift = setting * setting * device.shutoff
        return PUMP_STALLED if -fall > most_lift + HEAD_TOLERANCE else OPEN
    if device.kind == FLOW_VALVE and setting != NO_SETTING:
        if fall < -HEAD_TOLERANCE or flow < -FLOW_TOLERANCE:
            return FLOW_NOT_REACHED
        if status == FLOW_NOT_REACHED and flow >= setting:
            return ACTIVE
    return status


@inlined
def _tank_refuses(
    tank: TableRow, head: float, kind: int, outwards: float, fall: float, flow: float
) -> bool:
    """Return whether a link would fill a full tank or drain an empty one.

    `outwards` is 1 if the link starts at the tank, and -1 if it ends there.
    """
    is_full = head >= tank.full_head - HEAD_TOLERANCE and not tank.overflows
    is_empty = head <= tank.empty_head + HEAD_TOLERANCE
    if is_pump(kind):
        return is_empty if outwards > 0 else is_full
    fills = _check_valve_status(OPEN, outwards * fall, outwards * flow) == CLOSED
    drains = _check_valve_status(CLOSED, outwards * fall, outwards * flow) == OPEN
    return (is_full and fills) or (is_empty and drains)


@compiled
def obey_pressure_controls(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int) -> bool:
    """Apply the controls that watch a junction. Of a pump, EPANET compares only the speed."""
    changed = False
    for number in range(len(equipment.pressure_controls)):
        control = equipment.pressure_controls[number]
        above = work.head[control.row, lane] - control.threshold
        still_to_go = above if control.trigger == BELOW else -above
        is_due = still_to_go <= HEAD_TOLERANCE
        if not is_due or work.status[control.link, lane] == ISOLATED:
            continue
        differs = work.status[control.link, lane] != control.status
        if control.link >= graph.pipes:
            device = control.link - graph.pipes
            setting = work.setting[device, lane]
            differs = setting != control.setting or (differs and setting == NO_SETTING)
            work.setting[device, lane] = control.setting
        if differs:
            work.status[control.link, lane] = control.status
            changed = True
    return changed
