"""The best design when remedies are on offer beside the works on pipes. It is never worse than pipes alone."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from rehab.hydraulics.surveys.screening import Variant
from rehab.scenario.files import changed
from rehab.search.options import Design
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import for_works
from rehab.studies.design import shortfall, sizing
from rehab.studies.remedies import choice
from rehab.studies.remedies.changed import with_remedies
from rehab.studies.remedies.leakage import junction_weights, least_leakage, mean_leakage
from rehab.studies.remedies.remedy import Remedy, candidates

SEARCHES = 3
"""Of the pipes, on a network that is too large to try every set of remedies. They share her time."""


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
    best: RemediedDesign
    pipes_alone: RemediedDesign
    offered: int
    """How many remedies were weighed."""
    leakage: tuple[float, float] | None = None
    """With no work and with the design, if that is the objective."""


def remedied(setup: Setup, start: Design | None) -> DesignRemedies:
    """For the scenario's objective."""
    if setup.scenario.design.objective == "leakage":
        return _for_least_leakage(setup)
    offered = candidates(setup)
    sets = choice.every_set(setup, offered)
    left = SEARCHES if sets is None else 1 + len(sets)
    alone = _attempt(setup, [], start, 1 / left)
    attempts = [alone]
    for remedies in _likely_sets(setup, offered, alone) if sets is None else sets:
        left -= 1
        if not setup.job.stop.is_set() and _may_be_best(setup, remedies, attempts):
            attempts.append(_attempt(setup, remedies, start, 1 / max(left, 1)))
    return DesignRemedies(min(attempts, key=lambda attempt: attempt.standing), alone, len(offered))


def _cost_of(setup: Setup, remedies: list[Remedy]) -> float:
    return sum(remedy.costs.in_all(setup.scenario.plan.discount_rate) for remedy in remedies)


def _may_be_best(setup: Setup, remedies: list[Remedy], attempts: list[RemediedDesign]) -> bool:
    """False if they alone are over the budget, or cost more than an answer that leaves nothing wrong."""
    settings = setup.scenario.design
    if settings.objective == "shortfall" and sum(one.costs.price for one in remedies) > float(
        settings.budget or 0
    ):
        return False
    at_best = Standing(False, 0, 0.0, _cost_of(setup, remedies))
    return all(at_best < attempt.standing for attempt in attempts)


def _attempt(
    hers: Setup, remedies: list[Remedy], start: Design | None, share: float
) -> RemediedDesign:
    setup = with_remedies(hers, remedies)
    settings = setup.scenario.design
    figures = None
    short = 0.0
    if settings.objective == "shortfall":
        wants = shortfall.design_wants(setup)
        budget = float(settings.budget or 0) - sum(remedy.costs.price for remedy in remedies)
        for_pipes = replace(setup, scenario=changed(setup.scenario, design={"budget": budget}))
        sized = shortfall.least_shortfall(for_pipes, wants, start)
        figures = shortfall.shortfalls(setup, wants, sized.outcome.best.design)
        short = round(figures.cost_after, 2)
    else:
        label = "Searching for the best design" + (" with remedies" if remedies else "")
        sized = sizing.search(setup, settings.objective, start, label, share)
    choices = setup.choices
    of_pipes = float(choices.cost[choices.options.chosen(sized.outcome.best.design)].sum())
    set_aside = {concession.miss.subject for concession in sized.terms.set_aside}
    standing = Standing(
        not sized.outcome.feasible, len(set_aside), short, of_pipes + _cost_of(hers, remedies)
    )
    return RemediedDesign(remedies, setup, sized, standing, figures)


def _likely_sets(setup: Setup, offered: list[Remedy], alone: RemediedDesign) -> list[list[Remedy]]:
    """At most two: what pays by the pipes' own return, and what is needed beyond any pipe."""
    if not offered:
        return []
    if alone.shortfalls:
        return _for_shortfalls(setup, offered, alone)
    held = for_works(setup, [setup.before]).held
    missed = partial(choice.missed_metres, setup, held)
    out_of_reach = {one.miss.subject for one in alone.sized.terms.set_aside}
    out_of_reach |= {
        miss.subject for miss in (*alone.sized.beyond, *alone.sized.outcome.surveys[0].misses())
    }
    needed = []
    if out_of_reach:
        with_no_work = missed([])
        needed = choice.worth_taking(
            setup,
            offered,
            partial(missed, only=out_of_reach),
            0,
            is_allowed=lambda some: missed(some) < with_no_work,
        )
    usual_return = missed(needed) / max(alone.standing.cost, 1e-9)
    paying = choice.worth_taking(
        setup, offered, missed, choice.LAST_OF_MEAN * usual_return, first=needed
    )
    return [some for some in (needed, paying if paying != needed else []) if some]


def _for_shortfalls(
    setup: Setup, offered: list[Remedy], alone: RemediedDesign
) -> list[list[Remedy]]:
    assert alone.shortfalls
    wants = shortfall.design_wants(setup)
    watched = wants.near_their_limits(Variant(setup.reference, setup.growth), setup.job.executor)
    measure = choice.ShortfallCost(setup, wants, alone.sized.terms.held, watched)
    budget = float(setup.scenario.design.budget or 0)
    usual_return = (measure([]) - alone.shortfalls.cost_after) / max(budget, 1e-9)
    paying = choice.worth_taking(
        setup, offered, measure, choice.LAST_OF_MEAN * usual_return, budget, measure.does_no_harm
    )
    return [paying] if paying else []


def _for_least_leakage(setup: Setup) -> DesignRemedies:
    """No pipe is dug up: the answer is valves alone."""
    settings = next(one for one in setup.scenario.remedies if one.kind == "reducing-valve")
    valves = least_leakage(setup, for_works(setup, [setup.before]).held, settings)
    weights = junction_weights(setup.network)
    attempts = []
    leakages = []
    for remedies in ([], valves):
        built = with_remedies(setup, remedies)
        sized = sizing.evaluated(built, built.choices.like_today(built.network))
        standing = Standing(not sized.outcome.feasible, 0, 0.0, _cost_of(setup, remedies))
        attempts.append(RemediedDesign(remedies, built, sized, standing))
        leakages.append(mean_leakage(built.stated, built.reference, built.growth, weights))
    return DesignRemedies(attempts[1], attempts[0], len(valves), (leakages[0], leakages[1]))
