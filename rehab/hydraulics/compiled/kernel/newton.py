"""One steady state in each lane, by the gradient method of Todini and Pilati (1988).

Each iteration replaces every link by the tangent to its head loss, and solves for the changes of
head that balance the flows. A lane is settled once its head losses agree with its heads and no
status would change. It is then left alone, so its answer does not depend on the lanes beside it.
"""

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.branches import branch_heads
from rehab.hydraulics.compiled.kernel.compiling import compiled
from rehab.hydraulics.compiled.kernel.devices import device_loss, holds_a_head, is_dead_headed
from rehab.hydraulics.compiled.kernel.lanes import (
    Lanes,
    add_to,
    everywhere,
    get,
    in_lane,
    larger,
    magnitude,
    put,
    where,
)
from rehab.hydraulics.compiled.kernel.matrix import solve_heads
from rehab.hydraulics.compiled.kernel.outlets import linearise_outlets, update_outlets
from rehab.hydraulics.compiled.kernel.pipes import pipe_loss
from rehab.hydraulics.compiled.kernel.statuses import (
    check_switches,
    obey_pressure_controls,
    regulate_valves,
)
from rehab.hydraulics.compiled.tables import (
    CLOSED,
    HANDED_BACK,
    LANES,
    POWER_PUMP,
    REDUCING_VALVE,
    SETTLED,
    SHUT_SLOPE,
    SOLVING,
    DemandLaw,
    Equipment,
    Physics,
)
from rehab.hydraulics.compiled.work import WorkArrays

MAX_ITERATIONS = 100
"""A lane that has not settled after this many is handed back to EPANET."""
PINNING = 1e7
"""m²/s. The conductance that ties a regulated junction to its valve's setting."""
ROUNDING = 1e-12
"""The error put down to rounding, as a share of the largest head. Cut-off heads are millions of metres."""
RECOVERING = 1.5
"""A dead-headed pump whose flow grows by this factor in an iteration has found a way out."""
HEAD_PER_FLOW = 1000.0
"""s/m². In judging convergence, a litre a second out of balance counts as a metre of head."""


@compiled
def settle(
    graph: Graph, equipment: Equipment, law: DemandLaw, work: WorkArrays, tolerance: float
) -> None:
    """Solve every lane that is SOLVING, from the flows that it has. It ends SETTLED or HANDED_BACK.

    `tolerance` is in metres, for the root of the summed squares of the links' errors.
    """
    for lane in range(LANES):
        work.next_check[lane] = equipment.physics.check_every
    unbalanced = everywhere(1.0)
    allowed = everywhere(tolerance)
    for iteration in range(MAX_ITERATIONS):
        misfit = linearise(graph, equipment, law, work)
        misfit += (HEAD_PER_FLOW * unbalanced) * (HEAD_PER_FLOW * unbalanced)
        switched = False
        solving = 0
        for lane in range(LANES):
            if work.outcome[lane] != SOLVING:
                continue
            error = np.sqrt(in_lane(misfit, lane))
            if not np.isfinite(error):
                work.outcome[lane] = HANDED_BACK
            elif iteration > 0:
                converged = error <= in_lane(allowed, lane)
                switched |= _review_statuses(graph, equipment, work, lane, iteration, converged)
            solving += work.outcome[lane] == SOLVING
        if not solving:
            break
        if switched:
            linearise(graph, equipment, law, work)
        solve_heads(graph, work.cells, work.head_step)
        allowed = tolerance + ROUNDING * _move_heads(graph, work)
        unbalanced = _move_flows(graph, equipment, law, work)
    for lane in range(LANES):
        if work.outcome[lane] == SOLVING:
            work.outcome[lane] = HANDED_BACK
    branch_heads(graph, work)


@compiled
def _review_statuses(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, iteration: int, converged: bool
) -> bool:
    """Look at one lane's statuses after an iteration. Returns whether any changed."""
    physics = equipment.physics
    changed = regulate_valves(graph, equipment, work, lane)
    is_due = iteration == work.next_check[lane] and iteration <= physics.check_until
    if converged or is_due:
        changed |= check_switches(graph, equipment, work, lane)
        work.next_check[lane] = iteration + physics.check_every
    if converged:
        changed |= obey_pressure_controls(graph, equipment, work, lane)
    if converged and not changed:
        work.outcome[lane] = SETTLED
    return changed


@compiled
def linearise(graph: Graph, equipment: Equipment, law: DemandLaw, work: WorkArrays) -> Lanes:
    """Write the equations of the next step. Returns the sum of the links' squared errors of head."""
    for cell in range(len(work.cells)):
        put(work.cells, cell, 0.0)
    for row in range(graph.branches, graph.junctions):
        put(work.head_step, row, 0.0 - get(work.outflow, row))
    misfit = _linearise_pipes(graph, equipment.physics, work)
    misfit += _linearise_devices(graph, equipment, work)
    return misfit + linearise_outlets(graph, equipment, law, work)


@compiled
def _linearise_pipes(graph: Graph, physics: Physics, work: WorkArrays) -> Lanes:
    """Add the looped pipes to the equations. Returns the sum of their squared errors of head."""
    # The losses get a loop of their own, in which the processor can overlap one pipe with the next.
    for pipe in range(graph.branches, graph.pipes):
        flow = get(work.flow, pipe)
        loss, slope = pipe_loss(physics, work.friction, pipe, flow)
        is_open = get(work.status, pipe) > CLOSED
        put(work.flow_step, pipe, where(is_open, loss, SHUT_SLOPE * flow))
        put(work.conductance, pipe, where(is_open, slope, SHUT_SLOPE))

    misfit = everywhere(0.0)
    for pipe in range(np.uint64(graph.branches), np.uint64(graph.pipes)):
        start = graph.start[pipe]
        end = graph.end[pipe]
        error = get(work.head, start) - get(work.head, end) - get(work.flow_step, pipe)
        conductance = 1.0 / get(work.conductance, pipe)
        step = conductance * error
        carried = get(work.flow, pipe) + step
        put(work.conductance, pipe, conductance)
        put(work.flow_step, pipe, step)
        add_to(work.cells, graph.cell[pipe], conductance)
        add_to(work.head_step, start, 0.0 - carried)
        add_to(work.head_step, end, carried)
        misfit += error * error
    return misfit


@compiled
def _linearise_devices(graph: Graph, equipment: Equipment, work: WorkArrays) -> Lanes:
    """Add the pumps and valves to the equations. Returns the sum of their squared errors of head.

    A regulating valve pins one end to its setting, and its last flow is a demand at the other.
    """
    put(work.tally, 0, 0.0)
    for number in range(len(equipment.devices)):
        device = equipment.devices[number]
        link = graph.pipes + number
        start = graph.start[link]
        end = graph.end[link]
        for lane in range(LANES):
            flow = work.flow[link, lane]
            status = work.status[link, lane]
            setting = work.setting[number, lane]
            if holds_a_head(device.kind, status):
                reduces = device.kind == REDUCING_VALVE
                pinned = end if reduces else start
                error = device.elevation + setting - work.head[pinned, lane]
                conductance = PINNING
                work.cells[graph.column_start[pinned], lane] += PINNING
                work.head_step[pinned, lane] += PINNING * error
                work.cells[graph.cell[link], lane] += 1 / SHUT_SLOPE  # the other end may float
                if reduces:
                    work.head_step[start, lane] -= max(flow, 0.0)
                else:
                    work.head_step[end, lane] += max(flow, 0.0)
            else:
                loss, slope = device_loss(device, equipment.curves, status, setting, flow)
                error = work.head[start, lane] - work.head[end, lane] - loss
                conductance = 1 / slope
                work.cells[graph.cell[link], lane] += conductance
                work.head_step[start, lane] -= flow + conductance * error
                work.head_step[end, lane] += flow + conductance * error
            work.conductance[link, lane] = conductance
            work.flow_step[link, lane] = conductance * error
            if status <= CLOSED or not is_dead_headed(device, setting, flow):
                work.tally[lane] += error * error
    return get(work.tally, 0)


@compiled
def _move_heads(graph: Graph, work: WorkArrays) -> Lanes:
    """Take the step in the heads. Returns the largest of them, whatever its sign."""
    solving = get(work.outcome, 0) == SOLVING
    largest = everywhere(0.0)
    for row in range(graph.branches, graph.junctions):
        head = get(work.head, row) + where(solving, get(work.head_step, row), 0.0)
        put(work.head, row, head)
        largest = larger(magnitude(head), largest)
    return largest


@compiled
def _move_flows(graph: Graph, equipment: Equipment, law: DemandLaw, work: WorkArrays) -> Lanes:
    """Take the step in the flows. Returns the flow that is still out of balance at the junctions."""
    solving = get(work.outcome, 0) == SOLVING
    for pipe in range(np.uint64(graph.branches), np.uint64(graph.pipes)):
        rise = get(work.head_step, graph.start[pipe]) - get(work.head_step, graph.end[pipe])
        change = get(work.flow_step, pipe) + get(work.conductance, pipe) * rise
        add_to(work.flow, pipe, where(solving, change, 0.0))
    for lane in range(LANES):
        work.tally[lane] = 0.0
        if work.outcome[lane] == SOLVING:
            work.tally[lane] = _step_devices(graph, equipment, work, lane)
    return get(work.tally, 0) + update_outlets(graph, equipment, law, work)


@compiled
def _step_devices(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int) -> float:
    """Take the step in one lane's pumps and valves. Returns the flow left out of balance (m³/s)."""
    unbalanced = 0.0
    for number in range(len(equipment.devices)):
        device = equipment.devices[number]
        kind = device.kind
        link = graph.pipes + number
        before = work.flow[link, lane]
        step = work.flow_step[link, lane]
        start_rise = work.head_step[graph.start[link], lane]
        end_rise = work.head_step[graph.end[link], lane]
        if holds_a_head(kind, work.status[link, lane]):
            reduces = kind == REDUCING_VALVE
            # The valve passes whatever flow holds its pinned end at the setting.
            after = step - PINNING * end_rise if reduces else PINNING * start_rise - step
            unbalanced += abs(max(after, 0.0) - max(before, 0.0))
            unbalanced += abs(start_rise - end_rise) / SHUT_SLOPE
        else:
            after = before + step + work.conductance[link, lane] * (start_rise - end_rise)
            if kind == POWER_PUMP and work.status[link, lane] > CLOSED:
                if not is_dead_headed(device, work.setting[number, lane], before):
                    if after < 0:
                        unbalanced += before / 2 - after
                elif after > RECOVERING * before:
                    unbalanced += device.design_flow
                if after < 0:  # it cannot run backwards, so its flow is halved instead
                    after = before / 2
        work.flow[link, lane] = after
    return unbalanced
