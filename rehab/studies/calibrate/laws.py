"""How fast each material has aged, from its pipes' fitted roughness against their age."""

from typing import NamedTuple

import numpy as np

from rehab.assets.joining.stock import Stock
from rehab.assets.reading.materials import UNKNOWN

FEWEST_PIPES = 10
"""Of one material and with a known year, for a law to be fitted."""
LEAST_YEARS = 15
"""Between the oldest and the newest of them."""
SURE_ENOUGH = {"H-W": 0.6, "D-W": 0.05}
"""The widest range of a rate that is worth offering: C, or millimetres, a year."""
RANGE_QUANTILES = (0.05, 0.95)
"""The ends of a 90% range."""


class FittedLaw(NamedTuple):
    """The straight line of one material's roughness against its age."""

    material: str
    pipes: int
    rate: float
    low: float
    high: float
    """The fall in C, or the growth in roughness, a year; and its 90% range."""
    is_sure: bool


def ageing_laws(stock: Stock, roughness: np.ndarray, samples: np.ndarray) -> list[FittedLaw]:
    """Return a law for each material with enough pipes of known and varied age.

    `roughness` is the fitted one, (pipes,). `samples` are drawn from the fit, (samples, pipes).
    """
    modelled = slice(len(roughness))
    sign = 1 if stock.headloss == "H-W" else -1
    year = stock.year_laid[modelled]
    material = stock.material[modelled]
    is_dated = ~stock.assumed[modelled] & np.isfinite(year)
    fitted_and_samples = np.vstack([roughness, samples])
    laws = []
    for name in sorted(set(material) - {UNKNOWN}):
        members = (material == name) & is_dated
        if members.sum() >= FEWEST_PIPES and np.ptp(year[members]) >= LEAST_YEARS:
            rates = sign * np.polyfit(year[members], fitted_and_samples[:, members].T, 1)[0]
            low, high = np.quantile(rates[1:], RANGE_QUANTILES)
            is_sure = high - low <= SURE_ENOUGH[stock.headloss]
            laws.append(FittedLaw(name, int(members.sum()), float(rates[0]), low, high, is_sure))
    return laws
