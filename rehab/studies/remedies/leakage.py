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
from rehab.studies.remedies.changed import carried, draft_with
from rehab.studies.remedies.failing import named_pipes
from rehab.studies.remedies.kinds.reducing_valve import ReducingValve, valve_at
from rehab.studies.remedies.remedy import Remedy
from rehab.studies.remedies.valve_settings import WIDE_OPEN, Hour, Tuner, leakage_of
from rehab.studies.remedies.zones import Crossing, open_links

LEAST_SETTING = 0.01
"""Metres: the lowest setting that is proposed."""


@dataclass(frozen=True)
class LeakageParams:
    """The tuning of the search for the valves' places."""

    sample_hours: int = 2
    """Hours at which places are compared."""
    sample_steps: int = 10
    """Steps of the search for settings at those hours."""
    work: int = 5000
    """Places times pipes. A larger network is offered only the places that carry most."""
    fewest_places: int = 20
    """Places that are offered however large the network."""
    rivals: int = 3
    """The best sets of places that are set for every hour, and keep every limit."""
    most_checked: int = 12
    """Sets of places that are tried in order to find those."""
    least_gain: float = 0.002
    """Of the leakage. A valve that saves less is not built; one is moved for a tenth of it."""
    seconds: float = 40.0
    """After which no valve is moved again, unless the user has set a time limit."""
    share_of_time_limit: float = 0.7
    """Of the user's time limit, after which no valve is moved again."""
    rises: tuple[float, ...] = (0.02, 0.1, 0.3, 0.6, 1, 1.5, 2, 3, 4, 6, 8, 11, 15, 20, 30, 50)
    """Metres by which all settings are raised, where a fire or a tank needs more than the hours do."""


LEAKAGE = LeakageParams()


class ValvePlace(NamedTuple):
    """A pipe that gets a reducing valve, or that is shut."""

    crossing: Crossing
    is_shut: bool = False
    """Whether the pipe is shut there, and has no valve."""


Places = tuple[ValvePlace, ...]


class Sample(NamedTuple):
    """A moment of the user's own network, with what must hold then."""

    solution: Solution
    draw: Draw
    least: np.ndarray
    """Each junction's least pressure, in metres; NaN where it has none."""
    share: float
    """Of the day's leakage; 0 if only its limits count."""
    hour: int
    """Of the day."""


def junction_weights(network: Network) -> np.ndarray:
    """Return each junction's share of the length of main that ends at junctions."""
    pipes = slice(network.n_pipes)
    ends = np.r_[network.start[pipes], network.end[pipes]]
    by_node = np.bincount(ends, np.tile(network.length, 2), len(network.node_ids))
    length = by_node[: network.n_junctions]
    return np.asarray(length / length.sum())


def mean_leakage(standard: Standard, pipes: Pipes, growth: float, weights: np.ndarray) -> float:
    """Return the mean leakage in m³/s over the first case with no fire; with no emitters, the mean pressure."""
    return _mean_of(_samples(standard, pipes, growth), weights)


def _mean_of(samples: list[Sample], weights: np.ndarray) -> float:
    return sum(sample.share * leakage_of(sample.solution, weights) for sample in samples)


def least_leakage(setup: Setup, held: Standard, settings: Remedies) -> list[Remedy]:
    """Return the best valves found that keep every limit of `held`; none if none is worth building."""
    samples = _samples(held, setup.reference, setup.growth)
    weights = junction_weights(setup.network)
    trial = partial(
        _leakage_with, setup.network, held.loading.model, weights, _representative(samples)
    )
    best: list[Remedy] = []
    to_beat = _mean_of(samples, weights) * (1 - LEAKAGE.least_gain)
    ranked = _PlaceSearch(setup, settings, samples, trial).ranked()
    passed = 0
    for places in ranked[: LEAKAGE.most_checked]:
        setup.job.say("Setting the valves")
        valves = _set_for_the_day(setup, settings, places, samples, weights)
        if checked := _raised_to_hold(setup, held, valves):
            with_valves = carried(held, checked)
            pipes = with_valves.pipes(setup.reference)
            leakage = mean_leakage(with_valves.standard, pipes, setup.growth, weights)
            if leakage < to_beat:
                best = checked
                to_beat = leakage
            passed += 1
        if passed == LEAKAGE.rivals or setup.job.stop.is_set():
            break
    return best


def _samples(standard: Standard, pipes: Pipes, growth: float) -> list[Sample]:
    """Return each hour of a case that runs, and the moment of one that does not. Fires are left to the last check."""
    loading = standard.loading
    live = engine(loading.model)
    live.set_pipes(pipes)
    calm = [number for number, case in enumerate(loading.cases) if not case.fires] or [0]
    samples = []
    for number in calm:
        case = loading.cases[number]
        least = _least_pressures(standard, number)
        times = [case.time]
        if case.span:
            times = list(range(0, min(case.span, DAY), min(HOUR, live.demands.step)))
        draw = loading.draw(number, growth)
        live.set_draw(draw)
        instants = record(live, set(times), set())[0]
        share = 1 / len(times) if number == calm[0] else 0.0
        samples += [
            Sample(instants[time], draw, least, share, (loading.start_clock + time) // HOUR % 24)
            for time in times
        ]
    return samples


def _least_pressures(standard: Standard, case: int) -> np.ndarray:
    """Return the pressure that each junction must keep in a case; NaN where it has no limit."""
    bounds = standard.bounds_for(Load(case))
    no_limit = np.full(standard.loading.model.network.n_junctions, np.nan)
    limits = [bounds[kind] for kind in LOW_PRESSURE if kind in bounds]
    return np.asarray(np.fmax.reduce([no_limit, *limits]))


def _representative(samples: list[Sample]) -> list[Sample]:
    """Return samples that stand for the quiet and the busy hours, and the one nearest to a limit.

    That last counts for its limits alone.
    """
    counted = [sample for sample in samples if sample.share]
    counted.sort(key=lambda sample: sample.solution.demand.sum())
    chosen = []
    for group in np.array_split(np.arange(len(counted)), min(LEAKAGE.sample_hours, len(counted))):
        middle = counted[group[len(group) // 2]]
        chosen.append(middle._replace(share=len(group) / len(counted)))
    tightest = min(samples, key=_least_in_hand)
    if not any(sample.solution is tightest.solution for sample in chosen):
        chosen.append(tightest._replace(share=0.0))
    return chosen


def _least_in_hand(sample: Sample) -> float:
    return float(np.nanmin(np.r_[sample.solution.pressure - sample.least, np.inf]))


def _leakage_with(
    network: Network,
    model: Model,
    weights: np.ndarray,
    samples: list[Sample],
    valves: list[ReducingValve],
) -> float:
    """Return the leakage at the sample hours, with the best settings; infinite if the limits are missed."""
    if _cuts_off(network, valves[0].shut):
        return np.inf
    tuner = _tuner(network, model, weights, valves)
    hours = [_hour(tuner, sample) for sample in samples]
    is_timed = valves[0].settings.control == "timed"
    leakage = 0.0
    groups = [[hour] for hour in hours] if is_timed else [hours]  # each has settings of its own
    for group in groups:
        steps = LEAKAGE.sample_steps if any(hour.share for hour in group) else 0
        outcome = tuner.best(group, steps=steps)
        if outcome.missed:
            return np.inf
        leakage += outcome.leakage
    return leakage


def _cuts_off(network: Network, shut: tuple[Crossing, ...]) -> bool:
    """Return whether shutting these pipes leaves some junction with no way to a source."""
    if not shut:
        return False
    graph = open_links(network)
    graph.remove_edges_from((crossing.outside, crossing.inside, crossing.pipe) for crossing in shut)
    return any(max(part) < network.n_junctions for part in nx.connected_components(graph))


def _tuner(
    network: Network, model: Model, weights: np.ndarray, valves: list[ReducingValve]
) -> Tuner:
    return Tuner(
        replace(model, network=draft_with(network, valves).finished()), len(valves), weights
    )


def _hour(tuner: Tuner, sample: Sample) -> Hour:
    """Return the sample's moment in the network with the valves: its tanks and pumps stand as they did."""
    network = tuner.model.network
    before = sample.solution
    user_network = before.network
    new_heads = np.zeros(network.n_junctions - user_network.n_junctions)
    head = np.insert(before.head, user_network.n_junctions, new_heads)
    new_pipe_states = np.full(network.n_pipes - user_network.n_pipes, LinkState.OPEN)
    state = np.insert(before.state, user_network.n_pipes, new_pipe_states)
    state = np.r_[state, np.full(tuner.count, LinkState.ACTIVE)]
    setting = np.r_[before.setting, np.full(tuner.count, WIDE_OPEN)]
    moment = Moment(network.pipes, before.time, head, state, setting)
    return Hour(
        moment, sample.draw, sample.least, sample.share, before.inflow[user_network.tanks.node]
    )


def _as_valves(setup: Setup, settings: Remedies, places: Places) -> list[ReducingValve]:
    """Return wide-open valves at these places. The first of them has the pipes that are shut."""
    shut = tuple(place.crossing for place in places if place.is_shut)
    feeds = [place.crossing for place in places if not place.is_shut]
    return [
        valve_at(setup, settings, feed, {0: WIDE_OPEN}, () if number else shut)
        for number, feed in enumerate(feeds)
    ]


class _PlaceSearch:
    """The search among places. It remembers the leakage of each set that it has tried."""

    def __init__(
        self, setup: Setup, settings: Remedies, samples: list[Sample], trial: partial[float]
    ) -> None:
        self._setup = setup
        self._settings = settings
        self._trial = trial
        self._known: dict[Places, float] = {}
        self._crossings = _likely_crossings(setup, settings, samples)
        self._began = setup.job.seconds

    def ranked(self) -> list[Places]:
        """Search, and return the sets that were tried and keep the limits, the best first."""
        places: Places = ()
        leakage = np.inf
        settings = self._settings
        for is_shut, most in ((False, settings.most), (True, settings.boundary_valves or 0)):
            for _ in range(most):
                larger, new_leakage = self._best_with_one_more(places, is_shut)
                if new_leakage < leakage * (1 - LEAKAGE.least_gain):
                    places, leakage = self._moved(larger, new_leakage)
        possible = [places for places, leakage in self._known.items() if np.isfinite(leakage)]
        return sorted(possible, key=self._handicapped)

    def _handicapped(self, places: Places) -> float:
        """Return a set's leakage, raised by the least gain for each place, so that none is built for less."""
        handicap = (1 + LEAKAGE.least_gain) ** len(places)
        return self._known[places] * handicap

    def _has_time(self) -> bool:
        job = self._setup.job
        seconds = LEAKAGE.seconds
        if job.settings.seconds:
            seconds = LEAKAGE.share_of_time_limit * job.settings.seconds
        return job.seconds - self._began < seconds and job.solves_left > 0 and not job.stop.is_set()

    def _moved(self, places: Places, leakage: float) -> tuple[Places, float]:
        """Move one place at a time until none gains, and return the places and their leakage."""
        if len(places) < 2:
            return places, leakage
        for place in places:
            if not self._has_time():
                break
            others = tuple(other for other in places if other != place)
            moved, new_leakage = self._best_with_one_more(others, place.is_shut)
            if new_leakage < leakage * (1 - LEAKAGE.least_gain / 10):
                return self._moved(moved, new_leakage)
        return places, leakage

    def _best_with_one_more(self, places: Places, is_shut: bool) -> tuple[Places, float]:
        """Return the best set with one more valve, or one more shut pipe, and its leakage."""
        sets = self._with_one_more(places, is_shut)
        self._setup.job.say(f"Placing valve {len(places) + 1}")
        self._solve([larger for larger in sets if larger not in self._known])
        best = min(sets, key=lambda larger: self._known.get(larger, np.inf), default=())
        return best, self._known.get(best, np.inf)

    def _with_one_more(self, places: Places, is_shut: bool) -> list[Places]:
        """Return each set with one more place and at least one valve. A pipe is shut from one side only."""
        taken = {place.crossing.pipe for place in places}
        sets = []
        for crossing in self._crossings:
            if crossing.pipe in taken or (is_shut and crossing.inside < crossing.outside):
                continue
            larger = tuple(sorted((*places, ValvePlace(crossing, is_shut))))
            if not all(place.is_shut for place in larger):
                sets.append(larger)
        return sets

    def _solve(self, sets: list[Places]) -> None:
        """Find and remember the leakage of these sets, which are dealt out among the workers."""
        job = self._setup.job
        workers = job.executor.workers
        valves = [_as_valves(self._setup, self._settings, places) for places in sets]
        parts = [valves[worker::workers] for worker in range(workers)]
        by_worker = job.executor.map_until(job.stop, partial(_leakages, self._trial), parts)
        for worker, leakages in enumerate(by_worker or ()):
            self._known |= zip(sets[worker::workers], leakages, strict=True)
        job.solves += len(sets)


def _leakages(trial: partial[float], sets: list[list[ReducingValve]]) -> list[float]:
    return [trial(valves) for valves in sets]


def _likely_crossings(setup: Setup, settings: Remedies, samples: list[Sample]) -> list[Crossing]:
    """Return plain pipes, those that carry most first; and if there is room, each against its flow as well."""
    network = setup.network
    flow = np.mean([sample.solution.pair_flow for sample in samples], axis=0)
    pipes = _allowed_pipes(setup, settings, np.argsort(-np.abs(flow)).tolist())
    crossings = []
    for direction in (1, -1):
        for pipe in pipes:
            outside = int(network.start[pipe])
            inside = int(network.end[pipe])
            if not direction * flow[pipe] >= 0:
                outside, inside = inside, outside
            if inside < network.n_junctions:
                crossings.append(Crossing(pipe, outside, inside))
    return crossings[: max(LEAKAGE.fewest_places, LEAKAGE.work // network.n_pipes)]


def _allowed_pipes(setup: Setup, settings: Remedies, pipes: list[int]) -> list[int]:
    """Return those of these pipes that are always open, and in which the user allows a valve."""
    network = setup.network
    named = named_pipes(setup, settings)
    is_plain = (network.kind == "PIPE") & ~network.closed & ~network.controlled
    return [pipe for pipe in pipes if is_plain[pipe] and (pipe in named or not named)]


def _set_for_the_day(
    setup: Setup, settings: Remedies, places: Places, samples: list[Sample], weights: np.ndarray
) -> list[ReducingValve]:
    """Return the valves at these places, with their best settings."""
    valves = _as_valves(setup, settings, places)
    tuner = _tuner(setup.network, setup.stated.loading.model, weights, valves)
    covers_the_day = len({sample.hour for sample in samples if sample.share}) == 24
    is_timed = settings.control == "timed" and covers_the_day
    groups = defaultdict(list)
    for sample in samples:
        groups[sample.hour if is_timed else 0].append(_hour(tuner, sample))
    by_hour = _best_settings(tuner, groups)
    return [
        replace(
            valve, pressures={hour: float(pressures[number]) for hour, pressures in by_hour.items()}
        )
        for number, valve in enumerate(valves)
    ]


def _best_settings(tuner: Tuner, groups: dict[int, list[Hour]]) -> dict[int, np.ndarray]:
    """Return the settings for each hour of the day, rounded up to a millimetre.

    Each search starts from wide open, and again from the hour before.
    """
    by_hour = {}
    last = None
    for hour, moments in groups.items():
        tried = [tuner.best(moments)]
        if last is not None:
            tried.append(tuner.best(moments, last.settings))
        last = min(tried, key=lambda outcome: (outcome.missed, outcome.leakage))
        # A valve that is open is set just above what it gets, and one that is shut just below.
        metres = last.settings.clip(last.outlets.min(axis=0) - 1, last.outlets.max(axis=0) + 1)
        by_hour[hour] = np.ceil(1000 * metres.clip(LEAST_SETTING)) / 1000
    return by_hour


def _raised_to_hold(
    setup: Setup, held: Standard, valves: list[ReducingValve]
) -> list[Remedy] | None:
    """Return the valves, set higher if fires or tanks need that; None if no setting keeps every limit."""

    def raised(metres: float) -> list[Remedy]:
        return [
            replace(
                valve,
                pressures={
                    hour: round(setting + metres, 3) for hour, setting in valve.pressures.items()
                },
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
    if not holds(LEAKAGE.rises[-1]):
        return None
    return raised(LEAKAGE.rises[bisect_left(LEAKAGE.rises, True, key=holds)])
