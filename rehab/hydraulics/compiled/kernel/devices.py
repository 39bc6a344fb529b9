"""Head loss across pumps and valves. They are few and various, so each lane is taken in turn."""

from typing import Any, TypeAlias

import numpy as np

from rehab.hydraulics.compiled.kernel.compiling import compiled, inlined
from rehab.hydraulics.compiled.tables import (
    ACTIVE,
    BREAKER_VALVE,
    CLOSED,
    FITTED_PUMP,
    FLOW_VALVE,
    GENERAL_VALVE,
    LEAST_SLOPE,
    NO_SETTING,
    OPEN_VALVE_SLOPE,
    POWER_PUMP,
    REDUCING_VALVE,
    SHUT_SLOPE,
    SUSTAINING_VALVE,
    TABLE_PUMP,
    THROTTLE_VALVE,
)

TableRow: TypeAlias = Any
"""One row of a table of `compiled.tables`. Compiled code reads its columns as attributes."""

MIN_PUMP_FLOW = 1e-12
"""m³/s. A fitted pump curve is evaluated at no less than this, so that its slope is finite."""


@inlined
def is_pump(kind: int) -> bool:
    """Return whether a kind of link is one of the three kinds of pump."""
    return POWER_PUMP <= kind <= TABLE_PUMP


@inlined
def holds_a_head(kind: int, status: float) -> bool:
    """Return whether a valve is regulating: its flow is whatever keeps one node at its setting."""
    return status == ACTIVE and REDUCING_VALVE <= kind <= SUSTAINING_VALVE


@inlined
def is_dead_headed(pump: TableRow, speed: float, flow: float) -> bool:
    """Return whether a constant-power pump has so little flow that it would lift without limit.

    No state satisfies its curve then. EPANET lets it pass next to nothing, and so do we.
    """
    return bool(pump.kind == POWER_PUMP and pump.power * speed**3 > SHUT_SLOPE * flow * flow)


@compiled
def device_loss(
    device: TableRow, curves: np.ndarray, status: float, setting: float, flow: float
) -> tuple[float, float]:
    """Return the head lost from start to end (m), and its slope against the flow (s/m²).

    A pump's loss is below zero.
    """
    if status <= CLOSED or (is_pump(device.kind) and setting == 0):
        return SHUT_SLOPE * flow, SHUT_SLOPE
    if is_pump(device.kind):
        return _pump_loss(device, curves, setting, flow)
    if device.kind == GENERAL_VALVE:
        intercept, slope = segment(curves, device.curve_start, device.curve_end, abs(flow))
        slope = max(slope, OPEN_VALVE_SLOPE)
        signed_intercept = intercept if flow >= 0 else -intercept
        return slope * flow + signed_intercept, slope
    if device.kind == FLOW_VALVE and status == ACTIVE and setting != NO_SETTING:
        return SHUT_SLOPE * (flow - setting), SHUT_SLOPE

    minor_loss = device.minor_loss
    if device.kind == THROTTLE_VALVE and setting != NO_SETTING:
        minor_loss = device.throttling * setting
    if device.kind == BREAKER_VALVE and setting > 0 and minor_loss * flow * flow <= setting:
        return setting, LEAST_SLOPE
    if minor_loss <= 0:
        return OPEN_VALVE_SLOPE * flow, OPEN_VALVE_SLOPE
    return minor_loss * abs(flow) * flow, max(2 * minor_loss * abs(flow), LEAST_SLOPE)


@inlined
def _pump_loss(
    pump: TableRow, curves: np.ndarray, speed: float, flow: float
) -> tuple[float, float]:
    """Return a running pump's loss and slope.

    By the affinity laws, flow goes as the speed and lift as its square.
    """
    if pump.kind == FITTED_PUMP:
        relative_flow = max(abs(flow) / speed, MIN_PUMP_FLOW)
        per_flow = pump.resistance * speed * relative_flow ** (pump.exponent - 1)
        loss = per_flow * flow - speed * speed * pump.shutoff
        return loss, max(pump.exponent * per_flow, LEAST_SLOPE)
    if pump.kind == TABLE_PUMP:
        intercept, slope = segment(curves, pump.curve_start, pump.curve_end, abs(flow) / speed)
        return -speed * (speed * intercept + slope * flow), -speed * slope
    if is_dead_headed(pump, speed, flow):
        return -SHUT_SLOPE * flow, SHUT_SLOPE
    power = pump.power * speed**3
    return -power / flow, power / (flow * flow)


@inlined
def segment(curves: np.ndarray, start: int, end: int, x: float) -> tuple[float, float]:
    """Return the intercept and slope of a curve at x. Its first and last segments are extended."""
    point = start + 1
    while point < end - 1 and curves[point, 0] < x:
        point += 1
    slope = (curves[point, 1] - curves[point - 1, 1]) / (curves[point, 0] - curves[point - 1, 0])
    return curves[point, 1] - slope * curves[point, 0], slope
