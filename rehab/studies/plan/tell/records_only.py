"""Report a plan that has no model."""

import pandas as pd

from rehab.assets.breaks.rates import PER_100_KM
from rehab.studies.findings import Findings, Layer
from rehab.studies.plan.proposal import Proposal
from rehab.studies.plan.tell import comparison, money, programme
from rehab.studies.plan.tell.headline import from_records
from rehab.studies.plan.tell.reasons import HydraulicReasons
from rehab.studies.plan.tell.revision import tell_revision
from rehab.studies.plan.tell.worth import tell_worth
from rehab.studies.reporting.pipes import listed_pipes


def tell(proposal: Proposal) -> Findings:
    """Return the findings of a plan that was made from the user's records alone."""
    schedule = proposal.schedule
    basis = schedule.basis
    plan = proposal.plan
    works = programme.works_table(proposal, HydraulicReasons())
    pipes = programme.with_works(listed_pipes(basis.records), schedule, plan.programme, works)
    pipes = programme.with_prospects(pipes, proposal)
    compared = comparison.from_records(proposal)
    breaks = proposal.gate.no_work.breaks
    rates = {"": basis.breaks.today / PER_100_KM}

    findings = Findings(
        headline=from_records(proposal),
        feasible=plan.is_sound,
        sentences=[*programme.in_words(works), *programme.sure_projects(works)],
        figures=money.figures(proposal),
        if_nothing=(
            f"Breaks go from {breaks[0]:,.1f} a year to {breaks[-1]:,.1f} in {schedule.years[-1]}."
        ),
        summary={
            "cost": plan.works_cost,
            "spend": plan.spend.tolist(),
            **comparison.totals(proposal, plan),
            "first_projects_needed": programme.first_projects_needed(works),
            "outlook": money.outlook(proposal),
        },
        pipes=pipes,
        nodes=pd.DataFrame(),
        tables=[compared.overall, *programme.tables(proposal, works), *compared.tables],
        charts=compared.charts,
        layers=[
            *programme.work_layers(schedule, pipes),
            Layer("Likelihood of a break", "pipes", "breaks_per_100km", rates),
        ],
        assumptions=money.assumptions(proposal.ledger),
        warnings=[*schedule.notes, *basis.importance.notes],
    )
    tell_worth(proposal, works, compared.alternatives, findings)
    money.add_records(schedule, findings)
    tell_revision(proposal, findings)
    return findings
