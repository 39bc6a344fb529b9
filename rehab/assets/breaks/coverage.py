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


@dataclass(frozen=True)
class CoverageParams:
    """The thresholds by which the first and last years of a log are judged."""

    usual_percentile: int = 75
    """The percentile of the yearly counts that is taken as a usual year's."""
    least_dated: float = 0.9
    """The share of entries that must give a day, for parts of years to be judged."""
    least_pace_beyond: float = 0.5
    """Entries beyond the outermost year extend the log if they come at this share of its pace."""
    margin: float = 0.5
    """The log is taken to run on past its outermost entry by this many usual gaps."""


COVERAGE = CoverageParams()
MID_YEAR = 0.5
"""Years from the start of a year to its middle."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """The consecutive years of a log, and how much of each it covers."""

    years: np.ndarray
    share: np.ndarray
    """For each year, the share of a usual year's breaks that falls in the logged part of it."""

    def up_to(self, year: int) -> "Coverage":
        """Return the coverage without the years after this one."""
        return Coverage(self.years[self.years <= year], self.share[self.years <= year])

    @property
    def end(self) -> float:
        """The time at which the log ends, as a year with a fraction."""
        return float(self.years[-1] + self.share[-1])

    @property
    def middle(self) -> float:
        """The mean time of the log, as a year with a fraction."""
        return float(np.average(self.years + MID_YEAR, weights=self.share))

    @property
    def whole_years(self) -> np.ndarray:
        """The years that are covered in full."""
        return np.asarray(self.years[self.share == 1])

    def in_words(self) -> str:
        """Return the span for a message, such as "part of 2001 to 2020"."""
        words = self._year_in_words(0)
        if len(self.years) > 1:
            words += f" to {self._year_in_words(-1)}"
        gaps = self.years[self.share == 0]
        if len(gaps):
            words += f", but for {count(len(gaps), 'year')} with no record"
        return words

    def _year_in_words(self, index: int) -> str:
        if self.share[index] < 1:
            return f"part of {self.years[index]}"
        return f"{self.years[index]}"


def covered(
    year: np.ndarray, elapsed: np.ndarray, today: int, first: int | None, last: int | None
) -> Coverage:
    """Return the time that a log covers, judged from the dates of its entries.

    `elapsed` is the share of its `year` that had gone at each entry, or NaN.
    `first` and `last` are whole years, if the user has given them.
    """
    entry_years, counts = np.unique(year, return_counts=True)
    usual = float(np.percentile(counts, COVERAGE.usual_percentile))
    logged, holes = _stretches(entry_years.astype(int), counts)
    busy_years = entry_years[logged & ((counts >= TRICKLE * usual) | (usual < BUSY))]
    latest = _last_logged_year(entry_years[logged], counts[logged], int(busy_years[-1]))
    has_days = _has_days(elapsed)
    if not has_days:
        latest = min(latest, today - 1)
    begin = first or min(int(busy_years[0]), last or today)
    end = last or max(latest, begin)

    # A spare year at each end takes the part of a year by which the log may run over.
    years = np.arange(begin - 1, end + 2)
    share = np.r_[0, np.ones(len(years) - 2), 0]
    share[np.isin(years, holes) & (years > begin) & (years < end)] = 0
    if has_days and len(year) > 2:
        time = _seasonal_times(year, elapsed, begin, end)
        _trim_edges(share, time, begin, end, today, trim_start=not first, trim_end=not last)
    with_record = np.flatnonzero(share > 0)
    kept = slice(with_record[0], with_record[-1] + 1)
    return Coverage(years[kept], share[kept].clip(0, 1))


def _has_days(elapsed: np.ndarray) -> bool:
    """Return whether the entries give their days. If all fall on one day, they give only a year."""
    known = np.isfinite(elapsed)
    return bool(known.mean() > COVERAGE.least_dated and len(np.unique(elapsed[known])) > 1)


def _seasonal_times(year: np.ndarray, elapsed: np.ndarray, begin: int, end: int) -> np.ndarray:
    """Return the entries' distinct times, in years, on a scale on which breaks come evenly."""
    known = np.isfinite(elapsed)
    season = _seasons(elapsed[(year > begin) & (year < end) & known])
    return np.unique((year + season(elapsed))[known])


def _trim_edges(
    share: np.ndarray,
    time: np.ndarray,
    begin: int,
    end: int,
    today: int,
    trim_start: bool,
    trim_end: bool,
) -> None:
    """Set the first two and the last two of `share`, which runs from begin - 1 to end + 1."""
    inside = time[(time >= begin) & (time < end + 1)]
    if len(inside) <= 2:
        return
    pace = (len(inside) - 1) / np.ptp(inside)
    if trim_start:
        share[1], share[0] = _edge(begin + 1 - time[time < begin + 1], pace, is_this_year=False)
    if trim_end:
        last_share, share_beyond = _edge(time[time >= end] - end, pace, end == today)
        if begin == end:  # both ends are cut from the one year
            last_share = max(last_share + share[-2] - 1, COVERAGE.margin / pace)
        share[-2] = last_share
        share[-1] = share_beyond


def _last_logged_year(entry_years: np.ndarray, counts: np.ndarray, last_busy_year: int) -> int:
    """Return the last year that is a record, however quiet.

    Breaks may dwindle for decades as the worst mains are renewed. Only a sudden fall, which
    chance does not explain, shows that the log has ended and that later entries are strays.
    """
    latest = last_busy_year
    for year in entry_years[entry_years > last_busy_year]:
        before = counts[entry_years <= latest][-YEARS_OF_LEVEL:]
        level = min(before.mean(), before[-1])
        logged = counts[entry_years == year].sum()
        expected = level * (year - latest)
        is_sudden = logged < TRICKLE * expected
        if is_sudden and pdtr(logged, expected) < UNLIKELY_HOLE:
            break
        latest = int(year)
    return latest


def _stretches(entry_years: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Return which years with entries are more than strays, and the years that were not logged."""
    empty_years = np.diff(entry_years) - 1
    is_hole = np.zeros(len(entry_years) - 1, bool)
    for gap in np.argsort(-empty_years, kind="stable"):
        share_outside = 1 - empty_years[gap] / (
            np.ptp(entry_years) + 1 - empty_years[is_hole].sum()
        )
        is_hole[gap] = len(entry_years) * share_outside ** (counts.sum() - 1) < UNLIKELY_HOLE
    stretch = np.r_[0, np.cumsum(is_hole)]
    totals = np.bincount(stretch, counts)
    logged = ((totals > 2) | (totals == totals.max()))[stretch]
    holes = [
        year
        for gap in np.flatnonzero(is_hole)
        for year in range(entry_years[gap] + 1, entry_years[gap + 1])
    ]
    return logged, [*holes, *entry_years[~logged]]


def _seasons(elapsed: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that gives the share of a usual year's breaks that come by each time of it."""
    ordered = np.sort(elapsed)

    def gone(time: np.ndarray) -> np.ndarray:
        before = (np.searchsorted(ordered, time) + np.searchsorted(ordered, time, "right")) / 2
        return np.asarray((before + EVEN_SEASONS * time) / (len(ordered) + EVEN_SEASONS))

    return gone


def _edge(outward: np.ndarray, pace: float, is_this_year: bool) -> tuple[float, float]:
    """Return the shares covered of the outermost year and of the one beyond it.

    `outward` is each entry's time, in years, from the inner end of that year. `pace` is entries a year.
    """
    inside = outward[outward < 1]
    beyond = outward[(outward >= 1) & (outward < 2)] - 1
    if not len(inside):
        return 1.0, 0.0
    reached = float(inside.max()) + COVERAGE.margin / pace
    if is_this_year or (1 - inside.max()) * pace > UNLIKELY_GAP:
        return min(reached, 1.0), 0.0
    if len(beyond) and len(beyond) >= COVERAGE.least_pace_beyond * pace * beyond.max():
        return 1.0, min(float(beyond.max()) + COVERAGE.margin / pace, 1.0)
    return 1.0, 0.0
