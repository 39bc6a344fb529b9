"""The one count of customers that every study of a scenario uses."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.standards.loading import DAY
from rehab.studies.context.basis import Basis
from rehab.studies.context.setup import Setup

FLOW_PER_CUSTOMER = 1e-5
"""Illustrative, in m³/s: what one customer draws on average, with a share of the losses."""
CUSTOMERS_PER_METRE = 0.05
"""Illustrative: the customers on a metre of main."""
LEAST_ESTIMATE = 1e-12
"""Guards a division, where nothing draws water."""


class Customers(NamedTuple):
    """How many customers the system has, and where."""

    total: float
    at_junction: np.ndarray
    """Those that the model serves, shared as its mean demand is."""
    counted: bool
    """Whether the total is the user's own figure."""


def count_customers(basis: Basis) -> Customers:
    """Return the user's figure for the customers, or else an estimate.

    A model's customers follow from its mean demand. Where it covers only some of the mains, the
    system has at least as many as the length of all of them suggests.
    """
    given = basis.scenario.plan.losses.customers
    listed = basis.importance.listed
    by_length = CUSTOMERS_PER_METRE * float(basis.stock.length.sum())
    if not isinstance(basis, Setup):
        return Customers(given or listed or by_length, np.zeros(0), bool(given))
    by_demand = _mean_demand(basis) / FLOW_PER_CUSTOMER
    estimate = float(by_demand.sum())
    if not basis.stock.modelled.all():
        estimate = max(estimate, listed or by_length)
    total = given or estimate
    return Customers(total, by_demand * total / max(estimate, LEAST_ESTIMATE), bool(given))


def _mean_demand(setup: Setup) -> np.ndarray:
    """Return each junction's mean demand over a day, in m³/s.

    If the model draws nothing, it is the most that any of the user's cases draws.
    """
    mean = engine(setup.stated.loading.model).demands.mean(DAY).clip(0)
    if mean.any():
        return mean
    in_cases = [case.demand for case in setup.today.stated.calm.values()]
    return np.asarray(np.max([mean, *in_cases], axis=0))
