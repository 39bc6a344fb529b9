"""Futures: what is uncertain, drawn at random."""

from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.linear.headloss import IN_HEIGHT
from rehab.studies.context.setup import Setup
from rehab.studies.monte_carlo.samples import read_samples

NEW_PIPE_SPREAD = 0.03
FEWEST = 40
MOST = 100
FOR_CONFIDENCE = 300
WORK = 40_000
"""Pipes times futures."""
CITY = 20_000_000
FOR_A_CITY = 12
"""The futures of a network with more pipes times fire sites than that. Each takes many seconds."""


@dataclass(frozen=True, eq=False)
class MonteCarloSamples:
    """A row for each."""

    existing: np.ndarray
    new: np.ndarray
    """What each pipe's roughness is multiplied by, as it stands and if it is renewed."""
    pace: np.ndarray
    demand: np.ndarray
    growth: np.ndarray
    breaks: np.ndarray
    """Standard normal: of the level of break rates, and of their growth."""

    def __len__(self) -> int:
        return len(self.pace)

    def part(self, rows: slice) -> "MonteCarloSamples":
        return MonteCarloSamples(*(values[rows] for values in vars(self).values()))


def draw_samples(setup: Setup) -> MonteCarloSamples:
    settings = setup.scenario.uncertainty
    n = setup.network.n_pipes
    usual = FOR_CONFIDENCE if settings.confidence else int(np.clip(WORK // n, FEWEST, MOST))
    if n * len(setup.stated.loads()) > CITY and not settings.confidence:
        usual = FOR_A_CITY
    size = usual if settings.samples is None else settings.samples
    rng = np.random.default_rng([setup.scenario.search.seed, 1])
    scale = IN_HEIGHT if setup.network.headloss == "D-W" else 1.0
    if settings.calibrated:
        likely = read_samples(setup, settings.calibrated).logs
        existing = rng.normal(size=(size, len(likely))) @ likely / np.sqrt(len(likely))
    else:
        existing = (
            scale
            * settings.roughness
            * (rng.normal(size=(size, 1)) + rng.normal(size=(size, n)))
            / np.sqrt(2)
        )
    return MonteCarloSamples(
        np.exp(existing),
        np.exp(scale * min(NEW_PIPE_SPREAD, settings.roughness) * rng.normal(size=(size, n))),
        np.exp(settings.ageing * rng.normal(size=size)),
        np.exp(settings.demand * rng.normal(size=size)),
        settings.demand_growth * rng.normal(size=size),
        rng.normal(size=(size, 2)),
    )
