"""How much of the resistance on its side of a loop each pipe accounts for."""

from dataclasses import dataclass

import numpy as np

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.linear.sensitivity import friction_of
from rehab.hydraulics.linear.structure import Structure, structure_of
from rehab.network.model import Pipes

GROUNDING = 1e-12
"""A conductance from every junction to the sources, which keeps the matrix invertible."""
MIN_SHARE = 1e-9
"""The share of a current that passes through a pipe is kept this far from 0 and from 1."""


@dataclass(frozen=True)
class LoopParams:
    """The assumptions of the estimate."""

    same_side: float = 0.35
    """A guess at the share of the resistance of the way round a pipe that lies on its own side."""
    usual_flow: float = 0.02
    """The flow at which the losses of all pipes are compared, in m³/s."""
    widest_range: float = 1e5
    """No resistance is taken as more than this many times the median, or as many times less."""


LOOP_PARAMS = LoopParams()


def share_of_its_side(model: Model, pipes: Pipes, compiled: bool) -> np.ndarray:
    """Return each pipe's share of the resistance on its side of a loop; near 0 on a dead end.

    It is near 1 for a thin link between two mains, which would carry far more if it were widened.
    The way round is reckoned as in an electric circuit, with all sources as one.
    """
    structure = structure_of(model)
    conductance = _conductances(model, pipes)
    between_ends = _resistance_between_ends(
        structure, conductance, model.network.n_junctions, compiled
    )
    # Of a current between a pipe's two ends, the share that takes the pipe itself.
    through_pipe = (between_ends * conductance)[: model.network.n_pipes]
    through_pipe = np.clip(through_pipe, MIN_SHARE, 1 - MIN_SHARE)
    way_round = through_pipe / (1 - through_pipe)  # in units of the pipe's own resistance
    return np.asarray(1 / (1 + LOOP_PARAMS.same_side * way_round))


def _conductances(model: Model, pipes: Pipes) -> np.ndarray:
    """Return each link's conductance, relative to the median pipe's. An open device has 1."""
    network = model.network
    widest = LOOP_PARAMS.widest_range
    flow = np.full(network.n_pipes, LOOP_PARAMS.usual_flow)
    loss, _ = friction_of(model).pair(flow, network.length, pipes, network.minor_loss)
    pipe_resistance = np.clip(loss / np.median(loss), 1 / widest, widest)
    device_resistance = np.ones(len(network.link_ids) - network.n_pipes)
    return 1 / np.where(network.closed, widest, np.r_[pipe_resistance, device_resistance])


def _resistance_between_ends(
    structure: Structure, conductance: np.ndarray, junctions: int, compiled: bool
) -> np.ndarray:
    """Return the resistance of the whole circuit between the two ends of each link."""
    at_starts = np.bincount(structure.start, conductance, junctions + 1)
    at_ends = np.bincount(structure.end, conductance, junctions + 1)
    diagonal = (at_starts + at_ends)[:-1] + GROUNDING
    pattern = structure.pattern(compiled)
    factor = pattern.factor(-conductance[structure.inner], diagonal)
    return structure.resistance_between_ends(*pattern.inverse(factor))
