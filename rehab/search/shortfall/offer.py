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


class WorkSelection(NamedTuple):
    """For each unit, its level and its slot. No work has slot 0."""

    level: np.ndarray
    slot: np.ndarray

    def changed(
        self, unit: int | np.ndarray, level: int | np.ndarray, slot: int | np.ndarray
    ) -> "WorkSelection":
        """A copy in which this unit, or these, take another work."""
        copy = WorkSelection(self.level.copy(), self.slot.copy())
        copy.level[unit] = level
        copy.slot[unit] = slot
        return copy

    def take(self, units: np.ndarray) -> "WorkSelection":
        """That of some units."""
        return WorkSelection(self.level[units], self.slot[units])

    def differs(self, other: "WorkSelection") -> np.ndarray:
        """For each unit."""
        return np.asarray((self.level != other.level) | (self.slot != other.slot))


@dataclass(frozen=True, eq=False)
class Offer:
    unit_of_pipe: np.ndarray
    """For each pipe of the model; -1 if no work on it is offered."""
    resistance: np.ndarray
    """By check, pipe and level, as a multiple of the pipe's with no work."""
    in_effect: np.ndarray
    """By slot and check: whether a work is done by then."""
    cost: np.ndarray
    """By unit, level and slot: what a work adds to the objective. Infinite where it is not offered."""
    price: np.ndarray
    """The same shape: what it takes of the budget. Neither includes the set-up of a site."""
    counted: np.ndarray
    """By slot and limit: whether money spent then counts against that limit."""
    limit: np.ndarray
    setup_cost: np.ndarray
    setup_price: np.ndarray
    """By slot, for each site. Works of one slot on units that touch are one site."""
    touching: csr_array
    """By unit and unit."""

    @cached_property
    def units(self) -> np.ndarray:
        return np.arange(len(self.cost))

    @cached_property
    def shares_sites(self) -> bool:
        return bool(self.setup_price.any() and self.touching.nnz)

    @cached_property
    def least(self) -> WorkSelection:
        """No work where that is allowed, and the cheapest elsewhere."""
        price = np.where(np.isfinite(self.cost), self.price, np.inf)
        price[:, 1:] += 1e-9
        cheapest = price.reshape(len(price), -1).argmin(axis=1)
        return WorkSelection(*np.unravel_index(cheapest, price.shape[1:]))

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        one, other = self.touching.nonzero()
        return one[one < other], other[one < other]

    def part(self, units: np.ndarray) -> "Offer":
        """That of some units, numbered anew. The others must have no work."""
        number = np.full(len(self.units) + 1, -1)
        number[units] = np.arange(len(units))
        return replace(
            self,
            unit_of_pipe=number[self.unit_of_pipe],
            cost=self.cost[units],
            price=self.price[units],
            touching=self.touching[units][:, units],
        )

    def levels_at_checks(self, selection: WorkSelection) -> np.ndarray:
        """By unit and check: the level that it has by then."""
        return np.where(self.in_effect[selection.slot], selection.level[:, None], 0)

    def resistances(self, selection: WorkSelection) -> np.ndarray:
        """By check and pipe, as a multiple of that with no work."""
        by_unit = self.levels_at_checks(selection)
        by_pipe = np.where(self.unit_of_pipe[:, None] >= 0, by_unit[self.unit_of_pipe], 0)
        return np.take_along_axis(self.resistance, by_pipe.T[:, :, None], axis=2)[:, :, 0]

    def sites(self, selection: WorkSelection) -> np.ndarray:
        """How many are opened in each slot."""
        level, slot = selection
        working = np.flatnonzero(level)
        if self.shares_sites:
            one, other = self._pairs
            joined = (level[one] > 0) & (level[other] > 0) & (slot[one] == slot[other])
            if joined.any():
                ends = (
                    np.searchsorted(working, one[joined]),
                    np.searchsorted(working, other[joined]),
                )
                graph = csr_array((np.ones(len(ends[0])), ends), shape=(len(working), len(working)))
                site = connected_components(graph, directed=False)[1]
                working = working[np.unique(site, return_index=True)[1]]
        return np.bincount(slot[working], minlength=len(self.counted))

    def totals(self, selection: WorkSelection) -> tuple[float, np.ndarray]:
        """What a selection adds to the objective, and what it leaves of each limit."""
        sites = self.sites(selection)
        chosen = self.units, selection.level, selection.slot
        spent = (
            np.bincount(selection.slot, self.price[chosen], len(sites)) + sites * self.setup_price
        )
        cost = self.cost[chosen].sum() + sites @ self.setup_cost
        return float(cost), self.limit - spent @ self.counted
