"""Which works a plan's search is offered. A small plan is offered them all."""

from itertools import chain

import numpy as np

from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.standards.limits import AT_NODES, AT_TANKS
from rehab.hydraulics.standards.loading import Load
from rehab.hydraulics.standards.misses import Miss
from rehab.studies.context.state import State
from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.verify.timeline import Timeline

ALL_UP_TO = 4000
MOST_PIPES = 400
MOST_LOADS = 300
SLIGHT = 0.02
"""Of the bearing of the pipe that matters most to a failure."""
NEAR = 2
"""Sizes tried on either side of a pipe's own."""


def shortlist(
    timeline: Timeline,
    no_work: list[State],
    missed: list[Miss],
    any_size: bool = False,
    repaying: Aim | None = None,
) -> np.ndarray:
    """By option and slot: near sizes, on the pipes that bear most on the failures.

    With an aim, also those that are `repaying` themselves.
    """
    offered = timeline.searchable.copy()
    options = timeline.options
    if offered.sum() <= ALL_UP_TO:
        return offered
    stock = timeline.stock
    bore = timeline.choices.new_diameter[timeline.lead]
    sizes = np.unique(bore[np.isin(timeline.action, ("replace", "parallel"))].round(4))
    own = np.maximum(
        stock.diameter[options.lead[options.decision]],
        (timeline.settings.smallest_size or 0) * (timeline.action == "replace"),
    )
    steps = np.searchsorted(sizes, bore.round(4)) - np.searchsorted(sizes, 0.93 * own)
    near = (steps >= np.where(timeline.action == "parallel", -NEAR, 0)) & (
        (steps <= NEAR) | any_size
    )
    largest = np.isclose(bore, sizes.max(initial=0), atol=1e-4) & (steps < 0)
    forced = timeline.forced[options.decision]
    offered &= (near | largest | forced | ~np.isin(timeline.action, ("replace", "parallel")))[
        :, None
    ]

    net = np.zeros(len(offered))
    if repaying:
        cost = repaying.cost_alone(timeline.pairs).reshape(offered.shape)
        net = np.where(offered, -cost, 0).max(axis=1)
    repays = np.maximum.reduceat(net / np.maximum(timeline.cost, 1e-9), options.first)
    bears = np.zeros(len(options.count))
    np.maximum.at(
        bears,
        options.decision[options.option],
        stock.padded(_bearing(timeline, no_work, missed))[options.pipe],
    )
    kept = np.zeros(len(bears), bool)
    for score in (bears, repays):
        best = np.argsort(-score, kind="stable")[:MOST_PIPES]
        kept[best[score[best] > SLIGHT]] = True
    return np.asarray(offered & (kept[options.decision] | forced)[:, None])


def _bearing(timeline: Timeline, no_work: list[State], missed: list[Miss]) -> np.ndarray:
    """How much each pipe's head loss, for a metre of its length, costs what fails.

    A run is looked at when most water is drawn.
    """
    network = timeline.setup.network
    loading = timeline.setup.stated.loading
    latest: dict[Load, list[Miss]] = {}
    for miss in sorted(missed, key=lambda miss: timeline.checks[miss.load.stage]):
        own = latest.setdefault(miss.load._replace(stage=0), [])
        if own and own[0].load != miss.load:
            own.clear()
        own.append(miss)
    by_load = {own[0].load: own for own in latest.values()}
    score = np.zeros(network.n_pipes)
    for stage, state in enumerate(no_work):
        loads = [load for load in by_load if load.stage == stage][:MOST_LOADS]
        runs = [load for load in loads if loading.cases[load.case].span]
        solutions = [(load, loading.calm(state.pipes, load.case, state.growth)) for load in runs]
        instants = loading.solve(state.pipes, [a for a in loads if a not in runs], state.growth)
        for load, solved in chain(solutions, instants):
            if not solved.converged:
                continue
            sensitivity = Sensitivity(loading.model, solved.first)
            misses = by_load[load]
            score[[m.element for m in misses if m.kind not in (*AT_NODES, *AT_TANKS)]] = np.inf
            nodes = np.array([m.element for m in misses if m.kind in AT_NODES], int)
            rows = sensitivity.head_rows(nodes[:: 1 + len(nodes) // 150])
            if tanks := [m.element for m in misses if m.kind in AT_TANKS]:
                rows = np.vstack([rows, sensitivity.inflow_rows()[tanks]])
            worth = np.abs(rows) * sensitivity.loss / (network.length + 20)
            worth /= np.maximum(worth.max(axis=1, keepdims=True), 1e-30)
            score = np.maximum(score, worth.max(axis=0, initial=0))
    return score
