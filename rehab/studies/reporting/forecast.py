"""The forecast of breaks: each year's count with its range, the fit behind it, and its back-test."""

import numpy as np
import pandas as pd

from rehab.assets.breaks.back_test import BackTest
from rehab.assets.breaks.fit import BreakFit
from rehab.assets.breaks.rates import PER_100_KM, REFERENCE_AGE, is_growth_given
from rehab.assets.breaks.trend import FADING_YEARS
from rehab.assets.reading.materials import UNKNOWN
from rehab.errors import count, some
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Chart, Table

YEARS_AHEAD = 20
NO_CHANGE = 0.01  # a smaller relative change in the breaks a year is not called a rise
CLEAR_WIN = 1.0
"""Points of per cent of the later breaks, by which a plain ranking must lead to be said to win."""
CLEARLY_NEARER = 0.03
"""The same for a plain count, as a share of the breaks that were observed."""
RANGE_NOTE = (
    "Nine years in ten should fall within the range, which allows for hard and mild winters, "
    "and for doubt of the trend."
)
NO_GROWTH = 0.0005
"""A yearly growth of break rates below this is spoken of as none."""
TINY_COUNT = 1e-12
"""Breaks a year. It keeps a ratio finite when none are expected."""
FEW_BREAKS = 20
"""Breaks a year. A smaller count is given with one decimal."""
WHOLE_LOG = 0.999
"""The share of the log's breaks that must be on the study's mains for the log to be charted."""
STALE_LOG_YEARS = 3
"""A log that ended this long ago, or longer, earns a warning."""
MOST_COHORTS_CHARTED = 10
MOST_RATES_NAMED = 12


def forecast(basis: Basis) -> pd.DataFrame:
    """Return the breaks expected in each coming year with no work, and their range if there is a log."""
    rates = basis.breaks
    today = basis.scenario.today
    years = np.arange(today, today + YEARS_AHEAD + 1)
    expected = rates.today @ basis.stock.length * rates.grown(today, years)
    frame = pd.DataFrame({"year": years, "expected_breaks": expected})
    if rates.fit:
        frame["lowest_likely"], frame["highest_likely"] = rates.fit.trend.range_of(expected, years)
    return frame


def if_nothing(ahead: pd.DataFrame, growth: float) -> str:
    """Return a sentence on how breaks go with no work, from the `forecast` and the rates' yearly growth."""
    now = ahead.iloc[0]
    later = ahead.iloc[-1]
    change = later["expected_breaks"] / max(now["expected_breaks"], TINY_COUNT) - 1
    if growth < NO_GROWTH and abs(change) < NO_CHANGE:
        return f"Breaks stay at about {_with_range(now)} a year, if rates go on not rising."
    verb = "rise" if change > NO_CHANGE else "go"
    counts = f"Breaks {verb} from {_with_range(now)} a year to {_with_range(later)} in {YEARS_AHEAD} years"
    if np.isclose(1 + change, np.exp(growth * YEARS_AHEAD)):
        return f"{counts}, if rates grow by {100 * growth:.2g}% a year."
    return f"{counts}, if the log's trend gives way to ageing of {100 * growth:.2g}% a year."


def _with_range(row: pd.Series) -> str:
    """Return one year's expected breaks, such as "42 (30 to 55)"."""
    decimals = 1 if row["expected_breaks"] < FEW_BREAKS else 0
    mean = f"{row['expected_breaks']:,.{decimals}f}"
    if "lowest_likely" not in row:
        return mean
    return f"{mean} ({row['lowest_likely']:,.0f} to {row['highest_likely']:,.0f})"


def forecast_parts(basis: Basis, ahead: pd.DataFrame) -> tuple[list[Table], list[Chart]]:
    """Return the table of the `forecast`, and its chart if there is a log."""
    fit = basis.breaks.fit
    if not fit:
        return [Table("forecast", "Breaks expected each year", ahead, part="file")], []
    is_whole_year = fit.coverage.share == 1
    stock = basis.stock
    # The log may hold mains that take no part here.
    share_in_study = stock.share_of(fit.observed).sum() / fit.observed.sum()
    past = pd.DataFrame(
        {
            "year": fit.coverage.years[is_whole_year],
            "breaks_per_year": fit.by_year[is_whole_year],
            "source": "In the log",
        }
    )
    future = ahead.rename(columns={"expected_breaks": "breaks_per_year"}).assign(source="Expected")
    charted = future
    if share_in_study > WHOLE_LOG:
        charted = pd.concat([past, future], ignore_index=True)
    return (
        [Table("forecast", "Breaks expected each year", ahead, RANGE_NOTE, "file")],
        [
            Chart(
                "Breaks each year, with no work",
                charted,
                "year",
                "breaks_per_year",
                "source",
                "range",
                RANGE_NOTE,
                "answer",
            )
        ],
    )


def fit_parts(basis: Basis, fit: BreakFit) -> tuple[list[Table], list[Chart]]:
    """Return the table and the chart that set each cohort's fitted rate beside its rate in the log."""
    mains = pd.DataFrame(
        {
            "length_m": basis.records.ground.mains.length,
            "exposure": fit.exposure,
            "breaks": fit.observed,
            "expected": fit.cohort_rate * fit.exposure,
        }
    )
    is_exposed = fit.exposure > 0
    cohorts = (
        mains[is_exposed].groupby(fit.cohort[is_exposed]).sum().rename_axis("cohort").reset_index()
    )
    cohorts["breaks_per_100km"] = cohorts["breaks"] / cohorts["exposure"] / PER_100_KM
    cohorts["fitted_per_100km"] = cohorts.pop("expected") / cohorts.pop("exposure") / PER_100_KM
    largest = (
        cohorts.nlargest(MOST_COHORTS_CHARTED, "breaks")
        .sort_index()
        .rename(columns={"breaks_per_100km": "In the log", "fitted_per_100km": "Fitted"})
    )
    bars = largest.melt("cohort", ["In the log", "Fitted"], "source", "breaks_per_100km")
    by_breaks = cohorts.sort_values("breaks", ascending=False)
    title = "The fit, for the cohorts that break most"
    return (
        [Table("cohorts", "Breaks by cohort", by_breaks, f"From {fit.coverage.in_words()}.")],
        [Chart(title, bars, "cohort", "breaks_per_100km", "source", "bar")],
    )


def back_test_parts(test: BackTest) -> tuple[list[Table], str]:
    """Return the tables of a back-test, and its result in words."""
    years = test.counts["year"]
    span = f"{years.iloc[0]} to {years.iloc[-1]}"
    note = f"Fitted up to {test.last_fitted}, then tested on the breaks of {span}, on the mains laid by then."
    ranks_note = f"{note} Shares are of length."
    counts_note = f"{note} {RANGE_NOTE} The recent mean is that of the last five years fitted."
    tables = [
        Table("back_test", "How well the fit foretells which mains break", test.ranks, ranks_note),
        Table("back_test_counts", "How well it foretells their number", test.counts, counts_note),
    ]
    low, high = test.total_range
    caught_by_fit, caught_by_age = test.ranks["top_10_percent"][:2]
    text = (
        f"Fitted up to {test.last_fitted} and tested on {span}, the tenth of the length ranked first had "
        f"{caught_by_fit:.0f}% of the breaks, and the oldest tenth {caught_by_age:.0f}%. It predicted "
        f"{test.counts['foretold'].sum():,.0f} breaks ({low:,.0f} to {high:,.0f}), and "
        f"{test.counts['observed'].sum():,.0f} were observed."
    )
    return tables, text + _of_plain_rivals(test)


def _of_plain_rivals(test: BackTest) -> str:
    """Return a sentence for each simple rule that beat the fit, and for a count outside the range."""
    text = ""
    caught = test.ranks.set_index("ranking")["top_10_percent"]
    if caught.max() > caught.iloc[0] + CLEAR_WIN:
        text += (
            f' A plain ranking, "{caught.idxmax().lower()}", did better than the fit on your data, '
            f"with {caught.max():.0f}%."
        )
    totals = test.counts[["foretold", "recent_mean", "observed"]].sum()
    missed_by = (totals / totals["observed"] - 1).abs()
    if missed_by["recent_mean"] < missed_by["foretold"] - CLEARLY_NEARER:
        text += (
            " The plain mean of the five years before came nearer than the fit, "
            f"with {totals['recent_mean']:,.0f}."
        )
    low, high = test.total_range
    if not low <= totals["observed"] <= high:
        text += " The observed count is outside the range: something changed, in the mains or in how breaks are logged."
    return text


def assumptions(basis: Basis) -> list[str]:
    """Return the assumption that says where the break rates come from, and how they grow."""
    rates = basis.breaks
    settings = basis.scenario.breaks
    growth = f"Every rate grows by {100 * rates.growth:.2g}% a year"
    if not (rates.log and rates.fit):
        names = sorted(set(basis.stock.material))
        by_material = [f"{name} {rates.table.get(name, rates.table[UNKNOWN]):g}" for name in names]
        used = some(by_material, MOST_RATES_NAMED)
        source = "illustrative defaults"
        if settings.rates:
            source = "your own rates and illustrative defaults"
        return [
            f"Breaks: with no break log, the rates are {source}, per 100 km a year at {REFERENCE_AGE} "
            f"years of age: {used}. {growth}."
        ]
    slope = rates.fit.trend.in_log
    if is_growth_given(settings):
        growth += ", as you set it."
    elif slope is None:
        growth += ": an assumption, since the log is too short or thin to show a trend."
    else:
        growth = (
            f"The level is that of the latest years, in which rates {'rose' if slope > 0 else 'fell'} "
            f"by {100 * abs(slope):.1f}% a year. Over about {2 * FADING_YEARS} years that gives way to "
            f"an assumed ageing of {100 * rates.growth:.2g}% a year, and the range covers both."
        )
    return [
        "Breaks: rates by material, decade laid, size and length are fitted to "
        f"{count(rates.log.used, 'break')} from {rates.fit.coverage.in_words()}, and each main's own "
        f"history is weighed in. {growth}"
    ]


def warnings(basis: Basis) -> list[str]:
    """Return the notes on the break rates, and a warning if the log ended years ago."""
    rates = basis.breaks
    today = basis.scenario.today
    if not rates.fit or today - rates.fit.coverage.end < STALE_LOG_YEARS:
        return rates.notes
    factor = rates.fit.rate_in(today).sum() / rates.fit.rate.sum()
    return [
        *rates.notes,
        f"The break log ends in {rates.fit.coverage.years[-1]}. Its rates were carried forward to "
        f"{today}, which makes them {factor:.2f} times as high. A newer log would be surer.",
    ]
