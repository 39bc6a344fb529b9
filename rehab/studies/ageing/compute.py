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
from rehab.studies.ageing.futures import Chances, chance_by_year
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
    states: dict[int, State]
    """By years from today."""
    first_failure: int | None
    failure: State | None
    """In that year, under the loads that fail."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Aged(Answer):
    unaided: AgeingCourse
    slow: int | None
    fast: int | None
    """The first failure at those paces."""
    critical: Bearable | None
    protected: AgeingCourse | None
    """With the critical pipes kept as they are today."""
    fire: FireCourse | None
    chances: Chances | None


def compute(setup: Setup) -> Aged:
    settings = setup.scenario.ageing
    years = _Years(setup, for_ageing(setup))
    today = years.today()

    def unaided() -> tuple[AgeingCourse, Chances | None, int | None, int | None]:
        course = years.course(setup.aged, today, Confirm.WHAT_BINDS)
        first = course.first_failure
        chances = chance_by_year(setup, course.states, first)
        ends = {0: today, years.horizon: years.in_full(course.states[years.horizon])}
        ends = {year: setup.with_every_fire_flow(state) for year, state in ends.items()}
        course = course._replace(states=course.states | ends)
        return (
            course,
            chances,
            years.variant(settings.slow, first),
            years.variant(settings.fast, first),
        )

    def protected() -> tuple[Bearable | None, AgeingCourse | None]:
        found: Bearable = setup.job.known.get("bearable") or bearable(setup)
        if setup.job.stop.is_set():  # the critical pipes may be far from the true ones
            return None, None
        kept = found.critical

        def pipes_in(year: int) -> Pipes:
            aged = setup.aged(year)
            return aged._replace(
                roughness=np.where(kept, setup.reference.roughness, aged.roughness)
            )

        return found, years.course(pipes_in, today, Confirm.NOTHING) if kept.any() else None

    # The two courses are independent, and EPANET lets another thread run while it solves.
    with ThreadPoolExecutor(min(2, setup.job.executor.workers)) as threads:
        compared = settings.compare_critical and today.held.tightest and today.held.feasible
        aided = threads.submit(protected) if compared and not setup.job.stop.is_set() else None
        course, chances, slow, fast = threads.submit(unaided).result()
        critical, kept = aided.result() if aided else (None, None)
    ends = {year: course.states[year] for year in (0, years.horizon)}
    return Aged(
        setup=setup,
        terms=years.terms,
        reported=labelled(course.states),
        before_and_after=labelled(ends),
        notes=tuple(setup.ageing.beyond_tables(years.horizon)),
        unaided=course,
        chances=chances,
        fire=fire_course(
            setup, {NOTHING: course.states} | ({PROTECTED: kept.states} if kept else {})
        ),
        slow=slow,
        fast=fast,
        critical=critical,
        protected=kept or course if critical else None,
    )


def labelled(states: dict[int, State]) -> dict[str, State]:
    return {f"In {year} years" if year else "Today": state for year, state in states.items()}


@dataclass(frozen=True)
class _Years:
    setup: Setup
    terms: Terms

    @property
    def horizon(self) -> int:
        return int(self.setup.scenario.ageing.horizon)

    def growth(self, year: int) -> float:
        return growth_by(self.setup.scenario, self.setup.scenario.today + year)

    def today(self) -> State:
        if not self.terms.concessions:
            return self.setup.today
        executor = self.setup.job.executor
        return solved_state(self.terms.held, self.setup.aged(0), self.growth(0), 0, executor)

    def in_full(self, state: State) -> State:
        """With its cases solved by EPANET, even if they hold with room."""
        if not state.standard.loading.fast.runs or self.setup.job.stop.is_set():
            return state
        return solved_state(state.standard, state.pipes, state.growth, 0, self.setup.job.executor)

    def course(self, pipes_in: PipesIn, today: State, confirm: Confirm) -> AgeingCourse:
        """EPANET confirms the first failure, and the reported years as far as asked."""
        step = int(self.setup.scenario.ageing.step)
        years = sorted({*range(0, self.horizon, step), self.horizon})
        job = self.setup.job
        job.say("Ageing the network")
        later = [Variant(pipes_in(year), self.growth(year)) for year in years[1:]]
        confirm = Confirm.NOTHING if job.stop.is_set() else confirm
        solved = solved_states(self.terms.held, later, job.executor, confirm)
        states = dict(zip(years, [today, *solved], strict=True))
        if not (failing := [at for at, year in enumerate(years) if states[year].held.missing]):
            return AgeingCourse(states, None, None)
        at = failing[0]
        first, found = self.first_failure(
            pipes_in, years[max(at - 1, 0)], years[at], states[years[at]].held
        )
        failure = replace(
            states[years[at]],
            pipes=pipes_in(first),
            growth=self.growth(first),
            held=found,
            stated=found,
            fire_flow={},
        )
        return AgeingCourse(
            states, first, with_fire_flows(failure, "worst", self.setup.job.executor)
        )

    def first_failure(
        self, pipes_in: PipesIn, holds: int, fails: int, later: Survey
    ) -> tuple[int, Survey]:
        """Bisect to the year, and return its survey. `later` is that of the year that `fails`.

        A load that holds in a later year is taken to hold before it too.
        """
        last = fails
        found = later
        while fails - holds > 1:
            year = (holds + fails) // 2
            tried = self._survey(pipes_in, year, found, Confirm.NOTHING)
            if tried.missing:
                fails = year
                found = tried
            else:
                holds = year
        if not any(self.terms.held.loading.fast):
            return fails, found
        for year in range(fails, last + 1):
            if (confirmed := self._survey(pipes_in, year, found, Confirm.FULLY)).missing:
                return year, confirmed
        return last, later

    def _survey(
        self, pipes_in: PipesIn, year: int, later: Survey | None, confirm: Confirm
    ) -> Survey:
        """Under the loads that fail `later`; with none, under all."""
        loads = later.missing if later else None
        executor = self.setup.job.executor
        return survey(
            self.terms.held, pipes_in(year), self.growth(year), 0, executor, loads, confirm
        )

    def variant(self, pace: float, first: int | None) -> int | None:
        """The first failure if pipes age at this pace."""
        if first == 0 or not self.setup.today.stated.tightest or (first is None and pace <= 1):
            return first
        held, failed = (self.horizon, np.inf) if first is None else (first - 1, first)
        # Without growth, another pace only stretches time; with it, the year lies between the two.
        paces = [pace] if self.growth(self.horizon) == 1 else [pace, 1.0]
        holds = int(held / max(paces))
        until = int(min(np.ceil(failed / min(paces)), self.horizon))
        if holds >= self.horizon:
            return None
        pipes_in = partial(self.setup.aged, pace=pace)
        found = self._survey(pipes_in, until, None, Confirm.NOTHING)
        return self.first_failure(pipes_in, holds, until, found)[0] if found.missing else None
