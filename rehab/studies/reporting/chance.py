"""Report how sure an answer is, from the share of Monte Carlo samples in which it holds."""

import pandas as pd

from rehab.errors import count
from rehab.hydraulics.standards.loading import NO_FIRE
from rehab.studies.context.chance import Chance
from rehab.studies.context.concessions import leaves_too_little
from rehab.studies.context.setup import Setup
from rehab.studies.context.terms import Terms
from rehab.studies.findings import Findings, Table, said
from rehab.studies.reporting import sentences

EVEN_CHANCE = 0.5
"""An answer that holds in a smaller share of the samples is shown as mixed news."""
LARGEST_MISS_SHOWN = 99
"""Metres of pressure. A larger usual miss is given as this."""


def tell_chance(setup: Setup, terms: Terms, chance: Chance | None, findings: Findings) -> None:
    """Add the chance that the answer holds, and where it most often fails.

    The samples judge only the limits that are held, so the words say so where any is let off.
    """
    if chance is None:
        return
    subject = "it holds"
    label = "Chance that it holds"
    if terms.concessions:
        subject = "the limits that are required hold"
        label = "Chance that the required limits hold"
    text = (
        f"Allowing for what is uncertain, {subject} in {chance.holds:.0%} "
        f"of {count(chance.samples, 'Monte Carlo sample')}"
    )
    rows = _weakest_rows(setup, chance)
    if rows:
        usual_miss = said("pressure", min(chance.usual_miss, LARGEST_MISS_SHOWN))
        text += f"; in the rest it misses by about {usual_miss}, most often at {rows[0]['element']}"
        note = "The share of Monte Carlo samples in which each misses its limit."
        findings.tables.append(Table("thinnest", "Where it is thinnest", pd.DataFrame(rows), note))
    findings.sentences.append(f"{text}.")
    let_off = [concession.miss for concession in terms.concessions]
    if not leaves_too_little(setup.stated, let_off):
        findings.figures[label] = f"{chance.holds:.0%}"
    findings.mixed |= chance.holds < EVEN_CHANCE
    findings.summary |= {"chance_holds": chance.holds, "futures": chance.samples}
    if confidence := setup.scenario.uncertainty.confidence:
        _tell_confidence(chance, confidence, findings)
    findings.assumptions.append(assumption(setup, chance.samples))


def _weakest_rows(setup: Setup, chance: Chance) -> list[dict[str, object]]:
    """Return a row for each of the limits that are missed in most samples."""
    standard = setup.stated
    rows: list[dict[str, object]] = []
    for miss, share in chance.thinnest:
        if miss.load.fire == NO_FIRE:
            element = sentences.element(standard, miss)
        else:
            element = f"a fire at node {setup.network.junction_ids[miss.load.fire]}"
        rows.append(
            {
                "element": element,
                "limit": sentences.LIMITS[miss.kind],
                "case": standard.loading.cases[miss.load.case].name,
                "fails_in_percent": 100 * share,
            }
        )
    return rows


def _tell_confidence(chance: Chance, confidence: float, findings: Findings) -> None:
    """Add whether the confidence that the user asked for is reached, and what its margin costs."""
    if chance.holds < confidence:
        findings.headline += (
            f" None was found that holds in {confidence:.0%} of Monte Carlo samples: "
            f"this does in {chance.holds:.0%}."
        )
        findings.feasible = False
    else:
        findings.headline += f" It holds in {chance.holds:.0%} of Monte Carlo samples; you asked for {confidence:.0%}."
    cost = findings.summary.get("cost")
    if cost is not None and cost > chance.cost_without:
        findings.summary["cost_without_margin"] = chance.cost_without
        findings.sentences.append(
            f"That costs {said('money', cost - chance.cost_without)} more than the answer "
            f"with no margin, which holds in {chance.holds_without:.0%}."
        )


def assumption(setup: Setup, n_samples: int) -> str:
    """Return the assumption that says what the Monte Carlo samples vary, and how each is judged."""
    uncertainty = setup.scenario.uncertainty
    if uncertainty.calibrated:
        roughness = "as the calibration leaves it"
    else:
        roughness = f"by {uncertainty.roughness:.0%} of C, since no calibration is given"
    over_time = ""
    if setup.scenario.study != "design":
        over_time = (
            f", its growth by {uncertainty.demand_growth:.1%} a year "
            f"and the pace of ageing by {uncertainty.ageing:.0%}"
        )
    return (
        f"Monte Carlo samples: roughness varies {roughness}; demand by {uncertainty.demand:.0%}{over_time} "
        "(standard deviations, illustrative unless you set them). "
        f"Each of the {n_samples:,} is run from the model's start and judged in every case "
        "and at every fire site. Tank levels, and what is let off, are not judged."
    )
