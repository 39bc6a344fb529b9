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
from rehab.studies.plan.model.schedule import TINY_PRICE
from rehab.studies.plan.solve.renewal.candidates import Candidates
from rehab.studies.plan.solve.renewal.rings import RingRows, ring_rows

TARGET_PRICE = 1e3
"""The penalty for missing a whole target, in multiples of the price of renewing everything."""
BUDGET_PRICE = 1e3
"""The penalty for a unit of overspending, in multiples of that for missing a hundredth of a target."""
LARGEST_COST = 1e9
"""The cap on that penalty, which keeps the programme well scaled."""
TARGET_MARGIN = 1e-6
"""Hundredths of a target that are kept to spare, against the solver's tolerance."""
LEAST_GAP = 1e-7
"""The smallest absolute gap that is asked of the MILP, in prices of a usual work."""
HALF = 0.5
"""The share above which a candidate counts as taken."""
PERCENT = 100
"""A target is counted in hundredths of itself."""


class RenewalSolution(NamedTuple):
    """A solution of the linear programme, with its dual prices."""

    share: np.ndarray
    """The share of each candidate that is taken, from 0 to 1."""
    objective: float
    budget_prices: np.ndarray
    """By period, what a unit more of the budget to date would take off the score."""
    target_prices: np.ndarray
    """The same for each column of `Candidates.towards`."""
    spare_budget: float = 0.0
    """The money that it needs beyond the budget."""


class Cut(NamedTuple):
    """A further row: the weighted sum of the candidates' shares must be at least `least`."""

    weights: np.ndarray
    least: float


def junctions_of(aim: Aim) -> pd.DataFrame:
    """Return a table of each decision and node at which it meets another decision.

    A young main is left out unless its work is forced, so that it earns no share of a site.
    """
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
    """The linear programme over some candidates.

    Inside it, money is counted in the price of a usual work, and a target in hundredths of itself.
    """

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
        """The junctions and years at which candidates could share a site."""
        size = len(self.candidates)
        if self.junctions is None:
            return Meetings(csr_array((0, size)), csr_array((0, 0)), np.zeros(0, int))
        works, candidate = self.candidates.works
        by_work = pd.DataFrame(
            {"decision": self.candidates.decision[candidate], "year": works.year}
        )
        by_work["site"] = by_work.groupby(["decision", "year"]).ngroup()
        shape = by_work["site"].max() + 1, size
        sites = csr_array((np.ones(len(candidate)), (by_work["site"], candidate)), shape=shape)
        attending = by_work.drop_duplicates().merge(self.junctions, on="decision")
        attending = attending[attending.duplicated(["node", "year"], keep=False)]
        attending = attending.assign(meeting=attending.groupby(["node", "year"]).ngroup())
        if self.ring_weights is not None and len(attending):
            attending = attending[_without_rings(attending, sites @ self.ring_weights)]
        meetings, first, meeting = np.unique(
            attending["meeting"], return_index=True, return_inverse=True
        )
        rows = np.arange(len(attending))
        together = csr_array(
            (np.ones(len(attending)), (rows, meeting)), shape=(len(attending), len(meetings))
        )
        rings = None if self.rings is None else ring_rows(self.rings, attending)
        return Meetings(
            sites[attending["site"].to_numpy()],
            together,
            attending["year"].to_numpy()[first],
            rings,
        )

    @cached_property
    def _money(self) -> float:
        """The price of a usual work: the programme's unit of money."""
        return max(float(np.median(self.candidates.spend.max(axis=1))), TINY_PRICE)

    @cached_property
    def _limit(self) -> np.ndarray:
        """For each period, the budget to date."""
        return self.candidates.schedule.to_date(self.candidates.aim.budget_for_pipes)

    @cached_property
    def _meets(self) -> csr_array:
        """By candidate and meeting: how many of the candidate's works are at the meeting."""
        return csr_array(self._meetings.candidates.T @ self._meetings.meeting)

    def _budget_rows(self, least_budget: bool) -> _RowBlocks:
        """Return a row for each limited period. With `least_budget`, all share one overspending."""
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
        """Return the rows: one work for each decision; the budget; the targets; the meetings; the cuts."""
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
                [csr_array(PERCENT * towards.T), None, None, -eye_array(len(room))],
                PERCENT * room - TARGET_MARGIN,
            ),
            _RowBlocks([at_meetings, -meeting, None, None], np.zeros(meeting.shape[0])),
            _RowBlocks(
                [csr_array(-cut_weights), None, None, None], -np.array([cut.least for cut in cuts])
            ),
        ]

    def _costs(self, least_budget: bool) -> list[np.ndarray]:
        """Return the costs of the columns: candidates, meetings, overspending and missed targets."""
        schedule = self.candidates.schedule
        renewing_all = schedule.cost[schedule.renewal[schedule.renewal >= 0]].sum() / self._money
        of_a_target = TARGET_PRICE * (renewing_all + 1) / PERCENT
        of_targets = np.full(len(self.candidates.towards[1]), of_a_target)
        site_cost = self.candidates.site_cost(self._meetings.year) / self._money
        of_works = self.candidates.cost / self._money - self._meets @ site_cost
        if least_budget:
            return [np.zeros_like(of_works), np.zeros_like(site_cost), np.ones(1), of_targets]
        of_overspending = np.full(
            np.isfinite(self._limit).sum(), min(of_a_target * BUDGET_PRICE, LARGEST_COST)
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
        """Solve the relaxation, or with `whole` the MILP. Return None if no solution was found.

        The candidates that are `taken` are fixed. The MILP begins at `start`, and ends within `gap` of
        the best score or after so many `nodes`. With `least_budget`, the only objective is the least
        addition to every period's budget.
        """
        size = len(self.candidates)
        rows = self._rows(cuts, least_budget)
        costs = self._costs(least_budget)
        highs = self._highs(rows, costs, taken)
        if whole:
            columns = np.arange(size, dtype=np.int32)
            highs.changeColsIntegrality(size, columns, np.ones(size, np.uint8))
            options = {
                "mip_abs_gap": max(gap / self._money, LEAST_GAP),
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
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        column_ends = np.cumsum([len(cost) for cost in costs[:-1]])
        share, _, overspent, _ = np.split(values, column_ends)
        row_ends = np.cumsum([len(row.upper) for row in rows])
        _, budget_duals, target_duals, *_ = np.split(-np.array(solution.row_dual), row_ends)
        budget_prices = np.zeros(len(self._limit))
        budget_prices[np.isfinite(self._limit)] = budget_duals
        return RenewalSolution(
            share,
            highs.getObjectiveValue() * self._money,
            budget_prices,
            target_duals * PERCENT * self._money,
            float(overspent.sum() * self._money),
        )

    def _charge_rings(self, highs: highspy.Highs) -> None:
        """Add a column and a row for each ring, which charge one set-up if it is built whole.

        The charge is the sum of its works, less all but one of its meetings.
        """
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
        """Return a HiGHS solver that is loaded with the relaxation."""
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


def _without_rings(attending: pd.DataFrame, weight_of_site: np.ndarray) -> np.ndarray:
    """Mark the pairs of a site and a meeting that make a forest, keeping the weightiest sites."""
    site = attending["site"].to_numpy()
    meeting = len(weight_of_site) + attending["meeting"].to_numpy()
    size = meeting.max() + 1
    ends = site.astype(np.int32), meeting.astype(np.int32)  # older SciPy takes no wider index
    graph = csr_array((1 / (1 + weight_of_site[site]), ends), shape=(size, size))
    tree = csr_array(minimum_spanning_tree(graph))
    return np.asarray((tree + tree.T)[site, meeting] > 0)
