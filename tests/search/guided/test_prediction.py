"""The predictions of guided search, against Hazen-Williams by hand and against EPANET."""

from itertools import product

import numpy as np
import pytest

from rehab.hydraulics.standards.loading import Load
from rehab.search.guided.prediction import Watch
from tests.helpers import Epanet22
from tests.search.by_hand import (
    BORES,
    hazen_williams,
    prediction_at,
    series,
    shares_of,
    sizing_problem,
)

PRESSURE_AT_A = Watch(Load(0), 0, "min_pressure", 0)
PRESSURE_AT_B = Watch(Load(0), 0, "min_pressure", 1)


def predicted_excess(prediction, design, kind):
    (outlook,) = prediction.outlooks.values()
    return outlook.predict(shares_of(prediction, design))[kind]


def predicted_pressures(prediction, design):
    return 30 - predicted_excess(prediction, design, "min_pressure")


def ring(bench):
    pipes = [("R", "A", 500), ("A", "B", 800), ("A", "C", 600), ("B", "C", 700)]
    return sizing_problem(bench, {"A": 5, "B": 20, "C": 6}, pipes)


def epanet_pressures(bench, design):
    epanet = Epanet22(bench.folder / "network.inp")
    for pipe, option in enumerate(design):
        epanet.set_link(pipe, 0, 1000 * BORES[option])
    return epanet.pressures()


def test_the_columns_are_the_other_options_within_reach_with_their_extra_cost(bench):
    prediction = prediction_at(series(bench), [2, 1], reach=1)
    assert prediction.moves.decision.tolist() == [0, 1, 1]
    assert prediction.moves.level.tolist() == [1, 0, 2]
    assert prediction.cost == pytest.approx([-25_000, -15_000, 25_000])


def test_a_pinned_decision_has_no_columns(bench):
    prediction = prediction_at(series(bench), [2, 1], pinned=[0])
    assert prediction.moves.decision.tolist() == [1, 1]


def test_in_series_a_row_is_the_extra_loss_of_each_pipe_upstream(bench):
    prediction = prediction_at(series(bench), [2, 2])
    prediction.watch([PRESSURE_AT_A, PRESSURE_AT_B])
    first = [40.37 - 1.38, 5.60 - 1.38]
    second = [5.28 - 0.18, 0.73 - 0.18]
    assert prediction.rows[0] == pytest.approx([*first, 0, 0], abs=0.02)
    assert prediction.rows[1] == pytest.approx([*first, *second], abs=0.02)
    assert prediction.room == pytest.approx([30 - 1.38, 30 - 1.38 - 0.18], abs=0.01)


def test_in_series_every_design_is_predicted_as_hazen_williams_gives_it(bench):
    prediction = prediction_at(series(bench), [1, 1])
    for first, second in product(range(3), repeat=2):
        at_a = 60 - hazen_williams(0.015, BORES[first])
        at_b = at_a - hazen_williams(0.005, BORES[second])
        predicted = predicted_pressures(prediction, [first, second])
        assert predicted == pytest.approx([at_a, at_b], abs=0.01)


def test_in_series_a_velocity_is_the_flow_over_the_new_area(bench):
    prediction = prediction_at(series(bench, max_velocity="1 m/s"), [2, 2])
    # 15 L/s in 100 mm, and 5 L/s in 150 mm.
    velocity = 1 + predicted_excess(prediction, [0, 1], "max_velocity")
    assert velocity == pytest.approx([1.910, 0.283], abs=0.001)


def test_of_neighbours_that_would_fail_the_worse_is_reported_first_and_once(bench):
    prediction = prediction_at(series(bench), [2, 2])
    assert prediction.broken(None) == []
    assert prediction.broken(shares_of(prediction, [1, 0])) == []
    too_narrow = shares_of(prediction, [0, 0])
    assert prediction.broken(too_narrow) == [PRESSURE_AT_B]
    prediction.watch([PRESSURE_AT_B])
    assert prediction.broken(too_narrow) == [PRESSURE_AT_A]


@pytest.mark.parametrize(("pipe", "option"), list(product(range(4), (0, 2))))
def test_in_a_ring_one_change_is_predicted_within_a_fifth_of_what_epanet_finds(bench, pipe, option):
    """The rest of the ring is linearised, so it is not exact. Narrowing is predicted least well."""
    start = [1, 1, 1, 1]
    prediction = prediction_at(ring(bench), start)
    design = start.copy()
    design[pipe] = option
    solved = epanet_pressures(bench, design)
    largest_change = np.abs(solved - epanet_pressures(bench, start)).max()
    assert predicted_pressures(prediction, design) == pytest.approx(
        solved, abs=0.2 * largest_change
    )


def test_only_a_pipe_in_a_ring_shifts_its_flow(bench):
    prediction = prediction_at(ring(bench), [1, 1, 1, 1])
    is_feed = prediction.moves.decision == 0
    assert prediction.flow_change[is_feed] == pytest.approx([0, 0], abs=1e-3)
    assert (prediction.flow_change[~is_feed] > 0.01).all()
    assert (prediction.flow_change < 1).all()
