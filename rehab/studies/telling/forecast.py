"""Breaks foretold: each year's count with its range, the fit behind it, and its test."""

import numpy as np
import pandas as pd

from rehab.assets.breaks.back_test import BackTest
from rehab.assets.breaks.fit import Fit
from rehab.assets.breaks.rates import PER_100_KM, REFERENCE_AGE, is_growth_given
from rehab.assets.materials import UNKNOWN
from rehab.errors import count, some
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Chart, Table

YEARS_AHEAD = 20
RANGE_NOTE = (
    "Nine years in ten should fall within the range, which allows for hard and mild winters."
)


def forecast(basis: Basis) -> pd.DataFrame:
    """With no work. There is a range only if there is a log."""
    rates, today = basis.breaks, basis.scenario.today
    years = np.arange(today, today + YEARS_AHEAD + 1)
    expected = rates.today @ basis.stock.length * np.exp(rates.growth * (years - today))
    frame = pd.DataFrame({"year": years, "expected_breaks": expected})
    if rates.fit:
        frame["lowest_likely"], frame["highest_likely"] = rates.fit.trend.range_of(expected, years)
    return frame


def if_nothing(ahead: pd.DataFrame, growth: float) -> str:
    now, later = ahead.iloc[0], ahead.iloc[-1]

    def told(row: pd.Series) -> str:
        mean = f"{row['expected_breaks']:,.{int(row['expected_breaks'] < 20)}f}"
        if "lowest_likely" not in row:
            return mean
        return f"{mean} ({row['lowest_likely']:,.0f} to {row['highest_likely']:,.0f})"

    if growth < 0.0005:
        return f"Breaks stay at about {told(now)} a year, if rates go on not rising."
    return (
        f"Breaks rise from {told(now)} a year to {told(later)} in {YEARS_AHEAD} years, if rates "
        f"grow by {100 * growth:.2g}% a year."
    )


def forecast_parts(basis: Basis, ahead: pd.DataFrame) -> tuple[list[Table], list[Chart]]:
    if not (fit := basis.breaks.fit):
        return [Table("forecast", "Breaks expected each year", ahead, part="file")], []
    whole, stock = fit.coverage.share == 1, basis.stock
    # The log may hold mains that take no part here.
    part = stock.share_of(fit.observed).sum() / fit.observed.sum()
    past = pd.DataFrame(
        {
            "year": fit.coverage.years[whole],
            "breaks_per_year": fit.by_year[whole],
            "source": "In the log",
        }
    )
    future = ahead.rename(columns={"expected_breaks": "breaks_per_year"}).assign(source="Expected")
    both = pd.concat([past, future], ignore_index=True) if part > 0.999 else future
    return (
        [Table("forecast", "Breaks expected each year", ahead, RANGE_NOTE, "file")],
        [
            Chart(
                "Breaks each year, with no work",
                both,
                "year",
                "breaks_per_year",
                "source",
                "range",
                RANGE_NOTE,
                "answer",
            )
        ],
    )


def fit_parts(basis: Basis, fit: Fit) -> tuple[list[Table], list[Chart]]:
    """The fit beside the log."""
    each = pd.DataFrame(
        {
            "length_m": basis.records.ground.mains.length,
            "exposure": fit.exposure,
            "breaks": fit.observed,
            "expected": fit.cohort_rate * fit.exposure,
        }
    )
    seen = fit.exposure > 0
    cohorts = each[seen].groupby(fit.cohort[seen]).sum().rename_axis("cohort").reset_index()
    cohorts["breaks_per_100km"] = cohorts["breaks"] / cohorts["exposure"] / PER_100_KM
    cohorts["fitted_per_100km"] = cohorts.pop("expected") / cohorts.pop("exposure") / PER_100_KM
    largest = (
        cohorts.nlargest(10, "breaks")
        .sort_index()
        .rename(columns={"breaks_per_100km": "In the log", "fitted_per_100km": "Fitted"})
    )
    bars = largest.melt("cohort", ["In the log", "Fitted"], "source", "breaks_per_100km")
    by_breaks, title = (
        cohorts.sort_values("breaks", ascending=False),
        "The fit, for the cohorts that break most",
    )
    return (
        [Table("cohorts", "Breaks by cohort", by_breaks, f"From {fit.coverage.in_words()}.")],
        [Chart(title, bars, "cohort", "breaks_per_100km", "source", "bar")],
    )


def back_test_parts(test: BackTest) -> tuple[list[Table], str]:
    years, (low, high) = test.counts["year"], test.total_range
    span = f"{years.iloc[0]} to {years.iloc[-1]}"
    note = f"Fitted up to {test.last_fitted}, then tested on the breaks of {span}, on the mains laid by then."
    ours, oldest = test.ranks["top_10_percent"][:2]
    return [
        Table(
            "back_test",
            "How well the fit foretells which mains break",
            test.ranks,
            f"{note} Shares are of length.",
        ),
        Table(
            "back_test_counts",
            "How well it foretells their number",
            test.counts,
            f"{note} {RANGE_NOTE}",
        ),
    ], (
        f"Fitted up to {test.last_fitted} and tested on {span}, the tenth of the length ranked first had "
        f"{ours:.0f}% of the breaks, and the oldest tenth {oldest:.0f}%. It foretold "
        f"{test.counts['foretold'].sum():,.0f} breaks ({low:,.0f} to {high:,.0f}), and "
        f"{test.counts['observed'].sum():,.0f} came."
    )


def assumptions(basis: Basis) -> list[str]:
    rates, settings = basis.breaks, basis.scenario.breaks
    growth = f"Every rate grows by {100 * rates.growth:.2g}% a year"
    if not (rates.log and rates.fit):
        names = sorted(set(basis.stock.material))
        used = some(
            (f"{name} {rates.table.get(name, rates.table[UNKNOWN]):g}" for name in names), 12
        )
        source = (
            "your own rates and illustrative defaults"
            if settings.rates
            else "illustrative defaults"
        )
        return [
            f"Breaks: with no break log, the rates are {source}, per 100 km a year at {REFERENCE_AGE} "
            f"years of age: {used}. {growth}."
        ]
    slope = rates.fit.trend.in_log
    if slope is None:
        growth += (
            ", as you set it."
            if is_growth_given(settings)
            else ": an assumption, since the log is too short or thin to show a trend."
        )
    elif slope <= 0:
        growth = (
            f"The log's rates fell by {-100 * slope:.1f}% a year. That is not taken to go on: "
            "they stay as they were at its end."
        )
    else:
        growth += ", which is the log's own trend."
    return [
        "Breaks: rates by material, decade laid, size and length are fitted to "
        f"{count(rates.log.used, 'break')} from {rates.fit.coverage.in_words()}, and each main's own "
        f"history is weighed in. {growth}"
    ]


def warnings(basis: Basis) -> list[str]:
    rates, today = basis.breaks, basis.scenario.today
    if not rates.fit or today - rates.fit.coverage.end < 3:
        return rates.notes
    times = rates.fit.rate_in(today).sum() / rates.fit.rate.sum()
    return [
        *rates.notes,
        f"The break log ends in {rates.fit.coverage.years[-1]}. Its rates were carried forward to "
        f"{today}, which makes them {times:.2f} times as high. A newer log would be surer.",
    ]
