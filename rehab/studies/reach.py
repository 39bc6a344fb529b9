"""Limits that no option can meet. They are named and set aside, and the rest is optimised."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.limits import LOW_PRESSURE, METRES, Standard
from rehab.hydraulics.loading import NO_FIRE
from rehab.hydraulics.solution import Solution
from rehab.hydraulics.survey import Miss, Survey
from rehab.search.job import Job
from rehab.search.prediction import Prediction
from rehab.search.problem import Problem
from rehab.studies.setup import waiving, without_hopeless_fires

MOST_TESTED = 3000
BLOCK = 100


def within_reach(problem: Problem, strongest: list[Survey], job: Job) -> tuple[Problem, list[Miss]]:
    """The problem without the limits that are out of reach, and those limits."""
    standard, beyond = problem.standard, []
    for found in strongest:
        calm = [m for m in found.misses() if m.load.fire == NO_FIRE and m.kind != "monotone"]
        hopeless = _hopeless(problem, calm[:MOST_TESTED])
        standard, beyond = set_aside(standard, hopeless, found, len(problem.stages) == 1), beyond + hopeless
        if any(load.fire != NO_FIRE for load in found.failing):
            pipes, growth = problem.pipes(problem.strongest, found.stage), problem.stages[found.stage].growth
            standard, fires = without_hopeless_fires(standard, pipes, growth, found.stage, found, job)
            beyond += fires
    return replace(problem, standard=standard), beyond


def is_most(problem: Problem, misses: list[Miss]) -> bool:
    """Whether so many junctions are short that what remains is no design at all."""
    short = {m.element for m in misses if m.kind in LOW_PRESSURE and m.load.fire == NO_FIRE}
    bounds = [b[k] for b in problem.standard.bounds.values() for k in LOW_PRESSURE if k in b]
    return bool(short) and len(short) > 0.5 * np.any([np.nan_to_num(b) != 0 for b in bounds], axis=0).sum()


def set_aside(standard: Standard, misses: list[Miss], found: Survey, single: bool = True) -> Standard:
    """In a single design, a junction that cannot have its minimum still keeps a pressure above zero."""
    floored = [m for m in misses if m.kind == "min_pressure" and found.cases[m.load.case].lowest[m.element] > 1]
    floored = floored if single else []
    for case in {miss.load.case for miss in floored}:
        nodes = np.zeros(standard.loading.model.network.n_junctions, bool)
        nodes[[miss.element for miss in floored if miss.load.case == case]] = True
        standard = standard.lowering(case, nodes, 0.0)
    return waiving(standard, list(set(misses) - set(floored)), found.stage)


def _hopeless(problem: Problem, misses: list[Miss]) -> list[Miss]:
    """Missed with the strongest options, by more than all other options together could win back.

    Wider pipes can starve a high node, so a miss with the strongest options proves nothing alone.
    """
    hopeless = []
    for load in dict.fromkeys(miss.load for miss in misses):
        alone = replace(problem, loads=[load])
        free = np.zeros(len(problem.strongest), bool)
        prediction = Prediction(alone, alone.evaluate(problem.strongest), int(problem.options.count.max()), free)
        starts = np.unique(prediction.moves.decision, return_index=True)[1]
        for kind in dict.fromkeys(miss.kind for miss in misses):
            own = [miss for miss in misses if (miss.load, miss.kind) == (load, kind)]
            outlook = next(iter(prediction.outlooks.values()), None)
            for at in range(0, len(own) if outlook else 0, BLOCK):
                assert outlook is not None
                block = own[at : at + BLOCK]
                rows = outlook.rows(kind, np.array([miss.element for miss in block])) if len(starts) else None
                gain = np.zeros(len(block)) if rows is None else np.maximum.reduceat(-rows, starts, axis=1).clip(0).sum(axis=1)
                gain *= (1.5 if "pressure" in kind else 1.0) / METRES[kind]
                hopeless += [m for m, most in zip(block, gain, strict=True) if m.excess > min(most, _headroom(m, outlook.solution))]
    return hopeless


def _headroom(miss: Miss, solution: Solution) -> float:
    """Without pumps or inflows, no head can rise above the highest source."""
    network = solution.network
    if miss.kind not in LOW_PRESSURE or (network.kind == "PUMP").any() or (solution.demand < 0).any():
        return np.inf
    return float(solution.head[network.n_junctions :].max() - solution.head[miss.element])
