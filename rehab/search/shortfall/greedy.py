"""Improving a selection on its forecast, by the best value for money first."""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.search.shortfall.forecast import Forecast
from rehab.search.shortfall.limiting import Limit
from rehab.search.shortfall.offer import Offer, WorkSelection, overspending
from rehab.search.shortfall.tariff import ANY_MISS, Tariff
from rehab.search.tolerances import MONEY_ROUNDING, TINY


@dataclass(frozen=True)
class GreedyParams:
    """The scales and the limits of the greedy steps."""

    negligible_share: float = 1e-6
    """A gain or a sum of money below this share of the median price is put down to rounding."""
    miss_price_factor: float = 100.0
    """To miss a required level at all costs so many times the most expensive work or shortfall."""
    most_moves_per_unit: int = 4
    """How many times one `fill` may change the same unit."""


PARAMS = GreedyParams()


class UnitMoves(NamedTuple):
    """By unit, level and slot: what would follow if the unit alone took that work in place of its own."""

    gain: np.ndarray
    """How far the objective would fall."""
    extra: np.ndarray
    """The money that it takes, beyond what the unit's present work frees in the same slot."""
    fits: np.ndarray
    """Whether the limits on spending have room for it."""


class SelectionDraft:
    """A selection that is being improved. Its `offer` has only the units that could matter."""

    def __init__(
        self, whole: Offer, tariff: Tariff, limits: list[Limit], start: WorkSelection
    ) -> None:
        """Begin from `start`, a solved selection of the `whole` offer whose rows have these `limits`."""
        self.units = _relevant_units(whole, limits, start)
        """The draft's units, by their numbers in the whole offer."""
        self.offer = whole.part(self.units)
        self._start = start
        miss_price = _miss_price(self.offer, tariff)
        self.forecast = Forecast(self.offer, tariff, limits, start.take(self.units), miss_price)
        self._works_cost, self._left = self.offer.totals(self.selection)
        self.negligible = PARAMS.negligible_share * _usual_price(self.offer)
        """A gain, or a sum of money, that is put down to rounding."""

    @property
    def selection(self) -> WorkSelection:
        """The selection, for the draft's units."""
        return self.forecast.selection

    @property
    def whole(self) -> WorkSelection:
        """The selection, for the units of the whole offer."""
        return self._start.changed(self.units, *self.selection)

    @property
    def objective(self) -> float:
        """The cost of the works, plus the predicted cost of the shortfalls."""
        return self._works_cost + self.forecast.cost

    @property
    def overspent(self) -> float:
        """The money that is spent beyond the limits."""
        return overspending(self._left)

    @property
    def rank(self) -> tuple[float, float]:
        """The overspending and then the objective. Lower is better."""
        return self.overspent, self.objective

    def copy(self) -> "SelectionDraft":
        """Return a draft that can be changed without changing this one."""
        other = copy(self)
        other.forecast = self.forecast.copy()
        return other

    def take(self, selection: WorkSelection) -> None:
        """Change to another selection."""
        self.forecast.take(selection)
        self._works_cost, self._left = self.offer.totals(selection)

    def take_best(self, value: np.ndarray) -> None:
        """Make the move of highest value. `value` is by unit, level and slot."""
        unit, level, slot = map(int, np.unravel_index(value.argmax(), value.shape))
        self.take(self.selection.changed(unit, level, slot))

    def moves(self) -> UnitMoves:
        """Return the gain and the price of every change of one unit."""
        offer = self.offer
        level, slot = self.selection
        present = offer.units, level, slot
        cost, price = self._with_setups()
        gain = self._shortfall_savings()
        gain += cost[present][:, None, None] - cost
        gain[present] = 0

        freed = price[present][:, None] * offer.counted[slot]  # by unit and limit
        left = np.maximum(self._left, 0) + freed
        room = np.where(offer.counted, left[:, None, :], np.inf).min(axis=2)  # by unit and slot
        first_limit = offer.counted.argmax(axis=1)
        extra = price - freed[:, None, first_limit]
        fits = price <= room[:, None, :] + MONEY_ROUNDING
        return UnitMoves(gain, extra, fits)

    def _shortfall_savings(self) -> np.ndarray:
        """Return what each move saves of the shortfalls at all checks: (units, levels, slots)."""
        saving = self.forecast.saving.transpose(1, 0, 2)  # by unit, level and check
        with_no_work = saving[:, 0].sum(axis=1)
        once_in_effect = (saving - saving[:, :1]) @ self.offer.in_effect.T
        return np.asarray(once_in_effect + with_no_work[:, None, None])

    def _with_setups(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each work's cost and price, with a site's unless it touches another work of its slot."""
        offer = self.offer
        if not offer.setup_price.any():
            return offer.cost, offer.price
        level, slot = self.selection
        is_in_slot = slot[:, None] == np.arange(len(offer.counted))
        is_working = is_in_slot & (level[:, None] > 0)
        is_alone = offer.touching @ is_working.astype(float) == 0
        opens_site = is_alone[:, None, :] & offer.is_work[:, None]
        cost = offer.cost + opens_site * offer.setup_cost
        price = offer.price + opens_site * offer.setup_price
        return cost, price

    def fill(
        self,
        barred: np.ndarray | None = None,
        preference: np.ndarray | float = 1.0,
        only_more: bool = False,
    ) -> None:
        """Make the move that gains most for its money, until none gains or fits.

        Units that are `barred` stay as they are. `preference` multiplies each unit's value for money.
        With `only_more`, every move must spend more money.
        """
        moves_left = np.full(len(self.offer.units), PARAMS.most_moves_per_unit)
        if barred is not None:
            moves_left[barred] = 0
        while True:
            moves = self.moves()
            usable = moves.fits & (moves.gain > self.negligible)
            usable &= (moves_left > 0)[:, None, None]
            if only_more:
                usable &= moves.extra > 0
            if not usable.any():
                return
            value = np.where(usable, moves.gain, 0) / np.maximum(moves.extra, self.negligible)
            best_of_unit = value.reshape(len(value), -1).max(axis=1)
            unit = int((best_of_unit * preference).argmax())
            level, slot = np.unravel_index(value[unit].argmax(), value.shape[1:])
            before = self.selection
            overspent_before = self.overspent
            self.take(before.changed(unit, int(level), int(slot)))
            moves_left[unit] -= 1
            if self.overspent > overspent_before:  # it parted a site in two
                self.take(before)
                moves_left[unit] = 0

    def shed(self, kept: np.ndarray | None = None) -> None:
        """Give up what loses least for the money that it frees, until the limits hold or nothing is left.

        Units that are `kept` stay as they are.
        """
        for _ in range(PARAMS.most_moves_per_unit * len(self.offer.units)):
            if not self.overspent:
                return
            freed = self._freed_of_broken_limit()
            moves = self.moves()
            usable = (freed > self.negligible) & np.isfinite(moves.gain) & moves.fits
            if kept is not None:
                usable[kept] = False
            if not usable.any():
                return
            usefully_freed = np.clip(freed, self.negligible, self.overspent)
            self.take_best(np.where(usable, moves.gain / usefully_freed, -np.inf))

    def _freed_of_broken_limit(self) -> np.ndarray:
        """Return what each move frees of the first limit that is overspent: (units, levels, slots)."""
        offer = self.offer
        level, slot = self.selection
        broken_limit = (self._left < -MONEY_ROUNDING).argmax()
        with_own_site = offer.price + offer.is_work[:, None] * offer.setup_price
        charged = with_own_site * offer.counted[:, broken_limit]
        return np.asarray(charged[offer.units, level, slot][:, None, None] - charged)


def _relevant_units(offer: Offer, limits: list[Limit], start: WorkSelection) -> np.ndarray:
    """Return the units that bear on a limit, have a work that pays for itself, or have work already.

    Unit 0 is always among them, so that a draft is never empty.
    """
    bearing = [offer.unit_of_pipe[limit.causes.pipe] for limit in limits]
    paying = np.flatnonzero(offer.cost.min(axis=(1, 2)) < 0)
    working = np.flatnonzero(start.level)
    units = np.unique(np.concatenate([*bearing, paying, working, [0]]))
    return np.asarray(units[units >= 0])


def _miss_price(offer: Offer, tariff: Tariff) -> float:
    """Return a cost for a unit of `Tariff.missed` that outweighs any work and any priced shortfall."""
    largest_work = np.abs(offer.cost[np.isfinite(offer.cost)]).max() + offer.setup_cost.max()
    largest_shortfall = float(tariff.cost(np.zeros(len(tariff))).max(initial=0))
    return float(PARAMS.miss_price_factor * max(largest_work, largest_shortfall, TINY) / ANY_MISS)


def _usual_price(offer: Offer) -> float:
    """Return the median price of the works on offer; 1 if none has a price."""
    prices = offer.price[np.isfinite(offer.cost) & (offer.price > 0)]
    return float(np.median(prices)) if len(prices) else 1.0
