"""How often each pipe is expected to break."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.assets.breaks.fit import BreakFit, fit_rates
from rehab.assets.breaks.log import BreakLog, read_break_log
from rehab.assets.joining.mains import typical
from rehab.assets.joining.records import Records
from rehab.assets.reading.materials import LINER, UNKNOWN, by_material
from rehab.scenario.works import Breaks

PER_100_KM = 1e-5
"""Turns a rate per 100 km into one per metre."""
DEFAULT_RATES = {
    "cast iron": 17.8,
    "asbestos cement": 6.4,
    "steel": 5.7,
    "ductile iron": 3.2,
    "PVC": 1.8,
    "polyethylene": 1.8,
    UNKNOWN: 7.0,
}
"""Illustrative: breaks per 100 km a year, taken to hold at REFERENCE_AGE."""
REFERENCE_AGE = 50
"""Years."""
LINED_BREAKS = 0.25
"""Illustrative: the share of its breaks that a main still has with a structural liner."""
USUAL_REPAIR = 10_000.0
"""Illustrative: the cost of repairing one break."""


@dataclass(frozen=True, eq=False)
class BreakRates:
    """Each pipe's breaks per metre a year, today and later.

    In the long run they grow as exp(A t), after Shamir and Howard.
    """

    today: np.ndarray
    """For each pipe of the stock."""
    growth: float
    """A: the growth a year in the long run, and that of a new pipe."""
    table: dict[str, float]
    """By material, the breaks per 100 km a year at REFERENCE_AGE."""
    youth: float
    """A new pipe's rate, as a share of the table's."""
    history: np.ndarray | None = None
    """Each pipe's share of its mains' breaks in the log."""
    log: BreakLog | None = None
    fit: BreakFit | None = None

    @property
    def notes(self) -> list[str]:
        """The warnings from reading the log, if there is one."""
        return self.log.notes if self.log else []

    def grown(self, today: int, years: np.ndarray) -> np.ndarray:
        """Return the rates of today's mains in these years, as multiples of those in the year `today`."""
        if self.fit:
            return self.fit.grown(today, years)
        return np.asarray(np.exp(self.growth * (years - today)))

    def when_new(self, material: np.ndarray, pipe: np.ndarray) -> np.ndarray:
        """Return the rate of each of these pipes just after its renewal in this material.

        An unknown material counts as ductile iron, and no new pipe as worse than the old one.
        """
        names = np.where(np.isin(material, ("", UNKNOWN)), "ductile iron", material)
        return np.minimum(_tabled(self.table, names) * self.youth, self.today[pipe])


def _tabled(table: dict[str, float], material: np.ndarray) -> np.ndarray:
    """Return the table's rate for each material, in breaks per metre a year."""
    return PER_100_KM * np.array([table.get(name, table[UNKNOWN]) for name in material])


def is_growth_given(settings: Breaks) -> bool:
    """Return whether the user has set the growth, which then overrides the log's trend."""
    return "growth" in settings.model_fields_set


def break_rates(records: Records) -> BreakRates:
    """Return the rates from the user's log, or else by material and age.

    Mains that have since been renewed break as new ones do.
    """
    rates = _as_recorded(records)
    stock = records.stock
    today = rates.today.copy()
    replaced = np.flatnonzero(stock.done == "replace")
    age = records.scenario.today - stock.year_laid[replaced]
    today[replaced] = rates.when_new(stock.material[replaced], replaced) * np.exp(
        rates.growth * age
    )
    today[(stock.done == "reline") & (stock.material == LINER)] *= LINED_BREAKS
    return replace(rates, today=today)


def _as_recorded(records: Records) -> BreakRates:
    """Return the rates of the mains as the records have them, before any work marked as done."""
    scenario = records.scenario
    stock = records.stock
    mains = records.ground.mains
    settings = scenario.breaks
    table = DEFAULT_RATES | by_material(settings.rates, f"{scenario.name}, breaks.rates")
    youth = float(np.exp(-settings.growth * REFERENCE_AGE))
    if settings.file is None:
        laid = typical(mains.year_laid, mains.material)
        age = np.nan_to_num(scenario.today - laid, nan=REFERENCE_AGE)
        rate = _tabled(table, mains.material) * youth * np.exp(settings.growth * age)
        return BreakRates(stock.mean_of(rate), settings.growth, table, youth)
    log = read_break_log(records)
    fit = fit_rates(mains, log.events, scenario.today, settings.growth, is_growth_given(settings))
    return BreakRates(
        stock.mean_of(fit.rate_in(scenario.today)),
        settings.growth,
        table,
        youth,
        stock.share_of(fit.observed),
        log,
        fit,
    )
