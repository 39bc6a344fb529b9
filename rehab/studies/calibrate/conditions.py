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


class ConditionKind(StrEnum):
    """The kinds of boundary condition, each as a sentence names it."""

    HEAD = "the head of reservoir"
    LEVEL = "the level of tank"
    SETTING = "the setting of valve"
    DEMAND = "the demand"


class Spreads(NamedTuple):
    """The standard deviations of a condition's error: in metres, or for the demand of its logarithm."""

    usual: float
    """The error that is allowed for in every fit."""
    if_wrong: float
    """That which is allowed once the readings show that it is wrong."""
    nudge: float
    """The change by which its effect is measured."""


_OF_HEADS = Spreads(usual=0.5, if_wrong=15.0, nudge=0.5)
_OF_DEMAND = Spreads(usual=0.0, if_wrong=0.7, nudge=0.05)
LEAST_SETTING = 1e-3
"""In the model's unit of pressure. An offset never takes a valve's setting lower."""


class BoundaryCondition(NamedTuple):
    """One thing that the model takes as known, at every test alike."""

    kind: ConditionKind
    number: int = -1
    """Of the node or the valve."""

    @property
    def spreads(self) -> Spreads:
        """The errors that are allowed for in this kind of condition."""
        return _OF_DEMAND if self.kind is ConditionKind.DEMAND else _OF_HEADS

    def name(self, network: Network) -> str:
        """Return its name in a sentence, such as "the setting of valve V1"."""
        if self.kind is ConditionKind.DEMAND:
            return self.kind.value
        ids = network.link_ids if self.kind is ConditionKind.SETTING else network.node_ids
        return f"{self.kind.value} {ids[self.number]}"


DEMAND = BoundaryCondition(ConditionKind.DEMAND)
Offsets = tuple[tuple[BoundaryCondition, float], ...]
"""By how much each of some conditions differs from the model's."""


def conditions_of(network: Network) -> list[BoundaryCondition]:
    """Return every boundary condition of this model: valve settings, sources, then the demand."""
    tanks = set(network.tanks.node.tolist())
    sources = [
        BoundaryCondition(ConditionKind.LEVEL if node in tanks else ConditionKind.HEAD, node)
        for node in range(network.n_junctions, len(network.node_ids))
    ]
    regulators = np.flatnonzero(np.isin(network.kind, ("PRV", "PSV"))).tolist()
    return [
        *(BoundaryCondition(ConditionKind.SETTING, link) for link in regulators),
        *sources,
        DEMAND,
    ]


@contextmanager
def offset_by(held: HeldEngine, moment: Moment, offsets: Offsets) -> Iterator[None]:
    """Change the heads and settings of the engine, which holds this moment, until the block ends."""
    project = held.project
    network = held.network
    elevations = {}
    settings = {}
    try:
        for (kind, number), metres in offsets:
            if kind is ConditionKind.SETTING and moment.setting[number - network.n_pipes] > 0:
                settings[number] = project.link(number, Link.INITIAL_SETTING)
                changed = max(settings[number] + metres / held.pressure_unit, LEAST_SETTING)
                project.set_link(number, Link.INITIAL_SETTING, changed)
            elif kind in (ConditionKind.HEAD, ConditionKind.LEVEL):
                elevations[number] = project.node(number, Node.ELEVATION)
                change = metres / network.length_unit
                if kind is ConditionKind.HEAD and moment.head[number] and network.elevation[number]:
                    # A pattern may multiply a reservoir's head, and would multiply the change too.
                    change *= network.elevation[number] / moment.head[number]
                project.set_node(number, Node.ELEVATION, elevations[number] + change)
        yield
    finally:
        for node, elevation in elevations.items():
            project.set_node(node, Node.ELEVATION, elevation)
        for link, setting in settings.items():
            project.set_link(link, Link.INITIAL_SETTING, setting)
