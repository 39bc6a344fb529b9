"""What it costs when a fire site or a junction gets less than it should."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from rehab.hydraulics.standards.limits import TOLERANCE
from rehab.hydraulics.surveys.supply import Needs
from rehab.search.tolerances import TINY

METRES_LIKE_A_FIRE = 30.0
"""To miss a required pressure by so many metres is as bad as a hydrant that gives nothing."""
ANY_MISS = 0.01
"""What is added to every miss of a required level, however small, as a share of a fire's flow."""
BELOW_ZERO = 0.1
"""A metre of pressure below zero counts for this much. The tap is dry already, but works still bring water nearer."""
LEAST_DIVISOR = 1e-300
"""Added to a divisor so that a margin of zero gives 0, and not NaN."""


def expected_shortfall(short: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """Return the mean shortfall, if the true level lies anywhere within `margin` of the modelled one.

    `short` is the modelled shortfall; below zero, it is the surplus. The result is 0 up to
    `-margin`, equals `short` from `margin` on, and is (short + margin)² / (4 margin) in between.
    """
    within_margin = np.clip(short + margin, 0, 2 * margin)
    beyond_margin = np.maximum(short - margin, 0)
    return np.asarray(within_margin**2 / (4 * margin + LEAST_DIVISOR) + beyond_margin)


@dataclass(frozen=True, eq=False)
class Tariff:
    """The price of falling short. Each row is one need at one check, in the order of the checks.

    A row's *level* is as `Supply` has it: for a fire, the share of its flow that is available, and
    otherwise the pressure in metres. Every array is by row.
    """

    check: np.ndarray
    case: np.ndarray
    junction: np.ndarray
    is_fire: np.ndarray
    wanted: np.ndarray
    """The level below which a shortfall is priced."""
    price: np.ndarray
    """The cost of each unit by which the level is short of that."""
    margin: np.ndarray
    """How far the true level may lie from the modelled one."""
    required: np.ndarray
    """The level that must be kept at any price; -inf if there is none."""

    def __len__(self) -> int:
        return len(self.check)

    def take(self, rows: np.ndarray) -> "Tariff":
        """Return the tariff of the rows that a mask or an index array selects."""
        return Tariff(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def checks(self) -> list[int]:
        """The checks that have any row, ascending."""
        return [int(check) for check in np.unique(self.check)]

    def needs_at(self, check: int) -> Needs:
        """Return the needs of one check's rows."""
        return Needs(self.case, self.junction, self.is_fire).take(self.check == check)

    def cost(self, level: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the cost of the expected shortfall at each level. The last axis of `level` is by row."""
        counted_level = np.maximum(level, BELOW_ZERO * level)
        short = self.wanted[rows] - counted_level
        return np.asarray(self.price[rows] * expected_shortfall(short, self.margin[rows]))

    def missed(self, level: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return how badly each level misses what is required. A hydrant that gives nothing is about 1."""
        short = self._least_level[rows] - level
        return np.where(short > 0, short * self._miss_weight[rows] + ANY_MISS, 0.0)

    @cached_property
    def requires_any(self) -> bool:
        """Whether any row has a level that must be kept."""
        return bool(np.isfinite(self.required).any())

    @cached_property
    def _least_level(self) -> np.ndarray:
        """The lowest level of each row that still counts as meeting what is required."""
        return np.asarray(self.required - np.where(self.is_fire, TINY, TOLERANCE))

    @cached_property
    def _miss_weight(self) -> np.ndarray:
        """What a unit of each row's level weighs, where a fire's whole flow weighs 1."""
        return np.where(self.is_fire, 1.0, 1 / METRES_LIKE_A_FIRE)
