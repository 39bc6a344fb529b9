"""Search on the loads that bind, verify on all, and add any that then fail."""

import time
from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.standards.limits import AT_TANKS, UNSOLVED
from rehab.hydraulics.standards.loading import NO_FIRE, Fast, Load
from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.solver_choice import using
from rehab.hydraulics.surveys.survey import survey_stages
from rehab.job import Job
from rehab.search.guided.refine import LARGE, ObjectivesToBeat, Refinement
from rehab.search.guided.sketching import failing_moments, sketches_of, with_sketches
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.rounds import Allowance, run_rounds
from rehab.search.trimming import trimmed

FEW_LOADS = 8
"""With no more than this in a stage, all are searched from the start."""
MOST_ADDED = 40
MOST_REPAIRS = 12
MOST_EXPENSIVE_REPAIRS = 2
MANY_LOADS = 200
SCOUTING_STEPS = 4
MOST_RUNNERS_UP = 2
HUGE = 200
"""The size of problem at which, with no stop given, the search ends with its first refined design."""


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    problem: Problem
    """With the loads that turned out to bind."""
    best: Trial
    surveys: list[Survey]
    """The best design under every load, stage by stage."""
    others: list[Trial]
    trace: list[tuple[int, float]]

    @property
    def feasible(self) -> bool:
        """The surveys have the last word on all but the budget."""
        return not self.best.overspends and all(found.feasible for found in self.surveys)

    @property
    def rank(self) -> tuple[float, float]:
        missed = sum(miss.metres for found in self.surveys for miss in found.misses())
        missed += UNSOLVED * sum(len(found.unsolved) for found in self.surveys)
        return max(
            missed, self.best.shortfall if self.best.overspends else 0.0
        ), self.best.objective


def verify(
    problem: Problem, design: Design, job: Job, confirm: Confirm = Confirm.FULLY
) -> list[Survey]:
    """The design under every load, stage by stage."""
    stages = [
        (problem.pipes(design, number), stage.growth) for number, stage in enumerate(problem.stages)
    ]
    return survey_stages(problem.standard, stages, job.executor, confirm)


def with_binding(problem: Problem, surveys: list[Survey], most: int = MOST_ADDED) -> Problem:
    """The problem with the loads that fail in these surveys, and each case's tightest."""
    loads = dict.fromkeys(problem.loads)
    standard = problem.standard
    stages = max(1, sum(bool(found.tightest) for found in surveys))
    for found in surveys:
        # A run that the user did not ask for, or a dear one, is not held until it is seen to fail.
        every = [
            load
            for load in standard.loads(found.stage)
            if not standard.loading.cases[load.case].implied and not problem.is_expensive(load)
        ]
        # The moment before a fire binds only where it fails, or sets the directions of flow.
        first = [load for load in every if standard.is_first(load) and standard.monotone]
        every = [a for a in every if a.fire != NO_FIRE or not standard.loading.cases[a.case].fires]
        chosen = first + (every if len(every) <= FEW_LOADS else [])
        chosen += [problem.running.load] if problem.running else []
        ranked = sorted(found.tightest.values(), key=lambda miss: miss.metres)
        new = {load.case for load in every} - {a.case for a in loads if a.stage == found.stage}
        chosen += {miss.load.case: miss.load for miss in ranked if miss.load.case in new}.values()
        # Of the loads that fail at one element, the worst is likely to cover the others.
        by_element: dict[tuple[str, int], Load] = {}
        for load in found.failing:
            if load not in loads and _by_moments(problem, found, load):
                problem = replace(
                    problem, sketches=(*problem.sketches, failing_moments(problem, found, load))
                )
            elif load not in loads:
                by_element.setdefault(found.tightest[load][1:3], load)
        loads |= dict.fromkeys([*chosen, *list(by_element.values())[: max(4, most // stages)]])
    return replace(problem, loads=sorted(loads))


def _by_moments(problem: Problem, found: Survey, load: Load) -> bool:
    """A run that is too dear to repeat is held at the moments that fail, unless a tank does."""
    if not problem.is_expensive(load) or load in found.unsolved:
        return False
    return not any(miss.load == load and miss.kind in AT_TANKS for miss in found.misses())


def as_it_is(
    problem: Problem, design: Design, job: Job, confirm: Confirm = Confirm.FULLY
) -> SearchOutcome:
    """A design with no search."""
    surveys = verify(problem, design, job, confirm)
    problem = with_binding(problem, surveys)
    # What the surveys have judged need not be solved again, unless it has a price.
    priced = problem.running or problem.standard.soft
    trial = (problem if priced else replace(problem, loads=[], sketches=())).evaluate(
        design, to_predict=False
    )
    return SearchOutcome(problem, trial.light(), surveys, [], [])


def _scouted(problem: Problem, design: Design, job: Job, label: str) -> tuple[Problem, Design]:
    """Finds which of many loads bind, by rough descents that are not worth making whole."""
    rng = np.random.default_rng(job.settings.seed)
    free = np.zeros(len(design), bool)
    for _ in range(MOST_REPAIRS):
        smooth = with_sketches(problem, sketches_of(problem, problem.evaluate(design)))
        reach = int(problem.options.count.max())
        descent = Refinement(smooth.evaluate(design), reach, free, {}, ObjectivesToBeat(), rng)
        while descent.phase == "round" and descent.steps < SCOUTING_STEPS and not job.stop.is_set():
            descent.step(smooth, smooth.evaluate)
            job.solves += 1
        job.say(label)
        design = descent.current.design
        known = len(problem.loads)
        problem = with_binding(
            problem, verify(problem, design, job, Confirm.NOTHING), 2 * MOST_ADDED
        )
        spent = job.solves_left < 4 * SCOUTING_STEPS or job.seconds_left < job.seconds
        if len(problem.loads) <= 1.05 * known or spent or job.stop.is_set():
            break
    return problem, design


def solve(
    problem: Problem,
    job: Job,
    starts: list[Design],
    label: str,
    share: float = 1.0,
    quick: bool = False,
) -> SearchOutcome:
    """Use this share of the time and solves that are left. A quick search only refines its starts."""
    return confirmed(search(problem, job, starts, label, share, quick), job, label)


def confirmed(outcome: SearchOutcome, job: Job, label: str) -> SearchOutcome:
    """The outcome with EPANET's own verdict.

    Where pumps switch, the two solvers can differ by a millimetre, and a design that just held may
    just fail. The next best is then tried, and after that the design is mended by EPANET alone.
    """
    problem = outcome.problem
    if not any(problem.standard.loading.fast):
        return outcome
    job.say("Confirming it in EPANET")
    checked = replace(outcome, surveys=verify(problem, outcome.best.design, job))
    if checked.feasible or not outcome.feasible:
        return checked
    others = [trial for trial in outcome.others if trial.feasible]
    for place, trial in enumerate(others[:MOST_RUNNERS_UP]):
        surveys = verify(problem, trial.design, job)
        runner_up = replace(outcome, best=trial, surveys=surveys, others=others[place + 1 :])
        if runner_up.feasible:
            return runner_up
    exact = replace(
        with_binding(problem, checked.surveys), standard=using(problem.standard, Fast())
    )
    mended = search(exact, job, [outcome.best.design], f"{label}, in EPANET", quick=True)
    mended = replace(mended, problem=replace(mended.problem, standard=problem.standard))
    return replace(min(checked, mended, key=lambda either: either.rank), trace=outcome.trace)


def search(
    problem: Problem,
    job: Job,
    starts: list[Design],
    label: str,
    share: float = 1.0,
    quick: bool = False,
) -> SearchOutcome:
    """As `solve`, for a step on the way: what the fast solver finds is not yet `confirmed`."""
    settings = job.settings
    guided = quick or settings.algorithm == "guided-hs"
    brief = settings.model_copy(update={"algorithm": "guided-hs", "ni": 0, "searches": 1})
    deadline = job.seconds + share * job.seconds_left
    last_solve = job.solves + share * job.solves_left
    starts = given = job.checkpoint.designs(label, problem.options.count)[:2] or starts
    every = [load for stage in range(len(problem.stages)) for load in problem.standard.loads(stage)]
    cases = problem.standard.loading.cases
    dear = any(map(problem.is_expensive, every))
    total = sum(load.fire != NO_FIRE or not cases[load.case].fires for load in every)
    outcomes: list[SearchOutcome] = []
    trace: list[tuple[int, float]] = []
    checking = 0.0
    refined = quick
    pumped = len(problem.stages) == 1 and bool((problem.model.network.kind == "PUMP").any())

    def attempt(briefly: bool) -> bool:
        """One search and its verification. True if more loads would not change the outcome."""
        nonlocal problem, starts, checking, refined
        partly = len(problem.loads) < total
        seconds = deadline - job.seconds
        solves = last_solve - job.solves
        if briefly:  # a design that has been checked is worth a little overtime
            seconds = max(seconds, 0.1 * (settings.seconds or 0))
        elif partly:
            seconds = 0.85 * seconds - 3 * checking
            solves = 0.75 * solves
        allowance = Allowance(seconds, np.floor(solves))
        own = starts[:1] if briefly and not problem.has_runs else starts
        found = run_rounds(problem, job, brief if briefly else settings, own, allowance, label)
        best = found.trials[0]
        switches = pumped or (
            problem.follows_tanks and (len(problem.stages) == 1 or problem.size < LARGE)
        )
        if guided and best.feasible and not problem.has_runs and switches:
            best = trimmed(problem, best, job)
        began = time.monotonic()
        job.say("Checking every case")
        surveys = verify(problem, best.design, job, Confirm.NOTHING)
        checking = time.monotonic() - began
        outcomes.append(
            SearchOutcome(problem, best, surveys, [t for t in found.trials if t is not best], trace)
        )
        known = set(problem.loads)
        settled = all(load in known for s in surveys for load in s.failing)
        # A design refined under too few loads says nothing of what the rest need.
        refined = refined or (found.settled and (settled or not best.feasible))
        trace.extend(found.trace if settled else [])
        problem = with_binding(problem, surveys)
        # A design found without a run can be far from holding over one, so the first starts stay.
        starts = [best.design, *(given if problem.has_runs else given[1:] if briefly else [])]
        return settled or (briefly and not best.feasible)

    def settle(briefly: bool) -> None:
        for _ in range(MOST_EXPENSIVE_REPAIRS if dear else MOST_REPAIRS):
            out_of_time = job.seconds > deadline and any(o.feasible for o in outcomes)
            if outcomes and (job.stop.is_set() or last_solve - job.solves < 1 or out_of_time):
                return
            if attempt(briefly):
                return
            briefly = guided

    if (
        guided
        and starts
        and len(problem.stages) == 1
        and total > MANY_LOADS
        and len(problem.loads) <= 2 * MOST_ADDED
        and job.solves_left > 20 * SCOUTING_STEPS
        and not job.stop.is_set()
    ):
        problem, scouted = _scouted(problem, starts[0], job, label)
        starts = [scouted, *given]
    if quick or (guided and (len(problem.loads) < total or problem.size > HUGE)):
        settle(briefly=True)
    unbidden = guided and not (settings.seconds or settings.solves or settings.ni)
    if not quick and not (
        unbidden and (dear or (problem.size > HUGE and any(o.feasible for o in outcomes)))
    ):
        settle(briefly=False)
    job.unfinished = job.unfinished or not refined
    return replace(min(outcomes, key=lambda outcome: outcome.rank), problem=problem)
