"""How well a fit to a log's earlier years predicts its later ones: which mains, and how many breaks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rehab.assets.breaks.fit import BreakFit, fit_rates
from rehab.assets.breaks.log import Events
from rehab.assets.joining.mains import Mains

HELD_BACK = 5
"""The last whole years of a log, on which the fit is tested."""
FEWEST_BREAKS = 20
"""The fitted years and the held-back years must each have this many."""
SHORTEST_RANKED = 1.0
"""Metres. A shorter main is ranked as if it were this long."""
TOP_PERCENTS = (5, 10)
"""The shares of length, in percent, at which the rankings are compared."""
_TINY = 1e-9
"""Keeps a divisor above zero."""


@dataclass(frozen=True, eq=False)
class BackTest:
    """The predictions for a log's held-back years, beside what was observed."""

    ranks: pd.DataFrame
    """The share of later breaks on the 5% and 10% of length that each ranking puts first."""
    counts: pd.DataFrame
    """For each later year: predicted ("foretold"), its range, observed, and the earlier years' mean."""
    total_range: tuple[float, float]
    """The likely range of the count over all the later years."""

    @property
    def last_fitted(self) -> int:
        """The last year whose breaks the fit was given."""
        return int(self.counts["year"].iloc[0]) - 1


def back_test(
    mains: Mains, events: Events, growth: float, fixed_growth: bool, last_fitted: int | None = None
) -> BackTest | None:
    """Fit the log's earlier years and test the fit on the next ones; None if the log is too short.

    Only the mains laid by the last year fitted take part.
    """
    whole_years = events.coverage.whole_years
    if not len(whole_years):
        return None
    split = last_fitted or int(whole_years[-1]) - HELD_BACK
    years = whole_years[whole_years > split][:HELD_BACK]
    taking_part = ~(mains.year_laid > split) & (mains.length > 0) & events.watched
    is_held_back = np.isin(events.year, years) & taking_part[events.main]
    fitted_breaks = events.weight[events.year <= split].sum()
    held_back_breaks = events.weight[is_held_back].sum()
    if min(fitted_breaks, held_back_breaks) < FEWEST_BREAKS:
        return None
    fit = fit_rates(mains, events, split, growth, fixed_growth)
    first_year_count = fit.rate_in(split + 1)[taking_part] @ mains.length[taking_part]
    predicted = first_year_count * fit.grown(split + 1, years)
    low, high = fit.trend.range_of(predicted, years)
    counts = pd.DataFrame(
        {
            "year": years,
            "foretold": predicted,
            "lowest_likely": low,
            "highest_likely": high,
            "observed": [
                events.weight[is_held_back & (events.year == year)].sum() for year in years
            ],
            "recent_mean": _recent_mean(
                events, taking_part, whole_years[whole_years <= split][-HELD_BACK:]
            ),
        }
    )
    low, high = fit.trend.range_of(predicted.sum(), years.mean(), len(years))
    by_main = np.bincount(events.main[is_held_back], events.weight[is_held_back], len(taking_part))
    return BackTest(_ranks(mains, fit, by_main, taking_part), counts, (float(low), float(high)))


def _recent_mean(events: Events, taking_part: np.ndarray, years: np.ndarray) -> float:
    """Return the mean breaks a year on the same mains in these years: the simplest rival forecast."""
    if not len(years):
        return np.nan
    counted = np.isin(events.year, years) & taking_part[events.main]
    return float(events.weight[counted].sum() / len(years))


def _ranks(
    mains: Mains, fit: BreakFit, later_breaks: np.ndarray, taking_part: np.ndarray
) -> pd.DataFrame:
    """Return, for each way of ranking the mains, the percent of later breaks on those ranked first."""
    by_material = (
        pd.DataFrame({"observed": fit.observed, "exposure": fit.exposure})
        .groupby(mains.material)
        .transform("sum")
    )
    rankings = {
        "Fitted rates": fit.rate,
        "Oldest first": -np.nan_to_num(mains.year_laid, nan=np.inf),
        "Material only": (
            by_material["observed"] / by_material["exposure"].clip(lower=1)
        ).to_numpy(),
        "Most past breaks": fit.observed,
        "Most past breaks for its length": fit.observed / mains.length.clip(SHORTEST_RANKED),
    }
    rows = []
    for name, score in rankings.items():
        # Mains that a ranking cannot tell apart share their breaks evenly.
        tied = (
            pd.DataFrame({"length": mains.length, "breaks": later_breaks})[taking_part]
            .groupby(-score[taking_part])
            .sum()
            .cumsum()
        )
        length_share, break_share = (
            np.r_[0, column / max(column.iloc[-1], _TINY)] for _, column in tied.items()
        )
        caught = {
            f"top_{percent}_percent": 100 * np.interp(percent / 100, length_share, break_share)
            for percent in TOP_PERCENTS
        }
        rows.append({"ranking": name} | caught)
    return pd.DataFrame(rows)
