"""The best renewal around the works that are locked: relax, price, and make whole."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Locks, Programme
from rehab.studies.plan.model.schedule import PENNY
from rehab.studies.plan.solve.renewal.candidates import Candidates, candidates, worthwhile
from rehab.studies.plan.solve.renewal.model import RenewalModel, RenewalSolution, junctions_of
from rehab.studies.plan.solve.renewal.rings import rings_among

FIRST_CANDIDATES = 2500
MOST_PRICINGS = 2
FREE_CANDIDATES = 250
FREE_IN_A_CITY = 0.15
"""Of one slot's candidates. If that is more, up to twice as many are left to the MILP."""
MOST_NODES = 100
MOST_NODES_IF_SMALL = 2100
MOST_ADDED_FOR_TARGETS = 30
GAP = 3e-4
"""Of the score. Small problems are solved exactly."""
LIKELY_SHARED = 0.3
"""Of the set-ups that a work could share at most, the part that it is expected to."""


class Renewal(NamedTuple):
    """With the prices that it sets on the budget and the targets, if there was anything to choose."""

    programme: Programme
    prices: RenewalSolution | None


def priced(works: Candidates, prices: RenewalSolution | None) -> np.ndarray:
    """Each one's cost, with what it takes of the budget and gives to the targets."""
    if prices is None:
        return works.cost
    of_targets = works.towards[0] @ prices.target_prices
    return np.asarray(works.cost + works.spend @ prices.budget_prices + of_targets)


@dataclass(frozen=True, eq=False)
class Chooser:
    """It knows nothing of hydraulics."""

    aim: Aim
    barred: tuple[int, ...] = ()
    """Options that have been seen to do harm."""

    def unbarred(self, by_slot: np.ndarray) -> np.ndarray:
        """Some works, by option and slot, less those that are barred."""
        is_barred = np.isin(np.arange(len(by_slot)), self.barred)
        return np.asarray(by_slot & ~is_barred[:, None])

    @cached_property
    def offered(self) -> Candidates:
        """Every work that could be chosen for its own sake."""
        usual = self.unbarred(self.aim.ledger.schedule.usual)
        return candidates(self.aim, *worthwhile(self.aim, usual))

    @property
    def is_large(self) -> bool:
        """Whether there are too many works to choose among them exactly, and at once."""
        return len(self.offered) > FREE_CANDIDATES

    @cached_property
    def junctions(self) -> pd.DataFrame | None:
        return junctions_of(self.aim) if self.aim.ledger.settings.projects.setup_cost else None

    def _model(self, locks: Locks | None) -> RenewalModel:
        forced = self.aim.ledger.schedule.forced
        if not locks:
            return RenewalModel(self.offered, forced)
        free = self.offered.taking(~locks.which[self.offered.decision])
        option, year, _ = (values[locks.which] for values in locks.programme)
        locked = candidates(self.aim, option, year)
        both = Candidates(
            self.aim,
            np.r_[free.option, locked.option],
            np.r_[free.year, locked.year],
            np.r_[free.then, locked.then],
        )
        return RenewalModel(both, forced | locks.which)

    def best(self, locks: Locks | None = None, rough: bool = False) -> Renewal:
        """A rough one is only the relaxation, rounded. Either may be a little over the budget."""
        model = self._model(locks)
        every = model.candidates
        if not len(every):
            return Renewal(every.schedule.idle, None)
        relaxed = self._relaxed(model)
        stop = every.schedule.basis.job.stop
        if stop.is_set() or (rough and not (locks and self.junctions is not None)):
            return Renewal(every.programme(_rounded(model, relaxed.share)), relaxed)
        relaxed, bound = self._with_sites(model, relaxed, 0 if rough else FIRST_CANDIDATES)
        if rough or stop.is_set():
            return Renewal(every.programme(_rounded(model, relaxed.share)), relaxed)
        taken = self._whole(model, relaxed, GAP * abs(bound))
        return Renewal(every.programme(_on_target(every, taken, relaxed)), relaxed)

    def _relaxed(self, model: RenewalModel, least_budget: bool = False) -> RenewalSolution:
        relaxed = model.solve(least_budget=least_budget)
        assert relaxed, "the budget and the targets can be missed, so there is always a solution"
        return relaxed

    def bound(self) -> float:
        """No programme within the budget and the targets has a lower score for its works and breaks."""
        aim = replace(self.aim, spares_sound_mains=False)
        schedule = aim.ledger.schedule
        every = candidates(aim, *worthwhile(aim, schedule.allowed))
        if not len(every):
            return np.nan
        if schedule.settings.in_projects:
            every = replace(every, may_wait=schedule.span - 1)
        model = RenewalModel(every, schedule.forced)
        relaxed, bound = self._with_sites(model, self._relaxed(model), FIRST_CANDIDATES)
        if self.junctions is None:
            return bound
        taken = every.decision[relaxed.share > 1e-6]
        in_one_piece = taken[schedule.pieces[taken] == 1]
        charged = replace(model, rings=rings_among(self.junctions, in_one_piece))
        return max(bound, self._with_sites(charged, relaxed, FIRST_CANDIDATES)[1])

    def least_budget(self, locks: Locks | None) -> float:
        """Roughly, the budget for every period below which the targets are missed; NaN if they always are."""
        model = Chooser(self.aim.with_budget(0))._model(locks)
        if not len(model.candidates):
            return np.nan
        found = self._relaxed(model, least_budget=True)
        towards, room = model.candidates.towards
        return np.nan if (found.share @ towards > room + 1e-6).any() else found.spare_budget

    def _most_shared(self, works: Candidates, prices: RenewalSolution) -> np.ndarray:
        """The set-ups that each candidate would give back if it met others at all its junctions."""
        if self.junctions is None:
            return np.zeros(len(works))
        schedule = works.schedule
        (_, year, _), candidate = works.works
        of_decision = np.bincount(self.junctions["decision"], minlength=len(schedule.decisions))
        meetings = of_decision[works.decision[candidate]]
        setup = schedule.settings.projects.setup_cost * schedule.rise(year)
        worth = works.site_cost(year) + setup * (schedule.counted(year) @ prices.budget_prices)
        return np.bincount(candidate, meetings * worth, len(works))

    def _part(self, model: RenewalModel, which: np.ndarray) -> RenewalModel:
        return replace(model, candidates=model.candidates.taking(which), junctions=self.junctions)

    def _with_sites(
        self, model: RenewalModel, relaxed: RenewalSolution, most_added: int
    ) -> tuple[RenewalSolution, float]:
        """The relaxation with shared sites, over the candidates that could gain by them; and its bound."""
        every = model.candidates
        used = (relaxed.share > 1e-6) | model.required[every.decision]
        beyond = 0.0
        for _ in range(MOST_PRICINGS if self.junctions is not None else 0):
            hope = priced(every, relaxed) - self._most_shared(every, relaxed)
            order = np.argsort(np.where(used, np.inf, hope), kind="stable")
            order = order[: max(most_added, FREE_CANDIDATES)]
            used[order[hope[order] < 0]] = True
            if not used.any():
                break
            part = self._relaxed(self._part(model, used))
            share = np.zeros(len(every))
            share[used] = part.share
            relaxed = part._replace(share=share)
            hope = priced(every, relaxed) - self._most_shared(every, relaxed)
            lowest = np.zeros(len(model.required))
            np.minimum.at(lowest, every.decision[~used], hope[~used])
            beyond = float(lowest.sum())
            is_close = beyond > -GAP * abs(self.aim.with_no_work + relaxed.objective)
            if is_close or every.schedule.basis.job.stop.is_set():
                break
        return relaxed, self.aim.with_no_work + relaxed.objective + beyond

    def _whole(self, model: RenewalModel, relaxed: RenewalSolution, gap: float) -> np.ndarray:
        """A MILP over the candidates that the relaxation leaves in doubt, and those next in line.

        It starts from the relaxation rounded, since it is cut short and may find nothing as good.
        """
        every = model.candidates
        sure = relaxed.share > 1 - 1e-6
        free = self._in_doubt(model, relaxed, sure)
        settled = np.isin(every.decision, every.decision[sure])
        reopened = np.isin(every.decision, every.decision[free & settled])
        rounded = _on_target(every, _rounded(model, relaxed.share), relaxed)
        used = free | sure | rounded
        part = replace(self._part(model, used), ring_weights=relaxed.share[used])
        is_small = len(every) <= FREE_CANDIDATES
        taken = rounded
        for fixed in (sure & ~reopened, np.zeros(len(every), bool)):
            found = part.solve(
                whole=True,
                taken=fixed[used],
                start=rounded[used],
                gap=0 if is_small else gap,
                nodes=MOST_NODES_IF_SMALL if is_small else MOST_NODES,
            )
            if found:
                taken = np.zeros(len(every), bool)
                taken[used] = found.share > 0.5
            if found and found.spare_budget <= relaxed.spare_budget + PENNY:
                break
        return taken

    def _in_doubt(
        self, model: RenewalModel, relaxed: RenewalSolution, sure: np.ndarray
    ) -> np.ndarray:
        """The candidates that are taken in part, and those that it would cost least to take or to drop."""
        every = model.candidates
        cost = priced(every, relaxed) - LIKELY_SHARED * self._most_shared(every, relaxed)
        of_decision = np.bincount(every.decision, cost * relaxed.share, len(model.required))
        regret = np.where(sure, -cost, cost - of_decision[every.decision])
        regret /= every.spend.max(axis=1) + 1e-9
        in_part = (relaxed.share > 1e-6) & ~sure
        regret[in_part] = -np.inf
        regret[sure & model.required[every.decision]] = np.inf
        free = int(
            np.clip(
                FREE_IN_A_CITY * len(regret) / len(every.schedule.slots),
                FREE_CANDIDATES,
                2 * FREE_CANDIDATES,
            )
        )
        doubtful = np.argsort(regret, kind="stable")[: free + int(in_part.sum())]
        return np.isin(np.arange(len(every)), doubtful)


def _on_target(every: Candidates, taken: np.ndarray, relaxed: RenewalSolution) -> np.ndarray:
    """With a few more works, where a MILP that was cut short just misses a target that can be met.

    Each is the one that closes most of the gap for its cost, and that the budget pays for.
    """
    towards, room = every.towards
    if (relaxed.share @ towards > room + 1e-6).any():
        return taken
    schedule = every.schedule
    more = taken.copy()
    for _ in range(MOST_ADDED_FOR_TARGETS):
        missed = (more @ towards - room).clip(0)
        if not missed.any():
            return more
        left = schedule.to_date(every.aim.budget - schedule.spend(every.programme(more)))
        closes = np.minimum(-towards, missed).clip(0).sum(axis=1)
        is_open = ~np.isin(every.decision, every.decision[more]) & (closes > 0)
        is_open &= (every.spend <= left.clip(0)).all(axis=1)
        if not is_open.any():
            break
        more[np.where(is_open, every.cost / closes.clip(1e-12), np.inf).argmin()] = True
    return taken


def _rounded(model: RenewalModel, share: np.ndarray) -> np.ndarray:
    """Each decision's largest share, if the decision is required or is taken by more than half."""
    decision = model.candidates.decision
    largest = pd.Series(share).groupby(decision).idxmax().to_numpy(int)
    is_taken = model.required | (np.bincount(decision, share, len(model.required)) > 0.5)
    return np.isin(np.arange(len(share)), largest) & is_taken[decision]
