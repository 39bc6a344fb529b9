"""Use each of the compiled functions once, on a network of two pipes. That compiles or loads them."""

import tempfile
from pathlib import Path

import numpy as np

from rehab.hydraulics.batch.hydrants import Hydrants
from rehab.hydraulics.batch.runs import BatchRunner, record_all
from rehab.hydraulics.compiled.availability import Unavailable
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Draw
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.network.reader import read_network

TWO_PIPES = """[JUNCTIONS]
A 0 1
B 0 1
[RESERVOIRS]
R 50
[PIPES]
P R A 100 200 100
Q A B 100 200 100
[OPTIONS]
Units LPS
"""
# Any values would do: the answers are not used.
FIRE_FLOW = 0.01  # m³/s
RESIDUAL_PRESSURE = 10.0  # m
PRECISION = 0.01


def exercise() -> None:
    """Call every compiled function once. Raises Unavailable if the solver gives no answer."""
    with tempfile.TemporaryDirectory(prefix="rehab-") as folder:
        path = Path(folder, "smallest.inp")
        path.write_text(TWO_PIPES)
        network = read_network(path)
    model = Model(network)
    record = next(record_all(model, [BatchRunner(network.pipes, Draw())], {0}, set()))
    if record is None:
        raise Unavailable("it could not solve a network of two pipes")
    instants, _ = record
    solution = instants[0]
    hydrants = Hydrants(model, solution, least=np.zeros(2), residual=RESIDUAL_PRESSURE)
    sites = np.arange(2)
    flows = np.full(2, FIRE_FLOW)
    hydrants.sweep(sites, flows)
    hydrants.available(sites, flows, most=1.0, precision=PRECISION)
    sensitivity = Sensitivity(model, solution, compiled=True)
    sensitivity.head_rows(sites)
    sensitivity.change(sites, network.pipes)
    engine(model).solve()
