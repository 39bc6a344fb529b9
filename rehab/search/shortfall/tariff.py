"""What it costs when a fire site or a junction gets less than it should."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from rehab.hydraulics.standards.limits import TOLERANCE
from rehab.hydraulics.surveys.supply import Needs

METRES_LIKE_A_FIRE = 30.0
"""Where limits are required, to miss one by this much pressure is as bad as a hydrant that gives nothing."""
ANY_MISS = 0.01
"""Of a fire's flow. To miss a required level at all is as bad as to miss it by this much more."""
BELOW_ZERO = 0.1
"""A metre of pressure below zero counts for this much. The tap is dry already, but works still bring water nearer."""


def expected_shortfall(short: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """The mean shortfall, if the true level lies anywhere within `margin` of the modelled one.

    `short` is the modelled shortfall, and below zero what is in hand.
    """
    within = np.clip(short + margin, 0, 2 * margin)
    return np.asarray(within**2 / (4 * margin + 1e-300) + np.maximum(short - margin, 0))


@dataclass(frozen=True, eq=False)
class Tariff:
    """Each row is one need at one check. Rows are in the order of their checks."""

    check: np.ndarray
    case: np.ndarray
    junction: np.ndarray
    is_fire: np.ndarray
    wanted: np.ndarray
    """A level, as `Supply` has it."""
    price: np.ndarray
    """Of each unit by which the level is short of that."""
    margin: np.ndarray
    """How far the true level may lie from the modelled one."""
    required: np.ndarray
    """The level that must be kept at any price; -inf if there is none."""

    def __len__(self) -> int:
        return len(self.check)

    def take(self, rows: np.ndarray) -> "Tariff":
        """Some of the rows."""
        return Tariff(*(getattr(self, field.name)[rows] for field in fields(self)))

    @cached_property
    def checks(self) -> list[int]:
        """Those that have any row."""
        return [int(check) for check in np.unique(self.check)]

    def needs_at(self, check: int) -> Needs:
        """The rows of one check."""
        return Needs(self.case, self.junction, self.is_fire).take(self.check == check)

    def cost(self, level: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Of the expected shortfalls at these levels. The last axis of `level` is that of `rows`."""
        short = self.wanted[rows] - np.maximum(level, BELOW_ZERO * level)
        return np.asarray(self.price[rows] * expected_shortfall(short, self.margin[rows]))

    def missed(self, level: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """How badly these levels miss what is required, in hydrants that give nothing."""
        short = self._least_level[rows] - level
        return np.where(short > 0, short * self._weight[rows] + ANY_MISS, 0.0)

    @cached_property
    def requires_any(self) -> bool:
        return bool(np.isfinite(self.required).any())

    @cached_property
    def _least_level(self) -> np.ndarray:
        return np.asarray(self.required - np.where(self.is_fire, 1e-9, TOLERANCE))

    @cached_property
    def _weight(self) -> np.ndarray:
        return np.where(self.is_fire, 1.0, 1 / METRES_LIKE_A_FIRE)
