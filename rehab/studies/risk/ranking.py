"""Each pipe's likelihood of breaking, times what its break would cost the customers."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.breaks.back_test import BackTest, back_test
from rehab.assets.breaks.rates import is_growth_given
from rehab.studies.context.basis import Basis
from rehab.studies.risk.consequence import Consequence


@dataclass(frozen=True, eq=False)
class Ranking:
    """The two factors of risk. Each array has one value for each pipe of the stock."""

    breaks: np.ndarray
    """The breaks expected in a year."""
    harm: np.ndarray
    """The harm of one break: weighted L/s with a model, and weighted customers without."""
    back_test: BackTest | None

    @property
    def score(self) -> np.ndarray:
        """Each pipe's risk: its breaks a year times the harm of one."""
        return np.asarray(self.breaks * self.harm)


def flow_per_customer(basis: Basis, lost: Consequence) -> float:
    """Return the demand lost for each estimated customer, in m³/s, for mains outside the model.

    It is the factor that makes the estimate right in total, by length, for the pipes inside.
    """
    modelled = slice(basis.stock.n_modelled)
    length = basis.stock.length[modelled]
    return float(lost.demand @ length / (basis.importance.customers[modelled] @ length))


def harm_of_a_break(basis: Basis, lost: Consequence | None) -> np.ndarray:
    """Return the harm of a break on each pipe: weighted L/s, or weighted customers if `lost` is None."""
    importance = basis.importance
    if lost is None:
        return np.asarray(importance.customers * importance.weight)
    estimated = importance.customers[basis.stock.n_modelled :] * flow_per_customer(basis, lost)
    return np.asarray(1000 * np.r_[lost.weighted, estimated] * importance.weight)


def rank(basis: Basis, lost: Consequence | None) -> Ranking:
    """Return each pipe's breaks and harm, with a back-test of the fit if there is a log."""
    rates = basis.breaks
    settings = basis.scenario.breaks
    test = None
    if rates.log:
        basis.job.say("Testing the fit on the log's last years")
        mains = basis.records.ground.mains
        test = back_test(mains, rates.log.events, settings.growth, is_growth_given(settings))
    return Ranking(rates.today * basis.stock.length, harm_of_a_break(basis, lost), test)
