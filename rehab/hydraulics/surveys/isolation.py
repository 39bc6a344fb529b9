"""The demand that is lost while a pipe, or its valve segment, is shut."""

from collections.abc import Callable
from dataclasses import replace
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
from rehab.hydraulics.surveys.fire_survey import SWEEP_SHARE
from rehab.network.model import Network
from rehab.parallel import Executor

SCREENED_FROM = 3000
"""Pipes. In a larger model, closures that are plainly harmless are not solved."""
SLIGHT_HEAD = 0.3
MOST_HEAD = 5.0
CLOSURE_TOLERANCE = 1e-4  # m
MOST_TASKS = 40
MOST_CONFIRMING = 1_000_000
"""Pipes times closures that EPANET confirms."""
AGREE_SHARE = 0.02
"""The solvers agree within this share of the demand lost, and its square of all demand."""
_REROUTED = (0.064, 0.016, 0.004, 0.001)  # m³/s


class Closure(NamedTuple):
    pipes: np.ndarray
    dry: np.ndarray
    """The junctions between its valves."""


class ClosureLosses(NamedTuple):
    """For each closure."""

    demand: np.ndarray
    weighted: np.ndarray
    junctions: np.ndarray
    unsolved: np.ndarray
    """EPANET found no balance, so only the areas cut off are counted."""
    disagreed: bool = False
    """Whether the fast solver's were not EPANET's, so that EPANET solved them all."""


class _ClosureLoss(NamedTuple):
    """What one closure costs, or with arrays, each of many."""

    demand: Any
    weighted: Any
    junctions: Any
    unsolved: Any
    by_pressure: Any
    """The part of the demand that is lost to low pressure, and not by being cut off."""


def segments(network: Network, valved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The segment of each link and of each node: what hangs together with no valve between."""
    links = len(network.link_ids)
    link, end = np.nonzero(~valved)
    node = links + np.where(end == 0, network.start[link], network.end[link])
    size = links + len(network.node_ids)
    _, segment = connected_components(
        coo_array((np.ones(len(link)), (link, node)), shape=(size, size)), directed=False
    )
    return segment[:links], segment[links:]


def closures(network: Network, valved: np.ndarray | None) -> tuple[list[Closure], np.ndarray]:
    """The closures, and each pipe's. Without valves, each pipe can be shut on its own."""
    m = network.n_pipes
    if valved is None:
        return [Closure(np.array([pipe]), np.zeros(0, int)) for pipe in range(m)], np.arange(m)
    of_link, of_node = segments(network, valved)
    touching = np.array([of_link[:m], of_node[network.start[:m]], of_node[network.end[:m]]])
    each, own = np.unique(of_link[:m], return_inverse=True)
    junctions = of_node[: network.n_junctions]
    return [
        Closure(np.flatnonzero((touching == s).any(axis=0)), np.flatnonzero(junctions == s))
        for s in each
    ], own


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
    """Pressure-driven: a junction gets all its demand at `full_pressure`, and none at zero.

    If `fast`, the fast solver tries every closure. EPANET then solves those that it hands back,
    those that cost most through low pressure, and a sample of the rest.
    """
    solved = np.arange(len(shut))
    if model.network.n_pipes > SCREENED_FROM:
        spare = harmless(model, moment, full_pressure)
        solved = np.flatnonzero(
            [len(c.pipes) > 1 or len(c.dry) > 0 or not spare[c.pipes[0]] for c in shut]
        )
    given = model, moment, draw._replace(full_pressure=full_pressure), weight
    rows = np.zeros((len(shut), len(_ClosureLoss._fields)))
    # Processes take longer to start than the fast solver takes over a town.
    executor = executor.in_threads(fast and model.network.n_pipes <= SCREENED_FROM)

    def solve(sweep: Callable[..., np.ndarray], which: np.ndarray) -> np.ndarray:
        size = max(SWEEP_SHARE // 5, -(-len(which) // MOST_TASKS))
        shares = [
            [shut[at] for at in which[first : first + size]] for first in range(0, len(which), size)
        ]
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


def _to_confirm(rows: _ClosureLoss, network: Network) -> np.ndarray:
    by_pressure = np.argsort(-rows.by_pressure, kind="stable")
    costly = by_pressure[
        : min(np.count_nonzero(rows.by_pressure), MOST_CONFIRMING // network.n_pipes)
    ]
    return np.unique(np.r_[np.flatnonzero(rows.unsolved), costly, spread(by_pressure)])


def _differ(ours: _ClosureLoss, epanets: _ClosureLoss, all_demand: float) -> bool:
    both_solved = (ours.unsolved == 0) & (epanets.unsolved == 0)
    allowed = AGREE_SHARE * (epanets.demand + AGREE_SHARE * all_demand)
    return bool((np.abs(ours.demand - epanets.demand) > allowed)[both_solved].any())


def harmless(model: Model, moment: Solution, full_pressure: float) -> np.ndarray:
    """The pipes whose flow could go round by others at so little head that nobody would lose by it.

    That head is reckoned as if every other pipe carried the whole of this flow besides its own, which
    overstates it. No junction loses more than it. Where over one in a hundred are short already,
    no closure is harmless.
    """
    network = model.network
    m = model.network.n_pipes
    flow = np.abs(moment.pair_flow)
    head = np.full(m, np.inf)
    for extra in _REROUTED:
        loaded = np.copysign(flow + extra, moment.pair_flow)
        relief = Sensitivity(model, replace(moment, flow=np.r_[loaded, moment.flow[m:]])).relief
        head = np.where(flow <= extra, np.maximum(flow, 1e-5) / np.maximum(relief, 1e-30), head)
    in_hand = np.full(len(network.node_ids), np.inf)
    in_hand[: network.n_junctions] = moment.pressure - full_pressure
    drawing = in_hand[: network.n_junctions][(moment.demand > 0) & ~moment.cut_off]
    nearby = np.minimum(in_hand[network.start[:m]], in_hand[network.end[:m]])
    usual = np.percentile(drawing, 1) if len(drawing) else 0
    allowed = np.minimum(nearby.clip(SLIGHT_HEAD), usual)
    responds = network.pressure_controlled or bool(network.solver_rows["RULES"])
    return np.asarray(head < np.minimum(allowed, SLIGHT_HEAD if responds else MOST_HEAD))


def _dry(solution: Solution, closure: Closure) -> np.ndarray:
    is_open = solution.is_open.copy()
    is_open[closure.pipes] = False
    dry = solution.network.cut_off(is_open)
    dry[closure.dry] = True
    return dry


class _Whole:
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
        self.responds = network.pressure_controlled or bool(network.solver_rows["RULES"])
        """Pumps that answer to pressure or to rules may start or stop for any closure at all."""

    def needs_solving(self, closure: Closure, dry: np.ndarray) -> bool:
        """Shutting off a branch that only draws water leaves more for everyone else."""
        behind = dry & ~self.solution.cut_off
        is_plain_branch = (
            len(closure.pipes) == 1 and behind.any() and not self._suspect[behind].any()
        )
        return self.responds or not is_plain_branch

    def has_switched(self, closure: Closure, solution: Solution) -> bool:
        return bool(np.delete(solution.state != self.solution.state, closure.pipes).any())

    def row(self, closure: Closure, dry: np.ndarray, solution: Solution | None) -> _ClosureLoss:
        """`dry` is what the closure cuts off if nothing switches. None stands for no solution."""
        lost = np.zeros(len(dry))
        if solution is not None:
            dry = _dry(solution, closure) if self.has_switched(closure, solution) else dry
            lost = (self._delivered - solution.delivered.clip(0)).clip(0)
        lost = np.where(dry, self._delivered, lost)
        lost[lost < 1e-4 * self._delivered] = 0  # the solver's own noise
        return _ClosureLoss(
            demand=lost.sum(),
            weighted=lost @ self._weight,
            junctions=(lost > 0.05 * self._delivered).sum(),
            unsolved=solution is None,
            by_pressure=lost[~dry].sum(),
        )


def _sweep(
    model: Model, moment: Solution, draw: Draw, weight: np.ndarray, shut: list[Closure]
) -> np.ndarray:
    """A row for each closure, by EPANET."""
    held = held_engine(model)
    held.hold(moment.moment)
    held.set_draw(draw)
    whole = _Whole(held.disturb(flows=False), weight)
    undisturbed = not whole.responds
    rows = []
    for closure in shut:
        solution = whole.solution
        dry = _dry(solution, closure)
        if whole.needs_solving(closure, dry):
            with held.shutting(closure.pipes):
                solution = held.solve_next(False) if undisturbed else held.disturb(True, False)
            undisturbed = not (whole.responds or whole.has_switched(closure, solution))
        rows.append(whole.row(closure, dry, solution if solution.converged else None))
    return np.array(rows, float)


def _fast_sweep(
    model: Model, moment: Solution, draw: Draw, weight: np.ndarray, shut: list[Closure]
) -> np.ndarray:
    """The same by the fast solver. A closure that it hands back counts as unsolved."""
    open_state = HeldState(moment.moment, draw, near=moment)
    solution = next(solve_states(model, [open_state]))
    if solution is None:
        return np.array([_ClosureLoss(0, 0, 0, True, 0)] * len(shut), float)
    whole = _Whole(solution, weight)
    dries = [_dry(solution, closure) for closure in shut]
    to_solve = [whole.needs_solving(*pair) for pair in zip(shut, dries, strict=True)]
    states = (
        open_state._replace(near=solution, shut=closure.pipes)
        for closure in compress(shut, to_solve)
    )
    solutions = solve_states(model, states, tolerance=CLOSURE_TOLERANCE)
    rows = [
        whole.row(closure, dry, next(solutions) if is_solved else solution)
        for closure, dry, is_solved in zip(shut, dries, to_solve, strict=True)
    ]
    return np.array(rows, float)
