"""How sure an answer is, told."""

import pandas as pd

from rehab.errors import count
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.studies.context.chance import Chance
from rehab.studies.context.concessions import leaves_too_little
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms
from rehab.studies.findings import Findings, Table, said
from rehab.studies.reporting import sentences


def tell_chance(setup: Setup, terms: Terms, chance: Chance | None, findings: Findings) -> None:
    """Futures judge only the limits that are held, so the words say so where any is not."""
    if chance is None:
        return
    wanted = setup.scenario.uncertainty.confidence
    standard = setup.stated
    cost = findings.summary.get("cost")
    rows = [
        {
            "element": sentences.element(standard, miss)
            if miss.load.fire == NO_FIRE
            else f"a fire at node {setup.network.junction_ids[miss.load.fire]}",
            "limit": sentences.LIMITS[miss.kind],
            "case": standard.loading.cases[miss.load.case].name,
            "fails_in_percent": 100 * share,
        }
        for miss, share in chance.thinnest
    ]
    subject = "it holds"
    label = "Chance that it holds"
    if terms.concessions:
        subject = "the limits that are required hold"
        label = "Chance that the required limits hold"
    text = f"Allowing for what is uncertain, {subject} in {chance.holds:.0%} of {count(chance.futures, 'future')}"
    if rows:
        text += (
            f"; in the rest it misses by about {said('pressure', min(chance.usual_miss, 99))}, "
            f"most often at {rows[0]['element']}"
        )
        findings.tables.append(
            Table(
                "thinnest",
                "Where it is thinnest",
                pd.DataFrame(rows),
                "The share of futures in which each misses its limit.",
            )
        )
    findings.sentences.append(f"{text}.")
    if not leaves_too_little(standard, [concession.miss for concession in terms.concessions]):
        findings.figures[label] = f"{chance.holds:.0%}"
    findings.mixed |= chance.holds < 0.5
    findings.summary |= {"chance_holds": chance.holds, "futures": chance.futures}
    if wanted and chance.holds < wanted:
        findings.headline += f" None was found that holds in {wanted:.0%} of futures: this does in {chance.holds:.0%}."
        findings.feasible = False
    elif wanted:
        findings.headline += (
            f" It holds in {chance.holds:.0%} of futures; you asked for {wanted:.0%}."
        )
    if wanted and cost is not None and cost > chance.cost_without:
        findings.summary["cost_without_margin"] = chance.cost_without
        findings.sentences.append(
            f"That costs {said('money', cost - chance.cost_without)} more than the answer "
            f"with no margin, which holds in {chance.holds_without:.0%}."
        )
    findings.assumptions.append(assumption(setup, chance.futures))


def assumption(setup: Setup, futures: int) -> str:
    own = setup.scenario.uncertainty
    study = setup.scenario.study
    roughness = (
        "as the calibration leaves it"
        if own.calibrated
        else f"by {own.roughness:.0%} of C, since no calibration is given"
    )
    later = (
        f", its growth by {own.demand_growth:.1%} a year and the pace of ageing by {own.ageing:.0%}"
        * (study != "design")
    )
    return (
        f"Futures: roughness varies {roughness}; demand by {own.demand:.0%}{later} (standard deviations, illustrative "
        f"unless you set them). Each of the {futures:,} is run from the model's start and judged in every case "
        "and at every fire site. Tank levels, and what is let off, are not judged."
    )
