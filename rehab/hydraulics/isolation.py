"""The demand that is lost while a pipe, or its valve segment, is shut."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.hydraulics.held import held_engine
from rehab.hydraulics.model import Model
from rehab.hydraulics.sensitivity import Sensitivity
from rehab.hydraulics.solution import Draw, Solution
from rehab.hydraulics.survey import SWEEP_SHARE
from rehab.network.model import Network
from rehab.parallel import Executor

SCREENED_FROM = 3000
"""Pipes. In a larger model, closures that are plainly harmless are not solved."""
SLIGHT_HEAD, MOST_HEAD = 0.3, 5.0
_REROUTED = (0.064, 0.016, 0.004, 0.001)  # m³/s


class Closure(NamedTuple):
    pipes: np.ndarray
    dry: np.ndarray
    """The junctions between its valves."""


class Losses(NamedTuple):
    """For each closure."""

    demand: np.ndarray
    weighted: np.ndarray
    junctions: np.ndarray
    unsolved: np.ndarray
    """EPANET found no balance, so only the areas cut off are counted."""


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
) -> Losses:
    """Pressure-driven: a junction gets all its demand at `full_pressure`, and none at zero."""
    solved = np.arange(len(shut))
    if model.network.n_pipes > SCREENED_FROM:
        spare = harmless(model, moment, full_pressure)
        solved = np.flatnonzero(
            [len(c.pipes) > 1 or len(c.dry) > 0 or not spare[c.pipes[0]] for c in shut]
        )
    size = max(SWEEP_SHARE, -(-len(solved) // 40))
    shares = [
        [shut[at] for at in solved[first : first + size]] for first in range(0, len(solved), size)
    ]
    parts = executor.map(
        partial(_sweep, model, moment, draw._replace(full_pressure=full_pressure), weight), shares
    )
    rows = np.zeros((len(shut), 4))
    rows[solved] = np.concatenate([np.zeros((0, 4)), *parts])
    return Losses(*rows.T)


def harmless(model: Model, moment: Solution, full_pressure: float) -> np.ndarray:
    """The pipes whose flow could go round by others at so little head that nobody would lose by it.

    That head is reckoned as if every other pipe carried the whole of this flow besides its own, which
    overstates it. No junction loses more than it. Where over one in a hundred are short already,
    no closure is harmless.
    """
    network, m = model.network, model.network.n_pipes
    flow, head = np.abs(moment.pair_flow), np.full(m, np.inf)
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


def _sweep(
    model: Model, moment: Solution, draw: Draw, weight: np.ndarray, shut: list[Closure]
) -> np.ndarray:
    held, rows = held_engine(model), []
    held.hold(moment.moment)
    held.set_draw(draw)
    whole = held.disturb(flows=False)
    before = np.where(whole.cut_off, 0, whole.delivered.clip(0))
    # Behind a link that EPANET has closed, a tank or another zone may take over.
    network, suspect = model.network, np.zeros(len(model.network.node_ids), bool)
    suspect[np.r_[network.start[~whole.is_open], network.end[~whole.is_open]]] = True
    suspect = suspect[: network.n_junctions] | (whole.demand < 0)
    # Pumps that answer to pressure or to rules may start or stop for any closure at all.
    responds = network.pressure_controlled or held.has_rules
    undisturbed = not responds
    for closure in shut:
        solution, dry = whole, _dry(whole, closure)
        # Shutting off a branch that only draws water leaves more for everyone else.
        behind = dry & ~whole.cut_off
        if responds or len(closure.pipes) > 1 or not behind.any() or (suspect & behind).any():
            with held.shutting(closure.pipes):
                solution = held.solve_next(False) if undisturbed else held.disturb(True, False)
            switched = np.delete(solution.state != whole.state, closure.pipes).any()
            undisturbed = not (switched or responds)
            if solution.converged and switched:
                dry = _dry(solution, closure)
        lost = np.where(
            dry, before, (before - solution.delivered.clip(0)).clip(0) if solution.converged else 0
        )
        lost[lost < 1e-4 * before] = 0  # the solver's own noise
        rows.append(
            (lost.sum(), lost @ weight, (lost > 0.05 * before).sum(), not solution.converged)
        )
    return np.array(rows, float)
