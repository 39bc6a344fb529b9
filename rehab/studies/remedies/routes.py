"""Where a new link could run."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
import shapely
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from rehab.assets.reading.sources import read_shapes, read_source
from rehab.errors import InputError, refuse
from rehab.hydraulics.standards.build import junctions
from rehab.network.model import Network
from rehab.scenario.files import locate
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup
from rehab.tables.table import Column

COLUMNS = [
    Column("from", "start fromnode node1"),
    Column("to", "end tonode node2"),
    Column("length", "", "length"),
    Column("diameter", "size dn", "diameter"),
]
DETOUR = 1.3
"""Illustrative: a route that nobody has drawn is this many times as long as the straight line."""
REACH = 60.0
"""Metres. The end of a line, or a street, must come this near to a junction."""
SHORTEST_SHARE = 0.5
"""Of the straight line. A length that the user gives as shorter is taken for a mistake."""


@dataclass(frozen=True)
class LinkProposalParams:
    """The tuning of the search for links between dead ends."""

    least_shortcut: float = 3.0
    """A link is proposed only where the way round by the pipes is so many times as long."""
    fading_distance: float = 1000.0
    """Metres along the pipes, over which a shortfall's claim on a link fades."""
    shortfall_exponent: float = 0.5
    """A miss counts as this power of its size."""
    for_each_allowed: int = 4
    """Routes proposed for each link allowed. Each is then solved, so no more are than could be wanted."""
    fewest: int = 20
    """Routes proposed however few links are allowed."""


LINK_PROPOSAL = LinkProposalParams()


class Route(NamedTuple):
    """The way of a new link between two junctions. Its length and diameter are in metres."""

    start: int
    end: int
    length: float
    bends: tuple[tuple[float, float], ...] = ()
    """In the model's coordinates."""
    is_surveyed: bool = False
    """Whether the user has drawn or measured it."""
    diameter: float | None = None


class RouteMap:
    """The junctions' positions and the user's streets, for finding routes."""

    def __init__(self, setup: Setup, settings: Remedies) -> None:
        self._setup = setup
        self._settings = settings
        self.drawn = setup.network.xy[: setup.network.n_junctions]
        self.metres = np.full(self.drawn.shape, np.nan)
        """The same positions, on a plane in metres."""
        if setup.records.plane.is_measured:
            is_drawn = np.isfinite(self.drawn).all(axis=1)
            self.metres[is_drawn] = self.in_metres(self.drawn[is_drawn])

    def in_metres(self, xy: np.ndarray) -> np.ndarray:
        """Return points of the model's coordinates on a plane in metres: (points, 2)."""
        return np.asarray(
            shapely.get_coordinates(self._setup.records.plane.in_metres(shapely.points(xy)))
        )

    def route(self, start: int, end: int) -> Route | None:
        """Return the route along the user's streets, or with none the straight one. None if there is no way."""
        straight = float(np.hypot(*(self.metres[start] - self.metres[end])))
        if not straight > 0:
            return None
        if not self._settings.streets:
            return Route(start, end, DETOUR * straight)
        graph, drawn, tree = self._streets
        gaps, corners = tree.query(self.metres[[start, end]])
        if gaps.max() > REACH or not nx.has_path(graph, *corners.tolist()):
            return None
        length, path = nx.single_source_dijkstra(graph, *corners.tolist())
        return Route(start, end, max(length + gaps.sum(), straight), tuple(map(tuple, drawn[path])))

    @cached_property
    def _streets(self) -> tuple[nx.Graph, np.ndarray, KDTree]:
        """A graph of points along them, each point's place in the model's coordinates, and a tree in metres."""
        scenario = self._setup.scenario
        file = str(self._settings.streets)
        layer = read_shapes(locate(scenario, file), "Line", scenario.hints(file))
        plane = self._setup.records.plane
        lines = shapely.get_parts(shapely.union_all(plane.placed(layer.geometry)))
        metres_in_a_unit = (
            shapely.length(plane.in_metres(lines)).sum() / shapely.length(lines).sum()
        )
        spacing = REACH / 4 / metres_in_a_unit
        xy, line = shapely.get_coordinates(shapely.segmentize(lines, spacing), return_index=True)
        drawn, point = np.unique(xy, axis=0, return_inverse=True)
        metres = self.in_metres(drawn)
        graph = nx.Graph()
        on_one_line = line[1:] == line[:-1]
        for (start, end), is_segment in zip(pairwise(point.tolist()), on_one_line, strict=True):
            if is_segment:
                length = float(np.hypot(*(metres[start] - metres[end])))
                graph.add_edge(start, end, weight=length)
        return graph, drawn, KDTree(metres)


def listed_routes(setup: Setup, settings: Remedies) -> list[Route]:
    """Return the routes of the user's pairs of junctions, and of the user's table or layer."""
    ground = RouteMap(setup, settings)
    scenario = setup.scenario
    problems: list[str] = []
    rows = [
        (f"{scenario.name}, remedies.between", pair, np.nan, np.nan) for pair in settings.between
    ]
    routes = []
    if settings.file:
        table, lines = read_source(
            locate(scenario, settings.file), COLUMNS, scenario.hints(settings.file), "Line"
        )
        places = [f"{table.name}, line {line}" for line in table.lines]
        sizes = table.numbers("diameter")
        lengths = table.numbers("length")
        problems += table.problems
        if lines is None:
            ends = map(list, zip(table.text("from"), table.text("to"), strict=True))
            rows += zip(places, ends, lengths, sizes, strict=True)
        else:
            drawn = zip(places, setup.records.plane.placed(lines), sizes, strict=True)
            routes += [_along(ground, place, line, size) for place, line, size in drawn]
    for place, names, length, size in rows:
        if route := _between(setup, ground, place, names, length, problems):
            routes.append(route._replace(diameter=size if size > 0 else None))
    refuse(problems)
    return routes


def _between(
    setup: Setup, ground: RouteMap, place: str, names: list[str], length: float, problems: list[str]
) -> Route | None:
    """Return the route between two named junctions, or None with a line added to `problems`.

    `length` is in metres, and NaN if the user gave none.
    """
    network = setup.network
    sources = [name for name in names if name in network.node_ids[network.n_junctions :]]
    if sources:
        problems.append(
            f'{place}: "{sources[0]}" is a tank or a reservoir, and a link joins two junctions. '
            "Name the junction beside it, or draw the link as a scheme."
        )
        return None
    nodes = junctions(network, names, place, problems)
    if len(nodes) < 2:
        return None
    start, end = nodes
    straight = float(np.hypot(*(ground.metres[start] - ground.metres[end])))
    if start == end:
        problem = f"both ends are {names[0]}. Name two junctions."
    elif length <= 0:
        problem = "the length must be above zero. Correct it, or leave it empty."
    elif length < SHORTEST_SHARE * straight:
        problem = (
            f"the length is {length:,.0f} m, but {names[0]} and {names[1]} lie {straight:,.0f} m apart. "
            "Check the length and its unit."
        )
    elif length > 0:
        return Route(start, end, length, is_surveyed=True)
    elif route := ground.route(start, end):
        return route
    else:
        problem = f"no route was found from {names[0]} to {names[1]}. Give its length in a table."
    problems.append(f"{place}: {problem}")
    return None


def _along(ground: RouteMap, place: str, line: shapely.Geometry | None, size: float) -> Route:
    """Return the route of a line that the user has drawn, between the junctions at its ends."""
    drawn = shapely.get_coordinates(line)
    metres = drawn
    ends = []
    if len(drawn):
        metres = ground.in_metres(drawn)
        for point in metres[[0, -1]]:
            distance = np.nan_to_num(np.hypot(*(ground.metres - point).T), nan=np.inf)
            if distance.min() <= REACH:
                ends.append(int(distance.argmin()))
    if len(set(ends)) < 2:
        raise InputError(
            f"{place}: its ends are not within {REACH:g} m of two junctions. Check it, and crs."
        )
    length = float(np.hypot(*np.diff(metres, axis=0).T).sum())
    bends = tuple(map(tuple, drawn[1:-1]))
    diameter = size if size > 0 else None
    return Route(ends[0], ends[1], length, bends, is_surveyed=True, diameter=diameter)


def between_dead_ends(setup: Setup, settings: Remedies) -> list[Route]:
    """Return the short links between two dead ends of one pressure zone that are likeliest to help."""
    ground = RouteMap(setup, settings)
    shortfall = _shortfall_by_node(setup)
    if not shortfall.any():
        return []
    mains = _plain_mains(setup.network)
    scored = []
    for start, end in _near_dead_ends(setup.network, ground, mains, float(settings.longest)):
        route = ground.route(start, end)
        if route is None or route.length > settings.longest:
            continue
        least_way_round = LINK_PROPOSAL.least_shortcut * route.length
        limit = max(3 * LINK_PROPOSAL.fading_distance, least_way_round)
        along = dijkstra(mains, directed=False, indices=[start, end], limit=limit)
        # A link helps what is much nearer to one of its ends than to the other.
        nearness = np.exp(-along / LINK_PROPOSAL.fading_distance)
        claim = shortfall @ np.abs(nearness[0] - nearness[1])
        if claim > 0 and along[0, end] >= least_way_round:
            scored.append((claim / route.length, route))
    scored.sort(key=lambda pair: -pair[0])
    count = max(LINK_PROPOSAL.for_each_allowed * settings.most, LINK_PROPOSAL.fewest)
    return [route for _, route in scored[:count]]


def _shortfall_by_node(setup: Setup) -> np.ndarray:
    """Return a weight for each node, from its misses of fire flow and least pressure with no work."""
    shortfall = np.zeros(len(setup.network.node_ids))
    for miss in setup.before.stated.misses():
        if miss.subject[1] in ("fire", "min_pressure"):
            shortfall[miss.subject[2]] += miss.excess**LINK_PROPOSAL.shortfall_exponent
    return shortfall


def _plain_mains(network: Network) -> csr_array:
    """Return the lengths of the pipes that are always open: (nodes, nodes)."""
    size = len(network.node_ids)
    plain = np.flatnonzero((network.kind == "PIPE") & ~network.closed & ~network.controlled)
    ends = network.start[plain], network.end[plain]
    return coo_array((network.length[plain], ends), (size, size)).tocsr()


def _near_dead_ends(
    network: Network, ground: RouteMap, mains: csr_array, longest: float
) -> list[list[int]]:
    """Return the pairs of dead ends in one pressure zone that are within `longest` metres of each other."""
    links_at = np.bincount(np.r_[network.start, network.end], minlength=len(network.node_ids))
    is_drawn = np.isfinite(ground.metres).all(axis=1)
    dead_ends = np.flatnonzero((links_at[: network.n_junctions] == 1) & is_drawn)
    if len(dead_ends) < 2:
        return []
    tree = KDTree(ground.metres[dead_ends])
    pairs = dead_ends[tree.query_pairs(longest, output_type="ndarray")]
    _, zone = connected_components(mains, directed=False)
    return list(pairs[zone[pairs[:, 0]] == zone[pairs[:, 1]]].tolist())
