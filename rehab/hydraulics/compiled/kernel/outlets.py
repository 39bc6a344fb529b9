"""Water that leaves at a rate set by the pressure: emitters, and pressure-driven demands.

Each is treated as a link from its junction to open air at the junction's own height.
"""

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.compiling import compiled
from rehab.hydraulics.compiled.kernel.lanes import (
    Lanes,
    add_to,
    everywhere,
    get,
    larger,
    magnitude,
    put,
    smaller,
    where,
)
from rehab.hydraulics.compiled.kernel.pipes import TRICKLE
from rehab.hydraulics.compiled.kernel.powers import power
from rehab.hydraulics.compiled.tables import LEAST_SLOPE, SOLVING, DemandLaw, Equipment
from rehab.hydraulics.compiled.work import WorkArrays

MIN_DEMAND_SHARE = 1e-3
"""A junction that gets less of its demand is linearised as if it got this, or it would overshoot."""


@compiled
def linearise_outlets(
    graph: Graph, equipment: Equipment, law: DemandLaw, work: WorkArrays
) -> Lanes:
    """Add the outlets to the equations. Returns the sum of their squared errors of head."""
    misfit = everywhere(0.0)
    exponent = 1 / equipment.physics.emitter_exponent
    for number in range(len(equipment.emitters)):
        row = equipment.emitters[number].row
        coefficient = equipment.emitters[number].coefficient
        flow = get(work.emitted, number)
        relative = larger(magnitude(flow), TRICKLE) * (1 / coefficient)
        per_flow = power(relative, exponent - 1) * (1 / coefficient)
        error = get(work.head, row) - equipment.elevation[row] - per_flow * flow
        conductance = 1.0 / larger(exponent * per_flow, LEAST_SLOPE)
        put(work.outlet_conductance, graph.junctions + number, conductance)
        put(work.outlet_step, graph.junctions + number, conductance * error)
        add_to(work.cells, graph.column_start[row], conductance)
        add_to(work.head_step, row, 0.0 - flow - conductance * error)
        misfit += error * error
    if not law.pressure_driven:
        return misfit

    span = law.full_pressure - law.no_flow_pressure
    for row in range(graph.junctions):
        demand = get(work.demand, row)
        share = get(work.outflow, row) / larger(demand, TRICKLE)
        pressure = get(work.head, row) - (equipment.elevation[row] + law.no_flow_pressure)
        per_share = span * power(larger(share, MIN_DEMAND_SHARE), 1 / law.exponent - 1)
        is_full = (share >= 1.0) & (pressure >= span)
        is_dry = (share <= 0.0) & (pressure <= 0.0)
        is_fixed = (demand <= TRICKLE) | is_full | is_dry
        error = where(is_fixed, 0.0, pressure - per_share * share)
        conductance = where(is_fixed, 0.0, demand * law.exponent / per_share)
        put(work.outlet_conductance, row, conductance)
        put(work.outlet_step, row, conductance * error)
        add_to(work.cells, graph.column_start[row], conductance)
        add_to(work.head_step, row, 0.0 - conductance * error)
        misfit += error * error
    return misfit


@compiled
def update_outlets(graph: Graph, equipment: Equipment, law: DemandLaw, work: WorkArrays) -> Lanes:
    """Take the step. Returns the flow left out of balance by keeping demands within their range."""
    solving = get(work.outcome, 0) == SOLVING
    for number in range(len(equipment.emitters)):
        outlet = graph.junctions + number
        rise = get(work.head_step, equipment.emitters[number].row)
        change = get(work.outlet_step, outlet) + get(work.outlet_conductance, outlet) * rise
        add_to(work.emitted, number, where(solving, change, 0.0))

    unbalanced = everywhere(0.0)
    if not law.pressure_driven:
        return unbalanced
    for row in range(graph.junctions):
        rise = get(work.head_step, row)
        change = get(work.outlet_step, row) + get(work.outlet_conductance, row) * rise
        wanted = get(work.outflow, row) + where(solving, change, 0.0)
        demand = get(work.demand, row)
        allowed = smaller(larger(wanted, 0.0), demand)
        put(work.outflow, row, allowed)
        unbalanced += magnitude(wanted - allowed)
    return unbalanced
