"""Compile the solver into its cache, by using each of its functions on a network of two pipes."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from rehab.hydraulics.batch.availability import READY, Unavailable, cache_folder, is_compiled
from rehab.hydraulics.batch.hydrants import Hydrants
from rehab.hydraulics.batch.runs import Running, record_all
from rehab.hydraulics.model import Model
from rehab.hydraulics.solution import Draw
from rehab.network.reader import read_network
from rehab.parallel import follow

SMALLEST = """[JUNCTIONS]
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


def compile_everything() -> None:
    with tempfile.TemporaryDirectory(prefix="rehab-") as folder:
        path = Path(folder, "smallest.inp")
        path.write_text(SMALLEST)
        network = read_network(path)
    model = Model(network)
    record = next(record_all(model, [Running(network.pipes, Draw())], {0}, set()))
    if record is None:
        raise Unavailable("it could not solve a network of two pipes")
    hydrants = Hydrants(model, record[0][0], least=np.zeros(2), residual=10.0)
    sites = np.arange(2)
    flows = np.full(2, 0.01)
    hydrants.sweep(sites, flows)
    hydrants.available(sites, flows, most=1.0, precision=0.01)
    (cache_folder() / READY).touch()


if __name__ == "__main__":
    if sys.argv[1:]:
        follow(parent=int(sys.argv[1]))
    try:
        if not is_compiled():
            compile_everything()
    except Unavailable as error:
        sys.exit(f"The fast solver cannot be used: {error}.")
