"""What EPANET solves again after the fast solver, and what counts as their agreeing."""

from enum import Enum, auto

import numpy as np

from rehab.hydraulics.epanet.model import Model

BINDING = 0.03
"""Metres. A state that has less margin than this is binding."""
AGREE = 0.01
"""Metres within which the two solvers must agree."""
AGREE_LOOSELY = 0.05
"""The same, where EPANET itself cannot reach an accuracy of 1e-6."""
SAMPLED = 6
"""Of the states that hold with room, so many are confirmed, evenly spread."""


class Confirm(Enum):
    """How much of the fast solver's work EPANET solves again."""

    NOTHING = auto()
    """For a search, whose answer will be confirmed."""
    VERDICTS = auto()
    """For a state whose failures are only counted: each load that binds, and samples of the fires that
    fail and that hold."""
    WHAT_BINDS = auto()
    """Each load that fails or binds, and a sample of the other fires."""
    FULLY = auto()
    """As WHAT_BINDS, and every case with no fire."""


def agreement(model: Model) -> float:
    """Return the metres within which the two solvers must agree on this model."""
    return AGREE if model.tight else AGREE_LOOSELY


def spread(places: np.ndarray, most: int = SAMPLED) -> np.ndarray:
    """Return at most `most` of the items, evenly spread from the first to the last."""
    if len(places) <= most:
        return places
    return np.asarray(places[np.linspace(0, len(places) - 1, most).round().astype(int)])
