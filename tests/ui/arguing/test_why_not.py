"""The reasons that are given for a main with no work."""

import numpy as np
import pandas as pd
import pytest

from rehab.ui.arguing.why_not import unit_of, why_not


def pipes(**changes):
    columns = {
        "pipe": ["a", "b", "c"],
        "unit": [1, 1, np.nan],
        "length_m": 100,
        "best_work": "replace",
        "best_diameter_mm": 150,
        "best_work_year": 2035,
        "best_work_cost": 20_000,
        "best_work_breaks": 3,
        "best_work_return_percent": 120,
        "entry_budget": 50_000,
    }
    return pd.DataFrame(columns | changes)


def test_a_unit_has_the_pipes_that_are_worked_on_together():
    assert unit_of(pipes(), "b")["pipe"].tolist() == ["a", "b"]
    assert unit_of(pipes(), "c")["pipe"].tolist() == ["c"]


@pytest.mark.parametrize(
    ("needed", "budget", "words"),
    [
        (50_000, None, "No budget keeps it out"),
        (np.nan, 10_000, "No budget would bring it in"),
        (50_000, 50_000, "the budget has room"),
        (50_000, 49_999, "It would enter at a budget"),
    ],
)
def test_the_last_sentence_is_on_the_budget(needed, budget, words):
    unit = unit_of(pipes(entry_budget=needed), "a")
    assert words in why_not(unit, budget, is_forbidden=False)[-1]


def test_a_main_that_was_struck_out_says_so():
    unit = unit_of(pipes(best_work=None), "a")
    assert why_not(unit, None, is_forbidden=True) == ["You have ruled out work on it."]
