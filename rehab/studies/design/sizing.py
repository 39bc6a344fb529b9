"""The search for a design, with the limits that cannot be met set aside."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.limits import LOW_PRESSURE
from rehab.hydraulics.loading import NO_FIRE
from rehab.hydraulics.survey import Miss
from rehab.search.options import Design, Stage
from rehab.search.problem import Problem, Running
from rehab.search.solve import Outcome, solve, verify, with_binding
from rehab.studies.context import reach
from rehab.studies.context.setup import Setup, set_aside
from rehab.studies.design.annual import pumping
from rehab.studies.works.user_works import as_design, read_works


@dataclass(frozen=True)
class Sized:
    outcome: Outcome
    out_of_reach: list[Miss]
    """No option meets these."""
    given_up: list[Miss]
    """No design was found that meets these together with the rest."""


def design_problem(setup: Setup, objective: str) -> Problem:
    choices, network = setup.choices, setup.network
    weight, offset, running = choices.cost, 0.0, None
    if objective == "diameter":
        bore = 1000 * (choices.state.diameter + choices.state.twin_diameter) / network.n_pipes
        weight = bore + 1e-6 * bore.mean() * choices.cost / max(
            choices.cost.mean(), 1e-9
        )  # cost breaks ties
        offset = 1000 * np.delete(network.diameter, choices.options.pipe).sum() / network.n_pipes
    elif objective == "annual-cost":
        energy = pumping(
            setup.scenario.design.annual_cost, setup.standard, setup.reference, setup.growth
        )
        weight, running = choices.cost * energy.capital_rate, Running(energy.load, energy)
    stage = Stage(setup.reference, choices.state, setup.growth)
    return Problem(
        setup.standard,
        [],
        choices.options,
        [stage],
        choices.options.total(weight),
        offset,
        running=running,
    )


def own_design(setup: Setup, file: str) -> Design:
    return as_design(setup, setup.choices, read_works(setup, file), file)


def evaluated(setup: Setup, problem: Problem, design: Design) -> Outcome:
    """A design as it is, with no search."""
    surveys = verify(problem, design, setup.job)
    problem = with_binding(problem, surveys)
    return Outcome(problem, problem.evaluate(design).light(), surveys, [], [])


def search(setup: Setup, problem: Problem, label: str, share: float = 1.0) -> Sized:
    job, start = setup.job, setup.scenario.design.start
    starts = [own_design(setup, start)] if start else []
    strongest = verify(problem, problem.strongest, job)
    if not starts and job.settings.algorithm == "guided-hs":
        starts = [problem.strongest]
        if not setup.network.placeholders.any():
            starts.insert(
                len(starts) if strongest[0].feasible else 0, setup.choices.like_today(setup.network)
            )
    reachable, beyond = reach.within_reach(problem, strongest, job)
    reachable = reach.with_lesser_fires(reachable, beyond, setup)
    if reach.is_most(problem, beyond) or not reachable.standard.loads():
        outcome = solve(with_binding(problem, strongest), job, starts, label, quick=True)
        return Sized(outcome, beyond, [])
    bound = with_binding(
        reachable, verify(reachable, problem.strongest, job) if beyond else strongest
    )
    outcome = solve(bound, job, starts, label, share)

    left = outcome.surveys[0].misses()
    hopeless = {(miss.load.case, miss.kind, miss.element) for miss in strongest[0].misses()}

    def dispensable(miss: Miss) -> bool:
        vital = miss.kind in (*LOW_PRESSURE, "monotone")
        return miss.load.fire == NO_FIRE and (not vital or (miss.load.case, *miss[1:3]) in hopeless)

    given_up = [miss for miss in left if dispensable(miss) and miss.kind != "monotone"]
    if (
        given_up
        and not reach.is_most(problem, beyond + given_up)
        and job.solves_left > 0
        and not job.stop.is_set()
    ):
        eased = replace(
            outcome.problem,
            standard=set_aside(outcome.problem.standard, given_up, outcome.surveys[0], 0),
        )
        again = solve(
            eased, job, [outcome.best.design], f"{label}, for the other limits", quick=True
        )
        if again.feasible:
            return Sized(again, beyond, given_up)
    return Sized(outcome, beyond, [])
