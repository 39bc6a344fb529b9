"""States of the network tried in each future, under every load.

Only the stated limits that are not let off count, and tank levels do not.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from rehab.assets.wear.ageing import PipeAgeing
from rehab.hydraulics.standards.limits import AT_TANKS, NO_HARM, TOLERANCE, UNSOLVED, Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Load, Solved
from rehab.hydraulics.standards.misses import Miss
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.fire_survey import FireCase, survey_fires
from rehab.hydraulics.surveys.screening import Variant
from rehab.network.model import Pipes
from rehab.parallel import Executor
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.monte_carlo.sampling import MonteCarloSamples

LIKELIEST = 64
"""So many fires, the tightest in the state as modelled, are tried first. A future that fails one
of them needs no more."""
FUTURES_IN_A_TASK = 4
WORTH_WORKERS = 400_000
"""Pipes times steady states, over all futures."""
_Part = TypeVar("_Part")


class Probe(NamedTuple):
    """One state as modelled, and the loads under which it is tried."""

    pipes: Pipes
    growth: float
    years: float
    renewed: np.ndarray
    loads: list[Load]
    """Tightest first."""
    fresh: Pipes | None = None
    """The renewed pipes as they were laid, if they have aged since."""

    def in_future(
        self, ageing: PipeAgeing | None, futures: MonteCarloSamples, future: int
    ) -> Variant:
        """The pipes and demands that this state has in one future."""
        pace = futures.pace[future]
        fresh = self.fresh or self.pipes
        existing = ageing.existing(pace * self.years) if ageing else self.pipes.roughness

        def renewed(now: np.ndarray, laid: np.ndarray) -> np.ndarray:
            aged = np.maximum(laid + pace * (now - laid), now / 2)
            return np.asarray(aged * futures.new[future])

        pipes = self.pipes._replace(
            roughness=np.where(
                self.renewed,
                renewed(self.pipes.roughness, fresh.roughness),
                existing * futures.existing[future],
            ),
            twin_roughness=renewed(self.pipes.twin_roughness, fresh.twin_roughness),
        )
        drift = futures.demand[future] * np.exp(futures.growth[future] * self.years)
        return Variant(pipes, float(self.growth * drift))


def probe(state: State, years: float, renewed: np.ndarray, fresh: Pipes | None = None) -> Probe:
    """The state, with every load that has a limit, is not let off, and could be solved."""
    found = state.held
    left_out = {*state.standard.loading.lesser, *found.unsolved}
    misses = sorted(found.tightest.values(), key=lambda miss: -miss.metres)
    loads = [miss.load for miss in misses if miss.load not in left_out]
    loads = [load for load in loads if _judged_kinds(state.standard, load)]
    return Probe(state.pipes, state.growth, years, renewed, loads, fresh)


def has_limit(standard: Standard, load: Load) -> bool:
    """Whether anything is judged under a load with no fire."""
    bounds = standard.bounds_for(load)
    return any(np.isfinite(bounds[kind]).any() for kind in _judged_kinds(standard, load))


def _judged_kinds(standard: Standard, load: Load) -> list[str]:
    kinds = standard.bounds_for(load._replace(fire=NO_FIRE))
    return [kind for kind in kinds if kind not in (*AT_TANKS, *NO_HARM, *standard.soft)]


def shared_out(
    setup: Setup,
    task: Callable[[MonteCarloSamples], _Part],
    futures: MonteCarloSamples,
    loads: list[Load],
) -> list[_Part] | None:
    """The task's results for a few futures at a time, on the workers if it is worth it. None if stopped."""
    job = setup.job
    work = len(futures) * setup.stated.loading.effort(loads) * setup.network.n_pipes
    executor = job.executor.if_worth(work > WORTH_WORKERS).in_threads(
        all(setup.stated.loading.fast)
    )
    firsts = range(0, len(futures), FUTURES_IN_A_TASK)
    parts = [futures.part(slice(first, first + FUTURES_IN_A_TASK)) for first in firsts]
    return executor.map_until(job.stop, task, parts)


def failures(
    standard: Standard, tried: Probe, variants: list[Variant], has_failed: list[bool] | None = None
) -> Iterator[list[Miss]]:
    """For each variant of a probe, limits that it misses: none only if every load holds.

    For those that `has_failed` elsewhere, the likeliest fires are all that is tried.
    """
    standard = standard.at(tried.loads[0].stage) if tried.loads else standard
    calm_loads = list(dict.fromkeys(load._replace(fire=NO_FIRE) for load in tried.loads))
    fires = [load for load in tried.loads if load.fire != NO_FIRE]
    flows = any(map(standard.limits_velocity, calm_loads))
    each = screening.solve_each(standard.loading, variants, calm_loads, run_flows=flows)
    for place, (variant, solved) in enumerate(zip(variants, each, strict=True)):
        misses = [miss for load in calm_loads if (miss := _worst(standard, load, solved[load]))]
        misses += _failing_fires(standard, variant, solved, fires[:LIKELIEST])
        if not misses and not (has_failed and has_failed[place]):
            misses += _failing_fires(standard, variant, solved, fires[LIKELIEST:])
        yield misses


def _worst(standard: Standard, load: Load, solved: Solved) -> Miss | None:
    """The limit that a load with no fire misses most, if it misses any."""
    if not solved.converged:
        return Miss(load, "min_pressure", 0, UNSOLVED)
    floored = standard.floored.get((load.case, load.stage), {})
    misses = []
    excess = standard.excess(load, solved)
    for kind in _judged_kinds(standard, load):
        stated = np.where(floored.get(kind, False), -np.inf, excess[kind])
        misses.append(Miss(load, kind, int(stated.argmax()), float(stated.max())))
    missed = [miss for miss in misses if miss.excess > TOLERANCE]
    return max(missed, key=lambda miss: miss.metres, default=None)


def _failing_fires(
    standard: Standard, variant: Variant, solved: dict[Load, Solved], fires: list[Load]
) -> list[Miss]:
    misses = []
    for calm_load, calm in solved.items():
        if loads := [load for load in fires if load.case == calm_load.case]:
            case = FireCase([standard], calm_load, calm.first, variant.growth)
            (found,) = survey_fires(case, loads, Confirm.NOTHING, Executor())
            misses += [found.tightest[load] for load in found.failing]
    return misses
