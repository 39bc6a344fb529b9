"""Telling the harm that works do from the chance of when pumps switch.

Where pumps switch by themselves, any work moves the hours at which they do, so a case at one hour may
find a pump off that with no work it finds on. A limit that has a price is therefore tried again, with
and without the works, but with the tanks and pumps in one state. Only if the works then take from it
have they harmed it. The ledger pays for a shortfall either way, and tanks have floors of their own.
"""

import numpy as np

from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.screening import Variant
from rehab.network.model import Pipes
from rehab.studies.context.concessions import SWITCHING_NOISE
from rehab.studies.context.wants import Wants

MOST_BY_CHANCE = 3.0
"""Metres. A run that is further under a limit than this counts as harmed, whatever the cause."""


def without_chance(
    surveyed: Survey, held: Standard, variant: Variant, no_work: Pipes, wants: Wants
) -> Survey:
    """Return the survey of a variant, less the priced limits that it misses only by that chance."""
    loading = held.loading
    if surveyed.feasible or not loading.model.network.switches_itself:
        return surveyed
    by_chance: list[Miss] = []
    for number, case in enumerate(loading.cases):
        misses = [miss for miss in surveyed.misses() if miss.load.case == number]
        if case.span:
            dips = [miss for miss in misses if _is_a_priced_dip(miss, wants)]
            by_chance += _by_chance_in_a_run(dips, held, variant, no_work)
        elif case.time:
            priced = list(filter(wants.prices, misses))
            by_chance += _by_chance_at_an_hour(priced, held, variant, no_work)
    return surveyed.without(by_chance)


def _is_a_priced_dip(miss: Miss, wants: Wants) -> bool:
    """Return whether a miss is a small loss of pressure at a junction whose pressure has a price."""
    is_of_pressure = miss.kind in ("min_pressure", "pressure_floor")
    return (
        is_of_pressure and wants.pressure_is_priced[miss.element] and miss.metres <= MOST_BY_CHANCE
    )


def _by_chance_in_a_run(
    misses: list[Miss], held: Standard, variant: Variant, no_work: Pipes
) -> list[Miss]:
    """Return the misses whose junctions would have no more with no work, at their lowest moment."""
    if not misses:
        return []
    loading = held.loading
    load = misses[0].load
    run = screening.solve(loading, variant, [load])[load]
    if not (isinstance(run, Run) and run.converged):
        return []
    junctions = [miss.element for miss in misses]
    lowest_at = run.pressure[:, junctions].argmin(axis=0)
    draw = loading.draw(load.case, variant.growth)
    steps = np.unique(lowest_at).tolist()
    states = [HeldState(run.moment(step)._replace(pipes=no_work), draw) for step in steps]
    solutions = screening.held_states(loading, states, heed_rules=False)
    unaided = dict(zip(steps, solutions, strict=True))
    by_chance = []
    for miss, step in zip(misses, lowest_at.tolist(), strict=True):
        taken = unaided[step].pressure[miss.element] - run.pressure[step, miss.element]
        if unaided[step].converged and taken <= SWITCHING_NOISE.pressure:
            by_chance.append(miss)
    return by_chance


def _by_chance_at_an_hour(
    misses: list[Miss], held: Standard, variant: Variant, no_work: Pipes
) -> list[Miss]:
    """Return the misses of one case that vanish with the tanks and pumps as no work leaves them."""
    if not misses:
        return []
    fires = [miss.load for miss in misses if miss.load.fire != NO_FIRE]
    loads = [misses[0].load._replace(fire=NO_FIRE), *fires]
    like_for_like = _at_the_moment_of(no_work, held, variant, loads)
    if like_for_like.unsolved:
        return []
    harmed = {miss.subject for miss in like_for_like.misses()}
    return [miss for miss in misses if miss.subject not in harmed]


def _at_the_moment_of(other: Pipes, held: Standard, variant: Variant, loads: list[Load]) -> Survey:
    """Survey loads of one case, the first with no fire, with tanks and pumps as `other` leaves them."""
    loading = held.loading
    calm = loading.calm(other, loads[0].case, variant.growth)
    moment = calm.moment._replace(pipes=variant.pipes)
    states = [HeldState(moment, loading.draw_with_fire(load, variant.growth)) for load in loads]
    surveyed = Survey(held.soft, loads[0].stage)
    for load, solution in zip(loads, screening.held_states(loading, states), strict=True):
        surveyed.add(held, load, solution, variant.growth)
    return surveyed
