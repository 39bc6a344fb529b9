"""A scheme of her own: whatever a copy of her model has that the model has not."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from rehab.errors import InputError, count, some
from rehab.network.document import LINKS, NODES, Document, is_number
from rehab.network.drafting import Draft
from rehab.network.model import Network
from rehab.network.reader import read_network
from rehab.scenario.files import locate
from rehab.scenario.remedies import Remedies
from rehab.studies.context.setup import Setup
from rehab.studies.remedies.remedy import Costs, Remedy

USUAL_LIFE = 50
"""Illustrative."""
_NOUNS = dict(
    zip((*NODES, *LINKS), ("junction", "reservoir", "tank", "pipe", "pump", "valve"), strict=True)
)
_BY_ID = (
    *NODES,
    *LINKS,
    "CURVES",
    "PATTERNS",
    "STATUS",
    "DEMANDS",
    "EMITTERS",
    "COORDINATES",
    "VERTICES",
)
"""Sections whose rows begin with the ID that they are of."""
_AS_A_WHOLE = ("CONTROLS", "RULES")
SAME_NUMBER = 1e-4
"""Of a value. A program that saves the copy may round it by this much."""
Rows = list[list[str]]


class Difference(NamedTuple):
    """The copy's rows for one ID of one section; or with no ID, for the whole section."""

    section: str
    name: str
    rows: Rows
    is_new: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Scheme(Remedy):
    differences: tuple[Difference, ...]

    def draw(self, draft: Draft, is_built: bool) -> None:
        document = draft.document
        new_links = {one.name for one in self.differences if one.is_new and one.section in LINKS}
        new_nodes = {one.name for one in self.differences if one.is_new and one.section in NODES}
        for section, name, rows, is_new in self.differences:
            is_drawing = section in ("COORDINATES", "VERTICES") and name in new_links | new_nodes
            if (
                is_built
                or is_drawing
                or (is_new and section in (*NODES, *LINKS, "CURVES", "PATTERNS"))
            ):
                _put(document, section, name, rows if is_built else _idle(section, rows))
        for link in () if is_built else sorted(new_links):
            document.append("STATUS", [link, "Closed"])

    def in_words(self, setup: Setup) -> str:
        parts = []
        for verb, is_new in (("adds", True), ("changes", False)):
            sections = [one.section for one in self.differences if one.is_new == is_new]
            counts = [
                count(sections.count(key), noun) for key, noun in _NOUNS.items() if key in sections
            ]
            if counts:
                parts.append(f"{verb} {some(counts)}")
        what = " and ".join(parts) or "changes how the model is run"
        return f'your scheme "{self.settings.name or self.settings.network}", which {what}'


def _idle(section: str, rows: Rows) -> Rows:
    """A new junction draws nothing, and a new pipe has a status that can be closed."""
    if section == "JUNCTIONS":
        return [[*row[:2], "0"] for row in rows]
    if section == "PIPES":
        return [[*row[:6], "0", "Open"] for row in rows]
    return rows


def _put(document: Document, section: str, name: str, rows: Rows) -> None:
    """In place of the section's rows for this ID, or with none of all its rows. The order is kept."""
    old = [row for row in document.rows(section) if row.tokens[0] == name or not name]
    for row, tokens in zip(old, rows, strict=False):
        row.rewrite(tokens)
    for row in old[len(rows) :]:
        row.drop()
    for tokens in rows[len(old) :]:
        document.append(section, tokens)


def candidates(setup: Setup, settings: Remedies) -> list[Remedy]:
    """The scheme itself. A copy that has lost part of the model, or is in other units, is refused."""
    scenario = setup.scenario
    network = setup.network
    file = str(settings.network)
    copy = read_network(locate(scenario, file), scenario.hints(file).encoding)
    if (copy.flow_unit, copy.headloss) != (network.flow_unit, network.headloss):
        raise InputError(
            f"{copy.name}: has other units or another head-loss formula than {network.name}. Use the same."
        )
    lost = sorted({*network.node_ids} - {*copy.node_ids}) + sorted(
        {*network.link_ids} - {*copy.link_ids}
    )
    if lost:
        raise InputError(
            f"{copy.name}: lacks {some(lost)}, which {network.name} has. Keep each, and close what the scheme gives up."
        )
    differences = _differences(Document(network.name, network.text), Document(copy.name, copy.text))
    if all(one.section in ("COORDINATES", "VERTICES") for one in differences):
        raise InputError(
            f"{copy.name}: does not differ from {network.name}. Draw the scheme in it."
        )
    changed = [one for one in differences if one.section in LINKS]
    ends = [node for one in changed for node in one.rows[0][1:3] if node in network.junction_index]
    scheme = Scheme(
        settings=settings,
        place=settings.name or PurePath(file).stem,
        can_wait=not _resizes_a_pipe(network, copy),
        costs=Costs(
            float(settings.price or 0),
            settings.running_cost or 0,
            float(settings.life or USUAL_LIFE),
        ),
        node=network.junction_index[ends[0]] if ends else 0,
        pipes=frozenset(
            network.pipe_index[one.name] for one in changed if one.name in network.pipe_index
        ),
        differences=tuple(differences),
    )
    return [scheme]


def _resizes_a_pipe(network: Network, copy: Network) -> bool:
    """Whether a pipe of the model has another bore or roughness in the copy. A plan ages each from one state."""
    same = [copy.pipe_index.get(name, 0) for name in network.pipe_ids]
    return not np.allclose(network.pipes[:2], copy.pipes.take(np.array(same))[:2], SAME_NUMBER, 0)


def _differences(model: Document, copy: Document) -> list[Difference]:
    found = []
    for section in _BY_ID:
        before = _by_id(model, section)
        after = _by_id(copy, section)
        for name in {**after, **before}:
            if not _are_alike(before.get(name, []), after.get(name, [])):
                found.append(Difference(section, name, after.get(name, []), name not in before))
    for section in _AS_A_WHOLE:
        old, new = ([["", *row.tokens] for row in one.rows(section)] for one in (model, copy))
        if not _are_alike(old, new):
            found.append(Difference(section, "", [row[1:] for row in new], False))
    return found


def _by_id(document: Document, section: str) -> dict[str, Rows]:
    rows: dict[str, Rows] = {}
    for row in document.rows(section):
        rows.setdefault(row.tokens[0], []).append(row.tokens)
    return rows


def _are_alike(one: Rows, other: Rows) -> bool:
    """Whether they say the same, though a program has saved one with other digits, case or defaults."""
    first, second = (_values(rows) for rows in (one, other))
    return len(first) == len(second) and all(map(_is_same_field, first, second))


def _values(rows: Rows) -> list[str]:
    """The fields after each row's first, less those at the end that say no more than their default."""
    fields = [field.upper() for row in rows for field in row[1:]]
    is_one_row = len(rows) == 1
    while (
        is_one_row and len(fields) > 1 and (fields[-1] == "OPEN" or _is_same_field(fields[-1], "0"))
    ):
        fields.pop()
    return fields


def _is_same_field(one: str, other: str) -> bool:
    if is_number(one) and is_number(other):
        return abs(float(one) - float(other)) <= SAME_NUMBER * max(abs(float(one)), 1)
    return one == other
