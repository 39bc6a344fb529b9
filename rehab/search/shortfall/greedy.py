"""Improving a selection on its forecast: best value for money first, then ruin and recreate."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from rehab.search.shortfall.forecast import Forecast, Limit
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.shortfall.tariff import ANY_MISS, Tariff

SLIGHT = 1e-6
"""Of a usual price: a gain, or a sum of money, that is put down to rounding."""
MISS_PRICE = 100.0
"""To miss a required level at all costs so many times the dearest work."""
MOST_MOVES_PER_UNIT = 4
MOST_RUINED = 8
"""Works that are taken out at once."""
MOST_TOGETHER = 8
"""Works that are taken at once for one need."""
WHIM = 0.15
"""While a selection is built again, each unit's value for money is off by about this share."""


class UnitMoves(NamedTuple):
    """By unit, level and slot: what would follow if the unit alone took that work in place of its own."""

    gain: np.ndarray
    """To the objective."""
    extra: np.ndarray
    """The money that it takes, beyond what the unit's own work frees in the same slot."""
    fits: np.ndarray


class SelectionDraft:
    """A selection that is being improved."""

    def __init__(
        self, whole: Offer, tariff: Tariff, limits: list[Limit], start: WorkSelection
    ) -> None:
        """It takes up only the units that have work, gain by it, or bear on one of the limits."""
        gaining = np.flatnonzero(whole.cost.min(axis=(1, 2)) < 0)
        bearing = [whole.unit_of_pipe[limit.pipe] for limit in limits]
        units = np.unique(np.concatenate([*bearing, gaining, np.flatnonzero(start.level), [0]]))
        self.units = units[units >= 0]
        """Its own units, by their numbers in the whole offer."""
        self._start = start
        self.offer = offer = whole.part(self.units)
        dearest = np.abs(offer.cost[np.isfinite(offer.cost)]).max() + offer.setup_cost.max()
        priced = float(tariff.cost(np.zeros(len(tariff))).max(initial=0))
        miss_price = MISS_PRICE * max(dearest, priced, 1e-9) / ANY_MISS
        self.forecast = forecast = Forecast(
            offer, tariff, limits, start.take(self.units), miss_price
        )
        self._works_cost, self._left = offer.totals(forecast.selection)
        prices = offer.price[np.isfinite(offer.cost) & (offer.price > 0)]
        self.slight = SLIGHT * (float(np.median(prices)) if len(prices) else 1.0)

    @property
    def selection(self) -> WorkSelection:
        return self.forecast.selection

    @property
    def whole(self) -> WorkSelection:
        """The selection, for the units of the whole offer."""
        return self._start.changed(self.units, *self.selection)

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: what is spent beyond the limits, and then the predicted objective."""
        return self.overspent, self._works_cost + self.forecast.cost

    @property
    def overspent(self) -> float:
        return float(-self._left[self._left < -1e-6].sum())

    def copy(self) -> "SelectionDraft":
        """One that can be changed without changing this."""
        other = copy(self)
        other.forecast = self.forecast.copy()
        return other

    def take(self, selection: WorkSelection) -> None:
        """Change to another selection."""
        self.forecast.take(selection)
        self._works_cost, self._left = self.offer.totals(selection)

    def moves(self) -> UnitMoves:
        """Every change of one unit. A work beside another of its slot is taken to need no site of its own."""
        offer = self.offer
        level, slot = self.selection
        saving = self.forecast.saving.transpose(1, 0, 2)
        gain = (saving - saving[:, :1]) @ offer.in_effect.T + saving[:, 0].sum(axis=1)[
            :, None, None
        ]
        cost = offer.cost
        price = offer.price
        if offer.setup_price.any():
            working = (slot[:, None] == np.arange(len(offer.counted))) & (level[:, None] > 0)
            alone = offer.touching @ working.astype(float) == 0
            opens = alone[:, None, :] & (np.arange(cost.shape[1]) > 0)[:, None]
            cost = cost + opens * offer.setup_cost
            price = price + opens * offer.setup_price
        gain += cost[offer.units, level, slot][:, None, None] - cost
        gain[offer.units, level, slot] = 0
        freed = price[offer.units, level, slot][:, None] * offer.counted[slot]
        left = np.maximum(self._left, 0) + freed
        room = np.where(offer.counted, left[:, None, :], np.inf).min(axis=2)
        first_limit = offer.counted.argmax(axis=1)
        return UnitMoves(
            gain, price - freed[:, None, first_limit], price <= room[:, None, :] + 1e-6
        )

    def fill(
        self,
        barred: np.ndarray | None = None,
        liking: np.ndarray | float = 1.0,
        only_more: bool = False,
    ) -> None:
        """Make the move that gains most for its money, until none gains or fits.

        Units that are `barred` stay as they are. `liking` multiplies each unit's value for money.
        """
        times_moved = np.zeros(len(self.offer.units), int)
        if barred is not None:
            times_moved[barred] = MOST_MOVES_PER_UNIT
        while True:
            moves = self.moves()
            usable = moves.fits & (moves.gain > self.slight)
            usable &= (times_moved < MOST_MOVES_PER_UNIT)[:, None, None]
            if only_more:
                usable &= moves.extra > 0
            if not usable.any():
                return
            value = np.where(usable, moves.gain, 0) / np.maximum(moves.extra, self.slight)
            best_of_unit = value.reshape(len(value), -1).max(axis=1)
            unit = int((best_of_unit * liking).argmax())
            level, slot = np.unravel_index(value[unit].argmax(), value.shape[1:])
            before = self.selection
            overspent = self.overspent
            self.take(before.changed(unit, int(level), int(slot)))
            times_moved[unit] += 1
            if self.overspent > overspent:  # it parted a site in two
                self.take(before)
                times_moved[unit] = MOST_MOVES_PER_UNIT

    def shed(self, kept: np.ndarray | None = None) -> None:
        """Give up what loses least for the money that it frees, until the limits hold or nothing is left to give."""
        offer = self.offer
        for _ in range(MOST_MOVES_PER_UNIT * len(offer.units)):
            if not self.overspent:
                return
            level, slot = self.selection
            counts = offer.counted[:, (self._left < -1e-6).argmax()]
            charged = (
                offer.price + (np.arange(offer.price.shape[1]) > 0)[:, None] * offer.setup_price
            ) * counts
            freed = charged[offer.units, level, slot][:, None, None] - charged
            moves = self.moves()
            usable = (freed > self.slight) & np.isfinite(moves.gain) & moves.fits
            if kept is not None:
                usable[kept] = False
            if not usable.any():
                return
            useful = np.clip(freed, self.slight, self.overspent)
            value = np.where(usable, moves.gain / useful, -np.inf)
            self.take(
                self.selection.changed(*map(int, np.unravel_index(value.argmax(), value.shape)))
            )


def reworked(
    draft: SelectionDraft, attempts: int, rng: np.random.Generator, goes_on: Callable[[], bool]
) -> SelectionDraft:
    """Disturb a part of the selection and fill it again, so many times, keeping each gain.

    This is the ruin and recreate of Schrimpf and others (2000).
    """
    units = len(draft.offer.units)
    for attempt in range(attempts):
        if not goes_on():
            break
        trial = draft.copy()
        barred = (_ruin, _force_in, _mend_one)[attempt % 3](trial, rng)
        if barred is None:
            continue
        trial.fill(barred, np.exp(WHIM * rng.normal(size=units)))
        trial.fill()
        if trial.rank < (draft.overspent, draft.rank[1] - draft.slight):
            draft = trial
    return draft


def _ruin(draft: SelectionDraft, rng: np.random.Generator) -> np.ndarray | None:
    """Take out a work, and some that serve the same needs. Returns the units that must stay so for now."""
    least = draft.offer.least
    chosen = draft.selection.differs(least)
    if not chosen.any():
        return None
    first = int(rng.choice(np.flatnonzero(chosen)))
    related = np.bincount(
        draft.forecast.units_of(draft.forecast.rows_of(first)), minlength=len(chosen)
    )
    closeness = chosen * (related + 1e-3) * rng.random(len(chosen))
    closeness[first] = np.inf
    count = min(int(rng.integers(1, MOST_RUINED + 1)), int(chosen.sum()))
    ruined = np.argsort(-closeness, kind="stable")[:count]
    draft.take(draft.selection.changed(ruined, least.level[ruined], least.slot[ruined]))
    return ruined[: rng.integers(0, 2)]


def _force_in(draft: SelectionDraft, rng: np.random.Generator) -> np.ndarray | None:
    """Take a work that lowers the shortfalls much for its money, whether or not it fits or repays alone."""
    moves = draft.moves()
    value = _saving_for_money(draft, moves)
    if not value.any():
        return None
    weight = (value / value.max()) ** 3 * np.sqrt(moves.extra.clip(0))
    place = rng.choice(weight.size, p=weight.ravel() / weight.sum())
    unit, new_level, new_slot = map(int, np.unravel_index(place, weight.shape))
    draft.take(draft.selection.changed(unit, new_level, new_slot))
    draft.fill(np.array([unit]))
    draft.shed(kept=np.array([unit]))
    return np.array([unit])


def _mend_one(draft: SelectionDraft, rng: np.random.Generator) -> np.ndarray | None:
    """Take several works that serve one need, whatever they cost. Pipes in series gain more together than apart."""
    cost = draft.forecast.row_cost
    if not cost.sum() > 0:
        return None
    row = int(rng.choice(len(cost), p=cost / cost.sum()))
    serving = np.zeros(len(draft.offer.units), bool)
    serving[draft.forecast.units_of(np.array([row]))] = True
    before = draft.selection
    for _ in range(rng.integers(2, MOST_TOGETHER + 1)):
        moves = draft.moves()
        value = np.where(serving[:, None, None], _saving_for_money(draft, moves), 0)
        if not (value.any() and draft.forecast.row_cost[row] > 0):
            break
        draft.take(
            draft.selection.changed(*map(int, np.unravel_index(value.argmax(), value.shape)))
        )
    taken = np.flatnonzero(draft.selection.differs(before))
    draft.shed(kept=taken)
    return taken if len(taken) else None


def _saving_for_money(draft: SelectionDraft, moves: UnitMoves) -> np.ndarray:
    """What each move that takes more money saves of the shortfalls for each unit of it; else 0."""
    offer = draft.offer
    level, slot = draft.selection
    usable = np.isfinite(offer.cost) & (moves.extra > draft.slight)
    usable &= offer.price <= np.where(offer.counted, offer.limit, np.inf).min(axis=1)
    dearer = np.where(usable, offer.cost - offer.cost[offer.units, level, slot][:, None, None], 0)
    saved = np.where(usable, moves.gain, 0) + dearer
    return np.where(saved > draft.slight, saved, 0) / np.maximum(moves.extra, draft.slight)
