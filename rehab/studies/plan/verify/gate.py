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
"""Pipes times steady states. More than this is not solved in full once the user has asked to stop."""


class Gate:
    """The gate for a plan with no model, which has only its money to answer for."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.schedule = ledger.schedule
        self.is_slow = False
        """Whether each programme takes so long to check that few others are compared with the plan."""

    def verify(self, programme: Programme, aim: Aim, rigour: Rigour = Rigour.FULL) -> Appraisal:
        """Return the appraisal of a programme. The rigour matters only with a model."""
        return self.priced(programme, aim)

    def priced(self, programme: Programme, aim: Aim) -> Appraisal:
        """Return a programme's money and losses alone, without checking whether it holds."""
        return Appraisal(programme, aim, self.ledger.account(programme))

    @cached_property
    def no_work(self) -> Account:
        """The account of doing no work at all, not even what is forced."""
        return self.ledger.account(None)


class _Task(NamedTuple):
    """One stage to be solved."""

    standard: Standard
    variant: Variant
    stage: int
    confirm: Confirm
    as_stated_too: bool


class ModelGate(Gate):
    """The gate for a plan with a model. Its `terms` say which limits are held and which are let off."""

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
        """Return another gate, which lets other limits off."""
        return ModelGate(self.ledger, self.baseline, terms)

    def apart(self) -> "ModelGate":
        """Return a gate that remembers what this one has solved, and can be used in another thread."""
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
        """The account of doing no work at all, not even what is forced, with its shortfalls."""
        stages = self._stages_to_measure(None)
        levels = {stage: self.baseline.levels[self._standing_for(stage)] for stage in stages}
        return self.ledger.without_remedies.account(None, self.service.costs(levels))

    def required(self, service: Service, stage: int) -> np.ndarray:
        """Return, for each need, the level that the terms or a service require at a stage."""
        by_terms = self.baseline.wants.required(self.terms.held, stage)
        return np.asarray(np.maximum(by_terms, self.service.required(service, stage)))

    def verify(self, programme: Programme, aim: Aim, rigour: Rigour = Rigour.FULL) -> Appraisal:
        """Price a programme, solve it at its checks, and return the appraisal.

        A stricter check that is remembered is used instead. After a stop a large plan is not checked
        in full. The appraisal's rigour says which was done.
        """
        timeline = self.timeline
        loading = self.terms.stated.loading
        effort = loading.effort(loading.loads()) * len(timeline.ends) * self.setup.network.n_pipes
        if self.setup.job.stop.is_set() and effort > QUICK_WORK:
            rigour = Rigour.SEARCH
        key = np.array(programme).tobytes()
        remembered = [level for level in Rigour if (key, level) in self._solved]
        rigour = max([rigour, *remembered])
        if rigour not in remembered:
            self._forget_all_but_the_last()
            self._solved[key, rigour] = self._states(programme, rigour)
        plan = replace(self.priced(programme, aim), rigour=rigour, states=self._solved[key, rigour])
        if not timeline.is_city:
            self._runs_have_failed |= any(
                timeline.is_expensive(miss.load.case) for miss in plan.misses
            )
        return plan

    def priced(self, programme: Programme, aim: Aim) -> Appraisal:
        """Return a programme's money and losses, shortfalls included, without checking whether it holds."""
        levels = {}
        shortfall_costs = None
        if self._needs_levels(aim):
            levels = self.levels(programme)
            shortfall_costs = self.service.costs(levels)
        account = self.ledger.account(programme, shortfall_costs)
        lacking = self.service.lacking(aim.service, levels)
        return Appraisal(programme, aim, account, levels=levels, lacking=lacking)

    def _forget_all_but_the_last(self) -> None:
        """Free the solved states, except the latest and the idle programme's, which every comparison needs."""
        idle = np.array(self.timeline.idle).tobytes()
        kept = {key: states for key, states in self._solved.items() if key[0] == idle}
        self._solved = kept | dict(list(self._solved.items())[-1:])

    def _needs_levels(self, aim: Aim) -> bool:
        """Return whether fire flows and pressures must be measured to appraise a programme."""
        settings = self.timeline.settings
        is_asked = settings.objective == "best-use" or aim.service is not Service.AS_STATED
        return settings.prices_shortfalls or is_asked

    def levels(self, programme: Programme) -> dict[int, np.ndarray]:
        """Return, by stage, the level that a programme gives each need."""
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
        """Return the stage whose levels are used for this one: in a city, the end of its period."""
        timeline = self.timeline
        if not timeline.spares_fires or timeline.checks[stage].year == timeline.first_year:
            return stage
        return timeline.period_of_stage(stage)

    def _stages_to_measure(self, programme: Programme | None) -> list[int]:
        """Return the key stages, less the eves that only end a year whose start is among them."""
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
        """Solve a programme at its key stages, and at full rigour in the other checked years too."""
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
        """Return a survey less what it misses only because pumps switch at other times."""
        no_work = self.baseline.states[surveyed.stage].pipes
        held = self.terms.held.at(surveyed.stage)
        return without_chance(surveyed, held, variant, no_work, self.baseline.wants)

    def holds_under(self, programme: Programme, load: Load, confirm: Confirm) -> bool:
        """Return whether a programme holds under one load at its stage."""
        variant = self.timeline.variant(programme, load.stage)
        loads = list(dict.fromkeys([load._replace(fire=NO_FIRE), load]))
        surveyed = survey(self.terms.held, *variant, load.stage, loads=loads, confirm=confirm)
        return load not in self.judged(surveyed, variant).failing

    def _task(self, programme: Programme, stage: int, rigour: Rigour, is_key: bool) -> _Task:
        """Return what is to be solved at a stage, and how much of it EPANET is to confirm."""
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
        """Return the loads that this rigour does not solve at a stage."""
        return self._skipped_runs(stage, rigour) + self._skipped_fires(stage, rigour, is_key)

    def _skipped_runs(self, stage: int, rigour: Rigour) -> list[Load]:
        """Return the expensive runs that are not solved at a stage."""
        timeline = self.timeline
        loading = self.terms.held.loading
        is_demanding = stage in timeline.demanding
        is_first = timeline.checks[stage].year == timeline.first_year
        if rigour is Rigour.FULL and (is_first or is_demanding):
            return []
        if is_demanding and self._runs_have_failed:
            return []
        runs = [load for load in loading.loads(stage) if timeline.is_expensive_run(load)]
        if is_demanding:
            return [load for load in runs if loading.cases[load.case].implied]
        return runs

    def _is_worst_for_fires(self, stage: int) -> bool:
        """Return whether a stage is demanding, or is an eve at which fires are solved.

        Just after a work, a fire has more water than it will have on the eve of the next.
        """
        timeline = self.timeline
        if stage in timeline.demanding:
            return True
        return not (timeline.checks[stage].after_work or timeline.spares_fires)

    def _skipped_fires(self, stage: int, rigour: Rigour, is_key: bool) -> list[Load]:
        """Return the fires that are not solved at a stage: all, none, or those with an ample margin."""
        timeline = self.timeline
        # A new pipe that is rougher than the old does its harm just after the work, so the plan itself
        # is tried there too.
        if not self._is_worst_for_fires(stage) and (
            timeline.is_city or rigour is Rigour.COMPARISON
        ):
            return [load for load in self.terms.held.loading.loads(stage) if load.fire != NO_FIRE]
        is_reported = stage == timeline.last or (is_key and not timeline.is_city)
        if rigour is Rigour.FULL and is_reported:
            return []
        return [load._replace(stage=stage) for load in self.baseline.ample_fires]

    def first_failure(self, programme: Programme | None, states: dict[int, State]) -> int | None:
        """Return the first year in which a limit fails, or None. A programme of None is no work.

        `states` are the programme's, by stage. The year is found by bisection from the check before.
        """
        timeline = self.timeline
        order = timeline.in_order(states)
        failing = (index for index, stage in enumerate(order) if not states[stage].held.feasible)
        index = next(failing, None)
        if index is None:
            return None
        stage = order[index]
        holding_year = timeline.checks[order[max(index - 1, 0)]].year
        failing_year = timeline.checks[stage].year
        loads = _missing_a_stated_limit(states[stage].held)
        while loads and failing_year - holding_year > 1:
            year = (holding_year + failing_year) // 2
            pipes = (
                timeline.pipes(programme, Check(year, True)) if programme else timeline.base(year)
            )
            growth = timeline.growth(year)
            executor = self.setup.job.executor
            tried = survey(states[stage].standard, pipes, growth, stage, executor, loads)
            if tried.missing:
                failing_year = year
                loads = tried.missing
            else:
                holding_year = year
        return failing_year

    def with_flows(self, plan: Appraisal) -> Appraisal:
        """Return the plan with each watched site's fire flow, at the stages whose levels are measured."""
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
    """Solve the years with no work, and return a gate on the terms that follow from them."""
    return ModelGate(Ledger(timeline, stakes), baseline(timeline))


def _missing_a_stated_limit(surveyed: Survey) -> list[Load]:
    """Return the loads whose tightest miss is not of a floor.

    Floors belong to their own check, and say nothing of the years before it.
    """
    return [
        load
        for load in surveyed.missing
        if surveyed.tightest[load].kind not in NO_HARM and not surveyed.tightest[load].of_floor
    ]


def _solved(task: _Task) -> State:
    """Solve one stage. This may run in a worker."""
    standard, variant, stage, confirm, as_stated_too = task
    if as_stated_too:
        return solved_state(standard, *variant, stage, confirm=confirm)
    held = survey(standard, *variant, stage, confirm=confirm)
    return State(standard, *variant, held, held)
