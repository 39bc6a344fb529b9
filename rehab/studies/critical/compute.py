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

SHARES_OF_THE_WAY = (0.2, 0.4, 0.6, 0.8)
"""The points between today's roughness and the limit at which service is checked too."""
LEAST_FLOW = 1e-9
"""Added to every flow, so that a still pipe has a head loss to divide by, in m³/s."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CriticalPipes(Answer):
    """The answer of a study of critical pipes."""

    bearable: Bearable
    years: np.ndarray
    """Until each pipe's ageing law takes it to its lowest C; NaN if never."""
    at_limit: State
    """With every pipe as rough as it can bear."""
    at_foot: State
    """With every pipe as rough as was tried."""
    on_the_way: State | None
    """Part of the way from today to the limit, if it fails there."""
    margin_used: np.ndarray
    """If no pipe is held back: the metres that each pipe's fall costs the tightest junction."""


def compute(setup: Setup) -> CriticalPipes:
    """Return the roughness that each pipe can bear, and the years until it is that rough."""
    if not setup.today.stated.tightest:
        raise InputError(
            f"{setup.scenario.name}, limits: this study needs a limit to hold. Add one, such as "
            'min_pressure = "20 m".'
        )
    terms = critical_terms(setup)
    limits = bearable(setup)
    setup.job.known["bearable"] = limits
    solved = _at_limit_and_foot(setup, terms.held, limits)
    states = [with_fire_flows(state, "worst", setup.job.executor) for state in solved]
    at_limit = states[0]
    years = setup.ageing.years_until(limits.roughness)
    most_years = float(np.nanmax(np.append(years, 0)))
    on_the_way = _on_the_way(setup, terms.held, limits)
    margin_used = np.zeros(len(years))
    if not limits.held_back.any():
        margin_used = _margin_used(setup, at_limit)
    return CriticalPipes(
        setup=setup,
        terms=terms,
        reported={"Today": setup.before, "At the limit": at_limit},
        before_and_after={"Today": setup.before, "At the limit": at_limit},
        notes=tuple(setup.ageing.beyond_tables(most_years)),
        bearable=limits,
        years=years,
        at_limit=at_limit,
        on_the_way=on_the_way,
        at_foot=states[-1],
        margin_used=margin_used,
    )


def _at_limit_and_foot(setup: Setup, standard: Standard, limits: Bearable) -> list[State]:
    """Return the states at the limit and at the ladder's foot; one state if they are the same.

    Most fires fail at the foot, so a stop does not wait for EPANET there.
    """
    executor = setup.job.executor
    at_limit = Variant(setup.reference._replace(roughness=limits.roughness), setup.growth)
    at_foot = Variant(setup.reference._replace(roughness=limits.foot), setup.growth)
    if not limits.held_back.any():
        return solved_states(standard, [at_limit], executor, Confirm.FULLY)
    if not setup.job.stop.is_set():
        return solved_states(standard, [at_limit, at_foot], executor, Confirm.FULLY)
    return [
        *solved_states(standard, [at_limit], executor, Confirm.FULLY),
        *solved_states(standard, [at_foot], executor, Confirm.NOTHING),
    ]


def _on_the_way(setup: Setup, standard: Standard, limits: Bearable) -> State | None:
    """Return the first state between today and the limit that fails with no fire, if any does.

    Rough pipes can keep a pump running, so that pressure is lowest before they are at their roughest.
    """
    if not (setup.network.switches_itself and limits.outcome.feasible) or setup.job.stop.is_set():
        return None
    calm = standard.skipping(load for load in standard.loads() if load.fire != NO_FIRE)
    today = setup.reference.roughness
    variants = []
    for share in SHARES_OF_THE_WAY:
        roughness = today + share * (limits.roughness - today)
        variants.append(Variant(setup.reference._replace(roughness=roughness), setup.growth))
    for screened in solved_states(calm, variants, setup.job.executor, Confirm.NOTHING):
        if screened.held.feasible:
            continue
        state = solved_state(calm, screened.pipes, setup.growth)
        if _fails_clearly(state):
            return state
    return None


def _fails_clearly(state: State) -> bool:
    """Return whether a limit other than a tank's is missed by more than the noise of switching."""
    return any(
        miss.kind not in AT_TANKS and miss.metres > SWITCHING_NOISE.pressure
        for miss in state.held.misses()
    )


def _margin_used(setup: Setup, state: State) -> np.ndarray:
    """Return the metres that each pipe's ageing costs the tightest junction; 0 if no pressure binds."""
    miss = state.held.binding
    network = setup.network
    loading = state.standard.loading
    if miss is None or miss.kind not in LOW_PRESSURE or not state.held.feasible:
        return np.zeros(network.n_pipes)
    solution = loading.at(state.pipes, miss.load, miss.time, state.growth)
    flow = np.abs(solution.pair_flow) + LEAST_FLOW
    friction = friction_of(loading.model)
    loss_today = friction.pair(flow, network.length, setup.reference, network.minor_loss)[0]
    loss_aged = friction.pair(flow, network.length, state.pipes, network.minor_loss)[0]
    head_lost = Sensitivity(loading.model, solution).head_lost(miss.element)
    return np.asarray(head_lost * (1 - loss_today / loss_aged))
