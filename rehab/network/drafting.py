"""A model's text while new links and devices are drawn into it.

Everything new comes after the model's own rows, so its junctions and pipes keep their numbers. A
device stands between one end of a pipe and that end's node, so that the pipe keeps its ID, and
any parallel passes through the device too.
"""

from dataclasses import replace

import numpy as np

from rehab.network.document import LINKS, NODES, Document
from rehab.network.export import to_bytes
from rehab.network.mend import unused
from rehab.network.model import NEW_ROUGHNESS, Network
from rehab.network.reader import parse_network
from rehab.tables.text import decode

STUB_LENGTH = 1.0
LEAST_STUB_BORE = 0.3
"""Metres. The pipework at a device is so short and wide that it loses no head."""
DRAWN_ALONG = 0.1
"""Of a pipe's last stretch: how far from the node a device's junction is drawn."""


def number(value: float) -> str:
    """As a field of a row."""
    return f"{value:.8g}"


class Draft:
    """Quantities are given in SI, and nodes by their numbers in the model or by new IDs."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.document = Document(network.name, network.text)
        self.node_ids = [row.tokens[0] for row in self.document.rows(*NODES)]
        """As the text has them, where an ID that EPANET cannot hold has been changed."""
        self._pipe_rows = list(self.document.rows("PIPES"))
        self._nodes = set(self.node_ids)
        self._links = {row.tokens[0] for row in self.document.rows(*LINKS)}
        self._curves = {row.tokens[0] for row in self.document.rows("CURVES")}
        self.fittings: list[str] = []
        """The new junctions that are only part of a device."""
        self.stubs: list[str] = []
        """The new pipes that are."""
        self.least_pressure: dict[str, float] = {}
        """At the fittings that must keep one."""

    def pipe_id(self, pipe: int) -> str:
        """As the text has it."""
        return self._pipe_rows[pipe].tokens[0]

    def new_link_id(self, stem: str, ending: str = "") -> str:
        """One that no link has."""
        return unused(stem, self._links, ending)

    def cut(self, pipe: int, node: int, ending: str) -> str:
        """Ends the pipe at a new fitting in place of this node, and returns the fitting."""
        fitting = self.fitting(pipe, node, ending)
        row = self._pipe_rows[pipe]
        tokens = list(row.tokens)
        tokens[1 if self.network.start[pipe] == node else 2] = fitting
        row.rewrite(tokens)
        return fitting

    def fitting(self, pipe: int, node: int, ending: str) -> str:
        """A new junction with no demand, beside this end of the pipe. Returns its ID."""
        network = self.network
        name = unused(self.pipe_id(pipe), self._nodes, ending)
        path = [
            network.xy[network.start[pipe]],
            *network.vertices.get(pipe, []),
            network.xy[network.end[pipe]],
        ]
        end, before = np.array(path[:2] if network.start[pipe] == node else path[:-3:-1])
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
        """That of the pipework and the valve at a device in this pipe."""
        return max(float(self.network.diameter[pipe]), LEAST_STUB_BORE)

    def stub(self, pipe: int, start: str, end: str, ending: str, status: str = "Open") -> None:
        """The pipework at a device in this pipe. With the status CV, water passes only from start to end."""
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
        """A new pipe."""
        network = self.network
        sizes = (
            length / network.length_unit,
            bore / network.diameter_unit,
            roughness / network.roughness_unit,
        )
        self.document.append("PIPES", [name, start, end, *map(number, sizes), "0", status])

    def duty_curve(self, stem: str, flow: float, head: float) -> str:
        """A pump's curve through one point. Returns its ID."""
        name = unused(stem, self._curves, "_duty")
        point = flow / self.network.flow_factor, head / self.network.length_unit
        self.document.append("CURVES", [name, *map(number, point)])
        return name

    def finished(self) -> Network:
        """The model as it now stands."""
        network = self.network
        content = to_bytes(network, self.document.render())
        changed = parse_network(decode(content, network.name, network.encoding), network.name)
        hers = {safe: name for name, safe in network.renamed.items()}
        return replace(
            changed,
            notes=network.notes,
            renamed=network.renamed,
            node_ids=[hers.get(name, name) for name in changed.node_ids],
            link_ids=[hers.get(name, name) for name in changed.link_ids],
        )
