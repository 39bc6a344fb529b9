"""The best programme for a model within the budget, beside other strategies and budgets."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from rehab.studies.context.answer import Answer
from rehab.studies.context.chance import Chance
from rehab.studies.context.fire_course import FireCourse, fire_course
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.monte_carlo.sampling import draw_samples
from rehab.studies.plan.model.aim import Aim, Service, user_aim
from rehab.studies.plan.model.stakes import stakes_of
from rehab.studies.plan.options.budgets import for_the_limits
from rehab.studies.plan.options.confidence import surely_holding, surely_on_target
from rehab.studies.plan.options.remedies.attempts import PlanRemedies
from rehab.studies.plan.options.remedies.offers import years_named
from rehab.studies.plan.options.remedies.standing import aim_on
from rehab.studies.plan.options.rivals import SHORT_SIGHTED, short_sighted
from rehab.studies.plan.options.user_programme import user_programme, user_programme_works
from rehab.studies.plan.proposal import (
    Proposal,
    best_of,
    compared,
    made_again,
    proposed,
    with_prospects,
)
from rehab.studies.plan.remedied import (
    with_a_larger_budget,
    with_effects_of_remedies,
    with_the_best_remedies,
    with_user_remedies,
)
from rehab.studies.plan.solve.planner import ModelPlanner, PlanSolution
from rehab.studies.plan.solve.pointless import without_pointless_projects
from rehab.studies.plan.solve.reachable import planner_within_reach, reached
from rehab.studies.plan.solve.reasons import find_reasons
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour
from rehab.studies.plan.verify.futures import Range, needed, plan_chance, shortfall_ranges
from rehab.studies.plan.verify.gains import Gain, gains_of, is_chief_benefit
from rehab.studies.plan.verify.gate import ModelGate, gate_for
from rehab.studies.plan.verify.timeline import Timeline
from rehab.studies.works.areas import Area, find_areas, with_prices, with_works
from rehab.studies.works.effects import Effect
from rehab.studies.works.user_works import read_works

NOT_IN_FULL = (
    "Since it was stopped, this plan was checked only under the loads nearest to failing, and not under "
    "every fire or over runs of the model. Run it to its end before you rely on it."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Planned(Answer):
    """A proposal, with what the model says of it."""

    proposal: Proposal
    gate: ModelGate
    fails_from: int | None
    unaided_fails_from: int | None
    newly_fails_from: int | None
    """With no work, and leaving out what fails today."""
    no_work: list[State]
    """At each check; none if the network is partly unbuilt, and so has no such future."""
    least_budget: float | None
    """The smallest that was found to hold service."""
    ranges: dict[str, Range]
    """Of the shortfalls at the horizon, if they have a price."""
    fire: FireCourse | None
    effects: dict[int, Effect]
    areas: list[Area]
    trace: list[tuple[int, float]]
    pipes_weighed: int | None
    """If the search was not offered every work."""

    @property
    def plan(self) -> Appraisal:
        return self.proposal.plan

    @property
    def timeline(self) -> Timeline:
        return self.gate.timeline


def compute(setup: Setup) -> Planned:
    """The best programme, or else her own."""
    notes: list[str] = []
    works = user_programme_works(setup, notes)
    start = setup.scenario.plan.start
    dated = read_works(setup, start, []) if start else works
    years = [int(work.year) for work in dated if np.isfinite(work.year)]
    timeline = Timeline(setup, [*years, *years_named(setup.scenario)])
    timeline.notes[:0] = notes
    hers = user_programme(timeline, works, timeline.notes) if timeline.settings.evaluate else None
    gate = gate_for(timeline, stakes_of(setup))
    aim = user_aim(gate.ledger)
    if hers is None and not timeline.settings.start:
        return _optimised(gate, aim)
    gate, remedied, last_gate = with_user_remedies(gate)
    aim = aim_on(gate, aim)
    if hers is None:
        return _revised(planner_within_reach(gate, aim), aim, remedied, last_gate)
    planner = ModelPlanner(gate, aim)
    found = planner.all_needed(gate.verify(hers, aim))
    proposal = Proposal(gate, found.plan, remedied=remedied)
    return _explained(planner, found, compared(planner, found, proposal))


def _optimised(gate: ModelGate, aim: Aim) -> Planned:
    """The plan is shown as soon as it is explained. The comparisons are made meanwhile, or after."""
    planner, found, proposal = _for_her_aim(planner_within_reach(gate, aim), aim)
    plain = found
    found, tighter = surely_on_target(planner, found)
    found, chance = surely_holding(planner, found, tighter)
    has_margin = found is not plain
    curve = [] if has_margin else proposal.curve
    proposal = replace(proposed(planner, found, tighter), rivals=proposal.rivals, curve=curve)
    if not has_margin:
        proposal = replace(proposal, plan=best_of(planner, proposal))
        proposal = _trimmed(planner, found, proposal)
    if gate.setup.scenario.weighs_remedies:
        pipes_alone = found
        planner, found, proposal = with_the_best_remedies(gate, planner, found, proposal)
        proposal = _trimmed(planner, found, proposal) if proposal.builds_remedies else proposal
        proposal = with_a_larger_budget(gate, pipes_alone, proposal)
    job = planner.job
    with ThreadPoolExecutor(1) as beside:
        comparing = None
        if job.executor.threads > 1 and not job.settings.solves:
            comparing = beside.submit(compared, planner.apart(), found, proposal)
        as_found = planner.apart()
        first = _explained(planner, found, proposal, chance, prune=not has_margin)
        if planner.schedule.weighs_renewal:
            job.show(first)
    if comparing and first.plan.programme.is_same(proposal.plan.programme):
        others = comparing.result()
    else:
        others = compared(as_found, found, first.proposal)
    proposal = replace(
        first.proposal, rivals=others.rivals, alternatives=others.alternatives, curve=others.curve
    )
    best = proposal.plan if has_margin else best_of(planner, proposal)
    if best is not proposal.plan:
        bettered = _trimmed(planner, found, replace(proposal, plan=best, gains=[]))
        if bettered.plan.rank < proposal.plan.rank:
            found = planner.all_needed(bettered.plan)
            better = _explained(planner, found, replace(bettered, rivals=first.proposal.rivals))
            return replace(better, proposal=compared(as_found, found, better.proposal))
    return replace(first, proposal=proposal)


def _trimmed(planner: ModelPlanner, found: PlanSolution, proposal: Proposal) -> Proposal:
    """Under best-use, without the projects that buy next to nothing."""
    if planner.schedule.settings.objective != "best-use":
        return proposal
    gains = _gains(planner, proposal.plan)
    plan = without_pointless_projects(planner.gate, proposal.plan, gains, found.claims.needed)
    return replace(proposal, plan=plan, gains=gains if plan is proposal.plan else [])


def _revised(
    planner: ModelPlanner, aim: Aim, remedied: PlanRemedies | None, last_gate: ModelGate
) -> Planned:
    """The same for a plan that is made from an earlier one, where she is waiting to see her change."""
    found, proposal = made_again(planner, aim)
    proposal = replace(proposal, remedied=remedied)
    if proposal.before and last_gate.timeline.remedies != planner.schedule.remedies:
        before = last_gate.priced(proposal.before.programme, aim_on(last_gate, aim))
        proposal = replace(proposal, before=before)
    planner.job.show(_explained(planner, found, proposal, briefly=True))
    job = planner.job
    if job.executor.threads == 1 or job.settings.solves:
        return _explained(planner, found, compared(planner, found, proposal))
    with ThreadPoolExecutor(1) as beside:
        comparing = beside.submit(compared, planner.apart(), found, proposal)
        planned = _explained(planner, found, proposal)
    others = comparing.result()
    proposal = replace(planned.proposal, rivals=others.rivals, alternatives=others.alternatives)
    return replace(planned, proposal=proposal)


def _for_her_aim(planner: ModelPlanner, aim: Aim) -> tuple[ModelPlanner, PlanSolution, Proposal]:
    """The planner on the terms that it came to; its plan; and the plans that were tried on the way."""
    rivals = {}
    if not planner.schedule.weighs_renewal:
        hand_to_mouth, bound = short_sighted(planner, aim)
        rivals[SHORT_SIGHTED] = hand_to_mouth
        if hand_to_mouth.holds and hand_to_mouth.spend.any():
            planner.starts = [hand_to_mouth.programme]
            planner.guided.binding = bound
    last, found, ample = reached(planner, aim)
    if rivals and last is not planner:
        rivals[SHORT_SIGHTED] = short_sighted(last, aim)[0]
    curve = for_the_limits(last, found, ample)
    return last, found, Proposal(last.gate, found.plan, rivals, curve=curve)


def _explained(
    planner: ModelPlanner,
    found: PlanSolution,
    proposal: Proposal,
    chance: Chance | None = None,
    prune: bool = False,
    briefly: bool = False,
) -> Planned:
    """With the reason for each work; and, unless `briefly`, its chances in other futures and what it leaves out."""
    gate = planner.gate
    timeline = gate.timeline
    setup = gate.setup
    cases = range(len(setup.stated.loading.cases))
    is_plain = proposal.plan.aim.service is Service.AS_STATED
    prune = prune and is_plain and not any(map(timeline.is_expensive, cases))
    plan, effects = find_reasons(planner, proposal.plan, prune, found.claims.needed)
    has_gains = timeline.settings.prices_shortfalls or not is_plain
    gains = proposal.gains
    if has_gains and (not gains or plan is not proposal.plan):
        gains = _gains(planner, plan)
    plan = gate.with_flows(plan)
    futures = draw_samples(setup)
    proposal = with_effects_of_remedies(gate, replace(proposal, plan=plan, gains=gains))
    if briefly:
        futures = futures.part(slice(0))
    else:
        proposal = with_prospects(planner, proposal)
    if (
        len(futures)
        and not has_gains
        and not setup.job.stop.is_set()
        and plan.aim.objective not in ("best-use", "least-risk")
    ):
        proposal = replace(proposal, needed=needed(gate, plan, futures.breaks, effects, futures))

    no_work = [] if (timeline.action == "size").any() else gate.baseline.states
    at_horizon = {f"With no work in {timeline.horizon}": no_work[timeline.last]} if no_work else {}
    notes = [*timeline.notes, *setup.ageing.beyond_tables(timeline.horizon - setup.scenario.today)]
    notes += gate.baseline.losing_their_residual()
    if plan.rigour is not Rigour.FULL:
        notes.append(NOT_IN_FULL)
    return Planned(
        setup=setup,
        terms=gate.terms,
        reported={str(year): plan.states[stage] for stage, year in enumerate(timeline.ends)},
        before_and_after=at_horizon
        | {f"With the plan in {timeline.horizon}": plan.states[timeline.last]},
        chance=chance or plan_chance(gate, plan, futures),
        notes=tuple(notes),
        proposal=proposal,
        gate=gate,
        fails_from=gate.first_failure(plan.programme, plan.states),
        unaided_fails_from=gate.first_failure(None, dict(enumerate(no_work))),
        newly_fails_from=gate.first_failure(
            None, dict(enumerate(_anew(setup, s) for s in no_work))
        ),
        no_work=no_work,
        least_budget=proposal.least_budget,
        ranges=shortfall_ranges(gate, plan, futures),
        fire=_fire(timeline, no_work, plan),
        effects=effects,
        areas=_areas(gate, no_work, proposal, effects),
        trace=found.trace,
        pipes_weighed=_pipes_weighed(planner),
    )


def _gains(planner: ModelPlanner, plan: Appraisal) -> list[Gain]:
    capacity = planner.capacity
    return gains_of(planner.gate, plan, capacity.tariff(plan.aim), capacity.stages)


def _pipes_weighed(planner: ModelPlanner) -> int | None:
    timeline = planner.gate.timeline
    if timeline.weighs_renewal or timeline.settings.evaluate:
        return None
    if planner.guided.offered.sum() == timeline.searchable.sum():
        return None
    return int(timeline.of_decisions(timeline.stock.modelled) @ planner.guided.bearing)


def _anew(setup: Setup, state: State) -> State:
    """Without what fails today."""
    known = [miss for miss in state.stated.misses() if miss.subject in setup.failing_subjects]
    return replace(state, held=state.stated.without(known))


def _areas(
    gate: ModelGate, no_work: list[State], proposal: Proposal, effects: dict[int, Effect]
) -> list[Area]:
    """Where shortfalls have a price, the alternatives say what it would cost to mend the rest."""
    if not no_work:
        return []
    timeline = gate.timeline
    plan = proposal.plan
    cost = timeline.prices(timeline.lasting(plan.programme.option, plan.programme.year))
    spent = [
        (effect.miss.subject[2], float(cost[decision]))
        for decision, effect in effects.items()
        if effect.is_for_a_shortfall
    ]
    junction = gate.baseline.wants.needs.junction
    spent += [
        (int(junction[effect.gain.need]), float(timeline.paid_for([effect.dated]).sum()))
        for effect in (proposal.remedied.effects if proposal.remedied else ())
        if effect.gain
    ]
    spent += [
        (int(junction[gain.need]), float(cost[gain.decisions].sum()))
        for gain in proposal.gains
        if is_chief_benefit(plan, gain)
        and not any(one in effects and effects[one].is_for_a_shortfall for one in gain.decisions)
    ]
    areas = find_areas([no_work[stage] for stage in timeline.in_order(timeline.key_stages(None))])
    if timeline.settings.prices_shortfalls:
        return with_works(areas, [plan.states[timeline.last]], spent)
    areas = with_works(areas, [plan.states[stage] for stage in timeline.demanding], spent)
    return with_prices(gate.setup, gate.terms, areas, plan.states[timeline.last])


def _fire(timeline: Timeline, no_work: list[State], plan: Appraisal) -> FireCourse | None:
    if not no_work or timeline.setup.job.stop.is_set():
        return None
    setup = timeline.setup
    today = {setup.scenario.today: setup.today}
    ends = list(enumerate(timeline.ends.tolist()))
    courses = {
        "With no work": today | {year: no_work[stage] for stage, year in ends},
        "With the plan": today | {year: plan.states[stage] for stage, year in ends},
    }
    return fire_course(setup, courses)
