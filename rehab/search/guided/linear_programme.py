"""The linear programme over a prediction: at most one new option for each decision.

Rows are added when a solution would break them, and columns when their reduced cost is negative,
to one HiGHS model that stays warm. Every limit has a costly slack, so that a start which breaks
the limits is repaired rather than refused.
"""

from typing import NamedTuple

import highspy
import numpy as np

from rehab.search.guided.prediction import Prediction, Watch
from rehab.search.guided.widening import widening_rows
from rehab.search.highs import new_highs, run
from rehab.search.options import first_least

MOST_ROWS = 600
MOST_ROUNDS = 25
MOST_PIVOTS = 20_000
FIRST_COLUMNS = 1500
NEGLIGIBLE = 1e-7
TRACE = 1e-3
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
    rows: np.ndarray
    room: np.ndarray
    price: np.ndarray
    """Of the slack; infinite for a row that has none."""


def _highs() -> highspy.Highs:
    """One thread and no time limit, so that a seeded search repeats exactly."""
    highs = new_highs()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_iteration_limit", MOST_PIVOTS)
    return highs


def _packed(matrix: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """A dense matrix's rows, as HiGHS takes them."""
    row, column = np.nonzero(np.abs(matrix) > NEGLIGIBLE)
    starts = np.searchsorted(row, np.arange(len(matrix)))
    return len(row), starts.astype(np.int32), column.astype(np.int32), matrix[row, column]


class LinearProgramme:
    """Costs are in units of the problem's usual step between options."""

    def __init__(
        self,
        prediction: Prediction,
        radius: float,
        duals: dict[Watch, float],
        mending: bool = False,
        miss_price: float = np.inf,
    ) -> None:
        """When mending, a saving counts as a cost, so that no more is changed than must be.

        `miss_price` is the most that it pays to meet a limit by a metre more.
        """
        self.prediction = prediction
        problem = prediction.problem
        moves = prediction.moves
        self.cost = prediction.cost / problem.step
        if mending:
            self.cost = np.where(self.cost > 0, self.cost, 3 - self.cost)
        self.dear = float(
            np.clip(
                20 * np.abs(self.cost).max(initial=1) * np.sqrt(len(problem.options.count)),
                1e3,
                1e7,
            )
        )
        self.miss_price = min(self.dear, miss_price / problem.step)
        prediction.forget()
        prediction.watch(list(duals))
        prediction.watch(prediction.broken(None))
        self.widening = widening_rows(prediction)
        self.fixed = self._fixed_rows(radius)
        self.share = np.zeros(len(moves))
        guess = np.array([duals.get(watch, 0.0) for watch in prediction.watched])
        self.reduced = self.cost + guess @ prediction.rows
        first = np.arange(len(moves))
        if len(moves) > FIRST_COLUMNS:
            gaining = len(np.unique(moves.decision[self.reduced < 0]))
            first = self._most_promising(self.reduced, np.inf, max(FIRST_COLUMNS, gaining))
        self._begin(first, np.arange(len(prediction.watched)))
        self._relax()

    def _fixed_rows(self, radius: float) -> LimitRows:
        """The trust region and the budgets."""
        prediction = self.prediction
        moves = self.prediction.moves
        rows = []
        room = []
        price = []
        if np.isfinite(radius):
            rows = [prediction.flow_change]
            room = [radius]
            price = [_INF]
        if budget := prediction.problem.budget:
            options = prediction.problem.options.first + prediction.trial.design
            left = budget.limit - budget.spent(options)
            for period in np.flatnonzero(np.isfinite(left)).tolist():
                spend = budget.counted_in(period) / prediction.problem.step
                rows.append(spend[moves.option] - spend[moves.current])
                room.append(left[period] / prediction.problem.step - 1e-6 * (left[period] > 0))
                price.append(_INF if (left >= 0).all() else 1e3 * self.dear)
        return LimitRows(
            np.array(rows).reshape(len(room), len(moves)), np.array(room), np.array(price)
        )

    def _begin(self, columns: np.ndarray, watches: np.ndarray) -> None:
        """A new model. Its rows: one for each decision, the monotone rule, the fixed, the watched."""
        self._highs = highs = _highs()
        decisions = len(self.prediction.problem.options.count)
        allowed = self.widening[1]
        upper = np.concatenate([np.ones(decisions), allowed])
        highs.addRows(
            len(upper),
            np.full(len(upper), -_INF),
            upper,
            0,
            *_packed(np.zeros((len(upper), 0)))[1:],
        )
        self._sparse_rows = len(upper)
        self._columns = np.zeros(0, int)  # for each of HiGHS's: our column, or -1 for a slack
        self._watches = np.zeros(0, int)
        broken = np.flatnonzero(allowed < 0)
        self._add_slacks(decisions + broken, np.full(len(broken), self.dear))
        self._add_rows(*self.fixed)
        self._add_watches(watches)
        self._add_columns(columns)

    def _add_slacks(self, rows: np.ndarray, price: np.ndarray) -> None:
        n = len(rows)
        starts = np.arange(n, dtype=np.int32)
        self._highs.addCols(
            n, price, np.zeros(n), np.full(n, _INF), n, starts, rows.astype(np.int32), -np.ones(n)
        )
        self._columns = np.concatenate([self._columns, np.full(n, -1)])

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
        n = len(columns)
        decision = self.prediction.moves.decision[columns]
        dense = np.concatenate(
            [self.fixed.rows[:, columns], self.prediction.rows[:, columns][self._watches]]
        ).T
        column, row = np.nonzero(np.abs(dense) > NEGLIGIBLE)
        cells = [
            (np.arange(n), decision, np.ones(n)),
            (column, row + self._sparse_rows, dense[column, row]),
        ]
        if len(self.widening[1]):
            rule = self.widening[0][:, columns].tocoo()
            cells.append(
                (rule.col, rule.row + self._sparse_rows - len(self.widening[1]), rule.data)
            )
        column, row, value = map(np.concatenate, zip(*cells, strict=True))
        order = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[order], np.arange(n)).astype(np.int32)
        self._highs.addCols(
            n,
            self.cost[columns],
            np.zeros(n),
            np.ones(n),
            len(row),
            starts,
            row[order].astype(np.int32),
            value[order],
        )
        self._columns = np.concatenate([self._columns, columns])

    def _most_promising(self, reduced: np.ndarray, below: float, most: int) -> np.ndarray:
        """Each decision's best two columns, and the best of those."""
        left = np.flatnonzero(reduced < below)
        chosen = []
        for _ in range(2):
            best = first_least(reduced[left], self.prediction.moves.decision[left])
            chosen.append(left[best])
            left = np.delete(left, best)
        order = np.sort(np.concatenate(chosen))
        return np.sort(order[np.argsort(reduced[order], kind="stable")[:most]])

    def _run(self) -> bool:
        run(self._highs)
        solution = self._highs.getSolution()
        if (
            not solution.value_valid
            or self._highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        ):
            return False
        values = np.array(solution.col_value)
        ours = self._columns >= 0
        self.share = np.zeros(len(self.cost))
        self.share[self._columns[ours]] = values[ours] * (values[ours] > 1e-7)
        return True

    def _watch_more(self) -> bool:
        prediction = self.prediction
        known = len(self.prediction.watched)
        if known < MOST_ROWS and (broken := prediction.broken(self.share)):
            prediction.watch(broken)
            self._add_watches(np.arange(known, len(prediction.watched)))
        return len(prediction.watched) > known

    def _relax(self) -> None:
        prediction = self.prediction
        decisions = len(self.prediction.problem.options.count)
        self.duals: dict[Watch, float] = {}
        for attempt in range(MOST_ROUNDS):
            if not self._run():
                break
            dual = -np.array(self._highs.getSolution().row_dual)
            own, rule, fixed, watched = np.split(
                dual, np.cumsum([decisions, len(self.widening[1]), len(self.fixed.room)])
            )
            self.duals = {
                prediction.watched[at]: float(watched[at]) for at in np.flatnonzero(watched > 1e-9)
            }
            self.reduced = (
                self.cost
                + own[prediction.moves.decision]
                + fixed @ self.fixed.rows
                + watched @ prediction.rows
            )
            if len(rule):
                self.reduced += rule @ self.widening[0]
            outside = self.reduced.copy()
            outside[self._columns[self._columns >= 0]] = 0
            if len(entering := self._most_promising(outside, -1e-6, FIRST_COLUMNS)):
                self._add_columns(entering)
            if attempt == MOST_ROUNDS - 1 or (not self._watch_more() and not len(entering)):
                break
        step = prediction.problem.step
        self.bound = prediction.trial.objective + float(self.cost @ self.share) * step
        """The objective if pipes could take fractions of options."""
        self.unmet = self.predicted_miss(self.share)
        self.price = sum(self.duals.values()) * step
        """What a metre more at every binding limit would cost."""

    def predicted_miss(self, share: np.ndarray) -> float:
        prediction = self.prediction
        miss = float((prediction.rows @ share - prediction.room)[prediction.hard].max(initial=0))
        return miss if miss > 1e-5 else 0.0

    def rounded(self) -> np.ndarray:
        """Each decision takes its largest share. The next step mends what that breaks."""
        decision = self.prediction.moves.decision
        used = np.flatnonzero(self.share)
        used = used[np.lexsort((-self.share[used], decision[used]))]
        best = used[np.unique(decision[used], return_index=True)[1]]
        stays = 1 - np.bincount(decision, self.share)[decision[best]]
        share = np.zeros(len(self.cost))
        share[best[self.share[best] >= stays]] = 1
        return share

    def rounded_up(self) -> np.ndarray:
        """Each decision takes the strongest option that has more than a trace, if it is stronger.

        One threshold for all keeps a feeder as wide as what it feeds.
        """
        moves = self.prediction.moves
        share = self.rounded()
        used = np.flatnonzero((self.share > TRACE) & (moves.option > moves.current))[::-1]
        strongest = used[np.unique(moves.decision[used], return_index=True)[1]]
        share[np.isin(moves.decision, moves.decision[strongest])] = 0
        share[strongest] = 1
        return share

    def solve_integer(self, chosen: np.ndarray, nodes: int, cutoff: float) -> np.ndarray | None:
        """The MILP over these columns. None if it finds nothing below `cutoff`."""
        prediction = self.prediction
        relaxed = self.share
        self._begin(chosen, np.arange(len(prediction.watched)))
        highs = self._highs
        ours = np.flatnonzero(self._columns >= 0).astype(np.int32)
        highs.changeColsIntegrality(len(ours), ours, np.ones(len(ours), np.uint8))
        for name, value in MILP_OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("mip_max_nodes", nodes)
        if np.isfinite(cutoff):
            highs.setOptionValue(
                "objective_bound", (cutoff - prediction.trial.objective) / prediction.problem.step
            )
        found = None
        for _ in range(3):
            found = self.share.round() if self._run() else None
            if found is None or not self._watch_more():
                break
        self.share = relaxed
        return found

    def design(self, share: np.ndarray) -> np.ndarray:
        moves = self.prediction.moves
        design = self.prediction.trial.design.copy()
        design[moves.decision[share > 0.5]] = moves.level[share > 0.5]
        return design
