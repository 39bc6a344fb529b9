"""One state of the network, solved: all that is needed to tell of it."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.fire import available_flow
from rehab.hydraulics.surveys.screening import Variant, side_by_side, solve_each
from rehab.hydraulics.surveys.survey import WORTH_A_WORKER, survey_as_stated
from rehab.network.model import Pipes
from rehab.parallel import Executor

Fires = Literal["worst", "failing", "every"]


@dataclass(frozen=True, eq=False)
class State:
    """A state of the pipes and demands, with its surveys under every load."""

    standard: Standard
    pipes: Pipes
    growth: float
    held: Survey
    """The survey against the floors of the concessions. It decides whether the rest holds."""
    stated: Survey
    """The survey against the stated limits. Every table, map and share is measured by it."""
    fire_flow: dict[int, np.ndarray] = field(default_factory=dict)
    """By case, the flow available at each fire site; NaN where it was not sought."""

    def available(self, load: Load) -> float:
        """Return the flow available to the load's fire, in m³/s; NaN if it is not known."""
        if load.fire == NO_FIRE or load.case not in self.fire_flow:
            return np.nan
        return float(self.fire_flow[load.case][load.fire])


def solved_state(
    standard: Standard,
    pipes: Pipes,
    growth: float,
    stage: int = 0,
    executor: Executor | None = None,
    confirm: Confirm = Confirm.FULLY,
) -> State:
    """Solve these pipes under every load of a stage, with the demands multiplied by `growth`."""
    held, stated = survey_as_stated(standard, pipes, growth, stage, executor, confirm)
    return State(standard.at(stage), pipes, growth, held, stated)


def solved_states(
    standard: Standard, variants: list[Variant], executor: Executor, confirm: Confirm
) -> list[State]:
    """Solve several states of one stage, with their runs side by side and shared among the workers."""
    loading = standard.loading
    work = loading.effort(standard.loads()) * loading.model.network.n_pipes
    workers = executor.if_worth(work > WORTH_A_WORKER).in_threads(any(loading.fast))
    per_worker = math.ceil(len(variants) / workers.workers)
    size = min(side_by_side(loading), per_worker) or 1
    groups = [variants[first : first + size] for first in range(0, len(variants), size)]
    solved = workers.map(partial(_solved_together, standard, confirm), groups)
    return [state for group in solved for state in group]


def _solved_together(standard: Standard, confirm: Confirm, variants: list[Variant]) -> list[State]:
    """Solve a few states, making their runs in one batch first."""
    if len(variants) > 1 and confirm is not Confirm.FULLY:
        without_fires = [load for load in standard.loads() if load.fire == NO_FIRE]
        list(solve_each(standard.loading, variants, without_fires))  # the runs are remembered
    return [solved_state(standard, *variant, confirm=confirm) for variant in variants]


def with_fire_flows(state: State, fires_wanted: Fires, executor: Executor) -> State:
    """Return the state with the flow available at these of its fires, solving those not known."""
    stated = state.standard.stated or state.standard
    if fires_wanted == "worst":
        failing = state.held.missing[:1] + state.stated.missing[:1]
    else:
        failing = state.held.missing + state.stated.missing
    n_junctions = stated.loading.model.network.n_junctions
    flows = {}
    for number, case in enumerate(stated.loading.cases):
        if fires_wanted == "every":
            sites = list(case.fires)
        else:
            sites = sorted({load.fire for load in failing if load.case == number} - {NO_FIRE})
        if not sites:
            continue
        known = state.fire_flow.get(number, np.full(n_junctions, np.nan))
        unknown = [site for site in sites if np.isnan(known[site])]
        solved = available_flow(stated, state.pipes, number, state.growth, executor, unknown)
        flows[number] = np.fmax(known, solved)
    return replace(state, fire_flow=flows)
