"""The tables that describe a network to the compiled solver, and the codes used in them.

The solver numbers nodes and links in its own order (see `graph`). A node's number in that order
is called its *row*. Everything is in SI.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

LANES = 4
"""How many states are solved side by side. Each has one *lane* of every working array."""

# A link's status, numbered as EPANET numbers it. Up to CLOSED, no water passes.
ISOLATED = -1  # ours: shut by hand, so that nothing reopens it
PUMP_STALLED = 0
TANK_CLOSED = 1
CLOSED = 2
OPEN = 3
ACTIVE = 4
FLOW_NOT_REACHED = 6
FORCED_OPEN = 7

NO_SETTING = -1e10
"""The setting of a valve that is fixed open or closed."""

# The formulas for head loss.
HAZEN_WILLIAMS = 0
DARCY_WEISBACH = 1
CHEZY_MANNING = 2

# The kinds of link.
PIPE = 0
CHECK_VALVE = 1
POWER_PUMP = 2
FITTED_PUMP = 3
TABLE_PUMP = 4
REDUCING_VALVE = 5
SUSTAINING_VALVE = 6
BREAKER_VALVE = 7
FLOW_VALVE = 8
THROTTLE_VALVE = 9
GENERAL_VALVE = 10

# What sets off a control.
BELOW = 0
ABOVE = 1
AT_TIME = 2
AT_CLOCK = 3

# What has become of a lane.
IDLE = 0
SOLVING = 1
SETTLED = 2
HANDED_BACK = 3

# EPANET's own tolerances, which it states in feet and cubic feet a second.
HEAD_TOLERANCE = 0.0005 * 0.3048
FLOW_TOLERANCE = 0.0001 * 0.3048**3
SHUT_SLOPE = 1e8 / 0.3048**2
"""s/m². A closed link is a linear resistance this great, so that every head stays defined."""
LEAST_SLOPE = 1e-7 / 0.3048**2
"""s/m². The smallest slope of head loss against flow that a link is given."""
OPEN_VALVE_SLOPE = 1e-6 / 0.3048**2
"""s/m². The slope of a fully open valve that has no minor loss."""

DEVICE = np.dtype(
    [
        ("kind", np.int32),
        ("pattern", np.int32),  # of a pump's speed; 0 for none
        ("curve_start", np.int32),
        ("curve_end", np.int32),
        ("shutoff", np.float64),  # the most that a pump can lift at full speed
        ("resistance", np.float64),  # a fitted pump lifts shutoff - resistance * flow ** exponent
        ("exponent", np.float64),
        ("power", np.float64),  # flow times lift, of a constant-power pump
        ("design_flow", np.float64),
        ("minor_loss", np.float64),  # of the open valve, for each unit of flow squared
        ("throttling", np.float64),  # the same, for each unit of a throttle valve's setting
        ("elevation", np.float64),  # of the node whose pressure the valve regulates
        ("setting_unit", np.float64),  # one of the model's units of this setting, in SI
    ],
    align=True,
)
"""A pump, or a valve that is more than a fixed loss."""

SWITCH = np.dtype([("link", np.int32), ("kind", np.int32), ("source", np.int32)], align=True)
"""A link whose status answers the flows. `source` is the tank at one end, or -1."""

SOURCE = np.dtype(
    [
        ("pattern", np.int32),  # of a reservoir's head; 0 for none
        ("overflows", np.int32),
        ("curve_start", np.int32),  # of volume against head; empty for a cylinder
        ("curve_end", np.int32),
        ("area", np.float64),  # 0 for a reservoir
        ("first_head", np.float64),
        ("empty_head", np.float64),
        ("full_head", np.float64),
        ("empty_volume", np.float64),
        ("full_volume", np.float64),
    ],
    align=True,
)
"""A tank or a reservoir."""

CONTROL = np.dtype(
    [
        ("trigger", np.int32),
        ("row", np.int32),  # the node that it watches, or -1
        ("link", np.int32),
        ("status", np.int32),
        ("setting", np.float64),
        ("threshold", np.float64),  # a head, or seconds
    ],
    align=True,
)
"""A simple control."""

RULE = np.dtype(
    [
        ("first_premise", np.int32),
        ("last_premise", np.int32),  # each "last" is one past the end
        ("first_action", np.int32),
        ("first_else", np.int32),
        ("last_action", np.int32),
        ("priority", np.float64),
    ],
    align=True,
)
"""A rule, as ranges of the tables of premises and actions."""

PREMISE = np.dtype(
    [
        ("is_or", np.int32),
        ("variable", np.int32),
        ("index", np.int32),  # a row or a link; -1 for the whole system
        ("relation", np.int32),
        ("status", np.int32),  # CLOSED, OPEN or ACTIVE, if a status is what it asks about
        ("value", np.float64),  # in the model's units, as its tolerance is
        ("datum", np.float64),  # the elevation that a level or a pressure is measured from
        ("unit", np.float64),
    ],
    align=True,
)
"""One condition of a rule."""

ACTION = np.dtype(
    [
        ("link", np.int32),
        ("status", np.int32),  # OPEN or CLOSED; ACTIVE if it gives a setting
        ("setting", np.float64),
        ("tolerance", np.float64),  # a smaller change of setting is no action
    ],
    align=True,
)
"""One thing that a rule does to a link."""

DEMAND = np.dtype([("row", np.int32), ("pattern", np.int32), ("base", np.float64)], align=True)
"""A junction's base demand (m³/s) on one pattern."""
EMITTER = np.dtype([("row", np.int32), ("coefficient", np.float64)], align=True)
"""An outflow of coefficient × pressure ** exponent."""

FIRE = np.dtype(
    [
        ("number", np.int32),  # its place among the fires asked for
        ("row", np.int32),
        ("flow", np.float64),
        # The kernel fills in the rest.
        ("outcome", np.int32),
        ("tightest", np.int32),  # the row that is nearest to its limit, or furthest beyond it
        ("excess", np.float64),  # by how much that row is beyond it
        ("pressure", np.float64),  # at the fire
        ("steepness", np.float64),  # the head that the tightest row loses, by flow ** FLOW_POWER
    ],
    align=True,
)
"""One fire: where it draws and how much, and then what came of it."""
FLOW_POWER = 1.85
"""Head losses grow about as a fire's flow to this power."""
SMALLEST_PART = 1 / 150
"""A pipe is no bottleneck if it costs a junction less than this share of the head that it loses."""
MIN_FLOW_RATIO = 1e-12
"""The smallest part of its old flow that a changed pipe is predicted to keep."""


class Variable(IntEnum):
    """What a premise of a rule asks about, numbered as in EPANET. A level or pressure is a HEAD."""

    DEMAND = 0
    HEAD = 1
    FLOW = 5
    STATUS = 6
    SETTING = 7
    TIME = 9
    CLOCK = 10
    FILL_TIME = 11
    DRAIN_TIME = 12


class Relation(IntEnum):
    """How a premise compares its variable with its value, numbered as in EPANET."""

    EQUAL = 0
    UNEQUAL = 1
    AT_MOST = 2
    AT_LEAST = 3
    BELOW = 4
    ABOVE = 5


class Clock(NamedTuple):
    """The model's times, in seconds."""

    hydraulic_step: int
    pattern_step: int
    pattern_start: int
    report_step: int
    rule_step: int
    start_clock: int


class Physics(NamedTuple):
    """The model's hydraulic options."""

    formula: int
    """HAZEN_WILLIAMS, DARCY_WEISBACH or CHEZY_MANNING."""
    emitter_exponent: float
    check_every: int
    """Pumps, check valves and tanks are checked once in this many iterations."""
    check_until: int
    """After this iteration they are checked only on convergence."""


class DemandLaw(NamedTuple):
    """How demands depend on pressure.

    If they are pressure-driven, a junction gets nothing below `no_flow_pressure` and all of its
    demand above `full_pressure`, both in metres.
    """

    pressure_driven: bool = False
    no_flow_pressure: float = 0.0
    full_pressure: float = 1.0
    exponent: float = 0.5


class Equipment(NamedTuple):
    """All of a model but the layout and the state of its pipes."""

    physics: Physics
    clock: Clock
    elevation: np.ndarray
    """The elevation of each row, in metres."""
    devices: np.ndarray
    switches: np.ndarray
    sources: np.ndarray
    emitters: np.ndarray
    curves: np.ndarray
    """The points (x, y) of every curve, one after another."""
    pattern_values: np.ndarray
    pattern_starts: np.ndarray
    """Pattern p is pattern_values[pattern_starts[p]:pattern_starts[p + 1]]. Pattern 0 is constant."""
    demands: np.ndarray
    pressure_controls: np.ndarray
    """The controls on a junction's pressure, which act within a solve."""
    step_controls: np.ndarray
    """The controls on the time or on a tank's level, which act between the steps of a run."""
    rules: np.ndarray
    premises: np.ndarray
    actions: np.ndarray
