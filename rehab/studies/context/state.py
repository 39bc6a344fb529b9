"""One state of the network, solved: all that is needed to tell of it."""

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
    standard: Standard
    pipes: Pipes
    growth: float
    held: Survey
    """Against the floors of the concessions. It decides whether the rest holds."""
    stated: Survey
    """Against the stated limits. Every table, map and share is measured by it."""
    fire_flow: dict[int, np.ndarray] = field(default_factory=dict)
    """By case, the flow available at each fire site; NaN where it was not sought."""

    def available(self, load: Load) -> float:
        known = load.fire != NO_FIRE and load.case in self.fire_flow
        return float(self.fire_flow[load.case][load.fire]) if known else np.nan


def solved_state(
    standard: Standard,
    pipes: Pipes,
    growth: float,
    stage: int = 0,
    executor: Executor | None = None,
    confirm: Confirm = Confirm.FULLY,
) -> State:
    held, stated = survey_as_stated(standard, pipes, growth, stage, executor, confirm)
    return State(standard.at(stage), pipes, growth, held, stated)


def solved_states(
    standard: Standard, variants: list[Variant], executor: Executor, confirm: Confirm
) -> list[State]:
    """Several states of one stage. Their runs are made side by side, and shared among the workers."""
    loading = standard.loading
    work = loading.effort(standard.loads()) * loading.model.network.n_pipes
    workers = executor.if_worth(work > WORTH_A_WORKER).in_threads(any(loading.fast))
    size = min(side_by_side(loading), -(-len(variants) // workers.workers)) or 1
    groups = [variants[first : first + size] for first in range(0, len(variants), size)]
    solved = workers.map(partial(_solved_together, standard, confirm), groups)
    return [state for group in solved for state in group]


def _solved_together(standard: Standard, confirm: Confirm, variants: list[Variant]) -> list[State]:
    if len(variants) > 1 and confirm is not Confirm.FULLY:
        without_fires = [load for load in standard.loads() if load.fire == NO_FIRE]
        list(solve_each(standard.loading, variants, without_fires))  # the runs are remembered
    return [solved_state(standard, *variant, confirm=confirm) for variant in variants]


def with_fire_flows(state: State, which: Fires, executor: Executor) -> State:
    """Finds the flow available at these of its fires, where it is not known yet."""
    stated = state.standard.stated or state.standard
    worst = [found.missing[:1] for found in (state.held, state.stated)]
    loads = (
        [*worst[0], *worst[1]] if which == "worst" else state.held.missing + state.stated.missing
    )
    flows = {}
    for number, case in enumerate(stated.loading.cases):
        sites = sorted({load.fire for load in loads if load.case == number} - {NO_FIRE})
        if sites := list(case.fires) if which == "every" else sites:
            known = state.fire_flow.get(
                number, np.full(stated.loading.model.network.n_junctions, np.nan)
            )
            unknown = [site for site in sites if np.isnan(known[site])]
            found = available_flow(stated, state.pipes, number, state.growth, executor, unknown)
            flows[number] = np.fmax(known, found)
    return replace(state, fire_flow=flows)
