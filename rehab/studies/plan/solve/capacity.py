"""Choosing works for the fire flow and pressure that they give.

The renewal has set prices on the budget and the targets. At those prices the search for the least
shortfall chooses works; each costs what it displaces, of the budget and of its own main's renewal.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
"""The least that it costs to depart from the renewal, as a share of a work's price."""
LABEL = "Searching for the least shortfall"


@dataclass(frozen=True)
class CapacityParams:
    """How hard the search for the least shortfall tries."""

    tiny: int = 400
    """Works on offer. With no more, changes of one or two are solved outright."""
    small: int = 2000
    """Works on offer. With no more, the search has a last turn at all of them together."""
    rounds: int = 3
    """Rounds of a thorough search."""
    effort: int = 12_000_000
    """Attempts of ruin and recreate in a round, times the pipes, times the needs that are followed."""
    most_attempts: int = 60
    """Attempts in a round, however few the pipes and needs."""
    most_attempts_if_tiny: int = 90
    """The same for a tiny offer."""
    neighbours_if_tiny: int = 120
    """Changes of one or two works that are solved outright, for a tiny offer."""
    mendings: int = 8
    """`Effort.mendings`, for an offer that is not tiny."""
    attempts_divisor: int = 4
    """What the attempts of `best` are divided by, if `best_alone` is to search thoroughly."""


PARAMS = CapacityParams()


class Chosen(NamedTuple):
    """The works that the search has taken, and what it says of each."""

    locks: Locks
    claims: Claims


class CapacitySearch:
    """The search for the works that lessen shortfalls of fire flow and pressure most.

    It numbers things as `search.shortfall` does. A *unit* is a decision that has works worth weighing,
    and a *level* is one of those works, with 0 for none. Its *checks* are indexes into `stages`.
    """

    def __init__(
        self, gate: ModelGate, around: Programme | None = None, more_stages: Sequence[int] = ()
    ) -> None:
        """Prepare the search. If it is to work `around` a programme, those works stay as they are.

        Service is judged at `more_stages` too, beside the usual ones.
        """
        self._gate = gate
        timeline = gate.timeline.around(around) if around else gate.timeline
        self._timeline = timeline
        self._is_around = around is not None
        has_work = timeline.searchable[timeline.is_work].any(axis=0)
        self._slots = np.flatnonzero(has_work | (timeline.slots == timeline.first_year))
        """The indexes of the timeline's slots in which this search has work."""
        self._years = timeline.slots[self._slots]
        eves = [timeline.stage_of[Check(year, False)] for year in self._years[1:].tolist()]
        self.is_small = bool(timeline.searchable.sum() <= PARAMS.small and timeline.modelled.all())
        """Whether the search can weigh every work, the renewals too."""
        starts = []
        if self.is_small and timeline.settings.prices_shortfalls:
            starts = [timeline.stage_of[Check(year, True)] for year in self._years.tolist()]
        self._follows_ageing = bool(starts)
        self.stages = timeline.in_order([*timeline.demanding, *eves, *starts, *more_stages])
        """The stages at which the search judges service, from the earliest."""
        entries = np.arange(len(timeline.options.pipe))
        self._levels = levels_of(
            gate.setup.network,
            timeline.choices,
            np.asarray(timeline.searchable.any(axis=1)),
            timeline.forced,
            self._resistance_left(entries, timeline.last),
        )

    def _resistance_left(self, entries: np.ndarray, stage: int) -> np.ndarray:
        """Return the share of its pipe's resistance that each entry leaves at a stage, if done at once."""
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
        """The share of resistance that is left, by check, pipe and level."""
        return np.array([self._resistance_left(self._levels.entry, stage) for stage in self.stages])

    @cached_property
    def _touching(self) -> csr_array:
        """By unit and unit: 1 where the two share a node, and so could share a site."""
        unit = self._levels.unit_of_pipe
        pipes = np.flatnonzero(unit >= 0)
        nodes = self._timeline.pipe_ends[:, pipes].ravel()
        at_nodes = csr_array((np.ones(len(nodes)), (np.tile(unit[pipes], 2), nodes)))
        touching = (at_nodes @ at_nodes.T).tolil()
        touching.setdiag(0)
        return csr_array(touching.tocsr() > 0).astype(float)

    def _years_stood_for(self) -> np.ndarray:
        """Return the discounted years that each of the search's stages stands for.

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
        """Return what each shortfall costs, and what is required, at each of the search's stages."""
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
        if not aim.counts_shortfalls:
            years = np.zeros_like(years)
        return tariff_of(gate.baseline.wants, idle, required, years, doubt)

    def programme(self, selection: WorkSelection) -> Programme:
        """Return the idle programme with the works of a selection."""
        units = np.flatnonzero(selection.level)
        return self._timeline.idle.changed(
            self._levels.decision[units],
            self._levels.option[units, selection.level[units]],
            self._years[selection.slot[units]],
        )

    def _selection(self, programme: Programme, offer: Offer) -> WorkSelection:
        """Return a programme as a selection. A work that is not on offer gives way to the least."""
        decision = self._levels.decision
        level = (self._levels.option == programme.option[decision, None]).argmax(axis=1)
        slot = np.searchsorted(self._years, programme.year[decision], side="right") - 1
        units = np.flatnonzero((level > 0) & np.isfinite(offer.cost[offer.units, level, slot]))
        return offer.least.changed(units, level[units], slot[units])

    def _offer(
        self, chooser: Chooser, prices: Prices | None, budget: np.ndarray, alone: bool = False
    ) -> Offer:
        """Return the works on offer, with their costs by unit, level and slot.

        A work costs what it displaces at the renewal's `prices`. But if the search chooses `alone`,
        it costs just what it adds to the score.
        """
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
        one_site = (aim.site_cost(self._years) + of_budget)[slot]

        cost = np.full(is_offered.shape, np.inf)
        cost[~timeline.forced[levels.decision], 0, 0] = 0
        cost[unit, level, slot] = self._costs(chooser, works, prices, one_site, alone)
        price = np.zeros(is_offered.shape)
        price[unit, level, slot] = works.spend.max(axis=1) - setup_price[slot]
        checks = [timeline.checks[stage] for stage in self.stages]
        return Offer(
            unit_of_pipe=levels.unit_of_pipe,
            resistance=self._resistance,
            in_effect=self._years[:, None] < [check.done_before for check in checks],
            cost=cost,
            price=price,
            counted=counted > 0,
            limit=timeline.to_date(budget) - self._spent_outside(),
            setup_cost=aim.money * setup_price * timeline.discount(self._years) + of_budget,
            setup_price=setup_price,
            touching=self._touching,
        )

    def _costs(
        self,
        chooser: Chooser,
        works: Candidates,
        prices: Prices | None,
        one_site: np.ndarray,
        alone: bool,
    ) -> np.ndarray:
        """Return each work's cost, less `one_site`: the search counts that itself, and shares it."""
        timeline = self._timeline
        aim = chooser.aim
        best_renewal = np.zeros(len(timeline.decisions))
        may_gain = timeline.forced[works.decision]
        if alone:
            offered = chooser.offered.option * timeline.horizon + chooser.offered.year
            may_gain |= np.isin(works.option * timeline.horizon + works.year, offered)
        else:
            np.minimum.at(best_renewal, chooser.offered.decision, priced(chooser.offered, prices))
        displacing = priced(works, prices) - one_site - best_renewal[works.decision]
        least = INERTIA * aim.renewal_money * aim.ledger.present(works.works[0])
        return np.where(may_gain, displacing, np.maximum(displacing, least))

    def _spent_outside(self) -> np.ndarray:
        """Return, to date by period, what goes on remedies and on forced work that is no unit."""
        timeline = self._timeline
        is_outside = timeline.forced & ~np.isin(timeline.decisions, self._levels.decision)
        if is_outside.any():
            return timeline.to_date(timeline.spend(timeline.only(timeline.idle, is_outside)))
        return timeline.to_date(timeline.remedies_by_period)

    def _tariff_if_any(self, aim: Aim) -> Tariff | None:
        """Return the tariff; None if no work is on offer, or nothing is short."""
        if not len(self._levels.decision):
            return None
        tariff = self.tariff(aim)
        return tariff if len(tariff) else None

    def best(
        self, chooser: Chooser, start: Programme | None = None, quick: bool = False
    ) -> Chosen | None:
        """Return the best works found; None if nothing is short or on offer, or the run is stopped.

        A first, light search uses the prices of the renewal alone. The prices are then corrected for
        the works that it took, and the search goes on.
        """
        aim = chooser.aim
        job = self._gate.setup.job
        if job.stop.is_set():
            return None
        tariff = self._tariff_if_any(aim)
        if tariff is None:
            return None
        settled = Locks(self._timeline.idle, self._timeline.forced) if self._is_around else None
        prices = chooser.best(settled, rough=True).prices
        budget = aim.budget - self._kept_for_targets(aim, tariff)
        offer = self._offer(chooser, prices, budget)
        search = self._search(tariff, offer)
        effort = self._effort_of_best(aim, search, quick)
        first = self._selection(start, offer) if start else offer.least

        def say() -> None:
            if not quick:
                job.say(LABEL)

        light_effort = replace(effort, rounds=1 if quick else 2, neighbours=0)
        solved = search.best(first, light_effort, say)
        if tariff.missed(solved.levels).any():  # required levels come before the targets
            budget = aim.budget
        if prices and aim.has_budget and not job.stop.is_set():
            prices_around = chooser.best(self._locks(solved.selection), rough=True).prices
            prices = _between(prices, prices_around)
        search.offer = self._offer(chooser, prices, budget)
        solved = search.best(solved.selection, effort, say)
        return Chosen(self._locks(solved.selection), self._claims(search, solved, aim))

    def _as_it_stands(
        self, aim: Aim, programme: Programme
    ) -> tuple[ShortfallSearch, SolvedSelection] | None:
        """Solve a programme, with no regard to the budget. Return None if nothing is short or on offer."""
        if self._gate.setup.job.stop.is_set():
            return None
        tariff = self._tariff_if_any(aim)
        if tariff is None:
            return None
        offer = self._offer(Chooser(aim), None, np.full(len(aim.budget), np.inf), alone=True)
        search = self._search(tariff, offer)
        return search, search.solved(self._selection(programme, offer))

    def claims_of(self, aim: Aim, programme: Programme) -> Claims:
        """Return what the hydraulics say of a programme's works."""
        standing = self._as_it_stands(aim, programme)
        if standing is None:
            return Claims.none(len(programme.option))
        search, solved = standing
        return self._claims(search, solved, aim)

    def savings(self, aim: Aim) -> np.ndarray:
        """Return the shortfall costs that each work is predicted to save alone, by option and slot."""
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

    def _effort_of_best(self, aim: Aim, search: ShortfallSearch, quick: bool) -> Effort:
        """Return how hard `best` searches: less where `best_alone` can do all that it can."""
        effort = _effort(search, quick)
        if self.is_small and aim.has_budget and not aim.has_targets:
            return replace(
                effort, attempts=effort.attempts // PARAMS.attempts_divisor, neighbours=0
            )
        return effort

    def best_alone(self, chooser: Chooser, start: Programme) -> list[Chosen]:
        """Search against the budget itself, and return the best found from each of a few starts.

        `best` uses a price on the budget, which misleads where works are few and large.
        """
        aim = chooser.aim
        tariff = self._tariff_if_any(aim)
        if tariff is None:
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
        """Return the money that the targets need in each period. They come before priced shortfalls."""
        if not (aim.has_targets and aim.has_budget and tariff.price.any()):
            return 0.0
        least = Chooser(replace(aim, objective=LEAST_SPEND)).best(rough=True).programme
        timeline = self._timeline
        return np.asarray((timeline.spend(least) - timeline.spend(timeline.idle)).clip(0))

    def _locks(self, selection: WorkSelection) -> Locks:
        """Return locks on the works of a selection, and on any that the search works around."""
        timeline = self._timeline
        is_locked = np.isin(timeline.decisions, self._levels.decision[selection.level > 0])
        if self._is_around:
            is_locked |= timeline.forced
        return Locks(self.programme(selection), is_locked)

    def _claims(self, search: ShortfallSearch, solved: SolvedSelection, aim: Aim) -> Claims:
        """Return the claims of a solved selection.

        A work is needed if it bears on a required level that would be missed with no work. It is urgent
        if that miss is in the first period, and the level is required from the first year.
        """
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
        required_at_once = gate.required(
            aim.service, timeline.stage_of[Check(timeline.first_year, True)]
        )
        is_early = np.array(
            [timeline.period_of_stage(row_stage) == 0 for row_stage in stage.tolist()]
        )
        is_urgent = is_missed & is_early & np.isfinite(required_at_once[need])
        for marks, rows in ((claims.needed, is_missed), (claims.urgent, is_urgent)):
            units = np.unique(draft.forecast.units_of(np.flatnonzero(rows)))
            marks[decision[units[is_taken[units]]]] = True
        return claims


def _between(first: Prices, second: Prices | None) -> Prices:
    """Return the mean of two sets of prices; the first, if the second overspends or is missing.

    The renewal's prices with no works for capacity are too low, and those around too many too high.
    """
    if second is None or second.spare_budget:
        return first
    return first._replace(
        budget_prices=(first.budget_prices + second.budget_prices) / 2,
        target_prices=(first.target_prices + second.target_prices) / 2,
    )


def _effort(search: ShortfallSearch, quick: bool) -> Effort:
    """Return how hard to search, given how many works are on offer."""
    works = int(np.isfinite(search.offer.cost).sum())
    if works <= PARAMS.tiny:
        if quick:
            return Effort(rounds=PARAMS.rounds, attempts=0, neighbours=0)
        attempts = min(works, PARAMS.most_attempts_if_tiny)
        return Effort(rounds=PARAMS.rounds, attempts=attempts, neighbours=PARAMS.neighbours_if_tiny)
    if quick:
        return Effort(rounds=1, attempts=0, mendings=PARAMS.mendings)
    size = search.offer.resistance.shape[1] * len(search.tariff)
    attempts = min(int(PARAMS.effort / size), PARAMS.most_attempts, works)
    return Effort(rounds=PARAMS.rounds, attempts=attempts, mendings=PARAMS.mendings)
