"""The works among which a renewal is chosen, and what each does to the score, the budget and the targets."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Programme, Works
from rehab.studies.plan.model.rules import LEAST_SERVICE
from rehab.studies.plan.model.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Candidates:
    """Works to choose among. Each is on one decision, with a second in the year `then` unless that is 0."""

    aim: Aim
    option: np.ndarray
    year: np.ndarray
    then: np.ndarray
    may_wait: int = 0
    """For a bound: each first-year work counts as if put off by whichever of so many years suits it."""

    def __len__(self) -> int:
        return len(self.option)

    @property
    def schedule(self) -> Schedule:
        """The schedule of the aim."""
        return self.aim.ledger.schedule

    @cached_property
    def decision(self) -> np.ndarray:
        """The decision of each candidate."""
        return np.asarray(self.schedule.options.decision[self.option])

    @cached_property
    def works(self) -> tuple[Works, np.ndarray]:
        """The first works followed by the second ones, and the candidate that each belongs to."""
        schedule = self.schedule
        again = np.flatnonzero(self.then)
        first_until = np.where(self.then > 0, self.then, schedule.horizon)
        works = Works(
            np.r_[self.option, schedule.renewal[self.decision[again]]],
            np.r_[self.year, self.then[again]],
            np.r_[first_until, np.full(len(again), schedule.horizon)],
        )
        return works, np.r_[np.arange(len(self)), again]

    def _summed(self, by_work: np.ndarray) -> np.ndarray:
        """Return, for each candidate, the sum of a value over its one or two works."""
        total = by_work[: len(self)].copy()
        total[self.works[1][len(self) :]] += by_work[len(self) :]
        return total

    def _put_off(self, years: int) -> Works:
        """Return the works, with those of the first year put off by so many years."""
        works = self.works[0]
        is_first = works.year == self.schedule.first_year
        return works._replace(year=np.where(is_first, works.year + years, works.year))

    @cached_property
    def cost(self) -> np.ndarray:
        """What each candidate adds to the score, with a site of its own."""
        schedule = self.schedule
        works, candidate = self.works
        by_delay = [self.aim.cost(self._put_off(years)) for years in range(self.may_wait + 1)]
        sites = np.where(
            schedule.is_work[works.option], schedule.pieces[self.decision[candidate]], 0
        )
        return self._summed(np.min(by_delay, axis=0) + self.site_cost(works.year) * sites)

    def site_cost(self, year: np.ndarray) -> np.ndarray:
        """Return what opening one site adds to the score, in each of these years."""
        latest = np.where(year == self.schedule.first_year, year + self.may_wait, year)
        return np.asarray(np.minimum(self.aim.site_cost(year), self.aim.site_cost(latest)))

    @cached_property
    def spend(self) -> np.ndarray:
        """What each candidate spends to date with a site of its own, with shape (candidates, periods)."""
        schedule = self.schedule
        works = self.works[0]
        outlay = schedule.prices(works) + schedule.setups(works)
        return self._summed(outlay[:, None] * schedule.counted(works.year))

    @cached_property
    def towards(self) -> tuple[np.ndarray, np.ndarray]:
        """What each adds to the targets, and the most that may be added, in shares of the target.

        There is a column for each year or period of each target.
        """
        ledger = self.aim.ledger
        schedule = self.schedule
        works = self._put_off(self.may_wait)
        years = ledger.target_years
        columns = [np.zeros((len(works.option), 0))]
        room = [np.zeros(0)]
        for measure, most in self.aim.ceilings.items():
            columns.append(ledger.change(works, measure, years) / most)
            room.append(1 - ledger.untouched[measure, years - ledger.years[0]] / most)
        if rate := self.aim.renewal_rate:
            periods = len(schedule.starts)
            share = ledger.renews[works.option] / (rate * ledger.length * schedule.span)
            columns.append(-share[:, None] * np.eye(periods)[schedule.period_of(works.year)])
            room.append(-np.ones(periods))
        return self._summed(np.hstack(columns)), np.concatenate(room)

    def taking(self, selected: np.ndarray) -> "Candidates":
        """Return the candidates that a mask or an index array selects."""
        return replace(
            self, option=self.option[selected], year=self.year[selected], then=self.then[selected]
        )

    def programme(self, taken: np.ndarray) -> Programme:
        """Return the idle programme with the candidates that are taken."""
        decisions = self.decision[taken]
        programme = self.schedule.idle.changed(decisions, self.option[taken], self.year[taken])
        programme.then[decisions] = self.then[taken]
        return programme


def candidates(aim: Aim, option: np.ndarray, year: np.ndarray) -> Candidates:
    """Return these works as candidates; and each lining again, with a replacement once it has served."""
    schedule = aim.ledger.schedule
    year = year[schedule.is_work[option]]
    option = option[schedule.is_work[option]]
    second = schedule.renewal[schedule.options.decision[option]]
    is_lining = (schedule.action[option] == "reline") & (schedule.action[second] == "replace")
    weighs_lives = aim.objective != "present-cost" or aim.has_targets
    lined = np.flatnonzero(is_lining & (second >= 0) & weighs_lives)
    has_served = schedule.slots - year[lined, None] >= LEAST_SERVICE
    place, slot = np.nonzero(schedule.usual[second[lined]] & has_served)
    lined = lined[place]
    then = schedule.slots[slot]
    if aim.is_best_use and not aim.has_targets:
        is_due = aim.is_worth_doing(schedule.lasting(second[lined], then))
        lined = lined[is_due]
        then = then[is_due]
    first = np.r_[np.arange(len(option)), lined]
    return Candidates(aim, option[first], year[first], np.r_[np.zeros_like(option), then])


def worthwhile(aim: Aim, by_slot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the option and year of each work in `by_slot` that could be chosen for its own sake.

    That is, for each decision and material, the cheapest option that renews; and any on a forced decision.
    """
    ledger = aim.ledger
    schedule = ledger.schedule
    decision = schedule.options.decision
    renews = np.flatnonzero((ledger.renews > 0) & by_slot.any(axis=1))
    kinds = [decision[renews], schedule.choices.material[schedule.lead[renews]]]
    cheapest = pd.Series(schedule.cost[renews], renews).groupby(kinds).idxmin().to_numpy(int)
    offered = by_slot & np.isin(np.arange(len(decision)), cheapest)[:, None]
    is_forced = schedule.forced[decision]
    option, slot = np.nonzero(np.where(is_forced[:, None], schedule.allowed, offered))
    works = schedule.lasting(option, schedule.slots[slot])
    if ledger.settings.objective == "best-use":
        may_serve = aim.has_targets & ~aim.condition.is_young(works)
        works = works.take(is_forced[option] | aim.is_worth_doing(works) | may_serve)
    return works.option, works.year
