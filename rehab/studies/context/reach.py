"""Limits that the works on offer do not reach. They are set aside, and the rest is optimised."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.linear.headloss import Friction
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

MOST_ESTIMATES = 300
BLOCK = 100


class Reach(NamedTuple):
    """Of the limits missed both with no work and with the strongest on every pipe."""

    out_of_reach: list[Miss]
    """No mix of options and years can meet these."""
    hopeless: list[Miss]
    """All the other options together are not predicted to win back what these miss by."""
    doubtful: list[Miss]
    """In a run, where only a search can tell."""


def strongest_of(options: Options, entries: Pipes, headloss: str) -> Design:
    """Each decision's option of least resistance."""
    ones = np.ones(len(entries.diameter))
    loss = Friction(headloss).pair(0.05 * ones, ones, entries, 0 * ones)[0]
    return options.least(options.total(np.log(loss)))


def least_resistance(pipe: np.ndarray, stage: Stage, headloss: str) -> Pipes:
    """Every pipe with the strongest of its entries, even if it is tied to others."""
    ones = np.ones(len(pipe))
    pipes = Pipes(*(values.copy() for values in stage.base))
    loss = Friction(headloss).pair(0.05 * ones, ones, stage.entries, 0 * ones)[0]
    order = np.argsort(-loss, kind="stable")
    for values, by_entry in zip(pipes, stage.entries, strict=True):
        values[pipe[order]] = by_entry[order]
    return pipes


def reach(
    problem: Problem, missed: list[Miss], idle: list[Survey], best: list[Pipes], job: Job
) -> Reach:
    """`missed` is what fails in `idle`, the surveys with no work. `best` has, for each stage, every pipe at the least
    resistance that any work gives it, whether or not the problem offers that work."""
    found = Reach([], [], [])
    missed = [m for m in missed if m.kind != "monotone" and not m.of_floor]
    if not missed:
        return found
    job.say("Finding what is within reach")
    standard = problem.standard
    network = problem.model.network
    designs = [strongest_of(problem.options, s.entries, network.headloss) for s in problem.stages]
    stages = [(problem.pipes(designs[at], at), s.growth) for at, s in enumerate(problem.stages)]
    every = [load for at in range(len(stages)) for load in standard.loading.loads(at)]
    dear = {miss.load for miss in missed if problem.is_expensive(miss.load)}
    for load in sorted(dear):
        own = [miss for miss in missed if miss.load == load and miss.kind not in AT_TANKS]
        found.hopeless.extend(
            _hopeless_at_moments(problem, designs[load.stage], idle[load.stage], own)
        )
    only = standard.skipping(set(every) - {miss.load for miss in missed} | dear)
    known = {(miss.subject, miss.load.stage) for miss in missed}
    by_load: dict[Load, list[Miss]] = {}
    for surveyed in survey_stages(only, stages, job.executor):
        for miss in surveyed.misses():
            if (miss.subject, miss.load.stage) in known and miss.kind not in AT_TANKS:
                by_load.setdefault(miss.load, []).append(miss)
    branch = branches(network) if by_load else np.zeros(0)
    estimates = 0
    for stage, (pipes, growth) in enumerate(stages):
        loads = [load for load in by_load if load.stage == stage]
        for load, solved in standard.loading.solve(pipes, loads, growth, run_flows=False):
            if not solved.converged:
                continue
            ceiling = pressure_ceiling(problem.model, solved, best[stage], branch)
            left = _unproven(problem, by_load[load], ceiling, found.out_of_reach)
            if problem.is_run(load):
                found.doubtful.extend(left)
            elif left and (estimates := estimates + 1) > MOST_ESTIMATES:
                found.hopeless.extend(left)
            elif left:
                fixed = (branch != 0) & has_fixed_flows(problem.model, solved)
                for miss in _hopeless(problem, designs[stage], load, solved, left):
                    certain = miss.kind in VELOCITIES and fixed[miss.element] and len(stages) == 1
                    (found.out_of_reach if certain else found.hopeless).append(miss)
    return found


def _unproven(
    problem: Problem, misses: list[Miss], ceiling: np.ndarray, proven: list[Miss]
) -> list[Miss]:
    """Moves to `proven` the misses of one load that ask for more than the ceiling."""
    bounds = problem.standard.bounds_for(misses[0].load)
    left: list[Miss] = []
    for miss in misses:
        above = (
            miss.kind in LOW_PRESSURE
            and bounds[miss.kind][miss.element] > ceiling[miss.element] + TOLERANCE
        )
        (proven if above else left).append(miss)
    return left


def _hopeless_at_moments(
    problem: Problem, design: Design, idle: Survey, misses: list[Miss]
) -> list[Miss]:
    """For a run that is too dear to repeat: each miss at its own moment, with the strongest options."""
    found = []
    for moment in idle.calm[misses[0].load.case].moments if misses else ():
        if own := [miss for miss in misses if miss.time == moment.time]:
            load = own[0].load
            state = solve_sketch(
                problem,
                Sketch(load, [HeldMoment(0, moment, {})]),
                problem.pipes(design, load.stage),
            )[0]
            left = (
                [m._replace(excess=float(state.excess[m.kind][m.element])) for m in own]
                if state
                else []
            )
            if state and (left := [miss for miss in left if miss.excess > TOLERANCE]):
                found += _hopeless(problem, design, load, state.solved, left)
    return found


def _hopeless(
    problem: Problem, design: Design, load: Load, solved: Solved, misses: list[Miss]
) -> list[Miss]:
    """Wider pipes can starve a high node, so a miss with the strongest options proves nothing."""
    state = JudgedState(load, solved, problem.standard.excess(load, solved))
    trial = Trial(design, 0.0, np.zeros(0), [state])
    free = np.zeros(len(design), bool)
    prediction = Prediction(problem, trial, int(problem.options.count.max()), free)
    outlook = prediction.outlooks[load, 0]
    hopeless = []
    for kind in dict.fromkeys(miss.kind for miss in misses):
        own = [miss for miss in misses if miss.kind == kind]
        for at in range(0, len(own), BLOCK):
            block = own[at : at + BLOCK]
            gains = _gains(outlook, block)
            hopeless += [
                miss for miss, most in zip(block, gains, strict=True) if miss.excess > most
            ]
    return hopeless


def _gains(outlook: Outlook, misses: list[Miss]) -> np.ndarray:
    """A generous estimate of what all options together could win back of each miss, of one kind."""
    moves = outlook.moves
    kind = misses[0].kind
    elements = np.array([m.element for m in misses])
    if not len(moves):
        return np.zeros(len(misses))
    starts = np.unique(moves.decision, return_index=True)[1]
    best = np.maximum.reduceat(-outlook.rows(kind, elements), starts, axis=1)
    gain = best.clip(0).sum(axis=1) / METRES[kind]
    if kind in AT_NODES:
        return np.asarray(1.5 * gain)
    # Only on a branch is the flow fixed. In a loop, nothing short of a search can tell.
    steered = np.abs(outlook.sensitivity.flow_rows(elements)).max(axis=1) > 1e-7
    return np.where(steered, np.inf, gain)
