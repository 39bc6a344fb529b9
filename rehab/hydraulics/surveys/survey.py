"""Solve one state of the pipes under every load, and keep the worst of each case."""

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
"""Pipes times steady states. A stage with this much work is worth sending to a worker."""
_Result = TypeVar("_Result")


def survey(
    standard: Standard,
    pipes: Pipes,
    growth: float = 1.0,
    stage: int = 0,
    executor: Executor | None = None,
    loads: list[Load] | None = None,
    confirm: Confirm = Confirm.FULLY,
) -> Survey:
    """Return the survey of these pipes under every load of a stage, or only the `loads` given.

    `growth` multiplies the demands.
    """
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
    """Return two surveys: against the floors of the concessions, and against the stated limits."""
    stated = standard.stated
    if stated is None:
        as_stated = survey(standard, pipes, growth, stage, executor, confirm=confirm)
        return as_stated, as_stated
    loads = standard.loads(stage)
    variant = Variant(pipes, growth)
    held, as_stated = _surveys([standard, stated], variant, stage, executor, loads, confirm)
    let_off = standard.loading.lesser.keys() - standard.skipped
    if in_full := sorted(load for load in let_off if load.stage == stage):
        as_stated.merge(survey(stated, pipes, growth, stage, executor, in_full, confirm))
    return held, as_stated


def survey_stages(
    standard: Standard,
    stages: list[tuple[Pipes, float]],
    executor: Executor,
    confirm: Confirm = Confirm.FULLY,
) -> list[Survey]:
    """Return a survey of each stage, given the stage's pipes and growth of demand."""
    return by_stage(partial(survey, confirm=confirm), standard, stages, executor)


def by_stage(
    task: Callable[[Standard, Pipes, float, int, Executor | None], _Result],
    standard: Standard,
    stages: list[tuple[Pipes, float]],
    executor: Executor,
) -> list[_Result]:
    """Return the result of `task` for each stage.

    Stages go to the workers whole, unless they are few, or quick to solve.
    """
    n_pipes = standard.loading.model.network.n_pipes
    slow = [
        stage
        for stage in range(len(stages))
        if standard.loading.effort(standard.loads(stage)) * n_pipes >= WORTH_A_WORKER
    ]
    if executor.workers <= 1 or len(slow) < executor.workers:
        slow = []
    workers = executor.in_threads(all(standard.loading.fast))
    from_workers = workers.map(
        partial(_stage, task, standard), [(stage, *stages[stage]) for stage in slow]
    )
    results = dict(zip(slow, from_workers, strict=True))
    for stage, (pipes, growth) in enumerate(stages):
        if stage not in results:
            results[stage] = task(standard, pipes, growth, stage, executor)
    return [results[stage] for stage in range(len(stages))]


def _stage(
    task: Callable[..., _Result], standard: Standard, stage: tuple[int, Pipes, float]
) -> _Result:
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
    """Solve the loads as the first standard has them, and return a survey for each standard."""
    standards = [standard.at(stage) for standard in standards]
    fires_by_calm = _fires_by_calm(loads)
    surveys = [Survey(standard.soft, stage) for standard in standards]
    for load, solved in _without_fires(standards, variant, list(fires_by_calm), confirm).items():
        for result, standard in zip(surveys, standards, strict=True):
            result.add(standard, load, solved, variant.growth)
        if fires := fires_by_calm[load]:
            case = FireCase(standards, load, solved.first, variant.growth)
            parts = survey_fires(case, fires, confirm, executor or Executor())
            for result, part in zip(surveys, parts, strict=True):
                result.merge(part)
    for result in surveys:
        result.cases = dict(sorted(result.cases.items()))
    return surveys


def _fires_by_calm(loads: list[Load]) -> dict[Load, list[Load]]:
    """Return each case's load with no fire, and the fires among `loads` that break out in it."""
    fires_by_calm: dict[Load, list[Load]] = {}
    for load in dict.fromkeys(loads):
        fires = fires_by_calm.setdefault(load._replace(fire=NO_FIRE), [])
        if load.fire != NO_FIRE:
            fires.append(load)
    return fires_by_calm


def _without_fires(
    standards: list[Standard], variant: Variant, loads: list[Load], confirm: Confirm
) -> dict[Load, Solved]:
    """Solve loads with no fire: by the fast solver if `confirm` accepts its answer, else by EPANET."""
    loading = standards[0].loading
    if confirm is not Confirm.FULLY and loading.fast.runs:
        solved = screening.solve(loading, variant, loads)
        if confirm is Confirm.NOTHING or _hold_with_room(standards, solved):
            return solved
    return dict(loading.solve(variant.pipes, loads, variant.growth))


def _hold_with_room(standards: list[Standard], solved: dict[Load, Solved]) -> bool:
    """Return whether every state converged, and no limit fails or binds in it."""
    return all(state.converged for state in solved.values()) and all(
        METRES[kind] * excess.max(initial=-BINDING - 1) < -BINDING
        for standard in standards
        for load, state in solved.items()
        for kind, excess in standard.excess(load, state).items()
    )
