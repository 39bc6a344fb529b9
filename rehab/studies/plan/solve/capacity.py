"""Choosing works for the fire flow and pressure that they give.

The renewal has set prices on the budget and the targets. At those prices the search for the least
shortfall chooses works; each costs what it displaces, of the budget and of its own main's renewal.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rehab.hydraulics.surveys.screening import Variant
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.shortfall.search import Effort, ShortfallSearch, SolvedSelection
from rehab.search.shortfall.tariff import Tariff
from rehab.studies.plan.model.aim import LEAST_SPEND, Aim
from rehab.studies.plan.model.programme import Locks, Programme
from rehab.studies.plan.solve.dates import Claims
from rehab.studies.plan.solve.renewal.candidates import Candidates
from rehab.studies.plan.solve.renewal.choose import Chooser, priced
from rehab.studies.plan.solve.renewal.model import RenewalSolution as Prices
from rehab.studies.plan.verify.gate import ModelGate
from rehab.studies.plan.verify.timeline import Check
from rehab.studies.works.offering import levels_of, resistance, tariff_of

INERTIA = 0.02
"""Of a work's price: the least that it costs to depart from the renewal."""
TINY = 400
"""Works on offer. With no more, changes of one or two are solved outright."""
SMALL = 2000
"""Works on offer. With no more, the search has a last turn at all of them together."""
WORK = 12_000_000
"""Attempts of ruin and recreate in a round, times the pipes, times the needs that are followed."""
MOST_ATTEMPTS = 60
LABEL = "Searching for the least shortfall"


class Chosen(NamedTuple):
    """The works that the search has taken, and what it says of each."""

    locks: Locks
    claims: Claims


class CapacitySearch:
    """A *unit* is a decision that has works worth weighing, and a *level* one of those."""

    def __init__(self, gate: ModelGate, around: Programme | None = None) -> None:
        """If it is to work `around` a programme, that one's works stay as they are."""
        self._gate = gate
        self._timeline = timeline = gate.timeline.around(around) if around else gate.timeline
        self._is_around = around is not None
        has_work = timeline.searchable[timeline.is_work].any(axis=0)
        self._slots = np.flatnonzero(has_work | (timeline.slots == timeline.first_year))
        """Places among the timeline's."""
        self._years = timeline.slots[self._slots]
        eves = [timeline.stage_of[Check(year, False)] for year in self._years[1:].tolist()]
        self.is_small = bool(timeline.searchable.sum() <= SMALL and timeline.modelled.all())
        """Whether the search can weigh every work, the renewals too."""
        starts = []
        if self.is_small and timeline.settings.prices_shortfalls:
            starts = [timeline.stage_of[Check(year, True)] for year in self._years.tolist()]
        self._follows_ageing = bool(starts)
        self.stages = timeline.in_order([*timeline.demanding, *eves, *starts])
        """Those at which the search judges service."""
        entries = np.arange(len(timeline.options.pipe))
        self._levels = levels_of(
            gate.setup.network,
            timeline.choices,
            np.asarray(timeline.searchable.any(axis=1)),
            timeline.forced,
            self._left(entries, timeline.last),
        )

    def _left(self, entries: np.ndarray, stage: int) -> np.ndarray:
        """The share of its pipe's resistance that each entry leaves at a stage, if it is done at once."""
        timeline = self._timeline
        network = timeline.setup.network
        check = timeline.checks[stage]
        base = timeline.base(check.year)
        inside = (entries >= 0) & timeline.stock.modelled[timeline.options.pipe[entries]]
        pipe = timeline.options.pipe[entries[inside]]
        at_once = np.full(len(pipe), timeline.first_year)
        after = timeline.of_entries(entries[inside], at_once, check, base)
        left = np.ones(entries.shape)
        left[inside] = resistance(network, pipe, after) / resistance(network, pipe, base.take(pipe))
        return left

    @cached_property
    def _resistance(self) -> np.ndarray:
        return np.array([self._left(self._levels.entry, stage) for stage in self.stages])

    @cached_property
    def _touching(self) -> csr_array:
        unit = self._levels.unit_of_pipe
        pipes = np.flatnonzero(unit >= 0)
        nodes = self._timeline.pipe_ends[:, pipes].ravel()
        at_nodes = csr_array((np.ones(len(nodes)), (np.tile(unit[pipes], 2), nodes)))
        touching = (at_nodes @ at_nodes.T).tolil()
        touching.setdiag(0)
        return csr_array(touching.tocsr() > 0).astype(float)

    def _years_stood_for(self) -> np.ndarray:
        """For each stage, in discounted years.

        A small plan is judged as the ledger does it. In a large one, each eve stands for the years
        since the one before, which takes half the solves.
        """
        timeline = self._timeline
        value = self._gate.ledger.value
        if self._follows_ageing:
            return np.asarray(timeline.shares_of_years(self.stages) @ value)
        checks = [timeline.checks[stage] for stage in self.stages]
        eves = [check.year for check in checks if not check.after_work]
        next_eve = np.searchsorted(eves, timeline.years, side="right")
        of_eve = dict(zip(eves, np.bincount(next_eve, value), strict=True))
        return np.array([0 if check.after_work else of_eve[check.year] for check in checks])

    def tariff(self, aim: Aim) -> Tariff:
        """What each shortfall costs at each of the search's stages."""
        gate = self._gate
        timeline = self._timeline
        years = self._years_stood_for()
        idle = gate.baseline.levels[self.stages]
        if (timeline.forced & timeline.modelled).any() or timeline.remedies:
            variants = [timeline.variant(timeline.idle, stage) for stage in self.stages]
            with_them = gate.service.measured(variants, self.stages)
            idle = with_them if self._is_around else np.minimum(idle, with_them)
        required = np.array([gate.required(aim.service, stage) for stage in self.stages])
        aimed_at = [gate.service.aimed_at(aim.service, stage) for stage in self.stages]
        required = np.maximum(required, aimed_at)
        doubt = float(timeline.settings.objective == "best-use")
        return tariff_of(gate.baseline.wants, idle, required, years * aim.counts_shortfalls, doubt)

    def programme(self, selection: WorkSelection) -> Programme:
        """The idle one, with these works."""
        units = np.flatnonzero(selection.level)
        return self._timeline.idle.changed(
            self._levels.decision[units],
            self._levels.option[units, selection.level[units]],
            self._years[selection.slot[units]],
        )

    def _selection(self, programme: Programme, offer: Offer) -> WorkSelection:
        """Each work in the slot that it falls in. One that is not on offer gives way to the least."""
        decision = self._levels.decision
        level = (self._levels.option == programme.option[decision, None]).argmax(axis=1)
        slot = np.searchsorted(self._years, programme.year[decision], side="right") - 1
        units = np.flatnonzero((level > 0) & np.isfinite(offer.cost[offer.units, level, slot]))
        return offer.least.changed(units, level[units], slot[units])

    def _offer(
        self, chooser: Chooser, prices: Prices | None, budget: np.ndarray, alone: bool = False
    ) -> Offer:
        """A work costs what it displaces; but if the search chooses `alone`, just what it costs."""
        timeline = self._timeline
        aim = chooser.aim
        levels = self._levels
        is_offered = chooser.unbarred(timeline.allowed)[levels.option][:, :, self._slots]
        unit, level, slot = np.nonzero(is_offered & (levels.option >= 0)[:, :, None])
        option = levels.option[unit, level]
        works = Candidates(aim, option, self._years[slot], np.zeros_like(option))

        counted = timeline.counted(self._years)
        setup_price = timeline.settings.projects.setup_cost * timeline.rise(self._years)
        of_budget = setup_price * (counted @ prices.budget_prices if prices else 0)
        renewal = np.zeros(len(timeline.decisions))
        if not alone:
            np.minimum.at(renewal, chooser.offered.decision, priced(chooser.offered, prices))
        # The search counts one site for each unit itself, and shares it.
        one_site = (aim.site_cost(self._years) + of_budget)[slot]
        displacing = priced(works, prices) - one_site - renewal[works.decision]
        least = INERTIA * aim.renewal_money * aim.ledger.present(works.works[0])
        is_forced = timeline.forced[levels.decision]
        may_gain = is_forced[unit]
        if alone:
            offered = chooser.offered.option * timeline.horizon + chooser.offered.year
            may_gain |= np.isin(option * timeline.horizon + works.year, offered)

        cost = np.full(is_offered.shape, np.inf)
        cost[~is_forced, 0, 0] = 0
        cost[unit, level, slot] = np.where(may_gain, displacing, np.maximum(displacing, least))
        price = np.zeros(is_offered.shape)
        price[unit, level, slot] = works.spend.max(axis=1) - setup_price[slot]
        taken = timeline.to_date(timeline.remedies_by_period)
        if (is_another := timeline.forced & ~np.isin(timeline.decisions, levels.decision)).any():
            taken = timeline.to_date(timeline.spend(timeline.only(timeline.idle, is_another)))
        checks = [timeline.checks[stage] for stage in self.stages]
        return Offer(
            unit_of_pipe=levels.unit_of_pipe,
            resistance=self._resistance,
            in_effect=self._years[:, None] < [check.year + check.after_work for check in checks],
            cost=cost,
            price=price,
            counted=counted > 0,
            limit=timeline.to_date(budget) - taken,
            setup_cost=aim.money * setup_price * timeline.discount(self._years) + of_budget,
            setup_price=setup_price,
            touching=self._touching,
        )

    def best(
        self, chooser: Chooser, start: Programme | None = None, quick: bool = False
    ) -> Chosen | None:
        """None if nothing is short, no work is on offer, or she has asked to stop."""
        aim = chooser.aim
        job = self._gate.setup.job
        if job.stop.is_set() or not len(self._levels.decision):
            return None
        if not len(tariff := self.tariff(aim)):
            return None
        settled = Locks(self._timeline.idle, self._timeline.forced) if self._is_around else None
        prices = chooser.best(settled, rough=True).prices
        budget = aim.budget - self._kept_for_targets(aim, tariff)
        offer = self._offer(chooser, prices, budget)
        search = self._search(tariff, offer)
        effort = _effort(search, quick)
        if self._leaves_it_to_best_alone(aim):
            effort = replace(effort, attempts=effort.attempts // 4, neighbours=0)
        first = self._selection(start, offer) if start else offer.least

        def say() -> None:
            if not quick:
                job.say(LABEL)

        solved = search.best(first, replace(effort, rounds=1 if quick else 2, neighbours=0), say)
        if tariff.missed(solved.levels).any():
            budget = aim.budget
        if prices and aim.has_budget and not job.stop.is_set():
            around = chooser.best(self._locks(solved.selection), rough=True).prices
            prices = _between(prices, around)
        search.offer = self._offer(chooser, prices, budget)
        solved = search.best(solved.selection, effort, say)
        return Chosen(self._locks(solved.selection), self._claims(search, solved, aim))

    def _as_it_stands(
        self, aim: Aim, programme: Programme
    ) -> tuple[ShortfallSearch, SolvedSelection] | None:
        """A programme solved, with no regard to the budget. None if nothing is short or on offer."""
        setup = self._gate.setup
        if setup.job.stop.is_set() or not len(self._levels.decision):
            return None
        if not len(tariff := self.tariff(aim)):
            return None
        offer = self._offer(Chooser(aim), None, np.full(len(aim.budget), np.inf), alone=True)
        search = self._search(tariff, offer)
        return search, search.solved(self._selection(programme, offer))

    def claims_of(self, aim: Aim, programme: Programme) -> Claims:
        """What the hydraulics say of a programme's works."""
        standing = self._as_it_stands(aim, programme)
        return self._claims(*standing, aim) if standing else Claims.none(len(programme.option))

    def savings(self, aim: Aim) -> np.ndarray:
        """By option and slot: the predicted shortfalls that each work would save, if it alone were added."""
        timeline = self._timeline
        savings = np.zeros(timeline.allowed.shape)
        if standing := self._as_it_stands(aim, timeline.idle):
            search, solved = standing
            search.tariff = replace(search.tariff, required=np.full(len(search.tariff), -np.inf))
            draft = search.draft(solved)
            saved = draft.forecast.saving.transpose(1, 0, 2) @ draft.offer.in_effect.T
            option = self._levels.option[draft.units]
            savings[np.ix_(option[option >= 0], self._slots)] = saved[option >= 0]
        return savings

    def _leaves_it_to_best_alone(self, aim: Aim) -> bool:
        """Whether `best_alone` can do all that this search can, so that one of them need be thorough."""
        return self.is_small and aim.has_budget and not aim.has_targets

    def best_alone(self, chooser: Chooser, start: Programme) -> list[Chosen]:
        """As `best`, but against the budget itself. A price on it misleads where works are few and large.

        Returns the best that was found from each of a few starts.
        """
        aim = chooser.aim
        if not len(self._levels.decision) or not len(tariff := self.tariff(aim)):
            return []
        offer = self._offer(chooser, None, aim.budget, alone=True)
        search = self._search(tariff, offer)
        effort = _effort(search, quick=False)
        best = search.best(self._selection(start, offer), effort)
        return [
            Chosen(self._locks(solved.selection), self._claims(search, solved, aim))
            for solved in (best, *search.from_smaller_budgets(effort))
        ]

    def _search(self, tariff: Tariff, offer: Offer) -> ShortfallSearch:
        setup = self._gate.setup
        return ShortfallSearch(setup.stated, tariff, offer, self._variant, setup.job, self.stages)

    def _variant(self, selection: WorkSelection, check: int) -> Variant:
        return self._timeline.variant(self.programme(selection), self.stages[check])

    def _kept_for_targets(self, aim: Aim, tariff: Tariff) -> np.ndarray | float:
        """By period, what the targets need. They come before shortfalls that only have a price."""
        if not (aim.has_targets and aim.has_budget and tariff.price.any()):
            return 0.0
        least = Chooser(replace(aim, objective=LEAST_SPEND)).best(rough=True).programme
        timeline = self._timeline
        return np.asarray((timeline.spend(least) - timeline.spend(timeline.idle)).clip(0))

    def _locks(self, selection: WorkSelection) -> Locks:
        """The works of a selection, and any that the search works around."""
        timeline = self._timeline
        which = timeline.forced & self._is_around
        which |= np.isin(timeline.decisions, self._levels.decision[selection.level > 0])
        return Locks(self.programme(selection), which)

    def _claims(self, search: ShortfallSearch, solved: SolvedSelection, aim: Aim) -> Claims:
        """A work is needed if it bears on a required level that would be missed with no work."""
        gate = self._gate
        timeline = self._timeline
        draft = search.draft(solved)
        decision = self._levels.decision[draft.units]
        is_taken = draft.selection.level > 0
        claims = Claims.none(len(timeline.decisions))
        claims.worth[decision] = -draft.forecast.saving[0].sum(axis=1).clip(max=0)

        tariff = search.tariff
        stage = np.array(self.stages)[tariff.check]
        need = gate.baseline.wants.places(tariff.case, tariff.junction, tariff.is_fire)
        idle = gate.baseline.levels[stage, need]
        is_missed = tariff.missed(idle) > 0
        at_once = gate.required(aim.service, timeline.stage_of[Check(timeline.first_year, True)])
        is_early = np.array([timeline.period_of_stage(one) == 0 for one in stage.tolist()])
        is_urgent = is_missed & is_early & np.isfinite(at_once[need])
        for marks, rows in ((claims.needed, is_missed), (claims.urgent, is_urgent)):
            units = np.unique(draft.forecast.units_of(np.flatnonzero(rows)))
            marks[decision[units[is_taken[units]]]] = True
        return claims


def _between(first: Prices, second: Prices | None) -> Prices:
    """The renewal's prices with no works for capacity are too low, and those around too many too high."""
    if second is None or second.spare_budget:
        return first
    return first._replace(
        budget_prices=(first.budget_prices + second.budget_prices) / 2,
        target_prices=(first.target_prices + second.target_prices) / 2,
    )


def _effort(search: ShortfallSearch, quick: bool) -> Effort:
    works = int(np.isfinite(search.offer.cost).sum())
    if works <= TINY:
        return Effort(
            rounds=3, attempts=0 if quick else min(works, 90), neighbours=0 if quick else 120
        )
    if quick:
        return Effort(rounds=1, attempts=0, mendings=8)
    size = search.offer.resistance.shape[1] * len(search.tariff)
    return Effort(rounds=3, attempts=min(int(WORK / size), MOST_ATTEMPTS, works), mendings=8)
