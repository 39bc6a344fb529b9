"""Tabu search over a prediction: a quick way from the linear programme to whole options."""

from dataclasses import dataclass

import numpy as np

from rehab.search.tolerances import TINY


@dataclass(frozen=True)
class TabuParams:
    """How the prices of breaches move, and how long a changed decision is barred."""

    price_rise: float = 1.15
    """The factor on a row's price after each move that leaves it broken."""
    price_fall: float = 0.96
    """The factor after each move that leaves it holding."""
    least_tenure: int = 2
    """The fewest moves for which a decision is barred."""
    most_extra_tenure: int = 8
    """The most moves that are added to that at random."""
    decisions_per_tenure: int = 3
    """The decisions needed for each of those added moves."""


PARAMS = TabuParams()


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
    """Return the cheapest choice found with `effect[choice].sum(0) <= room`, or else the nearest to it.

    A choice, such as the start `taken`, has one column for each decision. Columns are sorted by
    `decision`, and `effect` is (columns, limits). A breach's price rises while it lasts and falls
    while its limit holds, so the search keeps crossing the edge of the limits, where the best designs lie.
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
    extra_tenure = min(PARAMS.most_extra_tenure, len(taken) // PARAMS.decisions_per_tenure)
    tenures = rng.integers(PARAMS.least_tenure, PARAMS.least_tenure + 1 + extra_tenure, moves)
    ones = np.ones(len(room))
    for move in range(moves):
        breach = np.maximum(shift + over, 0)
        missed = breach @ ones
        # Any neighbour may set a record, even a barred one.
        extra_if_holding = np.where(missed < TINY, extra, np.inf)
        any_holds = np.isfinite(extra_if_holding.min())
        column = int(extra_if_holding.argmin() if any_holds else missed.argmin())
        miss = 0.0 if missed[column] < TINY else missed[column]
        rank = (miss, total + extra[column])
        if rank < record:
            record = rank
            best = taken.copy()
            best[decision[column]] = column
        # Move to the best neighbour that is not barred.
        score = np.where(barred_until > move, np.inf, extra + breach @ price)
        column = int(score.argmin())
        if np.isinf(score[column]):
            continue
        changed = decision[column]
        siblings = slice(edges[changed], edges[changed + 1])
        taken[changed] = column
        total = total + extra[column]
        over = over + shift[column]
        extra[siblings] -= extra[column]
        shift[siblings] -= shift[column].copy()
        barred_until[siblings] = move + tenures[move]
        barred_until[column] = np.inf
        price *= np.where(over > TINY, PARAMS.price_rise, PARAMS.price_fall)
    return best
