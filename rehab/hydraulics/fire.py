"""The fire flow that each junction can give while every covered junction keeps its residual."""

from functools import partial

import numpy as np

from rehab.hydraulics.held import held_engine
from rehab.hydraulics.limits import TOLERANCE, Standard
from rehab.hydraulics.loading import Load
from rehab.hydraulics.survey import SWEEP_SHARE
from rehab.network.model import Pipes
from rehab.parallel import Executor

MOST = 3.0
"""Flows are followed up to this multiple of the one required."""
CLOSE_ENOUGH = 0.01
FEW = 25


def available_flow(
    standard: Standard,
    pipes: Pipes,
    case: int,
    growth: float,
    executor: Executor,
    only: list[int] | None = None,
    guess: np.ndarray | None = None,
) -> np.ndarray:
    """By junction; NaN where the case has no fire. Each flow given was solved, and held.

    A good guess, also by junction, halves the solves for many sites, at the price of a little
    precision.
    """
    sites = only if only is not None else list(standard.loading.cases[case].fires)
    size, guess = SWEEP_SHARE // 4, guess if len(sites) > FEW else None
    shares = [sites[at : at + size] for at in range(0, len(sites), size)]
    flows = np.full(standard.loading.model.network.n_junctions, np.nan)
    parts = executor.map(partial(_sweep, standard, pipes, case, growth, guess), shares)
    flows[sites] = np.concatenate([np.zeros(0), *parts])
    return flows


def _sweep(
    standard: Standard,
    pipes: Pipes,
    case: int,
    growth: float,
    guess: np.ndarray | None,
    sites: list[int],
) -> np.ndarray:
    loading = standard.loading
    required = loading.cases[case].fire_flow
    calm, held = loading.calm(pipes, case, growth), held_engine(loading.model)
    held.hold(calm.moment)
    found = np.zeros(len(sites))
    for at, site in enumerate(sites):
        low = standard.bounds_for(Load(case, site))["fire_pressure"]
        spare = calm.pressure - low
        watched = (
            spare >= -TOLERANCE
        )  # a junction that is short with no fire says nothing of this one
        holds, fails, flow, before = 0.0, np.inf, required, (0.0, spare[watched])
        if guess is not None and guess[site] > 0:
            flow = guess[site]
        for attempt in range(12 if watched[site] and calm.converged else 0):
            held.set_draw(loading.draw(case, growth)._replace(fire=(site, flow)))
            solution = held.disturb(warm=at + attempt > 0, flows=False)
            left = (solution.pressure - low)[watched]
            holds, fails = (
                (flow, fails) if solution.converged and left.min() >= -TOLERANCE else (holds, flow)
            )
            # Losses grow about as the flow to the power 1.85: a secant step in that variable.
            slope = (before[1] - left) / (flow**1.85 - before[0] ** 1.85)
            reach = (flow**1.85 + left[slope > 0] / slope[slope > 0]).min(initial=np.inf)
            aim, before = min(max(reach, 0) ** (1 / 1.85), MOST * required), (flow, left)
            if holds >= (1 - CLOSE_ENOUGH) * min(fails, aim if holds == flow else MOST * required):
                break
            aim *= 1 if aim == MOST * required else 1 - CLOSE_ENOUGH / 2
            flow = aim if holds < aim < fails else (holds + min(fails, MOST * required)) / 2
        found[at] = holds
    return found
