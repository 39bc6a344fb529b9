import numpy as np
import pytest

from rehab.assets.joining.records import load_records
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.standards.build import build_standard
from rehab.network.reader import read_network
from rehab.scenario.files import build

# The pipes are so short that A, B and C have 40, 30 and 20 m. B draws nothing.
LINE = """[JUNCTIONS]
A 10 5
B 20 0
C 30 10
[RESERVOIRS]
R 50
[PIPES]
P1 R A 0.01 200 130
P2 A B 0.01 200 130
P3 B C 0.01 100 130
[OPTIONS]
Units LPS
"""


@pytest.fixture
def notes():
    return []


@pytest.fixture
def standard_of(bench, notes):
    """A function from a scenario's limits and cases to their standard, on a line of three pipes."""

    def built(more="", **keys):
        network = read_network(bench.write("network.inp", LINE + more))
        records = load_records(build(bench.data("check", **keys), bench.folder), network)
        unbuilt = np.zeros(network.n_pipes, bool)
        return build_standard(records, Model(network), network.pipes, unbuilt, notes)

    return built
