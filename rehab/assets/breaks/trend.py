"""How a log's counts move from year to year: their level, their trend, and hard and mild winters.

The level comes from the latest years. The log's trend is followed at first, and gives way to a
stated rate of ageing: a log shows what happened under the utility's own renewals and protection,
so a flat one does not show that mains have stopped ageing.
"""

from dataclasses import dataclass

import numpy as np

from rehab.assets.breaks.coverage import MID_YEAR, Coverage
from rehab.assets.breaks.level import HALF_A_BREAK, latest_level

FEWEST_YEARS = 8
FEWEST_A_YEAR = 8
ENOUGH_BREAKS = 100
"""A log bears a trend if it has FEWEST_YEARS, with FEWEST_A_YEAR in the mean one or ENOUGH_BREAKS in all."""
STEEPEST = 0.1
"""No rise or fall of more than this a year is followed."""
FADING_YEARS = 8
"""In this time, two thirds of the gap between the log's trend and the rate of ageing closes."""
DOUBT_OF_GROWTH = 0.02
"""The standard error of an assumed growth."""
USUAL_WINTERS = 0.2
"""Illustrative: how far winters move a year's count, until a log shows its own."""
RANGE = (0.05, 0.95)
"""The quantiles between which a count is called likely."""
ERRORS_IN_RANGE = 1.645
"""The range reaches this many standard errors each way."""
USUAL_WINTERS_WEIGHT = 3
"""USUAL_WINTERS counts as much as this many years of a busy log."""
WIDEST_SPREAD = 4
"""The most variance that the logarithm of a predicted count is given."""
_TINY = 1e-9
"""Keeps a divisor above zero."""


@dataclass(frozen=True)
class Trend:
    """The level and growth of a log's break rate, with their errors."""

    level: float
    """The latest years' rate as a multiple of the whole log's; at its end, if it has a trend."""
    in_log: float | None
    """The growth a year in the latest years, if the log can bear one."""
    growth: float
    """The growth a year that is followed at the log's end."""
    ageing: float
    """The growth a year in the long run."""
    winters: float
    """The standard deviation of a year's expected count, as a share of it."""
    level_error: float
    """The standard error of the level's logarithm."""
    growth_error: float
    """Wide enough for both the log's trend and the rate of ageing to be within the range."""
    known_at: float
    """The time at which the level is best known."""

    def range_of(self, expected: np.ndarray, year: np.ndarray, years: float = 1) -> np.ndarray:
        """Return two counts between which nine in ten outcomes fall, for spans of this many years."""
        from scipy.stats import nbinom

        spread = self.winters**2 / years + self.level_error**2
        spread += (self.growth_error * (year + MID_YEAR - self.known_at)) ** 2
        size = 1 / np.expm1(np.minimum(spread, WIDEST_SPREAD))
        return np.array(
            [nbinom.ppf(quantile, size, size / (size + expected)) for quantile in RANGE]
        )


def fit_trend(
    observed: np.ndarray, steady: np.ndarray, coverage: Coverage, ageing: float, fixed: bool
) -> Trend:
    """Return the trend of the `observed` yearly counts.

    `steady` is each year's count if rates never changed. If `fixed`, only `ageing` is followed.
    """
    logged = steady > 0
    observed = observed[logged]
    breaks = max(observed.sum(), HALF_A_BREAK)
    steady = steady[logged] * breaks / steady[logged].sum()
    share = coverage.share[logged]
    time = coverage.years[logged] + MID_YEAR
    winters = _winters(observed, steady)

    fewest_breaks = min(FEWEST_A_YEAR * share.sum(), ENOUGH_BREAKS)
    if len(time) < FEWEST_YEARS or observed.sum() < fewest_breaks:
        return Trend(
            level=1.0,
            in_log=None,
            growth=ageing,
            ageing=ageing,
            winters=winters,
            level_error=float(np.sqrt(1 / breaks + winters**2 / share.sum())),
            growth_error=DOUBT_OF_GROWTH,
            known_at=float(np.average(time, weights=share)),
        )

    latest = latest_level(observed, steady, time)
    in_log = float(np.clip(latest.slope, -STEEPEST, STEEPEST))
    gap_error = abs(in_log - ageing) / ERRORS_IN_RANGE
    return Trend(
        level=latest.multiple * float(np.exp(in_log * (coverage.end - time[-1]))),
        in_log=in_log,
        growth=ageing if fixed else in_log,
        ageing=ageing,
        winters=winters,
        level_error=latest.error,
        growth_error=float(np.hypot(latest.slope_error, gap_error)),
        known_at=float(time[-1]),
    )


def _winters(observed: np.ndarray, steady: np.ndarray) -> float:
    """Return the scatter beyond chance, drawn towards the usual one where counts are too small to show it.

    It is measured from each year to the next, so that a slow trend does not count as scatter.
    """
    if len(observed) < 3:
        return USUAL_WINTERS
    pair_count = observed[1:] + observed[:-1]
    later_share = steady[1:] / (steady[1:] + steady[:-1])
    by_chance = pair_count * later_share * (1 - later_share)
    excess = ((observed[1:] - later_share * pair_count) ** 2 - by_chance).sum()
    variance_in_log = max(excess / max(2 * (by_chance**2).sum(), _TINY), 0)
    visible = pair_count / 2 * USUAL_WINTERS**2
    weight = (len(observed) - 2) * np.mean((visible / (1 + visible)) ** 2)
    weighted_sum = weight * variance_in_log + USUAL_WINTERS_WEIGHT * USUAL_WINTERS**2
    return float(np.sqrt(weighted_sum / (weight + USUAL_WINTERS_WEIGHT)))


def carried(trend: Trend, coverage: Coverage, year: int) -> float:
    """Return what the log's level has become by this year, as a multiple of it.

    An assumed growth only bridges the time for which there is no log. So one that is up to date is
    taken as it stands, and an old one is carried forward from its middle.
    """
    if trend.in_log is None:
        gap = max(year - coverage.end, 0)
        since_middle = max(coverage.end - trend.known_at, 0)
        return float(np.exp(trend.ageing * (gap + min(gap, since_middle))))
    return float(_damped(trend, year + MID_YEAR - coverage.end))


def grown(trend: Trend, coverage: Coverage, start: int, years: np.ndarray) -> np.ndarray:
    """Return the rates of these years, as multiples of that of the year `start`."""
    in_years = _damped(trend, years + MID_YEAR - coverage.end)
    at_start = _damped(trend, start + MID_YEAR - coverage.end)
    return in_years / at_start


def _damped(trend: Trend, elapsed: np.ndarray | float) -> np.ndarray:
    """Return the factor by which rates grow in `elapsed` years from the log's end.

    It is exp of the integral of a growth that fades from the log's own to the rate of ageing.
    """
    at_trend = -FADING_YEARS * np.expm1(-np.asarray(elapsed) / FADING_YEARS)
    return np.asarray(np.exp(trend.growth * at_trend + trend.ageing * (elapsed - at_trend)))
