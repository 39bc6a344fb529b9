"""How demand grows."""

import numpy as np

from rehab.scenario.schema import Scenario


def growth_by(scenario: Scenario, year: float) -> float:
    """Return the demand in a calendar year, as a multiple of the model's."""
    demand = scenario.demand
    if demand.factors:
        factor_by_year = {scenario.today: 1.0} | demand.factors
        years, factors = zip(*sorted(factor_by_year.items()), strict=True)
        return float(np.interp(year, years, factors))
    return float((1 + demand.growth) ** (year - scenario.today))
