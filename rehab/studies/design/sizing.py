"""The search for a design, with the limits that it cannot meet set aside."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.standards.limits import LOW_PRESSURE, Standard
from rehab.hydraulics.standards.misses import Miss
from rehab.search.options import Design, Stage
from rehab.search.problem import Problem, RunningCost
from rehab.search.solve import SearchOutcome, as_it_is, solve, with_binding
from rehab.studies.context.concessions import Why, is_most, lower_of
from rehab.studies.context.reach import least_resistance, reach
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import solved_state
from rehab.studies.context.terms import Terms, for_works, no_worse
from rehab.studies.design.annual import pumping


@dataclass(frozen=True)
class Sized:
    outcome: SearchOutcome
    terms: Terms
    beyond: tuple[Miss, ...] = ()
    """If too much is out of reach for any answer: what is."""


def design_problem(setup: Setup, standard: Standard, objective: str) -> Problem:
    choices = setup.choices
    network = setup.network
    weight = choices.cost
    offset = 0.0
    running = None
    if objective == "diameter":
        bore = 1000 * (choices.state.diameter + choices.state.twin_diameter) / network.n_pipes
        tie_break = 1e-6 * bore.mean() * choices.cost / max(choices.cost.mean(), 1e-9)
        weight = bore + tie_break
        offset = 1000 * np.delete(network.diameter, choices.options.pipe).sum() / network.n_pipes
    elif objective == "annual-cost":
        energy = pumping(setup.scenario.design.annual_cost, standard, setup.reference, setup.growth)
        weight = choices.cost * energy.capital_rate
        running = RunningCost(energy.load, energy)
    stage = Stage(setup.reference, choices.state, setup.growth)
    return Problem(
        standard,
        [],
        choices.options,
        [stage],
        choices.options.total(weight),
        offset,
        running=running,
    )


def evaluated(setup: Setup, design: Design) -> Sized:
    terms = for_works(setup, [setup.before])
    problem = design_problem(setup, terms.held, setup.scenario.design.objective)
    return Sized(as_it_is(problem, design, setup.job), terms)


def search(
    setup: Setup, objective: str, start: Design | None, label: str, share: float = 1.0
) -> Sized:
    job = setup.job
    terms = for_works(setup, [setup.before])
    problem = design_problem(setup, terms.held, objective)
    like_today = setup.choices.like_today(setup.network) if setup.is_built else problem.strongest
    given = as_it_is(problem, like_today, job)
    best = least_resistance(problem.options.pipe, problem.stages[0], setup.network.headloss)
    missed = [miss for miss in given.surveys[0].misses() if not _is_harm(setup, problem, miss)]
    beyond = reach(problem, missed, given.surveys, [best], job)
    starts = [start] if start is not None else _starts(setup, given)
    if is_most(terms.stated, beyond.out_of_reach + beyond.hopeless):
        outcome = solve(given.problem, job, starts, label, quick=True)
        return Sized(outcome, terms, tuple(beyond.out_of_reach))
    if beyond.out_of_reach or beyond.hopeless:
        terms = _setting_aside(setup, terms, beyond.out_of_reach, Why.OUT_OF_REACH, like_today)
        terms = _setting_aside(setup, terms, beyond.hopeless, Why.NOT_FOUND, like_today)
        given = as_it_is(replace(problem, standard=terms.held), like_today, job)
    if beyond.doubtful:
        tried = solve(
            given.problem, job, starts, f"{label}, at a first look", 0.3 * share, quick=True
        )
        left = {miss.subject for miss in tried.surveys[0].misses()}
        hopeless = [miss for miss in beyond.doubtful if miss.subject in left]
        if hopeless and not is_most(terms.stated, hopeless):
            terms = _setting_aside(setup, terms, hopeless, Why.NOT_FOUND, like_today)
            given = as_it_is(replace(problem, standard=terms.held), like_today, job)
        elif job.settings.algorithm == "guided-hs":
            starts = [tried.best.design, *starts]
    cheapest = problem.cost(problem.options.least(problem.weight))
    if given.feasible and given.best.objective <= cheapest:
        return Sized(given, terms)
    problem = given.problem
    if setup.choices.narrows(setup.network):  # then the tanks are sure to bind
        runs = [
            a for a in problem.standard.loads() if problem.is_run(a) and not problem.is_expensive(a)
        ]
        problem = replace(problem, loads=sorted({*problem.loads, *runs}))
    outcome = _no_worse_than(solve(problem, job, starts, label, share), given)
    return (
        Sized(outcome, terms)
        if outcome.feasible
        else _for_the_rest(setup, Sized(outcome, terms), given, label, share)
    )


def _is_harm(setup: Setup, problem: Problem, miss: Miss) -> bool:
    """What holds over today's run is never set aside, though the catalogue's nearest sizes may miss it."""
    return (
        setup.is_built and problem.is_run(miss.load) and miss.subject not in setup.failing_subjects
    )


def _starts(setup: Setup, given: SearchOutcome) -> list[Design]:
    """With pumps or tanks, the strongest design often starves a tank or a pump's suction.

    The published methods start as their papers do, at random. That never finds a design that
    holds over a run, so there they get today's as well.
    """
    problem = given.problem
    network = setup.network
    if setup.job.settings.algorithm != "guided-hs":
        return [given.best.design] if problem.has_runs and setup.is_built else []
    if (given.best.design == problem.strongest).all():
        return [problem.strongest]
    both = [problem.strongest, given.best.design]
    return both[::-1] if len(network.tanks.node) or (network.kind == "PUMP").any() else both


def _no_worse_than(found: SearchOutcome, given: SearchOutcome) -> SearchOutcome:
    better = given.rank < found.rank
    return replace(given, problem=found.problem, trace=found.trace) if better else found


def _setting_aside(
    setup: Setup, terms: Terms, misses: list[Miss], why: Why, like_today: Design
) -> Terms:
    """Each keeps what it has with no work or, if pipes must be laid anew, with the sizes nearest today's."""
    if not misses:
        return terms
    pipes = Stage(setup.reference, setup.choices.state).pipes(setup.choices.options, like_today)
    found = no_worse(setup, misses, why, replace(setup.before, standard=terms.stated))
    if (
        setup.is_built
        and (pipes.diameter < setup.reference.diameter).any()
        | (pipes.roughness != setup.reference.roughness).any()
    ):
        renewed = solved_state(terms.stated, pipes, setup.growth, 0, setup.job.executor)
        found = [
            lower_of(*pair)
            for pair in zip(found, no_worse(setup, misses, why, renewed), strict=True)
        ]
    return terms.conceding(found)


def _for_the_rest(
    setup: Setup, sized: Sized, given: SearchOutcome, label: str, share: float
) -> Sized:
    """Sets aside what the search could not meet, so that nothing is spent on coming closer."""
    job = setup.job
    outcome = sized.outcome
    terms = sized.terms
    nearest = {miss.subject for miss in given.surveys[0].misses()}
    left = [
        miss
        for miss in outcome.surveys[0].misses()
        if miss.kind != "monotone"
        and not miss.of_floor
        and (miss.subject in nearest or miss.kind not in LOW_PRESSURE)
        and not _is_harm(setup, outcome.problem, miss)
    ]
    if (
        not left
        or is_most(terms.stated, left + [c.miss for c in terms.set_aside])
        or job.stop.is_set()
    ):
        return sized
    terms = _setting_aside(setup, terms, left, Why.NOT_FOUND, given.best.design)
    given = as_it_is(replace(outcome.problem, standard=terms.held), given.best.design, job)
    # The closest attempt is swollen by what it could not meet, so today's design comes first.
    again = given
    label = f"{label}, for the other limits"
    problem = with_binding(given.problem, outcome.surveys)
    for start in (given.best.design, outcome.best.design):
        if not again.feasible and job.solves_left >= 1:
            again = _no_worse_than(solve(problem, job, [start], label, quick=True), again)
            problem = again.problem
    if again.feasible and not given.feasible and min(job.solves_left, job.seconds_left) >= 1:
        starts = [again.best.design, given.best.design]
        again = _no_worse_than(solve(problem, job, starts, label, share), again)
    return Sized(again, terms) if again.feasible else sized
