"""Where EPANET 2.2 and 2.3 read one file differently.

What can be said in words that both read alike is rewritten so. What cannot is left to 2.3.
"""

from rehab.errors import count, some
from rehab.network.document import LINKS, Document, Row, is_number

SMOOTH = "0.000001"
"""The roughness height that stands for zero, which 2.3 refuses."""
US_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD")


def reconcile(document: Document, notes: list[str]) -> None:
    _multiply_rows(document)
    _disabled(document, notes)
    _status_ranges(document)
    _standby_pumps(document, notes)
    formula = document.option("HEADL")
    if formula and formula.word(1) == "D-W":
        for row in document.rows("PIPES"):
            if is_number(row.word(5)) and float(row.tokens[5]) == 0:
                row.rewrite([*row.tokens[:5], SMOOTH, *row.tokens[6:]])


def _multiply_rows(document: Document) -> None:
    """2.2 takes MULTIPLY in [DEMANDS] as the demand multiplier. The last in the file holds."""
    junctions = {row.tokens[0] for row in document.rows("JUNCTIONS")}
    for row in list(document.rows("DEMANDS")):
        named = row.word(0).startswith("MULT") and row.tokens[0] not in junctions
        if not named or not is_number(row.word(1)):
            continue
        multiplier = ["Demand", "Multiplier", row.tokens[1]]
        option = document.option("DEMA", "MULT")
        if option is None:
            document.append("OPTIONS", multiplier)
        elif option.line < row.line:
            option.rewrite(multiplier)
        row.drop()


def _disabled(document: Document, notes: list[str]) -> None:
    """2.2 would obey a control that 2.3 has disabled, and refuse such a rule."""
    groups: list[list[Row]] = [[row] for row in document.rows("CONTROLS")]
    for row in document.rows("RULES"):
        if row.word(0) == "RULE" or not groups:
            groups.append([])
        groups[-1].append(row)
    off = [rows for rows in groups if rows[-1].word(-1) == "DISABLED"]
    if off:
        notes.append(
            f"{document.name}: what is disabled on line {some(rows[0].line for rows in off)} does "
            "not act. Exported models have it as a comment, since EPANET 2.2 would obey it."
        )
    for rows in off:
        for row in rows:
            row.drop()


def _status_ranges(document: Document) -> None:
    """A row of [STATUS] may name the first and the last of a range of links."""
    links = [row.tokens[0] for row in document.rows(*LINKS)]
    rows = list(document.rows("STATUS"))
    if not any(len(row.tokens) == 3 for row in rows):
        return
    for row in rows:  # all are written again, in their order, since a later row overrides
        tokens = row.tokens
        row.drop()
        if len(tokens) != 3:
            document.append("STATUS", tokens)
            continue
        first, last, status = tokens
        if first.isdecimal() and last.isdecimal():
            named = [a for a in links if a.isdecimal() and int(first) <= int(a) <= int(last)]
        else:
            named = [a for a in links if first <= a <= last]
        for link in named:
            document.append("STATUS", [link, status])


def _standby_pumps(document: Document, notes: list[str]) -> None:
    """A pressure control compares only a pump's speed, which 2.2 leaves at 1 when it is CLOSED."""
    started = {row.tokens[1] for row in pressure_controls(document)}
    started &= {row.tokens[0] for row in document.rows("PUMPS")}
    rows = [r for r in document.rows("STATUS") if r.tokens[0] in started and r.word(1) == "CLOSED"]
    for row in rows:
        row.rewrite([row.tokens[0], "0"])
    if rows:
        notes.append(
            f"{document.name}: EPANET 2.2 would not let a pressure control start "
            f"{count(len(rows), 'closed pump')} ({some(row.tokens[0] for row in rows)}). Here, "
            "and in exported models, the status is a speed of 0, so the control works."
        )


def pressure_controls(document: Document) -> list[Row]:
    junctions = {row.tokens[0] for row in document.rows("JUNCTIONS")}
    return [
        row
        for row in document.rows("CONTROLS")
        if row.word(3) == "IF" and junctions.intersection(row.tokens[5:6])
    ]


def sets_pressures(document: Document) -> bool:
    """Whether any number in the model is in pressure units."""
    model = document.option("DEMA", "MODEL")
    return (
        any(row.word(4) in ("PRV", "PSV", "PBV") for row in document.rows("VALVES"))
        or any(document.rows("EMITTERS"))
        or bool(pressure_controls(document))
        or any(row.word(3) == "PRESSURE" for row in document.rows("RULES"))
        or (model is not None and model.word(2) == "PDA")
    )


def needs_2_3(document: Document, notes: list[str]) -> bool:
    """Whether the model has something that 2.2 refuses, or reads as something else."""
    units = document.option("UNIT")
    unit = units.word(1) if units else "GPM"
    given = [r for r in document.rows("OPTIONS") if r.word(0)[:4] == "PRES" and len(r.tokens) == 2]
    pressure = given[-1].word(1) if given else ""
    known = ("", "PSI") if unit in US_UNITS else ("", "METERS", "KPA")
    misread = pressure not in known and sets_pressures(document)
    if misread:
        notes.append(
            f"{document.name}: pressure settings are read in {pressure}, as EPANET 2.3 does and "
            "2.2 does not."
        )
    refused = (
        unit == "CMS"
        or any(document.rows("LEAKAGE"))
        or document.option("BACK") is not None
        or any(row.word(4) == "PCV" for row in document.rows("VALVES"))
    )
    if refused:
        notes.append(
            f"{document.name} uses features of EPANET 2.3, so its exports do not open in 2.2."
        )
    return misread or refused
