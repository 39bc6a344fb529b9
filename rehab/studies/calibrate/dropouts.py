"""Readings that a logger or a meter wrote while it was not measuring."""

import numpy as np

LEAST_OF_USUAL = 0.05
MOST_OF_USUAL = 4.0
"""Of a gauge's usual pressure. A reading outside these is no pressure."""
HIGHEST_PRESSURE = 400.0
"""Metres."""
FROZEN_READINGS = 8
FROZEN_SHARE = 0.1
"""So many equal readings in a row, and this share of the log, are a logger that has stuck."""
MOVES = 0.5
"""Metres. A gauge that never moves more, as behind a valve, may truly be steady."""
WILDEST_FLOW = 20.0
"""Times a meter's usual flow. Anything beyond is a code for "no reading", such as -9999."""


def are_dropouts(values: np.ndarray, is_flow: bool) -> np.ndarray:
    """Return whether each reading of one gauge or meter is a dropout. The values are in SI."""
    if is_flow:
        return _are_flow_codes(values)
    possible = values[(values > 1) & (values < HIGHEST_PRESSURE)]
    if not len(possible):
        return np.ones(len(values), bool)
    usual = np.median(possible)
    is_wild = (values < LEAST_OF_USUAL * usual) | (values > MOST_OF_USUAL * usual)
    return np.asarray(is_wild | _is_frozen(values, np.ptp(possible)))


def _are_flow_codes(flows: np.ndarray) -> np.ndarray:
    """Return whether each flow is a code for "no reading". A flow of zero may be true, and is kept."""
    sizes = np.unique(np.abs(flows[flows != 0]))
    if not len(sizes):
        return np.zeros(len(flows), bool)
    is_wild = np.abs(flows) > WILDEST_FLOW * np.median(sizes)
    is_of_two_largest = np.isin(np.abs(flows), sizes[-2:])
    return np.asarray(is_wild & is_of_two_largest)


def _is_frozen(values: np.ndarray, swing: float) -> np.ndarray:
    """Return whether each reading is in a long run of one value, at a gauge that otherwise moves.

    The readings are in the file's order, and `swing` is their range in metres.
    """
    run = np.r_[0, np.cumsum(np.diff(values) != 0)]
    length = np.bincount(run)[run]
    return (length >= max(FROZEN_READINGS, FROZEN_SHARE * len(values))) & (swing > MOVES)
