"""Which works a plan's search is offered. A small plan is offered them all."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.standards.limits import AT_NODES, AT_TANKS
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Miss
from rehab.studies.context.state import State
from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.schedule import TINY_PRICE
from rehab.studies.plan.verify.timeline import Timeline

ALL_UP_TO = 4000
"""Works, by option and slot. A plan with no more has no shortlist."""
BORE_DECIMALS = 4
BORE_TOLERANCE = 1e-4
"""Metres. Bores that agree to a tenth of a millimetre are one size."""
TINY_BEARING = 1e-30
"""Stands in for a bearing of zero in a divisor."""


@dataclass(frozen=True)
class ShortlistParams:
    """How a large plan's shortlist is drawn up."""

    most_pipes: int = 400
    """How many decisions are kept for their bearing on failures, and how many for repaying their cost."""
    most_loads: int = 300
    """How many failing loads are looked at, at each stage."""
    nodes_per_load: int = 150
    """About how many of a load's failing junctions are looked at."""
    slight: float = 0.02
    """The score below which a decision is left out: a share of the largest bearing, or of its cost."""
    near: int = 2
    """How many sizes are tried on either side of a pipe's own."""
    same_size: float = 0.93
    """The share of a pipe's bore from which a catalogue size counts as its own."""
    added_length: float = 20.0
    """Metres added to each pipe's length, so that very short pipes do not lead the list."""


PARAMS = ShortlistParams()


def shortlist(
    timeline: Timeline,
    no_work: list[State],
    missed: list[Miss],
    any_size: bool = False,
    repaying: Aim | None = None,
) -> np.ndarray:
    """Return a mask by option and slot: near sizes, on the pipes that bear most on the failures.

    With an aim as `repaying`, the pipes whose works best repay their cost under it are kept too.
    """
    offered = timeline.searchable.copy()
    options = timeline.options
    if offered.sum() <= ALL_UP_TO:
        return offered
    is_forced = timeline.forced[options.decision]
    offered &= (_has_a_likely_size(timeline, any_size) | is_forced)[:, None]

    net_saving = np.zeros(len(offered))
    if repaying:
        cost = repaying.cost_alone(timeline.pairs).reshape(offered.shape)
        net_saving = np.where(offered, -cost, 0).max(axis=1)
    repays = np.maximum.reduceat(net_saving / np.maximum(timeline.cost, TINY_PRICE), options.first)
    bearing_of_entry = timeline.stock.padded(_bearing(timeline, no_work, missed))[options.pipe]
    bears = np.zeros(len(options.count))
    np.maximum.at(bears, options.decision[options.option], bearing_of_entry)
    is_kept = np.zeros(len(bears), bool)
    for score in (bears, repays):
        best = np.argsort(-score, kind="stable")[: PARAMS.most_pipes]
        is_kept[best[score[best] > PARAMS.slight]] = True
    return np.asarray(offered & (is_kept[options.decision] | is_forced)[:, None])


def _has_a_likely_size(timeline: Timeline, any_size: bool) -> np.ndarray:
    """Return, for each option, whether it lays a size near its pipe's own, or has no size to choose."""
    options = timeline.options
    is_sized = np.isin(timeline.action, ("replace", "parallel"))
    bore = timeline.choices.new_diameter[timeline.lead]
    sizes = np.unique(bore[is_sized].round(BORE_DECIMALS))
    smallest = np.where(timeline.action == "replace", timeline.settings.smallest_size or 0, 0)
    usual_bore = np.maximum(timeline.stock.diameter[options.lead[options.decision]], smallest)
    usual_size = np.searchsorted(sizes, PARAMS.same_size * usual_bore)
    steps = np.searchsorted(sizes, bore.round(BORE_DECIMALS)) - usual_size
    is_near = steps >= np.where(timeline.action == "parallel", -PARAMS.near, 0)
    if not any_size:
        is_near &= steps <= PARAMS.near
    # A pipe that is wider than every size is offered the largest.
    is_largest = np.isclose(bore, sizes.max(initial=0), atol=BORE_TOLERANCE) & (steps < 0)
    return np.asarray(is_near | is_largest | ~is_sized)


def _bearing(timeline: Timeline, no_work: list[State], missed: list[Miss]) -> np.ndarray:
    """Return how much each pipe's head loss, for a metre of its length, costs what fails.

    The pipe that matters most to a failure has 1, and one that itself fails a limit has infinity.
    A run is looked at when most water is drawn.
    """
    network = timeline.setup.network
    loading = timeline.setup.stated.loading
    by_load = _latest_misses(timeline, missed)
    score = np.zeros(network.n_pipes)
    for stage, state in enumerate(no_work):
        loads = [load for load in by_load if load.stage == stage][: PARAMS.most_loads]
        runs = [load for load in loads if loading.cases[load.case].span]
        solutions = [(load, loading.calm(state.pipes, load.case, state.growth)) for load in runs]
        instants = [load for load in loads if load not in runs]
        for load, solved in chain(solutions, loading.solve(state.pipes, instants, state.growth)):
            if solved.converged:
                sensitivity = Sensitivity(loading.model, solved.first)
                score = np.maximum(score, _bearing_on(by_load[load], sensitivity, network.length))
    return score


def _latest_misses(timeline: Timeline, missed: list[Miss]) -> dict[Load, list[Miss]]:
    """Return the misses of each hour or fire at the last check at which it fails, by load."""
    latest: dict[Load, list[Miss]] = {}
    for miss in sorted(missed, key=lambda miss: timeline.checks[miss.load.stage]):
        misses = latest.setdefault(miss.load._replace(stage=0), [])
        if misses and misses[0].load != miss.load:
            misses.clear()
        misses.append(miss)
    return {misses[0].load: misses for misses in latest.values()}


def _bearing_on(misses: list[Miss], sensitivity: Sensitivity, length: np.ndarray) -> np.ndarray:
    """Return each pipe's largest bearing on any of one load's misses."""
    nodes = np.array([miss.element for miss in misses if miss.kind in AT_NODES], int)
    tanks = [miss.element for miss in misses if miss.kind in AT_TANKS]
    pipes = [miss.element for miss in misses if miss.kind not in (*AT_NODES, *AT_TANKS)]
    rows = sensitivity.head_rows(nodes[:: 1 + len(nodes) // PARAMS.nodes_per_load])
    if tanks:
        rows = np.vstack([rows, sensitivity.inflow_rows()[tanks]])
    worth = np.abs(rows) * sensitivity.loss / (length + PARAMS.added_length)
    worth /= np.maximum(worth.max(axis=1, keepdims=True), TINY_BEARING)
    bearing = np.asarray(worth.max(axis=0, initial=0))
    bearing[pipes] = np.inf
    return bearing
