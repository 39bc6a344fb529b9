"""The demand that is lost while a pipe, or its valve segment, is shut."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.hydraulics.held import held_engine
from rehab.hydraulics.model import Model
from rehab.hydraulics.solution import Draw, Solution
from rehab.hydraulics.survey import SWEEP_SHARE
from rehab.network.model import Network
from rehab.parallel import Executor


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
    size = max(SWEEP_SHARE, -(-len(shut) // 40))
    shares = [shut[at : at + size] for at in range(0, len(shut), size)]
    parts = executor.map(
        partial(_sweep, model, moment, draw._replace(full_pressure=full_pressure), weight), shares
    )
    return Losses(*np.concatenate(parts).T)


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
