"""Break rates fitted to a log."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rehab.assets.breaks.coverage import MID_YEAR, Coverage
from rehab.assets.breaks.level import HALF_A_BREAK
from rehab.assets.breaks.log import Events
from rehab.assets.breaks.trend import Trend, carried, fit_trend, grown
from rehab.assets.joining.mains import Mains

HALF_LIFE = 15
"""Years after which a break counts half as much in a main's own history."""
_HALF = 0.5
"""What is left of a break's weight after HALF_LIFE."""
_TINY = 1e-12
"""Keeps a divisor above zero."""


@dataclass(frozen=True)
class RateFitParams:
    """The tuning of the regression. Each ridge is the precision of a normal prior on a coefficient."""

    size_ridge: float = 2
    """On the logarithms of diameter and length."""
    material_ridge: float = 0.3
    """On each material."""
    cohort_ridge: float = 3
    """On each material and decade laid."""
    shortest: float = 5
    """Metres. A shorter main enters the regression as this long."""
    log_shape_bounds: tuple[float, float] = (-3, 6)
    """The range searched for the logarithm of the gamma distribution's shape, k."""


RATE_FIT = RateFitParams()


@dataclass(frozen=True, eq=False)
class BreakFit:
    """Each main's break rate, fitted to a log, and the trend of them all."""

    cohort_rate: np.ndarray
    """For each main, in breaks per metre a year: what mains like it did over the log."""
    rate: np.ndarray
    """With its own history weighed in, at the level of the log's latest years."""
    observed: np.ndarray
    exposure: np.ndarray
    """Metre-years in the log."""
    cohort: np.ndarray
    coverage: Coverage
    trend: Trend
    by_year: np.ndarray
    """The breaks in each year of the coverage."""

    def rate_in(self, year: int) -> np.ndarray:
        """Return each main's rate in this year, in breaks per metre a year."""
        return self.rate * carried(self.trend, self.coverage, year)

    def grown(self, start: int, years: np.ndarray) -> np.ndarray:
        """Return the rates of these years, as multiples of those of the year `start`."""
        return grown(self.trend, self.coverage, start, years)


def fit_rates(
    mains: Mains, events: Events, last_year: int, growth: float, fixed_growth: bool = False
) -> BreakFit:
    """Fit each main's rate by a Poisson regression on material, material × decade laid, diameter and length.

    Older is not always worse, so age enters by cohort and not as a trend; a ridge draws thin cohorts
    towards their material. A main's own rate is then taken as gamma-distributed about its cohort's,
    which makes its best estimate μ (k + observed) / (k + expected).
    """
    coverage = events.coverage.up_to(last_year)
    is_fitted = events.year <= last_year
    main = events.main[is_fitted]
    year = events.year[is_fitted] - coverage.years[0]
    weight = events.weight[is_fitted]
    length = np.nan_to_num(mains.length) * events.watched
    years_laid, of_laid = np.unique(np.nan_to_num(mains.year_laid), return_inverse=True)
    # For each year laid and each year of the log, how much of it such a main was there for.
    in_ground = (coverage.years + MID_YEAR - years_laid[:, None]).clip(0, 1) * coverage.share
    exposure = length * in_ground.sum(axis=1)[of_laid]
    observed = np.bincount(main, weight, len(length))
    cohort = _cohorts(mains)
    cohort_rate = _cohort_rates(mains, cohort, observed, exposure)
    by_year = np.bincount(year, weight, len(coverage.years))
    steady = np.bincount(of_laid, cohort_rate * length, len(years_laid)) @ in_ground
    trend = fit_trend(by_year, steady, coverage, growth, fixed_growth)

    # A main's history is set against what its cohort did in the same years, hard or mild.
    severity = by_year / steady.clip(_TINY)
    years_ago = coverage.end - coverage.years - MID_YEAR
    memory = _HALF ** (years_ago / HALF_LIFE)
    recent = np.bincount(main, weight * memory[year], len(length))
    expected = cohort_rate * length * (in_ground @ (severity * memory))[of_laid]
    shape = _gamma_shape(observed[exposure > 0], (cohort_rate * exposure)[exposure > 0])
    history = (shape + recent) / (shape + expected)
    # The history of a main ranks it, but must not move the total that the years have shown.
    history /= np.average(history, weights=cohort_rate * length)
    rate = cohort_rate * trend.level * history
    return BreakFit(cohort_rate, rate, observed, exposure, cohort, coverage, trend, by_year)


def _cohorts(mains: Mains) -> np.ndarray:
    """Return each main's material and decade laid, in words."""
    decades = [
        "year unknown" if np.isnan(year) else f"{year // 10 * 10:.0f}s" for year in mains.year_laid
    ]
    pairs = zip(mains.material, decades, strict=True)
    return np.array([f"{material}, {decade}" for material, decade in pairs])


def _cohort_rates(
    mains: Mains, cohort: np.ndarray, observed: np.ndarray, exposure: np.ndarray
) -> np.ndarray:
    """Return each main's rate by the ridge regression alone, in breaks per metre a year."""
    from scipy.optimize import minimize
    from scipy.sparse import csr_array

    sizes = np.log(np.column_stack([mains.diameter, mains.length.clip(RATE_FIT.shortest)]))
    sizes = np.nan_to_num(sizes - pd.DataFrame(sizes).median().to_numpy())
    groups = [pd.get_dummies(values).to_numpy(float) for values in (mains.material, cohort)]
    design = csr_array(np.column_stack([np.ones(len(cohort)), sizes, *groups]))
    ridge = np.repeat(
        [0, RATE_FIT.size_ridge, RATE_FIT.material_ridge, RATE_FIT.cohort_ridge],
        [1, 2, *(group.shape[1] for group in groups)],
    )
    used = exposure > 0
    overall = max(observed.sum(), HALF_A_BREAK) / max(exposure.sum(), 1)

    def expected(weights: np.ndarray) -> np.ndarray:
        return np.asarray(overall * exposure * np.exp(design @ weights))

    def misfit(weights: np.ndarray) -> float:
        """Return minus the Poisson log-likelihood, plus the ridge penalty."""
        return expected(weights).sum() - observed @ (design @ weights) + ridge @ weights**2 / 2

    def gradient(weights: np.ndarray) -> np.ndarray:
        return (expected(weights) - observed) @ design + ridge * weights

    def hessian(weights: np.ndarray) -> np.ndarray:
        return (design.T @ (design * expected(weights)[:, None])).toarray() + np.diag(ridge)

    start = np.zeros(len(ridge))
    weights = minimize(misfit, start, method="trust-exact", jac=gradient, hess=hessian).x
    # Of a material that the log says nothing about, the best guess is the mean of all.
    logged = pd.Series(mains.material).isin(set(mains.material[used])).to_numpy()
    return np.asarray(overall * np.where(logged, np.exp(design @ weights), 1))


def _gamma_shape(observed: np.ndarray, expected: np.ndarray) -> float:
    """Return the shape k of the negative binomial that fits best; the larger, the more alike the mains.

    Counts may be fractions, being shared by length.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln, xlogy

    def misfit(log_shape: float) -> float:
        shape = np.exp(log_shape)
        log_chance = (
            gammaln(observed + shape) - gammaln(shape) + shape * np.log(shape / (shape + expected))
        )
        return float(-(log_chance + xlogy(observed, expected / (shape + expected))).sum())

    best = minimize_scalar(misfit, bounds=RATE_FIT.log_shape_bounds, method="bounded")
    return float(np.exp(best.x))
