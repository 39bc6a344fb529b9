"""Report the risk of breaks on a modelled network."""

import numpy as np
import pandas as pd

from rehab.errors import count, some
from rehab.network.export import patched
from rehab.studies.findings import Findings, said
from rehab.studies.reporting.sentences import failing_sentence
from rehab.studies.reporting.tables import node_frame, pipe_frame
from rehab.studies.risk.compute import Risks
from rehab.studies.risk.grid import CONSEQUENCE
from rehab.studies.risk.no_model import by_size
from rehab.studies.risk.ranking import flow_per_customer
from rehab.studies.risk.tell_ranking import ConsequenceMeasure, tell_ranking, with_breaks

HARM_PER_PERCENT = 10
"""L/s in one per cent of 1 m³/s. Harm is in L/s, and the network's demand in m³/s."""


def tell(risks: Risks) -> Findings:
    """Return the findings of a risk study on a model."""
    setup = risks.setup
    lost = risks.consequence
    state = setup.before
    harm_percent = risks.ranking.harm / (HARM_PER_PERCENT * lost.total)
    measure = ConsequenceMeasure(
        column="demand_lost_lps",
        layer="Demand lost when shut",
        classes=1 + np.digitize(harm_percent, CONSEQUENCE),
        steps=f"{some(CONSEQUENCE)}% of the demand",
        score="The score is breaks a year times the weighted demand lost, in L/s.",
    )
    findings = tell_ranking(setup, risks.ranking, _pipes_with_losses(risks), measure)
    worst = int(lost.demand.argmax())
    if lost.junctions[worst]:
        findings.sentences.insert(
            1,
            f"Shutting pipe {setup.stock.pipe_ids[worst]} costs most: {said('flow', lost.demand[worst])} at "
            f"{count(lost.junctions[worst], 'junction')}.",
        )
    if risks.lifelines:
        _tell_lifelines(risks, findings)
    findings.assumptions.append(_how_shut(risks))
    if len(setup.stock) > setup.stock.n_modelled:
        _tell_mains_outside(risks, findings)
    if not state.stated.feasible:
        findings.sentences.append(f"With every pipe open, {failing_sentence(setup, state)}.")
    findings.feasible = state.stated.feasible
    findings.nodes = node_frame(setup, state)
    findings.models = {"network.inp": patched(setup.network, setup.reference, setup.growth)}
    return findings


def _pipes_with_losses(risks: Risks) -> pd.DataFrame:
    """Return the table of pipes, with their breaks and what is lost while each is shut."""
    setup = risks.setup
    stock = setup.stock
    lost = risks.consequence
    frame = with_breaks(setup, pipe_frame(setup, setup.before))
    lost_outside = setup.importance.customers[stock.n_modelled :] * flow_per_customer(setup, lost)
    frame["demand_lost_lps"] = 1000 * np.r_[lost.demand, lost_outside]
    frame["demand_lost_percent"] = 100 * np.r_[lost.weighted, lost_outside] / lost.total
    for column, values in (("junctions_affected", lost.junctions), ("segment", lost.segment)):
        if values is None:
            continue
        if len(lost_outside):
            frame[column] = stock.padded(values.astype(float), np.nan)
        else:
            frame[column] = values
    return frame


def _tell_lifelines(risks: Risks, findings: Findings) -> None:
    """Add a caution on the pipes whose closure leaves customers to the tanks alone."""
    pipes = some((risks.setup.stock.pipe_ids[pipe] for pipe in risks.lifelines), 4)
    findings.headline = findings.headline.replace(
        "from anyone.", "from anyone while the tanks last."
    )
    findings.mixed = True
    findings.sentences.insert(
        0,
        f"Shutting pipe {pipes} leaves up to {max(risks.lifelines.values()):.0%} of the demand to the "
        "tanks alone. The ranking takes them to last through a repair: check that they would.",
    )


def _tell_mains_outside(risks: Risks, findings: Findings) -> None:
    """Add how many mains lie outside the model, and how their consequence is estimated."""
    stock = risks.setup.stock
    mains = count(len(stock) - stock.n_modelled, "main")
    length = said("length", stock.length[~stock.modelled].sum())
    findings.sentences.insert(
        2, f"{mains} ({length}) outside the model take part; their hydraulics were not checked."
    )
    findings.assumptions.append(
        f"Outside the model, the demand lost is an estimate. It {by_size(risks.setup)}, and is scaled "
        "so that for the modelled pipes it would give the total that EPANET does."
    )


def _how_shut(risks: Risks) -> str:
    """Return the assumption on how pipes are shut, and what a junction then gets."""
    lost = risks.consequence
    case = risks.setup.stated.loading.cases[lost.case].name
    how = "Each pipe is shut with its valve segment"
    if lost.segment is None:
        how = "Each pipe is shut on its own, as if it had a valve at both ends"
    return (
        f'{how}, in the case "{case}". A junction gets its whole demand at '
        f"{said('pressure', lost.full_pressure)} and none at zero. Controls and rules act, but tank "
        "levels stay as they are, so a long repair can do more harm than is shown."
    )
