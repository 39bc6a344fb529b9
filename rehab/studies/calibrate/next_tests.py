"""The hydrant tests that would most narrow the uncertainty that is left."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.standards.build import hydrant_sites
from rehab.network.model import Network, Pipes
from rehab.scenario.certainty import Calibration
from rehab.studies.calibrate.field import Occasion, Reading
from rehab.studies.calibrate.fit import FIT, FLOW_EXPONENT
from rehab.studies.calibrate.posterior import RoughnessFit


@dataclass(frozen=True)
class NextTestParams:
    """The tuning of the choice of tests."""

    wanted: int = 10
    """Tests that are proposed."""
    fewest_sites: int = 30
    """Sites that are tried however large the network. With fewer hydrant sites, any junction will do."""
    most_sites: int = 200
    """Sites that are tried however small the network."""
    most_work: int = 600_000
    """Sites times pipes."""
    flows: tuple[float, ...] = (0.04, 0.02, 0.01, 0.005)
    """m³/s, the largest first."""
    least_pressure: float = 14.0
    """Metres. The crew takes the largest of those flows that leaves this at the hydrant."""


NEXT_TESTS = NextTestParams()


class NextTest(NamedTuple):
    """A proposed test: its junction, its flow in m³/s and the expected drop in metres."""

    node: int
    flow: float
    drop: float
    uncertainty_left: float
    """With this test and those before it, as a share of today's standard deviation."""


def next_tests(fit: RoughnessFit, critical: np.ndarray, settings: Calibration) -> list[NextTest]:
    """Return the best tests to make next, each the best given those before it.

    They narrow the roughness of the `critical` pipes or, with none, the drop in a test anywhere.
    """
    trials = _trials(fit, critical)
    if not trials:
        return []
    node, flow, drop, slopes = map(np.array, zip(*trials, strict=True))
    targets = slopes
    if critical.any():
        targets = np.zeros((critical.sum(), len(critical)))
        targets[np.arange(len(targets)), np.flatnonzero(critical)] = 1
    with_pipes = fit.times_covariance(slopes)  # the covariance of each test's drop with each pipe
    with_tests = with_pipes @ slopes.T
    with_targets = with_pipes @ targets.T
    gauge_error = max(settings.gauge_error, FIT.least_gauge_error)
    noise = 2 * gauge_error**2 + (FLOW_EXPONENT * settings.flow_error * drop) ** 2
    variance_today = float((fit.times_covariance(targets) * targets).sum())
    variance = variance_today
    chosen: list[NextTest] = []
    for _ in range(min(NEXT_TESTS.wanted, len(node))):
        gain = (with_targets**2).sum(axis=1) / (np.diag(with_tests) + noise)
        gain[np.isin(node, [test.node for test in chosen])] = -1
        best = int(gain.argmax())
        variance -= gain[best]
        share_left = float(np.sqrt(max(variance, 0) / variance_today))
        chosen.append(NextTest(int(node[best]), float(flow[best]), float(drop[best]), share_left))
        # Condition the covariances on the chosen test.
        weight = with_tests[:, best] / (with_tests[best, best] + noise[best])
        with_targets = with_targets - np.outer(weight, with_targets[best])
        with_tests = with_tests - np.outer(weight, with_tests[best])
    return chosen


def _trials(fit: RoughnessFit, critical: np.ndarray) -> list[tuple[int, float, float, np.ndarray]]:
    """Return the junction, flow, drop and slopes of the drop, for a test at each site."""
    observer = fit.observer
    pipes = fit.pipes()
    at_rest = observer.solve(pipes, Occasion(0))
    sites = _sites(observer.model.network, pipes, at_rest, critical)
    if not sites or not at_rest.converged:
        return []
    gauges = [Reading("", Occasion(0), node, 0.0) for node in sites]
    trials = []
    for gauge, static_slopes in zip(gauges, observer.slopes(at_rest, gauges), strict=True):
        node = gauge.element
        for flow in NEXT_TESTS.flows:
            solution = observer.solve(pipes, Occasion(0, ((node, flow),)))
            if solution.converged and solution.pressure[node] >= NEXT_TESTS.least_pressure:
                drop = float(at_rest.pressure[node] - solution.pressure[node])
                slopes = static_slopes - observer.slopes(solution, [gauge])[0]
                trials.append((node, flow, drop, slopes))
                break
    return trials


def _sites(network: Network, pipes: Pipes, at_rest: Solution, critical: np.ndarray) -> list[int]:
    """Return an even sample of the hydrant sites, and of those at the ends of critical pipes."""
    usable = (at_rest.pressure > NEXT_TESTS.least_pressure + 1) & ~at_rest.cut_off
    on_mains = usable & hydrant_sites(network, pipes)
    sites = np.flatnonzero(on_mains if on_mains.sum() >= NEXT_TESTS.fewest_sites else usable)
    affordable = NEXT_TESTS.most_work // network.n_pipes
    most = int(np.clip(affordable, NEXT_TESTS.fewest_sites, NEXT_TESTS.most_sites))
    critical_ends = [nodes[: len(critical)][critical] for nodes in (network.start, network.end)]
    ends = np.intersect1d(sites, critical_ends)
    sampled_sites = sites[:: len(sites) // most + 1]
    sampled_ends = ends[:: 2 * len(ends) // most + 1]
    return list(np.union1d(sampled_sites, sampled_ends).tolist())
