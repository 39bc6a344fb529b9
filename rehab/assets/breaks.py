"""How often each pipe is expected to break."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.break_fit import Fit, Mains, fit_rates
from rehab.assets.break_log import BreakLog, read_break_log
from rehab.assets.materials import MATERIALS, UNKNOWN, recognise
from rehab.assets.selection import Selector
from rehab.errors import InputError, some
from rehab.scenario.files import locate

PER_100_KM = 1e-5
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


@dataclass(frozen=True, eq=False)
class BreakRates:
    """In breaks per metre a year. Every rate grows as exp(A t), after Shamir and Howard."""

    today: np.ndarray
    growth: float
    table: dict[str, float]
    history: np.ndarray | None = None
    """Each pipe's asset's breaks in the log."""
    fitted: tuple[Mains, BreakLog, Fit] | None = None

    @property
    def notes(self) -> list[str]:
        return self.fitted[1].notes if self.fitted else []

    def when_new(self, material: np.ndarray, pipe: np.ndarray) -> np.ndarray:
        """A new pipe of unknown material counts as ductile iron, and none as worse than the old one."""
        names = np.where(np.isin(material, ("", UNKNOWN)), "ductile iron", material)
        return np.minimum(
            _tabled(self.table, names) * np.exp(-self.growth * REFERENCE_AGE), self.today[pipe]
        )


def _tabled(table: dict[str, float], material: np.ndarray) -> np.ndarray:
    return PER_100_KM * np.array([table.get(name, table[UNKNOWN]) for name in material])


def break_rates(selector: Selector) -> BreakRates:
    scenario, network, assets = selector.scenario, selector.network, selector.assets
    settings, inventory = scenario.breaks, assets.inventory
    if strangers := [name for name in settings.rates if recognise(name) is None]:
        raise InputError(
            f"{scenario.name}, breaks.rates: {some(strangers)} is not a known material. Use "
            f"{some(MATERIALS, 20)}."
        )
    table = DEFAULT_RATES | {str(recognise(name)): rate for name, rate in settings.rates.items()}
    if settings.file is None:
        age = np.nan_to_num(scenario.today - assets.year_laid, nan=REFERENCE_AGE)
        return BreakRates(
            _tabled(table, assets.material) * np.exp(settings.growth * (age - REFERENCE_AGE)),
            settings.growth,
            table,
        )

    # The fit is over the inventory's mains. Model pipes outside it follow, with no time in the log.
    own = Mains(assets.material, assets.year_laid, network.diameter, network.length)
    mains, ids, place = own, network.pipe_ids, np.arange(network.n_pipes)
    if inventory:
        joined = assets.row >= 0
        modelled = np.bincount(assets.row[joined], network.length[joined], len(inventory.ids))
        listed = Mains(
            inventory.material,
            inventory.year_laid,
            inventory.diameter,
            np.where(modelled > 0, modelled, inventory.length),
        )
        outside = own._replace(
            year_laid=np.full(network.n_pipes, np.nan), length=np.full(network.n_pipes, np.nan)
        )
        mains = Mains(
            *(np.concatenate([a, b[~joined]]) for a, b in zip(listed, outside, strict=True))
        )
        ids = [
            name if length > 0 else ""
            for name, length in zip(inventory.ids, listed.length, strict=True)
        ]
        place = np.where(joined, assets.row, len(ids) + np.cumsum(~joined) - 1)
    log = read_break_log(
        locate(scenario, settings.file),
        settings,
        scenario.hints(settings.file),
        ids,
        mains.year_laid,
        scenario.today,
    )
    fit = fit_rates(mains, log, log.last_year)
    average = fit.observed.sum() / fit.exposure.sum()
    today = np.where(np.isnan(mains.length), average, fit.rate)[place]
    return BreakRates(today, settings.growth, table, fit.observed[place], (mains, log, fit))
