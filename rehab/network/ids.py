"""IDs that EPANET can hold: new ones, and stand-ins for those that it cannot."""

import re

from rehab.network.document import LINKS, NODES, SECTIONS, Document, Row

LONGEST_ID = 31
"""The most bytes that EPANET allows in an ID."""


def unused(stem: str, taken: set[str], tail: str = "") -> str:
    """Return a new ID that EPANET accepts, as close to `stem + tail` as it can be.

    The ID is added to `taken`.
    """
    stem = re.sub(r'[\s";\[]', "_", stem)
    ending = tail
    attempt = 1
    while True:
        name = stem.encode()[: LONGEST_ID - len(ending)].decode(errors="ignore") + ending
        if name not in taken:
            taken.add(name)
            return name
        attempt += 1
        ending = f"{tail}~{attempt}"


def safe_ids(document: Document, encoding: str) -> dict[str, str]:
    """Rename the IDs that are too long or have a space, and return the new ID for each old one."""
    taken = document.ids(*NODES, *LINKS, "PATTERNS", "CURVES")
    renamed = {}
    for name in sorted(taken.union(_rule_labels(document))):
        if len(name.encode(encoding, "replace")) > LONGEST_ID or re.search(r"\s", name):
            renamed[name] = unused(name, taken)
    sections = [section for section in SECTIONS if section not in ("TITLE", "LABELS")]
    for row in document.rows(*sections):
        _rename_in(row, renamed)
    return renamed


def _rule_labels(document: Document) -> list[str]:
    return [
        row.tokens[1] for row in document.rows("RULES") if row.word(0) == "RULE" and row.word(1)
    ]


def _rename_in(row: Row, renamed: dict[str, str]) -> None:
    """Give a row the new IDs, with its old one as a comment, and drop quotes that it does not need."""
    if renamed and not renamed.keys().isdisjoint(row.tokens):
        if row.tokens[0] in renamed:
            row.text += f" ;{row.tokens[0]}"
        row.rewrite([renamed.get(token, token) for token in row.tokens])
    elif '"' in row.text and all(token and " " not in token for token in row.tokens):
        row.rewrite(row.tokens)
