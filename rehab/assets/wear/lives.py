"""The long view: how much life the mains have left, and how much must be renewed in each decade."""

from dataclasses import dataclass
from math import gamma

import numpy as np

from rehab.assets.joining.records import Records
from rehab.assets.joining.stock import Stock
from rehab.assets.reading.materials import RENEWED_AS, UNKNOWN, by_material

DEFAULT_LIVES = {
    "cast iron": 100.0,
    "ductile iron": 90.0,
    "asbestos cement": 75.0,
    "PVC": 90.0,
    "polyethylene": 90.0,
    "steel": 85.0,
    "concrete": 90.0,
    "copper": 70.0,
    "galvanised iron": 60.0,
    "liner": 50.0,
    UNKNOWN: 85.0,
}
"""Illustrative means, in years."""
SHAPE = 4.0
"""Of the Weibull distribution of lives: nine in ten last from half to one and a half times the mean."""
YEARS_AHEAD = 100
"""How far the long view looks. It is a whole number of decades."""
YOUNG = 25
"""Years. A main that is younger is not dug up for the sake of its neighbours."""


@dataclass(frozen=True, eq=False)
class LongView:
    """When the pipes of the stock will need renewing."""

    lives: dict[str, float]
    """The mean life of each material, in years."""
    remaining: np.ndarray
    """Each pipe's expected years, given that it has lasted until today."""
    due: np.ndarray
    """For each pipe and decade, the chance that it is renewed then for the first time."""
    again: np.ndarray
    """The same, for renewals of what replaced it."""


def lives_of(records: Records) -> dict[str, float]:
    """Return each material's mean life in years: the scenario's, else the default."""
    scenario = records.scenario
    given = scenario.inventory.lives if scenario.inventory else {}
    return DEFAULT_LIVES | by_material(given, f"{scenario.name}, inventory.lives")


def is_young(stock: Stock, year: int) -> np.ndarray:
    """Return, for each pipe, whether it is known to be young in this year."""
    return np.asarray((year - stock.year_laid < YOUNG) & ~stock.assumed)


def _surviving(age: np.ndarray, life: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Return the chance that each pipe lasts each of these further years, shape (pipes, years)."""
    scale = life[:, None] / gamma(1 + 1 / SHAPE)
    later = ((age[:, None] + years) / scale) ** SHAPE
    return np.asarray(np.exp((age[:, None] / scale) ** SHAPE - later))


def long_view(records: Records) -> LongView | None:
    """Return each pipe's remaining life, and its chance of renewal in each decade.

    Return None if the records give no year laid, even if some mains have one from work that is done.
    """
    stock = records.stock
    lives = lives_of(records)
    if np.isnan(stock.year_laid).any():
        return None
    age = records.scenario.today - stock.year_laid
    life = [lives[material] for material in stock.material]
    # Pipes of one age and one mean life are a cohort, which is worked out once.
    cohorts, cohort = np.unique(np.column_stack([age, life]), axis=0, return_inverse=True)
    cohort = cohort.ravel()
    years = np.arange(2 * int(max(lives.values())) + YEARS_AHEAD)
    surviving = _surviving(cohorts[:, 0], cohorts[:, 1], years)
    first_renewals = -np.diff(surviving)[:, :YEARS_AHEAD]
    new_surviving = _surviving(np.zeros(1), np.array([lives[RENEWED_AS]]), years)[0]
    renewals = _all_renewals(first_renewals, -np.diff(new_surviving))
    return LongView(
        lives,
        remaining=np.trapezoid(surviving, axis=1)[cohort],
        due=_by_decade(first_renewals)[cohort],
        again=_by_decade(renewals - first_renewals)[cohort],
    )


def _all_renewals(first_renewals: np.ndarray, new_pipe_ends: np.ndarray) -> np.ndarray:
    """Return the chance of any renewal in each year, from that of the first; shape (cohorts, years).

    `new_pipe_ends` is the chance that a new pipe's life ends in each year after it is laid.
    """
    renewals = first_renewals.copy()
    for year in range(1, YEARS_AHEAD):
        renewals[:, year] += renewals[:, :year] @ new_pipe_ends[year - 1 :: -1]
    return renewals


def _by_decade(yearly: np.ndarray) -> np.ndarray:
    """Return each row's sums over ten years at a time."""
    return np.asarray(yearly.reshape(len(yearly), -1, 10).sum(axis=2))
