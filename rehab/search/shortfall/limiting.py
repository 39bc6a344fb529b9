"""The junction that limits each row of the tariff, and the pipes that cost it head."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.compiled.tables import FLOW_POWER
from rehab.hydraulics.surveys.supply import Supply
from rehab.search.shortfall.tariff import Tariff

LEAST_HEAD_LOST = 1e-6
"""In metres. It keeps a divisor above zero where no pipe loses any head."""


class Causes(NamedTuple):
    """The pipes that cost limiting junctions head. Each cause is one pipe for one row of the tariff."""

    row: np.ndarray
    pipe: np.ndarray
    share: np.ndarray
    """The share of the pipe's loss that the junction feels."""
    loss: np.ndarray
    """The pipe's loss of head, in metres."""
    branch_loss: np.ndarray
    """The loss along the whole side of the loop that the pipe lies on, in metres."""
    resistance: np.ndarray
    """The pipe's resistance when it lost that much, as a multiple of that with no work."""

    def take(self, mask: np.ndarray) -> "Causes":
        """Return the causes that a mask selects."""
        return Causes(*(values[mask] for values in self))

    def followed_by(self, other: "Causes") -> "Causes":
        """Return these causes and then the other's."""
        return Causes(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class Limit(NamedTuple):
    """How one junction limits each row of the tariff. The arrays are by row."""

    junction: np.ndarray
    """The limiting junction; -1 for a row that has none."""
    base: np.ndarray
    """The pressure in metres; for a fire, its level ** FLOW_POWER."""
    slope: np.ndarray
    """What a metre more head at the junction adds to `base`."""
    spare: np.ndarray
    """The metres that it has in hand beyond that, where a fire's flow was not followed to its limit."""
    head_lost: np.ndarray
    """All the head that is lost on the way to the junction, in metres."""
    causes: Causes

    def where(self, rows: np.ndarray, other: "Limit") -> "Limit":
        """Return a copy in which the rows that a mask marks are as `other` has them."""
        kept = self.causes.take(~rows[self.causes.row])
        taken = other.causes.take(rows[other.causes.row])
        return Limit(
            junction=np.where(rows, other.junction, self.junction),
            base=np.where(rows, other.base, self.base),
            slope=np.where(rows, other.slope, self.slope),
            spare=np.where(rows, other.spare, self.spare),
            head_lost=np.where(rows, other.head_lost, self.head_lost),
            causes=kept.followed_by(taken),
        )


def no_limit(rows: int) -> Limit:
    """Return a limit that holds none of so many rows back."""
    no_indices = np.zeros(0, int)
    no_values = np.zeros(0)
    return Limit(
        junction=np.full(rows, -1),
        base=np.full(rows, np.inf),
        slope=np.zeros(rows),
        spare=np.zeros(rows),
        head_lost=np.ones(rows),
        causes=Causes(no_indices, no_indices, no_values, no_values, no_values, no_values),
    )


def limit_of(
    tariff: Tariff, supplies: list[Supply], resistance: np.ndarray, share_of_side: np.ndarray
) -> Limit:
    """Return what limits each row, from the supplies at the tariff's checks.

    The arrays are by check and pipe: its resistance as it was solved, and its `share_of_its_side`.
    """
    first_rows = np.searchsorted(tariff.check, tariff.checks)
    row = np.concatenate(
        [first + supply.causes["need"] for first, supply in zip(first_rows, supplies, strict=True)]
    )
    level, junction, slope, spare, measured = map(np.concatenate, zip(*supplies, strict=True))
    pipe = measured["pipe"]
    share = measured["share"]
    loss = measured["loss"]
    check = tariff.check[row]

    base = np.where(tariff.is_fire, level.clip(0) ** FLOW_POWER, level)
    lost_in_pipes = np.bincount(row, share * loss, len(tariff))
    fire_responds = tariff.is_fire & (slope > 0)
    lost_to_fire = np.divide(base, slope, out=np.zeros(len(base)), where=fire_responds)
    head_lost = np.maximum(lost_in_pipes, lost_to_fire).clip(LEAST_HEAD_LOST)

    most_branch_loss = np.maximum(loss, head_lost[row])
    branch_loss = np.minimum(loss / share_of_side[check, pipe], most_branch_loss)
    causes = Causes(row, pipe, share, loss, branch_loss, resistance[check, pipe])
    return Limit(junction, base, slope, spare, head_lost, causes)
