"""Each pipe's likelihood of breaking, times what its break would cost the customers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rehab.assets.break_fit import HELD_BACK, back_test
from rehab.studies.context.answer import Answer
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms
from rehab.studies.risk.consequence import Consequence, consequence

FEWEST_TO_TEST = 20


@dataclass(frozen=True, eq=False, kw_only=True)
class Risks(Answer):
    consequence: Consequence
    breaks: np.ndarray
    """A year, for each pipe."""
    score: np.ndarray
    back_test: pd.DataFrame | None
    """The fit, tried on the log's last years."""


def compute(setup: Setup) -> Risks:
    rates, lost, test = setup.breaks, consequence(setup), None
    if rates.fitted:
        mains, log, _ = rates.fitted
        split = log.last_year - HELD_BACK
        if min((log.year <= split).sum(), (log.year > split).sum()) >= FEWEST_TO_TEST:
            test = back_test(mains, log, split, log.last_year)
    breaks = rates.today * setup.network.length
    return Risks(
        setup=setup,
        terms=Terms(setup.stated),
        reported={"Today": setup.before},
        before_and_after={},
        notes=(*rates.notes, *lost.notes),
        consequence=lost,
        breaks=breaks,
        score=breaks * 1000 * lost.weighted,
        back_test=test,
    )
