"""Yang's annual cost: W = (1/t + p) × capital + the year's pumping energy."""

from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import Load, Solved
from rehab.network.model import Pipes
from rehab.scenario.schema import AnnualCost

HOURS = 8760
WEIGHT_OF_WATER = 9.81  # kN/m³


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
    lift: np.ndarray | None = None
    """Each pump's duty with no work, if the model has tanks."""

    @property
    def capital_rate(self) -> float:
        return 1 / self.settings.repayment + self.settings.upkeep

    def __call__(self, solved: Solved) -> float:
        """The price of a year's energy: 8760 β E ρ g Q H / η, over every pump."""
        settings = self.settings
        (flow, lift) = _duty(solved)
        if self.flow is not None and self.lift is not None:
            flow, lift = self.flow, np.where(flow > 1e-9, lift, self.lift)
        else:  # nor is anything saved by leaving pressure-driven demands short
            first = solved.first
            flow = flow * first.demand.clip(0).sum() / max(first.delivered.clip(0).sum(), 1e-12)
        kilowatts = WEIGHT_OF_WATER * float(flow @ lift) / settings.efficiency
        return HOURS * settings.energy_factor * settings.energy_price * kilowatts


def pumping(settings: AnnualCost, standard: Standard, reference: Pipes, growth: float) -> Pumping:
    loading = standard.loading
    if not len(loading.model.network.tanks.node):
        return Pumping(settings, standard.loading.loads()[0])
    spans = [case.span for case in loading.cases]
    load = Load(int(np.argmax(spans))) if any(spans) else loading.loads()[0]
    _, solved = next(loading.solve(reference, [load], growth))
    flow, lift = _duty(solved)
    # Over a year the tanks neither gain nor lose.
    tanks = solved.network.tanks.node
    demands = engine(loading.model).demands
    if isinstance(solved, Run):
        draw = loading.draw(load.case, growth)
        seconds = max(int(solved.time[-1]), 1)
        drawn = solved.lasts @ [demands.at(draw, t).sum() for t in solved.time.tolist()] / seconds
        stored = (solved.level[-1] - solved.level[0]) @ engine(loading.model).tank_area / seconds
    else:
        drawn = solved.demand.sum()
        stored = solved.inflow[tanks].sum()
    share = drawn / (drawn + stored) if drawn > 0 and drawn + stored > 0.1 * drawn else 1.0
    return Pumping(settings, load, share * flow, lift)


def _duty(solved: Solved) -> tuple[np.ndarray, np.ndarray]:
    """Each pump's mean flow, and the mean head by which that water is lifted."""
    network = solved.network
    pumps = np.flatnonzero(network.kind == "PUMP")
    lift = (solved.head[..., network.end[pumps]] - solved.head[..., network.start[pumps]]).clip(0)
    if not isinstance(solved, Run):
        return solved.flow[pumps].clip(0), lift
    volume = solved.device_flow[:, pumps - network.n_pipes].clip(0) * solved.lasts[:, None]
    total = volume.sum(axis=0)
    return total / max(solved.time[-1], 1), (volume * lift).sum(axis=0) / np.maximum(total, 1e-12)
