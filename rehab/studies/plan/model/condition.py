"""The condition of each decision's mains in a given year: young, sound or worn."""

import numpy as np

from rehab.assets.breaks.rates import PER_100_KM
from rehab.assets.reading.materials import UNKNOWN
from rehab.assets.wear.lives import YOUNG, lives_of
from rehab.studies.plan.model.ledger import Ledger
from rehab.studies.plan.model.programme import Works

TINY_LENGTH = 1e-9
"""Metres. Stands in for a length of zero in a divisor."""
MOSTLY = 0.5
"""The share of a decision's length for which a fact must be known, for it to count as known."""


class MainsCondition:
    """The condition of the mains on which some works fall, in the year of each work.

    Ages, lives and rates are means by length. Each method returns a value for each work.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        schedule = ledger.schedule
        stock = schedule.stock
        rates = schedule.basis.breaks
        length = schedule.of_decisions(stock.length).clip(TINY_LENGTH)

        def mean(by_pipe: np.ndarray) -> np.ndarray:
            return np.asarray(schedule.of_decisions(by_pipe * stock.length) / length)

        lives = lives_of(schedule.basis.records)
        is_dated = np.isfinite(stock.year_laid) & ~stock.assumed
        self._laid = np.where(mean(is_dated) >= MOSTLY, mean(stock.year_laid), np.nan)
        self._life = mean(np.array([lives[material] for material in stock.material]))
        self._rate_today = mean(rates.today)
        is_known = is_dated | (stock.material != UNKNOWN) | (rates.fit is not None)
        self._is_known = mean(is_known) >= MOSTLY

    def _decision(self, works: Works) -> np.ndarray:
        return np.asarray(self._ledger.schedule.options.decision[works.option])

    def age(self, works: Works) -> np.ndarray:
        """Return the age in years; NaN where the year laid is not known."""
        return np.asarray(works.year - self._laid[self._decision(works)])

    def share_of_life(self, works: Works) -> np.ndarray:
        """Return the age divided by the life of the material."""
        return np.asarray(self.age(works) / self._life[self._decision(works)])

    def breaks_per_100km(self, works: Works) -> np.ndarray:
        """Return the breaks a year in 100 km, if nothing had been done."""
        aged = self._ledger.aged[works.year - self._ledger.years[0]]
        return np.asarray(self._rate_today[self._decision(works)] * aged / PER_100_KM)

    def is_young(self, works: Works) -> np.ndarray:
        """Return whether the mains are young; False where the age is not known."""
        return np.asarray(self.age(works) < YOUNG)

    def breaks_often(self, works: Works) -> np.ndarray:
        """Return whether the mains break at the worn rate or more, and are not young.

        A main of which nothing is known has a guessed rate, and that is no ground to dig it up.
        """
        often = self.breaks_per_100km(works) >= self._ledger.settings.worn_rate
        return np.asarray(often & self._is_known[self._decision(works)] & ~self.is_young(works))

    def is_worn(self, works: Works) -> np.ndarray:
        """Return whether the mains break often, or have outlived their material."""
        return np.asarray(self.breaks_often(works) | (self.share_of_life(works) >= 1))

    def repays(self, works: Works) -> np.ndarray:
        """Return whether each work saves its cost in breaks, with a site of its own."""
        ledger = self._ledger
        setup = ledger.schedule.setups(works) * ledger.schedule.discount(works.year)
        return np.asarray(ledger.avoided(works) >= ledger.net_cost(works) + setup)
