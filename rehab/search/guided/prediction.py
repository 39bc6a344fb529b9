"""What every nearby option would do to every limit, predicted from one solved design."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rehab.hydraulics.linear.headloss import Conduits
from rehab.hydraulics.linear.sensitivity import Change, Sensitivity, friction_of
from rehab.hydraulics.standards.limits import AT_NODES, METRES, SIGN, TOLERANCE, measured
from rehab.hydraulics.standards.loading import Load
from rehab.search.problem import Problem, Trial
from rehab.search.sketch import JudgedState


@dataclass(frozen=True)
class PredictionParams:
    """How much a prediction takes on at once."""

    rows_at_once: int = 12
    """The broken limits of one kind, in one solution, that are reported at a time."""
    rows_in_all: int = 36
    """The broken limits that are reported at a time over all solutions."""
    most_columns: int = 250_000
    """With more options within reach than this, the reach is halved."""
    steepest: float = 1e5
    """The largest effect kept, in metres. A larger one would only cost the programme its precision."""
    flow_floor: float = 0.02
    """The share of the median flow that is added to each pipe's, so that idle pipes do not seem upset."""


PARAMS = PredictionParams()


class Watch(NamedTuple):
    """One limit at one junction or pipe, in one of the design's solutions."""

    load: Load
    step: int
    kind: str
    element: int


Watched = dict[tuple[Load, int, str], list[int]]
"""The elements that are watched, by load, step and kind of limit."""


class Moves:
    """The options within reach of a design. Each is a column of the linear programme.

    `option`, `decision`, `level` and `current` (the option that it would replace) are by column.
    `entry`, `pipe` and `column` are by entry, since an option of tied pipes has several.
    """

    def __init__(
        self, problem: Problem, design: np.ndarray, reach: int, pinned: np.ndarray
    ) -> None:
        options = problem.options
        distance = np.abs(options.level - design[options.decision])
        free = (distance > 0) & ~pinned[options.decision]
        while reach > 1 and (free & (distance <= reach)).sum() > PARAMS.most_columns:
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
        """Return what each entry's pipe would be at this stage."""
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
        """Return the entries that have a share, their pipes and their shares.

        The last answer is kept, since every outlook asks with the same array.
        """
        if self._taken is None or self._taken[0] is not share:
            entries = np.flatnonzero(share[self.column])
            self._taken = share, (entries, self.pipe[entries], share[self.column[entries]])
        return self._taken[1]

    def by_column(self, by_entry: np.ndarray) -> np.ndarray:
        """Sum values by entry over each column's tied pipes, along the last axis."""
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
        """The network's equations, linearised about this solution."""
        return self.problem.sensitivity(self.solution)

    def _change(self, entries: np.ndarray | slice) -> Change:
        """Return what these entries of the moves do to their own pipes."""
        conduits = self.moves.conduits(self.load.stage)
        return self.sensitivity.change_to(self.moves.pipe[entries], conduits, entries)

    @cached_property
    def change(self) -> Change:
        """What every entry does to the loss and the flow of its own pipe."""
        return self._change(slice(None))

    def _change_of_some(self, entries: np.ndarray) -> Change:
        """Return `change` for these entries, without working it out for all if that is not yet done."""
        if "change" in vars(self):
            return Change(*(values[entries] for values in self.change))
        return self._change(entries)

    def _speeds(
        self, kind: str, change: Change, entries: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what each entry adds to its own pipe's velocity, and each pipe's velocity per flow."""
        velocity = np.nan_to_num(measured(kind, self.solution))
        fastest, slowest = change.speeds(self.moves.conduits(self.load.stage).pipes.take(entries))
        new_velocity = fastest if kind == "max_velocity" else slowest
        return new_velocity - velocity[self.moves.pipe[entries]], velocity / self.sensitivity.flow

    def rows(self, kind: str, elements: np.ndarray) -> np.ndarray:
        """Return how each column changes each element's excess: (elements, columns), in metres."""
        pipe = self.moves.pipe
        change = self.change
        if kind in AT_NODES:
            effect = self.sensitivity.head_rows(elements)[:, pipe] * change.loss
        else:
            direct, per_flow = self._speeds(kind, change)
            velocity_rows = self.sensitivity.flow_rows(elements) * per_flow[elements, None]
            effect = velocity_rows[:, pipe] * change.loss
            effect += (elements[:, None] == pipe) * direct
        effect = self.moves.by_column(effect)
        if kind in AT_NODES and self.inflows and self.drift and self.drift.head is not None:
            effect += (self.drift.head[elements] @ self.drift.level) @ self.inflows.rows
        return effect * (SIGN[kind] * METRES[kind])

    def predict(self, share: np.ndarray) -> dict[str, np.ndarray]:
        """Return every element's excess, by kind of limit, if each column is taken by its `share`."""
        entries, pipe, entry_share = self.moves.taken(share)
        size = len(self.sensitivity.flow)
        change = self._change_of_some(entries)
        loss = np.bincount(pipe, entry_share * change.loss, size)
        heads = self.sensitivity.head_response(loss)
        flows = None
        if not all(kind in AT_NODES for kind in self.kinds):
            flows = self.sensitivity.flow_response(loss, heads)
        if self.inflows and self.drift and self.drift.head is not None:
            heads = heads + self.drift.head @ (self.drift.level @ self.inflows.gained(share))
        predicted = {}
        for kind in self.kinds:
            shift = heads
            if flows is not None and kind not in AT_NODES:
                direct, per_flow = self._speeds(kind, change, entries)
                flow_from_others = flows + self.sensitivity.relief * loss
                shift = np.bincount(pipe, entry_share * direct, size) + per_flow * flow_from_others
            predicted[kind] = self.excess[kind] + SIGN[kind] * shift
        return predicted

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of limit that get rows. Soft velocities only price a pipe's own options."""
        soft = self.problem.standard.soft
        return [
            kind for kind in self.excess if kind in AT_NODES or (kind in SIGN and kind not in soft)
        ]

    def soft_velocity_misses(self) -> np.ndarray | float:
        """Return what each column adds to its own pipes' misses of soft velocity limits, in metres."""
        total: np.ndarray | float = 0.0
        for kind in self.problem.standard.soft.intersection(self.excess).difference(AT_NODES):
            now = self.excess[kind][self.moves.pipe]
            then = now + SIGN[kind] * self._speeds(kind, self.change)[0]
            total = total + METRES[kind] * self.moves.by_column(then.clip(0) - now.clip(0))
        return total

    def worst(self, excess: dict[str, np.ndarray], known: Watched) -> list[tuple[float, Watch]]:
        """Return the limits that `excess` breaks most, each with its miss in metres.

        Those that are `known` are left out.
        """
        worst = []
        for kind in self.kinds:
            beyond = excess[kind] > TOLERANCE / 2
            beyond[known.get((self.load, self.step, kind), [])] = False
            if not beyond.any():
                continue
            misses = np.where(beyond, excess[kind], -np.inf)
            if kind in AT_NODES:
                misses = self._local_peaks(misses)
            broken = np.flatnonzero(np.isfinite(misses))
            worst_first = broken[np.argsort(-misses[broken], kind="stable")]
            for element in worst_first[: PARAMS.rows_at_once].tolist():
                watch = Watch(self.load, self.step, kind, element)
                worst.append((misses[element] * METRES[kind], watch))
        return worst

    def _local_peaks(self, misses: np.ndarray) -> np.ndarray:
        """Of neighbouring junctions keep only the worse miss, which covers the other, if any is left."""
        network = self.solution.network
        by_node = np.append(misses, np.full(len(network.node_ids) - len(misses), -np.inf))
        start_is_better = by_node[network.start] < by_node[network.end]
        by_node[np.where(start_is_better, network.start, network.end)] = -np.inf
        return by_node if np.isfinite(by_node.max()) else misses


class Inflows:
    """What each column does to the inflow of each tank, at each moment of a sketched run."""

    def __init__(self) -> None:
        self.outlooks: list[Outlook] = []
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    @cached_property
    def rows(self) -> np.ndarray:
        """The change of inflow in m³/s: a row for each tank at each moment, and a column for each move."""
        moves = self.outlooks[0].moves
        by_entry = [
            outlook.sensitivity.inflow_rows()[:, moves.pipe] * outlook.change.loss
            for outlook in self.outlooks
        ]
        return moves.by_column(np.concatenate(by_entry))

    def gained(self, share: np.ndarray) -> np.ndarray:
        """Return the change of each tank's inflow at each moment, in m³/s, for these shares of the columns."""
        if self._last is None or self._last[0] is not share:
            used = np.flatnonzero(share)
            self._last = share, self.rows[:, used] @ share[used]
        return self._last[1]


class TankOutlook(Outlook):
    """The prediction for the tank levels of a sketched run. Its elements are checkpoints."""

    def rows(self, kind: str, elements: np.ndarray) -> np.ndarray:
        """Return how each column changes the excess at these checkpoints, in metres."""
        assert self.drift and self.inflows
        return np.asarray(-self.drift.level[elements] @ self.inflows.rows)

    def predict(self, share: np.ndarray) -> dict[str, np.ndarray]:
        """Return the excess at every checkpoint if each column is taken by its `share`."""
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
            outlook_class = TankOutlook if "tank_level" in judged.excess else Outlook
            self.outlooks[judged.load, judged.step] = outlook_class(problem, moves, judged, inflows)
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
        """How far each watched limit is from being broken, in metres."""
        self.rows = np.zeros((0, len(self.moves)))
        """What each column takes of that room: (watched limits, columns), in metres."""
        vars(self).pop("flow_change", None)

    @property
    def hard(self) -> np.ndarray:
        """Whether each watched limit must hold, and is not merely priced."""
        return np.array(
            [watch.kind not in self.problem.standard.soft for watch in self.watched], bool
        )

    def watch(self, watches: list[Watch]) -> None:
        """Add a row for each of these limits. Any that this design's solutions lack are skipped."""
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
            rows.append(
                outlook.rows(kind, np.array(elements)).clip(-PARAMS.steepest, PARAMS.steepest)
            )
            left = (TOLERANCE / 2 - outlook.excess[kind][elements]) * METRES[kind]
            room.append(left.clip(-PARAMS.steepest, PARAMS.steepest))
            self.watched += [Watch(load, step, kind, element) for element in elements]
        self.rows = np.concatenate(rows)
        self.room = np.concatenate(room)

    def broken(self, share: np.ndarray | None) -> list[Watch]:
        """Return the unwatched limits that these shares of the columns would break, worst first.

        With None, return those that the design itself breaks.
        """
        known: Watched = defaultdict(list)
        for load, step, kind, element in self.watched:
            known[load, step, kind].append(element)
        misses = []
        for outlook in self.outlooks.values():
            misses += outlook.worst(
                outlook.excess if share is None else outlook.predict(share), known
            )
        return [watch for _, watch in sorted(misses, reverse=True)[: PARAMS.rows_in_all]]

    @cached_property
    def flow_change(self) -> np.ndarray:
        """How far each column shifts its pipe's flow, from 0 (a branch, predicted exactly) to 1."""
        watched = {(watch.load, watch.step) for watch in self.watched}
        keys = sorted(watched) or list(self.outlooks)[:1]
        outlooks = [self.outlooks[key] for key in keys]
        for outlook in outlooks.copy():
            if isinstance(outlook, TankOutlook) and outlook.inflows:
                outlooks += outlook.inflows.outlooks
        largest = np.zeros(len(self.moves.entry))
        for outlook in dict.fromkeys(outlooks):
            flows = outlook.sensitivity.flow
            flow = flows[self.moves.pipe] + PARAMS.flow_floor * np.median(flows)
            shift = np.abs(outlook.change.flow)
            largest = np.maximum(largest, shift / (flow + outlook.change.flow.clip(0)))
        return self.moves.by_column(largest)
