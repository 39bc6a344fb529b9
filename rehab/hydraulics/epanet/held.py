"""One moment of a run, held still for a fire or a closure.

The tanks keep their levels and the clock stands. Controls and rules go on acting.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rehab.hydraulics.epanet.engine import Engine, SolveAttempt, Step, cached_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Moment, Solution
from rehab.hydraulics.epanet.toolkit import Count, Link, LinkState, Node, Option, Time

PINHOLE = 2e-4
"""Metres: the diameter to which a pipe is choked if it cannot be kept closed."""
MAX_RULE_ROUNDS = 12
"""How many times the rules may answer one fire or closure."""
SPARE_SECONDS = 10
"""The run lasts this long beyond the moment, so that EPANET can step on and look at its rules."""
LEVEL_MARGIN = 1e-8
"""In the model's units of length: how far a tank's limits are moved inwards."""
EXCESS_SHARE = 0.002
EXCESS_FLOW = 1e-7
"""A junction may get this share of its demand, plus this flow (m³/s), more than its pressure gives."""
UNREACHABLE_FLOW_CHANGE = 1e-30
"""A test of convergence that nothing passes."""


class HeldEngine(Engine):
    """An engine that solves one moment of a run again, with a fire or with pipes shut."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        project = self.project
        network = self.network
        self._limits = [
            (project.node(tank, Node.MIN_LEVEL), project.node(tank, Node.MAX_LEVEL))
            for tank in network.tanks.node
        ]
        self.has_rules = project.count(Count.RULES) > 0
        self._operated = np.flatnonzero(
            (network.controlled & (network.kind != "CV")) | (network.kind == "PUMP")
        )
        self._time = 0
        self._levels = np.zeros(0)
        self._shut = np.zeros(0, int)
        project.set_time(Time.HYDRAULIC_STEP, 1)

    def hold(self, moment: Moment) -> None:
        """Put the model at a moment: its pipes, time, tank levels, statuses and settings."""
        project = self.project
        network = self.network
        self.set_pipes(moment.pipes)
        self._time = moment.time
        tanks = network.tanks.node
        project.set_time(Time.DURATION, moment.time + SPARE_SECONDS)
        self._levels = (moment.head[tanks] - network.elevation[tanks]) / network.length_unit
        self._fill_tanks()
        for link in self._operated.tolist():
            self._hold_link(link, moment)

    def _hold_link(self, link: int, moment: Moment) -> None:
        """Make a link start with the status or setting that it had at the moment."""
        project = self.project
        network = self.network
        state = moment.state[link]
        kind = network.kind[link]
        setting = moment.setting[link - network.n_pipes] if link >= network.n_pipes else 0
        is_control_valve = kind not in ("PIPE", "PUMP", "GPV")
        if is_control_valve and (setting > 0 or state == LinkState.ACTIVE):
            project.set_link(link, Link.INITIAL_SETTING, setting)
            return
        is_open = state != LinkState.CLOSED
        project.set_link(link, Link.INITIAL_STATUS, float(is_open))
        if kind == "PUMP":  # a pressure control starts a pump only if its speed is 0
            project.set_link(link, Link.INITIAL_SETTING, setting if is_open else 0.0)

    def _initialise(self, warm: bool) -> None:
        super()._initialise(warm)
        self.project.set_time(Time.ELAPSED, self._time)

    def disturb(self, warm: bool = False, flows: bool = True) -> Solution:
        """Return the state once the rules, which act a step later, have answered a fire or closure.

        Where they switch back and forth for ever, it is the worst state that they pass through.
        """
        solution = self.solve(warm, flows)
        passed: list[Solution] = []
        while self.has_rules and solution.converged and len(passed) < MAX_RULE_ROUNDS:
            earlier_positions = [_switch_positions(earlier) for earlier in passed]
            positions = _switch_positions(solution)
            if positions in earlier_positions:
                cycle = passed[earlier_positions.index(positions) :]
                return min(cycle, key=_lowest_served_pressure)
            passed.append(solution)
            if not self._rules_act(solution):
                break
            solution = self.solution(self._balance(self._attempts), flows)
        return solution

    def solve_next(self, flows: bool = True) -> Solution:
        """Solve from the statuses that the last solve left as well as its flows, to save iterations."""
        step = self._settle(warm=True)
        return self.solution(step, flows) if step.stable else self.solve(flows=flows)

    def solution(self, step: Step, flows: bool = True) -> Solution:
        """Return the state that EPANET holds, after more iterations if it stopped too soon.

        2.2 can stop while a junction under the full pressure still draws in full. It is then made
        to iterate on, by a test of convergence that nothing passes.
        """
        solution = super().solution(step, flows)
        full = self.draw.full_pressure
        if not full or not solution.converged:
            return solution
        share_due = np.sqrt((solution.pressure / full).clip(0, 1))
        most_due = (share_due + EXCESS_SHARE) * solution.demand + EXCESS_FLOW
        gets_too_much = solution.delivered > most_due
        if not gets_too_much[solution.demand > 0].any():
            return solution
        self.project.set_option(Option.FLOW_CHANGE, UNREACHABLE_FLOW_CHANGE)
        self._balance([SolveAttempt(self.own_accuracy, 1)])
        self.project.set_option(Option.FLOW_CHANGE, self._flow_change)
        further = super().solution(self._balance(self._attempts), flows)
        return further if further.converged else solution

    def _rules_act(self, solution: Solution) -> bool:
        """Let the rules act, and return whether they changed a status or setting.

        EPANET looks at its rules as it moves on, so it is moved on by one second.
        """
        before = self.states()
        self.project.set_time(Time.ELAPSED, self._time)
        self.project.read(ctypes.c_long, "nextH")
        if (self.states() == before).all() and (self.settings() == solution.setting).all():
            return False
        self._fill_tanks()
        return True

    @contextmanager
    def shutting(self, pipes: np.ndarray) -> Iterator[None]:
        """Keep these pipes shut for the length of a `with` block.

        EPANET will not close a check valve, and a control or rule could reopen a pipe. Those are
        choked to a pinhole.
        """
        project = self.project
        network = self.network
        before = self.pipes
        plain = pipes[network.kind[pipes] != "CV"]
        choked = pipes[(network.kind[pipes] == "CV") | network.controlled[pipes]]
        status = np.array([project.link(pipe, Link.INITIAL_STATUS) for pipe in plain])
        for parameter in (Link.INITIAL_STATUS, Link.STATUS):
            project.set_links(plain, parameter, np.zeros(len(plain)))
        if len(choked):
            diameter = before.diameter.copy()
            diameter[choked] = PINHOLE
            self.set_pipes(before._replace(diameter=diameter))
        self._shut = pipes
        try:
            yield
        finally:
            self._shut = pipes[:0]
            for parameter in (Link.INITIAL_STATUS, Link.STATUS):
                project.set_links(plain, parameter, status)
            self.set_pipes(before)

    def states(self) -> np.ndarray:
        """Return the `LinkState` of every link, with the pipes that are shut as CLOSED."""
        state = super().states()
        state[self._shut] = LinkState.CLOSED
        return state

    def _fill_tanks(self) -> None:
        """Put the tanks at the moment's levels.

        A tank is full or empty only at exactly its limit, which rounding would miss. So the limit
        is moved onto the level, by far less than a micrometre.
        """
        tanks = zip(self.network.tanks.node, self._levels, self._limits, strict=True)
        for tank, level, (empty, full) in tanks:
            low = empty + LEVEL_MARGIN
            high = full - LEVEL_MARGIN
            self.project.set_node(tank, Node.TANK_LEVEL, (low + high) / 2)
            self.project.set_node(tank, Node.MIN_LEVEL, low)
            self.project.set_node(tank, Node.MAX_LEVEL, high)
            self.project.set_node(tank, Node.TANK_LEVEL, min(max(level, low), high))


def _switch_positions(solution: Solution) -> tuple[bytes, bytes]:
    """Return a state's statuses and settings, in a form that can be compared."""
    return solution.state.tobytes(), solution.setting.tobytes()


def _lowest_served_pressure(solution: Solution) -> float:
    """Return the lowest pressure (m) among the junctions that have a demand."""
    return float(solution.pressure[solution.demand > 0].min(initial=np.inf))


def held_engine(model: Model) -> HeldEngine:
    """Return this thread's open `HeldEngine` for the model."""
    return cached_engine(HeldEngine, model)
