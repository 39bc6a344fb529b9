"""Steady states at one moment of a run, with the tanks held at their levels."""

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.branches import load_branches
from rehab.hydraulics.compiled.kernel.compiling import compiled, entry_point
from rehab.hydraulics.compiled.kernel.newton import settle
from rehab.hydraulics.compiled.kernel.rules import obey_rules
from rehab.hydraulics.compiled.kernel.tanks import measure_inflows, volume_at
from rehab.hydraulics.compiled.tables import HANDED_BACK, LANES, SETTLED, DemandLaw, Equipment
from rehab.hydraulics.compiled.work import WorkArrays


@entry_point
def solve_held(
    graph: Graph,
    equipment: Equipment,
    law: DemandLaw,
    work: WorkArrays,
    tolerance: float,
    heed_rules: bool,
) -> None:
    """Solve the states that have been put in the lanes."""
    load_branches(graph, equipment.physics, work)
    settle(graph, equipment, law, work, tolerance)
    if heed_rules:
        hand_back_if_rules_act(graph, equipment, work)


@compiled
def hand_back_if_rules_act(graph: Graph, equipment: Equipment, work: WorkArrays) -> None:
    """Mark as HANDED_BACK each settled lane in which a rule would change a link.

    Rules answer a state a step later, and may switch back and forth. That is left to EPANET.
    """
    if len(equipment.rules) == 0:
        return
    for lane in range(LANES):
        if work.outcome[lane] != SETTLED:
            continue
        measure_inflows(graph, equipment, work, lane)
        for source in range(len(equipment.sources)):
            head = work.head[graph.junctions + source, lane]
            work.volume[source, lane] = volume_at(equipment.sources[source], equipment.curves, head)
        work.time[lane] += 1
        if obey_rules(graph, equipment, work, lane, 1):
            work.outcome[lane] = HANDED_BACK
        work.time[lane] -= 1
