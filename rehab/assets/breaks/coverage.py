"""The time that a log covers. A part of a year counts as its share of a usual year's breaks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtr

from rehab.errors import count

TRICKLE = 0.3
"""Of a usual year's count. Logs begin with a few old entries, which are no record of their years."""
BUSY = 10
"""Breaks in a usual year, from which a thin year can be told from a quiet one."""
UNLIKELY_GAP = 3.0
"""A stretch with no entry, in which this many were due, was not logged."""
UNLIKELY_HOLE = 1e-3
"""Empty years inside a log were not logged, if chance would leave them empty less often."""
YEARS_OF_LEVEL = 3
"""A year is thin or not by the year before it, or by the mean of this many if that is less."""
EVEN_SEASONS = 6
"""The weight, in breaks, of the belief that all seasons are alike."""


@dataclass(frozen=True, eq=False)
class Coverage:
    years: np.ndarray
    share: np.ndarray

    def up_to(self, year: int) -> "Coverage":
        return Coverage(self.years[self.years <= year], self.share[self.years <= year])

    @property
    def end(self) -> float:
        return float(self.years[-1] + self.share[-1])

    @property
    def middle(self) -> float:
        return float(np.average(self.years + 0.5, weights=self.share))

    @property
    def whole_years(self) -> np.ndarray:
        return np.asarray(self.years[self.share == 1])

    def in_words(self) -> str:
        first, last = (f"{'part of ' * bool(self.share[at] < 1)}{self.years[at]}" for at in (0, -1))
        gaps = self.years[self.share == 0]
        words = first if len(self.years) == 1 else f"{first} to {last}"
        return words + f", but for {count(len(gaps), 'year')} with no record" * bool(len(gaps))


def covered(
    year: np.ndarray, elapsed: np.ndarray, today: int, first: int | None, last: int | None
) -> Coverage:
    """`first` and `last` are whole years, if she has given them."""
    each, counts = np.unique(year, return_counts=True)
    usual = float(np.percentile(counts, 75))
    logged, holes = _stretches(each.astype(int), counts)
    full = each[logged & ((counts >= TRICKLE * usual) | (usual < BUSY))]
    latest = _last_logged_year(each[logged], counts[logged], int(full[-1]))
    # Entries that all fall on one day of the year give only their year.
    dated = np.isfinite(elapsed).mean() > 0.9 and len(np.unique(elapsed[np.isfinite(elapsed)])) > 1
    begin = first or min(int(full[0]), last or today)
    end = last or max(latest if dated else min(latest, today - 1), begin)
    years = np.arange(begin - 1, end + 2)
    share = np.r_[0, np.ones(len(years) - 2), 0]
    share[np.isin(years, holes) & (years > begin) & (years < end)] = 0
    if dated and len(year) > 2:
        season = _seasons(elapsed[(year > begin) & (year < end) & np.isfinite(elapsed)])
        time = np.unique((year + season(elapsed))[np.isfinite(elapsed)])
        inside = time[(time >= begin) & (time < end + 1)]
        if len(inside) > 2:
            pace = (len(inside) - 1) / np.ptp(inside)
            if not first:
                share[:2] = _edge(begin + 1 - time[time < begin + 1], pace, False)[::-1]
            if not last:
                own, beyond = _edge(time[time >= end] - end, pace, end == today)
                share[-2:] = max(own + share[-2] - 1, 0.5 / pace) if begin == end else own, beyond
    kept = slice(*np.flatnonzero(share > 0)[[0, -1]] + [0, 1])
    return Coverage(years[kept], share[kept].clip(0, 1))


def _last_logged_year(each: np.ndarray, counts: np.ndarray, last_busy_year: int) -> int:
    """The last year that is a record, however quiet.

    Breaks may dwindle for decades as the worst mains are renewed. Only a sudden fall, which
    chance does not explain, shows that the log has ended and that later entries are strays.
    """
    latest = last_busy_year
    for year in each[each > last_busy_year]:
        before = counts[each <= latest][-YEARS_OF_LEVEL:]
        level = min(before.mean(), before[-1])
        logged = counts[each == year].sum()
        expected = level * (year - latest)
        is_sudden = logged < TRICKLE * expected
        if is_sudden and pdtr(logged, expected) < UNLIKELY_HOLE:
            break
        latest = int(year)
    return latest


def _stretches(each: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Which of the years with entries are more than strays, and the empty years that were not logged."""
    empty = np.diff(each) - 1
    hole = np.zeros(len(each) - 1, bool)
    for at in np.argsort(-empty, kind="stable"):
        rest = 1 - empty[at] / (np.ptp(each) + 1 - empty[hole].sum())
        hole[at] = len(each) * rest ** (counts.sum() - 1) < UNLIKELY_HOLE
    stretch = np.r_[0, np.cumsum(hole)]
    totals = np.bincount(stretch, counts)
    logged = ((totals > 2) | (totals == totals.max()))[stretch]
    holes = [year for at in np.flatnonzero(hole) for year in range(each[at] + 1, each[at + 1])]
    return logged, [*holes, *each[~logged]]


def _seasons(elapsed: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The share of a usual year's breaks that have come by each time of it."""
    ordered = np.sort(elapsed)

    def gone(at: np.ndarray) -> np.ndarray:
        before = (np.searchsorted(ordered, at) + np.searchsorted(ordered, at, "right")) / 2
        return np.asarray((before + EVEN_SEASONS * at) / (len(ordered) + EVEN_SEASONS))

    return gone


def _edge(outward: np.ndarray, pace: float, is_this_year: bool) -> tuple[float, float]:
    """The shares of the outermost year and of the one beyond it, from the entries' times since it began."""
    inside = outward[outward < 1]
    beyond = outward[(outward >= 1) & (outward < 2)] - 1
    if not len(inside):
        return 1.0, 0.0
    reached = float(inside.max()) + 0.5 / pace
    if is_this_year or (1 - inside.max()) * pace > UNLIKELY_GAP:
        return min(reached, 1.0), 0.0
    if len(beyond) and len(beyond) >= 0.5 * pace * beyond.max():
        return 1.0, min(float(beyond.max()) + 0.5 / pace, 1.0)
    return 1.0, 0.0
