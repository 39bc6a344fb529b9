"""One step towards the design with the most resilience for its cost, from one that has been solved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.solution import Solution
from rehab.hydraulics.linear.resilience import Index
from rehab.hydraulics.linear.sensitivity import Sensitivity
from rehab.hydraulics.standards.limits import AT_NODES, SIGN, TOLERANCE
from rehab.hydraulics.standards.loading import Load
from rehab.network.model import Pipes
from rehab.search.options import Design
from rehab.search.problem import Problem, Trial
from rehab.search.resilient.even_sizes import BARRED, Sizes, best_sizes

FIRST = Load(0)
"""The load under which resilience is measured."""
EASING = 0.8
"""What is left of a pull after a trial in which its limits hold."""


class Stride(NamedTuple):
    """How far one step may go."""

    price: float
    """The resilience that a unit of money must buy."""
    reach: int
    """How many options away each decision may move."""
    is_free: np.ndarray
    """For each decision, whether it may move."""
    flows_move: bool
    """Whether a pipe is taken to draw or shed flow as if it alone changed. If not, all flows stay."""


Pulls = dict[Load, np.ndarray]
"""By load: the resilience that a metre more at each junction is worth, for the sake of its limits."""


def first_state(trial: Trial) -> Solution:
    """The steady state in which resilience is measured."""
    return next(state for state in trial.states if state.load == FIRST).solution


@dataclass(frozen=True, eq=False)
class Stepper:
    """It predicts what each option does to the index, and takes the best of all of them together."""

    problem: Problem
    index: Index

    def step(self, trial: Trial, stride: Stride, pulls: Pulls) -> Design:
        """The next design."""
        problem = self.problem
        options = problem.options
        solution = first_state(trial)
        away = options.level - trial.design[options.decision]
        is_open = (np.abs(away) <= stride.reach) & stride.is_free[options.decision] | (away == 0)
        entries = options.entries(np.flatnonzero(is_open))
        gain = np.zeros(len(options.pipe))
        gain[entries] = self._gains(trial, entries, stride, pulls)
        value = options.total(gain) - stride.price * problem.weight
        value = np.where(is_open, value - value[away == 0][options.decision], 2 * BARRED)
        design = options.least(-value)
        return self._evened(solution, trial.design, design, value, stride.reach)

    def _gains(self, trial: Trial, entries: np.ndarray, stride: Stride, pulls: Pulls) -> np.ndarray:
        """What each entry does for the index and the limits through its loss of head."""
        problem = self.problem
        pipe = problem.options.pipe[entries]
        gain = np.zeros(len(entries))
        for state in trial.states:
            pull = pulls.get(state.load)
            if state.load != FIRST and pull is None:
                continue
            solution = state.solution
            sensitivity = problem.sensitivity(solution)
            slopes = np.zeros(len(sensitivity.loss))
            if state.load == FIRST:
                slopes += self.index.slopes(solution, sensitivity)
            if pull is not None:
                slopes += sensitivity.weighted_row(pull)
            options = problem.stages[state.load.stage].entries.take(entries)
            extra, speed = _extra_loss(sensitivity, pipe, options, stride.flows_move)
            gain += slopes[pipe] * extra
            fastest = problem.standard.bounds_for(state.load).get("max_velocity")
            if fastest is not None and "max_velocity" not in problem.standard.soft:
                gain -= np.nan_to_num(speed / fastest[pipe] - 1).clip(0)
        return gain

    def _evened(
        self, solution: Solution, now: Design, alone: Design, value: np.ndarray, reach: int
    ) -> Design:
        """The design that is best once evenness counts. Tied pipes keep the option that is best `alone`."""
        if not self.index.even_loops:
            return alone
        problem = self.problem
        options = problem.options
        network = solution.network
        single = np.flatnonzero(np.bincount(options.decision[options.option]) == options.count)
        level = (now[single, None] + np.arange(-reach, reach + 1)).clip(
            0, options.count[single, None] - 1
        )
        option = options.first[single, None] + level
        entry = np.searchsorted(options.option, option)
        pipe = options.lead[single]

        def by_candidate(of_pipes: np.ndarray, of_entries: np.ndarray) -> np.ndarray:
            table = np.repeat(of_pipes[:, None], level.shape[1], axis=1)
            table[pipe] = of_entries[entry]
            return table

        settled = problem.pipes(alone)
        offered = problem.stages[0].entries
        bore = by_candidate(settled.diameter, offered.diameter)
        twin = by_candidate(settled.twin_diameter, offered.twin_diameter)
        values = np.zeros(bore.shape)
        values[pipe] = value[option]
        # A parallel adds a pipe to its junctions as well as a bore, so only its excess over the pipe counts.
        has_twin = solution.pipes.twin_diameter[:, None] > 0
        bores = bore + twin - bore * ((twin > 0).astype(int) - has_twin)
        ends = np.array([network.start[: network.n_pipes], network.end[: network.n_pipes]])
        meeting = np.bincount(ends.ravel(), np.tile(1 + has_twin[:, 0], 2), len(network.node_ids))
        weight = np.zeros(len(meeting))
        weight[: network.n_junctions] = self.index.surplus(solution).clip(0)
        best = best_sizes(
            Sizes(values, np.maximum(bore, twin), bores), ends, weight / meeting.clip(1)
        )
        design = alone.copy()
        design[single] = level[np.arange(len(single)), best[pipe]]
        return design


def _extra_loss(
    sensitivity: Sensitivity, pipe: np.ndarray, options: Pipes, flows_move: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each option of a pipe: the loss that it adds, and its velocity."""
    change = (
        sensitivity.change(pipe, options)
        if flows_move
        else sensitivity.change_at_same_flow(pipe, options)
    )
    return change.loss, change.speeds(options)[0]


def tightened(pulls: Pulls, trial: Trial, problem: Problem, worth: float) -> Pulls:
    """The pulls after a trial: stronger where a pressure is beyond its limit, and weaker elsewhere.

    `worth` is the first pull that a load's junctions share.
    """
    after = {}
    for state in trial.states:
        beyond = np.zeros(problem.model.network.n_junctions)
        for kind, excess in state.excess.items():
            if kind in AT_NODES and kind not in problem.standard.soft:
                beyond -= SIGN[kind] * np.where(excess > TOLERANCE, excess, 0)
        pull = pulls.get(state.load, np.zeros(len(beyond)))
        if beyond.any():
            strength = max(worth, np.abs(pull).sum())
            after[state.load] = pull + strength * beyond / np.abs(beyond).sum()
        elif pull.any():
            after[state.load] = EASING * pull
    return after
