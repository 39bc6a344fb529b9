"""The parts of a calibration, on inputs small enough to work by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from rehab.studies.calibrate.agreement import acceptance, errors, is_worse
from rehab.studies.calibrate.field import FieldData, Occasion, Reading
from rehab.studies.calibrate.fit import noise_covariance
from rehab.studies.calibrate.grouping import NONE, SheetRow, filled_down
from rehab.studies.calibrate.laws import ageing_laws
from rehab.studies.calibrate.posterior import RoughnessFit, SuspectReadings
from rehab.studies.calibrate.prior import Prior


def two_pipes() -> Prior:
    """A shared term of 0.3 and one of 0.4 for each pipe: a covariance of [[0.25, 0.09], [0.09, 0.25]]."""
    return Prior({"network": np.ones((2, 1))}, {"network": 0.3, "pipe": 0.4}, np.array(["", ""]))


def one_reading(set_aside=()) -> RoughnessFit:
    """A reading 3 m above the model, with an error of 1 m, and a slope of 2 m by the first pipe."""
    return RoughnessFit(
        data=FieldData([Reading("test 1", Occasion(0), 0, 53.0)]),
        observer=SimpleNamespace(offsets=()),
        given=None,
        prior=two_pipes(),
        noise=np.eye(1),
        set_aside=set_aside,
        shift=np.zeros(2),
        modelled=np.array([50.0]),
        slopes=np.array([[2.0, 0.0]]),
    )


def test_pipes_that_share_a_term_covary():
    prior = two_pipes()
    assert prior.variance == pytest.approx([0.25, 0.25])
    assert prior.times_covariance(np.eye(2)) == pytest.approx(
        np.array([[0.25, 0.09], [0.09, 0.25]])
    )


def test_a_reading_narrows_its_own_pipe_most():
    # The reading's variance is 4 * 0.25 + 1 = 2, and it covaries with the pipes by 0.5 and 0.18.
    assert one_reading().spread ** 2 == pytest.approx([0.25 - 0.5**2 / 2, 0.25 - 0.18**2 / 2])


def test_a_reading_that_is_set_aside_narrows_nothing():
    fit = one_reading(set_aside=(SuspectReadings("test 1", np.eye(1)),))
    assert fit.spread == pytest.approx([0.5, 0.5], abs=1e-5)


def test_a_reading_left_out_is_judged_by_the_prior():
    error, chance = one_reading().left_out(np.eye(1))
    assert error == pytest.approx([3])
    assert chance == pytest.approx(0.0339, abs=1e-4)  # both normal tails beyond 3 / √2


def test_samples_have_the_posterior_covariance():
    samples = one_reading().draw(40_000, np.random.default_rng(1))
    assert np.cov(samples.T) == pytest.approx(
        np.array([[0.125, 0.045], [0.045, 0.2338]]), abs=0.006
    )


def test_the_two_readings_of_a_test_share_the_gauges_height():
    flowing = Occasion(0, ((0, 0.02),))
    static = Reading("test 1", flowing.at_rest, 0, 50.0)
    residual = Reading("test 1", flowing, 0, 40.0, static=0)
    settings = SimpleNamespace(gauge_error=0.3, height_error=0.5, flow_error=0.1)
    # The flow's error moves only the residual: by 10% of 1.85 times the drop of 10 m.
    expected = np.array([[0.09 + 0.25, 0.25], [0.25, 0.09 + 0.25 + 1.85**2]])
    assert noise_covariance(FieldData([static, residual]), settings) == pytest.approx(expected)


def sheet_row(number, name="", hydrant=NONE, flow=np.nan, residual=np.nan) -> SheetRow:
    return SheetRow(number, name, "", np.nan, hydrant, "", flow, NONE, np.nan, residual)


def test_a_bare_line_is_another_outlet_and_a_whole_one_is_another_test():
    first, outlet, whole = filled_down(
        [sheet_row(0, "A", 4, 0.02, 30), sheet_row(1, flow=0.01), sheet_row(2, "", 7, 0.02, 25)]
    )
    assert first.gauge == 4
    assert (outlet.name, outlet.hydrant, outlet.gauge) == ("A", 4, NONE)
    assert whole.name != "A"


def test_an_ageing_law_is_the_slope_of_roughness_by_year_laid():
    years = np.arange(1950.0, 2000, 5)
    stock = SimpleNamespace(
        headloss="H-W", year_laid=years, material=np.full(10, "iron"), assumed=np.zeros(10, bool)
    )
    samples = np.array([80 + rate * (years - 1950) for rate in (0.4, 0.6)])
    (law,) = ageing_laws(stock, 80 + 0.5 * (years - 1950), samples)
    assert (law.rate, law.low, law.high) == pytest.approx((0.5, 0.41, 0.59))
    assert law.is_sure


def two_drops() -> pd.DataFrame:
    return pd.DataFrame(
        {
            "source": ["test 1", "test 2"],
            "reading": "drop",
            "used": True,
            "measured": [10.0, 20.0],
            "before": [11.0, 27.0],
            "after": [11.0, 19.0],
            "left_out": [14.0, 20.0],
        }
    )


def test_errors_are_root_mean_squares():
    assert errors(two_drops()) == pytest.approx({"before": 5, "after": 1, "left_out": 8**0.5})
    assert not is_worse(two_drops())


def test_a_criterion_is_judged_on_the_data_left_out():
    criterion = acceptance(two_drops(), has_wrong_conditions=False).frame.iloc[0]
    assert criterion["after_percent"] == 100
    assert criterion["left_out_percent"] == 50
    assert not criterion["met"]
