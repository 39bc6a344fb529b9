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
        return np.cumsum(self.count) - self.count

    @cached_property
    def decision(self) -> np.ndarray:
        """For each option."""
        return np.repeat(np.arange(len(self.count)), self.count)

    @cached_property
    def level(self) -> np.ndarray:
        """For each option, its place within its decision."""
        return np.arange(len(self.decision)) - self.first[self.decision]

    @cached_property
    def lead(self) -> np.ndarray:
        """For each decision, its first pipe."""
        return self.pipe[np.searchsorted(self.option, self.first)]

    @property
    def tied(self) -> bool:
        return len(self.option) > len(self.decision)

    def entries(self, options: np.ndarray) -> np.ndarray:
        """The entries of these ascending options."""
        return np.flatnonzero(np.isin(self.option, options)) if self.tied else options

    def chosen(self, design: Design) -> np.ndarray:
        return self.entries(self.first + design)

    def part(self, decisions: np.ndarray) -> tuple["Options", np.ndarray]:
        """These ascending decisions alone, and which entries they have."""
        entries = np.flatnonzero(np.isin(self.decision[self.option], decisions))
        option = np.unique(self.option[entries], return_inverse=True)[1]
        return Options(self.count[decisions], option, self.pipe[entries]), entries

    def total(self, by_entry: np.ndarray) -> np.ndarray:
        """For each option, the sum over its pipes."""
        return np.bincount(self.option, by_entry, len(self.decision))

    def least(self, by_option: np.ndarray) -> Design:
        """The design that takes each decision's option of least value; of equals, the strongest."""
        from_the_end = first_least(by_option[::-1], self.decision[::-1])
        return np.asarray(self.level[::-1][from_the_end][::-1])


def first_least(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each run of equal groups, the place of its least value; of equals, the first."""
    if not len(values):
        return np.zeros(0, int)
    begins = np.r_[True, group[1:] != group[:-1]]
    run = np.cumsum(begins) - 1
    comparable = np.nan_to_num(values, nan=np.inf, posinf=np.inf, neginf=-np.inf)
    places = np.flatnonzero(
        comparable == np.minimum.reduceat(comparable, np.flatnonzero(begins))[run]
    )
    return places[np.r_[True, np.diff(run[places]) > 0]]


class Stage(NamedTuple):
    """One moment at which the limits must hold."""

    base: Pipes
    """Every pipe, if nothing is done."""
    entries: Pipes
    """Each entry's pipe, if its option is taken."""
    growth: float = 1.0

    def pipes(self, options: Options, design: Design) -> Pipes:
        chosen = options.chosen(design)
        pipe = options.pipe[chosen]
        state = Pipes(*(values.copy() for values in self.base))
        for values, by_entry in zip(state, self.entries, strict=True):
            values[pipe] = by_entry[chosen]
        return state
