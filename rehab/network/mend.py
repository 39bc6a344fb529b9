"""Harmless repairs, after which EPANET 2.2 and 2.3 both read a file as its author meant it."""

from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches

from rehab.errors import count, some
from rehab.network.document import (
    HYDRAULIC,
    LINKS,
    NODES,
    SECTIONS,
    Block,
    Document,
    Row,
    is_number,
)
from rehab.network.ids import unused
from rehab.network.versions import reconcile, sets_pressures


@dataclass(frozen=True)
class MendParams:
    """How like a known name, from 0 to 1, an unknown one must be to be refused as a misspelling."""

    section_likeness: float = 0.85
    option_likeness: float = 0.75


PARAMS = MendParams()

_IN_ANY_ORDER = ("", "TITLE", "OPTIONS", "TIMES", "PATTERNS", "CURVES", "BACKDROP", "END")
"""The sections that EPANET reads wherever they stand."""
_OPTIONS = (
    "UNITS", "PRESSURE", "HEADLOSS", "HYDRAULICS", "QUALITY", "MAP", "VERIFY", "UNBALANCED",
    "PATTERN", "DEMAND", "SEGMENTS", "SPECIFIC", "EMITTER", "MINIMUM", "REQUIRED", "TOLERANCE",
    "DIFFUSIVITY", "DAMPLIMIT", "FLOWCHANGE", "HEADERROR", "VISCOSITY", "TRIALS", "ACCURACY",
    "HTOL", "QTOL", "RQTOL", "CHECKFREQ", "MAXCHECK", "BACKFLOW",
)  # fmt: skip


def mend(document: Document) -> tuple[list[str], list[str]]:
    """Repair the document in place, and return notes for the user and problems beyond repair."""
    notes: list[str] = []
    problems: list[str] = []
    _drop_foreign_sections(document, notes, problems)
    _drop_bracketed_titles(document)
    _mend_options(document, notes, problems)
    _drop_unfinished_energy_rows(document)
    _update_old_pumps(document)
    _drop_empty_last_fields(document)
    _add_minutes_to_clock_times(document)
    reconcile(document, notes)
    _drop_leftovers(document, notes)
    _order_sections(document)
    return notes, problems


def _drop_foreign_sections(document: Document, notes: list[str], problems: list[str]) -> None:
    """Turn into comments the sections that are not EPANET's, and an empty [LEAKAGE]."""
    for block in document.blocks:
        data = [row for row in block.rows if row.tokens]
        if block.section in SECTIONS and (block.section != "LEAKAGE" or data):
            continue
        if data:
            _report_foreign_section(document, block, notes, problems)
        for row in data:
            row.drop()
        if block.header.text:
            block.header.drop()
        block.section = ""


def _report_foreign_section(
    document: Document, block: Block, notes: list[str], problems: list[str]
) -> None:
    if close := get_close_matches(block.section, HYDRAULIC, 1, PARAMS.section_likeness):
        problems.append(
            f"{document.place(block.header)}: there is no section [{block.section}]. "
            f"Rename it [{close[0]}], or remove it."
        )
    elif block.section:
        notes.append(f"{document.name}: [{block.section}] is not EPANET's and was not used.")


def _drop_bracketed_titles(document: Document) -> None:
    """Turn into comments the lines of the title that EPANET would take for headings."""
    for row in document.rows("TITLE"):
        if row.word(0).startswith("["):
            row.drop()


def _mend_options(document: Document, notes: list[str], problems: list[str]) -> None:
    """Rewrite or drop the options that one of the versions would refuse."""
    patterns = document.ids("PATTERNS")
    for row in document.rows("OPTIONS"):
        key = row.word(0)
        if not _is_option(key):
            _report_unknown_option(document, row, notes, problems)
            row.drop()
        elif key.startswith("UNIT") and row.word(1) == "SI":
            row.rewrite([row.tokens[0], "LPS"])
        elif key.startswith("PATT") and row.word(1) and row.tokens[1] not in patterns:
            _mend_missing_default_pattern(document, row, patterns)
        elif _has_no_effect(document, row):
            row.drop()


def _is_option(key: str) -> bool:
    return any(key.startswith(option[:4]) for option in _OPTIONS)


def _report_unknown_option(
    document: Document, row: Row, notes: list[str], problems: list[str]
) -> None:
    if close := get_close_matches(row.word(0), _OPTIONS, 1, PARAMS.option_likeness):
        problems.append(
            f'{document.place(row)}: there is no option "{row.tokens[0]}". '
            f"Write {close[0]}, or remove the line."
        )
    else:
        notes.append(f'{document.place(row)}: the option "{row.tokens[0]}" was not used.')


def _mend_missing_default_pattern(document: Document, row: Row, patterns: set[str]) -> None:
    """Keep demands constant, as EPANET 2.2 does: a missing default pattern shadows pattern 1."""
    if "1" in patterns:
        document.append("PATTERNS", [row.tokens[1], "1"])
    else:
        row.drop()


def _has_no_effect(document: Document, row: Row) -> bool:
    """Return whether an option has no value, or is one of 2.3's that changes nothing here."""
    key = row.word(0)
    if not row.word(1):
        return True
    if key.startswith("BACK"):
        return row.word(-1) == "YES" or not any(document.rows("EMITTERS"))
    if key.startswith("PRES") and len(row.tokens) == 2:
        return row.word(1) in ("BAR", "FEET") and not sets_pressures(document)
    return False


def _drop_unfinished_energy_rows(document: Document) -> None:
    for row in document.rows("ENERGY"):
        if row.tokens[-1] == "" or row.word(-1).startswith("PATT"):
            row.drop()


def _update_old_pumps(document: Document) -> None:
    """Rewrite the pumps whose power or curve is given as bare numbers, as in EPANET 1."""
    curves = document.ids("CURVES")
    for row in list(document.rows("PUMPS")):
        id_and_ends = row.tokens[:3]
        numbers = row.tokens[3:]
        if not all(map(is_number, numbers)):
            continue
        if len(numbers) == 1:
            row.rewrite([*id_and_ends, "POWER", *numbers])
        elif len(numbers) in (2, 5, 6):
            points = numbers
            if len(numbers) > 2:  # the shut-off head, and then two points
                points = [numbers[0], "0", *numbers[1:5]]
            curve = unused(f"pump{row.line}", curves)
            for head, flow in zip(points[::2], points[1::2], strict=True):
                document.append("CURVES", [curve, flow, head])
            row.rewrite([*id_and_ends, "HEAD", curve])


def _drop_empty_last_fields(document: Document) -> None:
    """Remove the "" that stands for no pattern or curve."""
    for row in document.rows("JUNCTIONS", "RESERVOIRS", "DEMANDS", "TANKS"):
        if row.tokens[-1] == "" and len(row.tokens) > 1:
            row.rewrite(row.tokens[:-1])


def _add_minutes_to_clock_times(document: Document) -> None:
    """Write a rule's "6 AM" as "6:00 AM"."""
    for row in document.rows("RULES"):
        if row.word(2) == "CLOCKTIME" and row.word(-1) in ("AM", "PM") and row.word(-2).isdigit():
            row.rewrite([*row.tokens[:-2], row.tokens[-2] + ":00", row.tokens[-1]])


def _drop_leftovers(document: Document, notes: list[str]) -> None:
    """Drop the rows about elements that were deleted. Demands and controls are refused instead."""
    nodes = document.ids(*NODES)
    links = document.ids(*LINKS)
    stale = [*_stale_by_id(document, nodes, links), *_stale_by_keyword(document, nodes, links)]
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


def _stale_by_id(document: Document, nodes: set[str], links: set[str]) -> Iterator[Row]:
    """Yield the rows that begin with the ID of no element. Of demands, only those of zero."""
    for row in document.rows("COORDINATES", "QUALITY", "SOURCES", "MIXING", "EMITTERS"):
        if row.tokens[0] not in nodes:
            yield row
    for row in document.rows("VERTICES", "STATUS", "LEAKAGE"):
        if row.tokens[0] not in links:
            yield row
    for row in document.rows("DEMANDS"):
        if row.tokens[0] not in nodes and is_number(row.word(1)) and float(row.tokens[1]) == 0:
            yield row


def _stale_by_keyword(document: Document, nodes: set[str], links: set[str]) -> Iterator[Row]:
    """Yield the rows in which a keyword such as NODE is followed by the ID of no element."""
    ids_after = dict.fromkeys(("NODE", "TANK"), nodes)
    ids_after |= dict.fromkeys(("LINK", "PUMP", "BULK", "WALL"), links)
    for row in document.rows("TAGS", "ENERGY", "REACTIONS"):
        known = ids_after.get(row.word(0))
        if known is not None and len(row.tokens) > 1 and row.tokens[1] not in known:
            yield row
    for row in document.rows("REPORT"):
        known = ids_after.get(row.word(0)[:4])
        if known and row.word(1) not in ("ALL", "NONE") and not known.issuperset(row.tokens[1:]):
            yield row


def _order_sections(document: Document) -> None:
    """Put nodes before links, and both before anything that names them, as EPANET needs."""
    positions = [
        position
        for position, block in enumerate(document.blocks)
        if block.section not in _IN_ANY_ORDER
    ]
    blocks = [document.blocks[position] for position in positions]
    ranks = [_rank(block) for block in blocks if any(row.tokens for row in block.rows)]
    if ranks != sorted(ranks):
        for position, block in zip(positions, sorted(blocks, key=_rank), strict=True):
            document.blocks[position] = block


def _rank(block: Block) -> int:
    if block.section in NODES:
        return 0
    if block.section in LINKS:
        return 1
    return 2
