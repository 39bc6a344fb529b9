"""One step towards the design with the most resilience for its cost, from one that has been solved.

The limits on pressure are not constraints of a step. A junction that breaks one gets a *pull*: a worth
for each metre of its head, which grows until the limit holds and then fades.
"""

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


@dataclass(frozen=True)
class PullParams:
    """How pulls fade."""

    easing: float = 0.8
    """The share of a pull that is left after a trial in which its load's limits hold."""


PARAMS = PullParams()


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
    """Return the steady state in which a trial's resilience is measured."""
    return next(state for state in trial.states if state.load == FIRST).solution


@dataclass(frozen=True, eq=False)
class Stepper:
    """Predicts what each option does to the index, and takes the best of all of them together."""

    problem: Problem
    index: Index

    def step(self, trial: Trial, stride: Stride, pulls: Pulls) -> Design:
        """Return the design within the stride whose predicted resilience, less its priced cost, is highest."""
        solution = first_state(trial)
        value = self._values(trial, stride, pulls)
        design = self.problem.options.least(-value)
        if not self.index.even_loops:
            return design
        return self._evened(solution, trial.design, design, value, stride.reach)

    def _values(self, trial: Trial, stride: Stride, pulls: Pulls) -> np.ndarray:
        """Return what each option gains over its decision's present one; below BARRED if out of reach."""
        options = self.problem.options
        distance = np.abs(options.level - trial.design[options.decision])
        is_present = distance == 0
        is_reachable = (distance <= stride.reach) & stride.is_free[options.decision]
        is_open = is_present | is_reachable
        entries = options.entries(np.flatnonzero(is_open))
        gain = np.zeros(len(options.pipe))
        gain[entries] = self._gains(trial, entries, stride, pulls)
        value = options.total(gain) - stride.price * self.problem.weight
        present_value = value[is_present][options.decision]
        return np.where(is_open, value - present_value, 2 * BARRED)

    def _gains(self, trial: Trial, entries: np.ndarray, stride: Stride, pulls: Pulls) -> np.ndarray:
        """Return what each entry does for the index and the pulls, less a charge for too high a velocity."""
        problem = self.problem
        pipe = problem.options.pipe[entries]
        gain = np.zeros(len(entries))
        for state in trial.states:
            pull = pulls.get(state.load)
            if state.load != FIRST and pull is None:
                continue
            solution = state.solution
            sensitivity = problem.sensitivity(solution)
            worth_of_loss = np.zeros(len(sensitivity.loss))  # of a metre more in each pipe
            if state.load == FIRST:
                worth_of_loss += self.index.slopes(solution, sensitivity)
            if pull is not None:
                worth_of_loss += sensitivity.weighted_row(pull)
            options = problem.stages[state.load.stage].entries.take(entries)
            extra_loss, velocity = _loss_and_velocity(sensitivity, pipe, options, stride.flows_move)
            gain += worth_of_loss[pipe] * extra_loss
            most_velocity = problem.standard.bounds_for(state.load).get("max_velocity")
            if most_velocity is not None and "max_velocity" not in problem.standard.soft:
                gain -= np.nan_to_num(velocity / most_velocity[pipe] - 1).clip(0)
        return gain

    def _evened(
        self, solution: Solution, present: Design, uneven: Design, value: np.ndarray, reach: int
    ) -> Design:
        """Return the design that is best once evenness counts.

        `uneven` is the best without it, and `value` is by option. Tied pipes keep their option in `uneven`.
        """
        options = self.problem.options
        network = solution.network
        entries_of_decision = np.bincount(options.decision[options.option])
        untied = np.flatnonzero(entries_of_decision == options.count)
        # By untied decision and candidate.
        level = present[untied, None] + np.arange(-reach, reach + 1)
        level = level.clip(0, options.count[untied, None] - 1)
        option = options.first[untied, None] + level
        pipe = options.lead[untied]

        sizes = self._sizes(solution, uneven, pipe, option, value)
        ends = np.array([network.start[: network.n_pipes], network.end[: network.n_pipes]])
        best = best_sizes(sizes, ends, self._evenness_weights(solution, ends))
        design = uneven.copy()
        design[untied] = level[np.arange(len(untied)), best[pipe]]
        return design

    def _sizes(
        self,
        solution: Solution,
        uneven: Design,
        pipe: np.ndarray,
        option: np.ndarray,
        value: np.ndarray,
    ) -> Sizes:
        """Return every pipe's candidates: its row of `option` if it is in `pipe`, else as in `uneven`."""
        problem = self.problem
        entry = np.searchsorted(problem.options.option, option)

        def by_candidate(by_pipe: np.ndarray, by_entry: np.ndarray) -> np.ndarray:
            table = np.repeat(by_pipe[:, None], option.shape[1], axis=1)
            table[pipe] = by_entry[entry]
            return table

        settled = problem.pipes(uneven)
        offered = problem.stages[0].entries
        bore = by_candidate(settled.diameter, offered.diameter)
        twin_bore = by_candidate(settled.twin_diameter, offered.twin_diameter)
        values = np.zeros(bore.shape)
        values[pipe] = value[option]
        # A parallel adds a pipe to its junctions as well as a bore, so only its excess over the pipe counts.
        has_twin_now = solution.pipes.twin_diameter[:, None] > 0
        twins_added = (twin_bore > 0).astype(int) - has_twin_now
        bores = bore + twin_bore - bore * twins_added
        return Sizes(values, np.maximum(bore, twin_bore), bores)

    def _evenness_weights(self, solution: Solution, ends: np.ndarray) -> np.ndarray:
        """Return each node's part of the index, over the number of pipes that meet there."""
        network = solution.network
        with_twins = 1 + (solution.pipes.twin_diameter > 0)
        pipes_meeting = np.bincount(ends.ravel(), np.tile(with_twins, 2), len(network.node_ids))
        surplus = np.zeros(len(pipes_meeting))
        surplus[: network.n_junctions] = self.index.surplus(solution).clip(0)
        return np.asarray(surplus / pipes_meeting.clip(1))


def _loss_and_velocity(
    sensitivity: Sensitivity, pipe: np.ndarray, options: Pipes, flows_move: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the loss that each option adds to its pipe in metres, and its highest velocity in m/s."""
    if flows_move:
        change = sensitivity.change(pipe, options)
    else:
        change = sensitivity.change_at_same_flow(pipe, options)
    fastest, _ = change.speeds(options)
    return change.loss, fastest


def tightened(pulls: Pulls, trial: Trial, problem: Problem, first_pull: float) -> Pulls:
    """Return the pulls after a trial: stronger under a load that breaks a pressure limit, else weaker.

    The junctions that break a limit share `first_pull`, or the sum of the load's pulls if that is more.
    """
    new_pulls = {}
    for state in trial.states:
        head_needed = np.zeros(problem.model.network.n_junctions)  # negative if there is too much
        for kind, excess in state.excess.items():
            if kind in AT_NODES and kind not in problem.standard.soft:
                head_needed -= SIGN[kind] * np.where(excess > TOLERANCE, excess, 0)
        pull = pulls.get(state.load, np.zeros(len(head_needed)))
        if head_needed.any():
            strength = max(first_pull, np.abs(pull).sum())
            new_pulls[state.load] = pull + strength * head_needed / np.abs(head_needed).sum()
        elif pull.any():
            new_pulls[state.load] = PARAMS.easing * pull
    return new_pulls
