"""The fast solver gives what EPANET 2.2 does, on random networks with every kind of element."""

from dataclasses import replace

import numpy as np
import pytest

from rehab.hydraulics.batch.hydrants import Hydrants
from rehab.hydraulics.batch.runs import BatchRunner, record_all
from rehab.hydraulics.batch.steady import HeldState, solve_states
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.standards.limits import VACUUM
from rehab.network.reader import read_network
from tests.waterworks import ELEMENTS, random_waterworks

pytestmark = pytest.mark.usefixtures("fast_solver")
SEEDS = range(3 * len(ELEMENTS))
PEAK = 17 * 3600
DAY = 86400


@pytest.fixture(params=SEEDS)
def model(request, tmp_path):
    path = tmp_path / "town.inp"
    path.write_text(random_waterworks(request.param))
    return Model(read_network(path))


def by_epanet(model, pipes, draw=None):
    live = engine(model)
    live.set_pipes(pipes)
    live.set_draw(draw or Draw())
    instants, runs = record(live, {PEAK}, {DAY})
    return instants[PEAK], runs[DAY]


def held_by_epanet(model, moment, draw):
    held = held_engine(model)
    held.hold(moment)
    held.set_draw(draw)
    return held


def pressures(solved):
    return np.fmax(solved.pressure, VACUUM)


def test_runs_of_aged_pipes_under_grown_demands(model):
    given = model.network.pipes
    rougher = 0.8 if model.network.headloss == "H-W" else 1.3
    runs = [
        BatchRunner(given._replace(roughness=given.roughness * rougher**age), Draw(1 + age / 4))
        for age in range(3)
    ]
    for running, ours in zip(runs, record_all(model, runs, {PEAK}, {DAY}), strict=True):
        peak, day = by_epanet(model, *running)
        assert ours is not None and day.converged
        assert pressures(ours[0][PEAK]) == pytest.approx(pressures(peak), abs=0.01)
        assert ours[0][PEAK].flow == pytest.approx(peak.flow, abs=1e-4)
        assert ours[0][PEAK].delivered == pytest.approx(peak.delivered, abs=1e-6)
        assert ours[1][DAY].time == pytest.approx(day.time, abs=2)
        assert pressures(ours[1][DAY]) == pytest.approx(pressures(day), abs=0.01)
        assert ours[1][DAY].level == pytest.approx(day.level, abs=0.002)


def test_every_fire_and_the_flow_that_it_can_get(model):
    network = model.network
    calm, _ = by_epanet(model, network.pipes)
    least = np.where(network.draws & (calm.pressure > 15), 15.0, np.nan)
    sites = np.flatnonzero(calm.pressure > 15)
    flows = np.full(len(sites), 0.04)
    hydrants = Hydrants(model, calm, least, residual=15.0)
    swept = hydrants.sweep(sites, flows)
    available = hydrants.available(sites, flows, most=0.12, precision=0.01)

    def excess(site, flow):
        fire = held_by_epanet(model, calm.moment, Draw(fire=(int(site), flow))).disturb()
        return max(np.nanmax(least - fire.pressure), 15 - fire.pressure[site])

    # Only a rule that would act is a reason to hand a fire back here.
    assert swept.settled.all() or network.solver_rows["RULES"]
    for place in np.flatnonzero(swept.settled):
        assert min(swept.excess[place], 25) == pytest.approx(
            min(excess(sites[place], 0.04), 25), abs=0.01
        )
    for place in np.flatnonzero(available.settled):
        flow = available.flow[place]
        assert excess(sites[place], flow) < 0.01
        if flow < 0.118 and not network.pressure_controlled:
            assert excess(sites[place], 1.02 * flow + 1e-4) > 0


def test_every_closure_with_demands_that_give_way(model):
    network = model.network
    calm, _ = by_epanet(model, network.pipes)
    draw = Draw(full_pressure=40.0)
    closures = [np.array([pipe]) for pipe in range(network.n_pipes)]
    states = [HeldState(calm.moment, draw, near=calm, shut=pipes) for pipes in closures]
    solved = list(solve_states(model, states))
    assert solved.count(None) <= (len(solved) if network.solver_rows["RULES"] else 2)
    for pipes, ours in zip(closures, solved, strict=True):
        held = held_by_epanet(model, calm.moment, draw)
        with held.shutting(pipes):
            theirs = held.disturb()
        if ours is not None and theirs.converged:
            assert ours.delivered == pytest.approx(theirs.delivered.clip(0), abs=2e-5)


def test_designs_with_parallels(model):
    network = model.network
    plain = np.flatnonzero((network.kind == "PIPE") & ~network.closed & ~network.controlled)
    model = replace(model, twins=plain)
    rng = np.random.default_rng(1)
    for _ in range(2):
        twin = np.zeros(network.n_pipes)
        twin[rng.choice(plain, 4)] = 0.15
        diameter = network.diameter * rng.choice([0.8, 1, 1.3], network.n_pipes)
        pipes = network.pipes._replace(diameter=diameter, twin_diameter=twin)
        ours = next(record_all(model, [BatchRunner(pipes, Draw())], {PEAK}, {DAY}))
        peak, day = by_epanet(model, pipes)
        assert pressures(ours[0][PEAK]) == pytest.approx(pressures(peak), abs=0.01)
        assert ours[0][PEAK].twin_flow == pytest.approx(peak.twin_flow, abs=1e-4)
        assert ours[1][DAY].twin_velocity.max(axis=0) == pytest.approx(
            day.twin_velocity.max(axis=0), abs=0.01
        )
