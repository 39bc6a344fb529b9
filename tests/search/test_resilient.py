"""The search that follows the index of resilience."""

from itertools import product

import numpy as np
import pytest

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.linear.resilience import Index
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.network.reader import read_network
from rehab.search.resilient.even_sizes import Sizes, best_sizes

BORES = np.array([100.0, 150.0, 300.0])


@pytest.mark.parametrize("seed", range(8))
def test_on_a_tree_the_even_sizes_are_those_of_enumeration(seed):
    rng = np.random.default_rng(seed)
    ends = np.array([[rng.integers(node) for node in range(1, 7)], range(1, 7)])
    weight = rng.uniform(0.02, 0.1, 7)
    value = rng.normal(0, 0.02, (6, 3))

    def total(choice):
        bores = np.tile(BORES[list(choice)], 2)
        widest = np.zeros(7)
        np.maximum.at(widest, ends.ravel(), bores)
        return value[range(6), choice].sum() + weight @ (np.bincount(ends.ravel(), bores) / widest)

    table = np.tile(BORES, (6, 1))
    found = best_sizes(Sizes(value, table, table), ends, weight)
    assert total(found) == pytest.approx(max(map(total, product(range(3), repeat=6))))


def test_the_slopes_of_the_index_are_those_that_epanet_shows(bench):
    text = (
        "[JUNCTIONS]\nA 0 10\nB 0 15\n[RESERVOIRS]\nR 60\nS 55\n[PIPES]\n1 R A 900 150 110\n"
        "2 A B 700 100 110\n3 S B 800 125 110\n[OPTIONS]\nUnits LPS\n"
    )
    network = read_network(bench.write("two.inp", text))
    model = Model(network)
    index = Index(np.full(2, 20.0), even_loops=True)

    def solved(pipes):
        engine(model).set_pipes(pipes)
        return engine(model).solve()

    before = solved(network.pipes)
    sensitivity = Sensitivity(model, before)
    slopes = index.slopes(before, sensitivity)
    for pipe in range(3):
        rougher = network.pipes._replace(roughness=110 - 1.0 * (np.arange(3) == pipe))
        extra = sensitivity.change(np.array([pipe]), rougher.take(np.array([pipe]))).loss[0]
        assert index.of(solved(rougher)) - index.of(before) == pytest.approx(
            slopes[pipe] * extra, rel=0.03
        )
