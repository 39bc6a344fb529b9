"""The risk of breaks from her records alone."""

import numpy as np

from rehab.assets.places.importance import CUSTOMERS_AT_150_MM
from rehab.errors import some
from rehab.studies.context.basis import Basis
from rehab.studies.findings import Findings, said
from rehab.studies.reporting.pipes import listed_pipes
from rehab.studies.risk.grid import CUSTOMERS
from rehab.studies.risk.ranking import rank
from rehab.studies.risk.tell_ranking import Measure, tell_ranking, with_breaks


def study(basis: Basis) -> Findings:
    found = rank(basis, None)
    frame = with_breaks(basis, listed_pipes(basis.records)).assign(consequence_score=found.harm)
    measure = Measure(
        "consequence_score",
        "Consequence of a break",
        1 + np.digitize(found.harm, CUSTOMERS),
        f"scores of {some(CUSTOMERS)}",
        "The risk score is breaks a year times the consequence score.",
    )
    findings = tell_ranking(basis, found, frame, measure)
    findings.assumptions.append(f"The consequence score {by_size(basis)}.")
    return findings


def by_size(basis: Basis) -> str:
    column = basis.scenario.risk.customers
    return (
        f"goes by size: a main of {said('diameter', 0.15)} counts as {CUSTOMERS_AT_150_MM} customers, "
        "and a wider one as more, with the area of its bore (an illustrative rule)"
        + (f', to which those under "{column}" are added' if column else "")
    )
