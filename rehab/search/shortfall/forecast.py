"""What each work would do to every shortfall, predicted from one solved selection.

Each row of the tariff has a limiting junction, and the pipes that cost it head. A work that lowers a
pipe's resistance wins some of that head back, and the gains of several works add up. Another junction may
then set the limit, so a row also remembers the last other junction that did, and takes the lower of the two.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.compiled.tables import FLOW_POWER
from rehab.search.shortfall.limiting import Causes, Limit
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.shortfall.tariff import Tariff


@dataclass(frozen=True)
class ShortfallForecastParams:
    """How far a forecast may go."""

    most_regained: float = 0.97
    """The most that works may win back, as a share of all the head that a junction loses."""


PARAMS = ShortfallForecastParams()


def head_gained(
    share: np.ndarray, loss: np.ndarray, branch_loss: np.ndarray, ratio: np.ndarray
) -> np.ndarray:
    """Return the metres that a junction gains if a pipe's resistance is multiplied by `ratio`.

    The pipe loses `loss`. It lies on a branch that loses `branch_loss` and carries `share` of the water,
    beside others that carry the rest. With a share of 1 this is exact: loss × (1 − ratio).
    """
    branch_ratio = 1 + loss / branch_loss * (ratio - 1)
    branch_conductance = branch_ratio ** (-1 / FLOW_POWER)
    total_conductance = share * branch_conductance + 1 - share
    return np.asarray(branch_loss * (1 - total_conductance**-FLOW_POWER))


class Forecast:
    """The predicted shortfalls of a selection, and what every other level of every unit would save of them.

    A *link* is a row and a unit that bears on it. `take` changes the selection, and works out again
    only the rows that the changed units bear on.
    """

    def __init__(
        self,
        offer: Offer,
        tariff: Tariff,
        limits: list[Limit],
        selection: WorkSelection,
        miss_price: float,
    ) -> None:
        """Predict from a solved selection, whose own limit is the first of `limits`.

        `miss_price` is the cost of a unit of `Tariff.missed`.
        """
        self._offer = offer
        self._tariff = tariff
        self._miss_price = miss_price
        self.selection = selection
        rows = np.arange(len(tariff))

        # By limit and row.
        self._base = np.array([limit.base for limit in limits])
        self._slope = np.array([limit.slope for limit in limits])
        self._spare = np.array([limit.spare for limit in limits])
        self._curvature = np.array([tariff.is_fire / limit.head_lost for limit in limits])
        self._most_head = np.array([PARAMS.most_regained * limit.head_lost for limit in limits])

        causes_by_limit = [self._on_offer(limit.causes) for limit in limits]
        keys = np.unique(np.concatenate([self._link_keys(causes) for causes in causes_by_limit]))
        self._index_links(keys)
        self._link_gain = np.array([self._link_gains(causes, keys) for causes in causes_by_limit])
        """By limit, level and link: the head that is gained, in metres."""
        self._link_level = offer.levels_at_checks(selection)[self._link_unit, self._link_check]
        gains_now = self._gain_now(np.arange(len(keys)))
        self._row_gain = np.array(
            [np.bincount(self._link_row, gain, len(tariff)) for gain in gains_now]
        )
        """By limit and row: the head that the selection gains, in metres."""

        # The other junctions do not set the limit now, whatever their old figures say.
        predicted = self._responses(self._row_gain, rows)
        self._base[1:] += np.maximum(self._base[0] - predicted[1:], 0)

        self._link_saving = np.zeros(self._link_gain.shape[1:])
        """By level and link: the link's part of `saving`."""
        self.row_cost = np.zeros(len(tariff))
        """The predicted cost of each row's shortfall."""
        self.saving = np.zeros((offer.cost.shape[1], len(offer.units), len(offer.resistance)))
        """By level, unit and check: what the shortfalls would cost less with that level in effect."""
        self._update_rows(rows)

    def _on_offer(self, causes: Causes) -> Causes:
        """Return the causes on whose pipes a work is offered."""
        return causes.take(self._offer.unit_of_pipe[causes.pipe] >= 0)

    def _link_keys(self, causes: Causes) -> np.ndarray:
        """Return a number for each cause's link, which sorts by row and then by unit."""
        offer = self._offer
        return np.asarray(causes.row * len(offer.units) + offer.unit_of_pipe[causes.pipe])

    def _index_links(self, keys: np.ndarray) -> None:
        """Set each link's row, unit and check, and the indexes that find the links of a row or a unit."""
        units = len(self._offer.units)
        self._link_row, self._link_unit = np.divmod(keys, units)
        self._link_check = self._tariff.check[self._link_row]
        self._first_of_row = np.searchsorted(self._link_row, np.arange(len(self._tariff) + 1))
        self._links_by_unit = np.argsort(self._link_unit, kind="stable")
        sorted_units = self._link_unit[self._links_by_unit]
        self._first_of_unit = np.searchsorted(sorted_units, np.arange(units + 1))

    def _link_gains(self, causes: Causes, keys: np.ndarray) -> np.ndarray:
        """Return the metres that one limit's junctions gain: (levels, links). `keys` are the links'."""
        offer = self._offer
        check = self._tariff.check[causes.row]
        ratio = offer.resistance[check, causes.pipe].T / causes.resistance
        by_cause = head_gained(causes.share, causes.loss, causes.branch_loss, ratio)
        by_cause = np.where(ratio == 1, 0, by_cause)
        link = np.searchsorted(keys, self._link_keys(causes))
        by_link = np.zeros((offer.cost.shape[1], len(keys)), np.float32)
        for level, gained in enumerate(by_cause):
            by_link[level] = np.bincount(link, gained, len(keys))
        return by_link

    def copy(self) -> "Forecast":
        """Return a forecast that can be changed without changing this one."""
        other = copy(self)
        other._link_level = self._link_level.copy()
        other._link_saving = self._link_saving.copy()
        other._row_gain = self._row_gain.copy()
        other.row_cost = self.row_cost.copy()
        other.saving = self.saving.copy()
        return other

    @property
    def cost(self) -> float:
        """The predicted cost of all the shortfalls."""
        return float(self.row_cost.sum())

    def levels(self) -> np.ndarray:
        """Return the predicted level of each row."""
        rows = np.arange(len(self._tariff))
        return self._as_levels(self._responses(self._row_gain, rows), rows)

    def rows_of(self, unit: int) -> np.ndarray:
        """Return the rows that a unit bears on."""
        return np.asarray(self._link_row[self._links_of_units(np.array([unit]))])

    def units_of(self, rows: np.ndarray) -> np.ndarray:
        """Return the units that bear on these rows, once for each row."""
        return np.asarray(self._link_unit[_members(self._first_of_row, rows)])

    def take(self, selection: WorkSelection) -> None:
        """Change to another selection, and update the rows that this affects."""
        changed_units = np.flatnonzero(selection.differs(self.selection))
        links = self._links_of_units(changed_units)
        unit = self._link_unit[links]
        in_effect = self._offer.in_effect[selection.slot[unit], self._link_check[links]]
        level = np.where(in_effect, selection.level[unit], 0)
        moved = level != self._link_level[links]
        links = links[moved]
        gain_before = self._gain_now(links)
        self._link_level[links] = level[moved]
        changes = self._gain_now(links) - gain_before
        for row_gain, change in zip(self._row_gain, changes, strict=True):
            np.add.at(row_gain, self._link_row[links], change)
        self.selection = selection
        self._update_rows(np.unique(self._link_row[links]))

    def _links_of_units(self, units: np.ndarray) -> np.ndarray:
        return np.asarray(self._links_by_unit[_members(self._first_of_unit, units)])

    def _gain_now(self, links: np.ndarray) -> np.ndarray:
        """Return the metres that these links gain at their present levels: (limits, links)."""
        return self._link_gain[:, self._link_level[links], links].astype(float)

    def _update_rows(self, rows: np.ndarray) -> None:
        """Work out the cost of these rows, and what each level of each of their units would save of it."""
        self.row_cost[rows] = self._cost(self._row_gain[:, rows], rows)
        links = _members(self._first_of_row, rows)
        row = self._link_row[links]
        gained_by_others = self._row_gain[:, row] - self._gain_now(links)
        gained = gained_by_others[:, None, :] + self._link_gain[:, :, links]
        link_saving = self.row_cost[row] - self._cost(gained, row)
        link_saving[self._link_level[links], np.arange(len(links))] = 0
        _, units, checks = self.saving.shape
        cell = self._link_unit[links] * checks + self._link_check[links]
        for level, change in enumerate(link_saving - self._link_saving[:, links]):
            self.saving[level] += np.bincount(cell, change, units * checks).reshape(units, checks)
        self._link_saving[:, links] = link_saving

    def _cost(self, gained: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the cost of these rows after gains of head, which have shape (limits, ..., rows)."""
        level = self._as_levels(self._responses(gained, rows), rows)
        cost = self._tariff.cost(level, rows)
        if self._tariff.requires_any:
            cost += self._miss_price * self._tariff.missed(level, rows)
        return cost

    def _responses(self, gained: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return what each limit allows after gains of head, as `Limit.base` has it.

        A pressure rises in proportion. A fire's flow rises ever faster, as its losses vanish.
        """
        responses = np.empty(gained.shape)
        for limit, gain in enumerate(gained):
            head = np.minimum(gain, self._most_head[limit, rows])
            share_still_lost = 1 - head * self._curvature[limit, rows]
            in_hand = head + self._spare[limit, rows]
            rise = self._slope[limit, rows] * in_hand / share_still_lost
            responses[limit] = self._base[limit, rows] + rise
        return responses

    def _as_levels(self, responses: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return the level of each row under the strictest of its limits."""
        lowest = responses.min(axis=0)
        return np.where(self._tariff.is_fire[rows], lowest.clip(0) ** (1 / FLOW_POWER), lowest)


def _members(first: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the members of these groups, where group g has those from first[g] to before first[g + 1]."""
    counts = first[groups + 1] - first[groups]
    place_in_result = np.cumsum(counts) - counts
    offsets = first[groups] - place_in_result
    return np.asarray(np.arange(counts.sum()) + np.repeat(offsets, counts))
