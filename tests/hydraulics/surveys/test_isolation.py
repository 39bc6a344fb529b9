"""Valve segments, and the demand that their closure loses."""

import numpy as np
import pytest

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.surveys.isolation import closures, harmless, losses, segments
from rehab.network.reader import read_network
from rehab.parallel import Executor

# Two pipes feed A, and a dead end goes on through B to C. All are too wide to lose any head.
LOOP_AND_SPUR = """[JUNCTIONS]
A 0 1
B 0 2
C 0 4
[RESERVOIRS]
R 50
[PIPES]
P1 R A 10 300 130
P2 R A 10 300 130
P3 A B 10 300 130
P4 B C 10 300 130
[OPTIONS]
Units LPS
"""
# Both ends of P1 and of P2 have a valve, and so has the start of P4.
VALVED = np.array([[True, True], [True, True], [False, False], [True, False]])
WEIGHT = np.array([1.0, 1.0, 10.0])


def solved(bench, text=LOOP_AND_SPUR):
    model = Model(read_network(bench.write("model.inp", text)))
    epanet = engine(model)
    epanet.set_pipes(model.network.pipes)
    return model, epanet.solve()


def lost(bench, valved, text=LOOP_AND_SPUR):
    model, moment = solved(bench, text)
    shut, _ = closures(model.network, valved)
    return losses(model, moment, Draw(), 20.0, WEIGHT, shut, Executor())


def test_a_segment_is_what_hangs_together_between_valves(bench):
    model, _ = solved(bench)
    of_link, of_node = segments(model.network, VALVED)
    assert of_link.tolist() == [0, 1, 2, 3]
    assert of_node.tolist() == [2, 2, 3, 4]


def test_a_closure_stops_every_pipe_that_touches_its_segment(bench):
    model, _ = solved(bench)
    shut, closure_of_pipe = closures(model.network, VALVED)
    assert [closure.pipes.tolist() for closure in shut] == [[0], [1], [0, 1, 2, 3], [3]]
    assert [closure.dry.tolist() for closure in shut] == [[], [], [0, 1], [2]]
    assert closure_of_pipe.tolist() == [0, 1, 2, 3]


def test_pipes_with_no_valve_between_them_share_a_closure(bench):
    model, _ = solved(bench)
    valved = VALVED.copy()
    valved[3] = False
    _, closure_of_pipe = closures(model.network, valved)
    assert closure_of_pipe.tolist() == [0, 1, 2, 2]


def test_a_pipe_shut_alone_loses_the_demand_beyond_it(bench):
    result = lost(bench, None)
    assert result.demand == pytest.approx([0, 0, 0.006, 0.004], abs=1e-6)
    assert result.weighted == pytest.approx([0, 0, 0.042, 0.040], abs=1e-5)
    assert result.junctions.tolist() == [0, 0, 2, 1]
    assert not result.unsolved.any()


def test_a_segment_loses_its_own_demand_too(bench):
    assert lost(bench, VALVED).demand == pytest.approx([0, 0, 0.007, 0.004], abs=1e-6)


def test_a_quarter_of_the_full_pressure_delivers_half_the_demand(bench):
    """With P1 shut, a reservoir at 5 m takes over through a check valve."""
    text = LOOP_AND_SPUR.replace("R 50", "R 50\nLow 5")
    text = text.replace("P2 R A 10 300 130", "P2 Low A 10 300 130 0 CV")
    result = lost(bench, None, text)
    assert result.demand[0] == pytest.approx(0.0035, rel=1e-2)
    assert result.junctions[0] == 3


@pytest.mark.parametrize(
    ("full_pressure", "expected"), [(20, [True, True, False, False]), (60, [False] * 4)]
)
def test_only_a_looped_pipe_is_harmless_and_only_with_pressure_to_spare(
    bench, full_pressure, expected
):
    model, moment = solved(bench)
    assert harmless(model, moment, full_pressure).tolist() == expected
