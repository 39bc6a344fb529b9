"""A new pipe between two junctions: from the user's list or layer, or proposed between near dead ends."""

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
    """A new pipe along a route. Its diameter is in metres."""

    route: Route
    diameter: float
    roughness: float

    @property
    def new_main(self) -> tuple[float, float]:
        """The length and the bore of the link, in metres."""
        return self.route.length, self.diameter

    @property
    def felt_around(self) -> tuple[int, ...]:
        """Its two ends."""
        return self.route.start, self.route.end

    def draw(self, draft: Draft, is_built: bool) -> None:
        """Add the pipe to the model: closed, if it is not built."""
        route = self.route
        start = draft.node_ids[route.start]
        end = draft.node_ids[route.end]
        name = draft.new_link_id(f"{start}_{end}", "_link")
        status = "Open" if is_built else "Closed"
        draft.pipe(name, start, end, route.length, self.diameter, self.roughness, status)
        for x, y in route.bends:
            draft.document.append("VERTICES", [name, repr(float(x)), repr(float(y))])

    def in_words(self, setup: Setup) -> str:
        """Return its ends, its length and its size, in words."""
        route = self.route
        ids = setup.network.junction_ids
        text = (
            f"a new link from node {ids[route.start]} to {ids[route.end]}, {said('length', route.length)} "
            f"of {said('diameter', self.diameter)}"
        )
        if not route.is_surveyed:
            text += " on a route that is not surveyed"
        return text


def candidates(setup: Setup, settings: Remedies) -> list[Remedy]:
    """Return a link on each route, in one size."""
    catalogue = _catalogue(setup, settings)
    is_listed = settings.between or settings.file
    routes = listed_routes(setup, settings) if is_listed else between_dead_ends(setup, settings)
    return [_link_on(setup, settings, catalogue, route) for route in routes]


def _link_on(setup: Setup, settings: Remedies, catalogue: Catalogue, route: Route) -> NewLink:
    size = _size_for(setup, settings, catalogue, route)
    price = catalogue.cost[size] * route.length + (settings.price or 0)
    roughness = float(catalogue.roughness[size])
    if np.isnan(roughness):
        roughness = NEW_ROUGHNESS[setup.network.headloss]
    return NewLink(
        settings=settings,
        place=_from_and_to(setup, route),
        costs=Costs(float(price), settings.running_cost or 0, float(settings.life or USUAL_LIFE)),
        node=route.start,
        route=route,
        diameter=float(catalogue.diameter[size]),
        roughness=roughness,
    )


def _from_and_to(setup: Setup, route: Route) -> str:
    ids = setup.network.junction_ids
    return f"from {ids[route.start]} to {ids[route.end]}"


def _size_for(setup: Setup, settings: Remedies, catalogue: Catalogue, route: Route) -> int:
    """Return the catalogue's narrowest priced size that is wide enough, or else its widest.

    A size that the user asked for, and that is wider than all, is refused.
    """
    priced = np.flatnonzero(np.isfinite(catalogue.cost))
    least_bore = NEAR_SIZE * _wanted_bore(setup, settings, route)
    wide_enough = priced[catalogue.diameter[priced] >= least_bore]
    if len(wide_enough):
        return int(wide_enough[0])
    asked = route.diameter or settings.diameter
    if asked:
        raise InputError(
            f"{setup.scenario.name}, remedies: the link {_from_and_to(setup, route)} "
            f"is to be {1000 * asked:g} mm, and no size so large has a price. Add it to the catalogue."
        )
    return int(priced[-1])


def _catalogue(setup: Setup, settings: Remedies) -> Catalogue:
    """Read the remedy's own catalogue, or else the first that a decision names."""
    scenario = setup.scenario
    file = settings.catalogue or next(
        (decision.catalogue for decision in scenario.decisions if decision.catalogue), None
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
    """Return the user's bore, or else that of the narrower end; with fires, no less than a hydrant's main."""
    given = route.diameter or settings.diameter
    if given:
        return float(given)
    network = setup.network
    pipes = slice(network.n_pipes)
    widest = []
    for node in (route.start, route.end):
        ends_here = (network.start[pipes] == node) | (network.end[pipes] == node)
        widest.append(setup.reference.diameter[ends_here].max(initial=0))
    bore = min(widest)
    if any(case.fires for case in setup.stated.loading.cases):
        bore = max(bore, HYDRANT_MAIN / NEAR_SIZE)
    return float(bore)
