"""The best design when remedies are on offer beside the works on pipes. It is never worse than pipes alone."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from rehab.hydraulics.surveys.screening import Variant
from rehab.scenario.files import changed
from rehab.search.options import Design
from rehab.search.tolerances import TINY
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import for_works
from rehab.studies.design import shortfall, sizing
from rehab.studies.remedies import choice
from rehab.studies.remedies.changed import with_remedies
from rehab.studies.remedies.leakage import junction_weights, least_leakage, mean_leakage
from rehab.studies.remedies.remedy import Remedy, candidates

SEARCHES = 3
"""The searches of the pipes that share the time, if there are too many sets of remedies to try."""


class Standing(NamedTuple):
    """Lower is better, field by field."""

    has_no_answer: bool
    set_aside: int
    """Limits that are not met."""
    shortfall: float
    """Its cost a year, if that is the objective."""
    cost: float
    """Of the pipes and the remedies, with the present value of running them."""


@dataclass(frozen=True, eq=False)
class RemediedDesign:
    """The pipes' best design beside some remedies."""

    remedies: list[Remedy]
    setup: Setup
    """Of the network with those built."""
    sized: sizing.Sized
    standing: Standing
    shortfalls: shortfall.Shortfalls | None = None


class DesignRemedies(NamedTuple):
    """The best design with remedies on offer, and the best without."""

    best: RemediedDesign
    pipes_alone: RemediedDesign
    offered: int
    """How many remedies were weighed."""
    leakage: tuple[float, float] | None = None
    """With no work and with the design, if that is the objective."""


def remedied(setup: Setup, start: Design | None) -> DesignRemedies:
    """Search the pipes alone and beside likely sets of remedies, for the scenario's objective."""
    if setup.scenario.design.objective == "leakage":
        return _for_least_leakage(setup)
    offered = candidates(setup)
    sets = choice.every_set(setup, offered)
    searches_left = SEARCHES if sets is None else 1 + len(sets)
    alone = _attempt(setup, [], start, 1 / searches_left)
    if sets is None:
        sets = _likely_sets(setup, offered, alone)
    attempts = [alone]
    for remedies in sets:
        searches_left -= 1
        if not setup.job.stop.is_set() and _may_be_best(setup, remedies, attempts):
            attempts.append(_attempt(setup, remedies, start, 1 / max(searches_left, 1)))
    best = min(attempts, key=lambda attempt: attempt.standing)
    return DesignRemedies(best, alone, len(offered))


def _cost_of(setup: Setup, remedies: list[Remedy]) -> float:
    """Return the remedies' price, with the present value of running them."""
    return sum(remedy.costs.in_all(setup.scenario.plan.discount_rate) for remedy in remedies)


def _may_be_best(setup: Setup, remedies: list[Remedy], attempts: list[RemediedDesign]) -> bool:
    """Return False if the remedies alone exceed the budget, or the cost of a faultless answer."""
    settings = setup.scenario.design
    price = sum(remedy.costs.price for remedy in remedies)
    if settings.objective == "shortfall" and price > float(settings.budget or 0):
        return False
    at_best = Standing(False, 0, 0.0, _cost_of(setup, remedies))
    return all(at_best < attempt.standing for attempt in attempts)


def _attempt(
    original: Setup, remedies: list[Remedy], start: Design | None, share: float
) -> RemediedDesign:
    """Build the remedies into the network, and return the best design of its pipes."""
    setup = with_remedies(original, remedies)
    settings = setup.scenario.design
    figures = None
    shortfall_cost = 0.0
    if settings.objective == "shortfall":
        wants = shortfall.design_wants(setup)
        budget = float(settings.budget or 0) - sum(remedy.costs.price for remedy in remedies)
        for_pipes = replace(setup, scenario=changed(setup.scenario, design={"budget": budget}))
        sized = shortfall.least_shortfall(for_pipes, wants, start)
        figures = shortfall.shortfalls(setup, wants, sized.outcome.best.design)
        shortfall_cost = round(figures.cost_after, 2)
    else:
        label = "Searching for the best design"
        if remedies:
            label += " with remedies"
        sized = sizing.search(setup, settings.objective, start, label, share)
    choices = setup.choices
    pipe_cost = float(choices.cost[choices.options.chosen(sized.outcome.best.design)].sum())
    set_aside = {concession.miss.subject for concession in sized.terms.set_aside}
    standing = Standing(
        has_no_answer=not sized.outcome.feasible,
        set_aside=len(set_aside),
        shortfall=shortfall_cost,
        cost=pipe_cost + _cost_of(original, remedies),
    )
    return RemediedDesign(remedies, setup, sized, standing, figures)


def _likely_sets(setup: Setup, offered: list[Remedy], alone: RemediedDesign) -> list[list[Remedy]]:
    """Return at most two sets: what is needed beyond any pipe, and what pays as well as pipes do."""
    if not offered:
        return []
    if alone.shortfalls:
        return _for_shortfalls(setup, offered, alone)
    held = for_works(setup, [setup.before]).held
    missed = partial(choice.missed_metres, setup, held)
    out_of_reach = _unmet_subjects(alone.sized)
    needed = []
    if out_of_reach:
        with_no_work = missed([])
        needed = choice.worth_taking(
            setup,
            offered,
            partial(missed, only=out_of_reach),
            0,
            is_allowed=lambda remedies: missed(remedies) < with_no_work,
        )
    usual_return = missed(needed) / max(alone.standing.cost, TINY)
    paying = choice.worth_taking(
        setup, offered, missed, choice.LAST_OF_MEAN * usual_return, first=needed
    )
    sets = []
    if needed:
        sets.append(needed)
    if paying and paying != needed:
        sets.append(paying)
    return sets


def _unmet_subjects(sized: sizing.Sized) -> set[tuple[int, str, int]]:
    """Return the subjects of the limits that a design sets aside or misses."""
    set_aside = [concession.miss for concession in sized.terms.set_aside]
    misses = [*set_aside, *sized.beyond, *sized.outcome.surveys[0].misses()]
    return {miss.subject for miss in misses}


def _for_shortfalls(
    setup: Setup, offered: list[Remedy], alone: RemediedDesign
) -> list[list[Remedy]]:
    """Return the set of remedies that lessens the shortfalls as cheaply as pipes do, if any."""
    assert alone.shortfalls
    wants = shortfall.design_wants(setup)
    watched = wants.near_their_limits(Variant(setup.reference, setup.growth), setup.job.executor)
    measure = choice.ShortfallCost(setup, wants, alone.sized.terms.held, watched)
    budget = float(setup.scenario.design.budget or 0)
    usual_return = (measure([]) - alone.shortfalls.cost_after) / max(budget, TINY)
    paying = choice.worth_taking(
        setup, offered, measure, choice.LAST_OF_MEAN * usual_return, budget, measure.does_no_harm
    )
    return [paying] if paying else []


def _for_least_leakage(setup: Setup) -> DesignRemedies:
    """Return the reducing valves that leave the least leakage. No pipe is dug up."""
    settings = next(remedy for remedy in setup.scenario.remedies if remedy.kind == "reducing-valve")
    valves = least_leakage(setup, for_works(setup, [setup.before]).held, settings)
    weights = junction_weights(setup.network)

    def judged(remedies: list[Remedy]) -> tuple[RemediedDesign, float]:
        built = with_remedies(setup, remedies)
        sized = sizing.evaluated(built, built.choices.like_today(built.network))
        standing = Standing(not sized.outcome.feasible, 0, 0.0, _cost_of(setup, remedies))
        leakage = mean_leakage(built.stated, built.reference, built.growth, weights)
        return RemediedDesign(remedies, built, sized, standing), leakage

    no_work, leakage_before = judged([])
    with_valves, leakage_after = judged(valves)
    return DesignRemedies(with_valves, no_work, len(valves), (leakage_before, leakage_after))
