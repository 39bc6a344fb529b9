"""The linear programme of guided search, against sums worked by hand and against enumeration."""

from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pytest

from rehab.search.guided.integer_solution import by_milp, by_tabu
from rehab.search.guided.linear_programme import LinearProgramme
from rehab.search.highs import SolverError
from rehab.search.problem import Budget
from tests.search.by_hand import BORES, hazen_williams, prediction_at, series, sizing_problem


def programme_at(problem, design, **keys):
    return LinearProgramme(prediction_at(problem, design), np.inf, {}, **keys)


def test_the_relaxation_splits_the_pipe_whose_head_is_worth_least(bench):
    """With 150 and 100 mm, B has 30 - 5.60 - 5.28 = 19.12 m to spare.

    The first pipe at 100 mm would save 15,000 for 34.77 m more, so 55% of it is taken.
    """
    programme = programme_at(series(bench), [2, 2])
    assert programme.share == pytest.approx([0.55, 0.45, 1, 0], abs=0.001)
    assert programme.bound == pytest.approx(55_000 - 0.55 * 15_000, abs=15)
    assert programme.price == pytest.approx(15_000 / 34.77, rel=0.001)
    assert programme.unmet == 0


def test_rounding_takes_the_larger_share_and_the_milp_keeps_the_limit(bench):
    programme = programme_at(series(bench), [2, 2])
    rounded = programme.rounded()
    assert programme.design(rounded).tolist() == [0, 0]
    assert programme.predicted_miss(rounded) == pytest.approx(40.37 + 5.28 - 30, abs=0.02)
    assert programme.design(by_milp(programme, np.inf)).tolist() == [1, 0]


def test_mending_rounds_up_and_takes_no_saving(bench):
    """The second pipe could be narrowed as well, but that is not needed to meet the limit."""
    programme = programme_at(series(bench), [0, 2], mending=True)
    assert programme.design(programme.rounded_up()).tolist() == [1, 2]


@pytest.mark.parametrize("pressure", [10, 30, 42, 50, 55])
def test_on_a_tree_the_whole_answer_is_that_of_enumeration(bench, pressure):
    pipes = [("R", "A", 700), ("A", "B", 900), ("B", "C", 500), ("A", "D", 1300)]
    demands = {"A": 4, "B": 6, "C": 7, "D": 9}
    flows = np.array([0.026, 0.013, 0.007, 0.009])
    lengths = np.array([length for _, _, length in pipes])
    costs = {}
    for design in product(range(3), repeat=4):
        loss = hazen_williams(flows, np.take(BORES, design), lengths)
        if 60 - loss[0] - max(loss[1] + loss[2], loss[3]) >= pressure:
            costs[design] = np.take([20, 35, 60], design) @ lengths
    cheapest = min(costs, key=costs.get)

    problem = sizing_problem(bench, demands, pipes, min_pressure=f"{pressure} m")
    programme = programme_at(problem, [2, 2, 2, 2])
    assert programme.bound <= costs[cheapest] + 0.01
    assert tuple(programme.design(by_milp(programme, np.inf))) == cheapest
    by_tabu_search = by_tabu(programme, np.inf, 0.0, np.random.default_rng(0))
    assert tuple(programme.design(by_tabu_search)) == cheapest


def test_a_limit_that_no_size_meets_is_approached_and_its_miss_is_reported(bench):
    programme = programme_at(series(bench, min_pressure="59 m"), [1, 1])
    assert programme.design(programme.rounded()).tolist() == [2, 2]
    assert programme.unmet == pytest.approx(1.38 + 0.18 - 1, abs=0.01)


def test_a_budget_is_kept_even_if_a_limit_is_then_missed(bench):
    """The narrowest pipes cost 40,000. Another 3,000 widens a fifth of the first, and wins 6.95 m."""
    problem = series(bench)
    budget = Budget(problem.weight, np.zeros(6, int), np.array([43_000.0]))
    programme = programme_at(replace(problem, budget=budget), [0, 0])
    assert programme.share == pytest.approx([0.2, 0, 0, 0], abs=1e-4)
    assert programme.unmet == pytest.approx(40.37 + 5.28 - 30 - 6.95, abs=0.02)


def test_a_metre_that_costs_more_than_the_price_of_a_miss_is_not_bought(bench):
    """A metre costs 431. The first 10.37 serve both A and B, and the last 5.28 only B."""
    problem = series(bench)
    assert programme_at(problem, [0, 0], miss_price=200).unmet == pytest.approx(15.65, abs=0.02)
    assert programme_at(problem, [0, 0], miss_price=400).unmet == pytest.approx(5.28, abs=0.02)
    assert programme_at(problem, [0, 0], miss_price=460).unmet == 0


def test_a_solver_error_is_raised_and_not_taken_for_no_solution(bench, monkeypatch):
    prediction = prediction_at(series(bench), [2, 2])
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(SolverError, match="HiGHS"):
        LinearProgramme(prediction, np.inf, {})


def test_a_solver_that_fails_once_is_tried_again(bench, monkeypatch):
    prediction = prediction_at(series(bench), [2, 2])

    def fail_once(_):
        monkeypatch.undo()
        return highspy.HighsStatus.kError

    monkeypatch.setattr(highspy.Highs, "run", fail_once)
    assert LinearProgramme(prediction, np.inf, {}).bound == pytest.approx(46_750, abs=15)
