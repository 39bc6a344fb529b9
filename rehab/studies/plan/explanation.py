"""A plan's result: the reason for each work, what is still short, and the same years with no work."""

from dataclasses import dataclass, replace

import numpy as np

from rehab.studies.context.answer import Answer
from rehab.studies.context.chance import Chance
from rehab.studies.context.fire_course import FireCourse, fire_course
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State
from rehab.studies.monte_carlo.sampling import MonteCarloSamples, draw_samples
from rehab.studies.plan.model.aim import Service
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.proposal import (
    Proposal,
    with_prospects,
)
from rehab.studies.plan.remedied import (
    with_effects_of_remedies,
)
from rehab.studies.plan.solve.planner import ModelPlanner, PlanSolution
from rehab.studies.plan.solve.reasons import find_reasons
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour
from rehab.studies.plan.verify.gains import LeavingOut, gains_of, is_chief_benefit
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.plan.verify.samples import Range, needed, plan_chance, shortfall_ranges
from rehab.studies.plan.verify.timeline import Timeline
from rehab.studies.works.area_prices import with_prices
from rehab.studies.works.areas import Area, find_areas, with_works
from rehab.studies.works.effects import Effect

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


def explained(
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
        gains = gains_of(leaving_out(planner, plan))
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
    notes += gate.baseline.resting_on_one_junction()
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


def leaving_out(planner: ModelPlanner, plan: Appraisal) -> LeavingOut:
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
