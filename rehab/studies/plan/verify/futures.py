"""A plan in other futures: whether it holds, what it leaves short, and which first projects are needed."""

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
LIKELY = 0.1, 0.9
"""The quantiles between which a shortfall is said to lie."""


class Range(NamedTuple):
    """Of one figure, over the futures."""

    mean: float
    low: float
    high: float
    median: float


def plan_chance(gate: ModelGate, plan: Appraisal, futures: MonteCarloSamples) -> Chance | None:
    """That the limits which have no price hold at every period's end, and on the eve of every work."""
    if not len(futures) or not plan.holds:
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
    return chance_of(gate.setup, standard, [tried for tried in probes if tried.loads], futures)


def _tighter_than_at_the_end(gate: ModelGate, plan: Appraisal, loads: list[Load]) -> list[Load]:
    """The others have no less in hand than at their period's end, when more is uncertain."""
    tighter = []
    for load in loads:
        end = gate.timeline.period_of_stage(load.stage)
        later = plan.states[end].held.tightest.get(load._replace(stage=end))
        if not later or plan.states[load.stage].held.tightest[load].metres > later.metres:
            tighter.append(load)
    return tighter


def _probe(gate: ModelGate, plan: Appraisal, programme: Programme, stage: int) -> Probe:
    """A programme at a stage, under the plan's loads that have a limit with no price."""
    timeline = gate.timeline
    setup = gate.setup
    check = timeline.checks[stage]
    entries, years = timeline.entries(programme)
    is_done = years < check.year + check.after_work
    entries = entries[is_done & timeline.stock.modelled[timeline.options.pipe[entries]]]
    pipe = timeline.options.pipe[entries]
    fresh = Pipes(*(values.copy() for values in setup.reference))
    for values, by_entry in zip(fresh, timeline.choices.state, strict=True):
        values[pipe] = by_entry[entries]
    relaid = pipe[timeline.choices.action[entries] != "parallel"]
    renewed = np.isin(np.arange(setup.network.n_pipes), relaid)
    found = probe(plan.states[stage], check.year - setup.scenario.today, renewed, fresh)
    wants = gate.baseline.wants
    required = wants.only_required(gate.terms.held)
    loads = [
        load
        for load in found.loads
        if (
            has_limit(required, load)
            if load.fire == NO_FIRE
            else not wants.fire_is_priced[load.fire]
        )
    ]
    return found._replace(pipes=timeline.pipes(programme, check), loads=loads)


def shortfall_ranges(
    gate: ModelGate, plan: Appraisal, futures: MonteCarloSamples
) -> dict[str, Range]:
    """Each of `Wants.figures` at the horizon, if shortfalls have a price."""
    setup = gate.setup
    if not (len(futures) and gate.timeline.settings.prices_shortfalls) or setup.job.stop.is_set():
        return {}
    setup.job.say("Trying it in other futures")
    tried = _probe(gate, plan, plan.programme, gate.timeline.last)
    variants = [tried.in_future(setup.ageing, futures, future) for future in range(len(futures))]
    measured = gate.service.measured(variants, [gate.timeline.last for _ in variants])
    figures = [gate.baseline.wants.figures(levels) for levels in measured]
    by_name = {name: [future[name] for future in figures] for name in figures[0]}
    return {name: _range_of(values) for name, values in by_name.items()}


def _range_of(values: list[float]) -> Range:
    low, high = np.quantile(values, LIKELY).tolist()
    return Range(float(np.mean(values)), low, high, float(np.median(values)))


def needed(
    gate: Gate,
    plan: Appraisal,
    normal: np.ndarray,
    effects: dict[int, Effect],
    futures: MonteCarloSamples | None = None,
) -> np.ndarray:
    """For each decision with work in the first period, the share of futures in which its project is needed.

    It is needed if a limit fails or a target is missed without it, or if it repays its cost. NaN for the rest.
    """
    schedule = gate.schedule
    programme = plan.programme
    factors = break_factors(gate.ledger, normal)
    shares = np.full(len(schedule.decisions), np.nan)
    tried = 0
    for project in schedule.projects(programme):
        if programme.year[project[0]] >= schedule.ends[0]:
            continue
        without = programme.where(np.isin(schedule.decisions, project), schedule.idle)
        is_needed = _repays(plan, project, factors) | schedule.forced[project].any()
        if plan.aim.has_targets:
            is_needed |= ~meets_targets(plan.aim, gate.ledger.account(without), factors)
        failing = [
            effects[one] for one in project.tolist() if one in effects and effects[one].fails
        ]
        if failing and futures and isinstance(gate, ModelGate):
            tried += 1
            if tried > MOST_PROJECTS:
                continue
            is_needed |= _fails(gate, plan, without, failing[0].miss.load, futures)
        shares[project] = is_needed.mean()
    return shares


def _repays(plan: Appraisal, project: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """For each future, whether a project saves its cost in breaks."""
    ledger = plan.aim.ledger
    schedule = ledger.schedule
    works = schedule.lasting(plan.programme.option[project], plan.programme.year[project])
    is_present_cost = plan.aim.objective == "present-cost"
    measures = np.flatnonzero(plan.aim.measures if is_present_cost else LOSSES).tolist()
    saved = -np.sum([ledger.change(works, measure, ledger.years) for measure in measures], (0, 1))
    cost = (ledger.present(works) if is_present_cost else ledger.net_cost(works)).sum()
    cost += ledger.settings.projects.setup_cost * ledger.value[works.year[0] - ledger.years[0]]
    return np.asarray(factors @ (saved * ledger.value) >= cost)


def _fails(
    gate: ModelGate, plan: Appraisal, without: Programme, load: Load, futures: MonteCarloSamples
) -> np.ndarray:
    """For each future, whether a load fails without a project: at its own stage, or at the horizon."""
    probes = [
        _probe(gate, plan, without, stage)._replace(loads=[load._replace(stage=stage)])
        for stage in sorted({load.stage, gate.timeline.last} & plan.states.keys())
    ]
    missed = missed_in_samples(gate.setup, gate.terms.held, probes, futures)
    return np.array([bool(misses) for misses in missed] if missed else False)
