"""The chance that service has failed by each year."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.assets.wear.ageing import PipeAgeing
from rehab.hydraulics.standards.limits import Standard
from rehab.studies.context.demand import growth_by
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.monte_carlo.sampling import MonteCarloSamples, draw_samples
from rehab.studies.monte_carlo.trials import Probe, failures, probe, shared_out


class Chances(NamedTuple):
    """The chance of having failed by each year, from Monte Carlo samples."""

    failed: np.ndarray
    """The share of samples that have failed, for each year from today to the horizon."""
    n_samples: int


def chance_by_year(
    setup: Setup, states: dict[int, State], first_failure: int | None
) -> Chances | None:
    """Return the chance that service has failed by each year; None with nothing to sample, or if stopped.

    `states` are those with no work, by years from today, and `first_failure` is when they first
    fail.
    """
    horizon = max(states)
    samples = draw_samples(setup)
    today = probe(states[0], 0, renewed=np.zeros(setup.network.n_pipes, bool))
    if not today.loads or not len(samples) or setup.job.stop.is_set():
        return None
    setup.job.say("Trying it in Monte Carlo samples")
    growth = [growth_by(setup.scenario, setup.scenario.today + year) for year in range(horizon + 1)]
    guess = horizon if first_failure is None else max(first_failure - 1, 0)
    task = partial(_first_failures, states[0].standard, setup.ageing, today, growth, guess)
    parts = shared_out(setup, task, samples, today.loads)
    if parts is None:
        return None
    first = np.concatenate(parts)
    has_failed = first[:, None] <= np.arange(horizon + 1)  # (samples, years)
    return Chances(has_failed.mean(axis=0), len(samples))


def _first_failures(
    standard: Standard,
    ageing: PipeAgeing,
    today: Probe,
    growth: list[float],
    guess: int,
    samples: MonteCarloSamples,
) -> np.ndarray:
    """Return the year in which each sample first fails, by bisection; one past the horizon if it never does.

    The `guess` is the year that is tried first. As for the network with no work, what holds in
    a later year is taken to hold before it.
    """
    horizon = len(growth) - 1
    holds = np.full(len(samples), -1)
    fails = np.full(len(samples), horizon + 1)
    year = np.full(len(samples), guess)
    while (fails - holds > 1).any():
        undecided = np.flatnonzero(fails - holds > 1)
        variants = [
            today._replace(years=year[sample], growth=growth[year[sample]]).in_future(
                ageing, samples, sample
            )
            for sample in undecided.tolist()
        ]
        is_failing = np.array([bool(missed) for missed in failures(standard, today, variants)])
        fails[undecided[is_failing]] = year[undecided[is_failing]]
        holds[undecided[~is_failing]] = year[undecided[~is_failing]]
        # Most fail today or near the guess, so beyond the guess the years are at most doubled.
        furthest = np.maximum(2 * holds + 1, guess)
        midway = (holds + fails) // 2
        year = np.where(holds < 0, 0, np.minimum(midway, furthest))
    return fails
