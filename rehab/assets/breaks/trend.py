"""How a log's counts move from year to year: their trend, and the scatter of hard and mild winters."""

import warnings
from dataclasses import dataclass

import numpy as np

from rehab.assets.breaks.coverage import Coverage

FEWEST_YEARS = 8
SURE_ENOUGH = 0.015
"""A log bears a trend if its standard error is under this, a year."""
DOUBT_OF_GROWTH = 0.02
"""The standard error of an assumed growth."""
USUAL_WINTERS = 0.2
"""Illustrative: how far winters move a year's count, until a log shows its own."""
RANGE = (0.05, 0.95)


@dataclass(frozen=True)
class Trend:
    in_log: float | None
    """A year, if the log can bear one."""
    growth: float
    """From the log's end on."""
    winters: float
    """The standard deviation of a year's expected count, as a share of it."""
    level_error: float
    growth_error: float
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
    observed: np.ndarray, expected: np.ndarray, coverage: Coverage, assumed: float, fixed: bool
) -> Trend:
    """`expected` is each year's count if rates never changed. A fall is not taken to go on."""
    used = expected > 0
    observed, expected, time = observed[used], expected[used], coverage.years[used] + 0.5
    expected = expected * observed.sum() / expected.sum()
    slope, error = None, DOUBT_OF_GROWTH
    if len(time) >= FEWEST_YEARS and (observed > 0).sum() > 2:
        import statsmodels.api as sm

        design = np.column_stack([np.ones(len(time)), time - coverage.middle])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a log with the same count every year fits perfectly
            fit = sm.GLM(observed, design, sm.families.Poisson(), offset=np.log(expected)).fit()
        expected = np.asarray(fit.mu)
        own = fit.bse[1] * np.sqrt(max(fit.pearson_chi2 / fit.df_resid, 1))
        if own < SURE_ENOUGH and not fixed:
            weights = np.array([own, DOUBT_OF_GROWTH]) ** -2.0
            slope = float(np.average([fit.params[1], assumed], weights=weights))
            error = float(weights.sum() ** -0.5)
    winters = _winters(observed, expected)
    return Trend(
        slope,
        assumed if slope is None else float(np.clip(slope, 0, 0.1)),
        winters,
        float(np.sqrt(1 / observed.sum() + winters**2 / coverage.share.sum())),
        error,
        coverage.middle,
    )


def _winters(observed: np.ndarray, expected: np.ndarray) -> float:
    """The scatter beyond chance, drawn towards the usual one where counts are too small to show it."""
    years = len(observed)
    excess = ((observed - expected) ** 2 * years / max(years - 2, 1) - expected).sum()
    visible = expected * USUAL_WINTERS**2
    weight = max(years - 2, 0) * np.mean((visible / (1 + visible)) ** 2)
    own = max(excess / (expected**2).sum(), 0)
    return float(np.sqrt((weight * own + 3 * USUAL_WINTERS**2) / (weight + 3)))


def carried(trend: Trend, coverage: Coverage, year: int) -> float:
    """What a rate at the log's end, or with no trend its mean rate, has become by this year.

    An assumed growth only bridges the time for which there is no log. So one that is up to date is
    taken as it stands, and an old one is carried forward from its middle.
    """
    if trend.in_log is not None:
        return float(np.exp(trend.growth * (year + 0.5 - coverage.end)))
    gap = max(year - coverage.end, 0)
    return float(np.exp(trend.growth * (gap + min(gap, max(coverage.end - coverage.middle, 0)))))
