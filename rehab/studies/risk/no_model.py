"""The risk of breaks from the user's records alone."""

import numpy as np

from rehab.assets.places.importance import CUSTOMERS_AT_150_MM
from rehab.errors import some
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Findings, said
from rehab.studies.reporting.pipes import listed_pipes
from rehab.studies.risk.grid import CUSTOMERS
from rehab.studies.risk.ranking import rank
from rehab.studies.risk.tell_ranking import ConsequenceMeasure, tell_ranking, with_breaks

REFERENCE_DIAMETER = 0.15
"""Metres. The size of main that `CUSTOMERS_AT_150_MM` is for."""


def study(basis: Basis) -> Findings:
    """Return the findings of a risk study that has no model, and so judges consequence by size."""
    ranking = rank(basis, None)
    frame = with_breaks(basis, listed_pipes(basis.records)).assign(consequence_score=ranking.harm)
    measure = ConsequenceMeasure(
        "consequence_score",
        "Consequence of a break",
        1 + np.digitize(ranking.harm, CUSTOMERS),
        f"scores of {some(CUSTOMERS)}",
        "The risk score is breaks a year times the consequence score.",
    )
    findings = tell_ranking(basis, ranking, frame, measure)
    findings.assumptions.append(f"The consequence score {by_size(basis)}.")
    return findings


def by_size(basis: Basis) -> str:
    """Return a clause that says how a main's customers are estimated from its size."""
    text = (
        f"goes by size: a main of {said('diameter', REFERENCE_DIAMETER)} counts as "
        f"{CUSTOMERS_AT_150_MM} customers, "
        "and a wider one as more, with the area of its bore (an illustrative rule)"
    )
    if column := basis.scenario.risk.customers:
        text += f', to which those under "{column}" are added'
    return text
