"""A baseline: scipy's differential evolution, on the same open EPANET project."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from rehab.job import Job
from rehab.parallel import executor
from rehab.scenario.schema import Scenario
from rehab.search.method import Spent, approximate_cost
from rehab.search.problem import Problem, Trial
from rehab.search.published.harmony import A_SHARE, penalised
from rehab.studies.context.setup import prepare
from rehab.studies.context.terms import for_works
from rehab.studies.critical.ladder import critical_terms, ladder_problem
from rehab.studies.design.sizing import design_problem

POPULATION = 60
"""Designs in each generation."""


def evolve(scenario: Scenario) -> tuple[float, int]:
    """Return the best feasible objective (or infinity) and the solves, with one population on each worker."""
    job = Job(scenario.search)
    search = scenario.search
    setup = prepare(scenario, job)
    if scenario.study == "critical":
        problem = ladder_problem(setup, critical_terms(setup).held)
    else:
        held = for_works(setup, [setup.before]).held
        problem = design_problem(setup, held, scenario.design.objective)
    problem = replace(problem, loads=problem.standard.loads())
    with executor(search.workers) as pool:
        seeds = [[search.seed, number] for number in range(pool.workers)]
        runs = pool.map(partial(_population, problem, time.time() + job.seconds_left), seeds)
    best = min((trial for trial, _ in runs), key=lambda trial: trial.rank)
    cost = problem.cost(best.design) if best.feasible else np.inf
    return cost, sum(solves for _, solves in runs)


def _population(problem: Problem, deadline: float, seed: list[int]) -> tuple[Trial, int]:
    """Evolve until the deadline with Geem's (2006) penalty, starting afresh at each convergence."""
    count = problem.options.count
    rng = np.random.default_rng(seed)
    penalty_rate = A_SHARE * approximate_cost(problem)
    best = problem.evaluate(rng.integers(count)).light()
    solves = 1

    def value(sizes: np.ndarray) -> float:
        nonlocal best, solves
        if time.time() > deadline:
            raise Spent
        trial = problem.evaluate(sizes.astype(int), to_predict=False)
        solves += 1
        if trial.rank < best.rank:
            best = trial.light()
        return penalised(trial, penalty_rate)

    with suppress(Spent):
        while True:
            first = rng.integers(count, size=(POPULATION, len(count)))
            bounds = [(0, top) for top in count - 1]
            differential_evolution(
                value,
                bounds,
                init=first,
                integrality=count > 0,
                tol=0,
                maxiter=10**6,
                polish=False,
                rng=rng,
            )
    return best, solves
