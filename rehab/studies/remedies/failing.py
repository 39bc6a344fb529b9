"""What a remedy is proposed for: the pressures with no work, their limits, and the junctions beyond them."""

import numpy as np

from rehab.errors import refuse
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup


def beyond(setup: Setup, kind: str) -> np.ndarray:
    """Return the metres by which each junction misses this kind of limit at worst, with no fire; 0 if it holds."""
    metres = np.zeros(setup.network.n_junctions)
    for miss in setup.before.stated.misses():
        if miss.kind == kind and miss.load.fire == NO_FIRE:
            metres[miss.element] = max(metres[miss.element], miss.excess)
    return metres


def lowest_pressures(setup: Setup) -> np.ndarray:
    """Return each junction's lowest pressure with no work, in metres, over the cases with no fire."""
    surveyed = setup.before.stated
    lowest = np.full(setup.network.n_junctions, np.inf)
    for number, case in surveyed.calm.items():
        if number not in setup.stated.residual:
            lowest = np.fmin(lowest, case.lowest)
    return lowest


def highest_pressures(setup: Setup) -> np.ndarray:
    """Return each junction's highest pressure today, in metres, over the cases with no fire."""
    highest = np.full(setup.network.n_junctions, -np.inf)
    for number, case in setup.today.stated.calm.items():
        if number not in setup.stated.residual:
            highest = np.fmax(highest, case.highest)
    return highest


def tightest_maximum(setup: Setup) -> np.ndarray:
    """Return the lowest maximum pressure that any case sets for each junction, in metres; NaN if none does."""
    maximum = np.full(setup.network.n_junctions, np.nan)
    for bounds in setup.stated.bounds.values():
        maximum = np.fmin(maximum, bounds.get("max_pressure", np.nan))
    return maximum


def tightest_minimum(setup: Setup) -> np.ndarray:
    """Return the highest minimum pressure that any case sets for each junction, in metres; NaN if none does."""
    minimum = np.full(setup.network.n_junctions, np.nan)
    for bounds in setup.stated.bounds.values():
        minimum = np.fmax(minimum, bounds.get("min_pressure", np.nan))
    return minimum


def busiest(setup: Setup) -> Solution:
    """Return the state with no work and no fire in which most water is drawn."""
    loading = setup.stated.loading
    states = [
        loading.calm(setup.reference, case, setup.growth) for case in range(len(loading.cases))
    ]
    return max(states, key=lambda state: state.demand.sum())


def named_pipes(setup: Setup, settings: Remedies) -> set[int]:
    """Return the pipes in which the user allows a device; empty if any pipe is allowed."""
    problems: list[str] = []
    pipes = setup.selector.named(settings.pipes, "remedies.pipes", problems)
    refuse(problems)
    return set(pipes.tolist())
