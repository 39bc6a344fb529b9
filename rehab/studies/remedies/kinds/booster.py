"""A booster pump for an area that lies too high."""

import math
from dataclasses import dataclass

import numpy as np

from rehab.errors import count, some
from rehab.hydraulics.epanet.engine import engine
from rehab.hydraulics.epanet.solution import Draw, Solution
from rehab.hydraulics.linear.headloss import Friction
from rehab.hydraulics.standards.loading import DAY, HOUR
from rehab.network.drafting import Draft
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup
from rehab.studies.findings import said
from rehab.studies.remedies.failing import (
    beyond,
    busiest,
    highest_pressures,
    lowest_pressures,
    named_pipes,
    tightest_maximum,
)
from rehab.studies.remedies.remedy import Remedy, device_costs
from rehab.studies.remedies.zones import Zone, zones_around

SMALL_STATION_PRICE = 250_000.0
SMALL_STATION_KILOWATTS = 10.0
PRICE_EXPONENT = 0.6
USUAL_LIFE = 25
EFFICIENCY = 0.65
"""All illustrative. A station larger than a small one costs more, as its power to that exponent."""
HIGH_PRESSURE = 56.0
"""Metres, or 80 psi. A booster that may take a junction beyond this brings a warning."""
SHUT_OFF = 4 / 3
"""The head at no flow, as a share of the duty's, on EPANET's curve through one point."""
MOST_CHECK_VALVES = 3
"""On the boundary of one zone."""
MARGIN = 2.0
"""Metres of head beyond what the worst junction lacks."""
LEAST_DUTY = 0.001
"""m³/s."""
KILOWATTS_TO_LIFT = 9.81
"""To lift 1 m³/s by 1 m."""
HOURS_A_YEAR = 8766


@dataclass(frozen=True, eq=False, kw_only=True)
class Booster(Remedy):
    """A pump in the pipe that feeds a zone. It has a by-pass for fires, and check valves keep its water in."""

    zone: Zone
    flow: float
    head: float
    """Its duty, in m³/s and metres."""
    kilowatt_hours: float
    """A year."""

    def draw(self, draft: Draft, is_built: bool) -> None:
        """Add the pump, its by-pass and the zone's check valves to the model."""
        pipe, outside, _ = self.zone.feed
        source = draft.node_ids[outside]
        check_status = "CV" if is_built else "Open"
        delivery = draft.cut(pipe, outside, "_out")
        inlet = draft.fitting(pipe, outside, "_in")
        draft.stub(pipe, source, inlet, "_suction")
        draft.stub(pipe, source, delivery, "_bypass", check_status)
        pump = draft.new_link_id(draft.pipe_id(pipe), "_booster")
        curve = draft.duty_curve(pump, self.flow, self.head)
        draft.document.append("PUMPS", [pump, inlet, delivery, "HEAD", curve])
        if not is_built:
            draft.document.append("STATUS", [pump, "Closed"])
        if outside < draft.network.n_junctions:
            draft.least_pressure[inlet] = float(self.settings.suction)
        for other in self.zone.others:
            fitting = draft.cut(other.pipe, other.outside, "_check")
            draft.stub(other.pipe, draft.node_ids[other.outside], fitting, "_check", check_status)

    def in_words(self, setup: Setup) -> str:
        """Return its place, its duty, its energy and its check valves, in words."""
        network = setup.network
        text = (
            f"a booster in pipe {network.pipe_ids[self.zone.feed.pipe]} for "
            f"{count(len(self.zone.junctions), 'junction')}, with a duty of {said('flow', self.flow)} at "
            f"{said('pressure', self.head)} and about {float(f'{self.kilowatt_hours:.2g}'):,.0f} kWh a year"
        )
        if self.zone.others:
            pipes = some(network.pipe_ids[crossing.pipe] for crossing in self.zone.others)
            text += f", and a check valve in pipe {pipes}"
        return text

    def caution(self, setup: Setup) -> str:
        """Return a warning if it may overpress junctions that have no maximum pressure."""
        highest = highest_pressures(setup)
        has_no_maximum = np.isnan(tightest_maximum(setup))
        unguarded = [junction for junction in self.zone.junctions if has_no_maximum[junction]]
        if not unguarded:
            return ""
        junction = max(unguarded, key=lambda junction: highest[junction])
        most_added = SHUT_OFF * self.head
        if highest[junction] + most_added <= HIGH_PRESSURE:
            return ""
        return (
            f"At low flow the {self.name} adds up to {said('pressure', most_added)} to junction "
            f"{setup.network.node_ids[junction]}, which has {said('pressure', highest[junction])} "
            "already. Check that the mains and the plumbing can bear that, or set max_pressure."
        )


def candidates(setup: Setup, settings: Remedies) -> list[Remedy]:
    """Return a booster for each zone around junctions that lack pressure.

    There is none where a negative demand feeds the zone, where the inlet lacks its suction already, or
    where a check valve would stand in a tank's pipe and keep it from filling.
    """
    lacking = beyond(setup, "min_pressure")
    if not lacking.any():
        return []
    peak = busiest(setup)
    demands = engine(setup.stated.loading.model).demands
    hourly = np.array([demands.at(Draw(setup.growth), time) for time in range(0, DAY, HOUR)])
    mean_demand = hourly.mean(axis=0)
    is_inflow = hourly.min(axis=0) < 0
    lacks_suction = np.flatnonzero(lowest_pressures(setup) < float(settings.suction))
    boosters: list[Remedy] = []
    feeds = named_pipes(setup, settings)
    for zone in zones_around(np.flatnonzero(lacking), peak, MOST_CHECK_VALVES, feeds):
        if is_inflow[zone.junctions].any() or zone.feed.outside in lacks_suction:
            continue
        if any(crossing.outside in setup.network.tanks.node for crossing in zone.others):
            continue
        flow = max(float(peak.demand[zone.junctions].sum()), LEAST_DUTY)
        head = math.ceil(lacking[zone.junctions].max() + MARGIN + _extra_loss(peak, zone, flow))
        mean_flow = float(mean_demand[zone.junctions].sum())
        mean_head = head * (SHUT_OFF - (SHUT_OFF - 1) * min(mean_flow / flow, 1) ** 2)
        energy = _kilowatts(mean_flow, mean_head) * HOURS_A_YEAR
        costs = device_costs(settings, usual_price(flow, head), USUAL_LIFE)
        booster = Booster(
            settings=settings,
            place=f"in {setup.network.pipe_ids[zone.feed.pipe]}",
            costs=costs._replace(running=costs.running + energy * settings.energy_price),
            node=zone.feed.outside,
            pipes=zone.pipes,
            lifted=frozenset(zone.junctions),
            zone=zone,
            flow=flow,
            head=head,
            kilowatt_hours=energy,
        )
        boosters.append(booster)
    return boosters


def usual_price(flow: float, head: float) -> float:
    """Return the illustrative price of a station with this duty, in m³/s and metres, to the nearest thousand."""
    size = max(_kilowatts(flow, head) / SMALL_STATION_KILOWATTS, 1)
    return float(round(SMALL_STATION_PRICE * size**PRICE_EXPONENT, -3))


def _kilowatts(flow: float, head: float) -> float:
    """Return the power that a pump draws to give this flow and head, in m³/s and metres."""
    return KILOWATTS_TO_LIFT * flow * head / EFFICIENCY


def _extra_loss(peak: Solution, zone: Zone, flow: float) -> float:
    """Return the further head, in metres, that the feed loses once it alone brings the zone's water."""
    pipe = np.array([zone.feed.pipe])
    network = peak.network
    friction = Friction(network.headloss)

    def loss(flows: np.ndarray) -> np.ndarray:
        return friction.pair(
            flows, network.length[pipe], peak.pipes.take(pipe), network.minor_loss[pipe]
        )[0]

    alone = loss(np.array([flow]))
    shared = loss(np.abs(peak.pair_flow[pipe]))
    return float(max(alone[0] - shared[0], 0))
