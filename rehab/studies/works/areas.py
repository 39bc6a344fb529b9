"""Shortfalls of pressure, grouped into areas, and the cause of each."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.standards.limits import LOW_PRESSURE
from rehab.hydraulics.standards.loading import NO_FIRE, Load, Loading
from rehab.hydraulics.standards.misses import Miss
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.ceiling import branches
from rehab.hydraulics.surveys.screening import Variant
from rehab.network.model import Network
from rehab.studies.context.state import State


@dataclass(frozen=True)
class AreaParams:
    """How the cause of an area's shortfall is decided."""

    most_areas: int = 300
    """Loads are solved for only so many of the largest areas."""
    too_high_share: float = 0.9
    """An area lies too high if it is short by more than this share of the head lost on the way."""
    too_high_margin: float = 5.0
    """Metres. But not if it would have more than this to spare with no head lost."""
    trunk_share: float = 0.1
    """A branch that carries less than this share of all the demand is a dead end."""
    few_nodes: int = 10
    """An area with more junctions, and at least that share of the demand, is never a dead end."""
    most_pipes: int = 25
    """The most pipes that are blamed for one area."""
    least_blame: float = 0.01
    """A pipe is blamed only if it loses more than this share of what the worst pipe loses."""


PARAMS = AreaParams()


class ShortfallCause(StrEnum):
    """Why an area is short of pressure, in the report's words."""

    TOO_HIGH = "too high for its source"
    DEAD_END = "a thin dead end"
    TRUNK = "a weak trunk"
    UNKNOWN = "not found"


@dataclass(frozen=True, eq=False)
class Area:
    """Neighbouring junctions that fall short of pressure or fire flow."""

    misses: list[Miss]
    """Its shortfalls with no work. The cause is that of the first."""
    demand: float
    """Of its junctions, in m³/s."""
    cause: ShortfallCause = ShortfallCause.UNKNOWN
    pipes: tuple[int, ...] = ()
    """The pipes that lose most of its head, the worst first."""
    beyond_pipes: bool = False
    """Whether it would still be short if no pipe lost any head, and every tank were full."""
    mended: bool = False
    still_short: int = 0
    """How many of its junctions are short after the works."""
    spent: float = 0.0
    """The cost of the works that serve it above all."""
    price: float = np.nan
    """The cost of mending it alone, if it is not mended and a way was found."""

    @property
    def nodes(self) -> set[int]:
        """The indices of its junctions."""
        return {miss.subject[2] for miss in self.misses}


def find_areas(no_work: list[State]) -> list[Area]:
    """Return the areas that fall short, largest first, each with its cause.

    Each shortfall is taken at the last of these states that has it.
    """
    loading = no_work[0].standard.loading
    network = loading.model.network
    demands = [case.demand for case in no_work[0].stated.calm.values()]
    peak_demand = np.max(demands or [np.zeros(network.n_junctions)], axis=0)
    areas = [
        _area(loading, shortfalls, peak_demand)
        for shortfalls in _shortfalls_by_area(network, no_work)
    ]
    if not areas:
        return []
    areas.sort(key=lambda pair: (-len(pair[0].nodes), -pair[0].demand))
    branch = branches(network)
    largest = areas[: PARAMS.most_areas]
    solutions: dict[Load, Solution] = {}
    for state in no_work:
        loads = {area.misses[0].load for area, area_state in largest if area_state is state}
        solutions |= _solutions(loading, state, loads)
    return [
        _diagnosed(area, state, solutions.get(area.misses[0].load), branch) for area, state in areas
    ]


def _shortfalls_by_area(network: Network, states: list[State]) -> list[list[tuple[Miss, State]]]:
    """Return each area's shortfalls, each with the last state that has it."""
    latest = {}
    for state in states:
        for miss in state.stated.misses():
            if _is_shortfall(miss):
                latest[miss.subject] = (miss, state)
    group = _groups(network, [node for _, _, node in latest])
    by_area: dict[int, list[tuple[Miss, State]]] = {}
    for (_, _, node), shortfall in latest.items():
        by_area.setdefault(group[node], []).append(shortfall)
    return list(by_area.values())


def _area(
    loading: Loading, shortfalls: list[tuple[Miss, State]], demand: np.ndarray
) -> tuple[Area, State]:
    """Return the area of these shortfalls, and the state in which to look for its cause."""

    def rank(shortfall: tuple[Miss, State]) -> tuple[bool, bool, float]:
        # A shortfall of every day says more than a fire, and an instant more than a run.
        miss = shortfall[0]
        return miss.load.fire != NO_FIRE, loading.cases[miss.load.case].span > 0, -miss.excess

    ranked = sorted(shortfalls, key=rank)
    area = Area([miss for miss, _ in ranked], 0.0)
    area_demand = float(demand[list(area.nodes)].clip(0).sum())
    return replace(area, demand=area_demand), ranked[0][1]


def _solutions(loading: Loading, state: State, loads: set[Load]) -> dict[Load, Solution]:
    """Return one steady solution of the state for each load."""
    instants = sorted(load for load in loads if not loading.cases[load.case].span)
    solved = screening.solve(loading, Variant(state.pipes, state.growth), instants)
    solutions = {load: solution.first for load, solution in solved.items()}
    for load in loads - set(instants):
        solutions[load] = loading.calm(state.pipes, load.case, state.growth)
    return solutions


def with_works(areas: list[Area], after: list[State], spent: list[tuple[int, float]]) -> list[Area]:
    """Return the areas with what the works spend on each, and what is still short after them.

    `spent` has, for each work, the junction that would miss it most, and its cost.
    """
    still_missed = {miss.subject for state in after for miss in state.stated.misses()}
    area_of = {node: number for number, area in enumerate(areas) for node in area.nodes}
    totals = np.zeros(len(areas))
    for junction, cost in spent:
        if junction in area_of:
            totals[area_of[junction]] += cost
    updated = []
    for area, total in zip(areas, totals, strict=True):
        short = {miss.subject[2] for miss in area.misses if miss.subject in still_missed}
        updated.append(replace(area, spent=float(total), mended=not short, still_short=len(short)))
    return updated


def _is_shortfall(miss: Miss) -> bool:
    return miss.kind in LOW_PRESSURE and miss.kind != "pressure_floor"


def _groups(network: Network, short: list[int]) -> list[int]:
    """Return a group's number for each node.

    Junctions that are short share a group if pipes join them, with at most one that holds between.
    """
    n_nodes = len(network.node_ids)
    start = network.start[: network.n_pipes]
    end = network.end[: network.n_pipes]
    joins_junctions = np.maximum(start, end) < network.n_junctions
    touching = (np.isin(start, short) | np.isin(end, short)) & joins_junctions
    edges = (start[touching], end[touching])
    graph = coo_array((np.ones(touching.sum()), edges), shape=(n_nodes, n_nodes))
    return list(connected_components(graph, directed=False)[1])


def _diagnosed(area: Area, state: State, solution: Solution | None, branch: np.ndarray) -> Area:
    """Return the area with its cause, judged by where its first junction's head is lost."""
    miss = area.misses[0]
    if solution is None or not solution.converged or solution.cut_off[miss.element]:
        return area
    loading = state.standard.loading
    sensitivity = Sensitivity(loading.model, solution, compiled=any(loading.fast))
    lost = sensitivity.head_lost(miss.element)
    least_to_spare = min((1 - PARAMS.too_high_share) * lost.sum(), PARAMS.too_high_margin)
    if miss.load.fire == NO_FIRE and lost.sum() - miss.excess < least_to_spare:
        rise = _rise_with_full_tanks(loading, miss, solution, sensitivity)
        return replace(
            area, cause=ShortfallCause.TOO_HIGH, beyond_pipes=miss.excess > lost.sum() + rise
        )
    cause = ShortfallCause.TRUNK
    if _is_dead_end(area, state, solution, branch, lost):
        cause = ShortfallCause.DEAD_END
    worst = np.argsort(-lost, kind="stable")[: PARAMS.most_pipes]
    blamed = worst[lost[worst] > PARAMS.least_blame * lost.max()]
    return replace(area, cause=cause, pipes=tuple(blamed.tolist()))


def _rise_with_full_tanks(
    loading: Loading, miss: Miss, solution: Solution, sensitivity: Sensitivity
) -> float:
    """Return the metres that full tanks would add at the junction; 0 if their levels are as given."""
    network = solution.network
    tanks = network.tanks
    room = network.elevation[tanks.node] + tanks.full - solution.head[tanks.node]
    levels_move = solution.time > 0 or loading.cases[miss.load.case].span > 0
    if not levels_move or not len(room):
        return 0.0
    response = sensitivity.respond_to_levels()[0][miss.element]
    rise: float = response.clip(0) @ room
    return rise


def _is_dead_end(
    area: Area, state: State, solution: Solution, branch: np.ndarray, lost: np.ndarray
) -> bool:
    """Return whether the area is small, and loses most of its head in branches that carry little."""
    stated = state.standard.stated or state.standard
    fire = stated.loading.fire_at(area.misses[0].load)
    fire_flow = fire[1] if fire else 0.0
    all_demand = solution.demand.sum()
    everyday_flow = np.abs(solution.pair_flow) - fire_flow
    carries_little = everyday_flow < PARAMS.trunk_share * (all_demand - fire_flow)
    in_a_branch = branch[: solution.network.n_pipes] != 0
    lost_in_branches = lost[in_a_branch & carries_little].sum()
    is_small = area.demand < PARAMS.trunk_share * all_demand or len(area.nodes) <= PARAMS.few_nodes
    return bool(is_small and lost_in_branches > lost.sum() / 2)
