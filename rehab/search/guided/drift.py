"""How the levels of a run answer changes in the tanks' inflows.

A change of inflow at one step moves a level for the rest of the run, until the network itself
evens it out or the tank meets a switch. A tank that reaches a switch sooner or later is at the same
level when it does, so the change is scaled there by its rate after over its rate before. Where the
tank turns round, that only shifts its cycle in time. A shift leaves the lowest level alone, and is
dropped for it; but it decides where in its cycle a tank is when the run ends.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.standards.loading import DAY

FULL_TOLERANCE = 1e-3
"""A tank within so many metres of its top is full."""
STILL_RATE = 1e-9
"""A level that moves more slowly than this, in m/s, is still."""


@dataclass(frozen=True)
class DriftParams:
    """Where a run's tank levels are watched, and how far a switch may amplify a change."""

    windows: int = 24
    """Each tank is watched at its lowest, and at the end of its longest rise, in so many parts of a run."""
    most_shift_ratio: int = 5
    """The largest factor by which a switch in the last day scales a change of level."""


PARAMS = DriftParams()


class Drifts(NamedTuple):
    """How tank levels answer their inflows. Each drift has a column for each tank at each held step."""

    tank: np.ndarray
    step: np.ndarray
    at_checkpoints: np.ndarray
    """A row for each of these tanks and steps. The last are every tank at the end."""
    at_held: np.ndarray
    """For each held step, a row for each tank."""
    shifted: np.ndarray
    """A row for each tank at the end, with the shift of its cycle in the last day."""
    top: np.ndarray
    """The level at which each tank's own switch last turned it from rising to falling."""


Checkpoints = dict[tuple[int, int, str], tuple[int, np.ndarray]]
"""By window, tank and kind of checkpoint: its step, and the tank's row of drifts there."""


def rates(run: Run) -> np.ndarray:
    """Return how fast each tank rises from each step to the next: (steps, tanks), in m/s."""
    rate = np.diff(run.level, axis=0) / np.diff(run.time)[:, None]
    last = rate[-1:] if len(rate) else np.zeros_like(run.level)
    return np.vstack([rate, last])


def level_drifts(
    run: Run, steps: int, like: np.ndarray, pull: np.ndarray, area: np.ndarray, held: list[int]
) -> Drifts:
    """Return how the levels in the run's first `steps` answer the inflows at the `held` steps.

    `like` gives, for each step and tank, the held step that is most like it; `pull`, for each held
    step, what a metre in each tank does to each inflow; `area`, each tank's in m².
    """
    tanks = np.arange(len(area))
    rate = rates(run)
    switches = _switches(run)
    window = np.arange(steps) * min(PARAMS.windows, steps) // steps
    is_lowest = _lowest_in_windows(run, window)
    # The drift of each tank without the shift of its cycle, and with it.
    both = np.zeros((2, len(area), len(held) * len(area)))
    at_held = np.zeros((len(held), *both.shape[1:]))
    identity = np.eye(len(area))
    checkpoints: Checkpoints = {}
    top = np.full(len(area), -np.inf)
    for step in range(steps):
        drift = both[0]
        for tank in np.flatnonzero(switches[step]).tolist():
            rate_before = rate[step - 1, tank]
            if rate_before > 0:
                _keep_longest_rise(checkpoints, (window[step], tank, "rise"), step, drift[tank])
            ratio = rate[step, tank] / rate_before
            in_last_day = run.time[step] > run.time[steps - 1] - DAY
            _scale_at_switch(both[:, tank], ratio, in_last_day)
            if rate_before > 0 > ratio:
                top[tank] = run.level[step, tank]
        for tank in np.flatnonzero(is_lowest[step]).tolist():
            checkpoints[window[step], tank, "lowest"] = (step, drift[tank].copy())
        if step in held:
            at_held[held.index(step)] = drift
        if step < steps - 1:
            gain = run.lasts[step] / area
            both[:, tanks, like[step] * len(area) + tanks] += gain
            # Backward in time, since two tanks side by side even out within one step.
            both = np.linalg.inv(identity - gain[:, None] * pull[like[step], tanks]) @ both
    for tank in tanks.tolist():
        checkpoints[0, tank, "end"] = (steps - 1, both[0, tank])
    checkpoint_steps, rows = zip(*checkpoints.values(), strict=True)
    watched = np.array([tank for _, tank, _ in checkpoints])
    return Drifts(watched, np.array(checkpoint_steps), np.array(rows), at_held, both[1], top)


def _lowest_in_windows(run: Run, window: np.ndarray) -> np.ndarray:
    """Return, for each step and tank, whether the tank is then at the lowest of that step's window."""
    tanks = np.arange(run.level.shape[1])
    is_lowest = np.zeros((len(window), len(tanks)), bool)
    for steps in np.split(np.arange(len(window)), np.flatnonzero(np.diff(window)) + 1):
        is_lowest[steps[run.level[steps].argmin(axis=0)], tanks] = True
    return is_lowest


def _keep_longest_rise(
    checkpoints: Checkpoints, key: tuple[int, int, str], step: int, drift: np.ndarray
) -> None:
    """Make this end of a rise the window's checkpoint, if it has drifted further than the last."""
    longest = np.abs(checkpoints[key][1]).sum() if key in checkpoints else 0.0
    if np.abs(drift).sum() > longest:
        checkpoints[key] = (step, drift.copy())


def _scale_at_switch(both: np.ndarray, ratio: float, in_last_day: bool) -> None:
    """Scale a tank's two rows of drift in place, by its rate after a switch over its rate before."""
    drift, shifted = both
    drift *= np.clip(ratio, 0, 1)
    if in_last_day:
        shifted *= np.clip(ratio, -PARAMS.most_shift_ratio, PARAMS.most_shift_ratio)
    else:
        shifted *= np.clip(ratio, 0, 1)


def _switches(run: Run) -> np.ndarray:
    """Return, by step and tank, whether its level has just switched a link or reached the top."""
    network = run.network
    switched = np.diff(run.is_open, axis=0)
    switched[:, network.n_pipes :] |= np.diff(run.setting, axis=0) != 0
    switches = run.level[1:] > network.tanks.full - FULL_TOLERANCE
    for tank, link in network.tank_switches:
        switches[:, tank] |= switched[:, link]
    switches &= np.abs(rates(run)[:-1]) > STILL_RATE
    return np.vstack([np.zeros(len(network.tanks.node), bool), switches])
