"""Fires at many sites of one state: whether each holds, what it can give, and what holds it back."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from rehab.hydraulics.batch.prepared import prepare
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
MIN_SITES_PER_TASK = 128
"""Fewer sites than this are not worth a task of their own."""
MAX_TASKS = 16
"""The sites are split into tasks in a way that does not depend on the number of threads."""
MAX_BOTTLENECKS = 240
"""The most pipes that are listed for one site."""
_Result = TypeVar("_Result")


class Swept(NamedTuple):
    """The results of many fires. Five fields have a value for each fire, and three for each junction."""

    settled: np.ndarray
    """False for a fire that is handed back to EPANET."""
    counted: np.ndarray
    """Whether it counts in the lowest and highest pressures."""
    tightest: np.ndarray
    """The junction that is nearest to its limit, or furthest beyond it."""
    excess: np.ndarray
    """How far that junction is below its limit, in metres."""
    pressure: np.ndarray
    """The pressure at the fire, in metres."""
    lowest: np.ndarray
    blame: np.ndarray
    """The place, among the fires, of the one that gave the lowest pressure."""
    highest: np.ndarray


class Available(NamedTuple):
    """The fire flow available at many sites, with a value or a row for each."""

    settled: np.ndarray
    """False for a site that is handed back to EPANET."""
    flow: np.ndarray
    """The flow available, in m³/s."""
    tightest: np.ndarray
    """The junction whose limit sets that flow."""
    steepness: np.ndarray
    """The head that it loses for each unit of flow ** FLOW_POWER."""
    bottlenecks: Bottlenecks
    """The pipes that hold each site back, by the model's own numbers."""
    spare: np.ndarray
    """The metres that the junction has in hand, if the site gives the most that was sought. Otherwise 0."""


def _empty_bottlenecks(sites: int) -> Bottlenecks:
    """Return room for the bottlenecks of so many sites, with none listed."""
    shape = (sites, MAX_BOTTLENECKS)
    return Bottlenecks(
        pipe=np.full(shape, -1, np.int32),
        share=np.zeros(shape, np.float32),
        loss=np.zeros(shape, np.float32),
    )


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
        """Prepare to put fires on the solved state `no_fire`.

        `least` is each junction's least pressure in metres, and NaN where there is no limit.
        `residual` is the pressure that must remain at the fire itself.
        """
        prepared = prepare(model, DemandLaw())
        self._prepared = prepared
        self._no_fire = no_fire
        self._threads = (executor or Executor()).in_threads()
        junctions = prepared.numbering.node_at[: prepared.graph.junctions]
        least_head = np.fmax(least + model.network.elevation[: len(least)], -np.inf)
        self._limits = FireLimits(least_head[junctions], float(residual), FIRE_TOLERANCE)

    def sweep(self, sites: np.ndarray, flows: np.ndarray, extremes_up_to: float = -np.inf) -> Swept:
        """Solve a fire of the given flow (m³/s) at each site.

        Those whose excess is at most `extremes_up_to` count in the lowest and highest pressures.
        """
        prepared = self._prepared
        fires = self._fire_table(sites, flows)
        rows = prepared.graph.junctions if extremes_up_to > -np.inf else 0

        def solve(share: slice, no_fire: NoFireState) -> Extremes:
            extremes = Extremes(
                lowest=by_lane(rows),
                blame=by_lane(rows),
                highest=by_lane(rows),
                counted_up_to=extremes_up_to,
                counted=np.zeros(LANES),
            )
            extremes.lowest[:] = np.inf
            extremes.highest[:] = -np.inf
            families = self._families(fires[share])
            kernel().sweep_fires(*self._arguments(no_fire), fires[share], families, extremes)
            return extremes

        lowest, blame, highest = self._by_junction(self._solve_in_threads(fires, solve))
        fires = fires[np.argsort(fires["number"])]
        return Swept(
            settled=fires["outcome"] == SETTLED,
            counted=(fires["outcome"] == SETTLED) & (fires["excess"] <= extremes_up_to),
            tightest=prepared.numbering.node_at[fires["tightest"]],
            excess=fires["excess"],
            pressure=fires["pressure"],
            lowest=lowest,
            blame=blame,
            highest=highest,
        )

    def _by_junction(self, parts: list[Extremes]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each junction's lowest pressure, the fire that gave it, and its highest pressure."""
        prepared = self._prepared
        junctions = prepared.graph.junctions
        if not parts or not len(parts[0].lowest):
            return np.full(junctions, np.inf), np.zeros(junctions, int), np.full(junctions, -np.inf)
        rows = prepared.numbering.row_of[:junctions]
        elevation = prepared.network.elevation[:junctions]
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
        """Return the flow that each site can give, up to `most` (m³/s).

        The search starts at `first_try`, and ends within the share `precision` of the answer.
        There are bottlenecks only if `emphasis` is given. It says for each pipe how many times its
        loss counts in choosing them, so that one which has been widened can stay on the list.
        """
        prepared = self._prepared
        fires = self._fire_table(sites, first_try)
        if emphasis is None:
            link_emphasis = np.zeros(0)
            listed = _empty_bottlenecks(0)
        else:
            link_emphasis = np.append(emphasis, 0)[self._pipe_of_place]
            listed = _empty_bottlenecks(len(fires))

        def solve(share: slice, no_fire: NoFireState) -> None:
            search = FlowSearch(
                most=float(most),
                precision=precision,
                holds=np.zeros(LANES),
                fails=np.zeros(LANES),
                drawn=np.zeros(LANES),
                trying=np.zeros(LANES),
                stride=np.ones(LANES),
                last_head=by_lane(prepared.graph.junctions),
            )
            rows = Bottlenecks(*(values[share] for values in listed))
            kernel().find_available(
                *self._arguments(no_fire), fires[share], search, rows, link_emphasis
            )

        self._solve_in_threads(fires, solve)
        as_asked = np.argsort(fires["number"])
        fires = fires[as_asked]
        if emphasis is not None:
            listed = Bottlenecks(*(values[as_asked] for values in listed))
            listed = listed._replace(pipe=np.append(self._pipe_of_place, -1)[listed.pipe])
        is_at_the_cap = fires["flow"] >= (1 - precision) * most
        return Available(
            settled=fires["outcome"] == SETTLED,
            flow=fires["flow"],
            tightest=prepared.numbering.node_at[fires["tightest"]],
            steepness=fires["steepness"],
            bottlenecks=listed,
            spare=np.where(is_at_the_cap, -fires["excess"], 0).clip(0),
        )

    @property
    def _pipe_of_place(self) -> np.ndarray:
        """The model's pipe for each of the solver's links: a parallel's own pipe, or -1 for a device."""
        prepared = self._prepared
        network = prepared.network
        devices = np.full(len(network.link_ids) - network.n_pipes, -1)
        pipe_of_link = np.r_[np.arange(network.n_pipes), devices, prepared.model.waiting_twins]
        return np.asarray(pipe_of_link[prepared.numbering.link_at], np.int32)

    def _fire_table(self, sites: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """Return the fires as a `tables.FIRE` array, sorted by where they join the loops.

        Neighbours take about as many iterations, so they are put side by side.
        """
        fires = np.zeros(len(sites), tables.FIRE)
        fires["number"] = np.arange(len(sites))
        fires["row"] = self._prepared.numbering.row_of[sites]
        fires["flow"] = flows
        fires["outcome"] = HANDED_BACK
        return fires[np.argsort(self._prepared.root[fires["row"]], kind="stable")]

    def _families(self, fires: np.ndarray) -> np.ndarray:
        """Return where each run of equal fires on one branch begins, and where the last one ends."""
        root = self._prepared.root[fires["row"]]
        differs = (np.diff(root) != 0) | (np.diff(fires["flow"]) != 0)
        return np.flatnonzero(np.r_[True, differs, True]).astype(np.int64)

    def _arguments(self, no_fire: NoFireState) -> tuple[object, ...]:
        """Return the arguments with which both of the kernel's fire functions begin."""
        prepared = self._prepared
        return prepared.graph, prepared.equipment, DemandLaw(), prepared.work, no_fire, self._limits

    def _solve_in_threads(
        self, fires: np.ndarray, solve: Callable[[slice, NoFireState], _Result]
    ) -> list[_Result]:
        """Call `solve` for each share of the fires, and return the results.

        If the state with no fire does not settle, nothing is solved and every fire stays handed back.
        """
        groups_per_task = -(-len(fires) // (LANES * MAX_TASKS))  # rounded up
        size = max(MIN_SITES_PER_TASK, LANES * groups_per_task)
        shares = [slice(first, first + size) for first in range(0, len(fires), size)]

        def solve_share(share: slice) -> list[_Result]:
            no_fire = self._solve_no_fire()
            if no_fire is None:
                return []
            return [solve(share, no_fire)]

        return [result for results in self._threads.map(solve_share, shares) for result in results]

    def _solve_no_fire(self) -> NoFireState | None:
        """Put the state with no fire in every lane of this thread's work, and solve it there."""
        prepared = self._prepared
        work = prepared.work
        all_lanes = slice(None)
        prepared.put_pipes(all_lanes, self._no_fire.pipes)
        prepared.put_moment(all_lanes, self._no_fire.moment, self._no_fire)
        prepared.put_demand(all_lanes, self._no_fire.demand)
        work.outcome[:] = SOLVING
        kernel().solve_held(
            prepared.graph, prepared.equipment, DemandLaw(), work, FIRE_TOLERANCE, False
        )
        if work.outcome[0] != SETTLED:
            return None
        return NoFireState(*(getattr(work, field)[:, 0].copy() for field in NoFireState._fields))
