"""What one break on each pipe costs: its repair and damage, the supply that is lost, and its leakage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rehab.assets.breaks.rates import USUAL_REPAIR
from rehab.studies.context.basis import Basis
from rehab.studies.context.customers import Customers, count_customers
from rehab.studies.context.setup import Setup
from rehab.studies.remedies.remedy import Remedy
from rehab.studies.risk.consequence import Consequence, consequence
from rehab.studies.risk.ranking import flow_per_customer, harm_of_a_break

MEASURES = range(6)
BREAKS, MINUTES, REPAIRS, DAMAGE, SUPPLY, LEAKAGE = MEASURES
USUAL_SEGMENT = 150.0
"""Illustrative: the metres of main between the valves that are shut for a repair."""
SMALL_MAIN = 0.15
"""Metres. A break on a main up to this wide has the stated price."""
TINY_DIVISOR = 1e-12
"""Stands in for a count of zero breaks or customers."""
SECONDS_A_MINUTE = 60
SECONDS_AN_HOUR = 3600


@dataclass(frozen=True, eq=False)
class Stakes:
    """What one break on each pipe costs. `repair_cost` and `damage_cost` are those of a small main."""

    per_break: np.ndarray
    """A row for each of the measures, and a column for each pipe."""
    repair_cost: float
    damage_cost: float
    size_power: float
    customers: float
    """0 if lost supply is not reckoned."""
    segment: float
    """Metres of main whose customers are assumed to be shut off; 0 if none are."""
    harm: np.ndarray | None
    """The risk study's harm of a break on each pipe, if it was needed."""


def reckons_supply(basis: Basis) -> bool:
    """Return whether the supply lost in a break is worked out.

    With a model that takes a solve for each pipe, so it is left out where nothing depends on it.
    """
    plan = basis.scenario.plan
    return plan.objective != "present-cost" or plan.has_targets or not basis.records.network


def stakes_of(basis: Basis) -> Stakes:
    """Return the stakes at the user's prices. Those left out have defaults that depend on the objective."""
    plan = basis.scenario.plan
    losses = plan.losses
    is_best_use = plan.objective == "best-use"
    repair = basis.scenario.breaks.repair_cost
    is_repair_given = "repair_cost" in basis.scenario.breaks.model_fields_set
    if not is_repair_given and plan.objective != "present-cost":
        repair = USUAL_REPAIR
    damage = _or_else(losses.damage_cost, repair if is_best_use else 0.0)
    power = _or_else(losses.size_power, 1.0 if is_best_use else 0.0)
    by_size = np.maximum(basis.stock.diameter / SMALL_MAIN, 1) ** power

    per_break = np.zeros((len(MEASURES), len(basis.stock)))
    per_break[BREAKS] = 1
    per_break[REPAIRS] = repair * by_size
    per_break[DAMAGE] = damage * by_size
    # Leakage is shared out as breaks are, and grows with them.
    breaks_a_year = max(basis.breaks.today @ basis.stock.length, TINY_DIVISOR)
    per_break[LEAKAGE] = losses.leakage * losses.water_price / breaks_a_year
    if not reckons_supply(basis):
        return Stakes(per_break, repair, damage, power, 0.0, 0.0, None)

    customers = count_customers(basis)
    lost = consequence(basis) if isinstance(basis, Setup) else None
    segment = _segment(basis)
    shut_off, weighted = _shut_off(basis, customers, lost, segment)
    per_break[MINUTES] = (
        shut_off / max(customers.total, TINY_DIVISOR) * losses.hours_out / SECONDS_A_MINUTE
    )
    per_break[SUPPLY] = weighted * losses.hours_out / SECONDS_AN_HOUR * losses.supply_price
    harm = harm_of_a_break(basis, lost)
    return Stakes(per_break, repair, damage, power, customers.total, segment, harm)


def eased(stakes: Stakes, remedies: Sequence[Remedy]) -> Stakes:
    """Return the stakes with the breaks and leakage that are left where remedies lower the pressure."""
    per_break = stakes.per_break.copy()
    for easing in filter(None, (remedy.easing for remedy in remedies)):
        shares = np.where(np.equal(MEASURES, LEAKAGE)[:, None], easing.leakage, easing.breaks)
        per_break[:, : len(easing.breaks)] *= shares
    return replace(stakes, per_break=per_break)


def _or_else(given: float | None, default: float) -> float:
    return default if given is None else float(given)


def _segment(basis: Basis) -> float:
    """Return the metres of main that a repair is assumed to shut off; 0 if none is assumed."""
    plan = basis.scenario.plan
    if not basis.records.network or basis.scenario.risk.valves:
        return 0.0
    is_wanted = plan.objective == "best-use" or plan.targets.minutes_lost
    return _or_else(plan.losses.segment, USUAL_SEGMENT if is_wanted else 0.0)


def _shut_off(
    basis: Basis, customers: Customers, lost: Consequence | None, segment: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each pipe, the customers whom its repair cuts off: counted, and weighted by importance."""
    importance = basis.importance
    by_size = np.minimum(importance.customers, customers.total)
    if lost is None:
        return by_size, by_size * importance.weight
    customers_per_flow = float(customers.at_junction.sum()) / lost.drawn
    outside = by_size[basis.stock.n_modelled :]
    if not segment:
        flows = importance.customers[basis.stock.n_modelled :] * flow_per_customer(basis, lost)
        outside = flows * customers_per_flow
    modelled_length = float(basis.stock.length[basis.stock.modelled].sum())
    along_segment = customers.at_junction.sum() * min(segment / modelled_length, 1)
    shut_off = np.r_[np.maximum(lost.demand * customers_per_flow, along_segment), outside]
    weighted = np.r_[np.maximum(lost.weighted * customers_per_flow, along_segment), outside]
    return shut_off, weighted * importance.weight
