"""The linear programme of a renewal: one work for each decision, within the budget and the targets.

Each work is priced with a site of its own. Where k works of one year meet at a junction, k - 1 set-ups
are given back. That is exact unless works close a ring, for which it gives back one too many; so it
yields a bound, and a safe price once the rings are cut.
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
from rehab.studies.plan.renewal.candidates import Candidates
from rehab.studies.plan.schedule import Schedule

TARGET_PRICE, BUDGET_PRICE = 1e3, 1e3
"""Of missing a whole target, in the price of renewing everything; and of overspending, in targets."""


class Solved(NamedTuple):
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


def junctions_of(schedule: Schedule) -> pd.DataFrame:
    """Pairs of a decision and a node at which it meets another."""
    decision, pipe = schedule.members
    pairs = pd.DataFrame(
        {"decision": np.tile(decision, 2), "node": schedule.pipe_ends[:, pipe].ravel()}
    )
    pairs = pairs.drop_duplicates()
    return pairs[pairs.duplicated("node", keep=False)]


@dataclass(frozen=True, eq=False)
class Model:
    candidates: Candidates
    budget: np.ndarray
    required: np.ndarray
    """For each decision, whether it must take one of its candidates."""
    junctions: pd.DataFrame | None = None
    """With none, no site is shared."""
    ring_weights: np.ndarray | None = None
    """If given, rings are cut where the candidates weigh least."""
    bonus: np.ndarray | float = 0.0
    with_targets: bool = True

    @cached_property
    def _meetings(self) -> tuple[csr_array, csr_array, np.ndarray]:
        """For each work at a junction in a year: its candidates and its meeting; and each meeting's year."""
        own, size = self.candidates, len(self.candidates)
        if self.junctions is None:
            return csr_array((0, size)), csr_array((0, 0)), np.zeros(0, int)
        works, of = own.works
        each = pd.DataFrame({"decision": own.decision[of], "year": works.year})
        each["site"] = each.groupby(["decision", "year"]).ngroup()
        sites = csr_array(
            (np.ones(len(of)), (each["site"], of)), shape=(each["site"].max() + 1, size)
        )
        at = each.drop_duplicates().merge(self.junctions, on="decision")
        at = at[at.duplicated(["node", "year"], keep=False)]
        site, meeting = at["site"].to_numpy(), at.groupby(["node", "year"]).ngroup().to_numpy()
        year = at["year"].to_numpy()
        if self.ring_weights is not None and len(at):
            n = sites.shape[0] + meeting.max() + 1
            cost = 1 / (1 + (sites @ self.ring_weights)[site])
            graph = csr_array((cost, (site, sites.shape[0] + meeting)), shape=(n, n))
            tree = csr_array(minimum_spanning_tree(graph))
            kept = (tree + tree.T)[site, sites.shape[0] + meeting] > 0
            site, meeting, year = site[kept], meeting[kept], year[kept]
        meetings, first, meeting = np.unique(meeting, return_index=True, return_inverse=True)
        together = csr_array(
            (np.ones(len(site)), (np.arange(len(site)), meeting)), shape=(len(site), len(meetings))
        )
        return sites[site], together, year[first]

    def solve(
        self,
        whole: bool = False,
        taken: np.ndarray | None = None,
        gap: float = 0.0,
        nodes: int = 0,
        cuts: tuple[Cut, ...] = (),
        least_budget: bool = False,
    ) -> Solved | None:
        """`taken` are fixed. With `least_budget`, it seeks only the least addition to every period's."""
        own, ledger = self.candidates, self.candidates.ledger
        schedule, n, (at, together, year) = ledger.schedule, len(own), self._meetings
        setup = schedule.settings.projects.setup_cost * schedule.rise(year)
        in_period = np.eye(len(schedule.starts))[(year - schedule.first_year) // schedule.span]
        site_cost = own.site_cost(year)
        site_spend, meets = schedule.to_date(setup[:, None] * in_period), at.T @ together
        limit, money = (
            schedule.to_date(self.budget),
            max(float(np.median(own.spend.max(axis=1))), 1e-9),
        )
        finite = np.flatnonzero(np.isfinite(limit))
        towards, room = own.towards if self.with_targets else (np.zeros((n, 0)), np.zeros(0))
        decisions, row = np.unique(own.decision, return_inverse=True)
        over = (
            schedule.to_date(np.ones(len(limit)))[finite, None]
            if least_budget
            else np.eye(len(finite))
        )
        matrix = block_array(
            [
                [csr_array((np.ones(n), (row, np.arange(n)))), None, None, None],
                [
                    csr_array((own.spend - meets @ site_spend)[:, finite].T / money),
                    csr_array(site_spend[:, finite].T / money),
                    csr_array(-over),
                    None,
                ],
                [csr_array(100 * towards.T), None, None, -eye_array(len(room))],
                [at, -together, None, None],
                [
                    csr_array(np.array([-cut.weights for cut in cuts]).reshape(-1, n)),
                    None,
                    None,
                    None,
                ],
            ]
        )
        upper = np.r_[
            np.ones(len(decisions)),
            limit[finite] / money,
            100 * room - 1e-6,
            np.zeros(at.shape[0]),
            [-cut.least for cut in cuts],
        ]
        lower = np.full(len(upper), -np.inf)
        lower[: len(decisions)][self.required[decisions]] = 1
        dear = (
            TARGET_PRICE
            * (schedule.cost[schedule.renewal[schedule.renewal >= 0]].sum() / money + 1)
            / 100
        )
        cost = (
            np.r_[own.cost - self.bonus - meets @ site_cost, site_cost] / money * (not least_budget)
        )
        cost = np.r_[
            cost,
            np.full(over.shape[1], 1 if least_budget else min(dear * BUDGET_PRICE, 1e9)),
            np.full(len(room), dear),
        ]
        least = np.zeros(len(cost))
        least[:n] = 0 if taken is None else taken
        highs = _highs(cost, least, n + len(year), csc_array(matrix), lower, upper)
        if whole:
            highs.changeColsIntegrality(n, np.arange(n, dtype=np.int32), np.ones(n, np.uint8))
            options = MILP_OPTIONS | {"mip_abs_gap": max(gap / money, 1e-7), "mip_max_nodes": nodes}
            for name, value in (options | {"mip_heuristic_run_rens": True}).items():
                highs.setOptionValue(name, value)
        highs.run()
        found = highs.getSolution()
        if not found.value_valid or highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        values, duals = np.array(found.col_value), -np.array(found.row_dual)[len(decisions) :]
        prices = np.zeros(len(limit))
        prices[finite] = duals[: len(finite)]
        return Solved(
            values[:n],
            float(cost @ values) * money,
            prices,
            duals[len(finite) :][: len(room)] * 100 * money,
            float(values[n + len(year) :][: over.shape[1]].sum() * money),
        )


def _highs(
    cost: np.ndarray,
    least: np.ndarray,
    shares: int,
    matrix: csc_array,
    lower: np.ndarray,
    upper: np.ndarray,
) -> highspy.Highs:
    """The first columns are shares, and the rest are slacks. One thread, so that a run repeats."""
    lp, highs = highspy.HighsLp(), highspy.Highs()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_ = cost, least
    lp.col_upper_ = np.where(np.arange(len(cost)) < shares, 1, np.inf)
    lp.row_lower_, lp.row_upper_ = lower, upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.passModel(lp)
    return highs
