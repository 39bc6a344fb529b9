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


def evolve(scenario: Scenario) -> tuple[float, int]:
    """The best feasible objective (or infinity) and the solves, with one population on each worker."""
    job = Job(scenario.search)
    search = scenario.search
    setup = prepare(scenario, job)
    problem = (
        ladder_problem(setup, critical_terms(setup).held)
        if scenario.study == "critical"
        else design_problem(setup, for_works(setup, [setup.before]).held, scenario.design.objective)
    )
    problem = replace(problem, loads=problem.standard.loads())
    with executor(search.workers) as pool:
        seeds = [[search.seed, number] for number in range(pool.workers)]
        runs = pool.map(partial(_population, problem, time.time() + job.seconds_left), seeds)
    best = min((trial for trial, _ in runs), key=lambda trial: trial.rank)
    return problem.cost(best.design) if best.feasible else np.inf, sum(solves for _, solves in runs)


def _population(problem: Problem, deadline: float, seed: list[int]) -> tuple[Trial, int]:
    """With Geem's penalty, and a fresh start whenever the population has converged."""
    count = problem.options.count
    rng = np.random.default_rng(seed)
    a = A_SHARE * approximate_cost(problem)
    best = problem.evaluate(rng.integers(count)).light()
    solves = 1

    def value(x: np.ndarray) -> float:
        nonlocal best, solves
        if time.time() > deadline:
            raise Spent
        trial = problem.evaluate(x.astype(int), to_predict=False)
        solves = solves + 1
        best = trial.light() if trial.rank < best.rank else best
        return penalised(trial, a)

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
