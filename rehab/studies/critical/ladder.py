"""The lowest C (or highest roughness) that each pipe can bear, all pipes together."""

from dataclasses import dataclass, replace

import numpy as np

from rehab import ceilings
from rehab.errors import InputError
from rehab.hydraulics.standards import storage
from rehab.hydraulics.standards.limits import METRES, Standard
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.search.options import Options, Stage
from rehab.search.problem import Problem
from rehab.search.solve import SearchOutcome, as_it_is, confirmed, search
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms, for_ageing
from rehab.studies.works.effects import Effect, effects_of_removal, largest_effects

LABEL = "Finding the lowest C of each pipe"
MANY_RUNGS = 30_000
MEASURABLE = 0.01
"""Metres. A pipe whose whole fall costs a limit less than this is not the cause of anything."""


@dataclass(frozen=True, eq=False)
class Bearable:
    """The arrays have a value for each pipe."""

    outcome: SearchOutcome
    roughness: np.ndarray
    foot: np.ndarray
    """The roughest that it was tried at."""
    effects: dict[int, Effect]
    """For each pipe that is held above its foot: what follows if it alone falls there."""

    @property
    def held_back(self) -> np.ndarray:
        return self.outcome.best.design > 0

    @property
    def limited(self) -> np.ndarray:
        """Held above its foot, for a cause that can be measured."""
        caused = np.zeros(len(self.foot), bool)
        caused[[pipe for pipe, effect in self.effects.items() if _is_measurable(effect)]] = True
        return caused

    @property
    def critical(self) -> np.ndarray:
        """Must keep today's roughness."""
        return self.limited & (self.outcome.best.design == self.outcome.problem.strongest)


def _is_measurable(effect: Effect) -> bool:
    return effect.fails and effect.loss * METRES[effect.miss.kind] >= MEASURABLE


def critical_terms(setup: Setup) -> Terms:
    terms = for_ageing(setup)
    return replace(terms, stated=storage.keeping_tanks(terms.stated, setup.before.stated, 0))


def ladder_problem(setup: Setup, standard: Standard) -> Problem:
    """Minimise the length-weighted mean C, subject to the limits.

    The thesis prints an objective that does not contain C, so any feasible guess is as good as
    another under it, and which pipes it flags is left to chance. A pipe that is already as rough as
    the ladder's foot is tried one rung rougher.
    """
    network = setup.network
    settings = setup.scenario.critical
    today = setup.reference.roughness
    sign, end, step = (
        (1.0, settings.lowest_c, settings.c_step)
        if setup.ageing.in_c
        else (-1.0, settings.highest_roughness, max(settings.roughness_step, 1e-9))
    )
    foot = np.where(sign * (today - end) > 1e-9, end, np.maximum(today - sign * step, today / 2))
    count = 1 + np.ceil(sign * (today - foot) / step - 1e-9).astype(int)
    if count.sum() > ceilings.OPTIONS or count.max() > ceilings.CATALOGUE_SIZES:
        raise InputError(
            f"{setup.scenario.name}, critical: more than {ceilings.CATALOGUE_SIZES} rungs. Take a "
            "larger step."
        )
    pipe = np.repeat(np.arange(network.n_pipes), count)
    options = Options(count, np.arange(len(pipe)), pipe)
    down = count[pipe] - 1 - options.level
    rungs = np.where(
        (options.level == 0) & (down > 0), foot[pipe], today[pipe] - sign * step * down
    )
    stage = Stage(
        setup.reference, setup.reference.take(pipe)._replace(roughness=rungs), setup.growth
    )
    weight = sign * rungs * network.length[pipe] / network.length.sum()
    return Problem(standard, [], options, [stage], weight)


def lowest_rungs(setup: Setup, standard: Standard, quick: bool = False) -> SearchOutcome:
    """The search's answer, not yet confirmed."""
    problem = ladder_problem(setup, standard)
    job = setup.job
    at_foot = as_it_is(problem, np.zeros_like(problem.strongest), job, Confirm.NOTHING)
    if at_foot.feasible or job.stop.is_set():
        return at_foot
    # Easing down from today's values finds better answers, but on a city it takes too long.
    problem, start = at_foot.problem, problem.strongest
    if len(problem.weight) > MANY_RUNGS:
        problem = replace(problem, reach=int(problem.options.count.max()))
        start = at_foot.best.design
    return search(problem, job, [start], LABEL, 0.85, quick)


def bearable(setup: Setup) -> Bearable:
    """The one set of critical pipes of a scenario, whichever study asks for it."""
    outcome = lowest_rungs(setup, critical_terms(setup).held)
    job = setup.job
    foot = np.zeros_like(outcome.best.design)
    if outcome.feasible and outcome.best.design.any():
        effects = largest_effects(outcome.problem, outcome.best.design, foot)
        idle = (outcome.best.design > 0) & (effects < MEASURABLE)
        if idle.any() and job.solves_left >= 1 and not job.stop.is_set():
            outcome = _released(outcome, idle, setup)
    outcome = confirmed(outcome, job, LABEL) if outcome.feasible else outcome
    if not outcome.feasible:  # if it was stopped early, today's pipes are all that is known to hold
        outcome = as_it_is(outcome.problem, outcome.problem.strongest, job)
    if not outcome.feasible or not outcome.best.design.any():
        return _bearable(outcome, {})
    job.say("Finding each pipe's reason")
    return _bearable(outcome, effects_of_removal(outcome.problem, outcome.best.design, foot, job))


def _released(outcome: SearchOutcome, idle: np.ndarray, setup: Setup) -> SearchOutcome:
    """These pipes go to their foot, and the pipes that matter make up for it if they can."""
    problem = outcome.problem
    start = np.where(idle, 0, outcome.best.design)
    if (released := as_it_is(problem, start, setup.job, Confirm.NOTHING)).feasible:
        return replace(released, trace=outcome.trace)
    raised = idle[problem.options.decision] & (problem.options.level > 0)
    dearer = replace(released.problem, weight=problem.weight + 1000 * problem.step * raised)
    found = search(
        dearer, setup.job, [start], "Releasing the pipes that cost no pressure", quick=True
    )
    if not found.feasible:
        return outcome
    return replace(
        found, problem=replace(found.problem, weight=problem.weight), trace=outcome.trace
    )


def _bearable(outcome: SearchOutcome, effects: dict[int, Effect]) -> Bearable:
    problem = outcome.problem
    design = outcome.best.design
    return Bearable(
        outcome, problem.pipes(design).roughness, problem.pipes(0 * design).roughness, effects
    )
