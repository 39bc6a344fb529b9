"""The water in the tanks."""

import numpy as np

from rehab.hydraulics.compiled.graph import Graph
from rehab.hydraulics.compiled.kernel.compiling import compiled
from rehab.hydraulics.compiled.kernel.devices import TableRow
from rehab.hydraulics.compiled.tables import CLOSED, Equipment
from rehab.hydraulics.compiled.work import WorkArrays

# The columns of a tank's volume curve.
_HEAD = 0
_VOLUME = 1


@compiled
def _interpolated(curves: np.ndarray, start: int, end: int, given: int, value: float) -> float:
    """Return one column of a rising curve at this value of the `given` column.

    The curve is level beyond its ends.
    """
    sought = 1 - given
    if value <= curves[start, given]:
        return float(curves[start, sought])
    for point in range(start + 1, end):
        if curves[point, given] >= value:
            before = curves[point - 1, given]
            share = (value - before) / (curves[point, given] - before)
            rise = curves[point, sought] - curves[point - 1, sought]
            return float(curves[point - 1, sought] + share * rise)
    return float(curves[end - 1, sought])


@compiled
def volume_at(tank: TableRow, curves: np.ndarray, head: float) -> float:
    """Return the volume (m³) in a tank whose water stands at this head."""
    if tank.curve_end > tank.curve_start:
        return _interpolated(curves, tank.curve_start, tank.curve_end, _HEAD, head)
    return float(tank.empty_volume + (head - tank.empty_head) * tank.area)


@compiled
def _head_at(tank: TableRow, curves: np.ndarray, volume: float) -> float:
    """Return the head (m) of a tank that holds this volume."""
    if tank.curve_end > tank.curve_start:
        return _interpolated(curves, tank.curve_start, tank.curve_end, _VOLUME, volume)
    return float(tank.empty_head + (volume - tank.empty_volume) / tank.area)


@compiled
def measure_inflows(graph: Graph, equipment: Equipment, work: WorkArrays, lane: int) -> None:
    """Sum what flows into each source. Every link at a source is among the switches."""
    for source in range(len(equipment.sources)):
        work.inflow[source, lane] = 0.0
    for number in range(len(equipment.switches)):
        link = equipment.switches[number].link
        flow = work.flow[link, lane] if work.status[link, lane] > CLOSED else 0.0
        if graph.start[link] >= graph.junctions:
            work.inflow[graph.start[link] - graph.junctions, lane] -= flow
        if graph.end[link] >= graph.junctions:
            work.inflow[graph.end[link] - graph.junctions, lane] += flow


@compiled
def fill_tanks(
    graph: Graph, equipment: Equipment, work: WorkArrays, lane: int, seconds: int
) -> None:
    """Let the inflows run for so long. As in EPANET, a tank within a second of full is full."""
    for source in range(len(equipment.sources)):
        tank = equipment.sources[source]
        if tank.area == 0:
            continue
        inflow = work.inflow[source, lane]
        volume = work.volume[source, lane] + inflow * seconds
        if volume + inflow >= tank.full_volume:
            volume = tank.full_volume
        elif volume - inflow <= tank.empty_volume:
            volume = tank.empty_volume
        work.volume[source, lane] = volume
        work.head[graph.junctions + source, lane] = _head_at(tank, equipment.curves, volume)
