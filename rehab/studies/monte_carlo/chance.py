"""The chance that a design or plan holds, and the search for one that holds often enough."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from scipy.special import ndtri

from rehab.assets.wear.ageing import PipeAgeing
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.standards.misses import Miss
from rehab.studies.context.chance import Chance
from rehab.studies.context.setup import Setup, prepare_on
from rehab.studies.monte_carlo.sampling import MonteCarloSamples
from rehab.studies.monte_carlo.trials import Probe, failures, shared_out

_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class ConfidenceParams:
    """How the margin is aimed. A margin is the log of a factor on every pipe's head loss."""

    most_searches: int = 4
    """The most margins that are tried."""
    close_enough: float = 0.04
    """An answer whose chance exceeds the confidence by less than this ends the search."""
    overshoot: float = 0.01
    """The chance that is aimed at lies this far above the confidence."""
    most_margin: float = 1.5
    """The largest margin that is tried."""
    first_spread: float = 0.2
    """A first guess at the standard deviation of the log of a head loss."""
    least_step: float = 0.3
    """The least rise of the margin, in those standard deviations."""
    chance_range: tuple[float, float] = (0.02, 0.998)
    """Chances are clipped to this, so that their normal scores are finite."""
    interpolation_range: tuple[float, float] = (0.2, 0.85)
    """Where a margin may lie, as a share of the way from one too small to one that is enough."""
    most_usual_miss: float = 5
    """The most, in metres, by which one standard deviation of margin raises the minimum pressure."""


PARAMS = ConfidenceParams()


@dataclass(frozen=True, eq=False)
class _AnswerAtMargin(Generic[_Answer]):
    """A design or plan, with its cost and its chance in the true network."""

    answer: _Answer
    cost: float
    chance: Chance


def chance_of(
    setup: Setup, standard: Standard, probes: list[Probe], samples: MonteCarloSamples
) -> Chance | None:
    """Return the chance that all these states hold, or None if there is nothing to try or no time."""
    missed = missed_in_samples(setup, standard, probes, samples)
    if missed is None:
        return None
    worst = [max(miss.metres for miss in misses) for misses in missed if misses]
    return Chance(
        holds=1 - len(worst) / len(samples),
        samples=len(samples),
        thinnest=_most_often_missed(missed, len(samples)),
        usual_miss=float(np.median(worst)) if worst else 0.0,
    )


def _most_often_missed(missed: list[list[Miss]], n_samples: int) -> list[tuple[Miss, float]]:
    """Return a miss of each subject and the share of samples that miss it, largest share first."""
    first: dict[tuple[int, str, int], Miss] = {}
    times_missed = Counter[tuple[int, str, int]]()
    for misses in missed:
        first |= {miss.subject: miss for miss in misses if miss.subject not in first}
        times_missed.update({miss.subject for miss in misses})
    most_often = sorted(times_missed, key=lambda subject: (-times_missed[subject], subject))
    return [(first[subject], times_missed[subject] / n_samples) for subject in most_often]


def missed_in_samples(
    setup: Setup, standard: Standard, probes: list[Probe], samples: MonteCarloSamples
) -> list[list[Miss]] | None:
    """Return, for each sample, some limits that these states miss in it.

    Returns None if there is nothing to try, or after a stop.
    """
    loads = [load for tried in probes for load in tried.loads]
    if not loads or not len(samples) or setup.job.stop.is_set():
        return None
    setup.job.say("Trying it in Monte Carlo samples")
    task = partial(_missed, standard, _ageing_of(setup, probes), probes)
    parts = shared_out(setup, task, samples, loads)
    if parts is None:
        return None
    return [misses for part in parts for misses in part]


def _ageing_of(setup: Setup, probes: list[Probe]) -> PipeAgeing | None:
    """Return how the pipes age, or None if they do not: today, or in a design."""
    if any(tried.years for tried in probes) and setup.scenario.study != "design":
        return setup.ageing
    return None


def _missed(
    standard: Standard, ageing: PipeAgeing | None, probes: list[Probe], samples: MonteCarloSamples
) -> list[list[Miss]]:
    """Return the misses in each sample. This is one worker's task."""
    missed: list[list[Miss]] = [[] for _ in range(len(samples))]
    for tried in reversed(probes):  # the last is the likeliest to fail
        variants = [tried.in_future(ageing, samples, sample) for sample in range(len(samples))]
        has_failed = [bool(misses) for misses in missed]
        of_this_probe = failures(standard, tried, variants, has_failed)
        for misses, more in zip(missed, of_this_probe, strict=True):
            misses += more
    return missed


def with_confidence(
    setup: Setup,
    plain: tuple[_Answer, float, Chance],
    search: Callable[[Setup], tuple[_Answer, float, Chance | None]],
) -> tuple[_Answer, Chance]:
    """Return the cheapest answer that holds in the share of samples asked for, or else the surest.

    `plain` is the answer with no margin, its cost and its chance. `search` returns the same three
    for a network that loses more head in every pipe, by a margin that is aimed by the chances so far.
    """
    wanted = setup.scenario.uncertainty.confidence or 0
    no_margin = _AnswerAtMargin(*plain)
    by_margin = {0.0: no_margin}
    too_great = np.inf
    for _ in range(PARAMS.most_searches):
        chances = {margin: tried.chance.holds for margin, tried in by_margin.items()}
        if setup.job.stop.is_set() or _is_settled(chances, wanted):
            break
        margin = _next_margin(chances, wanted, too_great)
        if margin in by_margin:
            break
        answer, cost, chance = search(harder(setup, margin, no_margin.chance))
        if chance is None:
            too_great = margin
        else:
            by_margin[margin] = _AnswerAtMargin(answer, cost, chance)
    best = min(by_margin.values(), key=lambda tried: (-min(tried.chance.holds, wanted), tried.cost))
    return best.answer, replace(
        best.chance, cost_without=no_margin.cost, holds_without=no_margin.chance.holds
    )


def _least_sufficient(chances: dict[float, float], wanted: float) -> float | None:
    """Return the least margin whose chance is as high as is wanted, if there is one."""
    return min((margin for margin, holds in chances.items() if holds >= wanted), default=None)


def _is_settled(chances: dict[float, float], wanted: float) -> bool:
    """Return whether no margin is needed, or one gives little more than the wanted chance."""
    sufficient = _least_sufficient(chances, wanted)
    if sufficient is None:
        return False
    return sufficient == 0 or chances[sufficient] < wanted + PARAMS.close_enough


def _next_margin(chances: dict[float, float], wanted: float, too_great: float) -> float:
    """Return the margin to try next, taking the chance's normal score as linear in the margin.

    `chances` has the chance at each margin so far. At `too_great`, no answer was found.
    """
    low = max(margin for margin, holds in chances.items() if holds < wanted or margin == 0)
    high = _least_sufficient(chances, wanted)
    score_needed = _normal_score(wanted + PARAMS.overshoot) - _normal_score(chances[low])
    if high is not None and high > low:
        span = _normal_score(chances[high]) - _normal_score(chances[low])
        share = float(np.clip(score_needed / span, *PARAMS.interpolation_range))
        return low + (high - low) * share
    step = PARAMS.first_spread * max(score_needed, PARAMS.least_step)
    return min(low + step, PARAMS.most_margin, (low + too_great) / 2)


def _normal_score(chance: float) -> float:
    """Return the standard normal quantile of a chance."""
    return float(ndtri(np.clip(chance, *PARAMS.chance_range)))


def harder(setup: Setup, margin: float, plain: Chance) -> Setup:
    """Return the setup as if every pipe were longer. What is exempt stays what truly fails today.

    More loss can keep a pump running, and so raise pressures. Where pumps switch by themselves, the
    minimum pressure is therefore raised, and pipes are lengthened only if other limits are thin.
    """
    network = setup.network
    length_factor = float(np.exp(margin))
    extra_pressure = 0.0
    is_calm_pressure = [
        miss.kind == "min_pressure" and miss.load.fire == NO_FIRE for miss, _ in plain.thinnest
    ]
    if network.switches_itself and any(is_calm_pressure):
        if all(is_calm_pressure):
            length_factor = 1.0
        usual_miss = min(plain.usual_miss, PARAMS.most_usual_miss)
        extra_pressure = usual_miss * margin / PARAMS.first_spread
    rows = []
    for row in network.solver_rows["PIPES"].splitlines():
        words = row.split()
        length = float(words[3]) * length_factor
        rows.append(" ".join([*words[:3], repr(length), *words[4:]]) + "\n")
    longer = replace(
        network,
        length=network.length * length_factor,
        solver_rows=network.solver_rows | {"PIPES": "".join(rows)},
    )
    return replace(prepare_on(setup, longer, extra_pressure), truly_failing=setup.failing_today)
