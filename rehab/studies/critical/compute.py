"""How far each pipe may roughen, and how long that takes."""

from dataclasses import dataclass

import numpy as np

from rehab.errors import InputError
from rehab.hydraulics.linear.sensitivity import Sensitivity, friction_of
from rehab.hydraulics.standards.limits import AT_TANKS, LOW_PRESSURE, Standard
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.screening import Variant
from rehab.studies.context.answer import Answer
from rehab.studies.context.concessions import SWITCHING_NOISE
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, solved_state, solved_states, with_fire_flows
from rehab.studies.critical.ladder import Bearable, bearable, critical_terms


@dataclass(frozen=True, eq=False, kw_only=True)
class CriticalPipes(Answer):
    bearable: Bearable
    years: np.ndarray
    """Until each pipe's ageing law takes it to its lowest C; NaN if never."""
    at_limit: State
    at_foot: State
    on_the_way: State | None
    """Part of the way from today to the limit, if it fails there."""
    margin_used: np.ndarray
    """If no pipe is held back: the head that each pipe's fall costs the tightest junction."""


def compute(setup: Setup) -> CriticalPipes:
    if not setup.today.stated.tightest:
        raise InputError(
            f"{setup.scenario.name}, limits: this study needs a limit to hold. Add one, such as "
            'min_pressure = "20 m".'
        )
    terms = critical_terms(setup)
    found = bearable(setup)
    executor = setup.job.executor

    setup.job.known["bearable"] = found
    free = not found.held_back.any()
    solved = _at_limit_and_foot(setup, terms.held, found)
    states = [with_fire_flows(state, "worst", executor) for state in solved]
    at_limit = states[0]
    years = setup.ageing.years_until(found.roughness)
    return CriticalPipes(
        setup=setup,
        terms=terms,
        reported={"Today": setup.before, "At the limit": at_limit},
        before_and_after={"Today": setup.before, "At the limit": at_limit},
        notes=tuple(setup.ageing.beyond_tables(float(np.nanmax(np.append(years, 0))))),
        bearable=found,
        years=years,
        at_limit=at_limit,
        on_the_way=_on_the_way(setup, terms.held, found),
        at_foot=states[-1],
        margin_used=_margin_used(setup, at_limit) if free else np.zeros(len(years)),
    )


def _at_limit_and_foot(setup: Setup, standard: Standard, found: Bearable) -> list[State]:
    """One state if they are the same. Most fires fail at the foot, so Stop does not wait for EPANET there."""
    executor = setup.job.executor
    at_limit = Variant(setup.reference._replace(roughness=found.roughness), setup.growth)
    at_foot = Variant(setup.reference._replace(roughness=found.foot), setup.growth)
    if not found.held_back.any():
        return solved_states(standard, [at_limit], executor, Confirm.FULLY)
    if not setup.job.stop.is_set():
        return solved_states(standard, [at_limit, at_foot], executor, Confirm.FULLY)
    return [
        *solved_states(standard, [at_limit], executor, Confirm.FULLY),
        *solved_states(standard, [at_foot], executor, Confirm.NOTHING),
    ]


def _on_the_way(setup: Setup, standard: Standard, found: Bearable) -> State | None:
    """Rough pipes can keep a pump running, so that pressure is lowest before they are at their roughest."""
    if not (setup.network.switches_itself and found.outcome.feasible) or setup.job.stop.is_set():
        return None
    calm = standard.skipping(a for a in standard.loads() if a.fire != NO_FIRE)
    today = setup.reference.roughness
    variants = [
        Variant(
            setup.reference._replace(roughness=today + share * (found.roughness - today)),
            setup.growth,
        )
        for share in (0.2, 0.4, 0.6, 0.8)
    ]
    for screened in solved_states(calm, variants, setup.job.executor, Confirm.NOTHING):
        if screened.held.feasible:
            continue
        state = solved_state(calm, screened.pipes, setup.growth)
        if any(
            m.kind not in AT_TANKS and m.metres > SWITCHING_NOISE.pressure
            for m in state.held.misses()
        ):
            return state
    return None


def _margin_used(setup: Setup, state: State) -> np.ndarray:
    miss = state.held.binding
    network = setup.network
    loading = state.standard.loading
    if miss is None or miss.kind not in LOW_PRESSURE or not state.held.feasible:
        return np.zeros(network.n_pipes)
    solution = loading.at(state.pipes, miss.load, miss.time, state.growth)
    flow = np.abs(solution.pair_flow) + 1e-9
    friction = friction_of(loading.model)
    today, aged = (
        friction.pair(flow, network.length, pipes, network.minor_loss)[0]
        for pipes in (setup.reference, state.pipes)
    )
    return np.asarray(
        Sensitivity(loading.model, solution).head_lost(miss.element) * (1 - today / aged)
    )
