"""The fire flow that each junction can give while every covered junction keeps its residual."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rehab.hydraulics.batch.hydrants import Available, Hydrants
from rehab.hydraulics.compiled.tables import FLOW_POWER
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.standards.limits import TOLERANCE, Standard
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.surveys import screening
from rehab.hydraulics.surveys.confirming import SAMPLED, Confirm, agreement, spread
from rehab.hydraulics.surveys.fire_survey import least_pressures
from rehab.hydraulics.surveys.screening import Variant
from rehab.network.model import Pipes
from rehab.parallel import Executor

MOST = 3.0
"""Flows are followed up to this multiple of the one required."""
PRECISION = 0.004
"""Of the flow: how far under the true one it may be."""
MOST_TRIES = 12
SITES_IN_A_TASK = 32
MOST_CONFIRMING = 1_000_000
"""Pipes times sites. On a city, EPANET confirms the flows of no more short sites than this allows."""


@dataclass(frozen=True, eq=False)
class FireGround:
    """One state of the pipes under a case with fires, before any breaks out."""

    standard: Standard
    case: int
    growth: float
    calm: Solution
    precision: float = PRECISION

    @property
    def required(self) -> float:
        return self.standard.loading.cases[self.case].fire_flow

    @property
    def least(self) -> np.ndarray:
        return least_pressures(self.standard, Load(self.case), self.calm)

    def can_give(self, sites: np.ndarray) -> np.ndarray:
        """Whether each site has its residual pressure to begin with."""
        limit = self.standard.bounds_in_fires(self.case, 0)["fire_pressure"][sites]
        limit = np.fmax(limit, self.standard.residual[self.case])
        return np.asarray((self.calm.pressure[sites] >= limit - TOLERANCE) & self.calm.converged)

    def by_fast_solver(
        self,
        sites: np.ndarray,
        most: float,
        executor: Executor | None = None,
        emphasis: np.ndarray | None = None,
        first_try: float | None = None,
    ) -> Available:
        """The flows of sites that `can_give`, up to `most`. With an `emphasis`, their bottlenecks too."""
        model = self.standard.loading.model
        hydrants = Hydrants(
            model, self.calm, self.least, self.standard.residual[self.case], executor
        )
        first_tries = np.full(len(sites), first_try or self.required)
        return hydrants.available(sites, first_tries, most, self.precision, emphasis)

    def by_epanet(self, sites: np.ndarray) -> np.ndarray:
        """The flows of sites that `can_give`, by EPANET alone."""
        held_engine(self.standard.loading.model).hold(self.calm.moment)
        flows = [_search(self, site, place > 0) for place, site in enumerate(sites.tolist())]
        return np.array(flows)

    def least_in_fire(self, site: int) -> np.ndarray:
        """What each junction must keep in a fire at this site; NaN where there is no limit."""
        least = self.least
        least[site] = np.fmax(least[site], self.standard.residual[self.case])
        return least

    def burning(self, site: int, flow: float, warm: bool, flows: bool = False) -> Solution:
        """The state in one fire, by EPANET, which must be holding the moment."""
        if flow <= 0:
            return self.calm
        held = held_engine(self.standard.loading.model)
        draw = self.standard.loading.draw(self.case, self.growth)
        held.set_draw(draw._replace(fire=(site, flow)))
        return held.disturb(warm, flows)

    def in_hand(self, site: int, flow: float, warm: bool) -> np.ndarray | None:
        """By EPANET, which must be holding the moment: the pressure that each watched junction has
        to spare in this fire. None if it finds no balance."""
        least = self.least_in_fire(site)
        solution = self.burning(site, flow, warm)
        return (solution.pressure - least)[~np.isnan(least)] if solution.converged else None


def available_flow(
    standard: Standard,
    pipes: Pipes,
    case: int,
    growth: float,
    executor: Executor,
    only: list[int] | None = None,
    confirm: Confirm = Confirm.WHAT_BINDS,
) -> np.ndarray:
    """By junction; NaN where the case has no fire. Each flow given was solved, and held."""
    loading = standard.loading
    if confirm is Confirm.NOTHING:
        calm = screening.calm(loading, Variant(pipes, growth), case)
    else:
        calm = loading.calm(pipes, case, growth)
    ground = FireGround(standard, case, growth, calm)
    sites = np.array(loading.cases[case].fires if only is None else only, int)
    flows = np.full(loading.model.network.n_junctions, np.nan)
    flows[sites] = 0.0
    sites = sites[ground.can_give(sites)]
    if loading.fast.held:
        found = ground.by_fast_solver(sites, MOST * ground.required, executor)
        settled = sites[found.settled]
        flows[settled] = found.flow[found.settled]
        if confirm is Confirm.NOTHING or _are_confirmed(ground, settled, flows, executor):
            sites = sites[~found.settled]
    flows[sites] = np.concatenate([[], *executor.map(ground.by_epanet, _tasks(sites))])
    return flows


def _tasks(sites: np.ndarray) -> list[np.ndarray]:
    return [
        sites[first : first + SITES_IN_A_TASK] for first in range(0, len(sites), SITES_IN_A_TASK)
    ]


def _are_confirmed(
    ground: FireGround, sites: np.ndarray, flows: np.ndarray, executor: Executor
) -> bool:
    """Whether the flows of the short sites, and of a sample of the others, hold in EPANET."""
    sites = sites[np.argsort(flows[sites], kind="stable")]
    is_short = flows[sites] < ground.required
    most = max(SAMPLED, MOST_CONFIRMING // ground.calm.network.n_pipes)
    chosen = np.sort(np.r_[spread(sites[is_short], most), spread(sites[~is_short])])
    return all(executor.in_threads().map(partial(_hold, ground, flows), _tasks(chosen)))


def _hold(ground: FireGround, flows: np.ndarray, sites: np.ndarray) -> bool:
    """A warm start can lead EPANET to other statuses, so a flow that fails is tried from cold too."""
    model = ground.standard.loading.model
    held_engine(model).hold(ground.calm.moment)

    def holds(site: int, warm: bool) -> bool:
        in_hand = ground.in_hand(site, flows[site], warm)
        return in_hand is not None and bool(in_hand.min() >= -agreement(model))

    return all(
        holds(site, warm=place > 0) or holds(site, warm=False)
        for place, site in enumerate(sites.tolist())
    )


def _search(ground: FireGround, site: int, warm: bool) -> float:
    """Pressures fall about evenly with flow ** FLOW_POWER, so each try is a secant step in that."""
    most = MOST * ground.required
    holds = 0.0
    fails = np.inf
    flow = ground.required
    last_flow = 0.0
    last_in_hand = ground.in_hand(site, 0.0, warm)
    for attempt in range(MOST_TRIES):
        in_hand = ground.in_hand(site, flow, warm or attempt > 0)
        if in_hand is not None and in_hand.min() >= -TOLERANCE:
            holds = flow
        else:
            fails = flow
        aim = 0.0
        if in_hand is not None and last_in_hand is not None:
            slope = (last_in_hand - in_hand) / (flow**FLOW_POWER - last_flow**FLOW_POWER)
            room = (in_hand[slope > 0] / slope[slope > 0]).min(initial=np.inf)
            aim = min(max(flow**FLOW_POWER + room, 0) ** (1 / FLOW_POWER), most)
            last_flow = flow
            last_in_hand = in_hand
        if holds >= (1 - ground.precision) * min(fails, aim if holds == flow else most):
            break
        if aim < most:
            aim *= 1 - ground.precision / 2
        flow = aim if holds < aim < fails else (holds + min(fails, most)) / 2
    return holds
