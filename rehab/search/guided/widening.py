"""The monotone rule as linear rows, for the directions of flow in one solution."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from rehab.hydraulics.standards.monotone import SAME_BORE, Monotone
from rehab.search.guided.prediction import Outlook, Prediction


def widening_rows(prediction: Prediction) -> tuple[csr_array, np.ndarray]:
    """For each pipe, feeder and width: if the pipe reaches that width, so must the feeder."""
    rule = prediction.problem.standard.monotone
    cells: list[tuple[int, int, int]] = []
    room: list[int] = []
    for outlook in prediction.outlooks.values():
        if rule and "monotone" in outlook.excess:
            _add_rows(rule, outlook, cells, room)
    row, column, value = np.array(cells, int).reshape(-1, 3).T
    shape = len(room), len(prediction.moves)
    return coo_array((value.astype(float), (row, column)), shape=shape).tocsr(), np.array(
        room, float
    )


def _add_rows(
    rule: Monotone, outlook: Outlook, cells: list[tuple[int, int, int]], room: list[int]
) -> None:
    moves = outlook.moves
    solution = outlook.solution
    feeds = rule.feeds(solution)
    states = outlook.problem.stages[outlook.load.stage].entries.take(moves.entry)
    asks = rule.asks(feeds, solution.pipes, slice(None)).tolist()
    gives = rule.gives(solution.pipes).tolist()
    choices: dict[int, list[tuple[int, float, float]]] = {}
    columns = zip(
        moves.column.tolist(),
        rule.asks(feeds, states, moves.pipe).tolist(),
        rule.gives(states).tolist(),
        strict=True,
    )
    for pipe, choice in zip(moves.pipe.tolist(), columns, strict=True):
        choices.setdefault(pipe, []).append(choice)
    feeders: dict[int, list[int]] = {}
    for pipe in np.lexsort((-np.abs(solution.pair_flow), -np.array(gives))).tolist():
        if feeds.moving[pipe]:
            feeders.setdefault(int(feeds.downstream[pipe]), []).append(pipe)

    for pipe in np.flatnonzero(feeds.bounded).tolist():
        own = choices.get(pipe, [])
        for feeder in feeders[int(feeds.upstream[pipe])][: None if rule.every else 1]:
            theirs = choices.get(feeder, [])
            narrowest = min([gives[feeder], *(give for _, _, give in theirs)])
            for width in sorted({asks[pipe], *(ask for _, ask, _ in own)}):
                if (bar := width - SAME_BORE) <= narrowest:
                    continue
                wide = asks[pipe] >= bar
                fed = gives[feeder] >= bar
                cells += [(len(room), c, 1 - 2 * wide) for c, ask, _ in own if (ask >= bar) != wide]
                cells += [
                    (len(room), c, 2 * fed - 1) for c, _, give in theirs if (give >= bar) != fed
                ]
                room.append(fed - wide)
