"""A design's options as the units and levels that the search for the least shortfall takes."""

import numpy as np
from scipy.sparse import csr_array

from rehab.search.options import Design
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.tolerances import TINY
from rehab.studies.context.setup import Setup
from rehab.studies.works.offering import OfferedLevels, levels_of, resistance

CHANGE_WEIGHT = 0.1
"""What a change of price weighs when a design is mended, as a share of what that money buys."""


class DesignLevels:
    """Converts between designs and selections of works. `least` is the design with the least work."""

    def __init__(self, setup: Setup, least: Design) -> None:
        choices = setup.choices
        options = choices.options
        network = setup.network
        self._options = options
        self._least = least
        self._price = options.total(choices.cost)
        today = resistance(network, np.arange(network.n_pipes), setup.reference)
        self.left = resistance(network, options.pipe, choices.state) / today[options.pipe]
        """For each entry, the share of its pipe's resistance that it leaves."""
        self.forced = np.bincount(options.decision, options.total(choices.action == "keep")) == 0
        """For each decision, whether it must have work."""
        usable = np.ones(len(options.decision), bool)
        self.levels: OfferedLevels = levels_of(network, choices, usable, self.forced, self.left)

    def design(self, selection: WorkSelection) -> Design:
        """Return the same works as a design."""
        design = self._least.copy()
        units = np.flatnonzero(selection.level)
        chosen = self.levels.option[units, selection.level[units]]
        design[self.levels.decision[units]] = self._options.level[chosen]
        return design

    def selection(self, design: Design) -> WorkSelection:
        """Return the same works as a selection. A work that is not among the levels counts as none."""
        chosen = (self._options.first + design)[self.levels.decision]
        level = (self.levels.option == chosen[:, None]).argmax(axis=1)
        return WorkSelection(level, np.zeros_like(level))

    def offer(self, budget: float, thrift: float) -> Offer:
        """Return the works on offer, at one check and in one slot. A unit of money weighs `thrift`."""
        levels = self.levels
        # An index of -1, for no work, picks the appended value.
        price = np.append(self._price, 0)[levels.option]
        resistance_left = np.append(self.left, 1)[levels.entry]
        cost = np.where(levels.option >= 0, thrift * price, np.inf)
        cost[~self.forced[levels.decision], 0] = 0
        not_offered = np.setdiff1d(np.arange(len(self._least)), levels.decision)
        fixed_options = (self._options.first + self._least)[not_offered]
        return Offer(
            unit_of_pipe=levels.unit_of_pipe,
            resistance=resistance_left[None],
            in_effect=np.ones((1, 1), bool),
            cost=cost[:, :, None],
            price=price[:, :, None],
            counted=np.ones((1, 1), bool),
            limit=np.array([budget - self._price[fixed_options].sum()]),
            setup_cost=np.zeros(1),
            setup_price=np.zeros(1),
            touching=csr_array((len(price), len(price))),
        )

    def weights(self, selection: WorkSelection, worth: np.ndarray, offer: Offer) -> np.ndarray:
        """Return what each option loses against its unit's selected work.

        `worth` has the shape (units, levels). No option gains, since the works together would not
        gain what each does alone.
        """
        options = self._options
        saved = np.zeros(len(self._price))
        offered = self.levels.option >= 0
        saved[self.levels.option[offered]] = worth[offered]
        chosen = (options.first + self.design(selection))[options.decision]
        saved_in_all = saved[np.unique(chosen)].sum()
        usual_return = max(saved_in_all, TINY) / max(float(offer.limit[0]), TINY)
        lost = np.maximum(saved[chosen] - saved, 0)
        price_change = np.abs(self._price - self._price[chosen])
        return np.asarray(lost + CHANGE_WEIGHT * usual_return * price_change)
