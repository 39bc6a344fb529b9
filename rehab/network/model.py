"""A network as arrays, in SI."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rehab.network.controls import PumpSpeed
from rehab.units import FOOT, INCH, factor

PLACEHOLDER_DIAMETER = 0.005
"""A pipe narrower than this, in metres, stands for one not yet built."""
FEW_PLACEHOLDERS = 0.02
"""A network is nearly built if no more than this share of its pipes are placeholders."""
MILLIMETRE = 1e-3
MOST_LAYOUTS = 200
"""The most sets of open links whose cut-off junctions are remembered."""
NEW_ROUGHNESS = {"H-W": 140.0, "D-W": 0.05, "C-M": 0.011}
"""By head-loss formula: the roughness of a new or relined pipe, where no other is given."""


class Pipes(NamedTuple):
    """The state of pipes: bore and roughness, and those of a parallel (bore 0 if there is none).

    Roughness is C for Hazen-Williams, millimetres for Darcy-Weisbach, and Manning's n.
    """

    diameter: np.ndarray
    roughness: np.ndarray
    twin_diameter: np.ndarray
    twin_roughness: np.ndarray

    def take(self, index: np.ndarray | slice) -> "Pipes":
        """Return the state of the pipes with these indices."""
        return Pipes(*(values[index] for values in self))


class Tanks(NamedTuple):
    """The tanks whose level can move. Levels are above each one's floor."""

    node: np.ndarray
    initial: np.ndarray
    empty: np.ndarray
    full: np.ndarray

    @property
    def depth(self) -> np.ndarray:
        """The range of each level, from empty to full, in metres."""
        return self.full - self.empty


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes are junctions, then sources; links are pipes, then pumps and valves; in file order."""

    name: str
    text: str
    """The user's file, mended so that EPANET 2.2 and 2.3 open it."""
    encoding: str
    newline: str
    renamed: dict[str, str]
    """IDs that EPANET cannot hold, and what `text` calls them."""
    solver_rows: dict[str, str]
    """Each hydraulic section as EPANET is given it; a row ends in its line in the user's file."""
    flow_unit: str
    headloss: str
    node_ids: list[str]
    n_junctions: int
    elevation: np.ndarray
    is_tank: np.ndarray
    draws: np.ndarray
    """The junctions with a base demand above zero."""
    link_ids: list[str]
    n_pipes: int
    kind: np.ndarray
    """PIPE, CV, PUMP or the valve's type."""
    start: np.ndarray
    end: np.ndarray
    closed: np.ndarray
    controlled: np.ndarray
    length: np.ndarray
    diameter: np.ndarray
    roughness: np.ndarray
    minor_loss: np.ndarray
    xy: np.ndarray
    vertices: dict[int, list[tuple[float, float]]]
    tags: dict[str, str]
    tanks: Tanks
    tank_switches: list[tuple[int, int]]
    """Pairs of a tank, by its place in `tanks`, and a link that its level operates."""
    needs_2_3: bool
    """Whether it has something that EPANET 2.2 refuses or misreads."""
    pressure_controlled: bool
    """Whether a control acts on the pressure at a junction."""
    notes: list[str]
    impossible_speeds: tuple[PumpSpeed, ...] = ()

    @property
    def us_units(self) -> bool:
        """Whether the file is in feet and inches."""
        return self.flow_unit in ("cfs", "gpm", "mgd", "imgd", "afd")

    @property
    def length_unit(self) -> float:
        """The file's unit of length and elevation, in metres."""
        return FOOT if self.us_units else 1.0

    @property
    def diameter_unit(self) -> float:
        """The file's unit of diameter, in metres."""
        return INCH if self.us_units else MILLIMETRE

    @property
    def roughness_unit(self) -> float:
        """What a roughness in the file is multiplied by to give that of `Pipes`."""
        return FOOT if self.us_units and self.headloss == "D-W" else 1.0

    @cached_property
    def flow_factor(self) -> float:
        """The file's unit of flow, in m³/s."""
        return factor("flow", self.flow_unit) or 1.0

    @cached_property
    def junction_ids(self) -> list[str]:
        """The IDs of the junctions."""
        return self.node_ids[: self.n_junctions]

    @cached_property
    def pipe_ids(self) -> list[str]:
        """The IDs of the pipes."""
        return self.link_ids[: self.n_pipes]

    @cached_property
    def tank_ids(self) -> list[str]:
        """The IDs of the tanks whose level can move."""
        return [self.node_ids[node] for node in self.tanks.node]

    @cached_property
    def switches_itself(self) -> bool:
        """Whether pumps or valves answer the state of the network, and not only the clock."""
        controls = self.solver_rows["CONTROLS"].upper().splitlines()
        return bool(self.solver_rows["RULES"]) or any(
            row.split()[3:4] == ["IF"] for row in controls
        )

    @cached_property
    def constant_power(self) -> bool:
        """Whether any pump is given by its power."""
        rows = self.solver_rows["PUMPS"].upper().splitlines()
        return any("POWER" in row.split()[3:] for row in rows)

    @cached_property
    def junction_index(self) -> dict[str, int]:
        """Each junction's index, by its ID."""
        return {name: i for i, name in enumerate(self.junction_ids)}

    @cached_property
    def pipe_index(self) -> dict[str, int]:
        """Each pipe's index, by its ID."""
        return {name: i for i, name in enumerate(self.pipe_ids)}

    @property
    def pipes(self) -> Pipes:
        """The state of the pipes as the file gives it, with no parallels."""
        return Pipes(self.diameter, self.roughness, np.zeros(self.n_pipes), self.roughness)

    @property
    def is_ever_open(self) -> np.ndarray:
        """By link: whether it is open, or a control may open it."""
        return ~self.closed | self.controlled

    @property
    def placeholders(self) -> np.ndarray:
        """By pipe: whether its diameter only stands for a size still to be chosen."""
        return self.diameter < PLACEHOLDER_DIAMETER

    @property
    def is_nearly_built(self) -> bool:
        """Whether few of the pipes, if any, are placeholders."""
        return bool(self.placeholders.mean() <= FEW_PLACEHOLDERS)

    @cached_property
    def intakes(self) -> np.ndarray:
        """By junction: whether it lies between a source and a pump, on pipes that serve no one else."""
        size = self.n_junctions
        start = self.start[: self.n_pipes]
        end = self.end[: self.n_pipes]
        is_inner = (start < size) & (end < size)
        ends = start[is_inner], end[is_inner]
        graph = coo_array((np.ones(len(ends[0]), bool), ends), shape=(size, size))
        _, part = connected_components(graph, directed=False)

        def shares_a_part_with(nodes: np.ndarray) -> np.ndarray:
            return np.isin(part, part[nodes[nodes < size]])

        has_source = shares_a_part_with(np.minimum(start, end)[~is_inner])
        has_pump = shares_a_part_with(self.start[self.kind == "PUMP"])
        has_customers = shares_a_part_with(np.flatnonzero(self.draws))
        return np.asarray(has_source & has_pump & ~has_customers)

    def cut_off(self, is_open: np.ndarray) -> np.ndarray:
        """Return, by junction, whether no source reaches it through the links that are open."""
        size = len(self.node_ids)
        ends = self.start[is_open], self.end[is_open]
        graph = coo_array((np.ones(len(ends[0]), bool), ends), shape=(size, size))
        _, part = connected_components(graph, directed=False)
        return ~np.isin(part[: self.n_junctions], part[self.n_junctions :])

    def cut_off_often(self, is_open: np.ndarray) -> np.ndarray:
        """Return `cut_off`, and remember it, since all runs pass through the same few layouts."""
        layout = np.packbits(is_open).tobytes()
        known = self._cut_off_by_layout
        if layout in known:
            return known[layout]
        cut_off = self.cut_off(is_open)
        if len(known) < MOST_LAYOUTS:
            known[layout] = cut_off
        return cut_off

    @cached_property
    def _cut_off_by_layout(self) -> dict[bytes, np.ndarray]:
        return {}
