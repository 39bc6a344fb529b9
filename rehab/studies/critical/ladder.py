"""The lowest C (or highest roughness) that each pipe can bear, all pipes together."""

from dataclasses import dataclass, replace

import numpy as np

from rehab import ceilings
from rehab.errors import InputError
from rehab.search.options import Options, Stage
from rehab.search.problem import Problem
from rehab.search.solve import Outcome, solve, verify, with_binding
from rehab.studies.context.setup import Setup

MANY_RUNGS = 30_000


@dataclass(frozen=True)
class Bearable:
    outcome: Outcome
    roughness: np.ndarray
    foot: np.ndarray
    """The roughest that each pipe was tried at."""
    critical: np.ndarray
    """Must keep today's roughness."""


def ladder_problem(setup: Setup) -> Problem:
    """Minimise the length-weighted mean C, subject to the limits.

    The thesis prints an objective that does not contain C, so any feasible guess is as good as
    another under it, and which pipes it flags is left to chance.
    """
    network, settings, today = setup.network, setup.scenario.critical, setup.reference.roughness
    sign, foot, step = (
        (1.0, settings.lowest_c, settings.c_step)
        if setup.ageing.in_c
        else (-1.0, settings.highest_roughness, settings.roughness_step)
    )
    count = 1 + np.ceil(np.maximum(sign * (today - foot), 0) / max(step, 1e-9) - 1e-9).astype(int)
    if count.sum() > ceilings.OPTIONS or count.max() > ceilings.CATALOGUE_SIZES:
        raise InputError(
            f"{setup.scenario.name}, critical: more than {ceilings.CATALOGUE_SIZES} rungs. Take a "
            "larger step."
        )
    pipe = np.repeat(np.arange(network.n_pipes), count)
    options = Options(count, np.arange(len(pipe)), pipe)
    down = count[pipe] - 1 - options.level
    rungs = np.where((options.level == 0) & (down > 0), foot, today[pipe] - sign * step * down)
    stage = Stage(
        setup.reference, setup.reference.take(pipe)._replace(roughness=rungs), setup.growth
    )
    return Problem(
        setup.standard,
        [],
        options,
        [stage],
        sign * rungs * network.length[pipe] / network.length.sum(),
    )


def bearable(setup: Setup, quick: bool = False) -> Bearable:
    problem, job = ladder_problem(setup), setup.job
    weakest = np.zeros_like(problem.strongest)
    surveys = verify(problem, weakest, job)
    problem = with_binding(problem, surveys)
    if surveys[0].feasible:
        outcome = Outcome(problem, problem.evaluate(weakest).light(), surveys, [], [])
    else:
        # Easing down from today's values finds better answers, but on a city it takes too long.
        city = len(problem.weight) > MANY_RUNGS
        problem = replace(problem, reach=int(problem.options.count.max())) if city else problem
        outcome = solve(
            problem,
            job,
            [weakest if city else problem.strongest],
            "Finding the lowest C of each pipe",
            quick=quick,
        )
        if not outcome.feasible:  # stopped early: today's pipes are all that is known to hold
            as_given = problem.evaluate(problem.strongest).light()
            outcome = Outcome(
                outcome.problem, as_given, verify(problem, problem.strongest, job), [], []
            )
    design = outcome.best.design
    critical = (design == problem.strongest) & (design > 0)
    return Bearable(
        outcome, problem.pipes(design).roughness, problem.pipes(weakest).roughness, critical
    )
