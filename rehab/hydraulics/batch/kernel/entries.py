"""The functions that Python calls."""

from rehab.hydraulics.batch.kernel.available import find_available
from rehab.hydraulics.batch.kernel.copying import copy_values
from rehab.hydraulics.batch.kernel.fires import sweep_fires
from rehab.hydraulics.batch.kernel.held import solve_held
from rehab.hydraulics.batch.kernel.responses import factorise, invert, share_flows, substitute
from rehab.hydraulics.batch.kernel.stepping import run_on

__all__ = [
    "copy_values",
    "factorise",
    "find_available",
    "invert",
    "run_on",
    "share_flows",
    "solve_held",
    "substitute",
    "sweep_fires",
]
