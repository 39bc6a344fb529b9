"""The best size for every pipe at once, where a junction gains by its pipes being alike.

A junction's gain is its weight times the sum of its pipes' bores, over the widest of them. Once the
widest bore at each junction is fixed, each pipe can choose alone. So the widest bores are chosen
first, by max-product belief propagation (Pearl 1988), which is exact on a tree and close on a
network with few loops. A *class* is one value that a junction's widest bore may have.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

BARRED = -1e3
"""The value of a choice that cannot be made. An index is never more than 1."""


@dataclass(frozen=True)
class PropagationParams:
    """The tuning of belief propagation."""

    most_classes: int = 24
    """With more distinct bores than this, neighbouring ones share a class."""
    rounds: int = 14
    """How many times every message is passed."""
    damping: float = 0.3
    """The share of each message that is kept from the round before."""


PARAMS = PropagationParams()


class Sizes(NamedTuple):
    """The candidates of every pipe. Each array is by pipe and candidate."""

    value: np.ndarray
    """What it adds to the objective apart from evenness; BARRED or less if it is not on offer."""
    widest: np.ndarray
    """Its bore, or that of its parallel if that is wider."""
    bores: np.ndarray
    """What it adds to the sum of bores at each of its ends."""


def best_sizes(sizes: Sizes, ends: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return each pipe's best candidate. `ends` has the pipes' nodes, (2, pipes); `weight` is by node."""
    if not weight.any():
        return np.asarray(sizes.value.argmax(axis=1))
    classes = _classes(sizes.widest[sizes.value > BARRED])
    # By end, pipe, candidate and that end's class: what the end gains.
    gains = weight[ends][:, :, None, None] * sizes.bores[:, :, None] / classes
    gains = np.where(sizes.widest[:, :, None] <= classes, gains, BARRED)
    # A candidate's own value is counted once, at the pipe's start.
    start_gain = gains[0] + sizes.value[:, :, None]
    end_gain = gains[1]
    node_class = _best_classes(start_gain, end_gain, ends, len(weight))
    start_class, end_class = node_class[ends]
    pipes = np.arange(ends.shape[1])
    total = start_gain[pipes, :, start_class] + end_gain[pipes, :, end_class]
    return np.asarray(total.argmax(axis=1))


def _classes(bores: np.ndarray) -> np.ndarray:
    """Return the bores that a junction's widest may have, ascending."""
    distinct = np.unique(bores)
    if len(distinct) <= PARAMS.most_classes:
        return distinct
    evenly_spaced = np.linspace(0, len(distinct) - 1, PARAMS.most_classes).round().astype(int)
    return np.asarray(distinct[evenly_spaced])


def _best_classes(
    start_gain: np.ndarray, end_gain: np.ndarray, ends: np.ndarray, nodes: int
) -> np.ndarray:
    """Return each node's best class. The gains have shape (pipes, candidates, classes).

    A message tells one end of a pipe what each of its classes is worth to all that lies beyond.
    """
    pipes = len(start_gain)
    pipe_ends = np.arange(2 * pipes)
    node = ends.ravel()
    far_end = np.roll(pipe_ends, pipes)
    # By candidate, class and pipe end: with the ends last, each maximum runs over whole rows.
    gains = np.concatenate([start_gain, end_gain]).transpose(1, 2, 0).astype(np.float32, order="C")
    incidence = csr_array((np.ones(2 * pipes, np.float32), (node, pipe_ends)), (nodes, 2 * pipes))
    messages = np.zeros(gains.shape[1:], np.float32)  # by class and pipe end
    belief = np.zeros((gains.shape[1], nodes), np.float32)  # by class and node
    for _ in range(PARAMS.rounds):
        from_other_pipes = belief[:, node] - messages
        by_candidate = (gains + from_other_pipes).max(axis=1)
        fresh = (gains + by_candidate[:, None, far_end]).max(axis=0)
        normalised = fresh - fresh.max(axis=0)
        messages = PARAMS.damping * messages + (1 - PARAMS.damping) * normalised
        belief = (incidence @ messages.T).T
    return np.asarray(belief.argmax(axis=0))
