"""Steady states at moments of a run: with a fire, with pipes shut, or with other pipes."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.batch.prepared import PRECISE, Lane, PreparedModel, demand_law, prepare
from rehab.hydraulics.compiled.availability import kernel
from rehab.hydraulics.compiled.tables import IDLE, LANES, SETTLED, SOLVING, DemandLaw
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Draw, Moment, Solution


class HeldState(NamedTuple):
    """A steady state to solve, in which the tanks keep a moment's levels and the clock stands."""

    moment: Moment
    draw: Draw
    near: Solution | None = None
    """A solved state like it, which saves iterations."""
    shut: np.ndarray | None = None
    """The pipes that are shut, if any."""
    follows: bool = False
    """If EPANET solves it, it may start from the state that it solved last."""


def solve_states(
    model: Model, states: Iterable[HeldState], heed_rules: bool = True, tolerance: float = PRECISE
) -> Iterator[Solution | None]:
    """Yield each state's solution, in turn; None for one that is handed back to EPANET.

    With `heed_rules`, a state in which a rule would act is handed back. `tolerance` is the error
    of head, in metres, at which a state is settled.
    """
    epanet = engine(model)
    for law, same_law in groupby(states, key=lambda state: demand_law(epanet, state.draw)):
        prepared = prepare(model, law)
        while group := list(islice(same_law, LANES)):
            demands = [epanet.demands.at(state.draw, state.moment.time) for state in group]
            yield from _solve_group(prepared, law, group, demands, heed_rules, tolerance)


def _solve_group(
    prepared: PreparedModel,
    law: DemandLaw,
    group: list[HeldState],
    demands: list[np.ndarray],
    heed_rules: bool,
    tolerance: float,
) -> list[Solution | None]:
    """Solve up to LANES states side by side."""
    work = prepared.work
    first = group[0]
    # Filling every lane at once is quick, and leaves no lane empty.
    _put_state(prepared, slice(None), first, None)
    for lane, state in enumerate(group):
        _put_state(prepared, lane, state, first)
        prepared.put_demand(lane, demands[lane])
        if state.shut is not None:
            prepared.isolate(lane, state.shut)
    work.outcome[:] = IDLE
    work.outcome[: len(group)] = SOLVING
    kernel().solve_held(prepared.graph, prepared.equipment, law, work, tolerance, heed_rules)
    solutions: list[Solution | None] = [None] * len(group)
    for lane, state in enumerate(group):
        if work.outcome[lane] == SETTLED:
            raw = prepared.raw(lane, law)
            solutions[lane] = prepared.solution(state.moment.pipes, demands[lane], raw)
    return solutions


def _put_state(
    prepared: PreparedModel, lane: Lane, state: HeldState, present: HeldState | None
) -> None:
    """Put a state in a lane, skipping what it shares with the state that is `present` there."""
    if present is None or state.moment.pipes is not present.moment.pipes:
        prepared.put_pipes(lane, state.moment.pipes)
    if present is None or state.moment is not present.moment or state.near is not present.near:
        prepared.put_moment(lane, state.moment, state.near)
