"""The settings of some reducing valves that leave least leakage, within the limits on pressure.

The effect of each setting is measured by solving with it moved a little, and a linear programme
takes the best step within a reach that shrinks whenever a step disappoints.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from rehab.hydraulics.epanet.held import held_engine
from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.epanet.solution import Draw, Moment, Solution
from rehab.hydraulics.epanet.toolkit import Link, LinkState

WIDE_OPEN = 1000.0
SHUT = 0.001
"""Metres: the settings at which a valve never throttles, and never opens."""
NUDGE = 0.02
FIRST_REACH = 8.0
LEAST_REACH = 0.02
MARGIN = 0.001
"""Metres that a junction keeps in hand, so that EPANET's own accuracy does not take it below its limit."""
MISS_PRICE = 1.0
"""What a metre missed costs, as a share of all the leakage."""
NEAREST_LIMITS = 30
"""The junctions that the linear programme watches, at each moment."""
TANK_SLACK = 0.02
"""Of a tank's flow. It may gain so much less, or lose so much more."""


class Hour(NamedTuple):
    """One moment at which the valves must keep the limits."""

    moment: Moment
    draw: Draw
    least: np.ndarray
    """Each junction's least pressure; NaN where it has none."""
    share: float
    """Of the day's leakage; 0 if only its limits count."""
    tank_inflow: np.ndarray
    """With no valve."""


class ValveOutcome(NamedTuple):
    settings: np.ndarray
    leakage: float
    """Weighted by the hours' shares."""
    in_hand: np.ndarray
    """At each limit of each hour, in metres."""
    outlets: np.ndarray
    """By hour and valve: the pressure behind it."""
    states: np.ndarray
    """The same shape."""

    @property
    def missed(self) -> float:
        return float(max(-self.in_hand.min(initial=0), 0))


def leakage_of(solution: Solution, weights: np.ndarray) -> float:
    """The flow of the emitters; with none, the mean pressure by these weights of her own junctions."""
    if solution.emitted is not None:
        return float(solution.emitted[: len(weights)].clip(0).sum())
    return float(weights @ solution.pressure[: len(weights)])


@dataclass(frozen=True, eq=False)
class Tuner:
    """The model's last links are the valves."""

    model: Model
    count: int
    weights: np.ndarray

    def best(
        self, hours: list[Hour], start: np.ndarray | None = None, steps: int = 25
    ) -> ValveOutcome:
        """One setting for each valve, for all these hours. It misses a limit only if the valves do so wide open."""
        opened = self.solved(hours, np.full(self.count, WIDE_OPEN))
        scale = max(abs(opened.leakage), 1e-9)

        def merit(outcome: ValveOutcome) -> float:
            return outcome.leakage / scale + MISS_PRICE * outcome.missed

        best = opened if start is None else min(opened, self.solved(hours, start), key=merit)
        reach = FIRST_REACH
        slopes = None
        for _ in range(steps if np.isfinite(opened.leakage) else 0):
            slopes = slopes or self._slopes(hours, best)
            settings, promised = self._step(best, slopes, reach, scale)
            if promised < 1e-6 or reach < LEAST_REACH:
                break
            tried = self.solved(hours, settings)
            if tried.missed > best.missed:  # the limits curve, so the step is corrected once
                corrected = tried._replace(settings=settings)
                tried = min(tried, self._corrected(hours, corrected, slopes, scale), key=merit)
            if merit(tried) < merit(best):
                best = tried
                slopes = None
            else:
                reach = (
                    min(reach, np.abs(settings - slopes.origin)[slopes.is_free].max(initial=reach))
                    / 3
                )
        return self._raised(hours, best) if best.missed and not opened.missed else best

    def solved(self, hours: list[Hour], settings: np.ndarray) -> ValveOutcome:
        """With these settings. The leakage is infinite if a state cannot be solved."""
        held = held_engine(self.model)
        network = self.model.network
        valves = np.arange(len(network.link_ids))[-self.count :]
        leakage = 0.0
        in_hand = []
        outlets = []
        states = []
        for hour in hours:
            held.hold(hour.moment)
            held.set_draw(hour.draw)
            held.project.set_links(valves, Link.INITIAL_SETTING, settings / held.pressure_unit)
            solution = held.disturb(flows=bool(len(hour.tank_inflow)))
            leakage += (
                hour.share * leakage_of(solution, self.weights) if solution.converged else np.inf
            )
            limited = np.flatnonzero(np.isfinite(hour.least))
            in_hand.append((solution.pressure[limited] - hour.least[limited]).clip(-100))
            if len(hour.tank_inflow):
                # A hundredth of a tank's flow counts as a tenth of a metre.
                usual = np.abs(hour.tank_inflow).clip(1e-3)
                gained = (solution.inflow[network.tanks.node] - hour.tank_inflow) / usual
                in_hand.append(10 * (gained + TANK_SLACK))
            outlets.append(solution.pressure[network.end[valves]])
            states.append(solution.state[valves])
        return ValveOutcome(
            settings, leakage, np.concatenate(in_hand), np.array(outlets), np.array(states)
        )

    def _slopes(self, hours: list[Hour], at: ValveOutcome) -> "Slopes":
        """A valve that is wide open is measured from where it would begin to throttle, and a shut one likewise."""
        is_shut = np.asarray((at.states <= LinkState.CLOSED).all(axis=0))
        is_open = (at.states == LinkState.OPEN).all(axis=0)
        origin = np.select(
            [is_shut, is_open], [at.outlets.min(axis=0), at.outlets.max(axis=0)], at.settings
        )
        resting = np.select([is_shut, is_open], [SHUT, WIDE_OPEN], at.settings)
        leakage = np.zeros(self.count)
        in_hand = np.zeros((len(at.in_hand), self.count))
        for valve in range(self.count):
            nudge = NUDGE if is_shut[valve] else -NUDGE
            settings = resting.copy()
            settings[valve] = max(origin[valve] + nudge, SHUT)
            nudged = self.solved(hours, settings)
            if np.isfinite(nudged.leakage):
                leakage[valve] = (nudged.leakage - at.leakage) / nudge
                in_hand[:, valve] = (nudged.in_hand - at.in_hand) / nudge
        return Slopes(origin, resting, is_shut, is_open, leakage, in_hand)

    def _step(
        self, at: ValveOutcome, slopes: "Slopes", reach: float, scale: float
    ) -> tuple[np.ndarray, float]:
        """The settings that the slopes make best, and the gain in merit that they promise."""
        worst = at.in_hand - reach * np.abs(slopes.in_hand).sum(axis=1)
        watched = np.argsort(worst)[: NEAREST_LIMITS * len(at.outlets)]
        is_moved = np.abs(slopes.in_hand[watched]).sum(axis=1) > 1e-3
        lowest = np.where(slopes.is_shut, 0, -np.minimum(reach, slopes.origin.clip(0)))
        highest = np.where(slopes.is_open, 0, reach)
        found = linprog(
            np.r_[slopes.leakage / scale, MISS_PRICE],
            A_ub=np.column_stack([-slopes.in_hand[watched], -np.ones(len(watched))]),
            b_ub=at.in_hand[watched] - MARGIN * is_moved,
            bounds=[*zip(lowest, highest, strict=True), (0, None)],
        )
        if not found.success:
            return at.settings, 0.0
        step = found.x[:-1]
        settings = np.where(np.abs(step) > 1e-9, (slopes.origin + step).clip(SHUT), slopes.resting)
        return settings, float(MISS_PRICE * at.missed - found.fun)

    def _corrected(
        self, hours: list[Hour], tried: ValveOutcome, slopes: "Slopes", scale: float
    ) -> ValveOutcome:
        """A second step from where the first arrived, on the same slopes, to win back what it missed."""
        has_moved = tried.settings != slopes.resting
        there = slopes._replace(
            origin=np.where(has_moved, tried.settings, slopes.origin),
            resting=tried.settings,
            is_shut=slopes.is_shut & ~has_moved,
            is_open=slopes.is_open & ~has_moved,
        )
        return self.solved(hours, self._step(tried, there, 3 * tried.missed, scale)[0])

    def _raised(self, hours: list[Hour], missing: ValveOutcome) -> ValveOutcome:
        """With all settings higher, by as little as makes the limits hold."""
        for rise in missing.missed * 1.5 ** np.arange(30) + MARGIN:
            raised = self.solved(hours, np.minimum(missing.settings + rise, WIDE_OPEN))
            if not raised.missed:
                break
        return raised


class Slopes(NamedTuple):
    """How an outcome answers each valve's setting."""

    origin: np.ndarray
    """The setting from which a step is counted."""
    resting: np.ndarray
    """The setting that it keeps if it takes no step."""
    is_shut: np.ndarray
    is_open: np.ndarray
    leakage: np.ndarray
    in_hand: np.ndarray
    """By limit and valve."""

    @property
    def is_free(self) -> np.ndarray:
        """Whether each is throttling."""
        return ~self.is_shut & ~self.is_open
