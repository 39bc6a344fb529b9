"""The levels of fire flow and pressure with or without a remedy, solving only the fires that it reaches.

A new link changes the fires in a few streets, and a town has thousands. So the sites next to its ends are
solved first, then the neighbours of each that changed, and so on until none changes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rehab.hydraulics.surveys.supply import AMPLE, Needs
from rehab.network.model import Network
from rehab.studies.context.wants import LEVEL_TOLERANCE


@dataclass(frozen=True)
class NearbyParams:
    """How far the effect of a remedy is followed."""

    few_sites: int = 50
    """With no more fire sites watched, all are solved."""
    least_change: float = 0.01
    """A share of a fire's flow. The neighbours of a site that changes by more are solved too."""
    neighbours: int = 12
    """How many sites of each kind are solved around each end of the remedy, and around each site that changes."""


PARAMS = NearbyParams()


def levels_nearby(
    network: Network,
    needs: Needs,
    watched: np.ndarray,
    before: np.ndarray,
    ends: tuple[int, ...],
    solve: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Return the levels after a change at the nodes `ends`; with no ends, it may be felt anywhere.

    `before` has the levels without the change, with the shape (variants, needs). `solve` returns them
    with it, given a mask of the needs to solve.
    """
    fires = np.flatnonzero(watched & needs.is_fire)
    if not ends or len(fires) <= PARAMS.few_sites:
        return solve(watched)
    is_ample = before[:, fires].min(axis=0) >= AMPLE - LEVEL_TOLERANCE
    sites = _Sites(network, needs.junction[fires], is_ample)
    levels = before.copy()
    is_solved = np.zeros(len(fires), bool)
    to_solve = watched & ~needs.is_fire
    to_keep = ~needs.is_fire  # pressures come with the first solve
    centres = np.array(ends)
    while len(centres):
        is_next = sites.around(centres) & ~is_solved
        to_solve[fires[is_next]] = True
        to_keep[fires[is_next]] = True
        levels[:, to_keep] = solve(to_solve)[:, to_keep]
        is_solved |= is_next
        change = np.abs(levels[:, fires] - before[:, fires]).max(axis=0)
        centres = needs.junction[fires[is_next & (change > PARAMS.least_change)]]
        to_solve = np.zeros_like(watched)
        to_keep = np.zeros_like(watched)
    return levels


class _Sites:
    """Some fire sites, and the distances to them along the mains."""

    def __init__(self, network: Network, junctions: np.ndarray, is_ample: np.ndarray) -> None:
        self._junctions = junctions
        self._kinds = [np.flatnonzero(is_ample), np.flatnonzero(~is_ample)]
        size = len(network.node_ids)
        length = np.ones(len(network.link_ids))
        length[: network.n_pipes] = network.length
        is_open = network.is_ever_open
        link_ends = network.start[is_open], network.end[is_open]
        self._graph = csr_array((length[is_open], link_ends), shape=(size, size))

    def around(self, nodes: np.ndarray) -> np.ndarray:
        """Return, for each site, whether it is one of the nearest of its kind to any of these nodes.

        A site with ample flow may show no change, so it must not hide the short ones beyond it.
        """
        distance = dijkstra(self._graph, directed=False, indices=nodes)[:, self._junctions]
        is_near = np.zeros(len(self._junctions), bool)
        for of_kind in self._kinds:
            nearest = np.argsort(distance[:, of_kind], axis=1, kind="stable")
            is_near[of_kind[nearest[:, : PARAMS.neighbours]]] = True
        return is_near
