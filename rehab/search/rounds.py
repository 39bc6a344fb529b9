"""Searches side by side, in rounds. Between rounds they trade designs, report, and may stop."""

import threading
import time
from dataclasses import replace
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

METHODS: dict[str, type[Method]] = {
    "guided-hs": GuidedSearch,
    "hs": HarmonySearch,
    "ihs": ImprovedHarmonySearch,
    "abc": BeeColony,
    "cbo": CollidingBodies,
}
ROUND_SECONDS = 1.0
PATIENCE = 1000
"""With no stop given: the solves without gain after which a search of a small network ends."""
GIVING_UP = 0.6
"""After this share of its allowance, a search that gets no nearer to the limits leaves the rest for
the limits that can be met."""


class Allowance(NamedTuple):
    seconds: float = np.inf
    solves: float = np.inf


class Found(NamedTuple):
    trials: list[Trial]
    """Best first."""
    trace: list[tuple[int, float]]
    settled: bool


def run_rounds(
    problem: Problem,
    job: Job,
    settings: Search,
    starts: list[Design],
    allowance: Allowance,
    label: str,
) -> Found:
    guided = settings.algorithm == "guided-hs"
    searches = int(max(1, min(settings.side_by_side, allowance.solves)))
    kind = METHODS[settings.algorithm]
    before = job.solves
    began = time.monotonic()
    kind = SearchOverTime if guided and problem.has_runs else kind
    if not kind.predicts:
        strongest = problem.pipes(problem.strongest)
        problem = replace(problem, standard=quickest(problem.standard, strongest))
    methods = []
    for number in range(searches):
        cap = (
            (max(allowance.solves, 1) + number) // searches
            if np.isfinite(allowance.solves)
            else np.inf
        )
        methods.append(kind(problem, settings, number, starts, cap))
    timed = np.isfinite(allowance.seconds)
    counted = np.isfinite(allowance.solves)
    stride = max(2, int(kind.solves_between_reports / problem.size))
    patience = max(8, PATIENCE / problem.size) * searches
    best = HarmonyMemory(ALTERNATIVES)
    leader = None
    gained_at = 0
    while True:
        left = allowance.seconds - (time.monotonic() - began)
        turns = -(-searches // job.executor.workers)
        seconds = min(ROUND_SECONDS, left / turns) if timed else np.inf
        # Counted rounds end at the same point on any machine, which makes a seeded run repeatable.
        solves = stride if counted or not timed else np.inf
        # One search alone runs in this process, where it can hear a stop between its steps.
        stop = job.stop if searches == 1 else None
        advance = partial(_advance, problem, Allowance(seconds, solves), stop)
        methods = (Executor() if stop else job.executor).map(advance, methods)
        used = sum(method.solves for method in methods)
        job.solves = before + used
        for method in methods:
            for trial in method.best.trials:
                best.offer(trial)
        for method in methods:
            method.hear(
                [
                    other.best.trials[0]
                    for other in methods
                    if other is not method and other.warmed_up
                ]
            )
        if (
            leader is None
            or _gains(best.trials[0], leader)
            or not all(m.warmed_up for m in methods)
        ):
            leader = best.trials[0]
            gained_at = used
        shares = [
            (time.monotonic() - began) / max(allowance.seconds, 1e-9),
            used / max(allowance.solves, 1),
        ]
        stalled = not (best.trials[0].feasible or problem.has_runs) and max(shares) > GIVING_UP
        if guided and (stalled or not (timed or counted)) and settings.ni is None:
            shares.append(used / (gained_at + patience))
        fraction = min(1.0, max(*shares, min(method.fraction for method in methods)))
        job.say(label, fraction, best.trials[0].objective if best.trials[0].feasible else None)
        job.checkpoint.keep(label, [trial.design for trial in best.trials], job.seconds, job.solves)
        if fraction >= 1 or job.stop.is_set() or all(method.finished for method in methods):
            trace = sorted(
                (before + min(at * searches, used), value) for m in methods for at, value in m.trace
            )
            return Found(best.trials, trace, any(method.warmed_up for method in methods))


def _gains(trial: Trial, leader: Trial) -> bool:
    if not leader.feasible:
        return trial.shortfall < 0.99 * leader.shortfall
    return trial.objective < leader.objective - 1e-4 * abs(leader.objective)


def _advance(
    problem: Problem, allowance: Allowance, stop: threading.Event | None, method: Method
) -> Method:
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
