"""The works among which the search chooses: what each costs, and what it does to its pipes.

A *unit* is one pipe or several that are worked on together. Its *levels* are the works that it may
get, and level 0 is no work. A *slot* is a date for a work, and a *check* one at which service is judged.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rehab.search.tolerances import MONEY_ROUNDING, TINY


class WorkSelection(NamedTuple):
    """For each unit, its level and its slot. No work has slot 0."""

    level: np.ndarray
    slot: np.ndarray

    def changed(
        self, unit: int | np.ndarray, level: int | np.ndarray, slot: int | np.ndarray
    ) -> "WorkSelection":
        """Return a copy in which this unit, or these units, take another work."""
        copy = WorkSelection(self.level.copy(), self.slot.copy())
        copy.level[unit] = level
        copy.slot[unit] = slot
        return copy

    def take(self, units: np.ndarray) -> "WorkSelection":
        """Return the selection of these units alone."""
        return WorkSelection(self.level[units], self.slot[units])

    def differs(self, other: "WorkSelection") -> np.ndarray:
        """Return, for each unit, whether its level or its slot differs."""
        return np.asarray((self.level != other.level) | (self.slot != other.slot))

    def key(self) -> bytes:
        """Return a value that stands for this selection in a set or a dict."""
        return np.array(self).tobytes()


@dataclass(frozen=True, eq=False)
class Offer:
    """Every work that may be chosen, and the limits on spending.

    A *cost* is what something adds to the objective, and a *price* what it takes of the budget.
    """

    unit_of_pipe: np.ndarray
    """The unit of each pipe of the model; -1 if no work on it is offered."""
    resistance: np.ndarray
    """By check, pipe and level: the pipe's resistance, as a multiple of that with no work."""
    in_effect: np.ndarray
    """By slot and check: whether a work is done by then."""
    cost: np.ndarray
    """By unit, level and slot: a work's cost without set-up. Infinite where it is not offered."""
    price: np.ndarray
    """By unit, level and slot: a work's price without set-up."""
    counted: np.ndarray
    """By slot and limit: whether money spent then counts against that limit."""
    limit: np.ndarray
    """The most money that may be spent against each limit."""
    setup_cost: np.ndarray
    """By slot: the cost of opening a site. Works of one slot on units that touch are one site."""
    setup_price: np.ndarray
    """By slot: the price of opening a site."""
    touching: csr_array
    """By unit and unit: whether the two touch."""

    @cached_property
    def units(self) -> np.ndarray:
        """The number of every unit."""
        return np.arange(len(self.cost))

    @cached_property
    def is_work(self) -> np.ndarray:
        """For each level, whether it is a work."""
        return np.arange(self.cost.shape[1]) > 0

    @cached_property
    def shares_sites(self) -> bool:
        """Whether any two works could save a set-up by being done together."""
        return bool(self.setup_price.any() and self.touching.nnz)

    @cached_property
    def least(self) -> WorkSelection:
        """The selection with no work where that is allowed, and the cheapest work elsewhere."""
        price = np.where(np.isfinite(self.cost), self.price, np.inf)
        price[:, 1:] += TINY  # no work is preferred to a free one
        cheapest = price.reshape(len(price), -1).argmin(axis=1)
        return WorkSelection(*np.unravel_index(cheapest, price.shape[1:]))

    @cached_property
    def _touching_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the higher unit of each pair that touches."""
        first, second = self.touching.nonzero()
        ascending = first < second
        return first[ascending], second[ascending]

    def part(self, units: np.ndarray) -> "Offer":
        """Return the offer of these units alone, numbered anew. The others must have no work."""
        # The extra last place keeps a pipe with no unit at -1.
        new_number = np.full(len(self.units) + 1, -1)
        new_number[units] = np.arange(len(units))
        return replace(
            self,
            unit_of_pipe=new_number[self.unit_of_pipe],
            cost=self.cost[units],
            price=self.price[units],
            touching=self.touching[units][:, units],
        )

    def levels_at_checks(self, selection: WorkSelection) -> np.ndarray:
        """Return the level that each unit has by each check: (units, checks)."""
        return np.where(self.in_effect[selection.slot], selection.level[:, None], 0)

    def resistances(self, selection: WorkSelection) -> np.ndarray:
        """Return each resistance as a multiple of that with no work: (checks, pipes)."""
        level_by_unit = self.levels_at_checks(selection)
        has_unit = self.unit_of_pipe[:, None] >= 0
        level_by_pipe = np.where(has_unit, level_by_unit[self.unit_of_pipe], 0)
        return np.take_along_axis(self.resistance, level_by_pipe.T[:, :, None], axis=2)[:, :, 0]

    def sites(self, selection: WorkSelection) -> np.ndarray:
        """Return how many sites are opened in each slot."""
        return np.bincount(
            selection.slot[self._site_leaders(selection)], minlength=len(self.counted)
        )

    def _site_leaders(self, selection: WorkSelection) -> np.ndarray:
        """Return the first unit of each site."""
        level, slot = selection
        working = np.flatnonzero(level)
        if not self.shares_sites:
            return working
        first, second = self._touching_pairs
        joined = (level[first] > 0) & (level[second] > 0) & (slot[first] == slot[second])
        if not joined.any():
            return working
        rows = np.searchsorted(working, first[joined])
        columns = np.searchsorted(working, second[joined])
        graph = csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(working), len(working)))
        _, site = connected_components(graph, directed=False)
        _, first_of_site = np.unique(site, return_index=True)
        return np.asarray(working[first_of_site])

    def totals(self, selection: WorkSelection) -> tuple[float, np.ndarray]:
        """Return a selection's cost, and the money that it leaves of each limit. Both count set-ups."""
        sites = self.sites(selection)
        chosen = self.units, selection.level, selection.slot
        spent_on_works = np.bincount(selection.slot, self.price[chosen], len(sites))
        spent = spent_on_works + sites * self.setup_price
        cost = self.cost[chosen].sum() + sites @ self.setup_cost
        return float(cost), self.limit - spent @ self.counted


def overspending(left: np.ndarray) -> float:
    """Return the money spent beyond all the limits, given what is left of each."""
    return float(-left[left < -MONEY_ROUNDING].sum())
