"""Break rates fitted to a log."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rehab.assets.breaks.coverage import Coverage
from rehab.assets.breaks.log import Events
from rehab.assets.breaks.trend import Trend, carried, fit_trend, grown
from rehab.assets.joining.mains import Mains

HALF_LIFE = 15
"""Years after which a break counts half as much in a main's own history."""


@dataclass(frozen=True, eq=False)
class BreakFit:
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
        return self.rate * carried(self.trend, self.coverage, year)

    def grown(self, start: int, years: np.ndarray) -> np.ndarray:
        """The rates of these years, as multiples of those of the year `start`."""
        return grown(self.trend, self.coverage, start, years)


def fit_rates(
    mains: Mains, events: Events, last_year: int, growth: float, fixed_growth: bool = False
) -> BreakFit:
    """A Poisson regression on material, material × decade laid, diameter and length.

    Older is not always worse, so age enters by cohort and not as a trend; a ridge draws thin cohorts
    towards their material. A main's own rate is then taken as gamma-distributed about its cohort's,
    which makes its best estimate μ (k + observed) / (k + expected).
    """
    coverage = events.coverage.up_to(last_year)
    seen = events.year <= last_year
    main = events.main[seen]
    year = events.year[seen] - coverage.years[0]
    weight = events.weight[seen]
    length = np.nan_to_num(mains.length) * events.watched
    laid, of_laid = np.unique(np.nan_to_num(mains.year_laid), return_inverse=True)
    # For each year laid and each year of the log, how much of it such a main was there for.
    there = (coverage.years + 0.5 - laid[:, None]).clip(0, 1) * coverage.share
    exposure = length * there.sum(axis=1)[of_laid]
    observed = np.bincount(main, weight, len(length))
    cohort = _cohorts(mains)
    cohort_rate = _cohort_rates(mains, cohort, observed, exposure)
    by_year = np.bincount(year, weight, len(coverage.years))
    steady = np.bincount(of_laid, cohort_rate * length, len(laid)) @ there
    trend = fit_trend(by_year, steady, coverage, growth, fixed_growth)

    # A main's history is set against what its cohort did in the same years, hard or mild.
    severity = by_year / steady.clip(1e-12)
    memory = 0.5 ** ((coverage.end - coverage.years - 0.5) / HALF_LIFE)
    recent = np.bincount(main, weight * memory[year], len(length))
    expected = cohort_rate * length * (there @ (severity * memory))[of_laid]
    k = _alikeness(observed[exposure > 0], (cohort_rate * exposure)[exposure > 0])
    history = (k + recent) / (k + expected)
    # The history of a main ranks it, but must not move the total that the years have shown.
    history /= np.average(history, weights=cohort_rate * length)
    rate = cohort_rate * trend.level * history
    return BreakFit(cohort_rate, rate, observed, exposure, cohort, coverage, trend, by_year)


def _cohorts(mains: Mains) -> np.ndarray:
    """Each main's material and decade laid, in words."""
    decades = [
        "year unknown" if np.isnan(year) else f"{year // 10 * 10:.0f}s" for year in mains.year_laid
    ]
    pairs = zip(mains.material, decades, strict=True)
    return np.array([f"{material}, {decade}" for material, decade in pairs])


def _cohort_rates(
    mains: Mains, cohort: np.ndarray, observed: np.ndarray, exposure: np.ndarray
) -> np.ndarray:
    from scipy.optimize import minimize
    from scipy.sparse import csr_array

    sizes = np.log(np.column_stack([mains.diameter, mains.length.clip(5)]))
    sizes = np.nan_to_num(sizes - pd.DataFrame(sizes).median().to_numpy())
    groups = [pd.get_dummies(values).to_numpy(float) for values in (mains.material, cohort)]
    design = csr_array(np.column_stack([np.ones(len(cohort)), sizes, *groups]))
    ridge = np.repeat([0, 2, 0.3, 3], [1, 2, *(group.shape[1] for group in groups)])
    used = exposure > 0
    overall = max(observed.sum(), 0.5) / max(exposure.sum(), 1)

    def expected(weights: np.ndarray) -> np.ndarray:
        return np.asarray(overall * exposure * np.exp(design @ weights))

    weights = minimize(
        lambda w: expected(w).sum() - observed @ (design @ w) + ridge @ w**2 / 2,
        np.zeros(len(ridge)),
        method="trust-exact",
        jac=lambda w: (expected(w) - observed) @ design + ridge * w,
        hess=lambda w: (design.T @ (design * expected(w)[:, None])).toarray() + np.diag(ridge),
    ).x
    # Of a material that the log says nothing about, the best guess is the mean of all.
    logged = pd.Series(mains.material).isin(set(mains.material[used])).to_numpy()
    return np.asarray(overall * np.where(logged, np.exp(design @ weights), 1))


def _alikeness(observed: np.ndarray, expected: np.ndarray) -> float:
    """The k of the negative binomial that fits best. Counts may be fractions, being shared by length."""
    from scipy.optimize import minimize_scalar
    from scipy.special import gammaln, xlogy

    def misfit(log_k: float) -> float:
        k = np.exp(log_k)
        chance = gammaln(observed + k) - gammaln(k) + k * np.log(k / (k + expected))
        return float(-(chance + xlogy(observed, expected / (k + expected))).sum())

    return float(np.exp(minimize_scalar(misfit, bounds=(-3, 6), method="bounded").x))
