"""A plan's periods: which works may be done in each, and at what price."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.assets.road_works import road_years
from rehab.assets.topology import site_ends, touching
from rehab.studies.context.basis import Basis
from rehab.studies.plan.rules import allowed_works
from rehab.studies.works.choices import LIKE_FOR_LIKE


class Programme(NamedTuple):
    """For each decision, its option and the period in which it is carried out."""

    option: np.ndarray
    period: np.ndarray
    delay: np.ndarray | int = 0
    """Years by which that is put off."""
    then: np.ndarray | int = 0
    """The later period in which what was relined is replaced; 0 if it is not."""

    def where(self, which: np.ndarray, other: "Programme") -> "Programme":
        """With these decisions as the other has them."""
        return Programme(*(np.where(which, b, a) for a, b in zip(self, other, strict=True)))

    def differs(self, other: "Programme") -> np.ndarray:
        return np.asarray((self.option != other.option) | (self.period != other.period))


class Works(NamedTuple):
    option: np.ndarray
    year: np.ndarray
    until: np.ndarray
    """When a second work undoes it; else the horizon."""


class Schedule:
    def __init__(self, basis: Basis) -> None:
        assert basis.on_offer, "a plan has choices"
        self.basis, self.stock, self.settings = basis, basis.stock, basis.scenario.plan
        self.choices, self.options = basis.on_offer, basis.on_offer.options
        plan = self.settings
        self.notes: list[str] = []
        self.first_year, self.span = plan.start_year or basis.scenario.today, int(plan.period)
        self.starts = self.first_year + self.span * np.arange(round(plan.horizon / plan.period))
        self.ends = self.starts + self.span
        self.budget = np.broadcast_to(
            np.array(np.inf if plan.budget is None else plan.budget, float), len(self.starts)
        )
        self.cost = self.options.total(self.choices.cost)
        """At today's prices."""
        self.lead = np.searchsorted(self.options.option, np.arange(len(self.cost)))
        """Each option's first entry."""
        self.action = self.choices.action[self.lead]
        self.modelled = self.of_decisions(self.stock.modelled) > 0
        """For each decision, whether it has a pipe of the model."""
        file = plan.projects.road_works
        self.road = (
            road_years(basis.records, file, self.notes) if file else np.zeros(len(self.stock), int)
        )
        """For each pipe, the year of its road works, or 0."""
        self.year, self.no_dig = self._calendar()
        """For each decision and period: the year of a work, and whether none may be done."""
        self.allowed, self.rules = allowed_works(self)
        self.idle = self._cheapest()
        """No work but what is forced."""
        self.forced = self.action[self.idle.option] != "keep"

    @property
    def bars_work(self) -> bool:
        """Whether some work may be done in one period and not in an earlier one."""
        return bool((self.allowed[:, 1:] & ~self.allowed[:, :-1]).any())

    @cached_property
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a decision and one of its pipes."""
        entries = self.options.entries(self.options.first)
        return self.options.decision[self.options.option[entries]], self.options.pipe[entries]

    def of_decisions(self, by_pipe: np.ndarray) -> np.ndarray:
        """Sums over each one's pipes."""
        decision, pipe = self.members
        return np.bincount(decision, by_pipe[pipe], len(self.options.count))

    def _calendar(self) -> tuple[np.ndarray, np.ndarray]:
        """A work in the period of road works is done with them."""
        decision, pipe = self.members
        road = self.road[pipe, None]
        inside = (road >= self.starts) & (road < self.ends)
        year = np.tile(self.ends, (len(self.options.count), 1))
        np.minimum.at(year, decision, np.where(inside, road, self.ends))
        year = np.where(year < self.ends, year, self.starts)
        after, no_dig = year[decision] - road, np.zeros(year.shape, bool)
        np.logical_or.at(no_dig, decision, (after > 0) & (after <= self.settings.projects.no_dig))
        return year, no_dig

    def _cheapest(self) -> Programme:
        price = np.where(
            self.allowed, self.present + (self.action != "keep")[:, None] * 1e-9, np.inf
        )
        option = self.options.first + self.options.least(price.min(axis=1))
        return Programme(option, price.argmin(axis=1)[option])

    @cached_property
    def renewal(self) -> np.ndarray:
        """For each decision, the option that renews it; -1 if none does.

        A pipe is replaced like for like, and never under its own size or her smallest. Failing that it
        is relined. Where parallels are all that is allowed, it gets one of its size.
        """
        options, action = self.options, self.action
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

    def rise(self, year: np.ndarray) -> np.ndarray:
        return np.asarray((1.0 + self.settings.price_rise) ** (year - self.first_year))

    def discount(self, year: np.ndarray) -> np.ndarray:
        return np.asarray((1.0 + self.settings.discount_rate) ** (self.first_year - year))

    def entry_prices(self, entries: np.ndarray, year: np.ndarray) -> np.ndarray:
        saved = self.settings.projects.road_saving * (self.road[self.options.pipe[entries]] == year)
        return np.asarray(self.choices.cost[entries] * (1 - saved) * self.rise(year))

    def entries_of(self, option: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries of these options, which may come twice, and the place of each one's option."""
        members = np.diff(np.r_[self.lead, len(self.options.option)])[option]
        own = np.repeat(np.arange(len(option)), members)
        return self.lead[option][own] + np.arange(len(own)) - (np.cumsum(members) - members)[
            own
        ], own

    def prices(self, works: Works) -> np.ndarray:
        """Without set-up."""
        entries, own = self.entries_of(works.option)
        return np.bincount(own, self.entry_prices(entries, works.year[own]), len(works.option))

    @cached_property
    def pairs(self) -> Works:
        """Every option in every period, row by row."""
        year = self.year[self.options.decision]
        option = np.repeat(np.arange(len(self.cost)), year.shape[1])
        return Works(option, year.ravel(), np.full(len(option), self.ends[-1]))

    @cached_property
    def outlay(self) -> np.ndarray:
        """For each option and period, with the set-up of a site of its own."""
        works = self.pairs
        sites = (self.action != "keep") * self.pieces[self.options.decision]
        setup = self.settings.projects.setup_cost * sites[works.option] * self.rise(works.year)
        return np.asarray((self.prices(works) + setup).reshape(len(self.cost), -1))

    @cached_property
    def present(self) -> np.ndarray:
        return np.asarray(self.outlay * self.discount(self.year[self.options.decision]))

    @cached_property
    def pipe_ends(self) -> np.ndarray:
        return site_ends(self.basis.records)

    @cached_property
    def pieces(self) -> np.ndarray:
        """The sites that each decision's pipes make."""
        if not self.settings.projects.setup_cost:
            return np.ones(len(self.options.count), int)
        decision, pipe = self.members
        first = np.unique(touching(self.pipe_ends[:, pipe], decision), return_index=True)[1]
        return np.bincount(decision[first])

    def years(self, programme: Programme) -> np.ndarray:
        return np.asarray(self.year[np.arange(len(self.year)), programme.period] + programme.delay)

    def works(self, programme: Programme) -> Works:
        """First works, then second ones."""
        some, then = self.action[programme.option] != "keep", programme.then + 0 * programme.option
        again = np.flatnonzero(then)
        until = np.where(then > 0, self.year[np.arange(len(then)), then], self.ends[-1])
        return Works(
            np.r_[programme.option[some], self.renewal[again] if len(again) else again],
            np.r_[self.years(programme)[some], until[again]],
            np.r_[until[some], np.full(len(again), self.ends[-1])],
        )

    def entries(self, programme: Programme) -> tuple[np.ndarray, np.ndarray]:
        """The entries of a programme's works, and the year of each."""
        works = self.works(programme)
        entries, own = self.entries_of(works.option)
        return entries, works.year[own]

    def sites(self, entries: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Each entry's. Works of one year that touch are one site."""
        return touching(self.pipe_ends[:, self.options.pipe[entries]], years - self.first_year)

    def by_year(self, programme: Programme) -> np.ndarray:
        """What is spent in each year, with set-up."""
        entries, years = self.entries(programme)
        prices = self.entry_prices(entries, years)
        if setup := self.settings.projects.setup_cost:
            first = np.unique(self.sites(entries, years), return_index=True)[1]
            prices[first] += setup * self.rise(years[first])
        return np.bincount(years - self.first_year, prices, self.ends[-1] - self.first_year)

    def spend(self, programme: Programme) -> np.ndarray:
        return np.asarray(self.by_year(programme).reshape(-1, self.span).sum(axis=1))

    def to_date(self, money: np.ndarray) -> np.ndarray:
        """By period, along the last axis: what a budget is compared with, if money is carried over."""
        return money.cumsum(axis=-1) if self.settings.carry_over else money
