"""The settings of some reducing valves that leave least leakage, within the limits on pressure.

The effect of each setting is measured by solving with it moved a little, and a linear programme
takes the best step within a reach that shrinks whenever a step disappoints.
"""

from dataclasses import dataclass
from functools import partial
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
NEGLIGIBLE = 1e-9
"""A leakage or a step of less than this counts as none."""


@dataclass(frozen=True)
class TunerParams:
    """The tuning of the search for the valves' settings."""

    steps: int = 25
    """The most steps of one search."""
    nudge: float = 0.02
    """Metres by which a setting is moved to measure its effect."""
    first_reach: float = 8.0
    """Metres by which a setting may move in the first step."""
    least_reach: float = 0.02
    """Metres. The search stops when its reach is smaller."""
    reach_divisor: float = 3
    """By which the reach shrinks after a step that disappoints."""
    correction_reach: float = 3
    """The reach of a correcting step, as a multiple of what was missed."""
    least_gain: float = 1e-6
    """Share of the leakage. The search stops when a step promises less."""
    margin: float = 0.001
    """Metres that a junction keeps to spare, so that EPANET's own accuracy does not take it below its limit."""
    miss_price: float = 1.0
    """What a metre missed costs, as a share of all the leakage."""
    worst_miss: float = 100
    """Metres. A limit that is missed by more counts as missed by this."""
    nearest_limits: int = 30
    """The junctions that the linear programme watches, at each moment."""
    least_slope: float = 1e-3
    """Metres a metre. A limit that the settings move less needs no margin."""
    tank_slack: float = 0.02
    """Of a tank's flow. It may gain so much less, or lose so much more."""
    least_tank_flow: float = 1e-3
    """m³/s. A tank with less flow is allowed the slack of this one."""
    tank_metres: float = 10
    """The metres of pressure that the whole of a tank's flow counts as."""
    rise_factor: float = 1.5
    """By which the rise grows each time, when settings are raised until the limits hold."""
    most_rises: int = 30
    """Rises that are tried."""


TUNER = TunerParams()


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
    """The leakage and the margins that some settings give, over some hours."""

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
        """The metres by which the worst limit is missed; 0 if all hold."""
        return float(max(-self.in_hand.min(initial=0), 0))


def leakage_of(solution: Solution, weights: np.ndarray) -> float:
    """Return the emitters' flow in m³/s; with none, the weighted mean pressure of the user's own junctions."""
    if solution.emitted is not None:
        return float(solution.emitted[: len(weights)].clip(0).sum())
    return float(weights @ solution.pressure[: len(weights)])


def _merit(scale: float, outcome: ValveOutcome) -> float:
    """Return the leakage as a share of `scale`, plus the price of any miss. Less is better."""
    return outcome.leakage / scale + TUNER.miss_price * outcome.missed


@dataclass(frozen=True, eq=False)
class Tuner:
    """Finds the settings of the valves, which are the model's last `count` links."""

    model: Model
    count: int
    weights: np.ndarray

    def best(
        self, hours: list[Hour], start: np.ndarray | None = None, steps: int = TUNER.steps
    ) -> ValveOutcome:
        """Return the best outcome with one setting for each valve, for all these hours.

        It misses a limit only if the valves do so wide open.
        """
        opened = self.solved(hours, np.full(self.count, WIDE_OPEN))
        scale = max(abs(opened.leakage), NEGLIGIBLE)
        best = opened
        if start is not None:
            best = min(opened, self.solved(hours, start), key=partial(_merit, scale))
        if np.isfinite(opened.leakage):
            best = self._improved(hours, best, steps, scale)
        if best.missed and not opened.missed:
            return self._raised(hours, best)
        return best

    def _improved(
        self, hours: list[Hour], best: ValveOutcome, steps: int, scale: float
    ) -> ValveOutcome:
        """Take up to so many steps from this outcome. `scale` is the leakage with the valves wide open."""
        merit = partial(_merit, scale)
        reach = TUNER.first_reach
        slopes = None
        for _ in range(steps):
            slopes = slopes or self._slopes(hours, best)
            settings, promised = self._step(best, slopes, reach, scale)
            if promised < TUNER.least_gain or reach < TUNER.least_reach:
                break
            tried = self.solved(hours, settings)
            if tried.missed > best.missed:  # the limits curve, so the step is corrected once
                tried = min(tried, self._corrected(hours, tried, slopes, scale), key=merit)
            if merit(tried) < merit(best):
                best = tried
                slopes = None
            else:
                moves = np.abs(settings - slopes.origin)[slopes.is_free]
                reach = min(reach, moves.max(initial=reach)) / TUNER.reach_divisor
        return best

    def solved(self, hours: list[Hour], settings: np.ndarray) -> ValveOutcome:
        """Return the outcome of these settings, in metres. The leakage is infinite if a state cannot be solved."""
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
            if solution.converged:
                leakage += hour.share * leakage_of(solution, self.weights)
            else:
                leakage += np.inf
            limited = np.flatnonzero(np.isfinite(hour.least))
            above_least = solution.pressure[limited] - hour.least[limited]
            in_hand.append(above_least.clip(-TUNER.worst_miss))
            if len(hour.tank_inflow):
                usual = np.abs(hour.tank_inflow).clip(TUNER.least_tank_flow)
                gained = (solution.inflow[network.tanks.node] - hour.tank_inflow) / usual
                in_hand.append(TUNER.tank_metres * (gained + TUNER.tank_slack))
            outlets.append(solution.pressure[network.end[valves]])
            states.append(solution.state[valves])
        return ValveOutcome(
            settings, leakage, np.concatenate(in_hand), np.array(outlets), np.array(states)
        )

    def _slopes(self, hours: list[Hour], outcome: ValveOutcome) -> "Slopes":
        """Measure the effect of each valve's setting.

        A valve that is wide open or shut is measured from where it would begin to throttle.
        """
        is_shut = np.asarray((outcome.states <= LinkState.CLOSED).all(axis=0))
        is_open = (outcome.states == LinkState.OPEN).all(axis=0)
        origin = np.select(
            [is_shut, is_open],
            [outcome.outlets.min(axis=0), outcome.outlets.max(axis=0)],
            outcome.settings,
        )
        resting = np.select([is_shut, is_open], [SHUT, WIDE_OPEN], outcome.settings)
        leakage = np.zeros(self.count)
        in_hand = np.zeros((len(outcome.in_hand), self.count))
        for valve in range(self.count):
            nudge = TUNER.nudge if is_shut[valve] else -TUNER.nudge
            settings = resting.copy()
            settings[valve] = max(origin[valve] + nudge, SHUT)
            nudged = self.solved(hours, settings)
            if np.isfinite(nudged.leakage):
                leakage[valve] = (nudged.leakage - outcome.leakage) / nudge
                in_hand[:, valve] = (nudged.in_hand - outcome.in_hand) / nudge
        return Slopes(origin, resting, is_shut, is_open, leakage, in_hand)

    def _step(
        self, outcome: ValveOutcome, slopes: "Slopes", reach: float, scale: float
    ) -> tuple[np.ndarray, float]:
        """Return the settings that the slopes make best, and the gain in merit that they promise.

        The unknowns of the linear programme are each valve's step, and then the worst miss.
        """
        worst = outcome.in_hand - reach * np.abs(slopes.in_hand).sum(axis=1)
        watched = np.argsort(worst)[: TUNER.nearest_limits * len(outcome.outlets)]
        is_moved = np.abs(slopes.in_hand[watched]).sum(axis=1) > TUNER.least_slope
        lowest = np.where(slopes.is_shut, 0, -np.minimum(reach, slopes.origin.clip(0)))
        highest = np.where(slopes.is_open, 0, reach)
        optimum = linprog(
            np.r_[slopes.leakage / scale, TUNER.miss_price],
            A_ub=np.column_stack([-slopes.in_hand[watched], -np.ones(len(watched))]),
            b_ub=outcome.in_hand[watched] - TUNER.margin * is_moved,
            bounds=[*zip(lowest, highest, strict=True), (0, None)],
        )
        if not optimum.success:
            return outcome.settings, 0.0
        step = optimum.x[:-1]
        settings = np.where(
            np.abs(step) > NEGLIGIBLE, (slopes.origin + step).clip(SHUT), slopes.resting
        )
        return settings, float(TUNER.miss_price * outcome.missed - optimum.fun)

    def _corrected(
        self, hours: list[Hour], tried: ValveOutcome, slopes: "Slopes", scale: float
    ) -> ValveOutcome:
        """Take a second step from where the first arrived, on the same slopes, to win back what it missed."""
        has_moved = tried.settings != slopes.resting
        there = slopes._replace(
            origin=np.where(has_moved, tried.settings, slopes.origin),
            resting=tried.settings,
            is_shut=slopes.is_shut & ~has_moved,
            is_open=slopes.is_open & ~has_moved,
        )
        settings, _ = self._step(tried, there, TUNER.correction_reach * tried.missed, scale)
        return self.solved(hours, settings)

    def _raised(self, hours: list[Hour], missing: ValveOutcome) -> ValveOutcome:
        """Raise all the settings together, by as little as makes the limits hold."""
        factors = TUNER.rise_factor ** np.arange(TUNER.most_rises)
        for rise in missing.missed * factors + TUNER.margin:
            raised = self.solved(hours, np.minimum(missing.settings + rise, WIDE_OPEN))
            if not raised.missed:
                break
        return raised


class Slopes(NamedTuple):
    """How an outcome changes with each valve's setting."""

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
