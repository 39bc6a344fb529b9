"""Everything that makes an .inp unusable, found together and named by line."""

import re
from collections.abc import Iterator
from itertools import chain

from rehab import ceilings
from rehab.network.document import LINKS, NODES, Document, Row, is_number

FLOW_UNITS = {
    "CFS": "cfs", "GPM": "gpm", "MGD": "mgd", "IMGD": "imgd", "AFD": "afd", "LPS": "L/s",
    "LPM": "L/min", "MLD": "ML/d", "CMH": "m3/h", "CMD": "m3/d", "CMS": "m3/s",
}  # fmt: skip
VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")
QUOTED_LENGTH = 40
"""The most characters of a bad field that a message repeats."""

_RowProblem = tuple[Row, str]
"""A row, and what is wrong with it."""
_Reference = tuple[Row, str, int]
"""A row, the kind of element that it names, and the position of the field that names it."""

# Each section's fields after the ID, and how many a row must have. "#" is a number, "+" above zero.
_LAYOUT = {
    "JUNCTIONS": (["#elevation", "#demand"], 1),
    "RESERVOIRS": (["#head"], 1),
    "TANKS": (
        ["#elevation", "#level", "#lowest level", "#highest level", "#diameter", "#volume"],
        5,
    ),
    "PIPES": (["start node", "end node", "+length", "+diameter", "+roughness"], 5),
    "PUMPS": (["start node", "end node", "HEAD or POWER", "its curve or power"], 4),
    "VALVES": (["start node", "end node", "+diameter", "type", "setting"], 5),
    "DEMANDS": (["#demand"], 1),
    "EMITTERS": (["#coefficient"], 1),
    "STATUS": (["status or setting"], 1),
    "CURVES": (["#x", "#y"], 2),
}


def problems_in(document: Document) -> list[str]:
    """Return a message for everything that makes the model unusable, in the order of its lines."""
    if not any(document.rows("JUNCTIONS")) or not any(document.rows(*LINKS)):
        return [
            f"{document.name}: has no [JUNCTIONS] with [PIPES], so it is not an EPANET model. "
            "Export the model as .inp (in EPANET: File, Export, Network)."
        ]
    if sum(1 for _ in document.rows("PIPES")) > ceilings.PIPES:
        return [f"{document.name}: has more than {ceilings.PIPES:,} pipes. Study it zone by zone."]
    checks = (
        _bad_fields,
        _bad_patterns,
        _bad_pipe_endings,
        _bad_valves,
        _bad_values,
        _repeated_ids,
        _unknown_ids,
        _bad_connections,
        _bad_options,
    )
    of_rows = [problem for check in checks for problem in check(document)]
    of_rows.sort(key=lambda problem: problem[0].line)
    problems = [f"{document.place(row)}: {text}" for row, text in of_rows]
    if not any(document.rows("RESERVOIRS", "TANKS")):
        problems.append(f"{document.name}: has no source. Add a reservoir or a tank.")
    return problems


def _not_a_number(token: str, subject: str) -> str:
    has_comma = re.fullmatch(r"[-+]?[\d.]*,\d+", token)
    cure = "Use a decimal point and no commas." if has_comma else "Correct it."
    return f'{subject} "{token[:QUOTED_LENGTH]}" is not a number. {cure}'


def _bad_fields(document: Document) -> Iterator[_RowProblem]:
    """Yield the rows that lack a field of `_LAYOUT`, or have a wrong one."""
    for section, (layout, needed) in _LAYOUT.items():
        for row in document.rows(section):
            name = row.tokens[0]
            values = row.tokens[1:]
            if section == "TANKS" and len(values) in (1, 2):  # a reservoir, in the old syntax
                values = values[:1]
            elif len(values) < needed or not name:
                lacking = [spec.lstrip("#+") for spec in layout[len(values) : needed]]
                missing = ", ".join(lacking) or "ID"
                yield row, f"{name} in [{section}] lacks its {missing}. Complete the row."
            yield from _bad_numbers(row, layout, values)


def _bad_numbers(row: Row, layout: list[str], values: list[str]) -> Iterator[_RowProblem]:
    name = row.tokens[0]
    for spec, token in zip(layout, values, strict=False):
        if spec[0] in "#+" and not is_number(token):
            yield row, _not_a_number(token, f"{name}'s {spec[1:]}")
        elif spec[0] == "+" and float(token) <= 0:
            yield row, f"{name}'s {spec[1:]} is {token}. Give it a value above zero."


def _bad_patterns(document: Document) -> Iterator[_RowProblem]:
    """Yield the first factor of each row that is not a number."""
    for row in document.rows("PATTERNS"):
        unreadable = [token for token in row.tokens[1:] if not is_number(token)]
        if unreadable:
            yield row, _not_a_number(unreadable[0], f"pattern {row.tokens[0]}'s factor")


def _bad_pipe_endings(document: Document) -> Iterator[_RowProblem]:
    for row in document.rows("PIPES"):
        rest = [word.upper() for word in row.tokens[6:8]]
        if rest and rest[-1] in ("OPEN", "CLOSED", "CV"):
            rest.pop()
        if len(rest) > 1 or not all(is_number(word) and float(word) >= 0 for word in rest):
            name = row.tokens[0]
            yield row, f"{name} must end in a minor loss and OPEN, CLOSED or CV. Correct it."


def _bad_valves(document: Document) -> Iterator[_RowProblem]:
    for row in document.rows("VALVES"):
        if row.word(4) and row.word(4) not in VALVES:
            yield row, f'"{row.tokens[4]}" is no valve type. Use one of {", ".join(VALVES)}.'
        elif row.word(5) and row.word(4) != "GPV" and not is_number(row.tokens[5]):
            yield row, _not_a_number(row.tokens[5], f"{row.tokens[0]}'s setting")


def _bad_values(document: Document) -> Iterator[_RowProblem]:
    """Yield decimal commas and times of too many parts, in the sections with no fixed layout."""
    for row in document.rows("PUMPS", "CONTROLS", "RULES", "TIMES", "OPTIONS", "STATUS"):
        for token in row.tokens[1:]:
            if re.fullmatch(r"\d+,\d+", token):
                yield row, _not_a_number(token, "the value")
            elif re.fullmatch(r"[\d.]*(:[\d.]*){3,}", token):  # it overruns a buffer in EPANET
                shown = token[:QUOTED_LENGTH]
                yield row, f'"{shown}" is not a time. Write hours:minutes, with seconds at most.'


def _repeated_ids(document: Document) -> Iterator[_RowProblem]:
    for kind, sections in (("node", NODES), ("link", LINKS)):
        first_rows: dict[str, Row] = {}
        for row in document.rows(*sections):
            name = row.tokens[0]
            first = first_rows.setdefault(name, row)
            if first is not row:
                yield row, f"the {kind} {name} is also on line {first.line}. Rename or remove one."


def _unknown_ids(document: Document) -> Iterator[_RowProblem]:
    known = {
        "node": document.ids(*NODES),
        "link": document.ids(*LINKS),
        "pattern": document.ids("PATTERNS"),
        "curve": document.ids("CURVES"),
    }
    references = chain(
        _references_of_links(document),
        _references_of_nodes(document),
        _references_of_controls(document),
    )
    for row, kind, position in references:
        if position < len(row.tokens) and row.tokens[position] not in known[kind]:
            name = row.tokens[position]
            yield row, f"there is no {kind} {name}. Add it, or correct or remove this row."


def _bad_connections(document: Document) -> Iterator[_RowProblem]:
    """Yield the links that end where they start, and the nodes that no link reaches."""
    linked = set()
    for row in document.rows(*LINKS):
        linked.update(row.tokens[1:3])
        if len(row.tokens) > 2 and row.tokens[1] == row.tokens[2]:
            yield row, f"{row.tokens[0]} starts and ends at {row.tokens[1]}. Correct or remove it."
    for row in document.rows(*NODES):
        if row.tokens[0] not in linked:
            yield row, f"the node {row.tokens[0]} is joined to nothing. Connect or remove it."


def _references_of_links(document: Document) -> Iterator[_Reference]:
    for row in document.rows(*LINKS):
        yield row, "node", 1
        yield row, "node", 2
    for row in document.rows("VALVES"):
        if row.word(4) == "GPV":
            yield row, "curve", 5
    for row in document.rows("PUMPS"):
        for position in range(3, len(row.tokens), 2):
            if kind := {"HEAD": "curve", "PATT": "pattern"}.get(row.word(position)[:4]):
                yield row, kind, position + 1


def _references_of_nodes(document: Document) -> Iterator[_Reference]:
    for row in document.rows("JUNCTIONS"):
        yield row, "pattern", 3
    for row in document.rows("RESERVOIRS"):
        yield row, "pattern", 2
    for row in document.rows("DEMANDS"):
        yield row, "pattern", 2
        yield row, "node", 0


def _references_of_controls(document: Document) -> Iterator[_Reference]:
    for row in document.rows("CONTROLS"):
        yield row, "link", 1
        if row.word(3) == "IF":
            yield row, "node", 5
    for row in document.rows("RULES"):
        if row.word(0) == "RULE":
            continue
        if row.word(1) in ("LINK", "PIPE", "PUMP", "VALVE"):
            yield row, "link", 2
        elif row.word(1) in ("NODE", "JUNCTION", "TANK", "RESERVOIR"):
            yield row, "node", 2


def _bad_options(document: Document) -> Iterator[_RowProblem]:
    if (row := document.option("UNIT")) and row.word(1) not in FLOW_UNITS:
        yield row, f'"{row.tokens[1]}" is no flow unit. Use one of {", ".join(FLOW_UNITS)}.'
    if (row := document.option("HEADL")) and row.word(1) not in ("H-W", "D-W", "C-M"):
        yield row, f'"{row.tokens[1]}" is no head-loss formula. Use H-W, D-W or C-M.'
