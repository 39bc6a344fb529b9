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
from rehab.search.shortfall.greedy import SelectionDraft
from rehab.search.shortfall.limiting import Limit, limit_of, no_limit
from rehab.search.shortfall.offer import Offer, WorkSelection, overspending
from rehab.search.shortfall.ruin import reworked
from rehab.search.shortfall.tariff import Tariff
from rehab.search.tolerances import MONEY_ROUNDING

MISS_DECIMALS = 6
"""The decimal places to which misses of required levels are compared."""
MOST_FRUITLESS = 3
"""The rounds of mending in a row that may come no nearer to the required levels."""


@dataclass(frozen=True)
class RestartParams:
    """How a tiny search starts again, from the best selections for smaller budgets."""

    budget_shares: tuple[float, ...] = (0.98, 0.88)
    """The smaller budgets, as shares of the true one."""
    attempts_divisor: int = 4
    """`Effort.attempts` is divided by this, for the search under a smaller budget."""
    neighbours_divisor: int = 6
    """`Effort.neighbours` is divided by this, for the search from its answer."""


PARAMS = RestartParams()


@dataclass(frozen=True)
class Effort:
    """How hard the search tries."""

    rounds: int = 4
    """The rounds of predicting and solving."""
    attempts: int = 40
    """The attempts of ruin and recreate, in each round but the first."""
    mendings: int = 5
    """Further rounds that only add works, while a required level is missed."""
    neighbours: int = 0
    """On a tiny network: the changes of one or two units that are solved outright, in each pass."""


class SolvedSelection(NamedTuple):
    """A selection, with what the solver says of it."""

    selection: WorkSelection
    levels: np.ndarray
    """The level of each row of the tariff."""
    limits: list[Limit]
    """What limits each row now, and then the last other junction that did."""


class ShortfallSearch:
    """The search for the works that cost least together with the shortfalls that they leave.

    Its offer may be priced anew between rounds, but must keep its units, levels and slots.
    """

    def __init__(
        self,
        standard: Standard,
        tariff: Tariff,
        offer: Offer,
        variant_at: Callable[[WorkSelection, int], Variant],
        job: Job,
        stages: Sequence[int] = (0,),
    ) -> None:
        """Set the search up, without solving anything.

        `variant_at` gives the true pipes and demand of a selection at a check, and `stages` has each
        check's stage.
        """
        self.tariff = tariff
        self.offer = offer
        self._stages = stages
        self._standard = standard
        self._variant_at = variant_at
        self._job = job
        self._rng = np.random.default_rng(job.settings.seed)
        self._last: SolvedSelection | None = None

    def goes_on(self) -> bool:
        """Return False once the user has stopped the job, or its time or solves are spent."""
        job = self._job
        return not job.stop.is_set() and job.seconds_left > 0 and job.solves_left > 0

    def rank(self, solved: SolvedSelection) -> tuple[float, float, float]:
        """Return the overspending, the misses of required levels, and the objective. Lower is better."""
        works_cost, left = self.offer.totals(solved.selection)
        missed = float(self.tariff.missed(solved.levels).sum())
        objective = works_cost + float(self.tariff.cost(solved.levels).sum())
        return overspending(left), round(missed, MISS_DECIMALS), objective

    def solved(self, selection: WorkSelection) -> SolvedSelection:
        """Solve a selection at every check, and return its levels with what limits each row."""
        if self._last and not selection.differs(self._last.selection).any():
            return self._last
        resistance = self.offer.resistances(selection)
        variants = self._variants(selection)
        share_of_side = self._shares_of_sides(variants, resistance.shape)
        supplies = self._supplies(variants, self._emphasis(resistance, share_of_side))
        limit = limit_of(self.tariff, supplies, resistance, share_of_side)
        limits = [limit, self._other_limit(limit)]
        self._last = SolvedSelection(selection, _levels(supplies), limits)
        return self._last

    def _variants(self, selection: WorkSelection) -> list[Variant]:
        return [self._variant_at(selection, check) for check in self.tariff.checks]

    def _shares_of_sides(self, variants: list[Variant], shape: tuple[int, ...]) -> np.ndarray:
        """Return each pipe's `share_of_its_side`: (checks, pipes). It is 1 at a check with no rows."""
        loading = self._standard.loading
        shares = np.ones(shape)
        for check, variant in zip(self.tariff.checks, variants, strict=True):
            shares[check] = share_of_its_side(loading.model, variant.pipes, any(loading.fast))
        return shares

    def _emphasis(self, resistance: np.ndarray, share_of_side: np.ndarray) -> list[np.ndarray]:
        """Return how many times each pipe's loss counts in choosing causes, at each of the tariff's checks.

        A pipe stays in view if it would matter without its work, or would draw far more water with one.
        """
        least_ratio = self.offer.resistance.min(axis=2) / resistance
        most_flow_ratio = (1 + share_of_side * (least_ratio - 1)) ** (-1 / FLOW_POWER)
        emphasis = np.maximum(1 / resistance, most_flow_ratio)
        return [emphasis[check] for check in self.tariff.checks]

    def _supplies(self, variants: list[Variant], emphasis: list[np.ndarray] | None) -> list[Supply]:
        """Measure every need at the tariff's checks, as one solve. With no emphasis, no causes are sought."""
        self._job.solves += 1
        needs = [self.tariff.needs_at(check) for check in self.tariff.checks]
        stages = [self._stages[check] for check in self.tariff.checks]
        executor = self._job.executor
        return measure_at_stages(self._standard, stages, variants, needs, emphasis, executor)

    def _other_limit(self, limit: Limit) -> Limit:
        """Return, for each row, the last limit that was set by another junction than this one's."""
        if not self._last:
            return no_limit(len(self.tariff))
        last, before_last = self._last.limits
        return before_last.where(last.junction != limit.junction, last)

    def draft(self, solved: SolvedSelection) -> SelectionDraft:
        """Return the selection, ready to be changed on its forecast."""
        limits = [limit for limit in solved.limits if (limit.junction >= 0).any()]
        return SelectionDraft(self.offer, self.tariff, limits, solved.selection)

    def improved(self, solved: SolvedSelection, attempts: int = 0) -> SolvedSelection:
        """Return the selection after one round. The forecast may mislead, so it can be worse than before."""
        draft = self.draft(solved)
        draft.shed()
        draft.fill()
        draft = reworked(draft, attempts, self._rng, self.goes_on)
        return self.solved(draft.whole)

    def mended(self, solved: SolvedSelection, times: int) -> SolvedSelection:
        """Return the selection with works added until every required level is kept, in so many solves.

        It gives up after a few rounds that come no nearer, and returns the one that came nearest.
        """
        nearest = solved
        fruitless = 0
        for _ in range(times):
            if not self.tariff.missed(solved.levels).any() or self._job.stop.is_set():
                break
            draft = self.draft(solved)
            draft.fill(only_more=True)
            if not draft.whole.differs(solved.selection).any():
                break
            solved = self.solved(draft.whole)
            fruitless += 1
            if self.rank(solved) < self.rank(nearest):
                nearest = solved
                fruitless = 0
            if fruitless == MOST_FRUITLESS:
                break
        return nearest

    def best(
        self, start: WorkSelection, effort: Effort, say: Callable[[], None] = lambda: None
    ) -> SolvedSelection:
        """Return the best selection found from `start`, and never a worse one. Each round calls `say`."""
        current = self.solved(start)
        best = current
        for number in range(effort.rounds):
            is_first = number == 0
            # The first round is made even if the time or the solves are spent.
            if self._job.stop.is_set() or not (is_first or self.goes_on()):
                break
            say()
            before = current
            attempts = 0 if is_first else effort.attempts
            current = self.improved(current, attempts)
            is_late = 2 * number >= effort.rounds - 1
            mendings = effort.mendings if is_late else 0
            best = min(best, self.mended(current, mendings), key=self.rank)
            if not is_first and current is before:
                break
        best = self.mended(best, effort.mendings)
        return self._descend_by_solving(best, effort.neighbours)

    def from_smaller_budgets(self, effort: Effort) -> list[SolvedSelection]:
        """Return other good selections for a tiny search, each begun with a little less money.

        A few large works can fill a budget and shut out better ones. A smaller budget has no room for
        them. The list is empty for a search that is not tiny, or has no budget.
        """
        offer = self.offer
        if not effort.neighbours or not np.isfinite(offer.limit).any():
            return []
        brief = replace(effort, attempts=effort.attempts // PARAMS.attempts_divisor, neighbours=0)
        starts = {}
        for share in PARAMS.budget_shares:
            self.offer = replace(offer, limit=share * offer.limit)
            selection = self.best(offer.least, brief).selection
            starts[selection.key()] = selection
        self.offer = offer
        neighbours = effort.neighbours // PARAMS.neighbours_divisor
        return [
            self._descend_by_solving(self.solved(start), neighbours) for start in starts.values()
        ]

    def _descend_by_solving(self, best: SolvedSelection, neighbours: int) -> SolvedSelection:
        """Solve the likeliest changes of one or two units, and take any that gains, until none does."""
        tried = {best.selection.key()}
        while neighbours and self.goes_on():
            better = self._first_better(best, self._likeliest(best, neighbours, tried), tried)
            if better is None:
                break
            best = self.solved(better)
        return best

    def _first_better(
        self, best: SolvedSelection, selections: list[WorkSelection], tried: set[bytes]
    ) -> WorkSelection | None:
        """Solve the selections in turn, adding each to `tried`, and return the first that beats `best`."""
        for selection in selections:
            tried.add(selection.key())
            levels = _levels(self._supplies(self._variants(selection), None))
            if self.rank(SolvedSelection(selection, levels, [])) < self.rank(best):
                return selection
        return None

    def _likeliest(
        self, solved: SolvedSelection, most: int, tried: set[bytes]
    ) -> list[WorkSelection]:
        """Return new selections within the limits that differ in one or two units, the best predicted first.

        The gains of two changes are taken to add up.
        """
        draft = self.draft(solved)
        moves = draft.moves()
        is_change = np.isfinite(moves.gain)
        is_change[draft.offer.units, *draft.selection] = False
        changes = np.argwhere(is_change)  # a row for each: its unit, level and slot
        gain = moves.gain[is_change]

        # A change that is paired with itself stands alone.
        first, second = np.triu_indices(len(changes))
        is_alone = first == second
        is_possible = is_alone | (changes[first, 0] != changes[second, 0])
        is_possible &= _may_fit(draft, changes, first, second)
        pair_gain = np.where(is_alone, gain[first], gain[first] + gain[second])
        order = np.argsort(-pair_gain, kind="stable")

        likeliest = []
        for pair in order[is_possible[order]].tolist():
            unit, level, slot = changes[[first[pair], second[pair]]].T
            selection = solved.selection.changed(draft.units[unit], level, slot)
            if selection.key() not in tried and self._fits(selection):
                likeliest.append(selection)
            if len(likeliest) == most:
                break
        return likeliest

    def _fits(self, selection: WorkSelection) -> bool:
        """Return whether a selection, with its sites, keeps within every limit on spending."""
        _, left = self.offer.totals(selection)
        return bool(left.min() >= -MONEY_ROUNDING)


def _levels(supplies: list[Supply]) -> np.ndarray:
    """Return the level of each row of the tariff, from the supplies at its checks."""
    return np.concatenate([supply.level for supply in supplies])


def _may_fit(
    draft: SelectionDraft, changes: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Return, for each pair of changes, whether it keeps within the limits if no site has to be opened."""
    offer = draft.offer
    level, slot = draft.selection
    paid = offer.price[offer.units, level, slot][:, None] * offer.counted[slot]  # by unit and limit
    left = offer.limit - paid.sum(axis=0)
    unit, new_level, new_slot = changes.T
    extra = offer.price[unit, new_level, new_slot][:, None] * offer.counted[new_slot] - paid[unit]
    is_two_changes = first != second
    pair_extra = extra[first] + extra[second] * is_two_changes[:, None]
    return np.asarray((pair_extra <= left + MONEY_ROUNDING).all(axis=1))
