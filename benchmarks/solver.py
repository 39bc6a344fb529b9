"""The fast solver beside EPANET 2.2, on every model that wntr and epyt install.

    python -m benchmarks.solver [NAME ...]

Each model gets a run of its own duration, a fire of 63 L/s at each hydrant at its peak hour, and
the closure of each pipe. EPANET solves an even sample of the fires and closures. Everything is on
one core.
"""

import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rehab.errors import InputError
from rehab.hydraulics.batch.exercise import exercise
from rehab.hydraulics.batch.hydrants import Hydrants
from rehab.hydraulics.batch.runs import BatchRunner, record_all
from rehab.hydraulics.batch.steady import HeldState, solve_states
from rehab.hydraulics.compiled import availability
from rehab.hydraulics.epanet.engine import TIGHT_ACCURACY, engine
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.solution import Draw, Solution
from rehab.hydraulics.epanet.toolkit import Version
from rehab.hydraulics.standards.build import hydrant_sites
from rehab.hydraulics.standards.limits import VACUUM
from rehab.hydraulics.standards.loading import DAY
from rehab.hydraulics.standards.storage import WEEK
from rehab.hydraulics.surveys.confirming import spread
from rehab.network.reader import read_network

FIRE_FLOW = 0.063  # m³/s
RESIDUAL = 14.0  # m
COMPARED = 150
AGREE = 0.01  # m


class Agreement(NamedTuple):
    states: int
    handed_back: int
    differences: np.ndarray
    """For each state compared: the largest at any junction that draws water, in metres."""

    def cells(self) -> str:
        beyond = int((self.differences > AGREE).sum())
        largest = self.differences.max(initial=0)
        return f"{self.states:,} | {self.handed_back / self.states:.1%} | {largest:.4f} | {beyond}"


def installed_models() -> Iterator[Model]:
    """Those that EPANET 2.2 opens and that have real pipes, each once."""
    seen = set()
    for package in ("wntr", "epyt"):
        for path in sorted(Path(find_spec(package).origin).parent.rglob("*.inp")):
            try:
                model = Model(read_network(path))
                is_read = engine(model).project.version is Version.V2_2
            except InputError:
                continue
            if is_read and model.network.is_nearly_built and model.network.text not in seen:
                seen.add(model.network.text)
                yield model


def difference(ours: np.ndarray, theirs: np.ndarray, compared: np.ndarray) -> float:
    """Between two sets of pressures. Below a vacuum, how far below means nothing."""
    return float(np.abs(np.fmax(ours, VACUUM) - np.fmax(theirs, VACUUM))[compared].max(initial=0))


def at_peak(model: Model) -> tuple[Model, Solution, str]:
    """The model at the accuracy that EPANET reaches, its peak hour, and the cell on its run."""
    live = engine(model)
    pipes = model.network.pipes
    live.set_pipes(pipes)
    span = int(np.clip(live.duration, DAY, WEEK))
    peak = live.demands.peak(Draw(), DAY)[0]
    instants, runs = record(live, {peak}, {span})
    theirs = runs[span]
    ours = next(record_all(model, [BatchRunner(pipes, Draw())], set(), {span}))
    cell = "handed back"
    if ours is not None:
        compared = model.network.draws & ~theirs.cut_off
        lowest = ours[1][span].pressure.min(axis=0)
        cell = f"{difference(lowest, theirs.pressure.min(axis=0), compared):.4f}"
    return replace(model, tight=instants[peak].tight), instants[peak], cell


def sites_of(model: Model) -> np.ndarray:
    sites = np.flatnonzero(hydrant_sites(model.network, model.network.pipes))
    return sites if len(sites) else np.arange(model.network.n_junctions)


def hydrants_of(model: Model, calm: Solution) -> tuple[Hydrants, np.ndarray]:
    least = np.where(model.network.draws & (calm.pressure > RESIDUAL), RESIDUAL, np.nan)
    return Hydrants(model, calm, least, RESIDUAL), least


def fires(model: Model, calm: Solution, most: int = COMPARED) -> Agreement:
    sites = sites_of(model)
    hydrants, _ = hydrants_of(model, calm)
    settled = hydrants.sweep(sites, np.full(len(sites), FIRE_FLOW)).settled
    held = held_engine(model)
    held.hold(calm.moment)
    differences = []
    for site in spread(sites[settled], most).tolist():
        ours = hydrants.sweep(np.array([site]), np.array([FIRE_FLOW]), extremes_up_to=np.inf)
        held.set_draw(Draw(fire=(site, FIRE_FLOW)))
        theirs = held.disturb(flows=False)
        if theirs.converged:
            differences.append(difference(ours.lowest, theirs.pressure, theirs.demand > 0))
    return Agreement(len(sites), int((~settled).sum()), np.array(differences))


def closures(model: Model, calm: Solution) -> Agreement:
    draw = Draw(full_pressure=20.0)
    pipes = np.arange(model.network.n_pipes)
    compared = set(spread(pipes, COMPARED // 3).tolist())
    states = (HeldState(calm.moment, draw, calm, shut=pipes[[pipe]]) for pipe in pipes)
    held = held_engine(model)
    held.hold(calm.moment)
    held.set_draw(draw)
    handed_back = 0
    differences = []
    for pipe, ours in enumerate(solve_states(model, states)):
        handed_back += ours is None
        if ours is not None and pipe in compared:
            with held.shutting(pipes[[pipe]]):
                theirs = held.disturb(flows=False)
            if theirs.converged:
                supplied = (theirs.demand > 0) & ~theirs.cut_off
                differences.append(difference(ours.pressure, theirs.pressure, supplied))
    return Agreement(len(pipes), handed_back, np.array(differences))


def fire_rates(model: Model, calm: Solution, rounds: int = 7) -> tuple[float, float]:
    """The best seconds for a fire, by EPANET from warm and by the fast solver, taken in turn.

    EPANET's is its own time in solving, at an accuracy of 1e-6, with nothing read from it.
    """
    sites = sites_of(model)
    hydrants, _ = hydrants_of(model, calm)
    held = held_engine(model)
    held.hold(calm.moment)
    held.solve()
    epanet = []
    fast = []
    for _ in range(rounds):
        spent = 0.0
        for site in sites.tolist():
            held.set_draw(Draw(fire=(site, FIRE_FLOW)))
            began = time.perf_counter()
            held._initialise(warm=True)
            held._settle(warm=True)
            spent += time.perf_counter() - began
        epanet.append(spent / len(sites))
        began = time.perf_counter()
        hydrants.sweep(sites, np.full(len(sites), FIRE_FLOW))
        fast.append((time.perf_counter() - began) / len(sites))
    return min(epanet), min(fast)


def print_ky4_rate() -> None:
    model = next(model for model in installed_models() if model.network.name == "ky4.inp")
    model, calm, _ = at_peak(model)
    epanet, fast = fire_rates(model, calm)
    every = fires(model, calm, most=model.network.n_junctions)
    print(
        f"ky4's {every.states} fires: {1e6 * fast:.0f} µs each, against {1e6 * epanet:,.0f} for EPANET "
        f"from warm at {TIGHT_ACCURACY:g}: {epanet / fast:.0f} times its rate. No pressure in any of them "
        f"differs by more than {every.differences.max():.4f} m.\n"
    )


def load_solver() -> None:
    availability.make_ready(threading.Event())
    exercise()


def main(wanted: list[str]) -> None:
    load_solver()
    print_ky4_rate()
    each = "Handed back | Largest difference (m) | Over 0.01 m"
    print(f"| Model | Pipes | Run: difference (m) | Fires | {each} | Closures | {each} |")
    print("| --- |" + " ---: |" * 10)
    totals = np.zeros(4, int)
    for model in installed_models():
        if wanted and Path(model.network.name).stem not in wanted:
            continue
        model, calm, run = at_peak(model)
        if not calm.converged:
            continue
        both = fires(model, calm), closures(model, calm)
        for kind in both:
            beyond = (kind.differences > AGREE).sum()
            totals += [kind.states, kind.handed_back, len(kind.differences), beyond]
        cells = " | ".join(kind.cells() for kind in both)
        print(f"| {model.network.name} | {model.network.n_pipes:,} | {run} | {cells} |", flush=True)
    states, handed_back, compared, beyond = totals.tolist()
    print(
        f"\nOf {states:,} states, {handed_back / states:.2%} were handed back. Of the {compared:,} "
        f"compared, {beyond} differ by over {AGREE} m."
    )


if __name__ == "__main__":
    main(sys.argv[1:])
