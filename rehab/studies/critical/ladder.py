"""The lowest C (or highest roughness) that each pipe can bear, all pipes together.

Each pipe has a ladder of values. Its top rung is today's roughness, and its foot the roughest tried.
"""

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
from rehab.search.tolerances import TINY
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms, for_ageing
from rehab.studies.works.effects import Effect, effects_of_removal, largest_effects

LABEL = "Finding the lowest C of each pipe"
MEASURABLE = 0.01
"""Metres. A pipe whose whole fall costs a limit less than this is not the cause of anything."""


@dataclass(frozen=True)
class LadderParams:
    """How the ladders are searched."""

    many_rungs: int = 30_000
    """With more rungs than this in all, the search climbs from the foot."""
    search_share: float = 0.85
    """The main search's share of the time and solves."""
    release_penalty: int = 1000
    """What it costs to hold back a pipe that has no measurable effect, in the problem's usual steps."""


PARAMS = LadderParams()


@dataclass(frozen=True, eq=False)
class Bearable:
    """How rough the pipes can become together. The arrays have a value for each pipe."""

    outcome: SearchOutcome
    roughness: np.ndarray
    """The roughest that it can bear."""
    foot: np.ndarray
    """The roughest that it was tried at."""
    effects: dict[int, Effect]
    """For each pipe that is held above its foot: what follows if it alone falls there."""

    @property
    def held_back(self) -> np.ndarray:
        """Whether each pipe is held above its foot."""
        return self.outcome.best.design > 0

    @property
    def limited(self) -> np.ndarray:
        """Whether each pipe is held above its foot for a cause that can be measured."""
        caused = np.zeros(len(self.foot), bool)
        caused[[pipe for pipe, effect in self.effects.items() if _is_measurable(effect)]] = True
        return caused

    @property
    def critical(self) -> np.ndarray:
        """Whether each pipe must keep today's roughness."""
        return self.limited & (self.outcome.best.design == self.outcome.problem.strongest)


def _is_measurable(effect: Effect) -> bool:
    return effect.fails and effect.loss * METRES[effect.miss.kind] >= MEASURABLE


def critical_terms(setup: Setup) -> Terms:
    """Return the terms on which pipes may age, with the tanks' stated limits taken from today's run."""
    terms = for_ageing(setup)
    return replace(terms, stated=storage.keeping_tanks(terms.stated, setup.before.stated, 0))


def ladder_problem(setup: Setup, standard: Standard) -> Problem:
    """Return the problem of the least length-weighted mean C that keeps the limits.

    The thesis prints an objective that does not contain C, so any feasible guess is as good as
    another under it, and which pipes it flags is left to chance. A pipe that is already as rough as
    the ladder's foot is tried one rung rougher.
    """
    network = setup.network
    settings = setup.scenario.critical
    today = setup.reference.roughness
    # `sign` is positive where a larger value is smoother.
    if setup.ageing.in_c:
        sign = 1.0
        roughest = settings.lowest_c
        step = settings.c_step
    else:
        sign = -1.0
        roughest = settings.highest_roughness
        step = max(settings.roughness_step, TINY)
    one_rung_rougher = np.maximum(today - sign * step, today / 2)
    foot = np.where(sign * (today - roughest) > TINY, roughest, one_rung_rougher)
    n_rungs = 1 + np.ceil(sign * (today - foot) / step - TINY).astype(int)
    if n_rungs.sum() > ceilings.OPTIONS or n_rungs.max() > ceilings.CATALOGUE_SIZES:
        raise InputError(
            f"{setup.scenario.name}, critical: more than {ceilings.CATALOGUE_SIZES} rungs. Take a "
            "larger step."
        )
    pipe = np.repeat(np.arange(network.n_pipes), n_rungs)
    options = Options(n_rungs, np.arange(len(pipe)), pipe)
    below_top = n_rungs[pipe] - 1 - options.level
    is_foot = (options.level == 0) & (below_top > 0)
    rungs = np.where(is_foot, foot[pipe], today[pipe] - sign * step * below_top)
    stage = Stage(
        setup.reference, setup.reference.take(pipe)._replace(roughness=rungs), setup.growth
    )
    weight = sign * rungs * network.length[pipe] / network.length.sum()
    return Problem(standard, [], options, [stage], weight)


def lowest_rungs(setup: Setup, standard: Standard, quick: bool = False) -> SearchOutcome:
    """Search for the lowest rungs that hold, and return the answer, not yet confirmed."""
    problem = ladder_problem(setup, standard)
    job = setup.job
    at_foot = as_it_is(problem, np.zeros_like(problem.strongest), job, Confirm.NOTHING)
    if at_foot.feasible or job.stop.is_set():
        return at_foot
    # Easing down from today's values finds better answers, but on a city it takes too long.
    start = problem.strongest
    problem = at_foot.problem
    if len(problem.weight) > PARAMS.many_rungs:
        problem = replace(problem, reach=int(problem.options.count.max()))
        start = at_foot.best.design
    return search(problem, job, [start], LABEL, PARAMS.search_share, quick)


def bearable(setup: Setup) -> Bearable:
    """Return the one set of critical pipes of a scenario, whichever study asks for it."""
    outcome = lowest_rungs(setup, critical_terms(setup).held)
    job = setup.job
    foot = np.zeros_like(outcome.best.design)
    if outcome.feasible and outcome.best.design.any():
        effects = largest_effects(outcome.problem, outcome.best.design, foot)
        idle = (outcome.best.design > 0) & (effects < MEASURABLE)
        if idle.any() and job.solves_left >= 1 and not job.stop.is_set():
            outcome = _released(outcome, idle, setup)
    if outcome.feasible:
        outcome = confirmed(outcome, job, LABEL)
    if not outcome.feasible:  # if it was stopped early, today's pipes are all that is known to hold
        outcome = as_it_is(outcome.problem, outcome.problem.strongest, job)
    if not outcome.feasible or not outcome.best.design.any():
        return _bearable(outcome, {})
    job.say("Finding each pipe's reason")
    return _bearable(outcome, effects_of_removal(outcome.problem, outcome.best.design, foot, job))


def _released(outcome: SearchOutcome, idle: np.ndarray, setup: Setup) -> SearchOutcome:
    """Let the `idle` pipes fall to their foot, if the pipes that matter can make up for it."""
    problem = outcome.problem
    start = np.where(idle, 0, outcome.best.design)
    released = as_it_is(problem, start, setup.job, Confirm.NOTHING)
    if released.feasible:
        return replace(released, trace=outcome.trace)
    holds_idle_pipe = idle[problem.options.decision] & (problem.options.level > 0)
    penalty = PARAMS.release_penalty * problem.step * holds_idle_pipe
    penalised = replace(released.problem, weight=problem.weight + penalty)
    label = "Releasing the pipes that cost no pressure"
    searched = search(penalised, setup.job, [start], label, quick=True)
    if not searched.feasible:
        return outcome
    unpenalised = replace(searched.problem, weight=problem.weight)
    return replace(searched, problem=unpenalised, trace=outcome.trace)


def _bearable(outcome: SearchOutcome, effects: dict[int, Effect]) -> Bearable:
    design = outcome.best.design
    at_limit = outcome.problem.pipes(design)
    at_foot = outcome.problem.pipes(np.zeros_like(design))
    return Bearable(outcome, at_limit.roughness, at_foot.roughness, effects)
