"""The level and slope of a log's yearly counts at its end, by a Kalman filter.

Each year's count is a noisy reading of a level that drifts, with a slope that drifts too. How
fast they drift, and how much winters matter, is not known: the filter is run for a few values of
each, and these are weighed by how well they predicted each next year of this log. So a steady log
is averaged over many years, and one that has changed is read from its latest.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

LEVEL_DRIFTS = (0.005, 0.01, 0.03, 0.1)
"""Standard deviations of a year's lasting change in the logarithm of the rate."""
SLOPE_DRIFTS = (0.001, 0.002, 0.01)
"""The same, of its growth a year."""
WINTERS = (0.05, 0.15, 0.2, 0.3)
"""The same, of what a hard or mild winter does to one year alone."""
FIRST_SLOPE = 0.005
FIRST_SLOPE_ERROR = 0.005
"""Before any count is seen, rates are taken to rise slowly: by this much a year, with this error."""
HALF_A_BREAK = 0.5
"""Added to a count, or put for none, so that its logarithm is finite and nearly unbiased."""


@dataclass(frozen=True)
class Level:
    """The rate and its growth in the middle of the log's last year."""

    multiple: float
    """The rate, as a multiple of that over the whole log."""
    slope: float
    """The growth a year."""
    error: float
    """The standard error of the multiple's logarithm."""
    slope_error: float


def latest_level(observed: np.ndarray, steady: np.ndarray, year: np.ndarray) -> Level:
    """Return the level and slope of the `observed` yearly counts at their end.

    `steady` is each year's count if rates never changed. Years with no record are left out.
    """
    guesses = product(LEVEL_DRIFTS, SLOPE_DRIFTS, WINTERS)
    runs = np.array([_filtered(observed, steady, year, *guess) for guess in guesses])
    log_likelihood = runs[:, 0]
    means = runs[:, 1:3]
    variances = runs[:, 3:5]
    weights = np.exp(log_likelihood - log_likelihood.max())
    weights /= weights.sum()
    mean = weights @ means
    error = np.sqrt(weights @ (variances + (means - mean) ** 2))
    return Level(float(np.exp(mean[0])), float(mean[1]), float(error[0]), float(error[1]))


def _filtered(
    observed: np.ndarray,
    steady: np.ndarray,
    year: np.ndarray,
    level_drift: float,
    slope_drift: float,
    winters: float,
) -> list[float]:
    """Return the log-likelihood, the last level's logarithm and slope, and the variances of those two."""
    state = np.array([0.0, FIRST_SLOPE])
    covariance = np.diag([1.0, FIRST_SLOPE_ERROR**2])
    drift = np.diag([level_drift**2, slope_drift**2])
    log_likelihood = 0.0
    steps = np.diff(year, prepend=year[0])
    for count, usual, step in zip(observed, steady, steps, strict=True):
        transition = np.array([[1.0, step], [0.0, 1.0]])
        state = transition @ state
        covariance = transition @ covariance @ transition.T + step * drift

        # The logarithm of a count is low by half the variance of winters, and the half break
        # makes up for the same bias of chance.
        reading = np.log((count + HALF_A_BREAK) / usual) + winters**2 / 2
        expected = usual * np.exp(state[0])
        variance = covariance[0, 0] + winters**2 + 1 / (expected + HALF_A_BREAK)
        innovation = reading - state[0]
        log_likelihood -= (np.log(variance) + innovation**2 / variance) / 2
        gain = covariance[:, 0] / variance
        state = state + gain * innovation
        covariance = covariance - np.outer(gain, covariance[0])
    return [log_likelihood, *state, *np.diag(covariance)]
