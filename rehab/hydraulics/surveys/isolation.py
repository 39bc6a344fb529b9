"""The demand that is lost while a pipe, or its valve segment, is shut."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.hydraulics.batch.steady import HeldState, solve_states
from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Draw, Solution
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.surveys.confirming import spread
from rehab.network.model import Network
from rehab.parallel import Executor

SCREENED_FROM = 3000
"""Pipes. In a larger model, closures that are plainly harmless are not solved."""
_TINY = 1e-30
"""Keeps a divisor above zero."""


@dataclass(frozen=True)
class IsolationParams:
    """Which closures are solved and confirmed, and what counts as a loss."""

    slight_head: float = 0.3
    """Metres. A loss of head that is harmless even beside a junction with none to spare."""
    most_head: float = 5.0
    """Metres. No greater loss of head is taken to be harmless."""
    rerouted_flows: tuple[float, ...] = (0.064, 0.016, 0.004, 0.001)
    """In m³/s, falling. A pipe is screened at the least of these that is no less than its flow."""
    least_flow: float = 1e-5
    """In m³/s. A pipe is screened as if it carried at least this."""
    spare_percentile: float = 1
    """The percentile of the junctions' spare pressures that a harmless closure may use up."""
    tolerance: float = 1e-4
    """Metres, to which the fast solver solves a closure."""
    least_task: int = 50
    """The fewest closures in a task, but for the last."""
    most_tasks: int = 40
    most_confirming: int = 1_000_000
    """Pipes times closures that EPANET confirms."""
    agree_share: float = 0.02
    """The solvers agree within this share of the demand lost, plus its square of all demand."""
    noise_share: float = 1e-4
    """A loss of less than this share of a junction's supply is the solver's own noise."""
    affected_share: float = 0.05
    """A junction counts as affected if it loses more than this share of its supply."""


PARAMS = IsolationParams()


class Closure(NamedTuple):
    """What is shut to isolate a pipe."""

    pipes: np.ndarray
    """The pipes that then carry no water."""
    dry: np.ndarray
    """The junctions between its valves."""


class ClosureLosses(NamedTuple):
    """What the closures cost. Each array has a value for each closure."""

    demand: np.ndarray
    """The demand that is lost, in m³/s."""
    weighted: np.ndarray
    """The same, with each junction's loss multiplied by its weight."""
    junctions: np.ndarray
    """How many junctions are affected."""
    unsolved: np.ndarray
    """EPANET found no balance, so only the areas cut off are counted."""
    disagreed: bool = False
    """Whether the fast solver's losses differed from EPANET's, so that EPANET solved them all."""


class _ClosureLoss(NamedTuple):
    """What one closure costs, or with arrays, each of many."""

    demand: Any
    weighted: Any
    junctions: Any
    unsolved: Any
    by_pressure: Any
    """The part of the demand that is lost to low pressure, and not by being cut off."""


def segments(network: Network, valved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the segment of each link and of each node: what hangs together with no valve between.

    `valved` has the shape (links, 2), and says whether there is a valve at a link's start and end.
    """
    links = len(network.link_ids)
    link, end = np.nonzero(~valved)
    node = links + np.where(end == 0, network.start[link], network.end[link])
    size = links + len(network.node_ids)
    _, segment = connected_components(
        coo_array((np.ones(len(link)), (link, node)), shape=(size, size)), directed=False
    )
    return segment[:links], segment[links:]


def closures(network: Network, valved: np.ndarray | None) -> tuple[list[Closure], np.ndarray]:
    """Return the closures, and the index of the one that isolates each pipe.

    `valved` is as for `segments`. If it is None, each pipe can be shut on its own.
    """
    n_pipes = network.n_pipes
    if valved is None:
        singly = [Closure(np.array([pipe]), np.zeros(0, int)) for pipe in range(n_pipes)]
        return singly, np.arange(n_pipes)
    of_link, of_node = segments(network, valved)
    of_pipe = of_link[:n_pipes]
    of_junction = of_node[: network.n_junctions]
    touching = np.array([of_pipe, of_node[network.start[:n_pipes]], of_node[network.end[:n_pipes]]])
    with_pipes, closure_of_pipe = np.unique(of_pipe, return_inverse=True)
    by_segment = []
    for segment in with_pipes:
        pipes = np.flatnonzero((touching == segment).any(axis=0))
        by_segment.append(Closure(pipes, np.flatnonzero(of_junction == segment)))
    return by_segment, closure_of_pipe


def losses(
    model: Model,
    moment: Solution,
    draw: Draw,
    full_pressure: float,
    weight: np.ndarray,
    shut: list[Closure],
    executor: Executor,
    fast: bool = False,
) -> ClosureLosses:
    """Return what each closure in `shut` costs at this moment, with a `weight` for each junction.

    Demand is pressure-driven: a junction gets all of it at `full_pressure` (m), and none at zero.

    If `fast`, the fast solver tries every closure. EPANET then solves those that it hands back,
    those that cost most through low pressure, and a sample of the rest.
    """
    solved = _worth_solving(model, moment, full_pressure, shut)
    given = model, moment, draw._replace(full_pressure=full_pressure), weight
    rows = np.zeros((len(shut), len(_ClosureLoss._fields)))
    # Processes take longer to start than the fast solver takes over a town.
    executor = executor.in_threads(fast and model.network.n_pipes <= SCREENED_FROM)

    def solve(sweep: Callable[..., np.ndarray], indices: np.ndarray) -> np.ndarray:
        shares = _tasks([shut[index] for index in indices])
        return np.concatenate([rows[:0], *executor.map(partial(sweep, *given), shares)])

    disagreed = False
    if fast:
        rows[solved] = solve(_fast_sweep, solved)
        chosen = solved[_to_confirm(_ClosureLoss(*rows[solved].T), model.network)]
        expected = _ClosureLoss(*rows[chosen].T)
        rows[chosen] = solve(_sweep, chosen)
        disagreed = _differ(expected, _ClosureLoss(*rows[chosen].T), moment.demand.clip(0).sum())
    if disagreed or not fast:
        rows[solved] = solve(_sweep, solved)
    lost = _ClosureLoss(*rows.T)
    return ClosureLosses(lost.demand, lost.weighted, lost.junctions, lost.unsolved, disagreed)


def _worth_solving(
    model: Model, moment: Solution, full_pressure: float, shut: list[Closure]
) -> np.ndarray:
    """Return the indices of the closures to solve: all, but for a large model's harmless ones."""
    if model.network.n_pipes <= SCREENED_FROM:
        return np.arange(len(shut))
    is_harmless = harmless(model, moment, full_pressure)
    return np.flatnonzero(
        [
            len(closure.pipes) > 1 or len(closure.dry) > 0 or not is_harmless[closure.pipes[0]]
            for closure in shut
        ]
    )


def _tasks(shut: list[Closure]) -> list[list[Closure]]:
    size = max(PARAMS.least_task, math.ceil(len(shut) / PARAMS.most_tasks))
    return [shut[first : first + size] for first in range(0, len(shut), size)]


def _to_confirm(rows: _ClosureLoss, network: Network) -> np.ndarray:
    """Return the rows that are unsolved, those that lose most to low pressure, and a sample."""
    by_pressure = np.argsort(-rows.by_pressure, kind="stable")
    most = min(np.count_nonzero(rows.by_pressure), PARAMS.most_confirming // network.n_pipes)
    return np.unique(np.r_[np.flatnonzero(rows.unsolved), by_pressure[:most], spread(by_pressure)])


def _differ(by_fast_solver: _ClosureLoss, by_epanet: _ClosureLoss, all_demand: float) -> bool:
    """Return whether the solvers disagree on the demand lost in any closure that both solved."""
    both_solved = (by_fast_solver.unsolved == 0) & (by_epanet.unsolved == 0)
    allowed = PARAMS.agree_share * (by_epanet.demand + PARAMS.agree_share * all_demand)
    return bool((np.abs(by_fast_solver.demand - by_epanet.demand) > allowed)[both_solved].any())


def harmless(model: Model, moment: Solution, full_pressure: float) -> np.ndarray:
    """Return, by pipe, whether its flow could go round by others at a head that nobody would miss.

    No junction loses more than that head. Where over one junction in a hundred is below
    `full_pressure` already, no closure is harmless.
    """
    network = model.network
    head = _rerouting_head(model, moment)
    spare = np.full(len(network.node_ids), np.inf)
    spare[: network.n_junctions] = moment.pressure - full_pressure
    at_demands = spare[: network.n_junctions][(moment.demand > 0) & ~moment.cut_off]
    pipes = slice(network.n_pipes)
    at_ends = np.minimum(spare[network.start[pipes]], spare[network.end[pipes]])
    nearly_everywhere = np.percentile(at_demands, PARAMS.spare_percentile) if len(at_demands) else 0
    allowed = np.minimum(at_ends.clip(PARAMS.slight_head), nearly_everywhere)
    most = PARAMS.slight_head if _responds(network) else PARAMS.most_head
    return np.asarray(head < np.minimum(allowed, most))


def _rerouting_head(model: Model, moment: Solution) -> np.ndarray:
    """Return, by pipe, the metres that it takes to send its flow by other ways; inf for large flows.

    It is reckoned as if every other pipe carried the whole of this flow besides its own, which
    overstates it.
    """
    n_pipes = model.network.n_pipes
    flow = np.abs(moment.pair_flow)
    head = np.full(n_pipes, np.inf)
    for extra in PARAMS.rerouted_flows:
        loaded_flow = np.copysign(flow + extra, moment.pair_flow)
        loaded = replace(moment, flow=np.r_[loaded_flow, moment.flow[n_pipes:]])
        relief = Sensitivity(model, loaded).relief
        at_this_flow = np.maximum(flow, PARAMS.least_flow) / np.maximum(relief, _TINY)
        head = np.where(flow <= extra, at_this_flow, head)
    return head


def _responds(network: Network) -> bool:
    """Return whether the model has controls on pressure, or rules."""
    return network.pressure_controlled or bool(network.solver_rows["RULES"])


def _dry(solution: Solution, closure: Closure) -> np.ndarray:
    """Return, by junction, whether the closure cuts it off with the statuses of this solution."""
    is_open = solution.is_open.copy()
    is_open[closure.pipes] = False
    dry = solution.network.cut_off(is_open)
    dry[closure.dry] = True
    return dry


class _IntactNetwork:
    """The network with nothing shut, against which each closure is measured."""

    def __init__(self, solution: Solution, weight: np.ndarray) -> None:
        self.solution = solution
        self._weight = weight
        network = solution.network
        self._delivered = np.where(solution.cut_off, 0, solution.delivered.clip(0))
        # Behind a link that EPANET has closed, a tank or another zone may take over.
        suspect = np.zeros(len(network.node_ids), bool)
        suspect[network.start[~solution.is_open]] = True
        suspect[network.end[~solution.is_open]] = True
        self._suspect = suspect[: network.n_junctions] | (solution.demand < 0)
        self.responds = _responds(network)
        """Pumps that answer to pressure or to rules may start or stop for any closure at all."""

    def needs_solving(self, closure: Closure, dry: np.ndarray) -> bool:
        """Return False for a branch that only draws water: shutting it leaves more for the rest."""
        behind = dry & ~self.solution.cut_off
        is_plain_branch = (
            len(closure.pipes) == 1 and behind.any() and not self._suspect[behind].any()
        )
        return self.responds or not is_plain_branch

    def has_switched(self, closure: Closure, solution: Solution) -> bool:
        """Return whether any link outside the closure has changed its status."""
        return bool(np.delete(solution.state != self.solution.state, closure.pipes).any())

    def row(self, closure: Closure, dry: np.ndarray, solution: Solution | None) -> _ClosureLoss:
        """Return what a closure costs, given its solution, or None if it has none.

        `dry` marks the junctions that it cuts off if nothing switches.
        """
        lost = np.zeros(len(dry))
        if solution is not None:
            if self.has_switched(closure, solution):
                dry = _dry(solution, closure)
            lost = (self._delivered - solution.delivered.clip(0)).clip(0)
        lost = np.where(dry, self._delivered, lost)
        lost[lost < PARAMS.noise_share * self._delivered] = 0
        return _ClosureLoss(
            demand=lost.sum(),
            weighted=lost @ self._weight,
            junctions=(lost > PARAMS.affected_share * self._delivered).sum(),
            unsolved=solution is None,
            by_pressure=lost[~dry].sum(),
        )


def _sweep(
    model: Model, moment: Solution, draw: Draw, weight: np.ndarray, shut: list[Closure]
) -> np.ndarray:
    """Return a row of `_ClosureLoss` for each closure, by EPANET."""
    held = held_engine(model)
    held.hold(moment.moment)
    held.set_draw(draw)
    intact = _IntactNetwork(held.disturb(flows=False), weight)
    undisturbed = not intact.responds
    rows = []
    for closure in shut:
        solution = intact.solution
        dry = _dry(solution, closure)
        if intact.needs_solving(closure, dry):
            with held.shutting(closure.pipes):
                if undisturbed:
                    solution = held.solve_next(flows=False)
                else:
                    solution = held.disturb(warm=True, flows=False)
            undisturbed = not (intact.responds or intact.has_switched(closure, solution))
        rows.append(intact.row(closure, dry, solution if solution.converged else None))
    return np.array(rows, float)


def _fast_sweep(
    model: Model, moment: Solution, draw: Draw, weight: np.ndarray, shut: list[Closure]
) -> np.ndarray:
    """Return what `_sweep` does, by the fast solver. A closure that it cannot solve is unsolved."""
    open_state = HeldState(moment.moment, draw, near=moment)
    solution = next(solve_states(model, [open_state]))
    if solution is None:
        return np.array([_ClosureLoss(0, 0, 0, True, 0)] * len(shut), float)
    intact = _IntactNetwork(solution, weight)
    dry_by_closure = [_dry(solution, closure) for closure in shut]
    to_solve = [intact.needs_solving(*pair) for pair in zip(shut, dry_by_closure, strict=True)]
    states = (
        open_state._replace(near=solution, shut=closure.pipes)
        for closure in compress(shut, to_solve)
    )
    solutions = solve_states(model, states, tolerance=PARAMS.tolerance)
    rows = [
        intact.row(closure, dry, next(solutions) if is_solved else solution)
        for closure, dry, is_solved in zip(shut, dry_by_closure, to_solve, strict=True)
    ]
    return np.array(rows, float)
