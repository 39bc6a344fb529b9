"""The linear programme over a prediction: at most one new option for each decision.

Rows are added when a solution would break them, and columns when their reduced cost is negative,
to one HiGHS model that stays warm. Every limit has a costly slack, so that a start which breaks
the limits is repaired rather than refused.
"""

from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from rehab.search.guided.prediction import Prediction, Watch
from rehab.search.guided.widening import widening_rows
from rehab.search.highs import new_highs, run
from rehab.search.options import first_least
from rehab.search.tolerances import TINY


@dataclass(frozen=True)
class LinearProgrammeParams:
    """The size limits and the penalties of the programme. Costs are in steps between options."""

    most_rows: int = 600
    """With so many limits watched, no more are added."""
    most_rounds: int = 25
    """The rounds of adding rows and columns."""
    most_integer_rounds: int = 3
    """The rounds of adding rows to the MILP."""
    most_pivots: int = 20_000
    """The simplex iterations in one solve."""
    first_columns: int = 1500
    """The columns that the model starts with, and the most that a round adds."""
    mending_charge: int = 3
    """When mending, what a change that saves money costs on top of its saving."""
    penalty_factor: int = 20
    """A slack's price, over the largest cost times the root of the number of decisions."""
    penalty_range: tuple[float, float] = (1e3, 1e7)
    """The least and the most that this price may be."""
    overspending_factor: float = 1e3
    """The price of a budget's slack, as a multiple of a limit's."""
    trace: float = 1e-3
    """A smaller share of a column is ignored in rounding up."""


PARAMS = LinearProgrammeParams()


NEGLIGIBLE = 1e-7
"""A smaller coefficient or share is taken as zero."""
COST_TOLERANCE = 1e-6
"""In steps: the least gain for which a column enters, and what is kept back from a budget."""
MISS_TOLERANCE = 1e-5
"""A smaller predicted miss, in metres, is taken as none."""
TAKEN = 0.5
"""A column with a larger share than this is taken."""
_INF = highspy.kHighsInf
MILP_OPTIONS: dict[str, bool | float | str] = {
    "presolve": "on",
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-3,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}


class LimitRows(NamedTuple):
    """Constraints of the form `rows @ share <= room`."""

    rows: np.ndarray
    room: np.ndarray
    price: np.ndarray
    """Of the slack; infinite for a row that has none."""


def _highs() -> highspy.Highs:
    """Return a HiGHS model with one thread and no time limit, so that a seeded search repeats exactly."""
    highs = new_highs()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_iteration_limit", PARAMS.most_pivots)
    return highs


def _packed(matrix: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Return a dense matrix's rows as HiGHS takes them: the count of cells, row starts, columns and values."""
    row, column = np.nonzero(np.abs(matrix) > NEGLIGIBLE)
    starts = np.searchsorted(row, np.arange(len(matrix)))
    return len(row), starts.astype(np.int32), column.astype(np.int32), matrix[row, column]


class LinearProgramme:
    """The cheapest shares of a prediction's columns that keep its limits. It is solved when it is made.

    Costs are in units of the problem's usual step between options.
    """

    def __init__(
        self,
        prediction: Prediction,
        radius: float,
        duals: dict[Watch, float],
        mending: bool = False,
        miss_price: float = np.inf,
    ) -> None:
        """Build and solve the programme.

        `radius` caps the sum of `Prediction.flow_change` over the columns taken. `duals` are those of
        an earlier programme, whose limits are watched from the start. When `mending`, a saving counts
        as a cost, so that no more is changed than must be. `miss_price` is the most that it pays to
        meet a limit by a metre more.
        """
        self.prediction = prediction
        problem = prediction.problem
        moves = prediction.moves
        self.cost = prediction.cost / problem.step
        if mending:
            self.cost = np.where(self.cost > 0, self.cost, PARAMS.mending_charge - self.cost)
        largest_cost = np.abs(self.cost).max(initial=1)
        penalty = PARAMS.penalty_factor * largest_cost * np.sqrt(len(problem.options.count))
        self.penalty = float(np.clip(penalty, *PARAMS.penalty_range))
        """The price of a slack: more than any choice of options could save."""
        self.miss_price = min(self.penalty, miss_price / problem.step)
        prediction.forget()
        prediction.watch(list(duals))
        prediction.watch(prediction.broken(None))
        self.widening_rows, self.widening_room = widening_rows(prediction)
        self.fixed = self._fixed_rows(radius)
        self.share = np.zeros(len(moves))
        """The solution: how much of each column is taken, from 0 to 1."""
        guessed_duals = np.array([duals.get(watch, 0.0) for watch in prediction.watched])
        self.reduced = self.cost + guessed_duals @ prediction.rows
        """The reduced cost of each column."""
        self.duals: dict[Watch, float] = {}
        """What a metre more room at each binding limit would save, in steps."""
        self._begin(self._first_columns(), np.arange(len(prediction.watched)))
        self._solve_relaxation()
        self.bound = prediction.trial.objective + float(self.cost @ self.share) * problem.step
        """The objective if pipes could take fractions of options."""
        self.unmet = self.predicted_miss(self.share)
        """The largest miss that even fractions of options leave, in metres."""
        self.price = sum(self.duals.values()) * problem.step
        """What a metre more at every binding limit would cost."""

    def _first_columns(self) -> np.ndarray:
        """Return every column, or the most promising if there are many."""
        moves = self.prediction.moves
        if len(moves) <= PARAMS.first_columns:
            return np.arange(len(moves))
        gaining = len(np.unique(moves.decision[self.reduced < 0]))
        return self._most_promising(self.reduced, np.inf, max(PARAMS.first_columns, gaining))

    def _fixed_rows(self, radius: float) -> LimitRows:
        """Return the rows of the trust region and of the budgets."""
        prediction = self.prediction
        problem = prediction.problem
        moves = prediction.moves
        rows = []
        room = []
        price = []
        if np.isfinite(radius):
            rows.append(prediction.flow_change)
            room.append(radius)
            price.append(_INF)
        if budget := problem.budget:
            left = budget.limit - budget.spent(problem.options.first + prediction.trial.design)
            # Only a design that is over budget already may stay so, at a price.
            slack_price = _INF if (left >= 0).all() else PARAMS.overspending_factor * self.penalty
            for period in np.flatnonzero(np.isfinite(left)).tolist():
                spend = budget.counted_in(period) / problem.step
                kept_back = COST_TOLERANCE if left[period] > 0 else 0.0
                rows.append(spend[moves.option] - spend[moves.current])
                room.append(left[period] / problem.step - kept_back)
                price.append(slack_price)
        matrix = np.array(rows).reshape(len(room), len(moves))
        return LimitRows(matrix, np.array(room), np.array(price))

    def _begin(self, columns: np.ndarray, watches: np.ndarray) -> None:
        """Start a new model. Its rows: one for each decision, the monotone rule, the fixed, the watched."""
        self._highs = highs = _highs()
        decisions = len(self.prediction.problem.options.count)
        allowed = self.widening_room
        upper = np.concatenate([np.ones(decisions), allowed])
        no_cells = _packed(np.zeros((len(upper), 0)))
        highs.addRows(len(upper), np.full(len(upper), -_INF), upper, *no_cells)
        self._sparse_rows = len(upper)
        self._columns = np.zeros(0, int)  # for each of HiGHS's: our column, or -1 for a slack
        self._watches = np.zeros(0, int)
        broken = np.flatnonzero(allowed < 0)
        self._add_slacks(decisions + broken, np.full(len(broken), self.penalty))
        self._add_rows(*self.fixed)
        self._add_watches(watches)
        self._add_columns(columns)

    def _add_slacks(self, rows: np.ndarray, price: np.ndarray) -> None:
        """Let each of these rows be broken, at a price."""
        count = len(rows)
        starts = np.arange(count, dtype=np.int32)
        self._highs.addCols(
            count,
            price,
            np.zeros(count),
            np.full(count, _INF),
            count,
            starts,
            rows.astype(np.int32),
            -np.ones(count),
        )
        self._columns = np.concatenate([self._columns, np.full(count, -1)])

    def _add_rows(self, rows: np.ndarray, room: np.ndarray, price: np.ndarray) -> None:
        first = self._highs.getNumRow()
        held = rows[:, self._columns] * (self._columns >= 0)
        self._highs.addRows(len(room), np.full(len(room), -_INF), room, *_packed(held))
        elastic = np.flatnonzero(price < _INF)
        self._add_slacks(first + elastic, price[elastic])

    def _add_watches(self, watches: np.ndarray) -> None:
        prediction = self.prediction
        problem = self.prediction.problem
        price = np.where(
            prediction.hard[watches], self.miss_price, problem.soft_price / problem.step
        )
        self._add_rows(prediction.rows[watches], prediction.room[watches], price)
        self._watches = np.concatenate([self._watches, watches])

    def _add_columns(self, columns: np.ndarray) -> None:
        count = len(columns)
        decision = self.prediction.moves.decision[columns]
        dense = np.concatenate(
            [self.fixed.rows[:, columns], self.prediction.rows[:, columns][self._watches]]
        ).T
        column, row = np.nonzero(np.abs(dense) > NEGLIGIBLE)
        cells = [
            (np.arange(count), decision, np.ones(count)),
            (column, row + self._sparse_rows, dense[column, row]),
        ]
        if len(self.widening_room):
            rule = self.widening_rows[:, columns].tocoo()
            cells.append(
                (rule.col, rule.row + self._sparse_rows - len(self.widening_room), rule.data)
            )
        column, row, value = map(np.concatenate, zip(*cells, strict=True))
        order = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[order], np.arange(count)).astype(np.int32)
        self._highs.addCols(
            count,
            self.cost[columns],
            np.zeros(count),
            np.ones(count),
            len(row),
            starts,
            row[order].astype(np.int32),
            value[order],
        )
        self._columns = np.concatenate([self._columns, columns])

    def _most_promising(self, reduced: np.ndarray, below: float, most: int) -> np.ndarray:
        """Return the `most` best of each decision's best two columns with a reduced cost `below` a value."""
        left = np.flatnonzero(reduced < below)
        chosen = []
        for _ in range(2):
            best = first_least(reduced[left], self.prediction.moves.decision[left])
            chosen.append(left[best])
            left = np.delete(left, best)
        order = np.sort(np.concatenate(chosen))
        return np.sort(order[np.argsort(reduced[order], kind="stable")[:most]])

    def _run(self) -> bool:
        """Solve the model and set `share`. Return False if there is no solution."""
        run(self._highs)
        solution = self._highs.getSolution()
        infeasible = self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        if infeasible or not solution.value_valid:
            return False
        values = np.array(solution.col_value)
        is_move = self._columns >= 0
        self.share = np.zeros(len(self.cost))
        self.share[self._columns[is_move]] = values[is_move] * (values[is_move] > NEGLIGIBLE)
        return True

    def _watch_more(self) -> bool:
        """Add rows for the limits that `share` breaks, and return whether any was added."""
        prediction = self.prediction
        known = len(self.prediction.watched)
        if known >= PARAMS.most_rows:
            return False
        if broken := prediction.broken(self.share):
            prediction.watch(broken)
            self._add_watches(np.arange(known, len(prediction.watched)))
        return len(prediction.watched) > known

    def _solve_relaxation(self) -> None:
        """Solve, add the columns that would gain and the rows that are broken, and repeat."""
        for attempt in range(PARAMS.most_rounds):
            if not self._run():
                break
            self._read_duals()
            outside = self.reduced.copy()
            outside[self._columns[self._columns >= 0]] = 0
            entering = self._most_promising(outside, -COST_TOLERANCE, PARAMS.first_columns)
            if len(entering):
                self._add_columns(entering)
            if attempt == PARAMS.most_rounds - 1:
                break
            added_rows = self._watch_more()
            if not added_rows and not len(entering):
                break

    def _read_duals(self) -> None:
        """Set `duals` and `reduced` from the last solve."""
        prediction = self.prediction
        decisions = len(prediction.problem.options.count)
        row_duals = -np.array(self._highs.getSolution().row_dual)
        block_ends = np.cumsum([decisions, len(self.widening_room), len(self.fixed.room)])
        of_decisions, of_widening, of_fixed, of_watched = np.split(row_duals, block_ends)
        binding = np.flatnonzero(of_watched > TINY)
        self.duals = {prediction.watched[row]: float(of_watched[row]) for row in binding}
        self.reduced = (
            self.cost
            + of_decisions[prediction.moves.decision]
            + of_fixed @ self.fixed.rows
            + of_watched @ prediction.rows
        )
        if len(of_widening):
            self.reduced += of_widening @ self.widening_rows

    def predicted_miss(self, share: np.ndarray) -> float:
        """Return the largest miss of a watched hard limit with these shares, in metres."""
        prediction = self.prediction
        misses = prediction.rows @ share - prediction.room
        miss = float(misses[prediction.hard].max(initial=0))
        return miss if miss > MISS_TOLERANCE else 0.0

    def rounded(self) -> np.ndarray:
        """Return whole shares, in which each decision takes its largest. The next step mends what that breaks."""
        decision = self.prediction.moves.decision
        used = np.flatnonzero(self.share)
        used = used[np.lexsort((-self.share[used], decision[used]))]
        best = used[np.unique(decision[used], return_index=True)[1]]
        stays = 1 - np.bincount(decision, self.share)[decision[best]]
        share = np.zeros(len(self.cost))
        share[best[self.share[best] >= stays]] = 1
        return share

    def rounded_up(self) -> np.ndarray:
        """Return whole shares, in which each decision takes the strongest upgrade that has more than a trace.

        One threshold for all keeps a feeder as wide as what it feeds.
        """
        moves = self.prediction.moves
        share = self.rounded()
        used = np.flatnonzero((self.share > PARAMS.trace) & (moves.option > moves.current))[::-1]
        strongest = used[np.unique(moves.decision[used], return_index=True)[1]]
        share[np.isin(moves.decision, moves.decision[strongest])] = 0
        share[strongest] = 1
        return share

    def solve_integer(self, chosen: np.ndarray, nodes: int, cutoff: float) -> np.ndarray | None:
        """Solve the MILP over the `chosen` columns. Return whole shares, or None if it finds none.

        Branches that cannot beat `cutoff` are pruned, but HiGHS may still return shares that cost more.
        """
        prediction = self.prediction
        relaxed = self.share
        self._begin(chosen, np.arange(len(prediction.watched)))
        highs = self._highs
        of_moves = np.flatnonzero(self._columns >= 0).astype(np.int32)
        highs.changeColsIntegrality(len(of_moves), of_moves, np.ones(len(of_moves), np.uint8))
        for name, value in MILP_OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("mip_max_nodes", nodes)
        if np.isfinite(cutoff):
            highs.setOptionValue(
                "objective_bound", (cutoff - prediction.trial.objective) / prediction.problem.step
            )
        whole = None
        for _ in range(PARAMS.most_integer_rounds):
            whole = self.share.round() if self._run() else None
            if whole is None or not self._watch_more():
                break
        self.share = relaxed
        return whole

    def design(self, share: np.ndarray) -> np.ndarray:
        """Return the design that these whole shares make of the current one."""
        moves = self.prediction.moves
        design = self.prediction.trial.design.copy()
        taken = share > TAKEN
        design[moves.decision[taken]] = moves.level[taken]
        return design
