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
"""The years that a lining lasts, if it is not structural."""
ROUNDING = 1e-12
"""The share of a measure with no work, below which what is left of it is taken as zero."""
LOSSES = np.isin(MEASURES, (REPAIRS, DAMAGE, SUPPLY, LEAKAGE)).astype(float)
"""For each measure, 1 if it is money."""


class ShortfallCosts(NamedTuple):
    """What shortfalls of fire flow and pressure cost in each year, at today's prices."""

    fire: np.ndarray
    pressure: np.ndarray


class RemedyCosts(NamedTuple):
    """What remedies cost until the horizon, at present value."""

    building: float
    running: float
    residual: float
    """What they are still worth at the horizon."""


@dataclass(frozen=True, eq=False)
class Account:
    """What one programme spends, and what follows from it. Costs are present values."""

    spend: np.ndarray
    """The money spent in each period, not discounted."""
    yearly: np.ndarray
    """Each of the `MEASURES` in each year, with money at today's prices."""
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
    """The cost of running the remedies."""

    @property
    def breaks(self) -> np.ndarray:
        """The breaks expected in each year."""
        return np.asarray(self.yearly[BREAKS])

    @property
    def minutes(self) -> np.ndarray:
        """The minutes of supply that the mean customer loses in each year."""
        return np.asarray(self.yearly[MINUTES])

    @property
    def shortfall_cost(self) -> float:
        """The cost of the shortfalls of fire flow and pressure."""
        return self.fire_cost + self.pressure_cost

    @property
    def losses(self) -> float:
        """All that breaks and shortfalls cost."""
        of_breaks = self.repair_cost + self.damage_cost + self.supply_cost + self.leakage_cost
        return of_breaks + self.shortfall_cost

    @property
    def whole_life_cost(self) -> float:
        """The cost of works, running and losses, less what the works are worth at the horizon."""
        return self.works_cost + self.running_cost + self.losses - self.residual_value


class Ledger:
    """What each option does to the breaks on its pipes, and to all that follows from them."""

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
        """The break rate of an old main in each year, as a multiple of today's."""
        self.value = schedule.rise(self.years) * schedule.discount(self.years)
        """Today's worth of what costs 1 at today's prices, in each year."""
        today = stakes.per_break @ (rates.today * schedule.stock.length)
        self.untouched = today[:, None] * self.aged
        """For each measure and year, with no work."""

        choices = schedule.choices
        is_liner = (choices.action == "reline") & (choices.material == LINER)
        self._removed = self._removed_a_year(is_liner)
        self._added = self._added_a_year()
        length = schedule.stock.length[schedule.options.pipe]
        is_renewed = (choices.action == "replace") | is_liner
        self.renews = schedule.options.total(np.where(is_renewed, length, 0))
        """For each option, the metres of main that it renews."""
        is_lining = (schedule.action == "reline") & ~is_liner[schedule.lead]
        self.life = np.where(is_lining, LINING_LIFE, self._lives_of_materials())
        """For each option, the years over which it is written off."""

    def _removed_a_year(self, is_liner: np.ndarray) -> np.ndarray:
        """Return, by measure and option, what the old pipes' cured breaks come to at today's rate."""
        schedule = self.schedule
        pipe = schedule.options.pipe
        is_replaced = np.isin(schedule.choices.action, ("replace", "size"))
        share_cured = np.select([is_replaced, is_liner], [1, 1 - LINED_BREAKS], 0)
        rate = schedule.basis.breaks.today[pipe]
        by_entry = self.stakes.per_break[:, pipe] * share_cured * rate * schedule.stock.length[pipe]
        return np.array([schedule.options.total(row) for row in by_entry])

    def _added_a_year(self) -> np.ndarray:
        """Return, by measure and option, what the new pipes' breaks come to in their first year."""
        schedule = self.schedule
        choices = schedule.choices
        pipe = schedule.options.pipe
        rate_when_new = schedule.basis.breaks.when_new(choices.material, pipe)
        rate = np.where(np.isin(choices.action, NEW_PIPE), rate_when_new, 0)
        per_break = self.stakes.per_break[:, pipe].copy()
        # While a parallel is mended, the old main goes on supplying.
        per_break[np.ix_([MINUTES, SUPPLY], choices.action == "parallel")] = 0
        by_entry = per_break * rate * schedule.stock.length[pipe]
        return np.array([schedule.options.total(row) for row in by_entry])

    def _lives_of_materials(self) -> np.ndarray:
        """Return, for each option, the life in years of the material that it lays."""
        lives = lives_of(self.schedule.basis.records)
        lives[UNKNOWN] = lives[RENEWED_AS]
        laid = self.schedule.choices.material[self.schedule.lead]
        return np.array([lives.get(material, lives[RENEWED_AS]) for material in laid])

    def change(self, works: Works, measure: int, years: np.ndarray) -> np.ndarray:
        """Return what each work adds to a measure in each of these years, with shape (works, years)."""
        age = years - works.year[:, None]
        during = (age >= 0) & (years < works.until[:, None])
        added = self._added[measure, works.option, None] * np.exp(self.growth * age)
        removed = self._removed[measure, works.option, None] * self.aged[years - self.years[0]]
        return np.asarray((added - removed) * during)

    def avoided(self, works: Works, weights: np.ndarray = LOSSES) -> np.ndarray:
        """Return the present value of what each work saves, with a weight for each measure."""
        elapsed = np.arange(len(self.years))
        # Running totals of the discounted growth in breaks, so that any span of years is a difference.
        old_to_date = np.r_[0, np.cumsum(self.aged * self.value)]
        new_to_date = np.r_[0, np.cumsum(np.exp(self.growth * elapsed) * self.value)]
        start = works.year - self.years[0]
        end = works.until - self.years[0]
        removed = (weights @ self._removed)[works.option] * (old_to_date[end] - old_to_date[start])
        added = (weights @ self._added)[works.option] * (new_to_date[end] - new_to_date[start])
        return np.asarray(removed - added * np.exp(-self.growth * start))

    def present(self, works: Works) -> np.ndarray:
        """Return the present cost of each work, without set-up."""
        return np.asarray(self.schedule.prices(works) * self.schedule.discount(works.year))

    def residual(self, works: Works) -> np.ndarray:
        """Return the present value of what each work is still worth at the horizon.

        It is written off evenly over its life, and its worth rises with prices. A lining that a second
        work undoes is worth nothing.
        """
        schedule = self.schedule
        horizon = schedule.horizon
        share_left = (1 - (horizon - works.year) / self.life[works.option]).clip(0)
        price_then = schedule.prices(works) * schedule.rise(horizon) / schedule.rise(works.year)
        return np.where(
            works.until == horizon, price_then * share_left * schedule.discount(horizon), 0
        )

    def net_cost(self, works: Works) -> np.ndarray:
        """Return the part of each work's present cost that is used up by the horizon."""
        return np.asarray(self.present(works) - self.residual(works))

    def remedy_costs(self, remedies: list[DatedRemedy]) -> RemedyCosts:
        """Return what some remedies cost until the horizon."""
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

        While a fall in the break log still goes on, the first year after a work can be the worst too.
        """
        edges = np.union1d(self.schedule.slots, self.schedule.ends)
        first = self.schedule.ends[0] - 1
        falling = self.years[:-1][np.diff(self.aged) < 0]
        years = np.union1d(edges - 1, np.intersect1d(edges, falling))
        return np.asarray(years[years >= first])

    def account(
        self, programme: Programme | None, shortfalls: ShortfallCosts | None = None
    ) -> Account:
        """Return what a programme spends and buys. None means no work at all, not even what is forced."""
        schedule = self.schedule
        if programme:
            works = schedule.works(programme)
            paid = schedule.by_year(programme)
            of_remedies = self.remedy_costs(schedule.remedies)
        else:
            nothing = np.zeros(0, int)
            works = Works(nothing, nothing, nothing)
            paid = np.zeros(len(self.years))
            of_remedies = self.remedy_costs([])
        fire_cost = 0.0
        pressure_cost = 0.0
        if shortfalls:
            fire_cost = float(shortfalls.fire @ self.value)
            pressure_cost = float(shortfalls.pressure @ self.value)
        changes = [self.change(works, measure, self.years).sum(axis=0) for measure in MEASURES]
        yearly = self.untouched + changes
        yearly[np.abs(yearly) < ROUNDING * self.untouched] = 0
        costs = yearly @ self.value
        share = self.renews[works.option] / (self.length * schedule.span)
        return Account(
            spend=schedule.by_period(paid),
            yearly=yearly,
            renewed=np.bincount(schedule.period_of(works.year), share, len(schedule.starts)),
            works_cost=float(paid @ schedule.discount(self.years)),
            repair_cost=float(costs[REPAIRS]),
            damage_cost=float(costs[DAMAGE]),
            supply_cost=float(costs[SUPPLY]),
            leakage_cost=float(costs[LEAKAGE]),
            fire_cost=fire_cost,
            pressure_cost=pressure_cost,
            residual_value=float(self.residual(works).sum()) + of_remedies.residual,
            running_cost=of_remedies.running,
        )
