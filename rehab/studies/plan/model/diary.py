"""A programme that is built up work by work, within the budget and with no street dug in two years running."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from rehab.assets.places.topology import streets_of
from rehab.studies.plan.model.programme import Programme
from rehab.studies.plan.model.schedule import PENNY, Schedule


class Footprint(NamedTuple):
    """Where one decision's pipes lie."""

    ends: list[tuple[int, int]]
    """The two nodes of each pipe."""
    streets: set[int]
    """Their streets, numbered below zero. A pipe with none has its two nodes in its place."""


def footprints(schedule: Schedule) -> list[Footprint]:
    """Return the footprint of each decision."""
    by_decision = [Footprint([], set()) for _ in schedule.decisions]
    streets = streets_of(schedule.basis.records).tolist()
    starts, ends = schedule.pipe_ends.tolist()
    for decision, pipe in zip(*(values.tolist() for values in schedule.members), strict=True):
        nodes = starts[pipe], ends[pipe]
        by_decision[decision].ends.append(nodes)
        if streets[pipe] < 0:
            by_decision[decision].streets.update(nodes)
        else:
            by_decision[decision].streets.add(-1 - streets[pipe])
    return by_decision


def _root(sites: DisjointSet, node: int) -> int:
    """Return the node that stands for this node's site; the node itself, if it is in none."""
    if node not in sites:
        return node
    return int(sites[node])


class Diary:
    """The works entered so far, with the money left and the streets dug in each year.

    Works of one year that touch share one set-up. Where a method takes several `options`, they are
    one project.
    """

    def __init__(self, schedule: Schedule, budget: np.ndarray, places: list[Footprint]) -> None:
        """Start with no work at all, not even what is forced. `budget` is by period."""
        self._schedule = schedule
        self._places = places
        self._left = np.array(schedule.to_date(budget))
        self._sites: dict[int, DisjointSet] = defaultdict(DisjointSet)
        """By year, the nodes that its works join."""
        self._dug: dict[int, set[int]] = defaultdict(set)
        """By year, its streets."""
        self._programme = Programme(*(values.copy() for values in schedule.idle))
        self.is_entered = np.zeros(len(schedule.decisions), bool)

    @property
    def programme(self) -> Programme:
        """The works entered so far. The other decisions are as in the idle programme."""
        return Programme(*(values.copy() for values in self._programme))

    def room(self, year: int) -> float:
        """Return the money that can still be spent in this year."""
        return float(self._left[self._periods(year)].min())

    def _periods(self, year: int) -> slice:
        """Return the periods against whose budget to date this year's spending counts."""
        period = (year - self._schedule.first_year) // self._schedule.span
        if self._schedule.settings.carry_over:
            return slice(period, None)
        return slice(period, period + 1)

    def _footprints(self, options: np.ndarray) -> list[Footprint]:
        return [self._places[decision] for decision in self._schedule.options.decision[options]]

    def sites_opened(self, options: np.ndarray, year: int) -> int:
        """Return how many more sites that year would have. A work that joins two leaves one fewer."""
        sites = self._sites[year]
        joined = DisjointSet()
        touched: set[int] = set()
        for footprint in self._footprints(options):
            for nodes in footprint.ends:
                roots = [_root(sites, node) for node in nodes]
                touched.update(root for root in roots if root in sites)
                joined.add(roots[0])
                joined.add(roots[1])
                joined.merge(*roots)
        return int(joined.n_subsets - len(touched))

    def price(self, options: np.ndarray, year: int) -> float:
        """Return what these works would add to the spending, with set-up."""
        schedule = self._schedule
        price = schedule.prices(schedule.lasting(options, np.full(len(options), year))).sum()
        if setup := schedule.settings.projects.setup_cost:
            price += setup * schedule.rise(year) * self.sites_opened(options, year)
        return float(price)

    def fits(self, options: np.ndarray, year: int) -> bool:
        """Return whether the budget to date pays for these works."""
        return self.price(options, year) <= self.room(year) + PENNY

    def digs(self, options: np.ndarray, year: int) -> bool:
        """Return whether one of these works' streets is already dug in this year."""
        dug = self._dug[year]
        return any(not place.streets.isdisjoint(dug) for place in self._footprints(options))

    def clashes(self, options: np.ndarray, year: int) -> bool:
        """Return whether one of their streets is dug in the year before or after.

        That matters only if the plan is made in projects.
        """
        if not self._schedule.settings.in_projects:
            return False
        return self.digs(options, year - 1) or self.digs(options, year + 1)

    def takes(self, options: np.ndarray, year: int) -> bool:
        """Return whether the rules, the streets and the budget all allow these works in this year."""
        schedule = self._schedule
        is_permitted = schedule.rules.permitted[options, year - schedule.first_year].all()
        return bool(is_permitted) and not self.clashes(options, year) and self.fits(options, year)

    def enter(self, options: np.ndarray, year: int) -> None:
        """Enter these as the first works of their decisions, whether or not the rules allow it."""
        decisions = self._schedule.options.decision[options]
        self._programme.option[decisions] = options
        self._programme.year[decisions] = year
        self.is_entered[decisions] = True
        self._dig(options, year)

    def enter_second(self, decision: int, year: int) -> None:
        """Enter the replacement of a decision's relined pipes."""
        self._programme.then[decision] = year
        self._dig(self._schedule.renewal[[decision]], year)

    def _dig(self, options: np.ndarray, year: int) -> None:
        """Pay for these works, and record their sites and streets."""
        self._left[self._periods(year)] -= self.price(options, year)
        sites = self._sites[year]
        for footprint in self._footprints(options):
            self._dug[year] |= footprint.streets
            for start, end in footprint.ends:
                sites.add(start)
                sites.add(end)
                sites.merge(start, end)
