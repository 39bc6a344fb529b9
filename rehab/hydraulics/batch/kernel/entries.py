"""The functions that Python calls."""

from rehab.hydraulics.batch.kernel.available import find_available
from rehab.hydraulics.batch.kernel.fires import sweep_fires
from rehab.hydraulics.batch.kernel.held import solve_held
from rehab.hydraulics.batch.kernel.stepping import run_on

__all__ = ["find_available", "run_on", "solve_held", "sweep_fires"]
