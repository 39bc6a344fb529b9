"""A pressure-reducing valve, with a fixed or a timed setting, and the boundary valves that it needs shut."""

import math
from dataclasses import dataclass

import numpy as np

from rehab.errors import some
from rehab.hydraulics.engine import engine
from rehab.hydraulics.loading import HOUR
from rehab.network.drafting import Draft, number
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup
from rehab.studies.findings import said
from rehab.studies.remedies.failing import beyond, busiest, named_pipes
from rehab.studies.remedies.remedy import Costs, Remedy, device_costs
from rehab.studies.remedies.zones import Crossing, zones_around

USUAL_PRICE = 60_000.0
USUAL_LIFE = 25
"""Both illustrative."""
USUAL_BOUNDARY_VALVES = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class ReducingValve(Remedy):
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
        """The setting that holds in this hour of the day."""
        return self.pressures[
            max((one for one in self.pressures if one <= hour), default=max(self.pressures))
        ]

    def draw(self, draft: Draft, is_built: bool) -> None:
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
        network = setup.network
        lowest, highest = (said("pressure", pick(self.pressures.values())) for pick in (min, max))
        setting = f"to {lowest}" if lowest == highest else f"by the hour from {lowest} to {highest}"
        text = (
            f"a reducing valve in pipe {network.pipe_ids[self.feed.pipe]} at node "
            f"{network.junction_ids[self.feed.inside]}, set {setting}"
        )
        if self.shut:
            text += f", with pipe {some(network.pipe_ids[one.pipe] for one in self.shut)} shut"
        return text


def valve_costs(settings: Remedies) -> Costs:
    """To shut a boundary valve costs nothing."""
    return device_costs(settings, USUAL_PRICE, USUAL_LIFE)


def valve_at(
    setup: Setup,
    settings: Remedies,
    feed: Crossing,
    pressures: dict[int, float],
    shut: tuple[Crossing, ...] = (),
) -> ReducingValve:
    """One in this study's network."""
    loading = setup.stated.loading
    return ReducingValve(
        settings=settings,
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
    """One for each zone around junctions with too much pressure, set as high as their limits allow."""
    too_high = np.flatnonzero(beyond(setup, "max_pressure"))
    if not len(too_high):
        return []
    network = setup.network
    limits = [
        bounds["max_pressure"]
        for bounds in setup.stated.bounds.values()
        if "max_pressure" in bounds
    ]
    highest_head = network.elevation[: network.n_junctions] + np.fmin.reduce(limits)
    most_shut = (
        USUAL_BOUNDARY_VALVES if settings.boundary_valves is None else settings.boundary_valves
    )
    valves: list[Remedy] = []
    for zone in zones_around(too_high, busiest(setup), most_shut, named_pipes(setup, settings)):
        head = np.nanmin(highest_head[zone.junctions])
        pressure = math.floor(10 * (head - network.elevation[zone.feed.inside])) / 10
        if pressure > 0:
            valves.append(valve_at(setup, settings, zone.feed, {0: pressure}, zone.others))
    return valves
