"""The chance that a design or plan holds, and the search for one that holds often enough."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
from scipy.stats import norm

from rehab.assets.wear.ageing import PipeAgeing
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.hydraulics.standards.misses import Miss
from rehab.studies.context.chance import Chance
from rehab.studies.context.setup import Setup, prepare_on
from rehab.studies.monte_carlo.sampling import MonteCarloSamples
from rehab.studies.monte_carlo.trials import Probe, failures, shared_out

MOST_SEARCHES = 4
CLOSE_ENOUGH = 0.04
MOST_MARGIN = 1.5
FIRST_SPREAD = 0.2
"""A first guess at that of the log of a head loss."""
_Found = TypeVar("_Found")


def chance_of(
    setup: Setup, standard: Standard, probes: list[Probe], futures: MonteCarloSamples
) -> Chance | None:
    """The chance that every one of these states holds. None if there is nothing to try, or no time."""
    missed = missed_in_samples(setup, standard, probes, futures)
    if missed is None:
        return None
    first: dict[tuple[int, str, int], Miss] = {}
    times_missed = Counter[tuple[int, str, int]]()
    for misses in missed:
        first |= {miss.subject: miss for miss in misses if miss.subject not in first}
        times_missed.update({miss.subject for miss in misses})
    most_often = sorted(times_missed, key=lambda subject: (-times_missed[subject], subject))
    worst = [max(miss.metres for miss in misses) for misses in missed if misses]
    return Chance(
        holds=1 - len(worst) / len(futures),
        futures=len(futures),
        thinnest=[(first[subject], times_missed[subject] / len(futures)) for subject in most_often],
        usual_miss=float(np.median(worst)) if worst else 0.0,
    )


def missed_in_samples(
    setup: Setup, standard: Standard, probes: list[Probe], futures: MonteCarloSamples
) -> list[list[Miss]] | None:
    """For each future, limits that these states miss in it."""
    loads = [load for tried in probes for load in tried.loads]
    if not loads or not len(futures) or setup.job.stop.is_set():
        return None
    setup.job.say("Trying it in other futures")
    ages = any(tried.years for tried in probes) and setup.scenario.study != "design"
    task = partial(_missed, standard, setup.ageing if ages else None, probes)
    parts = shared_out(setup, task, futures, loads)
    return None if parts is None else [misses for part in parts for misses in part]


def _missed(
    standard: Standard, ageing: PipeAgeing | None, probes: list[Probe], futures: MonteCarloSamples
) -> list[list[Miss]]:
    missed: list[list[Miss]] = [[] for _ in range(len(futures))]
    for tried in reversed(probes):  # the last is the likeliest to fail
        variants = [tried.in_future(ageing, futures, future) for future in range(len(futures))]
        has_failed = [bool(misses) for misses in missed]
        for misses, more in zip(
            missed, failures(standard, tried, variants, has_failed), strict=True
        ):
            misses += more
    return missed


def with_confidence(
    setup: Setup,
    plain: tuple[_Found, float, Chance],
    search: Callable[[Setup], tuple[_Found, float, Chance | None]],
) -> tuple[_Found, Chance]:
    """The cheapest answer that holds in the share of futures asked for; else the surest.

    Each is found for a network that loses more head in every pipe, by a margin that is aimed by the
    chances so far. An answer is a thing, its cost and its chance.
    """
    wanted = setup.scenario.uncertainty.confidence or 0
    job = setup.job
    known = {0.0: plain}
    too_great = np.inf

    def score(chance: float) -> float:
        return float(norm.ppf(np.clip(chance, 0.02, 0.998)))

    for _ in range(MOST_SEARCHES):
        low = max(margin for margin, own in known.items() if own[2].holds < wanted or not margin)
        above = [margin for margin, own in known.items() if own[2].holds >= wanted]
        if job.stop.is_set() or (
            above and (not min(above) or known[min(above)][2].holds < wanted + CLOSE_ENOUGH)
        ):
            break
        short = score(wanted + 0.01) - score(known[low][2].holds)
        margin = min(low + FIRST_SPREAD * max(short, 0.3), MOST_MARGIN, (low + too_great) / 2)
        if above and min(above) > low:
            span = score(known[min(above)][2].holds) - score(known[low][2].holds)
            margin = low + (min(above) - low) * float(np.clip(short / span, 0.2, 0.85))
        if margin in known:
            break
        thing, cost, chance = search(harder(setup, margin, plain[2]))
        if chance is None:
            too_great = margin
        else:
            known[margin] = thing, cost, chance
    thing, _, chance = min(known.values(), key=lambda own: (-min(own[2].holds, wanted), own[1]))
    return thing, replace(chance, cost_without=plain[1], holds_without=plain[2].holds)


def harder(setup: Setup, margin: float, plain: Chance) -> Setup:
    """As if every pipe were longer. What is exempt stays what truly fails today.

    More loss can keep a pump running, and so raise pressures. Where pumps switch by themselves, the
    minimum pressure is therefore raised, and pipes are lengthened only if other limits are thin.
    """
    network = setup.network
    rows = []
    times = float(np.exp(margin))
    higher = 0.0
    calm = [miss.kind == "min_pressure" and miss.load.fire == NO_FIRE for miss, _ in plain.thinnest]
    if network.switches_itself and any(calm):
        times = 1.0 if all(calm) else times
        higher = min(plain.usual_miss, 5) * margin / FIRST_SPREAD
    for row in network.solver_rows["PIPES"].splitlines():
        words = row.split()
        rows.append(" ".join([*words[:3], repr(float(words[3]) * times), *words[4:]]) + "\n")
    longer = replace(
        network,
        length=network.length * times,
        solver_rows=network.solver_rows | {"PIPES": "".join(rows)},
    )
    return replace(prepare_on(setup, longer, higher), truly_failing=setup.failing_today)
