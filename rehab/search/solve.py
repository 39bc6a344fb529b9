"""Search on the loads that bind, verify on all, and add any that then fail."""

import time
from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.loading import Load
from rehab.hydraulics.survey import Survey, survey_stages
from rehab.job import Job
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.rounds import Allowance, run_rounds

FEW_LOADS = 8
"""With no more than this in a stage, all are searched from the start."""
MOST_ADDED = 40
MOST_REPAIRS = 12
HUGE = 200
"""The size of problem at which, with no stop given, the search ends with its first refined design."""


@dataclass(frozen=True, eq=False)
class Outcome:
    problem: Problem
    """With the loads that turned out to bind."""
    best: Trial
    surveys: list[Survey]
    """The best design under every load, stage by stage."""
    others: list[Trial]
    trace: list[tuple[int, float]]

    @property
    def feasible(self) -> bool:
        return self.best.feasible and all(found.feasible for found in self.surveys)

    @property
    def rank(self) -> tuple[float, float]:
        missed = sum(miss.metres for found in self.surveys for miss in found.misses())
        return max(missed, self.best.shortfall, 0.0 if self.feasible else 1e-9), self.best.objective


def verify(problem: Problem, design: Design, job: Job) -> list[Survey]:
    stages = [
        (problem.pipes(design, number), stage.growth) for number, stage in enumerate(problem.stages)
    ]
    return survey_stages(problem.standard, stages, job.executor)


def with_binding(problem: Problem, surveys: list[Survey]) -> Problem:
    """The problem with the loads that fail in these surveys, and each case's tightest."""
    loads = dict.fromkeys(problem.loads)
    standard = problem.standard
    for found in surveys:
        # A plan has a run for each period, which is too dear to hold until it is seen to fail.
        every = [
            load
            for load in standard.loads(found.stage)
            if len(problem.stages) == 1 or not standard.loading.cases[load.case].implied
        ]
        chosen = every if len(every) <= FEW_LOADS else every[: standard.monotone is not None]
        chosen += [problem.running.load] if problem.running else []
        ranked = sorted(found.tightest.values(), key=lambda miss: miss.metres)
        new = {load.case for load in every} - {a.case for a in loads if a.stage == found.stage}
        chosen += {miss.load.case: miss.load for miss in ranked if miss.load.case in new}.values()
        # Of the loads that fail at one element, the worst is likely to cover the others.
        by_element: dict[tuple[str, int], Load] = {}
        for load in found.failing:
            if load not in loads:
                by_element.setdefault(found.tightest[load][1:3], load)
        loads |= dict.fromkeys(
            [*chosen, *list(by_element.values())[: max(4, MOST_ADDED // len(surveys))]]
        )
    return replace(problem, loads=sorted(loads))


def solve(
    problem: Problem,
    job: Job,
    starts: list[Design],
    label: str,
    share: float = 1.0,
    quick: bool = False,
) -> Outcome:
    """Use this share of the time and solves that are left. A quick search only refines its starts."""
    settings = job.settings
    guided = quick or settings.algorithm == "guided-hs"
    brief = settings.model_copy(update={"algorithm": "guided-hs", "ni": 0, "searches": 1})
    deadline, last_solve = (
        job.seconds + share * job.seconds_left,
        job.solves + share * job.solves_left,
    )
    starts = job.checkpoint.designs(label, problem.options.count)[:2] or starts
    total = sum(len(problem.standard.loads(stage)) for stage in range(len(problem.stages)))
    outcomes: list[Outcome] = []
    trace: list[tuple[int, float]] = []
    checking, refined = 0.0, quick

    def attempt(briefly: bool) -> bool:
        """One search and its verification. True if more loads would not change the outcome."""
        nonlocal problem, starts, checking, refined
        partly = len(problem.loads) < total
        seconds, solves = deadline - job.seconds, last_solve - job.solves
        if briefly:  # a design that has been checked is worth a little overtime
            seconds = max(seconds, 0.1 * (settings.seconds or 0))
        elif partly:
            seconds, solves = 0.85 * seconds - 3 * checking, 0.75 * solves
        allowance = Allowance(seconds, np.floor(solves))
        own = starts[:1] if briefly and not problem.has_runs else starts
        found = run_rounds(problem, job, brief if briefly else settings, own, allowance, label)
        refined = refined or found.settled
        began, best = time.monotonic(), found.trials[0]
        job.say("Checking every case")
        surveys = verify(problem, best.design, job)
        checking = time.monotonic() - began
        outcomes.append(Outcome(problem, best, surveys, found.trials[1:], trace))
        known = set(problem.loads)
        settled = all(load in known for s in surveys for load in s.failing)
        trace.extend(found.trace if settled else [])
        problem, starts = (
            with_binding(problem, surveys),
            [best.design, *(starts[1:] if briefly else [])],
        )
        return settled or (briefly and not best.feasible)

    def settle(briefly: bool) -> None:
        for _ in range(MOST_REPAIRS):
            out_of_time = job.seconds > deadline and any(o.feasible for o in outcomes)
            if outcomes and (job.stop.is_set() or last_solve - job.solves < 1 or out_of_time):
                return
            if attempt(briefly):
                return
            briefly = guided

    if quick or (guided and (len(problem.loads) < total or problem.size > HUGE)):
        settle(briefly=True)
    unbidden = guided and not (settings.seconds or settings.solves or settings.ni)
    if not quick and not (unbidden and problem.size > HUGE and any(o.feasible for o in outcomes)):
        settle(briefly=False)
    job.unfinished = job.unfinished or not refined
    return replace(min(outcomes, key=lambda outcome: outcome.rank), problem=problem)
