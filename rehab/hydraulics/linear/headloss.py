"""EPANET's head-loss formulas, for predicting a pipe that has not been solved yet."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.model import DIAMETER_EXPONENT, EPANET_OMEGA, FLOW_EXPONENT
from rehab.hydraulics.epanet.solution import area
from rehab.network.model import Pipes

IN_HEIGHT = 8.0
"""How many times more the log of a Darcy-Weisbach roughness moves, for the same loss."""
GRAVITY = 32.2 * 0.3048  # EPANET's
WATER_VISCOSITY = 1.1e-5 * 0.3048**2  # m²/s

# Chezy-Manning in SI: loss = FACTOR L (n Q)² / D ** EXPONENT.
MANNING_FACTOR = 10.2365
MANNING_DIAMETER_EXPONENT = 5.333

# Darcy's f is LAMINAR_FRICTION / Re up to the first Reynolds number, and turbulent from the second.
LAMINAR_FRICTION = 64
LAMINAR_UP_TO = 2000
TURBULENT_FROM = 4000
# Swamee and Jain (1976): f = SCALE / log10(relative roughness / ROUGH + VISCOUS / Re ** POWER)².
SWAMEE_JAIN_SCALE = 0.25
SWAMEE_JAIN_ROUGH = 3.7
SWAMEE_JAIN_VISCOUS = 5.74
SWAMEE_JAIN_POWER = 0.9
MAX_ROUGH_TERM = 0.3
"""The first term of that logarithm is capped here, so that f stays finite in the roughest pipe."""

EVEN_SPLIT = 0.5
"""The share of the flow that a pipe with a parallel is first taken to keep."""
SPLIT_ITERATIONS = 3
"""How often that share is corrected. Once is exact under Hazen-Williams with no minor loss."""
MIN_SHARE = 1e-9
"""Neither pipe of a pair is given a smaller share of the flow."""


class Friction(NamedTuple):
    """A model's head-loss formula, with its constants."""

    formula: str
    """"H-W", "D-W" or "C-M"."""
    c_scale: float = 1.0
    """What every Hazen-Williams C is multiplied by. See `Model.c_scale`."""
    viscosity: float = WATER_VISCOSITY
    """The kinematic viscosity, in m²/s."""

    def loss(
        self,
        flow: np.ndarray,
        length: np.ndarray,
        diameter: np.ndarray,
        roughness: np.ndarray,
        minor: np.ndarray | float,
    ) -> np.ndarray:
        """Return the head lost (m) in single pipes, at flows (m³/s) above zero.

        Lengths and diameters are in metres. `roughness` is C, millimetres or n, as the formula
        has it, and `minor` is the coefficient K of v² / 2g.
        """
        velocity = flow / area(diameter)
        kinetic = velocity**2 / (2 * GRAVITY)
        if self.formula == "H-W":
            flow_term = (flow / (roughness * self.c_scale)) ** FLOW_EXPONENT
            wall = EPANET_OMEGA * length * flow_term / diameter**DIAMETER_EXPONENT
        elif self.formula == "D-W":
            reynolds = velocity * diameter / self.viscosity
            darcy_factor = _friction_factor(reynolds, roughness / 1000 / diameter)
            wall = darcy_factor * length / diameter * kinetic
        else:
            flow_term = (roughness * flow) ** 2
            wall = MANNING_FACTOR * length * flow_term / diameter**MANNING_DIAMETER_EXPONENT
        return wall + minor * kinetic

    def pair(
        self, flow: np.ndarray, length: np.ndarray, pipes: Pipes, minor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the head lost in pipes that may have a parallel, and the share of flow they keep."""
        share = np.ones(len(flow))
        doubled = np.flatnonzero(pipes.twin_diameter > 0)
        if len(doubled):
            pairs = pipes.take(doubled)
            share[doubled] = self._split(flow[doubled], length[doubled], pairs, minor[doubled])
        return self.loss(flow * share, length, pipes.diameter, pipes.roughness, minor), share

    def _split(
        self, flow: np.ndarray, length: np.ndarray, pairs: Pipes, minor: np.ndarray
    ) -> np.ndarray:
        """Return each pipe's share of the flow at which it and its parallel lose the same head."""
        is_power_law = self.formula == "H-W" and not minor.any()
        iterations = 1 if is_power_law else SPLIT_ITERATIONS
        share = np.full(len(flow), EVEN_SPLIT)
        for _ in range(iterations):
            pipe_loss = self.loss(flow * share, length, pairs.diameter, pairs.roughness, minor)
            twin_flow = flow * (1 - share)
            twin_loss = self.loss(twin_flow, length, pairs.twin_diameter, pairs.twin_roughness, 0.0)
            odds = share / (1 - share) * (twin_loss / pipe_loss) ** (1 / FLOW_EXPONENT)
            share = np.clip(odds / (1 + odds), MIN_SHARE, 1 - MIN_SHARE)
        return share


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
        self, flow: np.ndarray, raised: np.ndarray, selected: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what `Friction.pair` does, for the `selected` pipes. `raised` is flow ** 1.852."""
        if self.is_power_law:
            return self._resistance[selected] * raised, self._share[selected]
        pipes = self.pipes.take(selected)
        return self._friction.pair(flow, self._length[selected], pipes, self._minor[selected])


def _friction_factor(reynolds: np.ndarray, relative_roughness: np.ndarray) -> np.ndarray:
    """Return Darcy's f: Hagen-Poiseuille if laminar, Swamee-Jain if turbulent, blended between."""
    rough_term = np.minimum(relative_roughness / SWAMEE_JAIN_ROUGH, MAX_ROUGH_TERM)
    viscous_term = SWAMEE_JAIN_VISCOUS / np.maximum(reynolds, TURBULENT_FROM) ** SWAMEE_JAIN_POWER
    turbulent = SWAMEE_JAIN_SCALE / np.log10(rough_term + viscous_term) ** 2
    along = np.clip(reynolds / LAMINAR_UP_TO - 1, 0, 1)
    weight = along * along * (3 - 2 * along)  # a smooth step from 0 to 1
    return (1 - weight) * LAMINAR_FRICTION / reynolds + weight * turbulent
