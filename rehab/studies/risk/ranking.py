"""Each pipe's likelihood of breaking, times what its break would cost the customers."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.breaks.back_test import BackTest, back_test
from rehab.assets.breaks.rates import is_growth_given
from rehab.studies.context.basis import Basis
from rehab.studies.risk.consequence import Consequence


@dataclass(frozen=True, eq=False)
class Ranking:
    """One value for each pipe of the stock."""

    breaks: np.ndarray
    """A year."""
    harm: np.ndarray
    """Of one break: weighted L/s with a model, and weighted customers without."""
    back_test: BackTest | None

    @property
    def score(self) -> np.ndarray:
        return np.asarray(self.breaks * self.harm)


def flow_per_customer(basis: Basis, lost: Consequence) -> float:
    """What makes the estimate for mains outside the model right in total for those inside."""
    stock = basis.stock
    n = basis.stock.n_modelled
    return float(
        lost.demand @ stock.length[:n] / (basis.importance.customers[:n] @ stock.length[:n])
    )


def harm_of_a_break(basis: Basis, lost: Consequence | None) -> np.ndarray:
    matters = basis.importance
    if lost is None:
        return np.asarray(matters.customers * matters.weight)
    estimated = matters.customers[basis.stock.n_modelled :] * flow_per_customer(basis, lost)
    return np.asarray(1000 * np.r_[lost.weighted, estimated] * matters.weight)


def rank(basis: Basis, lost: Consequence | None) -> Ranking:
    rates = basis.breaks
    settings = basis.scenario.breaks
    test = None
    if rates.log:
        basis.job.say("Testing the fit on the log's last years")
        mains = basis.records.ground.mains
        test = back_test(mains, rates.log.events, settings.growth, is_growth_given(settings))
    return Ranking(rates.today * basis.stock.length, harm_of_a_break(basis, lost), test)
