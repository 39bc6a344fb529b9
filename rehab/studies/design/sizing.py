"""The search for a design, with the limits that it cannot meet set aside."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.standards.limits import LOW_PRESSURE, Standard
from rehab.hydraulics.standards.misses import Miss
from rehab.search.options import Design, Stage
from rehab.search.problem import Problem, RunningCost
from rehab.search.solve import SearchOutcome, as_it_is, solve, with_binding
from rehab.search.tolerances import TINY
from rehab.studies.context.concessions import Why, is_most, lower_of
from rehab.studies.context.reach import least_resistance, reach
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import solved_state
from rehab.studies.context.terms import Terms, for_works, no_worse
from rehab.studies.design.annual import pumping

COST_TIE_BREAK = 1e-6
"""What an option of mean cost weighs against one of mean diameter, if the diameter is the aim."""
FIRST_LOOK_SHARE = 0.3
"""The share of a search's allowance for finding out whether doubtful limits can be met."""


@dataclass(frozen=True)
class Sized:
    """A search's outcome, and the terms on which it holds."""

    outcome: SearchOutcome
    terms: Terms
    beyond: tuple[Miss, ...] = ()
    """The limits that are out of reach, if they are too many for any answer."""


def design_problem(setup: Setup, standard: Standard, objective: str) -> Problem:
    """Return the problem of least cost, least mean diameter in mm, or least annual cost."""
    choices = setup.choices
    network = setup.network
    weight = choices.cost
    offset = 0.0
    running = None
    if objective == "diameter":
        bore = 1000 * (choices.state.diameter + choices.state.twin_diameter) / network.n_pipes
        tie_break = COST_TIE_BREAK * bore.mean() * choices.cost / max(choices.cost.mean(), TINY)
        weight = bore + tie_break
        undecided_bores = np.delete(network.diameter, choices.options.pipe)
        offset = 1000 * undecided_bores.sum() / network.n_pipes
    elif objective == "annual-cost":
        energy = pumping(setup.scenario.design.annual_cost, standard, setup.reference, setup.growth)
        weight = choices.cost * energy.capital_rate
        running = RunningCost(energy.load, energy)
    stage = Stage(setup.reference, choices.state, setup.growth)
    option_weight = choices.options.total(weight)
    return Problem(standard, [], choices.options, [stage], option_weight, offset, running=running)


def evaluated(setup: Setup, design: Design) -> Sized:
    """Return a given design, solved under every load, with no search."""
    terms = for_works(setup, [setup.before])
    problem = design_problem(setup, terms.held, setup.scenario.design.objective)
    return Sized(as_it_is(problem, design, setup.job), terms)


def search(
    setup: Setup, objective: str, start: Design | None, label: str, share: float = 1.0
) -> Sized:
    """Return the best design found in this share of the time and solves that are left.

    Limits that cannot be met are set aside, unless they are most of the limits. Progress is reported
    under `label`.
    """
    job = setup.job
    terms = for_works(setup, [setup.before])
    problem = design_problem(setup, terms.held, objective)
    like_today = setup.choices.like_today(setup.network) if setup.is_built else problem.strongest
    given = as_it_is(problem, like_today, job)
    best_pipes = least_resistance(problem.options.pipe, problem.stages[0], setup.network.headloss)
    beyond = reach(problem, _may_be_set_aside(setup, given), given.surveys, [best_pipes], job)
    starts = [start] if start is not None else _starts(setup, given)
    if is_most(terms.stated, beyond.out_of_reach + beyond.hopeless):
        outcome = solve(given.problem, job, starts, label, quick=True)
        return Sized(outcome, terms, tuple(beyond.out_of_reach))
    if beyond.out_of_reach or beyond.hopeless:
        terms = _setting_aside(setup, terms, beyond.out_of_reach, Why.OUT_OF_REACH, like_today)
        terms = _setting_aside(setup, terms, beyond.hopeless, Why.NOT_FOUND, like_today)
        given = as_it_is(replace(problem, standard=terms.held), like_today, job)
    if beyond.doubtful:
        first_label = f"{label}, at a first look"
        tried = solve(given.problem, job, starts, first_label, FIRST_LOOK_SHARE * share, quick=True)
        hopeless = _still_missed(beyond.doubtful, tried)
        if hopeless and not is_most(terms.stated, hopeless):
            terms = _setting_aside(setup, terms, hopeless, Why.NOT_FOUND, like_today)
            given = as_it_is(replace(problem, standard=terms.held), like_today, job)
        elif job.settings.algorithm == "guided-hs":
            starts = [tried.best.design, *starts]
    return _main_search(setup, terms, given, starts, label, share)


def _main_search(
    setup: Setup, terms: Terms, given: SearchOutcome, starts: list[Design], label: str, share: float
) -> Sized:
    """Search on these terms, unless the `given` design already holds at the least possible cost."""
    problem = given.problem
    cheapest = problem.cost(problem.options.least(problem.weight))
    if given.feasible and given.best.objective <= cheapest:
        return Sized(given, terms)
    if setup.choices.narrows(setup.network):  # then the tanks are sure to bind
        runs = [
            load
            for load in problem.standard.loads()
            if problem.is_run(load) and not problem.is_expensive(load)
        ]
        problem = replace(problem, loads=sorted({*problem.loads, *runs}))
    outcome = _no_worse_than(solve(problem, setup.job, starts, label, share), given)
    sized = Sized(outcome, terms)
    if outcome.feasible:
        return sized
    return _for_the_rest(setup, sized, given, label, share)


def _may_be_set_aside(setup: Setup, outcome: SearchOutcome) -> list[Miss]:
    """Return the outcome's misses, less those that would be a harm."""
    misses = outcome.surveys[0].misses()
    return [miss for miss in misses if not _is_harm(setup, outcome.problem, miss)]


def _still_missed(misses: list[Miss], outcome: SearchOutcome) -> list[Miss]:
    """Return those of the misses whose subjects the outcome misses too."""
    subjects = {miss.subject for miss in outcome.surveys[0].misses()}
    return [miss for miss in misses if miss.subject in subjects]


def _is_harm(setup: Setup, problem: Problem, miss: Miss) -> bool:
    """Return whether the limit holds over today's run.

    Such a limit is never set aside, though the catalogue's nearest sizes may miss it.
    """
    return (
        setup.is_built and problem.is_run(miss.load) and miss.subject not in setup.failing_subjects
    )


def _starts(setup: Setup, given: SearchOutcome) -> list[Design]:
    """Return the designs that a search starts from, the likeliest first.

    With pumps or tanks, the strongest design often starves a tank or a pump's suction.
    The published methods start as their papers do, at random. That never finds a design that
    holds over a run, so there they get today's as well.
    """
    problem = given.problem
    network = setup.network
    like_today = given.best.design
    if setup.job.settings.algorithm != "guided-hs":
        return [like_today] if problem.has_runs and setup.is_built else []
    if (like_today == problem.strongest).all():
        return [problem.strongest]
    if len(network.tanks.node) or (network.kind == "PUMP").any():
        return [like_today, problem.strongest]
    return [problem.strongest, like_today]


def _no_worse_than(searched: SearchOutcome, given: SearchOutcome) -> SearchOutcome:
    """Return the better of the two, with the search's problem and trace."""
    if given.rank < searched.rank:
        return replace(given, problem=searched.problem, trace=searched.trace)
    return searched


def _setting_aside(
    setup: Setup, terms: Terms, misses: list[Miss], why: Why, like_today: Design
) -> Terms:
    """Return the terms with these limits let off.

    Each keeps what it has with no work or, if pipes must be laid anew, with the sizes nearest today's.
    """
    if not misses:
        return terms
    pipes = Stage(setup.reference, setup.choices.state).pipes(setup.choices.options, like_today)
    concessions = no_worse(setup, misses, why, replace(setup.before, standard=terms.stated))
    is_narrower = (pipes.diameter < setup.reference.diameter).any()
    has_new_roughness = (pipes.roughness != setup.reference.roughness).any()
    if setup.is_built and (is_narrower or has_new_roughness):
        renewed = solved_state(terms.stated, pipes, setup.growth, 0, setup.job.executor)
        if_renewed = no_worse(setup, misses, why, renewed)
        concessions = [lower_of(*pair) for pair in zip(concessions, if_renewed, strict=True)]
    return terms.conceding(concessions)


def _for_the_rest(
    setup: Setup, sized: Sized, given: SearchOutcome, label: str, share: float
) -> Sized:
    """Set aside what the search could not meet and search again, so that nothing is spent on it.

    Returns `sized` itself if that gives no design that holds.
    """
    job = setup.job
    closest = sized.outcome
    unmet = _unmet(setup, closest, given)
    already_aside = [concession.miss for concession in sized.terms.set_aside]
    if not unmet or is_most(sized.terms.stated, unmet + already_aside) or job.stop.is_set():
        return sized
    terms = _setting_aside(setup, sized.terms, unmet, Why.NOT_FOUND, given.best.design)
    given = as_it_is(replace(closest.problem, standard=terms.held), given.best.design, job)
    outcome = _search_again(setup, given, closest, f"{label}, for the other limits", share)
    if outcome.feasible:
        return Sized(outcome, terms)
    return sized


def _unmet(setup: Setup, closest: SearchOutcome, given: SearchOutcome) -> list[Miss]:
    """Return the closest attempt's misses that may be let off: not a low pressure that it caused."""
    missed_as_given = {miss.subject for miss in given.surveys[0].misses()}
    return [
        miss
        for miss in _may_be_set_aside(setup, closest)
        if miss.kind != "monotone"
        and not miss.of_floor
        and (miss.subject in missed_as_given or miss.kind not in LOW_PRESSURE)
    ]


def _search_again(
    setup: Setup, given: SearchOutcome, closest: SearchOutcome, label: str, share: float
) -> SearchOutcome:
    """Find a design that holds by quick searches, and then improve it if there is time."""
    job = setup.job
    best = given
    problem = with_binding(given.problem, closest.surveys)
    # The closest attempt is swollen by what it could not meet, so today's design comes first.
    for start in (given.best.design, closest.best.design):
        if not best.feasible and job.solves_left >= 1:
            best = _no_worse_than(solve(problem, job, [start], label, quick=True), best)
            problem = best.problem
    if best.feasible and not given.feasible and min(job.solves_left, job.seconds_left) >= 1:
        starts = [best.best.design, given.best.design]
        best = _no_worse_than(solve(problem, job, starts, label, share), best)
    return best
