"""The options open to each pipe, as flat arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.network.model import Pipes

Design = np.ndarray
"""For each decision, which of its options is taken, counted from its weakest."""


@dataclass(frozen=True, eq=False)
class Options:
    """A decision is one pipe, or several tied together. Its options run from weakest to strongest.

    Options are numbered straight through all decisions. An entry is one option for one pipe.
    """

    count: np.ndarray
    """For each decision, how many options it has."""
    option: np.ndarray
    """For each entry, its option; ascending."""
    pipe: np.ndarray
    """For each entry, its pipe."""

    @cached_property
    def first(self) -> np.ndarray:
        """The number of each decision's first option."""
        return np.cumsum(self.count) - self.count

    @cached_property
    def decision(self) -> np.ndarray:
        """The decision that each option belongs to."""
        return np.repeat(np.arange(len(self.count)), self.count)

    @cached_property
    def level(self) -> np.ndarray:
        """Each option's position within its decision, from 0 for the weakest."""
        return np.arange(len(self.decision)) - self.first[self.decision]

    @cached_property
    def lead(self) -> np.ndarray:
        """The first pipe of each decision."""
        return self.pipe[np.searchsorted(self.option, self.first)]

    @property
    def tied(self) -> bool:
        """Whether any decision has more than one pipe."""
        return len(self.option) > len(self.decision)

    def entries(self, options: np.ndarray) -> np.ndarray:
        """Return the entries of these options, which must be in ascending order."""
        return np.flatnonzero(np.isin(self.option, options)) if self.tied else options

    def chosen(self, design: Design) -> np.ndarray:
        """Return the entries of the options that a design takes."""
        return self.entries(self.first + design)

    def part(self, decisions: np.ndarray) -> tuple["Options", np.ndarray]:
        """Return the options of these ascending decisions alone, and the entries that they have here."""
        entries = np.flatnonzero(np.isin(self.decision[self.option], decisions))
        option = np.unique(self.option[entries], return_inverse=True)[1]
        return Options(self.count[decisions], option, self.pipe[entries]), entries

    def total(self, by_entry: np.ndarray) -> np.ndarray:
        """Sum a value by entry over each option's pipes, and return it by option."""
        return np.bincount(self.option, by_entry, len(self.decision))

    def least(self, by_option: np.ndarray) -> Design:
        """Return the design that takes each decision's option of least value; of equals, the strongest."""
        from_the_end = first_least(by_option[::-1], self.decision[::-1])
        return np.asarray(self.level[::-1][from_the_end][::-1])


def first_least(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return the index of the least value in each run of equal `group`; of equals, the first.

    NaN counts as infinite.
    """
    if not len(values):
        return np.zeros(0, int)
    begins_run = np.r_[True, group[1:] != group[:-1]]
    run = np.cumsum(begins_run) - 1
    comparable = np.nan_to_num(values, nan=np.inf, posinf=np.inf, neginf=-np.inf)
    least_of_run = np.minimum.reduceat(comparable, np.flatnonzero(begins_run))
    indices = np.flatnonzero(comparable == least_of_run[run])
    first_of_run = np.r_[True, np.diff(run[indices]) > 0]
    return indices[first_of_run]


class Stage(NamedTuple):
    """One moment at which the limits must hold."""

    base: Pipes
    """Every pipe, if nothing is done."""
    entries: Pipes
    """Each entry's pipe, if its option is taken."""
    growth: float = 1.0

    def pipes(self, options: Options, design: Design) -> Pipes:
        """Return every pipe at this stage, with the design's options taken."""
        chosen = options.chosen(design)
        pipe = options.pipe[chosen]
        state = Pipes(*(values.copy() for values in self.base))
        for values, by_entry in zip(state, self.entries, strict=True):
            values[pipe] = by_entry[chosen]
        return state
