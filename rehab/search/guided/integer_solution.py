"""From the linear programme's fractions to whole options, within the predicted limits."""

import numpy as np

from rehab.search.guided.linear_programme import MOST_ROWS, LinearProgramme
from rehab.search.guided.tabu import tabu_search

TABU_COLUMNS = 150
TABU_MOVES = 300
MILP_COLUMNS = 80
MILP_NODES = 100


def _shortlist(programme: LinearProgramme, columns: int, cutoff: float) -> np.ndarray:
    """The columns in use, and those of lowest reduced cost that could still beat `cutoff`."""
    gap = (cutoff - programme.bound) / programme.prediction.problem.step
    used = programme.share > 0
    reduced = programme.reduced
    order = np.argsort(np.where(used, -np.inf, reduced), kind="stable")[: columns + used.sum()]
    return np.sort(order[(reduced[order] < gap) | used[order]])


def by_milp(programme: LinearProgramme, cutoff: float) -> np.ndarray | None:
    chosen = _shortlist(programme, MILP_COLUMNS, cutoff)
    return (
        programme.solve_integer(chosen, MILP_NODES, cutoff)
        if 0 < len(chosen) <= 10 * MILP_COLUMNS
        else None
    )


def by_tabu(
    programme: LinearProgramme, cutoff: float, margin: float, rng: np.random.Generator
) -> np.ndarray | None:
    """`margin` is kept in hand at every limit, after predictions that fell just short."""
    prediction = programme.prediction
    share = programme.rounded()
    effort = int(np.clip(prediction.problem.size / 15, 1, 4))  # more, where a solve is dear
    if not len(chosen := _shortlist(programme, effort * TABU_COLUMNS, cutoff)):
        return None
    decisions, slot = np.unique(prediction.moves.decision[chosen], return_inverse=True)
    slot = np.r_[slot, np.arange(len(decisions))]
    order = np.argsort(slot, kind="stable")
    column = np.r_[chosen, np.full(len(decisions), -1)][order]  # -1: the decision stays as it is
    slot = slot[order]
    real = column >= 0
    cost = np.where(real, programme.cost[column], 0.0)
    rule = programme.widening[0][:, chosen]
    touched = np.flatnonzero(np.diff(rule.indptr))
    moves = min(effort * TABU_MOVES, 8 * len(prediction.trial.design))
    for _ in range(3):
        hard = np.flatnonzero(prediction.hard)
        rows = np.concatenate(
            [
                prediction.rows[:, chosen][hard],
                programme.fixed.rows[:, chosen],
                rule[touched].toarray(),
            ]
        )
        room = np.concatenate(
            [prediction.room[hard] - margin, programme.fixed.room, programme.widening[1][touched]]
        )
        effect = np.zeros((len(column), len(room)))
        effect[real] = rows.T
        usual = np.abs(rows).sum(axis=1) / np.maximum(np.count_nonzero(rows, axis=1), 1)
        price = (np.abs(cost).mean() + 1e-9) / np.maximum(usual, 1e-9)
        if (
            duals := np.array([programme.duals.get(prediction.watched[at], 0.0) for at in hard])
        ).any():
            price[: len(hard)] = 1.5 * duals + duals.mean()
        strict = np.ones(len(room))
        strict[len(hard) : len(hard) + len(programme.fixed.room)] = (
            1e6  # never bought with pressure
        )
        taken = np.flatnonzero(~real)
        using = np.flatnonzero(real & (share[column] > 0))
        taken[slot[using]] = using
        taken = column[
            tabu_search(
                cost, effect * strict, room * strict, price / strict, slot, taken, moves, rng
            )
        ]
        share = np.zeros(len(share))
        share[taken[taken >= 0]] = 1
        if len(prediction.watched) > MOST_ROWS or not (broken := prediction.broken(share)):
            break
        prediction.watch(broken)
    return share
