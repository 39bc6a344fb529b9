"""Readings that a logger or a meter wrote while it was not measuring."""

import numpy as np

LEAST_OF_USUAL = 0.05
MOST_OF_USUAL = 4.0
"""Of a gauge's usual pressure. A reading outside these is no pressure."""
HIGHEST_PRESSURE = 400.0
"""Metres."""
WILDEST_FLOW = 20.0
"""Times a meter's usual flow. Anything beyond is a code for "no reading", such as -9999."""


def are_dropouts(values: np.ndarray, is_flow: bool) -> np.ndarray:
    """For each reading of one gauge or meter, in SI. A flow of nothing may be true, and is kept."""
    if is_flow:
        sizes = np.unique(np.abs(values[values != 0]))
        usual = np.median(sizes) if len(sizes) else np.inf
        is_steady_code = np.isin(np.abs(values), sizes[-2:]) if len(sizes) else False
        return np.asarray((np.abs(values) > WILDEST_FLOW * usual) & is_steady_code)
    possible = values[(values > 1) & (values < HIGHEST_PRESSURE)]
    if not len(possible):
        return np.ones(len(values), bool)
    usual = np.median(possible)
    return np.asarray((values < LEAST_OF_USUAL * usual) | (values > MOST_OF_USUAL * usual))
