"""What is believed of roughness before any test: pipes that are alike err alike.

Each pipe's log roughness departs from the model's by a term for the whole network, one for each cohort that
it is of, and one of its own. All are normal about zero, each kind with its own spread.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rehab.assets.joining.carried import zone_column
from rehab.assets.joining.records import Records
from rehab.hydraulics.linear.headloss import IN_HEIGHT
from rehab.network.model import Network

SPREADS = {
    "network": 0.2,
    "material": 0.12,
    "age": 0.1,
    "cohort": 0.05,
    "decade": 0.04,
    "size": 0.06,
    "zone": 0.04,
    "given": 0.06,
    "pipe": 0.1,
}
"""The standard deviation of each kind of term, in the log of C."""
MOST_GROUPS = 80
"""An attribute with more distinct values than this gives no terms."""
SIZE_EDGES = (0.09, 0.14, 0.19, 0.28, 0.45)
"""Metres: the diameters between the size classes."""
SIZE_NAMES = (
    "under 100 mm",
    "100 to 125 mm",
    "150 mm",
    "200 to 250 mm",
    "300 to 400 mm",
    "over 400 mm",
)
COHORT_YEARS = 20
"""The span of years in which the pipes of one cohort were laid."""
AGE_SCALE = 30
"""Years older than its material's mean at which a pipe takes the whole of the age term."""


@dataclass(frozen=True, eq=False)
class Prior:
    """The normal distribution of the pipes' log roughness about the model's, before any test."""

    terms: dict[str, np.ndarray]
    """By kind of shared term, (pipes, terms): how much of each term each pipe takes."""
    spreads: dict[str, float]
    """By kind, the standard deviation of its terms. "pipe" is that of each pipe's own term."""
    cohort: np.ndarray
    """The name of each pipe's cohort."""

    @property
    def shared(self) -> np.ndarray:
        """All the shared terms, each scaled by its spread: (pipes, terms)."""
        return np.hstack([self.spreads[kind] * columns for kind, columns in self.terms.items()])

    @property
    def pipe_spread(self) -> float:
        """The standard deviation of the term that each pipe has to itself."""
        return self.spreads["pipe"]

    def times_covariance(self, rows: np.ndarray) -> np.ndarray:
        """Return these (rows, pipes) times the covariance, which is never formed."""
        shared = self.shared
        return np.asarray((rows @ shared) @ shared.T + self.pipe_spread**2 * rows)

    @property
    def variance(self) -> np.ndarray:
        """The variance of each pipe's log roughness."""
        return np.asarray((self.shared**2).sum(axis=1) + self.pipe_spread**2)


def prior_of(records: Records, network: Network) -> Prior:
    """Return the prior of the model's pipes, from their material, age, size, zone and given roughness."""
    material = records.stock.material[: network.n_pipes].astype(str)
    year = records.stock.year_laid[: network.n_pipes]
    size = np.digitize(network.diameter, SIZE_EDGES)
    is_dated = bool(np.isfinite(year).all())

    groups = {
        "material": material,
        "cohort": _cohort_keys(material, year) if is_dated else material,
        "decade": np.char.add(material, (year // 10).astype(str)),
        "size": size,
        "zone": _zones(records, network),
        "given": network.roughness,
    }
    terms: dict[str, np.ndarray] = {"network": np.ones((network.n_pipes, 1))}
    for kind, values in groups.items():
        if 1 < len(np.unique(values)) <= MOST_GROUPS:
            terms[kind] = pd.get_dummies(values).to_numpy(float)
    if is_dated and np.ptp(year):
        terms["age"] = _age_terms(material, year)
    if "material" not in terms and "cohort" not in terms:
        cohort = np.array(SIZE_NAMES)[size]
    elif is_dated:
        cohort = _cohort_names(material, year)
    else:
        cohort = material
    return Prior(terms, _usual_spreads([*terms, "pipe"], network.headloss), cohort.astype(object))


def _usual_spreads(kinds: list[str], headloss: str) -> dict[str, float]:
    """Return the spread of each kind of term, in the log of this formula's roughness."""
    scale = IN_HEIGHT if headloss == "D-W" else 1.0
    return {kind: scale * SPREADS[kind] for kind in kinds}


def _cohort_keys(material: np.ndarray, year: np.ndarray) -> np.ndarray:
    """Return each pipe's material and the first year of its cohort, as in "PVC, 1980"."""
    first_year = (year // COHORT_YEARS * COHORT_YEARS).astype(int)
    return np.char.add(np.char.add(material, ", "), first_year.astype(str))


def _cohort_names(material: np.ndarray, year: np.ndarray) -> np.ndarray:
    """Return each pipe's cohort as the user sees it, as in "PVC, 1980 to 1999"."""
    last_years = year // COHORT_YEARS * COHORT_YEARS + COHORT_YEARS - 1
    endings = np.array([f" to {last_year:.0f}" for last_year in last_years])
    return np.char.add(_cohort_keys(material, year), endings)


def _zones(records: Records, network: Network) -> np.ndarray:
    """Return each pipe's zone: from the inventory, or else its tag in the model."""
    column = zone_column(records)
    if column is None:
        return np.array([network.tags.get(name, "") for name in network.pipe_ids])
    return records.cells(column)[: network.n_pipes]


def _age_terms(material: np.ndarray, year: np.ndarray) -> np.ndarray:
    """Return how much older each pipe is than its material's mean: (pipes, materials)."""
    years = pd.Series(year)
    mean_year = years.groupby(material).transform("mean")
    older = (mean_year - years).to_numpy() / AGE_SCALE
    return np.asarray(pd.get_dummies(material).to_numpy(float) * older[:, None])
