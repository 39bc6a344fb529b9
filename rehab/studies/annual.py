"""Yang's annual cost: W = (1/t + p) × capital + the year's pumping energy."""

from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.solution import Solution
from rehab.scenario.schema import AnnualCost

HOURS = 8760
WEIGHT_OF_WATER = 9.81  # kN/m³


@dataclass(frozen=True)
class Pumping:
    settings: AnnualCost

    @property
    def capital_rate(self) -> float:
        return 1 / self.settings.repayment + self.settings.upkeep

    def __call__(self, solution: Solution) -> float:
        """The price of a year's energy: 8760 β E ρ g Q H / η, over every running pump."""
        network, settings = solution.network, self.settings
        pumps = np.flatnonzero((network.kind == "PUMP") & solution.is_open)
        lift = solution.head[network.end[pumps]] - solution.head[network.start[pumps]]
        kilowatts = (
            WEIGHT_OF_WATER
            * float((solution.flow[pumps] * lift).clip(0).sum())
            / settings.efficiency
        )
        return HOURS * settings.energy_factor * settings.energy_price * kilowatts
