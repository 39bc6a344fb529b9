"""The chance that service has failed by each year."""

import numpy as np

from rehab.hydraulics.limits import TOLERANCE
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.futures.sampling import draw_futures
from rehab.studies.futures.trials import probe, tightest, try_in


def chance_by_year(setup: Setup, states: dict[int, State]) -> tuple[np.ndarray, int] | None:
    """From today to the horizon; and the loads tried. Between the states, each load's margin is
    taken to fall evenly."""
    years, futures = sorted(states), draw_futures(setup)
    ends = [
        tightest(setup, [states[year]], 0.5 / len(years))[0]
        for year in (years[0], years[len(years) // 2], years[-1])
    ]
    misses = list({miss.load: miss for own in ends for miss in own}.values())
    if not misses or not len(futures) or setup.job.stop.is_set():
        return None
    setup.job.say("Trying it in other futures")
    nothing = np.zeros(setup.network.n_pipes, bool)
    probes = [probe(states[year], misses, year, nothing) for year in years]
    excess = try_in(setup, states[0].standard, probes, futures).excess.clip(-1e3, 1e3)
    weights = np.array(
        [np.interp(np.arange(years[-1] + 1), years, own) for own in np.eye(len(years))]
    )
    yearly = np.einsum("fsl,sy->fyl", excess.reshape(len(futures), len(years), -1), weights)
    failed = np.logical_or.accumulate((yearly > TOLERANCE).any(axis=2), axis=1)
    return failed.mean(axis=0), len(misses)
