"""What every nearby option would do to every limit, predicted from one solved design."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.linear.headloss import Conduits
from rehab.hydraulics.linear.sensitivity import Change, Sensitivity, friction_of
from rehab.hydraulics.standards.limits import AT_NODES, METRES, SIGN, TOLERANCE, measured
from rehab.hydraulics.standards.loading import Load
from rehab.search.problem import Problem, Trial
from rehab.search.sketch import JudgedState

ROWS_AT_ONCE = 12
MOST_CANDIDATES = 250_000
STEEPEST = 1e5  # metres: a larger effect would only cost the programme its precision


class Watch(NamedTuple):
    """One limit at one junction or pipe, in one of the design's solutions."""

    load: Load
    step: int
    kind: str
    element: int


Watched = dict[tuple[Load, int, str], list[int]]
"""The elements that are watched, by load, step and kind of limit."""


class Moves:
    """The options within reach of a design. Each is a column of the linear programme."""

    def __init__(
        self, problem: Problem, design: np.ndarray, reach: int, pinned: np.ndarray
    ) -> None:
        options = problem.options
        distance = np.abs(options.level - design[options.decision])
        free = (distance > 0) & ~pinned[options.decision]
        while reach > 1 and (free & (distance <= reach)).sum() > MOST_CANDIDATES:
            reach = min(reach, int(options.count.max())) // 2
        self.option = np.flatnonzero(free & (distance <= reach))
        self.decision = options.decision[self.option]
        self.level = options.level[self.option]
        self.current = (options.first + design)[self.decision]
        self.entry = options.entries(self.option)
        self.pipe = options.pipe[self.entry]
        self.column = np.searchsorted(self.option, options.option[self.entry])
        self._tied = options.tied
        self._problem = problem
        self._conduits: dict[int, Conduits] = {}
        self._taken: tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]] | None = None

    def conduits(self, stage: int) -> Conduits:
        """What each entry's pipe would be at this stage."""
        if stage not in self._conduits:
            network = self._problem.model.network
            self._conduits[stage] = Conduits(
                friction_of(self._problem.model),
                network.length[self.pipe],
                self._problem.stages[stage].entries.take(self.entry),
                network.minor_loss[self.pipe],
            )
        return self._conduits[stage]

    def __len__(self) -> int:
        return len(self.option)

    def taken(self, share: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The entries that have a share, their pipes and their shares. Every outlook asks the same."""
        if self._taken is None or self._taken[0] is not share:
            entries = np.flatnonzero(share[self.column])
            self._taken = share, (entries, self.pipe[entries], share[self.column[entries]])
        return self._taken[1]

    def by_column(self, by_entry: np.ndarray) -> np.ndarray:
        """Sums over tied pipes, along the last axis."""
        if not self._tied:
            return by_entry
        return np.add.reduceat(
            by_entry, np.searchsorted(self.column, np.arange(len(self))), axis=-1
        )


class Outlook:
    """The prediction for one solution."""

    def __init__(
        self, problem: Problem, moves: Moves, judged: JudgedState, inflows: "Inflows | None"
    ) -> None:
        self.problem = problem
        self.moves = moves
        self.inflows = inflows
        self.load, _, self.excess, self.step, self.drift = judged
        self.solution = judged.solution

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return self.problem.sensitivity(self.solution)

    def _change(self, at: np.ndarray | slice) -> Change:
        options = self.moves.conduits(self.load.stage)
        return self.sensitivity.change_to(self.moves.pipe[at], options, at)

    @cached_property
    def change(self) -> Change:
        return self._change(slice(None))

    def _speeds(
        self, kind: str, change: Change, at: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """What options do to their own pipes' velocity, and the velocity that a unit of flow adds."""
        now = np.nan_to_num(measured(kind, self.solution))
        fastest, slowest = change.speeds(self.moves.conduits(self.load.stage).pipes.take(at))
        own = (fastest if kind == "max_velocity" else slowest) - now[self.moves.pipe[at]]
        return own, now / self.sensitivity.flow

    def rows(self, kind: str, elements: np.ndarray) -> np.ndarray:
        """For each element, how each column changes its excess, in metres."""
        pipe = self.moves.pipe
        change = self.change
        if kind in AT_NODES:
            effect = self.sensitivity.head_rows(elements)[:, pipe] * change.loss
        else:
            own, per_flow = self._speeds(kind, change)
            effect = (self.sensitivity.flow_rows(elements) * per_flow[elements, None])[
                :, pipe
            ] * change.loss
            effect += (elements[:, None] == pipe) * own
        effect = self.moves.by_column(effect)
        if kind in AT_NODES and self.inflows and self.drift and self.drift.head is not None:
            effect += (self.drift.head[elements] @ self.drift.level) @ self.inflows.rows
        return effect * (SIGN[kind] * METRES[kind])

    def predict(self, share: np.ndarray) -> dict[str, np.ndarray]:
        """Every excess if each column is taken to this extent."""
        at, pipe, part = self.moves.taken(share)
        size = len(self.sensitivity.flow)
        change = (
            Change(*(v[at] for v in self.change)) if "change" in vars(self) else self._change(at)
        )
        loss = np.bincount(pipe, part * change.loss, size)
        heads = self.sensitivity.head_response(loss)
        flows = None
        if any(kind not in AT_NODES for kind in self.kinds):
            flows = self.sensitivity.flow_response(loss, heads)
        if self.inflows and self.drift and self.drift.head is not None:
            heads = heads + self.drift.head @ (self.drift.level @ self.inflows.gained(share))
        found = {}
        for kind in self.kinds:
            shift = heads
            if flows is not None and kind not in AT_NODES:
                own, per_flow = self._speeds(kind, change, at)
                shift = np.bincount(pipe, part * own, size) + per_flow * (
                    flows + self.sensitivity.relief * loss
                )
            found[kind] = self.excess[kind] + SIGN[kind] * shift
        return found

    @cached_property
    def kinds(self) -> list[str]:
        """Those that get rows. Soft velocities only price a pipe's own options."""
        soft = self.problem.standard.soft
        return [k for k in self.excess if k in AT_NODES or (k in SIGN and k not in soft)]

    def soft_velocity_misses(self) -> np.ndarray | float:
        total: np.ndarray | float = 0.0
        for kind in self.problem.standard.soft.intersection(self.excess).difference(AT_NODES):
            now = self.excess[kind][self.moves.pipe]
            then = now + SIGN[kind] * self._speeds(kind, self.change)[0]
            total = total + METRES[kind] * self.moves.by_column(then.clip(0) - now.clip(0))
        return total

    def worst(self, excess: dict[str, np.ndarray], known: Watched) -> list[tuple[float, Watch]]:
        """The limits broken most. Of neighbouring junctions only the worse, which covers the other."""
        network = self.solution.network
        found = []
        for kind in self.kinds:
            beyond = excess[kind] > TOLERANCE / 2
            beyond[known.get((self.load, self.step, kind), [])] = False
            if not beyond.any():
                continue
            fresh = np.where(beyond, excess[kind], -np.inf)
            if kind in AT_NODES:
                at_node = np.append(fresh, np.full(len(network.node_ids) - len(fresh), -np.inf))
                a = at_node[network.start]
                b = at_node[network.end]
                at_node[np.where(a < b, network.start, network.end)] = -np.inf
                fresh = at_node if np.isfinite(at_node.max()) else fresh
            broken = np.flatnonzero(np.isfinite(fresh))
            for at in broken[np.argsort(-fresh[broken], kind="stable")[:ROWS_AT_ONCE]].tolist():
                found.append((fresh[at] * METRES[kind], Watch(self.load, self.step, kind, at)))
        return found


class Inflows:
    """What each column does to the inflow of each tank, at each moment of a sketched run."""

    def __init__(self) -> None:
        self.outlooks: list[Outlook] = []
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    @cached_property
    def rows(self) -> np.ndarray:
        moves = self.outlooks[0].moves
        by_entry = [
            o.sensitivity.inflow_rows()[:, moves.pipe] * o.change.loss for o in self.outlooks
        ]
        return moves.by_column(np.concatenate(by_entry))

    def gained(self, share: np.ndarray) -> np.ndarray:
        if self._last is None or self._last[0] is not share:
            used = np.flatnonzero(share)
            self._last = share, self.rows[:, used] @ share[used]
        return self._last[1]


class TankOutlook(Outlook):
    """The prediction for the tank levels of a sketched run. Its elements are checkpoints."""

    def rows(self, kind: str, elements: np.ndarray) -> np.ndarray:
        assert self.drift and self.inflows
        return np.asarray(-self.drift.level[elements] @ self.inflows.rows)

    def predict(self, share: np.ndarray) -> dict[str, np.ndarray]:
        assert self.drift and self.inflows
        rise = self.drift.level @ self.inflows.gained(share)
        return {kind: excess - rise for kind, excess in self.excess.items()}


class Prediction:
    """The outlooks of all a design's solutions, and the limits being watched."""

    def __init__(self, problem: Problem, trial: Trial, reach: int, pinned: np.ndarray) -> None:
        self.problem = problem
        self.trial = trial
        self.moves = moves = Moves(problem, trial.design, reach, pinned)
        self.outlooks: dict[tuple[Load, int], Outlook] = {}
        sketches: dict[tuple[Load, tuple[int, ...]], Inflows] = defaultdict(Inflows)
        for judged in trial.states:
            inflows = sketches[judged.load, judged.drift.steps] if judged.drift else None
            kind = TankOutlook if "tank_level" in judged.excess else Outlook
            self.outlooks[judged.load, judged.step] = kind(problem, moves, judged, inflows)
        for (load, steps), inflows in sketches.items():
            inflows.outlooks = [self.outlooks[load, step] for step in steps]
        self.cost = problem.weight[moves.option] - problem.weight[moves.current]
        for outlook in self.outlooks.values():
            self.cost = self.cost + problem.soft_price * outlook.soft_velocity_misses()
        self.forget()

    def forget(self) -> None:
        """Watch nothing, so that a step does not depend on whether one was tried here before."""
        self.watched: list[Watch] = []
        self.room = np.zeros(0)
        self.rows = np.zeros((0, len(self.moves)))
        vars(self).pop("flow_change", None)

    @property
    def hard(self) -> np.ndarray:
        return np.array(
            [watch.kind not in self.problem.standard.soft for watch in self.watched], bool
        )

    def watch(self, watches: list[Watch]) -> None:
        groups: dict[tuple[Load, int, str], list[int]] = {}
        for load, step, kind, element in watches:
            outlook = self.outlooks.get((load, step))
            excess = outlook.excess.get(kind, ()) if outlook else ()
            if element < len(excess) and np.isfinite(excess[element]):
                groups.setdefault((load, step, kind), []).append(element)
        rows = [self.rows]
        room = [self.room]
        for (load, step, kind), elements in groups.items():
            outlook = self.outlooks[load, step]
            rows.append(outlook.rows(kind, np.array(elements)).clip(-STEEPEST, STEEPEST))
            left = (TOLERANCE / 2 - outlook.excess[kind][elements]) * METRES[kind]
            room.append(left.clip(-STEEPEST, STEEPEST))
            self.watched += [Watch(load, step, kind, element) for element in elements]
        self.rows = np.concatenate(rows)
        self.room = np.concatenate(room)

    def broken(self, share: np.ndarray | None) -> list[Watch]:
        """Limits not yet watched that these shares of the columns would break, tightest first."""
        known: Watched = defaultdict(list)
        for load, step, kind, element in self.watched:
            known[load, step, kind].append(element)
        found = []
        for outlook in self.outlooks.values():
            found += outlook.worst(
                outlook.excess if share is None else outlook.predict(share), known
            )
        return [watch for _, watch in sorted(found, reverse=True)[: 3 * ROWS_AT_ONCE]]

    @cached_property
    def flow_change(self) -> np.ndarray:
        """How far each column shifts its pipe's flow, from 0 (a branch: exact) to 1."""
        watched = {watch[:2] for watch in self.watched} or set(list(self.outlooks)[:1])
        most = np.zeros(len(self.moves.entry))
        outlooks = [self.outlooks[key] for key in sorted(watched)]
        for tanks in [o for o in outlooks if isinstance(o, TankOutlook) and o.inflows]:
            outlooks += tanks.inflows.outlooks if tanks.inflows else []
        for outlook in dict.fromkeys(outlooks):
            flow = outlook.sensitivity.flow[self.moves.pipe] + 0.02 * np.median(
                outlook.sensitivity.flow
            )
            shift = np.abs(outlook.change.flow)
            most = np.maximum(most, shift / (flow + outlook.change.flow.clip(0)))
        return self.moves.by_column(most)
