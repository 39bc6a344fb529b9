"""From the linear programme's fractions to whole options, within the predicted limits."""

from dataclasses import dataclass

import numpy as np

from rehab.search.guided import linear_programme
from rehab.search.guided.linear_programme import LinearProgramme
from rehab.search.guided.tabu import tabu_search
from rehab.search.tolerances import TINY


@dataclass(frozen=True)
class IntegerParams:
    """How hard the MILP and the tabu search try."""

    milp_columns: int = 80
    """The unused columns that the MILP gets beside those in use."""
    most_milp_columns: int = 800
    """With more columns than this in all, no MILP is tried."""
    milp_nodes: int = 100
    """The MILP's branch-and-bound nodes."""
    tabu_columns: int = 150
    """The unused columns that the tabu search gets, for each unit of effort."""
    tabu_moves: int = 300
    """Its moves, for each unit of effort."""
    moves_per_decision: int = 8
    """Its most moves for each decision of the problem."""
    size_per_effort: int = 15
    """The `Problem.size` for each unit of effort: it tries harder where a solve is expensive."""
    most_effort: int = 4
    """The most units of effort."""
    tabu_rounds: int = 3
    """How many times it may search, each time with the limits that its last answer broke."""
    dual_factor: float = 1.5
    """A limit's first price is this times its dual, plus the mean dual."""
    strictness: float = 1e6
    """The weight of a breach of the budget or the trust region, so that pressure never buys one."""


PARAMS = IntegerParams()


def _shortlist(programme: LinearProgramme, columns: int, cutoff: float) -> np.ndarray:
    """Return the columns in use, and those of lowest reduced cost that could still beat `cutoff`."""
    gap = (cutoff - programme.bound) / programme.prediction.problem.step
    used = programme.share > 0
    reduced = programme.reduced
    order = np.argsort(np.where(used, -np.inf, reduced), kind="stable")[: columns + used.sum()]
    return np.sort(order[(reduced[order] < gap) | used[order]])


def by_milp(programme: LinearProgramme, cutoff: float) -> np.ndarray | None:
    """Return whole shares from a small MILP, or None if it finds none.

    `cutoff` only prunes the search. The shares may cost more, so the caller must compare.
    """
    chosen = _shortlist(programme, PARAMS.milp_columns, cutoff)
    if not 0 < len(chosen) <= PARAMS.most_milp_columns:
        return None
    return programme.solve_integer(chosen, PARAMS.milp_nodes, cutoff)


def by_tabu(
    programme: LinearProgramme, cutoff: float, margin: float, rng: np.random.Generator
) -> np.ndarray | None:
    """Return whole shares from a tabu search, or None if no column could beat `cutoff`.

    It keeps `margin` metres clear of every limit, after predictions that fell just short.
    """
    prediction = programme.prediction
    share = programme.rounded()
    effort = int(np.clip(prediction.problem.size / PARAMS.size_per_effort, 1, PARAMS.most_effort))
    chosen = _shortlist(programme, effort * PARAMS.tabu_columns, cutoff)
    if not len(chosen):
        return None
    column, decision = _candidates(chosen, prediction.moves.decision[chosen])
    is_move = column >= 0
    cost = np.where(is_move, programme.cost[column], 0.0)
    most_moves = PARAMS.moves_per_decision * len(prediction.trial.design)
    moves = min(effort * PARAMS.tabu_moves, most_moves)
    for _ in range(PARAMS.tabu_rounds):
        effect, room, price = _tabu_limits(programme, chosen, is_move, cost, margin)
        start = np.flatnonzero(~is_move)
        in_use = np.flatnonzero(is_move & (share[column] > 0))
        start[decision[in_use]] = in_use
        taken = column[tabu_search(cost, effect, room, price, decision, start, moves, rng)]
        share = np.zeros(len(share))
        share[taken[taken >= 0]] = 1
        if len(prediction.watched) > linear_programme.PARAMS.most_rows:
            break
        broken = prediction.broken(share)
        if not broken:
            break
        prediction.watch(broken)
    return share


def _candidates(columns: np.ndarray, decision_of: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each candidate's column and its decision, renumbered from 0 and in ascending order.

    Each decision gets one more candidate, with column -1, in which it stays as it is.
    """
    decisions, decision = np.unique(decision_of, return_inverse=True)
    decision = np.r_[decision, np.arange(len(decisions))]
    column = np.r_[columns, np.full(len(decisions), -1)]
    order = np.argsort(decision, kind="stable")
    return column[order], decision[order]


def _tabu_limits(
    programme: LinearProgramme,
    chosen: np.ndarray,
    is_move: np.ndarray,
    cost: np.ndarray,
    margin: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the `effect`, `room` and `price` of the tabu search.

    Its limits are the hard watched ones, then the fixed rows, then the monotone rule.
    """
    prediction = programme.prediction
    fixed = programme.fixed
    hard = np.flatnonzero(prediction.hard)
    rule = programme.widening_rows[:, chosen]
    touched = np.flatnonzero(np.diff(rule.indptr))
    rows = np.concatenate(
        [prediction.rows[:, chosen][hard], fixed.rows[:, chosen], rule[touched].toarray()]
    )
    room = np.concatenate(
        [prediction.room[hard] - margin, fixed.room, programme.widening_room[touched]]
    )
    effect = np.zeros((len(is_move), len(room)))
    effect[is_move] = rows.T
    usual_effect = np.abs(rows).sum(axis=1) / np.maximum(np.count_nonzero(rows, axis=1), 1)
    price = (np.abs(cost).mean() + TINY) / np.maximum(usual_effect, TINY)
    duals = np.array([programme.duals.get(prediction.watched[row], 0.0) for row in hard])
    if duals.any():
        price[: len(hard)] = PARAMS.dual_factor * duals + duals.mean()
    weight = np.ones(len(room))
    weight[len(hard) : len(hard) + len(fixed.room)] = PARAMS.strictness
    return effect * weight, room * weight, price / weight
