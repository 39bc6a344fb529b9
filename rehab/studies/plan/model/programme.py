"""A programme: which work is done on each decision, and in which year.

A *decision* is one pipe, or several that are worked on together. Its *options* are the works that it
may get; to keep it as it is counts as one of them.
"""

from typing import NamedTuple

import numpy as np


class Programme(NamedTuple):
    """The option and the year of every decision. Each array has a value for each decision."""

    option: np.ndarray
    year: np.ndarray
    """The year of the work; the plan's first year if the pipes are kept."""
    then: np.ndarray
    """The later year in which what was relined is replaced; 0 if it is not."""

    def where(self, is_taken: np.ndarray, other: "Programme") -> "Programme":
        """Return a copy in which the decisions that `is_taken` marks are as `other` has them."""
        return Programme(
            np.where(is_taken, other.option, self.option),
            np.where(is_taken, other.year, self.year),
            np.where(is_taken, other.then, self.then),
        )

    def changed(
        self, decisions: np.ndarray, option: np.ndarray, year: np.ndarray | int
    ) -> "Programme":
        """Return a copy in which these decisions take other works, and no second one."""
        copy = Programme(self.option.copy(), self.year.copy(), self.then.copy())
        copy.option[decisions] = option
        copy.year[decisions] = year
        copy.then[decisions] = 0
        return copy

    def differs(self, other: "Programme") -> np.ndarray:
        """Return, for each decision, whether its first work or that work's year differs."""
        return np.asarray((self.option != other.option) | (self.year != other.year))

    def is_same(self, other: "Programme") -> bool:
        """Return whether the two have the same works in the same years."""
        return np.array_equal(self, other)


class Works(NamedTuple):
    """A list of works. A decision or an option may come more than once."""

    option: np.ndarray
    year: np.ndarray
    until: np.ndarray
    """The year in which a second work undoes it; else the horizon."""

    def take(self, selected: np.ndarray) -> "Works":
        """Return the works that a mask or an index array selects."""
        return Works(self.option[selected], self.year[selected], self.until[selected])


class Locks(NamedTuple):
    """Decisions whose first work, or whose having none, is settled."""

    programme: Programme
    is_locked: np.ndarray
    """For each decision, whether it is locked as the programme has it."""
