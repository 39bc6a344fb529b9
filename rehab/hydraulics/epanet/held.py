"""One moment of a run, held still for a fire or a closure.

The tanks keep their levels and the clock stands. Controls and rules go on acting.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rehab.hydraulics.epanet.engine import Engine, SolveAttempt, Step, kept
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Moment, Solution
from rehab.hydraulics.epanet.toolkit import Count, Link, LinkState, Node, Option, Time

PINHOLE = 2e-4  # m
MOST_RULE_ROUNDS = 12


class HeldEngine(Engine):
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
        project = self.project
        network = self.network
        self.set_pipes(moment.pipes)
        self._time = moment.time
        tanks = network.tanks.node
        project.set_time(Time.DURATION, moment.time + 10)
        self._levels = (moment.head[tanks] - network.elevation[tanks]) / network.length_unit
        self._fill_tanks()
        for link in self._operated.tolist():
            state = moment.state[link]
            kind = network.kind[link]
            setting = moment.setting[link - network.n_pipes] if link >= network.n_pipes else 0
            if kind not in ("PIPE", "PUMP", "GPV") and (setting > 0 or state == LinkState.ACTIVE):
                project.set_link(link, Link.INITIAL_SETTING, setting)
                continue
            project.set_link(link, Link.INITIAL_STATUS, float(state != LinkState.CLOSED))
            if kind == "PUMP":  # a pressure control starts a pump only if its speed is 0
                project.set_link(link, Link.INITIAL_SETTING, setting * (state != LinkState.CLOSED))

    def _initialise(self, warm: bool) -> None:
        super()._initialise(warm)
        self.project.set_time(Time.ELAPSED, self._time)

    def disturb(self, warm: bool = False, flows: bool = True) -> Solution:
        """The state once the rules, which act a step later, have answered a fire or a closure.

        Where they switch back and forth for ever, it is the worst state that they pass through.
        """
        solution = self.solve(warm, flows)
        passed: list[Solution] = []
        while self.has_rules and solution.converged and len(passed) < MOST_RULE_ROUNDS:
            switches = [(s.state.tobytes(), s.setting.tobytes()) for s in (*passed, solution)]
            if (first := switches.index(switches[-1])) < len(passed):
                return min(
                    passed[first:], key=lambda s: s.pressure[s.demand > 0].min(initial=np.inf)
                )
            passed.append(solution)
            if not self._rules_act(solution):
                break
            solution = self.solution(self._balance(self._attempts), flows)
        return solution

    def solve_next(self, flows: bool = True) -> Solution:
        """From the statuses that the last solve left as well as its flows, which saves iterations."""
        step = self._settle(warm=True)
        return self.solution(step, flows) if step.stable else self.solve(flows=flows)

    def solution(self, step: Step, flows: bool = True) -> Solution:
        """2.2 can stop while a junction under the full pressure still draws in full.

        It is then made to iterate on, by a test of convergence that nothing passes.
        """
        found = super().solution(step, flows)
        full = self.draw.full_pressure
        if not full or not found.converged:
            return found
        due = (np.sqrt((found.pressure / full).clip(0, 1)) + 0.002) * found.demand + 1e-7
        if not (found.delivered > due)[found.demand > 0].any():
            return found
        self.project.set_option(Option.FLOW_CHANGE, 1e-30)
        self._balance([SolveAttempt(self.own_accuracy, 1)])
        self.project.set_option(Option.FLOW_CHANGE, self._flow_change)
        further = super().solution(self._balance(self._attempts), flows)
        return further if further.converged else found

    def _rules_act(self, solution: Solution) -> bool:
        """EPANET looks at its rules as it moves on, so it is moved on by one second."""
        before = self.states()
        self.project.set_time(Time.ELAPSED, self._time)
        self.project.read(ctypes.c_long, "nextH")
        if (self.states() == before).all() and (self.settings() == solution.setting).all():
            return False
        self._fill_tanks()
        return True

    @contextmanager
    def shutting(self, pipes: np.ndarray) -> Iterator[None]:
        """EPANET will not close a check valve, and a control or rule could reopen a pipe. Those are
        choked to a pinhole."""
        project = self.project
        network = self.network
        before = self.pipes
        plain = pipes[network.kind[pipes] != "CV"]
        choked = pipes[(network.kind[pipes] == "CV") | network.controlled[pipes]]
        status = np.array([project.link(pipe, Link.INITIAL_STATUS) for pipe in plain])
        for which in (Link.INITIAL_STATUS, Link.STATUS):
            project.set_links(plain, which, 0 * status)
        if len(choked):
            diameter = before.diameter.copy()
            diameter[choked] = PINHOLE
            self.set_pipes(before._replace(diameter=diameter))
        self._shut = pipes
        try:
            yield
        finally:
            self._shut = pipes[:0]
            for which in (Link.INITIAL_STATUS, Link.STATUS):
                project.set_links(plain, which, status)
            self.set_pipes(before)

    def states(self) -> np.ndarray:
        state = super().states()
        state[self._shut] = LinkState.CLOSED
        return state

    def _fill_tanks(self) -> None:
        """A tank is full or empty only at exactly its limit, which rounding would miss.

        So the limit is moved onto the level, by far less than a micrometre.
        """
        tanks = zip(self.network.tanks.node, self._levels, self._limits, strict=True)
        for tank, level, (empty, full) in tanks:
            low = empty + 1e-8
            high = full - 1e-8
            self.project.set_node(tank, Node.TANK_LEVEL, (low + high) / 2)
            self.project.set_node(tank, Node.MIN_LEVEL, low)
            self.project.set_node(tank, Node.MAX_LEVEL, high)
            self.project.set_node(tank, Node.TANK_LEVEL, min(max(level, low), high))


def held_engine(model: Model) -> HeldEngine:
    return kept(HeldEngine, model)
