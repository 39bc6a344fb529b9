"""From a user's .inp to a network, or to a list of everything wrong with it."""

from pathlib import Path

import numpy as np

from rehab.errors import count, refuse, some
from rehab.network.document import HYDRAULIC, LINKS, NODES, Document, fields, is_number
from rehab.network.mend import mend, safe_ids
from rehab.network.model import Network
from rehab.network.validate import FLOW_UNITS, problems_in
from rehab.scenario.text import Text, read_text
from rehab.scenario.units import FOOT, INCH

_FILE_OPTIONS = ("HYDR", "MAP", "VERI", "QUAL")  # they name files, or play no part in hydraulics


def read_network(path: Path, encoding: str | None = None) -> Network:
    return parse_network(read_text(path, encoding), path.name)


def parse_network(text: Text, name: str) -> Network:
    document = Document(name, text.content)
    notes, problems = mend(document)
    refuse(problems + problems_in(document))
    nodes, links = list(document.rows(*NODES)), list(document.rows(*LINKS))
    node_ids, link_ids = [r.tokens[0] for r in nodes], [r.tokens[0] for r in links]
    node_at = {node: i for i, node in enumerate(node_ids)}
    link_at = {link: i for i, link in enumerate(link_ids)}
    pipes = list(document.rows("PIPES"))
    n_junctions = sum(1 for _ in document.rows("JUNCTIONS"))
    units, formula = document.option("UNIT"), document.option("HEADL")
    unit = units.word(1) if units else "GPM"
    headloss = formula.word(1) if formula else "H-W"
    us = unit in ("CFS", "GPM", "MGD", "IMGD", "AFD")
    metre = FOOT if us else 1.0

    def column(at: int) -> np.ndarray:
        return np.array([float(r.tokens[at]) if is_number(r.word(at)) else 0.0 for r in pipes])

    kinds = ["CV" if "CV" in (r.word(6), r.word(7)) else "PIPE" for r in pipes]
    kinds += ["PUMP" for _ in document.rows("PUMPS")] + [r.word(4) for r in document.rows("VALVES")]
    closed = np.zeros(len(links), bool)
    closed[: len(pipes)] = ["CLOSED" in (r.word(6), r.word(7)) for r in pipes]
    for row in document.rows("STATUS"):
        closed[link_at[row.tokens[0]]] = row.word(1) == "CLOSED"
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
    encoding = "utf-8" if text.encoding.lower().startswith("utf") else text.encoding
    renamed = safe_ids(document, encoding)
    notes += _cautions(document, text, renamed, unit, us)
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


def _controlled(document: Document, link_at: dict[str, int]) -> np.ndarray:
    """Links that a control, a rule or a speed pattern operates."""
    names = [row.tokens[1] for row in document.rows("CONTROLS") if row.word(1)]
    names += [
        r.tokens[0] for r in document.rows("PUMPS") if "PATTERN" in map(str.upper, r.tokens[3:])
    ]
    acting = False
    for row in document.rows("RULES"):
        acting = row.word(0) in ("THEN", "ELSE") or (acting and row.word(0) == "AND")
        names += row.tokens[2:3] if acting else []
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


def _cautions(
    document: Document, text: Text, renamed: dict[str, str], unit: str, us: bool
) -> list[str]:
    name, notes = document.name, []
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
    pressure = next(
        (
            r.word(1)
            for r in document.rows("OPTIONS")
            if r.word(0)[:4] == "PRES" and len(r.tokens) == 2
        ),
        "",
    )
    if pressure and pressure not in (("PSI",) if us else ("METERS", "KPA")):
        notes.append(
            f"{name}: pressure settings are read in {pressure}, as EPANET 2.3 does and 2.2 does not."
        )
    if (
        unit == "CMS"
        or any(document.rows("LEAKAGE"))
        or document.option("BACK")
        or any(row.word(4) == "PCV" for row in document.rows("VALVES"))
    ):
        notes.append(f"{name} uses features of EPANET 2.3, so its exports do not open in 2.2.")
    if not us and any(row.word(3) == "POWER" for row in document.rows("PUMPS")):
        notes.append(
            "EPANET 2.3.5 itself makes constant-power pumps in metric models 34% too strong. "
            "These results are corrected for that, and agree with EPANET 2.2."
        )
    return notes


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
