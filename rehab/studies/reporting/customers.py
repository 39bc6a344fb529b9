"""A state of the network as a director would put it: in customers, streets and hydrants."""

import numpy as np
import pandas as pd

from rehab.assets.joining.carried import street_column
from rehab.hydraulics.standards.limits import TOLERANCE
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.studies.context.customers import count_customers
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.reporting import measures


def plain_service(setup: Setup, state: State) -> dict[str, object]:
    """Return the customers, streets and hydrants that are short in a state, for a report across studies."""
    network = setup.network
    customers = count_customers(setup)
    short = measures.short_junctions(state)
    limit = setup.scenario.limits.min_pressure
    if limit is not None and measures.standing_run(state):
        is_low_at_some_hour = measures.lowest_at_any_hour(state) < limit - TOLERANCE
        short = short | (measures.served(setup) & is_low_at_some_hour)
    fires = [load.fire for load in state.stated.failing if load.fire != NO_FIRE]
    streets_short, has_most_short = _streets(setup, np.flatnonzero(short))
    streets_of_fires, has_most_fires = _streets(setup, np.array(fires, int))
    return {
        "customers": round(customers.total),
        "customers_in_model": round(customers.at_junction.sum()),
        "customers_counted": customers.counted,
        "customers_short": round(customers.at_junction[short].sum()),
        "pressure_judged": any("min_pressure" in bounds for bounds in setup.stated.bounds.values()),
        "places_short": int(short.sum()),
        "streets_short": streets_short,
        "most_in_streets_short": has_most_short,
        "fire_sites": sum(len(case.fires) for case in setup.stated.loading.cases),
        "fires_short": len(fires),
        "streets_of_fires": streets_of_fires,
        "most_in_streets_of_fires": has_most_fires,
        "length_m": float((setup.records.as_they_stand.network or network).length.sum()),
    }


def _streets(setup: Setup, junctions: np.ndarray) -> tuple[list[str], bool]:
    """Return the three streets with most pipes at these junctions, and whether they hold over half of them."""
    network = setup.network
    column = street_column(setup.records)
    if column is None:
        return [], False
    names = setup.records.cells(column)[: network.n_pipes]
    ends = np.array([network.start, network.end])[:, : network.n_pipes]
    is_beside = np.isin(ends, junctions).any(axis=0) & (names != "")
    streets = list(pd.Series(names[is_beside], dtype=object).value_counts().index[:3])
    is_in_streets = np.isin(junctions, ends[:, np.isin(names, streets)])
    return streets, bool(2 * is_in_streets.sum() > len(junctions))
