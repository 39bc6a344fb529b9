"""Dead-end branches, whose flows follow from their demands and need no iteration."""

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.compiling import compiled, inlined
from rehab.hydraulics.compiled.kernel.lanes import add_to, get, put
from rehab.hydraulics.compiled.kernel.pipes import pipe_loss
from rehab.hydraulics.compiled.tables import Physics
from rehab.hydraulics.compiled.work import WorkArrays


@inlined
def feeder(graph: Graph, row: int) -> int:
    """Return the row from which a branch junction gets its water."""
    return int(graph.start[row]) + int(graph.end[row]) - row


@inlined
def _carry(graph: Graph, physics: Physics, work: WorkArrays, row: int) -> None:
    """Let the pipe that feeds a branch junction carry the junction's outflow."""
    outflow = get(work.outflow, row)
    loss, _ = pipe_loss(physics, work.friction, row, outflow)
    put(work.branch_loss, row, loss)
    put(work.flow, row, outflow if graph.end[row] == row else 0.0 - outflow)


@compiled
def load_branches(graph: Graph, physics: Physics, work: WorkArrays) -> None:
    """Set every outflow from the demands, passing those of the branches in towards the loops."""
    for row in range(graph.junctions):
        put(work.outflow, row, get(work.demand, row))
    for row in range(graph.branches):
        _carry(graph, physics, work, row)
        add_to(work.outflow, feeder(graph, row), get(work.outflow, row))


@compiled
def draw_more(
    graph: Graph, physics: Physics, work: WorkArrays, row: int, lane: int, flow: float
) -> None:
    """Add to one junction's demand in one lane, and to the pipes of its branch."""
    work.demand[row, lane] += flow
    while row < graph.branches:
        work.outflow[row, lane] += flow
        _carry(graph, physics, work, row)
        row = feeder(graph, row)
    work.outflow[row, lane] += flow


@compiled
def branch_heads(graph: Graph, work: WorkArrays) -> None:
    """Carry the heads of the loops out along the branches."""
    for row in range(graph.branches - 1, -1, -1):
        put(work.head, row, get(work.head, feeder(graph, row)) - get(work.branch_loss, row))
