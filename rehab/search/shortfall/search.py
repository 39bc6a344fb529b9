"""The search: solve a selection, predict from it, improve it on the prediction, and solve again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.compiled.tables import FLOW_POWER
from rehab.hydraulics.linear.loops import share_of_its_side
from rehab.hydraulics.standards.limits import Standard
from rehab.hydraulics.surveys.screening import Variant
from rehab.hydraulics.surveys.supply import Supply, measure_at_stages
from rehab.job import Job
from rehab.search.shortfall.forecast import Limit, limit_of, no_limit
from rehab.search.shortfall.greedy import SelectionDraft, reworked
from rehab.search.shortfall.offer import Offer, WorkSelection
from rehab.search.shortfall.tariff import Tariff

SMALLER_BUDGETS = 0.98, 0.88
"""Shares of the budget, from whose best selections a tiny search starts again."""


@dataclass(frozen=True)
class Effort:
    """How hard the search tries."""

    rounds: int = 4
    """Of predicting and solving."""
    attempts: int = 40
    """Of ruin and recreate, in each round but the first."""
    mendings: int = 5
    """Further rounds that only add works, while a required level is missed."""
    neighbours: int = 0
    """On a tiny network: the changes of one or two units that are solved outright, in each pass."""


class SolvedSelection(NamedTuple):
    """A selection, with what the solver says of it."""

    selection: WorkSelection
    levels: np.ndarray
    """Of each row of the tariff."""
    limits: list[Limit]


class ShortfallSearch:
    """Its offer may be priced anew between rounds, but must keep its units, levels and slots."""

    def __init__(
        self,
        standard: Standard,
        tariff: Tariff,
        offer: Offer,
        variant_at: Callable[[WorkSelection, int], Variant],
        job: Job,
        stages: Sequence[int] = (0,),
    ) -> None:
        """`variant_at` gives the true pipes and demand of a selection at a check, and `stages` each check's stage."""
        self._stages = stages
        self.tariff = tariff
        self.offer = offer
        self._standard = standard
        self._variant_at = variant_at
        self._job = job
        self._rng = np.random.default_rng(job.settings.seed)
        self._last: SolvedSelection | None = None

    def goes_on(self) -> bool:
        """False once she has stopped it, or its time or solves are spent."""
        job = self._job
        return not job.stop.is_set() and job.seconds_left > 0 and job.solves_left > 0

    def rank(self, solved: SolvedSelection) -> tuple[float, float, float]:
        """Lower is better: the overspending, what is missed of the required levels, and the objective."""
        works_cost, left = self.offer.totals(solved.selection)
        missed = float(self.tariff.missed(solved.levels).sum())
        overspent = float(-left[left < -1e-6].sum())
        return (
            overspent,
            round(missed, 6),
            works_cost + float(self.tariff.cost(solved.levels).sum()),
        )

    def solved(self, selection: WorkSelection) -> SolvedSelection:
        """The selection at every check, with what limits each row."""
        if self._last and not selection.differs(self._last.selection).any():
            return self._last
        resistance = self.offer.resistances(selection)
        variants = self._variants(selection)
        loading = self._standard.loading
        of_its_side = np.ones(resistance.shape)
        for check, variant in zip(self.tariff.checks, variants, strict=True):
            of_its_side[check] = share_of_its_side(loading.model, variant.pipes, any(loading.fast))
        # A pipe stays in view if it would matter without its work, or would draw far more water with one.
        least = self.offer.resistance.min(axis=2) / resistance
        draws_more = (1 + of_its_side * (least - 1)) ** (-1 / FLOW_POWER)
        emphasis = np.maximum(1 / resistance, draws_more)
        supplies = self._supplies(variants, [emphasis[check] for check in self.tariff.checks])
        limit = limit_of(self.tariff, supplies, resistance, of_its_side)
        other = no_limit(len(self.tariff))
        if self._last:
            last, before_last = self._last.limits
            other = before_last.where(last.junction != limit.junction, last)
        levels = np.concatenate([supply.level for supply in supplies])
        self._last = SolvedSelection(selection, levels, [limit, other])
        return self._last

    def _variants(self, selection: WorkSelection) -> list[Variant]:
        return [self._variant_at(selection, check) for check in self.tariff.checks]

    def _supplies(self, variants: list[Variant], emphasis: list[np.ndarray] | None) -> list[Supply]:
        self._job.solves += 1
        needs = [self.tariff.needs_at(check) for check in self.tariff.checks]
        stages = [self._stages[check] for check in self.tariff.checks]
        executor = self._job.executor
        return measure_at_stages(self._standard, stages, variants, needs, emphasis, executor)

    def draft(self, solved: SolvedSelection) -> SelectionDraft:
        """The selection, ready to be changed on its forecast."""
        limits = [limit for limit in solved.limits if (limit.junction >= 0).any()]
        return SelectionDraft(self.offer, self.tariff, limits, solved.selection)

    def improved(self, solved: SolvedSelection, attempts: int = 0) -> SolvedSelection:
        """One round. The prediction may have misled, so the result can be worse than the start."""
        draft = self.draft(solved)
        draft.shed()
        draft.fill()
        return self.solved(reworked(draft, attempts, self._rng, self.goes_on).whole)

    def mended(self, solved: SolvedSelection, times: int) -> SolvedSelection:
        """With works added until every required level is kept, as far as they can be."""
        for _ in range(times):
            if not self.tariff.missed(solved.levels).any() or self._job.stop.is_set():
                break
            draft = self.draft(solved)
            draft.fill(only_more=True)
            if not draft.whole.differs(solved.selection).any():
                break
            solved = self.solved(draft.whole)
        return solved

    def best(
        self, start: WorkSelection, effort: Effort, say: Callable[[], None] = lambda: None
    ) -> SolvedSelection:
        """The best selection found from this start, which is never worse than it."""
        best = current = self.solved(start)
        for number in range(effort.rounds):
            if (number and not self.goes_on()) or self._job.stop.is_set():
                break
            say()
            before = current
            current = self.improved(current, effort.attempts if number else 0)
            is_late = 2 * number >= effort.rounds - 1
            best = min(best, self.mended(current, effort.mendings if is_late else 0), key=self.rank)
            if number and current is before:
                break
        best = min(best, self.mended(best, effort.mendings), key=self.rank)
        return self._outright(best, effort.neighbours)

    def from_smaller_budgets(self, effort: Effort) -> list[SolvedSelection]:
        """Other good selections for a tiny search, each begun with a little less money. None for a larger one.

        A few large works can fill a budget and shut out better ones. A smaller budget has no room for them.
        """
        offer = self.offer
        if not effort.neighbours or not np.isfinite(offer.limit).any():
            return []
        brief = replace(effort, attempts=effort.attempts // 4, neighbours=0)
        starts = {}
        for share in SMALLER_BUDGETS:
            self.offer = replace(offer, limit=share * offer.limit)
            selection = self.best(offer.least, brief).selection
            starts[np.array(selection).tobytes()] = selection
        self.offer = offer
        return [self._outright(self.solved(one), effort.neighbours // 6) for one in starts.values()]

    def _outright(self, best: SolvedSelection, most: int) -> SolvedSelection:
        """Solve the likeliest changes of one or two units, and take any that gains, until none does."""
        tried = {np.array(best.selection).tobytes()}
        while most and self.goes_on():
            for selection in self._likeliest(best, most, tried):
                tried.add(np.array(selection).tobytes())
                levels = np.concatenate(
                    [supply.level for supply in self._supplies(self._variants(selection), None)]
                )
                if self.rank(SolvedSelection(selection, levels, [])) < self.rank(best):
                    best = self.solved(selection)
                    break
            else:
                break
        return best

    def _likeliest(
        self, solved: SolvedSelection, most: int, tried: set[bytes]
    ) -> list[WorkSelection]:
        """Selections within the limits that differ in one or two units, the best predicted first.

        The gains of two changes are taken to add up.
        """
        draft = self.draft(solved)
        moves = draft.moves()
        is_change = np.isfinite(moves.gain)
        is_change[draft.offer.units, *draft.selection] = False
        changes = np.argwhere(is_change)
        gain = moves.gain[is_change]
        # A change that is paired with itself stands alone.
        one, other = np.triu_indices(len(changes))
        is_alone = one == other
        is_possible = is_alone | (changes[one, 0] != changes[other, 0])
        together = np.where(is_alone, gain[one], gain[one] + gain[other])
        order = np.argsort(-together, kind="stable")
        order = order[is_possible[order] & _may_fit(draft, changes, one, other)[order]]

        likeliest = []
        for pair in order.tolist():
            unit, level, slot = changes[[one[pair], other[pair]]].T
            selection = solved.selection.changed(draft.units[unit], level, slot)
            is_new = np.array(selection).tobytes() not in tried
            if is_new and self.offer.totals(selection)[1].min() >= -1e-6:
                likeliest.append(selection)
            if len(likeliest) == most:
                break
        return likeliest


def _may_fit(
    draft: SelectionDraft, changes: np.ndarray, one: np.ndarray, other: np.ndarray
) -> np.ndarray:
    """For each pair of changes, whether it keeps within the limits if no site has to be opened."""
    offer = draft.offer
    level, slot = draft.selection
    paid = offer.price[offer.units, level, slot][:, None] * offer.counted[slot]
    unit, _, new_slot = changes.T
    extra = offer.price[*changes.T][:, None] * offer.counted[new_slot] - paid[unit]
    both = extra[one] + extra[other] * (one != other)[:, None]
    return np.asarray((both <= offer.limit - paid.sum(axis=0) + 1e-6).all(axis=1))
