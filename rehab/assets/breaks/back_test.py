"""How well a fit to a log's earlier years foretold its later ones: which mains, and how many breaks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rehab.assets.breaks.fit import BreakFit, fit_rates
from rehab.assets.breaks.log import Events
from rehab.assets.joining.mains import Mains

HELD_BACK = 5
"""The last whole years of a log, on which the fit is tested."""
FEWEST_BREAKS = 20
SHORTEST_RANKED = 1.0
"""Metres. A shorter main is ranked as if it were this long."""


@dataclass(frozen=True, eq=False)
class BackTest:
    ranks: pd.DataFrame
    """The share of later breaks on the 5% and 10% of length that each ranking puts first."""
    counts: pd.DataFrame
    """For each later year: foretold, with its range; observed; and the mean of the years before."""
    total_range: tuple[float, float]

    @property
    def last_fitted(self) -> int:
        return int(self.counts["year"].iloc[0]) - 1


def back_test(
    mains: Mains, events: Events, growth: float, fixed_growth: bool, last_fitted: int | None = None
) -> BackTest | None:
    """None if the log is too short. Only the mains laid by the last year fitted take part."""
    whole = events.coverage.whole_years
    if not len(whole):
        return None
    split = last_fitted or int(whole[-1]) - HELD_BACK
    years = whole[whole > split][:HELD_BACK]
    there = ~(mains.year_laid > split) & (mains.length > 0) & events.watched
    later = np.isin(events.year, years) & there[events.main]
    if min(events.weight[events.year <= split].sum(), events.weight[later].sum()) < FEWEST_BREAKS:
        return None
    fit = fit_rates(mains, events, split, growth, fixed_growth)
    first = fit.rate_in(split + 1)[there] @ mains.length[there]
    foretold = first * fit.grown(split + 1, years)
    low, high = fit.trend.range_of(foretold, years)
    counts = pd.DataFrame(
        {
            "year": years,
            "foretold": foretold,
            "lowest_likely": low,
            "highest_likely": high,
            "observed": [events.weight[later & (events.year == year)].sum() for year in years],
            "recent_mean": _recent_mean(events, there, whole[whole <= split][-HELD_BACK:]),
        }
    )
    low, high = fit.trend.range_of(foretold.sum(), years.mean(), len(years))
    by_main = np.bincount(events.main[later], events.weight[later], len(there))
    return BackTest(_ranks(mains, fit, by_main, there), counts, (float(low), float(high)))


def _recent_mean(events: Events, there: np.ndarray, years: np.ndarray) -> float:
    """The plain rival for the counts: the breaks a year on the same mains in these years."""
    if not len(years):
        return np.nan
    counted = np.isin(events.year, years) & there[events.main]
    return float(events.weight[counted].sum() / len(years))


def _ranks(mains: Mains, fit: BreakFit, later: np.ndarray, there: np.ndarray) -> pd.DataFrame:
    sums = (
        pd.DataFrame({"observed": fit.observed, "exposure": fit.exposure})
        .groupby(mains.material)
        .transform("sum")
    )
    rankings = {
        "Fitted rates": fit.rate,
        "Oldest first": -np.nan_to_num(mains.year_laid, nan=np.inf),
        "Material only": (sums["observed"] / sums["exposure"].clip(lower=1)).to_numpy(),
        "Most past breaks": fit.observed,
        "Most past breaks for its length": fit.observed / mains.length.clip(SHORTEST_RANKED),
    }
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
