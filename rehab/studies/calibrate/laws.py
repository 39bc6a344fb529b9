"""How fast each material has aged, from its pipes' fitted roughness against their age."""

from typing import NamedTuple

import numpy as np

from rehab.assets.joining.stock import Stock
from rehab.assets.reading.materials import UNKNOWN

FEWEST_PIPES = 10
LEAST_YEARS = 15
SURE_ENOUGH = {"H-W": 0.6, "D-W": 0.05}
"""The widest range of a rate that is worth offering: C, or millimetres, a year."""


class FittedLaw(NamedTuple):
    material: str
    pipes: int
    rate: float
    low: float
    high: float
    """The fall in C, or the growth in roughness, a year; and its 90% range."""
    is_sure: bool


def ageing_laws(stock: Stock, roughness: np.ndarray, samples: np.ndarray) -> list[FittedLaw]:
    """`samples` has a row of every pipe's roughness for each that the tests leave likely."""
    n = len(roughness)
    laws = []
    sign = 1 if stock.headloss == "H-W" else -1
    year = stock.year_laid[:n]
    material = stock.material[:n]
    for name in sorted(set(material) - {UNKNOWN}):
        own = (material == name) & ~stock.assumed[:n] & np.isfinite(year)
        if own.sum() >= FEWEST_PIPES and np.ptp(year[own]) >= LEAST_YEARS:
            rates = sign * np.polyfit(year[own], np.vstack([roughness, samples])[:, own].T, 1)[0]
            low, high = np.quantile(rates[1:], [0.05, 0.95])
            laws.append(
                FittedLaw(
                    name,
                    int(own.sum()),
                    float(rates[0]),
                    low,
                    high,
                    high - low <= SURE_ENOUGH[stock.headloss],
                )
            )
    return laws
