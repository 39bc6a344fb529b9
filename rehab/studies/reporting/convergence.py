"""How a search went."""

import numpy as np
import pandas as pd

from rehab.studies.findings import Chart


def convergence(
    trace: list[tuple[int, float]], solves: int, column: str, sign: float = 1.0
) -> list[Chart]:
    """Return the chart of the best score so far against the number of solves; none with no trace.

    `trace` holds pairs of solves and score, where lower is better. The line runs on to `solves`,
    and shows the score times `sign` under the name `column`.
    """
    if not trace:
        return []
    solves_so_far, score = np.array(trace).T
    best = np.minimum.accumulate(score)
    is_new_best = np.r_[True, np.diff(best) < 0]
    x = np.r_[solves_so_far[is_new_best], max(solves, solves_so_far[-1])]
    y = sign * np.r_[best[is_new_best], best[-1]]
    frame = pd.DataFrame({"solves": x, column: y})
    note = "The best design that meets the limits, as the search went on."
    return [Chart("Convergence", frame, "solves", column, kind="step", note=note)]
