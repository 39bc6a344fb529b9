"""Shortfalls of pressure, grouped into areas: the cause of each, and what mending it costs."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.standards.limits import LOW_PRESSURE, Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.standards.misses import Miss
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.ceiling import branches
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.survey import survey
from rehab.network.model import Network
from rehab.search.guided.refine import ObjectivesToBeat, Refinement
from rehab.search.guided.sketching import sketches_of, with_sketches
from rehab.search.options import Stage
from rehab.search.problem import Problem
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.context.terms import Terms

MOST_AREAS = 300
MOST_PRICED = 12
MOST_LOADS = 8
MOST_PIPES = 25
LARGE = 1000
FEW_PRICED = 4
TRUNK_SHARE = 0.1
"""A branch that carries less of all the demand is a dead end."""
FEW_NODES = 10
"""An area with more, and more than that share of the demand, is no dead end whatever its worst place is."""


class ShortfallCause(StrEnum):
    TOO_HIGH = "too high for its source"
    DEAD_END = "a thin dead end"
    TRUNK = "a weak trunk"
    UNKNOWN = "not found"


@dataclass(frozen=True, eq=False)
class Area:
    misses: list[Miss]
    """With no work. The first was looked into."""
    demand: float
    cause: ShortfallCause = ShortfallCause.UNKNOWN
    pipes: tuple[int, ...] = ()
    """Those that lose most of its head, the worst first."""
    beyond_pipes: bool = False
    """Whether it would still be short if no pipe lost any head, and every tank were full."""
    mended: bool = False
    still_short: int = 0
    """Of its junctions, after the works."""
    spent: float = 0.0
    """On the works that serve it above all."""
    price: float = np.nan
    """Of mending it alone, if it is not mended and a way was found."""

    @property
    def nodes(self) -> set[int]:
        return {miss.subject[2] for miss in self.misses}


def find_areas(no_work: list[State]) -> list[Area]:
    """Largest first. Each shortfall is taken at the last of these states that has it."""
    loading = no_work[0].standard.loading
    network = loading.model.network
    cases = loading.cases
    latest = {
        m.subject: (m, state)
        for state in no_work
        for m in state.stated.misses()
        if _is_shortfall(m)
    }
    group = _groups(network, [at for _, _, at in latest])
    by_area: dict[int, list[tuple[Miss, State]]] = {}
    for (_, _, node), pair in latest.items():
        by_area.setdefault(group[node], []).append(pair)
    demand = np.max(
        [c.demand for c in no_work[0].stated.calm.values()] or [np.zeros(network.n_junctions)],
        axis=0,
    )
    areas = []
    for found in by_area.values():
        # A shortfall of every day says more than a fire, and an instant more than a run.
        found.sort(
            key=lambda f: (f[0].load.fire != NO_FIRE, cases[f[0].load.case].span > 0, -f[0].excess)
        )
        area = Area([miss for miss, _ in found], 0.0)
        areas.append(
            (replace(area, demand=float(demand[list(area.nodes)].clip(0).sum())), found[0][1])
        )
    areas.sort(key=lambda found: (-len(found[0].nodes), -found[0].demand))
    branch = branches(network) if areas else np.zeros(0)
    solutions: dict[Load, Solution] = {}
    for state in no_work:
        loads = {a.misses[0].load for a, own in areas[:MOST_AREAS] if own is state}
        instants = sorted(load for load in loads if not cases[load.case].span)
        solved = screening.solve(loading, Variant(state.pipes, state.growth), instants)
        solutions |= {load: solution.first for load, solution in solved.items()}
        solutions |= {
            a: loading.calm(state.pipes, a.case, state.growth) for a in loads - set(instants)
        }
    return [
        _diagnosed(area, state, solutions.get(area.misses[0].load), branch) for area, state in areas
    ]


def with_works(areas: list[Area], after: list[State], spent: list[tuple[int, float]]) -> list[Area]:
    """`spent` has for each work the junction that would miss it most, and its cost."""
    left = {miss.subject for state in after for miss in state.stated.misses()}
    area_of = {node: number for number, area in enumerate(areas) for node in area.nodes}
    totals = np.zeros(len(areas))
    for junction, cost in spent:
        if junction in area_of:
            totals[area_of[junction]] += cost
    told = []
    for area, total in zip(areas, totals, strict=True):
        short = {miss.subject[2] for miss in area.misses if miss.subject in left}
        told.append(replace(area, spent=float(total), mended=not short, still_short=len(short)))
    return told


def with_prices(setup: Setup, terms: Terms, areas: list[Area], state: State) -> list[Area]:
    """What the largest areas that are left short would cost to mend from this state, each alone."""
    aside = {concession.miss.subject for concession in terms.set_aside}
    wanted = [
        at
        for at, area in enumerate(areas)
        if not area.mended
        and area.cause in (ShortfallCause.DEAD_END, ShortfallCause.TRUNK)
        and aside.isdisjoint(m.subject for m in area.misses)
    ][
        : 0
        if setup.job.stop.is_set()
        else MOST_PRICED
        if setup.network.n_pipes < LARGE
        else FEW_PRICED
    ]
    if wanted:
        setup.job.say("Pricing the areas that are left short")
    left = {miss.subject: miss for miss in state.stated.misses()}
    problems = [_mending(setup, areas[at], left, state) for at in wanted]
    workers = setup.job.executor.in_threads(all(setup.stated.loading.fast))
    prices = dict(zip(wanted, workers.map(_price, problems), strict=True))
    return [replace(area, price=prices.get(at, np.nan)) for at, area in enumerate(areas)]


def _is_shortfall(miss: Miss) -> bool:
    return miss.kind in LOW_PRESSURE and miss.kind != "pressure_floor"


def _groups(network: Network, short: list[int]) -> list[int]:
    """Junctions are of one area if pipes join them, with at most one that holds in between."""
    size = len(network.node_ids)
    m = network.n_pipes
    start = network.start[:m]
    end = network.end[:m]
    touching = (np.isin(start, short) | np.isin(end, short)) & (
        np.maximum(start, end) < network.n_junctions
    )
    graph = coo_array(
        (np.ones(touching.sum()), (start[touching], end[touching])), shape=(size, size)
    )
    return list(connected_components(graph, directed=False)[1])


def _diagnosed(area: Area, state: State, solution: Solution | None, branch: np.ndarray) -> Area:
    miss = area.misses[0]
    if solution is None or not solution.converged or solution.cut_off[miss.element]:
        return area
    loading = state.standard.loading
    sensitivity = Sensitivity(loading.model, solution, compiled=any(loading.fast))
    network = solution.network
    lost = sensitivity.head_lost(miss.element)
    if miss.load.fire == NO_FIRE and miss.excess > 0.9 * lost.sum():
        room = (
            network.elevation[network.tanks.node]
            + network.tanks.full
            - solution.head[network.tanks.node]
        )
        moved = solution.time > 0 or state.standard.loading.cases[miss.load.case].span > 0
        rise = (
            sensitivity.respond_to_levels()[0][miss.element].clip(0) @ room
            if moved and len(room)
            else 0.0
        )
        return replace(
            area, cause=ShortfallCause.TOO_HIGH, beyond_pipes=miss.excess > lost.sum() + rise
        )
    fire = (state.standard.stated or state.standard).loading.fire_at(miss.load)
    fire_flow = fire[1] if fire else 0.0
    thin = np.abs(solution.pair_flow) - fire_flow < TRUNK_SHARE * (
        solution.demand.sum() - fire_flow
    )
    dead_end = lost[(branch[: network.n_pipes] != 0) & thin].sum() > lost.sum() / 2
    dead_end &= area.demand < TRUNK_SHARE * solution.demand.sum() or len(area.nodes) <= FEW_NODES
    order = np.argsort(-lost, kind="stable")[:MOST_PIPES]
    pipes = tuple(order[lost[order] > 0.01 * lost.max()].tolist())
    return replace(
        area, cause=ShortfallCause.DEAD_END if dead_end else ShortfallCause.TRUNK, pipes=pipes
    )


def _mending(
    setup: Setup, area: Area, left: dict[tuple[int, str, int], Miss], state: State
) -> Problem | None:
    """The choice among the pipes that bear on an area and have no work yet, for its limits alone."""
    choices = setup.choices
    network = setup.network
    stated = setup.stated
    misses = [left[miss.subject] for miss in area.misses if miss.subject in left]
    nodes = list(area.nodes)
    options = choices.options
    inside = np.flatnonzero(np.isin(network.start, nodes) | np.isin(network.end, nodes))
    untouched = (state.pipes.twin_diameter == 0) & (state.pipes.diameter == network.diameter)
    usable = np.isin(options.pipe, [*area.pipes, *inside]) & untouched[options.pipe]
    decisions = np.unique(options.decision[options.option[usable & (choices.action == "keep")]])
    if (
        not len(decisions)
        or not misses
        or any(stated.loading.cases[m.load.case].span for m in misses)
    ):
        return None
    part, entries = options.part(decisions)
    action = choices.action[entries]
    now = state.pipes.take(part.pipe)
    new = choices.state.take(entries)
    new = new._replace(
        roughness=np.where(np.isin(action, ("keep", "parallel")), now.roughness, new.roughness)
    )
    loads = list(dict.fromkeys(miss.load._replace(stage=0) for miss in misses))
    standard = _only_for(stated, loads, nodes, state)
    stage = Stage(state.pipes, new, state.growth)
    return Problem(
        standard,
        loads,
        part,
        [stage],
        part.total(choices.cost[entries]),
        reach=int(part.count.max()),
    )


def _only_for(stated: Standard, loads: list[Load], nodes: list[int], state: State) -> Standard:
    """Without the junctions of other areas that fall short with no fire."""
    bounds = dict(stated.bounds)
    for case in {load.case for load in loads}:
        other = state.stated.failing_nodes(state.stated.calm[case])
        other[nodes] = False
        own = {k: v for k, v in bounds[case].items() if k in LOW_PRESSURE}
        bounds[case] = {kind: np.where(other, np.nan, values) for kind, values in own.items()}
    return replace(stated, bounds=bounds, monotone=None)


def _price(problem: Problem | None) -> float:
    """NaN if no way is found that EPANET confirms."""
    if problem is None:
        return np.nan
    design = problem.options.least(problem.weight)
    every = problem.loads
    stage = problem.stages[0]
    loads = every[:MOST_LOADS]
    for _ in range(4):
        own = replace(problem, loads=loads)
        still = with_sketches(own, sketches_of(own, own.evaluate(design)))
        rng = np.random.default_rng(0)
        free = np.zeros(len(design), bool)
        refinement = Refinement(
            still.evaluate(design), problem.reach or 1, free, {}, ObjectivesToBeat(), rng
        )
        while not (refinement.done or (refinement.best.feasible and refinement.phase != "round")):
            refinement.step(still, still.evaluate)
        design = refinement.best.design
        failing = survey(problem.standard, problem.pipes(design), stage.growth, loads=every).failing
        if not failing or not refinement.best.feasible:
            return np.nan if failing else problem.cost(design)
        loads = list(dict.fromkeys([*loads, *failing[:MOST_LOADS]]))
    return np.nan
