"""Searches side by side, in rounds. Between rounds they trade designs, report, and may stop."""

import math
import threading
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.surveys.opinion import quickest
from rehab.job import Job
from rehab.parallel import Executor
from rehab.scenario.schema import Search
from rehab.search.guided.over_time import SearchOverTime
from rehab.search.guided.search import GuidedSearch
from rehab.search.memory import HarmonyMemory
from rehab.search.method import ALTERNATIVES, Method, Spent
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.published.bees import BeeColony
from rehab.search.published.bodies import CollidingBodies
from rehab.search.published.harmony import HarmonySearch
from rehab.search.published.improved import ImprovedHarmonySearch
from rehab.search.tolerances import TINY

METHODS: dict[str, type[Method]] = {
    "guided-hs": GuidedSearch,
    "hs": HarmonySearch,
    "ihs": ImprovedHarmonySearch,
    "abc": BeeColony,
    "cbo": CollidingBodies,
}


@dataclass(frozen=True)
class RoundsParams:
    """How long a round lasts, and when a search that gains nothing ends."""

    round_seconds: float = 1.0
    """The length of a round under a time limit, in seconds."""
    fewest_round_solves: int = 2
    """The solves that each search gets in a round, however large the network."""
    patience: int = 1000
    """With no stop given: the solves without gain after which a search of a small network ends."""
    least_patience: int = 8
    """The same for each search on the largest networks, in solves."""
    giving_up: float = 0.6
    """After this share of its allowance, an infeasible search that stalls leaves the rest for other limits."""
    shortfall_gain: float = 0.99
    """An infeasible design is a gain if its shortfall is below this share of the leader's."""
    objective_gain: float = 1e-4
    """The share by which the objective must fall to count as a gain."""


PARAMS = RoundsParams()


class Allowance(NamedTuple):
    """The time and the number of solves that a search may use."""

    seconds: float = np.inf
    solves: float = np.inf


class RoundsResult(NamedTuple):
    """What the searches found together."""

    trials: list[Trial]
    """The best designs, best first."""
    trace: list[tuple[int, float]]
    """The job's solves and the objective, at each search's new best feasible design."""
    warmed_up: bool
    """Whether any search got as far as refining its starting designs."""


def run_rounds(
    problem: Problem,
    job: Job,
    settings: Search,
    starts: list[Design],
    allowance: Allowance,
    label: str,
) -> RoundsResult:
    """Run the searches side by side until they finish, use up the allowance, or are stopped.

    After each round they trade their best designs. Progress is then reported, and a checkpoint is
    kept, under `label`.
    """
    solves_before = job.solves
    progress = _Progress(settings, allowance)
    method_class = _method_class(problem, settings)
    if not method_class.predicts:
        strongest = problem.pipes(problem.strongest)
        problem = replace(problem, standard=quickest(problem.standard, strongest))
    methods = _new_searches(method_class, problem, settings, starts, allowance.solves)
    best = HarmonyMemory(ALTERNATIVES)
    while True:
        methods = _run_round(problem, job, methods, allowance, progress.seconds)
        job.solves = solves_before + _solves_used(methods)
        _trade_designs(methods, best)
        leader = best.trials[0]
        progress.record(leader, methods)
        fraction = progress.fraction(problem, leader, methods)
        job.say(label, fraction, leader.objective if leader.feasible else None)
        job.checkpoint.keep(label, [trial.design for trial in best.trials], job.seconds, job.solves)
        if fraction >= 1 or job.stop.is_set() or all(method.finished for method in methods):
            trace = _merged_trace(methods, solves_before)
            return RoundsResult(best.trials, trace, any(method.warmed_up for method in methods))


class _Progress:
    """How much of their allowance the searches have used, and when they last gained."""

    def __init__(self, settings: Search, allowance: Allowance) -> None:
        self._settings = settings
        self._allowance = allowance
        self._began = time.monotonic()
        self._leader: Trial | None = None
        self._solves_at_last_gain = 0

    @property
    def seconds(self) -> float:
        """The time since the searches began."""
        return time.monotonic() - self._began

    def record(self, best: Trial, methods: list[Method]) -> None:
        """Note a gain. Every round counts as one until all the searches have warmed up."""
        warming_up = not all(method.warmed_up for method in methods)
        if self._leader is None or _gains(best, self._leader) or warming_up:
            self._leader = best
            self._solves_at_last_gain = _solves_used(methods)

    def fraction(self, problem: Problem, best: Trial, methods: list[Method]) -> float:
        """Return how near the searches are to their nearest stop, from 0 to 1."""
        used = _solves_used(methods)
        shares = [
            self.seconds / max(self._allowance.seconds, TINY),
            used / max(self._allowance.solves, 1),
        ]
        stalled = not (best.feasible or problem.has_runs) and max(shares) > PARAMS.giving_up
        if self._ends_without_gain(stalled):
            patience = max(PARAMS.least_patience, PARAMS.patience / problem.size) * len(methods)
            shares.append(used / (self._solves_at_last_gain + patience))
        slowest = min(method.fraction for method in methods)
        return min(1.0, max(*shares, slowest))

    def _ends_without_gain(self, stalled: bool) -> bool:
        """Return whether a long spell with no gain ends the search. Only a guided one ends so."""
        if self._settings.algorithm != "guided-hs" or self._settings.ni is not None:
            return False
        limited = np.isfinite(self._allowance.seconds) or np.isfinite(self._allowance.solves)
        return stalled or not limited


def _method_class(problem: Problem, settings: Search) -> type[Method]:
    """Return the method that the settings name. Guided search has its own form for runs."""
    if settings.algorithm == "guided-hs" and problem.has_runs:
        return SearchOverTime
    return METHODS[settings.algorithm]


def _new_searches(
    method_class: type[Method],
    problem: Problem,
    settings: Search,
    starts: list[Design],
    solves: float,
) -> list[Method]:
    """Set up the searches, and share the solves evenly between them."""
    searches = int(max(1, min(settings.side_by_side, solves)))
    methods = []
    for number in range(searches):
        cap = np.inf
        if np.isfinite(solves):
            cap = (max(solves, 1) + number) // searches
        methods.append(method_class(problem, settings, number, starts, cap))
    return methods


def _run_round(
    problem: Problem, job: Job, methods: list[Method], allowance: Allowance, seconds_used: float
) -> list[Method]:
    """Advance every search by one round, and return them as they come back from the workers."""
    timed = np.isfinite(allowance.seconds)
    seconds = np.inf
    if timed:
        turns = math.ceil(len(methods) / job.executor.workers)
        seconds = min(PARAMS.round_seconds, (allowance.seconds - seconds_used) / turns)
    # Counted rounds end at the same point on any machine, which makes a seeded run repeatable.
    solves = np.inf
    if np.isfinite(allowance.solves) or not timed:
        between_reports = int(methods[0].solves_between_reports / problem.size)
        solves = max(PARAMS.fewest_round_solves, between_reports)
    this_round = Allowance(seconds, solves)
    if len(methods) == 1:
        # One search alone runs in this process, where it can see a stop between its steps.
        return Executor().map(partial(_advance, problem, this_round, job.stop), methods)
    return job.executor.map(partial(_advance, problem, this_round, None), methods)


def _advance(
    problem: Problem, allowance: Allowance, stop: threading.Event | None, method: Method
) -> Method:
    """Step one search until it has used the round's allowance, and return it."""
    deadline = time.monotonic() + allowance.seconds
    goal = method.solves + allowance.solves
    try:
        while not method.finished and method.solves < goal:
            method.step(problem)
            if method.solves and (time.monotonic() >= deadline or (stop and stop.is_set())):
                break
    except Spent:
        method.finished = True
    return method


def _trade_designs(methods: list[Method], best: HarmonyMemory) -> None:
    """Collect the best designs in `best`, and give each search the leaders of the others."""
    for method in methods:
        for trial in method.best.trials:
            best.offer(trial)
    for method in methods:
        others = [other for other in methods if other is not method and other.warmed_up]
        method.hear([other.best.trials[0] for other in others])


def _solves_used(methods: list[Method]) -> int:
    return sum(method.solves for method in methods)


def _gains(trial: Trial, leader: Trial) -> bool:
    """Return whether a trial beats the leader by enough to count as progress."""
    if not leader.feasible:
        return trial.shortfall < PARAMS.shortfall_gain * leader.shortfall
    return trial.objective < leader.objective - PARAMS.objective_gain * abs(leader.objective)


def _merged_trace(methods: list[Method], solves_before: int) -> list[tuple[int, float]]:
    """Return all the traces on the job's count of solves, as if the searches had kept pace."""
    used = _solves_used(methods)
    return sorted(
        (solves_before + min(solves * len(methods), used), objective)
        for method in methods
        for solves, objective in method.trace
    )
