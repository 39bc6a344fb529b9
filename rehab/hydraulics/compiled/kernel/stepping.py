"""Runs of the model, one in each lane. Each keeps its own clock, and steps as EPANET would."""

from rehab.hydraulics.compiled.graph import Graph, Numbering
from rehab.hydraulics.compiled.kernel.branches import load_branches
from rehab.hydraulics.compiled.kernel.compiling import compiled, entry_point, inlined
from rehab.hydraulics.compiled.kernel.devices import TableRow
from rehab.hydraulics.compiled.kernel.lanes import add_to, get, put
from rehab.hydraulics.compiled.kernel.newton import settle
from rehab.hydraulics.compiled.kernel.rules import DAY, STILL, give_setting, obey_rules
from rehab.hydraulics.compiled.kernel.tanks import fill_tanks, measure_inflows, volume_at
from rehab.hydraulics.compiled.tables import (
    ABOVE,
    AT_CLOCK,
    AT_TIME,
    BELOW,
    CLOSED,
    LANES,
    OPEN,
    POWER_PUMP,
    SETTLED,
    SOLVING,
    DemandLaw,
    Equipment,
)
from rehab.hydraulics.compiled.work import RunRequest, StepLog, WorkArrays

HALF_SECOND = 0.5
"""Added to a wait before it is cut to whole seconds, so that it rounds to the nearest."""


@entry_point
def run_on(
    graph: Graph,
    numbering: Numbering,
    equipment: Equipment,
    law: DemandLaw,
    work: WorkArrays,
    request: RunRequest,
    log: StepLog,
) -> None:
    """Go on with each lane that is SOLVING, until the log is full.

    A lane that has reached the end is SETTLED. One that is still SOLVING needs another call.
    """
    while True:
        for lane in range(len(log.steps)):
            if log.steps[lane] == log.time.shape[1]:
                return
        running = 0
        for lane in range(LANES):
            request.is_running[lane] = work.outcome[lane] == SOLVING
            if request.is_running[lane]:
                running += 1
                _begin_step(graph, equipment, work, request, lane)
        if not running:
            return
        _set_demands(graph, equipment, work, request)
        load_branches(graph, equipment.physics, work)
        settle(graph, equipment, law, work, request.tolerance)
        for lane in range(LANES):
            if not request.is_running[lane] or work.outcome[lane] != SETTLED:
                continue
            if work.time[lane] >= request.log_from or work.time[lane] == 0:
                _log_step(graph, numbering, work, log, lane)
            if work.time[lane] < request.until:
                _advance(graph, equipment, work, lane)
                work.outcome[lane] = SOLVING


@inlined
def _begin_step(
    graph: Graph, equipment: Equipment, work: WorkArrays, request: RunRequest, lane: int
) -> None:
    """Apply the patterns, and then the controls that watch the time or a tank."""
    clock = equipment.clock
    period = (work.time[lane] + clock.pattern_start) // clock.pattern_step
    starts = equipment.pattern_starts
    for pattern in range(len(starts) - 1):
        place = starts[pattern] + period % (starts[pattern + 1] - starts[pattern])
        request.pattern_factor[pattern, lane] = equipment.pattern_values[place]
    for source in range(len(equipment.sources)):
        row = graph.junctions + source
        head_pattern = equipment.sources[source].pattern
        if head_pattern > 0:
            factor = request.pattern_factor[head_pattern, lane]
            work.head[row, lane] = equipment.elevation[row] * factor
    for number in range(len(equipment.devices)):
        speed_pattern = equipment.devices[number].pattern
        if speed_pattern > 0:
            speed = request.pattern_factor[speed_pattern, lane]
            give_setting(graph, equipment, work, lane, number, speed)
    for number in range(len(equipment.step_controls)):
        control = equipment.step_controls[number]
        if _is_due(graph, equipment, work, lane, control):
            _apply_control(graph, equipment, work, lane, control)


@inlined
def _is_due(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, control: TableRow
) -> bool:
    """Return whether a control acts now. A level is reached if it is within a second's flow."""
    if control.trigger == AT_TIME:
        return bool(work.time[lane] == control.threshold)
    if control.trigger == AT_CLOCK:
        return bool((work.time[lane] + equipment.clock.start_clock) % DAY == control.threshold)
    source = control.row - graph.junctions
    tank = equipment.sources[source]
    volume = volume_at(tank, equipment.curves, work.head[control.row, lane])
    excess = volume - volume_at(tank, equipment.curves, control.threshold)
    still_to_go = excess if control.trigger == BELOW else -excess
    return bool(still_to_go <= abs(work.inflow[source, lane]))


@inlined
def _apply_control(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, control: TableRow
) -> None:
    """Give a control's link the status and setting that the control names."""
    link = control.link
    status = CLOSED if work.status[link, lane] <= CLOSED else OPEN
    differs = status != control.status
    if link >= graph.pipes:
        number = link - graph.pipes
        device = equipment.devices[number]
        if device.kind == POWER_PUMP and differs and status == CLOSED:
            work.flow[link, lane] = device.design_flow
        differs |= work.setting[number, lane] != control.setting
        work.setting[number, lane] = control.setting
    if differs:
        work.status[link, lane] = control.status


@inlined
def _set_demands(graph: Graph, equipment: Equipment, work: WorkArrays, request: RunRequest) -> None:
    """Work out every junction's demand from its patterns, or take the one fixed for it."""
    for row in range(graph.junctions):
        put(work.demand, row, 0.0)
    factor = get(request.demand_factor, 0)
    for number in range(len(equipment.demands)):
        demand = equipment.demands[number]
        add_to(
            work.demand,
            demand.row,
            demand.base * factor * get(request.pattern_factor, demand.pattern),
        )
    for number in range(len(request.fixed_demands)):
        put(work.demand, request.fixed_demands[number].row, request.fixed_demands[number].base)


@compiled
def _log_step(
    graph: Graph, numbering: Numbering, work: WorkArrays, log: StepLog, lane: int
) -> None:
    """Add a lane's state to the log, in the model's own order."""
    step = log.steps[lane]
    log.steps[lane] += 1
    log.time[lane, step] = work.time[lane]
    for row in range(len(work.head)):
        log.head[lane, step, numbering.node_at[row]] = work.head[row, lane]
    for link in range(len(work.flow)):
        status = work.status[link, lane]
        log.status[lane, step, numbering.link_at[link]] = status
        log.flow[lane, step, numbering.link_at[link]] = work.flow[link, lane] * (status > CLOSED)
    for number in range(len(work.setting)):
        log.setting[lane, step, number] = work.setting[number, lane]
    for number in range(len(work.emitted)):
        log.emitted[lane, step, number] = work.emitted[number, lane]
    for row in range(log.delivered.shape[2]):
        log.delivered[lane, step, numbering.node_at[row]] = work.outflow[row, lane]


@compiled
def _advance(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int) -> None:
    """Advance the clock and the tanks to the next event, or to the first rule that acts."""
    measure_inflows(graph, equipment, work, lane)
    end = work.time[lane] + _seconds_to_next_event(graph, equipment, work, lane)
    rule_step = equipment.clock.rule_step
    while work.time[lane] < end:
        seconds = end - work.time[lane]
        if len(equipment.rules):
            seconds = min(seconds, rule_step - work.time[lane] % rule_step)
        work.time[lane] += seconds
        fill_tanks(graph, equipment, work, lane, seconds)
        if obey_rules(graph, equipment, work, lane, seconds):
            return


@inlined
def _seconds_to_next_event(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int) -> int:
    """Return the length of the next step, in seconds.

    It ends when a pattern changes, a report is due, a tank fills or empties, or a control acts.
    """
    clock = equipment.clock
    time = work.time[lane]
    # EPANET leaves the pattern's start out of the second term, so it may step over a change.
    next_period = ((time + clock.pattern_start) // clock.pattern_step + 1) * clock.pattern_step
    seconds = min(clock.hydraulic_step, next_period - time)
    seconds = min(seconds, clock.report_step - time % clock.report_step)
    for source in range(len(equipment.sources)):
        tank = equipment.sources[source]
        inflow = work.inflow[source, lane]
        if tank.area > 0 and abs(inflow) > STILL:
            limit = tank.full_volume if inflow > 0 else tank.empty_volume
            seconds = _sooner(seconds, (limit - work.volume[source, lane]) / inflow)
    for number in range(len(equipment.step_controls)):
        control = equipment.step_controls[number]
        changes = work.status[control.link, lane] != control.status
        if control.link >= graph.pipes:
            changes |= work.setting[control.link - graph.pipes, lane] != control.setting
        if changes:
            seconds = _sooner(seconds, _seconds_to_control(graph, equipment, work, lane, control))
    return int(seconds)


@inlined
def _sooner(seconds: int, other: float) -> int:
    """Return the shorter of two waits, in whole seconds. One that rounds to zero is ignored."""
    if HALF_SECOND <= other < seconds:
        return int(other + HALF_SECOND)
    return seconds


@inlined
def _seconds_to_control(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, control: TableRow
) -> float:
    """Return the seconds until a control is triggered; zero or less if it is not approaching."""
    if control.trigger == AT_TIME:
        return float(control.threshold - work.time[lane])
    if control.trigger == AT_CLOCK:
        return float((int(control.threshold) - work.time[lane] - equipment.clock.start_clock) % DAY)
    source = control.row - graph.junctions
    inflow = work.inflow[source, lane]
    towards_threshold = inflow if control.trigger == ABOVE else -inflow
    if towards_threshold <= STILL:
        return 0.0
    volume = volume_at(equipment.sources[source], equipment.curves, control.threshold)
    return float((volume - work.volume[source, lane]) / inflow)
