"""Everything that makes an .inp unusable, found together and named by line."""

import re
from collections.abc import Iterator

from rehab import ceilings
from rehab.network.document import LINKS, NODES, Document, Row, is_number

FLOW_UNITS = {
    "CFS": "cfs", "GPM": "gpm", "MGD": "mgd", "IMGD": "imgd", "AFD": "afd", "LPS": "L/s",
    "LPM": "L/min", "MLD": "ML/d", "CMH": "m3/h", "CMD": "m3/d", "CMS": "m3/s",
}  # fmt: skip
VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")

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
    if not any(document.rows("JUNCTIONS")) or not any(document.rows(*LINKS)):
        return [
            f"{document.name}: has no [JUNCTIONS] with [PIPES], so it is not an EPANET model. "
            "Export the model as .inp (in EPANET: File, Export, Network)."
        ]
    if sum(1 for _ in document.rows("PIPES")) > ceilings.PIPES:
        return [f"{document.name}: has more than {ceilings.PIPES:,} pipes. Study it zone by zone."]
    found = [*_fields(document), *_numbers(document), *_names(document), *_options(document)]
    problems = [
        f"{document.place(row)}: {text}" for row, text in sorted(found, key=lambda f: f[0].line)
    ]
    if not any(document.rows("RESERVOIRS", "TANKS")):
        problems.append(f"{document.name}: has no source. Add a reservoir or a tank.")
    return problems


def _not_a_number(token: str, what: str) -> str:
    comma = re.fullmatch(r"[-+]?[\d.]*,\d+", token)
    cure = "Use a decimal point and no commas." if comma else "Correct it."
    return f'{what} "{token[:40]}" is not a number. {cure}'


def _fields(document: Document) -> Iterator[tuple[Row, str]]:
    for section, (layout, needed) in _LAYOUT.items():
        for row in document.rows(section):
            name = row.tokens[0]
            values = row.tokens[1:]
            if section == "TANKS" and len(values) in (1, 2):  # a reservoir, in the old syntax
                values = values[:1]
            elif len(values) < needed or not name:
                missing = ", ".join(f.lstrip("#+") for f in layout[len(values) : needed]) or "ID"
                yield row, f"{name} in [{section}] lacks its {missing}. Complete the row."
            for spec, token in zip(layout, values, strict=False):
                if spec[0] in "#+" and not is_number(token):
                    yield row, _not_a_number(token, f"{name}'s {spec[1:]}")
                elif spec[0] == "+" and float(token) <= 0:
                    yield row, f"{name}'s {spec[1:]} is {token}. Give it a value above zero."


def _numbers(document: Document) -> Iterator[tuple[Row, str]]:
    for row in document.rows("PATTERNS"):
        for token in [t for t in row.tokens[1:] if not is_number(t)][:1]:
            yield row, _not_a_number(token, f"pattern {row.tokens[0]}'s factor")
    for row in document.rows("PIPES"):
        rest = [word.upper() for word in row.tokens[6:8]]
        if rest and rest[-1] in ("OPEN", "CLOSED", "CV"):
            rest.pop()
        if len(rest) > 1 or not all(is_number(word) and float(word) >= 0 for word in rest):
            yield (
                row,
                f"{row.tokens[0]} must end in a minor loss and OPEN, CLOSED or CV. Correct it.",
            )
    for row in document.rows("VALVES"):
        if row.word(4) and row.word(4) not in VALVES:
            yield row, f'"{row.tokens[4]}" is no valve type. Use one of {", ".join(VALVES)}.'
        elif row.word(5) and row.word(4) != "GPV" and not is_number(row.tokens[5]):
            yield row, _not_a_number(row.tokens[5], f"{row.tokens[0]}'s setting")
    for row in document.rows("PUMPS", "CONTROLS", "RULES", "TIMES", "OPTIONS", "STATUS"):
        for token in row.tokens[1:]:
            if re.fullmatch(r"\d+,\d+", token):
                yield row, _not_a_number(token, "the value")
            elif re.fullmatch(r"[\d.]*(:[\d.]*){3,}", token):  # it overruns a buffer in EPANET
                yield (
                    row,
                    f'"{token[:40]}" is not a time. Write hours:minutes, with seconds at most.',
                )


def _names(document: Document) -> Iterator[tuple[Row, str]]:
    known: dict[str, dict[str, Row]] = {"node": {}, "link": {}}
    for kind, sections in (("node", NODES), ("link", LINKS)):
        for row in document.rows(*sections):
            first = known[kind].setdefault(row.tokens[0], row)
            if first is not row:
                yield (
                    row,
                    f"the {kind} {row.tokens[0]} is also on line {first.line}. Rename or remove one.",
                )
    known["pattern"] = {row.tokens[0]: row for row in document.rows("PATTERNS")}
    known["curve"] = {row.tokens[0]: row for row in document.rows("CURVES")}
    for row, kind, at in _references(document):
        if at < len(row.tokens) and row.tokens[at] not in known[kind]:
            yield (
                row,
                f"there is no {kind} {row.tokens[at]}. Add it, or correct or remove this row.",
            )
    linked = set()
    for row in document.rows(*LINKS):
        linked.update(row.tokens[1:3])
        if len(row.tokens) > 2 and row.tokens[1] == row.tokens[2]:
            yield row, f"{row.tokens[0]} starts and ends at {row.tokens[1]}. Correct or remove it."
    for row in document.rows(*NODES):
        if row.tokens[0] not in linked:
            yield row, f"the node {row.tokens[0]} is joined to nothing. Connect or remove it."


def _references(document: Document) -> Iterator[tuple[Row, str, int]]:
    for row in document.rows(*LINKS):
        yield from [(row, "node", 1), (row, "node", 2)]
    for section, at in (("JUNCTIONS", 3), ("RESERVOIRS", 2), ("DEMANDS", 2)):
        yield from ((row, "pattern", at) for row in document.rows(section))
    yield from ((r, "node", 0) for r in document.rows("DEMANDS"))
    yield from ((row, "curve", 5) for row in document.rows("VALVES") if row.word(4) == "GPV")
    for row in document.rows("PUMPS"):
        for at in range(3, len(row.tokens), 2):
            if kind := {"HEAD": "curve", "PATT": "pattern"}.get(row.word(at)[:4]):
                yield row, kind, at + 1
    for row in document.rows("CONTROLS"):
        yield row, "link", 1
        if row.word(3) == "IF":
            yield row, "node", 5
    for row in document.rows("RULES"):
        if row.word(0) != "RULE" and row.word(1) in ("LINK", "PIPE", "PUMP", "VALVE"):
            yield row, "link", 2
        elif row.word(0) != "RULE" and row.word(1) in ("NODE", "JUNCTION", "TANK", "RESERVOIR"):
            yield row, "node", 2


def _options(document: Document) -> Iterator[tuple[Row, str]]:
    if (row := document.option("UNIT")) and row.word(1) not in FLOW_UNITS:
        yield row, f'"{row.tokens[1]}" is no flow unit. Use one of {", ".join(FLOW_UNITS)}.'
    if (row := document.option("HEADL")) and row.word(1) not in ("H-W", "D-W", "C-M"):
        yield row, f'"{row.tokens[1]}" is no head-loss formula. Use H-W, D-W or C-M.'
