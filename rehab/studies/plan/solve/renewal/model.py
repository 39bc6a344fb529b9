"""The linear programme of a renewal: one work for each decision, within the budget and the targets.

Each work is priced with a site of its own. Where k works of one year meet at a junction, k - 1 set-ups
are given back. That is exact unless works close a ring, for which it gives back one too many; so it
yields a bound, which is closer if the likely rings are charged; and a safe price once the rings are cut.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import highspy
import numpy as np
import pandas as pd
from scipy.sparse import block_array, csc_array, csr_array, eye_array
from scipy.sparse.csgraph import minimum_spanning_tree

from rehab.search.guided.linear_programme import MILP_OPTIONS
from rehab.search.highs import has_feasible_point, new_highs, run
from rehab.studies.plan.model.aim import Aim
from rehab.studies.plan.solve.renewal.candidates import Candidates
from rehab.studies.plan.solve.renewal.rings import RingRows, ring_rows

TARGET_PRICE = 1e3
BUDGET_PRICE = 1e3
"""Of missing a whole target, in the price of renewing everything; and of overspending, in targets."""


class RenewalSolution(NamedTuple):
    share: np.ndarray
    """Of each candidate."""
    objective: float
    budget_prices: np.ndarray
    target_prices: np.ndarray
    """What a unit more of each would save."""
    spare_budget: float = 0.0


class Cut(NamedTuple):
    """A further row: at least this much of these candidates."""

    weights: np.ndarray
    least: float


def junctions_of(aim: Aim) -> pd.DataFrame:
    """Pairs of a decision and a node at which it meets another. A young main earns no share of a site."""
    schedule = aim.ledger.schedule
    decision, pipe = schedule.members
    pairs = pd.DataFrame(
        {"decision": np.tile(decision, 2), "node": schedule.pipe_ends[:, pipe].ravel()}
    )
    first_year = np.full(len(schedule.decisions), schedule.first_year)
    is_young = aim.condition.is_young(schedule.lasting(schedule.options.first, first_year))
    pairs = pairs[(schedule.forced | ~is_young)[pairs["decision"]]].drop_duplicates()
    return pairs[pairs.duplicated("node", keep=False)]


class Meetings(NamedTuple):
    """A *meeting* is a junction and a year at which several works could share a site.

    The matrices have a row for each work that could be at one.
    """

    candidates: csr_array
    """The candidates that have the work."""
    meeting: csr_array
    """Its meeting."""
    year: np.ndarray
    """Of each meeting."""
    rings: RingRows | None = None


class _RowBlocks(NamedTuple):
    """Rows of the programme, in blocks: for the candidates, the meetings, the overspending and the targets."""

    blocks: list[csr_array | None]
    upper: np.ndarray


@dataclass(frozen=True, eq=False)
class RenewalModel:
    """Money is counted in the price of a usual work, and a target in hundredths of itself."""

    candidates: Candidates
    required: np.ndarray
    """For each decision, whether it must take one of its candidates."""
    junctions: pd.DataFrame | None = None
    """With none, no site is shared."""
    ring_weights: np.ndarray | None = None
    """If given, rings are cut where the candidates weigh least."""
    rings: pd.DataFrame | None = None
    """If given, each of these is charged a set-up when it is built whole."""

    @cached_property
    def _meetings(self) -> Meetings:
        size = len(self.candidates)
        if self.junctions is None:
            return Meetings(csr_array((0, size)), csr_array((0, 0)), np.zeros(0, int))
        works, candidate = self.candidates.works
        each = pd.DataFrame({"decision": self.candidates.decision[candidate], "year": works.year})
        each["site"] = each.groupby(["decision", "year"]).ngroup()
        shape = each["site"].max() + 1, size
        sites = csr_array((np.ones(len(candidate)), (each["site"], candidate)), shape=shape)
        at = each.drop_duplicates().merge(self.junctions, on="decision")
        at = at[at.duplicated(["node", "year"], keep=False)]
        at = at.assign(meeting=at.groupby(["node", "year"]).ngroup())
        if self.ring_weights is not None and len(at):
            at = at[_without_rings(at, sites @ self.ring_weights)]
        meetings, first, meeting = np.unique(at["meeting"], return_index=True, return_inverse=True)
        rows = np.arange(len(at))
        together = csr_array((np.ones(len(at)), (rows, meeting)), shape=(len(at), len(meetings)))
        rings = None if self.rings is None else ring_rows(self.rings, at)
        return Meetings(sites[at["site"].to_numpy()], together, at["year"].to_numpy()[first], rings)

    @cached_property
    def _money(self) -> float:
        return max(float(np.median(self.candidates.spend.max(axis=1))), 1e-9)

    @cached_property
    def _limit(self) -> np.ndarray:
        """For each period, the budget to date."""
        return self.candidates.schedule.to_date(self.candidates.aim.budget_for_pipes)

    @cached_property
    def _meets(self) -> csr_array:
        """By candidate and meeting."""
        return csr_array(self._meetings.candidates.T @ self._meetings.meeting)

    def _budget_rows(self, least_budget: bool) -> _RowBlocks:
        """With `least_budget`, one overspending is added to every period's budget."""
        schedule = self.candidates.schedule
        year = self._meetings.year
        setup = schedule.settings.projects.setup_cost * schedule.rise(year)
        site_spend = setup[:, None] * schedule.counted(year)
        spend = self.candidates.spend - self._meets @ site_spend
        finite = np.isfinite(self._limit)
        over = np.eye(finite.sum())
        if least_budget:
            over = schedule.to_date(np.ones(len(finite)))[finite, None]
        blocks = [spend[:, finite].T / self._money, site_spend[:, finite].T / self._money, -over]
        return _RowBlocks([*map(csr_array, blocks), None], self._limit[finite] / self._money)

    def _rows(self, cuts: tuple[Cut, ...], least_budget: bool) -> list[_RowBlocks]:
        """One work for each decision; the budget; the targets; the meetings; and the cuts."""
        size = len(self.candidates)
        decisions, row = np.unique(self.candidates.decision, return_inverse=True)
        one_each = csr_array((np.ones(size), (row, np.arange(size))))
        towards, room = self.candidates.towards
        at_meetings, meeting, *_ = self._meetings
        cut_weights = np.array([cut.weights for cut in cuts]).reshape(-1, size)
        return [
            _RowBlocks([one_each, None, None, None], np.ones(len(decisions))),
            self._budget_rows(least_budget),
            _RowBlocks(
                [csr_array(100 * towards.T), None, None, -eye_array(len(room))], 100 * room - 1e-6
            ),
            _RowBlocks([at_meetings, -meeting, None, None], np.zeros(meeting.shape[0])),
            _RowBlocks(
                [csr_array(-cut_weights), None, None, None], -np.array([c.least for c in cuts])
            ),
        ]

    def _costs(self, least_budget: bool) -> list[np.ndarray]:
        """Of each block of columns."""
        schedule = self.candidates.schedule
        renewing_all = schedule.cost[schedule.renewal[schedule.renewal >= 0]].sum() / self._money
        of_a_target = TARGET_PRICE * (renewing_all + 1) / 100
        of_targets = np.full(len(self.candidates.towards[1]), of_a_target)
        site_cost = self.candidates.site_cost(self._meetings.year) / self._money
        of_works = self.candidates.cost / self._money - self._meets @ site_cost
        if least_budget:
            return [np.zeros_like(of_works), np.zeros_like(site_cost), np.ones(1), of_targets]
        of_overspending = np.full(
            np.isfinite(self._limit).sum(), min(of_a_target * BUDGET_PRICE, 1e9)
        )
        return [of_works, site_cost, of_overspending, of_targets]

    def solve(
        self,
        whole: bool = False,
        taken: np.ndarray | None = None,
        gap: float = 0.0,
        nodes: int = 0,
        cuts: tuple[Cut, ...] = (),
        least_budget: bool = False,
        start: np.ndarray | None = None,
    ) -> RenewalSolution | None:
        """None if no solution was found. Those `taken` are fixed, and a whole one is sought from `start`.

        With `least_budget`, it seeks only the least addition to every period's.
        """
        size = len(self.candidates)
        rows = self._rows(cuts, least_budget)
        costs = self._costs(least_budget)
        highs = self._highs(rows, costs, taken)
        if whole:
            columns = np.arange(size, dtype=np.int32)
            highs.changeColsIntegrality(size, columns, np.ones(size, np.uint8))
            options = {
                "mip_abs_gap": max(gap / self._money, 1e-7),
                "mip_max_nodes": nodes,
                "mip_heuristic_run_rens": True,
            }
            for name, value in (MILP_OPTIONS | options).items():
                highs.setOptionValue(name, value)
            if start is not None:
                highs.setSolution(size, columns, start.astype(float))
        self._charge_rings(highs)
        run(highs)
        if not has_feasible_point(highs):
            return None
        found = highs.getSolution()
        values = np.array(found.col_value)
        share, _, overspent, _ = np.split(values, np.cumsum([len(cost) for cost in costs[:-1]]))
        duals = np.split(-np.array(found.row_dual), np.cumsum([len(row.upper) for row in rows]))
        budget_prices = np.zeros(len(self._limit))
        budget_prices[np.isfinite(self._limit)] = duals[1]
        return RenewalSolution(
            share,
            highs.getObjectiveValue() * self._money,
            budget_prices,
            duals[2] * 100 * self._money,
            float(overspent.sum() * self._money),
        )

    def _charge_rings(self, highs: highspy.Highs) -> None:
        """Adds a last column and row for each: a set-up is paid for its works, less all but one of its meetings."""
        at_meetings, meeting, _, rings = self._meetings
        if rings is None or not len(rings.year):
            return
        count = len(rings.year)
        between = highs.getNumCol() - len(self.candidates) - meeting.shape[1]
        blocks = [
            rings.passes @ at_meetings / 2,
            (rings.first - rings.passes / 2) @ meeting,
            csr_array((count, between)),
            -eye_array(count),
        ]
        matrix = csr_array(block_array([blocks]))
        setups = self.candidates.site_cost(rings.year) / self._money
        highs.addCols(count, setups, np.zeros(count), np.ones(count), 0, [], [], [])
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addRows(count, np.full(count, -np.inf), np.zeros(count), *entries)

    def _highs(
        self, rows: list[_RowBlocks], costs: list[np.ndarray], taken: np.ndarray | None
    ) -> highspy.Highs:
        matrix = csc_array(block_array([row.blocks for row in rows]))
        upper = np.concatenate([row.upper for row in rows])
        lower = np.full(len(upper), -np.inf)
        lower[np.flatnonzero(self.required[np.unique(self.candidates.decision)])] = 1
        least = np.zeros(matrix.shape[1])
        if taken is not None:
            least[: len(taken)] = taken
        is_share = np.arange(matrix.shape[1]) < len(costs[0]) + len(costs[1])
        programme = highspy.HighsLp()
        programme.num_row_, programme.num_col_ = matrix.shape
        programme.col_cost_ = np.concatenate(costs)
        programme.col_lower_ = least
        programme.col_upper_ = np.where(is_share, 1, np.inf)
        programme.row_lower_ = lower
        programme.row_upper_ = upper
        programme.a_matrix_.start_ = matrix.indptr
        programme.a_matrix_.index_ = matrix.indices
        programme.a_matrix_.value_ = matrix.data
        highs = new_highs()
        highs.passModel(programme)
        return highs


def _without_rings(at: pd.DataFrame, weight_of_site: np.ndarray) -> np.ndarray:
    """Of pairs of a site and a meeting, those that make a forest which keeps the weightiest sites."""
    site = at["site"].to_numpy()
    meeting = len(weight_of_site) + at["meeting"].to_numpy()
    size = meeting.max() + 1
    ends = site.astype(np.int32), meeting.astype(np.int32)  # older SciPy takes no wider index
    graph = csr_array((1 / (1 + weight_of_site[site]), ends), shape=(size, size))
    tree = csr_array(minimum_spanning_tree(graph))
    return np.asarray((tree + tree.T)[site, meeting] > 0)
