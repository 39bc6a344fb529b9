"""The rows that keep a pipe from being wider than its feed."""

from itertools import product

import numpy as np
import pytest

from rehab.search.guided.integer_solution import by_milp
from rehab.search.guided.linear_programme import LinearProgramme
from rehab.search.guided.widening import widening_rows
from tests.search.by_hand import prediction_at, series, shares_of, sizing_problem


def allowed_designs(prediction):
    """Return every design that the rows allow, among those that the columns can make."""
    rows, room = widening_rows(prediction)
    designs = product(range(3), repeat=len(prediction.trial.design))
    return {design for design in designs if (rows @ shares_of(prediction, design) <= room).all()}


def test_with_no_rule_there_are_no_rows(bench):
    rows, room = widening_rows(prediction_at(series(bench), [1, 1]))
    assert rows.shape == (0, 4)
    assert len(room) == 0


@pytest.mark.parametrize("start", [[2, 2], [1, 0], [0, 2]])
def test_from_any_start_the_rows_allow_just_the_designs_that_never_widen(bench, start):
    prediction = prediction_at(series(bench, monotone="largest-feeder"), start)
    assert allowed_designs(prediction) == {(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)}


def test_downstream_is_where_the_water_goes_however_the_pipes_are_drawn(bench):
    pipes = [("B", "A", 1000), ("A", "R", 1000)]
    problem = sizing_problem(bench, {"A": 10, "B": 5}, pipes, monotone="largest-feeder")
    allowed = allowed_designs(prediction_at(problem, [1, 1]))
    assert allowed == {(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)}


@pytest.mark.parametrize(("rule", "feeders"), [("largest-feeder", [0]), ("every-feeder", [0, 1])])
def test_of_two_feeders_the_rule_holds_to_the_widest_or_to_both(bench, rule, feeders):
    pipes = [("R", "A", 1000), ("R", "A", 1000), ("A", "B", 1000)]
    problem = sizing_problem(bench, {"A": 10, "B": 5}, pipes, monotone=rule)
    expected = {
        design
        for design in product(range(3), repeat=3)
        if all(design[feeder] >= design[2] for feeder in feeders)
    }
    assert allowed_designs(prediction_at(problem, [2, 1, 0])) == expected


@pytest.mark.parametrize(
    ("limits", "cheapest"), [({}, [0, 1]), ({"monotone": "largest-feeder"}, [1, 1])]
)
def test_the_programme_pays_for_a_wider_feed_only_under_the_rule(bench, limits, cheapest):
    """The long pipe needs 150 mm. Its short feed would lose only 4 m at 100 mm."""
    pipes = [("R", "A", 100), ("A", "B", 1000)]
    problem = sizing_problem(bench, {"A": 0, "B": 15}, pipes, **limits)
    programme = LinearProgramme(prediction_at(problem, [2, 2]), np.inf, {})
    design = programme.design(by_milp(programme, np.inf))
    assert design.tolist() == cheapest
    assert problem.evaluate(design).feasible
