"""States of the network tried in each Monte Carlo sample, under every load.

Only the stated limits that are not let off count, and tank levels do not.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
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

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class SampleTrialParams:
    """How the solving of the samples is ordered and shared out."""

    likeliest_fires: int = 64
    """So many fires, the tightest in the state as modelled, are tried first. A sample that fails
    one of them needs no more."""
    samples_in_a_task: int = 4
    """The samples that a worker is given at a time."""
    worth_workers: int = 400_000
    """The pipes times steady states, over all samples, above which the workers are used."""


PARAMS = SampleTrialParams()


class Probe(NamedTuple):
    """One state as modelled, and the loads under which it is tried."""

    pipes: Pipes
    growth: float
    """The factor on today's demand."""
    years: float
    """From today to the state."""
    renewed: np.ndarray
    """For each pipe, whether it has been renewed."""
    loads: list[Load]
    """Tightest first."""
    fresh: Pipes | None = None
    """The renewed pipes as they were laid, if they have aged since."""

    def in_future(
        self, ageing: PipeAgeing | None, samples: MonteCarloSamples, sample: int
    ) -> Variant:
        """Return the pipes and demands that this state has in one sample."""
        pace = samples.pace[sample]
        fresh = self.fresh or self.pipes
        existing = self.pipes.roughness
        if ageing:
            existing = ageing.existing(pace * self.years)

        def of_new_pipe(modelled: np.ndarray, as_laid: np.ndarray) -> np.ndarray:
            aged = np.maximum(as_laid + pace * (modelled - as_laid), modelled / 2)
            return np.asarray(aged * samples.new[sample])

        if_renewed = of_new_pipe(self.pipes.roughness, fresh.roughness)
        if_kept = existing * samples.existing[sample]
        pipes = self.pipes._replace(
            roughness=np.where(self.renewed, if_renewed, if_kept),
            twin_roughness=of_new_pipe(self.pipes.twin_roughness, fresh.twin_roughness),
        )
        drift = samples.demand[sample] * np.exp(samples.growth[sample] * self.years)
        return Variant(pipes, float(self.growth * drift))


def probe(state: State, years: float, renewed: np.ndarray, fresh: Pipes | None = None) -> Probe:
    """Return the state with every load that has a limit, is not let off, and could be solved."""
    left_out = {*state.standard.loading.lesser, *state.held.unsolved}
    misses = sorted(state.held.tightest.values(), key=lambda miss: -miss.metres)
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
    samples: MonteCarloSamples,
    loads: list[Load],
) -> list[_Part] | None:
    """Run the task on a few samples at a time, and return its results, or None after a stop."""
    job = setup.job
    loading = setup.stated.loading
    work = len(samples) * loading.effort(loads) * setup.network.n_pipes
    executor = job.executor.if_worth(work > PARAMS.worth_workers).in_threads(all(loading.fast))
    size = PARAMS.samples_in_a_task
    parts = [samples.part(slice(first, first + size)) for first in range(0, len(samples), size)]
    return executor.map_until(job.stop, task, parts)


def failures(
    standard: Standard, tried: Probe, variants: list[Variant], has_failed: list[bool] | None = None
) -> Iterator[list[Miss]]:
    """Yield, for each variant of a probe, some limits that it misses: none only if every load holds.

    For a variant that `has_failed` elsewhere, the likeliest fires are all that is tried.
    """
    if tried.loads:
        standard = standard.at(tried.loads[0].stage)
    calm_loads = list(dict.fromkeys(load._replace(fire=NO_FIRE) for load in tried.loads))
    fires = [load for load in tried.loads if load.fire != NO_FIRE]
    likeliest = fires[: PARAMS.likeliest_fires]
    other_fires = fires[PARAMS.likeliest_fires :]
    flows = any(map(standard.limits_velocity, calm_loads))
    solutions = screening.solve_each(standard.loading, variants, calm_loads, run_flows=flows)
    for index, (variant, solved) in enumerate(zip(variants, solutions, strict=True)):
        misses = _calm_misses(standard, calm_loads, solved)
        misses += _failing_fires(standard, variant, solved, likeliest)
        failed_elsewhere = has_failed and has_failed[index]
        if not misses and not failed_elsewhere:
            misses += _failing_fires(standard, variant, solved, other_fires)
        yield misses


def _calm_misses(standard: Standard, loads: list[Load], solved: dict[Load, Solved]) -> list[Miss]:
    """Return the worst miss of each of these loads that has one. They have no fire."""
    worst = [_worst(standard, load, solved[load]) for load in loads]
    return [miss for miss in worst if miss]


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
    """Return the worst miss of each fire that fails. `solved` has their cases with no fire."""
    misses = []
    for calm_load, calm in solved.items():
        loads = [load for load in fires if load.case == calm_load.case]
        if loads:
            case = FireCase([standard], calm_load, calm.first, variant.growth)
            (survey,) = survey_fires(case, loads, Confirm.NOTHING, Executor())
            misses += [survey.tightest[load] for load in survey.failing]
    return misses
