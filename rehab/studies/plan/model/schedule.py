"""A plan's schedule: which works may be done in which years, and at what price."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from rehab.assets.places.topology import site_ends, touching
from rehab.studies.choices.by_pipe import LIKE_FOR_LIKE
from rehab.studies.context.basis import Basis
from rehab.studies.plan.model.calendar import Calendar
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.programme import Programme, Works
from rehab.studies.plan.model.rules import rules_of

PENNY = 1e-6
"""Money that is put down to rounding."""


class Schedule(Calendar):
    """A calendar with the user's rules applied, and the price of any programme of works.

    A *slot* is a year in which the planner weighs some work.
    """

    def __init__(self, basis: Basis) -> None:
        super().__init__(basis)
        self.remedies: list[DatedRemedy] = []
        """Those that every programme of this schedule builds, beside its works on pipes."""
        self.rules = rules_of(self)
        is_slot = self.rules.possible.any(axis=0) | np.isin(self.years, self.starts)
        self.slots = self.years[is_slot]
        self.allowed = self.rules.possible[:, is_slot]
        self.usual = self.rules.usual[:, is_slot]
        """Both by option and slot."""
        self.idle = self._cheapest()
        """No work but what is forced."""
        self.forced = self.working(self.idle)

    def _cheapest(self) -> Programme:
        price = np.where(self.allowed, self.present + 1e-9 * self.is_work[:, None], np.inf)
        option = self.options.first + self.options.least(price.min(axis=1))
        return Programme(option, self.slots[price.argmin(axis=1)[option]], np.zeros_like(option))

    @cached_property
    def dates(self) -> np.ndarray:
        """The years in which a planned work can fall. Projects are spread over the first period."""
        if self.settings.in_projects:
            return np.union1d(self.slots, self.years[: self.span])
        return self.slots

    @property
    def bars_work(self) -> bool:
        """Whether some work may be done in one year and not in an earlier one."""
        permitted = self.rules.permitted
        return bool((permitted[:, 1:] & ~permitted[:, :-1]).any())

    @property
    def weighs_renewal(self) -> bool:
        """Whether the plan is about more than holding the model's limits at the least cost."""
        plan = self.settings
        return (
            plan.objective != "present-cost"
            or plan.has_targets
            or plan.in_projects
            or plan.prices_shortfalls
            or not self.stock.modelled.all()
        )

    def around(self, programme: Programme) -> Self:
        """The same calendar, with this programme's works as if they were forced."""
        other = copy(self)
        other.idle = programme
        other.forced = self.working(programme)
        other.allowed = self.allowed & ~other.forced[self.options.decision, None]
        return other

    def only(self, programme: Programme, which: np.ndarray) -> Programme:
        """These decisions' works alone, for pricing. The others get some option that is no work."""
        no_work = np.flatnonzero(~self.is_work)[:1]
        if not len(no_work):
            return programme
        option = np.where(which, programme.option, no_work)
        return Programme(option, programme.year, programme.then * which)

    def working(self, programme: Programme) -> np.ndarray:
        """For each decision, whether it has any work."""
        return np.asarray(self.is_work[programme.option])

    @cached_property
    def renewal(self) -> np.ndarray:
        """For each decision, the option that renews it; -1 if none does.

        A pipe is replaced like for like, and never under its own size or her smallest. Failing that it
        is relined. Where parallels are all that is allowed, it gets one of its size.
        """
        options = self.options
        action = self.action
        ratio = self.choices.new_diameter / self.stock.diameter[options.pipe]
        least = np.maximum(self.stock.diameter[options.pipe], self.settings.smallest_size or 0)
        narrow = self.choices.new_diameter < LIKE_FOR_LIKE * least
        renewable = np.maximum.reduceat(np.isin(action, ("replace", "reline")), options.first)
        usable = np.select(
            [action == "replace", action == "reline", action == "parallel"],
            [options.total(narrow) == 0, True, ~renewable[options.decision]],
            False,
        )
        unlike = options.total(np.abs(np.log(ratio))) + 1e6 * (action != "replace")
        unlike[~usable | ~self.allowed.any(axis=1)] = np.inf
        renewal = options.first + options.least(unlike)
        return np.where(np.isfinite(unlike[renewal]), renewal, -1)

    def rise(self, year: np.ndarray | int) -> np.ndarray:
        """What costs 1 in the first year costs this much then."""
        return np.asarray((1.0 + self.settings.price_rise) ** (year - self.first_year))

    def discount(self, year: np.ndarray | int) -> np.ndarray:
        """Today's worth of 1 paid then."""
        return np.asarray((1.0 + self.settings.discount_rate) ** (self.first_year - year))

    def entries_of(self, option: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries of these options, which may come twice, and the place of each one's option."""
        members = self._entry_counts[option]
        place = np.repeat(np.arange(len(option)), members)
        within = np.arange(len(place)) - (np.cumsum(members) - members)[place]
        return self.lead[option][place] + within, place

    @cached_property
    def _entry_counts(self) -> np.ndarray:
        return np.diff(np.r_[self.lead, len(self.options.option)])

    def entry_prices(self, entries: np.ndarray, year: np.ndarray) -> np.ndarray:
        """In the money of their years, less what road works save."""
        with_roads = self.road[self.options.pipe[entries], year - self.first_year]
        share = np.where(with_roads, 1 - self.settings.projects.road_saving, 1)
        return np.asarray(self.choices.cost[entries] * share * self.rise(year))

    def prices(self, works: Works) -> np.ndarray:
        """Without set-up."""
        if not self.settings.projects.road_works:
            return np.asarray(self.cost[works.option] * self.rise(works.year))
        entries, place = self.entries_of(works.option)
        return np.bincount(place, self.entry_prices(entries, works.year[place]), len(works.option))

    def setups(self, works: Works) -> np.ndarray:
        """For each work, the price of opening its sites if it shared none."""
        sites = self.pieces[self.options.decision[works.option]] * self.is_work[works.option]
        return np.asarray(self.settings.projects.setup_cost * sites * self.rise(works.year))

    def lasting(self, option: np.ndarray, year: np.ndarray) -> Works:
        """Works that no second one undoes."""
        return Works(option, year, np.full(len(option), self.horizon))

    @cached_property
    def pairs(self) -> Works:
        """Every option in every slot, row by row."""
        options = len(self.cost)
        return self.lasting(
            np.repeat(np.arange(options), len(self.slots)), np.tile(self.slots, options)
        )

    @cached_property
    def present(self) -> np.ndarray:
        """By option and slot: the present cost, with the set-up of a site of its own."""
        outlay = self.prices(self.pairs) + self.setups(self.pairs)
        return np.asarray(outlay.reshape(len(self.cost), -1) * self.discount(self.slots))

    @cached_property
    def pipe_ends(self) -> np.ndarray:
        return site_ends(self.basis.records)

    @cached_property
    def pieces(self) -> np.ndarray:
        """The sites that each decision's pipes make."""
        if not self.settings.projects.setup_cost:
            return np.ones(len(self.decisions), int)
        decision, pipe = self.members
        first = np.unique(touching(self.pipe_ends[:, pipe], decision), return_index=True)[1]
        return np.bincount(decision[first])

    def works(self, programme: Programme) -> Works:
        """First works, then second ones."""
        first = np.flatnonzero(self.working(programme))
        again = np.flatnonzero(programme.then)
        until = np.where(programme.then > 0, programme.then, self.horizon)
        return Works(
            np.r_[programme.option[first], self.renewal[again] if len(again) else again],
            np.r_[programme.year[first], programme.then[again]],
            np.r_[until[first], np.full(len(again), self.horizon)],
        )

    def entries(self, programme: Programme) -> tuple[np.ndarray, np.ndarray]:
        """The entries of a programme's works, and the year of each."""
        works = self.works(programme)
        entries, place = self.entries_of(works.option)
        return entries, works.year[place]

    def sites(self, entries: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Each entry's. Works of one year that touch are one site."""
        return touching(self.pipe_ends[:, self.options.pipe[entries]], years - self.first_year)

    def projects(self, programme: Programme) -> list[np.ndarray]:
        """The decisions of each group of first works that touch and fall in one year."""
        decisions = np.flatnonzero(self.working(programme))
        if not len(decisions):
            return []
        entries, place = self.entries_of(programme.option[decisions])
        ends = self.pipe_ends[:, self.options.pipe[entries]]
        # The pieces of one decision are tied together through a node of its own.
        ties = np.array([ends[0], ends.max() + 1 + place])
        year = programme.year[decisions][place] - self.first_year
        group = np.zeros(len(decisions), int)
        group[place] = touching(np.hstack([ends, ties]), np.tile(year, 2))[: len(place)]
        order = np.argsort(group, kind="stable")
        return np.split(decisions[order], np.flatnonzero(np.diff(group[order])) + 1)

    def setups_by_year(self, programme: Programme) -> np.ndarray:
        """What is spent on opening sites in each year."""
        if not self.settings.projects.setup_cost:
            return np.zeros(len(self.years))
        entries, years = self.entries(programme)
        first = np.unique(self.sites(entries, years), return_index=True)[1]
        opened = np.bincount(years[first] - self.first_year, minlength=len(self.years))
        return np.asarray(opened * self.settings.projects.setup_cost * self.rise(self.years))

    def by_year(self, programme: Programme) -> np.ndarray:
        """What is spent in each year, with set-up and the remedies."""
        works = self.works(programme)
        paid = np.bincount(works.year - self.first_year, self.prices(works), len(self.years))
        return np.asarray(paid + self.setups_by_year(programme) + self.paid_for(self.remedies))

    def paid_for(self, remedies: list[DatedRemedy]) -> np.ndarray:
        """What is spent on some remedies in each year. Each is a project, with a set-up of its own."""
        paid = np.zeros(len(self.years))
        for dated in remedies:
            price = dated.remedy.costs.price + self.settings.projects.setup_cost
            paid[dated.purchases(self.horizon) - self.first_year] += price
        return np.asarray(paid * self.rise(self.years))

    def by_period(self, by_year: np.ndarray) -> np.ndarray:
        """Sums over each period's years."""
        return np.asarray(by_year.reshape(-1, self.span).sum(axis=1))

    @property
    def remedies_by_period(self) -> np.ndarray:
        """What the remedies take of each period's budget."""
        return self.by_period(self.paid_for(self.remedies))

    def spend(self, programme: Programme) -> np.ndarray:
        """What is spent in each period."""
        return self.by_period(self.by_year(programme))

    def to_date(self, money: np.ndarray) -> np.ndarray:
        """By period, along the last axis: what a budget is compared with, if money is carried over."""
        return money.cumsum(axis=-1) if self.settings.carry_over else money

    def counted(self, year: np.ndarray) -> np.ndarray:
        """For each of these years and each period: 1 if money spent then counts against its budget."""
        return self.to_date(np.eye(len(self.starts))[self.period_of(year)])

    def overspent(self, spend: np.ndarray, budget: np.ndarray) -> np.ndarray:
        """For each period, whether more has been spent than the budget to date."""
        return np.asarray(self.to_date(spend - budget) > PENNY)

    def even_budget(self, spend: np.ndarray) -> float:
        """The least budget, the same in every period, that pays for this spending."""
        return float((self.to_date(spend) / self.to_date(np.ones(len(spend)))).max())
