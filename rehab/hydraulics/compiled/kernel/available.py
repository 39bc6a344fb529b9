"""The fire flow available at many sites, and the pipes that hold each one back."""

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.branches import draw_more, feeder
from rehab.hydraulics.compiled.kernel.compiling import compiled, entry_point, inlined
from rehab.hydraulics.compiled.kernel.fires import begin_fires, judge_fire, tightest_junction
from rehab.hydraulics.compiled.kernel.held import hand_back_if_rules_act
from rehab.hydraulics.compiled.kernel.lanes import (
    Lanes,
    everywhere,
    get,
    in_lane,
    larger,
    magnitude,
    put,
    smaller,
    where,
)
from rehab.hydraulics.compiled.kernel.matrix import solve_heads
from rehab.hydraulics.compiled.kernel.newton import linearise, settle
from rehab.hydraulics.compiled.tables import (
    CLOSED,
    FLOW_POWER,
    HANDED_BACK,
    IDLE,
    LANES,
    SETTLED,
    SMALLEST_PART,
    SOLVING,
    DemandLaw,
    Equipment,
)
from rehab.hydraulics.compiled.work import (
    Bottlenecks,
    FireLimits,
    FlowSearch,
    NoFireState,
    WorkArrays,
)

MAX_ATTEMPTS = 30
"""The most flows that are tried at one site."""
HOLDS_WITHIN = 1e-4
"""Metres. A flow holds if no junction is further than this below its limit."""
NEGLIGIBLE_SHARE = 1e-4
"""A site that fails at less than this share of the largest flow sought has no flow available."""


@entry_point
def find_available(
    graph: Graph,
    equipment: Equipment,
    law: DemandLaw,
    work: WorkArrays,
    no_fire: NoFireState,
    limits: FireLimits,
    fires: np.ndarray,
    search: FlowSearch,
    bottlenecks: Bottlenecks,
    emphasis: np.ndarray,
) -> None:
    """Find the most that each site can give, beginning with a try at its `flow`.

    Each `flow` ends as one that was solved and held. If `bottlenecks` has rows, they are filled in.
    In choosing them, each pipe's loss counts `emphasis` times.
    """
    for first in range(0, len(fires), LANES):
        group = fires[first : first + LANES]
        begin_fires(graph, work, no_fire, len(group))
        for row in range(graph.junctions):
            put(search.last_head, row, no_fire.head[row])
        for lane in range(len(group)):
            search.holds[lane] = 0.0
            search.fails[lane] = np.inf
            search.drawn[lane] = 0.0
            search.trying[lane] = group[lane].flow
        for _ in range(MAX_ATTEMPTS):
            _draw_next_flows(graph, equipment, work, no_fire, group, search)
            settle(graph, equipment, law, work, limits.tolerance)
            hand_back_if_rules_act(graph, equipment, work)
            if not _choose_next_flows(graph, equipment, work, limits, group, search):
                break
        if len(bottlenecks.pipe):
            linearise(graph, equipment, law, work)
            _find_bottlenecks(graph, work, group, first, bottlenecks, emphasis)
        for lane in range(len(group)):
            draw_more(graph, equipment.physics, work, group[lane].row, lane, -search.drawn[lane])
            group[lane].flow = search.holds[lane]
            group[lane].outcome = SETTLED if work.outcome[lane] == IDLE else HANDED_BACK


@inlined
def _draw_next_flows(
    graph: Graph,
    equipment: Equipment,
    work: WorkArrays,
    no_fire: NoFireState,
    group: np.ndarray,
    search: FlowSearch,
) -> None:
    """Change each fire to the flow that is to be tried, and undo what controls did at the last."""
    for lane in range(len(group)):
        if work.outcome[lane] != SOLVING:
            continue
        before = search.drawn[lane]
        after = search.trying[lane]
        draw_more(graph, equipment.physics, work, group[lane].row, lane, after - before)
        search.drawn[lane] = after
        search.stride[lane] = after**FLOW_POWER - before**FLOW_POWER
        for number in range(len(equipment.pressure_controls)):
            link = equipment.pressure_controls[number].link
            work.status[link, lane] = no_fire.status[link]
            if link >= graph.pipes:
                work.setting[link - graph.pipes, lane] = no_fire.setting[link - graph.pipes]


@compiled
def _choose_next_flows(
    graph: Graph,
    equipment: Equipment,
    work: WorkArrays,
    limits: FireLimits,
    group: np.ndarray,
    search: FlowSearch,
) -> bool:
    """Choose each lane's next flow, or make it IDLE if it has its answer.

    Heads fall about linearly with flow ** FLOW_POWER, so the next flow is a secant step in that.
    Returns whether any lane is still searching.
    """
    excess, tightest = tightest_junction(graph, work, limits)
    room = _headroom(graph, work, limits, search)
    is_searching = False
    for lane in range(len(group)):
        if work.outcome[lane] != SETTLED:
            continue
        fire = group[lane]
        judge_fire(equipment, work, limits, fire, lane, excess, tightest)
        fire.steepness = _steepness(work, search, fire.tightest, lane)
        further = in_lane(room, lane)
        site_steepness = _steepness(work, search, fire.row, lane)
        if site_steepness > 0:
            further = min(further, (fire.pressure - limits.residual) / site_steepness)
        raised_estimate = max(search.drawn[lane] ** FLOW_POWER + further, 0.0)
        estimate = min(raised_estimate ** (1 / FLOW_POWER), search.most)
        has_held = fire.excess <= HOLDS_WITHIN
        is_finished = _narrow_bracket(search, lane, has_held, estimate)
        work.outcome[lane] = IDLE if is_finished else SOLVING
        is_searching |= not is_finished
    if is_searching:
        for row in range(graph.junctions):
            put(search.last_head, row, get(work.head, row))
    return is_searching


@inlined
def _steepness(work: WorkArrays, search: FlowSearch, row: int, lane: int) -> float:
    """Return the head that a junction lost in the last step, for each unit of flow ** FLOW_POWER."""
    return float((search.last_head[row, lane] - work.head[row, lane]) / search.stride[lane])


@inlined
def _headroom(graph: Graph, work: WorkArrays, limits: FireLimits, search: FlowSearch) -> Lanes:
    """Return how much flow ** FLOW_POWER could grow before some junction reached its limit."""
    per_stride = 1.0 / get(search.stride, 0)
    room = everywhere(np.inf)
    for row in range(graph.junctions):
        head = get(work.head, row)
        steepness = (get(search.last_head, row) - head) * per_stride
        junction_room = (head - limits.least_head[row]) / steepness
        room = smaller(where(steepness > 0.0, junction_room, np.inf), room)
    return room


@inlined
def _narrow_bracket(search: FlowSearch, lane: int, has_held: bool, estimate: float) -> bool:
    """TableRow a try and choose the next. Return whether the answer is now close enough.

    The next flow is just under `estimate` if that lies between the flows known to hold and to
    fail. Otherwise it is halfway between them.
    """
    if has_held:
        search.holds[lane] = search.drawn[lane]
    else:
        search.fails[lane] = search.drawn[lane]
    holds = search.holds[lane]
    ceiling = min(search.fails[lane], search.most)
    next_flow = estimate
    if estimate < search.most:
        next_flow = estimate * (1 - search.precision / 2)
    if holds < next_flow < search.fails[lane]:
        search.trying[lane] = next_flow
    else:
        search.trying[lane] = (holds + ceiling) / 2
    likely_answer = min(ceiling, estimate) if has_held else ceiling
    is_close = holds >= (1 - search.precision) * likely_answer
    return bool(is_close or ceiling < NEGLIGIBLE_SHARE * search.most)


@compiled
def _find_bottlenecks(
    graph: Graph,
    work: WorkArrays,
    group: np.ndarray,
    first: int,
    bottlenecks: Bottlenecks,
    emphasis: np.ndarray,
) -> None:
    """List the pipes that cost each fire's tightest junction most head.

    A metre more of loss in a pipe costs a junction as much as that pipe's share of a little more
    water drawn there. One solve with the last step's conductances gives every pipe's share.
    """
    for row in range(graph.branches, graph.junctions):
        put(work.head_step, row, 0.0)
    for lane in range(len(group)):
        row = group[lane].tightest
        while row < graph.branches:
            row = feeder(graph, row)
        work.head_step[row, lane] = 1.0
    solve_heads(graph, work.cells, work.head_step)

    total = everywhere(0.0)
    for pipe in range(graph.branches, graph.pipes):
        start = graph.start[pipe]
        end = graph.end[pipe]
        fall = get(work.head, start) - get(work.head, end)
        rise = get(work.head_step, end) - get(work.head_step, start)
        share = get(work.conductance, pipe) * rise
        head_cost = where(get(work.status, pipe) > CLOSED, larger(share * fall, 0.0), 0.0)
        put(work.flow_step, pipe, head_cost)
        put(work.conductance, pipe, magnitude(fall))
        total += head_cost
    for lane in range(len(group)):
        in_loops = in_lane(total, lane)
        _list_bottlenecks(graph, work, group, first, lane, in_loops, bottlenecks, emphasis)


@inlined
def _list_bottlenecks(
    graph: Graph,
    work: WorkArrays,
    group: np.ndarray,
    first: int,
    lane: int,
    total: float,
    bottlenecks: Bottlenecks,
    emphasis: np.ndarray,
) -> None:
    """Fill in one site's bottlenecks: the pipes of its branch, and then those of the loops.

    Here `work.flow_step` holds the head that each pipe costs the tightest junction, and
    `work.conductance` the pipe's own loss. `total` is the sum of those costs over the loops.
    """
    row = group[lane].tightest
    while row < graph.branches:
        total += max(work.branch_loss[row, lane], 0.0)
        row = feeder(graph, row)
    smallest_listed = SMALLEST_PART * total
    capacity = bottlenecks.pipe.shape[1]
    site = first + lane
    listed = 0
    row = group[lane].tightest
    while row < graph.branches:
        if emphasis[row] * work.branch_loss[row, lane] > smallest_listed and listed < capacity:
            bottlenecks.pipe[site, listed] = row
            bottlenecks.share[site, listed] = 1.0
            bottlenecks.loss[site, listed] = work.branch_loss[row, lane]
            listed += 1
        row = feeder(graph, row)
    for pipe in range(graph.branches, graph.pipes):
        if emphasis[pipe] * work.flow_step[pipe, lane] > smallest_listed and listed < capacity:
            loss = work.conductance[pipe, lane]
            bottlenecks.pipe[site, listed] = pipe
            bottlenecks.share[site, listed] = work.flow_step[pipe, lane] / loss
            bottlenecks.loss[site, listed] = loss
            listed += 1
