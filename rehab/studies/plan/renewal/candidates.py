"""The works among which a renewal is chosen, and what each does to the objective, the budget and the targets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rehab.studies.plan.ledger import Ledger
from rehab.studies.plan.schedule import Programme, Works

LEAST_SERVICE = 15
"""Years. No utility would dig up a lining sooner."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """Each is a work on one decision, with perhaps a second in the period `then`."""

    ledger: Ledger
    objective: str
    option: np.ndarray
    period: np.ndarray
    then: np.ndarray
    may_wait: int = 0
    """For a bound: each first-year work counts as if put off by whichever of so many years suits it."""

    def __len__(self) -> int:
        return len(self.option)

    @cached_property
    def decision(self) -> np.ndarray:
        return np.asarray(self.ledger.schedule.options.decision[self.option])

    @cached_property
    def works(self) -> tuple[Works, np.ndarray]:
        """And the candidate that each is of."""
        schedule, again = self.ledger.schedule, np.flatnonzero(self.then)
        until = np.where(self.then > 0, schedule.year[self.decision, self.then], schedule.ends[-1])
        works = Works(
            np.r_[self.option, schedule.renewal[self.decision[again]]],
            np.r_[schedule.year[self.decision, self.period], until[again]],
            np.r_[until, np.full(len(again), schedule.ends[-1])],
        )
        return works, np.r_[np.arange(len(self)), again]

    def _summed(self, by_work: np.ndarray) -> np.ndarray:
        total = by_work[: len(self)].copy()
        total[self.works[1][len(self) :]] += by_work[len(self) :]
        return total

    @cached_property
    def _period_of_work(self) -> np.ndarray:
        return np.r_[self.period, self.then[self.then > 0]]

    @cached_property
    def cost(self) -> np.ndarray:
        """To the objective, with a site of its own."""
        ledger, schedule = self.ledger, self.ledger.schedule
        money, each = ledger.weights(self.objective)[0], []
        for works in map(self._put_off, range(self.may_wait + 1)):
            present = schedule.prices(works) * schedule.discount(works.year)
            each.append(money * present - ledger.benefit(works, self.objective))
        (works, of), working = self.works, schedule.action[self.works[0].option] != "keep"
        setup = self.site_cost(works.year) * schedule.pieces[self.decision[of]] * working
        return self._summed(np.min(each, axis=0) + setup)

    def _put_off(self, years: int) -> Works:
        works = self.works[0]
        return works._replace(
            year=works.year + years * (works.year == self.ledger.schedule.first_year)
        )

    def site_cost(self, year: np.ndarray) -> np.ndarray:
        """To the objective, of opening one site."""
        schedule = self.ledger.schedule
        years = year, year + self.may_wait * (year == schedule.first_year)
        worth = np.min([schedule.rise(own) * schedule.discount(own) for own in years], axis=0)
        return np.asarray(
            self.ledger.weights(self.objective)[0] * schedule.settings.projects.setup_cost * worth
        )

    @cached_property
    def spend(self) -> np.ndarray:
        """A column for each period."""
        schedule, period = self.ledger.schedule, self._period_of_work
        outlay = schedule.outlay[self.works[0].option, period]
        return schedule.to_date(
            self._summed(outlay[:, None] * np.eye(len(schedule.starts))[period])
        )

    @cached_property
    def towards(self) -> tuple[np.ndarray, np.ndarray]:
        """A column for each year or period of each target, and the most that each may add up to; in
        shares of the target."""
        ledger, schedule, works = self.ledger, self.ledger.schedule, self._put_off(self.may_wait)
        years, columns, room = (
            ledger.target_years,
            [np.zeros((len(works.option), 0))],
            [np.zeros(0)],
        )
        for measure, most in ledger.ceilings.items():
            columns.append(ledger.change(works, measure, years) / most)
            room.append(1 - ledger.untouched[measure, years - ledger.years[0]] / most)
        if rate := ledger.settings.targets.renewal_rate:
            share = ledger.renews[works.option] / (rate * ledger.length * schedule.span)
            columns.append(-share[:, None] * np.eye(len(schedule.starts))[self._period_of_work])
            room.append(-np.ones(len(schedule.starts)))
        return self._summed(np.hstack(columns)), np.concatenate(room)

    def taking(self, which: np.ndarray) -> "Candidates":
        return Candidates(
            self.ledger,
            self.objective,
            self.option[which],
            self.period[which],
            self.then[which],
            self.may_wait,
        )

    def among(self, programme: Programme) -> np.ndarray:
        """Whether each is its decision's first work in a programme."""
        own = self.decision
        return np.asarray(
            (self.option == programme.option[own]) & (self.period == programme.period[own])
        )

    def programme(self, taken: np.ndarray) -> Programme:
        idle = self.ledger.schedule.idle
        option, period, then = idle.option.copy(), idle.period.copy(), 0 * idle.option
        for values, own in ((option, self.option), (period, self.period), (then, self.then)):
            values[self.decision[taken]] = own[taken]
        return Programme(option, period, 0, then)


def candidates(ledger: Ledger, objective: str, offered: np.ndarray) -> Candidates:
    """These pairs of an option and a period; and for each lining, a replacement once it has served."""
    schedule = ledger.schedule
    option, period = np.nonzero(offered & (schedule.action != "keep")[:, None])
    second = schedule.renewal[schedule.options.decision[option]]
    lined = np.flatnonzero(
        (schedule.action[option] == "reline")
        & (schedule.action[second] == "replace")
        & (second >= 0)
    )
    waited = schedule.span * (np.arange(len(schedule.starts)) - period[lined, None])
    later = schedule.allowed[second[lined]] & (waited >= LEAST_SERVICE)
    at, then = np.nonzero(
        later & (ledger.settings.objective != "present-cost" or ledger.settings.has_targets)
    )
    first = np.r_[np.arange(len(option)), lined[at]]
    return Candidates(ledger, objective, option[first], period[first], np.r_[0 * option, then])


def worthwhile(ledger: Ledger) -> np.ndarray:
    """The pairs that could be chosen for their own sake: for each material, the cheapest that renews."""
    schedule, renews = (
        ledger.schedule,
        np.flatnonzero((ledger.renews > 0) & ledger.schedule.allowed.any(axis=1)),
    )
    decision = schedule.options.decision
    kinds = [decision[renews], schedule.choices.material[schedule.lead[renews]]]
    cheapest = pd.Series(schedule.cost[renews], renews).groupby(kinds).idxmin().to_numpy(int)
    wanted = np.isin(np.arange(len(decision)), cheapest) | schedule.forced[decision]
    return np.asarray(schedule.allowed & wanted[:, None])
