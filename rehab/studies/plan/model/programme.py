"""A programme: which work is done on each decision, and in which year.

A *decision* is one pipe, or several that are worked on together. Its *options* are the works that it
may get; to keep it as it is counts as one of them.
"""

from typing import NamedTuple

import numpy as np


class Programme(NamedTuple):
    """The arrays have a value for each decision."""

    option: np.ndarray
    year: np.ndarray
    """The plan's first, if the pipes are kept."""
    then: np.ndarray
    """The later year in which what was relined is replaced; 0 if it is not."""

    def where(self, which: np.ndarray, other: "Programme") -> "Programme":
        """With these decisions as the other has them."""
        pairs = zip(self, other, strict=True)
        return Programme(*(np.where(which, theirs, ours) for ours, theirs in pairs))

    def changed(
        self, decisions: np.ndarray, option: np.ndarray, year: np.ndarray | int
    ) -> "Programme":
        """A copy in which these decisions take other works, and no second one."""
        copy = Programme(self.option.copy(), self.year.copy(), self.then.copy())
        copy.option[decisions] = option
        copy.year[decisions] = year
        copy.then[decisions] = 0
        return copy

    def differs(self, other: "Programme") -> np.ndarray:
        """For each decision, whether its first work or the year of that does."""
        return np.asarray((self.option != other.option) | (self.year != other.year))

    def is_same(self, other: "Programme") -> bool:
        """Whether the two have the same works in the same years."""
        return np.array_equal(self, other)


class Works(NamedTuple):
    """A list of works. A decision or an option may come more than once."""

    option: np.ndarray
    year: np.ndarray
    until: np.ndarray
    """When a second work undoes it; else the horizon."""

    def take(self, which: np.ndarray) -> "Works":
        """Some of them."""
        return Works(self.option[which], self.year[which], self.until[which])


class Locks(NamedTuple):
    """Decisions whose first work, or whose having none, is settled."""

    programme: Programme
    which: np.ndarray
