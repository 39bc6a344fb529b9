"""States of the network tried in each future, under the loads that are nearest to failing.

Tanks and pumps start as the nominal run has them, and only the stated limits that are not let off count.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.assets.ageing import Ageing
from rehab.hydraulics.held import held_engine
from rehab.hydraulics.limits import AT_TANKS, METRES, NO_HARM, SIGN, UNSOLVED, Standard
from rehab.hydraulics.loading import NO_FIRE, Load
from rehab.hydraulics.solution import Moment
from rehab.hydraulics.survey import Miss
from rehab.network.model import Pipes
from rehab.parallel import Executor
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.futures.sampling import Futures

LOAD_WORK, MOST_LOADS = 40_000, 24
"""Pipes times loads, in one future."""


@dataclass(frozen=True, eq=False)
class Probe:
    """One state, and the loads under which it is tried."""

    pipes: Pipes
    growth: float
    years: float
    renewed: np.ndarray
    loads: list[tuple[Load, Moment]]
    fresh: Pipes | None = None
    """The renewed pipes as they were laid, if they have aged since."""


class Tried(NamedTuple):
    """A row for each future, and a column for each load of each probe."""

    excess: np.ndarray
    """Of the tightest limit, in metres."""
    element: np.ndarray
    kind: np.ndarray


def tightest(setup: Setup, states: list[State], share: float = 1.0) -> list[list[Miss]]:
    """For each state, its part of the tightest loads of all."""
    thorough = (
        4 if setup.scenario.uncertainty.confidence or setup.scenario.uncertainty.samples else 1
    )
    most = int(
        np.clip(share * thorough * LOAD_WORK / setup.network.n_pipes, 2, MOST_LOADS * thorough)
    )
    found = [
        (at, miss)
        for at, state in enumerate(states)
        for miss in (on_pipes(state, own) for own in state.held.tightest.values())
        if miss.load not in state.standard.loading.lesser
        and miss.load not in state.held.unsolved
        and miss.kind in SIGN.keys() - {*AT_TANKS, *NO_HARM}
    ]
    found = sorted(found, key=lambda own: -own[1].metres)[:most]
    return [[miss for own, miss in found if own == at] for at in range(len(states))]


def on_pipes(state: State, miss: Miss) -> Miss:
    """The load's tightest limit in this state, and so its time, leaving out a run's tanks."""
    case = state.held.calm.get(miss.load.case)
    if not case or not state.standard.loading.cases[miss.load.case].span:
        return miss
    kinds = sorted(case.excess.keys() & SIGN.keys() - {*AT_TANKS, *NO_HARM, *state.standard.soft})
    excess = {
        kind: np.where(case.floored.get(kind, False), -np.inf, case.excess[kind]) for kind in kinds
    }
    if not (kind := max(kinds, key=lambda own: METRES[own] * excess[own].max(), default=None)):
        return miss
    at = int(excess[kind].argmax())
    return Miss(miss.load, kind, at, float(excess[kind][at]), int(case.blame[kind][0, at]))


def probe(
    state: State, misses: list[Miss], years: float, renewed: np.ndarray, fresh: Pipes | None = None
) -> Probe:
    loading, moments, misses = state.standard.loading, {}, [on_pipes(state, own) for own in misses]
    for case, time in sorted({(miss.load.case, miss.time) for miss in misses}):
        moments[case, time] = loading.at(state.pipes, Load(case), time, state.growth).moment
    stage = state.held.stage
    loads = [
        (miss.load._replace(stage=stage), moments[miss.load.case, miss.time]) for miss in misses
    ]
    return Probe(state.pipes, state.growth, years, renewed, loads, fresh)


def try_in(setup: Setup, standard: Standard, probes: list[Probe], futures: Futures) -> Tried:
    ageing = (
        setup.ageing
        if any(own.years for own in probes) and setup.scenario.study != "design"
        else None
    )
    work = len(futures) * sum(len(own.loads) for own in probes) * setup.network.n_pipes
    executor, size = (setup.job.executor, 10) if work > 400_000 else (Executor(), len(futures))
    parts = [futures.part(slice(at, at + size)) for at in range(0, len(futures), size)]
    rows = np.concatenate(executor.map(partial(_solved, standard, ageing, probes), parts))
    return Tried(
        rows[..., 0], rows[..., 1].astype(int), np.array(list(SIGN))[rows[..., 2].astype(int)]
    )


def _solved(
    standard: Standard, ageing: Ageing | None, probes: list[Probe], futures: Futures
) -> np.ndarray:
    loading, rows = standard.loading, []
    held = held_engine(loading.model)
    for at in range(len(futures)):
        for own in probes:
            pipes, holding = _pipes(own, ageing, futures, at), None
            growth = own.growth * futures.demand[at] * np.exp(futures.growth[at] * own.years)
            for load, moment in own.loads:
                if not (warm := moment is holding):
                    held.hold((holding := moment)._replace(pipes=pipes))
                held.set_draw(loading.draw(load.case, growth)._replace(fire=loading.fire_at(load)))
                solution = held.disturb(
                    warm, standard.limits_velocity(load) or bool(standard.monotone)
                )
                excess = standard.excess(load, solution) if solution.converged else None
                rows.append(_worst(standard, load, excess))
    return np.array(rows).reshape(len(futures), -1, 3)


def _worst(
    standard: Standard, load: Load, excess: dict[str, np.ndarray] | None
) -> tuple[float, int, int]:
    if excess is None:
        return UNSOLVED, max(load.fire, 0), 0
    floored, found = standard.floored.get((load.case, load.stage), {}), [(-np.inf, 0, 0)]
    for number, kind in enumerate(SIGN):
        if kind in excess and kind not in (*NO_HARM, *standard.soft):
            own = np.where(floored.get(kind, False) & (load.fire == NO_FIRE), -np.inf, excess[kind])
            found.append((METRES[kind] * float(own.max()), int(own.argmax()), number))
    return max(found)


def _pipes(own: Probe, ageing: Ageing | None, futures: Futures, at: int) -> Pipes:
    pipes, pace, fresh = own.pipes, futures.pace[at], own.fresh or own.pipes
    old = ageing.existing(pace * own.years) if ageing else pipes.roughness

    def renewed(now: np.ndarray, laid: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(laid + pace * (now - laid), now / 2) * futures.new[at])

    return pipes._replace(
        roughness=np.where(
            own.renewed, renewed(pipes.roughness, fresh.roughness), old * futures.existing[at]
        ),
        twin_roughness=renewed(pipes.twin_roughness, fresh.twin_roughness),
    )
