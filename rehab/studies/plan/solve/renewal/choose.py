"""The best renewal around the works that are locked: relax, price, and make whole."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.model.programme import Locks, Programme
from rehab.studies.plan.model.schedule import PENNY, TINY_PRICE
from rehab.studies.plan.solve.renewal.candidates import Candidates, candidates, worthwhile
from rehab.studies.plan.solve.renewal.model import HALF, RenewalModel, RenewalSolution, junctions_of
from rehab.studies.plan.solve.renewal.rings import rings_among

SHARE_TOLERANCE = 1e-6
"""A share of a candidate or of a target that is put down to the solver's rounding."""
TINY_SHARE = 1e-12
"""Stands in for a share of zero in a divisor."""


@dataclass(frozen=True)
class RenewalParams:
    """How hard the choice of renewals tries."""

    first_candidates: int = 5000
    """How many more candidates each pricing may add to the relaxation with shared sites."""
    most_pricings: int = 2
    """How many times candidates are added to it."""
    free_candidates: int = 250
    """How many candidates are left to the MILP. A problem with no more is solved exactly."""
    free_in_a_city: float = 0.15
    """A share of one slot's candidates. If that is more, so many are left to the MILP."""
    most_free: int = 800
    """The most that are left to it, however large the city."""
    most_nodes: int = 100
    """The MILP's limit on branch-and-bound nodes."""
    most_nodes_if_small: int = 2100
    """The same for a problem that is solved exactly."""
    most_added_for_targets: int = 30
    """How many works may be added afterwards, to meet a target that is just missed."""
    gap: float = 3e-4
    """The share of the score within which a large problem counts as solved."""
    likely_shared: float = 0.3
    """The part of the set-ups that a work could share at most, that it is expected to share."""


PARAMS = RenewalParams()


class Renewal(NamedTuple):
    """The chosen works in their slots, and their prices on the budget and targets if there was a choice."""

    programme: Programme
    prices: RenewalSolution | None


def priced(works: Candidates, prices: RenewalSolution | None) -> np.ndarray:
    """Return each candidate's cost, plus the price of what it takes of the budget and the targets."""
    if prices is None:
        return works.cost
    of_targets = works.towards[0] @ prices.target_prices
    return np.asarray(works.cost + works.spend @ prices.budget_prices + of_targets)


@dataclass(frozen=True, eq=False)
class Chooser:
    """Chooses the renewals for an aim. It knows nothing of hydraulics."""

    aim: Aim
    barred: tuple[int, ...] = ()
    """Options that have been seen to do harm."""

    def unbarred(self, by_slot: np.ndarray) -> np.ndarray:
        """Return a mask by option and slot, less the options that are barred."""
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
        return len(self.offered) > PARAMS.free_candidates

    @cached_property
    def junctions(self) -> pd.DataFrame | None:
        """The nodes at which decisions could share a site; None if set-up is free."""
        if not self.aim.ledger.settings.projects.setup_cost:
            return None
        return junctions_of(self.aim)

    def _model(self, locks: Locks | None) -> RenewalModel:
        """Return the linear programme in which each locked decision must take its locked work."""
        forced = self.aim.ledger.schedule.forced
        if not locks:
            return RenewalModel(self.offered, forced)
        free = self.offered.taking(~locks.is_locked[self.offered.decision])
        option = locks.programme.option[locks.is_locked]
        year = locks.programme.year[locks.is_locked]
        locked = candidates(self.aim, option, year)
        both = Candidates(
            self.aim,
            np.r_[free.option, locked.option],
            np.r_[free.year, locked.year],
            np.r_[free.then, locked.then],
        )
        return RenewalModel(both, forced | locks.is_locked)

    def best(self, locks: Locks | None = None, rough: bool = False) -> Renewal:
        """Return the best renewal around the locks. It may be a little over the budget.

        1. Solve the relaxation with no shared sites.
        2. Solve it again with shared sites, over the candidates that could gain by them.
        3. Make it whole by a MILP, and add works if a target is just missed.

        A `rough` one is only a relaxation, rounded.
        """
        model = self._model(locks)
        offered = model.candidates
        if not len(offered):
            return Renewal(offered.schedule.idle, None)
        relaxed = self._relaxed(model)
        stop = offered.schedule.basis.job.stop
        if stop.is_set() or (rough and not (locks and self.junctions is not None)):
            return Renewal(offered.programme(_rounded(model, relaxed.share)), relaxed)
        most_added = 0 if rough else PARAMS.first_candidates
        relaxed, bound = self._with_sites(model, relaxed, most_added)
        if rough or stop.is_set():
            return Renewal(offered.programme(_rounded(model, relaxed.share)), relaxed)
        taken = self._whole(model, relaxed, PARAMS.gap * abs(bound))
        return Renewal(offered.programme(_on_target(offered, taken, relaxed)), relaxed)

    def _relaxed(self, model: RenewalModel, least_budget: bool = False) -> RenewalSolution:
        relaxed = model.solve(least_budget=least_budget)
        assert relaxed, "the budget and the targets can be missed, so there is always a solution"
        return relaxed

    def bound(self) -> float:
        """Return a lower bound on the score of works and breaks, within the budget and the targets."""
        aim = replace(self.aim, spares_sound_mains=False)
        schedule = aim.ledger.schedule
        offered = candidates(aim, *worthwhile(aim, schedule.allowed))
        if not len(offered):
            return np.nan
        if schedule.settings.in_projects:
            offered = replace(offered, may_wait=schedule.span - 1)
        model = RenewalModel(offered, schedule.forced)
        relaxed, bound = self._with_sites(model, self._relaxed(model), PARAMS.first_candidates)
        if self.junctions is None:
            return bound
        taken = offered.decision[relaxed.share > SHARE_TOLERANCE]
        in_one_piece = taken[schedule.pieces[taken] == 1]
        charged = replace(model, rings=rings_among(self.junctions, in_one_piece))
        return max(bound, self._with_sites(charged, relaxed, PARAMS.first_candidates)[1])

    def least_budget(self, locks: Locks | None) -> float:
        """Return roughly the least budget for each period that meets the targets; NaN if none does."""
        model = Chooser(self.aim.with_budget(0))._model(locks)
        if not len(model.candidates):
            return np.nan
        relaxed = self._relaxed(model, least_budget=True)
        towards, room = model.candidates.towards
        if (relaxed.share @ towards > room + SHARE_TOLERANCE).any():
            return np.nan
        return relaxed.spare_budget

    def _most_shared(self, works: Candidates, prices: RenewalSolution) -> np.ndarray:
        """Return the worth of the set-ups that each candidate would save if it met others everywhere."""
        if self.junctions is None:
            return np.zeros(len(works))
        schedule = works.schedule
        single_works, candidate = works.works
        year = single_works.year
        of_decision = np.bincount(self.junctions["decision"], minlength=len(schedule.decisions))
        meetings = of_decision[works.decision[candidate]]
        setup = schedule.settings.projects.setup_cost * schedule.rise(year)
        worth = works.site_cost(year) + setup * (schedule.counted(year) @ prices.budget_prices)
        return np.bincount(candidate, meetings * worth, len(works))

    def _part(self, model: RenewalModel, selected: np.ndarray) -> RenewalModel:
        """Return the linear programme over some of its candidates, with shared sites."""
        return replace(
            model, candidates=model.candidates.taking(selected), junctions=self.junctions
        )

    def _with_sites(
        self, model: RenewalModel, relaxed: RenewalSolution, most_added: int
    ) -> tuple[RenewalSolution, float]:
        """Return the relaxation with shared sites, and a lower bound on the score.

        Only the candidates that could gain by sharing are put in. The bound allows for all that the others
        could gain.
        """
        offered = model.candidates
        used = (relaxed.share > SHARE_TOLERANCE) | model.required[offered.decision]
        left_to_gain = 0.0
        pricings = 0 if self.junctions is None else PARAMS.most_pricings
        for _ in range(pricings):
            best_case_cost = priced(offered, relaxed) - self._most_shared(offered, relaxed)
            order = np.argsort(np.where(used, np.inf, best_case_cost), kind="stable")
            order = order[: max(most_added, PARAMS.free_candidates)]
            used[order[best_case_cost[order] < 0]] = True
            if not used.any():
                break
            part = self._relaxed(self._part(model, used))
            share = np.zeros(len(offered))
            share[used] = part.share
            relaxed = part._replace(share=share)
            best_case_cost = priced(offered, relaxed) - self._most_shared(offered, relaxed)
            lowest = np.zeros(len(model.required))
            np.minimum.at(lowest, offered.decision[~used], best_case_cost[~used])
            left_to_gain = float(lowest.sum())
            is_close = left_to_gain > -PARAMS.gap * abs(self.aim.with_no_work + relaxed.objective)
            if is_close or offered.schedule.basis.job.stop.is_set():
                break
        return relaxed, self.aim.with_no_work + relaxed.objective + left_to_gain

    def _whole(self, model: RenewalModel, relaxed: RenewalSolution, gap: float) -> np.ndarray:
        """Return the candidates taken by a MILP over those in doubt, and those next in line.

        It starts from the relaxation rounded, since it is cut short and may find nothing as good.
        """
        offered = model.candidates
        sure = relaxed.share > 1 - SHARE_TOLERANCE
        free = self._in_doubt(model, relaxed, sure)
        settled = np.isin(offered.decision, offered.decision[sure])
        reopened = np.isin(offered.decision, offered.decision[free & settled])
        rounded = _on_target(offered, _rounded(model, relaxed.share), relaxed)
        used = free | sure | rounded
        part = replace(self._part(model, used), ring_weights=relaxed.share[used])
        is_small = len(offered) <= PARAMS.free_candidates
        taken = rounded
        for fixed in (sure & ~reopened, np.zeros(len(offered), bool)):
            solution = part.solve(
                whole=True,
                taken=fixed[used],
                start=rounded[used],
                gap=0 if is_small else gap,
                nodes=PARAMS.most_nodes_if_small if is_small else PARAMS.most_nodes,
            )
            if solution:
                taken = np.zeros(len(offered), bool)
                taken[used] = solution.share > HALF
            if solution and solution.spare_budget <= relaxed.spare_budget + PENNY:
                break
        return taken

    def _in_doubt(
        self, model: RenewalModel, relaxed: RenewalSolution, sure: np.ndarray
    ) -> np.ndarray:
        """Mark the candidates that are taken in part, and those that it would cost least to take or drop."""
        offered = model.candidates
        cost = priced(offered, relaxed) - PARAMS.likely_shared * self._most_shared(offered, relaxed)
        of_decision = np.bincount(offered.decision, cost * relaxed.share, len(model.required))
        regret = np.where(sure, -cost, cost - of_decision[offered.decision])
        regret /= offered.spend.max(axis=1) + TINY_PRICE
        in_part = (relaxed.share > SHARE_TOLERANCE) & ~sure
        regret[in_part] = -np.inf
        regret[sure & model.required[offered.decision]] = np.inf
        for_a_city = PARAMS.free_in_a_city * len(regret) / len(offered.schedule.slots)
        free = int(np.clip(for_a_city, PARAMS.free_candidates, PARAMS.most_free))
        doubtful = np.argsort(regret, kind="stable")[: free + int(in_part.sum())]
        return np.isin(np.arange(len(offered)), doubtful)


def _on_target(offered: Candidates, taken: np.ndarray, relaxed: RenewalSolution) -> np.ndarray:
    """Add a few works to those taken, where a MILP that was cut short just misses a target that can be met.

    Each is the one that closes most of the gap for its cost, and that the budget pays for.
    """
    towards, room = offered.towards
    if (relaxed.share @ towards > room + SHARE_TOLERANCE).any():
        return taken
    schedule = offered.schedule
    more = taken.copy()
    for _ in range(PARAMS.most_added_for_targets):
        missed = (more @ towards - room).clip(0)
        if not missed.any():
            return more
        left = schedule.to_date(offered.aim.budget - schedule.spend(offered.programme(more)))
        closes = np.minimum(-towards, missed).clip(0).sum(axis=1)
        is_open = ~np.isin(offered.decision, offered.decision[more]) & (closes > 0)
        is_open &= (offered.spend <= left.clip(0)).all(axis=1)
        if not is_open.any():
            break
        more[np.where(is_open, offered.cost / closes.clip(TINY_SHARE), np.inf).argmin()] = True
    return taken


def _rounded(model: RenewalModel, share: np.ndarray) -> np.ndarray:
    """Mark each decision's largest share, if the decision is required or is taken by more than half."""
    decision = model.candidates.decision
    largest = pd.Series(share).groupby(decision).idxmax().to_numpy(int)
    is_taken = model.required | (np.bincount(decision, share, len(model.required)) > HALF)
    return np.isin(np.arange(len(share)), largest) & is_taken[decision]
