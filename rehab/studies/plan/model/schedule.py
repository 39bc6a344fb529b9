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
TINY_PRICE = 1e-9
"""Money. It stands in for a price of zero in a divisor, and breaks ties between equal prices."""
LAST_RESORT = 1e6
"""Added to the size mismatch of a lining or a parallel, so that any replacement comes first."""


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
        """By option and slot: the works that are weighed when a limit asks for them."""
        self.usual = self.rules.usual[:, is_slot]
        """By option and slot: the works that are weighed for renewal."""
        self.idle = self._cheapest()
        """The programme with no work but what is forced."""
        self.forced = self.working(self.idle)
        """For each decision, whether it must have some work."""

    def _cheapest(self) -> Programme:
        """Return each decision's cheapest allowed option, in its cheapest slot. A tie goes to keeping."""
        tie_break = np.where(self.is_work, TINY_PRICE, 0.0)
        price = np.where(self.allowed, self.present + tie_break[:, None], np.inf)
        option = self.options.first + self.options.least(price.min(axis=1))
        cheapest_slot = price.argmin(axis=1)
        return Programme(option, self.slots[cheapest_slot[option]], np.zeros_like(option))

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
        """Return a copy of this schedule in which a programme's works are forced."""
        other = copy(self)
        other.idle = programme
        other.forced = self.working(programme)
        other.allowed = self.allowed & ~other.forced[self.options.decision, None]
        return other

    def only(self, programme: Programme, is_kept: np.ndarray) -> Programme:
        """Return the works of the marked decisions alone. Use the result only for pricing.

        The other decisions get some option that is no work, which need not be one of their own.
        """
        no_work = np.flatnonzero(~self.is_work)[:1]
        if not len(no_work):
            return programme
        option = np.where(is_kept, programme.option, no_work)
        return Programme(option, programme.year, np.where(is_kept, programme.then, 0))

    def working(self, programme: Programme) -> np.ndarray:
        """Return, for each decision, whether the programme gives it any work."""
        return np.asarray(self.is_work[programme.option])

    @cached_property
    def renewal(self) -> np.ndarray:
        """For each decision, the option that renews it; -1 if none does.

        A pipe is replaced like for like, and never under its own size or the smallest size. Failing that it
        is relined. Where parallels are all that is allowed, it gets one of its size.
        """
        options = self.options
        action = self.action
        ratio = self.choices.new_diameter / self.stock.diameter[options.pipe]
        least_diameter = np.maximum(
            self.stock.diameter[options.pipe], self.settings.smallest_size or 0
        )
        is_narrow = self.choices.new_diameter < LIKE_FOR_LIKE * least_diameter
        renewable = np.maximum.reduceat(np.isin(action, ("replace", "reline")), options.first)
        usable = np.select(
            [action == "replace", action == "reline", action == "parallel"],
            [options.total(is_narrow) == 0, True, ~renewable[options.decision]],
            False,
        )
        size_mismatch = options.total(np.abs(np.log(ratio)))
        mismatch = size_mismatch + np.where(action == "replace", 0.0, LAST_RESORT)
        mismatch[~usable | ~self.allowed.any(axis=1)] = np.inf
        renewal = options.first + options.least(mismatch)
        return np.where(np.isfinite(mismatch[renewal]), renewal, -1)

    def rise(self, year: np.ndarray | int) -> np.ndarray:
        """Return what costs 1 in the plan's first year costs in this year."""
        return np.asarray((1.0 + self.settings.price_rise) ** (year - self.first_year))

    def discount(self, year: np.ndarray | int) -> np.ndarray:
        """Return the present value, in the plan's first year, of 1 paid in this year."""
        return np.asarray((1.0 + self.settings.discount_rate) ** (self.first_year - year))

    def entries_of(self, option: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries of these options, and for each entry the index of its option in `option`.

        An option may come more than once. The two arrays have one length.
        """
        counts = self._entry_counts[option]
        index = np.repeat(np.arange(len(option)), counts)
        entries_before = np.cumsum(counts) - counts
        offset = np.arange(len(index)) - entries_before[index]
        first_entry = self.lead[option][index]
        return first_entry + offset, index

    @cached_property
    def _entry_counts(self) -> np.ndarray:
        """The number of entries of each option."""
        return np.diff(np.r_[self.lead, len(self.options.option)])

    def entry_prices(self, entries: np.ndarray, year: np.ndarray) -> np.ndarray:
        """Return each entry's price in the money of its year, less what road works save."""
        with_roads = self.road[self.options.pipe[entries], year - self.first_year]
        share = np.where(with_roads, 1 - self.settings.projects.road_saving, 1)
        return np.asarray(self.choices.cost[entries] * share * self.rise(year))

    def prices(self, works: Works) -> np.ndarray:
        """Return each work's price in the money of its year, without set-up."""
        if not self.settings.projects.road_works:
            return np.asarray(self.cost[works.option] * self.rise(works.year))
        entries, place = self.entries_of(works.option)
        return np.bincount(place, self.entry_prices(entries, works.year[place]), len(works.option))

    def setups(self, works: Works) -> np.ndarray:
        """Return, for each work, the price of opening its sites if it shared none."""
        decision = self.options.decision[works.option]
        sites = np.where(self.is_work[works.option], self.pieces[decision], 0)
        return np.asarray(self.settings.projects.setup_cost * sites * self.rise(works.year))

    def lasting(self, option: np.ndarray, year: np.ndarray) -> Works:
        """Return these options in these years as works that last to the horizon."""
        return Works(option, year, np.full(len(option), self.horizon))

    @cached_property
    def pairs(self) -> Works:
        """Every option in every slot, as works. A value for each reshapes to (options, slots)."""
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
        """The two nodes at which each pipe can touch another, with shape (2, pipes)."""
        return site_ends(self.basis.records)

    @cached_property
    def pieces(self) -> np.ndarray:
        """The number of separate sites that each decision's pipes make; 1 if set-up is free."""
        if not self.settings.projects.setup_cost:
            return np.ones(len(self.decisions), int)
        decision, pipe = self.members
        first = np.unique(touching(self.pipe_ends[:, pipe], decision), return_index=True)[1]
        return np.bincount(decision[first])

    def works(self, programme: Programme) -> Works:
        """Return a programme's first works, followed by the replacements of what it relines."""
        with_first = np.flatnonzero(self.working(programme))
        with_second = np.flatnonzero(programme.then)
        second_option = np.zeros(0, int)
        if len(with_second):  # `renewal` is not computed unless it is needed
            second_option = self.renewal[with_second]
        until = np.where(programme.then > 0, programme.then, self.horizon)
        return Works(
            np.r_[programme.option[with_first], second_option],
            np.r_[programme.year[with_first], programme.then[with_second]],
            np.r_[until[with_first], np.full(len(with_second), self.horizon)],
        )

    def entries(self, programme: Programme) -> tuple[np.ndarray, np.ndarray]:
        """Return the entries of a programme's works, and the year of each."""
        works = self.works(programme)
        entries, place = self.entries_of(works.option)
        return entries, works.year[place]

    def sites(self, entries: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Return the number of each entry's site. Works of one year that touch are one site."""
        return touching(self.pipe_ends[:, self.options.pipe[entries]], years - self.first_year)

    def projects(self, programme: Programme) -> list[np.ndarray]:
        """Return the decisions of each project: a group of first works that touch and fall in one year."""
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
        """Return what is spent on opening sites in each year."""
        if not self.settings.projects.setup_cost:
            return np.zeros(len(self.years))
        entries, years = self.entries(programme)
        first = np.unique(self.sites(entries, years), return_index=True)[1]
        opened = np.bincount(years[first] - self.first_year, minlength=len(self.years))
        return np.asarray(opened * self.settings.projects.setup_cost * self.rise(self.years))

    def by_year(self, programme: Programme) -> np.ndarray:
        """Return what is spent in each year, in that year's money, with set-up and the remedies."""
        works = self.works(programme)
        paid = np.bincount(works.year - self.first_year, self.prices(works), len(self.years))
        return np.asarray(paid + self.setups_by_year(programme) + self.paid_for(self.remedies))

    def paid_for(self, remedies: list[DatedRemedy]) -> np.ndarray:
        """Return what is spent on some remedies in each year. Each has a set-up of its own."""
        paid = np.zeros(len(self.years))
        for dated in remedies:
            price = dated.remedy.costs.price + self.settings.projects.setup_cost
            paid[dated.purchases(self.horizon) - self.first_year] += price
        return np.asarray(paid * self.rise(self.years))

    def by_period(self, by_year: np.ndarray) -> np.ndarray:
        """Return the sum of a yearly figure over each period."""
        return np.asarray(by_year.reshape(-1, self.span).sum(axis=1))

    @property
    def remedies_by_period(self) -> np.ndarray:
        """What the remedies take of each period's budget."""
        return self.by_period(self.paid_for(self.remedies))

    def spend(self, programme: Programme) -> np.ndarray:
        """Return what a programme spends in each period, in the money of its years."""
        return self.by_period(self.by_year(programme))

    def to_date(self, money: np.ndarray) -> np.ndarray:
        """Return money by period (the last axis) as the budget counts it.

        That is the running total if unspent money is carried over, and else the money as it is.
        """
        if self.settings.carry_over:
            return money.cumsum(axis=-1)
        return money

    def counted(self, year: np.ndarray) -> np.ndarray:
        """Return, by year given and period, 1 where money spent then counts against the budget to date."""
        return self.to_date(np.eye(len(self.starts))[self.period_of(year)])

    def overspent(self, spend: np.ndarray, budget: np.ndarray) -> np.ndarray:
        """Return, for each period, whether more has been spent than the budget to date."""
        return np.asarray(self.to_date(spend - budget) > PENNY)

    def even_budget(self, spend: np.ndarray) -> float:
        """Return the least budget, the same in every period, that pays for this spending."""
        periods_to_date = self.to_date(np.ones(len(spend)))
        return float((self.to_date(spend) / periods_to_date).max())
