"""A check of the user's records alone."""

import pandas as pd

from rehab.errors import count
from rehab.studies.check.records import tell_records
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Findings, Layer, said
from rehab.studies.reporting.pipes import listed_pipes


def study(basis: Basis) -> Findings:
    """Return the findings of a check that has no model."""
    stock = basis.stock
    length = said("length", basis.stock.length.sum())
    findings = Findings(
        headline=f"{count(len(stock), 'main')} ({length}) can be ranked for risk and planned for.",
        feasible=True,
        figures={"Mains": f"{len(stock):,}", "Length": length},
        pipes=listed_pipes(basis.records),
        nodes=pd.DataFrame(),
        layers=[Layer("Diameter", "pipes", "diameter_mm", {"": 1000 * stock.diameter})],
    )
    tell_records(basis, findings)
    return findings
