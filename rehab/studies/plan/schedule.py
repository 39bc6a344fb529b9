"""A plan's periods: what each work costs and saves, if it is done in each of them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.errors import refuse, some
from rehab.studies.context.basis import Basis
from rehab.studies.works.user_works import SAME_SIZE


class Programme(NamedTuple):
    """For each decision, its option and the period in which it is carried out. A pipe gets one work."""

    option: np.ndarray
    period: np.ndarray
    delay: np.ndarray | int = 0
    """Years from the period's start, in a programme of the user's own."""


class Schedule:
    def __init__(self, basis: Basis) -> None:
        assert basis.on_offer, "a plan has choices"
        self.basis, self.stock = basis, basis.stock
        self.choices, self.options = basis.on_offer, basis.on_offer.options
        scenario, plan = basis.scenario, basis.scenario.plan
        self.first_year, self.span = plan.start_year or scenario.today, int(plan.period)
        self.starts = self.first_year + self.span * np.arange(round(plan.horizon / plan.period))
        self.ends = self.starts + self.span
        self.budget = np.broadcast_to(
            np.array(np.inf if plan.budget is None else plan.budget, float), len(self.starts)
        )
        self.discount = (1 + plan.discount_rate) ** -(self.starts - self.first_year).astype(float)
        self.cost = self.options.total(self.choices.cost)
        self.lead = np.searchsorted(self.options.option, np.arange(len(self.cost)))
        """Each option's first entry."""
        self.action = self.choices.action[self.lead]
        self.modelled = self.stock.modelled[self.options.lead]
        """For each decision, whether it has a pipe of the model."""
        self.rules: dict[int, str] = {}
        """By decision, why its work is forced."""
        self.allowed = self._allowed()
        self.idle = self._cheapest()
        """No work but what is forced."""

    def _allowed(self) -> np.ndarray:
        """For each option and period. Keeping a pipe, and building a new one, fall in the first."""
        basis, options, problems = self.basis, self.options, []
        allowed = np.ones((len(self.cost), len(self.starts)), bool)
        allowed[np.isin(self.action, ("keep", "size")), 1:] = False
        keeps = (self.action == "keep")[:, None]
        if self.first_year < basis.scenario.today:
            problems.append(
                f"{basis.scenario.name}, plan.start_year: is before the model's year, "
                f"{basis.scenario.today}. Correct one."
            )
        for number, rule in enumerate(basis.scenario.plan.fixed, 1):
            place = f"{basis.scenario.name}, plan.fixed[{number}]"
            pipes = basis.selector.named(rule.pipes, f"plan.fixed[{number}]", problems)
            decisions = np.unique(options.decision[options.option[np.isin(options.pipe, pipes)]])
            when = (self.ends > (rule.year or rule.earliest or 0)) & (
                self.starts <= (rule.year or rule.latest or np.inf)
            )
            what = (self.action == (rule.action or self.action)) & (
                np.abs(self.choices.new_diameter[self.lead] - (rule.diameter or np.nan)) < SAME_SIZE
                if rule.diameter
                else True
            )
            meant, own = what[:, None] & when & ~keeps, np.isin(options.decision, decisions)
            allowed[own] &= {"force": meant, "forbid": ~meant, "time": meant | keeps}[rule.rule][
                own
            ]
            stuck = [
                options.lead[at] for at in decisions if not allowed[options.decision == at].any()
            ]
            stuck += np.setdiff1d(pipes, options.pipe).tolist() * (rule.rule == "force")
            if not when.any():
                problems.append(
                    f"{place}: its years lie outside the plan, {self.first_year} to "
                    f"{self.ends[-1] - 1}. Correct them."
                )
            elif stuck:
                problems.append(
                    f"{place}: leaves pipe {some(self.stock.pipe_ids[at] for at in stuck)} no "
                    "option. Allow the work in [[decisions]], or ease the rule."
                )
            if rule.rule == "force":
                self.rules |= dict.fromkeys(
                    decisions.tolist(),
                    f"You required it{': ' + rule.reason if rule.reason else ''}.",
                )
        refuse(problems)
        return allowed

    def _cheapest(self) -> Programme:
        price = np.where(
            self.allowed,
            self.cost[:, None] * self.discount + (self.action != "keep")[:, None] * 1e-9,
            np.inf,
        )
        option = self.options.first + self.options.least(price.min(axis=1))
        return Programme(option, price.argmin(axis=1)[option])

    def years(self, programme: Programme) -> np.ndarray:
        return np.asarray(self.starts[programme.period] + programme.delay)

    def present_cost(self, programme: Programme) -> float:
        rate = 1 + self.basis.scenario.plan.discount_rate
        return float(
            self.cost[programme.option]
            @ rate ** (self.first_year - self.years(programme).astype(float))
        )

    def entries(self, programme: Programme) -> tuple[np.ndarray, np.ndarray]:
        """The entries of a programme's works, and the year of each."""
        entries = self.options.entries(programme.option)
        entries = entries[self.choices.action[entries] != "keep"]
        return entries, self.years(programme)[self.options.decision[self.options.option[entries]]]

    def spend(self, programme: Programme) -> np.ndarray:
        return np.bincount(programme.period, self.cost[programme.option], len(self.starts))

    @cached_property
    def _break_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each option, the breaks a year it removes and adds; and each plan year's growth."""
        rates, action, pipe = self.basis.breaks, self.choices.action, self.options.pipe
        length = self.stock.length[pipe]
        removed = np.isin(action, ("replace", "size")) * rates.today[pipe] * length
        added = (
            np.isin(action, ("replace", "size", "parallel"))
            * rates.when_new(self.choices.material, pipe)
            * length
        )
        years = np.arange(self.first_year, self.ends[-1])
        return (
            self.options.total(removed),
            self.options.total(added),
            np.exp(rates.growth * (years - self.basis.scenario.today)),
        )

    def _after(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """For each plan year, how an old pipe's rate and one laid in this year have grown."""
        since = np.arange(self.first_year, self.ends[-1]) - year
        return self._break_terms[2] * (since >= 0), np.exp(self.basis.breaks.growth * since) * (
            since >= 0
        )

    @property
    def untouched_breaks(self) -> np.ndarray:
        """Expected in each year of the plan, with no work."""
        return self._break_terms[2] * float(self.basis.breaks.today @ self.stock.length)

    def breaks(self, programme: Programme) -> np.ndarray:
        """Expected in each year of the plan. Relining does not change a pipe's rate."""
        removed, added, _ = self._break_terms
        total = self.untouched_breaks
        for year in np.unique(years := self.years(programme)).tolist():
            taken, (old, new) = programme.option[years == year], self._after(year)
            total = total - removed[taken].sum() * old + added[taken].sum() * new
        return np.asarray(total)

    @cached_property
    def repair_value(self) -> np.ndarray:
        """The present cost of one break in each year of the plan."""
        scenario = self.basis.scenario
        return scenario.breaks.repair_cost * (1 + scenario.plan.discount_rate) ** -np.arange(
            self.ends[-1] - self.first_year, dtype=float
        )

    @cached_property
    def saving(self) -> np.ndarray:
        """For each option and period, the present value of the repairs that it avoids."""
        removed, added, _ = self._break_terms
        old, new = (
            np.array([self._after(year) for year in self.starts.tolist()]) @ self.repair_value
        ).T
        return np.asarray(removed[:, None] * old - added[:, None] * new)

    def repays(self, programme: Programme) -> np.ndarray:
        """For each decision, whether its work saves as much in repairs as it costs."""
        option, period = programme.option, programme.period
        return np.asarray(self.saving[option, period] >= self.cost[option] * self.discount[period])
