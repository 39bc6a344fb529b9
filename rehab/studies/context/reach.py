"""Limits that the works on offer do not reach. They are set aside, and the rest is optimised."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.limits import (
    AT_NODES,
    AT_TANKS,
    LOW_PRESSURE,
    METRES,
    TOLERANCE,
    VELOCITIES,
)
from rehab.hydraulics.standards.loading import Load, Solved
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.surveys.ceiling import branches, has_fixed_flows, pressure_ceiling
from rehab.hydraulics.surveys.survey import survey_stages
from rehab.job import Job
from rehab.network.model import Pipes
from rehab.search.guided.prediction import Outlook, Prediction
from rehab.search.guided.sketching import solve_sketch
from rehab.search.options import Design, Options, Stage
from rehab.search.problem import Problem, Trial
from rehab.search.sketch import HeldMoment, JudgedState, Sketch
from rehab.studies.choices.group import ranking_loss


@dataclass(frozen=True)
class ReachParams:
    """How it is estimated whether the works on offer could win a miss back."""

    most_estimates: int = 300
    """The most loads that are estimated. The misses of any more are taken to be hopeless."""
    block: int = 100
    """How many misses are estimated at once, to bound the memory."""
    generosity: float = 1.5
    """What a predicted gain in pressure is multiplied by, since the prediction is linear."""
    least_response: float = 1e-7
    """A pipe's flow is fixed if its sensitivity to every other pipe is no more than this."""


REACH = ReachParams()


class Reach(NamedTuple):
    """Verdicts on the limits that are missed both with no work and with the strongest on every pipe."""

    out_of_reach: list[Miss]
    """No mix of options and years can meet these."""
    hopeless: list[Miss]
    """All the other options together are not predicted to win back what these miss by."""
    doubtful: list[Miss]
    """These are missed in a run, where only a search can tell."""


def strongest_of(options: Options, entries: Pipes, headloss: str) -> Design:
    """Return the design with each decision's option of least resistance."""
    loss = ranking_loss(headloss, entries)
    return options.least(options.total(np.log(loss)))


def least_resistance(pipe: np.ndarray, stage: Stage, headloss: str) -> Pipes:
    """Return every pipe with the strongest of its entries, even if it is tied to others."""
    pipes = Pipes(*(values.copy() for values in stage.base))
    loss = ranking_loss(headloss, stage.entries)
    order = np.argsort(-loss, kind="stable")
    for values, by_entry in zip(pipes, stage.entries, strict=True):
        values[pipe[order]] = by_entry[order]
    return pipes


def reach(
    problem: Problem, missed: list[Miss], idle: list[Survey], best: list[Pipes], job: Job
) -> Reach:
    """Return those of the limits `missed` with no work that the works on offer may not meet.

    `idle` has the survey of each stage with no work. `best` has, for each stage, every pipe at the
    least resistance that any work gives it, whether or not the problem offers that work.
    """
    verdicts = Reach([], [], [])
    missed = [miss for miss in missed if miss.kind != "monotone" and not miss.of_floor]
    if not missed:
        return verdicts
    job.say("Finding what is within reach")
    headloss = problem.model.network.headloss
    designs = [strongest_of(problem.options, stage.entries, headloss) for stage in problem.stages]
    stages = [
        (problem.pipes(designs[number], number), stage.growth)
        for number, stage in enumerate(problem.stages)
    ]
    failing = {miss.load for miss in missed}
    expensive = {load for load in failing if problem.is_expensive(load)}
    for load in sorted(expensive):
        verdicts.hopeless.extend(
            _hopeless_at_moments(problem, designs[load.stage], idle[load.stage], load, missed)
        )
    still_missed = _still_missed(problem, stages, failing - expensive, missed, job)
    if still_missed:
        _judge_misses(problem, designs, stages, best, still_missed, verdicts)
    return verdicts


def _still_missed(
    problem: Problem,
    stages: list[tuple[Pipes, float]],
    loads: set[Load],
    missed: list[Miss],
    job: Job,
) -> dict[Load, list[Miss]]:
    """Solve these loads with the pipes of `stages`, and return what is still missed, by load."""
    standard = problem.standard
    all_loads = {load for stage in range(len(stages)) for load in standard.loading.loads(stage)}
    missed_before = {(miss.subject, miss.load.stage) for miss in missed}
    by_load: dict[Load, list[Miss]] = {}
    for surveyed in survey_stages(standard.skipping(all_loads - loads), stages, job.executor):
        for miss in surveyed.misses():
            if (miss.subject, miss.load.stage) in missed_before and miss.kind not in AT_TANKS:
                by_load.setdefault(miss.load, []).append(miss)
    return by_load


def _solved_loads(
    problem: Problem, stages: list[tuple[Pipes, float]], loads: list[Load]
) -> Iterator[tuple[Load, Solved]]:
    """Yield each of these loads that converges with the pipes of its stage, and its solution."""
    loading = problem.standard.loading
    for stage, (pipes, growth) in enumerate(stages):
        of_stage = [load for load in loads if load.stage == stage]
        for load, solved in loading.solve(pipes, of_stage, growth, run_flows=False):
            if solved.converged:
                yield load, solved


def _judge_misses(
    problem: Problem,
    designs: list[Design],
    stages: list[tuple[Pipes, float]],
    best: list[Pipes],
    by_load: dict[Load, list[Miss]],
    verdicts: Reach,
) -> None:
    """Add to `verdicts` the misses that are left with the strongest options, unless there is hope."""
    branch = branches(problem.model.network)
    n_estimates = 0
    for load, solved in _solved_loads(problem, stages, list(by_load)):
        ceiling = pressure_ceiling(problem.model, solved, best[load.stage], branch)
        unproven = _unproven(problem, by_load[load], ceiling, verdicts.out_of_reach)
        if problem.is_run(load):
            verdicts.doubtful.extend(unproven)
            continue
        if not unproven:
            continue
        n_estimates += 1
        if n_estimates > REACH.most_estimates:
            verdicts.hopeless.extend(unproven)
            continue
        flow_is_fixed = (branch != 0) & has_fixed_flows(problem.model, solved)
        for miss in _hopeless(problem, designs[load.stage], load, solved, unproven):
            if miss.kind in VELOCITIES and flow_is_fixed[miss.element] and len(stages) == 1:
                verdicts.out_of_reach.append(miss)
            else:
                verdicts.hopeless.append(miss)


def _unproven(
    problem: Problem, misses: list[Miss], ceiling: np.ndarray, proven: list[Miss]
) -> list[Miss]:
    """Add to `proven` the misses of one load that ask for more than the ceiling, and return the rest."""
    bounds = problem.standard.bounds_for(misses[0].load)
    left: list[Miss] = []
    for miss in misses:
        above = (
            miss.kind in LOW_PRESSURE
            and bounds[miss.kind][miss.element] > ceiling[miss.element] + TOLERANCE
        )
        if above:
            proven.append(miss)
        else:
            left.append(miss)
    return left


def _hopeless_at_moments(
    problem: Problem, design: Design, idle: Survey, load: Load, missed: list[Miss]
) -> list[Miss]:
    """Return the hopeless misses of a run that is too expensive to repeat.

    Each is judged at its own moment, with the strongest options.
    """
    misses = [miss for miss in missed if miss.load == load and miss.kind not in AT_TANKS]
    if not misses:
        return []
    hopeless = []
    for moment in idle.calm[load.case].moments:
        of_moment = [miss for miss in misses if miss.time == moment.time]
        if of_moment:
            sketch = Sketch(load, [HeldMoment(0, moment, {})])
            hopeless += _hopeless_in_sketch(problem, design, sketch, of_moment)
    return hopeless


def _hopeless_in_sketch(
    problem: Problem, design: Design, sketch: Sketch, misses: list[Miss]
) -> list[Miss]:
    """Solve a sketch of one moment with this design, and return the misses that are hopeless."""
    state = solve_sketch(problem, sketch, problem.pipes(design, sketch.load.stage))[0]
    if not state:
        return []
    now = [miss._replace(excess=float(state.excess[miss.kind][miss.element])) for miss in misses]
    left = [miss for miss in now if miss.excess > TOLERANCE]
    if not left:
        return []
    return _hopeless(problem, design, sketch.load, state.solved, left)


def _hopeless(
    problem: Problem, design: Design, load: Load, solved: Solved, misses: list[Miss]
) -> list[Miss]:
    """Return the misses that all other options together are not predicted to win back.

    Wider pipes can starve a high node, so a miss with the strongest options proves nothing.
    """
    state = JudgedState(load, solved, problem.standard.excess(load, solved))
    trial = Trial(design, 0.0, np.zeros(0), [state])
    free = np.zeros(len(design), bool)
    prediction = Prediction(problem, trial, int(problem.options.count.max()), free)
    outlook = prediction.outlooks[load, 0]
    hopeless = []
    for kind in dict.fromkeys(miss.kind for miss in misses):
        of_kind = [miss for miss in misses if miss.kind == kind]
        for first in range(0, len(of_kind), REACH.block):
            block = of_kind[first : first + REACH.block]
            gains = _gains(outlook, block)
            hopeless += [
                miss for miss, gain in zip(block, gains, strict=True) if miss.excess > gain
            ]
    return hopeless


def _gains(outlook: Outlook, misses: list[Miss]) -> np.ndarray:
    """Return a generous estimate of what all options could win back of each miss, all of one kind."""
    moves = outlook.moves
    kind = misses[0].kind
    elements = np.array([miss.element for miss in misses])
    if not len(moves):
        return np.zeros(len(misses))
    starts = np.unique(moves.decision, return_index=True)[1]
    best = np.maximum.reduceat(-outlook.rows(kind, elements), starts, axis=1)
    gain = best.clip(0).sum(axis=1) / METRES[kind]
    if kind in AT_NODES:
        return np.asarray(REACH.generosity * gain)
    # Only on a branch is the flow fixed. In a loop, nothing short of a search can tell.
    steered = np.abs(outlook.sensitivity.flow_rows(elements)).max(axis=1) > REACH.least_response
    return np.where(steered, np.inf, gain)
