"""A plan's periods: what each work costs, does and saves, if it is done in each of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.errors import refuse, some
from rehab.hydraulics.headloss import Friction
from rehab.hydraulics.limits import Standard
from rehab.network.model import Pipes
from rehab.search.options import Design, Options, Stage
from rehab.search.problem import Budget, Problem
from rehab.studies.context.demand import growth_by
from rehab.studies.context.reach import least_resistance
from rehab.studies.context.setup import Setup
from rehab.studies.works.user_works import SAME_SIZE


class Programme(NamedTuple):
    """For each decision, its option and the period in which it is carried out. A pipe gets one work."""

    option: np.ndarray
    period: np.ndarray
    delay: np.ndarray | int = 0
    """Years from the period's start, in a programme of the user's own."""


class Check(NamedTuple):
    """A moment at which the limits must hold: a stage of the search."""

    year: int
    after_work: bool
    """Whether that year's own work is done."""


@dataclass(frozen=True, eq=False)
class Menu:
    """A search problem whose options are some of the (option, period) pairs."""

    problem: Problem
    pairs: Programme
    """For each of the problem's options."""
    decisions: np.ndarray
    idle: Programme

    def programme(self, design: Design) -> Programme:
        option, period = self.idle.option.copy(), self.idle.period.copy()
        taken = self.problem.options.first + design
        option[self.decisions], period[self.decisions] = (
            self.pairs.option[taken],
            self.pairs.period[taken],
        )
        return Programme(option, period)

    def design(self, programme: Programme) -> Design:
        """A work that is not on the menu gives way to the weakest option."""
        options = self.problem.options
        decision = self.decisions[options.decision]
        same = (self.pairs.option == programme.option[decision]) & (
            self.pairs.period == programme.period[decision]
        )
        return options.least(np.where(same, -1, options.level))


class Timeline:
    def __init__(self, setup: Setup, own_years: Iterable[int] = ()) -> None:
        self.setup, self.choices, self.options = setup, setup.choices, setup.choices.options
        scenario, plan = setup.scenario, setup.scenario.plan
        self.first_year, self.span = plan.start_year or scenario.today, int(plan.period)
        self.starts = self.first_year + self.span * np.arange(round(plan.horizon / plan.period))
        self.ends = self.starts + self.span
        self.checks = self._checks(set(own_years))
        """Each period's end comes first, in order."""
        self.budget = np.broadcast_to(
            np.array(np.inf if plan.budget is None else plan.budget, float), len(self.starts)
        )
        self.discount = (1 + plan.discount_rate) ** -(self.starts - self.first_year).astype(float)
        self.cost = self.options.total(self.choices.cost)
        self.lead = np.searchsorted(self.options.option, np.arange(len(self.cost)))
        """Each option's first entry."""
        self.action = self.choices.action[self.lead]
        self.rules: dict[int, str] = {}
        """By decision, why its work is forced."""
        self.allowed = self._allowed()
        self.idle = self._cheapest()
        """No work but what is forced."""

    def _checks(self, own_years: set[int]) -> list[Check]:
        """Between these, pipes only age and demand only rises or falls, so nothing worse lies there."""
        inside = range(self.first_year, int(self.ends[-1]))
        after = {*self.starts.tolist(), *self.setup.scenario.demand.factors, *own_years}
        checks = [Check(year, False) for year in self.ends.tolist()]
        checks += [Check(year, True) for year in sorted(after) if year in inside]
        checks += [Check(year, False) for year in sorted(own_years) if year in inside[1:]]
        return list(dict.fromkeys(checks))

    def period_of(self, check: Check) -> int:
        return (check.year - self.first_year - (not check.after_work)) // self.span

    def _allowed(self) -> np.ndarray:
        """For each option and period. Keeping a pipe, and building a new one, fall in the first."""
        setup, options, problems = self.setup, self.options, []
        allowed = np.ones((len(self.cost), len(self.starts)), bool)
        allowed[np.isin(self.action, ("keep", "size")), 1:] = False
        keeps = (self.action == "keep")[:, None]
        if self.first_year < setup.scenario.today:
            problems.append(
                f"{setup.scenario.name}, plan.start_year: is before the model's year, "
                f"{setup.scenario.today}. Correct one."
            )
        for number, rule in enumerate(setup.scenario.plan.fixed, 1):
            place = f"{setup.scenario.name}, plan.fixed[{number}]"
            pipes = setup.selector.named(rule.pipes, f"plan.fixed[{number}]", problems)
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
                    f"{place}: leaves pipe {some(setup.network.pipe_ids[at] for at in stuck)} no "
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
        rate = 1 + self.setup.scenario.plan.discount_rate
        return float(
            self.cost[programme.option]
            @ rate ** (self.first_year - self.years(programme).astype(float))
        )

    def entries(self, programme: Programme) -> tuple[np.ndarray, np.ndarray]:
        """The entries of a programme's works, and the year of each."""
        entries = self.options.entries(programme.option)
        entries = entries[self.choices.action[entries] != "keep"]
        return entries, self.years(programme)[self.options.decision[self.options.option[entries]]]

    def growth(self, year: int) -> float:
        return growth_by(self.setup.scenario, year)

    def base(self, year: int) -> Pipes:
        return self.setup.aged(year - self.setup.scenario.today)

    def _state(self, entries: np.ndarray, years: np.ndarray, check: Check, base: Pipes) -> Pipes:
        """These entries' pipes, if their work is done in these years."""
        action, new, old = (
            self.choices.action[entries],
            self.choices.state.take(entries),
            base.take(self.options.pipe[entries]),
        )
        age, doubled = check.year - years, action == "parallel"
        done = (age + check.after_work > 0) & (action != "keep")
        fresh = np.where(doubled, new.twin_roughness, new.roughness)
        aged = self.setup.ageing.renewed(
            age.clip(0), fresh, self.choices.new_diameter[entries], self.choices.material[entries]
        )
        return Pipes(
            np.where(done, new.diameter, old.diameter),
            np.where(done & ~doubled, aged, old.roughness),
            np.where(done, new.twin_diameter, 0.0),
            np.where(done & doubled, aged, old.twin_roughness),
        )

    def pipes(self, programme: Programme, check: Check) -> Pipes:
        base, (entries, years) = self.base(check.year), self.entries(programme)
        state = Pipes(*(values.copy() for values in base))
        for values, changed in zip(state, self._state(entries, years, check, base), strict=True):
            values[self.options.pipe[entries]] = changed
        return state

    def best_pipes(self, check: Check) -> Pipes:
        """Every pipe at the least resistance that any work, in any year, gives it by then."""
        base, options = self.base(check.year), self.options
        entry, period = np.nonzero(self.allowed[options.option])
        # Of the periods for one work, the last before the check leaves the youngest pipe.
        last = np.full(len(options.option), -1)
        np.maximum.at(last, entry, np.where(period <= self.period_of(check), period, -1))
        years = np.where(last >= 0, self.starts[last], self.ends[-1] + 1)
        state = self._state(np.arange(len(last)), years, check, base)
        both = Pipes(*(np.append(a, b) for a, b in zip(state, base, strict=True)))
        pipe = np.append(options.pipe, np.arange(len(base.diameter)))
        return least_resistance(pipe, Stage(base, both), self.setup.network.headloss)

    def spend(self, programme: Programme) -> np.ndarray:
        return np.bincount(programme.period, self.cost[programme.option], len(self.starts))

    @cached_property
    def _break_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each option, the breaks a year it removes and adds; and each plan year's growth."""
        rates, action, pipe = self.setup.breaks, self.choices.action, self.options.pipe
        length = self.setup.network.length[pipe]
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
            np.exp(rates.growth * (years - self.setup.scenario.today)),
        )

    def _after(self, year: int) -> tuple[np.ndarray, np.ndarray]:
        """For each plan year, how an old pipe's rate and one laid in this year have grown."""
        since = np.arange(self.first_year, self.ends[-1]) - year
        return self._break_terms[2] * (since >= 0), np.exp(self.setup.breaks.growth * since) * (
            since >= 0
        )

    @property
    def untouched_breaks(self) -> np.ndarray:
        """Expected in each year of the plan, with no work."""
        return self._break_terms[2] * float(self.setup.breaks.today @ self.setup.network.length)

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
        scenario = self.setup.scenario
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

    def menu(
        self,
        offered: np.ndarray,
        standard: Standard,
        budget: np.ndarray,
        around: Programme | None = None,
    ) -> Menu:
        """The problem of choosing among these pairs, or those of `around` (default: the idle programme)."""
        around, offered = around or self.idle, offered.copy()
        offered[around.option, around.period] = True
        moving = np.bincount(self.options.decision, offered.sum(axis=1)) > 1
        moving |= (self.action[around.option] != "keep") | (np.arange(len(moving)) == 0)
        option, period = np.nonzero(offered & moving[self.options.decision, None])
        # Weakest first: by the capacity that an option adds, and for how long.
        state, ones = self.choices.state.take(self.lead[option]), np.ones(len(option))
        capacity = (
            Friction(self.setup.network.headloss).pair(0.05 * ones, ones, state, 0 * ones)[0]
            ** -0.54
        )
        strength = (self.action[option] != "keep") * capacity * (len(self.starts) - period)
        order = np.lexsort((self.cost[option], strength, self.options.decision[option]))
        option, period = option[order], period[order]
        members = np.bincount(self.options.option)[option]
        own = np.repeat(np.arange(len(option)), members)
        entries = (
            self.lead[option][own]
            + np.arange(len(own))
            - np.repeat(np.cumsum(members) - members, members)
        )
        decisions, counts = np.unique(self.options.decision[option], return_counts=True)
        stages = [
            Stage(
                base := self.base(check.year),
                self._state(entries, self.starts[period[own]], check, base),
                self.growth(check.year),
            )
            for check in self.checks
        ]
        weight = self.cost[option] * self.discount[period] - self.saving[option, period]
        repairs = float(self.untouched_breaks @ self.repair_value)
        options = Options(counts, own, self.options.pipe[entries])
        problem = Problem(
            standard,
            [],
            options,
            stages,
            weight,
            repairs,
            Budget(self.cost[option], period, budget),
            int(counts.max()),
        )
        return Menu(problem, Programme(option, period), decisions, around)
