"""From a user's .inp to a network, or to a list of everything wrong with it."""

from pathlib import Path

import numpy as np

from rehab.errors import count, refuse, some
from rehab.network.controls import (
    controlled_links,
    impossible_speeds,
    pressure_controls,
    tank_switches,
)
from rehab.network.document import HYDRAULIC, LINKS, NODES, Document, Row, fields, is_number
from rehab.network.ids import safe_ids
from rehab.network.mend import mend
from rehab.network.model import MILLIMETRE, Network, Tanks
from rehab.network.validate import FLOW_UNITS, problems_in
from rehab.network.versions import US_UNITS, flow_unit_of, headloss_of, needs_2_3
from rehab.tables.text import Text, read_text
from rehab.units import FOOT, INCH

_FILE_OPTIONS = ("HYDR", "MAP", "VERI", "QUAL")
"""The options that the solver is not given: they name files, or play no part in hydraulics."""


def read_network(path: Path, encoding: str | None = None) -> Network:
    """Read an .inp file into a network, as `parse_network` does for its text."""
    return parse_network(read_text(path, encoding), path.name)


def parse_network(text: Text, name: str) -> Network:
    """Return the network of an .inp's text, in SI, or raise an `InputError` that lists its problems.

    `name` is what messages call the file.
    """
    document = Document(name, text.content)
    notes, problems = mend(document)
    refuse(problems + problems_in(document))

    nodes = list(document.rows(*NODES))
    node_ids = [row.tokens[0] for row in nodes]
    link_ids = [row.tokens[0] for row in document.rows(*LINKS)]
    node_index = _index_of(node_ids)
    link_index = _index_of(link_ids)
    n_junctions = len(list(document.rows("JUNCTIONS")))
    length_unit, diameter_unit, roughness_unit = _units(document)

    xy, vertices = _drawing(document, node_index, link_index, notes)
    base_demand = _base_demands(document, node_index)[:n_junctions]
    pipes = list(document.rows("PIPES"))
    kinds = _link_kinds(document)
    arrays = {
        "elevation": _column(nodes, 1) * length_unit,
        "is_tank": _is_tank(document, node_ids),
        "draws": base_demand > 0,
        "kind": np.array(kinds),
        "start": _end_nodes(document, node_index, 1),
        "end": _end_nodes(document, node_index, 2),
        "closed": _closed_links(document, link_index, kinds),
        "controlled": controlled_links(document, link_index),
        "length": _column(pipes, 3) * length_unit,
        "diameter": _column(pipes, 4) * diameter_unit,
        "roughness": _column(pipes, 5) * roughness_unit,
        "minor_loss": _column(pipes, 6),
        "xy": xy,
    }
    tags = _link_tags(document)
    tanks = _tanks(document, node_index, length_unit)
    tank_index = _index_of([node_ids[node] for node in tanks.node.tolist()])
    switches = tank_switches(document, tank_index, link_index)
    speeds = tuple(impossible_speeds(document))

    # Everything above has the user's IDs. From here on, the document has those that EPANET gets.
    encoding = "utf-8" if text.encoding.lower().startswith("utf") else text.encoding
    renamed = safe_ids(document, encoding)
    notes += _cautions(document, text, renamed)
    network = Network(
        name=name,
        text=document.render(),
        encoding=encoding,
        newline=text.newline,
        renamed=renamed,
        solver_rows=_solver_rows(document),
        flow_unit=FLOW_UNITS[flow_unit_of(document)],
        headloss=headloss_of(document),
        node_ids=node_ids,
        n_junctions=n_junctions,
        link_ids=link_ids,
        n_pipes=len(pipes),
        vertices=vertices,
        tags=tags,
        tanks=tanks,
        tank_switches=switches,
        needs_2_3=needs_2_3(document, notes),
        pressure_controlled=bool(pressure_controls(document)),
        notes=notes,
        impossible_speeds=speeds,
        **arrays,
    )
    _refuse_unsupplied(network, base_demand != 0, [row.line for row in nodes])
    return network


def _index_of(ids: list[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(ids)}


def _units(document: Document) -> tuple[float, float, float]:
    """Return what the file's lengths, diameters and roughnesses are multiplied by."""
    if flow_unit_of(document) not in US_UNITS:
        return 1.0, MILLIMETRE, 1.0
    roughness_unit = FOOT if headloss_of(document) == "D-W" else 1.0
    return FOOT, INCH, roughness_unit


def _column(rows: list[Row], position: int) -> np.ndarray:
    """Return one field of each row as a number; zero where it is missing or is a word."""
    return np.array(
        [float(row.tokens[position]) if is_number(row.word(position)) else 0.0 for row in rows]
    )


def _is_tank(document: Document, node_ids: list[str]) -> np.ndarray:
    """Return, by node, whether it is a tank. A short row of [TANKS] is a reservoir, as in EPANET 1."""
    tanks = {row.tokens[0] for row in document.rows("TANKS") if len(row.tokens) > 3}
    return np.array([node in tanks for node in node_ids])


def _end_nodes(document: Document, node_index: dict[str, int], position: int) -> np.ndarray:
    """Return the index of the node that each link names in this field."""
    return np.array([node_index[row.tokens[position]] for row in document.rows(*LINKS)])


def _has_status(pipe: Row, status: str) -> bool:
    """Return whether a pipe's row ends in this status, with or without a minor loss before it."""
    return status in (pipe.word(6), pipe.word(7))


def _link_kinds(document: Document) -> list[str]:
    """Return, for each link, PIPE, CV, PUMP or the valve's type."""
    pipes = ["CV" if _has_status(row, "CV") else "PIPE" for row in document.rows("PIPES")]
    pumps = ["PUMP" for _ in document.rows("PUMPS")]
    valves = [row.word(4) for row in document.rows("VALVES")]
    return pipes + pumps + valves


def _closed_links(document: Document, link_index: dict[str, int], kinds: list[str]) -> np.ndarray:
    """Return, by link, whether it starts closed. [STATUS] overrides a pipe's own row."""
    closed = np.zeros(len(kinds), bool)
    closed_pipes = [_has_status(row, "CLOSED") for row in document.rows("PIPES")]
    closed[: len(closed_pipes)] = closed_pipes
    for row in document.rows("STATUS"):
        link = link_index[row.tokens[0]]
        is_stopped = kinds[link] == "PUMP" and is_number(row.word(1)) and float(row.tokens[1]) == 0
        closed[link] = row.word(1) == "CLOSED" or is_stopped
    return closed


def _link_tags(document: Document) -> dict[str, str]:
    rows = [row for row in document.rows("TAGS") if row.word(0) == "LINK" and row.word(2)]
    return {row.tokens[1]: row.tokens[2] for row in rows}


def _drawing(
    document: Document, node_index: dict[str, int], link_index: dict[str, int], notes: list[str]
) -> tuple[np.ndarray, dict[int, list[tuple[float, float]]]]:
    """Return the nodes' coordinates (NaN if not given) and the links' vertices.

    Rows that cannot be read are dropped, with a note.
    """
    xy = np.full((len(node_index), 2), np.nan)
    vertices: dict[int, list[tuple[float, float]]] = {}
    unreadable = []
    for section in ("COORDINATES", "VERTICES"):
        for row in document.rows(section):
            if not (is_number(row.word(1)) and is_number(row.word(2))):
                unreadable.append(row.line)
                row.drop()
            elif section == "COORDINATES":
                xy[node_index[row.tokens[0]]] = float(row.tokens[1]), float(row.tokens[2])
            else:
                point = float(row.tokens[1]), float(row.tokens[2])
                vertices.setdefault(link_index[row.tokens[0]], []).append(point)
    if unreadable:
        notes.append(f"{document.name}: the coordinates on line {some(unreadable)} are unreadable.")
    return xy, vertices


def _base_demands(document: Document, node_index: dict[str, int]) -> np.ndarray:
    """Return each node's base demand in the file's units. [DEMANDS] replaces that in [JUNCTIONS]."""
    base = np.zeros(len(node_index))
    for row in document.rows("JUNCTIONS"):
        base[node_index[row.tokens[0]]] = float(row.word(2) or 0)
    rows = [row for row in document.rows("DEMANDS") if row.tokens[0] in node_index]
    base[[node_index[row.tokens[0]] for row in rows]] = 0
    for row in rows:
        base[node_index[row.tokens[0]]] += float(row.tokens[1])
    return base


def _refuse_unsupplied(network: Network, has_demand: np.ndarray, lines: list[int]) -> None:
    """Refuse junctions with no path to a source, and demands behind links that never open."""
    is_disconnected = network.cut_off(np.ones(len(network.link_ids), bool))
    always_closed = ~network.is_ever_open
    is_closed_off = network.cut_off(network.is_ever_open)
    n_sources = len(network.node_ids) - network.n_junctions
    inside = np.r_[is_closed_off, np.zeros(n_sources, bool)]
    boundary = np.flatnonzero(always_closed & (inside[network.start] != inside[network.end]))
    cure = f"Open one of {some(network.link_ids[link] for link in boundary)}, or remove the demand."
    problems = []
    for junction in np.flatnonzero(is_disconnected | (is_closed_off & has_demand)):
        if is_disconnected[junction]:
            fault = "has no path to a reservoir or tank. Connect or remove it."
        else:
            fault = f"draws water behind closed links. {cure}"
        place = f"{network.name}, line {lines[junction]}"
        problems.append(f"{place}: the junction {network.node_ids[junction]} {fault}")
    refuse(problems)


def _cautions(document: Document, text: Text, renamed: dict[str, str]) -> list[str]:
    """Return notes on what was assumed or renamed, and on tanks whose level cannot move."""
    name = document.name
    notes = []
    if document.option("UNIT") is None:
        notes.append(
            f"{name} names no flow units, so EPANET's default applies: gpm, feet and inches."
        )
    if text.guessed:
        notes.append(f"{name} is not Unicode and was read as {text.encoding}.")
    if renamed:
        changes = some(f"{old} as {new}" for old, new in renamed.items())
        notes.append(
            f"EPANET cannot hold {count(len(renamed), 'ID')} (too long, or with a space). Results "
            f"keep them; exported models write {changes}."
        )
    for row in document.rows("TANKS"):
        if len(row.tokens) > 5 and float(row.tokens[5]) == 0:
            notes.append(
                f"{document.place(row)}: the tank {row.tokens[0]} has no diameter, so EPANET holds "
                "its level fixed. Give it one if it should fill and drain."
            )
    return notes


def _tanks(document: Document, node_index: dict[str, int], length_unit: float) -> Tanks:
    """Return the tanks that have a diameter, and a highest level above their lowest."""
    rows = [row for row in document.rows("TANKS") if len(row.tokens) > 5]
    rows = [row for row in rows if float(row.tokens[5]) > 0]
    rows = [row for row in rows if float(row.tokens[4]) > float(row.tokens[3])]
    nodes = np.array([node_index[row.tokens[0]] for row in rows], int)
    levels = np.array([list(map(float, row.tokens[2:5])) for row in rows]).reshape(-1, 3)
    initial, empty, full = levels.T * length_unit
    return Tanks(nodes, initial, empty, full)


def _solver_rows(document: Document) -> dict[str, str]:
    """Return the text of each hydraulic section, with each row's line number as its comment."""
    sections = {}
    for section in HYDRAULIC:
        lines = [
            f"{' '.join(part)} ;{row.line}\n"
            for row in document.rows(section)
            if not (section == "OPTIONS" and row.word(0).startswith(_FILE_OPTIONS))
            for part in fields(row.tokens, section)
        ]
        sections[section] = "".join(lines)
    return sections
