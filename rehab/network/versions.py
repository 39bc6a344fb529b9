"""Where EPANET 2.2 and 2.3 read one file differently.

What can be said in words that both read alike is rewritten so. What cannot is left to 2.3.
"""

from rehab.errors import count, some
from rehab.network.controls import pressure_controls
from rehab.network.document import LINKS, Document, Row, is_number

SMOOTH = "0.000001"
"""The roughness height that stands for zero, which 2.3 refuses."""
US_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD")


def flow_unit_of(document: Document) -> str:
    """Return the model's flow unit in EPANET's spelling, or EPANET's default."""
    option = document.option("UNIT")
    return option.word(1) if option else "GPM"


def headloss_of(document: Document) -> str:
    """Return the model's head-loss formula, or EPANET's default."""
    option = document.option("HEADL")
    return option.word(1) if option else "H-W"


def reconcile(document: Document, notes: list[str]) -> None:
    """Rewrite, in place, what the two versions would read differently, and add any notes."""
    _move_multiplier_to_options(document)
    _drop_disabled_controls(document, notes)
    _expand_status_ranges(document)
    _stop_standby_pumps_by_speed(document, notes)
    if headloss_of(document) == "D-W":
        for row in document.rows("PIPES"):
            if is_number(row.word(5)) and float(row.tokens[5]) == 0:
                row.rewrite([*row.tokens[:5], SMOOTH, *row.tokens[6:]])


def _move_multiplier_to_options(document: Document) -> None:
    """2.2 takes MULTIPLY in [DEMANDS] as the demand multiplier. The last in the file holds."""
    junctions = document.ids("JUNCTIONS")
    for row in list(document.rows("DEMANDS")):
        is_multiplier = row.word(0).startswith("MULT") and row.tokens[0] not in junctions
        if not is_multiplier or not is_number(row.word(1)):
            continue
        multiplier = ["Demand", "Multiplier", row.tokens[1]]
        option = document.option("DEMA", "MULT")
        if option is None:
            document.append("OPTIONS", multiplier)
        elif option.line < row.line:
            option.rewrite(multiplier)
        row.drop()


def _drop_disabled_controls(document: Document, notes: list[str]) -> None:
    """2.2 would obey a control that 2.3 has disabled, and refuse such a rule."""
    disabled = [rows for rows in _controls_and_rules(document) if rows[-1].word(-1) == "DISABLED"]
    if disabled:
        lines = some(rows[0].line for rows in disabled)
        notes.append(
            f"{document.name}: what is disabled on line {lines} does "
            "not act. Exported models have it as a comment, since EPANET 2.2 would obey it."
        )
    for rows in disabled:
        for row in rows:
            row.drop()


def _controls_and_rules(document: Document) -> list[list[Row]]:
    """Return the rows of each control, and then of each rule."""
    groups = [[row] for row in document.rows("CONTROLS")]
    for row in document.rows("RULES"):
        if row.word(0) == "RULE" or not groups:
            groups.append([])
        groups[-1].append(row)
    return groups


def _expand_status_ranges(document: Document) -> None:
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
        for link in _links_between(links, first, last):
            document.append("STATUS", [link, status])


def _links_between(links: list[str], first: str, last: str) -> list[str]:
    """Return the IDs in a range: by value if both its ends are whole numbers, or else as text."""
    if first.isdecimal() and last.isdecimal():
        return [link for link in links if link.isdecimal() and int(first) <= int(link) <= int(last)]
    return [link for link in links if first <= link <= last]


def _stop_standby_pumps_by_speed(document: Document, notes: list[str]) -> None:
    """A pressure control compares only a pump's speed, which 2.2 leaves at 1 when it is CLOSED."""
    started = {row.tokens[1] for row in pressure_controls(document)}
    started &= document.ids("PUMPS")
    rows = [
        row
        for row in document.rows("STATUS")
        if row.tokens[0] in started and row.word(1) == "CLOSED"
    ]
    for row in rows:
        row.rewrite([row.tokens[0], "0"])
    if rows:
        notes.append(
            f"{document.name}: EPANET 2.2 would not let a pressure control start "
            f"{count(len(rows), 'closed pump')} ({some(row.tokens[0] for row in rows)}). Here, "
            "and in exported models, the status is a speed of 0, so the control works."
        )


def sets_pressures(document: Document) -> bool:
    """Return whether any number in the model is in pressure units."""
    model = document.option("DEMA", "MODEL")
    return (
        any(row.word(4) in ("PRV", "PSV", "PBV") for row in document.rows("VALVES"))
        or any(document.rows("EMITTERS"))
        or bool(pressure_controls(document))
        or any(row.word(3) == "PRESSURE" for row in document.rows("RULES"))
        or (model is not None and model.word(2) == "PDA")
    )


def needs_2_3(document: Document, notes: list[str]) -> bool:
    """Return whether the model has something that 2.2 refuses or misreads, and add a note if so."""
    unit = flow_unit_of(document)
    pressure = _pressure_unit(document)
    read_alike = ("", "PSI") if unit in US_UNITS else ("", "METERS", "KPA")
    misread = pressure not in read_alike and sets_pressures(document)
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


def _pressure_unit(document: Document) -> str:
    """Return the last pressure unit that the options name, or "" if they name none."""
    unit = ""
    for row in document.rows("OPTIONS"):
        if row.word(0).startswith("PRES") and len(row.tokens) == 2:
            unit = row.word(1)
    return unit
