"""EPANET's rule-based controls, for one lane."""

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.compiling import compiled, inlined
from rehab.hydraulics.compiled.kernel.devices import Record, is_pump
from rehab.hydraulics.compiled.tables import (
    ACTIVE,
    CLOSED,
    FLOW_VALVE,
    GENERAL_VALVE,
    NO_SETTING,
    OPEN,
    POWER_PUMP,
    Equipment,
)
from rehab.hydraulics.compiled.tables import Relation as Is
from rehab.hydraulics.compiled.tables import Variable as Of
from rehab.hydraulics.compiled.work import WorkArrays

DAY = 86400
TOLERANCE = 1e-3
"""Of a comparison, in the model's own units."""
STILL = 1e-6 * 0.3048**3  # m³/s


@compiled
def obey_rules(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, seconds: int
) -> bool:
    """Apply the rules at the end of so many seconds. Returns whether any changed a link.

    Where several would act on one link, the first of the highest priority does.
    """
    actions = equipment.actions
    for number in range(len(equipment.rules)):
        rule = equipment.rules[number]
        holds = _rule_holds(graph, equipment, work, lane, seconds, rule)
        for action in range(rule.first_action, rule.last_action):
            is_due = holds == (action < rule.first_else)
            work.winner[action] = rule.priority if is_due else -np.inf

    changed = False
    for action in range(len(actions)):
        wins = work.winner[action] > -np.inf
        for rival in range(len(actions) if wins else 0):
            if actions[rival].link == actions[action].link:
                ties_earlier = work.winner[rival] == work.winner[action] and rival < action
                wins &= not (work.winner[rival] > work.winner[action] or ties_earlier)
        if wins:
            changed |= _act(graph, equipment, work, lane, actions[action])
    return changed


@inlined
def _rule_holds(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, seconds: int, rule: Record
) -> bool:
    """OR binds more tightly than AND."""
    holds = True
    for number in range(rule.first_premise, rule.last_premise):
        premise = equipment.premises[number]
        if premise.is_or and holds:
            continue
        if not premise.is_or and not holds:
            return False
        if premise.variable == Of.TIME:
            holds = _time_holds(premise, work.time[lane] - seconds + 1, work.time[lane])
        elif premise.variable == Of.CLOCK:
            now = work.time[lane] + equipment.clock.start_clock
            holds = _time_holds(premise, (now - seconds + 1) % DAY, now % DAY)
        elif premise.variable == Of.STATUS:
            holds = _status_holds(premise, work.status[premise.index, lane])
        else:
            value = _measured(graph, equipment, work, lane, premise)
            holds = _value_holds(premise, value / premise.unit)
    return holds


@inlined
def _time_holds(premise: Record, since: int, now: int) -> bool:
    time = int(premise.value)
    if premise.relation == Is.BELOW:
        return now < time
    if premise.relation == Is.AT_MOST:
        return now <= time
    if premise.relation == Is.ABOVE:
        return now > time
    if premise.relation == Is.AT_LEAST:
        return now >= time
    has_passed = since <= time <= now if since <= now else time >= since or time <= now
    return bool(has_passed == (premise.relation == Is.EQUAL))


@inlined
def _status_holds(premise: Record, status: float) -> bool:
    seen = CLOSED if status <= CLOSED else OPEN
    if status == ACTIVE:
        seen = ACTIVE
    if premise.relation == Is.EQUAL:
        return bool(seen == premise.status)
    return bool(premise.relation == Is.UNEQUAL and seen != premise.status)


@inlined
def _value_holds(premise: Record, value: float) -> bool:
    """EPANET's tolerance makes "below" wider than "at most". Nothing holds of what is not a number."""
    excess = value - premise.value
    if premise.relation == Is.EQUAL:
        return bool(abs(excess) <= TOLERANCE)
    if premise.relation == Is.UNEQUAL:
        return bool(abs(excess) >= TOLERANCE)
    if premise.relation == Is.BELOW:
        return bool(excess <= TOLERANCE)
    if premise.relation == Is.AT_MOST:
        return bool(excess <= -TOLERANCE)
    if premise.relation == Is.ABOVE:
        return bool(excess >= -TOLERANCE)
    return bool(excess >= TOLERANCE)


@inlined
def _measured(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, premise: Record
) -> float:
    """What a premise asks about, in SI; not a number if the element has no such thing."""
    index = premise.index
    source = index - graph.junctions
    if premise.variable == Of.HEAD:
        return float(work.head[index, lane] - premise.datum)
    if premise.variable == Of.FLOW:
        return float(abs(work.flow[index, lane]))
    if premise.variable == Of.SETTING and index >= graph.pipes:
        setting = work.setting[index - graph.pipes, lane]
        return np.nan if setting == NO_SETTING else setting
    if premise.variable == Of.DEMAND and source >= 0:
        return float(work.inflow[source, lane])
    if premise.variable == Of.DEMAND:
        return _demand(graph, equipment, work, lane, index)
    if source < 0 or premise.variable not in (Of.FILL_TIME, Of.DRAIN_TIME):
        return np.nan
    tank = equipment.sources[source]
    inflow = work.inflow[source, lane]
    if tank.area > 0 and premise.variable == Of.FILL_TIME and inflow > STILL:
        return float((tank.full_volume - work.volume[source, lane]) / inflow)
    if tank.area > 0 and premise.variable == Of.DRAIN_TIME and inflow < -STILL:
        return float((tank.empty_volume - work.volume[source, lane]) / inflow)
    return np.nan


@inlined
def _demand(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, row: int) -> float:
    """What one junction takes, with its emitter; or with a row of -1, what all of them ask for."""
    total = 0.0
    if row < 0:
        for junction in range(graph.junctions):
            total += max(work.demand[junction, lane], 0.0)
        return total
    for number in range(len(equipment.emitters)):
        if equipment.emitters[number].row == row:
            total += work.emitted[number, lane]
    taken = work.demand[row, lane] if graph.branches else work.outflow[row, lane]
    return float(total + taken)


@inlined
def _act(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, action: Record) -> bool:
    link = action.link
    number = link - graph.pipes
    is_open = work.status[link, lane] > CLOSED
    if action.status == ACTIVE:
        if number < 0 or abs(action.setting - work.setting[number, lane]) <= action.tolerance:
            return False
        give_setting(graph, equipment, work, lane, number, action.setting)
        return True
    if is_open == (action.status == OPEN):
        return False
    if number >= 0 and is_pump(equipment.devices[number].kind):
        give_setting(graph, equipment, work, lane, number, 0.0 if is_open else 1.0)
    elif number >= 0 and equipment.devices[number].kind != GENERAL_VALVE:
        work.setting[number, lane] = NO_SETTING
    work.status[link, lane] = action.status
    return True


@compiled
def give_setting(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, number: int, setting: float
) -> None:
    """Set a pump's speed or a valve's setting, and its status to suit."""
    device = equipment.devices[number]
    link = graph.pipes + number
    is_closed = work.status[link, lane] <= CLOSED
    if is_pump(device.kind):
        if setting > 0 and is_closed:
            work.status[link, lane] = OPEN
            if device.kind == POWER_PUMP:
                work.flow[link, lane] = device.design_flow
        elif setting == 0 and not is_closed:
            work.status[link, lane] = CLOSED
    elif device.kind == FLOW_VALVE:
        work.status[link, lane] = ACTIVE
    elif is_closed and work.setting[number, lane] == NO_SETTING:
        work.status[link, lane] = OPEN
    work.setting[number, lane] = setting
