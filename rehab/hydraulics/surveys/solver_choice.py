"""Whether a study uses the fast solver: if it is worth loading, loads, and agrees with EPANET."""

from dataclasses import replace

import numpy as np

from rehab.hydraulics.batch.runs import BatchRunner, record_all
from rehab.hydraulics.compiled import availability
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.epanet.toolkit import Version
from rehab.hydraulics.standards.limits import VACUUM, Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Fast, Loading, Solved
from rehab.hydraulics.surveys.confirming import AGREE_LOOSELY
from rehab.job import Job
from rehab.network.model import Pipes
from rehab.scenario.schema import Scenario

WORTH_IT_ONCE = 100_000
WORTH_IT_OFTEN = 4_000
"""Pipes times steady states under every load. EPANET does less than this before the fast solver
has loaded: the first if a study solves its loads once, and the second if it searches."""
OVERHEAD = 50
"""Reading a state out of EPANET takes as long as solving so many more pipes."""
SOLVED_ONCE = ("check", "risk", "calibrate")


def using(standard: Standard, fast: Fast) -> Standard:
    """The same standard, with the fast solver allowed to do this much."""
    stated = standard.stated and using(standard.stated, fast)
    return replace(standard, loading=replace(standard.loading, fast=fast), stated=stated)


def choose_solver(
    scenario: Scenario, loading: Loading, pipes: Pipes, job: Job, notes: list[str]
) -> Fast:
    """What the fast solver may do in this study. Its fires are compared later, in every survey."""
    if not _is_wanted(scenario, loading):
        return Fast()
    if engine(loading.model).project.version is not Version.V2_2:
        notes.append("The fast solver follows EPANET 2.2, so EPANET 2.3 solved every state itself.")
        return Fast()
    try:
        if not availability.is_compiled():
            job.say("Compiling the fast solver, which takes half a minute the first time")
        if not availability.make_ready(job.stop):
            return Fast()
    except availability.Unavailable as error:
        notes.append(
            f"The fast solver cannot be used here ({error}), so EPANET solved every state. "
            "That takes longer."
        )
        return Fast()
    difference = _difference_in_runs(loading, pipes)
    if AGREE_LOOSELY < difference < np.inf:
        notes.append(disagreement_note("runs of this model", difference))
    return Fast(held=True, runs=difference <= AGREE_LOOSELY)


def disagreement_note(what: str, metres: float | None = None) -> str:
    """The warning for a model on which the two solvers part."""
    how_much = f" by {metres:.2f} m of head" if metres else ""
    return (
        f"The fast solver and EPANET differ{how_much} in {what}, so EPANET solved "
        "those itself. That takes longer, and may mean that some pump or valve has two steady states."
    )


def _is_wanted(scenario: Scenario, loading: Loading) -> bool:
    if scenario.hydraulics.solver != "auto":
        return scenario.hydraulics.solver == "fast"
    pipes = loading.model.network.n_pipes
    states = loading.effort(loading.loads())
    if scenario.study == "risk":
        states += pipes  # one closure for each
    work = (pipes + OVERHEAD) * states
    return work >= (WORTH_IT_ONCE if scenario.study in SOLVED_ONCE else WORTH_IT_OFTEN)


def _difference_in_runs(loading: Loading, pipes: Pipes) -> float:
    """In metres, over every case with no fire. Infinite if either solver cannot finish one."""
    calm_loads = [load for load in loading.loads() if load.fire == NO_FIRE]
    by_epanet = dict(loading.solve(pipes, calm_loads))
    largest = 0.0
    for draw, loads in loading.by_draw(calm_loads, 1.0).items():
        running = BatchRunner(pipes, draw)
        record = next(record_all(loading.model, [running], *loading.times_and_spans(loads)))
        if record is None or not all(by_epanet[load].converged for load in loads):
            return np.inf
        instants, runs = record
        for load in loads:
            case = loading.cases[load.case]
            ours = runs[case.span] if case.span else instants[case.time]
            largest = max(largest, _difference(ours, by_epanet[load]))
    return largest


def _difference(ours: Solved, theirs: Solved) -> float:
    """Between the lowest pressures where water is drawn, and between the lowest tank levels."""
    network = theirs.network
    compared = np.r_[np.flatnonzero(network.draws & ~theirs.cut_off), network.tanks.node]

    def lowest(solved: Solved) -> np.ndarray:
        head = solved.head.min(axis=0) if isinstance(solved, Run) else solved.head
        return np.asarray(np.fmax(head - network.elevation, VACUUM)[compared])

    return float(np.abs(lowest(ours) - lowest(theirs)).max(initial=0.0))
