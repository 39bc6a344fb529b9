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
    "own": 0.1,
}
"""Of the log of C."""
MOST_GROUPS = 80


@dataclass(frozen=True, eq=False)
class Prior:
    terms: dict[str, np.ndarray]
    """By kind, a column for each of its terms."""
    spreads: dict[str, float]
    cohort: np.ndarray
    """A name for each pipe's."""

    @property
    def shared(self) -> np.ndarray:
        return np.hstack([self.spreads[kind] * columns for kind, columns in self.terms.items()])

    @property
    def own(self) -> float:
        return self.spreads["own"]

    def times(self, rows: np.ndarray) -> np.ndarray:
        """These rows times the covariance."""
        shared = self.shared
        return np.asarray((rows @ shared) @ shared.T + self.own**2 * rows)

    @property
    def variance(self) -> np.ndarray:
        return np.asarray((self.shared**2).sum(axis=1) + self.own**2)


def prior_of(records: Records, network: Network) -> Prior:
    stock = records.stock
    n = network.n_pipes
    material = stock.material[:n].astype(str)
    year = stock.year_laid[:n]
    zone = zone_column(records)
    size = np.digitize(network.diameter, [0.09, 0.14, 0.19, 0.28, 0.45])
    dated = bool(np.isfinite(year).all())
    era = (
        np.char.add(np.char.add(material, ", "), (year // 20 * 20).astype(int).astype(str))
        if dated
        else material
    )
    groups = {
        "material": material,
        "cohort": era,
        "decade": np.char.add(material, (year // 10).astype(str)),
        "size": size,
        "zone": np.array([network.tags.get(name, "") for name in network.pipe_ids])
        if zone is None
        else records.cells(zone)[:n],
        "given": network.roughness,
    }
    terms = {"network": np.ones((n, 1))} | {
        kind: pd.get_dummies(values).to_numpy(float)
        for kind, values in groups.items()
        if 1 < len(np.unique(values)) <= MOST_GROUPS
    }
    if dated and np.ptp(year):
        years = pd.Series(year)
        older = (years.groupby(material).transform("mean") - years).to_numpy() / 30
        terms["age"] = pd.get_dummies(material).to_numpy(float) * older[:, None]
    names = np.array(
        ["under 100 mm", "100 to 125 mm", "150 mm", "200 to 250 mm", "300 to 400 mm", "over 400 mm"]
    )[size]
    if "material" in terms or "cohort" in terms:
        names = np.char.add(
            era, np.array([f" to {own // 20 * 20 + 19:.0f}" if dated else "" for own in year])
        )
    scale = IN_HEIGHT if network.headloss == "D-W" else 1.0
    return Prior(
        terms, {kind: scale * SPREADS[kind] for kind in (*terms, "own")}, names.astype(object)
    )
