"""Which nodes a model's controls and rules watch, which links they operate, and at what speeds."""

from itertools import product
from typing import NamedTuple

import numpy as np

from rehab.network.document import Document, Row, is_number

HIGHEST_SPEED = 3.0
"""No real pump is driven at more than this multiple of its normal speed."""


class PumpSpeed(NamedTuple):
    """A relative speed that a row of the model gives to a pump."""

    pump: str
    speed: float
    place: str
    """The file and the line."""


class _Operation(NamedTuple):
    """One control or rule, by the IDs that it names."""

    watched_nodes: list[str]
    operated_links: list[str]


def controlled_links(document: Document, link_index: dict[str, int]) -> np.ndarray:
    """Return, by link, whether a control, a rule or a speed pattern operates it."""
    names = [link for operation in _operations(document) for link in operation.operated_links]
    for row in document.rows("PUMPS"):
        if "PATTERN" in map(str.upper, row.tokens[3:]):
            names.append(row.tokens[0])
    controlled = np.zeros(len(link_index), bool)
    controlled[[link_index[name] for name in names if name in link_index]] = True
    return controlled


def tank_switches(
    document: Document, tank_index: dict[str, int], link_index: dict[str, int]
) -> list[tuple[int, int]]:
    """Return the sorted pairs of a tank and a link that its level operates, by their indices."""
    switches = set()
    for operation in _operations(document):
        for node, link in product(operation.watched_nodes, operation.operated_links):
            if node in tank_index and link in link_index:
                switches.add((tank_index[node], link_index[link]))
    return sorted(switches)


def pressure_controls(document: Document) -> list[Row]:
    """Return the rows of [CONTROLS] that act on the pressure at a junction."""
    junctions = document.ids("JUNCTIONS")
    return [
        row
        for row in document.rows("CONTROLS")
        if row.word(3) == "IF" and junctions.intersection(row.tokens[5:6])
    ]


def impossible_speeds(document: Document) -> list[PumpSpeed]:
    """Return each speed that no pump could run at, such as 75 where 0.75 or 75 kW was meant."""
    pumps = document.ids("PUMPS")
    speeds = []
    for row in document.rows("PUMPS", "STATUS", "CONTROLS", "RULES"):
        link, setting = _link_and_setting(row)
        if link in pumps and is_number(setting) and float(setting) > HIGHEST_SPEED:
            speeds.append(PumpSpeed(link, float(setting), document.place(row)))
    return speeds


def _link_and_setting(row: Row) -> tuple[str, str]:
    """Return the link that a row sets and the setting that it gives; empty texts if it sets none."""
    tokens = row.tokens
    words = [token.upper() for token in tokens]
    if "SPEED" in words[3:-1]:  # id from to ... SPEED value
        return tokens[0], tokens[words.index("SPEED", 3) + 1]
    if len(tokens) == 2:  # id value
        return tokens[0], tokens[1]
    if row.word(3) in ("IF", "AT"):  # LINK id value IF ...
        return tokens[1], tokens[2]
    if row.word(3) == "SETTING" and row.word(4) in ("IS", "="):  # THEN PUMP id SETTING IS value
        return tokens[2], tokens[-1]
    return "", ""


def _operations(document: Document) -> list[_Operation]:
    """Return an operation for each control, and then for each rule."""
    operations = [_of_control(row) for row in document.rows("CONTROLS")]
    is_action = False
    for row in document.rows("RULES"):
        keyword = row.word(0)
        if keyword != "AND":  # which continues the premises or the actions before it
            is_action = keyword in ("THEN", "ELSE")
        if keyword == "RULE" or not operations:
            operations.append(_Operation([], []))
        elif is_action:
            operations[-1].operated_links.extend(row.tokens[2:3])
        elif row.word(1) in ("NODE", "TANK"):
            operations[-1].watched_nodes.extend(row.tokens[2:3])
    return operations


def _of_control(row: Row) -> _Operation:
    """Read "LINK id status IF NODE id ...". A control that acts at a time watches no node."""
    watched_nodes = row.tokens[5:6] if row.word(3) == "IF" else []
    return _Operation(watched_nodes, row.tokens[1:2])
