"""Head losses, sensitivities and resilience, on networks small enough to work by hand."""

import numpy as np
import pytest

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.linear.headloss import Friction
from rehab.hydraulics.linear.loops import share_of_its_side
from rehab.hydraulics.linear.resilience import Index
from rehab.hydraulics.linear.sensitivity import Sensitivity, friction_of, shared_flows
from rehab.network.model import Pipes
from rehab.network.reader import read_network

# Two equal pipes feed A, and a dead end goes on to B.
LOOP_AND_SPUR = """[JUNCTIONS]
A 0 0
B 0 20
[RESERVOIRS]
R 50
[PIPES]
P1 R A 1000 200 {roughness}
P2 R A 1000 200 {roughness}
P3 A B 500 150 {roughness} 2
[OPTIONS]
Units LPS
Headloss {formula}
"""


def solved(bench, formula="H-W", roughness=100):
    text = LOOP_AND_SPUR.format(formula=formula, roughness=roughness)
    model = Model(read_network(bench.write("model.inp", text)))
    epanet = engine(model)
    epanet.set_pipes(model.network.pipes)
    return model, epanet.solve()


@pytest.mark.parametrize(("formula", "roughness"), [("H-W", 100), ("D-W", 0.5), ("C-M", 0.012)])
def test_each_formula_gives_the_loss_that_epanet_finds(bench, formula, roughness):
    model, solution = solved(bench, formula, roughness)
    network = model.network
    flow = np.array([0.01, 0.01, 0.02])
    loss, _ = friction_of(model).pair(flow, network.length, network.pipes, network.minor_loss)
    observed = solution.head[network.start] - solution.head[network.end]
    assert loss == pytest.approx(observed, rel=2e-3)


def test_a_parallel_of_half_the_c_takes_a_third_of_the_flow():
    pair = Pipes(*(np.array([value]) for value in (0.2, 100.0, 0.2, 50.0)))
    loss, share = Friction("H-W").pair(np.array([0.03]), np.array([1000.0]), pair, np.zeros(1))
    assert share == pytest.approx([2 / 3])
    assert loss == pytest.approx([10.667 * 1000 * (0.02 / 100) ** 1.852 / 0.2**4.871], rel=1e-4)


def test_extra_loss_costs_half_in_one_of_two_equal_pipes_and_all_on_a_dead_end(bench):
    sensitivity = Sensitivity(*solved(bench))
    rows = sensitivity.head_rows(np.array([0, 1]))
    assert rows == pytest.approx(np.array([[-0.5, -0.5, 0], [-0.5, -0.5, -1]]), abs=1e-6)
    assert sensitivity.relief[2] == pytest.approx(0, abs=1e-9)


def test_a_rougher_pipe_sheds_flow_until_both_ways_lose_the_same():
    # 6 x² = 1 + 1 (1 - x) at x = 1/2.
    loss, option_loss, bypass_loss, power = np.array([[1.0], [6.0], [1.0], [2.0]])
    ratio, new_loss = shared_flows(loss, option_loss, bypass_loss, power, iterations=6)
    assert ratio == pytest.approx([0.5])
    assert new_loss == pytest.approx([1.5])


def test_a_dead_end_has_no_share_of_a_loop(bench):
    model, _ = solved(bench)
    share = share_of_its_side(model, model.network.pipes, compiled=False)
    assert share == pytest.approx([1 / 1.35, 1 / 1.35, 0], abs=1e-6)


def test_resilience_is_the_share_of_the_spare_head_that_is_left(bench):
    _, solution = solved(bench)
    required = np.full(2, 20.0)
    expected = (solution.pressure[1] - 20) / (50 - 20)
    assert Index(required, even_loops=False).of(solution) == pytest.approx(expected, rel=1e-4)
    uniformity = Index(required, even_loops=True).uniformity(solution)
    assert uniformity == pytest.approx([(200 + 200 + 150) / (3 * 200), 1])
