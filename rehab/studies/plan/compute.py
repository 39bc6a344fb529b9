"""The best programme within the budget, beside other strategies and budgets."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.studies.context.answer import Answer
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, with_fire_flows
from rehab.studies.plan.appraisal import Appraisal, appraise, first_failure
from rehab.studies.plan.baseline import baseline
from rehab.studies.plan.budgets import Curve, other_budgets
from rehab.studies.plan.like_for_like import DO_NOTHING
from rehab.studies.plan.planner import Planner
from rehab.studies.plan.reasons import find_reasons
from rehab.studies.plan.strategies import rules_of_thumb, short_sighted
from rehab.studies.plan.timeline import Timeline
from rehab.studies.plan.user_programme import user_programme, user_works
from rehab.studies.works.areas import Area, find_areas, with_prices, with_works
from rehab.studies.works.effects import Effect

SHORT_SIGHTED = "Mend each failure"
MOST_ATTEMPTS = 3
SEARCH_SHARE = 0.45
"""Of the time and solves. The rest goes to the comparisons."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Planned(Answer):
    timeline: Timeline
    plan: Appraisal
    fails_from: int | None
    unaided_fails_from: int | None
    no_work: list[State]
    """At each check; none if the network is partly unbuilt, and so has no such future."""
    rivals: dict[str, Appraisal]
    curve: Curve
    effects: dict[int, Effect]
    areas: list[Area]
    trace: list[tuple[int, float]]
    pipes_weighed: int | None
    """If the search was not offered every work."""


def compute(setup: Setup) -> Planned:
    file = setup.scenario.plan.evaluate
    notes: list[str] = []
    works = user_works(setup, file, notes) if file else []
    timeline = Timeline(setup, (int(work.year) for work in works if np.isfinite(work.year)))
    given = user_programme(timeline, works, file, notes) if file else None
    planner = Planner(baseline(timeline))
    curve: Curve = []
    trace: list[tuple[int, float]] = []
    if given:
        plan = planner.in_full(given)
        rivals = rules_of_thumb(planner, plan)
    else:
        plan, rivals, curve, trace = _optimised(planner)
    plan, effects = find_reasons(planner, plan, prune=not given and not planner.dear)
    plan = replace(
        plan, states=[_with_flows(timeline, at, state) for at, state in enumerate(plan.states)]
    )
    ends, last = timeline.ends.tolist(), len(timeline.ends) - 1
    no_work = [] if (timeline.action == "size").any() else planner.baseline.states
    if no_work and (idle := rivals.get(DO_NOTHING)):  # the baseline has its runs too
        states = [
            replace(s, stated=own.stated) for s, own in zip(idle.states, no_work, strict=True)
        ]
        rivals[DO_NOTHING] = replace(idle, states=states)
    in_order = [
        no_work[at] for at in sorted(range(len(no_work)), key=lambda at: timeline.checks[at])
    ]
    areas = find_areas(in_order) if no_work else []
    areas = with_works(
        areas, plan.states, effects, dict(enumerate(timeline.cost[plan.programme.option]))
    )
    shortlisted = planner.offered.sum() < timeline.searchable.sum() and not given
    return Planned(
        setup=setup,
        terms=planner.terms,
        reported={str(year): state for year, state in zip(ends, plan.states, strict=False)},
        before_and_after=({f"With no work in {ends[-1]}": no_work[last]} if no_work else {})
        | {f"With the plan in {ends[-1]}": plan.states[last]},
        notes=(
            *notes,
            *setup.ageing.beyond_tables(ends[-1] - setup.scenario.today),
        ),
        timeline=timeline,
        plan=plan,
        fails_from=first_failure(timeline, plan.programme, plan.states),
        unaided_fails_from=first_failure(timeline, None, no_work),
        no_work=no_work,
        rivals=rivals,
        curve=curve,
        effects=effects,
        areas=with_prices(setup, planner.terms, areas, plan.states[last]),
        trace=trace,
        pipes_weighed=len(np.unique(planner.menu(timeline.budget).problem.options.pipe))
        if shortlisted
        else None,
    )


def _with_flows(timeline: Timeline, stage: int, state: State) -> State:
    """Every fire that fails at a period's end is told as a flow; between them, only new failures."""
    job = timeline.setup.job
    every = stage < len(timeline.ends) and not job.stop.is_set()
    return with_fire_flows(state, "failing" if every else "worst", job.executor)


def _optimised(
    planner: Planner,
) -> tuple[Appraisal, dict[str, Appraisal], Curve, list[tuple[int, float]]]:
    timeline, job = planner.timeline, planner.job
    planner.set_aside_unreachable()
    first_terms, (hand_to_mouth, bound) = planner.terms, short_sighted(planner)
    starts = [timeline.idle]
    if hand_to_mouth.holds and hand_to_mouth.spend.any():
        starts, planner.held_loads = [hand_to_mouth.programme, timeline.idle], bound
    attempt = enough = planner.search(
        starts, timeline.budget, "Searching for the best plan", SEARCH_SHARE
    )
    for number in range(1, MOST_ATTEMPTS + 1):
        enough = planner.unlimited(attempt)
        if enough.holds or job.stop.is_set() or not planner.set_aside_unmet(enough):
            break
        label = f"Planning for the other limits ({number})"
        attempt = enough = planner.search([timeline.idle], timeline.budget, label)
    if (
        enough.holds
        and not attempt.holds
        and (timeline.spend(enough.programme) <= timeline.budget).all()
    ):
        attempt = enough
    plan = planner.confirmed(attempt)
    if attempt.holds or not np.isfinite(timeline.budget).any():
        plan = planner.set_aside_chance(plan)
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
    return plan, dict(zip(rivals, vetted, strict=True)), curve, trace


def _best_of(
    planner: Planner, best: Appraisal, others: list[Appraisal]
) -> tuple[Appraisal, list[Appraisal]]:
    """A plan is never worse than one it is compared with. One that looks better is checked in full,
    and is taken if it still is. Returns the plan, and the others as they are now known."""
    budget, known = planner.timeline.budget, {}
    for other in sorted(dict.fromkeys(others), key=lambda found: found.rank(budget)):
        if other.rank(budget) >= best.rank(budget):
            break
        if best.holds and not planner.passes_sketches(other.programme):
            known[other] = replace(other, fails_a_run=True)
        else:
            known[other] = planner.in_full(other.programme)
            best = min(best, known[other], key=lambda found: found.rank(budget))
    return best, [known.get(other, other) for other in others]
