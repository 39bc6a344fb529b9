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


def band(likelihood: np.ndarray, consequence: np.ndarray) -> np.ndarray:
    return np.asarray(
        np.array(list(BANDS), object)[np.digitize(likelihood * consequence, [15, 10, 5])]
    )


def grid(pipes: pd.DataFrame) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([range(1, 6)] * 2, names=["likelihood", "consequence"])
    counts = pipes.groupby(["likelihood", "consequence"]).agg(
        pipes=("pipe", "size"), length_m=("length_m", "sum")
    )
    return counts.reindex(cells, fill_value=0).reset_index()
