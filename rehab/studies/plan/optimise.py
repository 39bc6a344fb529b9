"""The search for a plan, and its comparison with other strategies and budgets."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rehab.studies.futures.chance import Chance
from rehab.studies.plan.appraisal import Appraisal, appraise, priced
from rehab.studies.plan.budgets import LARGE, Curve, other_budgets
from rehab.studies.plan.buys import what_money_buys
from rehab.studies.plan.estimate import estimated
from rehab.studies.plan.like_for_like import required_only
from rehab.studies.plan.planner import Attempt, Planner
from rehab.studies.plan.renewal.choose import Locks
from rehab.studies.plan.renewing import RenewingPlanner
from rehab.studies.plan.schedule import Programme
from rehab.studies.plan.strategies import rules_of_thumb, short_sighted
from rehab.studies.plan.worth import Worth

SHORT_SIGHTED = "Mend each failure"
MOST_ATTEMPTS = 3
SEARCH_SHARE = 0.45
"""Of the time and solves. The rest goes to the comparisons."""


@dataclass(frozen=True, eq=False)
class Found:
    plan: Appraisal
    rivals: dict[str, Appraisal]
    curve: Curve = field(default_factory=list)
    trace: list[tuple[int, float]] = field(default_factory=list)
    worth: Worth | None = None
    chance: Chance | None = None
    enough: float | None = None
    """A budget that would hold service, if the plan does not."""


def _searched(planner: Planner, starts: list[Programme]) -> tuple[Appraisal, Attempt, Attempt]:
    """The plan; the attempt that it came from; and one that holds if any budget does."""
    timeline, job = planner.timeline, planner.job
    attempt = enough = planner.search(
        starts, timeline.budget, "Searching for the best plan", SEARCH_SHARE
    )
    for number in range(1, MOST_ATTEMPTS + 1):
        enough = planner.unlimited(attempt)
        if enough.holds or job.stop.is_set() or not planner.set_aside_unmet(enough):
            break
        label = f"Planning for the other limits ({number})"
        attempt = enough = planner.search([timeline.idle], timeline.budget, label)
    affordable = priced(timeline.ledger, enough.programme, []).within(timeline.budget)
    if enough.holds and not attempt.holds and affordable:
        attempt = enough
    plan = planner.confirmed(attempt)
    if attempt.holds or not np.isfinite(timeline.budget).any():
        plan = planner.set_aside_chance(plan)
    return plan, attempt, enough


def in_short(planner: Planner) -> Appraisal:
    """With no comparison, and on a large network only a quick search."""
    timeline = planner.timeline
    planner.set_aside_unreachable()
    small = planner.menu(timeline.budget).problem.size < LARGE
    label = "Searching with a margin"
    return planner.confirmed(
        planner.search([timeline.idle], timeline.budget, label, SEARCH_SHARE if small else None)
    )


def for_limits(planner: Planner) -> Found:
    timeline = planner.timeline
    planner.set_aside_unreachable()
    first_terms, (hand_to_mouth, bound) = planner.terms, short_sighted(planner)
    starts = [timeline.idle]
    if hand_to_mouth.holds and hand_to_mouth.spend.any():
        starts, planner.held_loads = [hand_to_mouth.programme, timeline.idle], bound
    plan, attempt, enough = _searched(planner, starts)
    if planner.terms is not first_terms:
        hand_to_mouth = short_sighted(planner)[0]
    rivals = rules_of_thumb(planner, plan) | {SHORT_SIGHTED: hand_to_mouth}
    plan, vetted = _best_of(planner, plan, list(rivals.values()))
    ample = (
        plan
        if plan.holds or attempt.holds
        else appraise(timeline, enough.programme, planner.for_rivals)
    )
    curve = other_budgets(planner, plan, ample)
    plan, others = _best_of(planner, plan, [found for _, found in curve])
    curve = [(budget, found) for (budget, _), found in zip(curve, others, strict=True)]
    trace = attempt.outcome.trace if attempt.outcome else []
    return Found(plan, dict(zip(rivals, vetted, strict=True)), curve, trace)


def for_renewal(planner: RenewingPlanner) -> Found:
    """With no comparison yet."""
    timeline, ledger = planner.timeline, planner.timeline.ledger
    planner.set_aside_unreachable()
    plan, attempt, enough = _searched(planner, [timeline.idle])
    least = needed = np.nan
    if not attempt.holds and enough.holds:
        planner.recall(enough.programme)
        least = planner.chooser.least_budget(planner.locks)
    planner.recall(plan.programme)
    plan = planner.perfected(plan)
    if plan.account.missed and not planner.job.stop.is_set():
        needed = planner.chooser.least_budget(planner.locks) if attempt.holds else least
    if not attempt.holds and enough.holds and np.isnan(least):
        least = float(timeline.spend(enough.programme).max())
    idle = priced(ledger, required_only(timeline, plan.programme)[1], [])
    bound = np.nan if plan.account.missed else planner.chooser.bound()
    worth = Worth(ledger, plan, idle, bound, needed)
    return Found(plan, {}, worth=worth, enough=None if np.isnan(least) else least)


def compared(planner: RenewingPlanner, found: Found) -> Found:
    rivals = rules_of_thumb(planner, found.plan)
    plan, vetted = _best_of(planner, found.plan, list(rivals.values()))
    first = Locks(found.plan.programme, planner.needed)
    curve = what_money_buys(
        planner.chooser, plan, first, partial(estimated, planner.baseline, planner.for_rivals)
    )
    return replace(found, plan=plan, rivals=dict(zip(rivals, vetted, strict=True)), curve=curve)


def _best_of(
    planner: Planner, best: Appraisal, others: list[Appraisal]
) -> tuple[Appraisal, list[Appraisal]]:
    """A plan is never worse than one it is compared with. One that looks better is checked in full,
    and is taken if it still is. Returns the plan, and the others as they are now known."""
    budget, known = planner.timeline.budget, {}
    for other in sorted(dict.fromkeys(others), key=lambda found: found.rank(budget)):
        if other.rank(budget) >= best.rank(budget) or planner.job.stop.is_set():
            break
        if best.holds and not planner.passes_sketches(other.programme):
            known[other] = replace(other, fails_a_run=True)
        else:
            known[other] = planner.in_full(other.programme)
            best = min(best, known[other], key=lambda found: found.rank(budget))
    return best, [known.get(other, other) for other in others]
