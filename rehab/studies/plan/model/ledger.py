"""What a programme costs and what it buys, year by year."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.assets.breaks.rates import LINED_BREAKS
from rehab.assets.reading.materials import LINER, RENEWED_AS, UNKNOWN
from rehab.assets.wear.lives import lives_of
from rehab.studies.choices.by_pipe import NEW_PIPE
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.programme import Programme, Works
from rehab.studies.plan.model.schedule import Schedule
from rehab.studies.plan.model.stakes import (
    BREAKS,
    DAMAGE,
    LEAKAGE,
    MEASURES,
    MINUTES,
    REPAIRS,
    SUPPLY,
    Stakes,
)

LINING_LIFE = 25.0
LOSSES = np.isin(MEASURES, (REPAIRS, DAMAGE, SUPPLY, LEAKAGE)).astype(float)
"""For each measure, 1 if it is money."""


class ShortfallCosts(NamedTuple):
    """In each year, at today's prices."""

    fire: np.ndarray
    pressure: np.ndarray


class RemedyCosts(NamedTuple):
    """Present values."""

    building: float
    running: float
    residual: float
    """What they are still worth at the horizon."""


@dataclass(frozen=True, eq=False)
class Account:
    """Costs are present values."""

    spend: np.ndarray
    """In each period."""
    yearly: np.ndarray
    """By measure and year."""
    renewed: np.ndarray
    """In each period, the share of the length a year."""
    works_cost: float
    repair_cost: float
    damage_cost: float
    supply_cost: float
    leakage_cost: float
    fire_cost: float
    pressure_cost: float
    residual_value: float
    running_cost: float = 0.0
    """Of the remedies."""

    @property
    def breaks(self) -> np.ndarray:
        """Expected in each year."""
        return np.asarray(self.yearly[BREAKS])

    @property
    def minutes(self) -> np.ndarray:
        """Lost by the mean customer in each year."""
        return np.asarray(self.yearly[MINUTES])

    @property
    def shortfall_cost(self) -> float:
        return self.fire_cost + self.pressure_cost

    @property
    def losses(self) -> float:
        """All that breaks and shortfalls cost."""
        of_breaks = self.repair_cost + self.damage_cost + self.supply_cost + self.leakage_cost
        return of_breaks + self.shortfall_cost

    @property
    def whole_life_cost(self) -> float:
        return self.works_cost + self.running_cost + self.losses - self.residual_value


class Ledger:
    """Knows what each option does to the breaks on its pipes, and to all that follows from them."""

    def __init__(
        self, schedule: Schedule, stakes: Stakes, without_remedies: "Ledger | None" = None
    ) -> None:
        self.without_remedies = without_remedies or self
        """Where valves lower the pressure, this one has the breaks that would come with none."""
        self.schedule = schedule
        self.stakes = stakes
        self.settings = schedule.settings
        self.years = schedule.years
        self.length = float(schedule.stock.length.sum())
        rates = schedule.basis.breaks
        self.growth = rates.growth
        self.aged = rates.grown(schedule.basis.scenario.today, self.years)
        self.value = schedule.rise(self.years) * schedule.discount(self.years)
        """Today's worth of what costs 1 at today's prices, in each year."""
        today = stakes.per_break @ (rates.today * schedule.stock.length)
        self.untouched = today[:, None] * self.aged
        """For each measure and year, with no work."""

        choices = schedule.choices
        pipe = schedule.options.pipe
        length = schedule.stock.length[pipe]
        is_liner = (choices.action == "reline") & (choices.material == LINER)
        cured = np.select(
            [np.isin(choices.action, ("replace", "size")), is_liner], [1, 1 - LINED_BREAKS], 0
        )
        new_rate = np.where(
            np.isin(choices.action, NEW_PIPE), rates.when_new(choices.material, pipe), 0
        )
        of_old = stakes.per_break[:, pipe]
        of_new = of_old.copy()
        # While a parallel is mended, the old main goes on supplying.
        of_new[np.ix_([MINUTES, SUPPLY], choices.action == "parallel")] = 0
        total = schedule.options.total
        self._removed = np.array(
            [total(row) for row in of_old * cured * rates.today[pipe] * length]
        )
        self._added = np.array([total(row) for row in of_new * new_rate * length])
        self.renews = total(np.where((choices.action == "replace") | is_liner, length, 0))
        """For each option, the metres of main that it renews."""
        is_lining = (schedule.action == "reline") & ~is_liner[schedule.lead]
        self.life = np.where(is_lining, LINING_LIFE, self._lives_of_materials())

    def _lives_of_materials(self) -> np.ndarray:
        """For each option, that of the material which it lays."""
        lives = lives_of(self.schedule.basis.records)
        lives[UNKNOWN] = lives[RENEWED_AS]
        laid = self.schedule.choices.material[self.schedule.lead]
        return np.array([lives.get(material, lives[RENEWED_AS]) for material in laid])

    def change(self, works: Works, measure: int, years: np.ndarray) -> np.ndarray:
        """For each work, what it adds to a measure in each of these years."""
        age = years - works.year[:, None]
        during = (age >= 0) & (years < works.until[:, None])
        added = self._added[measure, works.option, None] * np.exp(self.growth * age)
        removed = self._removed[measure, works.option, None] * self.aged[years - self.years[0]]
        return np.asarray((added - removed) * during)

    def avoided(self, works: Works, weights: np.ndarray = LOSSES) -> np.ndarray:
        """For each work, the present value of what it saves of the measures, with these weights."""
        since = np.arange(len(self.years))
        old = np.r_[0, np.cumsum(self.aged * self.value)]
        new = np.r_[0, np.cumsum(np.exp(self.growth * since) * self.value)]
        start = works.year - self.years[0]
        end = works.until - self.years[0]
        removed = (weights @ self._removed)[works.option] * (old[end] - old[start])
        added = (weights @ self._added)[works.option] * (new[end] - new[start])
        return np.asarray(removed - added * np.exp(-self.growth * start))

    def present(self, works: Works) -> np.ndarray:
        """The present cost of each, without set-up."""
        return np.asarray(self.schedule.prices(works) * self.schedule.discount(works.year))

    def residual(self, works: Works) -> np.ndarray:
        """The present value of what each is still worth at the horizon.

        It is written off evenly over its life, and its worth rises with prices.
        """
        schedule = self.schedule
        end = schedule.horizon
        left = (1 - (end - works.year) / self.life[works.option]).clip(0)
        price_then = schedule.prices(works) * schedule.rise(end) / schedule.rise(works.year)
        return np.where(works.until == end, price_then * left * schedule.discount(end), 0)

    def net_cost(self, works: Works) -> np.ndarray:
        """The part of each one's present cost that is used up by the horizon."""
        return np.asarray(self.present(works) - self.residual(works))

    def remedy_costs(self, remedies: list[DatedRemedy]) -> RemedyCosts:
        """What some remedies cost until the horizon."""
        schedule = self.schedule
        end = schedule.horizon
        running = 0.0
        left = 0.0
        for dated in remedies:
            running += dated.remedy.costs.running * self.value[self.years >= dated.year].sum()
            left += dated.remedy.costs.price * dated.share_left(end)
        return RemedyCosts(
            building=float(schedule.paid_for(remedies) @ schedule.discount(self.years)),
            running=float(running),
            residual=float(left * schedule.rise(end) * schedule.discount(end)),
        )

    @cached_property
    def target_years(self) -> np.ndarray:
        """The years that can be the worst: those before a work, and the last.

        While a fall in her log still goes on, the first year after a work can be the worst too.
        """
        edges = np.union1d(self.schedule.slots, self.schedule.ends)
        first = self.schedule.ends[0] - 1
        falling = self.years[:-1][np.diff(self.aged) < 0]
        years = np.union1d(edges - 1, np.intersect1d(edges, falling))
        return np.asarray(years[years >= first])

    def account(
        self, programme: Programme | None, shortfalls: ShortfallCosts | None = None
    ) -> Account:
        """No programme is no work at all, not even what is forced."""
        schedule = self.schedule
        nothing = np.zeros(0, int)
        works = schedule.works(programme) if programme else Works(nothing, nothing, nothing)
        paid = schedule.by_year(programme) if programme else np.zeros(len(self.years))
        changes = [self.change(works, measure, self.years).sum(axis=0) for measure in MEASURES]
        yearly = self.untouched + changes
        yearly[np.abs(yearly) < 1e-12 * self.untouched] = 0  # what rounding leaves
        costs = yearly @ self.value
        share = self.renews[works.option] / (self.length * schedule.span)
        of_remedies = self.remedy_costs(schedule.remedies if programme else [])
        return Account(
            spend=paid.reshape(-1, schedule.span).sum(axis=1),
            yearly=yearly,
            renewed=np.bincount(schedule.period_of(works.year), share, len(schedule.starts)),
            works_cost=float(paid @ schedule.discount(self.years)),
            repair_cost=float(costs[REPAIRS]),
            damage_cost=float(costs[DAMAGE]),
            supply_cost=float(costs[SUPPLY]),
            leakage_cost=float(costs[LEAKAGE]),
            fire_cost=float(shortfalls.fire @ self.value) if shortfalls else 0.0,
            pressure_cost=float(shortfalls.pressure @ self.value) if shortfalls else 0.0,
            residual_value=float(self.residual(works).sum()) + of_remedies.residual,
            running_cost=of_remedies.running,
        )
