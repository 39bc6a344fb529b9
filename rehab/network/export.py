"""The user's own text with only the changed rows patched.

EPANET's writer is not used: its files do not open in 2.2, and it drops comments.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rehab.network.document import LINKS, NODES, Document, Row
from rehab.network.mend import unused
from rehab.network.model import Network, Pipes

PARALLEL_ENDING = "_par"


class SecondSegment(NamedTuple):
    """The second segment of a pipe, which lies at its end node."""

    length: float
    diameter: float
    roughness: float


def _number(value: float) -> str:
    return f"{value:.10g}"


def patched(
    network: Network,
    pipes: Pipes,
    growth: float = 1.0,
    splits: Mapping[int, SecondSegment] | None = None,
    pump_curve: tuple[str, float, float] | None = None,
) -> str:
    """The model with these pipes, its demands times `growth`, and a pump set to (flow, head)."""
    unread = () if splits else ("COORDINATES", "VERTICES", "JUNCTIONS", "DEMANDS", "TAGS")
    document = Document(network.name, network.text, unread)
    links = {row.tokens[0] for row in document.rows(*LINKS)}
    nodes = {row.tokens[0] for row in document.rows(*NODES)}
    rows = list(document.rows("PIPES"))

    def size(diameter: float, roughness: float) -> list[str]:
        return [
            _number(diameter / network.diameter_unit),
            _number(roughness / network.roughness_unit),
        ]

    for i in np.flatnonzero(pipes.twin_diameter > 0).tolist():
        name = unused(rows[i].tokens[0], links, PARALLEL_ENDING)
        twin = size(pipes.twin_diameter[i], pipes.twin_roughness[i])
        document.append("PIPES", [name, *rows[i].tokens[1:4], *twin, "0", "Open"])
        for x, y in network.vertices.get(i, []):
            document.append("VERTICES", [name, repr(x), repr(y)])
    for i, row in enumerate(rows):
        diameter, roughness = size(pipes.diameter[i], pipes.roughness[i])
        if pipes.diameter[i] != network.diameter[i]:
            row.rewrite([*row.tokens[:4], diameter, *row.tokens[5:]])
        if pipes.roughness[i] != network.roughness[i]:
            row.rewrite([*row.tokens[:5], roughness, *row.tokens[6:]])
    for pipe, split in (splits or {}).items():
        names = unused(rows[pipe].tokens[0], links, "_b"), unused(rows[pipe].tokens[0], nodes, "_j")
        _split(document, network, pipe, rows[pipe], split.length, size(*split[1:]), *names)
    if growth != 1:
        given = document.option("DEMA", "MULT")
        multiplier = [
            "Demand",
            "Multiplier",
            _number(growth * float(given.word(2) if given else 1)),
        ]
        if given:
            given.rewrite(multiplier)
        else:
            document.append("OPTIONS", multiplier)
    if pump_curve:
        pump, flow, head = pump_curve
        curve = unused(pump, {row.tokens[0] for row in document.rows("CURVES")}, "_duty")
        duty = [_number(flow / network.flow_factor), _number(head / network.length_unit)]
        document.append("CURVES", [curve, *duty])
        row = next(
            r for r in document.rows("PUMPS") if r.tokens[0] == network.renamed.get(pump, pump)
        )
        row.rewrite([*row.tokens[:3], "HEAD", curve])
    return document.render()


def _split(
    document: Document,
    network: Network,
    pipe: int,
    row: Row,
    length: float,
    size: list[str],
    name: str,
    joint: str,
) -> None:
    """The pipe keeps its ID, status and minor loss on the segment at its start node."""
    first = 1 - length / network.length[pipe]
    (a, b) = (network.start[pipe], network.end[pipe])
    levels = network.elevation[[a, b]]
    if max(a, b) >= network.n_junctions:  # a reservoir's "elevation" is its water level
        levels[:] = levels.min()
    level = (levels[0] + first * (levels[1] - levels[0])) / network.length_unit
    document.append("JUNCTIONS", [joint, _number(level), "0"])
    lengths = [
        _number(part / network.length_unit) for part in (network.length[pipe] - length, length)
    ]
    document.append("PIPES", [name, joint, row.tokens[2], lengths[1], *size, "0", "Open"])
    row.rewrite([*row.tokens[:2], joint, lengths[0], *row.tokens[4:]])
    path = np.array([network.xy[a], *network.vertices.get(pipe, []), network.xy[b]])
    if not np.isnan(path).any():
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))]
        point = [_number(np.interp(first * along[-1], along, axis)) for axis in path.T]
        document.append("COORDINATES", [joint, *point])
        own = [r for r in document.rows("VERTICES") if r.tokens[0] == row.tokens[0]]
        for vertex, distance in zip(own, along[1:-1], strict=True):
            if distance > first * along[-1]:
                vertex.rewrite([name, *vertex.tokens[1:]])


def to_bytes(network: Network, text: str) -> bytes:
    """In the user's own code page and line ends; Unicode forms become plain UTF-8."""
    return text.replace("\n", network.newline).encode(network.encoding, "replace")
