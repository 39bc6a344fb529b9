"""The parts of the fast solver, each on inputs small enough to work by hand."""

import numpy as np
import pytest

from rehab.hydraulics.batch.hydrants import Hydrants
from rehab.hydraulics.batch.runs import BatchRunner, record_all
from rehab.hydraulics.batch.steady import HeldState, solve_states
from rehab.hydraulics.compiled.graph import Topology, build_graph, roots
from rehab.hydraulics.compiled.responses import CompiledPattern
from rehab.hydraulics.epanet import remembered
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.network.reader import read_network
from rehab.parallel import Threads
from tests.waterworks import everything

pytestmark = pytest.mark.usefixtures("fast_solver")

ONE_STREET = """[JUNCTIONS]
A 0 0
B 0 0
[RESERVOIRS]
R 50
[PIPES]
P1 R A 1000 200 100
P2 A B 500 100 100
[OPTIONS]
Units LPS
"""


def opened(bench, text):
    model = Model(read_network(bench.write("model.inp", text)))
    live = engine(model)
    live.set_pipes(model.network.pipes)
    return model, live.solve()


def hazen_williams(flow, length, diameter):
    return 10.667 * length * (flow / 100) ** 1.852 / diameter**4.871


def test_branches_are_peeled_from_their_tips_and_loops_are_kept():
    # The source 5 feeds the loop 0-1-2, from which 2-3-4 is a dead end.
    start = np.array([5, 0, 1, 2, 2, 3])
    end = np.array([0, 1, 2, 0, 3, 4])
    topology = Topology(6, 5, start, end, np.zeros(6, bool), start != 5, np.arange(6) < 5)
    graph, numbering = build_graph(topology)
    assert numbering.node_at[: graph.branches].tolist() == [4, 3]
    assert numbering.link_at[: graph.branches].tolist() == [5, 4]
    assert numbering.node_at[roots(graph)[numbering.row_of[:5]]].tolist() == [0, 1, 2, 2, 2]


def test_a_fire_on_one_street_loses_what_hazen_williams_says(bench):
    model, calm = opened(bench, ONE_STREET)
    swept = Hydrants(model, calm, np.full(2, 20.0), 20.0).sweep(np.array([1, 0]), np.full(2, 0.01))
    to_a = hazen_williams(0.01, 1000, 0.2)
    to_b = to_a + hazen_williams(0.01, 500, 0.1)
    assert swept.pressure == pytest.approx([50 - to_b, 50 - to_a], abs=0.002)
    assert swept.excess == pytest.approx([to_b - 30, to_a - 30], abs=0.002)


def test_the_available_flow_and_its_bottlenecks_on_one_street(bench):
    model, calm = opened(bench, ONE_STREET)
    hydrants = Hydrants(model, calm, np.full(2, np.nan), residual=20.0)
    found = hydrants.available(np.array([1]), np.array([0.05]), 1.0, 0.001, np.ones(3))
    unit_losses = hazen_williams(1, np.array([1000, 500]), np.array([0.2, 0.1]))
    assert found.flow[0] == pytest.approx((30 / unit_losses.sum()) ** (1 / 1.852), rel=0.0015)
    pipes, shares, losses = (values[0, :3] for values in found.bottlenecks)
    assert pipes.tolist() == [1, 0, -1]
    assert shares[:2] == pytest.approx([1, 1])
    assert losses[1::-1] == pytest.approx(30 * unit_losses / unit_losses.sum(), rel=0.005)


def test_a_bottleneck_in_a_loop_costs_what_a_smoother_pipe_wins_back(bench):
    looped = ONE_STREET.replace("[OPTIONS]", "P3 A B 800 125 100\n[OPTIONS]")
    model, calm = opened(bench, looped)
    hydrants = Hydrants(model, calm, np.full(2, np.nan), residual=20.0)
    found = hydrants.available(np.array([1]), np.array([0.03]), 1.0, 0.001, np.ones(3))
    draw = Draw(fire=(1, float(found.flow[0])))
    listed = zip(*(values[0, :3] for values in found.bottlenecks), strict=True)
    for pipe, share, loss in listed:
        smoother = calm.pipes.roughness.copy()
        smoother[pipe] *= 1.01
        moments = [calm.moment, calm.moment._replace(pipes=calm.pipes._replace(roughness=smoother))]
        before, after = solve_states(model, [HeldState(moment, draw) for moment in moments])
        gain = after.pressure[1] - before.pressure[1]
        assert gain == pytest.approx(share * loss * (1 - 1.01**-1.852), rel=0.02)


def test_a_fire_may_not_draw_on_an_empty_tank(bench):
    tank = "[TANKS]\nT 45 0 0 5 10 0\n[PIPES]\nP3 T B 100 200 100\n[OPTIONS]"
    model, calm = opened(bench, ONE_STREET.replace("[OPTIONS]", tank))
    swept = Hydrants(model, calm, np.full(2, 0.0), 0.0).sweep(np.array([1]), np.array([0.012]))
    lost = hazen_williams(0.012, 1000, 0.2) + hazen_williams(0.012, 500, 0.1)
    assert swept.pressure[0] == pytest.approx(50 - lost, abs=0.005)


def test_a_fire_that_a_rule_would_answer_is_handed_back(bench):
    rule = (
        "P3 A B 500 100 100 0 Closed\n[RULES]\nRULE 1\nIF JUNCTION B PRESSURE BELOW 30\n"
        "THEN PIPE P3 STATUS IS OPEN\n[OPTIONS]"
    )
    model, calm = opened(bench, ONE_STREET.replace("[OPTIONS]", rule))
    hydrants = Hydrants(model, calm, np.full(2, 0.0), 0.0)
    swept = hydrants.sweep(np.array([1, 1]), np.array([0.005, 0.015]))
    assert swept.settled.tolist() == [True, False]


def test_an_answer_depends_neither_on_its_neighbours_nor_on_the_threads(bench):
    model, calm = opened(bench, everything())
    pipes = model.network.pipes
    runs = [BatchRunner(pipes, Draw(factor)) for factor in (1.0, 0.5, 2.0, 1.3, 1.1, 0.9)]
    together = list(record_all(model, runs, set(), {86400}))
    for running, (_, run) in zip(runs, together, strict=True):
        _, alone = next(record_all(model, [running], set(), {86400}))
        assert np.array_equal(alone[86400].head, run[86400].head)

    sites = np.tile(np.arange(model.network.n_junctions), 10)
    flows = np.linspace(0.001, 0.03, len(sites))
    least = np.zeros(model.network.n_junctions)
    one, two = (Hydrants(model, calm, least, 0.0, Threads(n)).sweep(sites, flows) for n in (1, 2))
    assert np.array_equal(one.excess, two.excess)


def test_the_compiled_pattern_solves_and_inverts_as_numpy_does():
    rng = np.random.default_rng(0)
    first = np.r_[np.arange(11), rng.integers(0, 6, 8)]
    second = np.r_[np.arange(1, 12), rng.integers(6, 12, 8)]
    edges = -rng.uniform(0.5, 2, len(first))
    matrix = np.zeros((12, 12))
    np.add.at(matrix, (first, second), edges)
    matrix += matrix.T
    matrix += np.diag(0.1 - matrix.sum(axis=1))
    pattern = CompiledPattern(12, first, second)
    factor = pattern.factor(edges, matrix.diagonal())
    right = rng.normal(size=(12, 3))
    assert pattern.solve(factor, right) == pytest.approx(np.linalg.solve(matrix, right))
    at_edges, on_diagonal = pattern.inverse(factor)
    assert at_edges == pytest.approx(np.linalg.inv(matrix)[first, second])
    assert on_diagonal == pytest.approx(np.linalg.inv(matrix).diagonal())


def test_compiled_sensitivities_are_the_plain_ones(bench):
    model, calm = opened(bench, everything())
    plain, compiled = (Sensitivity(model, calm, compiled=flag) for flag in (False, True))
    pipes = np.arange(model.network.n_pipes)
    narrower = calm.pipes._replace(diameter=0.7 * calm.pipes.diameter)
    assert compiled.head_rows(pipes[:9]) == pytest.approx(plain.head_rows(pipes[:9]), abs=1e-5)
    assert compiled.change(pipes, narrower).loss == pytest.approx(
        plain.change(pipes, narrower).loss, rel=1e-3, abs=1e-6
    )


def test_a_run_is_not_made_again_for_one_of_its_instants(bench):
    model, _ = opened(bench, everything())
    live = engine(model)
    instants, _ = record(live, {3600, 7200}, {86400})
    assert record(live, {7200}, set())[0][7200] is instants[7200]
    rougher = live.pipes._replace(roughness=0.9 * live.pipes.roughness)
    question = remembered.Question(model.key, "EPANET", remembered.fingerprint(rougher), Draw())
    assert remembered.recall(question, {7200}, set(), run_flows=False) is None
