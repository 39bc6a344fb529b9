"""Split pipes: a linear programme at fixed flows, inside a search over the flows in the loops.

With every flow fixed, head loss is linear in the length given to each size, so the cheapest lengths
are a linear programme (Alperovits and Shamir, 1977). The search moves the flows: the same programme,
with the losses linearised in the flows too, proposes a step within a trust region; EPANET balances
it; and the programme at the new flows says what they are worth.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from rehab.hydraulics.epanet.solution import Solution, area
from rehab.hydraulics.linear.sensitivity import CREEP, friction_of
from rehab.hydraulics.standards.limits import LOW_PRESSURE
from rehab.hydraulics.standards.loading import Load
from rehab.job import Job
from rehab.network.model import Pipes
from rehab.search.guided.sketching import worst_states
from rehab.search.options import Design
from rehab.search.problem import Problem

MARGIN = 2e-4  # m kept in hand, for the rounding of exported lengths
MOST_STEPS = 60
States = list[tuple[Load, Solution]]


class SplitPipes(NamedTuple):
    objective: float
    design: Design
    entry: np.ndarray
    """Sorted by pipe, then by size."""
    share: np.ndarray
    """Of its pipe's length."""


class _SplitLengths(NamedTuple):
    value: float
    """With the price of any shortfall."""
    share: np.ndarray
    holds: bool


@dataclass
class Splitter:
    """Works from one whole design. Only its pipes that are newly laid may be split."""

    problem: Problem
    design: Design
    entry: np.ndarray
    job: Job

    def __post_init__(self) -> None:
        problem = self.problem
        self.network = problem.model.network
        self.friction = friction_of(problem.model)
        self.whole, self.pipe = problem.pipes(self.design), problem.options.pipe[self.entry]
        self.sizes = problem.stages[0].entries.take(self.entry)
        self.weight = problem.weight[problem.options.option[self.entry]]
        self.start = np.isin(self.entry, problem.options.chosen(self.design)) * 1.0
        self.free = np.unique(self.pipe)
        self.sums = csr_array(
            (np.ones(len(self.pipe)), (self.pipe, np.arange(len(self.pipe)))),
            shape=(self.network.n_pipes, len(self.pipe)),
        )
        self.limits = np.column_stack([np.zeros(len(self.pipe)), np.ones(len(self.pipe))])

    def best(self, shortest: float, deadline: float) -> SplitPipes | None:
        answer, states = self._descend(self.start, self._balanced(self.start, None), 0.1, deadline)
        for _ in range(
            8
        ):  # segments that are too short, or a third size, are dropped or lengthened
            least = shortest / self.network.length[self.pipe]
            share = answer.share
            rank = np.empty(len(share), int)
            order = np.lexsort((-share, self.pipe))
            rank[order] = np.arange(len(share)) - np.searchsorted(
                self.pipe[order], self.pipe[order]
            )
            faulty = (share > 1e-7) & (rank > 0) & ((share < least - 1e-9) | (rank > 1))
            if not faulty.any():
                fixed = self.problem.cost(self.design) - self.weight @ self.start
                used = share > 1e-7
                return (
                    SplitPipes(
                        fixed + self.weight @ share, self.design, self.entry[used], share[used]
                    )
                    if answer.holds
                    else None
                )
            main = np.zeros(self.network.n_pipes)
            main[self.pipe[rank == 0]] = self.sizes.diameter[rank == 0]
            longer = (
                faulty
                & (rank == 1)
                & (self.sizes.diameter > main[self.pipe])
                & (share > 0.05 * least)
            )
            self.limits[longer, 0] = np.where(least[longer] <= 0.5, least[longer], 1.0)
            self.limits[
                (faulty & ~longer) | (np.isin(self.pipe, self.pipe[faulty]) & (rank > 1)), 1
            ] = 0
            answer, states = self._descend(share, states, 0.01, deadline)
        return None

    def _descend(
        self, share: np.ndarray, states: States, radius: float, deadline: float
    ) -> tuple[_SplitLengths, States]:
        answer = self._programme(share, states, 0.0)
        for step in range(MOST_STEPS):
            spent = (
                self.job.seconds > deadline or self.job.solves_left < 1 or self.job.stop.is_set()
            )
            if radius < 1e-5 or not states or (spent and (answer.holds or step > 5)):
                break
            proposed = self._programme(answer.share, states, radius)
            if proposed.value > answer.value - 1e-7 * abs(answer.value):
                break
            moved = self._balanced(proposed.share, states)
            found = self._programme(proposed.share, moved, 0.0)
            better = found.value < answer.value
            answer, states, radius = (
                (found, moved, min(1.5 * radius, 0.5)) if better else (answer, states, radius / 4)
            )
        return answer, states

    def _losses(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Each pipe's flow, and each size's loss over its pipe's whole length."""
        flow = np.maximum(np.abs(solution.pair_flow), 1e-3 * CREEP * area(self.whole.diameter))
        at = self.pipe
        network = self.network
        return flow, self.friction.loss(
            flow[at],
            network.length[at],
            self.sizes.diameter,
            self.sizes.roughness,
            network.minor_loss[at],
        )

    def _balanced(self, share: np.ndarray, near: States | None) -> States:
        """EPANET's flows, with each split pipe as one pipe of the same loss."""
        pipes = self.whole
        network = self.network
        at = self.free
        if near:
            flow, loss = self._losses(near[0][1])
            wanted = (self.sums @ (share * loss))[at]
            diameter = pipes.diameter.copy()
            for _ in range(5):
                now = self.friction.loss(
                    flow[at],
                    network.length[at],
                    diameter[at],
                    pipes.roughness[at],
                    network.minor_loss[at],
                )
                diameter[at] *= (now / wanted) ** (1 / 4.871)
            pipes = Pipes(diameter, *pipes[1:])
        self.job.solves += 1
        states: States = []
        loading = self.problem.standard.loading
        growth = self.problem.stages[0].growth
        for load, solved in loading.solve(pipes, self.problem.loads, growth):
            if not solved.converged:
                return []
            states += [(load, solution) for solution in worst_states(self.problem, load, solved)]
        return states

    def _programme(self, share: np.ndarray, states: States, radius: float) -> _SplitLengths:
        """Variables: the shares; then, for each state, changes of head and flow, and one shortfall."""
        network = self.network
        standard = self.problem.standard
        step = self.problem.step
        n = network.n_junctions
        m = network.n_pipes
        links = np.arange(len(self.network.link_ids))
        ends = np.r_[network.start, network.end]
        across = csr_array((np.repeat([1.0, -1.0], len(links)), (np.tile(links, 2), ends)))[:, :n]
        limits = self.limits.copy()
        width = 1 + 3 * len(states)
        equal = [[self.sums[self.free], *[None] * (width - 1)]]
        right = [np.ones(len(self.free))]
        room = []
        costs = [self.weight / step]
        bounds = []
        below: list[list[csr_array | None]] = []
        for number, (load, solution) in enumerate(states):
            flow, loss = self._losses(solution)
            sign = np.where(solution.pair_flow < 0, -1.0, 1.0)
            is_open = solution.is_open
            drop = solution.head[network.start] - solution.head[network.end]
            shares = csr_array(
                (-sign[self.pipe] * loss, (self.pipe, np.arange(len(loss)))),
                shape=(len(links), len(loss)),
            )
            slope = np.r_[1.852 * np.abs(drop[:m]) / flow, np.zeros(len(links) - m)]
            given = {
                kind: bound
                for kind, bound in standard.bounds_for(load).items()
                if kind not in standard.soft
            }
            low = np.fmax.reduce(
                [np.full(n, np.nan), *(given[kind] for kind in LOW_PRESSURE if kind in given)]
            )
            high = given.get("max_pressure", np.full(n, np.nan))
            speed = flow[self.pipe] / area(self.sizes.diameter)
            for kind, way in (("max_velocity", 1), ("min_velocity", -1)):
                limits[way * (speed - given.get(kind, np.full(m, np.nan))[self.pipe]) > 1e-5, 1] = 0
            lows = np.flatnonzero(~np.isnan(low))
            highs = np.flatnonzero(~np.isnan(high))
            rows = [[None] * width for _ in range(3)]
            at = slice(1 + 3 * number, 4 + 3 * number)
            rows[0][0] = shares[is_open]
            rows[0][at] = [
                across[is_open],
                -diags_array(slope).tocsr()[is_open],
                csr_array((is_open.sum(), 1)),
            ]
            rows[1][at] = [None, across.T, None]
            unit = eye_array(n, format="csr")
            sides = block_array([[-unit[lows]], [unit[highs]]])
            rows[2][0] = csr_array((sides.shape[0], len(loss)))
            rows[2][at] = [
                sides,
                csr_array((sides.shape[0], len(links))),
                csr_array(-np.ones((sides.shape[0], 1))),
            ]
            equal = [*equal, *rows[:2]]
            below = [*below, rows[2]]
            # Against the formula's own loss, not EPANET's, so that their last digits cancel.
            now = self.friction.loss(flow, network.length, *solution.pipes[:2], network.minor_loss)
            right += [
                np.bincount(self.free, -(sign * now)[self.free], len(links))[is_open],
                np.zeros(n),
            ]
            room += [
                (solution.pressure - low)[lows] - MARGIN,
                (high - solution.pressure)[highs] - MARGIN,
            ]
            reach = np.r_[radius * (flow + 0.05 * flow.mean()), np.zeros(len(links) - m)] * is_open
            bounds += [
                np.tile([-np.inf, np.inf], (n, 1)),
                np.column_stack([-reach, reach]),
                np.array([[0, np.inf]]),
            ]
            costs += [
                np.zeros(n + len(links)),
                np.array([np.abs(self.weight) @ self.start / step + 1]),
            ]
        if not states or (limits[:, 0] > limits[:, 1]).any():
            return _SplitLengths(np.inf, share, False)
        cost = np.concatenate(costs)
        found = linprog(
            cost,
            block_array(below),
            np.concatenate(room),
            block_array(equal),
            np.concatenate(right),
            np.vstack([limits, *bounds]),
        )
        if not found.success:
            return _SplitLengths(np.inf, share, False)
        short = found.x[len(share) :][cost[len(share) :] > 0].max()
        return _SplitLengths(
            found.fun * step, found.x[: len(share)].clip(0, 1), bool(short <= MARGIN)
        )
