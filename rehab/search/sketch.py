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
    """Those moments, as `Judged.step` names them."""
    level: np.ndarray
    """A row for each level, and a column for each tank at each of the moments."""
    head: np.ndarray | None = None
    """If the levels are those of one moment: what a metre of each does to each junction."""


class JudgedState(NamedTuple):
    load: Load
    solved: Solved
    excess: dict[str, np.ndarray]
    step: int = 0
    """Tells apart the moments of a sketched run."""
    drift: Drift | None = None

    @property
    def solution(self) -> Solution:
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
    """Of each tank at each still, for the design sketched."""
    drift: Drift
    tank: np.ndarray
    excess: np.ndarray
    """Over the limits, for the design sketched."""


@dataclass(frozen=True, eq=False)
class Sketch:
    load: Load
    held_moments: list[HeldMoment]
    balance: Balance | None = None

    def held(
        self, standard: Standard, growth: float, pipes: Pipes, warm: bool = False
    ) -> list[HeldState]:
        """Its moments with these pipes. If `warm`, even the first may start from EPANET's last state."""
        draw = standard.loading.draw_with_fire(self.load, growth)
        return [
            HeldState(
                still.moment._replace(pipes=pipes), draw, still.near, follows=warm or place > 0
            )
            for place, still in enumerate(self.held_moments)
        ]

    def judged(self, standard: Standard, solutions: list[Solution]) -> list[JudgedState | None]:
        """Given the solution of each of its moments. None stands for one that did not balance."""
        if not all(solution.converged for solution in solutions):
            return [None]
        states: list[JudgedState | None] = []
        gained = np.zeros(0)
        if balance := self.balance:
            gained = tank_inflows(solutions) - balance.inflow
            excess = {"tank_level": balance.excess - balance.drift.level @ gained}
            states.append(JudgedState(self.load, solutions[0], excess, balance.step, balance.drift))
        for still, solution in zip(self.held_moments, solutions, strict=True):
            excess = standard.excess(self.load, solution)
            for kind in excess.keys() & still.offset.keys():
                excess[kind] = excess[kind] + still.offset[kind]
            if still.drift and still.drift.head is not None:
                rise = still.drift.head @ (still.drift.level @ gained)
                excess |= {k: e + SIGN[k] * rise for k, e in excess.items() if k in AT_NODES}
            states.append(JudgedState(self.load, solution, excess, still.step, still.drift))
        return states

    def as_it_is(self) -> "Sketch":
        """Of failing moments: with nothing in hand."""
        held_moments = [
            still._replace(offset={kind: np.minimum(v, 0) for kind, v in still.offset.items()})
            for still in self.held_moments
        ]
        return self if self.balance else Sketch(self.load, held_moments)

    def trusted(self, fall: np.ndarray, in_hand: dict[str, np.ndarray]) -> "Sketch":
        """No tank may fall by more than this, and each limit must keep so much in hand."""
        held_moments = [
            still._replace(
                offset=still.offset | {k: still.offset.get(k, 0) + v for k, v in in_hand.items()}
            )
            for still in self.held_moments
        ]
        if balance := self.balance:
            extra = sum((in_hand[k][balance.tank] for k in AT_TANKS if k in in_hand), np.zeros(1))
            excess = np.maximum(balance.excess + extra, -fall[balance.tank])
            balance = balance._replace(
                excess=np.where(np.isfinite(balance.excess), excess, -np.inf)
            )
        return Sketch(self.load, held_moments, balance)


def tank_inflows(solutions: list[Solution]) -> np.ndarray:
    return np.concatenate([s.inflow[s.network.tanks.node] for s in solutions])
