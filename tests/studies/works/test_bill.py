"""The bill of quantities, on five pipes."""

import numpy as np
import pandas as pd
import pytest

from rehab.studies.works import bill


@pytest.fixture
def pipes():
    return pd.DataFrame(
        {
            "pipe": ["A", "B", "C", "D", "E"],
            "action": ["replace", "keep", "parallel", "replace", "reline"],
            "diameter_mm": [200.0, 100.0, 100.0, 200.04, 150.0],
            "parallel_diameter_mm": [np.nan, np.nan, 250.0, np.nan, np.nan],
            "length_m": [100.0, 900.0, 50.0, 300.0, 80.0],
            "cost": [6000.0, 0.0, 4000.0, 18000.0, 1600.0],
        }
    )


def test_kept_pipes_are_left_out_and_a_parallel_has_its_own_size(pipes):
    works = bill.laid(pipes)
    assert works["pipe"].tolist() == ["A", "C", "D", "E"]
    assert works["diameter_mm"].tolist() == [200, 250, 200.04, 150]


def test_sizes_that_round_to_the_same_tenth_of_a_millimetre_share_a_row(pipes):
    (table,) = bill.bill(bill.laid(pipes))
    assert list(table.frame) == ["action", "diameter_mm", "pipes", "length_m", "cost"]
    assert table.frame.to_numpy().tolist() == [
        ["parallel", 250, 1, 50, 4000],
        ["reline", 150, 1, 80, 1600],
        ["replace", 200, 2, 400, 24000],
    ]


def test_two_materials_of_one_size_are_billed_apart(pipes):
    pipes["new_material"] = ["PE", "", "PE", "iron", ""]
    (table,) = bill.bill(bill.laid(pipes))
    replaced = table.frame[table.frame["action"] == "replace"]
    assert replaced.set_index("new_material")["cost"].to_dict() == {"PE": 6000, "iron": 18000}


def test_no_work_has_no_bill(pipes):
    works = bill.laid(pipes.assign(action="keep"))
    assert bill.bill(works) == []
    assert bill.in_words(works) == "do nothing"


def test_the_words_count_a_pipe_of_two_segments_once():
    works = pd.DataFrame({"pipe": ["A", "A"], "action": "size", "length_m": [100.0, 300.0]})
    assert bill.in_words(works).startswith("lay 1 new pipe (")


def test_the_words_name_remedies_after_pipes():
    works = pd.DataFrame({"pipe": ["A", "B"], "action": ["booster", "reline"], "length_m": 80.0})
    words = bill.in_words(works)
    assert words.startswith("reline 1 pipe (")
    assert words.endswith(" and build 1 booster")
