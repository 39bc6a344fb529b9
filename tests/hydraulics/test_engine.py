"""Demands, runs and held moments in EPANET, on one street."""

import numpy as np
import pytest

from rehab.hydraulics.epanet.as_saved import halts_at
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.epanet.toolkit import Version
from rehab.network.reader import read_network

HOUR = 3600
STREET = """[JUNCTIONS]
A 0 10 DAILY
B 0 4 FLAT
[RESERVOIRS]
R 50
[PIPES]
P1 R A 1000 200 100
P2 A B 500 100 100 3
[PATTERNS]
DAILY 0.5 2 2 1.5
FLAT 1
[TIMES]
Duration 4
[OPTIONS]
Units LPS
"""


@pytest.fixture(params=list(Version))
def epanet(bench, request):
    network = read_network(bench.write("model.inp", STREET))
    epanet = engine(Model(network, twins=np.arange(2), version=request.param))
    epanet.set_pipes(network.pipes)
    return epanet


def test_demands_follow_their_patterns(epanet):
    demands = epanet.demands
    assert demands.at(Draw(), 4 * HOUR) == pytest.approx([0.005, 0.004])
    assert demands.mean(4 * HOUR) == pytest.approx([0.015, 0.004])
    assert demands.most(Draw(factor=2), 4 * HOUR) == pytest.approx([0.04, 0.008])
    assert demands.peak(Draw(), 4 * HOUR) == pytest.approx((HOUR, 0.024))


def test_a_draw_reaches_epanet_and_the_next_undoes_it(epanet):
    epanet.set_draw(Draw(factor=2, fixed=((0, 0.001),), fire=(1, 0.003)))
    assert epanet.solve().flow == pytest.approx([0.012, 0.011], rel=1e-4)
    epanet.set_draw(Draw())
    assert epanet.solve().flow == pytest.approx([0.009, 0.004], rel=1e-4)


def test_parallels_share_the_flow_and_can_be_taken_out_again(epanet):
    pipes = epanet.network.pipes
    before = epanet.solve()
    epanet.set_pipes(pipes._replace(twin_diameter=pipes.diameter, twin_roughness=pipes.roughness))
    doubled = epanet.solve()
    assert doubled.pair_flow == pytest.approx([0.009, 0.004], rel=1e-4)
    assert doubled.twin_flow[0] == pytest.approx(0.0045, rel=1e-4)
    assert doubled.twin_flow[1] > 0.002  # the parallel has no minor loss
    epanet.set_pipes(pipes)
    assert epanet.solve().head == pytest.approx(before.head, abs=1e-9)


def test_one_pass_gives_instants_and_runs(epanet):
    instants, runs = record(epanet, times={HOUR + 600}, spans={HOUR, 3 * HOUR})
    assert instants[HOUR + 600].time == HOUR
    assert runs[HOUR].time.tolist() == [0, HOUR]
    assert runs[3 * HOUR].converged
    assert runs[3 * HOUR].pair_flow[:, 0] == pytest.approx([0.009, 0.024, 0.024, 0.019], rel=1e-4)


def test_a_held_moment_keeps_its_hour_and_a_shut_pipe_cuts_off_its_street(epanet):
    instants, _ = record(epanet, times={HOUR}, spans=set())
    held = held_engine(epanet.model)
    held.hold(instants[HOUR].moment)
    with held.shutting(np.array([1])):
        assert held.disturb().cut_off.tolist() == [False, True]
    assert held.disturb().flow == pytest.approx([0.024, 0.004], rel=1e-4)


def test_a_sound_model_runs_to_its_end_as_saved():
    assert halts_at(STREET, 4 * HOUR) is None
