"""A pressure-reducing valve, with a fixed or a timed setting, and the boundary valves that it needs shut."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rehab.errors import some
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.standards.loading import HOUR
from rehab.network.drafting import Draft, number
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup
from rehab.studies.findings import said
from rehab.studies.remedies.failing import (
    beyond,
    busiest,
    named_pipes,
    tightest_maximum,
    tightest_minimum,
)
from rehab.studies.remedies.remedy import Costs, Easing, Remedy, device_costs
from rehab.studies.remedies.zones import Crossing, Zone, zones_around

USUAL_PRICE = 60_000.0
USUAL_LIFE = 25
"""Both illustrative."""
USUAL_BOUNDARY_VALVES = 3
"""The most that are shut for one zone, unless the user says otherwise."""
ZonesAround = Callable[[np.ndarray], list[Zone]]


@dataclass(frozen=True)
class SparePressureParams:
    """The tuning of the search for zones with pressure to spare."""

    thresholds: tuple[float, ...] = (15.0, 30.0, 45.0)
    """Metres above the minimum. Zones are sought around the junctions that have more than each."""
    kept_in_hand: float = 5.0
    """Metres that a zone's worst junction keeps above its minimum."""
    least_cut: float = 5.0
    """Metres: the least cut in pressure that is worth a valve."""
    shares_of_the_cut: tuple[float, ...] = (1.0, 0.5)
    """A zone is tried with all its spare pressure taken, and with half in case its fires need the rest."""
    most_proposed: int = 12
    """Valves."""


SPARE_PRESSURE = SparePressureParams()


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducingValve(Remedy):
    """A pressure-reducing valve in one pipe, with the pipes that are `shut` beside it."""

    feed: Crossing
    """It stands at the inside end of this pipe."""
    pressures: dict[int, float]
    """What it holds at its outlet, in metres, from each of these hours of the day on."""
    pressure_unit: float
    """The metres in one of the model's units of pressure."""
    start_hour: int = 0
    """Of the day, at which the model starts."""
    shut: tuple[Crossing, ...] = ()

    def pressure_at(self, hour: int) -> float:
        """Return the setting, in metres, that holds in this hour of the day."""
        earlier = [start for start in self.pressures if start <= hour]
        last_of_the_day = max(self.pressures)
        return self.pressures[max(earlier, default=last_of_the_day)]

    def draw(self, draft: Draft, is_built: bool) -> None:
        """Add the valve, its timed controls and its shut pipes to the model."""
        pipe, _, inside = self.feed
        inlet = draft.cut(pipe, inside, "_in")
        # EPANET lets no such valve end at a source, or at the end of another.
        outlet = draft.fitting(pipe, inside, "_out")
        draft.stub(pipe, outlet, draft.node_ids[inside], "_outlet")
        valve = draft.new_link_id(draft.pipe_id(pipe), "_prv")
        bore = number(draft.stub_bore(pipe) / draft.network.diameter_unit)
        first = number(self.pressure_at(self.start_hour) / self.pressure_unit)
        draft.document.append("VALVES", [valve, inlet, outlet, bore, "PRV", first, "0"])
        if not is_built:
            draft.document.append("STATUS", [valve, "Open"])
        elif len(self.pressures) > 1:
            for hour, pressure in sorted(self.pressures.items()):
                setting = number(pressure / self.pressure_unit)
                draft.document.append(
                    "CONTROLS", ["LINK", valve, setting, "AT", "CLOCKTIME", f"{hour}:00"]
                )
        for other in self.shut:
            fitting = draft.cut(other.pipe, other.inside, "_shut")
            status = "Closed" if is_built else "Open"
            draft.stub(other.pipe, fitting, draft.node_ids[other.inside], "_shut", status)

    def in_words(self, setup: Setup) -> str:
        """Return its place, its setting and the pipes that are shut, in words."""
        network = setup.network
        lowest = said("pressure", min(self.pressures.values()))
        highest = said("pressure", max(self.pressures.values()))
        setting = f"to {lowest}" if lowest == highest else f"by the hour from {lowest} to {highest}"
        text = (
            f"a reducing valve in pipe {network.pipe_ids[self.feed.pipe]} at node "
            f"{network.junction_ids[self.feed.inside]}, set {setting}"
        )
        if self.shut:
            pipes = some(network.pipe_ids[crossing.pipe] for crossing in self.shut)
            text += f", with pipe {pipes} shut"
        return text


def valve_costs(settings: Remedies) -> Costs:
    """Return the costs of one reducing valve. To shut a boundary valve costs nothing."""
    return device_costs(settings, USUAL_PRICE, USUAL_LIFE)


def valve_at(
    setup: Setup,
    settings: Remedies,
    feed: Crossing,
    pressures: dict[int, float],
    shut: tuple[Crossing, ...] = (),
) -> ReducingValve:
    """Return a valve in this study's network, with these settings in metres by hour of the day."""
    loading = setup.stated.loading
    return ReducingValve(
        settings=settings,
        place=f"in {setup.network.pipe_ids[feed.pipe]}",
        costs=valve_costs(settings),
        node=feed.inside,
        pipes=frozenset(crossing.pipe for crossing in (feed, *shut)),
        feed=feed,
        pressures=pressures,
        pressure_unit=engine(loading.model).pressure_unit,
        start_hour=loading.start_clock // HOUR,
        shut=shut,
    )


def candidates(setup: Setup, settings: Remedies) -> list[Remedy]:
    """Return a valve for each zone with too much pressure; for a plan, also for zones with pressure to spare."""
    zones = _zones_finder(setup, settings)
    heads = _highest_heads_allowed(setup, zones)
    if setup.scenario.study == "plan":
        heads += _heads_that_take_the_spare(setup, zones)
    valves: list[Remedy] = []
    for zone, head in heads:
        pressure = math.floor(10 * (head - setup.network.elevation[zone.feed.inside])) / 10
        if pressure > 0:
            valve = valve_at(setup, settings, zone.feed, {0: pressure}, zone.others)
            valves.append(
                replace(valve, can_wait=False, easing=_easing(setup, settings, zone, head))
            )
    return valves


def _zones_finder(setup: Setup, settings: Remedies) -> ZonesAround:
    most_shut = settings.boundary_valves
    if most_shut is None:
        most_shut = USUAL_BOUNDARY_VALVES
    feeds = named_pipes(setup, settings)
    return partial(zones_around, solution=busiest(setup), most_others=most_shut, feeds=feeds)


def _highest_heads_allowed(setup: Setup, zones: ZonesAround) -> list[tuple[Zone, float]]:
    """Return the zones around junctions with too much pressure, each with the most head that its limits allow."""
    network = setup.network
    too_high = np.flatnonzero(beyond(setup, "max_pressure"))
    max_pressure = tightest_maximum(setup)
    allowed = network.elevation[: network.n_junctions] + max_pressure
    return [(zone, float(np.nanmin(allowed[zone.junctions]))) for zone in zones(too_high)]


def _heads_that_take_the_spare(setup: Setup, zones: ZonesAround) -> list[tuple[Zone, float]]:
    """Return the zones where lowering the head would ease most pipes, each with one or two heads to try."""
    network = setup.network
    lowest = np.fmin.reduce([case.lowest for case in setup.before.stated.calm.values()])
    least = tightest_minimum(setup)
    if np.isnan(least).all():
        return []
    spare = np.nan_to_num(lowest - np.nan_to_num(least), nan=0.0)
    by_boundary = {
        zone.pipes: zone
        for metres in SPARE_PRESSURE.thresholds
        for zone in zones(np.flatnonzero(spare > metres))
    }
    heads = []
    for zone in by_boundary.values():
        inside = zone.feed.inside
        cut = spare[zone.junctions].min() - SPARE_PRESSURE.kept_in_hand
        for share in SPARE_PRESSURE.shares_of_the_cut:
            if share * cut >= SPARE_PRESSURE.least_cut:
                head = network.elevation[inside] + lowest[inside] - share * cut
                heads.append((share * cut * len(zone.junctions), zone, float(head)))
    heads.sort(key=lambda scored: -scored[0])
    return [(zone, head) for _, zone, head in heads[: SPARE_PRESSURE.most_proposed]]


def _easing(setup: Setup, settings: Remedies, zone: Zone, head: float) -> Easing:
    """Return how far each pipe's breaks and leakage fall behind a valve that holds this head.

    Behind the valve no head is above its own. A pipe's pressure is the mean of its ends'.
    """
    network = setup.network
    calm = setup.before.stated.calm.values()
    lowest = np.fmin.reduce([case.lowest for case in calm])
    highest = np.fmax.reduce([case.highest for case in calm])
    before = np.full(len(network.node_ids), np.nan)
    before[zone.junctions] = (lowest + highest)[zone.junctions].clip(1) / 2
    after = np.minimum(before, head - network.elevation).clip(0)
    ends = np.array([network.start, network.end])[:, : network.n_pipes]
    ratio = np.nan_to_num(after[ends].sum(axis=0) / before[ends].sum(axis=0), nan=1.0)
    return Easing(ratio**settings.break_exponent, ratio**settings.leakage_exponent)
