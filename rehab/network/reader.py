"""From a user's .inp to a network, or to a list of everything wrong with it."""

from itertools import product
from pathlib import Path

import numpy as np

from rehab.errors import count, refuse, some
from rehab.network.document import HYDRAULIC, LINKS, NODES, Document, fields, is_number
from rehab.network.mend import mend, safe_ids
from rehab.network.model import Network, Tanks
from rehab.network.validate import FLOW_UNITS, problems_in
from rehab.network.versions import US_UNITS, needs_2_3, pressure_controls
from rehab.tables.text import Text, read_text
from rehab.units import FOOT, INCH

_FILE_OPTIONS = ("HYDR", "MAP", "VERI", "QUAL")  # they name files, or play no part in hydraulics


def read_network(path: Path, encoding: str | None = None) -> Network:
    return parse_network(read_text(path, encoding), path.name)


def parse_network(text: Text, name: str) -> Network:
    document = Document(name, text.content)
    notes, problems = mend(document)
    refuse(problems + problems_in(document))
    nodes = list(document.rows(*NODES))
    links = list(document.rows(*LINKS))
    node_ids = [r.tokens[0] for r in nodes]
    link_ids = [r.tokens[0] for r in links]
    node_at = {node: i for i, node in enumerate(node_ids)}
    link_at = {link: i for i, link in enumerate(link_ids)}
    pipes = list(document.rows("PIPES"))
    n_junctions = sum(1 for _ in document.rows("JUNCTIONS"))
    units = document.option("UNIT")
    formula = document.option("HEADL")
    unit = units.word(1) if units else "GPM"
    headloss = formula.word(1) if formula else "H-W"
    us = unit in US_UNITS
    metre = FOOT if us else 1.0

    def column(at: int) -> np.ndarray:
        return np.array([float(r.tokens[at]) if is_number(r.word(at)) else 0.0 for r in pipes])

    kinds = ["CV" if "CV" in (r.word(6), r.word(7)) else "PIPE" for r in pipes]
    kinds += ["PUMP" for _ in document.rows("PUMPS")] + [r.word(4) for r in document.rows("VALVES")]
    closed = np.zeros(len(links), bool)
    closed[: len(pipes)] = ["CLOSED" in (r.word(6), r.word(7)) for r in pipes]
    for row in document.rows("STATUS"):
        link = link_at[row.tokens[0]]
        stopped = kinds[link] == "PUMP" and is_number(row.word(1)) and float(row.tokens[1]) == 0
        closed[link] = row.word(1) == "CLOSED" or stopped
    xy, vertices = _drawing(document, node_at, link_at, notes)
    tanks = {r.tokens[0] for r in document.rows("TANKS") if len(r.tokens) > 3}
    base = _base_demands(document, node_at)[:n_junctions]
    arrays = {
        "elevation": np.array([float(r.tokens[1]) for r in nodes]) * metre,
        "is_tank": np.array([node in tanks for node in node_ids]),
        "draws": base > 0,
        "kind": np.array(kinds),
        "start": np.array([node_at[r.tokens[1]] for r in links]),
        "end": np.array([node_at[r.tokens[2]] for r in links]),
        "closed": closed,
        "controlled": _controlled(document, link_at),
        "length": column(3) * metre,
        "diameter": column(4) * (INCH if us else 1e-3),
        "roughness": column(5) * (metre if headloss == "D-W" else 1.0),
        "minor_loss": column(6),
        "xy": xy,
    }
    tags = {
        r.tokens[1]: r.tokens[2] for r in document.rows("TAGS") if r.word(0) == "LINK" and r.word(2)
    }
    moving = _tanks(document, node_at, metre)
    tank_at = {node_ids[node]: at for at, node in enumerate(moving.node.tolist())}
    switches = [
        (tank_at[node], link_at[link])
        for watched, operated in _operations(document)
        for node, link in product(watched, operated)
        if node in tank_at and link in link_at
    ]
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
        flow_unit=FLOW_UNITS[unit],
        headloss=headloss,
        node_ids=node_ids,
        n_junctions=n_junctions,
        link_ids=link_ids,
        n_pipes=len(pipes),
        vertices=vertices,
        tags=tags,
        tanks=moving,
        tank_switches=sorted(set(switches)),
        needs_2_3=needs_2_3(document, notes),
        pressure_controlled=bool(pressure_controls(document)),
        notes=notes,
        **arrays,
    )
    _refuse_unsupplied(network, base != 0, [row.line for row in nodes])
    return network


def _drawing(
    document: Document, node_at: dict[str, int], link_at: dict[str, int], notes: list[str]
) -> tuple[np.ndarray, dict[int, list[tuple[float, float]]]]:
    xy = np.full((len(node_at), 2), np.nan)
    vertices: dict[int, list[tuple[float, float]]] = {}
    unreadable = []
    for section in ("COORDINATES", "VERTICES"):
        for row in document.rows(section):
            if not (is_number(row.word(1)) and is_number(row.word(2))):
                unreadable.append(row.line)
                row.drop()
            elif section == "COORDINATES":
                xy[node_at[row.tokens[0]]] = float(row.tokens[1]), float(row.tokens[2])
            else:
                point = float(row.tokens[1]), float(row.tokens[2])
                vertices.setdefault(link_at[row.tokens[0]], []).append(point)
    if unreadable:
        notes.append(f"{document.name}: the coordinates on line {some(unreadable)} are unreadable.")
    return xy, vertices


def _operations(document: Document) -> list[tuple[list[str], list[str]]]:
    """For each control and rule, the nodes that it watches and the links that it operates."""
    found = [
        (row.tokens[5:6] if row.word(3) == "IF" else [], row.tokens[1:2])
        for row in document.rows("CONTROLS")
    ]
    acting = False
    for row in document.rows("RULES"):
        acting = row.word(0) in ("THEN", "ELSE") or (acting and row.word(0) == "AND")
        if row.word(0) == "RULE" or not found:
            found.append(([], []))
        elif acting:
            found[-1][1].extend(row.tokens[2:3])
        elif row.word(1) in ("NODE", "TANK"):
            found[-1][0].extend(row.tokens[2:3])
    return found


def _controlled(document: Document, link_at: dict[str, int]) -> np.ndarray:
    """Links that a control, a rule or a speed pattern operates."""
    names = [link for _, operated in _operations(document) for link in operated]
    names += [
        r.tokens[0] for r in document.rows("PUMPS") if "PATTERN" in map(str.upper, r.tokens[3:])
    ]
    controlled = np.zeros(len(link_at), bool)
    controlled[[link_at[name] for name in names if name in link_at]] = True
    return controlled


def _base_demands(document: Document, node_at: dict[str, int]) -> np.ndarray:
    """[DEMANDS] replaces the demand in [JUNCTIONS]."""
    base = np.zeros(len(node_at))
    for row in document.rows("JUNCTIONS"):
        base[node_at[row.tokens[0]]] = float(row.word(2) or 0)
    rows = [row for row in document.rows("DEMANDS") if row.tokens[0] in node_at]
    base[[node_at[row.tokens[0]] for row in rows]] = 0
    for row in rows:
        base[node_at[row.tokens[0]]] += float(row.tokens[1])
    return base


def _refuse_unsupplied(network: Network, drawn: np.ndarray, lines: list[int]) -> None:
    adrift = network.cut_off(np.ones(len(network.link_ids), bool))
    shut = network.closed & ~network.controlled
    behind = network.cut_off(~shut)
    inside = np.r_[behind, np.zeros(len(network.node_ids) - len(behind), bool)]
    gates = np.flatnonzero(shut & (inside[network.start] != inside[network.end]))
    cure = f"Open one of {some(network.link_ids[i] for i in gates)}, or remove the demand."
    refuse(
        [
            f"{network.name}, line {lines[i]}: the junction {network.node_ids[i]} "
            + (
                "has no path to a reservoir or tank. Connect or remove it."
                if adrift[i]
                else f"draws water behind closed links. {cure}"
            )
            for i in np.flatnonzero(adrift | (behind & drawn))
        ]
    )


def _cautions(document: Document, text: Text, renamed: dict[str, str]) -> list[str]:
    name = document.name
    notes = []
    if document.option("UNIT") is None:
        notes.append(
            f"{name} names no flow units, so EPANET's default applies: gpm, feet and inches."
        )
    if text.guessed:
        notes.append(f"{name} is not Unicode and was read as {text.encoding}.")
    if renamed:
        notes.append(
            f"EPANET cannot hold {count(len(renamed), 'ID')} (too long, or with a space). Results "
            f"keep them; exported models write {some(f'{a} as {b}' for a, b in renamed.items())}."
        )
    for row in document.rows("TANKS"):
        if len(row.tokens) > 5 and float(row.tokens[5]) == 0:
            notes.append(
                f"{document.place(row)}: the tank {row.tokens[0]} has no diameter, so EPANET holds "
                "its level fixed. Give it one if it should fill and drain."
            )
    return notes


def _tanks(document: Document, node_at: dict[str, int], metre: float) -> Tanks:
    rows = [r for r in document.rows("TANKS") if len(r.tokens) > 5 and float(r.tokens[5]) > 0]
    rows = [row for row in rows if float(row.tokens[4]) > float(row.tokens[3])]
    levels = np.array([[float(token) for token in row.tokens[2:5]] for row in rows]).reshape(-1, 3)
    return Tanks(np.array([node_at[row.tokens[0]] for row in rows], int), *(levels.T * metre))


def _solver_rows(document: Document) -> dict[str, str]:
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
