"""What it would cost to mend each area that the works leave short."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.hydraulics.standards.limits import LOW_PRESSURE, Standard
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Miss
from rehab.hydraulics.surveys.survey import survey
from rehab.search.guided.refine import ObjectivesToBeat, Refinement
from rehab.search.guided.sketching import sketches_of, with_sketches
from rehab.search.options import Design, Stage
from rehab.search.problem import Problem, Trial
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.context.terms import Terms
from rehab.studies.works.areas import Area, ShortfallCause


@dataclass(frozen=True)
class AreaPriceParams:
    """How many areas are priced, and how hard each is tried."""

    most_areas: int = 12
    """The most areas that are priced."""
    large_network: int = 1000
    """A network with at least so many pipes is large."""
    most_areas_if_large: int = 4
    """The most areas that are priced on a large network."""
    loads_in_a_round: int = 8
    """The most loads that each round adds to those that the refinement holds."""
    rounds: int = 4
    """How often a design is refined and checked under every load."""


PARAMS = AreaPriceParams()


def with_prices(setup: Setup, terms: Terms, areas: list[Area], state: State) -> list[Area]:
    """Return the areas, the largest that are left short with the cost of mending each alone."""
    set_aside = {concession.miss.subject for concession in terms.set_aside}
    mendable = [index for index, area in enumerate(areas) if _is_mendable(area, set_aside)]
    to_price = mendable[: _most_priced(setup)]
    if to_price:
        setup.job.say("Pricing the areas that are left short")
    still_missed = {miss.subject: miss for miss in state.stated.misses()}
    problems = [_mending(setup, areas[index], still_missed, state) for index in to_price]
    workers = setup.job.executor.in_threads(all(setup.stated.loading.fast))
    prices = dict(zip(to_price, workers.map(_price, problems), strict=True))
    return [replace(area, price=prices.get(index, np.nan)) for index, area in enumerate(areas)]


def _is_mendable(area: Area, set_aside: set[tuple[int, str, int]]) -> bool:
    """Return whether the area is still short for a cause that work on pipes could remove."""
    return (
        not area.mended
        and area.cause in (ShortfallCause.DEAD_END, ShortfallCause.TRUNK)
        and set_aside.isdisjoint(miss.subject for miss in area.misses)
    )


def _most_priced(setup: Setup) -> int:
    if setup.job.stop.is_set():
        return 0
    if setup.network.n_pipes < PARAMS.large_network:
        return PARAMS.most_areas
    return PARAMS.most_areas_if_large


def _mending(
    setup: Setup, area: Area, still_missed: dict[tuple[int, str, int], Miss], state: State
) -> Problem | None:
    """Return the problem of meeting this area's limits alone, from this state.

    Returns None if there is no pipe to work on, nothing is missed, or the miss is in a run.
    """
    choices = setup.choices
    stated = setup.stated
    misses = [still_missed[miss.subject] for miss in area.misses if miss.subject in still_missed]
    decisions = _open_decisions(setup, area, state)
    in_a_run = any(stated.loading.cases[miss.load.case].span for miss in misses)
    if not len(decisions) or not misses or in_a_run:
        return None
    options, entries = choices.options.part(decisions)
    old_pipe_stays = np.isin(choices.action[entries], ("keep", "parallel"))
    now = state.pipes.take(options.pipe)
    new = choices.state.take(entries)
    new = new._replace(roughness=np.where(old_pipe_stays, now.roughness, new.roughness))
    loads = list(dict.fromkeys(miss.load._replace(stage=0) for miss in misses))
    standard = _only_for(stated, loads, list(area.nodes), state)
    stage = Stage(state.pipes, new, state.growth)
    cost = options.total(choices.cost[entries])
    return Problem(standard, loads, options, [stage], cost, reach=int(options.count.max()))


def _open_decisions(setup: Setup, area: Area, state: State) -> np.ndarray:
    """Return the decisions on pipes that bear on the area, have no work yet, and may be kept."""
    network = setup.network
    options = setup.choices.options
    nodes = list(area.nodes)
    inside = np.flatnonzero(np.isin(network.start, nodes) | np.isin(network.end, nodes))
    untouched = (state.pipes.twin_diameter == 0) & (state.pipes.diameter == network.diameter)
    usable = np.isin(options.pipe, [*area.pipes, *inside]) & untouched[options.pipe]
    keeping = options.option[usable & (setup.choices.action == "keep")]
    return np.unique(options.decision[keeping])


def _only_for(stated: Standard, loads: list[Load], nodes: list[int], state: State) -> Standard:
    """Return the limits on low pressure, less those that other areas miss with no fire."""
    bounds = dict(stated.bounds)
    for case in {load.case for load in loads}:
        short_elsewhere = state.stated.failing_nodes(state.stated.calm[case])
        short_elsewhere[nodes] = False
        bounds[case] = {
            kind: np.where(short_elsewhere, np.nan, values)
            for kind, values in bounds[case].items()
            if kind in LOW_PRESSURE
        }
    return replace(stated, bounds=bounds, monotone=None)


def _price(problem: Problem | None) -> float:
    """Return the cost of a design that EPANET confirms, or NaN if none is found."""
    if problem is None:
        return np.nan
    design = problem.options.least(problem.weight)
    growth = problem.stages[0].growth
    loads = problem.loads[: PARAMS.loads_in_a_round]
    for _ in range(PARAMS.rounds):
        refined = _refined(replace(problem, loads=loads), design)
        design = refined.design
        pipes = problem.pipes(design)
        failing = survey(problem.standard, pipes, growth, loads=problem.loads).failing
        if not failing:
            return problem.cost(design)
        if not refined.feasible:
            return np.nan
        loads = list(dict.fromkeys([*loads, *failing[: PARAMS.loads_in_a_round]]))
    return np.nan


def _refined(problem: Problem, design: Design) -> Trial:
    """Refine the design until it is feasible and rounded to whole sizes, or can go no further."""
    sketched = with_sketches(problem, sketches_of(problem, problem.evaluate(design)))
    rng = np.random.default_rng(0)
    none_pinned = np.zeros(len(design), bool)
    refinement = Refinement(
        sketched.evaluate(design), problem.reach or 1, none_pinned, {}, ObjectivesToBeat(), rng
    )
    while not refinement.done:
        if refinement.best.feasible and refinement.phase != "round":
            break
        refinement.step(sketched, sketched.evaluate)
    return refinement.best
