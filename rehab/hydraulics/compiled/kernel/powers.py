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


def _coefficients(series: Chebyshev) -> tuple[float, ...]:
    return tuple(np.asarray(series.convert(kind=Polynomial).coef, float).tolist())


def _log_ratio(square: np.ndarray) -> np.ndarray:
    ratio = np.sqrt(square)
    return np.asarray(np.log2((1 + ratio) / (1 - ratio)) / ratio)


_LOG = _coefficients(Chebyshev.interpolate(_log_ratio, 3, [0, (3 - 2 * np.sqrt(2)) ** 2]))
_EXP = _coefficients(Chebyshev.interpolate(np.exp2, 6, [-0.5, 0.5]))
_ROOTS = [np.sqrt(0.5) - 1, np.sqrt(2) - 1]
_MANTISSA = _coefficients(Chebyshev.interpolate(lambda rest: (1 + rest) ** 0.852, 8, _ROOTS))


@inlined
def log2(number: Lanes) -> Lanes:
    """Of numbers above zero. With r = (m - 1) / (m + 1), log2(m) / r is nearly a cubic in r²."""
    fraction = mantissa(number)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    square = ratio * ratio
    series = _LOG[0] + square * (_LOG[1] + square * (_LOG[2] + square * _LOG[3]))
    return binary_exponent(number) + ratio * series


@inlined
def exp2(number: Lanes) -> Lanes:
    """Of numbers between -1000 and 1000."""
    rounded = number + WHOLE_NUMBERS
    rest = number - (rounded - WHOLE_NUMBERS)
    square = rest * rest
    high = _EXP[4] + rest * _EXP[5] + square * _EXP[6]
    middle = _EXP[2] + rest * _EXP[3] + square * high
    series = _EXP[0] + rest * _EXP[1] + square * middle
    return series * whole_power_of_two(rounded)


@inlined
def power(base: Lanes, exponent: Lanes | float) -> Lanes:
    """Of bases above zero."""
    return exp2(exponent * log2(base))


@inlined
def hazen_williams_power(base: Lanes) -> Lanes:
    """base ** 0.852, as (2^e) ** 0.852 × m ** 0.852. The processor works on both halves at once."""
    rest = mantissa(base) - 1.0
    square = rest * rest
    fourth = square * square
    low = _MANTISSA[0] + rest * _MANTISSA[1] + square * (_MANTISSA[2] + rest * _MANTISSA[3])
    high = _MANTISSA[4] + rest * _MANTISSA[5] + square * (_MANTISSA[6] + rest * _MANTISSA[7])
    return exp2(0.852 * binary_exponent(base)) * (low + fourth * (high + fourth * _MANTISSA[8]))
