"""Harmless repairs, after which EPANET 2.2 and 2.3 both read a file as its author meant it."""

import re
from difflib import get_close_matches

from rehab.errors import count, some
from rehab.network.document import HYDRAULIC, LINKS, NODES, SECTIONS, Document, Row, is_number
from rehab.network.versions import reconcile, sets_pressures

LONGEST_ID = 31
_OPTIONS = (
    "UNITS", "PRESSURE", "HEADLOSS", "HYDRAULICS", "QUALITY", "MAP", "VERIFY", "UNBALANCED",
    "PATTERN", "DEMAND", "SEGMENTS", "SPECIFIC", "EMITTER", "MINIMUM", "REQUIRED", "TOLERANCE",
    "DIFFUSIVITY", "DAMPLIMIT", "FLOWCHANGE", "HEADERROR", "VISCOSITY", "TRIALS", "ACCURACY",
    "HTOL", "QTOL", "RQTOL", "CHECKFREQ", "MAXCHECK", "BACKFLOW",
)  # fmt: skip


def mend(document: Document) -> tuple[list[str], list[str]]:
    """Repair the document in place. Returns notes for the user, and problems beyond repair."""
    notes: list[str] = []
    problems: list[str] = []
    _foreign_sections(document, notes, problems)
    _options(document, notes, problems)
    _old_rows(document)
    reconcile(document, notes)
    _leftovers(document, notes)
    _order(document)
    return notes, problems


def _foreign_sections(document: Document, notes: list[str], problems: list[str]) -> None:
    for block in document.blocks:
        data = [row for row in block.rows if row.tokens]
        if block.section in SECTIONS and (block.section != "LEAKAGE" or data):
            continue
        if data and (close := get_close_matches(block.section, HYDRAULIC, 1, 0.85)):
            problems.append(
                f"{document.place(block.header)}: there is no section [{block.section}]. "
                f"Rename it [{close[0]}], or remove it."
            )
        elif data and block.section:
            notes.append(f"{document.name}: [{block.section}] is not EPANET's and was not used.")
        for row in [*data, block.header] if block.header.text else data:
            row.drop()
        block.section = ""
    for row in document.rows("TITLE"):
        if row.word(0).startswith("["):
            row.drop()


def _options(document: Document, notes: list[str], problems: list[str]) -> None:
    patterns = {row.tokens[0] for row in document.rows("PATTERNS")}
    for row in document.rows("OPTIONS"):
        key = row.word(0)
        if not any(key.startswith(option[:4]) for option in _OPTIONS):
            if close := get_close_matches(key, _OPTIONS, 1, 0.75):
                problems.append(
                    f'{document.place(row)}: there is no option "{row.tokens[0]}". '
                    f"Write {close[0]}, or remove the line."
                )
            else:
                notes.append(f'{document.place(row)}: the option "{row.tokens[0]}" was not used.')
            row.drop()
        elif key.startswith("UNIT") and row.word(1) == "SI":
            row.rewrite([row.tokens[0], "LPS"])
        elif key.startswith("PATT") and row.word(1) and row.tokens[1] not in patterns:
            # EPANET 2.2 takes a missing default pattern as a constant, and so shadows pattern 1.
            if "1" in patterns and row.tokens[1]:
                document.append("PATTERNS", [row.tokens[1], "1"])
            else:
                row.drop()
        elif (key.startswith("BACK") and row.word(-1) == "YES") or not row.word(1):
            row.drop()
        elif key.startswith("PRES") and len(row.tokens) == 2 and not sets_pressures(document):
            if row.word(1) in ("BAR", "FEET"):
                row.drop()
        elif key.startswith("BACK") and not any(document.rows("EMITTERS")):
            row.drop()
    for row in document.rows("ENERGY"):
        if row.tokens[-1] == "" or row.word(-1).startswith("PATT"):
            row.drop()


def _old_rows(document: Document) -> None:
    """EPANET 1 gave a pump's power or curve as bare numbers, and reservoirs as short tank rows."""
    curves = {row.tokens[0] for row in document.rows("CURVES")}
    for row in list(document.rows("PUMPS")):
        ends = row.tokens[:3]
        numbers = row.tokens[3:]
        if not all(map(is_number, numbers)):
            continue
        if len(numbers) == 1:
            row.rewrite([*ends, "POWER", *numbers])
        elif len(numbers) in (2, 5, 6):
            points = numbers if len(numbers) == 2 else [numbers[0], "0", *numbers[1:5]]
            curve = unused(f"pump{row.line}", curves)
            for head, flow in zip(points[::2], points[1::2], strict=True):
                document.append("CURVES", [curve, flow, head])
            row.rewrite([*ends, "HEAD", curve])
    for row in document.rows("JUNCTIONS", "RESERVOIRS", "DEMANDS", "TANKS"):
        if row.tokens[-1] == "" and len(row.tokens) > 1:
            row.rewrite(row.tokens[:-1])
    for row in document.rows("RULES"):
        if row.word(2) == "CLOCKTIME" and row.word(-1) in ("AM", "PM") and row.word(-2).isdigit():
            row.rewrite([*row.tokens[:-2], row.tokens[-2] + ":00", row.tokens[-1]])


def _leftovers(document: Document, notes: list[str]) -> None:
    """Rows about elements that were deleted. Demands and controls are refused instead."""
    nodes = {row.tokens[0] for row in document.rows(*NODES)}
    links = {row.tokens[0] for row in document.rows(*LINKS)}
    stale: list[Row] = []
    stale += [
        r
        for r in document.rows("COORDINATES", "QUALITY", "SOURCES", "MIXING", "EMITTERS")
        if r.tokens[0] not in nodes
    ]
    stale += [r for r in document.rows("VERTICES", "STATUS", "LEAKAGE") if r.tokens[0] not in links]
    stale += [
        row for row in document.rows("DEMANDS")
        if row.tokens[0] not in nodes and is_number(row.word(1)) and float(row.tokens[1]) == 0
    ]  # fmt: skip
    owners = {
        "NODE": nodes,
        "TANK": nodes,
        "LINK": links,
        "PUMP": links,
        "BULK": links,
        "WALL": links,
    }
    for row in document.rows("TAGS", "ENERGY", "REACTIONS"):
        if (
            row.word(0) in owners
            and len(row.tokens) > 1
            and row.tokens[1] not in owners[row.word(0)]
        ):
            stale.append(row)
    for row in document.rows("REPORT"):
        known = owners.get(row.word(0)[:4])
        if known and row.word(1) not in ("ALL", "NONE") and not known.issuperset(row.tokens[1:]):
            stale.append(row)
    trace = document.option("QUAL", "TRACE")
    if trace and trace.tokens[-1] not in nodes:
        stale.append(trace)
    if stale:
        notes.append(
            f"{document.name}: {count(len(stale), 'row')} about nodes or links that do not exist "
            f"went unused (line {some(sorted(row.line for row in stale))})."
        )
    for row in stale:
        row.drop()


def _order(document: Document) -> None:
    """EPANET needs nodes before links, and both before anything that names them."""
    free = ("", "TITLE", "OPTIONS", "TIMES", "PATTERNS", "CURVES", "BACKDROP", "END")

    def rank(section: str) -> int:
        return 0 if section in NODES else 1 if section in LINKS else 2

    slots = [i for i, block in enumerate(document.blocks) if block.section not in free]
    used = [
        rank(b.section)
        for b in document.blocks
        if b.section not in free and any(r.tokens for r in b.rows)
    ]
    if used != sorted(used):
        ordered = sorted((document.blocks[i] for i in slots), key=lambda b: rank(b.section))
        for slot, block in zip(slots, ordered, strict=True):
            document.blocks[slot] = block


def unused(stem: str, taken: set[str], tail: str = "") -> str:
    """A new ID that EPANET accepts, as close to `stem + tail` as it can be. It joins `taken`."""
    stem = re.sub(r'[\s";\[]', "_", stem)
    attempt = 1
    while True:
        ending = tail + (f"~{attempt}" if attempt > 1 else "")
        name = stem.encode()[: LONGEST_ID - len(ending)].decode(errors="ignore") + ending
        if name not in taken:
            taken.add(name)
            return name
        attempt += 1


def safe_ids(document: Document, encoding: str) -> dict[str, str]:
    """Rename the IDs that EPANET cannot hold: too long, or with a space. Returns old to new."""
    taken = {row.tokens[0] for row in document.rows(*NODES, *LINKS, "PATTERNS", "CURVES")}
    labels = [
        row.tokens[1] for row in document.rows("RULES") if row.word(0) == "RULE" and row.word(1)
    ]
    names = {
        name: unused(name, taken)
        for name in sorted(taken.union(labels))
        if len(name.encode(encoding, "replace")) > LONGEST_ID or re.search(r"\s", name)
    }
    for row in document.rows(*(s for s in SECTIONS if s not in ("TITLE", "LABELS"))):
        if names and not names.keys().isdisjoint(row.tokens):
            if row.tokens[0] in names:
                row.text += f" ;{row.tokens[0]}"
            row.rewrite([names.get(token, token) for token in row.tokens])
        elif '"' in row.text and all(row.tokens) and not any(" " in t for t in row.tokens):
            row.rewrite(row.tokens)
    return names
