"""Tabu search over a prediction: a quick way from the linear programme to whole options."""

import numpy as np

DEARER = 1.15
CHEAPER = 0.96


def tabu_search(
    cost: np.ndarray,
    effect: np.ndarray,
    room: np.ndarray,
    price: np.ndarray,
    decision: np.ndarray,
    taken: np.ndarray,
    moves: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The cheapest choice found with `effect[choice].sum(0) <= room`; else the one nearest to it.

    A choice takes one column of each decision; columns are sorted by decision. Each row's breach
    is priced, dearer while it lasts and cheaper while all rows hold, so the search keeps crossing
    the edge of the limits, where the best designs lie.
    """
    taken = taken.copy()
    price = price.copy()
    edges = np.searchsorted(decision, np.arange(len(taken) + 1))
    extra = cost - cost[taken][decision]
    shift = effect - effect[taken][decision]
    total = cost[taken].sum()
    over = effect[taken].sum(axis=0) - room
    best = taken.copy()
    record = (over.clip(0).sum(), total)
    barred_until = np.zeros(len(cost))
    barred_until[taken] = np.inf
    tenures = rng.integers(2, 3 + min(8, len(taken) // 3), moves)
    ones = np.ones(len(room))
    for move in range(moves):
        breach = np.maximum(shift + over, 0)
        missed = breach @ ones
        holds = np.where(missed < 1e-9, extra, np.inf)
        at = int(holds.argmin() if np.isfinite(holds.min()) else missed.argmin())
        if (found := (missed[at] * (missed[at] >= 1e-9), total + extra[at])) < record:
            best = taken.copy()
            record = found
            best[decision[at]] = at
        score = np.where(barred_until > move, np.inf, extra + breach @ price)
        at = int(score.argmin())
        if np.isinf(score[at]):
            continue
        own = slice(*edges[decision[at] : decision[at] + 2])
        taken[decision[at]] = at
        total = total + extra[at]
        over = over + shift[at]
        extra[own] -= extra[at]
        shift[own] -= shift[at].copy()
        barred_until[own] = move + tenures[move]
        barred_until[at] = np.inf
        price *= np.where(over > 1e-9, DEARER, CHEAPER)
    return best
