"""How the levels of a run answer changes in the tanks' inflows.

A change of inflow at one step moves a level for the rest of the run, until the network itself
evens it out or the tank meets a switch. A tank that reaches a switch sooner or later is at the same
level when it does, so the change is scaled there by its rate after over its rate before. Where the
tank turns round, that only shifts its cycle in time. A shift leaves the lowest level alone, and is
dropped for it; but it decides where in its cycle a tank is when the run ends.
"""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.run import Run
from rehab.hydraulics.standards.loading import DAY

WINDOWS = 24
"""Each tank is watched at its lowest, and at the end of its longest rise, in so many parts of a run."""


class Drifts(NamedTuple):
    """Each has a column for each tank's inflow at each held step."""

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


def rates(run: Run) -> np.ndarray:
    """How fast each tank rises from each step to the next."""
    rate = np.diff(run.level, axis=0) / np.diff(run.time)[:, None]
    return np.vstack([rate, rate[-1:] if len(rate) else 0 * run.level])


def level_drifts(
    run: Run, steps: int, like: np.ndarray, pull: np.ndarray, area: np.ndarray, held: list[int]
) -> Drifts:
    """Over the run's first steps.

    `like` gives, for each step and tank, the held step that is most like it; `pull`, for each held
    step, what a metre in each tank does to each inflow.
    """
    tanks = np.arange(len(area))
    rate = rates(run)
    switches = _switches(run)
    window = np.arange(steps) * min(WINDOWS, steps) // steps
    is_lowest = np.zeros((steps, len(area)), bool)
    for part in np.split(np.arange(steps), np.flatnonzero(np.diff(window)) + 1):
        is_lowest[part[run.level[part].argmin(axis=0)], tanks] = True
    both = np.zeros((2, len(area), len(held) * len(area)))
    at_held = np.zeros((len(held), *both.shape[1:]))
    identity = np.eye(len(area))
    found: dict[tuple[int, int, str], tuple[int, np.ndarray]] = {}
    top = np.full(len(area), -np.inf)
    for step in range(steps):
        drift, shifted = both
        for tank in np.flatnonzero(switches[step]).tolist():
            before = rate[step - 1, tank]
            key = (window[step], tank, "rise")
            longest = np.abs(found[key][1]).sum() if key in found else 0.0
            if before > 0 and np.abs(drift[tank]).sum() > longest:
                found[key] = step, drift[tank].copy()
            ratio = rate[step, tank] / before
            late = run.time[step] > run.time[steps - 1] - DAY
            drift[tank] *= np.clip(ratio, 0, 1)
            shifted[tank] *= np.clip(ratio, -5, 5) if late else np.clip(ratio, 0, 1)
            if before > 0 > ratio:
                top[tank] = run.level[step, tank]
        for tank in np.flatnonzero(is_lowest[step]).tolist():
            found[window[step], tank, "lowest"] = step, drift[tank].copy()
        if step in held:
            at_held[held.index(step)] = drift
        if step < steps - 1:
            gain = run.lasts[step] / area
            both[:, tanks, like[step] * len(area) + tanks] += gain
            # Backward in time, since two tanks side by side even out within one step.
            both = np.linalg.inv(identity - gain[:, None] * pull[like[step], tanks]) @ both
    found |= {(0, tank, "end"): (steps - 1, both[0, tank]) for tank in tanks.tolist()}
    at, rows = zip(*found.values(), strict=True)
    watched = np.array([tank for _, tank, _ in found])
    return Drifts(watched, np.array(at), np.array(rows), at_held, both[1], top)


def _switches(run: Run) -> np.ndarray:
    """For each step and tank, whether its level has just switched a link, or has reached the top."""
    network = run.network
    switched = np.diff(run.is_open, axis=0)
    switched[:, network.n_pipes :] |= np.diff(run.setting, axis=0) != 0
    switches = run.level[1:] > network.tanks.full - 1e-3
    for tank, link in network.tank_switches:
        switches[:, tank] |= switched[:, link]
    switches &= np.abs(rates(run)[:-1]) > 1e-9
    return np.vstack([np.zeros(len(network.tanks.node), bool), switches])
