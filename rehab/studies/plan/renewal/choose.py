"""The best renewal around the works that are locked: relax, price, and make whole."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rehab.studies.plan.ledger import Ledger
from rehab.studies.plan.renewal.candidates import Candidates, candidates, worthwhile
from rehab.studies.plan.renewal.model import Model, Solved, junctions_of
from rehab.studies.plan.schedule import Programme

FIRST_CANDIDATES, MOST_PRICINGS = 2500, 2
FREE_CANDIDATES, MOST_NODES = 250, 100
GAP = 1e-3
"""Of the objective. Small problems are solved exactly."""
STICKINESS = 0.3
"""Of its price: the worth of leaving a work as it is, when a plan is only being mended."""


class Locks(NamedTuple):
    programme: Programme
    which: np.ndarray
    """The decisions whose first work, or whose having none, is as in that programme."""


class Renewal(NamedTuple):
    programme: Programme
    prices: Solved | None


@dataclass(frozen=True, eq=False)
class Chooser:
    ledger: Ledger

    @cached_property
    def _worthwhile(self) -> np.ndarray:
        return worthwhile(self.ledger)

    @cached_property
    def junctions(self) -> pd.DataFrame | None:
        schedule = self.ledger.schedule
        return junctions_of(schedule) if schedule.settings.projects.setup_cost else None

    def _model(
        self, budget: np.ndarray, locks: Locks | None, objective: str | None = None
    ) -> Model:
        schedule, offered = self.ledger.schedule, self._worthwhile.copy()
        required = schedule.forced
        if locks:
            option, period = (
                locks.programme.option[locks.which],
                locks.programme.period[locks.which],
            )
            offered[locks.which[schedule.options.decision]] = False
            offered[option, period] = True
            required = required | locks.which
        own = candidates(self.ledger, objective or schedule.settings.objective, offered)
        return Model(own, budget, required)

    def best(
        self,
        budget: np.ndarray,
        locks: Locks | None = None,
        like: Programme | None = None,
        rough: bool = False,
    ) -> Renewal:
        """A rough one is only the relaxation, rounded."""
        model = self._model(budget, locks)
        every, schedule = model.candidates, self.ledger.schedule
        if like:
            outlay = (
                self.ledger.weights(every.objective)[0]
                * schedule.present[every.option, every.period]
            )
            model = replace(model, bonus=STICKINESS * outlay * every.among(like))
        if not len(every) or not (relaxed := model.solve()):
            return Renewal(schedule.idle, None)
        if rough:
            return Renewal(every.programme(relaxed.share > 0.5), relaxed)
        relaxed, bound = self._with_sites(model, relaxed)
        programme = every.programme(self._whole(model, relaxed, GAP * abs(bound)))
        return Renewal(programme, relaxed)

    def bound(self) -> float:
        """No programme within the budget and the targets has a lower objective."""
        schedule = self.ledger.schedule
        model = self._model(schedule.budget, None)
        waiting = (schedule.span - 1) * schedule.settings.in_projects
        model = replace(model, candidates=replace(model.candidates, may_wait=waiting))
        relaxed = model.solve() if len(model.candidates) else None
        return self._with_sites(model, relaxed)[1] if relaxed else np.nan

    def priced(self, own: Candidates, prices: Solved) -> np.ndarray:
        """Each candidate's cost, with what it takes of the budget and gives to the targets."""
        return np.asarray(
            own.cost + own.spend @ prices.budget_prices + own.towards[0] @ prices.target_prices
        )

    def _most_shared(self, own: Candidates, prices: Solved) -> np.ndarray:
        """The set-ups that each candidate would give back if it met others at all its junctions."""
        schedule, (works, of) = self.ledger.schedule, own.works
        if self.junctions is None:
            return np.zeros(len(own))
        meetings = np.bincount(self.junctions["decision"], minlength=len(schedule.year))[
            own.decision[of]
        ]
        period = np.eye(len(schedule.starts))[(works.year - schedule.first_year) // schedule.span]
        setup = schedule.settings.projects.setup_cost * schedule.rise(works.year)
        worth = own.site_cost(works.year) + setup * (
            schedule.to_date(period) @ prices.budget_prices
        )
        return np.bincount(of, meetings * worth, len(own))

    def _part(self, model: Model, which: np.ndarray) -> Model:
        bonus = np.broadcast_to(model.bonus, len(which))[which]
        return replace(
            model, candidates=model.candidates.taking(which), junctions=self.junctions, bonus=bonus
        )

    def _with_sites(self, model: Model, relaxed: Solved) -> tuple[Solved, float]:
        """The relaxation with shared sites, over the candidates that could gain by them; and its bound."""
        every, used, beyond = (
            model.candidates,
            (relaxed.share > 1e-6) | model.required[model.candidates.decision],
            0.0,
        )
        for _ in range(MOST_PRICINGS if self.junctions is not None else 0):
            hope = self.priced(every, relaxed) - self._most_shared(every, relaxed)
            order = np.argsort(np.where(used, np.inf, hope), kind="stable")[:FIRST_CANDIDATES]
            used[order[hope[order] < 0]] = True
            if not used.any() or not (part := self._part(model, used).solve()):
                break
            share = np.zeros(len(every))
            share[used] = part.share
            relaxed = part._replace(share=share)
            hope = (self.priced(every, relaxed) - self._most_shared(every, relaxed)) * ~used
            lowest = np.zeros(len(model.required))
            np.minimum.at(lowest, every.decision, hope)
            if (beyond := float(lowest.sum())) > -GAP * abs(self.ledger.base() + relaxed.objective):
                break
        return relaxed, self.ledger.base() + relaxed.objective + beyond

    def _whole(self, model: Model, relaxed: Solved, gap: float) -> np.ndarray:
        """A MILP over the candidates that the relaxation leaves in doubt, and those next in line."""
        every, share = model.candidates, relaxed.share
        cost = self.priced(every, relaxed) - model.bonus - 0.3 * self._most_shared(every, relaxed)
        own = np.bincount(every.decision, cost * share, len(model.required))
        sure = share > 1 - 1e-6
        settled = np.bincount(every.decision, sure, len(own))[every.decision] > 0
        scale = every.spend.max(axis=1) + 1e-9
        regret = np.where(sure, -cost, cost - own[every.decision]) / scale
        regret[(share > 1e-6) & ~sure] = -np.inf
        regret[sure & model.required[every.decision]] = np.inf
        doubtful = np.argsort(regret, kind="stable")[
            : FREE_CANDIDATES + int((regret == -np.inf).sum())
        ]
        free = np.isin(np.arange(len(every)), doubtful)
        reopened = np.bincount(every.decision, free & settled, len(own))[every.decision] > 0
        used = free | sure
        part = replace(self._part(model, used), ring_weights=share[used])
        for fixed in (sure & ~reopened, np.zeros(len(every), bool)):
            found = part.solve(
                True,
                fixed[used],
                gap * (len(every) > FREE_CANDIDATES),
                MOST_NODES * (1 + 20 * (len(every) <= FREE_CANDIDATES)),
            )
            if found and found.spare_budget < 1e-6:
                break
        taken = sure.copy()
        if found:
            taken[used] = found.share > 0.5
        return taken

    def least_budget(self, locks: Locks | None) -> float:
        """A budget for every period with which the targets are met; NaN if none is found."""
        periods = len(self.ledger.schedule.starts)
        model = self._model(np.zeros(periods), locks)
        found = model.solve(least_budget=True) if len(model.candidates) else None
        towards, room = model.candidates.towards
        if not found or (found.share @ towards > room + 1e-6).any():
            return np.nan
        for margin in (1.0, 1.03, 1.1, 1.3, 2.0, np.inf):
            budget = np.full(periods, margin * found.spare_budget)
            account = self.ledger.account(self.best(budget, locks).programme)
            if not account.missed:
                to_date = self.ledger.schedule.to_date
                return float((to_date(account.spend) / to_date(np.ones(periods))).max())
        return np.nan

    def most_for(self, budget: np.ndarray, first: Locks | None) -> Programme:
        """Quickly, the least risk that a budget buys. The locked works come first, as far as it goes."""
        schedule = self.ledger.schedule
        model = self._model(budget, first, "least-risk")
        every = model.candidates
        if not len(every):
            return schedule.idle
        wanted = first.which[every.decision] if first else np.zeros(len(every), bool)
        bonus = (
            wanted
            * 10
            * np.abs(every.cost / (every.spend.max(axis=1) + 1e-9)).max()
            * every.spend.max(axis=1)
        )
        found = replace(model, required=schedule.forced, bonus=bonus, with_targets=False).solve()
        if not found:
            return schedule.idle
        taken = found.share > np.where(schedule.forced[every.decision], 0.5, 1 - 1e-6)
        return every.programme(taken)
