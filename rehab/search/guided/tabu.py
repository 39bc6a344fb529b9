"""Tabu search over a prediction: a quick way from the linear programme to whole options."""

import numpy as np

DEARER, CHEAPER = 1.15, 0.96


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
    taken, price = taken.copy(), price.copy()
    edges = np.searchsorted(decision, np.arange(len(taken) + 1))
    extra, shift = cost - cost[taken][decision], effect - effect[taken][decision]
    total, over = cost[taken].sum(), effect[taken].sum(axis=0) - room
    best, record = taken.copy(), (over.clip(0).sum(), total)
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
            best, record = taken.copy(), found
            best[decision[at]] = at
        score = np.where(barred_until > move, np.inf, extra + breach @ price)
        at = int(score.argmin())
        if np.isinf(score[at]):
            continue
        own = slice(*edges[decision[at] : decision[at] + 2])
        taken[decision[at]], total, over = at, total + extra[at], over + shift[at]
        extra[own] -= extra[at]
        shift[own] -= shift[at].copy()
        barred_until[own], barred_until[at] = move + tenures[move], np.inf
        price *= np.where(over > 1e-9, DEARER, CHEAPER)
    return best
