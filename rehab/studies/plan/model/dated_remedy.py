"""A remedy in a plan: when it is built, when it is bought again, and what it costs to run."""

from typing import NamedTuple

import numpy as np

from rehab.studies.remedies.remedy import Remedy


class DatedRemedy(NamedTuple):
    """A link, a booster, a valve or a scheme, and the year in which it is built."""

    remedy: Remedy
    year: int

    def purchases(self, horizon: int) -> np.ndarray:
        """Return the years in which its price is paid: when it is built, and each time it wears out."""
        return np.arange(self.year, horizon, max(round(self.remedy.costs.life), 1))

    def share_left(self, horizon: int) -> float:
        """Return the share of its life that the last one bought still has at the horizon."""
        age = horizon - self.purchases(horizon)[-1]
        return float(max(1 - age / self.remedy.costs.life, 0))
