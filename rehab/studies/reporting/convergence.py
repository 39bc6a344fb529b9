"""How a search went."""

import numpy as np
import pandas as pd

from rehab.studies.findings import Chart


def convergence(
    trace: list[tuple[int, float]], solves: int, column: str, sign: float = 1.0
) -> list[Chart]:
    if not trace:
        return []
    at, value = np.array(trace).T
    best = np.minimum.accumulate(value)
    new = np.r_[True, np.diff(best) < 0]
    frame = pd.DataFrame(
        {"solves": np.r_[at[new], max(solves, at[-1])], column: sign * np.r_[best[new], best[-1]]}
    )
    return [
        Chart(
            "Convergence",
            frame,
            "solves",
            column,
            kind="step",
            note="The best design that meets the limits, as the search went on.",
        )
    ]
