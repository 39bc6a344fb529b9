"""The network year by year with no work, and the year in which it first fails."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.misses import Survey
from rehab.hydraulics.surveys.confirming import Confirm
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.survey import survey
from rehab.network.model import Pipes
from rehab.studies.ageing.samples import Chances, chance_by_year
from rehab.studies.context.answer import Answer
from rehab.studies.context.demand import growth_by
from rehab.studies.context.fire_course import FireCourse, fire_course
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, solved_state, solved_states, with_fire_flows
from rehab.studies.context.terms import Terms, for_ageing
from rehab.studies.critical.ladder import Bearable, bearable

NOTHING = "Do nothing"
PROTECTED = "Critical pipes kept"
PipesIn = Callable[[int], Pipes]


class AgeingCourse(NamedTuple):
    """The network over the years under one strategy, and its first failure."""

    states: dict[int, State]
    """By years from today."""
    first_failure: int | None
    """Years from today; None if service holds to the horizon."""
    failure: State | None
    """The state in that year, under the loads that fail."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Aged(Answer):
    """The answer of an ageing study."""

    unaided: AgeingCourse
    """With no work."""
    slow: int | None
    fast: int | None
    """Years to the first failure with slow and with fast ageing."""
    critical: Bearable | None
    protected: AgeingCourse | None
    """With the critical pipes kept as they are today."""
    fire: FireCourse | None
    chances: Chances | None


def compute(setup: Setup) -> Aged:
    """Age the network with no work and, if asked, with its critical pipes kept as they are today."""
    years = _Years(setup, for_ageing(setup))
    today = years.today()
    holds_today = today.held.tightest and today.held.feasible
    compares_critical = setup.scenario.ageing.compare_critical and holds_today
    critical = None
    protected = None
    # The two courses are independent, and EPANET lets another thread run while it solves.
    with ThreadPoolExecutor(min(2, setup.job.executor.workers)) as threads:
        protecting = None
        if compares_critical and not setup.job.stop.is_set():
            protecting = threads.submit(_with_critical_pipes_kept, years, today)
        course, chances, slow, fast = threads.submit(_with_no_work, years, today).result()
        if protecting:
            critical, protected = protecting.result()
    strategies = {NOTHING: course.states}
    if protected:
        strategies[PROTECTED] = protected.states
    elif critical:
        protected = course  # no pipe is critical, so keeping them changes nothing
    ends = {year: course.states[year] for year in (0, years.horizon)}
    return Aged(
        setup=setup,
        terms=years.terms,
        reported=labelled(course.states),
        before_and_after=labelled(ends),
        notes=tuple(setup.ageing.beyond_tables(years.horizon)),
        unaided=course,
        chances=chances,
        fire=fire_course(setup, strategies),
        slow=slow,
        fast=fast,
        critical=critical,
        protected=protected,
    )


def _with_no_work(
    years: "_Years", today: State
) -> tuple[AgeingCourse, Chances | None, int | None, int | None]:
    """Return the course with no work, its chances, and its first failure with slow and fast ageing."""
    setup = years.setup
    course = years.course(setup.aged, today, Confirm.WHAT_BINDS)
    first = course.first_failure
    chances = chance_by_year(setup, course.states, first)
    ends = {0: today, years.horizon: years.in_full(course.states[years.horizon])}
    ends = {year: setup.with_every_fire_flow(state) for year, state in ends.items()}
    course = course._replace(states=course.states | ends)
    slow = years.first_failure_at_pace(setup.scenario.ageing.slow, first)
    fast = years.first_failure_at_pace(setup.scenario.ageing.fast, first)
    return course, chances, slow, fast


def _with_critical_pipes_kept(
    years: "_Years", today: State
) -> tuple[Bearable | None, AgeingCourse | None]:
    """Return the critical study's answer, and the course if its pipes keep today's roughness.

    The course is None if no pipe is critical. Both are None if the run was stopped.
    """
    setup = years.setup
    limits: Bearable = setup.job.known.get("bearable") or bearable(setup)
    if setup.job.stop.is_set():  # the critical pipes may be far from the true ones
        return None, None
    if not limits.critical.any():
        return limits, None

    def pipes_in(year: int) -> Pipes:
        aged = setup.aged(year)
        roughness = np.where(limits.critical, setup.reference.roughness, aged.roughness)
        return aged._replace(roughness=roughness)

    return limits, years.course(pipes_in, today, Confirm.NOTHING)


def labelled(states: dict[int, State]) -> dict[str, State]:
    """Return states by years from today under labels such as "Today" and "In 10 years"."""
    return {f"In {year} years" if year else "Today": state for year, state in states.items()}


@dataclass(frozen=True)
class _Years:
    """Solves the network in any year, and finds the year in which it first fails."""

    setup: Setup
    terms: Terms

    @property
    def horizon(self) -> int:
        """The last year of the study, in years from today."""
        return int(self.setup.scenario.ageing.horizon)

    def growth(self, year: int) -> float:
        """Return the factor on demand, so many years from today."""
        return growth_by(self.setup.scenario, self.setup.scenario.today + year)

    def today(self) -> State:
        """Return today's state, judged with the floors of what is let off."""
        if not self.terms.concessions:
            return self.setup.today
        executor = self.setup.job.executor
        return solved_state(self.terms.held, self.setup.aged(0), self.growth(0), 0, executor)

    def in_full(self, state: State) -> State:
        """Return a state with its cases solved by EPANET, even if they hold with room to spare."""
        if not state.standard.loading.fast.runs or self.setup.job.stop.is_set():
            return state
        return solved_state(state.standard, state.pipes, state.growth, 0, self.setup.job.executor)

    def course(self, pipes_in: PipesIn, today: State, confirm: Confirm) -> AgeingCourse:
        """Return the state in each reported year, and the first failure. `pipes_in` gives a year's pipes.

        EPANET confirms the first failure, and the reported years as far as `confirm` asks.
        """
        step = int(self.setup.scenario.ageing.step)
        years = sorted({*range(0, self.horizon, step), self.horizon})
        job = self.setup.job
        job.say("Ageing the network")
        later = [Variant(pipes_in(year), self.growth(year)) for year in years[1:]]
        if job.stop.is_set():
            confirm = Confirm.NOTHING
        solved = solved_states(self.terms.held, later, job.executor, confirm)
        states = dict(zip(years, [today, *solved], strict=True))
        failing = [index for index, year in enumerate(years) if states[year].held.missing]
        if not failing:
            return AgeingCourse(states, None, None)
        fails = years[failing[0]]
        holds = years[max(failing[0] - 1, 0)]
        first, first_survey = self.first_failure(pipes_in, holds, fails, states[fails].held)
        failure = replace(
            states[fails],
            pipes=pipes_in(first),
            growth=self.growth(first),
            held=first_survey,
            stated=first_survey,
            fire_flow={},
        )
        return AgeingCourse(states, first, with_fire_flows(failure, "worst", job.executor))

    def first_failure(
        self, pipes_in: PipesIn, holds: int, fails: int, later: Survey
    ) -> tuple[int, Survey]:
        """Return the first failing year and its survey, by bisection between two years.

        `later` is the survey of the year that `fails`. A load that holds in a later year is taken
        to hold before it too.
        """
        last = fails
        failing = later
        while fails - holds > 1:
            year = (holds + fails) // 2
            tried = self._survey(pipes_in, year, failing, Confirm.NOTHING)
            if tried.missing:
                fails = year
                failing = tried
            else:
                holds = year
        if not any(self.terms.held.loading.fast):
            return fails, failing
        # The fast solver found that year, so EPANET must agree.
        for year in range(fails, last + 1):
            confirmed = self._survey(pipes_in, year, failing, Confirm.FULLY)
            if confirmed.missing:
                return year, confirmed
        return last, later

    def _survey(
        self, pipes_in: PipesIn, year: int, later: Survey | None, confirm: Confirm
    ) -> Survey:
        """Return a year's survey under the loads that fail in `later`, or under all if that is None."""
        loads = later.missing if later else None
        executor = self.setup.job.executor
        return survey(
            self.terms.held, pipes_in(year), self.growth(year), 0, executor, loads, confirm
        )

    def first_failure_at_pace(self, pace: float, first: int | None) -> int | None:
        """Return the years to the first failure if pipes age `pace` times as fast; None if there is none.

        `first` is the same at the usual pace.
        """
        if first == 0 or not self.setup.today.stated.tightest:
            return first
        if first is None and pace <= 1:
            return None
        last_holding = self.horizon
        first_failing = np.inf
        if first is not None:
            last_holding = first - 1
            first_failing = first
        # Without growth, another pace only stretches time; with it, the year lies between the two.
        paces = [pace]
        if self.growth(self.horizon) != 1:
            paces.append(1.0)
        holds = int(last_holding / max(paces))
        until = int(min(np.ceil(first_failing / min(paces)), self.horizon))
        if holds >= self.horizon:
            return None
        pipes_in = partial(self.setup.aged, pace=pace)
        latest = self._survey(pipes_in, until, None, Confirm.NOTHING)
        if not latest.missing:
            return None
        year, _ = self.first_failure(pipes_in, holds, until, latest)
        return year
