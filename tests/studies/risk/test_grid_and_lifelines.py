"""The risk bands, and the pipes whose closure leaves customers to a tank."""

from types import SimpleNamespace

import numpy as np

from rehab.studies.risk.grid import band
from rehab.studies.risk.lifelines import lifelines


def test_a_band_begins_at_a_product_of_5_10_or_15():
    likelihood = np.array([2, 1, 3, 2, 3, 3])
    consequence = np.array([2, 5, 3, 5, 4, 5])
    assert band(likelihood, consequence).tolist() == [
        "low",
        "medium",
        "medium",
        "high",
        "high",
        "very high",
    ]


def network_of(pipes):
    """Nodes 0 to 2 are junctions, 3 is a tank, and 4 and 5 are reservoirs."""
    start, end = np.array(pipes).T
    tanks = SimpleNamespace(node=np.array([3]))
    return SimpleNamespace(n_junctions=3, n_pipes=len(pipes), tanks=tanks, start=start, end=end)


DEMAND = np.array([5.0, 3.0, 2.0])
TREE = [(4, 0), (0, 1), (1, 3), (0, 2)]


def test_a_lifeline_has_both_demand_and_a_tank_beyond_it():
    assert list(lifelines(network_of(TREE), DEMAND).items()) == [(0, 1.0), (1, 0.3)]


def test_a_parallel_pipe_or_a_second_reservoir_ends_a_lifeline():
    assert lifelines(network_of([*TREE, (0, 1)]), DEMAND) == {0: 1.0}
    assert lifelines(network_of([*TREE, (5, 2)]), DEMAND) == {1: 0.3}
