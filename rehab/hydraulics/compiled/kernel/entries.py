"""The functions that Python calls."""

from rehab.hydraulics.compiled.kernel.available import find_available
from rehab.hydraulics.compiled.kernel.copying import copy_values
from rehab.hydraulics.compiled.kernel.fires import sweep_fires
from rehab.hydraulics.compiled.kernel.held import solve_held
from rehab.hydraulics.compiled.kernel.responses import factorise, invert, share_flows, substitute
from rehab.hydraulics.compiled.kernel.stepping import run_on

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
