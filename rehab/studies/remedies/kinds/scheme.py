"""A scheme of the user's own: whatever a copy of the model has that the model has not."""

from collections.abc import Container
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
"""Sections that are compared, and replaced, whole."""
_DRAWING = ("COORDINATES", "VERTICES")
_DEFINITIONS = (*NODES, *LINKS, "CURVES", "PATTERNS")
"""Sections whose new rows are in the model even when the scheme is not built."""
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
    """The differences between the model and the user's copy of it."""

    differences: tuple[Difference, ...]

    def draw(self, draft: Draft, is_built: bool) -> None:
        """Put every difference in the model; if it is not built, only what is new, with its links closed."""
        document = draft.document
        if is_built:
            for section, name, rows, _ in self.differences:
                _put(document, section, name, rows)
            return
        new_links = self._new_ids(LINKS)
        new_elements = new_links | self._new_ids(NODES)
        for section, name, rows, is_new in self.differences:
            draws_new_element = section in _DRAWING and name in new_elements
            if draws_new_element or (is_new and section in _DEFINITIONS):
                _put(document, section, name, _idle(section, rows))
        for link in sorted(new_links):
            document.append("STATUS", [link, "Closed"])

    def _new_ids(self, sections: Container[str]) -> set[str]:
        return {
            change.name
            for change in self.differences
            if change.is_new and change.section in sections
        }

    def in_words(self, setup: Setup) -> str:
        """Return its name, and how many elements it adds and changes, in words."""
        parts = []
        for verb, is_new in (("adds", True), ("changes", False)):
            sections = [change.section for change in self.differences if change.is_new == is_new]
            counts = [
                count(sections.count(key), noun) for key, noun in _NOUNS.items() if key in sections
            ]
            if counts:
                parts.append(f"{verb} {some(counts)}")
        changes = " and ".join(parts) or "changes how the model is run"
        return f'your scheme "{self.settings.name or self.settings.network}", which {changes}'


def _idle(section: str, rows: Rows) -> Rows:
    """Return new rows that change nothing: a junction draws no water, and a pipe has a status that can be closed."""
    if section == "JUNCTIONS":
        return [[*row[:2], "0"] for row in rows]
    if section == "PIPES":
        return [[*row[:6], "0", "Open"] for row in rows]
    return rows


def _put(document: Document, section: str, name: str, rows: Rows) -> None:
    """Replace the section's rows for this ID, or with no ID all its rows. The order is kept."""
    old = [row for row in document.rows(section) if row.tokens[0] == name or not name]
    for row, tokens in zip(old, rows, strict=False):
        row.rewrite(tokens)
    for row in old[len(rows) :]:
        row.drop()
    for tokens in rows[len(old) :]:
        document.append(section, tokens)


def candidates(setup: Setup, settings: Remedies) -> list[Remedy]:
    """Return the scheme itself. A copy that has lost part of the model, or is in other units, is refused."""
    scenario = setup.scenario
    network = setup.network
    file = str(settings.network)
    copy = read_network(locate(scenario, file), scenario.hints(file).encoding)
    differences = _checked_differences(network, copy)
    links = [change for change in differences if change.section in LINKS]
    pipes = [network.pipe_index[link.name] for link in links if link.name in network.pipe_index]
    scheme = Scheme(
        settings=settings,
        place=settings.name or PurePath(file).stem,
        can_wait=not _resizes_a_pipe(network, copy),
        costs=Costs(
            float(settings.price or 0),
            settings.running_cost or 0,
            float(settings.life or USUAL_LIFE),
        ),
        node=_first_junction(network, links),
        pipes=frozenset(pipes),
        differences=tuple(differences),
    )
    return [scheme]


def _checked_differences(network: Network, copy: Network) -> list[Difference]:
    """Return how the copy differs from the model, or refuse it as no scheme."""
    if (copy.flow_unit, copy.headloss) != (network.flow_unit, network.headloss):
        raise InputError(
            f"{copy.name}: has other units or another head-loss formula than {network.name}. Use the same."
        )
    lost = sorted(set(network.node_ids) - set(copy.node_ids))
    lost += sorted(set(network.link_ids) - set(copy.link_ids))
    if lost:
        raise InputError(
            f"{copy.name}: lacks {some(lost)}, which {network.name} has. Keep each, and close what the scheme gives up."
        )
    differences = _differences(Document(network.name, network.text), Document(copy.name, copy.text))
    if all(change.section in _DRAWING for change in differences):
        raise InputError(
            f"{copy.name}: does not differ from {network.name}. Draw the scheme in it."
        )
    return differences


def _first_junction(network: Network, links: list[Difference]) -> int:
    """Return the first of the model's junctions at which one of these links ends, or else junction 0."""
    ends = [node for link in links for node in link.rows[0][1:3] if node in network.junction_index]
    return network.junction_index[ends[0]] if ends else 0


def _resizes_a_pipe(network: Network, copy: Network) -> bool:
    """Return whether a pipe of the model has another bore or roughness in the copy.

    Such a scheme cannot wait, since a plan ages each pipe from one state.
    """
    same = [copy.pipe_index.get(name, 0) for name in network.pipe_ids]
    return not np.allclose(network.pipes[:2], copy.pipes.take(np.array(same))[:2], SAME_NUMBER, 0)


def _differences(model: Document, copy: Document) -> list[Difference]:
    differences = []
    for section in _BY_ID:
        before = _by_id(model, section)
        after = _by_id(copy, section)
        for name in {**after, **before}:
            if not _are_alike(before.get(name, []), after.get(name, [])):
                differences.append(
                    Difference(section, name, after.get(name, []), name not in before)
                )
    for section in _AS_A_WHOLE:
        # These rows have no ID, so an empty one is put where the comparison skips it.
        old = [["", *row.tokens] for row in model.rows(section)]
        new = [["", *row.tokens] for row in copy.rows(section)]
        if not _are_alike(old, new):
            differences.append(Difference(section, "", [row[1:] for row in new], False))
    return differences


def _by_id(document: Document, section: str) -> dict[str, Rows]:
    rows: dict[str, Rows] = {}
    for row in document.rows(section):
        rows.setdefault(row.tokens[0], []).append(row.tokens)
    return rows


def _are_alike(old_rows: Rows, new_rows: Rows) -> bool:
    """Return whether they say the same, though a program has saved one with other digits, case or defaults."""
    old = _values(old_rows)
    new = _values(new_rows)
    return len(old) == len(new) and all(map(_is_same_field, old, new))


def _values(rows: Rows) -> list[str]:
    """Return the fields after each row's first, less those at the end of a single row that are defaults."""
    fields = [field.upper() for row in rows for field in row[1:]]
    if len(rows) == 1:
        while len(fields) > 1 and (fields[-1] == "OPEN" or _is_same_field(fields[-1], "0")):
            fields.pop()
    return fields


def _is_same_field(old: str, new: str) -> bool:
    if is_number(old) and is_number(new):
        return abs(float(old) - float(new)) <= SAME_NUMBER * max(abs(float(old)), 1)
    return old == new
