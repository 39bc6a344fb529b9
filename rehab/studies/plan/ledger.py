"""What a programme costs and what it buys, year by year."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rehab.assets.breaks.rates import PER_100_KM
from rehab.assets.lives import RENEWED_AS, lives_of
from rehab.assets.materials import UNKNOWN
from rehab.studies.plan.schedule import Programme, Schedule, Works
from rehab.studies.plan.stakes import Stakes
from rehab.studies.works.choices import LINER, NEW_PIPE

LINED_BREAKS = 0.25
"""Illustrative: the share of its breaks that a main still has with a structural liner."""
LINING_LIFE = 25.0
LEAST_RISK_PRICE = 1e-3
"""What money weighs where the least risk is sought: only enough to refuse work that buys nothing."""
BREAKS, MINUTES, REPAIRS, SUPPLY, LEAKAGE = range(5)


@dataclass(frozen=True, eq=False)
class Account:
    """Costs are present values."""

    spend: np.ndarray
    """In each period."""
    breaks: np.ndarray
    minutes: np.ndarray
    """In each year: expected, and lost by the mean customer."""
    renewed: np.ndarray
    """In each period, the share of the length a year."""
    works_cost: float
    repair_cost: float
    supply_cost: float
    leakage_cost: float
    residual_value: float
    objective: float
    missed: dict[str, float]
    """Each target that is missed, and by what share of it."""

    @property
    def whole_life_cost(self) -> float:
        breaks = self.repair_cost + self.supply_cost + self.leakage_cost
        return self.works_cost + breaks - self.residual_value


class Ledger:
    def __init__(self, schedule: Schedule, stakes: Stakes) -> None:
        self.schedule, self.stakes, self.settings = schedule, stakes, schedule.settings
        self.years = np.arange(schedule.first_year, schedule.ends[-1])
        self.length = float(schedule.stock.length.sum())
        rates, choices, pipe = schedule.basis.breaks, schedule.choices, schedule.options.pipe
        self.growth = rates.growth
        self.aged = np.exp(rates.growth * (self.years - schedule.basis.scenario.today))
        self.value = schedule.rise(self.years) * schedule.discount(self.years)
        """Today's worth of what costs 1 at today's prices, in each year."""
        each = stakes.per_break
        self.untouched = (each @ (rates.today * schedule.stock.length))[:, None] * self.aged
        """For each measure and year, with no work."""
        action, length = choices.action, schedule.stock.length[pipe]
        lined = (action == "reline") & (choices.material == LINER)
        cured = np.isin(action, ("replace", "size")) + (1 - LINED_BREAKS) * lined
        new = np.isin(action, NEW_PIPE) * rates.when_new(choices.material, pipe)
        # While a parallel is mended, the old main goes on supplying.
        of_new = np.where(
            (action == "parallel") & np.isin(range(5), (MINUTES, SUPPLY))[:, None], 0, each[:, pipe]
        )
        total = schedule.options.total
        self._removed = np.array(
            [total(own * cured * rates.today[pipe] * length) for own in each[:, pipe]]
        )
        self._added = np.array([total(own * new * length) for own in of_new])
        self.renews = total(((action == "replace") | lined) * length)
        lives = lives_of(schedule.basis.records)
        laid = [
            lives[m if m in lives and m != UNKNOWN else RENEWED_AS]
            for m in choices.material[schedule.lead]
        ]
        self.life = np.where(
            (schedule.action == "reline") & ~lined[schedule.lead], LINING_LIFE, laid
        )

    def change(self, works: Works, measure: int, years: np.ndarray) -> np.ndarray:
        """For each work, what it adds to a measure in each of these years."""
        age = years - works.year[:, None]
        during = (age >= 0) & (years < works.until[:, None])
        added = self._added[measure, works.option, None] * np.exp(self.growth * age)
        removed = self._removed[measure, works.option, None] * self.aged[years - self.years[0]]
        return np.asarray((added - removed) * during)

    def avoided(self, works: Works, weights: np.ndarray) -> np.ndarray:
        """For each work, the present value of what it saves of the measures, with these weights."""
        since = np.arange(len(self.years))
        old = np.r_[0, np.cumsum(self.aged * self.value)]
        new = np.r_[0, np.cumsum(np.exp(self.growth * since) * self.value)]
        start, end = works.year - self.years[0], works.until - self.years[0]
        removed = (weights @ self._removed)[works.option] * (old[end] - old[start])
        added = (weights @ self._added)[works.option] * (new[end] - new[start])
        return np.asarray(removed - added * np.exp(-self.growth * start))

    def residual(self, works: Works) -> np.ndarray:
        """What each is still worth at the horizon, written off evenly over its life, in today's money."""
        end = self.schedule.ends[-1]
        left = (1 - (end - works.year) / self.life[works.option]).clip(0) * (works.until == end)
        return np.asarray(self.schedule.prices(works) * left * self.schedule.discount(end))

    def weights(self, objective: str) -> tuple[float, np.ndarray, float]:
        """What money spent, each measure and the residual value count for."""
        measures = np.isin(
            range(5), REPAIRS if objective == "present-cost" else (REPAIRS, SUPPLY, LEAKAGE)
        )
        money = LEAST_RISK_PRICE if objective == "least-risk" else 1.0
        return money, measures.astype(float), float(objective == "whole-life")

    def benefit(self, works: Works, objective: str | None = None) -> np.ndarray:
        _, measures, residual = self.weights(objective or self.settings.objective)
        return self.avoided(works, measures) + (self.residual(works) if residual else 0)

    @cached_property
    def saving(self) -> np.ndarray:
        """The benefit of each option in each period."""
        return self.benefit(self.schedule.pairs).reshape(self.schedule.allowed.shape)

    @cached_property
    def net(self) -> np.ndarray:
        """What each option in each period adds to the objective, as a site of its own."""
        return np.asarray(
            self.weights(self.settings.objective)[0] * self.schedule.present - self.saving
        )

    def base(self, objective: str | None = None) -> float:
        """The objective with no work."""
        return float(
            self.weights(objective or self.settings.objective)[1] @ self.untouched @ self.value
        )

    @cached_property
    def target_years(self) -> np.ndarray:
        """Breaks only rise between works, so the worst years are those before one, and the last."""
        before = np.union1d(self.schedule.year, self.schedule.ends) - 1
        return before[before >= self.schedule.ends[0] - 1]

    @cached_property
    def ceilings(self) -> dict[int, float]:
        """By measure, the most a year that the targets allow."""
        targets = self.settings.targets
        breaks = targets.breaks_per_100km and targets.breaks_per_100km * PER_100_KM * self.length
        return {k: v for k, v in {BREAKS: breaks, MINUTES: targets.minutes_lost}.items() if v}

    def account(self, programme: Programme) -> Account:
        schedule, works = self.schedule, self.schedule.works(programme)
        yearly = self.untouched + [
            self.change(works, at, self.years).sum(axis=0) for at in range(5)
        ]
        yearly[np.abs(yearly) < 1e-12 * self.untouched] = 0  # what rounding leaves
        paid, costs = schedule.by_year(programme), yearly @ self.value
        period = (works.year - self.years[0]) // schedule.span
        share = self.renews[works.option] / (self.length * schedule.span)
        renewed = np.bincount(period, share, len(schedule.starts))
        names = {BREAKS: "breaks_per_100km", MINUTES: "minutes_lost"}
        missed = {
            names[at]: yearly[at, schedule.span - 1 :].max() / most - 1
            for at, most in self.ceilings.items()
        }
        if rate := self.settings.targets.renewal_rate:
            missed["renewal_rate"] = 1 - renewed.min() / rate
        money, measures, credit = self.weights(self.settings.objective)
        works_cost, residual = (
            float(paid @ schedule.discount(self.years)),
            float(self.residual(works).sum()),
        )
        return Account(
            paid.reshape(-1, schedule.span).sum(axis=1),
            yearly[BREAKS],
            yearly[MINUTES],
            renewed,
            works_cost,
            float(costs[REPAIRS]),
            float(costs[SUPPLY]),
            float(costs[LEAKAGE]),
            residual,
            float(money * works_cost + measures @ costs - credit * residual),
            {name: float(share) for name, share in missed.items() if share > 1e-9},
        )
