"""The network year by year with no work, and the year in which it first fails."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.confirming import Confirm
from rehab.hydraulics.misses import Survey
from rehab.hydraulics.survey import survey
from rehab.network.model import Pipes
from rehab.studies.ageing.futures import Chances, chance_by_year
from rehab.studies.context.answer import Answer
from rehab.studies.context.demand import growth_by
from rehab.studies.context.fire_course import FireCourse, fire_course
from rehab.studies.context.setup import Setup
from rehab.studies.context.state import State, solved_state, with_fire_flows
from rehab.studies.context.terms import Terms, for_ageing
from rehab.studies.critical.ladder import Bearable, bearable

NOTHING, PROTECTED = "Do nothing", "Critical pipes kept"
PipesIn = Callable[[int], Pipes]


class Course(NamedTuple):
    states: dict[int, State]
    """By years from today."""
    first_failure: int | None
    failure: State | None
    """In that year, under the loads that fail."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Aged(Answer):
    unaided: Course
    slow: int | None
    fast: int | None
    """The first failure at those paces."""
    critical: Bearable | None
    protected: Course | None
    """With the critical pipes kept as they are today."""
    fire: FireCourse | None
    chances: Chances | None


def compute(setup: Setup) -> Aged:
    settings, years = setup.scenario.ageing, _Years(setup, for_ageing(setup))
    today = years.state(setup.aged, 0)

    def unaided() -> tuple[Course, int | None, int | None]:
        course = years.course(setup.aged, today)
        first = course.first_failure
        return course, years.variant(settings.slow, first), years.variant(settings.fast, first)

    def protected() -> tuple[Bearable, Course | None]:
        found: Bearable = setup.job.known.get("bearable") or bearable(setup)
        kept = found.critical

        def pipes_in(year: int) -> Pipes:
            aged = setup.aged(year)
            return aged._replace(
                roughness=np.where(kept, setup.reference.roughness, aged.roughness)
            )

        return found, years.course(pipes_in, today) if kept.any() else None

    # The two courses are independent, and EPANET lets another thread run while it solves.
    with ThreadPoolExecutor(min(2, setup.job.executor.workers)) as threads:
        compared = settings.compare_critical and today.held.tightest and today.held.feasible
        aided = threads.submit(protected) if compared else None
        course, slow, fast = threads.submit(unaided).result()
        critical, kept = aided.result() if aided else (None, None)
    ends = {year: setup.with_every_fire_flow(course.states[year]) for year in (0, years.horizon)}
    course = course._replace(states=course.states | ends)
    return Aged(
        setup=setup,
        terms=years.terms,
        reported=labelled(course.states),
        before_and_after=labelled(ends),
        notes=tuple(setup.ageing.beyond_tables(years.horizon)),
        unaided=course,
        chances=chance_by_year(setup, course.states),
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

    def state(self, pipes_in: PipesIn, year: int) -> State:
        if year == 0 and not self.terms.concessions:
            return self.setup.today
        confirm = Confirm.FULLY if year in (0, self.horizon) else Confirm.WHAT_BINDS
        executor = self.setup.job.executor
        return solved_state(
            self.terms.held, pipes_in(year), self.growth(year), 0, executor, confirm
        )

    def course(self, pipes_in: PipesIn, today: State) -> Course:
        years = sorted(
            {*range(0, self.horizon, int(self.setup.scenario.ageing.step)), self.horizon}
        )
        states = {0: today}
        for at, year in enumerate(years[1:], 1):
            self.setup.job.say("Ageing the network", at / len(years))
            states[year] = self.state(pipes_in, year)
        if not (failing := [at for at, year in enumerate(years) if states[year].held.missing]):
            return Course(states, None, None)
        at = failing[0]
        first, found = self.narrow(
            pipes_in, years[max(at - 1, 0)], years[at], states[years[at]].held
        )
        failure = replace(
            states[years[at]],
            pipes=pipes_in(first),
            growth=self.growth(first),
            held=found,
            stated=found,
        )
        return Course(states, first, with_fire_flows(failure, "worst", self.setup.job.executor))

    def narrow(
        self, pipes_in: PipesIn, holds: int, fails: int, found: Survey
    ) -> tuple[int, Survey]:
        """Bisect to the year. A load that holds in a later year is taken to hold before it too."""
        while fails - holds > 1:
            year = (holds + fails) // 2
            tried = self._survey(pipes_in, year, found)
            holds, fails, found = (holds, year, tried) if tried.missing else (year, fails, found)
        return fails, found

    def _survey(self, pipes_in: PipesIn, year: int, later: Survey | None = None) -> Survey:
        return survey(
            self.terms.held,
            pipes_in(year),
            self.growth(year),
            executor=self.setup.job.executor,
            loads=later.missing if later else None,
            confirm=Confirm.WHAT_BINDS,
        )

    def variant(self, pace: float, first: int | None) -> int | None:
        """The first failure if pipes age at this pace."""
        if first == 0 or not self.setup.today.stated.tightest or (first is None and pace <= 1):
            return first
        held, failed = (self.horizon, np.inf) if first is None else (first - 1, first)
        # Without growth, another pace only stretches time; with it, the year lies between the two.
        paces = [pace] if self.growth(self.horizon) == 1 else [pace, 1.0]
        holds, until = int(held / max(paces)), int(min(np.ceil(failed / min(paces)), self.horizon))
        if holds >= self.horizon:
            return None
        pipes_in = partial(self.setup.aged, pace=pace)
        found = self._survey(pipes_in, until)
        return self.narrow(pipes_in, holds, until, found)[0] if found.missing else None
