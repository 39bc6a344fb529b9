"""Solve one state of the pipes under every load, and keep the worst of each case."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from rehab.hydraulics.standards.limits import METRES, Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Load, Solved
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.confirming import BINDING, Confirm
from rehab.hydraulics.surveys.fire_survey import FireCase, survey_fires
from rehab.hydraulics.surveys.screening import Variant
from rehab.network.model import Pipes
from rehab.parallel import Executor

WORTH_A_WORKER = 10_000
"""Pipes times steady states, of one stage that EPANET solves."""
_Found = TypeVar("_Found")


def survey(
    standard: Standard,
    pipes: Pipes,
    growth: float = 1.0,
    stage: int = 0,
    executor: Executor | None = None,
    loads: list[Load] | None = None,
    confirm: Confirm = Confirm.FULLY,
) -> Survey:
    """Judge these pipes under every load of a stage, or only under the `loads` given."""
    loads = standard.loads(stage) if loads is None else loads
    return _surveys([standard], Variant(pipes, growth), stage, executor, loads, confirm)[0]


def survey_as_stated(
    standard: Standard,
    pipes: Pipes,
    growth: float = 1.0,
    stage: int = 0,
    executor: Executor | None = None,
    confirm: Confirm = Confirm.FULLY,
) -> tuple[Survey, Survey]:
    """Against the floors of the concessions, and against the stated limits."""
    stated = standard.stated
    if stated is None:
        found = survey(standard, pipes, growth, stage, executor, confirm=confirm)
        return found, found
    loads = standard.loads(stage)
    variant = Variant(pipes, growth)
    held, plain = _surveys([standard, stated], variant, stage, executor, loads, confirm)
    let_off = standard.loading.lesser.keys() - standard.skipped
    if in_full := sorted(load for load in let_off if load.stage == stage):
        plain.merge(survey(stated, pipes, growth, stage, executor, in_full, confirm))
    return held, plain


def survey_stages(
    standard: Standard,
    stages: list[tuple[Pipes, float]],
    executor: Executor,
    confirm: Confirm = Confirm.FULLY,
) -> list[Survey]:
    """For each (pipes, growth) in turn."""
    return by_stage(partial(survey, confirm=confirm), standard, stages, executor)


def by_stage(
    task: Callable[[Standard, Pipes, float, int, Executor | None], _Found],
    standard: Standard,
    stages: list[tuple[Pipes, float]],
    executor: Executor,
) -> list[_Found]:
    """Stages go to the workers whole, unless they are few, or quick to solve."""
    pipes = standard.loading.model.network.n_pipes
    slow = [
        stage
        for stage in range(len(stages))
        if standard.loading.effort(standard.loads(stage)) * pipes >= WORTH_A_WORKER
    ]
    slow = slow if len(slow) >= executor.workers > 1 else []
    workers = executor.in_threads(all(standard.loading.fast))
    apart = workers.map(partial(_stage, task, standard), [(at, *stages[at]) for at in slow])
    found = dict(zip(slow, apart, strict=True))
    return [
        found[at] if at in found else task(standard, pipes, growth, at, executor)
        for at, (pipes, growth) in enumerate(stages)
    ]


def _stage(
    task: Callable[..., _Found], standard: Standard, stage: tuple[int, Pipes, float]
) -> _Found:
    number, pipes, growth = stage
    return task(standard, pipes, growth, number, None)


def _surveys(
    standards: list[Standard],
    variant: Variant,
    stage: int,
    executor: Executor | None,
    loads: list[Load],
    confirm: Confirm,
) -> list[Survey]:
    """The loads as the first standard has them, judged by each."""
    standards = [standard.at(stage) for standard in standards]
    fires_by_calm: dict[Load, list[Load]] = defaultdict(list)
    for load in dict.fromkeys(loads):
        fires = fires_by_calm[load._replace(fire=NO_FIRE)]
        if load.fire != NO_FIRE:
            fires.append(load)
    surveys = [Survey(standard.soft, stage) for standard in standards]
    for load, solved in _without_fires(standards, variant, list(fires_by_calm), confirm).items():
        for found, standard in zip(surveys, standards, strict=True):
            found.add(standard, load, solved, variant.growth)
        if fires := fires_by_calm[load]:
            case = FireCase(standards, load, solved.first, variant.growth)
            parts = survey_fires(case, fires, confirm, executor or Executor())
            for found, part in zip(surveys, parts, strict=True):
                found.merge(part)
    for found in surveys:
        found.cases = dict(sorted(found.cases.items()))
    return surveys


def _without_fires(
    standards: list[Standard], variant: Variant, loads: list[Load], confirm: Confirm
) -> dict[Load, Solved]:
    loading = standards[0].loading
    if confirm is not Confirm.FULLY and loading.fast.runs:
        solved = screening.solve(loading, variant, loads)
        if confirm is Confirm.NOTHING or _hold_with_room(standards, solved):
            return solved
    return dict(loading.solve(variant.pipes, loads, variant.growth))


def _hold_with_room(standards: list[Standard], solved: dict[Load, Solved]) -> bool:
    return all(state.converged for state in solved.values()) and all(
        METRES[kind] * excess.max(initial=-BINDING - 1) < -BINDING
        for standard in standards
        for load, state in solved.items()
        for kind, excess in standard.excess(load, state).items()
    )
