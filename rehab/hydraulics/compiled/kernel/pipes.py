"""Head loss in pipes, by the formulas of the EPANET 2.2 manual."""

import numpy as np

from rehab.hydraulics.compiled.kernel.compiling import inlined
from rehab.hydraulics.compiled.kernel.lanes import Lanes, get, larger, magnitude, smaller, where
from rehab.hydraulics.compiled.kernel.powers import hazen_williams_power, log2, power
from rehab.hydraulics.compiled.tables import DARCY_WEISBACH, HAZEN_WILLIAMS, LEAST_SLOPE, Physics
from rehab.hydraulics.compiled.work import FrictionArrays

TRICKLE = 1e-12
"""m³/s. Losses are worked out at no less than this flow, since zero has no logarithm."""
LAMINAR_UP_TO = 2000.0
"""The Reynolds number up to which flow is laminar."""
TURBULENT_FROM = 4000.0
"""The Reynolds number from which flow is turbulent."""
HAZEN_WILLIAMS_EXPONENT = 1.852
"""A Hazen-Williams loss goes as the flow to this power."""
LAMINAR_FRICTION = 64.0
"""Darcy's f times the Reynolds number, in laminar flow."""

# Swamee and Jain (1976): f = SCALE / log10(relative roughness / ROUGH + VISCOUS / Re ** POWER)².
SWAMEE_JAIN_SCALE = 0.25
SWAMEE_JAIN_ROUGH = 3.7
SWAMEE_JAIN_VISCOUS = 5.74
SWAMEE_JAIN_POWER = 0.9

_LOG10_OF_2 = float(np.log10(2))
_LN_10 = float(np.log(10))


@inlined
def pipe_loss(
    physics: Physics, friction: FrictionArrays, pipe: int, flow: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the head lost from an open pipe's start to its end (m), and its slope (s/m²)."""
    abs_flow = larger(magnitude(flow), TRICKLE)
    resistance = get(friction.resistance, pipe)
    if physics.formula == HAZEN_WILLIAMS:
        wall = resistance * hazen_williams_power(abs_flow)
        wall_slope = HAZEN_WILLIAMS_EXPONENT * wall
    elif physics.formula == DARCY_WEISBACH:
        reynolds = abs_flow * get(friction.reynolds, pipe)
        factor, growth = _friction_factor(reynolds, get(friction.relative_roughness, pipe))
        wall = resistance * abs_flow * factor
        wall_slope = 2.0 * wall + resistance * abs_flow * growth
    else:
        wall = resistance * abs_flow
        wall_slope = 2.0 * wall
    minor = get(friction.minor_loss, pipe) * abs_flow
    return (wall + minor) * flow, larger(wall_slope + 2.0 * minor, LEAST_SLOPE)


@inlined
def _friction_factor(reynolds: Lanes, relative_roughness: Lanes) -> tuple[Lanes, Lanes]:
    """Return Darcy's f, and its derivative by the log of the Reynolds number.

    It is 64 / Re in laminar flow, and Swamee and Jain's (1976) in turbulent flow. Between them it
    is the cubic that meets both with their own slopes (Dunlop 1991).
    """
    viscous = SWAMEE_JAIN_VISCOUS * power(larger(reynolds, TURBULENT_FROM), -SWAMEE_JAIN_POWER)
    inner = relative_roughness * (1 / SWAMEE_JAIN_ROUGH) + viscous
    logarithm = log2(inner) * _LOG10_OF_2
    turbulent = SWAMEE_JAIN_SCALE / (logarithm * logarithm)
    turbulent_growth = turbulent * viscous * (2 * SWAMEE_JAIN_POWER / _LN_10) / (inner * logarithm)

    laminar = LAMINAR_FRICTION / smaller(reynolds, LAMINAR_UP_TO)

    # The cubic between the two, in a variable that goes from 0 to 1 across the transition.
    scaled = reynolds * (1 / LAMINAR_UP_TO)
    along = scaled - 1.0
    rise = turbulent - laminar
    end_slope = 0.5 * turbulent_growth
    quadratic = 3.0 * rise + 2.0 * laminar - end_slope
    cubic = end_slope - laminar - 2.0 * rise
    between = laminar + along * (along * (quadratic + along * cubic) - laminar)
    between_growth = scaled * (along * (2.0 * quadratic + 3.0 * along * cubic) - laminar)

    is_laminar = reynolds <= LAMINAR_UP_TO
    is_turbulent = reynolds >= TURBULENT_FROM
    factor = where(is_turbulent, turbulent, where(is_laminar, laminar, between))
    growth = where(is_turbulent, turbulent_growth, where(is_laminar, 0.0 - laminar, between_growth))
    return factor, growth
