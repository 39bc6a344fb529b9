"""How fast a plan renews the mains, against how fast they wear out."""

import numpy as np

from rehab.studies.findings import Findings, said
from rehab.studies.plan.model.pace import RenewalPace, length_due, pace_of
from rehab.studies.plan.proposal import Proposal

LONGEST_LIFE = 1000
"""Years. A longer one is not given in figures."""
KEPT_UP = 0.05
"""A share of the length that wears out. A smaller backlog counts as none."""


def tell_pace(proposal: Proposal, findings: Findings) -> None:
    """Add the rate of renewal, the life that it implies, and the backlog that it leaves."""
    schedule = proposal.schedule
    plan = proposal.plan
    pace = pace_of(plan.aim, plan.programme, plan.account, length_due(schedule))
    findings.summary |= {
        "renewed_m": pace.renewed,
        "renewal_rate": pace.rate,
        "implied_life_years": pace.implied_life,
        "due_m": pace.due,
        "backlog_m": pace.backlog,
    }
    no_work_breaks = proposal.gate.no_work.breaks
    lines = [
        f"{_rate(proposal, pace)} In {schedule.years[-1]} it leaves {proposal.plan.breaks[-1]:,.1f} "
        f"breaks a year, against {no_work_breaks[-1]:,.1f} with no work and {no_work_breaks[0]:,.1f} at the start."
    ]
    if np.isfinite(pace.due) and pace.due >= 1:
        lines.append(_against_the_long_view(schedule.horizon, pace))
    findings.sentences[:0] = lines


def _rate(proposal: Proposal, pace: RenewalPace) -> str:
    """Return the sentences on the length that is renewed, and how long a main must last at that pace."""
    network = said("length", proposal.ledger.length)
    if not pace.renewed:
        return f"It renews none of a network of {network}."
    life = "over a thousand"
    if pace.implied_life < LONGEST_LIFE:
        life = f"{pace.implied_life:,.0f}"
    return (
        f"It renews {said('length', pace.renewed)} in a network of {network} ({pace.rate:.2%} a year). "
        f"At that pace a main must last {life} years."
    )


def _against_the_long_view(horizon: int, pace: RenewalPace) -> str:
    """Return whether the plan keeps up with the length that wears out, or the backlog that it leaves."""
    due = f"By the long view of ages and lives, {said('length', pace.due)} wear out by {horizon}"
    if pace.backlog <= KEPT_UP * pace.due:
        return f"{due}, so the plan keeps up with ageing."
    backlog = f"{due}, so the plan leaves a backlog of {said('length', pace.backlog)}."
    if pace.sound > KEPT_UP * pace.due:
        backlog += f" Of what it renews, {said('length', pace.sound)} is not near its end, and does not count."
    return backlog
