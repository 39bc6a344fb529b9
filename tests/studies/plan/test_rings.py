"""The rings that the bound charges for."""

import numpy as np
import pandas as pd

from rehab.studies.plan.solve.renewal.rings import ring_rows, rings_among

ENDS = [(0, 1), (1, 2), (2, 0), (2, 3)]
"""Three mains in a triangle, and a spur."""
JUNCTIONS = pd.DataFrame(
    [(decision, node) for decision, ends in enumerate(ENDS) for node in ends],
    columns=["decision", "node"],
)


def test_a_triangle_is_one_ring_and_a_chain_is_none():
    rings = rings_among(JUNCTIONS, np.arange(4))
    assert sorted(rings["decision"]) == sorted(rings["node"]) == [0, 0, 1, 1, 2, 2]
    assert rings_among(JUNCTIONS, np.array([0, 1, 3])).empty


def test_a_ring_has_a_row_only_in_a_year_in_which_all_of_it_is_offered():
    at = pd.concat([JUNCTIONS.assign(year=2030), JUNCTIONS[2:].assign(year=2035)])
    rows = ring_rows(rings_among(JUNCTIONS, np.arange(4)), at)
    assert rows.year.tolist() == [2030]
    assert rows.passes.toarray().tolist() == [[1] * 6 + [0] * 8]
    assert rows.first.sum() == 1
