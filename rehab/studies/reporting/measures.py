"""A state of the network in figures, always against the stated limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rehab.hydraulics.standards.extremes import CaseSurvey
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.studies.context.concessions import UNSUPPLIED
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State


def everyday(state: State) -> list[CaseSurvey]:
    """The user's cases without a fire, if there are any."""
    cases = state.standard.loading.cases
    own = {at: found for at, found in state.stated.cases.items() if not cases[at].implied}
    return [found for at, found in own.items() if not cases[at].fires] or list(own.values())


def meaningful(pressure: np.ndarray) -> np.ndarray:
    """NaN where there is no supply to speak of."""
    return np.where((pressure > UNSUPPLIED) & np.isfinite(pressure), pressure, np.nan)


def lowest_pressure(state: State) -> np.ndarray:
    nothing = [np.full(state.standard.loading.model.network.n_junctions, np.nan)]
    return meaningful(np.min([case.lowest for case in everyday(state)] or nothing, axis=0))


def standing_run(state: State) -> CaseSurvey | None:
    """Where pumps switch by themselves, the run that stands for the peak hour, if it was made."""
    cases = state.standard.loading.cases
    return None if cases[-1].stands_for is None else state.stated.calm.get(len(cases) - 1)


def lowest_at_any_hour(state: State) -> np.ndarray:
    run = standing_run(state)
    return (
        np.minimum(lowest_pressure(state), meaningful(run.lowest))
        if run
        else lowest_pressure(state)
    )


def lowest_of(figures: Mapping[str, Any]) -> float:
    """Of the figures of `service`, the pressure that a reader should see."""
    return float(figures.get("min_run_pressure_m", figures["min_pressure_m"]))


def highest_velocity(state: State) -> np.ndarray:
    nothing = [np.full(len(state.pipes.diameter), np.nan)]
    return np.asarray(np.max([case.velocity for case in everyday(state)] or nothing, axis=0))


def demand(state: State) -> np.ndarray:
    nothing = [np.zeros(state.standard.loading.model.network.n_junctions)]
    return np.asarray(np.max([case.demand for case in everyday(state)] or nothing, axis=0).clip(0))


def served(setup: Setup) -> np.ndarray:
    """The junctions that pressure figures speak of: those that the limits cover."""
    covered = (demand(setup.today) > 1e-12) | (setup.scenario.limits.applies_to == "all")
    covered &= ~np.isin(setup.network.junction_ids, setup.scenario.limits.exempt)
    return np.asarray(covered if covered.any() else ~covered)


def short_junctions(state: State) -> np.ndarray:
    """Those beyond a limit with no fire."""
    found = state.stated
    nothing = [np.zeros(state.standard.loading.model.network.n_junctions, bool)]
    return np.any([found.failing_nodes(case) for case in found.calm.values()] or nothing, axis=0)


def failing_nodes(state: State) -> np.ndarray:
    """Junctions beyond a limit with no fire, and those whose own fire fails."""
    failing = short_junctions(state)
    failing[[load.fire for load in state.stated.missing if load.fire != NO_FIRE]] = True
    return failing


def spread(name: str, values: np.ndarray, unit: str) -> dict[str, float]:
    known = values[~np.isnan(values)]
    ends = (known.min(), known.mean(), known.max()) if len(known) else (np.nan,) * 3
    return {
        f"{end}_{name}{unit}": float(value)
        for end, value in zip(("min", "mean", "max"), ends, strict=True)
    }


def service(setup: Setup, state: State) -> dict[str, float]:
    """The lowest pressure is NaN if a junction has no supply at all."""
    failing = failing_nodes(state)
    drawn = demand(state)
    figures = {
        "min_pressure_m": float(lowest_pressure(state)[served(setup)].min()),
        "failing_nodes": int(failing.sum()),
        "demand_affected_lps": 1000 * float(drawn[failing].sum()),
        "demand_affected_percent": 100 * float(drawn[failing].sum() / max(drawn.sum(), 1e-12)),
    }
    if standing_run(state):
        figures["min_run_pressure_m"] = float(lowest_at_any_hour(state)[served(setup)].min())
    if any(case.fires for case in setup.stated.loading.cases):
        figures["failing_fires"] = sum(load.fire != NO_FIRE for load in state.stated.failing)
    return figures
