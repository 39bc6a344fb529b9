"""The check of her records, which needs no hydraulics."""

import pandas as pd

from rehab.errors import InputError
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Findings, Table
from rehab.studies.reporting import forecast, records


def tell_records(basis: Basis, findings: Findings) -> None:
    """A log that cannot be used is a finding of the check, and not its end."""
    rates = None
    trouble = {}
    try:
        rates = basis.breaks if basis.scenario.breaks.file else None
    except InputError as error:
        trouble = {"Breaks": f"The break log cannot be used yet. {' '.join(error.problems)}"}
    log = rates.log if rates else None
    lines = records.at_a_glance(basis.records, log) | trouble
    if not lines:
        return
    frame = pd.DataFrame(lines.items(), columns=["check", "finding"])
    findings.tables.append(Table("records", "Your records", frame, part="answer"))
    findings.sentences += [
        line if name != "Sizes" else f"Sizes: {line[0].lower()}{line[1:]}"
        for name, line in lines.items()
    ]
    findings.warnings += trouble.values()
    findings.summary |= records.summary(basis.records, log)
    if rates and log and rates.history is not None:
        tables, layers = records.of_log(basis.records, log, rates.history)
        findings.pipes["past_breaks"] = rates.history
        findings.tables += tables
        findings.layers += layers
        findings.warnings += forecast.warnings(basis)
