"""Break rates, their trend and their range, on synthetic logs whose truth is known."""

import numpy as np
import pytest

from benchmarks.kitchener import SCENARIO
from rehab.assets.breaks.back_test import back_test
from rehab.assets.breaks.coverage import covered
from rehab.assets.breaks.fit import fit_rates
from rehab.assets.breaks.log import Events, read_break_log
from rehab.assets.mains import Mains
from rehab.assets.records import load_records
from rehab.scenario.files import build

YEARS = np.arange(2000, 2020)


def synthetic(seed, growth=0.0, n=3000, winters=0.0):
    """Mains, their log of 2000 to 2019, and each one's cohort's rate in 2010."""
    rng = np.random.default_rng(seed)
    material, laid = (
        rng.choice(["cast iron", "PVC"], n).astype(object),
        rng.choice([1925.0, 1965.0], n),
    )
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
def test_a_long_log_gives_its_own_trend_but_no_fall_goes_on(growth):
    mains, events, true = synthetic(1, growth)
    fit = fit_rates(mains, events, 2019, 0.02)
    assert fit.trend.in_log == pytest.approx(growth, abs=2.5 * fit.trend.growth_error)
    assert fit.trend.growth == max(fit.trend.in_log, 0) and fit.trend.growth_error < 0.008
    assert fit.rate_in(2020).sum() == pytest.approx(true.sum() * np.exp(10 * growth), rel=0.12)
    assert fit_rates(mains, events, 2019, 0.02, fixed_growth=True).trend.growth == 0.02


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
    for cut in (2012, 2017):
        test = back_test(records.ground.mains, log.events, 0.02, False, cut)
        fitted, *others = test.ranks["top_5_percent"]
        assert fitted >= 28 > max(others)
        assert test.total_range[0] < test.counts["observed"].sum() < test.total_range[1]
        assert test.counts["foretold"].sum() == pytest.approx(
            test.counts["observed"].sum(), rel=0.15
        )
