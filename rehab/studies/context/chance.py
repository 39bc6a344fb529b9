"""How likely an answer is to hold, as estimated from Monte Carlo samples."""

from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.standards.misses import Miss


@dataclass(frozen=True, eq=False)
class Chance:
    holds: float
    futures: int
    thinnest: list[tuple[Miss, float]]
    """Limits, each with the share of futures in which it is the one that a load misses most."""
    usual_miss: float
    """In metres, in the middle one of the futures that fail."""
    cost_without: float = np.nan
    holds_without: float = np.nan
    """Of the answer with no margin, if a confidence was asked for."""
