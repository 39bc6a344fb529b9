"""Yang's annual cost: W = (1/t + p) × capital + the year's pumping energy."""

from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import Load, Loading, Solved
from rehab.network.model import Pipes
from rehab.scenario.schema import AnnualCost
from rehab.search.tolerances import TINIER

HOURS = 8760
"""In a year."""
WEIGHT_OF_WATER = 9.81
"""ρ g, in kN/m³."""
STANDING_FLOW = 1e-9
"""A pump that gives no more than this stands still, in m³/s."""
LEAST_SUPPLY = 0.1
"""The pumps' flows are scaled only if the sources supply more than this share of what is drawn."""


@dataclass(frozen=True, eq=False)
class Pumping:
    """The energy for the water that must be delivered, so that choking a main saves none.

    Where tanks can make up for a pump, each pump is charged for the water that it must lift with no
    work, at the head that the design gives it.
    """

    settings: AnnualCost
    load: Load
    """A run if the model has one for its tanks; otherwise the first case."""
    flow: np.ndarray | None = None
    """Each pump's mean flow with no work, in m³/s, if the model has tanks."""
    lift: np.ndarray | None = None
    """Each pump's mean lift with no work, in metres, if the model has tanks."""

    @property
    def capital_rate(self) -> float:
        """The share of the capital that is paid each year, 1/t + p."""
        return 1 / self.settings.repayment + self.settings.upkeep

    def __call__(self, solved: Solved) -> float:
        """Return the price of a year's energy: 8760 β E ρ g Q H / η, over every pump."""
        settings = self.settings
        flow, lift = _duty(solved)
        if self.flow is not None and self.lift is not None:
            lift = np.where(flow > STANDING_FLOW, lift, self.lift)
            flow = self.flow
        else:  # nor is anything saved by leaving pressure-driven demands short
            asked = solved.first.demand.clip(0).sum()
            delivered = solved.first.delivered.clip(0).sum()
            flow = flow * asked / max(delivered, TINIER)
        kilowatts = WEIGHT_OF_WATER * float(flow @ lift) / settings.efficiency
        return HOURS * settings.energy_factor * settings.energy_price * kilowatts


def pumping(settings: AnnualCost, standard: Standard, reference: Pipes, growth: float) -> Pumping:
    """Return the pricing of energy for this model. `reference` has its pipes with no work."""
    loading = standard.loading
    if not len(loading.model.network.tanks.node):
        return Pumping(settings, loading.loads()[0])
    spans = [case.span for case in loading.cases]
    if any(spans):
        load = Load(int(np.argmax(spans)))
    else:
        load = loading.loads()[0]
    _, solved = next(loading.solve(reference, [load], growth))
    flow, lift = _duty(solved)
    # Over a year the tanks neither gain nor lose.
    drawn, stored = _drawn_and_stored(loading, load, solved, growth)
    share = 1.0
    if drawn > 0 and drawn + stored > LEAST_SUPPLY * drawn:
        share = drawn / (drawn + stored)
    return Pumping(settings, load, share * flow, lift)


def _drawn_and_stored(
    loading: Loading, load: Load, solved: Solved, growth: float
) -> tuple[float, float]:
    """Return the mean demand and the mean net flow into the tanks, in m³/s."""
    if not isinstance(solved, Run):
        return solved.demand.sum(), solved.inflow[solved.network.tanks.node].sum()
    solver = engine(loading.model)
    draw = loading.draw(load.case, growth)
    seconds = max(int(solved.time[-1]), 1)
    demand = [solver.demands.at(draw, time).sum() for time in solved.time.tolist()]
    rise = solved.level[-1] - solved.level[0]
    return solved.lasts @ demand / seconds, rise @ solver.tank_area / seconds


def _duty(solved: Solved) -> tuple[np.ndarray, np.ndarray]:
    """Return each pump's mean flow in m³/s, and the mean metres by which that water is lifted."""
    network = solved.network
    pumps = np.flatnonzero(network.kind == "PUMP")
    lift = (solved.head[..., network.end[pumps]] - solved.head[..., network.start[pumps]]).clip(0)
    if not isinstance(solved, Run):
        return solved.flow[pumps].clip(0), lift
    volume = solved.device_flow[:, pumps - network.n_pipes].clip(0) * solved.lasts[:, None]
    total = volume.sum(axis=0)
    mean_flow = total / max(solved.time[-1], 1)
    mean_lift = (volume * lift).sum(axis=0) / np.maximum(total, TINIER)
    return mean_flow, mean_lift
