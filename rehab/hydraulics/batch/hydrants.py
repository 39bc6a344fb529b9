"""Fires at many sites of one state: whether each holds, what it can give, and what holds it back."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from rehab.hydraulics.batch.prepared import prepared
from rehab.hydraulics.compiled import tables
from rehab.hydraulics.compiled.availability import kernel
from rehab.hydraulics.compiled.tables import HANDED_BACK, LANES, SETTLED, SOLVING, DemandLaw
from rehab.hydraulics.compiled.work import (
    Bottlenecks,
    Extremes,
    FireLimits,
    FlowSearch,
    NoFireState,
    by_lane,
)
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Solution
from rehab.parallel import Executor

FIRE_TOLERANCE = 2e-3
"""Metres: the error of head at which a fire is settled."""
FEWEST_IN_A_SHARE = 128
MOST_SHARES = 16
"""The sites are shared out in a way that does not depend on the number of threads."""
MOST_BOTTLENECKS = 240
_Result = TypeVar("_Result")


class Swept(NamedTuple):
    """The first five have a value for each fire, and the rest for each junction."""

    settled: np.ndarray
    """False for a fire that is handed back to EPANET."""
    counted: np.ndarray
    """Whether it counts in the lowest and highest pressures."""
    tightest: np.ndarray
    """The junction that is nearest to its limit, or furthest beyond it."""
    excess: np.ndarray
    pressure: np.ndarray
    """At the fire."""
    lowest: np.ndarray
    blame: np.ndarray
    """The place, among the fires, of the one that gave the lowest pressure."""
    highest: np.ndarray


class Available(NamedTuple):
    """A value or a row for each site."""

    settled: np.ndarray
    flow: np.ndarray
    tightest: np.ndarray
    """The junction whose limit sets that flow."""
    steepness: np.ndarray
    """The head that it loses for each unit of flow ** FLOW_POWER."""
    bottlenecks: Bottlenecks
    """With the model's own numbers for the pipes."""


class Hydrants:
    """One state with no fire, and the pressures that its fires must leave."""

    def __init__(
        self,
        model: Model,
        no_fire: Solution,
        least: np.ndarray,
        residual: float,
        executor: Executor | None = None,
    ) -> None:
        """`least` is by junction, and NaN where there is no limit. `residual` is at the fire."""
        self._network = network = prepared(model, DemandLaw())
        self._no_fire = no_fire
        self._threads = (executor or Executor()).in_threads()
        junctions = network.numbering.node_at[: network.graph.junctions]
        least_head = np.fmax(least + model.network.elevation[: len(least)], -np.inf)
        self._limits = FireLimits(least_head[junctions], float(residual), FIRE_TOLERANCE)

    def sweep(self, sites: np.ndarray, flows: np.ndarray, extremes_up_to: float = -np.inf) -> Swept:
        """Solve each fire. Those with an excess up to the given one count in the extremes."""
        network = self._network
        fires = self._fires(sites, flows)
        rows = network.graph.junctions if extremes_up_to > -np.inf else 0

        def solve(share: slice, no_fire: NoFireState) -> Extremes:
            extremes = Extremes(
                by_lane(rows), by_lane(rows), by_lane(rows), extremes_up_to, np.zeros(LANES)
            )
            extremes.lowest[:] = np.inf
            extremes.highest[:] = -np.inf
            families = self._families(fires[share])
            kernel().sweep_fires(*self._arguments(no_fire), fires[share], families, extremes)
            return extremes

        lowest, blame, highest = self._by_junction(self._shared_out(fires, solve))
        fires = fires[np.argsort(fires["number"])]
        return Swept(
            settled=fires["outcome"] == SETTLED,
            counted=(fires["outcome"] == SETTLED) & (fires["excess"] <= extremes_up_to),
            tightest=network.numbering.node_at[fires["tightest"]],
            excess=fires["excess"],
            pressure=fires["pressure"],
            lowest=lowest,
            blame=blame,
            highest=highest,
        )

    def _by_junction(self, parts: list[Extremes]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lowest pressure, the fire that gave it, and the highest."""
        network = self._network
        junctions = network.graph.junctions
        if not parts or not len(parts[0].lowest):
            return np.full(junctions, np.inf), np.zeros(junctions, int), np.full(junctions, -np.inf)
        rows = network.numbering.row_of[:junctions]
        elevation = network.network.elevation[:junctions]
        lowest = np.hstack([part.lowest for part in parts])
        blame = np.hstack([part.blame for part in parts])
        highest = np.hstack([part.highest for part in parts]).max(axis=1)
        worst = lowest.argmin(axis=1)[rows]
        return (
            lowest[rows, worst] - elevation,
            blame[rows, worst].astype(int),
            highest[rows] - elevation,
        )

    def available(
        self,
        sites: np.ndarray,
        first_try: np.ndarray,
        most: float,
        precision: float,
        emphasis: np.ndarray | None = None,
    ) -> Available:
        """The flow that each site can give, up to `most`.

        There are bottlenecks only if `emphasis` is given. It says for each pipe how many times its
        loss counts in choosing them, so that one which has been widened can stay on the list.
        """
        network = self._network
        fires = self._fires(sites, first_try)
        explained = emphasis is not None
        by_place = np.zeros(0) if emphasis is None else np.append(emphasis, 0)[self._pipe_of_place]
        shape = (len(fires) if explained else 0, MOST_BOTTLENECKS)
        listed = Bottlenecks(
            np.full(shape, -1, np.int32), np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        )

        def solve(share: slice, no_fire: NoFireState) -> None:
            search = FlowSearch(
                most=float(most),
                precision=precision,
                holds=np.zeros(LANES),
                fails=np.zeros(LANES),
                drawn=np.zeros(LANES),
                trying=np.zeros(LANES),
                stride=np.ones(LANES),
                last_head=by_lane(network.graph.junctions),
            )
            rows = Bottlenecks(*(values[share] for values in listed))
            kernel().find_available(*self._arguments(no_fire), fires[share], search, rows, by_place)

        self._shared_out(fires, solve)
        as_asked = np.argsort(fires["number"])
        fires = fires[as_asked]
        if explained:
            listed = Bottlenecks(*(values[as_asked] for values in listed))
            listed = listed._replace(pipe=np.append(self._pipe_of_place, -1)[listed.pipe])
        return Available(
            settled=fires["outcome"] == SETTLED,
            flow=fires["flow"],
            tightest=network.numbering.node_at[fires["tightest"]],
            steepness=fires["steepness"],
            bottlenecks=listed,
        )

    @property
    def _pipe_of_place(self) -> np.ndarray:
        """For each of the solver's links. A parallel counts as its pipe, and a pump or valve is -1."""
        network = self._network.network
        devices = np.full(len(network.link_ids) - network.n_pipes, -1)
        pipe_of_link = np.r_[np.arange(network.n_pipes), devices, self._network.model.waiting_twins]
        return np.asarray(pipe_of_link[self._network.numbering.link_at], np.int32)

    def _fires(self, sites: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Neighbours take about as many iterations, so they are put side by side."""
        fires = np.zeros(len(sites), tables.FIRE)
        fires["number"] = np.arange(len(sites))
        fires["row"] = self._network.numbering.row_of[sites]
        fires["flow"] = flows
        fires["outcome"] = HANDED_BACK
        return fires[np.argsort(self._network.root[fires["row"]], kind="stable")]

    def _families(self, fires: np.ndarray) -> np.ndarray:
        """Where each run of equal fires on one branch begins, and where the last one ends."""
        root = self._network.root[fires["row"]]
        differs = (np.diff(root) != 0) | (np.diff(fires["flow"]) != 0)
        return np.flatnonzero(np.r_[True, differs, True]).astype(np.int64)

    def _arguments(self, no_fire: NoFireState) -> tuple[object, ...]:
        network = self._network
        return network.graph, network.equipment, DemandLaw(), network.work, no_fire, self._limits

    def _shared_out(
        self, fires: np.ndarray, solve: Callable[[slice, NoFireState], _Result]
    ) -> list[_Result]:
        """If the state with no fire does not settle, every fire stays handed back."""
        size = max(FEWEST_IN_A_SHARE, LANES * -(-len(fires) // (LANES * MOST_SHARES)))
        shares = [slice(first, first + size) for first in range(0, len(fires), size)]

        def one(share: slice) -> list[_Result]:
            no_fire = self._settled_calm()
            return [] if no_fire is None else [solve(share, no_fire)]

        return [result for results in self._threads.map(one, shares) for result in results]

    def _settled_calm(self) -> NoFireState | None:
        """Put the state with no fire in every lane of this thread's work, and solve it there."""
        network = self._network
        work = network.work
        every = slice(None)
        network.put_pipes(every, self._no_fire.pipes)
        network.put_moment(every, self._no_fire.moment, self._no_fire)
        network.put_demand(every, self._no_fire.demand)
        work.outcome[:] = SOLVING
        kernel().solve_held(
            network.graph, network.equipment, DemandLaw(), work, FIRE_TOLERANCE, False
        )
        if work.outcome[0] != SETTLED:
            return None
        return NoFireState(*(getattr(work, field)[:, 0].copy() for field in NoFireState._fields))
