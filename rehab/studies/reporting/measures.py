"""A state of the network in figures, always against the stated limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rehab.hydraulics.standards.extremes import CaseSurvey
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.studies.context.concessions import UNSUPPLIED
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State

NO_DEMAND = 1e-12
"""m³/s. A junction that draws no more has no demand. It also keeps a share of no demand finite."""


def everyday(state: State) -> list[CaseSurvey]:
    """Return the surveys of the user's cases that have no fire; of all the user's if each has one."""
    cases = state.standard.loading.cases
    surveys = {
        number: survey for number, survey in state.stated.cases.items() if not cases[number].implied
    }
    without_fire = [survey for number, survey in surveys.items() if not cases[number].fires]
    return without_fire or list(surveys.values())


def meaningful(pressure: np.ndarray) -> np.ndarray:
    """Return the pressures, with NaN where there is no supply to speak of."""
    return np.where((pressure > UNSUPPLIED) & np.isfinite(pressure), pressure, np.nan)


def lowest_pressure(state: State) -> np.ndarray:
    """Return each junction's lowest pressure in the everyday cases, in metres; NaN with no supply."""
    if_unsolved = [np.full(state.standard.loading.model.network.n_junctions, np.nan)]
    return meaningful(np.min([case.lowest for case in everyday(state)] or if_unsolved, axis=0))


def standing_run(state: State) -> CaseSurvey | None:
    """Return the run that stands for the peak hour where pumps switch by themselves, if it was made."""
    cases = state.standard.loading.cases
    if cases[-1].stands_for is None:
        return None
    return state.stated.calm.get(len(cases) - 1)


def lowest_at_any_hour(state: State) -> np.ndarray:
    """Return each junction's lowest pressure in metres, counting the `standing_run` if there is one."""
    run = standing_run(state)
    if not run:
        return lowest_pressure(state)
    return np.asarray(np.minimum(lowest_pressure(state), meaningful(run.lowest)))


def lowest_of(figures: Mapping[str, Any]) -> float:
    """Return the lowest pressure to show from the figures of `service`: the run's, if there is one."""
    return float(figures.get("min_run_pressure_m", figures["min_pressure_m"]))


def highest_velocity(state: State) -> np.ndarray:
    """Return each model pipe's highest velocity in the everyday cases, in m/s."""
    if_unsolved = [np.full(len(state.pipes.diameter), np.nan)]
    return np.asarray(np.max([case.velocity for case in everyday(state)] or if_unsolved, axis=0))


def demand(state: State) -> np.ndarray:
    """Return each junction's highest demand in the everyday cases, in m³/s. An inflow counts as zero."""
    if_unsolved = [np.zeros(state.standard.loading.model.network.n_junctions)]
    return np.asarray(
        np.max([case.demand for case in everyday(state)] or if_unsolved, axis=0).clip(0)
    )


def served(setup: Setup) -> np.ndarray:
    """Return whether each junction is covered by the limits, and so counts in figures of pressure.

    If none is covered, all count.
    """
    covered = (demand(setup.today) > NO_DEMAND) | (setup.scenario.limits.applies_to == "all")
    covered &= ~np.isin(setup.network.junction_ids, setup.scenario.limits.exempt)
    if not covered.any():
        covered[:] = True
    return np.asarray(covered)


def short_junctions(state: State) -> np.ndarray:
    """Return whether each junction is beyond a limit with no fire."""
    survey = state.stated
    if_unsolved = [np.zeros(state.standard.loading.model.network.n_junctions, bool)]
    return np.any(
        [survey.failing_nodes(case) for case in survey.calm.values()] or if_unsolved, axis=0
    )


def failing_nodes(state: State) -> np.ndarray:
    """Return whether each junction is beyond a limit with no fire, or its own fire fails."""
    failing = short_junctions(state)
    failing[[load.fire for load in state.stated.missing if load.fire != NO_FIRE]] = True
    return failing


def spread(name: str, values: np.ndarray, unit: str) -> dict[str, float]:
    """Return the least, mean and greatest value, ignoring NaN, under keys such as `min_pressure_m`."""
    keys = [f"{statistic}_{name}{unit}" for statistic in ("min", "mean", "max")]
    known = values[~np.isnan(values)]
    if not len(known):
        return dict.fromkeys(keys, np.nan)
    figures = [float(known.min()), float(known.mean()), float(known.max())]
    return dict(zip(keys, figures, strict=True))


def service(setup: Setup, state: State) -> dict[str, float]:
    """Return a state's lowest pressure, what fails in it, and the demand that this affects.

    The lowest pressure is NaN if a junction has no supply at all.
    """
    failing = failing_nodes(state)
    drawn = demand(state)
    figures = {
        "min_pressure_m": float(lowest_pressure(state)[served(setup)].min()),
        "failing_nodes": int(failing.sum()),
        "demand_affected_lps": 1000 * float(drawn[failing].sum()),
        "demand_affected_percent": 100 * float(drawn[failing].sum() / max(drawn.sum(), NO_DEMAND)),
    }
    if standing_run(state):
        figures["min_run_pressure_m"] = float(lowest_at_any_hour(state)[served(setup)].min())
    if any(case.fires for case in setup.stated.loading.cases):
        figures["failing_fires"] = sum(load.fire != NO_FIRE for load in state.stated.failing)
    return figures
