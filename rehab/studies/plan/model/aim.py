"""What a programme is chosen for, and what each work is worth to that end."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from rehab.assets.breaks.rates import PER_100_KM
from rehab.studies.plan.model.condition import MainsCondition
from rehab.studies.plan.model.dated_remedy import DatedRemedy
from rehab.studies.plan.model.ledger import LOSSES, Account, Ledger
from rehab.studies.plan.model.programme import Programme, Works
from rehab.studies.plan.model.schedule import TINY_PRICE
from rehab.studies.plan.model.stakes import BREAKS, MEASURES, MINUTES, REPAIRS

LEAST_SPEND = "least-spend"
"""An objective that no scenario names: the cost of the works alone."""
LEAST_RISK_PRICE = 1e-3
"""What money weighs where the least risk is sought: only enough to refuse work that buys nothing."""
WORN_PRICE = 0.01
"""What money weighs under best-use, if it renews a main that is worn."""
HALF_ITS_LIFE = 0.5
"""The share of its material's life below which a main counts as sound."""
SURCHARGE = 10.0
"""The penalty, as a multiple of its price, on a work that fills a renewal rate with a sound main."""
TARGET_NAMES = {BREAKS: "breaks_per_100km", MINUTES: "minutes_lost"}
"""The scenario's key for the ceiling on each measure."""
TARGET_TOLERANCE = 1e-9
"""The share of a target by which it may be passed through rounding alone."""


class Service(Enum):
    """What is required of fire flows and pressures, beside doing no harm."""

    AS_STATED = auto()
    """The user's limits, but for those that are priced or let off."""
    TODAYS = auto()
    """Those, and what each hydrant and junction has today."""
    EVERY_LIMIT = auto()
    """Every limit that any work can meet."""


@dataclass(frozen=True, eq=False)
class Aim:
    """An objective, with the budget, the targets and the service required. Lower scores are better."""

    ledger: Ledger
    condition: MainsCondition
    objective: str
    budget: np.ndarray
    """The money for each period; infinite if there is no limit."""
    ceilings: dict[int, float]
    """By measure, the most a year from the end of the first period on."""
    renewal_rate: float | None = None
    """The least share of the length a year, in every period."""
    service: Service = Service.AS_STATED
    spares_sound_mains: bool = True
    """Whether a rate is filled with the older mains, even if the younger are cheaper."""

    def with_budget(self, budget: float) -> "Aim":
        """Return this aim with the same budget in every period."""
        return replace(self, budget=np.full(len(self.budget), budget))

    def without_targets(self) -> "Aim":
        """Return this aim with no ceilings and no renewal rate."""
        return replace(self, ceilings={}, renewal_rate=None)

    def keeping_today(self, objective: str) -> "Aim":
        """Return an aim for today's breaks, flows and pressures, with no limit on the budget."""
        today = float(self.ledger.without_remedies.untouched[BREAKS, 0])
        ceilings = self.ceilings | {BREAKS: min(today, self.ceilings.get(BREAKS, np.inf))}
        kept = replace(self, objective=objective, ceilings=ceilings, service=Service.TODAYS)
        return kept.with_budget(np.inf)

    @property
    def budget_for_pipes(self) -> np.ndarray:
        """What the remedies leave of each period's budget."""
        return np.asarray(self.budget - self.ledger.schedule.remedies_by_period)

    @property
    def has_targets(self) -> bool:
        """Whether there is a ceiling or a renewal rate to meet."""
        return bool(self.ceilings or self.renewal_rate)

    @property
    def has_budget(self) -> bool:
        """Whether any period's budget is limited."""
        return bool(np.isfinite(self.budget).any())

    @property
    def is_best_use(self) -> bool:
        """Whether the objective is best-use."""
        return self.objective == "best-use"

    @property
    def money(self) -> float:
        """The weight in the score of a unit of money spent, where a unit of losses weighs 1."""
        if self.is_best_use:
            return self.ledger.settings.least_return
        return LEAST_RISK_PRICE if self.objective == "least-risk" else 1.0

    @property
    def renewal_money(self) -> float:
        """The weight of a unit of money that renews a worn main or opens a site."""
        return WORN_PRICE if self.is_best_use else self.money

    @cached_property
    def measures(self) -> np.ndarray:
        """The weight in the score of each of the ledger's measures."""
        if self.objective == LEAST_SPEND:
            return np.zeros(len(MEASURES))
        if self.objective == "present-cost":
            return np.isin(MEASURES, REPAIRS).astype(float)
        return LOSSES

    @property
    def counts_shortfalls(self) -> bool:
        """Whether the priced shortfalls of fire flow and pressure count in the score."""
        return self.objective != LEAST_SPEND

    @property
    def counts_residual(self) -> bool:
        """Whether what works are still worth at the horizon counts in the score."""
        return self.objective in ("whole-life", "best-use")

    @property
    def with_no_work(self) -> float:
        """The score of the breaks, if no work is done."""
        return float(self.measures @ self.ledger.untouched @ self.ledger.value)

    def benefit(self, works: Works) -> np.ndarray:
        """Return the present value of each work's avoided breaks, and of its residual if that counts."""
        saved = self.ledger.avoided(works, self.measures)
        if self.counts_residual:
            return saved + self.ledger.residual(works)
        return saved

    def is_worth_doing(self, works: Works) -> np.ndarray:
        """Return whether each work renews a main, and either the main is worn or the work repays its cost."""
        renews = self.ledger.renews[works.option] > 0
        return np.asarray(renews & (self.condition.is_worn(works) | self.condition.repays(works)))

    def cost(self, works: Works) -> np.ndarray:
        """Return what each work adds to the score, leaving out set-up, fires and pressures."""
        ledger = self.ledger
        spent = ledger.net_cost(works) if self.counts_residual else ledger.present(works)
        cost = self.money * spent - ledger.avoided(works, self.measures)
        if self.is_best_use:
            cost -= (self.money - WORN_PRICE) * spent * self._share_that_renews(works)
        if self.renewal_rate and self.spares_sound_mains:
            is_sound = self.condition.share_of_life(works) < HALF_ITS_LIFE
            is_needless = is_sound & ~self.is_worth_doing(works) & (ledger.renews[works.option] > 0)
            cost += np.where(is_needless, SURCHARGE * self.money * ledger.present(works), 0)
        return np.asarray(cost)

    def _share_that_renews(self, works: Works) -> np.ndarray:
        """Return the share of each work's price that renews a worn main. The rest buys a larger size."""
        schedule = self.ledger.schedule
        renewal = schedule.renewal[schedule.options.decision[works.option]]
        price = schedule.cost[works.option].clip(TINY_PRICE)
        share = np.where(renewal >= 0, np.minimum(schedule.cost[renewal] / price, 1), 1)
        return np.where(self.is_worth_doing(works), share, 0)

    def site_cost(self, year: np.ndarray) -> np.ndarray:
        """Return what opening one site adds to the score, in each of these years."""
        ledger = self.ledger
        setup = ledger.settings.projects.setup_cost
        return np.asarray(self.renewal_money * setup * ledger.value[year - ledger.years[0]])

    def cost_alone(self, works: Works) -> np.ndarray:
        """Return what each work adds to the score, with a site of its own."""
        schedule = self.ledger.schedule
        setup = schedule.setups(works) * schedule.discount(works.year)
        return np.asarray(self.cost(works) + self.renewal_money * setup)

    def cost_of_remedies(self, remedies: list[DatedRemedy]) -> float:
        """Return what building and running some remedies adds to the score."""
        costs = self.ledger.remedy_costs(remedies)
        spent = costs.building
        if self.counts_residual:
            spent -= costs.residual
        return self.money * spent + costs.running

    def score(self, programme: Programme, account: Account) -> float:
        """Return the figure that the planner minimises: weighted spending plus losses, at present value."""
        schedule = self.ledger.schedule
        setup = schedule.setups_by_year(programme) @ schedule.discount(schedule.years)
        score = self.with_no_work + self.cost(schedule.works(programme)).sum()
        score += self.renewal_money * setup + self.cost_of_remedies(schedule.remedies)
        if self.counts_shortfalls:
            score += account.shortfall_cost
        return float(score)

    def missed(self, account: Account) -> dict[str, float]:
        """Return each target that is missed, by name, with the share of it by which it is missed."""
        first_judged = self.ledger.schedule.span - 1
        missed = {
            TARGET_NAMES[measure]: account.yearly[measure, first_judged:].max() / ceiling - 1
            for measure, ceiling in self.ceilings.items()
        }
        if self.renewal_rate:
            missed["renewal_rate"] = 1 - account.renewed.min() / self.renewal_rate
        return {name: float(share) for name, share in missed.items() if share > TARGET_TOLERANCE}


def user_aim(ledger: Ledger) -> Aim:
    """Return the aim that the scenario states.

    With no budget, best-use keeps today's service at the least whole-life cost.
    """
    plan = ledger.settings
    ceilings = {}
    if plan.targets.breaks_per_100km:
        ceilings[BREAKS] = plan.targets.breaks_per_100km * PER_100_KM * ledger.length
    if plan.targets.minutes_lost:
        ceilings[MINUTES] = plan.targets.minutes_lost
    budget = ledger.schedule.budget
    aim = Aim(
        ledger, MainsCondition(ledger), plan.objective, budget, ceilings, plan.targets.renewal_rate
    )
    if aim.is_best_use and not aim.has_budget:
        return aim.keeping_today("whole-life")
    return aim
