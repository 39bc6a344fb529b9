"""The risk of breaks on a modelled network, told."""

import numpy as np

from rehab.errors import count, some
from rehab.network.export import patched
from rehab.studies.findings import Findings, said
from rehab.studies.reporting.sentences import failing_sentence
from rehab.studies.reporting.tables import node_frame, pipe_frame
from rehab.studies.risk.compute import Risks
from rehab.studies.risk.grid import CONSEQUENCE
from rehab.studies.risk.no_model import by_size
from rehab.studies.risk.ranking import flow_per_customer
from rehab.studies.risk.tell_ranking import Measure, tell_ranking, with_breaks


def tell(found: Risks) -> Findings:
    setup = found.setup
    lost = found.consequence
    state = found.setup.before
    stock = setup.stock
    frame = with_breaks(setup, pipe_frame(setup, state))
    estimated = setup.importance.customers[stock.n_modelled :] * flow_per_customer(setup, lost)
    frame["demand_lost_lps"] = 1000 * np.r_[lost.demand, estimated]
    frame["demand_lost_percent"] = 100 * np.r_[lost.weighted, estimated] / lost.total
    for column, values in (("junctions_affected", lost.junctions), ("segment", lost.segment)):
        if values is not None:
            frame[column] = stock.padded(values.astype(float), np.nan) if len(estimated) else values
    measure = Measure(
        "demand_lost_lps",
        "Demand lost when shut",
        1 + np.digitize(found.ranking.harm / (10 * lost.total), CONSEQUENCE),
        f"{some(CONSEQUENCE)}% of the demand",
        "The score is breaks a year times the weighted demand lost, in L/s.",
    )
    findings = tell_ranking(setup, found.ranking, frame, measure)
    worst = int(lost.demand.argmax())
    if lost.junctions[worst]:
        findings.sentences.insert(
            1,
            f"Shutting pipe {stock.pipe_ids[worst]} costs most: {said('flow', lost.demand[worst])} at "
            f"{count(lost.junctions[worst], 'junction')}.",
        )
    if found.lifelines:
        findings.headline = findings.headline.replace(
            "from anyone.", "from anyone while the tanks last."
        )
        findings.mixed = True
        findings.sentences.insert(
            0,
            f"Shutting pipe {some((stock.pipe_ids[at] for at in found.lifelines), 4)} leaves up to "
            f"{max(found.lifelines.values()):.0%} of the demand to the tanks alone. The ranking takes them to last "
            "through a repair: check that they would.",
        )
    findings.assumptions.append(_how_shut(found))
    if len(estimated):
        findings.sentences.insert(
            2,
            f"{count(len(estimated), 'main')} ({said('length', stock.length[~stock.modelled].sum())}) "
            "outside the model take part; their hydraulics were not checked.",
        )
        findings.assumptions.append(
            f"Outside the model, the demand lost is an estimate. It {by_size(setup)}, and is scaled "
            "so that for the modelled pipes it would give the total that EPANET does."
        )
    if not state.stated.feasible:
        findings.sentences.append(f"With every pipe open, {failing_sentence(setup, state)}.")
    findings.feasible = state.stated.feasible
    findings.nodes = node_frame(setup, state)
    findings.models = {"network.inp": patched(setup.network, setup.reference, setup.growth)}
    return findings


def _how_shut(found: Risks) -> str:
    lost = found.consequence
    case = found.setup.stated.loading.cases[lost.case].name
    how = (
        "Each pipe is shut on its own, as if it had a valve at both ends"
        if lost.segment is None
        else "Each pipe is shut with its valve segment"
    )
    return (
        f'{how}, in the case "{case}". A junction gets its whole demand at '
        f"{said('pressure', lost.full_pressure)} and none at zero. Controls and rules act, but tank "
        "levels stay as they are, so a long repair can do more harm than is shown."
    )
