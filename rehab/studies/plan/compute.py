"""The best programme within the budget, beside other strategies and budgets."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.studies.context.answer import Answer
from rehab.studies.context.fire_course import FireCourse, fire_course
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, with_fire_flows
from rehab.studies.futures.chance import Chance, with_confidence
from rehab.studies.futures.sampling import draw_futures
from rehab.studies.plan.appraisal import Appraisal, first_failure
from rehab.studies.plan.baseline import Baseline, baseline
from rehab.studies.plan.budgets import Curve
from rehab.studies.plan.futures import needed, plan_chance
from rehab.studies.plan.like_for_like import DO_NOTHING
from rehab.studies.plan.optimise import Found, compared, for_limits, for_renewal, in_short
from rehab.studies.plan.planner import Planner
from rehab.studies.plan.reasons import find_reasons
from rehab.studies.plan.renewing import RenewingPlanner
from rehab.studies.plan.strategies import rules_of_thumb
from rehab.studies.plan.timeline import Timeline
from rehab.studies.plan.user_programme import user_programme, user_works
from rehab.studies.plan.worth import Worth
from rehab.studies.works.areas import Area, find_areas, with_prices, with_works
from rehab.studies.works.effects import Effect

NOT_IN_FULL = (
    "Since it was stopped, this plan was checked only under the loads nearest to failing, and not under "
    "every fire or over runs of the model. Run it to its end before you rely on it."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Planned(Answer):
    timeline: Timeline
    plan: Appraisal
    fails_from: int | None
    unaided_fails_from: int | None
    newly_fails_from: int | None
    """With no work, and leaving out what is let off."""
    no_work: list[State]
    """At each check; none if the network is partly unbuilt, and so has no such future."""
    rivals: dict[str, Appraisal]
    curve: Curve
    needed: np.ndarray | None
    """For each decision with work in the first period, the share of futures in which it is."""
    least_budget: float | None
    """The smallest that was found to hold service."""
    worth: Worth | None
    """Of a plan for renewal."""
    fire: FireCourse | None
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
    notes += timeline.notes
    no_work = baseline(timeline)
    if given:
        planner = Planner(no_work)
        plan = planner.in_full(given)
        rivals = rules_of_thumb(planner, plan)
        worth = Worth(timeline.ledger, plan, next(iter(rivals.values())))
        found = Found(plan, rivals, worth=worth if is_renewal(timeline) else None)
        return _explained(planner, found, notes, prune=False)
    planner, found = _optimised(no_work)
    sure = _sure_enough(planner, found)
    plain, found = sure.plan is found.plan, sure
    if not isinstance(planner, RenewingPlanner):
        return _explained(planner, found, notes, prune=plain and not planner.dear)
    first = _explained(
        planner, found, notes, prune=plain and not planner.dear, among=plain and planner.needed
    )
    setup.job.show(first)
    found = compared(planner, replace(found, plan=first.plan))
    if found.plan is not first.plan and not setup.scenario.uncertainty.confidence:
        return _explained(planner, found, notes, prune=False, among=False)
    return replace(first, rivals=_with_own_runs(found.rivals, first.no_work), curve=found.curve)


def _optimised(no_work: Baseline) -> tuple[Planner, Found]:
    if is_renewal(no_work.timeline):
        renewer = RenewingPlanner(no_work)
        return renewer, for_renewal(renewer)
    planner = Planner(no_work)
    return planner, for_limits(planner)


def _sure_enough(planner: Planner, found: Found) -> Found:
    """With the margin that her confidence asks for, if she asks for one."""
    timeline, setup = planner.timeline, planner.timeline.setup
    futures = draw_futures(setup) if setup.scenario.uncertainty.confidence else None
    if not futures or not (chance := plan_chance(timeline, found.plan, futures)):
        return found

    def with_margin(harder: Setup) -> tuple[Appraisal, float, Chance | None]:
        plan = planner.in_full(in_short(type(planner)(baseline(Timeline(harder)))).programme)
        return plan, plan.works_cost, plan_chance(timeline, plan, futures)

    plan, chance = with_confidence(setup, (found.plan, found.plan.works_cost, chance), with_margin)
    return replace(found, plan=plan, chance=chance, curve=found.curve if plan is found.plan else [])


def is_renewal(timeline: Timeline) -> bool:
    """Whether there is more to weigh than the search over the model's pipes can."""
    plan = timeline.settings
    return (
        plan.objective != "present-cost"
        or plan.has_targets
        or plan.in_projects
        or not timeline.stock.modelled.all()
    )


def _with_own_runs(rivals: dict[str, Appraisal], no_work: list[State]) -> dict[str, Appraisal]:
    """The baseline has its runs too."""
    if not no_work or not (idle := rivals.get(DO_NOTHING)):
        return rivals
    states = [replace(s, stated=own.stated) for s, own in zip(idle.states, no_work, strict=True)]
    return rivals | {DO_NOTHING: replace(idle, states=states)}


def _explained(
    planner: Planner, found: Found, notes: list[str], prune: bool, among: np.ndarray | bool = True
) -> Planned:
    timeline, setup = planner.timeline, planner.timeline.setup
    plan, effects = find_reasons(planner, found.plan, prune, among)
    plan = replace(plan, states=_with_flows(planner.baseline, plan.states))
    ends, last = timeline.ends.tolist(), len(timeline.ends) - 1
    no_work = [] if (timeline.action == "size").any() else planner.baseline.states
    in_order = [
        no_work[at] for at in sorted(range(len(no_work)), key=lambda at: timeline.checks[at])
    ]
    areas = find_areas(in_order) if no_work else []
    areas = with_works(
        areas, plan.states, effects, dict(enumerate(timeline.cost[plan.programme.option]))
    )
    shortlisted = (
        planner.offered.sum() < timeline.searchable.sum() and not timeline.settings.evaluate
    )
    weighed = np.bincount(timeline.options.decision, planner.offered.sum(axis=1)) > 0
    others = [] if found.worth else [own for _, own in found.curve]
    holding = [float(own.spend.max()) for own in (plan, *others) if own.holds]
    futures = draw_futures(setup)
    sampled = len(futures) and not setup.job.stop.is_set()
    return Planned(
        chance=found.chance or plan_chance(timeline, plan, futures),
        needed=needed(timeline.ledger, plan, futures.breaks, effects, futures) if sampled else None,
        setup=setup,
        terms=planner.terms,
        reported={str(year): state for year, state in zip(ends, plan.states, strict=False)},
        before_and_after=({f"With no work in {ends[-1]}": no_work[last]} if no_work else {})
        | {f"With the plan in {ends[-1]}": plan.states[last]},
        notes=(
            *notes,
            *[NOT_IN_FULL] * planner.cut_short,
            *setup.ageing.beyond_tables(ends[-1] - setup.scenario.today),
        ),
        timeline=timeline,
        plan=plan,
        fails_from=first_failure(timeline, plan.programme, plan.states),
        unaided_fails_from=first_failure(timeline, None, no_work),
        newly_fails_from=first_failure(timeline, None, [_anew(planner, own) for own in no_work]),
        no_work=no_work,
        rivals=_with_own_runs(found.rivals, no_work),
        curve=found.curve,
        least_budget=min(holding, default=found.enough),
        worth=found.worth and replace(found.worth, plan=plan),
        fire=_fire(timeline, no_work, plan),
        effects=effects,
        areas=with_prices(setup, planner.terms, areas, plan.states[last]),
        trace=found.trace,
        pipes_weighed=int(timeline.of_decisions(timeline.stock.modelled) @ weighed)
        if shortlisted
        else None,
    )


def _anew(planner: Planner, state: State) -> State:
    today = planner.timeline.setup.failing_subjects
    let_off = [miss for miss in state.stated.misses() if miss.subject in today]
    return replace(state, standard=planner.terms.held, held=state.stated.without(let_off))


def _fire(timeline: Timeline, no_work: list[State], plan: Appraisal) -> FireCourse | None:
    if not no_work:
        return None
    setup, courses = timeline.setup, {"With no work": no_work, "With the plan": plan.states}
    today, ends = {setup.scenario.today: setup.today}, timeline.ends.tolist()
    return fire_course(
        setup, {name: today | dict(zip(ends, own, strict=False)) for name, own in courses.items()}
    )


def _with_flows(no_work: Baseline, states: list[State]) -> list[State]:
    """Every fire that fails at a period's end is told as a flow; between them, only new failures."""
    job = no_work.timeline.setup.job
    ends = 0 if job.stop.is_set() else len(no_work.timeline.ends)
    return [
        with_fire_flows(own, "failing" if at < ends else "worst", job.executor)
        for at, own in enumerate(states)
    ]
