"""EPANET's rule-based controls, for one lane."""

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.compiling import compiled, inlined
from rehab.hydraulics.compiled.kernel.devices import TableRow, is_pump
from rehab.hydraulics.compiled.tables import (
    ACTIVE,
    CLOSED,
    FLOW_VALVE,
    GENERAL_VALVE,
    NO_SETTING,
    OPEN,
    POWER_PUMP,
    Equipment,
    Relation,
    Variable,
)
from rehab.hydraulics.compiled.work import WorkArrays

DAY = 86400
"""Seconds in a day."""
TOLERANCE = 1e-3
"""The tolerance of a premise's comparison, in the model's own units."""
STILL = 1e-6 * 0.3048**3
"""m³/s. A tank with less inflow or outflow than this is neither filling nor draining."""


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
        if not wins:
            continue
        for rival in range(len(actions)):
            if actions[rival].link == actions[action].link:
                ties_earlier = work.winner[rival] == work.winner[action] and rival < action
                wins &= not (work.winner[rival] > work.winner[action] or ties_earlier)
        if wins:
            changed |= _take_action(graph, equipment, work, lane, actions[action])
    return changed


@inlined
def _rule_holds(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, seconds: int, rule: TableRow
) -> bool:
    """Return whether a rule's premises hold. OR binds more tightly than AND."""
    holds = True
    for number in range(rule.first_premise, rule.last_premise):
        premise = equipment.premises[number]
        if premise.is_or and holds:
            continue
        if not premise.is_or and not holds:
            return False
        if premise.variable == Variable.TIME:
            holds = _time_holds(premise, work.time[lane] - seconds + 1, work.time[lane])
        elif premise.variable == Variable.CLOCK:
            now = work.time[lane] + equipment.clock.start_clock
            holds = _time_holds(premise, (now - seconds + 1) % DAY, now % DAY)
        elif premise.variable == Variable.STATUS:
            holds = _status_holds(premise, work.status[premise.index, lane])
        else:
            value = _premise_value(graph, equipment, work, lane, premise)
            holds = _value_holds(premise, value / premise.unit)
    return holds


@inlined
def _time_holds(premise: TableRow, since: int, now: int) -> bool:
    """Return whether a premise on the time holds. It equals any time from `since` to `now`."""
    time = int(premise.value)
    if premise.relation == Relation.BELOW:
        return now < time
    if premise.relation == Relation.AT_MOST:
        return now <= time
    if premise.relation == Relation.ABOVE:
        return now > time
    if premise.relation == Relation.AT_LEAST:
        return now >= time
    crosses_midnight = since > now
    has_passed = since <= time <= now
    if crosses_midnight:
        has_passed = time >= since or time <= now
    return bool(has_passed == (premise.relation == Relation.EQUAL))


@inlined
def _status_holds(premise: TableRow, status: float) -> bool:
    """Return whether a premise on a link's status holds. Every kind of closure counts as CLOSED."""
    seen = CLOSED if status <= CLOSED else OPEN
    if status == ACTIVE:
        seen = ACTIVE
    if premise.relation == Relation.EQUAL:
        return bool(seen == premise.status)
    return bool(premise.relation == Relation.UNEQUAL and seen != premise.status)


@inlined
def _value_holds(premise: TableRow, value: float) -> bool:
    """Return whether a premise holds of a value in the model's units. None holds of NaN.

    EPANET's tolerance makes "below" wider than "at most".
    """
    excess = value - premise.value
    if premise.relation == Relation.EQUAL:
        return bool(abs(excess) <= TOLERANCE)
    if premise.relation == Relation.UNEQUAL:
        return bool(abs(excess) >= TOLERANCE)
    if premise.relation == Relation.BELOW:
        return bool(excess <= TOLERANCE)
    if premise.relation == Relation.AT_MOST:
        return bool(excess <= -TOLERANCE)
    if premise.relation == Relation.ABOVE:
        return bool(excess >= -TOLERANCE)
    return bool(excess >= TOLERANCE)


@inlined
def _premise_value(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, premise: TableRow
) -> float:
    """Return the quantity that a premise asks about, in SI; NaN if the element has none."""
    index = premise.index
    source = index - graph.junctions
    if premise.variable == Variable.HEAD:
        return float(work.head[index, lane] - premise.datum)
    if premise.variable == Variable.FLOW:
        return float(abs(work.flow[index, lane]))
    if premise.variable == Variable.SETTING and index >= graph.pipes:
        setting = work.setting[index - graph.pipes, lane]
        return np.nan if setting == NO_SETTING else setting
    if premise.variable == Variable.DEMAND and source >= 0:
        return float(work.inflow[source, lane])
    if premise.variable == Variable.DEMAND:
        return _junction_demand(graph, equipment, work, lane, index)
    if source < 0 or premise.variable not in (Variable.FILL_TIME, Variable.DRAIN_TIME):
        return np.nan
    tank = equipment.sources[source]
    inflow = work.inflow[source, lane]
    if tank.area > 0 and premise.variable == Variable.FILL_TIME and inflow > STILL:
        return float((tank.full_volume - work.volume[source, lane]) / inflow)
    if tank.area > 0 and premise.variable == Variable.DRAIN_TIME and inflow < -STILL:
        return float((tank.empty_volume - work.volume[source, lane]) / inflow)
    return np.nan


@inlined
def _junction_demand(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, row: int
) -> float:
    """Return what one junction takes, with its emitter; for a row of -1, what all ask for."""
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
def _take_action(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, action: TableRow
) -> bool:
    """Carry out one action of a rule. Returns whether it changed the link."""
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
