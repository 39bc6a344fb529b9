"""How a log's counts move from year to year: their level, their trend, and hard and mild winters.

The level comes from the latest years. The log's trend is followed at first, and gives way to a
stated rate of ageing: a log shows what happened under the utility's own renewals and protection,
so a flat one does not show that mains have stopped ageing.
"""

from dataclasses import dataclass

import numpy as np

from rehab.assets.breaks.coverage import Coverage
from rehab.assets.breaks.level import latest_level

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
ERRORS_IN_RANGE = 1.645
"""The range reaches this many standard errors each way."""


@dataclass(frozen=True)
class Trend:
    level: float
    """The latest years' rate as a multiple of the whole log's; at its end, if it has a trend."""
    in_log: float | None
    """The growth a year in the latest years, if the log can bear one."""
    growth: float
    """A year, at the log's end."""
    ageing: float
    """The growth a year in the long run."""
    winters: float
    """The standard deviation of a year's expected count, as a share of it."""
    level_error: float
    growth_error: float
    """Wide enough for both the log's trend and the rate of ageing to be within the range."""
    known_at: float
    """The time at which the level is best known."""

    def range_of(self, expected: np.ndarray, year: np.ndarray, years: float = 1) -> np.ndarray:
        """Two counts between which nine in ten outcomes fall, for spans of this many years."""
        from scipy.stats import nbinom

        spread = self.winters**2 / years + self.level_error**2
        spread += (self.growth_error * (year + 0.5 - self.known_at)) ** 2
        size = 1 / np.expm1(np.minimum(spread, 4))
        return np.array([nbinom.ppf(q, size, size / (size + expected)) for q in RANGE])


def fit_trend(
    observed: np.ndarray, steady: np.ndarray, coverage: Coverage, ageing: float, fixed: bool
) -> Trend:
    """`steady` is each year's count if rates never changed. If `fixed`, only `ageing` is followed."""
    logged = steady > 0
    observed = observed[logged]
    steady = steady[logged] * max(observed.sum(), 0.5) / steady[logged].sum()
    share = coverage.share[logged]
    time = coverage.years[logged] + 0.5
    winters = _winters(observed, steady)

    if len(time) < FEWEST_YEARS or observed.sum() < min(FEWEST_A_YEAR * share.sum(), ENOUGH_BREAKS):
        breaks = max(observed.sum(), 0.5)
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
    """The scatter beyond chance, drawn towards the usual one where counts are too small to show it.

    It is measured from each year to the next, so that a slow trend does not count as scatter.
    """
    if len(observed) < 3:
        return USUAL_WINTERS
    pair = observed[1:] + observed[:-1]
    part = steady[1:] / (steady[1:] + steady[:-1])
    by_chance = pair * part * (1 - part)
    excess = ((observed[1:] - part * pair) ** 2 - by_chance).sum()
    in_log = max(excess / max(2 * (by_chance**2).sum(), 1e-9), 0)
    visible = pair / 2 * USUAL_WINTERS**2
    weight = (len(observed) - 2) * np.mean((visible / (1 + visible)) ** 2)
    return float(np.sqrt((weight * in_log + 3 * USUAL_WINTERS**2) / (weight + 3)))


def carried(trend: Trend, coverage: Coverage, year: int) -> float:
    """What the log's level has become by this year, as a multiple of it.

    An assumed growth only bridges the time for which there is no log. So one that is up to date is
    taken as it stands, and an old one is carried forward from its middle.
    """
    if trend.in_log is None:
        gap = max(year - coverage.end, 0)
        since_middle = max(coverage.end - trend.known_at, 0)
        return float(np.exp(trend.ageing * (gap + min(gap, since_middle))))
    return float(_damped(trend, year + 0.5 - coverage.end))


def grown(trend: Trend, coverage: Coverage, start: int, years: np.ndarray) -> np.ndarray:
    """The rates of these years, as multiples of that of the year `start`."""
    return _damped(trend, years + 0.5 - coverage.end) / _damped(trend, start + 0.5 - coverage.end)


def _damped(trend: Trend, elapsed: np.ndarray | float) -> np.ndarray:
    """exp of the integral of a growth that fades from the log's own to the rate of ageing."""
    at_trend = -FADING_YEARS * np.expm1(-np.asarray(elapsed) / FADING_YEARS)
    return np.asarray(np.exp(trend.growth * at_trend + trend.ageing * (elapsed - at_trend)))
