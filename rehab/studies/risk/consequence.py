"""What each pipe's break would cost the customers."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.places.valves import read_valves
from rehab.errors import InputError, count, refuse
from rehab.hydraulics.standards.build import junctions
from rehab.hydraulics.surveys.isolation import closures, losses
from rehab.hydraulics.surveys.solver_choice import disagreement_note
from rehab.studies.context.setup import Setup
from rehab.studies.reporting.measures import NO_DEMAND

USUAL_SERVICE_PRESSURE = 20.0
"""Metres. A junction gets all its demand at this pressure, if the scenario gives no other."""


@dataclass(frozen=True, eq=False)
class Consequence:
    """What is lost while each pipe is shut. Each array has one value for each model pipe."""

    demand: np.ndarray
    """The demand that is lost, in m³/s."""
    weighted: np.ndarray
    """The same, with each junction weighted by its priority."""
    total: float
    """The network's weighted demand, in m³/s."""
    drawn: float
    """The network's demand without weights, in m³/s."""
    junctions: np.ndarray
    """How many junctions are affected."""
    segment: np.ndarray | None
    """The number of the pipe's valve segment, from 1; None if no valves are given."""
    case: int
    """The index of the case in which the pipes are shut."""
    full_pressure: float
    """The pressure at which a junction gets all its demand, in metres."""
    notes: list[str]


def consequence(setup: Setup) -> Consequence:
    """Return the demand that is lost while each pipe, or its valve segment, is shut. A job solves it once."""
    return setup.job.recall("consequence", lambda: _solved(setup))


def _solved(setup: Setup) -> Consequence:
    """Solve the busiest case with each pipe or segment shut in turn."""
    scenario = setup.scenario
    network = setup.network
    loading = setup.stated.loading
    settings = scenario.risk
    weight = _priority_weights(setup)
    notes: list[str] = []
    valves = None
    if settings.valves:
        valves = read_valves(setup.records, network, settings.valves, notes)
    case = _busiest_case(setup)
    all_open = loading.calm(setup.reference, case, setup.growth)
    if not all_open.converged:
        raise InputError(
            f"{network.name}: EPANET finds no balanced solution, so closures cannot be judged. "
            "Run rehab check."
        )
    full_pressure = float(
        settings.service_pressure or scenario.limits.min_pressure or USUAL_SERVICE_PRESSURE
    )
    shut, closure_of_pipe = closures(network, valves)
    noun = "pipe" if valves is None else "segment"
    setup.job.say(f"Shutting each of {count(len(shut), noun)} in turn")
    draw = loading.draw(case, setup.growth)
    executor = setup.job.executor
    lost = losses(
        loading.model, all_open, draw, full_pressure, weight, shut, executor, loading.fast.held
    )
    notes += _solver_notes(lost.disagreed, int(lost.unsolved.sum()))
    demand = all_open.demand.clip(0)
    return Consequence(
        demand=lost.demand[closure_of_pipe],
        weighted=lost.weighted[closure_of_pipe],
        total=max(float(demand @ weight), NO_DEMAND),
        drawn=max(float(demand.sum()), NO_DEMAND),
        junctions=lost.junctions[closure_of_pipe].astype(int),
        segment=None if valves is None else closure_of_pipe + 1,
        case=case,
        full_pressure=full_pressure,
        notes=notes,
    )


def _priority_weights(setup: Setup) -> np.ndarray:
    """Return each junction's weight: 1, unless the user gives it a priority. Unknown IDs are refused."""
    scenario = setup.scenario
    priority = scenario.risk.priority
    problems: list[str] = []
    favoured = junctions(setup.network, list(priority), f"{scenario.name}, risk.priority", problems)
    refuse(problems)
    weight = np.ones(setup.network.n_junctions)
    weight[favoured] = list(priority.values())
    return weight


def _solver_notes(has_disagreed: bool, n_unsolved: int) -> list[str]:
    """Return notes on a fast solver that disagreed with EPANET, and on closures with no solution."""
    notes = []
    if has_disagreed:
        notes.append(disagreement_note("closures on this model"))
    if n_unsolved:
        notes.append(
            f"EPANET found no balance for {count(n_unsolved, 'closure')}. For them only the areas "
            "cut off are counted."
        )
    return notes


def _busiest_case(setup: Setup) -> int:
    """Return the index of the user's case that draws most water, of those with no fire if there are any."""
    cases = setup.stated.loading.cases

    def order(number: int) -> tuple[bool, bool, float, str]:
        case = cases[number]
        calm = setup.today.stated.calm.get(number)
        drawn = float(calm.demand.clip(0).sum()) if calm else 0.0
        return case.implied, bool(case.fires), -drawn, case.name

    return min(range(len(cases)), key=order)
