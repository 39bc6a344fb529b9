"""The laws of ageing, and the lives of mains."""

from math import exp, gamma

import numpy as np
import pytest

from rehab.assets.joining.records import load_records
from rehab.assets.wear.ageing import PipeAgeing
from rehab.assets.wear.laws import AgeingLaw, c_of, height_of
from rehab.assets.wear.lives import is_young, long_view
from rehab.errors import InputError
from rehab.scenario.files import build

LINEAR = AgeingLaw("linear", c_per_year=1.0, lowest_c=60, growth=0)
TABLE = AgeingLaw(
    "table", 0, 40, 0, {"cast iron": (np.array([0.0, 20, 40]), np.array([130.0, 110, 100]))}
)


def aged(law, years, roughness, age=np.nan, in_c=True, material="cast iron"):
    """Return the later roughness of one 200 mm pipe."""
    values = (years, roughness, 0.2, age, material)
    return law.after(*(np.array([value]) for value in values), in_c)[0]


def test_c_and_height_follow_sharp_and_walski():
    # 0.2 mm in 200 mm is a thousandth, and 18 + 3 × 37.2 = 129.6.
    assert c_of(0.2, 0.2) == pytest.approx(129.6)
    assert height_of(129.6, 0.2) == pytest.approx(0.2)


@pytest.mark.parametrize(("today", "later"), [(120, 90), (70, 60), (50, 50)])
def test_linear_ageing_stops_at_the_lowest_c_and_smooths_no_pipe(today, later):
    assert aged(LINEAR, 30, today) == later


def test_c_falls_by_the_slope_when_the_height_grows_tenfold():
    # At 10 years the height is 0.18 + 0.82 = 1 mm, and it then gains 9 mm.
    law = AgeingLaw("sharp-walski", 0, 40, growth=0.082)
    assert aged(law, 9 / 0.082, 120, age=10) == pytest.approx(120 - 37.2)


def test_a_height_grows_steadily():
    law = AgeingLaw("roughness-growth", 0, 40, growth=0.05)
    assert aged(law, 20, 0.5, in_c=False) == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("age", "today", "later"),
    [(10, 125, 110), (np.nan, 110, 100), (40, 90, 80)],
    ids=["from its age", "age judged from roughness", "beyond the last row"],
)
def test_a_table_gives_the_change_from_today(age, today, later):
    assert aged(TABLE, 20, today, age) == pytest.approx(later)


def test_a_table_must_cover_the_material():
    with pytest.raises(InputError, match="no rows for PVC pipes"):
        aged(TABLE, 20, 140, material="PVC")


def test_each_pipe_follows_its_own_law():
    ageing = PipeAgeing(
        laws=[LINEAR, TABLE],
        law=np.array([0, 1]),
        by_material={"cast iron": 1},
        in_c=True,
        roughness=np.array([120.0, 110.0]),
        diameter=np.full(2, 0.2),
        age=np.array([5.0, 20.0]),
        material=np.array(["steel", "cast iron"]),
    )
    assert ageing.existing(10).tolist() == [110, 105]
    assert ageing.years_until(np.array([95.0, 100.0])).tolist() == [25, 20]
    assert np.isnan(ageing.years_until(np.array([50.0, 30.0]))).all()
    assert ageing.beyond_tables(20) == []
    assert "ends at 40 years, and 1 cast iron pipe " in ageing.beyond_tables(21)[0]


@pytest.fixture
def mains(bench):
    """A new main and one of 100 years, of a material whose mean life is 100 years."""
    rows = "M1,cast iron,2030,150,100\nM2,cast iron,1930,150,100\n"
    bench.write("mains.csv", f"assetid,material,year,diameter (mm),length (m)\n{rows}")
    data = bench.data("risk", network=None, inventory={"file": "mains.csv"})
    return load_records(build(data, bench.folder), None)


def test_the_long_view_follows_the_weibull_distribution(mains):
    view = long_view(mains)
    hazard_to_100 = gamma(1.25) ** 4
    assert view.remaining[0] == pytest.approx(100, abs=0.01)
    assert view.due[0].sum() == pytest.approx(1 - exp(-hazard_to_100))
    assert view.due[1, 0] == pytest.approx(1 - exp(hazard_to_100 * (1 - 1.1**4)))
    assert view.again[1, 0] < 1e-4 < view.again[1, -1]


def test_a_main_is_young_for_25_years(mains):
    assert is_young(mains.stock, 2054).tolist() == [True, False]
    assert not is_young(mains.stock, 2055).any()
