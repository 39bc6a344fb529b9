"""Whether a study uses the fast solver: if it is worth loading, loads, and agrees with EPANET."""

from dataclasses import dataclass, replace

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

SOLVED_ONCE = ("check", "risk", "calibrate")
"""The studies that solve their loads once, and do not search."""


@dataclass(frozen=True)
class SolverChoiceParams:
    """The work from which the fast solver repays its loading: pipes times states, of every load."""

    worth_it_once: int = 100_000
    """For a study that solves its loads once."""
    worth_it_often: int = 4_000
    """For a study that searches."""
    overhead_pipes: int = 50
    """Reading a state out of EPANET takes as long as solving so many more pipes."""


PARAMS = SolverChoiceParams()


def using(standard: Standard, fast: Fast) -> Standard:
    """Return the same standard, with the fast solver allowed to do this much."""
    stated = standard.stated and using(standard.stated, fast)
    return replace(standard, loading=replace(standard.loading, fast=fast), stated=stated)


def choose_solver(
    scenario: Scenario, loading: Loading, pipes: Pipes, job: Job, notes: list[str]
) -> Fast:
    """Return what the fast solver may do in this study, adding a note if it was wanted but cannot.

    Its runs are compared with EPANET's here. Its fires are compared later, in every survey.
    """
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


def disagreement_note(states: str, metres: float | None = None) -> str:
    """Return the warning that the solvers differ in some `states`, such as "closures"."""
    how_much = f" by {metres:.2f} m of head" if metres else ""
    return (
        f"The fast solver and EPANET differ{how_much} in {states}, so EPANET solved "
        "those itself. That takes longer, and may mean that some pump or valve has two steady states."
    )


def _is_wanted(scenario: Scenario, loading: Loading) -> bool:
    if scenario.hydraulics.solver != "auto":
        return scenario.hydraulics.solver == "fast"
    pipes = loading.model.network.n_pipes
    states = loading.effort(loading.loads())
    if scenario.study == "risk":
        states += pipes  # one closure for each
    work = (pipes + PARAMS.overhead_pipes) * states
    if scenario.study in SOLVED_ONCE:
        return work >= PARAMS.worth_it_once
    return work >= PARAMS.worth_it_often


def _difference_in_runs(loading: Loading, pipes: Pipes) -> float:
    """Return the solvers' largest difference in metres, over every case with no fire.

    It is infinite if either cannot finish one.
    """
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
            by_fast_solver = runs[case.span] if case.span else instants[case.time]
            largest = max(largest, _difference(by_fast_solver, by_epanet[load]))
    return largest


def _difference(by_fast_solver: Solved, by_epanet: Solved) -> float:
    """Return the largest difference in lowest pressure at a demand, or lowest level in a tank."""
    network = by_epanet.network
    compared = np.r_[np.flatnonzero(network.draws & ~by_epanet.cut_off), network.tanks.node]

    def lowest(solved: Solved) -> np.ndarray:
        head = solved.head.min(axis=0) if isinstance(solved, Run) else solved.head
        return np.asarray(np.fmax(head - network.elevation, VACUUM)[compared])

    return float(np.abs(lowest(by_fast_solver) - lowest(by_epanet)).max(initial=0.0))
