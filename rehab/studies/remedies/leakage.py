"""The reducing valves that leave least leakage: where they stand, and their settings.

Valves are added one at a time, each where it helps most. Then each in turn is moved to wherever is
best beside the others, until no move gains. Places are compared at a few hours of the day; the
best are then set for every hour, and checked under every load.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import networkx as nx
import numpy as np

from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.recording import record
from rehab.hydraulics.epanet.solution import Draw, Moment, Solution
from rehab.hydraulics.epanet.toolkit import LinkState
from rehab.hydraulics.standards.limits import LOW_PRESSURE, Standard
from rehab.hydraulics.standards.loading import DAY, HOUR, Load
from rehab.hydraulics.surveys.survey import survey
from rehab.network.model import Network, Pipes
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup
from rehab.studies.remedies.changed import carried, drawn
from rehab.studies.remedies.failing import named_pipes
from rehab.studies.remedies.kinds.reducing_valve import ReducingValve, valve_at
from rehab.studies.remedies.remedy import Remedy
from rehab.studies.remedies.valve_settings import WIDE_OPEN, Hour, Tuner, leakage_of
from rehab.studies.remedies.zones import Crossing, open_links

RISES = (0.02, 0.1, 0.3, 0.6, 1, 1.5, 2, 3, 4, 6, 8, 11, 15, 20, 30, 50)
"""Metres by which all settings are raised, where a fire or a tank needs more than the hours do."""


@dataclass(frozen=True)
class LeakageParams:
    """How hard the search tries."""

    sample_hours: int = 2
    """At which places are compared."""
    sample_steps: int = 10
    work: int = 5000
    """Places times pipes. A larger network is offered only the places that carry most."""
    fewest_places: int = 20
    rivals: int = 3
    """The best sets of places that are set for every hour."""
    least_gain: float = 0.002
    """Of the leakage. A valve that saves less is not built."""
    seconds: float = 40.0
    """After which no valve is moved again, unless she has set a limit of her own."""


class ValvePlace(NamedTuple):
    crossing: Crossing
    is_shut: bool = False
    """Whether the pipe is shut there, and has no valve."""


Places = tuple[ValvePlace, ...]


class Sample(NamedTuple):
    """A moment of her own network, with what must hold then."""

    solution: Solution
    draw: Draw
    least: np.ndarray
    share: float
    hour: int
    """Of the day."""


def junction_weights(network: Network) -> np.ndarray:
    """Each junction's share of the length of main that ends at junctions."""
    pipes = slice(network.n_pipes)
    ends = np.r_[network.start[pipes], network.end[pipes]]
    length = np.bincount(ends, np.tile(network.length, 2), len(network.node_ids))[
        : network.n_junctions
    ]
    return np.asarray(length / length.sum())


def mean_leakage(standard: Standard, pipes: Pipes, growth: float, weights: np.ndarray) -> float:
    """Over the hours of the first case that has no fire: in m³/s, or with no emitters the mean pressure."""
    return _mean_of(_samples(standard, pipes, growth), weights)


def _mean_of(samples: list[Sample], weights: np.ndarray) -> float:
    return sum(sample.share * leakage_of(sample.solution, weights) for sample in samples)


def least_leakage(
    setup: Setup, held: Standard, settings: Remedies, params: LeakageParams | None = None
) -> list[Remedy]:
    """The best valves found that keep every limit of `held`; none if none is worth building."""
    params = params or LeakageParams()
    samples = _samples(held, setup.reference, setup.growth)
    weights = junction_weights(setup.network)
    trial = partial(
        _leakage_with, setup.network, held.loading.model, weights, _few(samples, params), params
    )
    today = _mean_of(samples, weights)
    best: tuple[float, list[Remedy]] = today * (1 - params.least_gain), []
    ranked = _Placing(setup, settings, samples, trial, params).ranked()
    passed = 0
    for places in ranked[: 4 * params.rivals]:
        setup.job.say("Setting the valves")
        valves = _set_for_the_day(setup, settings, places, samples, weights)
        if checked := _holding(setup, held, valves):
            with_valves = carried(held, checked)
            standard = with_valves.standard
            pipes = with_valves.pipes(setup.reference)
            best = min(
                best,
                (mean_leakage(standard, pipes, setup.growth, weights), checked),
                key=lambda one: one[0],
            )
            passed += 1
        if passed == params.rivals or setup.job.stop.is_set():
            break
    return best[1]


def _samples(standard: Standard, pipes: Pipes, growth: float) -> list[Sample]:
    """Each hour of a case that runs, and the moment of one that does not. Fires are left to the last check."""
    loading = standard.loading
    live = engine(loading.model)
    live.set_pipes(pipes)
    calm = [number for number, case in enumerate(loading.cases) if not case.fires] or [0]
    samples = []
    for number in calm:
        case = loading.cases[number]
        bounds = standard.bounds_for(Load(number))
        nothing = np.full(loading.model.network.n_junctions, np.nan)
        least = np.fmax.reduce(
            [nothing, *(bounds[kind] for kind in LOW_PRESSURE if kind in bounds)]
        )
        times = (
            range(0, min(case.span, DAY), min(HOUR, live.demands.step))
            if case.span
            else [case.time]
        )
        draw = loading.draw(number, growth)
        live.set_draw(draw)
        instants = record(live, set(times), set())[0]
        share = 1 / len(times) if number == calm[0] else 0.0
        samples += [
            Sample(instants[time], draw, least, share, (loading.start_clock + time) // HOUR % 24)
            for time in times
        ]
    return samples


def _few(samples: list[Sample], params: LeakageParams) -> list[Sample]:
    """Some that stand for the quiet and the busy hours; and the one nearest to a limit, for its limits alone."""
    counted = sorted(
        (one for one in samples if one.share), key=lambda one: one.solution.demand.sum()
    )
    groups = np.array_split(np.arange(len(counted)), min(params.sample_hours, len(counted)))
    few = [
        counted[group[len(group) // 2]]._replace(share=len(group) / len(counted))
        for group in groups
    ]
    tightest = min(
        samples, key=lambda one: np.nanmin(np.r_[one.solution.pressure - one.least, np.inf])
    )
    is_there = any(one.solution is tightest.solution for one in few)
    return few if is_there else [*few, tightest._replace(share=0.0)]


def _leakage_with(
    network: Network,
    model: Model,
    weights: np.ndarray,
    few: list[Sample],
    params: LeakageParams,
    valves: list[ReducingValve],
) -> float:
    """At the sample hours, with the best settings; infinite if the limits are missed."""
    if _cuts_off(network, valves[0].shut):
        return np.inf
    tuner = _tuner(network, model, weights, valves)
    hours = [_hour(tuner, sample) for sample in few]
    is_timed = valves[0].settings.control == "timed"
    leakage = 0.0
    for group in [[hour] for hour in hours] if is_timed else [hours]:
        steps = params.sample_steps if any(hour.share for hour in group) else 0
        outcome = tuner.best(group, steps=steps)
        if outcome.missed:
            return np.inf
        leakage += outcome.leakage
    return leakage


def _cuts_off(network: Network, shut: tuple[Crossing, ...]) -> bool:
    """Whether shutting these pipes leaves some junction with no way to a source."""
    if not shut:
        return False
    graph = open_links(network)
    graph.remove_edges_from((one.outside, one.inside, one.pipe) for one in shut)
    return any(max(part) < network.n_junctions for part in nx.connected_components(graph))


def _tuner(
    network: Network, model: Model, weights: np.ndarray, valves: list[ReducingValve]
) -> Tuner:
    return Tuner(replace(model, network=drawn(network, valves).finished()), len(valves), weights)


def _hour(tuner: Tuner, sample: Sample) -> Hour:
    """The sample's moment in the network with the valves: its tanks and pumps stand as they did."""
    network = tuner.model.network
    before = sample.solution
    hers = before.network
    head = np.insert(
        before.head, hers.n_junctions, np.zeros(network.n_junctions - hers.n_junctions)
    )
    state = np.insert(
        before.state, hers.n_pipes, np.full(network.n_pipes - hers.n_pipes, LinkState.OPEN)
    )
    state = np.r_[state, np.full(tuner.count, LinkState.ACTIVE)]
    setting = np.r_[before.setting, np.full(tuner.count, WIDE_OPEN)]
    moment = Moment(network.pipes, before.time, head, state, setting)
    return Hour(moment, sample.draw, sample.least, sample.share, before.inflow[hers.tanks.node])


def _as_valves(setup: Setup, settings: Remedies, places: Places) -> list[ReducingValve]:
    """Wide open. The first has the pipes that are shut."""
    shut = tuple(place.crossing for place in places if place.is_shut)
    feeds = [place.crossing for place in places if not place.is_shut]
    return [
        valve_at(setup, settings, feed, {0: WIDE_OPEN}, () if number else shut)
        for number, feed in enumerate(feeds)
    ]


class _Placing:
    """The search among places. It remembers what each set leaves."""

    def __init__(
        self,
        setup: Setup,
        settings: Remedies,
        samples: list[Sample],
        trial: partial[float],
        params: LeakageParams,
    ) -> None:
        self._setup = setup
        self._settings = settings
        self._trial = trial
        self._params = params
        self._known: dict[Places, float] = {}
        self._crossings = _likely_crossings(setup, settings, samples, params)
        self._began = setup.job.seconds

    def ranked(self) -> list[Places]:
        """The sets that were tried and keep the limits, the best first."""
        places: Places = ()
        leakage = np.inf
        settings = self._settings
        for is_shut, most in ((False, settings.most), (True, settings.boundary_valves or 0)):
            for _ in range(most):
                more, less = self._best_with_one_more(places, is_shut)
                if less < leakage * (1 - self._params.least_gain):
                    places, leakage = self._moved(more, less)
        possible = [places for places, leakage in self._known.items() if np.isfinite(leakage)]
        return sorted(possible, key=self._handicapped)

    def _handicapped(self, places: Places) -> float:
        """A set's leakage, raised by the least gain for each place, so that none is built for less."""
        handicap = (1 + self._params.least_gain) ** len(places)
        return self._known[places] * handicap

    def _has_time(self) -> bool:
        job = self._setup.job
        seconds = 0.7 * job.settings.seconds if job.settings.seconds else self._params.seconds
        return job.seconds - self._began < seconds and job.solves_left > 0 and not job.stop.is_set()

    def _moved(self, places: Places, leakage: float) -> tuple[Places, float]:
        """After moving one place at a time, until none gains."""
        for place in places if len(places) > 1 else ():
            if not self._has_time():
                break
            others = tuple(other for other in places if other != place)
            moved, less = self._best_with_one_more(others, place.is_shut)
            if less < leakage * (1 - self._params.least_gain / 10):
                return self._moved(moved, less)
        return places, leakage

    def _best_with_one_more(self, places: Places, is_shut: bool) -> tuple[Places, float]:
        job = self._setup.job
        taken = {place.crossing.pipe for place in places}
        sets = [
            tuple(sorted((*places, ValvePlace(crossing, is_shut))))
            for crossing in self._crossings
            if crossing.pipe not in taken and not (is_shut and crossing.inside < crossing.outside)
        ]
        sets = [one for one in sets if not all(place.is_shut for place in one)]
        fresh = [one for one in sets if one not in self._known]
        job.say(f"Placing valve {len(places) + 1}")
        valves = [_as_valves(self._setup, self._settings, one) for one in fresh]
        parts = [valves[first :: job.executor.workers] for first in range(job.executor.workers)]
        found = job.executor.map_until(job.stop, partial(_each, self._trial), parts)
        for first, leakages in enumerate(found or ()):
            self._known |= zip(fresh[first :: job.executor.workers], leakages, strict=True)
        job.solves += len(fresh)
        best = min(sets, key=lambda one: self._known.get(one, np.inf), default=())
        return best, self._known.get(best, np.inf)


def _each(trial: partial[float], sets: list[list[ReducingValve]]) -> list[float]:
    return [trial(valves) for valves in sets]


def _likely_crossings(
    setup: Setup, settings: Remedies, samples: list[Sample], params: LeakageParams
) -> list[Crossing]:
    """Plain pipes, those that carry most first; and if there is room, each against its flow as well."""
    network = setup.network
    flow = np.mean([sample.solution.pair_flow for sample in samples], axis=0)
    allowed = named_pipes(setup, settings)
    is_plain = (network.kind == "PIPE") & ~network.closed & ~network.controlled
    pipes = [
        pipe
        for pipe in np.argsort(-np.abs(flow)).tolist()
        if is_plain[pipe] and (pipe in allowed or not allowed)
    ]
    crossings = []
    for way in (1, -1):
        for pipe in pipes:
            ends = int(network.start[pipe]), int(network.end[pipe])
            crossings.append(Crossing(pipe, *(ends if way * flow[pipe] >= 0 else ends[::-1])))
    crossings = [crossing for crossing in crossings if crossing.inside < network.n_junctions]
    return crossings[: max(params.fewest_places, params.work // network.n_pipes)]


def _set_for_the_day(
    setup: Setup, settings: Remedies, places: Places, samples: list[Sample], weights: np.ndarray
) -> list[ReducingValve]:
    """The valves at these places, with their best settings."""
    valves = _as_valves(setup, settings, places)
    tuner = _tuner(setup.network, setup.stated.loading.model, weights, valves)
    is_timed = settings.control == "timed" and len({one.hour for one in samples if one.share}) == 24
    groups = defaultdict(list)
    for sample in samples:
        groups[sample.hour if is_timed else 0].append(_hour(tuner, sample))
    by_hour = {}
    last = None
    for hour, hours in groups.items():
        tried = [tuner.best(hours), *([] if last is None else [tuner.best(hours, last.settings)])]
        last = min(tried, key=lambda outcome: (outcome.missed, outcome.leakage))
        # A valve that is open is set just above what it gets, and one that is shut just below.
        plain = last.settings.clip(last.outlets.min(axis=0) - 1, last.outlets.max(axis=0) + 1)
        by_hour[hour] = np.ceil(1000 * plain.clip(0.01)) / 1000
    return [
        replace(
            valve, pressures={hour: float(pressures[number]) for hour, pressures in by_hour.items()}
        )
        for number, valve in enumerate(valves)
    ]


def _holding(setup: Setup, held: Standard, valves: list[ReducingValve]) -> list[Remedy] | None:
    """The valves, set higher if fires or tanks need that; None if no setting keeps every limit."""

    def raised(metres: float) -> list[Remedy]:
        return [
            replace(
                valve,
                pressures={hour: round(one + metres, 3) for hour, one in valve.pressures.items()},
            )
            for valve in valves
        ]

    def holds(metres: float) -> bool:
        trial = carried(held, raised(metres))
        standard = trial.standard
        pipes = trial.pipes(setup.reference)
        return survey(standard, pipes, setup.growth, 0, setup.job.executor).feasible

    if holds(0):
        return raised(0)
    if not holds(RISES[-1]):
        return None
    return raised(RISES[bisect_left(RISES, True, key=holds)])
