"""The best programme for a model within the budget, beside other strategies and budgets."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from rehab.studies.context.answer import Answer
from rehab.studies.context.chance import Chance
from rehab.studies.context.fire_course import FireCourse, fire_course
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.monte_carlo.sampling import MonteCarloSamples, draw_samples
from rehab.studies.plan.model.aim import Aim, Service, user_aim
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.model.stakes import stakes_of
from rehab.studies.plan.options.budgets import for_the_limits
from rehab.studies.plan.options.confidence import surely_holding, surely_on_target
from rehab.studies.plan.options.remedies.attempts import PlanRemedies
from rehab.studies.plan.options.remedies.offers import (
    proposed_remedies,
    remedies_on_offer,
    years_named,
)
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
from rehab.studies.plan.verify.gains import LeavingOut, gains_of, is_chief_benefit
from rehab.studies.plan.verify.gate import ModelGate, gate_for
from rehab.studies.plan.verify.samples import Range, needed, plan_chance, shortfall_ranges
from rehab.studies.plan.verify.timeline import Timeline
from rehab.studies.works.area_prices import with_prices
from rehab.studies.works.areas import Area, find_areas, with_works
from rehab.studies.works.effects import Effect
from rehab.studies.works.user_works import read_works

NOT_IN_FULL = (
    "Since it was stopped, this plan was checked only under the loads nearest to failing, and not under "
    "every fire or over runs of the model. Run it to its end before you rely on it."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Planned(Answer):
    """The result of a plan study: a proposal, with what the model says of it."""

    proposal: Proposal
    gate: ModelGate
    fails_from: int | None
    """The first year in which a limit fails with the plan; None if none does."""
    unaided_fails_from: int | None
    """The same with no work."""
    newly_fails_from: int | None
    """The same with no work, leaving out what fails today."""
    no_work: list[State]
    """The network with no work, by stage. Empty if it is partly unbuilt, so that work must be done."""
    least_budget: float | None
    """The smallest budget for each period that was found to hold service."""
    ranges: dict[str, Range]
    """The range of each shortfall figure at the horizon, if shortfalls have a price."""
    fire: FireCourse | None
    effects: dict[int, Effect]
    """By decision, what fails without its work."""
    areas: list[Area]
    trace: list[tuple[int, float]]
    """The guided search's progress: solves so far, and the best objective."""
    pipes_weighed: int | None
    """How many pipes the search was offered; None unless it was offered only a shortlist."""

    @property
    def plan(self) -> Appraisal:
        """The recommended programme, as the gate appraised it."""
        return self.proposal.plan

    @property
    def timeline(self) -> Timeline:
        """The plan's periods, prices and checks."""
        return self.gate.timeline


def compute(setup: Setup) -> Planned:
    """Return the best programme, or the user's own programme checked, or an earlier plan revised."""
    notes: list[str] = []
    user_works = user_programme_works(setup, notes)
    dated_works = user_works
    if start_file := setup.scenario.plan.start:
        dated_works = read_works(setup, start_file, [])
    user_years = [int(work.year) for work in dated_works if np.isfinite(work.year)]
    timeline = Timeline(setup, [*user_years, *years_named(setup.scenario)])
    timeline.notes[:0] = notes
    to_evaluate = None
    if timeline.settings.evaluate:
        to_evaluate = user_programme(timeline, user_works, timeline.notes)
    gate = gate_for(timeline, stakes_of(setup))
    aim = user_aim(gate.ledger)
    if to_evaluate is None and not timeline.settings.start:
        return _optimised(gate, aim)

    gate, remedied, last_gate = with_user_remedies(gate)
    aim = aim_on(gate, aim)
    if to_evaluate is None:
        return _revised(planner_within_reach(gate, aim), aim, remedied, last_gate)
    planner = ModelPlanner(gate, aim)
    solution = planner.all_needed(gate.verify(to_evaluate, aim))
    proposal = Proposal(gate, solution.plan, remedied=remedied)
    return _explained(planner, solution, compared(planner, solution, proposal))


def _optimised(gate: ModelGate, aim: Aim) -> Planned:
    """Make a plan from nothing: solve, add any margin, try remedies, explain and compare."""
    weighs_remedies = gate.setup.scenario.weighs_remedies
    offers = []
    if weighs_remedies:  # first, so that a rule with a wrong name is refused before the search
        offers = remedies_on_offer(gate, proposed_remedies(gate))
    planner, without_margin, proposal = _solved(planner_within_reach(gate, aim), aim)

    solution, tighter_aim = surely_on_target(planner, without_margin)
    solution, chance = surely_holding(planner, solution, tighter_aim)
    has_margin = solution is not without_margin
    curve = [] if has_margin else proposal.curve
    proposal = replace(
        proposed(planner, solution, tighter_aim), rivals=proposal.rivals, curve=curve
    )
    if not has_margin:
        proposal = replace(proposal, plan=best_of(planner, proposal))
        proposal = _trimmed(planner, solution, proposal)

    if weighs_remedies:
        pipes_alone = solution
        planner, solution, proposal = with_the_best_remedies(
            gate, offers, planner, solution, proposal
        )
        if proposal.builds_remedies:
            proposal = _trimmed(planner, solution, proposal)
        proposal = with_a_larger_budget(gate, pipes_alone, proposal)
    return _explained_and_compared(planner, solution, proposal, chance, has_margin)


def _explained_and_compared(
    planner: ModelPlanner,
    solution: PlanSolution,
    proposal: Proposal,
    chance: Chance | None,
    has_margin: bool,
) -> Planned:
    """Explain a plan and show it at once. Make the comparisons meanwhile, or after.

    If a programme that it is compared with is better, that one is returned instead. A plan with a
    margin is never replaced or pruned, since the margin is what makes it look wasteful.
    """
    job = planner.job
    with ThreadPoolExecutor(1) as background:
        comparing = None
        if job.executor.threads > 1 and not job.settings.solves:
            comparing = background.submit(compared, planner.apart(), solution, proposal)
        comparing_planner = planner.apart()
        planned = _explained(planner, solution, proposal, chance, prune=not has_margin)
        if planner.schedule.weighs_renewal:
            job.show(planned)
    # Explaining can prune the plan, and then the comparisons that were made meanwhile are stale.
    if comparing and planned.plan.programme.is_same(proposal.plan.programme):
        comparisons = comparing.result()
    else:
        comparisons = compared(comparing_planner, solution, planned.proposal)
    proposal = replace(
        planned.proposal,
        rivals=comparisons.rivals,
        alternatives=comparisons.alternatives,
        curve=comparisons.curve,
    )

    best = proposal.plan if has_margin else best_of(planner, proposal)
    if best is not proposal.plan:
        challenger = _trimmed(planner, solution, replace(proposal, plan=best, gains=[]))
        if challenger.plan.rank < proposal.plan.rank:
            solution = planner.all_needed(challenger.plan)
            challenger = replace(challenger, rivals=planned.proposal.rivals)
            better = _explained(planner, solution, challenger)
            return replace(better, proposal=compared(comparing_planner, solution, better.proposal))
    return replace(planned, proposal=proposal)


def _trimmed(planner: ModelPlanner, solution: PlanSolution, proposal: Proposal) -> Proposal:
    """Return the proposal without the projects that buy next to nothing. Only best-use has any."""
    if planner.schedule.settings.objective != "best-use":
        return proposal
    trial = _leaving_out(planner, proposal.plan)
    gains = gains_of(trial)
    plan = without_pointless_projects(trial, gains, solution.claims.needed)
    if plan is not proposal.plan:
        gains = []  # they were those of the untrimmed plan
    return replace(proposal, plan=plan, gains=gains)


def _revised(
    planner: ModelPlanner, aim: Aim, remedied: PlanRemedies | None, last_gate: ModelGate
) -> Planned:
    """Make a plan from an earlier one. The user is waiting to see a change, so it is shown early."""
    solution, proposal = made_again(planner, aim)
    proposal = replace(proposal, remedied=remedied)
    if proposal.before and last_gate.timeline.remedies != planner.schedule.remedies:
        before = last_gate.priced(proposal.before.programme, aim_on(last_gate, aim))
        proposal = replace(proposal, before=before)
    planner.job.show(_explained(planner, solution, proposal, briefly=True))
    job = planner.job
    if job.executor.threads == 1 or job.settings.solves:
        return _explained(planner, solution, compared(planner, solution, proposal))
    with ThreadPoolExecutor(1) as background:
        comparing = background.submit(compared, planner.apart(), solution, proposal)
        planned = _explained(planner, solution, proposal)
    comparisons = comparing.result()
    proposal = replace(
        planned.proposal, rivals=comparisons.rivals, alternatives=comparisons.alternatives
    )
    return replace(planned, proposal=proposal)


def _solved(planner: ModelPlanner, aim: Aim) -> tuple[ModelPlanner, PlanSolution, Proposal]:
    """Solve for the user's aim.

    Returns the last planner, whose gate may have set more limits aside; its solution; and a proposal
    with the plans that were tried on the way.
    """
    rivals = {}
    if not planner.schedule.weighs_renewal:
        period_by_period, binding_loads = short_sighted(planner, aim)
        rivals[SHORT_SIGHTED] = period_by_period
        if period_by_period.holds and period_by_period.spend.any():
            planner.starts = [period_by_period.programme]
            planner.guided.binding = binding_loads
    last_planner, solution, unlimited = reached(planner, aim)
    if rivals and last_planner is not planner:
        rivals[SHORT_SIGHTED] = short_sighted(last_planner, aim)[0]
    curve = for_the_limits(last_planner, solution, unlimited)
    return last_planner, solution, Proposal(last_planner.gate, solution.plan, rivals, curve=curve)


def _explained(
    planner: ModelPlanner,
    solution: PlanSolution,
    proposal: Proposal,
    chance: Chance | None = None,
    prune: bool = False,
    briefly: bool = False,
) -> Planned:
    """Return the study's result for a proposal, with the reason for each work.

    With `prune`, a work that nothing needs may be taken out. With `briefly`, the Monte Carlo samples
    and the prospects of the mains that are left out are skipped.
    """
    gate = planner.gate
    proposal, effects = _with_reasons(planner, solution, proposal, prune)
    samples = draw_samples(gate.setup)
    proposal = with_effects_of_remedies(gate, proposal)
    if briefly:
        samples = samples.part(slice(0))
    else:
        proposal = with_prospects(planner, proposal)
    proposal = _with_shares_needed(gate, proposal, effects, samples)
    return _result(planner, solution, proposal, effects, samples, chance)


def _has_gains(schedule: Schedule, plan: Appraisal) -> bool:
    """Return whether works can be done for flows and pressures that no stated limit requires."""
    return schedule.settings.prices_shortfalls or plan.aim.service is not Service.AS_STATED


def _with_reasons(
    planner: ModelPlanner, solution: PlanSolution, proposal: Proposal, prune: bool
) -> tuple[Proposal, dict[int, Effect]]:
    """Return the proposal with its gains and fire flows; and by decision, what fails without it."""
    gate = planner.gate
    timeline = gate.timeline
    cases = range(len(gate.setup.stated.loading.cases))
    is_as_stated = proposal.plan.aim.service is Service.AS_STATED
    prune = prune and is_as_stated and not any(map(timeline.is_expensive, cases))
    plan, effects = find_reasons(planner, proposal.plan, prune, solution.claims.needed)
    gains = proposal.gains
    are_gains_stale = not gains or plan is not proposal.plan
    if _has_gains(timeline, plan) and are_gains_stale:
        gains = gains_of(_leaving_out(planner, plan))
    return replace(proposal, plan=gate.with_flows(plan), gains=gains), effects


def _with_shares_needed(
    gate: ModelGate, proposal: Proposal, effects: dict[int, Effect], samples: MonteCarloSamples
) -> Proposal:
    """Add the share of samples in which each early project is needed, where that has a meaning."""
    plan = proposal.plan
    if not len(samples) or gate.setup.job.stop.is_set():
        return proposal
    if _has_gains(gate.timeline, plan) or plan.aim.objective in ("best-use", "least-risk"):
        return proposal
    return replace(proposal, needed=needed(gate, plan, samples.breaks, effects, samples))


def _result(
    planner: ModelPlanner,
    solution: PlanSolution,
    proposal: Proposal,
    effects: dict[int, Effect],
    samples: MonteCarloSamples,
    chance: Chance | None,
) -> Planned:
    """Gather all that is reported of a proposal, beside the same years with no work."""
    gate = planner.gate
    timeline = gate.timeline
    setup = gate.setup
    plan = proposal.plan
    no_work: list[State] = []
    at_horizon = {}
    is_partly_unbuilt = (timeline.action == "size").any()
    if not is_partly_unbuilt:
        no_work = gate.baseline.states
        at_horizon[f"With no work in {timeline.horizon}"] = no_work[timeline.last]
    at_horizon[f"With the plan in {timeline.horizon}"] = plan.states[timeline.last]
    notes = [*timeline.notes, *setup.ageing.beyond_tables(timeline.horizon - setup.scenario.today)]
    notes += gate.baseline.losing_their_residual()
    if plan.rigour is not Rigour.FULL:
        notes.append(NOT_IN_FULL)
    return Planned(
        setup=setup,
        terms=gate.terms,
        reported={str(year): plan.states[stage] for stage, year in enumerate(timeline.ends)},
        before_and_after=at_horizon,
        chance=chance or plan_chance(gate, plan, samples),
        notes=tuple(notes),
        proposal=proposal,
        gate=gate,
        fails_from=gate.first_failure(plan.programme, plan.states),
        unaided_fails_from=gate.first_failure(None, dict(enumerate(no_work))),
        newly_fails_from=gate.first_failure(
            None,
            {stage: _without_todays_misses(setup, state) for stage, state in enumerate(no_work)},
        ),
        no_work=no_work,
        least_budget=proposal.least_budget,
        ranges=shortfall_ranges(gate, plan, samples),
        fire=_fire_course(timeline, no_work, plan),
        effects=effects,
        areas=_areas(gate, no_work, proposal, effects),
        trace=solution.trace,
        pipes_weighed=_pipes_weighed(planner),
    )


def _leaving_out(planner: ModelPlanner, plan: Appraisal) -> LeavingOut:
    """Return the trial of what each project does for the fire flows and pressures that have a price."""
    capacity = planner.capacity
    return LeavingOut.of(planner.gate, plan, capacity.tariff(plan.aim), capacity.stages)


def _pipes_weighed(planner: ModelPlanner) -> int | None:
    """Return how many pipes the guided search was offered, if it had only a shortlist."""
    timeline = planner.gate.timeline
    if timeline.weighs_renewal or timeline.settings.evaluate:
        return None
    if planner.guided.offered.sum() == timeline.searchable.sum():
        return None
    return int(timeline.of_decisions(timeline.stock.modelled) @ planner.guided.bearing)


def _without_todays_misses(setup: Setup, state: State) -> State:
    """Return a state with no work, less the misses of whatever already fails today."""
    known = [miss for miss in state.stated.misses() if miss.subject in setup.failing_subjects]
    return replace(state, held=state.stated.without(known))


def _areas(
    gate: ModelGate, no_work: list[State], proposal: Proposal, effects: dict[int, Effect]
) -> list[Area]:
    """Return the areas that fall short with no work, and what the plan spends on each.

    What it would cost to mend the rest is added, unless shortfalls have a price: then the
    alternatives say that.
    """
    if not no_work:
        return []
    timeline = gate.timeline
    plan = proposal.plan
    spent = _spent_for_junctions(gate, proposal, effects)
    areas = find_areas([no_work[stage] for stage in timeline.in_order(timeline.key_stages(None))])
    if timeline.settings.prices_shortfalls:
        return with_works(areas, [plan.states[timeline.last]], spent)
    areas = with_works(areas, [plan.states[stage] for stage in timeline.demanding], spent)
    return with_prices(gate.setup, gate.terms, areas, plan.states[timeline.last])


def _spent_for_junctions(
    gate: ModelGate, proposal: Proposal, effects: dict[int, Effect]
) -> list[tuple[int, float]]:
    """Return the junction helped and the price, for each work or remedy that is for a shortfall."""
    timeline = gate.timeline
    plan = proposal.plan
    price = timeline.prices(timeline.lasting(plan.programme.option, plan.programme.year))
    for_limits = [decision for decision, effect in effects.items() if effect.is_for_a_shortfall]
    spent = [(effects[decision].miss.subject[2], float(price[decision])) for decision in for_limits]
    junction_of_need = gate.baseline.wants.needs.junction
    if proposal.remedied:
        for effect in proposal.remedied.effects:
            if effect.gain:
                paid = float(timeline.paid_for([effect.dated]).sum())
                spent.append((int(junction_of_need[effect.gain.need]), paid))
    for gain in proposal.gains:
        is_counted = np.isin(gain.decisions, for_limits).any()
        if is_chief_benefit(plan, gain) and not is_counted:
            spent.append((int(junction_of_need[gain.need]), float(price[gain.decisions].sum())))
    return spent


def _fire_course(timeline: Timeline, no_work: list[State], plan: Appraisal) -> FireCourse | None:
    """Return the course of the fire flows over the years, with no work and with the plan."""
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
