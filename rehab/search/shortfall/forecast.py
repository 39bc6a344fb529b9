"""What each work would do to every shortfall, predicted from one solved selection.

Each row of the tariff has a limiting junction, and the pipes that cost it head. A work that lowers a
pipe's resistance wins some of that head back, and the gains of several works add up. Another junction may
then set the limit, so a row also remembers the last other junction that did, and takes the lower of the two.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.compiled.tables import FLOW_POWER
from rehab.hydraulics.surveys.supply import Supply
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.shortfall.tariff import Tariff

MOST_REGAINED = 0.97
"""Of all the head that it loses."""


class Limit(NamedTuple):
    """How one junction limits each row. The first four have a value for each row, and the rest for each cause."""

    junction: np.ndarray
    """-1 for a row that has none."""
    base: np.ndarray
    """The pressure; for a fire, its level ** FLOW_POWER."""
    slope: np.ndarray
    head_lost: np.ndarray
    row: np.ndarray
    pipe: np.ndarray
    share: np.ndarray
    loss: np.ndarray
    branch_loss: np.ndarray
    """Of the whole side of the loop that the pipe lies on."""
    resistance: np.ndarray
    """Of the pipe, when it lost that much."""

    def where(self, rows: np.ndarray, other: "Limit") -> "Limit":
        """With these rows as the other has them."""
        by_row = [
            np.where(rows, theirs, ours) for ours, theirs in zip(self[:4], other[:4], strict=True)
        ]
        kept = ~rows[self.row]
        taken = rows[other.row]
        by_cause = [
            np.r_[ours[kept], theirs[taken]]
            for ours, theirs in zip(self[4:], other[4:], strict=True)
        ]
        return Limit(*by_row, *by_cause)


def no_limit(rows: int) -> Limit:
    """One that holds no row back."""
    nothing = np.zeros(0)
    index = np.zeros(0, int)
    by_row = np.full(rows, -1), np.full(rows, np.inf), np.zeros(rows), np.ones(rows)
    return Limit(*by_row, index, index, nothing, nothing, nothing, nothing)


def limit_of(
    tariff: Tariff, supplies: list[Supply], resistance: np.ndarray, of_its_side: np.ndarray
) -> Limit:
    """From the supplies at the tariff's checks.

    The arrays are by check and pipe: its resistance as it was solved, and its `share_of_its_side`.
    """
    first_rows = np.searchsorted(tariff.check, tariff.checks)
    row = np.concatenate(
        [first + supply.causes["need"] for first, supply in zip(first_rows, supplies, strict=True)]
    )
    level, junction, slope, causes = map(np.concatenate, zip(*supplies, strict=True))
    base = np.where(tariff.is_fire, level.clip(0) ** FLOW_POWER, level)
    in_pipes = np.bincount(row, causes["share"] * causes["loss"], len(tariff))
    to_the_fire = np.divide(
        base, slope, out=np.zeros(len(base)), where=tariff.is_fire & (slope > 0)
    )
    head_lost = np.maximum(in_pipes, to_the_fire).clip(1e-6)
    pipe = causes["pipe"]
    solved_at = resistance[tariff.check[row], pipe]
    loss = causes["loss"]
    branch_loss = np.minimum(
        loss / of_its_side[tariff.check[row], pipe], np.maximum(loss, head_lost[row])
    )
    return Limit(
        junction, base, slope, head_lost, row, pipe, causes["share"], loss, branch_loss, solved_at
    )


def head_gained(
    share: np.ndarray, loss: np.ndarray, branch_loss: np.ndarray, ratio: np.ndarray
) -> np.ndarray:
    """What a junction gains if a pipe's resistance is multiplied by `ratio`.

    The pipe lies on a branch that loses `branch_loss` and carries `share` of the water, beside others
    that carry the rest. With a share of 1 this is exact: loss × (1 − ratio).
    """
    conductance = (1 + loss / branch_loss * (ratio - 1)) ** (-1 / FLOW_POWER)
    return np.asarray(branch_loss * (1 - (share * conductance + 1 - share) ** -FLOW_POWER))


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
        """The first of the limits is that of this selection. `miss_price` is of a unit of `Tariff.missed`."""
        self._offer = offer
        self._tariff = tariff
        self._miss_price = miss_price
        self._link(limits)
        self._base = np.array([limit.base for limit in limits])
        self._slope = np.array([limit.slope for limit in limits])
        self._curve = np.array([tariff.is_fire / limit.head_lost for limit in limits])
        self._most = np.array([MOST_REGAINED * limit.head_lost for limit in limits])

        self.selection = selection
        self._level = offer.levels_at_checks(selection)[self._unit, self._check]
        self._gained = np.array(
            [np.bincount(self._row, gain, len(tariff)) for gain in self._gain_now(slice(None))]
        )
        rows = np.arange(len(tariff))
        # The other junctions do not set the limit now, whatever their old figures say.
        predicted = self._responses(self._gained, rows)
        self._base[1:] += np.maximum(predicted[0] - predicted[1:], 0)
        self._link_saving = np.zeros(self._gain.shape[1:])
        self.row_cost = np.zeros(len(tariff))
        self.saving = np.zeros((offer.cost.shape[1], len(offer.units), len(offer.resistance)))
        """By level, unit and check: what the shortfalls would cost less with that level in effect."""
        self._work_out(rows)

    def _link(self, limits: list[Limit]) -> None:
        """Find the links, and for each limit, level and link the head that is gained."""
        offer = self._offer
        units = len(offer.units)
        offered = [offer.unit_of_pipe[limit.pipe] >= 0 for limit in limits]
        keys = [
            (limit.row * units + offer.unit_of_pipe[limit.pipe])[which]
            for limit, which in zip(limits, offered, strict=True)
        ]
        links = np.unique(np.concatenate(keys))
        self._row, self._unit = np.divmod(links, units)
        self._check = self._tariff.check[self._row]
        self._first_link = np.searchsorted(self._row, np.arange(len(self._tariff) + 1))
        self._by_unit = np.argsort(self._unit, kind="stable")
        self._first_of_unit = np.searchsorted(self._unit[self._by_unit], np.arange(units + 1))
        self._gain = np.zeros((len(limits), offer.cost.shape[1], len(links)), np.float32)
        for gain, limit, which, key in zip(self._gain, limits, offered, keys, strict=True):
            row, pipe, share, loss, branch_loss, solved_at = (values[which] for values in limit[4:])
            ratio = offer.resistance[self._tariff.check[row], pipe].T / solved_at
            link = np.searchsorted(links, key)
            for level, gained in enumerate(head_gained(share, loss, branch_loss, ratio)):
                gain[level] = np.bincount(link, np.where(ratio[level] == 1, 0, gained), len(links))

    def copy(self) -> "Forecast":
        """One that can be changed without changing this."""
        other = copy(self)
        for name in ("_level", "_gained", "_link_saving", "row_cost", "saving"):
            setattr(other, name, getattr(self, name).copy())
        return other

    @property
    def cost(self) -> float:
        """Of all the shortfalls."""
        return float(self.row_cost.sum())

    def levels(self) -> np.ndarray:
        """The predicted level of each row."""
        rows = np.arange(len(self._tariff))
        return self._as_levels(self._responses(self._gained, rows), rows)

    def rows_of(self, unit: int) -> np.ndarray:
        """Those that a unit bears on."""
        return np.asarray(self._row[self._links_of_units(np.array([unit]))])

    def units_of(self, rows: np.ndarray) -> np.ndarray:
        """The units that bear on these rows, once for each row."""
        return np.asarray(self._unit[_ranges(self._first_link, rows)])

    def take(self, selection: WorkSelection) -> None:
        """Change to another selection."""
        links = self._links_of_units(np.flatnonzero(selection.differs(self.selection)))
        unit = self._unit[links]
        level = np.where(
            self._offer.in_effect[selection.slot[unit], self._check[links]],
            selection.level[unit],
            0,
        )
        moved = level != self._level[links]
        links = links[moved]
        before = self._gain_now(links)
        self._level[links] = level[moved]
        for gained, change in zip(self._gained, self._gain_now(links) - before, strict=True):
            np.add.at(gained, self._row[links], change)
        self.selection = selection
        self._work_out(np.unique(self._row[links]))

    def _links_of_units(self, units: np.ndarray) -> np.ndarray:
        return np.asarray(self._by_unit[_ranges(self._first_of_unit, units)])

    def _gain_now(self, links: np.ndarray | slice) -> np.ndarray:
        """By limit and link."""
        index = np.arange(len(self._row))[links] if isinstance(links, slice) else links
        return self._gain[:, self._level[links], index].astype(float)

    def _work_out(self, rows: np.ndarray) -> None:
        """The cost of these rows, and what each level of each of their units would save of it."""
        self.row_cost[rows] = self._cost(self._gained[:, rows], rows)
        links = _ranges(self._first_link, rows)
        row = self._row[links]
        by_others = self._gained[:, row] - self._gain_now(links)
        gained = by_others[:, None, :] + self._gain[:, :, links]
        saving = self.row_cost[row] - self._cost(gained, row)
        saving[self._level[links], np.arange(len(links))] = 0
        place = self._unit[links] * self.saving.shape[2] + self._check[links]
        for level, change in enumerate(saving - self._link_saving[:, links]):
            total = np.bincount(place, change, self.saving[level].size)
            self.saving[level] += total.reshape(self.saving.shape[1:])
        self._link_saving[:, links] = saving

    def _cost(self, gained: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The first axis of `gained` is that of the limits, and the last that of `rows`."""
        level = self._as_levels(self._responses(gained, rows), rows)
        cost = self._tariff.cost(level, rows)
        if self._tariff.requires_any:
            cost += self._miss_price * self._tariff.missed(level, rows)
        return cost

    def _responses(self, gained: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """What each limit allows, as `Limit.base` has it. A fire gains ever faster, as its losses vanish."""
        responses = np.empty(gained.shape)
        for limit, head in enumerate(gained):
            head = np.minimum(head, self._most[limit, rows])
            faster = 1 - head * self._curve[limit, rows]
            responses[limit] = self._base[limit, rows] + self._slope[limit, rows] * head / faster
        return responses

    def _as_levels(self, responses: np.ndarray, rows: np.ndarray) -> np.ndarray:
        lowest = responses.min(axis=0)
        return np.where(self._tariff.is_fire[rows], lowest.clip(0) ** (1 / FLOW_POWER), lowest)


def _ranges(first: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The members of these groups, where group g has those from first[g] to before first[g + 1]."""
    counts = first[groups + 1] - first[groups]
    offsets = first[groups] - (np.cumsum(counts) - counts)
    return np.asarray(np.arange(counts.sum()) + np.repeat(offsets, counts))
