"""The hydrant tests that would most narrow the doubt that is left."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.build import hydrant_sites
from rehab.scenario.certainty import Calibration
from rehab.studies.calibrate.field import Occasion, Reading
from rehab.studies.calibrate.fit import RoughnessFit

WANTED = 10
MOST_SITES = 200
MOST_WORK = 600_000
FLOWS = (0.04, 0.02, 0.01, 0.005)
LEAST_PRESSURE = 14.0
"""Metres. The crew takes the largest of those flows that leaves this at the hydrant."""


class NextTest(NamedTuple):
    node: int
    flow: float
    drop: float
    doubt_left: float
    """With this test and those before it, as a share of today's standard deviation."""


def next_tests(fit: RoughnessFit, critical: np.ndarray, settings: Calibration) -> list[NextTest]:
    """One after another, each the best given those before. With no critical pipe, the doubt is that of
    the drop in a test anywhere."""
    trials = _trials(fit, critical)
    if not trials:
        return []
    node, flow, drop, rows = map(np.array, zip(*trials, strict=True))
    aims = rows
    if critical.any():
        aims = np.zeros((critical.sum(), len(critical)))
        aims[np.arange(len(aims)), np.flatnonzero(critical)] = 1
    spread = fit.times(rows)
    between = spread @ rows.T
    towards = spread @ aims.T
    noise = 2 * max(settings.gauge_error, 0.01) ** 2 + (1.85 * settings.flow_error * drop) ** 2
    doubt = left = float((fit.times(aims) * aims).sum())
    chosen: list[NextTest] = []
    for _ in range(min(WANTED, len(node))):
        gain = (towards**2).sum(axis=1) / (np.diag(between) + noise)
        gain[np.isin(node, [own.node for own in chosen])] = -1
        best = int(gain.argmax())
        left -= gain[best]
        chosen.append(
            NextTest(
                int(node[best]),
                float(flow[best]),
                float(drop[best]),
                float(np.sqrt(max(left, 0) / doubt)),
            )
        )
        weight = between[:, best] / (between[best, best] + noise[best])
        towards = towards - np.outer(weight, towards[best])
        between = between - np.outer(weight, between[best])
    return chosen


def _trials(fit: RoughnessFit, critical: np.ndarray) -> list[tuple[int, float, float, np.ndarray]]:
    """At an even sample of hydrants, and the ends of the critical pipes: each one's flow, drop and slopes."""
    watcher = fit.watcher
    pipes = fit.pipes()
    network = watcher.model.network
    calm = watcher.solve(pipes, Occasion(0))
    usable = (calm.pressure > LEAST_PRESSURE + 1) & ~calm.cut_off
    on_mains = usable & hydrant_sites(network, pipes)
    sites = np.flatnonzero(on_mains if on_mains.sum() >= 3 * WANTED else usable)
    most = int(np.clip(MOST_WORK // network.n_pipes, 3 * WANTED, MOST_SITES))
    ends = np.intersect1d(
        sites, [own[: len(critical)][critical] for own in (network.start, network.end)]
    )
    sites = np.union1d(
        sites[:: len(sites) // most + 1], ends[:: 2 * len(ends) // most + 1]
    ).tolist()
    if not sites or not calm.converged:
        return []
    gauges = [Reading("", Occasion(0), node, 0.0) for node in sites]
    found = []
    for gauge, static in zip(gauges, watcher.slopes(calm, gauges), strict=True):
        for flow in FLOWS:
            solution = watcher.solve(pipes, Occasion(0, ((gauge.at, flow),)))
            if solution.converged and solution.pressure[gauge.at] >= LEAST_PRESSURE:
                drop = float(calm.pressure[gauge.at] - solution.pressure[gauge.at])
                found.append((gauge.at, flow, drop, static - watcher.slopes(solution, [gauge])[0]))
                break
    return found
