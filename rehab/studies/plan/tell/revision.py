"""What has changed since the plan that this one was made from, and what that costs."""

import numpy as np

from rehab.errors import count, some
from rehab.studies.findings import Findings, said
from rehab.studies.plan.proposal import Proposal
from rehab.studies.telling.round_numbers import NOTICED_BREAKS

AGAINST = "Against the plan before:"
NOTICED_MONEY = 1.0


def tell_revision(proposal: Proposal, findings: Findings) -> None:
    """Both plans are priced alike, as things stand now."""
    before = proposal.before
    if before is None:
        return
    plan = proposal.plan
    schedule = proposal.schedule
    was_working = schedule.working(before.programme)
    is_working = schedule.working(plan.programme)
    differs = plan.programme.differs(before.programme)
    length = schedule.of_decisions(schedule.stock.length)
    changes = {
        "left_out_m": float(length[was_working & ~is_working].sum()),
        "added_m": float(length[~was_working & is_working].sum()),
        "moved_m": float(length[was_working & is_working & differs].sum()),
        "spend": float(plan.spend.sum() - before.spend.sum()),
        "breaks": float(plan.breaks.sum() - before.breaks.sum()),
        "losses": plan.account.losses - before.account.losses,
        "whole_life_cost": plan.account.whole_life_cost - before.account.whole_life_cost,
    }
    text = _in_words(changes, schedule.horizon) if differs.any() else "Nothing has changed."
    findings.summary["revision"] = changes
    findings.sentences.insert(0, f"{AGAINST} {text[0].lower()}{text[1:]}")


def _in_words(changes: dict[str, float], horizon: int) -> str:
    verbs = {"left_out_m": "left out", "added_m": "added", "moved_m": "moved or resized"}
    works = some(
        f"{said('length', changes[key])} {verb}" for key, verb in verbs.items() if changes[key]
    )
    effects = [f"spends {_more_or_less(changes['spend'])}"]
    if abs(changes["breaks"]) >= NOTICED_BREAKS:
        way = "more" if changes["breaks"] > 0 else "fewer"
        breaks = count(round(abs(changes["breaks"]) + 1e-9), f"{way} break")
        effects.append(f"leaves {breaks} by {horizon}")
    return (
        f"Work on {works}. It {some(effects)}. In today's money, breaks and shortfalls cost "
        f"{_more_or_less(changes['losses'])}, and the whole life {_more_or_less(changes['whole_life_cost'])}."
    )


def _more_or_less(money: float) -> str:
    if abs(money) < NOTICED_MONEY:
        return "the same"
    return f"{said('round_money', np.abs(money))} {'more' if money > 0 else 'less'}"
