"""Fires, closures and whole days, against plain EPANET 2.2."""

import random

import numpy as np
import pytest

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Draw
from rehab.network.reader import read_network
from tests.helpers import EPYT, WNTR, Epanet22
from tests.towns import pumped_town

FIRE = 30


def settled(bench, town):
    """Three seconds into a run: the rules have acted, and the tanks have not moved.

    A pressure control starts a closed pump in 2.2 only if its speed is zero.
    """
    times = ["Duration 3 SEC", "Hydraulic Timestep 1 SEC", "Rule Timestep 1 SEC"]
    text = town.changed(TIMES=times).text.replace("U Closed", "U 0")
    plain = Epanet22(bench.write("plain.inp", text))
    return plain, next(pressures for time, pressures in plain.steps(1) if time >= 3)


def calm_town(bench, seed):
    """One in which no standby starts before anything has happened."""
    rng = random.Random(seed)
    while True:
        town = pumped_town(rng)
        unswitched = town.changed(CONTROLS=[], RULES=[])
        with_them, without = (settled(bench, own)[1] for own in (town, unswitched))
        if np.abs(with_them - without).max() < 1e-3 and with_them.min() > 20:
            bench.write("network.inp", town.text)
            return town


@pytest.mark.parametrize("seed", range(15))
def test_a_fire_is_a_demand_in_the_models_text(bench, seed):
    town = calm_town(bench, seed)
    names = town.names("JUNCTIONS")
    cases = [{"name": name, "fire": {"flow": f"{FIRE} L/s", "nodes": [name]}} for name in names]
    ours = bench.run("check", cases=cases).nodes.groupby("case")["pressure_m"]
    for at, row in enumerate(town.rows["JUNCTIONS"]):
        name, height, demand = row.split()
        rows = town.rows["JUNCTIONS"].copy()
        rows[at] = f"{name} {height} {float(demand) + FIRE}"
        theirs = settled(bench, town.changed(JUNCTIONS=rows))[1]
        assert ours.get_group(name).to_numpy() == pytest.approx(theirs, abs=0.03), name


@pytest.mark.parametrize("seed", range(15))
def test_a_closure_is_a_closed_pipe_in_the_models_text(bench, seed):
    town = calm_town(bench, seed)
    ours = bench.run("risk", limits={"min_pressure": "20 m"}).pipes.set_index("pipe")
    asked = sum(float(row.split()[2]) for row in town.rows["JUNCTIONS"])
    driven = ["Units LPS", "Demand Model PDA", "Minimum Pressure 0", "Required Pressure 20"]
    for name in town.names("PIPES"):
        shut = {
            section: [row for row in town.rows.get(section, []) if f" {name} " not in row]
            for section in ("CONTROLS", "RULES")
        }
        status = [*town.rows["STATUS"], f"{name} Closed"]
        plain, _ = settled(bench, town.changed(STATUS=status, OPTIONS=driven, **shut))
        lost = asked - plain.nodes(9).sum()
        assert ours["demand_lost_lps"][name] == pytest.approx(lost, abs=0.1), name


@pytest.mark.slow
@pytest.mark.parametrize("number", range(1, 15), ids="ky{}".format)
def test_a_whole_day_is_that_of_epanet_22(bench, number):
    path = EPYT / f"networks/asce-tf-wdst/ky{number}.inp"
    result = bench.run("check", network=str(path), cases=[{"time": "all day"}])
    loose = any("does not converge" in warning for warning in result.summary["warnings"])
    theirs = Epanet22(path, None if loose else 1e-6).lowest(24)[0]
    ours = result.nodes["pressure_m"].to_numpy()
    supplied = (theirs > -200) & (result.nodes["demand_lps"] > 0)
    assert supplied.sum() > 100
    assert ours[supplied] == pytest.approx(theirs[supplied], abs=0.5)


@pytest.mark.parametrize("name", ["Net2.inp", "Net3.inp"])
def test_the_demands_that_find_the_peak_are_epanets(name):
    path = WNTR / "library/networks" / name
    network = read_network(path)
    plain = Epanet22(path)
    demands = engine(Model(network)).demands
    for time, _ in plain.steps(48):
        assert demands.at(Draw(), time) == pytest.approx(plain.nodes(9) * network.flow_factor)
