"""What one break on each pipe costs: its repair, the supply that is lost, and the leakage that goes with it."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.breaks.rates import USUAL_REPAIR
from rehab.studies.context.basis import Basis
from rehab.studies.context.customers import FLOW_PER_CUSTOMER
from rehab.studies.risk.consequence import Consequence
from rehab.studies.risk.ranking import flow_per_customer, harm_of_a_break

CUSTOMERS_PER_METRE = 0.05


@dataclass(frozen=True, eq=False)
class Stakes:
    per_break: np.ndarray
    """A row for each of the ledger's measures, and a column for each pipe."""
    repair_cost: float
    customers: float
    """0 if lost supply is not reckoned."""
    harm: np.ndarray | None
    """The risk study's, if it was needed."""


def reckons_supply(basis: Basis) -> bool:
    plan = basis.scenario.plan
    return plan.objective != "present-cost" or plan.has_targets or not basis.records.network


def stakes_of(basis: Basis, lost: Consequence | None) -> Stakes:
    """`lost` is that of the model's pipes, if there is a model and lost supply is reckoned."""
    scenario, stock, settings = basis.scenario, basis.stock, basis.scenario.plan.losses
    unpriced = "repair_cost" not in scenario.breaks.model_fields_set
    usual = unpriced and scenario.plan.objective != "present-cost"
    repair = USUAL_REPAIR if usual else scenario.breaks.repair_cost
    ones = np.ones(len(stock))
    out, weighted, customers, harm = 0 * ones, 0 * ones, 0.0, None
    if lost:
        harm, customers = (
            harm_of_a_break(basis, lost),
            settings.customers or lost.drawn / FLOW_PER_CUSTOMER,
        )
        others = basis.importance.customers[stock.n_modelled :] * flow_per_customer(basis, lost)
        out, weighted = (
            own * customers / lost.drawn for own in (np.r_[lost.demand, others], harm / 1000)
        )
    elif not stock.network:
        matters, harm = basis.importance, harm_of_a_break(basis, None)
        customers = settings.customers or matters.listed or CUSTOMERS_PER_METRE * stock.length.sum()
        out = np.minimum(matters.customers, customers)
        weighted = out * matters.weight
    # Leakage is shared out as breaks are, and grows with them.
    leakage = (
        settings.leakage * settings.water_price / max(basis.breaks.today @ stock.length, 1e-12)
    )
    per_break = [
        ones,
        out / max(customers, 1e-12) * settings.hours_out / 60,
        repair * ones,
        weighted * settings.hours_out / 3600 * settings.supply_price,
        leakage * ones,
    ]
    return Stakes(np.array(per_break), repair, float(customers), harm)
