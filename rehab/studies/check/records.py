"""The check of the user's records, which needs no hydraulics."""

import pandas as pd

from rehab.errors import InputError
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Findings, Table
from rehab.studies.reporting import forecast, records


def tell_records(basis: Basis, findings: Findings) -> None:
    """Add what was found in the inventory and the break log.

    A log that cannot be used is a finding of the check, and not its end.
    """
    rates = None
    trouble = {}
    try:
        if basis.scenario.breaks.file:
            rates = basis.breaks
    except InputError as error:
        trouble = {"Breaks": f"The break log cannot be used yet. {' '.join(error.problems)}"}
    log = rates.log if rates else None
    lines = records.at_a_glance(basis.records, log) | trouble
    if not lines:
        return
    frame = pd.DataFrame(lines.items(), columns=["check", "finding"])
    findings.tables.append(Table("records", "Your records", frame, part="answer"))
    for name, line in lines.items():
        if name == "Sizes":  # alone, its sentence does not say what it is about
            line = f"Sizes: {line[0].lower()}{line[1:]}"
        findings.sentences.append(line)
    findings.warnings += trouble.values()
    findings.summary |= records.summary(basis.records, log)
    if rates and log and rates.history is not None:
        tables, layers = records.of_log(basis.records, log, rates.history)
        findings.pipes["past_breaks"] = rates.history
        findings.tables += tables
        findings.layers += layers
        findings.warnings += forecast.warnings(basis)
