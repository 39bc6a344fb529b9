"""A model's text while new links and devices are drawn into it.

Everything new comes after the model's own rows, so its junctions and pipes keep their numbers. A
device stands between one end of a pipe and that end's node, so that the pipe keeps its ID, and
any parallel passes through the device too.
"""

from dataclasses import replace

import numpy as np

from rehab.network.document import LINKS, NODES, Document
from rehab.network.export import to_bytes
from rehab.network.ids import unused
from rehab.network.model import NEW_ROUGHNESS, Network
from rehab.network.reader import parse_network
from rehab.tables.text import decode

STUB_LENGTH = 1.0
LEAST_STUB_BORE = 0.3
"""Metres. The pipework at a device is so short and wide that it loses no head."""
DRAWN_ALONG = 0.1
"""Of a pipe's last stretch: how far from the node a device's junction is drawn."""


def number(value: float) -> str:
    """Return a value as a field of a row."""
    return f"{value:.8g}"


class Draft:
    """A model that is being added to. Quantities are in SI; nodes are model indices or new IDs."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.document = Document(network.name, network.text)
        self.node_ids = [row.tokens[0] for row in self.document.rows(*NODES)]
        """The node IDs as the text has them, where an ID that EPANET cannot hold has been changed."""
        self._pipe_rows = list(self.document.rows("PIPES"))
        self._nodes = set(self.node_ids)
        self._links = self.document.ids(*LINKS)
        self._curves = self.document.ids("CURVES")
        self.fittings: list[str] = []
        """The new junctions that are only part of a device."""
        self.stubs: list[str] = []
        """The new pipes that are only part of a device."""
        self.least_pressure: dict[str, float] = {}
        """The least pressure, in metres, at each fitting that has such a limit."""

    def pipe_id(self, pipe: int) -> str:
        """Return a pipe's ID as the text has it."""
        return self._pipe_rows[pipe].tokens[0]

    def new_link_id(self, stem: str, ending: str = "") -> str:
        """Return an ID that no link has, and reserve it."""
        return unused(stem, self._links, ending)

    def cut(self, pipe: int, node: int, ending: str) -> str:
        """End the pipe at a new fitting in place of this node, and return the fitting's ID."""
        fitting = self.fitting(pipe, node, ending)
        row = self._pipe_rows[pipe]
        tokens = list(row.tokens)
        node_field = 1 if self.network.start[pipe] == node else 2
        tokens[node_field] = fitting
        row.rewrite(tokens)
        return fitting

    def fitting(self, pipe: int, node: int, ending: str) -> str:
        """Add a junction with no demand beside this end of the pipe, and return its ID."""
        network = self.network
        name = unused(self.pipe_id(pipe), self._nodes, ending)
        path = [
            network.xy[network.start[pipe]],
            *network.vertices.get(pipe, []),
            network.xy[network.end[pipe]],
        ]
        if network.start[pipe] != node:
            path.reverse()
        end, before = np.array(path[:2])
        other = network.start[pipe] + network.end[pipe] - node
        # A reservoir's elevation is its water level, and no height of the ground.
        ground = network.elevation[node if node < network.n_junctions else other]
        self.document.append("JUNCTIONS", [name, number(ground / network.length_unit), "0"])
        place = end + DRAWN_ALONG * (before - end)
        if np.isfinite(place).all():
            self.document.append("COORDINATES", [name, *(repr(float(value)) for value in place)])
        self.fittings.append(name)
        return name

    def stub_bore(self, pipe: int) -> float:
        """Return the bore of the pipework and the valve at a device in this pipe, in metres."""
        return max(float(self.network.diameter[pipe]), LEAST_STUB_BORE)

    def stub(self, pipe: int, start: str, end: str, ending: str, status: str = "Open") -> None:
        """Add the pipework at a device in this pipe.

        With the status CV, water passes only from `start` to `end`.
        """
        name = self.new_link_id(self.pipe_id(pipe), ending)
        smooth = NEW_ROUGHNESS[self.network.headloss]
        self.pipe(name, start, end, STUB_LENGTH, self.stub_bore(pipe), smooth, status)
        self.stubs.append(name)

    def pipe(
        self,
        name: str,
        start: str,
        end: str,
        length: float,
        bore: float,
        roughness: float,
        status: str,
    ) -> None:
        """Add a pipe between the nodes with these IDs. Its length and bore are in metres."""
        network = self.network
        sizes = (
            length / network.length_unit,
            bore / network.diameter_unit,
            roughness / network.roughness_unit,
        )
        self.document.append("PIPES", [name, start, end, *map(number, sizes), "0", status])

    def duty_curve(self, stem: str, flow: float, head: float) -> str:
        """Add a pump curve through one point (m³/s, m), and return its ID."""
        name = unused(stem, self._curves, "_duty")
        point = flow / self.network.flow_factor, head / self.network.length_unit
        self.document.append("CURVES", [name, *map(number, point)])
        return name

    def finished(self) -> Network:
        """Return the model as it now stands, with the user's own IDs."""
        network = self.network
        content = to_bytes(network, self.document.render())
        changed = parse_network(decode(content, network.name, network.encoding), network.name)
        original_id = {safe: name for name, safe in network.renamed.items()}
        return replace(
            changed,
            notes=network.notes,
            renamed=network.renamed,
            node_ids=[original_id.get(name, name) for name in changed.node_ids],
            link_ids=[original_id.get(name, name) for name in changed.link_ids],
        )
