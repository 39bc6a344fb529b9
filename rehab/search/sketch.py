"""A run, sketched as a few held moments and a water balance for its tanks.

A run takes hundreds of solves, and what it gives jumps as pumps switch sooner or later. Its sketch
takes a few dozen, is smooth, and is exact for the design that it was drawn from. So refinement works
on sketches, and only its results are run.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.batch.steady import HeldState
from rehab.hydraulics.epanet.solution import Moment, Solution
from rehab.hydraulics.standards.limits import (
    AT_NODES,
    AT_TANKS,
    SIGN,
    Standard,
)
from rehab.hydraulics.standards.loading import Load, Solved
from rehab.network.model import Pipes


class Drift(NamedTuple):
    """How tank levels answer changes of the tanks' inflows at some moments of a run."""

    steps: tuple[int, ...]
    """Those moments, as `JudgedState.step` names them."""
    level: np.ndarray
    """A row for each level, and a column for each tank at each of the moments."""
    head: np.ndarray | None = None
    """If the levels are those of one moment: what a metre of each does to each junction."""


class JudgedState(NamedTuple):
    """One solved load, or one moment of a sketch, with each element's excess over each kind of limit."""

    load: Load
    solved: Solved
    excess: dict[str, np.ndarray]
    step: int = 0
    """Tells apart the moments of a sketched run."""
    drift: Drift | None = None

    @property
    def solution(self) -> Solution:
        """The steady state; of a run, its first."""
        return self.solved.first


class HeldMoment(NamedTuple):
    """One moment, with its tanks and switches held."""

    step: int
    moment: Moment
    offset: dict[str, np.ndarray]
    """Added to its excess, where it stands for a step that is a little worse."""
    drift: Drift | None = None
    near: Solution | None = None
    """The moment as solved for the design sketched, from which others are solved sooner."""


class Balance(NamedTuple):
    """Tank levels at some checkpoints."""

    step: int
    inflow: np.ndarray
    """The inflow of each tank at each held moment in m³/s, for the design sketched."""
    drift: Drift
    tank: np.ndarray
    excess: np.ndarray
    """Over the limits, for the design sketched."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """The held moments and the water balance that stand for one load."""

    load: Load
    held_moments: list[HeldMoment]
    balance: Balance | None = None

    def held(
        self, standard: Standard, growth: float, pipes: Pipes, warm: bool = False
    ) -> list[HeldState]:
        """Return its moments with these pipes, ready to solve.

        If `warm`, even the first may start from EPANET's last state.
        """
        draw = standard.loading.draw_with_fire(self.load, growth)
        return [
            HeldState(held.moment._replace(pipes=pipes), draw, held.near, follows=warm or place > 0)
            for place, held in enumerate(self.held_moments)
        ]

    def judged(self, standard: Standard, solutions: list[Solution]) -> list[JudgedState | None]:
        """Judge the solution of each moment against the limits; `[None]` if any did not converge."""
        if not all(solution.converged for solution in solutions):
            return [None]
        states: list[JudgedState | None] = []
        gained = np.zeros(0)
        if balance := self.balance:
            gained = tank_inflows(solutions) - balance.inflow
            excess = {"tank_level": balance.excess - balance.drift.level @ gained}
            states.append(JudgedState(self.load, solutions[0], excess, balance.step, balance.drift))
        for held, solution in zip(self.held_moments, solutions, strict=True):
            excess = standard.excess(self.load, solution)
            for kind in excess.keys() & held.offset.keys():
                excess[kind] = excess[kind] + held.offset[kind]
            if held.drift and held.drift.head is not None:
                rise = held.drift.head @ (held.drift.level @ gained)
                for kind in excess.keys() & AT_NODES:
                    excess[kind] = excess[kind] + SIGN[kind] * rise
            states.append(JudgedState(self.load, solution, excess, held.step, held.drift))
        return states

    def as_it_is(self) -> "Sketch":
        """Return a sketch of failing moments without its safety margins. One with tanks is unchanged."""
        if self.balance:
            return self
        held_moments = []
        for held in self.held_moments:
            offset = {kind: np.minimum(values, 0) for kind, values in held.offset.items()}
            held_moments.append(held._replace(offset=offset))
        return Sketch(self.load, held_moments)

    def trusted(self, fall: np.ndarray, margins: dict[str, np.ndarray]) -> "Sketch":
        """Return the sketch with tighter limits, to keep a search where it can be trusted.

        No tank may fall by more than `fall` metres, and each kind of limit must keep its `margins`.
        """
        held_moments = []
        for held in self.held_moments:
            raised = {kind: held.offset.get(kind, 0) + margin for kind, margin in margins.items()}
            held_moments.append(held._replace(offset=held.offset | raised))
        balance = self.balance
        if balance:
            of_tanks = [margins[kind][balance.tank] for kind in AT_TANKS if kind in margins]
            excess = np.maximum(balance.excess + sum(of_tanks, np.zeros(1)), -fall[balance.tank])
            has_limit = np.isfinite(balance.excess)
            balance = balance._replace(excess=np.where(has_limit, excess, -np.inf))
        return Sketch(self.load, held_moments, balance)


def tank_inflows(solutions: list[Solution]) -> np.ndarray:
    """Return the inflow of every tank in each solution in turn, in m³/s, as one flat array."""
    return np.concatenate([solution.inflow[solution.network.tanks.node] for solution in solutions])
