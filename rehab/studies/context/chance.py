"""How likely an answer is to hold, as estimated from Monte Carlo samples."""

from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.standards.misses import Miss


@dataclass(frozen=True, eq=False)
class Chance:
    """How an answer did over the Monte Carlo samples."""

    holds: float
    """The share of the samples in which every limit holds."""
    samples: int
    """The number of samples."""
    thinnest: list[tuple[Miss, float]]
    """Limits, each with the share of samples in which it is the one that a load misses most."""
    usual_miss: float
    """The median of the worst misses of the samples that fail, in metres."""
    cost_without: float = np.nan
    holds_without: float = np.nan
    """With `cost_without`, of the answer with no margin, if a confidence was asked for."""
