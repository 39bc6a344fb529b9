"""How far each pipe, and not the others of its loop, holds back the water that goes round by it."""

import numpy as np

from rehab.hydraulics.epanet.model import Model
from rehab.hydraulics.linear.sensitivity import friction_of, structure_of
from rehab.network.model import Pipes

ON_ITS_SIDE = 0.35
"""Of the resistance of the way round a pipe: a guess at how much lies on its own side of the loop."""
USUAL_FLOW = 0.02  # m³/s
WIDEST_RANGE = 1e5
"""No resistance is taken as more than so many times the middle one, or less than that part of it."""


def share_of_its_side(model: Model, pipes: Pipes, compiled: bool) -> np.ndarray:
    """For each pipe, its share of the resistance on its side of a loop; near 0 on a dead end.

    It is near 1 for a thin link between two mains, which would carry far more if it were widened.
    The way round is reckoned as in an electric circuit, with all sources as one.
    """
    network = model.network
    structure = structure_of(model)
    flow = np.full(network.n_pipes, USUAL_FLOW)
    of_pipes = friction_of(model).pair(flow, network.length, pipes, network.minor_loss)[0]
    of_pipes = np.clip(of_pipes / np.median(of_pipes), 1 / WIDEST_RANGE, WIDEST_RANGE)
    of_devices = np.ones(len(network.link_ids) - network.n_pipes)
    conductance = 1 / np.where(network.closed, WIDEST_RANGE, np.r_[of_pipes, of_devices])

    size = network.n_junctions + 1
    diagonal = np.bincount(structure.start, conductance, size) + np.bincount(
        structure.end, conductance, size
    )
    pattern = structure.pattern(compiled)
    factor = pattern.factor(-conductance[structure.inner], diagonal[:-1] + 1e-12)
    at_links, at_junctions = pattern.inverse(factor)
    at_ends = np.append(at_junctions, 0.0)
    between_ends = at_ends[structure.start] + at_ends[structure.end]
    between_ends[structure.inner] -= 2 * at_links
    through_it = np.clip((between_ends * conductance)[: network.n_pipes], 1e-9, 1 - 1e-9)
    way_round = through_it / (1 - through_it)
    return np.asarray(1 / (1 + ON_ITS_SIDE * way_round))
