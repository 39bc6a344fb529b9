"""The 5 × 5 grid of likelihood against consequence."""

import numpy as np
import pandas as pd

LIKELIHOOD = (2, 5, 15, 30)
"""The classes' edges, in breaks per 100 km a year."""
CONSEQUENCE = (0.01, 0.1, 1, 5)
"""The classes' edges, in percent of the network's weighted demand."""
CUSTOMERS = (15, 30, 75, 200)
"""The same edges with no model, in weighted customers."""
BANDS = {"very high": "red", "high": "orange", "medium": "sky", "low": "quiet"}
BAND_EDGES = (15, 10, 5)
"""The least product of the two classes in each band but the last."""


def band(likelihood: np.ndarray, consequence: np.ndarray) -> np.ndarray:
    """Return the name of the risk band for each pair of classes, which run from 1 to 5."""
    names = np.array(list(BANDS), object)
    return np.asarray(names[np.digitize(likelihood * consequence, BAND_EDGES)])


def grid(pipes: pd.DataFrame) -> pd.DataFrame:
    """Return the number and length of the pipes in each of the 25 cells, from a table with their classes."""
    cells = pd.MultiIndex.from_product([range(1, 6)] * 2, names=["likelihood", "consequence"])
    counts = pipes.groupby(["likelihood", "consequence"]).agg(
        pipes=("pipe", "size"), length_m=("length_m", "sum")
    )
    return counts.reindex(cells, fill_value=0).reset_index()
