"""What each pipe's break would cost the customers."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.places.valves import read_valves
from rehab.errors import InputError, count, refuse
from rehab.hydraulics.standards.build import junctions
from rehab.hydraulics.surveys.isolation import closures, losses
from rehab.hydraulics.surveys.solver_choice import disagreement_note
from rehab.studies.context.setup import Setup


@dataclass(frozen=True, eq=False)
class Consequence:
    """One value for each model pipe."""

    demand: np.ndarray
    weighted: np.ndarray
    total: float
    drawn: float
    """The network's demand, weighted and not."""
    junctions: np.ndarray
    segment: np.ndarray | None
    case: int
    full_pressure: float
    """At which a junction gets all its demand."""
    notes: list[str]


def consequence(setup: Setup) -> Consequence:
    """The demand that is lost while each pipe, or its valve segment, is shut."""
    return setup.job.recall("consequence", lambda: _solved(setup))


def _solved(setup: Setup) -> Consequence:
    scenario = setup.scenario
    network = setup.network
    loading = setup.stated.loading
    settings = setup.scenario.risk
    problems: list[str] = []
    favoured = junctions(
        network, list(settings.priority), f"{scenario.name}, risk.priority", problems
    )
    refuse(problems)
    weight = np.ones(network.n_junctions)
    weight[favoured] = list(settings.priority.values())
    notes: list[str] = []
    valved = (
        read_valves(setup.records, network, settings.valves, notes) if settings.valves else None
    )
    number = _busiest_case(setup)
    moment = loading.calm(setup.reference, number, setup.growth)
    if not moment.converged:
        raise InputError(
            f"{network.name}: EPANET finds no balanced solution, so closures cannot be judged. "
            "Run rehab check."
        )
    full = float(settings.service_pressure or scenario.limits.min_pressure or 20.0)
    shut, own = closures(network, valved)
    setup.job.say(
        f"Shutting each of {count(len(shut), 'pipe' if valved is None else 'segment')} in turn"
    )
    lost = losses(
        loading.model,
        moment,
        loading.draw(number, setup.growth),
        full,
        weight,
        shut,
        setup.job.executor,
        loading.fast.held,
    )
    if lost.disagreed:
        notes.append(disagreement_note("closures on this model"))
    if unsolved := int(lost.unsolved.sum()):
        notes.append(
            f"EPANET found no balance for {count(unsolved, 'closure')}. For them only the areas "
            "cut off are counted."
        )
    total = max(float(moment.demand.clip(0) @ weight), 1e-12)
    return Consequence(
        lost.demand[own],
        lost.weighted[own],
        total,
        max(float(moment.demand.clip(0).sum()), 1e-12),
        lost.junctions[own].astype(int),
        None if valved is None else own + 1,
        number,
        full,
        notes,
    )


def _busiest_case(setup: Setup) -> int:
    """Of her cases, one with no fire if there is any, and of those the one that draws most water."""
    cases = setup.stated.loading.cases

    def order(number: int) -> tuple[bool, bool, float, str]:
        case = cases[number]
        calm = setup.today.stated.calm.get(number)
        drawn = float(calm.demand.clip(0).sum()) if calm else 0.0
        return case.implied, bool(case.fires), -drawn, case.name

    return min(range(len(cases)), key=order)
