"""The gate: a programme is priced against the budget to date, and solved on its real dates."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.limits import NO_HARM, Standard
from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.standards.misses import Miss, Survey
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.survey import survey
from rehab.studies.context.state import State, solved_state
from rehab.studies.context.terms import Terms
from rehab.studies.plan.model.aim import Aim, Service
from rehab.studies.plan.model.ledger import Account, Ledger
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.stakes import Stakes
from rehab.studies.plan.verify.appraisal import Appraisal, Rigour
from rehab.studies.plan.verify.baseline import Baseline, baseline, workers_for
from rehab.studies.plan.verify.service import ServiceLevels
from rehab.studies.plan.verify.switching import without_chance
from rehab.studies.plan.verify.timeline import Check, Timeline

QUICK_WORK = 1_000_000
"""Pipes times steady states. More than this is not solved in full once she has asked to stop."""


class Gate:
    """For a plan with no model, which has only its money to answer for."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.schedule = ledger.schedule
        self.is_slow = False
        """Whether each programme takes so long to check that few others are compared with the plan."""

    def verify(self, programme: Programme, aim: Aim, rigour: Rigour = Rigour.FULL) -> Appraisal:
        """The rigour matters only with a model."""
        return self.priced(programme, aim)

    def priced(self, programme: Programme, aim: Aim) -> Appraisal:
        """Its money and losses alone, with no word on whether it holds."""
        return Appraisal(programme, aim, self.ledger.account(programme))

    @cached_property
    def no_work(self) -> Account:
        """Not even what is forced."""
        return self.ledger.account(None)


class _Task(NamedTuple):
    """One stage to be solved."""

    standard: Standard
    variant: Variant
    stage: int
    confirm: Confirm
    as_stated_too: bool


class ModelGate(Gate):
    """For a plan with a model, on certain terms."""

    def __init__(self, ledger: Ledger, baseline: Baseline, terms: Terms | None = None) -> None:
        super().__init__(ledger)
        self.baseline = baseline
        self.timeline: Timeline = baseline.timeline
        self.setup = self.timeline.setup
        self.is_slow = self.timeline.spares_fires
        self.terms = terms or baseline.terms()
        self.service = ServiceLevels(baseline)
        self._solved: dict[tuple[bytes, Rigour], dict[int, State]] = {}
        self._measured: dict[bytes, dict[int, np.ndarray]] = {}
        self._runs_have_failed = False
        """Whether a long run has failed some plan, so that comparisons must pass it too."""

    def on_terms(self, terms: Terms) -> "ModelGate":
        """Another, which lets other limits off."""
        return ModelGate(self.ledger, self.baseline, terms)

    def apart(self) -> "ModelGate":
        """One that remembers what this has solved, and can be used beside it."""
        other = copy(self)
        other._solved = dict(self._solved)
        return other

    @cached_property
    def missed(self) -> list[Miss]:
        """What fails with no work at the stages that ask most, and is not let off."""
        states = [self.baseline.states[stage] for stage in self.timeline.demanding]
        return self.terms.unconceded([miss for state in states for miss in state.stated.misses()])

    @cached_property
    def no_work(self) -> Account:
        """Not even what is forced."""
        stages = self._stages_to_measure(None)
        levels = {stage: self.baseline.levels[self._standing_for(stage)] for stage in stages}
        return self.ledger.without_remedies.account(None, self.service.costs(levels))

    def required(self, service: Service, stage: int) -> np.ndarray:
        """For each need, the level that the terms or a service require."""
        by_terms = self.baseline.wants.required(self.terms.held, stage)
        return np.asarray(np.maximum(by_terms, self.service.required(service, stage)))

    def verify(self, programme: Programme, aim: Aim, rigour: Rigour = Rigour.FULL) -> Appraisal:
        """After a stop a large plan is not checked in full, and its rigour says so."""
        loading = self.terms.stated.loading
        work = (
            loading.effort(loading.loads()) * len(self.timeline.ends) * self.setup.network.n_pipes
        )
        if self.setup.job.stop.is_set() and work > QUICK_WORK:
            rigour = Rigour.SEARCH
        key = np.array(programme).tobytes()
        rigour = next(
            (r for r in reversed(Rigour) if r > rigour and (key, r) in self._solved), rigour
        )
        if (key, rigour) not in self._solved:
            self._forget_all_but_the_last()
            self._solved[key, rigour] = self._states(programme, rigour)
        plan = replace(self.priced(programme, aim), rigour=rigour, states=self._solved[key, rigour])
        if not self.timeline.is_city:
            self._runs_have_failed |= any(
                self.timeline.is_expensive(m.load.case) for m in plan.misses
            )
        return plan

    def priced(self, programme: Programme, aim: Aim) -> Appraisal:
        """Its money and losses alone, with no word on whether it holds."""
        levels = self.levels(programme) if self._needs_levels(aim) else {}
        account = self.ledger.account(programme, self.service.costs(levels) if levels else None)
        lacking = self.service.lacking(aim.service, levels)
        return Appraisal(programme, aim, account, levels=levels, lacking=lacking)

    def _forget_all_but_the_last(self) -> None:
        """No work at all is kept too, since every comparison asks for it."""
        idle = np.array(self.timeline.idle).tobytes()
        kept = {key: states for key, states in self._solved.items() if key[0] == idle}
        self._solved = kept | dict(list(self._solved.items())[-1:])

    def _needs_levels(self, aim: Aim) -> bool:
        settings = self.timeline.settings
        is_asked = settings.objective == "best-use" or aim.service is not Service.AS_STATED
        return settings.prices_shortfalls or is_asked

    def levels(self, programme: Programme) -> dict[int, np.ndarray]:
        """By stage, for each need."""
        key = np.array(programme).tobytes()
        if key not in self._measured:
            stages = self._stages_to_measure(programme)
            has_work = (self.timeline.working(programme) & self.timeline.modelled).any()
            if has_work or self.timeline.remedies:
                solved = sorted(set(map(self._standing_for, stages)))
                variants = [self.timeline.variant(programme, stage) for stage in solved]
                by_stage = dict(zip(solved, self.service.measured(variants, solved), strict=True))
                levels = [by_stage[self._standing_for(stage)] for stage in stages]
            else:
                levels = [self.baseline.levels[self._standing_for(stage)] for stage in stages]
            self._measured[key] = dict(zip(stages, levels, strict=True))
        return self._measured[key]

    def _standing_for(self, stage: int) -> int:
        """The stage whose levels are taken for this one's. In a city, a period's end stands for its start."""
        timeline = self.timeline
        if not timeline.spares_fires or timeline.checks[stage].year == timeline.first_year:
            return stage
        return timeline.period_of_stage(stage)

    def _stages_to_measure(self, programme: Programme | None) -> list[int]:
        """The key stages, less the eves that only end a year whose start is among them."""
        timeline = self.timeline
        stages = timeline.key_stages(programme)
        if timeline.spares_fires:
            starts = [timeline.stage_of[Check(year, True)] for year in timeline.starts.tolist()]
            return [*range(len(timeline.ends)), *starts]
        checks = {timeline.checks[stage] for stage in stages}
        return [
            stage
            for stage in stages
            if stage <= timeline.last
            or timeline.checks[stage].after_work
            or Check(timeline.checks[stage].year - 1, True) not in checks
        ]

    def _states(self, programme: Programme, rigour: Rigour) -> dict[int, State]:
        timeline = self.timeline
        key_stages = timeline.key_stages(programme)
        stages = key_stages
        if rigour is Rigour.FULL:
            self.setup.job.say("Checking the plan under every load")
            years = {timeline.checks[stage].year for stage in key_stages}
            stages = [
                stage
                for stage, check in enumerate(timeline.checks)
                if stage in key_stages or (check.after_work and check.year not in years)
            ]
        tasks = [self._task(programme, stage, rigour, stage in key_stages) for stage in stages]
        states = workers_for(self.setup, self.terms.held).map(_solved, tasks)
        return {
            stage: replace(state, held=self.judged(state.held, task.variant))
            for stage, task, state in zip(stages, tasks, states, strict=True)
        }

    def judged(self, surveyed: Survey, variant: Variant) -> Survey:
        """A survey against the held limits, less what is missed only since pumps switch at other times."""
        no_work = self.baseline.states[surveyed.stage].pipes
        held = self.terms.held.at(surveyed.stage)
        return without_chance(surveyed, held, variant, no_work, self.baseline.wants)

    def holds_under(self, programme: Programme, load: Load, confirm: Confirm) -> bool:
        """Whether a programme holds under one load at its stage."""
        variant = self.timeline.variant(programme, load.stage)
        loads = list(dict.fromkeys([load._replace(fire=NO_FIRE), load]))
        surveyed = survey(self.terms.held, *variant, load.stage, loads=loads, confirm=confirm)
        return load not in self.judged(surveyed, variant).failing

    def _task(self, programme: Programme, stage: int, rigour: Rigour, is_key: bool) -> _Task:
        timeline = self.timeline
        confirm = Confirm.NOTHING
        if rigour is Rigour.FULL and timeline.spares_fires:
            confirm = Confirm.VERDICTS if stage != timeline.last else Confirm.FULLY
        elif rigour is Rigour.FULL:
            confirm = Confirm.FULLY if stage in timeline.demanding else Confirm.WHAT_BINDS
        elif rigour is Rigour.COMPARISON and stage == timeline.last:
            confirm = Confirm.VERDICTS
        return _Task(
            self.terms.held.at(stage).skipping(self._left_out(stage, rigour, is_key)),
            timeline.variant(programme, stage),
            stage,
            confirm,
            as_stated_too=rigour > Rigour.SEARCH and stage in timeline.demanding,
        )

    def _left_out(self, stage: int, rigour: Rigour, is_key: bool) -> list[Load]:
        """The loads that this rigour does not solve at a stage."""
        timeline = self.timeline
        loading = self.terms.held.loading
        loads = loading.loads(stage)
        is_demanding = stage in timeline.demanding
        is_city = timeline.is_city
        in_full = rigour is Rigour.FULL

        dear = [load for load in loads if load.fire == NO_FIRE and timeline.is_expensive(load.case)]
        is_first = timeline.checks[stage].year == timeline.first_year
        if (in_full and is_first) or (is_demanding and (in_full or self._runs_have_failed)):
            dear = []
        elif is_demanding:
            dear = [load for load in dear if loading.cases[load.case].implied]

        fires = [load._replace(stage=stage) for load in self.baseline.ample_fires]
        # Just after a work, a fire has more water than it will have on the eve of the next. Yet a new
        # pipe that is rougher than the old does its harm then, so the plan itself is tried there too.
        is_worst = is_demanding or not (timeline.checks[stage].after_work or timeline.spares_fires)
        if not is_worst and (is_city or rigour is Rigour.COMPARISON):
            fires = [load for load in loads if load.fire != NO_FIRE]
        elif in_full and (stage == timeline.last or (is_key and not is_city)):
            fires = []
        return dear + fires

    def first_failure(self, programme: Programme | None, states: dict[int, State]) -> int | None:
        """The first year that fails, by bisection from the check before. No programme is no work."""
        timeline = self.timeline
        order = timeline.in_order(states)
        place = next(
            (at for at, stage in enumerate(order) if not states[stage].held.feasible), None
        )
        if place is None:
            return None
        stage = order[place]
        holds = timeline.checks[order[max(place - 1, 0)]].year
        fails = timeline.checks[stage].year
        found = states[stage].held
        # Floors belong to their own check, and say nothing of the years before it.
        loads = [
            load
            for load in found.missing
            if found.tightest[load].kind not in NO_HARM and not found.tightest[load].of_floor
        ]
        while loads and fails - holds > 1:
            year = (holds + fails) // 2
            pipes = (
                timeline.pipes(programme, Check(year, True)) if programme else timeline.base(year)
            )
            growth = timeline.growth(year)
            executor = self.setup.job.executor
            tried = survey(states[stage].standard, pipes, growth, stage, executor, loads)
            if tried.missing:
                fails = year
                loads = tried.missing
            else:
                holds = year
        return fails

    def with_flows(self, plan: Appraisal) -> Appraisal:
        """With the fire flow that each watched site has, at the stages whose levels are measured."""
        wants = self.baseline.wants
        if not wants.needs.is_fire.any():
            return plan
        levels = self.levels(plan.programme)
        states = {
            stage: wants.with_flows(state, levels[stage], self.baseline.watched)
            for stage, state in plan.states.items()
            if stage in levels and stage == self._standing_for(stage)
        }
        return replace(plan, states=plan.states | states)


def gate_for(timeline: Timeline, stakes: Stakes) -> ModelGate:
    """On the terms that follow from the years with no work."""
    return ModelGate(Ledger(timeline, stakes), baseline(timeline))


def _solved(task: _Task) -> State:
    standard, variant, stage, confirm, as_stated_too = task
    if as_stated_too:
        return solved_state(standard, *variant, stage, confirm=confirm)
    held = survey(standard, *variant, stage, confirm=confirm)
    return State(standard, *variant, held, held)
