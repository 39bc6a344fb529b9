"""Programmes appraised quickly: under the loads that are awake, and few of the fires that are let off.

Such a fire is tried at the horizon. If it fails there it is taken to fail in every earlier year in which it
does with no work.
"""

from dataclasses import replace
from functools import partial

from rehab.hydraulics.limits import Standard
from rehab.hydraulics.loading import Load
from rehab.network.model import Pipes
from rehab.studies.context.state import State, solved_state
from rehab.studies.plan.appraisal import Appraisal, priced
from rehab.studies.plan.baseline import Baseline
from rehab.studies.plan.schedule import Programme


def estimated(
    baseline: Baseline, standard: Standard, programmes: list[Programme]
) -> list[Appraisal]:
    timeline = baseline.timeline
    tasks = [
        [
            (timeline.pipes(programme, check), timeline.growth(check.year))
            for check in timeline.checks
        ]
        for programme in programmes
    ]
    solved = timeline.setup.job.executor.map(
        partial(_states, standard, len(timeline.ends) - 1), tasks
    )
    return [
        priced(timeline.ledger, programme, list(map(_filled_in, states, baseline.states)))
        for programme, states in zip(programmes, solved, strict=True)
    ]


def _states(standard: Standard, last: int, stages: list[tuple[Pipes, float]]) -> list[State]:
    at_horizon = solved_state(standard, *stages[last], last)
    failing = set(at_horizon.stated.failing)
    taken = {load for load in standard.loading.lesser if load._replace(stage=last) in failing}
    lighter = standard.skipping(standard.skipped | taken)
    return [
        at_horizon if at == last else solved_state(lighter, *stage, at)
        for at, stage in enumerate(stages)
    ]


def _filled_in(state: State, no_work: State) -> State:
    if not state.stated.cases:
        return state
    unsolved: set[Load] = state.standard.loading.lesser.keys() - state.stated.tightest.keys()
    known = {load: miss for load, miss in no_work.stated.tightest.items() if load in unsolved}
    return replace(state, stated=replace(state.stated, tightest=known | state.stated.tightest))
