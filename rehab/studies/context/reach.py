"""Limits that no option can meet. They are named and set aside, and the rest is optimised."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.fire import available_flow
from rehab.hydraulics.limits import AT_NODES, LOW_PRESSURE, METRES
from rehab.hydraulics.loading import NO_FIRE
from rehab.hydraulics.solution import Solution
from rehab.hydraulics.survey import Miss, Survey
from rehab.job import Job
from rehab.search.guided.prediction import Outlook, Prediction
from rehab.search.problem import Problem
from rehab.studies.context.setup import Setup, set_aside, waiving, without_hopeless_fires

MOST_TESTED = 3000
BLOCK = 100


def within_reach(problem: Problem, strongest: list[Survey], job: Job) -> tuple[Problem, list[Miss]]:
    """The problem without the limits that are out of reach, and those limits."""
    standard = problem.standard
    beyond: list[Miss] = []
    for found in strongest:
        calm = [
            m
            for m in found.misses()
            if m.load.fire == NO_FIRE and m.kind != "monotone" and not problem.is_run(m.load)
        ]
        hopeless = _hopeless(problem, calm[:MOST_TESTED])
        standard, beyond = (
            (
                set_aside(standard, hopeless, found, 0)
                if len(problem.stages) == 1
                else waiving(standard, hopeless, found.stage)
            ),
            beyond + hopeless,
        )
        if any(load.fire != NO_FIRE for load in found.failing):
            pipes, growth = (
                problem.pipes(problem.strongest, found.stage),
                problem.stages[found.stage].growth,
            )
            standard, fires = without_hopeless_fires(
                standard, pipes, growth, found.stage, found, job
            )
            beyond += fires
    return replace(problem, standard=standard), beyond


def with_lesser_fires(problem: Problem, beyond: list[Miss], setup: Setup) -> Problem:
    """A fire that is out of reach must still get what it gets today, or the design would starve it."""
    standard, cases = problem.standard, list(problem.standard.loading.cases)
    fires = [miss.load for miss in beyond if miss.load.fire != NO_FIRE]
    for number in {load.case for load in fires}:
        sites = [load.fire for load in fires if load.case == number]
        today, most = (
            available_flow(standard, pipes, number, setup.growth, setup.job.executor, sites)
            for pipes in (setup.reference, problem.pipes(problem.strongest))
        )
        flows = np.minimum(today, 0.95 * most)
        cases[number] = replace(cases[number], lesser={s: flows[s] for s in sites if flows[s] > 0})
    kept = {load for load in fires if load.fire in cases[load.case].lesser}
    loading = replace(standard.loading, cases=cases)
    return replace(
        problem, standard=replace(standard, loading=loading, dropped=standard.dropped - kept)
    )


def is_most(problem: Problem, misses: list[Miss]) -> bool:
    """Whether so many junctions are short that what remains is no design at all."""
    short = {m.element for m in misses if m.kind in LOW_PRESSURE and m.load.fire == NO_FIRE}
    bounds = [b[k] for b in problem.standard.bounds.values() for k in LOW_PRESSURE if k in b]
    return (
        bool(short)
        and len(short) > 0.5 * np.any([np.nan_to_num(b) != 0 for b in bounds], axis=0).sum()
    )


def _hopeless(problem: Problem, misses: list[Miss]) -> list[Miss]:
    """Missed with the strongest options and with the weakest, and beyond the reach of any between.

    Wider pipes can starve a high node, so a miss with the strongest options proves nothing alone.
    """
    hopeless = []
    for load in dict.fromkeys(miss.load for miss in misses):
        alone, free = replace(problem, loads=[load]), np.zeros(len(problem.strongest), bool)
        prediction = Prediction(
            alone, alone.evaluate(problem.strongest), int(problem.options.count.max()), free
        )
        outlook, weakest = (
            next(iter(prediction.outlooks.values()), None),
            alone.evaluate(0 * problem.strongest).states,
        )
        for kind in dict.fromkeys(miss.kind for miss in misses):
            own = [m for m in misses if (m.load, m.kind) == (load, kind)]
            own = [
                m
                for m in own
                if not weakest or any(state.excess[kind][m.element] > 0 for state in weakest)
            ]
            for at in range(0, len(own), BLOCK):
                block = own[at : at + BLOCK]
                hopeless += (
                    [
                        m
                        for m, most in zip(block, _gains(outlook, block), strict=True)
                        if m.excess > most
                    ]
                    if outlook
                    else []
                )
    return hopeless


def _gains(outlook: Outlook, misses: list[Miss]) -> np.ndarray:
    """A generous estimate of what all options together could win back of each miss, of one kind."""
    moves, kind, elements = (
        outlook.moves,
        misses[0].kind,
        np.array([miss.element for miss in misses]),
    )
    if not len(moves):
        return np.zeros(len(misses))
    starts = np.unique(moves.decision, return_index=True)[1]
    gain = (
        np.maximum.reduceat(-outlook.rows(kind, elements), starts, axis=1).clip(0).sum(axis=1)
        / METRES[kind]
    )
    if kind in AT_NODES:
        return np.minimum(1.5 * gain, [_headroom(miss, outlook.solution) for miss in misses])
    # Only on a branch is the flow fixed. In a loop, nothing short of a search can tell.
    steered = np.abs(outlook.sensitivity.flow_rows(elements)).max(axis=1) > 1e-7
    return np.where(steered, np.inf, gain)


def _headroom(miss: Miss, solution: Solution) -> float:
    """Without pumps or inflows, no head can rise above the highest source."""
    network = solution.network
    if (
        miss.kind not in LOW_PRESSURE
        or (network.kind == "PUMP").any()
        or (solution.demand < 0).any()
    ):
        return np.inf
    return float(solution.head[network.n_junctions :].max() - solution.head[miss.element])
