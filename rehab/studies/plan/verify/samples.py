"""A plan in Monte Carlo samples: whether it holds, what it leaves short, and which projects are needed."""

from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.network.model import Pipes
from rehab.studies.context.chance import Chance
from rehab.studies.monte_carlo.chance import chance_of, missed_in_samples
from rehab.studies.monte_carlo.sampling import MonteCarloSamples
from rehab.studies.monte_carlo.trials import Probe, has_limit, probe
from rehab.studies.plan.model.ledger import LOSSES
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.verify.appraisal import Appraisal
from rehab.studies.plan.verify.gate import Gate, ModelGate
from rehab.studies.plan.verify.other_rates import break_factors, meets_targets
from rehab.studies.works.effects import Effect

MOST_PROJECTS = 30
"""How many projects are left out in turn and solved in every sample."""
LIKELY = 0.1, 0.9
"""The quantiles between which a shortfall is said to lie."""


class Range(NamedTuple):
    """The spread of one figure over the Monte Carlo samples."""

    mean: float
    low: float
    high: float
    median: float


def plan_chance(gate: ModelGate, plan: Appraisal, samples: MonteCarloSamples) -> Chance | None:
    """Return the chance that the unpriced limits hold at every period's end and on the eve of every work."""
    if not len(samples) or not plan.holds:
        return None
    timeline = gate.timeline
    probes = []
    for stage in timeline.in_order(plan.states):
        if stage in timeline.demanding:
            probes.append(_probe(gate, plan, plan.programme, stage))
        elif not timeline.checks[stage].after_work:
            tried = _probe(gate, plan, plan.programme, stage)
            probes.append(tried._replace(loads=_tighter_than_at_the_end(gate, plan, tried.loads)))
    standard = gate.baseline.wants.only_required(gate.terms.held)
    return chance_of(gate.setup, standard, [tried for tried in probes if tried.loads], samples)


def _tighter_than_at_the_end(gate: ModelGate, plan: Appraisal, loads: list[Load]) -> list[Load]:
    """Return the loads that have less margin than at their period's end.

    The others need no probe, since more is uncertain at the end.
    """
    tighter = []
    for load in loads:
        end = gate.timeline.period_of_stage(load.stage)
        later = plan.states[end].held.tightest.get(load._replace(stage=end))
        if not later or plan.states[load.stage].held.tightest[load].metres > later.metres:
            tighter.append(load)
    return tighter


def _probe(gate: ModelGate, plan: Appraisal, programme: Programme, stage: int) -> Probe:
    """Return a probe of a programme at a stage, under the plan's loads that have an unpriced limit."""
    timeline = gate.timeline
    setup = gate.setup
    check = timeline.checks[stage]
    entries, years = timeline.entries(programme)
    is_done = years < check.done_before
    entries = entries[is_done & timeline.stock.modelled[timeline.options.pipe[entries]]]
    pipe = timeline.options.pipe[entries]
    fresh = Pipes(*(values.copy() for values in setup.reference))
    for values, by_entry in zip(fresh, timeline.choices.state, strict=True):
        values[pipe] = by_entry[entries]
    relaid = pipe[timeline.choices.action[entries] != "parallel"]
    renewed = np.isin(np.arange(setup.network.n_pipes), relaid)
    of_plan = probe(plan.states[stage], check.year - setup.scenario.today, renewed, fresh)
    wants = gate.baseline.wants
    required = wants.only_required(gate.terms.held)

    def is_required(load: Load) -> bool:
        if load.fire == NO_FIRE:
            return has_limit(required, load)
        return not wants.fire_is_priced[load.fire]

    loads = [load for load in of_plan.loads if is_required(load)]
    return of_plan._replace(pipes=timeline.pipes(programme, check), loads=loads)


def shortfall_ranges(
    gate: ModelGate, plan: Appraisal, samples: MonteCarloSamples
) -> dict[str, Range]:
    """Return the range of each of `Wants.figures` at the horizon, if shortfalls have a price."""
    setup = gate.setup
    if not (len(samples) and gate.timeline.settings.prices_shortfalls) or setup.job.stop.is_set():
        return {}
    setup.job.say("Trying it in Monte Carlo samples")
    tried = _probe(gate, plan, plan.programme, gate.timeline.last)
    variants = [tried.in_future(setup.ageing, samples, sample) for sample in range(len(samples))]
    measured = gate.service.measured(variants, [gate.timeline.last for _ in variants])
    figures = [gate.baseline.wants.figures(levels) for levels in measured]
    by_name = {name: [sample[name] for sample in figures] for name in figures[0]}
    return {name: _range_of(values) for name, values in by_name.items()}


def _range_of(values: list[float]) -> Range:
    low, high = np.quantile(values, LIKELY).tolist()
    return Range(float(np.mean(values)), low, high, float(np.median(values)))


def needed(
    gate: Gate,
    plan: Appraisal,
    normal: np.ndarray,
    effects: dict[int, Effect],
    samples: MonteCarloSamples | None = None,
) -> np.ndarray:
    """Return, for each decision, the share of samples in which its project is needed.

    It is needed if a limit fails or a target is missed without it, or if it repays its cost. The
    share is NaN unless the decision has work in the first period. `normal` is as for `break_factors`.
    """
    schedule = gate.schedule
    programme = plan.programme
    factors = break_factors(gate.ledger, normal)
    shares = np.full(len(schedule.decisions), np.nan)
    projects_solved = 0
    for project in schedule.projects(programme):
        if programme.year[project[0]] >= schedule.ends[0]:
            continue
        without = programme.where(np.isin(schedule.decisions, project), schedule.idle)
        is_needed = _repays(plan, project, factors) | schedule.forced[project].any()
        if plan.aim.has_targets:
            is_needed |= ~meets_targets(plan.aim, gate.ledger.account(without), factors)
        failing = _failing_effects(project, effects)
        if failing and samples and isinstance(gate, ModelGate):
            projects_solved += 1
            if projects_solved > MOST_PROJECTS:
                continue
            is_needed |= _fails(gate, plan, without, failing[0].miss.load, samples)
        shares[project] = is_needed.mean()
    return shares


def _failing_effects(project: np.ndarray, effects: dict[int, Effect]) -> list[Effect]:
    """Return the effects of a project's works without which a limit fails."""
    known = [effects[decision] for decision in project.tolist() if decision in effects]
    return [effect for effect in known if effect.fails]


def _repays(plan: Appraisal, project: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return, for each sample, whether a project saves its cost in breaks."""
    ledger = plan.aim.ledger
    schedule = ledger.schedule
    works = schedule.lasting(plan.programme.option[project], plan.programme.year[project])
    if plan.aim.objective == "present-cost":
        measures = np.flatnonzero(plan.aim.measures).tolist()
        cost = ledger.present(works).sum()
    else:
        measures = np.flatnonzero(LOSSES).tolist()
        cost = ledger.net_cost(works).sum()
    saved = -np.sum([ledger.change(works, measure, ledger.years) for measure in measures], (0, 1))
    cost += ledger.settings.projects.setup_cost * ledger.value[works.year[0] - ledger.years[0]]
    return np.asarray(factors @ (saved * ledger.value) >= cost)


def _fails(
    gate: ModelGate, plan: Appraisal, without: Programme, load: Load, samples: MonteCarloSamples
) -> np.ndarray:
    """Return, for each sample, whether a load fails without a project: at its stage, or at the horizon."""
    probes = [
        _probe(gate, plan, without, stage)._replace(loads=[load._replace(stage=stage)])
        for stage in sorted({load.stage, gate.timeline.last} & plan.states.keys())
    ]
    missed = missed_in_samples(gate.setup, gate.terms.held, probes, samples)
    if not missed:
        return np.array(False)
    return np.array([bool(misses) for misses in missed])
