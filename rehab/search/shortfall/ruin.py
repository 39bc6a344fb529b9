"""Ruin and recreate (Schrimpf and others 2000): disturb a part of a selection, and fill it again.

Each disturbance changes the draft, and returns the units that the first filling must leave alone.
It returns None if it found nothing to disturb.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rehab.search.shortfall.greedy import SelectionDraft, UnitMoves


@dataclass(frozen=True)
class RuinParams:
    """How much of a selection is disturbed at once."""

    most_removed: int = 8
    """The most works that are taken out."""
    most_together: int = 8
    """The most works that are taken for one need."""
    unrelated_closeness: float = 1e-3
    """The closeness of two works that share no row of the tariff. Each shared row adds 1."""
    value_power: int = 3
    """The chance that a work is forced in goes with this power of its value for money."""
    noise: float = 0.15
    """While a selection is filled again, each unit's value for money is off by about this share."""


PARAMS = RuinParams()


def reworked(
    draft: SelectionDraft, attempts: int, rng: np.random.Generator, goes_on: Callable[[], bool]
) -> SelectionDraft:
    """Disturb the selection and fill it again so many times, keeping each gain. Return the best draft."""
    disturbances = (_remove_related, _force_in, _serve_one_need)
    units = len(draft.offer.units)
    for attempt in range(attempts):
        if not goes_on():
            break
        trial = draft.copy()
        disturb = disturbances[attempt % len(disturbances)]
        barred = disturb(trial, rng)
        if barred is None:
            continue
        preference = np.exp(PARAMS.noise * rng.normal(size=units))
        trial.fill(barred, preference)
        trial.fill()
        if trial.rank < (draft.overspent, draft.objective - draft.negligible):
            draft = trial
    return draft


def _remove_related(draft: SelectionDraft, rng: np.random.Generator) -> np.ndarray | None:
    """Take out a work, and some that serve the same needs. Half the time, the first must stay out."""
    least = draft.offer.least
    is_chosen = draft.selection.differs(least)
    if not is_chosen.any():
        return None
    first = int(rng.choice(np.flatnonzero(is_chosen)))
    related_units = draft.forecast.units_of(draft.forecast.rows_of(first))
    shared_rows = np.bincount(related_units, minlength=len(is_chosen))
    closeness = is_chosen * (shared_rows + PARAMS.unrelated_closeness) * rng.random(len(is_chosen))
    closeness[first] = np.inf
    count = min(int(rng.integers(1, PARAMS.most_removed + 1)), int(is_chosen.sum()))
    removed = np.argsort(-closeness, kind="stable")[:count]
    draft.take(draft.selection.changed(removed, least.level[removed], least.slot[removed]))
    barred_count = rng.integers(0, 2)
    return removed[:barred_count]


def _force_in(draft: SelectionDraft, rng: np.random.Generator) -> np.ndarray | None:
    """Take a work that lowers the shortfalls much for its money, whether or not it fits or repays alone."""
    moves = draft.moves()
    value = _saving_for_money(draft, moves)
    if not value.any():
        return None
    weight = (value / value.max()) ** PARAMS.value_power * np.sqrt(moves.extra.clip(0))
    drawn = rng.choice(weight.size, p=weight.ravel() / weight.sum())
    unit, level, slot = map(int, np.unravel_index(drawn, weight.shape))
    draft.take(draft.selection.changed(unit, level, slot))
    forced = np.array([unit])
    draft.fill(barred=forced)
    draft.shed(kept=forced)
    return forced


def _serve_one_need(draft: SelectionDraft, rng: np.random.Generator) -> np.ndarray | None:
    """Take several works that serve one need, whatever they cost.

    Pipes in series gain more together than apart, which one move at a time does not see.
    """
    row_cost = draft.forecast.row_cost
    if not row_cost.sum() > 0:
        return None
    by_cost = np.argsort(row_cost)  # an order that does not depend on that of the user's rows
    row = int(rng.choice(by_cost, p=row_cost[by_cost] / row_cost.sum()))
    serves_row = np.zeros(len(draft.offer.units), bool)
    serves_row[draft.forecast.units_of(np.array([row]))] = True
    before = draft.selection
    for _ in range(rng.integers(2, PARAMS.most_together + 1)):
        value = np.where(serves_row[:, None, None], _saving_for_money(draft, draft.moves()), 0)
        is_still_short = draft.forecast.row_cost[row] > 0
        if not (value.any() and is_still_short):
            break
        draft.take_best(value)
    taken = np.flatnonzero(draft.selection.differs(before))
    draft.shed(kept=taken)
    return taken if len(taken) else None


def _saving_for_money(draft: SelectionDraft, moves: UnitMoves) -> np.ndarray:
    """Return what each move saves of the shortfalls for each unit of extra money: (units, levels, slots).

    It is 0 for a move that takes no more money, or that no budget could pay for even alone.
    """
    offer = draft.offer
    level, slot = draft.selection
    tightest_limit = np.where(offer.counted, offer.limit, np.inf).min(axis=1)  # by slot
    usable = np.isfinite(offer.cost) & (moves.extra > draft.negligible)
    usable &= offer.price <= tightest_limit
    present_cost = offer.cost[offer.units, level, slot][:, None, None]
    added_cost = np.where(usable, offer.cost - present_cost, 0)
    saved = np.where(usable, moves.gain, 0) + added_cost
    return np.where(saved > draft.negligible, saved, 0) / np.maximum(moves.extra, draft.negligible)
