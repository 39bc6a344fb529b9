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
"""The share by which a flow that is found may be under the true one."""


@dataclass(frozen=True)
class FireFlowParams:
    """How much work EPANET does in finding and confirming available flows."""

    most_tries: int = 12
    """The flows that EPANET tries at one site."""
    sites_in_a_task: int = 32
    most_confirming: int = 1_000_000
    """Pipes times sites. On a city, EPANET confirms no more failing sites than this allows."""


PARAMS = FireFlowParams()


@dataclass(frozen=True, eq=False)
class FireGround:
    """One state of the pipes under a case with fires, before any breaks out."""

    standard: Standard
    case: int
    growth: float
    calm: Solution
    """The case's state with no fire."""
    precision: float = PRECISION

    @property
    def required(self) -> float:
        """The flow that each fire must get, in m³/s."""
        return self.standard.loading.cases[self.case].fire_flow

    @property
    def least(self) -> np.ndarray:
        """The pressure that each junction must keep in any fire, in metres; NaN if it has no limit."""
        return least_pressures(self.standard, Load(self.case), self.calm)

    def can_give(self, sites: np.ndarray) -> np.ndarray:
        """Return whether each site has its residual pressure to begin with."""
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
        """Return the available flows of sites that `can_give`, up to `most` m³/s.

        With an `emphasis` for each pipe, their bottlenecks are found too.
        """
        model = self.standard.loading.model
        hydrants = Hydrants(
            model, self.calm, self.least, self.standard.residual[self.case], executor
        )
        first_tries = np.full(len(sites), first_try or self.required)
        return hydrants.available(sites, first_tries, most, self.precision, emphasis)

    def by_epanet(self, sites: np.ndarray) -> np.ndarray:
        """Return the available flows (m³/s) of sites that `can_give`, by EPANET alone."""
        held_engine(self.standard.loading.model).hold(self.calm.moment)
        flows = [_search(self, site, place > 0) for place, site in enumerate(sites.tolist())]
        return np.array(flows)

    def least_in_fire(self, site: int) -> np.ndarray:
        """Return the pressure that each junction must keep in a fire at this site, or NaN."""
        least = self.least
        least[site] = np.fmax(least[site], self.standard.residual[self.case])
        return least

    def burning(self, site: int, flow: float, warm: bool, flows: bool = False) -> Solution:
        """Return the state in one fire, by EPANET, which must be holding the moment."""
        if flow <= 0:
            return self.calm
        held = held_engine(self.standard.loading.model)
        draw = self.standard.loading.draw(self.case, self.growth)
        held.set_draw(draw._replace(fire=(site, flow)))
        return held.disturb(warm, flows)

    def margins(self, site: int, flow: float, warm: bool) -> np.ndarray | None:
        """Return the metres of pressure that each junction with a limit has to spare in this fire.

        EPANET must be holding the moment. The result is None if it finds no balance.
        """
        least = self.least_in_fire(site)
        solution = self.burning(site, flow, warm)
        if not solution.converged:
            return None
        return np.asarray((solution.pressure - least)[~np.isnan(least)])


def available_flow(
    standard: Standard,
    pipes: Pipes,
    case: int,
    growth: float,
    executor: Executor,
    only: list[int] | None = None,
    confirm: Confirm = Confirm.WHAT_BINDS,
) -> np.ndarray:
    """Return the available fire flow at each junction, in m³/s; NaN where the case has no fire.

    Each flow was solved, and the limits held at it. `only` gives sites in place of the case's own.
    """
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
        available = ground.by_fast_solver(sites, MOST * ground.required, executor)
        settled = sites[available.settled]
        flows[settled] = available.flow[available.settled]
        if confirm is Confirm.NOTHING or _are_confirmed(ground, settled, flows, executor):
            sites = sites[~available.settled]
    flows[sites] = np.concatenate([[], *executor.map(ground.by_epanet, _tasks(sites))])
    return flows


def _tasks(sites: np.ndarray) -> list[np.ndarray]:
    size = PARAMS.sites_in_a_task
    return [sites[first : first + size] for first in range(0, len(sites), size)]


def _are_confirmed(
    ground: FireGround, sites: np.ndarray, flows: np.ndarray, executor: Executor
) -> bool:
    """Return whether the flows of the failing sites, and of a sample of the others, hold in EPANET."""
    sites = sites[np.argsort(flows[sites], kind="stable")]
    is_short = flows[sites] < ground.required
    most = max(SAMPLED, PARAMS.most_confirming // ground.calm.network.n_pipes)
    chosen = np.sort(np.r_[spread(sites[is_short], most), spread(sites[~is_short])])
    return all(executor.in_threads().map(partial(_hold, ground, flows), _tasks(chosen)))


def _hold(ground: FireGround, flows: np.ndarray, sites: np.ndarray) -> bool:
    """Return whether the limits hold in EPANET at all these sites' flows.

    A warm start can lead EPANET to other statuses, so a flow that fails is tried from cold too.
    """
    model = ground.standard.loading.model
    held_engine(model).hold(ground.calm.moment)

    def holds(site: int, warm: bool) -> bool:
        margins = ground.margins(site, flows[site], warm)
        return margins is not None and bool(margins.min() >= -agreement(model))

    return all(
        holds(site, warm=place > 0) or holds(site, warm=False)
        for place, site in enumerate(sites.tolist())
    )


def _search(ground: FireGround, site: int, warm: bool) -> float:
    """Return the largest flow at which the limits were seen to hold, by secant steps and bisection."""
    most = MOST * ground.required
    highest_held = 0.0
    lowest_failed = np.inf
    flow = ground.required
    last_flow = 0.0
    last_margins = ground.margins(site, 0.0, warm)
    for attempt in range(PARAMS.most_tries):
        margins = ground.margins(site, flow, warm or attempt > 0)
        if margins is not None and margins.min() >= -TOLERANCE:
            highest_held = flow
        else:
            lowest_failed = flow
        estimate = 0.0
        if margins is not None and last_margins is not None:
            estimate = min(_secant_step(last_flow, last_margins, flow, margins), most)
            last_flow = flow
            last_margins = margins
        upper = estimate if highest_held == flow else most
        if highest_held >= (1 - ground.precision) * min(lowest_failed, upper):
            break
        flow = _next_try(estimate, highest_held, lowest_failed, most, ground.precision)
    return highest_held


def _secant_step(
    last_flow: float, last_margins: np.ndarray, flow: float, margins: np.ndarray
) -> float:
    """Return the flow that uses up the first margin, if pressures fall evenly with flow ** FLOW_POWER."""
    slope = (last_margins - margins) / (flow**FLOW_POWER - last_flow**FLOW_POWER)
    falls = slope > 0
    room = (margins[falls] / slope[falls]).min(initial=np.inf)
    estimate: float = max(flow**FLOW_POWER + room, 0) ** (1 / FLOW_POWER)
    return estimate


def _next_try(
    estimate: float, highest_held: float, lowest_failed: float, most: float, precision: float
) -> float:
    """Return a flow just under the estimate, or the middle of the bracket if that lies outside it."""
    if estimate < most:
        estimate *= 1 - precision / 2
    if highest_held < estimate < lowest_failed:
        return estimate
    return (highest_held + min(lowest_failed, most)) / 2
