"""Logarithms and powers for all lanes at once, right to about one part in a thousand million.

The C library's take one number at a time, and would be most of the solver's work.
"""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from rehab.hydraulics.compiled.kernel.compiling import inlined
from rehab.hydraulics.compiled.kernel.lanes import (
    WHOLE_NUMBERS,
    Lanes,
    binary_exponent,
    mantissa,
    whole_power_of_two,
)

HAZEN_WILLIAMS_SLOPE_POWER = 0.852
"""A Hazen-Williams loss, divided by the flow, goes as the flow to this power."""


def _coefficients(series: Chebyshev) -> tuple[float, ...]:
    """Return a series as the coefficients of a plain polynomial, lowest power first."""
    return tuple(np.asarray(series.convert(kind=Polynomial).coef, float).tolist())


def _log_ratio(square: np.ndarray) -> np.ndarray:
    """Return log2(m) / r, given r², where r = (m - 1) / (m + 1)."""
    ratio = np.sqrt(square)
    return np.asarray(np.log2((1 + ratio) / (1 - ratio)) / ratio)


def _mantissa_power(rest: np.ndarray) -> np.ndarray:
    """Return m ** 0.852, given m - 1."""
    return (1 + rest) ** HAZEN_WILLIAMS_SLOPE_POWER


# The polynomials that stand in for each function, over the short range in which it is needed.
_LOG = _coefficients(Chebyshev.interpolate(_log_ratio, 3, [0, (3 - 2 * np.sqrt(2)) ** 2]))
_EXP = _coefficients(Chebyshev.interpolate(np.exp2, 6, [-0.5, 0.5]))
_MANTISSA_RANGE = [np.sqrt(0.5) - 1, np.sqrt(2) - 1]
_MANTISSA = _coefficients(Chebyshev.interpolate(_mantissa_power, 8, _MANTISSA_RANGE))


@inlined
def log2(number: Lanes) -> Lanes:
    """Return the base-2 logarithm of positive numbers.

    With m the mantissa and r = (m - 1) / (m + 1), log2(m) / r is nearly a cubic in r².
    """
    fraction = mantissa(number)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    square = ratio * ratio
    series = _LOG[0] + square * (_LOG[1] + square * (_LOG[2] + square * _LOG[3]))
    return binary_exponent(number) + ratio * series


@inlined
def exp2(number: Lanes) -> Lanes:
    """Return 2 ** number, for numbers between -1000 and 1000."""
    rounded = number + WHOLE_NUMBERS
    rest = number - (rounded - WHOLE_NUMBERS)
    square = rest * rest
    high = _EXP[4] + rest * _EXP[5] + square * _EXP[6]
    middle = _EXP[2] + rest * _EXP[3] + square * high
    series = _EXP[0] + rest * _EXP[1] + square * middle
    return series * whole_power_of_two(rounded)


@inlined
def power(base: Lanes, exponent: Lanes | float) -> Lanes:
    """Return base ** exponent, for positive bases."""
    return exp2(exponent * log2(base))


@inlined
def hazen_williams_power(base: Lanes) -> Lanes:
    """Return base ** 0.852, as (2^e) ** 0.852 × m ** 0.852.

    The processor works on both halves at once.
    """
    rest = mantissa(base) - 1.0
    square = rest * rest
    fourth = square * square
    low = _MANTISSA[0] + rest * _MANTISSA[1] + square * (_MANTISSA[2] + rest * _MANTISSA[3])
    high = _MANTISSA[4] + rest * _MANTISSA[5] + square * (_MANTISSA[6] + rest * _MANTISSA[7])
    exponent_part = exp2(HAZEN_WILLIAMS_SLOPE_POWER * binary_exponent(base))
    return exponent_part * (low + fourth * (high + fourth * _MANTISSA[8]))
