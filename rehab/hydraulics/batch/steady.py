"""Steady states at moments of a run: with a fire, with pipes shut, or with other pipes."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.batch.prepared import PRECISE, Lane, PreparedModel, demand_law, prepared
from rehab.hydraulics.compiled.availability import kernel
from rehab.hydraulics.compiled.tables import IDLE, LANES, SETTLED, SOLVING, DemandLaw
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Draw, Moment, Solution


class HeldState(NamedTuple):
    """The tanks keep the levels of the moment, and the clock stands."""

    moment: Moment
    draw: Draw
    near: Solution | None = None
    """A solved state like it, which saves iterations."""
    shut: np.ndarray | None = None
    """Pipes."""
    follows: bool = False
    """If EPANET solves it, it may start from the state that it solved last."""


def solve_states(
    model: Model, states: Iterable[HeldState], heed_rules: bool = True, tolerance: float = PRECISE
) -> Iterator[Solution | None]:
    """Each state's solution, in turn. None for one that is handed back to EPANET."""
    epanet = engine(model)
    for law, alike in groupby(states, key=lambda state: demand_law(epanet, state.draw)):
        network = prepared(model, law)
        while group := list(islice(alike, LANES)):
            demands = [epanet.demands.at(state.draw, state.moment.time) for state in group]
            yield from _solve_group(network, law, group, demands, heed_rules, tolerance)


def _solve_group(
    network: PreparedModel,
    law: DemandLaw,
    group: list[HeldState],
    demands: list[np.ndarray],
    heed_rules: bool,
    tolerance: float,
) -> list[Solution | None]:
    work = network.work
    first = group[0]
    # Filling every lane at once is quick, and leaves no lane empty.
    _put(network, slice(None), first, None)
    for lane, state in enumerate(group):
        _put(network, lane, state, first)
        network.put_demand(lane, demands[lane])
        if state.shut is not None:
            network.isolate(lane, state.shut)
    work.outcome[:] = IDLE
    work.outcome[: len(group)] = SOLVING
    kernel().solve_held(network.graph, network.equipment, law, work, tolerance, heed_rules)
    return [
        network.solution(state.moment.pipes, demands[lane], network.raw(lane, law))
        if work.outcome[lane] == SETTLED
        else None
        for lane, state in enumerate(group)
    ]


def _put(network: PreparedModel, lane: Lane, state: HeldState, there: HeldState | None) -> None:
    """Put a state in a lane, leaving alone what it shares with the one that is `there`."""
    if there is None or state.moment.pipes is not there.moment.pipes:
        network.put_pipes(lane, state.moment.pipes)
    if there is None or state.moment is not there.moment or state.near is not there.near:
        network.put_moment(lane, state.moment, state.near)
