"""What else than roughness may be wrong in a model: a source's head, a tank's level, a valve's setting, the demand."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.epanet.held import HeldEngine
from rehab.hydraulics.epanet.solution import Moment
from rehab.hydraulics.epanet.toolkit import Link, Node
from rehab.network.model import Network


class Matter(StrEnum):
    HEAD = "the head of reservoir"
    LEVEL = "the level of tank"
    SETTING = "the setting of valve"
    DEMAND = "the demand"


class Spreads(NamedTuple):
    """In metres; for the demand, of its logarithm."""

    usual: float
    """The error that is allowed for in every fit."""
    if_wrong: float
    """That which is allowed once the readings show that it is wrong."""
    nudge: float
    """The change by which its effect is measured."""


_OF_HEADS = Spreads(0.5, 15.0, 0.5)
_OF_DEMAND = Spreads(0.0, 0.7, 0.05)


class BoundaryCondition(NamedTuple):
    """One thing that the model takes as known, at every test alike."""

    matter: Matter
    number: int = -1
    """Of the node or the valve."""

    @property
    def spreads(self) -> Spreads:
        return _OF_DEMAND if self.matter is Matter.DEMAND else _OF_HEADS

    def name(self, network: Network) -> str:
        """Such as: the setting of valve V1."""
        if self.matter is Matter.DEMAND:
            return self.matter.value
        ids = network.link_ids if self.matter is Matter.SETTING else network.node_ids
        return f"{self.matter.value} {ids[self.number]}"


DEMAND = BoundaryCondition(Matter.DEMAND)
Offsets = tuple[tuple[BoundaryCondition, float], ...]
"""By how much each of some conditions differs from the model's."""


def conditions_of(network: Network) -> list[BoundaryCondition]:
    """Every one that this model has."""
    tanks = set(network.tanks.node.tolist())
    sources = [
        BoundaryCondition(Matter.LEVEL if node in tanks else Matter.HEAD, node)
        for node in range(network.n_junctions, len(network.node_ids))
    ]
    regulators = np.flatnonzero(np.isin(network.kind, ("PRV", "PSV"))).tolist()
    return [*(BoundaryCondition(Matter.SETTING, link) for link in regulators), *sources, DEMAND]


@contextmanager
def offset_by(held: HeldEngine, moment: Moment, offsets: Offsets) -> Iterator[None]:
    """The engine, which holds this moment, with its heads and settings changed for the time being."""
    project = held.project
    network = held.network
    elevations = {}
    settings = {}
    try:
        for (matter, number), metres in offsets:
            if matter is Matter.SETTING and moment.setting[number - network.n_pipes] > 0:
                settings[number] = project.link(number, Link.INITIAL_SETTING)
                changed = max(settings[number] + metres / held.pressure_unit, 1e-3)
                project.set_link(number, Link.INITIAL_SETTING, changed)
            elif matter in (Matter.HEAD, Matter.LEVEL):
                elevations[number] = project.node(number, Node.ELEVATION)
                change = metres / network.length_unit
                if matter is Matter.HEAD and moment.head[number] and network.elevation[number]:
                    change *= (
                        network.elevation[number] / moment.head[number]
                    )  # it may have a pattern
                project.set_node(number, Node.ELEVATION, elevations[number] + change)
        yield
    finally:
        for node, elevation in elevations.items():
            project.set_node(node, Node.ELEVATION, elevation)
        for link, setting in settings.items():
            project.set_link(link, Link.INITIAL_SETTING, setting)
