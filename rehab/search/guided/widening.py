"""The monotone rule as linear rows, for the directions of flow in one solution."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from rehab.hydraulics.standards.monotone import SAME_BORE, Monotone
from rehab.search.guided.prediction import Moves, Outlook, Prediction


def widening_rows(prediction: Prediction) -> tuple[csr_array, np.ndarray]:
    """Return the monotone rule as `rows @ share <= room`: the rows, and their room.

    There is one for each pipe, feeder and width: if the pipe reaches that width, so must the feeder.
    """
    rule = prediction.problem.standard.monotone
    cells: list[tuple[int, int, int]] = []
    room: list[int] = []
    for outlook in prediction.outlooks.values():
        if rule and "monotone" in outlook.excess:
            _add_rows(rule, outlook, cells, room)
    row, column, value = np.array(cells, int).reshape(-1, 3).T
    shape = (len(room), len(prediction.moves))
    rows = coo_array((value.astype(float), (row, column)), shape=shape)
    return rows.tocsr(), np.array(room, float)


Bores = list[tuple[int, float]]
"""For each column that changes a pipe: its number, and the bore that the pipe would have."""


def _add_rows(
    rule: Monotone, outlook: Outlook, cells: list[tuple[int, int, int]], room: list[int]
) -> None:
    """Append one solution's rows to `cells`, as (row, column, value), and to `room`.

    A pipe *asks* a bore of its feeder, and *gives* one to the pipes that it feeds. Each row says:
    (the pipe asks this width) - (its feeder gives it) <= 0.
    """
    moves = outlook.moves
    solution = outlook.solution
    feeds = rule.feeds(solution)
    changed = outlook.problem.stages[outlook.load.stage].entries.take(moves.entry)
    asks = rule.asks(feeds, solution.pipes, slice(None)).tolist()
    gives = rule.gives(solution.pipes).tolist()
    would_ask = _by_pipe(moves, rule.asks(feeds, changed, moves.pipe))
    would_give = _by_pipe(moves, rule.gives(changed))
    feeders: dict[int, list[int]] = {}  # by node, widest first
    for pipe in np.lexsort((-np.abs(solution.pair_flow), -np.array(gives))).tolist():
        if feeds.moving[pipe]:
            feeders.setdefault(int(feeds.downstream[pipe]), []).append(pipe)
    feeders_held = None if rule.every else 1

    for pipe in np.flatnonzero(feeds.bounded).tolist():
        asked = would_ask.get(pipe, [])
        widths = sorted({asks[pipe], *(bore for _, bore in asked)})
        for feeder in feeders[int(feeds.upstream[pipe])][:feeders_held]:
            given = would_give.get(feeder, [])
            narrowest = min([gives[feeder], *(bore for _, bore in given)])
            for width in widths:
                threshold = width - SAME_BORE
                if threshold <= narrowest:
                    continue
                is_asked = asks[pipe] >= threshold
                is_given = gives[feeder] >= threshold
                cells += _crossings(len(room), asked, threshold, is_asked, 1)
                cells += _crossings(len(room), given, threshold, is_given, -1)
                room.append(is_given - is_asked)


def _by_pipe(moves: Moves, bores: np.ndarray) -> dict[int, Bores]:
    """Group the bores of the moves' entries by their pipes."""
    by_pipe: dict[int, Bores] = {}
    entries = zip(moves.pipe.tolist(), moves.column.tolist(), bores.tolist(), strict=True)
    for pipe, column, bore in entries:
        by_pipe.setdefault(pipe, []).append((column, bore))
    return by_pipe


def _crossings(
    row: int, bores: Bores, threshold: float, is_above: bool, sign: int
) -> list[tuple[int, int, int]]:
    """Return a cell for each column that takes a bore across the threshold: `sign` if upward."""
    value = -sign if is_above else sign
    return [(row, column, value) for column, bore in bores if (bore >= threshold) != is_above]
