"""A schedule on a model: the moments at which limits must hold, and the pipes at each."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.headloss import Friction
from rehab.hydraulics.limits import Standard
from rehab.network.model import Pipes
from rehab.search.options import Design, Options, Stage
from rehab.search.problem import Budget, Problem
from rehab.studies.context.demand import growth_by
from rehab.studies.context.reach import least_resistance
from rehab.studies.context.setup import Setup
from rehab.studies.plan.ledger import Ledger
from rehab.studies.plan.schedule import Programme, Schedule
from rehab.studies.plan.stakes import reckons_supply, stakes_of
from rehab.studies.risk.consequence import consequence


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
    around: Programme
    """What the other decisions take."""

    def programme(self, design: Design) -> Programme:
        option, period = self.around.option.copy(), self.around.period.copy()
        taken = self.problem.options.first + design
        option[self.decisions], period[self.decisions] = (
            self.pairs.option[taken],
            self.pairs.period[taken],
        )
        chosen = Programme(option, period)
        return self.around.where(chosen.differs(self.around), chosen)

    def design(self, programme: Programme) -> Design:
        """A work that is not on the menu gives way to the weakest option."""
        options = self.problem.options
        decision = self.decisions[options.decision]
        same = (self.pairs.option == programme.option[decision]) & (
            self.pairs.period == programme.period[decision]
        )
        return options.least(np.where(same, -1, options.level))


class Timeline(Schedule):
    def __init__(self, setup: Setup, own_years: Iterable[int] = ()) -> None:
        super().__init__(setup)
        self.setup = setup
        self.checks = self._checks(
            {*own_years, *np.setdiff1d(self.year[self.modelled], self.starts).tolist()}
        )
        """Each period's end comes first, in order."""
        self.searchable = self.allowed & self.modelled[self.options.decision, None]
        """The pairs of an option and a period that bear on the model."""

    @cached_property
    def ledger(self) -> Ledger:
        lost = consequence(self.setup) if reckons_supply(self.setup) else None
        return Ledger(self, stakes_of(self.setup, lost))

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

    def pipes(self, programme: Programme, check: Check, but: np.ndarray | None = None) -> Pipes:
        """`but` are pipes whose works are left out."""
        base, (entries, years) = self.base(check.year), self.entries(programme)
        pipe = self.options.pipe[entries]
        done = self.stock.modelled[pipe] & (years < check.year + check.after_work)
        done &= True if but is None else ~np.isin(pipe, but)
        state = Pipes(*(values.copy() for values in base))
        changes = self._state(entries[done], years[done], check, base)
        for values, changed in zip(state, changes, strict=True):
            values[pipe[done]] = changed  # a second work comes after the first
        return state

    def best_pipes(self, check: Check) -> Pipes:
        """Every pipe at the least resistance that any work, in any year, gives it by then."""
        base, options = self.base(check.year), self.options
        entry, period = np.nonzero(self.allowed[options.option])
        # Of the periods for one work, the last before the check leaves the youngest pipe.
        last = np.full(len(options.option), -1)
        np.maximum.at(last, entry, np.where(period <= self.period_of(check), period, -1))
        years = np.where(
            last >= 0, self.year[options.decision[options.option], last], self.ends[-1] + 1
        )
        inside = np.flatnonzero(self.stock.modelled[options.pipe])
        state = self._state(inside, years[inside], check, base)
        both = Pipes(*(np.append(a, b) for a, b in zip(state, base, strict=True)))
        pipe = np.append(options.pipe[inside], np.arange(len(base.diameter)))
        return least_resistance(pipe, Stage(base, both), self.setup.network.headloss)

    def menu(
        self,
        offered: np.ndarray,
        standard: Standard,
        budget: np.ndarray,
        around: Programme | None = None,
        weight: np.ndarray | None = None,
        amount: np.ndarray | None = None,
    ) -> Menu:
        """The problem of choosing among these pairs, or those of `around` (default: the idle programme).

        By default each pair weighs what it adds to the objective, and takes its outlay of the budget.
        """
        around, offered = around or self.idle, offered.copy()
        weight = self.ledger.net if weight is None else weight
        amount = self.outlay if amount is None else amount
        offered[around.option, around.period] = True
        moving = np.bincount(self.options.decision, offered.sum(axis=1)) > 1
        moving &= self.modelled & (around.then == 0)
        moving[self.modelled.argmax()] |= not moving.any()
        fixed = amount[around.option, around.period] * ~moving
        left = self.to_date(budget - np.bincount(around.period, fixed, len(budget)))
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
        entries, own = self.entries_of(option)
        inside = self.stock.modelled[self.options.pipe[entries]]
        own, entries, decision = own[inside], entries[inside], self.options.decision[option]
        decisions, counts = np.unique(decision, return_counts=True)
        stays = (option == around.option[decision]) & (period == around.period[decision])
        years = np.where(stays, self.years(around)[decision], self.year[decision, period])
        pipe = self.options.pipe[entries]
        stages = [
            Stage(
                base := self.pipes(around, check, but=pipe),
                self._state(entries, years[own], check, base),
                self.growth(check.year),
            )
            for check in self.checks
        ]
        problem = Problem(
            standard,
            [],
            Options(counts, own, pipe),
            stages,
            weight[option, period],
            self.ledger.base() + float(weight[around.option, around.period] @ ~moving),
            Budget(amount[option, period], period, left, self.settings.carry_over),
            int(counts.max()),
        )
        return Menu(problem, Programme(option, period), decisions, around)
