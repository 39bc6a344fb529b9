"""A new pipe between two junctions: from her list or layer, or proposed between near dead ends."""

from dataclasses import dataclass

import numpy as np

from rehab.assets.reading.catalogue import Catalogue, read_catalogue
from rehab.errors import InputError
from rehab.hydraulics.standards.build import HYDRANT_MAIN
from rehab.network.drafting import Draft
from rehab.network.model import NEW_ROUGHNESS
from rehab.scenario.files import locate
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup
from rehab.studies.findings import said
from rehab.studies.remedies.remedy import Costs, Remedy
from rehab.studies.remedies.routes import Route, between_dead_ends, listed_routes

USUAL_LIFE = 80
"""Illustrative."""
NEAR_SIZE = 0.97
"""Of the bore that is wanted. A size of the catalogue that is no narrower will do."""


@dataclass(frozen=True, eq=False, kw_only=True)
class NewLink(Remedy):
    route: Route
    diameter: float
    roughness: float

    @property
    def new_main(self) -> tuple[float, float]:
        return self.route.length, self.diameter

    def draw(self, draft: Draft, is_built: bool) -> None:
        route = self.route
        start = draft.node_ids[route.start]
        end = draft.node_ids[route.end]
        name = draft.new_link_id(f"{start}_{end}", "_link")
        status = "Open" if is_built else "Closed"
        draft.pipe(name, start, end, route.length, self.diameter, self.roughness, status)
        for x, y in route.bends:
            draft.document.append("VERTICES", [name, repr(float(x)), repr(float(y))])

    def in_words(self, setup: Setup) -> str:
        route = self.route
        ids = setup.network.junction_ids
        return (
            f"a new link from node {ids[route.start]} to {ids[route.end]}, {said('length', route.length)} "
            f"of {said('diameter', self.diameter)}{'' if route.is_hers else ' on a route that is not surveyed'}"
        )


def candidates(setup: Setup, settings: Remedies) -> list[Remedy]:
    """One on each route, in one size."""
    catalogue = _catalogue(setup, settings)
    is_listed = settings.between or settings.file
    routes = listed_routes(setup, settings) if is_listed else between_dead_ends(setup, settings)
    priced = np.flatnonzero(np.isfinite(catalogue.cost))
    ids = setup.network.junction_ids
    links: list[Remedy] = []
    for route in routes:
        wide_enough = priced[
            catalogue.diameter[priced] >= NEAR_SIZE * _wanted_bore(setup, settings, route)
        ]
        if not len(wide_enough) and (asked := route.diameter or settings.diameter):
            raise InputError(
                f"{setup.scenario.name}, remedies: the link from {ids[route.start]} to {ids[route.end]} "
                f"is to be {1000 * asked:g} mm, and no size so large has a price. Add it to the catalogue."
            )
        size = wide_enough[0] if len(wide_enough) else priced[-1]
        price = catalogue.cost[size] * route.length + (settings.price or 0)
        roughness = catalogue.roughness[size]
        link = NewLink(
            settings=settings,
            place=f"from {ids[route.start]} to {ids[route.end]}",
            costs=Costs(
                float(price), settings.running_cost or 0, float(settings.life or USUAL_LIFE)
            ),
            node=route.start,
            route=route,
            diameter=float(catalogue.diameter[size]),
            roughness=NEW_ROUGHNESS[setup.network.headloss]
            if np.isnan(roughness)
            else float(roughness),
        )
        links.append(link)
    return links


def _catalogue(setup: Setup, settings: Remedies) -> Catalogue:
    scenario = setup.scenario
    file = settings.catalogue or next(
        (one.catalogue for one in scenario.decisions if one.catalogue), None
    )
    catalogue = None
    if file:
        catalogue = read_catalogue(
            locate(scenario, file), scenario.hints(file), setup.network.headloss, []
        )
    if catalogue is None or np.isnan(catalogue.cost).all():
        raise InputError(
            f'{scenario.name}, remedies: a link has no prices. Add catalogue = "sizes.csv".'
        )
    return catalogue


def _wanted_bore(setup: Setup, settings: Remedies, route: Route) -> float:
    if given := route.diameter or settings.diameter:
        return float(given)
    network = setup.network
    pipes = slice(network.n_pipes)
    widest = [
        setup.reference.diameter[(network.start[pipes] == node) | (network.end[pipes] == node)].max(
            initial=0
        )
        for node in (route.start, route.end)
    ]
    has_fires = any(case.fires for case in setup.stated.loading.cases)
    return float(max(min(widest), HYDRANT_MAIN / NEAR_SIZE if has_fires else 0))
