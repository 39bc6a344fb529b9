"""Harmony search, against the rules of Geem (2006)."""

from types import SimpleNamespace

import numpy as np
import pytest

from rehab.scenario.schema import Search
from rehab.search.problem import Trial
from rehab.search.published.harmony import HarmonySearch, improvise, penalised
from tests.search.by_hand import series

VARIABLES = 20_000


def frequencies(remembered, hmcr, par):
    """Return how often each of five values is improvised, from a memory that holds these."""
    memory = np.repeat(np.array(remembered)[:, None], VARIABLES, axis=1)
    harmony = improvise(memory, np.full(VARIABLES, 5), hmcr, par, np.random.default_rng(0))
    return np.bincount(harmony, minlength=5) / VARIABLES


def test_an_improvisation_with_known_draws():
    memory = np.array([[1, 1, 1, 1], [3, 3, 3, 3]])
    draws = np.array(
        [
            [0.1, 0.1, 0.1, 0.95],  # below HMCR: from the memory
            [0.9, 0.1, 0.1, 0.1],  # below PAR: adjusted
            [0.1, 0.1, 0.9, 0.1],  # below a half: downward
            [0.7, 0.2, 0.7, 0.7],  # the harmony that is remembered
            [0.0, 0.0, 0.0, 0.5],  # the value that is drawn at random
        ]
    )
    rng = SimpleNamespace(random=lambda _: draws)
    assert improvise(memory, np.full(4, 5), 0.9, 0.3, rng).tolist() == [3, 0, 4, 2]


def test_each_variable_is_remembered_from_a_harmony_of_its_own():
    assert frequencies([0, 3, 3, 4], 1, 0) == pytest.approx([0.25, 0, 0, 0.5, 0.25], abs=0.01)


def test_the_three_operations_have_the_chances_of_the_paper():
    """0.8 × 0.75 is kept, 0.8 × 0.25 is shared by the neighbours, and 0.2 by all five values."""
    assert frequencies([2], 0.8, 0.25) == pytest.approx([0.04, 0.14, 0.64, 0.14, 0.04], abs=0.01)


def test_a_pitch_adjustment_stays_within_the_options():
    assert frequencies([0], 1, 1) == pytest.approx([0.5, 0.5, 0, 0, 0], abs=0.01)
    assert frequencies([4], 1, 1) == pytest.approx([0, 0, 0, 0.5, 0.5], abs=0.01)


def test_each_miss_is_charged_by_its_square_and_a_fixed_sum():
    trial = Trial(np.zeros(1, int), 1000.0, np.array([2.0, 3.0]))
    assert penalised(trial, 10) == 1000 + (10 * 4 + 500) + (10 * 9 + 500)


def test_the_memory_stays_distinct_never_worsens_and_finds_the_cheapest_design(bench):
    problem = series(bench)
    search = HarmonySearch(problem, Search(algorithm="hs", hms=3, ni=80, seed=1), 0, [], np.inf)
    while len(search.values) < 3:
        search.step(problem)
    while not search.finished:
        before = search.values.copy()
        search.step(problem)
        assert (search.values <= before).all()
        assert set(np.flatnonzero(search.values != before)) <= {before.argmax()}
        assert len(np.unique(search.memory, axis=0)) == 3
    assert search.solves == 3 + 80
    assert search.best.trials[0].design.tolist() == [1, 0]
