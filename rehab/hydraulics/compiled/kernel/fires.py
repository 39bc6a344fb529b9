"""Fires at many sites, each from the same state with no fire.

Only what a study asks of them leaves the kernel: each fire's tightest junction, and each
junction's lowest and highest head.
"""

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.branches import branch_heads, draw_more
from rehab.hydraulics.compiled.kernel.compiling import compiled, entry_point, inlined
from rehab.hydraulics.compiled.kernel.devices import TableRow
from rehab.hydraulics.compiled.kernel.held import hand_back_if_rules_act
from rehab.hydraulics.compiled.kernel.lanes import (
    Lanes,
    everywhere,
    get,
    in_lane,
    larger,
    put,
    where,
)
from rehab.hydraulics.compiled.kernel.newton import settle
from rehab.hydraulics.compiled.tables import IDLE, LANES, SETTLED, SOLVING, DemandLaw, Equipment
from rehab.hydraulics.compiled.work import Extremes, FireLimits, NoFireState, WorkArrays


@entry_point
def sweep_fires(
    graph: Graph,
    equipment: Equipment,
    law: DemandLaw,
    work: WorkArrays,
    no_fire: NoFireState,
    limits: FireLimits,
    fires: np.ndarray,
    families: np.ndarray,
    extremes: Extremes,
) -> None:
    """Solve each fire at its flow, and fill in its outcome and its tightest junction.

    Equal fires along one branch are a *family*: the loops cannot tell them apart, so they share a
    solve. `families` has the first fire of each, and then one past the last fire of all.
    """
    for first in range(0, len(families) - 1, LANES):
        starts = families[first : first + LANES + 1]
        begin_fires(graph, work, no_fire, len(starts) - 1)
        member = 0
        while _draw_members(graph, equipment, work, fires, starts, member, 1.0):
            if member == 0:
                settle(graph, equipment, law, work, limits.tolerance)
            else:
                branch_heads(graph, work)
            hand_back_if_rules_act(graph, equipment, work)
            _judge_members(graph, equipment, work, limits, fires, starts, member, extremes)
            _draw_members(graph, equipment, work, fires, starts, member, -1.0)
            member += 1


@compiled
def _draw_members(
    graph: Graph,
    equipment: Equipment,
    work: WorkArrays,
    fires: np.ndarray,
    starts: np.ndarray,
    member: int,
    sign: float,
) -> bool:
    """Start the fire of this member of each lane's family, or with a sign of -1 end it.

    Returns whether any lane's family has such a member.
    """
    has_member = False
    for lane in range(len(starts) - 1):
        if starts[lane] + member < starts[lane + 1]:
            fire = fires[starts[lane] + member]
            draw_more(graph, equipment.physics, work, fire.row, lane, sign * fire.flow)
            has_member = True
    return has_member


@inlined
def _judge_members(
    graph: Graph,
    equipment: Equipment,
    work: WorkArrays,
    limits: FireLimits,
    fires: np.ndarray,
    starts: np.ndarray,
    member: int,
    extremes: Extremes,
) -> None:
    """Fill in the results of this member of each lane's family, and add them to the extremes."""
    excess, tightest = tightest_junction(graph, work, limits)
    put(extremes.counted, 0, -1.0)
    for lane in range(len(starts) - 1):
        if starts[lane] + member < starts[lane + 1]:
            fire = fires[starts[lane] + member]
            judge_fire(equipment, work, limits, fire, lane, excess, tightest)
            if fire.outcome == SETTLED and fire.excess <= extremes.counted_up_to:
                extremes.counted[lane] = fire.number
    if len(extremes.lowest):
        _update_extremes(graph, work, extremes)


@compiled
def begin_fires(graph: Graph, work: WorkArrays, no_fire: NoFireState, count: int) -> None:
    """Put the state with no fire in every lane, and mark so many of them for solving."""
    for row in range(graph.branches, graph.junctions):
        put(work.head, row, no_fire.head[row])
    for link in range(graph.branches, len(work.flow)):
        put(work.flow, link, no_fire.flow[link])
        put(work.status, link, no_fire.status[link])
    for number in range(len(work.setting)):
        put(work.setting, number, no_fire.setting[number])
    for number in range(len(work.emitted)):
        put(work.emitted, number, no_fire.emitted[number])
    for lane in range(LANES):
        work.outcome[lane] = SOLVING if lane < count else IDLE


@compiled
def tightest_junction(graph: Graph, work: WorkArrays, limits: FireLimits) -> tuple[Lanes, Lanes]:
    """Return the most by which a junction is under its least head (m), and that junction's row."""
    worst = everywhere(-np.inf)
    worst_row = everywhere(0.0)
    for row in range(graph.junctions):
        excess = limits.least_head[row] - get(work.head, row)
        worst_row = where(excess > worst, row, worst_row)
        worst = larger(excess, worst)
    return worst, worst_row


@inlined
def judge_fire(
    equipment: Equipment,
    work: WorkArrays,
    limits: FireLimits,
    fire: TableRow,
    lane: int,
    excess: Lanes,
    tightest: Lanes,
) -> None:
    """Fill in a fire's outcome, pressure, excess and tightest junction from its lane.

    The fire's own junction must keep the residual pressure, even if it has no other limit.
    """
    fire.outcome = work.outcome[lane]
    fire.pressure = work.head[fire.row, lane] - equipment.elevation[fire.row]
    fire.excess = in_lane(excess, lane)
    fire.tightest = in_lane(tightest, lane)
    if limits.residual - fire.pressure >= fire.excess:
        fire.excess = limits.residual - fire.pressure
        fire.tightest = fire.row


@inlined
def _update_extremes(graph: Graph, work: WorkArrays, extremes: Extremes) -> None:
    """Keep each junction's lowest and highest head over the fires that are counted."""
    number = get(extremes.counted, 0)
    is_counted = number >= 0.0
    for row in range(graph.junctions):
        head = get(work.head, row)
        lowest = get(extremes.lowest, row)
        is_lower = is_counted & (head < lowest)
        put(extremes.lowest, row, where(is_lower, head, lowest))
        put(extremes.blame, row, where(is_lower, number, get(extremes.blame, row)))
        highest = get(extremes.highest, row)
        put(extremes.highest, row, where(is_counted, larger(head, highest), highest))
