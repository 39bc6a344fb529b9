"""EPANET's head-loss formulas, for predicting a pipe that has not been solved yet."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.model import EPANET_OMEGA
from rehab.hydraulics.epanet.solution import area
from rehab.network.model import Pipes

IN_HEIGHT = 8.0
"""How many times more the log of a Darcy-Weisbach roughness moves, for the same loss."""
GRAVITY = 32.2 * 0.3048  # EPANET's
WATER_VISCOSITY = 1.1e-5 * 0.3048**2


class Friction(NamedTuple):
    formula: str
    c_scale: float = 1.0
    viscosity: float = WATER_VISCOSITY

    def loss(
        self,
        flow: np.ndarray,
        length: np.ndarray,
        diameter: np.ndarray,
        roughness: np.ndarray,
        minor: np.ndarray | float,
    ) -> np.ndarray:
        """The head lost in single pipes at a flow above zero."""
        kinetic = (flow / area(diameter)) ** 2 / (2 * GRAVITY)
        if self.formula == "H-W":
            wall = (
                EPANET_OMEGA
                * length
                * (flow / (roughness * self.c_scale)) ** 1.852
                / diameter**4.871
            )
        elif self.formula == "D-W":
            reynolds = flow / area(diameter) * diameter / self.viscosity
            wall = (
                _friction_factor(reynolds, roughness / 1000 / diameter)
                * length
                / diameter
                * kinetic
            )
        else:
            wall = 10.2365 * length * (roughness * flow) ** 2 / diameter**5.333
        return wall + minor * kinetic

    def pair(
        self, flow: np.ndarray, length: np.ndarray, pipes: Pipes, minor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The head lost in pipes that may have a parallel, and the share of the flow they keep."""
        share = np.ones(len(flow))
        if len(at := np.flatnonzero(pipes.twin_diameter > 0)):
            q = flow[at]
            span = length[at]
            both = pipes.take(at)
            part = np.full(len(at), 0.5)
            for _ in range(1 if self.formula == "H-W" and not minor[at].any() else 3):
                own = self.loss(q * part, span, both.diameter, both.roughness, minor[at])
                twin = self.loss(q * (1 - part), span, both.twin_diameter, both.twin_roughness, 0.0)
                odds = part / (1 - part) * (twin / own) ** (1 / 1.852)
                part = np.clip(odds / (1 + odds), 1e-9, 1 - 1e-9)
            share[at] = part
        return self.loss(flow * share, length, pipes.diameter, pipes.roughness, minor), share


class Conduits:
    """Pipes, perhaps with parallels, whose losses are wanted at many different flows."""

    def __init__(
        self, friction: Friction, length: np.ndarray, pipes: Pipes, minor: np.ndarray
    ) -> None:
        self.pipes = pipes
        self._friction = friction
        self._length = length
        self._minor = minor
        self.is_power_law = friction.formula == "H-W" and not minor.any()
        """Then each loss is a constant times flow ** 1.852, and a parallel takes a fixed share."""
        if self.is_power_law:
            self._resistance, self._share = friction.pair(np.ones(len(minor)), length, pipes, minor)

    def losses(
        self, flow: np.ndarray, raised: np.ndarray, which: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Friction.pair`, for some of the pipes. `raised` is flow ** 1.852."""
        if self.is_power_law:
            return self._resistance[which] * raised, self._share[which]
        pipes = self.pipes.take(which)
        return self._friction.pair(flow, self._length[which], pipes, self._minor[which])


def _friction_factor(reynolds: np.ndarray, relative: np.ndarray) -> np.ndarray:
    """Hagen-Poiseuille below Re 2,000, Swamee-Jain above 4,000, and a smooth step between."""
    turbulent = (
        0.25
        / np.log10(np.minimum(relative / 3.7, 0.3) + 5.74 / np.maximum(reynolds, 4000) ** 0.9) ** 2
    )
    t = np.clip(reynolds / 2000 - 1, 0, 1)
    step = t * t * (3 - 2 * t)
    return (1 - step) * 64 / reynolds + step * turbulent
