"""Break rates fitted to a log, and how well they would have foretold its last years."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.assets.break_log import BreakLog

HALF_LIFE = 15
"""Years after which a break counts half as much in a main's own history."""
HELD_BACK = 5
"""The last years of a log, on which the fit is tested."""


class Mains(NamedTuple):
    material: np.ndarray
    year_laid: np.ndarray
    diameter: np.ndarray
    length: np.ndarray


@dataclass(frozen=True, eq=False)
class Fit:
    cohort_rate: np.ndarray
    """For each main, in breaks per metre a year: what mains like it do."""
    rate: np.ndarray
    """With its own history weighed in."""
    observed: np.ndarray
    exposure: np.ndarray
    """Metre-years in the log."""
    cohort: np.ndarray


def fit_rates(mains: Mains, log: BreakLog, last_year: int) -> Fit:
    """A Poisson regression on material, material × decade laid, diameter and length.

    Older is not always worse, so age enters by cohort and not as a trend; a ridge draws thin cohorts
    towards their material. A main's own rate is then taken as gamma-distributed about its cohort's,
    which makes its best estimate μ (k + observed) / (k + expected).
    """
    import statsmodels.api as sm
    from scipy.optimize import minimize_scalar
    from scipy.stats import nbinom

    length, seen = np.nan_to_num(mains.length), log.year <= last_year
    years = np.clip(last_year + 1 - np.fmax(mains.year_laid + 0.5, log.first_year), 0, None)
    exposure, observed = length * years, np.bincount(log.main[seen], minlength=len(length))
    decades = [
        "year unknown" if np.isnan(year) else f"{year // 10 * 10:.0f}s" for year in mains.year_laid
    ]
    cohort = np.array(
        [f"{material}, {decade}" for material, decade in zip(mains.material, decades, strict=True)]
    )
    sizes = np.log(np.column_stack([mains.diameter, length.clip(5)]))
    sizes = np.nan_to_num(sizes - pd.DataFrame(sizes).median().to_numpy())
    groups = [pd.get_dummies(values).to_numpy(float) for values in (mains.material, cohort)]
    design = np.column_stack([np.ones(len(length)), sizes, *groups])
    ridge = np.repeat([0, 2, 0.3, 3], [1, 2, *(group.shape[1] for group in groups)])
    used = exposure > 0
    overall = max(observed[used].sum(), 0.5) / max(exposure.sum(), 1)
    model = sm.GLM(
        observed[used], design[used], sm.families.Poisson(), offset=np.log(exposure[used] * overall)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # overflow in the optimiser's trial steps
        cohort_rate = overall * np.exp(
            design @ model.fit_regularized(alpha=ridge / used.sum(), L1_wt=0).params
        )

    expected = cohort_rate * exposure

    def misfit(log_k: float) -> float:
        k = np.exp(log_k)
        return float(-nbinom.logpmf(observed[used], k, k / (k + expected[used])).sum())

    k, decay = (
        np.exp(minimize_scalar(misfit, bounds=(-3, 6), method="bounded").x),
        np.log(2) / HALF_LIFE,
    )
    recent = np.bincount(
        log.main[seen], np.exp(-decay * (last_year + 0.5 - log.year[seen])), len(length)
    )
    own = (k + recent) / (k + cohort_rate * length * (1 - np.exp(-decay * years)) / decay)
    return Fit(cohort_rate, cohort_rate * own, observed, exposure, cohort)


def back_test(mains: Mains, log: BreakLog, last_fitted: int, last_year: int) -> pd.DataFrame:
    """The share of later breaks on the 5% and 10% of length that each ranking puts first."""
    fit = fit_rates(mains, log, last_fitted)
    later = np.bincount(
        log.main[(log.year > last_fitted) & (log.year <= last_year)], minlength=len(fit.rate)
    )
    sums = (
        pd.DataFrame({"observed": fit.observed, "exposure": fit.exposure})
        .groupby(mains.material)
        .transform("sum")
    )
    rankings = {
        "Fitted rates": fit.rate,
        "Oldest first": -np.nan_to_num(mains.year_laid, nan=np.inf),
        "Material only": (sums["observed"] / sums["exposure"].clip(lower=1)).to_numpy(),
    }
    there = ~(mains.year_laid > last_fitted) & (mains.length > 0)
    rows = []
    for name, score in rankings.items():
        # Mains that a ranking cannot tell apart share their breaks evenly.
        tied = (
            pd.DataFrame({"length": mains.length, "breaks": later})[there]
            .groupby(-score[there])
            .sum()
            .cumsum()
        )
        curve = [np.r_[0, column / max(column.iloc[-1], 1e-9)] for _, column in tied.items()]
        rows.append(
            {"ranking": name}
            | {f"top_{share}_percent": 100 * np.interp(share / 100, *curve) for share in (5, 10)}
        )
    return pd.DataFrame(rows)
