"""Monte Carlo samples: what is uncertain, drawn at random."""

from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.linear.headloss import IN_HEIGHT
from rehab.studies.context.setup import Setup
from rehab.studies.monte_carlo.samples import read_samples

MOST = 100
"""The number of samples on a small network, unless the scenario asks for a number or a confidence."""
CITY = 20_000_000
"""A network with more pipes times loads than this is a city, where a sample takes many seconds."""


@dataclass(frozen=True)
class SamplingParams:
    """How many samples are drawn, and how much new pipes vary."""

    new_pipe_spread: float = 0.03
    """The most that the log of a new pipe's C varies, as a standard deviation."""
    work: int = 40_000
    """The pipes times samples that are aimed at."""
    fewest: int = 40
    """The least number of samples on a network that is not a city."""
    for_confidence: int = 300
    """The number of samples if the scenario asks for a confidence."""
    for_a_city: int = 12
    """The number of samples on a city."""


PARAMS = SamplingParams()


@dataclass(frozen=True, eq=False)
class MonteCarloSamples:
    """The uncertain quantities. Every array has a row for each sample."""

    existing: np.ndarray
    """The factor on each pipe's roughness as it stands, with the shape (samples, pipes)."""
    new: np.ndarray
    """The same, if the pipe is renewed."""
    pace: np.ndarray
    """The factor on the pace of ageing."""
    demand: np.ndarray
    """The factor on today's demand."""
    growth: np.ndarray
    """What is added to the yearly growth of the log of demand."""
    breaks: np.ndarray
    """Two standard normal draws: for the level of break rates, and for their growth."""

    def __len__(self) -> int:
        return len(self.pace)

    def part(self, rows: slice) -> "MonteCarloSamples":
        """Return the samples in these rows."""
        return MonteCarloSamples(*(values[rows] for values in vars(self).values()))


def draw_samples(setup: Setup) -> MonteCarloSamples:
    """Draw the scenario's samples. The same seed gives the same ones."""
    settings = setup.scenario.uncertainty
    n_pipes = setup.network.n_pipes
    size = _sample_count(setup)
    rng = np.random.default_rng([setup.scenario.search.seed, 1])
    scale = IN_HEIGHT if setup.network.headloss == "D-W" else 1.0
    if settings.calibrated:
        calibrated = read_samples(setup, settings.calibrated).logs
        mix = rng.normal(size=(size, len(calibrated)))
        log_existing = mix @ calibrated / np.sqrt(len(calibrated))
    else:
        # Half of the variance is shared by all pipes.
        shared = rng.normal(size=(size, 1))
        by_pipe = rng.normal(size=(size, n_pipes))
        log_existing = scale * settings.roughness * (shared + by_pipe) / np.sqrt(2)
    new_spread = scale * min(PARAMS.new_pipe_spread, settings.roughness)
    return MonteCarloSamples(
        existing=np.exp(log_existing),
        new=np.exp(new_spread * rng.normal(size=(size, n_pipes))),
        pace=np.exp(settings.ageing * rng.normal(size=size)),
        demand=np.exp(settings.demand * rng.normal(size=size)),
        growth=settings.demand_growth * rng.normal(size=size),
        breaks=rng.normal(size=(size, 2)),
    )


def _sample_count(setup: Setup) -> int:
    """Return the number of samples that the scenario asks for, or else one that suits the network."""
    settings = setup.scenario.uncertainty
    n_pipes = setup.network.n_pipes
    if settings.samples is not None:
        return settings.samples
    if settings.confidence:
        return PARAMS.for_confidence
    if n_pipes * len(setup.stated.loads()) > CITY:
        return PARAMS.for_a_city
    return int(np.clip(PARAMS.work // n_pipes, PARAMS.fewest, MOST))
