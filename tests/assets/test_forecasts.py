"""Break rates, their trend and their range, on synthetic logs whose truth is known."""

import numpy as np
import pytest

from benchmarks.kitchener import SCENARIO
from rehab.assets.breaks.back_test import back_test
from rehab.assets.breaks.coverage import Coverage, covered
from rehab.assets.breaks.fit import fit_rates
from rehab.assets.breaks.level import latest_level
from rehab.assets.breaks.log import Events, read_break_log
from rehab.assets.breaks.trend import carried, fit_trend, grown
from rehab.assets.joining.mains import Mains
from rehab.assets.joining.records import load_records
from rehab.scenario.files import build
from rehab.studies.reporting.forecast import back_test_parts

YEARS = np.arange(2000, 2020)


def synthetic(seed, growth=0.0, n=3000, winters=0.0):
    """Mains, their log of 2000 to 2019, and each one's cohort's rate in 2010."""
    rng = np.random.default_rng(seed)
    material = rng.choice(["cast iron", "PVC"], n).astype(object)
    laid = rng.choice([1925.0, 1965.0], n)
    true = np.where(material == "PVC", 2, np.where(laid > 1950, 40, 15)) * 1e-5
    yearly = np.exp(growth * (YEARS - 2009.5)) * rng.lognormal(
        -(winters**2) / 2, winters, len(YEARS)
    )
    counts = rng.poisson((true * 200 * rng.gamma(1, 1, n))[:, None] * yearly)
    main, year = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    span = covered(YEARS[year], np.full(len(year), np.nan), 2020, 2000, 2019)
    events = Events(main, YEARS[year], np.ones(len(main)), span, np.ones(n, bool))
    return Mains(material, laid, np.full(n, 0.15), np.full(n, 200.0)), events, true


def test_the_fit_recovers_the_rates():
    mains, events, true = synthetic(0)
    fit = fit_rates(mains, events, 2019, 0.02)
    assert fit.cohort_rate == pytest.approx(true, rel=0.3)
    above = fit.rate > fit.cohort_rate
    assert above[fit.observed > 4].all() and not above[(fit.observed == 0) & (true > 1e-4)].any()


@pytest.mark.parametrize("growth", [-0.03, 0.0, 0.05])
def test_a_long_log_gives_its_own_trend_which_gives_way_to_ageing(growth):
    mains, events, true = synthetic(1, growth)
    fit = fit_rates(mains, events, 2019, 0.02)
    assert fit.trend.in_log == pytest.approx(growth, abs=0.02)
    assert fit.rate_in(2020).sum() == pytest.approx(true.sum() * np.exp(10 * growth), rel=0.12)
    yearly = np.diff(np.log(fit.grown(2020, np.arange(2020, 2080))))
    assert yearly[0] == pytest.approx(fit.trend.in_log, abs=0.007)
    assert yearly[-1] == pytest.approx(0.02, abs=1e-4)
    fixed = fit_rates(mains, events, 2019, 0.02, fixed_growth=True)
    assert fixed.grown(2020, np.array([2030])) == pytest.approx(np.exp(0.2))


@pytest.mark.parametrize("growth", [-0.03, 0.0, 0.05])
def test_the_range_covers_both_the_trend_and_ageing(growth):
    mains, events, _ = synthetic(1, growth)
    fit = fit_rates(mains, events, 2019, 0.02)
    ahead = np.arange(21)
    first = fit.rate_in(2020) @ mains.length
    low, high = fit.trend.range_of(first * fit.grown(2020, 2020 + ahead), 2020 + ahead)
    for pace in (fit.trend.in_log, 0.02):
        path = first * np.exp(pace * ahead)
        assert (low <= path).all() and (path <= high).all()


def test_a_city_whose_breaks_rose_and_then_fell_is_predicted_at_every_cut():
    rng = np.random.default_rng(0)
    years = np.arange(1956, 2025)
    usual = 900 * np.exp(np.where(years < 1985, 0.04, -0.03) * (years - 1985))
    counts = rng.poisson(usual * rng.lognormal(0, 0.08, len(years)))
    for cut in (1999, 2004, 2009, 2014, 2019):
        seen = years <= cut
        span = Coverage(years[seen], np.ones(seen.sum()))
        steady = np.full(seen.sum(), counts[seen].mean())
        trend = fit_trend(counts[seen], steady, span, 0.02, False)
        first = steady[0] * trend.level * carried(trend, span, cut + 1)
        predicted = first * grown(trend, span, cut + 1, cut + 1 + np.arange(5))
        assert predicted.sum() == pytest.approx(counts[~seen][:5].sum(), rel=0.2)


def test_the_level_is_the_mean_of_a_steady_log_and_the_latest_of_a_changed_one():
    years = np.arange(30.0)
    winters = np.tile([80.0, 120.0], 15)
    assert latest_level(winters, np.full(30, 100.0), years).multiple == pytest.approx(1, abs=0.06)
    halved = np.r_[np.full(24, 100.0), np.full(6, 50.0)]
    assert latest_level(halved, np.full(30, 100.0), years).multiple == pytest.approx(0.5, abs=0.04)


def test_the_back_test_says_when_a_plain_rule_wins():
    test = back_test(*synthetic(0)[:2], 0.02, False)
    assert {"Most past breaks", "Oldest first"} <= set(test.ranks["ranking"])
    assert "plain ranking" not in back_test_parts(test)[1]
    test.ranks.loc[test.ranks["ranking"] == "Most past breaks", "top_10_percent"] = 99
    test.counts["foretold"] *= 2
    said = back_test_parts(test)[1]
    assert '"most past breaks", did better' in said and "five years before came nearer" in said


@pytest.mark.parametrize(("last_years", "end"), [([40, 25, 15, 9, 9], 2014), ([100, 2, 1], 2010)])
def test_quiet_years_count_and_strays_after_the_end_do_not(last_years, end):
    counts = [100] * 10 + last_years
    year = np.repeat(2000 + np.arange(len(counts)), counts)
    assert covered(year, np.full(len(year), np.nan), 2020, None, None).years[-1] == end


def test_a_thin_log_bears_no_trend():
    assert fit_rates(*synthetic(2, 0.05, n=80)[:2], 2019, 0.02).trend.in_log is None


def test_the_range_holds_about_nine_years_in_ten():
    inside = []
    for seed in range(24):
        counts = back_test(*synthetic(seed, 0.02, 1500, winters=0.25)[:2], 0.02, False).counts
        inside += (
            counts["observed"].between(counts["lowest_likely"], counts["highest_likely"]).tolist()
        )
    assert 0.82 <= np.mean(inside) <= 0.97


def test_a_winter_counts_as_its_share_of_the_breaks_and_a_hole_as_nothing():
    rng = np.random.default_rng(0)
    time = (
        rng.integers(2010, 2021, 4000)
        + rng.choice([0.08, 0.5], 4000)
        + rng.uniform(-0.08, 0.08, 4000)
    )
    time = np.r_[1995.5, time[(time < 2020.2) & (time // 1 != 2014)]]
    span = covered(time // 1, time % 1, 2024, None, None)
    assert span.years[[0, -1]].tolist() == [2010, 2020]
    assert span.share == pytest.approx([1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 0.5], abs=0.03)


def test_on_kitchener_it_ranks_well_and_its_counts_hold(shared):
    records = load_records(build(SCENARIO, shared), None)
    log = read_break_log(records)
    assert len(records.stock) == 15_643 and log.columns["asset"] == "ASSETID"
    assert log.events.coverage.in_words() == "1997 to part of 2023"
    for cut in (2007, 2012, 2017):
        test = back_test(records.ground.mains, log.events, 0.02, False, cut)
        fitted, *others = test.ranks["top_5_percent"]
        assert fitted >= 28 and fitted > max(others)
        assert test.total_range[0] < test.counts["observed"].sum() < test.total_range[1]
        assert test.counts["foretold"].sum() == pytest.approx(
            test.counts["observed"].sum(), rel=0.15
        )
