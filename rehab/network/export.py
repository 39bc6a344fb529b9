"""The user's own text with only the changed rows patched.

EPANET's writer is not used: its files do not open in 2.2, and it drops comments.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rehab.network.document import LINKS, NODES, Document, Row
from rehab.network.ids import unused
from rehab.network.model import Network, Pipes

PARALLEL_ENDING = "_par"
"""What is added to a pipe's ID to name its parallel."""
_NEEDED_ONLY_FOR_SPLITS = ("COORDINATES", "VERTICES", "JUNCTIONS", "DEMANDS", "TAGS")


class SecondSegment(NamedTuple):
    """The second segment of a pipe, which lies at its end node. Lengths are in metres."""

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
    """Return the model's text with these pipes, and its demands multiplied by `growth`.

    `splits` gives, by pipe, a second segment of another size. `pump_curve` gives a pump's ID and
    the flow (m³/s) and head (m) of its new one-point curve.
    """
    unread = () if splits else _NEEDED_ONLY_FOR_SPLITS
    document = Document(network.name, network.text, unread)
    link_ids = document.ids(*LINKS)
    node_ids = document.ids(*NODES)
    rows = list(document.rows("PIPES"))
    for pipe in np.flatnonzero(pipes.twin_diameter > 0).tolist():
        name = unused(rows[pipe].tokens[0], link_ids, PARALLEL_ENDING)
        size = _size_fields(network, pipes.twin_diameter[pipe], pipes.twin_roughness[pipe])
        document.append("PIPES", [name, *rows[pipe].tokens[1:4], *size, "0", "Open"])
        for x, y in network.vertices.get(pipe, []):
            document.append("VERTICES", [name, repr(x), repr(y)])
    _resize(network, rows, pipes)
    for pipe, segment in (splits or {}).items():
        name = unused(rows[pipe].tokens[0], link_ids, "_b")
        joint = unused(rows[pipe].tokens[0], node_ids, "_j")
        _split(document, network, pipe, rows[pipe], segment, name, joint)
    if growth != 1:
        _multiply_demands(document, growth)
    if pump_curve:
        _set_pump_curve(document, network, *pump_curve)
    return document.render()


def _size_fields(network: Network, diameter: float, roughness: float) -> list[str]:
    """Return a diameter and a roughness as fields, in the model's units."""
    return [_number(diameter / network.diameter_unit), _number(roughness / network.roughness_unit)]


def _resize(network: Network, rows: list[Row], pipes: Pipes) -> None:
    """Rewrite the diameters and roughnesses that differ from the model's."""
    for pipe, row in enumerate(rows):
        diameter, roughness = _size_fields(network, pipes.diameter[pipe], pipes.roughness[pipe])
        if pipes.diameter[pipe] != network.diameter[pipe]:
            row.rewrite([*row.tokens[:4], diameter, *row.tokens[5:]])
        if pipes.roughness[pipe] != network.roughness[pipe]:
            row.rewrite([*row.tokens[:5], roughness, *row.tokens[6:]])


def _multiply_demands(document: Document, growth: float) -> None:
    """Multiply the model's demand multiplier, or give it one."""
    if given := document.option("DEMA", "MULT"):
        given.rewrite(["Demand", "Multiplier", _number(growth * float(given.word(2)))])
    else:
        document.append("OPTIONS", ["Demand", "Multiplier", _number(growth)])


def _set_pump_curve(
    document: Document, network: Network, pump: str, flow: float, head: float
) -> None:
    """Give a pump a new curve through one point."""
    curve = unused(pump, document.ids("CURVES"), "_duty")
    duty = [_number(flow / network.flow_factor), _number(head / network.length_unit)]
    document.append("CURVES", [curve, *duty])
    id_in_text = network.renamed.get(pump, pump)
    row = next(row for row in document.rows("PUMPS") if row.tokens[0] == id_in_text)
    row.rewrite([*row.tokens[:3], "HEAD", curve])


def _split(
    document: Document,
    network: Network,
    pipe: int,
    row: Row,
    segment: SecondSegment,
    name: str,
    joint: str,
) -> None:
    """Cut a pipe at the new junction `joint`, and add its second segment as the pipe `name`.

    The pipe keeps its ID, status and minor loss on the segment at its start node.
    """
    first_share = 1 - segment.length / network.length[pipe]
    ends = [network.start[pipe], network.end[pipe]]
    levels = network.elevation[ends]
    if max(ends) >= network.n_junctions:  # a reservoir's "elevation" is its water level
        levels[:] = levels.min()
    level = (levels[0] + first_share * (levels[1] - levels[0])) / network.length_unit
    document.append("JUNCTIONS", [joint, _number(level), "0"])

    first_length = _number((network.length[pipe] - segment.length) / network.length_unit)
    second_length = _number(segment.length / network.length_unit)
    size = _size_fields(network, segment.diameter, segment.roughness)
    document.append("PIPES", [name, joint, row.tokens[2], second_length, *size, "0", "Open"])
    row.rewrite([*row.tokens[:2], joint, first_length, *row.tokens[4:]])

    path = np.array([network.xy[ends[0]], *network.vertices.get(pipe, []), network.xy[ends[1]]])
    if not np.isnan(path).any():
        _draw_split(document, path, first_share, row.tokens[0], name, joint)


def _draw_split(
    document: Document, path: np.ndarray, first_share: float, first: str, second: str, joint: str
) -> None:
    """Place the joint along the pipe's path, and give the vertices beyond it to the second segment."""
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(path, axis=0).T))]
    joint_distance = first_share * along[-1]
    point = [_number(np.interp(joint_distance, along, axis)) for axis in path.T]
    document.append("COORDINATES", [joint, *point])
    vertices = [row for row in document.rows("VERTICES") if row.tokens[0] == first]
    for vertex, distance in zip(vertices, along[1:-1], strict=True):
        if distance > joint_distance:
            vertex.rewrite([second, *vertex.tokens[1:]])


def to_bytes(network: Network, text: str) -> bytes:
    """Return the text in the user's code page and line ends. Unicode forms become plain UTF-8."""
    return text.replace("\n", network.newline).encode(network.encoding, "replace")
