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
YOUNG = 25
"""Years. A main that is younger is not dug up for the sake of its neighbours."""


@dataclass(frozen=True, eq=False)
class LongView:
    lives: dict[str, float]
    remaining: np.ndarray
    """Each pipe's expected years, given that it has lasted until today."""
    due: np.ndarray
    """For each pipe and decade, the chance that it is renewed then for the first time."""
    again: np.ndarray
    """The same, for renewals of what replaced it."""


def lives_of(records: Records) -> dict[str, float]:
    scenario = records.scenario
    given = scenario.inventory.lives if scenario.inventory else {}
    return DEFAULT_LIVES | by_material(given, f"{scenario.name}, inventory.lives")


def is_young(stock: Stock, year: int) -> np.ndarray:
    """For each pipe, whether it is known to be young in this year."""
    return np.asarray((year - stock.year_laid < YOUNG) & ~stock.assumed)


def _surviving(age: np.ndarray, life: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The chance that each pipe lasts each of these further years."""
    scale = life[:, None] / gamma(1 + 1 / SHAPE)
    later = ((age[:, None] + years) / scale) ** SHAPE
    return np.asarray(np.exp((age[:, None] / scale) ** SHAPE - later))


def long_view(records: Records) -> LongView | None:
    """None if her records give no year, even if some mains have one from work that is done."""
    stock = records.stock
    lives = lives_of(records)
    if np.isnan(stock.year_laid).any():
        return None
    each = np.column_stack(
        [records.scenario.today - stock.year_laid, [lives[m] for m in stock.material]]
    )
    kinds, kind = np.unique(each, axis=0, return_inverse=True)
    years = np.arange(2 * int(max(lives.values())) + YEARS_AHEAD)
    surviving = _surviving(kinds[:, 0], kinds[:, 1], years)
    first = -np.diff(surviving)[:, :YEARS_AHEAD]
    new = -np.diff(_surviving(np.zeros(1), np.array([lives[RENEWED_AS]]), years)[0])
    every = first.copy()
    for year in range(1, YEARS_AHEAD):
        every[:, year] += every[:, :year] @ new[year - 1 :: -1]

    def by_decade(yearly: np.ndarray) -> np.ndarray:
        return np.asarray(yearly.reshape(len(kinds), -1, 10).sum(axis=2)[kind.ravel()])

    remaining = np.trapezoid(surviving, axis=1)[kind.ravel()]
    return LongView(lives, remaining, by_decade(first), by_decade(every - first))
