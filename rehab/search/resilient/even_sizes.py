"""The best size for every pipe at once, where a junction gains by its pipes being alike.

A junction's gain is its weight times the sum of its pipes' bores, over the widest of them. Once the
widest bore at each junction is fixed, each pipe can choose alone. So the widest bores are chosen
first, by max-product belief propagation (Pearl 1988), which is exact on a tree and close on a
network with few loops.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

MOST_BORES = 24
"""With more distinct bores than this, neighbouring ones share a class."""
ROUNDS = 14
DAMPING = 0.3
BARRED = -1e3
"""The value of a choice that cannot be made. An index is never more than 1."""


class Sizes(NamedTuple):
    """The candidates of every pipe. Each array is by pipe and candidate."""

    value: np.ndarray
    """What it adds to the objective apart from evenness; BARRED or less if it is not on offer."""
    widest: np.ndarray
    """Its bore, or that of its parallel if that is wider."""
    bores: np.ndarray
    """What it adds to the sum of bores at each of its ends."""


def best_sizes(sizes: Sizes, ends: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each pipe's best candidate. `ends` has each pipe's two nodes in two rows; `weight` is by node."""
    if not weight.any():
        return np.asarray(sizes.value.argmax(axis=1))
    classes = _classes(sizes.widest[sizes.value > BARRED])
    # By end, pipe, candidate and that end's class: what the end gains.
    gains = weight[ends][:, :, None, None] * sizes.bores[:, :, None] / classes
    gains = np.where(sizes.widest[:, :, None] <= classes, gains, BARRED)
    at_start = gains[0] + sizes.value[:, :, None]
    chosen = _propagated(at_start, gains[1], ends, len(weight))
    pipes = np.arange(ends.shape[1])
    total = at_start[pipes, :, chosen[ends[0]]] + gains[1][pipes, :, chosen[ends[1]]]
    return np.asarray(total.argmax(axis=1))


def _classes(bores: np.ndarray) -> np.ndarray:
    """The bores that a junction's widest may have, ascending."""
    distinct = np.unique(bores)
    if len(distinct) <= MOST_BORES:
        return distinct
    return np.asarray(distinct[np.linspace(0, len(distinct) - 1, MOST_BORES).round().astype(int)])


def _propagated(
    at_start: np.ndarray, at_end: np.ndarray, ends: np.ndarray, nodes: int
) -> np.ndarray:
    """Each node's best class. The gains are by pipe, candidate and class.

    A message tells one end of a pipe what each of its classes is worth to all that lies beyond.
    """
    pipes = len(at_start)
    # With the pipes on the last axis, each maximum runs over whole rows.
    gains = np.concatenate([at_start, at_end]).transpose(1, 2, 0).astype(np.float32, order="C")
    node = ends.ravel()
    other = np.roll(np.arange(2 * pipes), pipes)
    gathering = csr_array(
        (np.ones(2 * pipes, np.float32), (node, np.arange(2 * pipes))), (nodes, 2 * pipes)
    )
    messages = np.zeros(gains.shape[1:], np.float32)
    belief = np.zeros((gains.shape[1], nodes), np.float32)
    for _ in range(ROUNDS):
        of_the_rest = belief[:, node] - messages
        by_candidate = (gains + of_the_rest).max(axis=1)
        fresh = (gains + by_candidate[:, None, other]).max(axis=0)
        messages = DAMPING * messages + (1 - DAMPING) * (fresh - fresh.max(axis=0))
        belief = (gathering @ messages.T).T
    return np.asarray(belief.argmax(axis=0))
