"""A schedule on a model: the moments at which the limits must hold, and the pipes at each."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.standards.loading import NO_FIRE, Load
from rehab.hydraulics.surveys.screening import Variant
from rehab.network.model import Pipes
from rehab.search.options import Stage
from rehab.search.problem import EXPENSIVE_RUN, USUAL_PERIODS
from rehab.studies.context.demand import growth_by
from rehab.studies.context.reach import least_resistance
from rehab.studies.context.setup import Setup
from rehab.studies.monte_carlo.sampling import CITY
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import Schedule

MOMENT = 1e-6
"""Years: how long before the start of its year an eve is placed."""


class Check(NamedTuple):
    """A moment at which the limits must hold. Its place in the timeline's list is its *stage*."""

    year: int
    after_work: bool
    """Whether that year's own work is done. If not, this is the *eve* of the year."""

    @property
    def done_before(self) -> int:
        """The first year whose work is not yet done at this check."""
        return self.year + 1 if self.after_work else self.year


class Timeline(Schedule):
    """A schedule with the checks of its model.

    Between one work and the next, pipes only age, and demand only rises or falls between its turns.
    So the worst moments are the eves of works, the moments after them, and the turns of demand.
    Pumps that switch by themselves make that less sure, and then the years between are checked too.
    """

    def __init__(self, setup: Setup, user_years: Iterable[int] = ()) -> None:
        """List the checks. `user_years` are those of a programme that the user gives or starts from."""
        super().__init__(setup)
        self.setup = setup
        inside = set(self.years.tolist())
        self.turns = inside & {self.first_year, *setup.scenario.demand.factors}
        dates = inside & {*self.dates.tolist(), *user_years}
        checks = [Check(year, False) for year in self.ends.tolist()]
        checks += [Check(year, True) for year in sorted(self.turns | dates)]
        checks += [Check(year, False) for year in sorted(dates - {self.first_year})]
        if self._follows_every_year():
            checks += [Check(year, True) for year in sorted(inside)]
        self.checks = list(dict.fromkeys(checks))
        """Each period's end comes first, in order."""
        self.stage_of = {check: stage for stage, check in enumerate(self.checks)}
        self.last = len(self.ends) - 1
        """The stage of the horizon."""

    @property
    def searchable(self) -> np.ndarray:
        """By option and slot: the works that bear on the model."""
        return np.asarray(self.allowed & self.modelled[self.options.decision, None])

    @cached_property
    def is_city(self) -> bool:
        """Whether there are so many pipes and fires that one sweep of them takes seconds."""
        return len(self.setup.stated.loads()) * self.setup.network.n_pipes > CITY

    @cached_property
    def spares_fires(self) -> bool:
        """Whether fires are solved at the ends of periods only: in a city, if none is required."""
        losses = self.settings.losses
        return self.is_city and losses.fire_price is not None and not losses.required

    def is_expensive(self, case: int) -> bool:
        """Return whether a case is a run that is too long to repeat often."""
        loading_case = self.setup.stated.loading.cases[case]
        effort = loading_case.steps * self.setup.network.n_pipes * USUAL_PERIODS
        return bool(loading_case.span) and effort > EXPENSIVE_RUN

    def is_expensive_run(self, load: Load) -> bool:
        """Return whether a load is such a run itself, and not one of its case's fires."""
        return load.fire == NO_FIRE and self.is_expensive(load.case)

    def _follows_every_year(self) -> bool:
        """Return whether every year is checked: if pumps switch by themselves, and some run is cheap."""
        cases = self.setup.stated.loading.cases
        runs = [number for number, case in enumerate(cases) if case.span]
        return self.setup.network.switches_itself and not all(map(self.is_expensive, runs))

    @cached_property
    def demanding(self) -> list[int]:
        """The stages that ask most of a period: its end, and any turn at which demand is higher than then."""
        turns = [
            self.stage_of[Check(year, True)]
            for year in sorted(self.turns)
            if self.growth(year) > self.growth(self.ends[self.period_of(np.array(year))])
        ]
        return [*range(len(self.ends)), *turns]

    def in_order(self, stages: Iterable[int]) -> list[int]:
        """Return these stages from the earliest to the latest, each once."""
        return sorted(set(stages), key=lambda stage: self.checks[stage])

    def shares_of_years(self, stages: list[int]) -> np.ndarray:
        """Return the weights, by stage and year, that interpolate a figure between stages given in order."""
        checks = [self.checks[stage] for stage in stages]
        moments = [check.year if check.after_work else check.year - MOMENT for check in checks]
        return np.array([np.interp(self.years, moments, row) for row in np.eye(len(stages))])

    def key_stages(self, programme: Programme | None) -> list[int]:
        """Return the ends of periods, the turns of demand, and both sides of each year with modelled work."""
        years: set[int] = set()
        if programme:
            works = self.works(programme)
            years = set(works.year[self.modelled[self.options.decision[works.option]]].tolist())
            years |= {dated.year for dated in self.remedies}
        checks = [Check(year, True) for year in years | self.turns]
        checks += [Check(year, False) for year in years - {self.first_year}]
        return sorted({*range(len(self.ends)), *(self.stage_of[check] for check in checks)})

    def period_of_stage(self, stage: int) -> int:
        """Return the period of a stage. An eve belongs to the year before."""
        year, after_work = self.checks[stage]
        if not after_work:
            year -= 1
        return (year - self.first_year) // self.span

    def growth(self, year: int) -> float:
        """Return what the model's demand is multiplied by in a year."""
        return growth_by(self.setup.scenario, int(year))

    def base(self, year: int) -> Pipes:
        """Return the pipes in a year, aged with no work."""
        return self.setup.aged(year - self.setup.scenario.today)

    def of_entries(
        self, entries: np.ndarray, years: np.ndarray, check: Check, base: Pipes
    ) -> Pipes:
        """Return these entries' pipes at a check, if their work is done in these years.

        `base` is every pipe at that check with no work.
        """
        action = self.choices.action[entries]
        new = self.choices.state.take(entries)
        old = base.take(self.options.pipe[entries])
        age = check.year - years
        doubled = action == "parallel"
        done = (years < check.done_before) & (action != "keep")
        fresh = np.where(doubled, new.twin_roughness, new.roughness)
        aged = self.setup.ageing.renewed(
            age.clip(0), fresh, self.choices.new_diameter[entries], self.choices.material[entries]
        )
        return Pipes(
            np.where(done, new.diameter, old.diameter),
            np.where(done & ~doubled, aged, old.roughness),
            np.where(done, new.twin_diameter, 0.0),
            np.where(done & doubled, aged, old.twin_roughness),
        )

    def pipes(self, programme: Programme, check: Check, but: np.ndarray | None = None) -> Pipes:
        """Return the model's pipes at a check under a programme, less the works on the pipes in `but`."""
        base = self.base(check.year)
        entries, years = self.entries(programme)
        pipe = self.options.pipe[entries]
        done = self.stock.modelled[pipe] & (years < check.done_before)
        if but is not None:
            done &= ~np.isin(pipe, but)
        state = Pipes(*(values.copy() for values in base))
        changes = self.of_entries(entries[done], years[done], check, base)
        for values, changed in zip(state, changes, strict=True):
            values[pipe[done]] = changed  # a second work comes after the first
        return state

    def variant(self, programme: Programme, stage: int) -> Variant:
        """Return the pipes and the demand at a stage."""
        check = self.checks[stage]
        return Variant(self.pipes(programme, check), self.growth(check.year))

    def best_pipes(self, check: Check) -> Pipes:
        """Return every pipe at the least resistance that any work, in any year, gives it by a check."""
        base = self.base(check.year)
        inside = np.flatnonzero(self.stock.modelled[self.options.pipe])
        # Of the years for one work, the last before the check leaves the youngest pipe.
        in_time = self.allowed & (self.slots < check.done_before)
        latest = np.where(in_time, self.slots, 0).max(axis=1)
        years = np.where(latest > 0, latest, self.horizon + 1)[self.options.option[inside]]
        state = self.of_entries(inside, years, check, base)
        both = Pipes(*(np.append(new, old) for new, old in zip(state, base, strict=True)))
        pipe = np.append(self.options.pipe[inside], np.arange(len(base.diameter)))
        return least_resistance(pipe, Stage(base, both), self.setup.network.headloss)
