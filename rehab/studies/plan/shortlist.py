"""Which works a plan's search is offered. A small plan is offered them all."""

from collections import Counter

import numpy as np

from rehab.hydraulics.limits import AT_NODES
from rehab.hydraulics.sensitivity import Sensitivity
from rehab.hydraulics.survey import Survey
from rehab.studies.plan.timeline import Timeline

ALL_UP_TO = 4000
MOST_PIPES = 400
SLIGHT = 0.02
"""Of the bearing of the pipe that matters most to a failure."""
NEAR = 2
"""Sizes tried on either side of a pipe's own."""


def shortlist(timeline: Timeline, idle: list[Survey], any_size: bool = False) -> np.ndarray:
    """For each option and period: near sizes, on the pipes that bear most on the failures or repay themselves."""
    offered, options = timeline.allowed.copy(), timeline.options
    if offered.sum() <= ALL_UP_TO:
        return offered
    network, bore = timeline.setup.network, timeline.choices.new_diameter[timeline.lead]
    sizes = np.unique(bore[np.isin(timeline.action, ("replace", "parallel"))].round(4))
    steps = np.searchsorted(sizes, bore.round(4)) - np.searchsorted(
        sizes, 0.93 * network.diameter[options.lead[options.decision]]
    )
    near = (steps >= np.where(timeline.action == "parallel", -NEAR, 0)) & (
        (steps <= NEAR) | any_size
    )
    largest = np.isclose(bore, sizes.max(initial=0), atol=1e-4) & (steps < 0)
    forced = np.isin(
        options.decision, np.flatnonzero(timeline.action[timeline.idle.option] != "keep")
    )
    offered &= (near | largest | forced | ~np.isin(timeline.action, ("replace", "parallel")))[
        :, None
    ]

    net = np.where(offered, timeline.saving - timeline.cost[:, None] * timeline.discount, 0).max(
        axis=1
    )
    repays = np.maximum.reduceat(net / np.maximum(timeline.cost, 1e-9), options.first)
    bears = np.zeros(len(options.count))
    np.maximum.at(bears, options.decision[options.option], _bearing(timeline, idle)[options.pipe])
    kept = np.zeros(len(bears), bool)
    for score in (bears, repays):
        best = np.argsort(-score, kind="stable")[:MOST_PIPES]
        kept[best[score[best] > SLIGHT]] = True
    return np.asarray(offered & (kept[options.decision] | forced)[:, None])


def _bearing(timeline: Timeline, idle: list[Survey]) -> np.ndarray:
    """How much each pipe's head loss, for a metre of its length, costs the junctions that fail."""
    setup, network = timeline.setup, timeline.setup.network
    loading, score = setup.standard.loading, np.zeros(network.n_pipes)
    seen: Counter[tuple[int, int]] = Counter()
    for found in reversed(idle):
        year = int(timeline.ends[found.stage])
        loads = [load for load in found.failing if not seen[load[:2]]][:300]
        seen.update(load[:2] for load in loads)
        for load, solution in loading.solve(
            timeline.pipes(timeline.idle, year), loads, timeline.growth(year)
        ):
            solution = solution.first
            sensitivity = Sensitivity(loading.model, solution) if solution.converged else None
            for kind, excess in (
                setup.standard.excess(load, solution).items() if sensitivity else ()
            ):
                assert sensitivity is not None
                beyond = np.flatnonzero(excess > 0)
                beyond = beyond[np.argsort(-excess[beyond])][:: 1 + len(beyond) // 150]
                if kind not in AT_NODES:
                    score[beyond] = np.inf
                elif len(beyond):
                    worth = (
                        np.abs(sensitivity.head_rows(beyond))
                        * sensitivity.loss
                        / (network.length + 20)
                    )
                    score = np.maximum(
                        score,
                        (worth / np.maximum(worth.max(axis=1, keepdims=True), 1e-30)).max(axis=0),
                    )
    return score
