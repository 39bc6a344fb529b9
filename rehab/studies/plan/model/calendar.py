"""A plan's periods and budgets, its options, and the years of road works."""

from functools import cached_property

import numpy as np

from rehab.assets.places.road_works import road_works
from rehab.studies.context.basis import Basis
from rehab.studies.findings import said


class Calendar:
    """A plan's years, budgets and options, before any of the user's rules.

    A *decision* is a pipe, or a unit of pipes that are renewed together. An *option* is one thing that
    a decision may become. An *entry* is one option for one pipe.
    """

    def __init__(self, basis: Basis) -> None:
        assert basis.on_offer, "a plan has choices"
        self.basis = basis
        self.stock = basis.stock
        plan = basis.scenario.plan
        self.settings = plan
        self.choices = basis.on_offer
        self.options = basis.on_offer.options
        self.notes: list[str] = []

        self.first_year = plan.start_year or basis.scenario.today
        self.span = int(plan.period)
        """The years in one period."""
        period_count = round(plan.horizon / plan.period)
        self.starts = self.first_year + self.span * np.arange(period_count)
        """The first year of each period."""
        self.ends = self.starts + self.span
        """The year after the last of each period."""
        self.horizon = int(self.ends[-1])
        """The year after the last of the plan."""
        self.years = np.arange(self.first_year, self.horizon)
        budget = np.inf if plan.budget is None else plan.budget
        self.budget = self._less_what_is_spent(np.broadcast_to(budget, len(self.starts)))
        """The money for each period; infinite if there is no limit."""
        self.cost = self.options.total(self.choices.cost)
        """The cost of each option, at today's prices."""
        self.lead = np.searchsorted(self.options.option, np.arange(len(self.cost)))
        """Each option's first entry."""
        self.action = self.choices.action[self.lead]
        self.is_work = self.action != "keep"
        self.decisions = np.arange(len(self.options.count))
        self.modelled = self.of_decisions(self.stock.modelled) > 0
        """For each decision, whether it has a pipe of the model."""

        self.road, barred = self._roads()
        """By pipe and year: whether its road is dug up anyway."""
        self.has_road_works = self._any_of_decisions(self.road)
        self.no_dig = self._any_of_decisions(barred)
        """By decision and year: whether digging is barred. `has_road_works` has the same shape."""

    def _less_what_is_spent(self, budget: np.ndarray) -> np.ndarray:
        """Return the budgets, with work that was finished in the plan's first year paid from the first."""
        left = np.array(budget, float)
        done = self.basis.scenario.progress.done
        spent = sum(project.cost for project in done if project.year >= self.first_year)
        if spent and np.isfinite(left[0]):
            left[0] = max(left[0] - spent, 0)
            self.notes.append(
                f"Work finished in {self.first_year} has cost {said('money', spent)}, which leaves "
                f"{said('money', left[0])} of the first period's budget."
            )
        return left

    def _roads(self) -> tuple[np.ndarray, np.ndarray]:
        """Return two masks by pipe and year: road works, and the no-dig years that follow them."""
        road = np.zeros((len(self.stock), len(self.years)), bool)
        barred = road.copy()
        if file := self.settings.projects.road_works:
            pipe, year = road_works(self.basis.records, file, self.notes)
            since = self.years - year[:, None]
            np.logical_or.at(road, pipe, since == 0)
            is_just_after = (since > 0) & (since <= self.settings.projects.no_dig)
            np.logical_or.at(barred, pipe, is_just_after)
        return road, barred & ~road

    def period_of(self, year: np.ndarray) -> np.ndarray:
        """Return the period in which each year falls, counted from 0."""
        return np.asarray((year - self.first_year) // self.span)

    @cached_property
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays of one length: a decision, and one of its pipes."""
        entries = self.options.entries(self.options.first)
        return self.options.decision[self.options.option[entries]], self.options.pipe[entries]

    @cached_property
    def decision_of_pipe(self) -> np.ndarray:
        """The decision of each pipe; -1 for a pipe on which no work is offered."""
        decision, pipe = self.members
        by_pipe = np.full(len(self.stock), -1)
        by_pipe[pipe] = decision
        return by_pipe

    def of_decisions(self, by_pipe: np.ndarray) -> np.ndarray:
        """Return, for each decision, the sum of a value over its pipes."""
        decision, pipe = self.members
        return np.bincount(decision, by_pipe[pipe], len(self.options.count))

    def _any_of_decisions(self, by_pipe_and_year: np.ndarray) -> np.ndarray:
        """Return, by decision and year, whether any of the decision's pipes is marked."""
        return np.column_stack([self.of_decisions(column) > 0 for column in by_pipe_and_year.T])
